"""The same result from a file as it was really saved, or a message that names the ambiguity."""

import re
import unicodedata

import numpy as np
import pytest

from neuroharmonics import files
from neuroharmonics.core.errors import InputError
from neuroharmonics.files.landmarks.formats import read_point_set
from support.sample_files import FCSV, LABELS, LANDMARKS

POINTS = "label,r,a,s\nAC,0.25,2.75,-4.5\nPC,-0.125,-25.5,-2.25\nL STN,-12.5,-13,-6.75\n"
MAP = "épaisseur,aire\n2.5,-0.5\n3.125,10\n1,0.75\n4.25,2\n"
SUBJECTS = "surface,site,age\ns 1.vtk,Genève,28.5\ns2.vtk,Bern,31\ns3.vtk,Bern,45.125\n"


def each_line(change):
    return lambda text: "".join(change(line) + "\n" for line in text.splitlines())


def decimal_commas(text):
    return re.sub(r"(\d)\.(\d)", r"\1,\2", text)


FORMS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 without a mark": lambda text: text.encode("utf-16-le"),
    "big-endian UTF-16 without a mark": lambda text: text.encode("utf-16-be"),
    "UTF-32": lambda text: text.encode("utf-32"),
    "Windows-1252": lambda text: text.encode("cp1252"),
    "Mac Roman": lambda text: text.replace("épa", "répa").encode("mac_roman"),
    "decomposed accents": lambda text: unicodedata.normalize("NFD", text),
    "Windows line ends": lambda text: text.replace("\n", "\r\n"),
    "doubled carriage returns": lambda text: text.replace("\n", "\r\r\n"),
    "old Mac line ends": lambda text: text.replace("\n", "\r"),
    "no last line end": str.rstrip,
    "DOS end mark": lambda text: text + "\x1a",
    "tabs": lambda text: text.replace(",", "\t"),
    "bars": lambda text: text.replace(",", "|"),
    "semicolons": lambda text: text.replace(",", ";"),
    "semicolons and decimal commas": lambda text: decimal_commas(text.replace(",", ";")),
    "tabs and decimal commas": lambda text: decimal_commas(text.replace(",", "\t")),
    "quoted decimal commas": each_line(
        lambda line: ",".join(f'"{decimal_commas(cell)}"' for cell in line.split(","))
    ),
    "a separator hint": lambda text: "sep=;\n" + text.replace(",", ";"),
    "a title": lambda text: "Study 7, exported 2024-03-01\n\n" + text,
    "a padded title": lambda text: "Study 7,,,\n,,,\n" + text,
    "a comment": lambda text: "# made by a script, version 1.2\n" + text,
    "empty rows": each_line(lambda line: line + "\n\n,,,"),
    "padding columns": each_line(lambda line: line + ",,,,"),
    "an empty first column": each_line(lambda line: "," + line),
    "stray spaces": each_line(lambda line: " " + line.replace(",", " , ") + "\u00a0"),
    "tabs after commas": lambda text: text.replace(",", ",\t"),
    "each line in one cell": each_line(lambda line: f'"{line}"'),
    "each line in the first of several cells": each_line(lambda line: f"{line};;"),
    "typographic minus": lambda text: text.replace("-", "−"),
    "a code fence": lambda text: f"```csv\n{text}```\n",
    "a totals row": lambda text: text + "Total,1,2\n",
}


@pytest.mark.parametrize("form", FORMS)
def test_landmarks_maps_and_tables_read_the_same_however_they_were_saved(form, saved):
    for name, text in (("points.fcsv", FCSV), ("points.csv", POINTS)):
        found = read_point_set(saved(name, FORMS[form](text)))
        assert found.labels == LABELS
        np.testing.assert_array_equal(found.points, LANDMARKS)
        assert found.descriptions[0] == ("commissure antérieure" if text is FCSV else "")
    values = files.read_map(saved("map.csv", FORMS[form](MAP)), 4)
    assert values.tolist() == [[2.5, -0.5], [3.125, 10], [1, 0.75], [4.25, 2]]
    table = files.read_table(saved("subjects.csv", FORMS[form](SUBJECTS)))
    assert table.columns == {
        "surface": ["s 1.vtk", "s2.vtk", "s3.vtk"],
        "site": ["Genève", "Bern", "Bern"],
        "age": ["28.5", "31", "45.125"],
    }


def test_a_guessed_code_page_is_reported_with_a_word_to_check(saved, notices):
    files.read_table(saved("subjects.csv", SUBJECTS.encode("cp1252")))
    assert re.search("Windows-1252 was assumed: line 2 has 'Genève'", notices[0])


def test_one_legacy_byte_does_not_garble_the_rest_of_a_utf8_file(saved):
    content = "id,site\na,Genève\n".encode() + "b,Zürich\n".encode("cp1252")
    assert files.read_table(saved("t.csv", content))["site"] == ["Genève", "Zürich"]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("id;v\na;1,234\nb;2,345\n", [1.234, 2.345]),
        ("id;v\na;1.234,5\nb;2.345\n", [1234.5, 2345]),
        ('id,v\na,"1,234.5"\nb,"2,345"\n', [1234.5, 2345]),
        ('id,v,w\na,"1,234",0.5\nb,"2,345",1\n', [1234, 2345]),
        ("id\tv\na\t1,234\nb\t0,5\n", [1.234, 0.5]),
        ("id;v\na;1 234,5\nb;1'000\n", [1234.5, 1000]),
        ("id,v\na,1.234\nb,2.345\n", [1.234, 2.345]),
        ("id;v\na;1,5E-3\nb;２\n", [0.0015, 2]),
    ],
)
def test_other_numbers_settle_what_a_separator_means(text, expected, saved):
    assert list(map(float, files.read_table(saved("t.csv", text))["v"])) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "id\tv\na\t1,234\nb\t2,345\n",
            "'1,234' on line 2 is ambiguous: it may mean 1.234 or 1234",
        ),
        ("id;v;w\na;0,5;7\nb;2,5;1.234\n", "'1.234' on line 3 is ambiguous"),
        ("id,v\na,1\nb,2,5\nc,3\n", "line 3 has 3 cells, but the header on line 1 has 2"),
        ('id,v\na,1\n"b,2\nc,3\n', "the quotation mark on line 3 is never closed"),
        ("id,age,Age\na,1,2\n", "the heading 'age' twice"),
        ("1,2\n3,4\n", "line 1 holds numbers, not headings"),
        ("id,v\n", "no rows below the header"),
        ("id,v\na\0,1\n", "line 2 has the control character"),
        ("\ufeff \n", "blank"),
    ],
)
def test_what_cannot_be_settled_is_refused_by_its_line(text, message, saved):
    with pytest.raises(InputError, match=f"t.csv: .*{message}"):
        files.read_table(saved("t.csv", text))

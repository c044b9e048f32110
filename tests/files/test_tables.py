import csv
import unicodedata

import numpy as np
import pytest

from neuroharmonics import files
from neuroharmonics.core.errors import InputError
from neuroharmonics.core.summary import Table
from neuroharmonics.files.colour_tables import read_label_names
from neuroharmonics.files.inputs import resolve_path
from support.sample_files import write_workbook

NAMES = ["=SUM(A1)", "+49", "-x", "@cmd", "'=kept", "'plain", 'a "b", c; d', "Zürich", "#1", "x\ny"]


@pytest.mark.parametrize("name", ["out.csv", "out.tsv"])
def test_names_cannot_run_as_formulas_and_read_back_unchanged(name, tmp_path):
    values = np.linspace(-1, 1, len(NAMES)) / 3
    files.write_table(Table("", {"=name": NAMES, "value": values}), tmp_path / name)
    with open(tmp_path / name, encoding="utf-8-sig", newline="") as stream:
        rows = list(csv.reader(stream, delimiter="," if name == "out.csv" else "\t"))
    assert [row[0] for row in rows if row[0][0] in "=+-@"] == ["+49"]  # A number, not a formula.
    assert [float(row[1]) for row in rows[1:]] == values.tolist()
    assert files.read_table(tmp_path / name)["=name"] == NAMES


def test_missing_numbers_become_empty_but_text_is_kept(saved):
    table = files.read_table(saved("t.csv", "id,age,region\n007,NA,NA\n008,3,EU\n009,#N/A,EU\n"))
    assert table.columns == {
        "id": ["007", "008", "009"],
        "age": ["", "3", ""],
        "region": ["NA", "EU", "EU"],
    }


def test_an_expected_heading_finds_the_header_under_a_title_as_wide_as_it(saved, notices):
    path = saved("t.csv", "Study 7,March\nSurface,group\n(file),[1]\na.vtk,x\nb.vtk,y\n")
    assert files.read_table(path, expect="surface")["Surface"] == ["a.vtk", "b.vtk"]
    assert "line 2 was taken as the header" in notices[0]


def test_a_column_of_row_numbers_needs_no_heading(saved):
    table = files.read_table(saved("t.csv", ",surface,age\n0,a,1\n1,b,\n2,c,\n"))
    assert list(table.columns) == ["Column 1", "surface", "age"]


def test_a_workbook_gives_the_sheet_with_the_expected_heading_or_the_one_named(tmp_path, notices):
    rows = [["Title"], [], [None, "surface", "age", "ill"], [None, " a ", 1.234, True]]
    rows += [[None, "b", "2,5", False], [None, "c", 30, None]]
    path = write_workbook(
        tmp_path / "t.xlsx", notes=[["what", "why"]] + [["x", "y"]] * 20, data=rows
    )
    table = files.read_table(path, expect="surface")
    assert table["surface"] == ["a", "b", "c"]
    assert list(map(float, table["age"])) == [1.234, 2.5, 30]
    assert table["ill"] == ["TRUE", "FALSE", ""]
    assert '"data" was read' in notices[0]
    assert list(files.read_table(f"{path}#DATA").columns) == ["surface", "age", "ill"]
    with pytest.raises(InputError, match=r"no sheet 'x'. Choose among 1 \(notes\), 2 \(data\)"):
        files.read_table(f"{path}#x")


def test_a_formula_without_a_value_is_not_taken_for_a_missing_one(tmp_path):
    path = write_workbook(tmp_path / "t.xlsx", data=[["id", "age"], ["a", "=1+2"]])
    with pytest.raises(InputError, match="formula in cell B2 was never calculated"):
        files.read_table(path)


def test_an_old_workbook_is_refused_with_the_cure(saved):
    with pytest.raises(InputError, match="Save it as xlsx or CSV"):
        files.read_table(saved("t.xls", b"\xd0\xcf\x11\xe0" + bytes(600)))


def test_paths_in_a_table_may_have_been_typed_on_windows_or_a_mac(tmp_path):
    target = tmp_path / unicodedata.normalize("NFD", "Données 1") / "Left.VTK"
    target.parent.mkdir()
    target.write_text("x")
    for cell in ("Données 1/Left.VTK", ' ".\\données 1\\left.vtk" ', str(target)):
        assert resolve_path(cell, tmp_path).samefile(target)
    assert resolve_path("no\\such.vtk", tmp_path) == tmp_path / "no" / "such.vtk"
    with pytest.raises(InputError, match="Windows drive"):
        resolve_path("C:\\data\\left.vtk", tmp_path)


@pytest.mark.parametrize(
    ("text", "coloured"),
    [
        ("# Color table file\n0 Background 0 0 0 0\n16 Left_STN 255 0 51 255\n", True),
        (
            "#No. Label Name: R G B A\n0   Unknown 0 0 0 0\n16\tLeft_STN  255 0 51 0\n",
            True,
        ),
        ('# IDX -R- -G- -B- -A-- VIS MSH LABEL\n 16 255 0 51 1 1 1 "Left_STN"\n', True),
        (
            '"LabelValue","Name","Color_R","Color_G","Color_B"\n16,Left_STN,255,0,51\n',
            True,
        ),
        ("index\tname\tcolor\n16\tLeft_STN\t#ff0033\n", True),
        ('{"labels": ["Left_STN"], "I": [16], "R": [255], "G": [0], "B": [51]}', True),
        ("Atlas 2\nrow;Region name;Label\n1;Left_STN;16\n2;Other;17\n", False),
        ("16,Left_STN\n17,Other\n", False),
        ("16 Left_STN\n17 Other one\n", False),
        ('{"16": "Left_STN"}', False),
    ],
)
def test_label_names_come_from_every_common_kind_of_table(text, coloured, saved):
    name, colour = read_label_names(saved("names.txt", text))[16]
    assert name == "Left_STN"
    assert (colour == (1, 0, 0.2)) == coloured


def test_a_label_with_two_names_is_refused(saved):
    with pytest.raises(InputError, match="label 1 both 'a' and 'b'"):
        read_label_names(saved("names.csv", "1,a\n1,b\n"))

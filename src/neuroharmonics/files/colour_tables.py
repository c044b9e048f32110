"""The names and colours of labels: Slicer's, FreeSurfer's and ITK-SNAP's tables, CSV and JSON."""

import json
import re
from pathlib import Path

from neuroharmonics.core.colours import Colour, label_colour
from neuroharmonics.core.errors import InputError
from neuroharmonics.core.notices import notify
from neuroharmonics.files.delimited import Row, Sheet, heading_key, is_comment
from neuroharmonics.files.inputs import PathLike, reading, split_part
from neuroharmonics.files.numerals import is_number, numbers_in, whole_number
from neuroharmonics.files.tables import is_workbook, read_cells
from neuroharmonics.files.text import read_text

Entry = tuple[int, str, Colour | None]

_VALUE, _RGB = r"(?P<value>-?\d+(\.\d*)?([eE][+-]?\d+)?)", r"(?P<rgb>(\s+\d+(\.\d*)?){3})"
_ITK_SNAP = re.compile(rf'{_VALUE}{_RGB}(\s+[\d.]+){{3}}\s+"(?P<name>.*)"')
_SLICER_OR_FREESURFER = re.compile(rf"{_VALUE}\s+(?P<name>.+?){_RGB}\s+[\d.]+")
_WITH_TISSUE_TYPE = re.compile(rf"{_VALUE}\s+(?P<name>\S+){_RGB}\s+(?P<a>\d+)(\s+-?\d\d?)?")
_WITHOUT_OPACITY = re.compile(rf"{_VALUE}\s+(?P<name>\S+){_RGB}")
_WITH_CODE = re.compile(rf"{_VALUE} +(?P<name>[^\s,;]+) +\d{{3,}}(?P<rgb>)")  # As AAL's
_NUMBER_AND_NAME = re.compile(rf"{_VALUE} +(?P<name>[^,;\t]+)(?P<rgb>)")
_LAYOUTS = (_ITK_SNAP, _WITH_TISSUE_TYPE, _SLICER_OR_FREESURFER, _WITHOUT_OPACITY, _WITH_CODE)
_COMMENT = re.compile(r"^\s*#.*|\s#(?!\d{1,4}\b).*")  # "Contact #2" is a name.

_HEXADECIMAL = re.compile(r"#[0-9a-fA-F]{6}")

# The headings of the labels' numbers, best first.
_VALUE_HEADINGS = ("labelvalue", "label", "index", "regionindex", "value", "number", "id")
_VALUE_WORD = re.compile(r"(?!parent).*(label|index|value|number|id|idx|code|key|no|nr|num)")
_NAME_WORD = re.compile(r".*(name|label|region|structure|roi|desc|abbr).*")
_COUNTER_HEADINGS = ("", "unnamed0", "index", "level0")
_COLOUR_HEADINGS = (("r", "g", "b"), ("red", "green", "blue"), ("colorr", "colorg", "colorb"))


def read_label_names(path: PathLike) -> dict[int, tuple[str, Colour]]:
    """Each label's name and colour. Labels that the file gives no colour get one."""
    path, part = split_part(path)
    with reading(path) as file:
        text = "" if is_workbook(file) else read_text(file)
        entries = _from_json(text) if text.lstrip().startswith("{") else _from_lines(text)
        labels: dict[int, tuple[str, Colour]] = {}
        for value, name, colour in entries or _from_sheet(read_cells(file, part), file):
            if labels.get(value, (name,))[0] != name:
                raise InputError(f"it names label {value} both {labels[value][0]!r} and {name!r}.")
            labels[value] = (name, colour or label_colour(value))
        return labels


def _colour(channels: list[float], full: float = 255) -> Colour | None:
    if len(channels) != 3 or not all(0 <= channel <= full for channel in channels):
        return None
    return channels[0] / full, channels[1] / full, channels[2] / full


def _from_lines(text: str) -> list[Entry]:
    """Empty unless the lines follow one of the layouts that have no header."""
    numbered = enumerate((_COMMENT.sub("", line).strip()[:1000] for line in text.split("\n")), 1)
    lines = {number: line for number, line in numbered if line}
    if re.match(r"\W*[^\W\d]{2}", next(iter(lines.values()), "")):  # A header or a title
        return []
    for layout in (*_LAYOUTS, _NUMBER_AND_NAME):
        matches = {number: layout.fullmatch(line) for number, line in lines.items()}
        wrong = [n for n, m in matches.items() if not m or whole_number(m["value"]) is None]
        found = [match for match in matches.values() if match]
        if 2 * len(found) < len(lines):
            continue
        if layout in (_WITH_TISSUE_TYPE, _WITH_CODE) and (wrong or _end_in_numbers(found, text)):
            continue
        if wrong:
            raise InputError(
                f"line {wrong[0]}, {lines[wrong[0]][:60]!r}, does not give a label as the other "
                "lines do. Correct or remove it."
            )
        return [(int(float(m["value"])), m["name"], _written_colour(m["rgb"])) for m in found]
    return []


def _end_in_numbers(found: list[re.Match[str]], text: str) -> bool:
    """Whether a number after the first word belongs to the name, as in "Area 4".

    Then first words repeat, or a colour stands where FreeSurfer has its transparency of 0.
    """
    repeats = len({match["name"] for match in found}) < len(found)
    shifted = any(match.groupdict().get("a", "0") != "0" for match in found)
    return (repeats or shifted) and "#ctTissueType" not in text


def _written_colour(text: str) -> Colour | None:
    channels = list(map(float, text.split()))
    return _colour(channels, 1 if "." in text and max(channels) <= 1 else 255)


def _from_json(text: str) -> list[Entry]:
    """``{"1": "name"}``, or NiiVue's lists "labels", "R", "G", "B" and perhaps "I"."""
    document = json.loads(text)
    try:
        if "labels" not in document:
            return [(int(value), name.strip(), None) for value, name in document.items()]
        values = document.get("I", range(len(document["labels"])))
        rows = zip(values, document["labels"], *(document[key] for key in "RGB"), strict=True)
        return [(int(value), name.strip(), _colour(rgb)) for value, name, *rgb in rows]
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise InputError('it is JSON, but not of the form {"1": "name", …}.') from error


def _from_sheet(sheet: Sheet, file: Path) -> list[Entry]:
    rows = [row for row in sheet.rows if not is_comment(row) or _hexadecimal_colour(row)]
    named = (
        i for i, row in enumerate(rows) if len(row.cells) > 1 and any(map(is_number, row.cells))
    )
    start = next(named, len(rows))
    above, rows = rows[:start], rows[start:]
    columns = range(max((len(row.cells) for row in rows), default=0))
    numbers = {c: [whole_number(row.cell(c)) for row in rows] for c in columns}
    whole = {c: found for c, found in numbers.items() if 2 * found.count(None) <= len(rows)}
    keys = [heading_key(cell) for cell in above[-1].cells] if above else []
    if len(keys) == len(columns) - 1 and 1 in whole and _counts_rows(numbers[0]):
        keys.insert(0, "")  # R writes no heading above its row numbers.
    value = _value_column(whole, dict(enumerate(keys)), file) if whole else None
    worded = [c for c in columns if c != value and any(_is_name(row.cell(c)) for row in rows)]
    if value is None or not worded:
        raise InputError(
            "it is not a table of label names. Give a colour table, or a CSV file in which every "
            "row has a label's number and its name."
        )
    name = next((c for c in worded if "name" in "".join(keys[c : c + 1])), worded[0])
    if above and len(above[-1].cells) > 1:
        _check_header(above[-1], value, name, file)
    colours = _sheet_colours(Sheet(rows, sheet.delimiter), keys)
    entries = []
    for row, number, colour in zip(rows, numbers[value], colours, strict=True):
        if number is None:
            raise _bad_number(row, value)
        entries.append((number, row.cell(name), colour))
    return entries


def _is_name(cell: str) -> bool:
    return bool(cell) and not is_number(cell) and not _HEXADECIMAL.fullmatch(cell)


def _counts_rows(numbers: list[int | None]) -> bool:
    return any(numbers == list(range(first, first + len(numbers))) for first in (0, 1))


def _value_column(whole: dict[int, list[int | None]], keys: dict[int, str], file: Path) -> int:
    """The column of the labels' numbers, which is not the row index that pandas or R adds."""
    colours = {key for names in _COLOUR_HEADINGS for key in (*names, "a", "alpha", "colora")}
    first, *others = [c for c in whole if keys.get(c) not in {*colours, "name"}] or list(whole)
    others = [c for c in others if len(set(whole[c])) == len(whole[c])]
    counter = keys.get(first) in _COUNTER_HEADINGS and (
        keys[first] != "index" or _counts_rows(whole[first])
    )
    candidates = others if counter else [first, *others]
    exact = (c for key in _VALUE_HEADINGS for c in candidates if keys.get(c) == key)
    alike = (c for c in candidates if _VALUE_WORD.fullmatch(keys.get(c, "")))
    if (column := next(exact, next(alike, None))) is not None:
        return column
    if counter and others and keys[first] != "index":
        column = others[0] if _counts_rows(whole[first]) else first
        notify(
            f"{file.name}: column {column + 1} was taken as the labels' numbers. If another holds "
            'them, head it "label".'
        )
        return column
    return first


def _check_header(row: Row, value: int, name: int, file: Path) -> None:
    """The row above the first number may be a first label whose number is mistyped."""
    keys = [heading_key(cell) for cell in row.cells]
    if all(re.fullmatch(r"(v|x|var|col|column|unnamed)\d+|", key) for key in keys):
        return
    value_key, name_key = heading_key(row.cell(value)), heading_key(row.cell(name))
    if re.search(r"^\d|^.\d", value_key):
        raise _bad_number(row, value)
    if not (_VALUE_WORD.fullmatch(value_key) or _NAME_WORD.fullmatch(f"{value_key} {name_key}")):
        if len(value_key) < 2 and row.cell(value) != "#":
            raise _bad_number(row, value)
        notify(
            f"{file.name}: line {row.line} was taken as the header. If it names a label, correct "
            "its number."
        )


def _bad_number(row: Row, column: int) -> InputError:
    return InputError(
        f"line {row.line} has {row.cell(column)[:40]!r} where a label's number should be. Correct "
        "or remove it."
    )


def _sheet_colours(sheet: Sheet, keys: list[str]) -> list[Colour | None]:
    for names in _COLOUR_HEADINGS:
        if set(names) <= set(keys):
            channels = numbers_in(sheet, [keys.index(name) for name in names])
            return [_colour(rgb, 255 if (channels > 1).any() else 1) for rgb in channels.tolist()]
    return [_hexadecimal_colour(row) for row in sheet.rows]


def _hexadecimal_colour(row: Row) -> Colour | None:
    code = next((cell for cell in row.cells if _HEXADECIMAL.fullmatch(cell)), None)
    return _colour(list(bytes.fromhex(code[1:]))) if code else None

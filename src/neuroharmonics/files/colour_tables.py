"""The names and colours of labels: Slicer's, FreeSurfer's and ITK-SNAP's tables, CSV and JSON."""

import json
import re

from neuroharmonics.core.colours import Colour, label_colour
from neuroharmonics.core.errors import InputError
from neuroharmonics.files.delimited import Row, Sheet, heading_key, is_comment
from neuroharmonics.files.inputs import PathLike, reading, split_part
from neuroharmonics.files.numerals import is_number, numbers_in
from neuroharmonics.files.tables import is_workbook, read_cells
from neuroharmonics.files.text import read_text

Entry = tuple[int, str, Colour | None]

_SLICER_OR_FREESURFER = re.compile(r"(?P<value>\d+)\s+(?P<name>.+?)(?P<rgb>(\s+\d+){3})\s+\d+")
_ITK_SNAP = re.compile(r'(?P<value>\d+)(?P<rgb>(\s+\d+){3})(\s+[\d.]+){3}\s+"(?P<name>.*)"')
_NUMBER_AND_NAME = re.compile(r"(?P<value>\d+) +(?P<name>[^,;\t]+)(?P<rgb>)")
_VALUE_HEADINGS = ("labelvalue", "label", "index", "regionindex", "value", "number", "id")
_WHOLE = re.compile(r"\d+(\.0*)?")


def read_label_names(path: PathLike) -> dict[int, tuple[str, Colour]]:
    """Each label's name and colour. Labels that the file gives no colour get one."""
    path, part = split_part(path)
    with reading(path) as file:
        text = "" if is_workbook(file) else read_text(file)
        entries = _from_json(text) if text.lstrip().startswith("{") else _from_lines(text)
        labels: dict[int, tuple[str, Colour]] = {}
        for value, name, colour in entries or _from_sheet(read_cells(file, part)):
            if labels.get(value, (name,))[0] != name:
                raise InputError(f"it names label {value} both {labels[value][0]!r} and {name!r}.")
            labels[value] = (name, colour or label_colour(value))
        return labels


def _colour(channels: list[float], full: float = 255) -> Colour | None:
    if len(channels) != 3 or not all(0 <= channel <= full for channel in channels):
        return None
    return channels[0] / full, channels[1] / full, channels[2] / full


def _from_lines(text: str) -> list[Entry]:
    """Empty unless every line follows one of the layouts that have no header."""
    lines = [re.sub(r"(^|\s)#.*", "", line).strip() for line in text.split("\n")]
    for layout in (_ITK_SNAP, _SLICER_OR_FREESURFER, _NUMBER_AND_NAME):
        matches = [layout.fullmatch(line[:1000]) for line in lines if line]
        if all(matches):
            return [
                (
                    int(match["value"]),
                    match["name"],
                    _colour(list(map(float, match["rgb"].split()))),
                )
                for match in matches
                if match
            ]
    return []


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


def _from_sheet(sheet: Sheet) -> list[Entry]:
    rows = [row for row in sheet.rows if not is_comment(row)]
    named = (
        i for i, row in enumerate(rows) if len(row.cells) > 1 and any(map(is_number, row.cells))
    )
    start = next(named, len(rows))
    keys = [heading_key(cell) for cell in rows[start - 1].cells] if 0 < start < len(rows) else []
    rows = rows[start:]
    columns = range(max((len(row.cells) for row in rows), default=0))
    whole = [c for c in columns if all(_WHOLE.fullmatch(row.cell(c)) for row in rows)]
    worded = [c for c in columns if any(row.cell(c) and not is_number(row.cell(c)) for row in rows)]
    if not whole or not worded:
        raise InputError(
            "it is not a table of label names. Give a colour table, or a CSV file in which every "
            "row has a label's number and its name."
        )
    heading = dict(enumerate(keys))
    value = next((c for key in _VALUE_HEADINGS for c in whole if heading.get(c) == key), whole[0])
    name = next((c for c in worded if "name" in heading.get(c, "")), worded[0])
    colours = _sheet_colours(Sheet(rows, sheet.delimiter), keys)
    return [
        (int(float(row.cells[value])), row.cell(name), colour)
        for row, colour in zip(rows, colours, strict=True)
    ]


def _sheet_colours(sheet: Sheet, keys: list[str]) -> list[Colour | None]:
    for names in (("r", "g", "b"), ("red", "green", "blue"), ("colorr", "colorg", "colorb")):
        if set(names) <= set(keys):
            channels = numbers_in(sheet, [keys.index(name) for name in names])
            return [_colour(rgb, 255 if (channels > 1).any() else 1) for rgb in channels.tolist()]
    return [_hexadecimal_colour(row) for row in sheet.rows]


def _hexadecimal_colour(row: Row) -> Colour | None:
    code = next((cell for cell in row.cells if re.fullmatch(r"#[0-9a-fA-F]{6}", cell)), None)
    return _colour(list(bytes.fromhex(code[1:]))) if code else None

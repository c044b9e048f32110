"""The cells of an Excel workbook, read with the standard library, since Slicer has no openpyxl."""

import posixpath
import re
import zipfile
from pathlib import Path
from xml.etree.ElementTree import Element, parse

from neuroharmonics.core.errors import InputError
from neuroharmonics.core.limits import Limit
from neuroharmonics.files.archives import open_member
from neuroharmonics.files.delimited import Row, Sheet, sheet_of
from neuroharmonics.files.inputs import choose_part
from neuroharmonics.files.text import tidy

_XML_BYTES = Limit("bytes in one sheet", 2**27, "Save the sheet as CSV.")
_CELLS = Limit("cells", 20_000_000, "Save the sheet as CSV.")


def read_sheets(file: Path, part: str | None) -> dict[str, Sheet]:
    """By name, the visible sheets that have content, or the one that `part` names or numbers."""
    with zipfile.ZipFile(file) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            raise InputError("it is a zip archive, but no .xlsx workbook. Save it as xlsx or CSV.")
        targets = {
            link.get("Id"): posixpath.join("/xl", link.get("Target", "")).lstrip("/")
            for link in _xml(archive, "xl/_rels/workbook.xml.rels")
        }
        entries = _xml(archive, "xl/workbook.xml").findall(".//{*}sheet")
        if part is None:
            entries = [entry for entry in entries if entry.get("state", "visible") == "visible"]
        else:
            entries = [
                entries[choose_part([e.attrib["name"] for e in entries], part, "sheet", file)]
            ]
        strings = []
        if "xl/sharedStrings.xml" in archive.namelist():
            strings = [_text(item) for item in _xml(archive, "xl/sharedStrings.xml")]
        sheets = {}
        for entry in entries:
            link = {key.rpartition("}")[2]: value for key, value in entry.items()}["id"]
            if (sheet := _cells(_xml(archive, targets[link]), strings)).rows:
                sheets[entry.get("name", "")] = sheet
        return sheets


def _xml(archive: zipfile.ZipFile, name: str) -> Element:
    _XML_BYTES.check(archive.getinfo(name).file_size, "it")
    with open_member(archive, name) as stream:
        return parse(stream).getroot()


def _text(item: Element) -> str:
    runs = item.findall("{*}t") + item.findall("{*}r/{*}t")
    text = "".join(run.text or "" for run in runs)
    return re.sub(r"_x(00[0-9A-F]{2})_", lambda escape: chr(int(escape[1], 16)), text)


def _cells(worksheet: Element, strings: list[str]) -> Sheet:
    rows: list[Row] = []
    count = 0
    for element in worksheet.iterfind(".//{*}row"):
        row = Row(int(element.get("r", rows[-1].line + 1 if rows else 1)), [])
        column = -1
        for cell in element.iterfind("{*}c"):
            letters = re.match(r"[A-Z]{1,3}", cell.get("r", ""))
            column = _column_index(letters[0]) if letters else column + 1
            if value := tidy(_value(cell, strings)).strip():
                row.cells.extend([""] * (column + 1 - len(row.cells)))
                row.cells[column] = value
        count = max(count + len(row.cells), row.line)
        _CELLS.check(count, "it")
        rows.append(row)
    return sheet_of(rows, "")


def _column_index(letters: str) -> int:
    return sum((ord(letter) - 64) * 26**place for place, letter in enumerate(letters[::-1])) - 1


def _value(cell: Element, strings: list[str]) -> str:
    kind, stored = cell.get("t", "n"), cell.findtext("{*}v", "")
    if kind == "inlineStr":
        return "".join(_text(item) for item in cell.iterfind("{*}is"))
    if not stored:
        if cell.find("{*}f") is not None and kind != "str":
            raise InputError(
                f"the formula in cell {cell.get('r')} was never calculated. Open the workbook in "
                "a spreadsheet and save it again."
            )
        return ""
    if kind == "s":
        return strings[int(stored)]
    if kind == "b":
        return "TRUE" if stored == "1" else "FALSE"
    if kind == "n":
        # A stored number is never ambiguous, so it must not be spelled like "1.234".
        number = repr(float(stored)).removesuffix(".0")
        return number + "0" if re.fullmatch(r"-?[1-9]\d{0,2}\.\d{3}", number) else number
    return stored

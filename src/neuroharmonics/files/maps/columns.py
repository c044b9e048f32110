"""Maps as text or in a workbook: a row for each vertex and a column for each map."""

import io
import re
from pathlib import Path

import numpy as np

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.errors import InputError, listed
from neuroharmonics.core.notices import notify
from neuroharmonics.files.delimited import Row, Sheet, heading_key, is_comment, split_rows
from neuroharmonics.files.inputs import extension
from neuroharmonics.files.maps.stored import StoredMap
from neuroharmonics.files.numerals import is_missing, is_number, numbers_in
from neuroharmonics.files.tables import is_workbook, read_cells
from neuroharmonics.files.text import read_text

_INDEX_HEADINGS = {"", "vertex", "vertexid", "vertexindex", "index", "id", "node", "point", "no"}
_ONE_NUMBER_WITH_COMMA = re.compile(r"[+\-−]?\d+(,\d+)?([eE][+-]?\d+)?")


def read(file: Path, vertex_count: int | None) -> StoredMap:
    if is_workbook(file):
        return _from_sheet(read_cells(file), file, vertex_count)
    text = read_text(file)
    values = _plain_values(text)
    if values is not None and vertex_count in (None, *values.shape):
        return _without_index(StoredMap(values), file)
    sheet = split_rows(text)
    if sheet.delimiter == "," and _has_decimal_commas(sheet):
        sheet = split_rows(text, ";")
    return _from_sheet(sheet, file, vertex_count)


def _plain_values(text: str) -> Array | None:
    """The quick way, for a file of nothing but numbers as programs write them."""
    if not re.match(r"\s*[-+\d.]", text) or re.search(r"\n[ \t]*\n", text.strip()):
        return None
    separator = "," if "," in text and "." in text else "\t" if "\t" in text else None
    try:
        values = np.loadtxt(io.StringIO(text), delimiter=separator, comments=None, ndmin=2)
    except ValueError:
        return None
    return None if separator == "," and values.shape[1] == 2 else values


def is_data(row: Row) -> bool:
    return all(is_number(cell) or is_missing(cell) for cell in row.cells)


def _has_decimal_commas(sheet: Sheet) -> bool:
    """Whether lines like ``2,5`` are one number each, rather than two whole numbers."""
    rows = [row for row in sheet.rows if any(map(is_number, row.cells)) and is_data(row)]
    if not rows or not all(_ONE_NUMBER_WITH_COMMA.fullmatch(",".join(r.cells)) for r in rows):
        return False
    pairs = [row for row in rows if len(row.cells) == 2]
    if not pairs:
        return False
    above = [row for row in sheet.rows if row.line < rows[0].line and not is_comment(row)]
    if above and len(above[-1].cells) == 2:
        return False
    if any(re.match(r"-0,|.*,0\d", ",".join(row.cells)) for row in pairs):
        return True
    if _counts_vertices(np.array([float(row.cells[0].replace("−", "-")) for row in rows])):
        return False
    if above or len(pairs) < len(rows):
        return True
    raise InputError(
        f"{','.join(pairs[0].cells)!r} on line {pairs[0].line} is ambiguous: it may be one number "
        "with a decimal comma, or two numbers. Add a header, or use decimal points."
    )


def _from_sheet(sheet: Sheet, file: Path, vertex_count: int | None) -> StoredMap:
    rows = [row for row in sheet.rows if not is_comment(row)]
    start = next((index for index, row in enumerate(rows) if is_data(row)), None)
    if start is None:
        raise InputError("it has no rows of numbers alone. Give a map with a row for each vertex.")
    above, rows = rows[:start], rows[start:]
    # pandas and its kin head unnamed columns 0, 1, 2…
    numbering = [cell for cell in rows[0].cells if cell]
    if vertex_count == len(rows) - 1 and numbering == list(map(str, range(len(numbering)))):
        notify(f"{file.name}: line {rows[0].line} was taken as a header that numbers the columns.")
        above.append(rows.pop(0))
    width = max(len(row.cells) for row in rows)
    headings = above[-1].cells if above and len(above[-1].cells) == width else []
    if sheet.delimiter == " " or (width > 1 and not headings and len(rows[-1].cells) < width):
        for row in rows:
            if len(row.cells) < width:
                raise InputError(
                    f"line {row.line} has {len(row.cells)} of {width} values. Write NaN for those "
                    "that are missing."
                )
    if above and len(rows) + 1 == vertex_count and re.search(r"^\W*\d", above[-1].cells[0]):
        rows.insert(0, above[-1])  # A mistyped first value, which is refused by its line below.
    values = numbers_in(Sheet(rows, sheet.delimiter), range(width))
    comments = {row.line for row in sheet.rows if is_comment(row)}
    first_line = above[-1].line + 1 if above else 1
    values = _with_gaps(values, rows, comments, first_line, file, vertex_count)
    return _without_index(StoredMap(values, headings), file)


def _with_gaps(
    values: Array,
    rows: list[Row],
    comments: set[int],
    first_line: int,
    file: Path,
    vertex_count: int | None,
) -> Array:
    """Empty rows are missing values if that, and only that, gives each vertex a row."""
    filled = [row.line for row in rows]
    if (
        vertex_count in values.shape
        or filled[-1] - first_line >= 2 * max(vertex_count or 0, len(rows)) + 99
    ):
        return values
    empty = sorted(set(range(first_line, filled[-1])) - comments - set(filled))
    if vertex_count is None and empty and empty[-1] > filled[0]:
        notify(f"{file.name}: the empty lines {listed(empty)} were skipped, not taken as missing.")
    if not empty or vertex_count != len(rows) + len(empty):
        return values
    notify(f"{file.name}: the empty lines {listed(empty)} were taken as missing values.")
    whole = np.full((vertex_count, values.shape[1]), np.nan)
    whole[np.searchsorted(sorted(filled + empty), filled)] = values
    return whole


def _counts_vertices(column: Array) -> bool:
    """Whether a column holds each of 0 to n - 1, or of 1 to n, once."""
    ordered = np.sort(column)
    return len(column) > 2 and ordered[0] in (0, 1) and bool((np.diff(ordered) == 1).all())


def _without_index(stored: StoredMap, file: Path) -> StoredMap:
    """A first column of vertex numbers orders the rows, and is no map."""
    values, headings = stored.values, stored.headings
    if values.shape[1] < 2 or not _counts_vertices(values[:, 0]):
        return stored
    if headings and heading_key(headings[0]) not in _INDEX_HEADINGS:
        return stored
    ordered = values[np.argsort(values[:, 0])]
    if values.shape[1] == 5 and extension(file) in (".asc", ".dpv"):
        return StoredMap(ordered[:, 4:])  # FreeSurfer's ASCII: vertex, x, y, z, value.
    notify(f"{file.name}: the first column was taken as vertex numbers, not as a map.")
    return StoredMap(ordered[:, 1:], headings[1:])

"""Maps as text or in a workbook: a row for each vertex and a column for each map."""

import io
import re
from collections.abc import Collection
from pathlib import Path

import numpy as np

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.errors import InputError, listed
from neuroharmonics.core.notices import notify
from neuroharmonics.files.delimited import Row, Sheet, heading_key, is_comment, resplit, split_rows
from neuroharmonics.files.inputs import extension
from neuroharmonics.files.maps.stored import StoredMap
from neuroharmonics.files.numerals import is_missing, is_number, numbers_in
from neuroharmonics.files.tables import is_units_row, is_workbook, read_cells, without_totals
from neuroharmonics.files.text import read_text

_INDEX_HEADINGS = {"", "vertex", "vertexid", "vertexindex", "index", "id", "node", "point", "no"}
_ONE_NUMBER_WITH_COMMA = re.compile(r"[+\-−]?\d+(,\d+)?([eE][+-]?\d+)?")


def read(file: Path, vertex_count: int | None) -> StoredMap:
    if is_workbook(file):
        return _from_sheet(read_cells(file), file, vertex_count)
    text = read_text(file)
    plain = _plain_map(text)
    if plain is not None and vertex_count in (None, *plain.values.shape):
        return _without_index(plain, file)
    sheet = split_rows(text)
    if sheet.delimiter == "," and _has_decimal_commas(sheet):
        sheet = split_rows(text, ";")
    if not text.endswith("\n") and len(sheet.rows) > 2 and is_data(sheet.rows[-1]):
        _require_full_rows(sheet.rows[-1:], len(sheet.rows[-2].cells))  # It may have been cut off.
    return _from_sheet(resplit(sheet), file, vertex_count)


def _plain_map(text: str) -> StoredMap | None:
    """The quick way, for numbers as programs write them, under one line of headings at most."""
    header, _, body = text.partition("\n") if text[0].isalpha() else ("", "", text)
    if not re.match(r"\s*[-+\d.]", body) or re.search(r"\n[ \t]*\n", text.strip()):
        return None
    separator = "," if "," in body and "." in body else "\t" if "\t" in body else None
    try:
        values = np.loadtxt(io.StringIO(body), delimiter=separator, comments=None, ndmin=2)
    except ValueError:
        return None
    if not header:  # With two columns, "1.234,5" may be one number.
        return None if separator == "," and values.shape[1] == 2 else StoredMap(values)
    headings = [heading.strip() for heading in header.split(separator)]
    fits = len(headings) == values.shape[1] and '"' not in header and not is_data(Row(1, headings))
    return StoredMap(values, headings) if fits else None


def is_data(row: Row, ignored: Collection[int] = ()) -> bool:
    cells = [cell for column, cell in enumerate(row.cells) if column not in ignored]
    return bool(cells) and all(is_number(cell) or is_missing(cell) for cell in cells)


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
    rows = without_totals([row for row in sheet.rows if not is_comment(row)], file)
    width = max((len(row.cells) for row in rows[len(rows) // 2 :]), default=0)
    worded = _worded_columns(rows, width)
    start = next((index for index, row in enumerate(rows) if is_data(row, worded)), None)
    if start is None or len(worded) == width:
        raise InputError("it has no columns of numbers. Give a map with a row for each vertex.")
    if len(rows) - start - 1 == vertex_count and _is_second_header(rows[start], start):
        notify(f"{file.name}: line {rows[start].line} was taken as part of the header.")
        start += 1
    elif start and len(rows) - start + 1 == vertex_count and _is_mistyped(rows[start - 1]):
        start -= 1  # So that it is refused by its line.
    above, rows = rows[:start], rows[start:]
    width = max(len(row.cells) for row in rows)
    header = next((row for row in above[::-1] if not is_units_row(row)), Row(0, []))
    if sheet.delimiter == " ":  # Spaces do not show which value is missing.
        _require_full_rows(rows, width)
    if worded:
        notify(f"{file.name}: columns of text were left out: {listed(c + 1 for c in worded)}.")
    columns = [column for column in range(width) if column not in worded]
    values = numbers_in(Sheet(rows, sheet.delimiter), columns)
    comments = {row.line for row in sheet.rows if is_comment(row)}
    first_line = above[-1].line + 1 if above else 1
    values = _with_gaps(values, rows, comments, first_line, file, vertex_count)
    headings = [header.cells[column] for column in columns] if len(header.cells) == width else []
    return _without_index(StoredMap(values, headings), file)


def _worded_columns(rows: list[Row], width: int) -> list[int]:
    """The columns that hold text and not one number, such as remarks or the names of regions."""
    body = rows[len(rows) // 2 :]
    return [
        column
        for column in range(width)
        if not any(is_number(row.cell(column)) for row in rows)
        and not all(is_missing(row.cell(column)) for row in body)
    ]


def _is_second_header(row: Row, start: int) -> bool:
    """Dashes for units below a header; or 0, 1, 2…, as pandas heads unnamed columns."""
    cells = [cell for cell in row.cells if cell]
    return cells == list(map(str, range(len(cells)))) or (start > 0 and is_units_row(row))


def _is_mistyped(row: Row) -> bool:
    return bool(re.search(r"\d[.,]\d|^\W*\d|^#", " ".join(row.cells)))


def _require_full_rows(rows: list[Row], width: int) -> None:
    for row in rows:
        if len(row.cells) < width:
            raise InputError(
                f"line {row.line} has {len(row.cells)} of {width} values. Write NaN for those that "
                "are missing."
            )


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
    if vertex_count in values.shape:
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
    """A column of vertex numbers orders the rows, and is no map."""
    values, headings = stored.values, stored.headings
    named = [c for c, heading in enumerate(headings) if heading_key(heading) in _INDEX_HEADINGS]
    index = next((c for c in (named if headings else [0]) if _counts_vertices(values[:, c])), None)
    if values.shape[1] < 2 or index is None:
        return stored
    ordered = values[np.argsort(values[:, index])]
    if values.shape[1] == 5 and extension(file) in (".asc", ".dpv"):
        return StoredMap(ordered[:, 4:])  # FreeSurfer's ASCII: vertex, x, y, z, value.
    notify(f"{file.name}: column {index + 1} was taken as vertex numbers, not as a map.")
    return StoredMap(np.delete(ordered, index, axis=1), headings[:index] + headings[index + 1 :])

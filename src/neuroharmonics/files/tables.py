"""Tables of subjects and of results: CSV, TSV and xlsx."""

import re
from collections import Counter
from pathlib import Path

from neuroharmonics.core.errors import InputError
from neuroharmonics.core.notices import notify
from neuroharmonics.core.summary import Table
from neuroharmonics.files import xlsx
from neuroharmonics.files.delimited import (
    Row,
    Sheet,
    heading_key,
    is_comment,
    is_numbered,
    join_rows,
    resplit,
    split_rows,
)
from neuroharmonics.files.inputs import PathLike, extension, first_bytes, reading, split_part
from neuroharmonics.files.numerals import is_missing, is_number, with_plain_numbers
from neuroharmonics.files.outputs import check_output_file, write_bytes
from neuroharmonics.files.text import read_text

_ROWS_SEARCHED_FOR_HEADER = 50
_UNIT = re.compile(
    r"[(\[].{1,20}[)\]]|[cmuµμ]m(\^?[23²³])?|ml|kg|%|y(ea)?rs?|months", re.IGNORECASE
)
_TOTALS = ("total", "totals", "grandtotal", "sum", "mean", "average")


def read_table(path: PathLike, *, expect: str | None = None) -> Table:
    """A table of trimmed text cells by heading. ``book.xlsx#Name`` picks a sheet.

    In a column of numbers they are respelled so that `float` reads them, and a missing one
    ("NA", "n/a") is "". `expect` is a heading, in any letter case, that marks the header row.
    """
    path, part = split_part(path)
    with reading(path) as file:
        sheet = read_cells(file, part, expect)
        start = header_index(sheet.rows, expect)
        header = sheet.rows[start]
        if start:
            notify(f"{file.name}: line {header.line} was taken as the header; above it is a title.")
        headings = _headings(header, sheet.rows[start + 1 :], sheet.delimiter)
        rows = [row for row in sheet.rows[start + 1 :] if row.cells != header.cells]
        rows = _without_remarks(rows, len(headings), file)
        rows = without_totals(rows[1:] if rows and is_units_row(rows[0]) else rows, file)
        if not rows:
            raise InputError(f"it has no rows below the header on line {header.line}.")
        columns = {column: [row.cell(column) for row in rows] for column in headings}
        numeric = [column for column, cells in columns.items() if _holds_numbers(cells)]
        plain = with_plain_numbers(Sheet(rows, sheet.delimiter), numeric)
        for column, cells in zip(numeric, plain, strict=True):
            columns[column] = ["" if is_missing(cell) else cell for cell in cells]
        return Table(file.stem, {headings[column]: cells for column, cells in columns.items()})


def write_table(table: Table, path: PathLike) -> None:
    """Save as ``.csv`` or ``.tsv``, numbers in full. Text cannot run as a spreadsheet formula."""
    check_output_file(path, (".csv", ".tsv"))
    rows = [list(table.columns), *([_as_cell(cell) for cell in row] for row in table.rows())]
    write_rows(rows, path)


def write_rows(rows: list[list[str]], path: PathLike) -> None:
    text = join_rows(rows, "\t" if extension(path) == ".tsv" else ",")
    # Excel takes UTF-8 for a legacy code page unless a byte-order mark leads it.
    write_bytes(text.encode("ascii" if text.isascii() else "utf-8-sig", "replace"), path)


def is_workbook(file: Path) -> bool:
    return first_bytes(file, 4) in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def read_cells(file: Path, part: str | None = None, expect: str | None = None) -> Sheet:
    """The rows of delimited text or of a workbook, told apart by content.

    Without `part`, a workbook gives its first sheet with the `expect`ed heading, else its fullest.
    """
    if first_bytes(file, 1) == b"\xd0" and is_workbook(file):
        raise InputError("it is an old or password-protected workbook. Save it as xlsx or CSV.")
    sheets = (
        xlsx.read_sheets(file, part) if is_workbook(file) else {"": split_rows(read_text(file))}
    )
    if not any(sheet.rows for sheet in sheets.values()):
        raise InputError("it has no cells with content.")
    name = max(sheets, key=lambda name: sum(len(row.cells) for row in sheets[name].rows))
    name = next((each for each, sheet in sheets.items() if _rows_with(sheet.rows, expect)), name)
    if len(sheets) > 1:
        notify(
            f'{file.name} has {len(sheets)} sheets, and "{name}" was read. Choose another by name '
            f"or number, as in {file.name}#2."
        )
    return resplit(sheets[name])


def is_units_row(row: Row) -> bool:
    """Whether a row holds nothing but units and blanks, as one below a header may."""
    return all(is_missing(cell) or _UNIT.fullmatch(cell) for cell in row.cells)


def without_totals(rows: list[Row], file: Path) -> list[Row]:
    """The rows without a last one that sums up the others."""
    if len(rows) > 2 and heading_key(next(filter(None, rows[-1].cells))) in _TOTALS:
        notify(f"{file.name}: line {rows[-1].line} was left out, as a summary of those above it.")
        return without_totals(rows[:-1], file)
    return rows


def _rows_with(rows: list[Row], heading: str | None) -> list[int]:
    top = rows[:_ROWS_SEARCHED_FOR_HEADER] if heading else []
    return [
        i for i, row in enumerate(top) if heading_key(heading or "") in map(heading_key, row.cells)
    ]


def header_index(rows: list[Row], expect: str | None = None) -> int:
    """The first row with the `expect`ed heading, or else the first as full as most rows are."""
    top = rows[:_ROWS_SEARCHED_FOR_HEADER]
    # The heading over a column of row names is often left blank.
    filled = [1 + sum(map(bool, row.cells[1:])) for row in top]
    counts = Counter(filled[len(filled) // 2 :])
    usual = max(counts, key=lambda width: (counts[width], filled.count(width), width))
    full = [index for index in range(len(top)) if filled[index] >= usual]
    if expected := _rows_with(top, expect):
        return next((index for index in expected if index in full), expected[0])
    return next((index for index in full[:-1] if not _is_remark(top[index], usual)), full[0])


def _is_remark(row: Row, width: int) -> bool:
    """Whether a row has a comment's sign, and is too short for data or has a space after it."""
    return is_comment(row) and (len(row.cells) < width or row.cells[0].startswith("# "))


def _without_remarks(rows: list[Row], width: int, file: Path) -> list[Row]:
    """A name may start with "#", and its row may end in empty cells, so the cells decide."""
    plain = [row for row in rows if not _is_remark(row, width)]
    shortest = min((len(row.cells) for row in plain), default=2)
    numeric = [c for c in range(1, width) if _holds_numbers([row.cell(c) for row in plain])]
    kept = []
    for row in rows:
        if _is_remark(row, width):
            fits = len(row.cells) >= shortest or any(is_number(row.cell(c)) for c in numeric)
            named = not re.match(r"[#%/]+\s", row.cells[0]) and len(row.cells) > 1
            if not is_numbered(row) and not (fits and named):
                if fits and len(row.cells) > 1:
                    notify(
                        f"{file.name}: line {row.line} was left out as a comment. If it is data, "
                        "remove the sign at its start."
                    )
                continue
        kept.append(row)
    return kept


def _headings(header: Row, rows: list[Row], delimiter: str) -> dict[int, str]:
    """The heading of each column that has a heading or content."""
    if all(map(is_number, filter(None, header.cells))):
        raise InputError(f"line {header.line} holds numbers, not headings. Add a header row.")
    for row in rows:
        if len(row.cells) > len(header.cells) and (is_numbered(row) or not is_comment(row)):
            hint = " Is there a decimal comma, or a comma in a name?" if delimiter == "," else ""
            raise InputError(
                f"line {row.line} has {len(row.cells)} cells, but the header on line {header.line} "
                f"has {len(header.cells)}.{hint} Give every column a heading."
            )
    headings = {
        column: " ".join(cell.split()) or f"Column {column + 1}"
        for column, cell in enumerate(header.cells)
        if cell or any(row.cell(column) for row in rows)
    }
    heading, count = Counter(name.casefold() for name in headings.values()).most_common(1)[0]
    if count > 1:
        raise InputError(f"line {header.line} has the heading {heading!r} twice. Rename one.")
    return headings


def _holds_numbers(cells: list[str]) -> bool:
    known = [cell for cell in cells if not is_missing(cell)]
    return bool(known) and all(map(is_number, known))


def _as_cell(value: object) -> str:
    value = value.item() if hasattr(value, "item") else value
    return "" if value is None or value != value else str(value)

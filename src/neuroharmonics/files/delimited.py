"""The one place where text becomes rows of cells, whatever separates them."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from neuroharmonics.core.errors import InputError

# A spreadsheet runs a cell that starts with one of these as a formula, unless an apostrophe leads.
_FORMULA = re.compile(r"'*[=+\-@\t\r]")
_PLAIN_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?|[+-]?inf", re.IGNORECASE)
_SPREADSHEET_ERROR = re.compile(r"#N/A|#NV|#[A-Z/0]+[!?]")
_LONGEST_SAMPLE = 100_000


class Row(NamedTuple):
    """Trimmed cells, without the empty ones at the end, and the line they start on, from 1."""

    line: int
    cells: list[str]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


@dataclass(frozen=True)
class Sheet:
    """The rows that are not empty. `delimiter` is "" where there was none to find."""

    rows: list[Row]
    delimiter: str


def split_rows(text: str, delimiter: str | None = None) -> Sheet:
    """Split at tabs, semicolons, commas, bars or spaces: whichever gives the most even rows.

    Empty rows and columns before the first with content are dropped.
    """
    if hint := re.match(r'"?sep=([^\n])"?[ \t,;]*(?=\n)', text, re.IGNORECASE):
        text, delimiter = text[hint.end() :], hint[1]
    lines = text.split("\n")
    delimiter = _find_delimiter(lines) if delimiter is None else delimiter
    return sheet_of(list(_rows(lines, delimiter, strict=True)), delimiter)


def resplit(sheet: Sheet) -> Sheet:
    """Split again where a spreadsheet that expected another separator put each line in one cell."""
    cells = [row.cells[0] for row in sheet.rows if len(row.cells) == 1]
    if not cells or len(cells) < len(sheet.rows) or not re.search(r"[,;\t ]", cells[-1]):
        return sheet
    if re.fullmatch(r"[-+−]?\d*,\d+([eE][-+]?\d+)?", cells[-1]):  # One number with a decimal comma
        return sheet
    lines = [""] * sheet.rows[-1].line
    for row in sheet.rows:
        lines[row.line - 1] = row.cells[0].replace("\n", " ")
    return split_rows("\n".join(lines))


def sheet_of(rows: list[Row], delimiter: str) -> Sheet:
    for row in rows:
        while row.cells and not row.cells[-1]:
            row.cells.pop()
    rows = [row for row in rows if row.cells]
    if not any(row.cells[0] for row in rows):
        margin = min((next(i for i, cell in enumerate(r.cells) if cell) for r in rows), default=0)
        rows = [Row(row.line, row.cells[margin:]) for row in rows]
    return Sheet(rows, delimiter)


def is_comment(row: Row) -> bool:
    first = row.cells[0]
    return first.startswith(("#", "%", "//")) and not _SPREADSHEET_ERROR.fullmatch(first)


def is_numbered(row: Row) -> bool:
    """Whether a row starts with a name like "#2", which is no comment."""
    return bool(re.fullmatch(r"# ?\d+\w?" if row.cells[1:] else r"#\d+", row.cells[0]))


def heading_key(heading: str) -> str:
    """A heading without its case, spaces and punctuation, for comparing."""
    return re.sub(r"[\W_]+", "", heading).casefold()


def join_rows(rows: list[list[str]], delimiter: str) -> str:
    """Delimited text in which no cell can run as a formula. `split_rows` gives the cells back."""
    return "".join(
        delimiter.join(quoted(_guarded(cell)) for cell in row) + "\n" if any(row) else '""\n'
        for row in rows
    )


def quoted(cell: str) -> str:
    """A cell in quotes if any spreadsheet, in any country, might split it."""
    return '"' + cell.replace('"', '""') + '"' if re.search(r'[",;|\t\r\n]', cell) else cell


def _guarded(cell: str) -> str:
    risky = _FORMULA.match(cell.lstrip(" ")) and not _PLAIN_NUMBER.fullmatch(cell)
    return "'" + cell.lstrip(" ") if risky else cell


def _rows(lines: list[str], delimiter: str, *, strict: bool) -> Iterator[Row]:
    if delimiter == " ":
        lines = [line.replace("\t", " ").strip() for line in lines]
    # The line after the last shows whether a quote was left open.
    source = (line + "\n" for line in [*lines, ""])
    reader = csv.reader(source, delimiter=delimiter or "\x1f", skipinitialspace=True)
    start = 1
    try:
        for cells in reader:
            if strict and cells and reader.line_num > len(lines):
                raise InputError(f"the quotation mark on line {start} is never closed.")
            trimmed = [cell.strip() for cell in cells]
            yield Row(start, [c[1:] if c[:1] == "'" and _FORMULA.match(c) else c for c in trimmed])
            start = reader.line_num + 1
    except csv.Error as error:
        if strict:
            raise InputError(f"line {start} cannot be split into cells ({error}).") from error


def _find_delimiter(lines: list[str]) -> str:
    filled = [line[:_LONGEST_SAMPLE].rstrip() for line in lines[:500] if line.strip()]
    sample = [line for line in filled if line.lstrip('" ')[:1] not in "#%"] or filled
    text = "\n".join(sample)
    candidates = ["\t", ";", ",", "|"]
    if len(re.findall(r"(?m)^.*\S[,;]\t", text)) > len(sample) / 2:
        candidates.remove("\t")  # They only pad the real separators.
    if "," in text and re.fullmatch(r"[^,]*(?:(?<=\d),\d+(?:[eE][+-]?\d+)?(?=\s|$)[^,]*)+", text):
        spaced = len(re.findall(r"(?m)^.*,\d+ +[+-]?\d+,\d", text)) > len(sample) / 2
        if spaced:
            candidates.remove(",")  # They are decimal commas.
    evenness = {candidate: _evenness(sample, candidate) for candidate in candidates}
    best = max(candidates, key=evenness.__getitem__)
    return best if evenness[best] else " " if _evenness(sample, " ") > 0.5 else ""


def _evenness(lines: list[str], delimiter: str) -> float:
    """0 unless half of the rows are split; else higher the more rows have the same width."""
    widths = Counter(len(row.cells) for row in _rows(lines, delimiter, strict=False) if row.cells)
    split = [count for width, count in widths.items() if width > 1]
    if not split or sum(split) < widths.total() / 2:
        return 0.0
    return (0.9 * sum(split) + 0.1 * max(split)) / widths.total()

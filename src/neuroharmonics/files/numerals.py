"""The one place where cells become numbers, with decimal commas and thousands separators."""

import re
from collections.abc import Sequence

import numpy as np

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.errors import InputError
from neuroharmonics.files.delimited import Row, Sheet

_MISSING = {"", "nan", "-nan", "na", "n/a", "#n/a", "#nv", "<na>", "null", "none", "-", "."}
_EXPONENT = r"(?:[eE][+-]?\d+)?"
# In order of precedence. "1.234" and "1,234" are each either a fraction or a thousand and more.
_SPELLINGS = re.compile(
    rf"""[+-]?(?:
      (?P<whole>\d+{_EXPONENT}|(?i:inf|infinity))
    | (?P<point_or_thousands>[1-9]\d{{0,2}}\.\d{{3}})
    | (?P<comma_or_thousands>[1-9]\d{{0,2}},\d{{3}})
    | (?P<point>(?:\d+\.\d*|\.\d+){_EXPONENT})
    | (?P<comma>\d*,\d+{_EXPONENT})
    | (?P<grouped_by_commas>[1-9]\d{{0,2}}(?:,\d{{3}})+(?:\.\d+)?)
    | (?P<grouped_by_points>[1-9]\d{{0,2}}(?:\.\d{{3}})+(?:,\d+)?)
    | (?P<grouped_by_gaps>[1-9]\d{{0,2}}(?:[ '’]\d{{3}})+(?:[.,]\d+)?)
    )""",
    re.VERBOSE | re.ASCII,
)
# Typographic minus signs, and the full-width digits and signs of East Asian keyboards.
_PLAIN_SIGNS = str.maketrans("−–０１２３４５６７８９．＋－", "--0123456789.+-")
_SHOW_POINT = {"point", "grouped_by_commas"}
_SHOW_COMMA = {"comma", "grouped_by_points"}


def is_missing(cell: str) -> bool:
    return cell.casefold() in _MISSING


def is_number(cell: str) -> bool:
    return _spelling(cell) is not None


def whole_number(cell: str) -> int | None:
    """A label's number, also if it was saved as a float: "17.0", "1.700000000000000000e+01"."""
    spelling = _spelling(cell)
    plain = spelling in ("whole", "point", "comma", "point_or_thousands")
    value = float(_in_ascii(cell).replace(",", ".")) if plain else 0.5
    return int(value) if value.is_integer() else None


def with_plain_numbers(sheet: Sheet, columns: Sequence[int]) -> list[list[str]]:
    """The cells of `columns`, with every number respelled as Python reads it. Text is kept.

    Other numbers in the columns settle what "1,234" and "1.234" mean; if none does, it is refused.
    """
    cells = [[row.cell(column) for row in sheet.rows] for column in columns]
    spellings = [[_spelling(cell) for cell in column] for column in cells]
    in_table = {spelling for column in spellings for spelling in column}
    plain = []
    for column, spelled in zip(cells, spellings, strict=True):
        present = set(spelled)
        meaning = {name: name for name in present if name}
        for unclear in sorted(meaning.keys() & {"point_or_thousands", "comma_or_thousands"}):
            settled = _settle(unclear, present, in_table, sheet.delimiter)
            if settled is None:
                place = spelled.index(unclear)
                raise _ambiguous(sheet.rows[place], column[place])
            meaning[unclear] = settled
        pairs = zip(column, spelled, strict=True)
        plain.append([_respell(cell, meaning[name]) if name else cell for cell, name in pairs])
    return plain


def numbers_in(sheet: Sheet, columns: Sequence[int]) -> Array:
    """The values (rows, columns), NaN where missing. Any other text is refused by its line."""
    values = np.full((len(sheet.rows), len(columns)), np.nan)
    for place, cells in enumerate(with_plain_numbers(sheet, columns)):
        for index, cell in enumerate(cells):
            if is_number(cell):
                values[index, place] = float(cell)
            elif not is_missing(cell):
                raise InputError(
                    f"line {sheet.rows[index].line} has {cell[:40]!r} in column "
                    f"{columns[place] + 1}, where a number should be. Correct or remove it."
                )
    return values


def _spelling(cell: str) -> str | None:
    match = _SPELLINGS.fullmatch(_in_ascii(cell))
    return match.lastgroup if match else None


def _in_ascii(cell: str) -> str:
    return cell if cell.isascii() else cell.translate(_PLAIN_SIGNS)


def _settle(
    unclear: str, in_column: set[str | None], in_table: set[str | None], delimiter: str
) -> str | None:
    points, commas = bool(in_table & _SHOW_POINT), bool(in_table & _SHOW_COMMA)
    if unclear == "point_or_thousands":
        if "grouped_by_points" in in_column and "point" not in in_column:
            return "grouped_by_points"
        return "point" if "point" in in_column or not commas else None
    if "grouped_by_commas" in in_column and "comma" not in in_column:
        return "grouped_by_commas"
    if "comma" in in_column or (not points and (commas or delimiter == ";")):
        return "comma"
    return "grouped_by_commas" if points and not commas and delimiter == "," else None


def _respell(cell: str, spelling: str) -> str:
    cell = _in_ascii(cell)
    if spelling in ("whole", "point"):
        return cell
    separators = {"grouped_by_commas": ",", "grouped_by_points": r"\."}.get(spelling, "[ '’]")
    return re.sub(separators, "", cell).replace(",", ".")


def _ambiguous(row: Row, cell: str) -> InputError:
    return InputError(
        f"{cell!r} on line {row.line} is ambiguous: it may mean {cell.replace(',', '.')} or "
        f"{re.sub('[.,]', '', cell)}. Save the file with decimal points throughout and no "
        "thousands separators."
    )

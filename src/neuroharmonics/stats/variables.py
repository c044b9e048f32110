"""A table's columns as variables: their numbers or categories, and their faults."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.errors import listed
from neuroharmonics.core.notices import notify

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,2})?", re.ASCII)
_DECIMAL_COMMA = re.compile(r"[+-]?\d+,\d+")
_MISSING = frozenset(["", "na", "n/a", "#n/a", "<na>", "nan", "null", "?", "."])


@dataclass(frozen=True, eq=False)
class Variable:
    """`columns` (subjects, m): one of numbers, or one for each of `levels` but the first."""

    name: str
    columns: Array
    levels: tuple[str, ...]

    @property
    def names(self) -> list[str]:
        return [f"{self.name}={level}" for level in self.levels[1:]] or [self.name]

    @property
    def codes(self) -> Array:
        """Each subject's index into `levels`."""
        return (self.columns @ np.arange(1, len(self.levels))).astype(int)

    def against(self, reference: int) -> "Variable":
        """The same categories, with the one at this index moved to the front."""
        order = [reference, *(i for i in range(len(self.levels)) if i != reference)]
        levels = tuple(self.levels[index] for index in order)
        return Variable(self.name, self.codes[:, None] == np.array(order[1:]), levels)

    def find(self, level: str) -> int | None:
        """The index of a category, in any letter case and any spelling of a number."""
        wanted = _canonical(level)
        return next((i for i, each in enumerate(self.levels) if _canonical(each) == wanted), None)


def encode(name: str, cells: list[str], categorical: bool, tested: bool) -> Variable:
    """Categories are sorted, by value if all are numbers. Two `tested` values are categories."""
    numeric = all(_NUMBER.fullmatch(cell) for cell in cells)
    values = np.array([float(cell) for cell in cells] if numeric else cells)
    _, first, codes = np.unique(values, return_index=True, return_inverse=True)
    if numeric and not categorical and not (tested and len(first) == 2):
        return Variable(name, values[:, None], ())
    levels = tuple(cells[row] for row in first)
    return Variable(name, codes[:, None] == np.arange(1, len(first)), levels)


def _canonical(cell: str) -> str | float:
    cell = cell.strip()
    return float(cell) if _NUMBER.fullmatch(cell) else cell.casefold()


def is_missing(cell: str) -> bool:
    return cell.strip().lower() in _MISSING


def cell_faults(
    name: str, cells: list[str], categorical: bool, numbers: Sequence[int] = ()
) -> list[str]:
    """`numbers` are what to call the rows, if not 1, 2, 3 and so on."""
    faults, rows = [], list(zip(numbers or range(1, len(cells) + 1), cells, strict=True))
    empty = [row for row, cell in rows if is_missing(cell)]
    if empty:
        faults.append(
            f'Column "{name}" has no value in row {listed(empty, 30)}. Fill it in, or have '
            "such subjects left out (--drop-incomplete)."
        )
    given = {row: cell for row, cell in rows if not is_missing(cell)}
    words = {row: cell for row, cell in given.items() if not _NUMBER.fullmatch(cell)}
    commas = any(_DECIMAL_COMMA.fullmatch(cell) for cell in words.values())
    if words and not categorical and (commas or len(words) < len(given)):
        where = listed(f'"{cell}" (row {row})' for row, cell in words.items())
        faults.append(
            f'Column "{name}" looks numeric but has {where}. Write plain numbers with a decimal '
            "point, or declare the column categorical."
        )
    spellings = set(words.values())
    folded = {word: "".join(word.casefold().split()).rstrip(".") for word in spellings}
    counts = Counter(folded.values())
    if alike := sorted(f'"{word}"' for word in spellings if counts[folded[word]] > 1):
        faults.append(f'Column "{name}" has {listed(alike)}, which look alike. Spell each one way.')
    return faults


def hidden_rank_faults(
    cells: dict[str, list[str]], categorical: Collection[str], tested: Collection[str]
) -> list[str]:
    """The faults of rank that would remain if the incomplete rows were removed."""
    rows = [row for row in zip(*cells.values(), strict=True) if not any(map(is_missing, row))]
    complete = {name: [row[i] for row in rows] for i, name in enumerate(cells)}
    return rank_faults(
        {
            name: encode(name, column, name in categorical, name in tested).columns
            for name, column in complete.items()
            if column and not cell_faults(name, column, name in categorical)
        }
    )


def rank_faults(blocks: dict[str, Array]) -> list[str]:
    if not blocks:
        return []
    subjects = len(next(iter(blocks.values())))
    needed = 1 + sum(block.shape[1] for block in blocks.values())
    if subjects <= needed:
        sizes = listed(f'{block.shape[1]} for "{name}"' for name, block in blocks.items())
        return [
            f"{subjects} subjects are too few for a model with {needed} coefficients (the "
            f"intercept, {sizes}). Add subjects, or use fewer variables or categories."
        ]
    faults = []
    kept: dict[str, Array] = {}
    for name, block in blocks.items():
        if (block == block[0]).all():
            faults.append(f'Column "{name}" has the same value in every row. Leave it out.')
            continue
        centred = block - block.mean(axis=0)
        scaled = centred / np.maximum(np.linalg.norm(centred, axis=0), np.finfo(float).tiny)
        if independent([*kept.values(), scaled]):
            kept[name] = scaled
            continue
        culprits = [
            f'"{other}"'
            for other in kept
            if independent([*(kept[n] for n in kept if n != other), scaled])
        ]
        faults.append(
            f'The design is confounded: "{name}" cannot be told apart from '
            f"{listed(culprits or kept)}. Leave one of them out."
        )
    return faults


def independent(blocks: list[Array]) -> bool:
    """Whether columns of length 1 or less are linearly independent."""
    matrix = np.hstack(blocks)
    return bool(np.sum(np.linalg.svd(matrix, compute_uv=False) > 1e-6) == matrix.shape[1])


def notify_of_codes(variable: Variable) -> None:
    values = np.unique(variable.columns)
    few = 2 < len(values) <= min(6, len(variable.columns) // 3)
    if not variable.levels and few and (values == values.round()).all():
        notify(
            f'Column "{variable.name}" holds only {listed(int(v) for v in values)} and was taken '
            "as a continuous variable. If these are codes for categories, declare it categorical."
        )

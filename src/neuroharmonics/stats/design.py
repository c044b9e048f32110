"""From columns of a table to the matrix of a linear model."""

import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.errors import InputError, listed
from neuroharmonics.core.notices import notify

Columns = Mapping[str, Any]
"""Each column's name, and its cells: numbers or text, one for each subject."""

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,2})?", re.ASCII)
_DECIMAL_COMMA = re.compile(r"[+-]?\d+,\d+")
_MISSING = frozenset(["", "na", "n/a", "#n/a", "<na>", "nan", "null", "?", "."])


@dataclass(frozen=True, eq=False)
class Design:
    """A linear model. Build it with `make_design`.

    `matrix` (subjects, p) has the intercept, then the covariates, then the `tested` columns that
    stand for the variable `test`; `names` names them. `groups` lists that variable's values in
    sorted order, and is empty for a continuous variable. The first group is the reference.
    """

    matrix: Array
    names: tuple[str, ...]
    tested: int
    test: str
    groups: tuple[str, ...]

    @property
    def df(self) -> int:
        """The residuals' degrees of freedom."""
        return int(self.matrix.shape[0] - self.matrix.shape[1])

    @property
    def contrasts(self) -> tuple[str, ...]:
        """What each tested coefficient means, such as ``"group: patient minus control"``."""
        if not self.groups:
            return (f"slope per unit of {self.test}",)
        return tuple(f"{self.test}: {group} minus {self.groups[0]}" for group in self.groups[1:])

    @cached_property
    def basis(self) -> Array:
        """The matrix's columns made orthonormal in order, each keeping its sign."""
        basis, triangle = np.linalg.qr(self.matrix)
        return basis * np.sign(np.diag(triangle))

    @property
    def membership(self) -> Array:
        """Each subject's index into `groups`. Meaningless for a continuous variable."""
        return (self.matrix[:, -self.tested :] @ np.arange(1, self.tested + 1)).astype(int)

    def residuals(self, values: Array) -> Array:
        """What the model leaves of `values` (subjects, m)."""
        return values - self.basis @ (self.basis.T @ values)


def make_design(
    columns: Columns,
    test: str,
    *,
    covariates: Sequence[str] = (),
    categorical: Collection[str] = (),
) -> Design:
    """The model ``intercept + covariates + test``. Raises one `InputError` with every fault.

    A column is categorical if it holds text or is named in `categorical`; so is a tested column
    with two values. Categories are sorted, by value if all are numbers, and each is compared
    with the first.
    """
    design, faults = checked_design(columns, test, covariates, categorical)
    if design is None:
        raise InputError("\n".join(faults))
    return design


def checked_design(
    columns: Columns, test: str, covariates: Sequence[str], categorical: Collection[str]
) -> tuple[Design | None, list[str]]:
    """The design, or None and all that is wrong with it. Rows count the subjects from 1."""
    terms = list(dict.fromkeys([*covariates, test]))
    faults = [
        f'There is no column "{name}". Choose from: {listed(columns, 30)}.'
        for name in dict.fromkeys([*terms, *categorical])
        if name not in columns
    ]
    if test in covariates:
        faults.append(f'"{test}" is both tested and a covariate. Remove it from the covariates.')
    cells = {n: [str(cell).strip() for cell in columns[n]] for n in terms if n in columns}
    if len({len(column) for column in cells.values()}) > 1:
        return None, [*faults, "The columns differ in length. Give one value for each subject."]

    blocks, levels = {}, {}
    for name, column in cells.items():
        wrong = _cell_faults(name, column, name in categorical)
        faults += wrong
        if not wrong:
            blocks[name], levels[name] = _encode(column, name in categorical, name == test)
    # Also after other faults, on the rows that are complete, so that all are seen at once.
    faults += (
        _rank_faults(blocks)
        if len(blocks) == len(cells)
        else _hidden_rank_faults(cells, categorical, test)
    )
    if faults:
        return None, faults

    names = ["intercept"]
    for name in terms:
        names += [f"{name}={level}" for level in levels[name][1:]] or [name]
    matrix = np.column_stack([np.ones(len(cells[test])), *blocks.values()])
    design = Design(matrix, tuple(names), blocks[test].shape[1], test, levels[test])
    for name in terms:
        _notice_codes(name, blocks[name], levels[name])
    _notice_weakness(design)
    return design, []


def is_missing(cell: str) -> bool:
    return cell.strip().lower() in _MISSING


def _cell_faults(name: str, cells: list[str], categorical: bool) -> list[str]:
    faults = []
    empty = [row for row, cell in enumerate(cells, 1) if is_missing(cell)]
    if empty:
        faults.append(
            f'Column "{name}" has no value in row {listed(empty, 30)}. Fill it in, or remove '
            "the subject from the table."
        )
    given = {row: cell for row, cell in enumerate(cells, 1) if not is_missing(cell)}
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


def _encode(cells: list[str], categorical: bool, tested: bool) -> tuple[Array, tuple[str, ...]]:
    """A variable's columns (subjects, m), and its sorted categories if it has any."""
    numeric = all(_NUMBER.fullmatch(cell) for cell in cells)
    values = np.array([float(cell) for cell in cells] if numeric else cells)
    _, first, codes = np.unique(values, return_index=True, return_inverse=True)
    if numeric and not categorical and not (tested and len(first) == 2):
        return values[:, None], ()
    return codes[:, None] == np.arange(1, len(first)), tuple(cells[row] for row in first)


def _hidden_rank_faults(
    cells: dict[str, list[str]], categorical: Collection[str], test: str
) -> list[str]:
    """The faults of rank that would remain if the incomplete rows were removed."""
    rows = [row for row in zip(*cells.values(), strict=True) if not any(map(is_missing, row))]
    complete = {name: [row[i] for row in rows] for i, name in enumerate(cells)}
    return _rank_faults(
        {
            name: _encode(column, name in categorical, name == test)[0]
            for name, column in complete.items()
            if column and not _cell_faults(name, column, name in categorical)
        }
    )


def _rank_faults(blocks: dict[str, Array]) -> list[str]:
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
        scaled = centred / np.linalg.norm(centred, axis=0)
        if _independent([*kept.values(), scaled]):
            kept[name] = scaled
            continue
        culprits = [
            f'"{other}"'
            for other in kept
            if _independent([*(kept[n] for n in kept if n != other), scaled])
        ]
        faults.append(
            f'The design is confounded: "{name}" cannot be told apart from '
            f"{listed(culprits or kept)}. Leave one of them out."
        )
    return faults


def _independent(blocks: list[Array]) -> bool:
    return bool(np.linalg.svd(np.hstack(blocks), compute_uv=False)[-1] > 1e-6)


def _notice_codes(name: str, block: Array, levels: tuple[str, ...]) -> None:
    values = np.unique(block)
    few = 2 < len(values) <= min(6, len(block) // 3)
    if not levels and few and (values == values.round()).all():
        notify(
            f'Column "{name}" holds only {listed(int(v) for v in values)} and was taken as a '
            "continuous variable. If these are codes for categories, declare it categorical."
        )


def _notice_weakness(design: Design) -> None:
    tested = design.matrix[:, -design.tested :]
    centred = np.linalg.qr(tested - tested.mean(axis=0))[0]
    own = np.linalg.svd(design.basis[:, -design.tested :].T @ centred, compute_uv=False)[-1] ** 2
    if own < 0.1:
        notify(
            f'The covariates explain {1 - own:.1%} of the variance of "{design.test}": the design '
            "is nearly confounded, and the test has little power."
        )
    if design.groups:
        sizes = np.bincount(design.membership)
        if small := [g for g, size in zip(design.groups, sizes, strict=True) if size < 3]:
            notify(f'Group {listed(small)} of "{design.test}" has fewer than 3 subjects.')

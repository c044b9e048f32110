"""Repeated measures: from several rows for each person to observations that can be fitted."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.errors import InputError
from neuroharmonics.core.notices import notify
from neuroharmonics.stats.variables import independent


@dataclass(frozen=True, eq=False)
class Repeats:
    """`people` numbers the person of each row, from the table's `column`.

    `combine` (observations, rows) makes the observations, and `owners` has the person of each.
    For an effect `within` people they are orthonormal contrasts of a person's rows, which remove
    that person's own level. For one between people they are each person's mean.
    """

    column: str
    people: Array
    within: bool
    combine: sparse.csr_matrix
    owners: Array


def find_repeats(column: str, cells: Sequence[str], tested: Array, test: str) -> Repeats:
    """The effect lies within people if the `tested` columns (rows, q) change in anyone."""
    _, people, counts = np.unique(cells, return_inverse=True, return_counts=True)
    if counts.max() == 1:
        raise InputError(
            f'No value of "{column}" is in more than one row, so nothing is repeated. Name the '
            "column that says which rows are of the same person."
        )
    order = np.argsort(people, kind="stable")
    own = np.split(tested[order].astype(float), np.cumsum(counts)[:-1])
    changes = np.array([np.ptp(rows, axis=0).any() for rows in own])
    if changes.sum() == 1:
        name = cells[int(np.argmax(changes[people]))]
        raise InputError(
            f'"{test}" changes between the rows of only one person, {name}. Correct those rows.'
        )
    within = bool(changes.any())
    if within and changes.sum() < np.sum(counts > 1) / 4:
        notify(
            f'"{test}" changes between the rows of only {changes.sum()} people, and the test rests '
            "on those changes alone. If it should be constant for each person, correct the table."
        )
    blocks = [linalg.helmert(n) if within else np.full((1, n), 1 / n) for n in counts]
    combine = sparse.block_diag([sparse.coo_matrix(block) for block in blocks], format="csr")
    owners = np.repeat(np.arange(len(counts)), [len(block) for block in blocks])
    return Repeats(column, people, within, combine[:, np.argsort(order)], owners)


def estimable_columns(repeats: Repeats, matrix: Array, tested: int, test: str) -> list[int]:
    """The columns that the observations can tell apart. Within people, a covariate that is
    constant for each is part of their own level; between them, one whose mean is equal in all."""
    constant = np.ptp(matrix, axis=0) == 0
    scaled = np.where(constant, matrix, matrix - matrix.mean(axis=0))
    scaled = repeats.combine @ (scaled / np.linalg.norm(scaled, axis=0))
    kept: list[int] = []
    for column in range(matrix.shape[1]):
        if independent([scaled[:, [*kept, column]]]):
            kept.append(column)
    where = "within" if repeats.within else "between"
    if len(scaled) <= len(kept):
        raise InputError(
            f'There are too few people or visits to test "{test}" {where} people. Add some, or '
            "use fewer covariates."
        )
    if not set(range(matrix.shape[1] - tested, matrix.shape[1])) <= set(kept):
        raise InputError(
            f'The design is confounded: {where} people, "{test}" cannot be told apart from the '
            "other variables. For a covariate such as age, give its value at the first visit in "
            "all of a person's rows; and check that each group has people with several visits."
        )
    return kept

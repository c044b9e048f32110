"""From columns of a table to the matrix of a linear model."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, product
from typing import Any

import numpy as np

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.errors import InputError, listed
from neuroharmonics.core.notices import notify
from neuroharmonics.stats.repeated import Repeats, estimable_columns, find_repeats
from neuroharmonics.stats.variables import (
    Variable,
    cell_faults,
    encode,
    hidden_rank_faults,
    notify_of_codes,
    rank_faults,
)

Columns = Mapping[str, Any]
"""Each column's name, and its cells: numbers or text, one for each subject."""

INTERCEPT = "intercept"


@dataclass(frozen=True, eq=False)
class Design:
    """A linear model. Build it with `make_design`.

    `matrix` (rows, p) has the intercept, then the covariates, then the `tested` columns that
    stand for `test`; `names` names them. `groups` lists a tested variable's categories, the
    reference first, and is empty for any other test. `factors` are the variables that `test`
    names: one, several for an interaction, or none for a one-sample test, whose intercept comes
    last. With `repeats`, the model is fitted to `observations` made from each person's rows, and
    columns that those cannot show are left out.
    """

    matrix: Array
    names: tuple[str, ...]
    tested: int
    test: str
    groups: tuple[str, ...]
    factors: tuple[Variable, ...] | None = None
    repeats: Repeats | None = None

    @property
    def df(self) -> int:
        """The residuals' degrees of freedom."""
        return int(self.basis.shape[0] - self.basis.shape[1])

    @property
    def contrasts(self) -> tuple[str, ...]:
        """What each tested coefficient means, such as ``"group: patient minus control"``."""
        if self.factors == ():
            return ("mean minus 0",)
        factors = self.factors or (Variable(self.test, self.matrix[:, -1:], self.groups),)
        phrases = [
            [f"{each.name}: {level} minus {each.levels[0]}" for level in each.levels[1:]]
            or [f"slope per unit of {each.name}"]
            for each in factors
        ]
        return tuple(" × ".join(parts) for parts in product(*phrases))

    @cached_property
    def basis(self) -> Array:
        """The matrix's columns made orthonormal in order, each keeping its sign."""
        basis, triangle = np.linalg.qr(self.observations(self.matrix))
        return basis * np.sign(np.diag(triangle))

    @property
    def membership(self) -> Array:
        """Each row's index into `groups`. Meaningless if there are none."""
        return (self.matrix[:, -self.tested :] @ np.arange(1, self.tested + 1)).astype(int)

    @property
    def within(self) -> bool:
        """Whether the effect is one within people."""
        return self.repeats is not None and self.repeats.within

    def observations(self, values: Array) -> Array:
        """What is fitted of `values` (rows, ...): themselves, unless there are `repeats`."""
        if self.repeats is None:
            return values
        combined = self.repeats.combine @ values.reshape(len(values), -1)
        return combined.reshape(-1, *values.shape[1:])

    def residuals(self, values: Array) -> Array:
        """What the model leaves of the `observations` of `values` (rows, m)."""
        values = self.observations(values)
        return values - self.basis @ (self.basis.T @ values)


def make_design(
    columns: Columns,
    test: str,
    *,
    covariates: Sequence[str] = (),
    categorical: Collection[str] = (),
    reference: str | Sequence[str] | None = None,
    repeated: str | None = None,
) -> Design:
    """The model ``intercept + covariates + test``. Raises one `InputError` with every fault.

    Parameters
    ----------
    columns : mapping
        Each variable's cells, one for each row. Text is categorical, as is a tested column with
        two values.
    test : str
        A column; an interaction such as ``"group:age"``, which brings its main effects; or
        ``"intercept"``, to test the mean against 0 at the covariates' averages.
    covariates : names
        Columns or interactions to allow for.
    categorical : names
        Columns whose numbers are codes.
    reference : str or several
        The category that the others are compared with, as ``"control"`` or ``"group=control"``.
        By default it is the first in sorted order.
    repeated : str
        The column that names the person of each row. A test that changes between a person's rows
        is made within people, and any other on each person's mean.

    Returns
    -------
    Design
    """
    design, faults = checked_design(columns, test, covariates, categorical, reference, repeated)
    if design is None:
        raise InputError("\n".join(faults))
    return design


def factors_of(term: str, columns: Collection[str]) -> tuple[str, ...]:
    """The columns that a term names. A column's own name wins over any other reading."""
    if term in columns:
        return (term,)
    if str(term).casefold() == INTERCEPT:
        return ()
    return tuple(dict.fromkeys(part.strip() for part in str(term).split(":")))


def checked_design(
    columns: Columns,
    test: str,
    covariates: Sequence[str],
    categorical: Collection[str],
    reference: str | Sequence[str] | None = None,
    repeated: str | None = None,
    numbers: Sequence[int] = (),
) -> tuple[Design | None, list[str]]:
    """The design, or None and all that is wrong with it. Messages call rows by `numbers`."""
    tested, others = factors_of(test, columns), [factors_of(name, columns) for name in covariates]
    used = list(dict.fromkeys(name for term in [*others, tested] for name in term))
    faults = [
        f'There is no column "{name}". Choose from: {listed(columns, 30)}.'
        for name in dict.fromkeys([*used, *categorical, *filter(None, [repeated])])
        if name not in columns
    ]
    if tested and any(set(tested) <= set(term) for term in others):
        faults.append(f'"{test}" is both tested and a covariate. Remove it from the covariates.')
    if repeated in used:
        faults.append(f'"{repeated}" names the people, so it cannot also be in the model.')
    cells = {n: [str(cell).strip() for cell in columns[n]] for n in used if n in columns}
    people = (
        [str(cell).strip() for cell in columns[repeated]]
        if repeated is not None and repeated in columns
        else []
    )
    counts = {len(column) for column in [*cells.values(), people] if column}
    counts = counts or {len(columns[name]) for name in columns}
    if len(counts) != 1:
        return None, [*faults, "The columns differ in length. Give one value for each subject."]
    if people:
        faults += cell_faults(str(repeated), people, True, numbers)

    variables = {}
    for name, column in cells.items():
        wrong = cell_faults(name, column, name in categorical, numbers)
        faults += wrong
        if not wrong:
            variables[name] = encode(name, column, name in categorical, name in tested)
    if len(variables) < len(used):
        # On the rows that are complete, so that all faults are seen at once.
        return None, faults + hidden_rank_faults(cells, categorical, tested)
    for choice in [reference] if isinstance(reference, str | int) else reference or ():
        faults += _choose_reference(variables, str(choice), tested)
    terms = _with_lower_terms([*others, tested])
    blocks = {":".join(term): _product([variables[name] for name in term]) for term in terms}
    faults += rank_faults({name: block for name, (block, _) in blocks.items()})
    if faults:
        return None, faults

    factors = tuple(variables[name] for name in tested)
    try:
        design = _assemble(list(blocks.values()), counts.pop(), test, factors, repeated, people)
    except InputError as error:
        return None, [str(error)]
    for variable in variables.values():
        if not (design.within and variable.name in tested):  # visits are numbered
            notify_of_codes(variable)
    if len(factors) == 1 and not design.within:
        _notice_weakness(design)
    return design, []


def _with_lower_terms(terms: list[tuple[str, ...]]) -> list[tuple[str, ...]]:
    """Each term once, after the terms that it is an interaction of."""
    found: dict[frozenset[str], tuple[str, ...]] = {}
    for term in terms:
        for size in range(1, len(term) + 1):
            for lower in combinations(term, size):
                found.setdefault(frozenset(lower), lower)
    return list(found.values())


def _product(variables: list[Variable]) -> tuple[Array, list[str]]:
    """A term's columns and their names."""
    block: Array = np.ones((len(variables[0].columns), 1))
    for variable in variables:
        block = block[:, :, None] * variable.columns[:, None]
        block = block.reshape(len(block), block.shape[1] * block.shape[2])
    return block, [":".join(parts) for parts in product(*(each.names for each in variables))]


def _choose_reference(
    variables: dict[str, Variable], choice: str, tested: tuple[str, ...]
) -> list[str]:
    column, equals, level = choice.partition("=")
    named = [name for name in variables if equals and name.casefold() == column.strip().casefold()]
    candidates = [variables[name] for name in named or tested if variables[name].levels]
    for variable in candidates:
        if (index := variable.find(level if named else choice)) is not None:
            variables[variable.name] = variable.against(index)
            return []
    levels = listed((level for each in candidates for level in each.levels), 30)
    cure = f"Choose from: {levels}." if levels else "The test has no groups: leave it out."
    return [f'There is no group "{choice}" to be the reference. {cure}']


def _assemble(
    blocks: list[tuple[Array, list[str]]],
    rows: int,
    test: str,
    factors: tuple[Variable, ...],
    repeated: str | None,
    people: list[str],
) -> Design:
    intercept = np.ones((rows, 1)), [INTERCEPT]
    blocks = [intercept, *blocks]
    tested = blocks[-1 if factors else 0][0]
    q = tested.shape[1]
    matrix = np.hstack([block for block, _ in blocks])
    names = [name for _, block_names in blocks for name in block_names]
    repeats = None
    if repeated:
        varying = np.hstack([factor.columns for factor in factors] or [tested])
        repeats = find_repeats(repeated, people, varying, test)
        kept = estimable_columns(repeats, matrix, q if factors else 0, test)
        matrix, names = matrix[:, kept], [names[column] for column in kept]
    if not factors:
        if rows < 2:
            raise InputError("A one-sample test needs at least 2 subjects.")
        fitted = matrix if repeats is None else repeats.combine @ matrix
        matrix = np.column_stack([(matrix - fitted.mean(axis=0))[:, 1:], tested])
        names = [*names[1:], INTERCEPT]
    groups = factors[0].levels if len(factors) == 1 else ()
    return Design(matrix, tuple(names), q, test, groups, factors, repeats)


def crossed_parts(design: Design) -> tuple[Array, Array, Array] | None:
    """For a test such as group:visit: each observation's person, the people's columns (people, b)
    and the observations' (observations, w), whose products are tested. None for any other."""
    if design.repeats is None or not design.within:
        return None
    between = [factor for factor in design.factors or () if not changes(design, factor)]
    if not between:
        return None
    within = [factor for factor in design.factors or () if changes(design, factor)]
    used, people = np.unique(design.repeats.owners, return_inverse=True)
    rows = np.unique(design.repeats.people, return_index=True)[1][used]
    return people, _product(between)[0][rows], design.observations(_product(within)[0])


def changes(design: Design, factor: Variable) -> bool:
    """Whether a variable differs between the rows of any one person."""
    if design.repeats is None:
        return False
    people = design.repeats.people
    first = np.unique(people, return_index=True)[1][people]
    return not np.array_equal(factor.columns, factor.columns[first])


def group_sizes(design: Design) -> Array:
    """How many people each of the design's groups has."""
    if design.repeats is None:
        return np.bincount(design.membership)
    pairs = np.unique(np.column_stack([design.membership, design.repeats.people]), axis=0)
    return np.bincount(pairs[:, 0])


def _notice_weakness(design: Design) -> None:
    tested = design.observations(design.matrix[:, -design.tested :])
    centred = np.linalg.qr(tested - tested.mean(axis=0))[0]
    own = np.linalg.svd(design.basis[:, -design.tested :].T @ centred, compute_uv=False)[-1] ** 2
    if own < 0.1:
        notify(
            f'The covariates explain {1 - own:.1%} of the variance of "{design.test}": the design '
            "is nearly confounded, and the test has little power."
        )
    if design.groups:
        sizes = group_sizes(design)
        if small := [g for g, size in zip(design.groups, sizes, strict=True) if size < 3]:
            notify(f'Group {listed(small)} of "{design.test}" has fewer than 3 subjects.')

"""Groups of unequal variance: telling that they are, and Welch's test for them."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.errors import InputError, require_choice
from neuroharmonics.stats.design import Design, changes
from neuroharmonics.stats.model import LinearFit
from neuroharmonics.stats.permutation import permute
from neuroharmonics.stats.shuffling import Shuffler

VARIANCES = ("auto", "equal", "unequal")

_MATTERS = 1.1
_SAMPLED_VERTICES = 5000


@dataclass(frozen=True, eq=False)
class VarianceGroups:
    """`members` (groups, observations) is 1 where an observation is in the group of that name.

    Each group has `df` degrees of freedom, and a share of the tested effect's variance.
    """

    names: tuple[str, ...]
    members: Array
    df: Array
    shares: Array

    @property
    def weights(self) -> Array:
        """Of each squared residual in the effect's variance; 1 for all is the pooled variance."""
        return (self.shares / self.df * self.df.sum()) @ self.members

    def variances(self, fit: LinearFit) -> Array:
        """Each group's variance (groups, v), as a multiple of the pooled one."""
        sums = np.zeros((len(self.names), len(fit.tested)))
        for row, group in zip(fit.unit_residuals, self.members.argmax(axis=0), strict=True):
            sums[group] += np.square(row).reshape(len(row), -1).sum(axis=1)
        return np.where(fit.tested, sums, np.nan) * (self.df.sum() / self.df)[:, None]

    def spreads(self, fit: LinearFit) -> Array:
        """Each group's SD over the whole map, as a multiple of the pooled one."""
        return np.sqrt(np.nanmean(self.variances(fit), axis=1))


def variance_groups(design: Design) -> VarianceGroups | None:
    """The categories that the test compares between people; None if there are none, or if one
    is too small to have a variance of its own."""
    codes, names = np.zeros(len(design.matrix), dtype=int), [""]
    for factor in design.factors or ():
        if factor.levels and not changes(design, factor):
            codes = codes * len(factor.levels) + factor.codes
            names = [f"{name} {level}".strip() for name in names for level in factor.levels]
    if design.repeats is not None:
        of_person = np.zeros(design.repeats.people.max() + 1, dtype=int)
        of_person[design.repeats.people] = codes
        codes = of_person[design.repeats.owners]
    members = (codes == np.arange(len(names))[:, None]).astype(float)
    df = members @ (1 - np.sum(design.basis**2, axis=1))
    if len(names) < 2 or df.min() < 1 - 1e-9:
        return None
    shares = members @ np.mean(design.basis[:, -design.tested :] ** 2, axis=1)
    return VarianceGroups(tuple(names), members, df, shares)


def check_variance(variance: str, design: Design) -> None:
    require_choice("The variance", variance, VARIANCES)
    if variance == "unequal" and variance_groups(design) is None:
        raise InputError(
            f'Unequal variance needs groups of 2 or more people, and "{design.test}" has none '
            'or a smaller one. Use the variance "auto".'
        )


def choose_variance(variance: str, design: Design, fit: LinearFit) -> VarianceGroups | None:
    """The groups that get a variance of their own, or None to pool it."""
    groups = None if variance == "equal" else variance_groups(design)
    return groups if groups and (variance == "unequal" or _differ(groups, design, fit)) else None


def _differ(groups: VarianceGroups, design: Design, fit: LinearFit) -> bool:
    """Whether pooling would understate the standard error by a tenth on average; or else whether
    Levene's test finds a difference, over the whole map or at three vertices or more."""
    spreads = groups.spreads(fit)
    if groups.shares @ spreads**2 > _MATTERS**2:
        return True
    vertices = np.flatnonzero(fit.tested)
    sampled = fit.unit_residuals[:, vertices[:: 1 + len(vertices) // _SAMPLED_VERTICES]]
    sizes = np.linalg.norm(sampled.reshape(*sampled.shape[:2], -1), axis=2)
    sizes /= np.sqrt(np.maximum(1 - np.sum(design.basis**2, axis=1), 1e-9))[:, None]
    sizes = np.column_stack([sizes.mean(axis=1), sizes])
    varied = np.flatnonzero(np.ptp(sizes, axis=0) > 1e-9)
    if len(sizes) < len(groups.names) + 4 or not len(varied):
        return False
    matrix = np.column_stack([np.ones(len(sizes)), groups.members[1:].T])
    levene = Design(matrix, groups.names, len(groups.names) - 1, "", groups.names)
    shuffler = Shuffler(sizes, levene, varied)
    heights = np.abs(shuffler.heights(shuffler.observed()))
    overall = special.fdtrc(levene.tested, levene.df, heights[0] ** 2)
    if overall < 0.01 and spreads.max() > _MATTERS * spreads.min():
        return True
    # A few permutations settle most cases.
    return all(
        permute(shuffler, count).peak_p(np.sort(heights)[-3:][0]) <= level
        for count, level in ((49, 0.05), (999, 0.002))
    )


def welch(groups: VarianceGroups, design: Design, fit: LinearFit) -> tuple[Array, Array, Array]:
    """t of each tested coefficient with the groups' own variances, and the two degrees of freedom
    (v,) of the whole test, by Satterthwaite's and Box's approximations."""
    variances, q = groups.variances(fit), design.tested
    estimators = np.linalg.pinv(design.observations(design.matrix))[-q:] ** 2 @ groups.members.T
    inflation = estimators / estimators.sum(axis=1, keepdims=True) @ variances
    t = fit.t / np.sqrt(inflation).reshape(*inflation.shape, *[1] * (fit.t.ndim - 2))
    parts = groups.shares[:, None] * variances
    total = parts.sum(axis=0)
    tested = design.basis[:, -q:]
    grams = np.einsum("gn,ni,nj->gij", groups.members, tested, tested).reshape(len(parts), -1)
    numerator = (q * total) ** 2 / np.sum((grams.T @ variances) ** 2, axis=0)
    return t, np.maximum(numerator, 1), total**2 / np.sum(parts**2 / groups.df[:, None], axis=0)

"""The distribution of a map's maximum, by Freedman and Lane's permutation of residuals."""

from dataclasses import dataclass

import numpy as np

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.errors import InputError, require_choice
from neuroharmonics.core.limits import Limit
from neuroharmonics.core.progress import Progress, silent
from neuroharmonics.core.threads import parallel_map
from neuroharmonics.stats.design import Design

SIDES = ("both", "positive", "negative")
PERMUTATIONS = Limit("permutations", 1_000_000, "Use fewer: 5,000 resolve p to about 0.003.")

_VERTEX_BLOCK = 512
_ROW_BLOCK = 384
_TIE = 1e-5
"""Correlations this close count as equal, so that single precision can only raise a p-value."""


@dataclass(frozen=True, eq=False)
class PermutationNull:
    """The largest partial correlation over the vertices, under each permutation, sorted.

    That correlation rises with t or F, and unlike them is bounded, so ties are easy to tell.
    """

    maxima: Array
    design: Design

    def p(self, heights: Array) -> Array:
        """Corrected p-values of heights (|t|, t, −t or F), counting the observed order too."""
        q, df = self.design.tested, self.design.df
        signed = heights if q == 1 else np.sqrt(q * heights)
        below = np.searchsorted(self.maxima, signed / np.sqrt(df + signed**2) - _TIE)
        p = (1 + len(self.maxima) - below) / (1 + len(self.maxima))
        return np.where(np.isnan(heights), np.nan, p)

    def threshold(self, alpha: float) -> float:
        """The height above which p ≤ `alpha`; infinite if there are too few permutations."""
        allowed = int(alpha * (1 + len(self.maxima)) + 1e-9)
        r = self.maxima[-allowed] + _TIE if allowed else 1.0
        if r >= 1:
            return np.inf
        t = r * np.sqrt(self.design.df / (1 - r**2))
        return float(t if self.design.tested == 1 else t**2 / self.design.tested)


def check_permutations(count: int, seed: int, side: str) -> None:
    require_choice("The side", side, SIDES)
    if not all(isinstance(value, int | np.integer) and value >= 0 for value in (count, seed)):
        raise InputError(
            f"Permutations and seed must be whole numbers from 0 up, not {count} and {seed}."
        )
    PERMUTATIONS.check(count, "The test")


def check_side(side: str, design: Design) -> None:
    if design.tested > 1 and side != "both":
        raise InputError(
            f'"{design.test}" has {len(design.groups)} groups, and their F test has no side. '
            'Use side "both", or keep two groups in the table.'
        )


def permute_maximum(
    values: Array,
    design: Design,
    vertices: Array,
    *,
    count: int,
    side: str = "both",
    seed: int = 0,
    progress: Progress = silent,
) -> PermutationNull:
    """Permute what the covariates leave of `values` (subjects, v), and refit the whole model.

    With e those residuals at unit length, and X and Z the permuted orthonormal columns for the
    test and the covariates, the partial correlation is Xᵀe / √(1 − |Zᵀe|²). So a block of
    permutations at a block of `vertices` (indices) is one matrix product that fits in cache.
    """
    nuisance = design.basis[:, : -design.tested]
    blocks = []
    for start in range(0, len(vertices), _VERTEX_BLOCK):
        block = values[:, vertices[start : start + _VERTEX_BLOCK]]
        block = block - nuisance @ (nuisance.T @ block)
        blocks.append(np.ascontiguousarray((block / np.linalg.norm(block, axis=0)).T, np.float32))

    columns = design.basis[:, 1:].T.astype(np.float32)  # the intercept is the same in any order
    if side == "negative":
        columns = -columns
    batch = max(_ROW_BLOCK // len(columns), 16)

    def maxima(start: int) -> Array:
        rng = np.random.default_rng([seed, start])
        orders = np.tile(np.arange(len(values)), (min(batch, count - start), 1))
        permuted = columns[:, rng.permuted(orders, axis=1)].transpose(0, 2, 1).copy()
        best = np.full(len(orders), -1, np.float32)
        for block in blocks:
            np.maximum(best, _largest_square(block @ permuted, design.tested, side), out=best)
        return np.sign(best) * np.sqrt(np.abs(best), dtype=np.float64)

    found = parallel_map(maxima, range(0, count, batch), progress, "Permuting")
    return PermutationNull(np.sort(np.concatenate([np.empty(0), *found])), design)


def _largest_square(products: Array, tested: int, side: str) -> Array:
    """From products (columns, vertices, permutations), each permutation's largest r·|r|."""
    if len(products) == 1:
        top = products[0].max(axis=0)
        top = np.maximum(top, -products[0].min(axis=0)) if side == "both" else top
        return top * np.abs(top)
    explained = products[-1]
    explained *= explained if side == "both" else np.abs(explained)
    squares = np.square(products[:-1], out=products[:-1])
    covariates = len(products) - tested
    for square in squares[covariates:]:
        explained += square
    if covariates:
        left = np.subtract(1, squares[0], out=squares[0])
        for square in squares[1:covariates]:
            left -= square
        explained /= np.maximum(left, 1e-6, out=left)
    return explained.max(axis=0)

"""The test statistic under many rearrangements of the subjects, as matrix products.

What the covariates leave of the data is permuted, or has its signs flipped, and the whole model
is fitted again (Freedman and Lane 1983; Winkler et al. 2014). Rearranging the model's orthonormal
columns instead comes to the same, and leaves the data in place.
"""

from collections.abc import Iterator

import numpy as np

from neuroharmonics.core.arrays import Array
from neuroharmonics.stats.design import Design, crossed_parts

_VERTEX_BLOCK = 512
_ROW_BLOCK = 384


class Shuffler:
    """Scores at the `vertices` (indices) of `values` (observations, v) or (observations, v, k).

    A score is a partial correlation. It rises with t, F or T², and unlike them is bounded, so
    ties are easy to tell. It has a sign only for t. `weights` (observations,) weigh the squared
    residuals in the variance, for groups that differ in it.
    """

    def __init__(
        self,
        values: Array,
        design: Design,
        vertices: Array,
        weights: Array | None = None,
        precision: type = np.float32,
    ) -> None:
        basis, self._tested = design.basis, design.tested
        self._components = 1 if values.ndim == 2 else values.shape[2]
        self._scale = design.df / (design.tested * self._components)
        self._weighted = weights is not None
        self.units = flipped_units(design, self._weighted)
        # Without flips, the intercept is the same in any order.
        columns = basis if self.units is not None else basis[:, 1:]
        self._crossed = crossed_parts(design) if self.units is None else None
        if self._crossed is not None:
            self._nuisance, columns = basis[:, : -design.tested], basis[:, -design.tested :]
        if weights is not None:
            weighted = weights[:, None] * basis
            columns = np.hstack([2 * weighted - basis @ (basis.T @ weighted), basis])
        self._columns: Array = columns.T.astype(precision)
        self.batch = max(_ROW_BLOCK // len(self._columns), 16)

        nuisance, size = basis[:, : -design.tested], _VERTEX_BLOCK // self._components or 1
        self._blocks: list[tuple[Array, Array]] = []
        for start in range(0, len(vertices), size):
            block = values[:, vertices[start : start + size]].reshape(len(values), -1)
            block = block - nuisance @ (nuisance.T @ block)
            block = whitened(block.reshape(len(values), -1, self._components)).T
            totals = np.eye(self._components)[:, :, None]
            if weights is not None:
                totals = np.einsum("avn,bvn->abv", block * weights, block)
            self._blocks.append((np.ascontiguousarray(block, precision), totals.astype(precision)))

    def draw(self, rng: np.random.Generator, count: int) -> Array:
        """The model's columns, rearranged `count` times: (columns, observations, count)."""
        if self.units is not None:
            signs = 2 * rng.integers(2, size=(self.units.max() + 1, count), dtype=np.int8) - 1
            return self._columns[:, :, None] * signs[self.units]
        if self._crossed is not None:
            return self._regrouped(rng, count, *self._crossed)
        orders = np.tile(np.arange(self._columns.shape[1]), (count, 1))
        return self._columns[:, rng.permuted(orders, axis=1)].transpose(0, 2, 1).copy()

    def _regrouped(
        self, rng: np.random.Generator, count: int, people: Array, between: Array, within: Array
    ) -> Array:
        """The tested columns after people have swapped groups, each keeping their own visits."""
        orders = rng.permuted(np.tile(np.arange(len(between)), (count, 1)), axis=1)
        tested = between[orders[:, people], :, None] * within[:, None]
        tested = tested.reshape(count, len(people), -1)
        tested = tested - self._nuisance @ (self._nuisance.T @ tested)
        columns, triangles = np.linalg.qr(tested)
        columns = columns * np.sign(np.diagonal(triangles, axis1=1, axis2=2))[:, None]
        return np.ascontiguousarray(columns.T, dtype=self._columns.dtype)

    def scores(self, drawn: Array) -> Iterator[Array]:
        """The scores (vertices, count), for one block of vertices after another."""
        for block, totals in self._blocks:
            products = block[:, None] @ drawn
            if self._weighted or self._components > 1:
                yield self._general(products, totals)
            else:
                yield self._plain(products[0])

    def observed(self) -> Array:
        """The score of each vertex with the subjects as they are."""
        return np.concatenate(list(self.scores(self._columns[:, :, None])))[:, 0]

    def heights(self, scores: Array) -> Array:
        """Scores as t, as √F, or as √(T² / kq)."""
        rest = np.maximum(1 - scores * scores, np.finfo(scores.dtype).eps)
        return scores * np.sqrt(self._scale / rest)

    def score_of(self, heights: Array) -> Array:
        return heights / np.sqrt(self._scale + heights**2)

    def _plain(self, products: Array) -> Array:
        """Xᵀe / √(1 − |Zᵀe|²), for the columns X of the test and Z of the covariates."""
        covariates, scores = products[: -self._tested], products[-1]
        if self._tested > 1:
            scores = np.sqrt(_inner(products[-self._tested :], products[-self._tested :]))
        if len(covariates):
            left = _inner(covariates, covariates)
            np.maximum(np.subtract(1, left, out=left), 1e-6, out=left)
            scores /= np.sqrt(left, out=left)
        return scores

    def _general(self, products: Array, totals: Array) -> Array:
        """From Σ bᵀS⁻¹b, where b are the tested products and S the residuals' weighted sums of
        squares and products. S is eliminated row by row, at all vertices at once."""
        k = self._components
        duals, fitted = np.split(products, 2, axis=1) if self._weighted else (products, products)
        spread = {}
        for a in range(k):
            for b in range(a + 1):
                explained = _inner(fitted[a], duals[b])
                if self._weighted and a != b:
                    explained = (explained + _inner(fitted[b], duals[a])) / 2
                spread[a, b] = totals[a, b][:, None] - explained
        effects = fitted[:, -self._tested :]
        ratio = np.zeros_like(spread[0, 0])
        for a in range(k):
            pivot = np.maximum(spread[a, a], 8 * np.finfo(ratio.dtype).eps)
            ratio += _inner(effects[a], effects[a]) / pivot
            for b in range(a + 1, k):
                factor = spread[b, a] / pivot
                effects[b] -= factor * effects[a]
                for c in range(a + 1, b + 1):
                    spread[b, c] -= factor * spread[c, a]
        scores = np.sqrt(ratio / (1 + ratio))
        return np.copysign(scores, effects[0, 0]) if k == self._tested == 1 else scores


def flipped_units(design: Design, unequal: bool) -> Array | None:
    """Which observations change sign together; None if they are permuted instead.

    Permuting needs subjects that are alike. Flipping needs only symmetric errors, so it serves
    one sample, groups of unequal variance, and change within people, however their visits are
    correlated.
    """
    if design.repeats is not None and design.within:
        if not unequal and crossed_parts(design) is not None:
            return None
        return np.unique(design.repeats.owners, return_inverse=True)[1]
    return np.arange(len(design.basis)) if unequal or design.factors == () else None


def whitened(residuals: Array) -> Array:
    """`residuals` (n, v, k) with orthonormal components at each vertex, turned as little as
    possible."""
    if residuals.shape[2] == 1:
        return residuals / np.sqrt(np.einsum("nvk,nvk->vk", residuals, residuals))
    stacked = residuals.transpose(1, 0, 2)
    spread, axes = np.linalg.eigh(stacked.transpose(0, 2, 1) @ stacked)
    root = axes / np.sqrt(spread)[:, None] @ axes.transpose(0, 2, 1)
    return (stacked @ root).transpose(1, 0, 2)


def _inner(first: Array, second: Array) -> Array:
    total = first[0] * second[0]
    for one, other in zip(first[1:], second[1:], strict=True):
        total += one * other
    return total

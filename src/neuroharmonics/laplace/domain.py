"""The part of a surface that is computed on, and how maps get onto it and back."""

from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from neuroharmonics.core import limits
from neuroharmonics.core.arrays import Array
from neuroharmonics.core.errors import InputError, listed
from neuroharmonics.core.notices import notify
from neuroharmonics.laplace.factorization import Factorization
from neuroharmonics.laplace.fem import stiffness_matrix
from neuroharmonics.mesh import Surface
from neuroharmonics.mesh.repair import repair


class Domain:
    """The repaired `mesh` of the triangles that lie wholly inside a mask.

    Cutting the mesh, rather than giving no weight to what lies outside, is what keeps values
    from crossing a mask's edge. `vertex_of` (n,) takes the surface's vertices to the mesh's.
    """

    def __init__(self, surface: Surface, mask: Array | None = None) -> None:
        self.mask = as_mask(mask, surface.vertex_count)
        inside = self.mask[surface.triangles].all(axis=1)
        if not inside.any():
            raise InputError(
                f"The mask holds {self.mask.sum():,} vertices and no whole triangle. "
                "Give a mask that is not zero over the region to keep."
            )
        repaired = repair(Surface(surface.points, surface.triangles[inside]))
        self.mesh, self.vertex_of = repaired.surface, repaired.vertex_of
        self.stiffness = stiffness_matrix(self.mesh)
        self.stranded = self.mask & (self.vertex_of < 0)
        if self.stranded.any():
            where = "" if self.mask.all() else " inside the mask"
            notify(
                f"{self.stranded.sum():,} vertices belong to no triangle{where}: "
                f"{listed(np.flatnonzero(self.stranded))}. Smoothing leaves their values as "
                "they are, and modes are zero there."
            )

    @cached_property
    def pieces(self) -> Array:
        """The connected piece of each of the mesh's vertices, numbered from 0."""
        return connected_components(self.stiffness, directed=False)[1]

    @cached_property
    def originals(self) -> Array:
        """A vertex of the surface for each of the mesh's."""
        numbers, first = np.unique(self.vertex_of, return_index=True)
        return first[numbers >= 0]

    @cached_property
    def _copies(self) -> sparse.csr_matrix:
        """Sums the surface's vertices into the mesh's."""
        used = np.flatnonzero(self.vertex_of >= 0)
        shape = (self.mesh.vertex_count, len(self.vertex_of))
        return sparse.csr_matrix((np.ones(len(used)), (self.vertex_of[used], used)), shape)

    @cached_property
    def _is_welded(self) -> bool:
        return bool(np.count_nonzero(self.vertex_of >= 0) > self.mesh.vertex_count)

    def gather(self, maps: Array, weights: Array) -> tuple[Array, Array]:
        """Maps (n, m) that share `weights` (n,), on the mesh; 0 where there is no weight.

        Welded points count as one observation, so an STL smooths like its merged twin.
        """
        if not self._is_welded:
            data, trust = maps[self.originals], weights[self.originals]
            data[trust == 0] = 0
            return data, trust
        totals = self._copies @ weights
        sums = self._copies @ (np.where(weights[:, None] > 0, maps, 0.0) * weights[:, None])
        observed = np.maximum(self._copies @ (weights > 0).astype(float), 1.0)
        return sums / np.where(totals > 0, totals, 1.0)[:, None], totals / observed

    def scatter(
        self, results: Array, maps: Array, weights: Array, *, fill: bool, out: Array | None = None
    ) -> Array:
        """Results on the mesh, back on the surface that `maps` (n, m) came from."""
        values = np.empty(maps.shape, results.dtype) if out is None else out
        if self._is_welded:
            values[:] = results[self.vertex_of]
        else:
            values[self.originals] = results
        values[self.vertex_of < 0] = np.nan
        kept = self.stranded & (weights > 0)
        values[kept] = maps[kept]
        if not fill:
            values[weights == 0] = np.nan
        elif (empty := self.mask & np.isnan(values[:, 0])).any():
            notify(
                f"{empty.sum():,} vertices could not be filled, since no value lies on their "
                f"piece of the surface: {listed(np.flatnonzero(empty))}."
            )
        return values

    def by_gaps(self, maps: Array, weights: Array | None) -> list[tuple[Array, Array]]:
        """Sets of maps with the same gaps, largest first: their columns, and weights (n,)."""
        base = as_weights(weights, len(maps)) * self.mask
        missing = np.isnan(maps)
        gaps = missing.any(axis=1) & (base > 0)
        if missing[gaps].all() and (base * ~gaps)[self.vertex_of >= 0].any():
            return [(np.arange(maps.shape[1]), base * ~gaps)]
        present = ~missing & (base > 0)[:, None]
        empty = np.flatnonzero(~present[self.vertex_of >= 0].any(axis=0))
        if len(empty) == maps.shape[1]:
            raise InputError(
                "The map has no value to work on: every vertex is missing, outside the mask or "
                "of no weight. Check the mask, and whether zeros should count as missing."
            )
        if len(empty):
            notify(f"Maps {listed(empty)} (counting from 0) have no value and stay empty.")
        groups: dict[bytes, list[int]] = {}
        patterns = np.packbits(present[gaps], axis=0).T
        for column in np.setdiff1d(np.arange(maps.shape[1]), empty):
            groups.setdefault(patterns[column].tobytes(), []).append(column)
        ordered = sorted(groups.values(), key=len, reverse=True)
        return [(np.array(columns), base * present[:, columns[0]]) for columns in ordered]

    def reached(self, known: Array) -> Array:
        """Which of the mesh's vertices lie on a piece that has a `known` vertex."""
        return np.bincount(self.pieces, known)[self.pieces] > 0

    def fill(self, values: Array, known: Array) -> Array:
        """Values (vertices, m) with the rest interpolated: Δf = 0 there. NaN where none reach."""
        filled = np.where(known[:, None], values, np.nan)
        gaps = self.reached(known) & ~known
        if gaps.any():
            rows = self.stiffness[gaps]
            filled[gaps] = Factorization(rows[:, gaps]).solve(-(rows[:, known] @ values[known]))
        return filled


def as_mask(mask: Array | None, vertex_count: int) -> Array:
    """Booleans (n,): true where `mask` is neither 0 nor NaN, and everywhere without one."""
    if mask is None:
        return np.ones(vertex_count, dtype=bool)
    return np.nan_to_num(_one_per_vertex("The mask", mask, vertex_count)) != 0


def as_weights(weights: Array | None, vertex_count: int) -> Array:
    """Weights (n,), with 0 for NaN, and 1 without any."""
    if weights is None:
        return np.ones(vertex_count)
    values = _one_per_vertex("The weights array", weights, vertex_count)
    if (bad := (values < 0) | np.isinf(values)).any():
        raise InputError(
            f"The weights at vertices {listed(np.flatnonzero(bad))} are negative or infinite. "
            "Give weights of 0 or more, such as inverse variances."
        )
    return np.nan_to_num(values)


def as_maps(
    values: Array, vertex_count: int, *, zeros_missing: bool = False, single: bool = False
) -> Array:
    """One map (n,) or several (n, m) as float64 (n, m), with NaN for whatever is missing.

    With `single`, float32 stays as it is.
    """
    shape = np.shape(values)
    if len(shape) == 2 and shape[0] != vertex_count == shape[1]:
        raise InputError(
            f"The maps have shape {shape}, which is maps × vertices, as statistics take them. "
            "Smoothers take vertices × maps, one row for each vertex: pass the transpose, values.T."
        )
    if len(shape) not in (1, 2) or shape[0] != vertex_count or 0 in shape:
        raise InputError(
            f"The map has shape {shape}, but the surface has {vertex_count:,} vertices. "
            "Give one row for each vertex and one column for each map."
        )
    limits.MAP_VALUES.check(np.size(values), "The map")
    kept = single and getattr(values, "dtype", None) == np.float32
    maps = np.asarray(values, dtype=np.float32 if kept else np.float64).reshape(vertex_count, -1)
    missing = np.isinf(maps)
    if missing.any():
        vertices = listed(np.flatnonzero(missing.any(axis=1)))
        notify(f"The infinite values at vertices {vertices} were treated as missing.")
    if zeros_missing:
        missing |= maps == 0
    return np.where(missing, np.nan, maps) if missing.any() else maps


def _one_per_vertex(what: str, values: Array, vertex_count: int) -> Array:
    if np.shape(values) not in ((vertex_count,), (vertex_count, 1)):
        raise InputError(
            f"{what} has shape {np.shape(values)}, but the surface has {vertex_count:,} "
            "vertices. Give one value for each vertex."
        )
    return np.asarray(values, dtype=np.float64).ravel()

"""Threshold-free cluster enhancement (Smith and Nichols 2009), with extent measured as area.

Every vertex is joined to a peak by a path that never falls. So at any height a cluster is a union
of peaks' basins, and only the basins and the passes between them need following downward.
"""

import numpy as np

from neuroharmonics.core.arrays import Array
from neuroharmonics.stats.clusters import Lattice, join

STEP, HEIGHT_POWER, EXTENT_POWER = 0.1, 2, 0.5
_TOP_LEVEL = 2000
_VALUES_AT_ONCE = 2**19

# The sum of height² × step over the levels up to each.
_WEIGHTS = np.cumsum((STEP * np.arange(_TOP_LEVEL + 1)) ** HEIGHT_POWER * STEP)


def levels_of(heights: Array) -> Array:
    """How many steps each height has passed, with its sign. Those over 200 count as 200."""
    return np.clip(heights * (1 / STEP), -_TOP_LEVEL, _TOP_LEVEL).astype(np.int16)


def enhance(lattice: Lattice, levels: Array) -> Array:
    """Σ area^½ height² step, over the steps below each vertex's level (v,). Never negative."""
    return _descend(lattice, levels[:, None], everywhere=True)


def largest_enhanced(lattice: Lattice, levels: Array) -> Array:
    """The maximum of `enhance` in each column of `levels` (v, maps)."""
    width = max(1, _VALUES_AT_ONCE // len(levels))
    parts = (levels[:, start : start + width] for start in range(0, levels.shape[1], width))
    return np.concatenate([_descend(lattice, np.ascontiguousarray(part)) for part in parts])


def _descend(lattice: Lattice, levels: Array, everywhere: bool = False) -> Array:
    maps, depths = levels.shape[1], np.abs(levels)
    basins, peaks = _basins(lattice, levels, depths.ravel())
    top = int(depths.max())
    places, place_ends = _by_level(depths.ravel(), top)
    place_basins, place_areas = basins.ravel().take(places), lattice.areas.take(places // maps)
    first, second, pass_levels = _passes(lattice, levels, basins)
    order, pass_ends = _by_level(pass_levels, top)
    first, second = first.take(order), second.take(order)
    living = _by_level(depths.ravel().take(peaks), top)[1]

    roots, areas, sums = np.arange(len(peaks)), np.zeros(len(peaks)), np.zeros(len(peaks))
    above = np.zeros(len(places) if everywhere else 0)
    occupied = np.flatnonzero(place_ends[:-1] > place_ends[1:])[::-1]
    for level, below in zip(occupied, np.append(occupied, 0)[1:], strict=True):
        new = slice(place_ends[level + 1], place_ends[level])
        crossed, count = slice(pass_ends[level + 1], pass_ends[level]), living[level]
        np.add.at(areas, place_basins[new], place_areas[new])
        join(roots[:count], first[crossed], second[crossed])
        if everywhere:
            above[new] = sums.take(place_basins[new])
        gains = np.bincount(roots[:count], areas[:count]) ** EXTENT_POWER
        gains *= _WEIGHTS[level] - _WEIGHTS[below]
        sums[:count] += gains.take(roots[:count])
    found = np.zeros(len(levels) if everywhere else maps)
    if everywhere:
        found[places] = sums.take(place_basins) - above
    else:
        np.maximum.at(found, peaks % maps, sums)
    return found


def _by_level(levels: Array, top: int) -> tuple[Array, Array]:
    """The indices of the levels above 0, highest first; and how many reach each of 0 to top + 1."""
    falling = (top - levels).astype(np.uint8 if top < 256 else np.uint16)
    order = np.argsort(falling, kind="stable")
    ends = np.searchsorted(falling.take(order), np.arange(top + 1, dtype=falling.dtype), "right")
    ends = np.append(ends[::-1], 0)
    ends[0] = ends[1]
    return order[: ends[0]], ends


def _basins(lattice: Lattice, levels: Array, depths: Array) -> tuple[Array, Array]:
    """Each place's basin (v, maps), and the flat index of each basin's peak, highest first.

    Troughs of negative levels are peaks too. Climbing along only some of the edges gives more
    basins, and no other result.
    """
    bits = max(levels.size - 1, 1).bit_length()
    own: Array = np.arange(levels.size, dtype=np.int32 if bits <= 20 else np.int64)
    keys = (levels.astype(own.dtype) << bits) + own.reshape(levels.shape)
    highest, lowest = keys.copy(), keys.copy()
    for neighbour in lattice.neighbours:
        near = keys.take(neighbour, axis=0)
        np.maximum(highest, near, out=highest)
        np.minimum(lowest, near, out=lowest)
    uphill = lowest + (highest - lowest) * (levels > 0)
    uphill = ((keys + (uphill - keys) * (levels != 0)) & (2**bits - 1)).ravel().astype(np.intp)
    peaks = np.flatnonzero((uphill == own) & (depths > 0))
    peaks = peaks[np.argsort(-depths[peaks], kind="stable")]
    while not np.array_equal(uphill, further := uphill.take(uphill)):
        uphill = further
    numbers = np.zeros(levels.size, dtype=np.int32)
    numbers[peaks] = np.arange(len(peaks))
    return numbers.take(uphill).reshape(levels.shape), peaks


def _passes(lattice: Lattice, levels: Array, basins: Array) -> tuple[Array, Array, Array]:
    """The two basins, and the level, of each edge that leads from one into another."""
    first, second = (basins.take(end, axis=0).ravel() for end in lattice.edges.T)
    one, other = (levels.take(end, axis=0).ravel() for end in lattice.edges.T)
    # The smaller size if the signs agree, and else not positive.
    shared = np.maximum(np.minimum(one, other), -np.maximum(one, other))
    crossing = np.flatnonzero((first != second) & (shared > 0))
    return first.take(crossing), second.take(crossing), shared.take(crossing)

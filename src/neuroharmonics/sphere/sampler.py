"""A series' values at scattered directions, and the transpose, in a time that barely grows with
the degree.

The (θ, φ) rectangle is cut into square tiles. Within a tile, a series equals a short Chebyshev
expansion, so each point meets a few dozen polynomials and not every wave.
"""

from collections.abc import Iterator

import numpy as np
from scipy import special

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.progress import Progress, silent
from neuroharmonics.core.threads import parallel_map
from neuroharmonics.sphere.series import WaveTables, fold, midpoints, waves

_ERROR = 1e-12  # of any wave's value
_POINTS_PER_TILE = 200
_POINTS_PER_TABLE = 1024  # so that a table stays in the processor's cache
_MAPS_PER_PASS = 6


class Sampler:
    """Series of one `degree` at the points with polar angles `theta` and `phi`.

    `once` says that it will serve a single map.
    """

    def __init__(self, theta: Array, phi: Array, degree: int, *, once: bool = False) -> None:
        self._count = len(theta)
        columns = max(1, round(min((len(theta) / _POINTS_PER_TILE / 8) ** 0.5, degree / 8, 12)))
        self._columns, self._bands = columns, 2 * columns  # in a quadrant, and from pole to pole
        side = np.pi / self._bands
        image, folded = fold(phi)
        position = np.stack([theta, folded]) / side
        cell = np.minimum(position.astype(int), [[self._bands - 1], [columns - 1]])
        tile = ((cell[0] * 4 + image) * columns + cell[1]).astype(np.int16)  # which sorts fastest
        self._order = np.argsort(tile, kind="stable")
        self._local = np.take(2 * (position - cell) - 1, self._order, axis=1)
        self._starts = np.searchsorted(tile[self._order], np.arange(8 * columns**2 + 1)).tolist()

        self._polynomials = _terms_needed(degree * side / 2)
        centred, self._compact = _chebyshev_waves(side / 2, self._polynomials, degree), None
        if not once:
            # The waves span a third fewer dimensions than the polynomials, which halves the work
            # for each map but costs about as much as one.
            basis, sizes, _ = np.linalg.svd(np.hstack([centred.real, centred.imag]), False)
            self._compact = np.ascontiguousarray(basis[:, sizes > _ERROR].T)
            centred = self._compact @ centred
        self._terms = len(centred)
        tiled = (waves(midpoints(self._bands), degree)[:, None] * centred).reshape(-1, degree + 1)
        self._tables = WaveTables.of(tiled, tiled[: columns * self._terms])

    def evaluate(self, series: Array, progress: Progress = silent) -> Array:
        """Values (n, maps) of a series."""
        terms = self._terms
        values = np.empty((self._count, len(series)))

        def fill(band: int) -> None:
            for maps in runs(len(series), 4 * _MAPS_PER_PASS):
                tiles = self._tables.synthesize(series[maps], _block(band, terms))
                for image, columns, points, down, along in self._pieces(band):
                    partial = tiles[:, image, :, columns] @ along
                    values[points, maps] = np.einsum("mtn,tn->mn", partial, down).T

        parallel_map(fill, range(self._bands), progress, "Evaluating harmonics")
        return values

    def gather(self, values: Array, progress: Progress = silent) -> Array:
        """The transpose of `evaluate`: the sum of `values` (n, maps) times each wave."""
        terms, passes = self._terms, runs(values.shape[1], _MAPS_PER_PASS)

        def band_sums(band: int) -> Array:
            tiles = np.zeros((values.shape[1], 4, terms, self._columns * terms))
            for image, columns, points, down, along in self._pieces(band):
                piece = np.ascontiguousarray(values.take(points, axis=0).T)
                for maps in passes:
                    scaled = (piece[maps, None] * down).reshape(-1, len(points))
                    tiles[maps, image, :, columns] += (scaled @ along.T).reshape(-1, terms, terms)
            return np.concatenate([self._tables.sum_around(tiles[maps]) for maps in passes])

        rings = parallel_map(band_sums, range(self._bands), progress, "Summing over vertices")
        return self._tables.sum_down(np.concatenate(rings, axis=2))

    def _pieces(self, band: int) -> Iterator[tuple[int, slice, Array, Array, Array]]:
        """For each run of points in one tile: the tile's image and columns, the points' indices,
        and their basis functions (terms, points) in θ and in φ."""
        starts = self._starts[4 * self._columns * band :][: 4 * self._columns + 1]
        for first in range(starts[0], starts[-1], _POINTS_PER_TABLE):
            last = min(first + _POINTS_PER_TABLE, starts[-1])
            table = _chebyshev(self._local[:, first:last].ravel(), self._polynomials)
            if self._compact is not None:
                table = self._compact @ table
            down, along = table[:, : last - first], table[:, last - first :]
            for place in range(4 * self._columns):
                low, high = max(starts[place], first), min(starts[place + 1], last)
                if low < high:
                    image, column = divmod(place, self._columns)
                    own, columns = slice(low - first, high - first), _block(column, self._terms)
                    yield image, columns, self._order[low:high], down[:, own], along[:, own]


def runs(count: int, length: int) -> list[slice]:
    return [slice(start, start + length) for start in range(0, count, length)]


def _block(index: int, length: int) -> slice:
    return slice(index * length, (index + 1) * length)


def _terms_needed(frequency: float) -> int:
    """The length of the Chebyshev series of cos(frequency · x), whose factors are Bessel's J."""
    candidates = np.arange(int(frequency) + 2, int(frequency) + 120)
    return int(candidates[np.argmax(np.abs(special.jv(candidates, frequency)) < _ERROR)])


def _chebyshev(x: Array, terms: int) -> Array:
    """T_0(x) … T_(terms − 1)(x), doubling the count by T_(a+b) = 2 T_a T_b − T_(a−b)."""
    table = np.empty((terms, len(x)))
    table[0], table[1] = 1, x
    top = 1
    while top < terms - 1:
        count = min(top, terms - 1 - top)
        new = table[top + 1 : top + 1 + count]
        np.multiply(table[1 : count + 1], 2 * table[top], out=new)
        new -= table[top - count : top][::-1]
        top += count
    return table


def _chebyshev_waves(half_width: float, terms: int, degree: int) -> Array:
    """The Chebyshev coefficients (terms, degree + 1) of the waves on ±`half_width`."""
    nodes = midpoints(terms)
    analysis = np.cos(np.outer(np.arange(terms), nodes)) * (2 / terms)
    analysis[0] /= 2
    return analysis @ waves(np.cos(nodes) * half_width, degree)

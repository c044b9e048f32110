"""A series' values at scattered directions, and the transpose, in a time that barely grows with
the degree.

The (θ, φ) rectangle is cut into square tiles. Within a tile, a series equals a short Chebyshev
expansion to rounding error, so each point meets a few dozen polynomials and not every wave.
"""

from collections.abc import Iterator

import numpy as np
from scipy import special

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.progress import Progress, silent
from neuroharmonics.core.threads import parallel_map
from neuroharmonics.sphere.series import WaveTables, midpoints

_POINTS_PER_TILE = 600
_POINTS_PER_PIECE = 2048  # so that a piece's tables stay in the processor's cache
_MAPS_PER_PASS = 12


class Sampler:
    """Series of one `degree` at the points with polar angles `theta` and `phi`."""

    def __init__(self, theta: Array, phi: Array, degree: int) -> None:
        self._count = len(theta)
        bands = max(1, round(min((len(theta) / _POINTS_PER_TILE / 2) ** 0.5, degree / 4, 24)))
        side = np.pi / bands
        position = np.stack([theta, phi + np.pi]) / side
        cell = np.minimum(position.astype(np.int16), np.int16([[bands - 1], [2 * bands - 1]]))
        tile = cell[0] * np.int16(2 * bands) + cell[1]
        self._order = np.argsort(tile, kind="stable")
        self._local = np.take(2 * (position - cell) - 1, self._order, axis=1)
        self._starts = np.searchsorted(tile[self._order], np.arange(2 * bands * bands + 1))
        self._bands = bands
        self._terms = _terms_needed(degree * side / 2)
        self._tables = _chebyshev_tables(bands, self._terms, degree)

    def evaluate(self, series: Array, progress: Progress = silent) -> Array:
        """Values (n, maps) of a series."""
        terms = self._terms
        values = np.empty((self._count, len(series)))

        def fill(band: int) -> None:
            for maps in _passes(len(series)):
                tiles = self._band_tables(band).synthesize(series[maps])
                tiles = tiles.reshape(-1, tiles.shape[2])
                for columns, points, down, along in self._pieces(band):
                    partial = (tiles[:, columns] @ along).reshape(-1, terms, along.shape[1])
                    values[self._order[points], maps] = np.einsum("mtn,tn->mn", partial, down).T

        parallel_map(fill, range(self._bands), progress, "Evaluating harmonics")
        return values

    def gather(self, values: Array, progress: Progress = silent) -> Array:
        """The transpose of `evaluate`: the sum of `values` (n, maps) times each wave."""
        terms = self._terms

        def band_sums(band: int) -> Array:
            tiles = np.zeros((values.shape[1], terms, 2 * self._bands * terms))
            for columns, points, down, along in self._pieces(band):
                piece = np.ascontiguousarray(values[self._order[points]].T)
                for maps in _passes(len(piece)):
                    scaled = (piece[maps, None] * down).reshape(-1, down.shape[1])
                    tiles[maps, :, columns] += (scaled @ along.T).reshape(-1, terms, terms)
            return tiles

        tiles = parallel_map(band_sums, range(self._bands), progress, "Summing over vertices")
        return self._tables.gather(np.concatenate(tiles, axis=1))

    def _band_tables(self, band: int) -> WaveTables:
        rows = slice(band * self._terms, (band + 1) * self._terms)
        return WaveTables(self._tables.cosines[rows], self._tables.sines[rows], self._tables.around)

    def _pieces(self, band: int) -> Iterator[tuple[slice, slice, Array, Array]]:
        """For each run of points in one tile: the tile's columns, the run's place in the sorted
        points, and its Chebyshev polynomials (terms, points) in θ and in φ."""
        for column in range(2 * self._bands):
            first, last = self._starts[2 * self._bands * band + column :][:2]
            columns = slice(column * self._terms, (column + 1) * self._terms)
            for start in range(first, last, _POINTS_PER_PIECE):
                points = slice(start, min(start + _POINTS_PER_PIECE, last))
                table = _chebyshev(self._local[:, points].ravel(), self._terms)
                half = table.shape[1] // 2
                yield columns, points, table[:, :half], table[:, half:]


def _passes(maps: int) -> list[slice]:
    return [slice(start, start + _MAPS_PER_PASS) for start in range(0, maps, _MAPS_PER_PASS)]


def _terms_needed(frequency: float) -> int:
    """The length of the Chebyshev series of cos(frequency · x), whose factors are Bessel's J."""
    candidates = np.arange(int(frequency) + 2, int(frequency) + 120)
    return int(candidates[np.argmax(np.abs(special.jv(candidates, frequency)) < 1e-14)])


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


def _chebyshev_tables(bands: int, terms: int, degree: int) -> WaveTables:
    """Tables whose "grid values" are the Chebyshev coefficients of every tile."""
    nodes = midpoints(terms)
    angles = (np.arange(2 * bands)[:, None] + (1 + np.cos(nodes)) / 2).ravel() * (np.pi / bands)
    waves = WaveTables.at(angles[: bands * terms], angles - np.pi, degree)
    analysis = np.cos(np.outer(np.arange(terms), nodes)) * (2 / terms)
    analysis[0] /= 2

    def expand(table: Array) -> Array:
        return (analysis @ table.reshape(-1, terms, table.shape[1])).reshape(table.shape)

    return WaveTables(expand(waves.cosines), expand(waves.sines), expand(waves.around))

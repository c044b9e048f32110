"""A small grid in (r, θ, φ) that holds band-limited functions on the ball to nine digits.

Harmonics are trigonometric polynomials in θ and φ, and in a thin shell a Bessel function is
nearly a short polynomial in r. So points are sorted into shells, and each shell is a matrix
product with three small tables.
"""

import numpy as np
from numpy.polynomial.chebyshev import chebpts1, chebvander
from scipy.special import jv

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.progress import Progress, silent
from neuroharmonics.core.threads import parallel_map

_TOLERANCE = 1e-10
_SHELL_POINTS = 1024
_TASKS = 16


def azimuth_table(degree: int, phi: Array) -> Array:
    """Rows m = −degree to degree: sin(|m| φ) for m < 0, and cos(m φ) from there on."""
    cosines, sines = _multiples(np.cos(phi), np.sin(phi), degree)
    return np.vstack([sines[:0:-1], cosines])


class PolarGrid:
    """Nodes that determine any function of angular degree up to `degree` whose radial waves have
    at most `wavenumber` radians per unit, on the unit ball. Arrays on it are (φ, r, θ)."""

    def __init__(self, degree: int, wavenumber: float) -> None:
        self._degree, self._wavenumber = degree, wavenumber
        self.r = (chebpts1(_terms(wavenumber / 2)) + 1) / 2
        self.theta = (np.arange(degree + 1) + 0.5) * np.pi / (degree + 1)
        self.phi = np.arange(2 * degree + 1) * 2 * np.pi / (2 * degree + 1)
        self._from_r = np.linalg.inv(chebvander(2 * self.r - 1, len(self.r) - 1))
        # For even and for odd orders, the matrices from values at the nodes to coefficients.
        polar = self._polar_tables(np.cos(self.theta), np.sin(self.theta))
        self._from_theta = [np.linalg.inv(table).T for table in polar]
        self._orders = [np.arange(-degree, degree + 1) % 2 == parity for parity in (0, 1)]
        from_phi = np.linalg.inv(azimuth_table(degree, self.phi)).T
        self._from_phi = [from_phi[orders] for orders in self._orders]

    def interpolate(self, values: Array, points: Array, progress: Progress = silent) -> Array:
        """The function with `values` at the nodes, at points (n, 3) of the unit ball."""
        series = [
            np.einsum("mj,jai,ti->atm", azimuth, values, polar, optimize=True).copy()
            for azimuth, polar in zip(self._from_phi, self._from_theta, strict=True)
        ]
        found = np.zeros(len(points))

        def work(shells: list[Array]) -> None:
            for shell in shells:
                local, radial, angular = self._tables(points[shell])
                for whole, (polar, azimuth) in zip(series, angular, strict=True):
                    near = (local @ whole.reshape(len(whole), -1)).reshape(
                        len(local) * len(polar), -1
                    )
                    rings = (near @ azimuth).reshape(len(local), len(polar), -1)
                    found[shell] += (np.einsum("qtn,tn->qn", rings, polar) * radial).sum(axis=0)

        parallel_map(work, _shells(points), progress, "Evaluating the expansion")
        return found

    def spread(self, weights: Array, points: Array, progress: Progress = silent) -> Array:
        """The transpose of `interpolate`: Σ weights · f(points) is Σ result · f(nodes)."""
        count = self._degree + 1

        def work(shells: list[Array]) -> list[Array]:
            sums = [np.zeros((len(self.r), count * orders.sum())) for orders in self._orders]
            for shell in shells:
                local, radial, angular = self._tables(points[shell])
                radial = radial * weights[shell]
                for total, (polar, azimuth) in zip(sums, angular, strict=True):
                    moments = (radial[:, None] * polar).reshape(-1, len(shell)) @ azimuth.T
                    total += local.T @ moments.reshape(len(local), -1)
            return sums

        parts = parallel_map(work, _shells(points), progress, "Gathering the points")
        spread = np.zeros((len(self.phi), len(self.r), count))
        for parity, (azimuth, polar) in enumerate(
            zip(self._from_phi, self._from_theta, strict=True)
        ):
            series = np.reshape(
                sum(part[parity] for part in parts), (len(self.r), count, len(azimuth))
            )
            spread += np.einsum("mj,atm,ti->jai", azimuth, series, polar, optimize=True)
        return spread

    def _polar_tables(self, cosine: Array, sine: Array) -> tuple[Array, Array]:
        """Even orders are cosine series in θ, and odd orders are sine series."""
        cosines, sines = _multiples(cosine, sine, self._degree + 1)
        return cosines[:-1], sines[1:]

    def _tables(self, points: Array) -> tuple[Array, Array, list[tuple[Array, Array]]]:
        """For one shell: from values at the r nodes to its own short Chebyshev series (q, r);
        those polynomials at its points (q, n); and each parity's tables in θ and φ."""
        x, y, z = points.T
        across = np.sqrt(x * x + y * y)
        r = np.sqrt(across * across + z * z)
        middle, half = (r.max() + r.min()) / 2, max(np.ptp(r) / 2, 1e-9)
        nodes = chebpts1(_terms(self._wavenumber * half))
        whole = np.cos(
            np.outer(
                np.arccos(np.clip(2 * (middle + half * nodes) - 1, -1, 1)), np.arange(len(self.r))
            )
        )
        local = np.linalg.solve(chebvander(nodes, len(nodes) - 1), whole @ self._from_r)
        theta = np.arctan2(across, z)
        polar = self._polar_tables(np.cos(theta), np.sin(theta))
        azimuth = azimuth_table(self._degree, np.arctan2(y, x))
        angular = [(polar[parity], azimuth[self._orders[parity]]) for parity in (0, 1)]
        return local, chebvander((r - middle) / half, len(nodes) - 1).T, angular


def _terms(phase: float) -> int:
    """How many Chebyshev terms hold cos(phase · x + c) on [−1, 1]: theirs are 2 J_n(phase)."""
    counts = np.arange(int(phase) + 1, int(1.2 * phase) + 40)
    return int(counts[np.argmax(2 * np.abs(jv(counts, phase)) < _TOLERANCE)])


def _multiples(cosine: Array, sine: Array, most: int) -> tuple[Array, Array]:
    """cos(t a) and sin(t a) for t = 0 to `most`, doubling the known range at each step."""
    powers = np.empty((most + 1, len(cosine)), complex)
    powers[0], turn, known = 1, cosine + 1j * sine, 1
    while known <= most:
        more = min(known, most + 1 - known)
        np.multiply(powers[:more], turn, out=powers[known : known + more])
        turn, known = turn * turn, known + more
    return powers.real.copy(), powers.imag.copy()


def _shells(points: Array) -> list[list[Array]]:
    """Indices of points of similar radius, in a few batches."""
    order = np.argsort(np.einsum("ij,ij->i", points, points))
    shells = [order[start : start + _SHELL_POINTS] for start in range(0, len(order), _SHELL_POINTS)]
    return [shells[first::_TASKS] for first in range(min(_TASKS, len(shells)))]

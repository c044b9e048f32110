"""Real orthonormal spherical harmonics, without the Condon–Shortley phase.

Y_lm = P_l|m|(cos θ) · cos(mφ) for m ≥ 0 and P_l|m|(cos θ) · sin(|m|φ) for m < 0, where P is the
associated Legendre function scaled so that Y_lm² integrates to 1. θ is measured from +z and φ
from +x towards +y. Harmonic (l, m) has the index l² + l + m.
"""

from collections.abc import Iterator
from functools import lru_cache
from numbers import Integral

import numpy as np
from scipy import sparse

from neuroharmonics.core import limits
from neuroharmonics.core.arrays import Array
from neuroharmonics.core.errors import InputError


def checked_degree(degree: object) -> int:
    """`degree` as an int, or `InputError` if it is no whole number from 0 to the limit."""
    if isinstance(degree, float) and degree.is_integer():  # as a slider gives it
        degree = int(degree)
    if isinstance(degree, bool) or not isinstance(degree, Integral) or int(degree) < 0:
        raise InputError(f"The degree must be a whole number, 0 or more, not {degree!r}.")
    limits.DEGREE.check(int(degree), "The degree setting")
    return int(degree)


def degrees_and_orders(degree: int) -> tuple[Array, Array]:
    """l and m of each of the (degree + 1)² harmonics."""
    l = np.repeat(np.arange(degree + 1), 2 * np.arange(degree + 1) + 1)
    return l, np.arange(len(l)) - l * (l + 1)


def polar_angles(directions: Array) -> tuple[Array, Array]:
    """θ in [0, π] and φ in [−π, π] of vectors (n, 3) of any length. At a pole, φ is 0."""
    directions = np.asarray(directions, dtype=np.float64)
    if directions.ndim != 2 or directions.shape[1] != 3 or not np.isfinite(directions).all():
        raise InputError("Directions must be finite vectors in an array of shape (n, 3).")
    x, y, z = directions.T
    across = np.sqrt(x * x + y * y)
    return np.arctan2(across, z), np.where(across > 1e-12 * np.abs(z), np.arctan2(y, x), 0)


def legendre_by_degree(theta: Array, degree: int) -> Iterator[Array]:
    """For l = 0 … `degree` in turn, P_lm(cos θ) for m = 0 … l, as (l + 1, n).

    The recurrence runs on the normalised functions, so no factorial can overflow.
    """
    cosine, sine = np.cos(theta), np.sin(theta)
    older = np.empty((0, len(theta)))
    last = np.full((1, len(theta)), 1 / np.sqrt(4 * np.pi))
    yield last
    for l in range(1, degree + 1):
        m = np.arange(l)[:, None]
        new = np.empty((l + 1, len(theta)))
        np.multiply(last, cosine, out=new[:l])
        new[: l - 1] -= np.sqrt(((l - 1) ** 2 - m[:-1] ** 2) / (4 * (l - 1) ** 2 - 1)) * older
        new[:l] *= np.sqrt((4 * l * l - 1) / (l * l - m * m))
        # The step from m = 0 to 1 also brings in the √2 of the real harmonics.
        new[l] = np.sqrt(3 if l == 1 else 1 + 0.5 / l) * sine * last[-1]
        yield new
        older, last = last, new


def legendre_table(theta: Array, degree: int) -> Array:
    """P_lm(cos θ) as (m, l, n) for 0 ≤ m, l ≤ `degree`; zero where m > l."""
    table = np.zeros((degree + 1, degree + 1, len(theta)))
    for l, values in enumerate(legendre_by_degree(theta, degree)):
        table[: l + 1, l] = values
    return table


def real_harmonics(directions: Array, degree: int) -> Array:
    """The design matrix (n, (degree + 1)²) at `directions` (n, 3): column l² + l + m is Y_lm."""
    degree = checked_degree(degree)
    theta, phi = polar_angles(directions)
    limits.MAP_VALUES.check(len(theta) * (degree + 1) ** 2, "The table of harmonics")
    angles = np.outer(np.arange(degree + 1), phi)
    cosines, sines = np.cos(angles), np.sin(angles)
    table = np.empty(((degree + 1) ** 2, len(theta)))
    for l, legendre in enumerate(legendre_by_degree(theta, degree)):
        np.multiply(legendre, cosines[: l + 1], out=table[l * l + l : (l + 1) ** 2])
        np.multiply(legendre[:0:-1], sines[l:0:-1], out=table[l * l : l * l + l])
    return table.T


@lru_cache(maxsize=4)
def rotation_derivatives(degree: int) -> tuple[sparse.csr_matrix, ...]:
    """Three matrices that take the coefficients of f to those of (e × p) · ∇f, for e = x, y, z.

    These are the rates at which f changes as the sphere turns about each axis. They keep every
    degree to itself and never divide by sin θ, so they hold at the poles as anywhere else.
    """
    l, m = degrees_and_orders(degree)
    index, root = np.arange(len(l)), np.sqrt(0.5)
    phase = (-1.0) ** m
    # Columns: each real harmonic in terms of the complex ones of order m and −m.
    same = np.select([m > 0, m < 0], [phase * root, 1j * root], 1)
    opposite = np.select([m > 0, m < 0], [root, -1j * phase * root], 0)
    to_complex = sparse.diags(same) + sparse.csr_matrix((opposite, (index - 2 * m, index)))
    steps = np.sqrt(l * (l + 1) - m * (m + 1))[:-1]
    up = sparse.csr_matrix((steps, (index[1:], index[:-1])), shape=(len(l), len(l)))
    generators = 0.5j * (up + up.T), 0.5 * (up - up.T), sparse.diags(1j * m)
    return tuple((to_complex.conj().T @ each @ to_complex).real.tocsr() for each in generators)

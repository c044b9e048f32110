"""The ball's eigenfunctions and the paper's algorithm, written plainly with dense matrices."""

from functools import cache
from math import factorial

import numpy as np
from scipy.special import lpmv, spherical_jn


@cache
def zeros_of(l, count):
    """By bisection: the zeros of j_l lie between those of j_(l-1), and those of j_0 are nπ."""
    if l == 0:
        return np.pi * np.arange(1, count + 1)
    fences = zeros_of(l - 1, max(count + 1, 50 - l))
    low, width = fences[:count], np.diff(fences)[:count]
    sign = np.sign(spherical_jn(l, low))
    for _ in range(50):
        width = width / 2
        low = low + width * (sign * spherical_jn(l, low + width) > 0)
    return low


def degree_block(points, l, roots):
    """Z_lmn at points of the unit ball, as (points, (2l + 1) · roots) in (m, n) order."""
    r = np.linalg.norm(points, axis=1)
    cosine, phi = points[:, 2] / np.maximum(r, 1e-300), np.arctan2(points[:, 1], points[:, 0])
    harmonics = np.empty((len(points), 2 * l + 1))
    for m in range(l + 1):
        norm = (2 * l + 1) / (4 * np.pi) * factorial(l - m) / factorial(l + m) * (2 if m else 1)
        legendre = (-1) ** m * np.sqrt(norm) * lpmv(m, l, cosine)
        harmonics[:, l - m] = legendre * np.sin(m * phi)
        harmonics[:, l + m] = legendre * np.cos(m * phi)
    zeros = zeros_of(l, roots)
    radial = spherical_jn(l, np.outer(r, zeros)) * np.sqrt(2) / np.abs(spherical_jn(l + 1, zeros))
    return (harmonics[:, :, None] * radial[:, None]).reshape(len(points), -1)


def design_matrix(points, degree, roots):
    return np.hstack([degree_block(points, l, roots) for l in range(degree + 1)])


def residual_fitting(points, values, degree, roots):
    """Algorithm 1 of the paper. Yields each degree's coefficients as it is done."""
    residual = values.copy()
    for l in range(degree + 1):
        block = degree_block(points, l, roots)
        coefficients = np.linalg.solve(block.T @ block, block.T @ residual)
        residual -= block @ coefficients
        yield coefficients


def points_in_ball(count, seed=0):
    random = np.random.default_rng(seed)
    directions = random.normal(size=(count, 3))
    radii = random.random((count, 1)) ** (1 / 3)
    return radii * directions / np.linalg.norm(directions, axis=1, keepdims=True)

"""The distortion of a map onto the unit sphere.

    E = Σ_triangles A (J² + 2 / J)  +  β Σ_edges w |p_i − p_j|²  +  Σ_vertices μ_i |p_i − t_i|²

A is the area that a triangle should have, and J = det(p₀, p₁, p₂) / 2A the share of it that it has.
The first sum is least at J = 1 and infinite where a triangle flips. The second, with cotangent
weights w, is the Dirichlet energy, which among equal-area maps measures the distortion of angles.
The third pulls vertices to the places t that a template gives them. See also `tilt_weights`.

Positions are held as (3, n) here, which makes each coordinate contiguous.
"""

from dataclasses import dataclass

import numpy as np

from neuroharmonics.core.arrays import Array
from neuroharmonics.mesh.surface import Surface


def dot(a: Array, b: Array) -> Array:
    return np.einsum("i...,i...->...", a, b)


def inner(a: Array, b: Array) -> float:
    """`np.vdot` without BLAS, whose threads take far longer than the sum when cores are busy."""
    return float(np.einsum("i,i->", a.ravel(), b.ravel()))


def cross(a: Array, b: Array) -> Array:
    product = np.empty_like(a)
    for i, j, k in ((0, 1, 2), (1, 2, 0), (2, 0, 1)):
        np.multiply(a[j], b[k], out=product[i])
        product[i] -= a[k] * b[j]
    return product


def normalised(vectors: Array) -> Array:
    return vectors / np.sqrt(dot(vectors, vectors))


def tangent_frames(positions: Array) -> tuple[Array, Array]:
    """Two unit tangents (3, n) at each position, at right angles."""
    axis = np.zeros_like(positions)
    axis[np.abs(positions).argmin(axis=0), np.arange(positions.shape[1])] = 1
    first = normalised(cross(positions, axis))
    return first, cross(positions, first)


def area_cost(ratios: Array) -> Array:
    """J² + 2 / J, and infinity for a flipped triangle."""
    with np.errstate(divide="ignore", over="ignore"):
        return np.where(ratios > 0, ratios * ratios + 2 / ratios, np.inf)


def area_slope(ratios: Array) -> Array:
    return 2 * ratios - 2 / (ratios * ratios)


def area_curvature(ratios: Array) -> Array:
    return 2 + 4 / (ratios * ratios * ratios)


def side_weights(surface: Surface, rounding: float) -> Array:
    """Half the cotangent (3, t) of each corner's angle: the weight of the side opposite it.

    `rounding` times their sum is first added to a triangle's squared sides, which hardly changes
    a good triangle and gives a needle or a point a shape.
    """
    corners = surface.points[surface.triangles.T]
    squares = np.sum((np.roll(corners, -1, axis=0) - np.roll(corners, 1, axis=0)) ** 2, axis=2)
    squares += rounding * (squares.sum(axis=0) + 0.01 * squares.mean()) + np.finfo(float).tiny
    squares /= squares.sum(axis=0)
    four_areas = np.sqrt(1 - 2 * np.sum(squares**2, axis=0))
    return np.asarray((1 - 2 * squares) / (2 * four_areas))


def tilt_weights(positions: Array, corners: Array) -> Array:
    """Weights (3, t) for the sides that resist a triangle's standing on edge.

    Three points far apart on one great circle enclose nothing of the sphere, but their flat
    triangle is large: its area is F = √((AJ)² + (abc / 4)²) for sides a, b, c. These weights are
    the derivatives of F by the squared sides, and all but vanish for a small or round triangle.
    """
    a, b, c = (positions.take(corner, axis=1) for corner in corners)
    squares = np.array([dot(side, side) for side in (b - c, c - a, a - b)])
    tilt = squares.prod(axis=0) / 16
    return np.asarray(tilt / (2 * squares * np.sqrt(dot(a, cross(b, c)) ** 2 / 4 + tilt)))


@dataclass(frozen=True, eq=False)
class Energy:
    """E on one mesh: `corners` (3, t), `areas` A (t,), `weights` βw (3, t) of the side opposite
    each corner, and the template's `pull` μ (n,) towards `targets` (3, n)."""

    corners: Array
    areas: Array
    weights: Array
    pull: Array
    targets: Array

    def ratios(self, positions: Array) -> Array:
        """J (t,)."""
        a, b, c = (positions.take(corner, axis=1) for corner in self.corners)
        return dot(a, cross(b, c)) / (2 * self.areas)

    def stretch(self, positions: Array) -> Array:
        """Each triangle's part (t,) of the second sum."""
        a, b, c = (positions.take(corner, axis=1) for corner in self.corners)
        squares = [dot(side, side) for side in (b - c, c - a, a - b)]
        return dot(self.weights, np.array(squares))

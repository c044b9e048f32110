"""One test of a whole vector of coefficients."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.errors import InputError
from neuroharmonics.stats.design import Design


@dataclass(frozen=True)
class HotellingTest:
    """T², and the F statistic with its two degrees of freedom that gives the p-value."""

    t_squared: float
    f: float
    df: tuple[float, float]
    p: float


def hotelling(coefficients: Array, design: Design) -> HotellingTest:
    """Test the design's variable on `coefficients` (subjects, k), allowing for its covariates.

    T² = ν trace(E⁻¹H), with E and H the error and hypothesis sums of squares and products. The
    p-value is that of Rao's F for Wilks' Λ, which is exact for a continuous variable or up to
    three groups, and for two groups is the usual (ν − k + 1) T² / (ν k).
    """
    coefficients = np.asarray(coefficients, dtype=np.float64)
    shape, q, df = coefficients.shape, design.tested, design.df
    if len(shape) != 2 or shape[0] != len(design.matrix) or not np.isfinite(coefficients).all():
        raise InputError("Hotelling's T² needs one row of finite coefficients for each subject.")
    k = shape[1]
    if not 1 <= k <= df:
        raise InputError(
            f"Hotelling's T² can test 1 to {df} coefficients with these subjects, not {k}."
        )
    residuals = design.residuals(coefficients)
    scale = np.linalg.norm(coefficients, axis=0) + np.finfo(float).tiny
    _, spread, axes = np.linalg.svd(residuals / scale, full_matrices=False)
    if spread[-1] < 1e-10:
        raise InputError(
            f"The {k} coefficients do not vary independently between subjects, so Hotelling's "
            "T² is undefined. Test fewer."
        )
    whitened = design.basis[:, -q:].T @ design.observations(coefficients / scale) @ axes.T / spread
    roots = np.linalg.svd(whitened, compute_uv=False) ** 2
    power = np.sqrt((k**2 * q**2 - 4) / (k**2 + q**2 - 5)) if k**2 + q**2 > 5 else 1.0
    first, second = k * q, (df - (k - q + 1) / 2) * power - (k * q - 2) / 2
    f = np.expm1(np.log1p(roots).sum() / power) * second / first
    p = special.fdtrc(first, second, f)
    return HotellingTest(float(df * roots.sum()), float(f), (first, float(second)), float(p))


def inner_products(values: Array, functions: Array, areas: Array, inside: Array) -> Array:
    """The integral of each subject's map times each of `functions` (v, k), over a mask."""
    weighted = (functions * areas[:, None])[inside]
    return np.array([row[inside] @ weighted for row in values])


def shape_vectors(shapes: Sequence[Array], rotations: Sequence[Array], degree: int) -> Array:
    """Each surface's coefficients (n, 3) of degrees 1 to `degree`, turned, as one row."""
    pairs = zip(shapes, rotations, strict=True)
    return np.array([(shape[1 : (degree + 1) ** 2] @ turn).ravel() for shape, turn in pairs])

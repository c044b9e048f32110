"""Least squares at every vertex."""

from dataclasses import dataclass

import numpy as np

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.errors import InputError
from neuroharmonics.stats.design import Design


@dataclass(frozen=True, eq=False)
class LinearFit:
    """A `Design` fitted at v vertices. All is NaN at a vertex that is not `tested`.

    `coefficients` (p, v) follow the design's columns, and `sse` (v,) is the residual sum of
    squares. `t` (q, v) belongs to the q tested coefficients and `f` (v,) tests them together.
    `unit_residuals` (subjects, v) have length 1 at each tested vertex and are 0 elsewhere.
    """

    coefficients: Array
    sse: Array
    t: Array
    f: Array
    unit_residuals: Array
    tested: Array


def fit_linear_model(values: Array, design: Design, *, mask: Array | None = None) -> LinearFit:
    """Fit `values` (subjects, v) where `mask` (v,) is above 0.

    A vertex where a value is missing, or where the model leaves no residual, is not tested.
    """
    values = np.asarray(values, dtype=np.float64)
    if values.ndim != 2 or len(values) != len(design.matrix):
        raise InputError(
            f"The values have shape {values.shape}, but the design has {len(design.matrix)} "
            "subjects. Give one row for each subject."
        )
    tested = np.isfinite(values).all(axis=0)
    if mask is not None:
        if np.shape(mask) != tested.shape:
            raise InputError(
                f"The mask has shape {np.shape(mask)}, but there are {tested.size:,} vertices. "
                "Give one value for each."
            )
        tested &= np.asarray(mask) > 0
    residuals = np.where(tested, values, 0.0)
    total = np.einsum("ij,ij->j", residuals, residuals)
    projected = design.basis.T @ residuals
    for row, weights in zip(residuals, design.basis, strict=True):  # no second copy of the data
        row -= weights @ projected
    sse = np.einsum("ij,ij->j", residuals, residuals)
    # Residuals at the level of rounding error would give a t of any size.
    tested &= sse > 1e-20 * np.maximum(total, np.median(total))
    residuals *= tested / np.sqrt(np.where(tested, sse, 1.0))
    sse[~tested] = projected[:, ~tested] = np.nan

    q = design.tested
    inverse = np.linalg.inv(np.triu(design.basis.T @ design.matrix))
    coefficients = inverse @ projected
    variance = sse / design.df
    t = coefficients[-q:] / np.outer(np.linalg.norm(inverse[-q:], axis=1), np.sqrt(variance))
    f = np.mean(projected[-q:] ** 2, axis=0) / variance
    return LinearFit(coefficients, sse, t, f, residuals, tested)

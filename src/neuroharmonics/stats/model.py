"""Least squares at every vertex."""

from dataclasses import dataclass

import numpy as np

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.errors import InputError
from neuroharmonics.stats.design import Design
from neuroharmonics.stats.shuffling import Shuffler, whitened


@dataclass(frozen=True, eq=False)
class LinearFit:
    """A `Design` fitted at v vertices. All is NaN at a vertex that is not `tested`.

    `coefficients` (p, v) follow the design's columns, and `sse` (v,) is the residual sum of
    squares. `t` (q, v) belongs to the q tested coefficients and `f` (v,) tests them together.
    `unit_residuals` (subjects, v) have length 1 at each tested vertex and are 0 elsewhere.

    For vectors, `coefficients`, `t` and `unit_residuals` have a last axis for the k components,
    and `f` is Hotelling's T² / kq.
    """

    coefficients: Array
    sse: Array
    t: Array
    f: Array
    unit_residuals: Array
    tested: Array


def check_values(values: Array, design: Design, vertex_count: int | None = None) -> None:
    """Refuse any shape but (subjects, vertices) or (subjects, vertices, k)."""
    rows, shape = len(design.matrix), values.shape
    if len(shape) in (2, 3) and shape[0] == rows and vertex_count in (None, shape[1]):
        return
    if len(shape) > 1 and shape[1] == rows and vertex_count in (None, shape[0]):
        raise InputError(
            f"The values have shape {shape}, which is vertices × subjects, as smoothers take them. "
            "Statistics take subjects × vertices: transpose them (values.T)."
        )
    has = f"the design has {rows} subjects"
    if shape[:1] == (rows,) and vertex_count is not None:
        has = f"the surface has {vertex_count:,} vertices"
    raise InputError(f"The values have shape {shape}, but {has}. Give one row for each subject.")


def fit_linear_model(values: Array, design: Design, *, mask: Array | None = None) -> LinearFit:
    """Fit `values` (subjects, v), or vectors (subjects, v, k), where `mask` (v,) is above 0.

    A vertex where a value is missing, or where the model leaves no residual, is not tested.
    """
    values = np.asarray(values, dtype=np.float64)
    check_values(values, design)
    if mask is not None and np.shape(mask) != values.shape[1:2]:
        raise InputError(
            f"The mask has shape {np.shape(mask)}, but there are {values.shape[1]:,} vertices. "
            "Give one value for each."
        )
    wanted = np.ones(values.shape[1], dtype=bool) if mask is None else np.asarray(mask) > 0
    return (
        _fit(values, design, wanted) if values.ndim == 2 else _fit_vectors(values, design, wanted)
    )


def _fit(values: Array, design: Design, wanted: Array) -> LinearFit:
    tested = wanted & np.isfinite(values).all(axis=0)
    residuals = np.where(tested, values, 0.0)
    total = np.einsum("ij,ij->j", residuals, residuals)
    residuals = design.observations(residuals)
    projected = design.basis.T @ residuals
    for row, weights in zip(residuals, design.basis, strict=True):  # no second copy of the data
        row -= weights @ projected
    sse = np.einsum("ij,ij->j", residuals, residuals)
    # Residuals at the level of rounding error would give a t of any size.
    tested &= sse > 1e-20 * np.maximum(total, np.median(total))
    residuals *= tested / np.sqrt(np.where(tested, sse, 1.0))
    sse[~tested] = projected[:, ~tested] = np.nan

    q = design.tested
    inverse = np.linalg.inv(np.triu(design.basis.T @ design.observations(design.matrix)))
    coefficients = inverse @ projected
    variance = sse / design.df
    t = coefficients[-q:] / np.outer(np.linalg.norm(inverse[-q:], axis=1), np.sqrt(variance))
    f = np.mean(projected[-q:] ** 2, axis=0) / variance
    return LinearFit(coefficients, sse, t, f, residuals, tested)


def _fit_vectors(values: Array, design: Design, wanted: Array) -> LinearFit:
    rows, count, k = values.shape
    if design.df < k:
        raise InputError(
            f"Hotelling's T² of {k} components needs {k} degrees of freedom, and these subjects "
            f"leave {design.df}. Add subjects, or use fewer covariates."
        )
    each = _fit(values.reshape(rows, -1), design, np.repeat(wanted, k))
    sse = each.sse.reshape(count, k)
    residuals = each.unit_residuals.reshape(-1, count, k) * np.sqrt(np.nan_to_num(sse))
    spread = np.linalg.eigvalsh(residuals.transpose(1, 2, 0) @ residuals.transpose(1, 0, 2))
    tested = spread[:, 0] > 1e-12 * spread[:, -1]  # else the vectors vary in fewer dimensions
    residuals[:, tested] = whitened(residuals[:, tested]) / np.sqrt(k)
    residuals[:, ~tested] = 0
    blank = np.where(tested, 1.0, np.nan)
    f = blank.copy()
    if tested.any():
        exact = Shuffler(design.observations(values), design, np.flatnonzero(tested), None, float)
        f[tested] = exact.heights(exact.observed()) ** 2
    coefficients, t = (
        a.reshape(-1, count, k) * blank[:, None] for a in (each.coefficients, each.t)
    )
    return LinearFit(coefficients, sse.sum(axis=1) * blank, t, f, residuals, tested)

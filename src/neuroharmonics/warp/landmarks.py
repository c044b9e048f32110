"""The warp between an atlas's landmarks and a patient's."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from neuroharmonics.core import limits
from neuroharmonics.core.arrays import Array, apply_affine
from neuroharmonics.core.errors import InputError, listed, require_choice
from neuroharmonics.core.notices import notify
from neuroharmonics.core.progress import Progress, silent
from neuroharmonics.warp.basis import Basis
from neuroharmonics.warp.error_model import AxisSystems, ErrorModel
from neuroharmonics.warp.inverse import Inverse
from neuroharmonics.warp.linear import (
    LINEAR_KINDS,
    fit_linear,
    left_out_residuals,
    robust_similarity,
    scale_and_rotation,
)
from neuroharmonics.warp.refusals import looks_like_lps, usable_pairs
from neuroharmonics.warp.smoothing import SmoothingPath
from neuroharmonics.warp.spline import Spline, check_smoothing, fit_spline
from neuroharmonics.warp.variation import HUMAN, Population, Recognised, recognise_atlas

KINDS = ("spline", *LINEAR_KINDS)


@dataclass(frozen=True)
class Suspect:
    """A landmark that lies further from where the others put it than it could be expected to.

    `swapped_with` names the landmark whose place it seems to have taken, if any.
    """

    name: str
    swapped_with: str | None


@dataclass(frozen=True, eq=False)
class LandmarkWarp:
    """One mapping between atlas and patient, made by `fit_landmarks`.

    `atlas` and `patient` (n, 3) are the landmarks `names`, and `fitted` is where the warp puts the
    atlas's. `to_atlas` is the spline through `fitted` → `atlas`; `to_patient` inverts that same
    spline, so labels and points go to the same place. `leave_one_out` (n,) is each landmark's
    distance in mm from where a fit without it puts it. `weighting` is "protocol", "given" or
    "equal"; `smoothing` is λ, and NaN for a linear `kind`.
    """

    names: tuple[str, ...]
    atlas: Array
    patient: Array
    fitted: Array
    to_atlas: Spline
    kind: str
    smoothing: float
    weighting: str
    leave_one_out: Array
    _sigma: Array
    _axes: Array
    _recognised: Recognised | None

    def to_patient(self, points: ArrayLike, *, progress: Progress = silent) -> Inverse:
        """Where the atlas's `points` (..., 3) lie in the patient."""
        return self.to_atlas.invert(points, progress=progress)

    def error_radius(self, points: ArrayLike) -> Array:
        """The radius in mm about each carried atlas point (..., 3) that holds the true one at 95%.

        NaN where the point cannot be carried, and for four landmarks of no known protocol.
        """
        carried = self.to_patient(points)
        found = carried.converged.ravel()
        atlas = np.reshape(points, (-1, 3))[found].astype(float)
        patient = carried.points.reshape(-1, 3)[found] @ self._axes.T
        step = max(2**21 // len(self.names), 1)
        parts = [
            self._errors.radius(atlas[start : start + step], patient[start : start + step])
            for start in range(0, len(atlas), step)
        ]
        radii = np.full(len(found), np.nan)
        radii[found] = np.concatenate([[], *parts])
        return radii.reshape(carried.converged.shape)

    @property
    def expected_error(self) -> Array:
        """The leave-one-out error (n,) in mm that a well placed landmark stays under at 95%."""
        return self._errors.allowance

    @property
    def suspects(self) -> tuple[Suspect, ...]:
        """The landmarks that look misplaced, the plainest first. They still count in the fit."""
        names = self.names
        return tuple(
            Suspect(names[m.index], None if m.partner is None else names[m.partner])
            for m in self._errors.mistakes
        )

    @cached_property
    def _errors(self) -> ErrorModel:
        prior = self._recognised if self.weighting == "protocol" else None
        return ErrorModel(self.atlas, self.patient @ self._axes.T, self._sigma, prior)


def fit_landmarks(
    atlas: ArrayLike,
    patient: ArrayLike,
    names: Sequence[str] | None = None,
    *,
    kind: str = "spline",
    smoothing: float | str = "auto",
    uncertainty: ArrayLike | str = "auto",
) -> LandmarkWarp:
    """Fit a warp to landmarks that are already paired, row for row: (n, 3) each, in RAS mm.

    `kind` is "spline", "affine", "similarity" or "rigid". `smoothing` is λ: 0 passes through every
    landmark, and "auto" chooses by leave-one-out. `uncertainty` is each patient landmark's
    standard deviation in mm (n,). "auto", or NaN for one landmark, takes it from the protocol that
    `names` belong to, or else 1; "equal" is 1 for all. Linear kinds weigh all landmarks alike.
    """
    return fit_for_population(HUMAN, atlas, patient, names, kind, smoothing, uncertainty)


def fit_for_population(
    population: Population,
    atlas: ArrayLike,
    patient: ArrayLike,
    names: Sequence[str] | None,
    kind: str = "spline",
    smoothing: float | str = "auto",
    uncertainty: ArrayLike | str = "auto",
) -> LandmarkWarp:
    """`fit_landmarks` with another population's table, as validating that table needs."""
    require_choice("The kind of warp", kind, KINDS)
    check_smoothing(smoothing)
    atlas, patient = np.asarray(atlas, dtype=float), np.asarray(patient, dtype=float)
    if names is None:
        names = [f"point {row + 1}" for row in range(len(np.atleast_1d(atlas)))]
    if not atlas.shape == patient.shape == (len(names), 3):
        raise InputError(
            f"Expected two arrays of shape ({len(names)}, 3), a row per name, but got "
            f"{atlas.shape} and {patient.shape}."
        )
    limits.LANDMARKS.check(len(names), "The warp")
    sigma = _given_uncertainty(uncertainty, names)
    keep = usable_pairs(names, atlas, patient)
    names = tuple(str(name) for name, kept in zip(names, keep, strict=True) if kept)
    atlas, patient, sigma, axes = atlas[keep], patient[keep], sigma[keep], np.eye(3)

    recognised = recognise_atlas(names, atlas, population)
    if recognised is not None and looks_like_lps(scale_and_rotation(recognised.to_reference)[1]):
        notify(
            "The atlas's landmarks face backwards, which looks like an RAS/LPS mix-up in their "
            "file. Check that they lie on the atlas's image."
        )
    unsaid = np.isnan(sigma)
    sigma = np.where(unsaid, 1.0, sigma)
    weighting = "equal" if (sigma == 1).all() else "given"
    if recognised is not None and unsaid.any():
        weighting, sigma = "protocol", np.where(unsaid, recognised.scatter(atlas), sigma)
        upright = apply_affine(recognised.to_reference, atlas)
        axes = scale_and_rotation(robust_similarity(patient, upright)[0])[1]

    if kind == "spline":
        smoothing, fitted, residuals = _smooth(atlas, patient @ axes.T, sigma, smoothing)
        fitted = fitted @ axes
    else:
        smoothing, residuals = np.nan, left_out_residuals(atlas, patient, kind)
        fitted = apply_affine(fit_linear(atlas, patient, kind=kind), atlas)
    to_atlas = fit_spline(fitted, atlas, smoothing=0)
    errors = np.linalg.norm(residuals, axis=1)
    return LandmarkWarp(
        names,
        atlas,
        patient,
        fitted,
        to_atlas,
        kind,
        smoothing,
        weighting,
        errors,
        sigma,
        axes,
        recognised,
    )


def _given_uncertainty(uncertainty: ArrayLike | str, names: Sequence[str]) -> Array:
    """σ (n, 3), NaN where it is left to the protocol."""
    if isinstance(uncertainty, str):
        require_choice("The uncertainty", uncertainty, ("auto", "equal"))
        return np.full((len(names), 3), np.nan if uncertainty == "auto" else 1.0)
    sigma = np.asarray(uncertainty, dtype=float)
    if sigma.shape != (len(names),):
        raise InputError(f"The uncertainty has shape {sigma.shape}. Give one number per landmark.")
    bad = (sigma < 1e-3) | (sigma > 1e3)
    if bad.any():
        raise InputError(
            f"The uncertainty of {listed(np.array(names)[bad])} must be from 0.001 to 1000 mm."
        )
    return np.repeat(sigma[:, None], 3, axis=1)


def _smooth(
    atlas: Array, patient: Array, sigma: Array, smoothing: float | str
) -> tuple[float, Array, Array]:
    """λ, the patient's landmarks rid of their scatter, and their leave-one-out residuals.

    The errors are in the patient's clicks, so those are the values and the atlas's the points.
    """
    basis = Basis(atlas, 2)
    values = patient - patient.mean(axis=0)
    if smoothing == "auto":
        smoothing = SmoothingPath(basis, values, sigma).cross_validated()
    noise = float(smoothing) * sigma**2
    # Past this the fit is affine to rounding, and the affine part would drown in the noise.
    noise *= min(1.0, 1e7 * np.ptp(atlas) / max(noise.min(), 1e-30))
    systems = AxisSystems(basis, noise)
    weights = systems.weights(values)
    return float(smoothing), patient - noise * weights, weights / systems.precision()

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
from neuroharmonics.warp.error_model import PRIOR_FREEDOM, AxisSystems, ErrorModel, radius_of
from neuroharmonics.warp.inverse import Inverse
from neuroharmonics.warp.linear import (
    LINEAR_KINDS,
    fit_linear,
    left_out_residuals,
    robust_similarity,
    scale_and_rotation,
)
from neuroharmonics.warp.linear_errors import linear_fit_covariance
from neuroharmonics.warp.planar import PlanarSpline, fit_planar_spline, in_plane, plane_frame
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
    "equal"; `smoothing` is λ, and NaN for a linear `kind`. `flat` says that the landmarks lie in
    one plane, as three always do; a spline or affine warp is then a 2-D one.
    """

    names: tuple[str, ...]
    atlas: Array
    patient: Array
    fitted: Array
    to_atlas: Spline | PlanarSpline
    kind: str
    smoothing: float
    weighting: str
    leave_one_out: Array
    _sigma: Array
    _axes: Array
    _recognised: Recognised | None
    flat: bool = False
    _given: Array | None = None
    _clicks_known: bool = True

    def to_patient(self, points: ArrayLike, *, progress: Progress = silent) -> Inverse:
        """Where the atlas's `points` (..., 3) lie in the patient."""
        return self.to_atlas.invert(points, progress=progress)

    def error_radius(self, points: ArrayLike) -> Array:
        """The radius in mm about each carried atlas point (..., 3) that holds the true one at 95%.

        NaN where the point cannot be carried, where no landmark is to spare and they are of no
        known protocol, and off the plane of a 2-D warp, whose radius holds within that plane.
        """
        offset, covariance, freedom = self._error(np.reshape(points, (-1, 3)).astype(float))
        known = np.isfinite(covariance).all(axis=(1, 2))
        variance, axes = np.linalg.eigh(covariance[known])
        radii = np.full(len(covariance), np.nan)
        radii[known] = radius_of(variance, np.einsum("ni,nij->nj", offset[known], axes), freedom)
        return radii.reshape(np.shape(points)[:-1])

    def error_at(self, points: ArrayLike) -> tuple[Array, Array, float]:
        """Where the atlas's `points` (k, 3) truly lie in the patient, less where they are carried.

        That is an offset (k, 3) plus a Student t vector. Returns the offset, the t's scale matrix
        (k, 3, 3), both in the patient's RAS, and its degrees of freedom. They are NaN where
        `error_radius` is, and everywhere for a 2-D warp, which knows nothing across its plane.
        """
        offset, covariance, freedom = self._error(np.reshape(points, (-1, 3)).astype(float))
        if self.flat and not self._by_population:
            return offset * np.nan, covariance * np.nan, np.nan
        return offset, covariance, freedom

    def off_plane(self, points: Array) -> Array:
        """Whether atlas points (..., 3) lie away from the plane of `flat` landmarks."""
        heights = apply_affine(plane_frame(self.atlas), points)[..., 2]
        return np.asarray(self.flat & (np.abs(heights) > 0.04 * np.ptp(self.atlas, axis=0).max()))

    def _error(self, points: Array) -> tuple[Array, Array, float]:
        carried = self.to_patient(points)
        known = carried.converged & self._clicks_known
        offset, covariance = np.full(points.shape, np.nan), np.full((len(points), 3, 3), np.nan)
        if self._recognised is not None and self._by_population:
            upright = linear_fit_covariance(
                self.atlas,
                self._sigma,
                self._recognised,
                points[known],
                scaled=self.kind != "rigid",
            )
            offset[known], covariance[known] = 0.0, self._axes.T @ upright @ self._axes
            return offset, covariance, PRIOR_FREEDOM
        rows, freedom = np.flatnonzero(known & ~self.off_plane(points)), np.nan
        places = apply_affine(plane_frame(self.atlas), points)[:, :2] if self.flat else points
        axes, step = self._error_axes, max(2**21 // len(self.names), 1)
        for start in range(0, len(rows), step):
            some = rows[start : start + step]
            shift, variance, freedom = self._errors.error(
                places[some], carried.points[some] @ axes.T
            )
            offset[some], covariance[some] = shift @ axes, (axes.T * variance[:, None, :]) @ axes
        return offset, covariance, freedom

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

    @property
    def _by_population(self) -> bool:
        """Whether errors come from how people differ, since the landmarks cannot show them."""
        return self.flat and self.weighting == "protocol"

    @property
    def _error_axes(self) -> Array:
        """Rows: the directions in the patient along which errors are independent."""
        return plane_frame(self.patient)[:2, :3] if self.flat else self._axes

    @cached_property
    def _errors(self) -> ErrorModel:
        values = self.patient @ self._error_axes.T
        if self.flat:
            sigma = np.sqrt(np.mean(self._sigma**2, axis=1))
            return ErrorModel(in_plane(self.atlas), values, np.column_stack([sigma, sigma]), None)
        prior = self._recognised if self.weighting == "protocol" else None
        return ErrorModel(self.atlas, values, self._sigma, prior)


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

    "rigid" and "similarity" need three landmarks, and the others four. If both lists lie in one
    plane, "spline" and "affine" are fitted in two dimensions, and keep distances from the plane.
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
    keep, flat = usable_pairs(names, atlas, patient, kind)
    planar = flat and kind in ("spline", "affine")
    names = tuple(str(name) for name, kept in zip(names, keep, strict=True) if kept)
    atlas, patient, sigma, axes = atlas[keep], patient[keep], sigma[keep], np.eye(3)

    three_named = len(names) == 3 and not names[0].strip().isdecimal()
    recognised = recognise_atlas(names, atlas, population, 3 if three_named else 4)
    if recognised is not None and looks_like_lps(scale_and_rotation(recognised.to_reference)[1]):
        notify(
            "The atlas's landmarks face backwards, which looks like an RAS/LPS mix-up in their "
            "file. Check that they lie on the atlas's image."
        )
    given, unsaid = sigma[:, 0], np.isnan(sigma)
    sigma = np.where(unsaid, 1.0, sigma)
    weighting = "equal" if (sigma == 1).all() else "given"
    if recognised is not None and unsaid.any() and not planar:
        weighting, sigma = "protocol", np.where(unsaid, recognised.scatter(atlas), sigma)
        upright = apply_affine(recognised.to_reference, atlas)
        axes = scale_and_rotation(robust_similarity(patient, upright)[0])[1]

    places = in_plane(atlas) if planar else atlas
    if kind == "spline":
        smoothing, fitted, residuals = _smooth(places, patient @ axes.T, sigma, smoothing)
        fitted = fitted @ axes
    elif planar:
        smoothing, (_, fitted, residuals) = np.nan, _smooth(places, patient, sigma**0, 1e30)
    else:
        smoothing, residuals = np.nan, left_out_residuals(atlas, patient, kind)
        fitted = apply_affine(fit_linear(atlas, patient, kind=kind), atlas)
    errors = np.linalg.norm(residuals, axis=1)
    return LandmarkWarp(
        names,
        atlas,
        patient,
        fitted,
        mapping_through(fitted, atlas, kind, flat),
        kind,
        smoothing,
        weighting,
        errors,
        sigma,
        axes,
        recognised,
        flat,
        given,
    )


def mapping_through(fitted: Array, atlas: Array, kind: str, flat: bool) -> Spline | PlanarSpline:
    """The mapping of a warp that takes the `fitted` places (n, 3) to the `atlas`'s landmarks."""
    if flat and kind in ("spline", "affine"):
        return fit_planar_spline(fitted, atlas)
    if flat:  # a 3-D spline holds the linear map exactly, once it has points all round
        size = np.ptp(fitted, axis=0).max()
        around = fitted.mean(axis=0) + size * np.vstack([np.eye(3), -np.eye(3)])
        matrix = fit_linear(fitted, atlas, kind=kind)
        return fit_spline(around, apply_affine(matrix, around), smoothing=0)
    return fit_spline(fitted, atlas, smoothing=0)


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
    noise *= min(1.0, 1e7 * np.ptp(atlas) ** basis.power / max(noise.min(), 1e-30))
    systems = AxisSystems(basis, noise)
    weights = systems.weights(values)
    return float(smoothing), patient - noise * weights, weights / systems.precision()

"""One subject's map on the common mesh. This is all that a worker runs."""

import hashlib
import threading
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.spatial import KDTree

import neuroharmonics
from neuroharmonics.core.arrays import Array
from neuroharmonics.core.errors import InputError
from neuroharmonics.core.notices import collect_notices, notify
from neuroharmonics.core.threads import single_threaded_blas
from neuroharmonics.laplace import HeatSmoother
from neuroharmonics.mesh import Surface
from neuroharmonics.sphere import Coefficients, HarmonicEvaluator, HarmonicFitter
from neuroharmonics.sphere.mapping import SphereMap, map_to_sphere

_LEAST_WEIGHT = 0.2
"""A smoothed value needs this share of the best-covered vertex's weight of known values."""

_last_built = threading.local()


def digest(*parts: object) -> str:
    """A SHA-256 of arrays, surfaces and plain values."""
    hasher = hashlib.sha256()
    for part in parts:
        if isinstance(part, Surface):
            part = part.fingerprint()
        elif isinstance(part, np.ndarray):
            part = part.shape, hashlib.sha256(part.tobytes()).hexdigest()
        hasher.update(f"{part!r};".encode())
    return hasher.hexdigest()


@dataclass(frozen=True, eq=False)
class Subject:
    surface: Surface
    sphere: Surface | None
    data: Array | None

    @cached_property
    def key(self) -> str:
        return digest(self.surface, self.sphere, self.data)


@dataclass(frozen=True, eq=False)
class Recipe:
    """How every subject is measured: "area", "volume" or "data".

    With `directions` (v, 3), the common mesh on the unit sphere, by harmonics up to `degree` with
    bandwidth `sigma`. Without, by heat smoothing to `fwhm` mm on the mesh that subjects share.
    Data outside `mask` (v,) are not smoothed into it. A subject without a sphere is mapped to
    match the `template`, or if that is None lies at `directions` vertex for vertex.
    """

    measure: str
    directions: Array | None = None
    degree: int = 0
    sigma: float = 0.0
    fwhm: float = 0.0
    mask: Array | None = None
    template: SphereMap | None = None
    version: str = neuroharmonics.__version__

    @cached_property
    def key(self) -> str:
        settings = self.measure, self.degree, self.sigma, self.fwhm, self.version
        return digest(
            *settings, self.directions, self.mask, self.template and self.template.surface
        )


def measure_subject(subject: Subject, recipe: Recipe) -> dict[str, Array]:
    """The subject's "values" (v,) and "notices". A harmonic fit adds the unweighted coefficients
    of its "shape" and "data", and the RMS "error" of the smoothed surface in mm."""
    if recipe.version != neuroharmonics.__version__:
        raise InputError(
            f"A worker has NeuroHarmonics {neuroharmonics.__version__}, not {recipe.version}. "
            "Install the same version everywhere."
        )
    with collect_notices(forward=False) as notices:
        if recipe.directions is not None:
            found = _by_harmonics(subject, recipe, recipe.directions)
        else:
            found = {"values": _by_heat(subject.surface, np.asarray(subject.data), recipe)}
    return {**found, "notices": np.array(notices, dtype=str)}


def measure_remotely(subject: Subject, recipe: Recipe) -> dict[str, Array]:
    """`measure_subject` in a process that we did not set up, rounding as it does in ours."""
    with single_threaded_blas():
        return measure_subject(subject, recipe)


def _by_heat(surface: Surface, data: Array, recipe: Recipe) -> Array:
    if not recipe.fwhm:
        return data
    smoother = _reused(
        "smoother",
        digest(surface, recipe.key),
        lambda: HeatSmoother(surface, recipe.fwhm, mask=recipe.mask),
    )
    return np.asarray(smoother.smooth(data))


def _sphere_of(subject: Subject, recipe: Recipe, directions: Array) -> Surface:
    if subject.sphere is not None:
        return subject.sphere
    if recipe.template is None:
        return Surface(directions, subject.surface.triangles)
    if np.array_equal(subject.surface.points, recipe.template.surface.points):
        return recipe.template.sphere
    return map_to_sphere(subject.surface, template=recipe.template).sphere


def _by_harmonics(subject: Subject, recipe: Recipe, directions: Array) -> dict[str, Array]:
    degree, sigma, sphere = recipe.degree, recipe.sigma, _sphere_of(subject, recipe, directions)

    def on_own_sphere() -> tuple[HarmonicFitter, HarmonicEvaluator]:
        fitter = HarmonicFitter(sphere, degree)
        return fitter, HarmonicEvaluator(fitter.sphere.points, degree)

    fitter, own = _reused("own", digest(sphere, degree), on_own_sphere)
    common = _reused("common", recipe.key, lambda: HarmonicEvaluator(directions, degree))
    shape = fitter.fit(subject.surface.points, sigma=sigma)
    misses = np.linalg.norm(own.values(shape) - subject.surface.points, axis=1)
    found = {"shape": shape.values, "error": np.sqrt(np.mean(misses**2))}
    values = np.ones(len(directions)) if recipe.measure == "data" else common.area_element(shape)
    if subject.data is not None:
        coefficients, smoothed = _smooth_data(subject.data, fitter, common, recipe, directions)
        found["data"], values = coefficients.values, values * smoothed
    return {**found, "values": values}


def _smooth_data(
    data: Array,
    fitter: HarmonicFitter,
    common: HarmonicEvaluator,
    recipe: Recipe,
    directions: Array,
) -> tuple[Coefficients, Array]:
    """With gaps, the kernel's average of the known values: smooth(known · data) / smooth(known)."""
    known = np.isfinite(data)
    if known.all() and recipe.mask is None:
        coefficients = fitter.fit(data, sigma=recipe.sigma)
        return coefficients, common.values(coefficients)
    if recipe.mask is not None:
        known &= recipe.mask[_nearest(fitter.sphere.points, directions)]
    if not known.any():
        raise InputError("Its map has no value inside the mask.")
    mean = data[known].mean()
    columns = np.column_stack([np.where(known, data, mean), known])
    both = fitter.fit(columns, sigma=recipe.sigma)
    filled, weight = common.values(both).T
    usable = known[_nearest(directions, fitter.sphere.points)]
    usable &= weight > _LEAST_WEIGHT * min(weight.max(), 1.0)
    smoothed = mean + (filled - mean) / np.where(usable, weight, np.nan)
    return Coefficients(both.values[:, 0], recipe.sigma), smoothed


def _nearest(points: Array, among: Array) -> Array:
    same = points.shape == among.shape and np.abs(points - among).max() < 1e-9
    return np.arange(len(points)) if same else np.asarray(KDTree(among).query(points)[1])


def _reused(slot: str, key: str, build: Callable[[], Any]) -> Any:
    """What this thread last built in `slot`, if for the same `key`: subjects often share a mesh."""
    if getattr(_last_built, slot, (None,))[0] != key:
        with collect_notices(forward=False) as notices:
            setattr(_last_built, slot, (key, build(), notices))
    _, built, notices = getattr(_last_built, slot)
    for notice in notices:
        notify(notice)
    return built

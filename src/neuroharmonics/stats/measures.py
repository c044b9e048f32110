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
from neuroharmonics.mesh.closest import SurfaceLocator
from neuroharmonics.sphere import Coefficients, HarmonicEvaluator, HarmonicFitter
from neuroharmonics.sphere.checks import safe_degree, unit_sphere
from neuroharmonics.sphere.mapping import SphereMap, map_to_sphere
from neuroharmonics.stats.degrees import SteadyFitter

OUTLINE_DEGREE = 8
"""Enough to show how a subject lies and whether its sphere corresponds, but not its folds."""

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
    """How every subject is measured: "area", "volume", "data" or "position".

    `common` is the common mesh on the unit sphere, or None if vertices of one number correspond.
    A `degree` above 0 asks for harmonics with bandwidth `sigma`. Otherwise maps are smoothed to
    `fwhm` mm along each subject's own surface. Data outside `mask` (v,) are not smoothed into it.
    A subject without a sphere lies on `common` vertex for vertex.
    """

    measure: str
    common: Surface | None = None
    degree: int = 0
    sigma: float = 0.0
    fwhm: float = 0.0
    mask: Array | None = None

    @cached_property
    def key(self) -> str:
        settings = self.measure, self.degree, self.sigma, self.fwhm, neuroharmonics.__version__
        return digest(*settings, self.common, self.mask)


def as_worker(version: str, work: Callable[..., dict[str, Array]], *args: Any) -> dict[str, Array]:
    """``work(*args)`` in a process that we did not set up, rounding as it does in ours."""
    if version != neuroharmonics.__version__:
        raise InputError(
            f"A worker has NeuroHarmonics {neuroharmonics.__version__}, not {version}. "
            "Install the same version everywhere."
        )
    with single_threaded_blas():
        return work(*args)


def map_subject(surface: Surface, template: SphereMap, rotation: Array) -> dict[str, Array]:
    """The "values" (n, 3) and "triangles" of the sphere that matches the `template`'s."""
    with collect_notices(forward=False) as notices:
        sphere = map_to_sphere(surface, template=template, rotation=rotation).sphere
    triangles = sphere.triangles.astype(np.int32)
    return {"values": sphere.points, "triangles": triangles, "notices": np.array(notices, str)}


def measure_subject(subject: Subject, recipe: Recipe) -> dict[str, Array]:
    """The subject's "values", (v,) or for positions (v, 3), and "notices".

    A harmonic fit adds the unweighted coefficients of its "shape" and "data", and the RMS "error"
    of the smoothed surface in mm. A map that is carried over a sphere without harmonics adds the
    subject's "points" (v, 3) on the common mesh, and the first coefficients of its "shape".
    """
    with collect_notices(forward=False) as notices:
        if recipe.common is not None:
            sphere = subject.sphere or Surface(recipe.common.points, subject.surface.triangles)
            measure = _by_harmonics if recipe.degree else _by_heat_over_sphere
            found = measure(subject, sphere, recipe, recipe.common)
        elif recipe.measure == "position":
            found = {"values": subject.surface.points}
        else:
            found = {"values": _by_heat(subject, recipe.fwhm, recipe.mask)}
    return {**found, "notices": np.array(notices, dtype=str)}


def on_common_mesh(subject: Subject, common: Surface | None) -> Array:
    """A subject's map (v,), read at its vertex nearest to each of the `common` sphere's."""
    data = np.asarray(subject.data)
    if subject.sphere is None or common is None:
        return data
    return np.asarray(data[nearest(common.points, unit_sphere(subject.sphere).points)])


def _by_heat(subject: Subject, fwhm: float, mask: Array | None) -> Array:
    surface, data = subject.surface, np.asarray(subject.data)
    if not fwhm:
        return data
    smoother = _reused(
        "smoother", digest(surface, fwhm, mask), lambda: HeatSmoother(surface, fwhm, mask=mask)
    )
    return np.asarray(smoother.smooth(data))


def _by_heat_over_sphere(
    subject: Subject, sphere: Surface, recipe: Recipe, common: Surface
) -> dict[str, Array]:
    """Smoothed on the subject's own mesh, where millimetres are true, and only then resampled."""
    sphere = unit_sphere(sphere)
    closest = nearest(common.points, sphere.points)
    inside = None if recipe.mask is None else _on_own_mesh(recipe.mask, common, sphere, closest)
    smoothed = _by_heat(subject, recipe.fwhm, inside)
    places = SurfaceLocator(sphere).closest(common.points)
    values = places.interpolate(smoothed)
    points = np.einsum("mk,mki->mi", places.weights, subject.surface.points[places.corners])
    degree = min(OUTLINE_DEGREE, safe_degree(common))
    fitter = _reused("outline", recipe.key, lambda: HarmonicFitter(common, degree))
    return {
        "values": np.where(np.isnan(values), smoothed[closest], values),
        "points": points.astype(np.float32),
        "shape": fitter.fit(points).values,
    }


def _on_own_mesh(mask: Array, common: Surface, sphere: Surface, closest: Array) -> Array:
    """`mask` on a subject's `sphere`, with the vertex `closest` to each one that it keeps."""
    inside = mask[nearest(sphere.points, common.points)]
    inside[closest[mask]] = True
    return np.asarray(inside)


def _by_harmonics(
    subject: Subject, sphere: Surface, recipe: Recipe, common: Surface
) -> dict[str, Array]:
    degree = recipe.degree
    fitter = _reused("own", digest(sphere, degree), lambda: SteadyFitter(sphere, degree))
    evaluator = _reused("common", recipe.key, lambda: HarmonicEvaluator(common.points, degree))
    shape = fitter.fit(subject.surface.points, recipe.sigma)
    found = {"shape": shape.values, "error": fitter.error(shape, subject.surface.points)}
    if recipe.measure == "position":
        return {**found, "values": evaluator.values(shape)}
    values = 1.0 if recipe.measure == "data" else evaluator.area_element(shape)
    if subject.data is not None:
        coefficients, smoothed = _smooth_data(subject.data, fitter, evaluator, recipe, common)
        found["data"], values = coefficients.values, values * smoothed
    return {**found, "values": np.asarray(values)}


def _smooth_data(
    data: Array, fitter: SteadyFitter, evaluator: HarmonicEvaluator, recipe: Recipe, common: Surface
) -> tuple[Coefficients, Array]:
    """With gaps, the kernel's average of the known values: smooth(known · data) / smooth(known)."""
    known = np.isfinite(data)
    if known.all() and recipe.mask is None:
        coefficients = fitter.fit(data, recipe.sigma)
        return coefficients, evaluator.values(coefficients)
    closest = nearest(common.points, fitter.sphere.points)
    if recipe.mask is not None:
        known &= _on_own_mesh(recipe.mask, common, fitter.sphere, closest)
    if not known.any():
        raise InputError("Its map has no value inside the mask.")
    mean = data[known].mean()
    both = fitter.fit(np.column_stack([np.where(known, data, mean), known]), recipe.sigma)
    filled, weight = evaluator.values(both).T
    usable = known[closest] if recipe.mask is None else known[closest] & recipe.mask
    usable &= weight > _LEAST_WEIGHT * min(weight.max(), 1.0)
    smoothed = mean + (filled - mean) / np.where(usable, weight, np.nan)
    return Coefficients(both.values[:, 0], recipe.sigma), smoothed


def nearest(points: Array, among: Array) -> Array:
    """The index (m,) of the nearest of `among` to each of `points` (m, 3)."""
    same = points.shape == among.shape and np.abs(points - among).max() < 1e-9
    return (
        np.arange(len(points))
        if same
        else np.asarray(KDTree(among, balanced_tree=False).query(points)[1])
    )


def _reused(slot: str, key: str, build: Callable[[], Any]) -> Any:
    """What this thread last built in `slot`, if for the same `key`: subjects often share a mesh."""
    if getattr(_last_built, slot, (None,))[0] != key:
        with collect_notices(forward=False) as notices:
            setattr(_last_built, slot, (key, build(), notices))
    _, built, notices = getattr(_last_built, slot)
    for notice in notices:
        notify(notice)
    return built

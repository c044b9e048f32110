"""Cortical thickness, and a volume's values on a surface."""

import numpy as np

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.errors import InputError, require_choice
from neuroharmonics.core.notices import notify
from neuroharmonics.core.progress import Progress, silent, stage
from neuroharmonics.core.volume import Volume
from neuroharmonics.mesh import Surface
from neuroharmonics.mesh.closest import SurfaceLocator

THICKNESS_METHODS = ("closest", "linked")
INTERPOLATIONS = ("linear", "nearest")

# No cortex is this thick (mm), so a median above it means that the surfaces are no pair.
_TOO_THICK = 6.0
_RIBBON_DEPTHS = (np.arange(5) + 0.5) / 5


def thickness(
    white: Surface, pial: Surface, *, method: str = "closest", progress: Progress = silent
) -> Array:
    """The cortex's thickness (mm) at each vertex of `white`.

    "closest" goes to the nearest place on `pial`, from there to the nearest on `white`, and
    averages the two distances; the meshes may differ. "linked" is the distance between vertices
    of the same number, for meshes that correspond.
    """
    require_choice("The thickness method", method, THICKNESS_METHODS)
    if method == "linked":
        if not _correspond(white, pial):
            raise InputError(
                f"Linked thickness needs surfaces with the same triangles; these have "
                f'{white.vertex_count:,} and {pial.vertex_count:,} vertices. Use "closest".'
            )
        return _plausible(np.linalg.norm(pial.points - white.points, axis=1))
    outward = SurfaceLocator(pial).closest(white.points, stage(progress, 0, 0.5))
    back = SurfaceLocator(white).closest(outward.points, stage(progress, 0.5, 1))
    return _plausible((outward.distances + back.distances) / 2)


def sample_volume(
    volume: Volume,
    surface: Surface,
    *,
    pial: Surface | None = None,
    interpolation: str = "linear",
    progress: Progress = silent,
) -> Array:
    """The volume's value at each vertex; NaN outside the volume and in its NaN voxels.

    With `pial`, it is the mean of five depths from `surface` to there: to the vertex of the same
    number if the meshes correspond, and otherwise to the nearest place.
    """
    require_choice("The interpolation", interpolation, INTERPOLATIONS)
    points = surface.points[None]
    if pial is not None:
        ends = (
            pial.points
            if _correspond(surface, pial)
            else SurfaceLocator(pial).closest(surface.points, progress).points
        )
        _plausible(np.linalg.norm(ends - surface.points, axis=1))
        points = points + _RIBBON_DEPTHS[:, None, None] * (ends - surface.points)
    outside = np.asarray(~volume.grid.contains(points).any(axis=0))
    if outside.all():
        raise InputError(
            "The surface lies wholly outside the volume. Register them, and check RAS and LPS."
        )
    if outside.any():
        notify(
            f"{outside.sum():,} of {len(outside):,} vertices lie outside the volume, and have no "
            "value."
        )
    samples = _sampled(volume, points, interpolation == "linear")
    known = np.isfinite(samples).sum(axis=0)
    return np.where(known > 0, np.nansum(samples, axis=0) / known.clip(1), np.nan)


def _sampled(volume: Volume, points: Array, linear: bool) -> Array:
    """A point is missing if its own voxel is; missing neighbours only lose their weight."""
    finite = np.isfinite(volume.values)
    if finite.all():
        return volume.sample(points, order=int(linear))
    known = Volume(finite.astype(np.uint8), volume.ijk_to_ras)
    filled = Volume(np.where(finite, volume.values, 0), volume.ijk_to_ras)
    weights = known.sample(points, order=int(linear)).clip(1e-9)
    return np.where(
        known.sample(points, order=0) == 1,
        filled.sample(points, order=int(linear)) / weights,
        np.nan,
    )


def _correspond(one: Surface, other: Surface) -> bool:
    return one.vertex_count == other.vertex_count and np.array_equal(
        np.sort(one.triangles, axis=1), np.sort(other.triangles, axis=1)
    )


def _plausible(distances: Array) -> Array:
    median = np.median(distances)
    if median > _TOO_THICK or median == 0:
        notify(
            f"The white and pial surfaces are {median:.1f} mm apart (median), which no cortex is. "
            "Check that they are the two surfaces of one hemisphere, in one space."
        )
    return distances

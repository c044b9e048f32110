"""A DICOM series as one volume, with every slice where its header puts it."""

import itertools

import numpy as np

from neuroharmonics.core import limits
from neuroharmonics.core.arrays import Array, unit_vectors
from neuroharmonics.core.errors import InputError
from neuroharmonics.core.notices import notify
from neuroharmonics.core.volume import Volume
from neuroharmonics.files.dicom.series import Series, heights_of
from neuroharmonics.files.dicom.slices import Slice, stored_pixels
from neuroharmonics.files.inputs import naming

# Headers round positions, some to a tenth of a millimetre.
_ROUNDING = 0.1
_MOST_SLICES_PER_GAP = 4


def stacked(series: Series) -> Volume:
    """A tilt of the gantry stays in the matrix, as a shear. Uneven slices are interpolated."""
    stack = series.slices
    with naming(series.path):
        heights = heights_of(stack) - heights_of(stack[:1])
        gaps, positions = np.diff(heights), np.array([each.position for each in stack])
        tolerance = min(_ROUNDING, float(np.median(gaps)) / 4)
        even = np.abs(heights - np.linspace(0, heights[-1], len(stack))).max() <= tolerance
        gap = max(gaps.min(), gaps.mean() / _MOST_SLICES_PER_GAP)
        count = len(stack) if even else round(heights[-1] / gap) + 1
        limits.VOXELS.check(count * stack[0].shape[0] * stack[0].shape[1], "it")

        # From one slice to the next, for each millimetre of height.
        normal = unit_vectors(np.cross(*stack[0].steps))
        along = (positions[-1] - positions[0]) / heights[-1]
        if np.linalg.norm(along - normal) * heights[-1] <= tolerance:
            along = normal
        matrix, step = np.eye(4), along * heights[-1] / (count - 1)
        matrix[:3] = np.transpose([*stack[0].steps, step, positions[0]])

        values = _rescaled(stack)
        aside = positions - positions[0] - heights[:, None] * along
        if np.linalg.norm(aside, axis=1).max() > 2 * tolerance:
            values = _shifted(values, aside @ np.linalg.pinv(stack[0].steps))
        if not even:
            notify(
                f"The slices of {series.path} lie {gaps.min():.2g} to {gaps.max():.2g} mm apart, "
                "so the gaps were filled by interpolation. If the scan was even, files are "
                "missing: copy it again."
            )
            values = _evened(values, heights, count)
        return Volume(values, matrix)


def _rescaled(stack: list[Slice]) -> Array:
    """Whole numbers if every slice's slope and intercept are, as in a CT."""
    planes: list[Array] = [np.empty(0)] * len(stack)
    by_file = sorted(range(len(stack)), key=lambda index: stack[index].file)
    for file, indices in itertools.groupby(by_file, lambda index: stack[index].file):
        try:
            frames = stored_pixels(file)
        except InputError as error:
            raise InputError(f"its file {file.name} is unreadable: {error}") from None
        for index in indices:
            planes[index] = frames[stack[index].frame]
    scales = np.array([(each.slope, each.intercept) for each in stack])
    stored_ends = np.array([(plane.min(), plane.max()) for plane in planes])
    ends = stored_ends * scales[:, :1] + scales[:, 1:]
    whole = not (scales % 1).any() and all(plane.dtype.kind in "iu" for plane in planes)
    fitting = (kind for kind in (np.int16, np.int32) if np.abs(ends).max() <= np.iinfo(kind).max)
    kind = next(fitting, np.float64) if whole else np.float32
    values = np.empty((len(stack), *stack[0].shape), kind)
    for index, (slope, intercept) in enumerate(scales):
        values[index] = planes[index] * slope + intercept
    return values


def _shifted(values: Array, offsets: Array) -> Array:
    """Slices that lie `offsets` (slices, 2) columns and rows off their stack, moved onto it."""
    from scipy.ndimage import shift

    pairs = zip(values, offsets, strict=True)
    return np.array([shift(plane, by[::-1], order=1, mode="nearest") for plane, by in pairs])


def _evened(values: Array, heights: Array, count: int) -> Array:
    places = np.interp(np.linspace(0, heights[-1], count), heights, np.arange(len(heights)))
    evened = np.empty((count, *values.shape[1:]), values.dtype)
    for index, place in enumerate(places):
        below = min(int(place), len(values) - 2)
        plane = (below + 1 - place) * values[below] + (place - below) * values[below + 1]
        evened[index] = plane if values.dtype.kind == "f" else plane.round()
    return evened

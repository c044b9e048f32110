"""Telling an atlas's probabilities from its labels, and bringing them to one scale."""

import numpy as np
from scipy import ndimage

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.errors import InputError
from neuroharmonics.warp.structures import filled_box

OVERSHOOT = 1.3
"""Resampling with splines or sinc takes probabilities this far past their highest value."""

FAINTEST = 1e-4
"""Probabilities under this share of a structure's highest are taken for 0."""


def holds_amounts(values: Array) -> bool:
    """Whether an image holds amounts, such as probabilities or percent, and not labels.

    Labels that were interpolated are no amounts: many of their voxels keep a whole value.
    """
    inner = np.nan_to_num(values[filled_box(values)].astype(np.float32))
    filled = inner[inner != 0]
    whole = np.abs(filled - filled.round()) <= 1e-3
    if not whole.all():
        kept = filled[whole].round()
        plateaus = np.sum((kept > 0) & (kept < kept.max(initial=0)))
        return bool(filled.max() <= OVERSHOOT or plateaus < 0.1 * len(filled))
    levels, inner = np.unique(filled.round()), np.pad(inner.round(), 1)
    if len(levels) < (3 if levels.max(initial=0) == 100 else 5):
        return False
    every_step = len(levels) > max(0.8 * levels[-1] / np.diff(levels).min(), 20)
    return _changes_gradually(inner) or bool(every_step and _fades(inner))


def as_probabilities(values: Array, peak: float | None = None) -> Array:
    """Float32 from 0 to 1, from fractions, percent or bytes, judged by the highest value `peak`."""
    values = np.nan_to_num(values.astype(np.float32), copy=False, posinf=0, neginf=0)
    peak = float(values.max()) if peak is None else peak
    whole = bool((values == values.round()).all())
    full = 1 if peak <= OVERSHOOT else 100 if peak <= (100 if whole else 100 * OVERSHOOT) else 255
    if peak > 255.5 or values.min() < -0.3 * full:
        raise InputError(
            f"its values run from {values.min():g} to {peak:g}, so they are neither labels nor "
            "probabilities. Give 0 to 1, or percent. Carry any other image as the atlas's image."
        )
    values[values < FAINTEST * max(values.max(), 0)] = 0
    return np.minimum(values / np.float32(full), 1)


def _changes_gradually(values: Array) -> bool:
    """Where amounts change, a voxel mostly lies between its two neighbours. A label does so only
    where it is one voxel thick."""
    top = np.unravel_index(np.argmax(values), values.shape)  # a part of a large image will do
    values = values[tuple(slice(max(middle - 64, 0), middle + 64) for middle in top)]
    between, changing = np.zeros(values.shape, bool), np.zeros(values.shape, bool)
    for axis in range(3):
        if values.shape[axis] > 3:  # not across a plate
            before, after = values - np.roll(values, 1, axis), np.roll(values, -1, axis) - values
            between |= before * after > 0
            changing |= (before != 0) | (after != 0)
    changing &= values != 0
    return bool(np.sum(between & changing) > 0.45 * changing.sum())


def _fades(values: Array) -> bool:
    """Whether only low values touch the background, as in a map that changes very slowly."""
    rim = values[(values != 0) & ~ndimage.binary_erosion(values != 0)]
    return bool(np.percentile(rim, 95) <= 0.3 * values.max())

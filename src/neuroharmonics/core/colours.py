"""The colour scales that Slicer's views and the reports share."""

import colorsys
import math

import numpy as np

from neuroharmonics.core.arrays import Array

Colour = tuple[float, float, float]

MISSING: Colour = (0.62, 0.62, 0.62)

_MOST_STEPS = 6
_STOPS = {
    "sequential": [(48, 18, 94), (50, 86, 150), (30, 150, 145), (120, 205, 85), (252, 232, 50)],
    "diverging": [(20, 60, 150), (110, 165, 220), (242, 242, 242), (240, 140, 100), (165, 15, 35)],
    # For p-values: the smallest is the brightest, and the top of the range fades to plain grey.
    "significance": [(255, 240, 60), (250, 160, 30), (225, 70, 30), (170, 40, 50), (205, 205, 205)],
}


def colour_scale(name: str) -> Array:
    """256 colours (256, 3) in 0 to 1, for "sequential", "diverging" or "significance"."""
    stops = np.array(_STOPS[name]) / 255
    along = np.linspace(0, len(stops) - 1, 256)
    return np.column_stack([np.interp(along, np.arange(len(stops)), c) for c in stops.T])


def scale_for(values: Array) -> str:
    """The scale that suits a map: diverging if it reaches well to both sides of zero."""
    low, high = value_limits(values, "sequential")
    return "diverging" if min(-low, high) > 0.1 * (high - low) else "sequential"


def value_limits(values: Array, colours: str) -> tuple[float, float]:
    """A range for showing `values` that ignores outliers, and is symmetric if diverging."""
    if colours == "significance":
        return 0.0, 0.05
    known = values[np.isfinite(values)].astype(float)
    if not known.size:
        return 0.0, 1.0
    low, high = np.percentile(known, [1, 99])
    if low == high:
        low, high = known.min(), known.max()
    if colours == "diverging":
        reach = float(max(abs(low), abs(high))) or 1.0
        return -reach, reach
    return (float(low), float(high)) if high > low else (float(low) - 0.5, float(high) + 0.5)


def round_limits(low: float, high: float) -> tuple[float, float, int]:
    """The range widened to round numbers, and how many evenly spaced round ticks it then has."""
    if not high > low:
        return low, high, 2
    power = 10.0 ** math.floor(math.log10((high - low) / _MOST_STEPS))
    for step in (power, 2 * power, 5 * power, 10 * power, 20 * power):
        first, last = math.floor(low / step + 1e-6), math.ceil(high / step - 1e-6)
        if last - first <= _MOST_STEPS:
            break
    return first * step, last * step, last - first + 1


def label_colour(label: int) -> Colour:
    """A bright colour for a label that has none; neighbouring numbers get far-apart hues."""
    return colorsys.hsv_to_rgb(label * 0.618034 % 1, 0.85 - 0.2 * (label % 3), 0.95)

"""The range of greys in which a part of a scan is shown, in reports and in Slicer's views."""

import numpy as np

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.volume import Volume

_STEPS = 25


def window_around(volume: Volume, centre: Array, radius: float = 20.0) -> tuple[float, float]:
    """The values to show as black and white, for the tissue within `radius` mm of a world point.

    That tissue's median is mid-grey, and its middle half takes about a quarter of the scale.
    Nuclei then stand out from the white matter around them, while fluid, vessels and bone may go
    to black or white. A point outside the scan gets the range of the whole scan.
    """
    steps = np.linspace(-radius, radius, _STEPS)
    offsets = np.stack(np.meshgrid(steps, steps, steps), axis=-1)
    near = volume.sample(centre + offsets[np.linalg.norm(offsets, axis=-1) <= radius], order=0)
    near = near[np.isfinite(near)]
    if near.size:
        lower, middle, upper = np.percentile(near, [25, 50, 75])
        if upper > lower:
            # Where all tissue is alike, its spread is noise, which must not fill the scale.
            reach = max(2 * (upper - lower), 0.3 * abs(middle))
            return float(max(middle - reach, near.min())), float(middle + reach)
    return whole_window(volume)


def whole_window(volume: Volume) -> tuple[float, float]:
    """The values to show as black and white when all of a scan is in view."""
    stride = max(round((volume.values.size / 200_000) ** (1 / 3)), 1)
    values = volume.values[::stride, ::stride, ::stride].astype(float)
    values = values[np.isfinite(values)]
    if not values.size:
        return 0.0, 1.0
    low, high = np.percentile(values, [0.5, 99.8])
    if high <= low:
        low, high = np.nanmin(volume.values), np.nanmax(volume.values)
    return float(low), float(high) if high > low else float(low) + 1

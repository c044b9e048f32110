"""One scan's edges on another, in three planes."""

from typing import Any

import numpy as np
from scipy import ndimage

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.pictures.edges import EdgesPicture
from neuroharmonics.core.pictures.slices import three_planes
from neuroharmonics.core.windowing import window_around
from neuroharmonics.report.slices import draw_grey, frame

_PIXELS = 300


def draw(figure: Any, picture: EdgesPicture) -> None:
    figure.set_size_inches(9, 3.5)
    planes = three_planes(picture.centre, picture.width)
    grey = window_around(picture.background, picture.centre, 0.3 * picture.width)
    low, high = window_around(picture.outlined, picture.centre, 0.3 * picture.width)
    for axes, (name, plane) in zip(figure.subplots(1, 3), planes.items(), strict=True):
        frame(axes, plane, name)
        draw_grey(axes, plane, picture.background, grey)
        # Fat and bone would otherwise take all the edges from the brain.
        values = np.clip(picture.outlined.sample(plane.points(_PIXELS)), None, 1.5 * high - low / 2)
        bend, strong = _edges(values, 1.1 * _PIXELS / picture.width)
        if strong.any():
            steps = np.linspace(-picture.width / 2, picture.width / 2, _PIXELS)
            lines = np.ma.masked_array(bend, ~strong)
            axes.contour(steps, steps, lines, [0.0], colors="orange", linewidths=0.6)


def _edges(values: Array, sigma: float) -> tuple[Array, Array]:
    """The second derivative along the slope, which is 0 on an edge; and where it is steep."""
    known = np.isfinite(values)
    x, y, xx, xy, yy = (
        ndimage.gaussian_filter(np.nan_to_num(values), sigma, order)
        for order in ((0, 1), (1, 0), (0, 2), (1, 1), (2, 0))
    )
    slope = np.hypot(x, y) * ndimage.binary_erosion(known, iterations=int(3 * sigma) + 1)
    steep = np.percentile(slope[slope > 0], 72) if slope.any() else np.inf
    return x * x * xx + 2 * x * y * xy + y * y * yy, slope > steep

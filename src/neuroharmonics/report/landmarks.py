"""Landmarks in the patient's scan beside the atlas's, in three planes."""

from typing import Any

import numpy as np

from neuroharmonics.core.pictures.landmarks import LandmarksPicture
from neuroharmonics.core.pictures.slices import three_planes
from neuroharmonics.core.windowing import window_around
from neuroharmonics.report.slices import draw_grey, frame


def draw(figure: Any, picture: LandmarksPicture) -> None:
    count = len(picture.captions)
    figure.set_size_inches(9, 0.35 + 1.95 * count)
    strips = figure.subfigures(count, 1, squeeze=False)[:, 0]
    for row, (strip, caption) in enumerate(zip(strips, picture.captions, strict=True)):
        strip.suptitle(caption, x=0.01, ha="left", fontsize=9, fontweight="bold")
        cells = strip.subplots(1, 6)
        sides = (
            ("Patient", "yellow", picture.scan, picture.in_scan[row], picture.axes, picture.size),
            ("Atlas", "cyan", picture.atlas, picture.in_atlas[row], None, 1.0),
        )
        for side, (whose, colour, image, point, axes, size) in enumerate(sides):
            width = picture.width * size
            window = window_around(image, point, 0.4 * width)
            upright = three_planes(point, width)
            for column, (name, plane) in enumerate(three_planes(point, width, axes).items()):
                cell = cells[2 * column + side]
                # The letters are the head's own, whichever way the scan's header turns it.
                frame(cell, upright[name], f"{whose}, {name.lower()}")
                draw_grey(cell, plane, image, window)
                # The cross is open in the middle, where the landmark is.
                arm = width * np.array([0.04, 0.14, np.nan, -0.04, -0.14])
                cell.plot(arm, 0 * arm, 0 * arm, arm, color=colour, linewidth=1)

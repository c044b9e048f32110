"""Pictures of slices through volumes, laid out as Slicer shows them."""

from typing import Any

import numpy as np

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.pictures import SlicesPicture
from neuroharmonics.core.volume import Volume
from neuroharmonics.report.scales import colour_mapper

# Each plane's RAS axis across (which runs backwards, as in radiology), upward and through it.
PLANES = {"Axial": (0, 1, 2), "Coronal": (0, 2, 1), "Sagittal": (1, 2, 0)}
_PIXELS = 400
_NEAR_MM = 3.0
_MOST_IN_LEGEND = 16
_BADGE = {"facecolor": "black", "linewidth": 0, "pad": 1.5}


def draw(figure: Any, picture: SlicesPicture) -> None:
    figure.set_size_inches(9, 3.7)
    row = figure.subplots(1, 3)
    overlay = picture.overlay
    mapper = None if overlay is None else colour_mapper(picture, [overlay.values])
    shown: set[int] = set()
    for axes, (name, (across, up, through)) in zip(row, PLANES.items(), strict=True):
        points = _plane(picture, across, up, through)
        u, v = points[0, :, across], points[:, 0, up]
        place = {"origin": "lower", "extent": (u[0], u[-1], v[0], v[-1])}
        if picture.background is not None:
            grey = picture.background.sample(points)
            known = grey[np.isfinite(grey)]
            low, high = np.percentile(known, [0.5, 99.8]) if known.size else (0, 1)
            axes.imshow(grey, cmap="gray", vmin=low, vmax=high, **place)
        if overlay is not None and mapper is not None:
            colours = mapper.to_rgba(overlay.sample(points, order=0))
            axes.imshow(colours, alpha=0.85, **place)
        if picture.outlines is not None:
            shown |= _outline(axes, picture, picture.outlines, points, (u, v))
        for label, point in picture.points.items():
            if abs(point[through] - picture.centre[through]) <= _NEAR_MM:
                axes.plot(point[across], point[up], "+", color="yellow")
                where = (point[across], point[up])
                style = {"color": "yellow", "fontsize": 6, "textcoords": "offset points"}
                axes.annotate(label, where, (3, 3), **style)
        axes.set(xlim=(u[-1], u[0]), ylim=(v[0], v[-1]), xticks=[], yticks=[], facecolor="black")
        axes.set_aspect("equal")
        axes.set_title(f"{name}, {'RAS'[through]} = {picture.centre[through]:.1f} mm", fontsize=9)
        for x, side in ((0.02, "RA"[across]), (0.94, "LP"[across])):
            axes.text(x, 0.5, side, color="white", bbox=_BADGE, transform=axes.transAxes)
    if mapper is not None:
        figure.colorbar(mapper, ax=row, label=picture.unit, shrink=0.7)
    if 0 < len(shown) <= _MOST_IN_LEGEND:
        entries = [picture.labels[value] for value in sorted(shown)]
        handles = [row[0].plot([], [], color=colour)[0] for _, colour in entries]
        names = [name for name, _ in entries]
        figure.legend(
            handles, names, loc="outside lower center", ncols=6, frameon=False, fontsize=8
        )


def _plane(picture: SlicesPicture, across: int, up: int, through: int) -> Array:
    """World points (rows, columns, 3) of one square slice."""
    middle, width = np.array(picture.centre, dtype=float), picture.width
    if width is None:
        volumes = (picture.background, picture.overlay, picture.outlines)
        corners = next(volume for volume in volumes if volume is not None).grid.corners()
        middle, width = corners.mean(axis=0), float(np.ptp(corners, axis=0).max())
        middle[through] = picture.centre[through]
    steps = np.linspace(-width / 2, width / 2, _PIXELS)
    points = np.tile(middle, (_PIXELS, _PIXELS, 1))
    points[..., across] += steps
    points[..., up] += steps[:, None]
    return points


def _outline(
    axes: Any, picture: SlicesPicture, labels: Volume, points: Array, ticks: tuple[Array, Array]
) -> set[int]:
    """Draw the labels' borders along their voxels' edges, and return the labels drawn."""
    values = labels.sample(points, order=0, outside=0)
    present = {int(value) for value in np.unique(values)} & set(picture.labels)
    for value in present:
        colour = picture.labels[value][1]
        axes.contour(*ticks, values == value, [0.5], colors=[colour], linewidths=1.0)
    return present

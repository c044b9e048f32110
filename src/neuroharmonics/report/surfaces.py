"""Pictures of surfaces."""

from typing import Any

import numpy as np

from neuroharmonics.core.pictures import SurfacePicture
from neuroharmonics.report.raster import look_at
from neuroharmonics.report.scales import colour_mapper

# Each view's directions to the right and upward, in RAS.
VIEWS = {
    "from the left": (np.array([0.0, -1, 0]), np.array([0.0, 0, 1])),
    "from the right": (np.array([0.0, 1, 0]), np.array([0.0, 0, 1])),
    "from above": (np.array([1.0, 0, 0]), np.array([0.0, 1, 0])),
}
_PIXELS = 520
_PLAIN = (0.85, 0.82, 0.78)
_MISSING = (0.55, 0.55, 0.55)


def draw(figure: Any, picture: SurfacePicture) -> None:
    surface = picture.surface
    scale = _PIXELS / (np.ptp(surface.points, axis=0).max() or 1.0)
    views = {name: look_at(surface, *axes, scale) for name, axes in VIEWS.items()}

    rows = {"": np.tile(_PLAIN, (surface.vertex_count, 1))}
    if picture.maps:
        mapper = colour_mapper(picture, picture.maps.values())
        rows = {
            name: np.where(np.isnan(values)[:, None], _MISSING, mapper.to_rgba(values)[:, :3])
            for name, values in picture.maps.items()
        }

    figure.set_size_inches(9, 0.5 + 2.5 * len(rows))
    widths = [max(view.covered.shape[1], _PIXELS / 2) for view in views.values()]
    grid = figure.subplots(len(rows), len(views), squeeze=False, width_ratios=widths)
    for row, (name, colours) in zip(grid, rows.items(), strict=True):
        for axes, view in zip(row, views.values(), strict=True):
            axes.imshow(view.paint(colours), origin="lower")
            axes.set(xticks=[], yticks=[], frame_on=False)
        row[0].set_ylabel(name)
    for axes, side in zip(grid[-1], views, strict=True):
        axes.set_xlabel(side, color="0.4")
    if picture.maps:
        figure.colorbar(mapper, ax=grid, label=picture.unit, shrink=0.7 / len(rows) ** 0.5)

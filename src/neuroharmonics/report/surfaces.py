"""Pictures of surfaces."""

from typing import Any

import numpy as np

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.pictures.surfaces import SurfaceFigure, SurfacePicture
from neuroharmonics.mesh import Surface
from neuroharmonics.mesh.hemispheres import hemispheres
from neuroharmonics.mesh.topology import submesh
from neuroharmonics.report.raster import look_at
from neuroharmonics.report.scales import colour_mapper

# Each view's directions to the right and upward, in RAS.
VIEWS = {
    "from the left": (np.array([0.0, -1, 0]), np.array([0.0, 0, 1])),
    "from the right": (np.array([0.0, 1, 0]), np.array([0.0, 0, 1])),
    "from above": (np.array([1.0, 0, 0]), np.array([0.0, 1, 0])),
    "from below": (np.array([-1.0, 0, 0]), np.array([0.0, 1, 0])),
}
# In a row, the hemispheres lie as in a brain that is opened like a book.
_OF_SIDES = {
    "left": {"lateral": "from the left", "medial": "from the right"},
    "right": {"medial": "from the left", "lateral": "from the right"},
}
_SCREEN_INCHES, _PAGE_INCHES, _TALLEST_INCHES = 9.0, 180 / 25.4, 2.8
_BARE = (0.85, 0.82, 0.78)
_PLAIN = (0.8, 0.8, 0.8)
_MISSING = (0.5, 0.5, 0.5)


def draw(figure: Any, picture: SurfacePicture) -> None:
    for_print = isinstance(picture, SurfaceFigure)
    sights = sights_of(picture)
    names = list(sights)
    if for_print and "right, medial" in sights and len(names) == 4:
        names = [names[index] for index in (0, 3, 1, 2)]
    across = 2 if for_print else len(names)
    layout = np.reshape(names, (-1, across))

    # One scale for all views, at which a row of them fills the width.
    sizes = np.array([np.ptp(sights[n][0].points @ np.transpose(sights[n][2]), 0) for n in names])
    sizes = np.maximum(sizes, (sizes.max() or 1.0) / 4).reshape(-1, across, 2)
    widths, heights = sizes[:, :, 0].max(axis=0), sizes[:, :, 1].max(axis=1)
    width = _PAGE_INCHES if for_print else _SCREEN_INCHES
    tallest = _TALLEST_INCHES if len(picture.maps) < 2 else 0.7 * _TALLEST_INCHES
    inches_per_mm = min((width - 1.2) / widths.sum(), tallest / heights.max())
    views = {
        name: look_at(mesh, *axes, 1.5 * figure.dpi * inches_per_mm)
        for name, (mesh, _, axes) in sights.items()
    }

    mapper = colour_mapper(picture, picture.maps.values()) if picture.maps else None
    rows = _colours(picture, mapper)
    tall = len(rows) * (inches_per_mm * heights.sum() + 0.25 * len(layout))
    width = width if for_print else min(width, max(6.0, inches_per_mm * widths.sum() + 1.6))
    figure.set_size_inches(width, tall + (0.1 if for_print else 0.5))
    grid = figure.subplots(
        len(rows) * len(layout),
        across,
        squeeze=False,
        width_ratios=widths,
        height_ratios=np.tile(heights, len(rows)),
    )
    for block, (label, colours) in zip(np.split(grid, len(rows)), rows.items(), strict=True):
        for axes, name in zip(block.flat, names, strict=True):
            axes.imshow(views[name].paint(colours[sights[name][1]]), origin="lower")
            axes.set(xticks=[], yticks=[], frame_on=False)
            if for_print or block[0, 0] is grid[-1, 0]:
                axes.set_xlabel(name, color="0.35")
        block[0, 0].set_ylabel(label if len(rows) > 1 else "")
    if mapper is not None and any(np.isfinite(v).any() for v in picture.maps.values()):
        label = picture.unit or (next(iter(rows)) if len(rows) == 1 else "")
        figure.colorbar(mapper, ax=grid, label=label, shrink=min(0.9, 2.2 / tall))


def sights_of(picture: SurfacePicture) -> dict[str, tuple[Surface, Array, tuple[Array, Array]]]:
    """By its name, each view's mesh, that mesh's vertices in the whole, and its directions."""
    surface = picture.surface
    sides = hemispheres(surface) if picture.sides is None else picture.sides
    sights = {}
    for side in _OF_SIDES:
        if side in sides:
            mesh, vertices = submesh(surface, sides[side][surface.triangles].all(axis=1))
            for aspect, view in _OF_SIDES[side].items():
                sights[f"{side}, {aspect}"] = mesh, vertices, VIEWS[view]
    everything = np.arange(surface.vertex_count)
    return sights or {name: (surface, everything, axes) for name, axes in VIEWS.items()}


def _colours(picture: SurfacePicture, mapper: Any) -> dict[str, Array]:
    if mapper is None:
        return {"": np.tile(_BARE, (picture.surface.vertex_count, 1))}
    grey = _MISSING if picture.plain is None else np.where(picture.plain[:, None], _PLAIN, _MISSING)
    return {
        name: np.where(np.isnan(values)[:, None], grey, mapper.to_rgba(values)[:, :3])
        for name, values in picture.maps.items()
    }

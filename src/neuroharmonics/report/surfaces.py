"""Pictures of surfaces."""

import textwrap
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.pictures.surfaces import SurfaceFigure, SurfacePicture
from neuroharmonics.mesh import Surface
from neuroharmonics.mesh.hemispheres import hemispheres
from neuroharmonics.mesh.topology import submesh
from neuroharmonics.report.raster import View, look_at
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
_BAR_INCHES, _GAP, _LINE = 1.1, 0.1, 0.28
_BARE = (0.85, 0.82, 0.78)
_PLAIN = (0.8, 0.8, 0.8)
_MISSING = (0.5, 0.5, 0.5)

Sight = tuple[Surface, Array, tuple[Array, Array]]
_last: WeakKeyDictionary[Surface, tuple[object, dict[str, View]]] = WeakKeyDictionary()


def draw(figure: Any, picture: SurfacePicture) -> None:
    """The views are placed pixel for pixel: matplotlib's resampling would take most of the time."""
    for_print, dpi = isinstance(picture, SurfaceFigure), figure.dpi
    sights = sights_of(picture)
    names = list(sights)
    if for_print and "right, medial" in sights and len(names) == 4:
        names = [names[index] for index in (0, 3, 1, 2)]
    across = 2 if for_print else len(names)
    mapper = colour_mapper(picture, picture.maps.values()) if picture.maps else None
    rows = _colours(picture, mapper)

    # In inches. One scale serves all views, at which a row of them fills the width.
    sizes = np.array([np.ptp(sights[n][0].points @ np.transpose(sights[n][2]), 0) for n in names])
    sizes = np.maximum(sizes, (sizes.max() or 1.0) / 4).reshape(-1, across, 2)
    widths, heights = sizes[:, :, 0].max(axis=0), sizes[:, :, 1].max(axis=1)
    room = (_PAGE_INCHES if for_print else _SCREEN_INCHES) - _BAR_INCHES - _GAP * (across + 1)
    tallest = _TALLEST_INCHES * (1 if len(rows) < 2 else 0.7)
    scale = min(room / widths.sum(), tallest / heights.max())
    widths, heights = scale * widths + _GAP, scale * heights + _LINE
    width = _PAGE_INCHES if for_print else max(widths.sum() + _GAP + _BAR_INCHES, 7.0)
    title = textwrap.fill(picture.title, int(11 * width))
    heading, top = _LINE * (len(rows) > 1), _GAP + 0.22 * len(title.splitlines())
    height = top + len(rows) * (heights.sum() + heading)
    figure.set_layout_engine("none")
    figure.set_size_inches(width, height)
    figure.suptitle(title, fontsize=11, y=1 - 0.08 / height)

    finer = 1 if for_print else 2
    views = _views(picture.surface, sights, finer * dpi * scale)
    centres = (width - _BAR_INCHES - widths.sum()) / 2 + np.cumsum(widths) - widths / 2
    text = {"transform": figure.dpi_scale_trans, "ha": "center", "va": "center"}
    y = height - top
    for label, colours in rows.items():
        figure.text((width - _BAR_INCHES) / 2, y - heading / 2, label if heading else "", **text)
        y -= heading
        for line, tall in zip(np.reshape(names, (-1, across)), heights, strict=True):
            y -= tall
            for name, x in zip(line, centres, strict=True):
                image = _on_white(views[name].paint(colours[sights[name][1]]), finer)
                corner = np.array([x, y + (tall + _LINE) / 2]) * dpi - np.divide(
                    image.shape[1::-1], 2
                )
                figure.figimage(image, *corner.round(), origin="lower")
                figure.text(x, y + _LINE / 2, name, color="0.35", **text)
    if mapper is not None and any(np.isfinite(v).any() for v in picture.maps.values()):
        tall = min(2.2, height - top - _LINE) / height
        left, bottom = 1 - (_BAR_INCHES - 0.05) / width, (1 - top / height - tall) / 2
        bar = figure.add_axes((left, bottom, 0.13 / width, tall))
        unit = picture.unit or (label if len(rows) == 1 else "")
        figure.colorbar(
            mapper, cax=bar, label=textwrap.fill(unit, max(int(14 * tall * height), 20))
        )


def sights_of(picture: SurfacePicture) -> dict[str, Sight]:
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


def _views(surface: Surface, sights: dict[str, Sight], pixels_per_mm: float) -> dict[str, View]:
    """A report's pictures are often of one surface, so the last views are kept while it lives."""
    key = pixels_per_mm, [(name, len(vertices)) for name, (_, vertices, _) in sights.items()]
    if _last.get(surface, [None])[0] != key:
        views = {name: look_at(m, *axes, pixels_per_mm) for name, (m, _, axes) in sights.items()}
        _last.clear()
        _last[surface] = key, views
    return _last[surface][1]


def _on_white(image: Array, finer: int) -> Array:
    """An RGBA image as opaque bytes, each the mean of `finer` × `finer` pixels."""
    image = np.pad(image, [(0, -size % finer) for size in image.shape[:2]] + [(0, 0)])
    total = sum(image[i::finer, j::finer] for i in range(finer) for j in range(finer))
    mean = np.asarray(total) * np.float32(255 / finer**2)
    return (mean + (255.4 - mean[:, :, 3:])).astype(np.uint8)


def _colours(picture: SurfacePicture, mapper: Any) -> dict[str, Array]:
    if mapper is None:
        return {"": np.tile(_BARE, (picture.surface.vertex_count, 1))}
    grey = _MISSING if picture.plain is None else np.where(picture.plain[:, None], _PLAIN, _MISSING)
    return {
        name: np.where(np.isnan(values)[:, None], grey, mapper.to_rgba(values)[:, :3])
        for name, values in picture.maps.items()
    }

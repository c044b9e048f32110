"""Sheets of shapes."""

from math import ceil
from typing import Any

import numpy as np

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.pictures.sheets import SheetPicture
from neuroharmonics.report.raster import View, look_at
from neuroharmonics.report.scales import colour_mapper

_INCHES, _PIXELS = 9, 1080
_LONGEST_LINE = 24  # letters
_SOUTH, _NORTH = np.array([0.3, 0.55, 0.9]), np.array([0.95, 0.55, 0.25])


def draw(figure: Any, picture: SheetPicture) -> None:
    """All in one image: a hundred axes would take matplotlib far longer than the shapes take us."""
    frame = np.array([picture.right, picture.up])
    extent = np.max([np.ptp(each.points @ frame.T, axis=0) for each in picture.surfaces], axis=0)
    width = _PIXELS // picture.columns
    scale = 0.92 * width / extent.max()
    caption = 16 * (1 + max(text.count("\n") for text in picture.captions)) + 10
    height = ceil(scale * extent[1]) + 2 + caption
    rows = ceil(len(picture.surfaces) / picture.columns)
    image = np.zeros((rows * height, picture.columns * width, 4))
    mapper = colour_mapper(picture, picture.maps) if picture.maps else None
    axes = figure.subplots()
    for index, surface in enumerate(picture.surfaces):
        view = look_at(surface, picture.right, picture.up, scale)
        if mapper is not None:
            painted = view.paint(mapper.to_rgba(picture.maps[index])[:, :3])
        else:
            painted = _with_grid(view, np.asarray(picture.places))
        row, column = divmod(index, picture.columns)
        top = row * height + caption + (height - caption - len(painted)) // 2
        left = column * width + (width - painted.shape[1]) // 2
        image[top : top + len(painted), left : left + painted.shape[1]] = painted[::-1]
        marked = bool(picture.marked and picture.marked[index])
        axes.text(
            (column + 0.5) * width,
            row * height + caption - 2,
            "\n".join(map(_shortened, picture.captions[index].splitlines())),
            ha="center",
            va="bottom",
            fontsize=7.5,
            color="#c01818" if marked else "0.2",
            fontweight="bold" if marked else "normal",
            in_layout=False,
        )
    axes.imshow(image)
    axes.set_axis_off()
    figure.set_size_inches(_INCHES, 0.5 + _INCHES * len(image) / image.shape[1])
    if mapper is not None:
        figure.colorbar(mapper, ax=axes, label=picture.unit, shrink=min(0.8, 2 / rows), pad=0.01)


def _with_grid(view: View, places: Array) -> Array:
    """Squares of 30°, from blue at the south pole to orange at the north. One half is paler."""
    image = view.paint(_SOUTH + (_NORTH - _SOUTH) * (1 + places[:, 2:]) / 2)
    x, y, z = np.einsum("pc,pck->kp", view.weights, places[view.vertices])
    squares = np.sin(6 * np.arctan2(y, x)) * np.sin(6 * np.arctan2(np.hypot(x, y), z))
    paler = 0.45 * (x < 0)[:, None]
    colours = image[view.covered, :3] * (1 - paler) + paler * view.light.clip(0, 1)
    image[view.covered, :3] = colours * np.where(squares > 0, 1, 0.68)[:, None]
    return image


def _shortened(line: str) -> str:
    """The end of a file's path tells more than its start."""
    return line if len(line) <= _LONGEST_LINE else "…" + line[1 - _LONGEST_LINE :]

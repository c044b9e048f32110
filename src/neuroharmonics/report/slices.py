"""Pictures of slices through volumes, laid out as Slicer shows them, and their pieces.

Each piece draws one `Plane` on matplotlib's `axes`, in millimetres from the plane's centre.
"""

import itertools
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.colours import Colour
from neuroharmonics.core.pictures.slices import (
    Plane,
    Region,
    SlicesPicture,
    side_towards,
    three_planes,
)
from neuroharmonics.core.volume import Volume
from neuroharmonics.core.windowing import whole_window, window_around
from neuroharmonics.report.scales import colour_mapper

_MOST_IN_LEGEND = 16
BADGE = {"facecolor": "black", "linewidth": 0, "pad": 1.5}
_NAME_POINTS = 7.5


def draw(figure: Any, picture: SlicesPicture) -> None:
    figure.set_size_inches(9, 3.7)
    row = figure.subplots(1, 3)
    overlay, scan, window = picture.overlay, picture.background, picture.window
    mapper = None if overlay is None else colour_mapper(picture, [overlay.values])
    if scan is not None and window is None:
        window = whole_window(scan)
        if picture.width is not None:
            window = window_around(scan, picture.centre, 0.3 * picture.width)
    shown: dict[str, Any] = {}
    for axes, (name, plane), through in zip(row, _planes(picture).items(), (2, 1, 0), strict=True):
        where = f", {'RAS'[through]} = {picture.centre[through]:z.1f} mm"
        frame(axes, plane, name + (where if picture.axes is None else ""))
        if scan is not None:
            draw_grey(axes, plane, scan, window)
        if overlay is not None and mapper is not None:
            colours = mapper.to_rgba(overlay.sample(plane.points(), order=0))
            axes.imshow(colours, alpha=0.85, **_placed(plane))
        if picture.outlines is not None:
            values = picture.outlines.sample(plane.points(400), order=0, outside=0)
            for value in sorted({int(value) for value in np.unique(values)} & set(picture.labels)):
                label, colour = picture.labels[value]
                draw_contour(axes, plane, values == value, 0.5, colour)
                shown[label] = colour
        shown |= {each.name: each.colour for each in draw_regions(axes, plane, picture.regions)}
        for centre, radius in picture.circles.values():
            draw_circle(axes, plane, centre, radius)
        draw_points(axes, plane, picture.points)
    if mapper is not None:
        figure.colorbar(mapper, ax=row, label=picture.unit, shrink=0.7)
    draw_legend(figure, shown, dashed=picture.circles)


def frame(axes: Any, plane: Plane, title: str = "", *, sides: bool = True) -> None:
    """A black ground of the plane's size. `sides` names the directions to the left and right."""
    width, height = plane.size
    axes.set(xlim=(-width / 2, width / 2), ylim=(-height / 2, height / 2), xticks=[], yticks=[])
    axes.set(facecolor="black", aspect="equal", autoscale_on=False)
    axes.set_title(title, fontsize=9)
    if sides:
        for x, sign, align in ((0.02, -1, "left"), (0.98, 1, "right")):
            style = {"color": "white", "bbox": BADGE, "ha": align, "va": "center"}
            axes.text(x, 0.5, side_towards(sign * plane.across), transform=axes.transAxes, **style)


def draw_grey(
    axes: Any, plane: Plane, volume: Volume, window: tuple[float, float] | None = None
) -> None:
    """A scan, by default windowed for the tissue about the plane's centre."""
    low, high = window or window_around(volume, plane.centre, 0.3 * min(plane.size))
    axes.imshow(volume.sample(plane.points()), cmap="gray", vmin=low, vmax=high, **_placed(plane))


def draw_contour(
    axes: Any, plane: Plane, values: Array, level: float, colour: Any, thickness: float = 1.1
) -> bool:
    """The line on which `values`, sampled at `plane.points`, equal `level`; False if none."""
    values = np.nan_to_num(values.astype(float))
    if not values.min() < level < values.max():
        return False
    u, v = (
        np.linspace(-side / 2, side / 2, count)
        for side, count in zip(plane.size, values.shape[::-1], strict=True)
    )
    axes.contour(u, v, values, [level], colors=[colour], linewidths=thickness)
    return True


def draw_regions(axes: Any, plane: Plane, regions: Iterable[Region]) -> list[Region]:
    """Outline the regions, and return those that the plane cuts."""
    points = plane.points(200)
    moved: dict[int, Array] = {}
    drawn = []
    for region in regions:
        key = id(region.to_image)
        if key not in moved:
            moved[key] = points if region.to_image is None else region.to_image(points)
        inside = region.image.grid.contains(moved[key])
        values = np.zeros(inside.shape)
        values[inside] = region.image.sample(moved[key][inside])
        if draw_contour(axes, plane, values, region.level, region.colour):
            drawn.append(region)
    return drawn


def draw_circle(axes: Any, plane: Plane, centre: Array, radius: float) -> None:
    """Where a sphere meets the plane, dashed."""
    u, v, depth = plane.place(centre)
    if abs(depth) < radius:
        ring = np.sqrt(radius**2 - depth**2) * np.exp(1j * np.linspace(0, 2 * np.pi, 90))
        axes.plot(u + ring.real, v + ring.imag, "--", color="white", linewidth=0.9)


def draw_points(
    axes: Any,
    plane: Plane,
    points: Mapping[str, Array],
    *,
    colour: Any = "yellow",
    near: float = 3.0,
) -> None:
    """Mark the points within `near` mm of the plane. Each name goes where it covers nothing."""
    from matplotlib.patheffects import withStroke

    half = np.array([*plane.size, 2 * near]) / 2
    places = {name: plane.place(np.asarray(point, dtype=float)) for name, point in points.items()}
    marks = {name: place[:2] for name, place in places.items() if (np.abs(place) <= half).all()}
    # The layout is not settled yet, and may leave the axes somewhat smaller than they are now.
    inches = axes.get_position().size * axes.figure.get_size_inches()
    letter = _NAME_POINTS / 72 * float((plane.size / inches).max())
    for name, spot in _name_places(marks, letter, half[:2]).items():
        axes.plot(*marks[name], "+", color=colour, markersize=6, markeredgewidth=1)
        if not name:
            continue
        line = {"arrowstyle": "-", "color": colour, "linewidth": 0.5, "shrinkA": 0, "shrinkB": 3}
        axes.annotate(
            name,
            marks[name],
            spot,
            color=colour,
            fontsize=_NAME_POINTS,
            ha="center",
            va="center",
            arrowprops=line,
            path_effects=[withStroke(linewidth=1.6, foreground="black")],
        ).set_in_layout(False)


def draw_legend(figure: Any, colours: Mapping[str, Colour], *, dashed: Iterable[str] = ()) -> None:
    """The outlines' names below the figure, unless they are too many to read."""
    from matplotlib.lines import Line2D

    lines = {name: Line2D([], [], color=colour) for name, colour in colours.items()}
    lines = lines if len(lines) <= _MOST_IN_LEGEND else {}
    lines |= {name: Line2D([], [], color="grey", linestyle="--") for name in dashed}
    if lines:
        fitting = int(figure.get_figwidth() / (0.6 + 0.065 * max(map(len, lines))))
        style = {"ncols": max(fitting, 1), "frameon": False, "fontsize": 8}
        figure.legend(lines.values(), lines.keys(), loc="outside lower center", **style)


def _name_places(marks: Mapping[str, Array], letter: float, half: Array) -> dict[str, Array]:
    """The middle of each name: the nearest place that is in view and clear of marks and names."""
    taken = [(mark, np.full(2, 0.45 * letter)) for mark in marks.values()]
    turns = np.exp(1j * np.radians([45, 135, -45, -135, 0, 180, 90, -90, 20, 160, -20, -160]))
    places = {}
    for name, mark in marks.items():
        size = letter * np.array([0.36 * len(name) + 0.1, 0.6])
        places[name] = mark + size
        for gap, turn in itertools.product(np.arange(0.7, 16, 0.8) * letter, turns):
            way = np.array([turn.real, turn.imag])
            spot = mark + gap * way + size * np.sign(way.round(6))
            clear = all((np.abs(spot - other) >= size + reach).any() for other, reach in taken)
            if clear and (np.abs(spot) + size <= half).all():
                places[name] = spot
                break
        taken.append((places[name], size))
    return places


def _placed(plane: Plane) -> dict[str, Any]:
    width, height = plane.size
    return {"origin": "lower", "extent": (-width / 2, width / 2, -height / 2, height / 2)}


def _planes(picture: SlicesPicture) -> dict[str, Plane]:
    if picture.width is not None:
        return three_planes(picture.centre, picture.width, picture.axes)
    volumes = (picture.background, picture.overlay, picture.outlines)
    corners = next(volume for volume in volumes if volume is not None).grid.corners()
    planes = three_planes(picture.centre, float(np.ptp(corners, axis=0).max()), picture.axes)
    middle = corners.mean(axis=0)
    return {
        name: replace(plane, centre=middle - plane.place(middle)[2] * plane.normal)
        for name, plane in planes.items()
    }

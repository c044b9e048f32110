"""A trajectory's page: views along and across it, and its numbers. It fits A4 and Letter."""

import textwrap
from typing import Any

import numpy as np

from neuroharmonics.core.pictures.slices import Plane, side_towards
from neuroharmonics.core.pictures.trajectory import TrajectoryPicture
from neuroharmonics.core.summary import Table
from neuroharmonics.core.windowing import window_around
from neuroharmonics.report import slices

_WIDTH, _HEIGHT = 7.2, 9.4
_MOST_ROWS = 14
_PATH = {"color": "yellow", "linewidth": 1.0}


def draw(figure: Any, picture: TrajectoryPicture) -> None:
    figure.set_size_inches(_WIDTH, _HEIGHT)
    lines = [min(len(table), _MOST_ROWS + 1) + 1.4 for table in picture.tables]
    heights = [0.4, 5.5 - 0.15 * sum(lines), 1.9, *(0.15 * count for count in lines), 0.75]
    answer, along, across, *tables, footnote = figure.subfigures(
        len(heights), height_ratios=heights
    )
    answer.text(0.5, 0.5, textwrap.fill(picture.answer, 100), ha="center", va="center")
    scan = picture.background
    window = None if scan is None else window_around(scan, picture.target)
    for part, planes in ((along, picture.along), (across, picture.across)):
        for axes, (title, plane) in zip(part.subplots(1, len(planes)), planes.items(), strict=True):
            slices.frame(axes, plane, title)
            if scan is not None:
                slices.draw_grey(axes, plane, scan, window)
            slices.draw_regions(axes, plane, picture.regions)
            (_draw_along if part is along else _draw_across)(axes, plane, picture)
    colours = {region.name: region.colour for region in picture.regions}
    for part, table in zip(tables, picture.tables, strict=True):
        _draw_table(part, table, colours)
    footnote.text(0.02, 0.9, textwrap.fill(picture.footnote, 140), fontsize=6.5, va="top")


def _draw_along(axes: Any, plane: Plane, picture: TrajectoryPicture) -> None:
    """The path, and a scale of depth at the side."""
    top, bottom = plane.place(np.array([picture.entry, picture.target]))[:, 1]
    axes.plot([0, 0], [top, bottom], marker="o", markersize=3, **_PATH)
    for name, height in (("entry", top), ("target", bottom)):
        offset = {"textcoords": "offset points", "bbox": slices.BADGE, "va": "center"}
        where = (0, height) if name == "entry" else (0.3 * plane.width, height)
        axes.annotate(name, where, (6, 0), color="yellow", fontsize=7, **offset)
    depths = np.arange(0, top + plane.size[1] / 2, 10 if top - bottom < 150 else 50)
    axes.set_yticks(top - depths, [f"{depth:.0f}" for depth in depths], fontsize=7)
    axes.set_ylabel("Depth from the entry (mm)", fontsize=7)


def _draw_across(axes: Any, plane: Plane, picture: TrajectoryPicture) -> None:
    axes.plot(0, 0, "+", markersize=7, **_PATH)
    left, bottom = -0.44 * np.array(plane.size)
    axes.plot([left, left + 5], [bottom] * 2, color="black", linewidth=4)
    axes.plot([left, left + 5], [bottom] * 2, color="white", linewidth=1.5)
    axes.text(left + 6, bottom, "5 mm", color="white", fontsize=6.5, va="center", bbox=slices.BADGE)
    style = {"color": "white", "bbox": slices.BADGE, "ha": "center", "va": "top"}
    axes.text(0.5, 0.98, side_towards(plane.up), transform=axes.transAxes, **style)
    axes.title.set_fontsize(8)


def _draw_table(part: Any, table: Table, colours: dict[str, Any]) -> None:
    """A name that has an outline gets a stroke of its colour, so the table is the legend too."""
    columns = {
        heading: [heading, *(textwrap.shorten(c, 44, placeholder="…") for c in cells[:_MOST_ROWS])]
        for heading, cells in table.text_columns().items()
    }
    widths = np.array(
        [max(1.25 * len(cells[0]), *map(len, cells)) + 3 for cells in columns.values()]
    )
    size = min(7.5, 7.5 * 118 / widths.sum())
    edges = 0.05 + 0.93 * np.append(0, np.cumsum(widths)) / widths.sum()
    step = 1 / (min(len(table), _MOST_ROWS + 1) + 1.4)
    for index, (heading, cells) in enumerate(columns.items()):
        numbers = heading.endswith(")")
        x = edges[index + 1] - 0.02 if numbers else edges[index]
        for row, cell in enumerate(cells):
            style = {"fontsize": size, "va": "center", "weight": "normal" if row else "bold"}
            part.text(x, 1 - (row + 0.7) * step, cell, ha="right" if numbers else "left", **style)
    for row, name in enumerate(next(iter(table.text_columns().values()))[:_MOST_ROWS], 1):
        if name in colours:
            part.text(0.02, 1 - (row + 0.7) * step, "▬", color=colours[name], va="center")
    if len(table) > _MOST_ROWS:
        more = f"and {len(table) - _MOST_ROWS} more rows in structures.csv"
        part.text(edges[0], 0.7 * step, more, fontsize=size, va="center")

"""Subjects' values against a variable."""

import textwrap
from typing import Any

import numpy as np

from neuroharmonics.core.pictures.scatter import ScatterPicture


def draw(figure: Any, picture: ScatterPicture) -> None:
    across = min(len(picture.values), 3)
    down = -(-len(picture.values) // across)
    figure.set_size_inches(max(3 * across, 5.5), 0.7 + 2.5 * down)
    caption = textwrap.fill(picture.caption, int(14 * figure.get_figwidth()))
    figure.supxlabel(caption, fontsize=8, color="0.35")
    x, count = picture.x.astype(float), len(picture.x_names)
    if count:
        owner = np.arange(len(x)) if picture.people is None else picture.people
        x = x + 0.4 * (owner * 0.618034 % 1 - 0.5)
    for number, (name, values) in enumerate(picture.values.items(), 1):
        axes = figure.add_subplot(down, across, number)
        for person in () if picture.people is None else np.unique(picture.people):
            own = np.flatnonzero(picture.people == person)
            own = own[np.argsort(x[own])]
            axes.plot(x[own], values[own], color="0.8", linewidth=0.6)
        for index, (group, rows) in enumerate(picture.groups.items()):
            colour = f"C{index}"
            axes.plot(
                x[rows], values[rows], "o", color=colour, markersize=3, alpha=0.7, label=group
            )
            for category in np.unique(picture.x[rows]) if count else ():
                mean = values[rows & (picture.x == category)].mean()
                axes.hlines(mean, category - 0.3, category + 0.3, color=colour)
            if not count and np.ptp(x[rows]):
                line = np.polynomial.Polynomial.fit(x[rows], values[rows], 1)
                axes.plot(*line.linspace(2), color=colour)
        if count:
            axes.set_xticks(range(count), picture.x_names)
            axes.set_xlim(-0.6, count - 0.4)
        axes.set(xlabel=picture.x_label, ylabel=picture.y_label)
        axes.set_title(name, fontsize=9)
        axes.spines[["top", "right"]].set_visible(False)
        if number == 1 and len(picture.groups) > 1:
            axes.legend(frameon=False)

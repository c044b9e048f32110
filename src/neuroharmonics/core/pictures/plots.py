"""Plots of series, and of a matrix."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.pictures.picture import Picture


@dataclass(frozen=True, eq=False)
class Plot(Picture):
    """Named series over one x axis, as lines or else dots. `mark` is an x to point out.

    `x_names` has a name for each x, to write on the axis in place of numbers.
    """

    drawn_by = "plots"

    title: str
    x_label: str
    y_label: str
    x: Array
    series: Mapping[str, Array]
    log_x: bool = False
    log_y: bool = False
    lines: bool = True
    mark: float | None = None
    x_names: Sequence[str] = ()


@dataclass(frozen=True, eq=False)
class MatrixPicture(Picture):
    """A 2-D array in colour, row 0 on top. `extent` is (left, right, bottom, top) on the axes."""

    drawn_by = "matrices"

    title: str
    values: Array
    x_label: str = ""
    y_label: str = ""
    unit: str = ""
    colours: str = "sequential"
    limits: tuple[float, float] | None = None
    extent: tuple[float, float, float, float] | None = None

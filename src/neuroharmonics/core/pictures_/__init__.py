"""Descriptions of plots and pictures. They cost nothing until a report or panel draws them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.colours import Colour
from neuroharmonics.core.volume import Volume


@dataclass(frozen=True, eq=False)
class Plot:
    """Named series over one x axis, as lines or else dots. `mark` is an x to point out."""

    title: str
    x_label: str
    y_label: str
    x: Array
    series: Mapping[str, Array]
    log_x: bool = False
    log_y: bool = False
    lines: bool = True
    mark: float | None = None


@dataclass(frozen=True, eq=False)
class SurfacePicture:
    """A `Surface` from three sides, a row per named map on one colour scale; plain with no maps.

    `colours` is "sequential", "diverging" or "significance". Missing values are grey.
    """

    title: str
    surface: Any
    maps: Mapping[str, Array] = field(default_factory=dict)
    unit: str = ""
    colours: str = "sequential"
    limits: tuple[float, float] | None = None


@dataclass(frozen=True, eq=False)
class SlicesPicture:
    """Axial, coronal and sagittal slices through the world point `centre`.

    `background` is grey. `overlay` is in colour, and clear where NaN. `outlines` is a label map,
    of which `labels` gives the name and colour of those to draw. `points` are marked by name in
    the slices that they lie near. `width` is the field of view in mm; by default, everything.
    """

    title: str
    centre: Array
    background: Volume | None = None
    overlay: Volume | None = None
    unit: str = ""
    colours: str = "sequential"
    limits: tuple[float, float] | None = None
    outlines: Volume | None = None
    labels: Mapping[int, tuple[str, Colour]] = field(default_factory=dict)
    points: Mapping[str, Array] = field(default_factory=dict)
    width: float | None = None


@dataclass(frozen=True, eq=False)
class MatrixPicture:
    """A 2-D array in colour, row 0 on top. `extent` is (left, right, bottom, top) on the axes."""

    title: str
    values: Array
    x_label: str = ""
    y_label: str = ""
    unit: str = ""
    colours: str = "sequential"
    limits: tuple[float, float] | None = None
    extent: tuple[float, float, float, float] | None = None


Picture = SurfacePicture | SlicesPicture | MatrixPicture

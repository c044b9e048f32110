"""Pictures of surfaces."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.pictures.picture import Picture


@dataclass(frozen=True, eq=False)
class SurfacePicture(Picture):
    """A `Surface`, a row per named map on one colour scale; plain with no maps.

    Each hemisphere is seen from its lateral and its medial side, and any other shape from four
    sides. `sides` has the vertices (a mask) of the "left" and "right" if the caller knows them.
    `colours` is "sequential", "diverging" or "significance". Missing values are dark grey, or
    light grey at the vertices that are `plain`.
    """

    drawn_by = "surfaces"

    title: str
    surface: Any
    maps: Mapping[str, Array] = field(default_factory=dict)
    unit: str = ""
    colours: str = "sequential"
    limits: tuple[float, float] | None = None
    sides: Mapping[str, Array] | None = None
    plain: Array | None = None


@dataclass(frozen=True, eq=False)
class SurfaceFigure(SurfacePicture):
    """The same for a journal's page: 180 mm wide, with the views two by two."""

    dpi = 300

"""Pictures of surfaces."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.pictures.picture import Picture


@dataclass(frozen=True, eq=False)
class SurfacePicture(Picture):
    """A `Surface` from three sides, a row per named map on one colour scale; plain with no maps.

    `colours` is "sequential", "diverging" or "significance". Missing values are grey.
    """

    drawn_by = "surfaces"

    title: str
    surface: Any
    maps: Mapping[str, Array] = field(default_factory=dict)
    unit: str = ""
    colours: str = "sequential"
    limits: tuple[float, float] | None = None

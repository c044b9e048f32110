"""Many shapes side by side."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.pictures.picture import Picture


@dataclass(frozen=True, eq=False)
class SheetPicture(Picture):
    """`Surface`s of one mesh, in rows of `columns`, on one scale, each under its caption.

    They are seen with the directions `right` and `up` (3,) to the right and upward. With `places`
    (v, 3) on the unit sphere, each carries the sphere's grid; with `maps`, each is coloured by its
    own (v,), in `unit`. The captions that are `marked` stand out.
    """

    drawn_by = "sheets"

    title: str
    surfaces: Sequence[Any]
    captions: Sequence[str]
    right: Array
    up: Array
    columns: int
    places: Array | None = None
    maps: Sequence[Array] = ()
    unit: str = ""
    marked: Sequence[bool] = ()
    colours: str = "diverging"
    limits: tuple[float, float] | None = None

"""A picture of one scan's edges on another."""

from dataclasses import dataclass

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.pictures.picture import Picture
from neuroharmonics.core.volume import Volume


@dataclass(frozen=True, eq=False)
class EdgesPicture(Picture):
    """The edges of `outlined` on the grey `background`, in three planes.

    These pass through the world point `centre`, and are `width` mm wide.
    """

    drawn_by = "edges"

    title: str
    background: Volume
    outlined: Volume
    centre: Array
    width: float

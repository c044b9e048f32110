"""A picture of landmarks in a patient's scan, each beside the same landmark in the atlas."""

from collections.abc import Sequence
from dataclasses import dataclass

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.pictures.picture import Picture
from neuroharmonics.core.volume import Volume


@dataclass(frozen=True, eq=False)
class LandmarksPicture(Picture):
    """One row for each of the `captions`: three planes of the `scan`, and three of the `atlas`.

    They pass through the world points `in_scan` and `in_atlas` (n, 3). The rows of `axes` are the
    atlas's right, anterior and superior directions in the scan, whose head is `size` times the
    atlas's. `width` is the field of view in the atlas, in mm.
    """

    drawn_by = "landmarks"

    title: str
    captions: Sequence[str]
    scan: Volume
    in_scan: Array
    atlas: Volume
    in_atlas: Array
    axes: Array
    size: float
    width: float

"""The page of one trajectory."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.pictures.picture import Picture
from neuroharmonics.core.pictures.slices import Plane, Region
from neuroharmonics.core.summary import Table
from neuroharmonics.core.volume import Volume


@dataclass(frozen=True, eq=False)
class TrajectoryPicture(Picture):
    """All that is known of a path from `entry` to `target`, to be printed on one page.

    The planes `along` and `across` it, by title, show the scan `background` and the outlines of
    the `regions`. The `answer` stands above them, and the `tables` and the `footnote` below.
    """

    drawn_by = "trajectory"
    dpi = 140

    title: str
    answer: str
    target: Array
    entry: Array
    along: Mapping[str, Plane]
    across: Mapping[str, Plane]
    background: Volume | None
    regions: Sequence[Region]
    tables: Sequence[Table]
    footnote: str

"""Subjects' values against a variable."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.pictures.picture import Picture


@dataclass(frozen=True, eq=False)
class ScatterPicture(Picture):
    """A dot for each subject, in a panel for each of `values`.

    With `x_names`, `x` indexes those categories. `groups` are masks of the dots that share a
    colour, and dots of one of `people` are joined. `caption` goes underneath.
    """

    drawn_by = "scatter"

    title: str
    x_label: str
    y_label: str
    x: Array
    values: Mapping[str, Array]
    x_names: Sequence[str]
    groups: Mapping[str, Array]
    people: Array | None
    caption: str

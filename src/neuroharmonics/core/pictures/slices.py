"""Pictures of slices through volumes."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.colours import Colour
from neuroharmonics.core.pictures.picture import Picture
from neuroharmonics.core.volume import Volume


@dataclass(frozen=True, eq=False)
class SlicesPicture(Picture):
    """Axial, coronal and sagittal slices through the world point `centre`.

    `background` is grey. `overlay` is in colour, and clear where NaN. `outlines` is a label map,
    of which `labels` gives the name and colour of those to draw. `points` are marked by name in
    the slices that they lie near. `width` is the field of view in mm; by default, everything.
    """

    drawn_by = "slices"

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

"""Pictures of slices through volumes."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.colours import Colour
from neuroharmonics.core.pictures.picture import Picture
from neuroharmonics.core.volume import Volume


@dataclass(frozen=True, eq=False)
class Plane:
    """A rectangle about the world point `centre`, `width` by `height` mm; by default a square.

    `across` and `up` are the unit vectors that point to the right and to the top of the picture.
    """

    centre: Array
    across: Array
    up: Array
    width: float
    height: float | None = None

    @property
    def size(self) -> tuple[float, float]:
        return self.width, self.height or self.width

    @property
    def normal(self) -> Array:
        """The unit vector towards the viewer."""
        return np.cross(self.across, self.up)

    def points(self, pixels: int = 300) -> Array:
        """World points (rows, columns, 3), from the bottom left; `pixels` on the longer side."""
        u, v = (
            np.linspace(-side / 2, side / 2, max(round(pixels * side / max(self.size)), 2))
            for side in self.size
        )
        return np.asarray(self.centre + u[:, None] * self.across + v[:, None, None] * self.up)

    def place(self, points: Array) -> Array:
        """World points (..., 3) as millimetres across, up, and out of the plane."""
        return np.asarray((points - self.centre) @ np.array([self.across, self.up, self.normal]).T)


def side_towards(direction: Array) -> str:
    """The letter of the nearest of the six anatomical directions."""
    axis = int(np.argmax(np.abs(direction)))
    return ("RAS" if direction[axis] > 0 else "LPI")[axis]


def three_planes(centre: Array, width: float, axes: Array | None = None) -> dict[str, Plane]:
    """The axial, coronal and sagittal planes through a point, laid out as Slicer shows them.

    The rows of `axes` (3, 3) are the head's right, anterior and superior directions.
    """
    right, anterior, superior = np.eye(3) if axes is None else axes
    centre = np.asarray(centre, dtype=float)
    return {
        "Axial": Plane(centre, -right, anterior, width),
        "Coronal": Plane(centre, -right, superior, width),
        "Sagittal": Plane(centre, -anterior, superior, width),
    }


@dataclass(frozen=True, eq=False)
class Region:
    """A named structure: where `image`, interpolated, is at least `level`.

    `to_image` takes world points (..., 3) into the image's space, if that is another one.
    """

    name: str
    colour: Colour
    image: Volume
    level: float = 0.5
    to_image: Callable[[Array], Array] | None = None


@dataclass(frozen=True, eq=False)
class SlicesPicture(Picture):
    """Axial, coronal and sagittal slices through the world point `centre`.

    `background` is grey, between the two values of `window`; by default a close-up is windowed
    for the tissue at its centre. `overlay` is in colour, and clear where NaN. `outlines` is a label
    map, of which `labels` gives the name and colour of those to draw along their voxels' edges.
    `regions` get smooth outlines, and may overlap. `points` are marked by name in the slices that
    they lie near, and `circles` are spheres, each a centre and a radius. `width` is the field of
    view in mm; by default, everything. `axes` turns the planes, as in `three_planes`.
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
    axes: Array | None = None
    regions: Sequence[Region] = ()
    circles: Mapping[str, tuple[Array, float]] = field(default_factory=dict)
    window: tuple[float, float] | None = None

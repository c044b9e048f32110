"""A box-shaped region of interest."""

import itertools
from dataclasses import dataclass, field

import numpy as np

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.errors import InputError
from neuroharmonics.core.volume import Volume


@dataclass(frozen=True, eq=False)
class Box:
    """A `centre` (3,) in world RAS and a `size` (3,) in mm along `axes`, one unit vector a row."""

    centre: Array
    size: Array
    axes: Array = field(default_factory=lambda: np.eye(3))

    def __post_init__(self) -> None:
        for name, shape in (("centre", (3,)), ("size", (3,)), ("axes", (3, 3))):
            value = np.array(getattr(self, name), dtype=np.float64)
            if value.shape != shape or not np.isfinite(value).all():
                raise InputError(f"The box's {name} must be finite numbers of shape {shape}.")
            object.__setattr__(self, name, value)
        if not (self.size > 0).all():
            raise InputError(f"The box is flat: its size is {self.size.tolist()} mm. Enlarge it.")
        if not np.allclose(self.axes @ self.axes.T, np.eye(3), atol=1e-3):
            raise InputError("The box's axes must be at right angles. Remove its shear.")

    @classmethod
    def between(cls, corner: Array, opposite: Array) -> "Box":
        """The upright box with these two corners, in world RAS."""
        return cls(np.add(corner, opposite) / 2, np.abs(np.subtract(opposite, corner)))

    def corners(self) -> Array:
        signs = np.array(list(itertools.product((-0.5, 0.5), repeat=3)))
        return self.centre + (signs * self.size) @ self.axes

    def contains(self, points: Array) -> Array:
        """Whether each world point (..., 3) is inside."""
        return np.asarray((np.abs((points - self.centre) @ self.axes.T) <= self.size / 2).all(-1))

    def crop(self, volume: Volume) -> Volume:
        """The block of `volume` that holds the box, with a voxel to spare where there is one."""
        grid = volume.grid
        indices = grid.to_indices(self.corners())
        low = np.clip(np.floor(indices.min(axis=0)) - 1, 0, grid.shape).astype(int)
        high = np.clip(np.ceil(indices.max(axis=0)) + 2, 0, grid.shape).astype(int)
        if (high - low < 2).any():
            reach = grid.corners().round()
            raise InputError(
                f"The box at {self.centre.round().tolist()} misses the image, which spans "
                f"{reach.min(axis=0).tolist()} to {reach.max(axis=0).tolist()} in RAS mm. Move it."
            )
        matrix = volume.ijk_to_ras.astype(np.float64)
        matrix[:3, 3] = grid.to_ras(low)
        return Volume(volume.values[tuple(map(slice, low, high))], matrix)

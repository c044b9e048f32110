"""A straight path from an entry to a target, in a patient's AC-PC frame."""

from dataclasses import dataclass

import numpy as np

from neuroharmonics.core.arrays import Array, unit_vectors
from neuroharmonics.core.errors import InputError
from neuroharmonics.core.pictures.slices import Plane
from neuroharmonics.warp.acpc import AcPcFrame

_ON_THE_MIDLINE = 0.5


@dataclass(frozen=True, eq=False)
class Trajectory:
    """The segment from `entry` to `target`, both (3,) in world RAS. Depth counts from the entry."""

    name: str
    target: Array
    entry: Array
    frame: AcPcFrame

    @classmethod
    def from_angles(
        cls,
        name: str,
        target: Array,
        frame: AcPcFrame,
        sagittal_angle: float,
        coronal_angle: float,
        length: float,
    ) -> "Trajectory":
        """The path that has these angles in degrees. One to the midline comes from the right."""
        if not (0 < sagittal_angle < 180 and -90 < coronal_angle < 90 and 1 <= length <= 500):
            raise InputError(
                f"A path cannot have a sagittal angle of {sagittal_angle:g}°, a coronal angle of "
                f"{coronal_angle:g}° and a length of {length:g} mm. Choose them between 0 and "
                "180°, between -90 and 90°, and from 1 to 500 mm."
            )
        side = -1 if frame.to_acpc(target)[0] <= -_ON_THE_MIDLINE else 1
        outward, forward = np.tan(np.radians([coronal_angle, 90 - sagittal_angle]))
        way = unit_vectors(np.array([side * outward, forward, 1.0])) @ frame.axes
        return cls(name, target, target + length * way, frame)

    @property
    def length(self) -> float:
        return float(np.linalg.norm(self.target - self.entry))

    @property
    def direction(self) -> Array:
        """The unit vector from the entry to the target."""
        return unit_vectors(self.target - self.entry)

    @property
    def side(self) -> int:
        """+1 for a target on the patient's right, -1 on the left; on the midline, the entry's."""
        target, entry = self.frame.to_acpc(np.array([self.target, self.entry]))[:, 0]
        return -1 if (target if abs(target) >= _ON_THE_MIDLINE else entry) < -1e-6 else 1

    @property
    def sagittal_angle(self) -> float:
        """Degrees up from the anterior direction, in the mid-sagittal projection."""
        _, anterior, superior = self.frame.axes @ -self.direction
        return _degrees(superior, anterior)

    @property
    def coronal_angle(self) -> float:
        """Degrees outwards from the vertical, in the coronal projection. Inwards is negative."""
        right, _, superior = self.frame.axes @ -self.direction
        return _degrees(self.side * right, superior)

    def at(self, depths: Array | float) -> Array:
        """World points (..., 3) at these depths in mm."""
        return np.asarray(self.entry + np.multiply.outer(depths, self.direction))

    def distance(self, points: Array) -> Array:
        """Millimetres from world points (..., 3) to the segment."""
        depths = np.clip((points - self.entry) @ self.direction, 0, self.length)
        return np.asarray(np.linalg.norm(points - self.at(depths), axis=-1))

    def planes_along(self, width: float, beyond: float = 15.0) -> dict[str, Plane]:
        """Two planes at right angles that hold the whole path, with the entry at the top."""
        across = self.plane_across(self.length, width)
        centre, height = self.at((self.length + beyond - 8) / 2), self.length + beyond + 8
        return {
            "Along, from the front": Plane(centre, across.across, -self.direction, width, height),
            "Along, from the side": Plane(centre, -across.up, -self.direction, width, height),
        }

    def plane_across(self, depth: float, width: float) -> Plane:
        """The plane across the path, with the patient's right on the left as in an axial slice."""
        right, anterior, _ = self.frame.axes
        outward = -self.direction
        front = np.cross(outward, right)
        if np.linalg.norm(front) < 0.2:  # a path from the side
            front = anterior - (anterior @ outward) * outward
        front = unit_vectors(front)
        return Plane(self.at(depth), np.cross(outward, front), front, width)


def _degrees(y: float, x: float) -> float:
    """A projection of no length has no angle."""
    return float(np.degrees(np.arctan2(y, x))) if np.hypot(x, y) > 1e-9 else np.nan

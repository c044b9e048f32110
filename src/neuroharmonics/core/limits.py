"""Sizes past which an input is refused before any memory is spent on it."""

from dataclasses import dataclass

from neuroharmonics.core.errors import InputError


@dataclass(frozen=True)
class Limit:
    """The most of something that is accepted, and what to do about having more."""

    what: str
    most: int
    cure: str

    def check(self, count: int, where: str) -> None:
        """Raise `InputError` if `count` is past the limit; `where` names the file or setting."""
        if count > self.most:
            raise InputError(
                f"{where} asks for {count:,} {self.what}; the limit is {self.most:,}. {self.cure}"
            )


VERTICES = Limit("vertices", 10_000_000, "Decimate the surface.")
TRIANGLES = Limit("triangles", 20_000_000, "Decimate the surface.")
VOXELS = Limit("voxels", 2**30, "Crop the volume or resample it to larger voxels.")
MAP_VALUES = Limit("map values", 2**30, "Work on fewer maps or modes at a time.")
LANDMARKS = Limit("landmarks", 10_000, "Use a subset of them.")
MODES = Limit("modes", 5_000, "Use fewer, or smooth with all modes, which needs no basis.")
DEGREE = Limit("degrees of harmonics", 256, "Use a lower degree.")
BALL_DEGREE = Limit("degrees in the ball", 48, "Use a lower degree.")
BALL_ROOTS = Limit("roots in the ball", 48, "Use fewer roots.")

"""Averaging corresponding shapes, as they lie and after turning them to one pose."""

import numpy as np

from neuroharmonics.core.arrays import Array, best_rotations


def best_rotation(moving: Array, fixed: Array) -> tuple[Array, bool]:
    """The rotation R for which ``moving @ R`` is nearest to `fixed`, both centred (m, 3), and
    whether a reflection would be clearly nearer."""
    cross = moving.T @ fixed
    spread = np.linalg.svd(cross, compute_uv=False)
    return best_rotations(cross), bool(np.linalg.det(cross) < 0 and spread[-1] > 0.01 * spread[0])


class ShapeAverage:
    """A running mean of shapes, each a centre (3,) and offsets (m, 3) from it.

    The offsets are vertices less their mean, or harmonic coefficients from degree 1 up.
    """

    def __init__(self) -> None:
        self.rotations: list[Array] = []
        self._reflected: list[bool] = []

    def add(self, centre: Array, offsets: Array) -> None:
        if not self.rotations:
            self._first = offsets
            self._centre = np.zeros(3)
            self._plain, self._turned = np.zeros((2, *offsets.shape))
        rotation, reflected = best_rotation(offsets, self._first)
        self._centre += centre
        self._plain += offsets
        self._turned += offsets @ rotation
        self.rotations.append(rotation)
        self._reflected.append(reflected)

    def mean(self, align: bool) -> tuple[Array, Array]:
        """The mean centre and offsets; with `align`, of shapes turned to their mean pose."""
        offsets = self._turned @ self._mean_rotation().T if align else self._plain
        return self._centre / len(self.rotations), offsets / len(self.rotations)

    @property
    def shrinkage(self) -> float:
        """The share of its size that the plain mean loses because the poses differ."""
        return float(1 - np.linalg.norm(self._plain) / np.linalg.norm(self._turned))

    @property
    def angles(self) -> Array:
        """How far each shape is turned from the mean pose, in degrees."""
        traces = np.einsum("nij,ij->n", np.array(self.rotations), self._mean_rotation())
        return np.degrees(np.arccos(np.clip((traces - 1) / 2, -1, 1)))

    @property
    def mirrored(self) -> Array:
        """Which shapes are mirror images of the majority."""
        reflected = np.array(self._reflected)
        return reflected if reflected.mean() <= 0.5 else ~reflected

    def _mean_rotation(self) -> Array:
        return best_rotations(np.sum(self.rotations, axis=0))

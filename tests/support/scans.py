"""One scan as other scanners and other head positions would have given it."""

import numpy as np
from scipy import ndimage
from scipy.spatial.transform import Rotation

from neuroharmonics.core.arrays import apply_affine
from neuroharmonics.core.volume import Volume


def rigid(degrees, shift):
    """A 4 × 4 matrix from a rotation vector in degrees and a shift in mm."""
    matrix = np.eye(4)
    matrix[:3, :3], matrix[:3, 3] = Rotation.from_rotvec(degrees, degrees=True).as_matrix(), shift
    return matrix


def moved(scan, motion):
    return Volume(scan.values, motion @ scan.ijk_to_ras)


def rescanned(scan, motion, spacing):
    """The moved head on an upright LPS grid with that `spacing`, averaged over each slice."""
    corners = apply_affine(motion, scan.grid.corners())
    matrix = np.diag([-spacing[0], -spacing[1], spacing[2], 1.0])
    matrix[:3, 3] = *corners.max(axis=0)[:2], corners[:, 2].min()
    shape = np.ceil(np.ptp(corners, axis=0) / spacing).astype(int)[::-1]
    order = np.ix_([2, 1, 0, 3], [2, 1, 0, 3])
    count = max(round(spacing[2] / scan.grid.spacing.min()), 1)
    values = np.zeros(shape, np.float32)
    for within in (np.arange(count) + 0.5) / count - 0.5:
        through = (
            np.linalg.inv(motion @ scan.ijk_to_ras) @ matrix @ rigid([0, 0, 0], [0, 0, within])
        )
        values += ndimage.affine_transform(
            scan.values, through[order], output_shape=tuple(shape), output=np.float32, order=1
        )
    return Volume(values / count, matrix)


def degraded(scan):
    """With a coil's shading across the head, and Rician noise of 8% of the white matter."""
    k, j, _ = np.ogrid[tuple(slice(-1, 1, n * 1j) for n in scan.values.shape)]
    shaded = (scan.values * (1 + 0.2 * (k - j))).astype(np.float32)
    noise = np.random.default_rng(0).standard_normal((2, *shaded.shape), np.float32)
    noise *= 0.08 * np.percentile(scan.values[scan.values > 0], 80)
    return Volume(np.hypot(shaded + noise[0], noise[1]), scan.ijk_to_ras)

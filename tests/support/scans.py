"""One scan as other scanners and other head positions would have given it."""

import numpy as np
from scipy import ndimage
from scipy.spatial.transform import Rotation

from neuroharmonics.core.arrays import apply_affine
from neuroharmonics.core.volume import Grid, Volume
from neuroharmonics.warp.proposing.images import points_of_grid, resampled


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


def slab(scan, low, high):
    """The slices whose middles lie between two heights in mm, of a scan stored in axial slices."""
    middles = [[k, *(np.array(scan.values.shape[1:]) - 1) / 2] for k in range(len(scan.values))]
    heights = scan.grid.to_ras(np.array(middles))[:, 2]
    kept = np.flatnonzero((heights >= low) & (heights <= high))
    return Volume(scan.values[kept], scan.ijk_to_ras @ rigid([0, 0, 0], [0, 0, kept[0]]))


def as_ct(t1, brain):
    """A simulated CT in Hounsfield units, from a whole head's T1 and the mask of its brain."""
    values = t1.values / np.median(t1.values[brain])
    solid = np.pad(ndimage.maximum_filter(values > 0.3, 7), ((1, 1), (0, 0), (0, 0)), "edge")
    head = ndimage.minimum_filter([ndimage.binary_fill_holes(each) for each in solid], 7)[1:-1]
    soft = np.where(brain, np.interp(values, [0.3, 0.85, 1.2], [5, 40, 28]), 100 - 110 * values)
    units = np.where(head, np.where(~brain & (values < 0.55), 1200, soft), -1000)
    noise = np.random.default_rng(0).normal(0, 4, units.shape)
    return Volume((ndimage.gaussian_filter(units, 0.5) + noise).astype(np.int16), t1.ijk_to_ras)


def swollen(scan, points, amount=0.15):
    """A brain in the atlas's space with its lateral ventricles enlarged, and where `points` go."""
    line = [[9, 18, 8], [9, 8, 16], [10, -5, 21], [12, -18, 23], [17, -30, 19], [24, -40, 12]]
    centres = np.vstack([line, np.multiply(line, [-1, 1, 1])])

    def back(places):
        for _ in range(4):
            arms = [places - centre for centre in centres]
            pushes = (arm * np.exp(-(arm**2).sum(-1, keepdims=True) / 162) for arm in arms)
            places = places - amount * sum(pushes)
        return places

    coarse = Grid.around(scan.grid.corners(), 4.0)
    nodes, voxels = points_of_grid(coarse), points_of_grid(scan.grid)
    for axis, shifts in enumerate(np.moveaxis(back(nodes) - nodes, -1, 0)):
        voxels[..., axis] += resampled(Volume(shifts, coarse.ijk_to_ras), scan.grid)
    after = points.copy()
    for _ in range(400):
        after += 0.7 * (points - back(after))
    return Volume(scan.sample(voxels, outside=0).astype(np.float32), scan.ijk_to_ras), after


def published(path):
    """An ITK affine transform's file as a matrix in RAS, read without the product or ITK."""
    lines = dict(line.split(":") for line in path.read_text().splitlines() if line[:1] != "#")
    numbers, centre = (
        np.array(lines[key].split(), float) for key in ("Parameters", "FixedParameters")
    )
    matrix, flip = np.eye(4), np.diag([-1.0, -1, 1, 1])
    matrix[:3, :3] = numbers[:9].reshape(3, 3)
    matrix[:3, 3] = numbers[9:] + centre - matrix[:3, :3] @ centre
    return flip @ matrix @ flip


def from_common_space(data, name):
    """The published map into a clinical scan, such as "patient01/study2_T2W", from one space."""
    patient, study, contrast = name.replace("_", "/").split("/")
    folder, matrix = data / "clinical" / patient, np.eye(4)
    if contrast != "FLAIR":
        matrix = published(folder / f"{study}_{contrast}_intrastudy_to_FLAIR.txt")
    across = folder / f"{study}_FLAIR_to_common_space.txt"
    return matrix @ published(across) if across.exists() else matrix

"""The affine map from the atlas into a scan that may lie any way round."""

import numpy as np
from scipy import fft, ndimage
from scipy.spatial.transform import Rotation

from neuroharmonics.core.arrays import Array, apply_affine
from neuroharmonics.core.progress import Progress, stage
from neuroharmonics.core.threads import parallel_map
from neuroharmonics.core.volume import Grid, Volume
from neuroharmonics.warp.proposing.contrast import local_contrast, resampled, upright

ROTATIONS = 900
"""Spread evenly, this many leave no orientation more than about 20° from one of them."""


class Level:
    """Atlas and scan at one voxel size, and the atlas's voxels that are compared."""

    def __init__(self, atlas: Volume, scan: Volume, spacing: float) -> None:
        coarse = upright(atlas, spacing)
        inside = ndimage.binary_fill_holes(coarse.values > 0.15)
        self.spacing = spacing
        self.atlas = Volume(local_contrast(coarse).values * inside, coarse.ijk_to_ras)
        self.scan = local_contrast(upright(scan, spacing))
        voxels = np.argwhere(inside)
        self.middle = coarse.grid.to_ras(voxels.mean(axis=0))
        voxels = np.random.default_rng(0).permutation(voxels)[: int(2e4 / spacing)]
        self.points = coarse.grid.to_ras(voxels)
        self.wanted = self.atlas.values[tuple(voxels.T)]
        slopes = np.gradient(local_contrast(coarse).values, spacing)[::-1]
        self.slopes = np.column_stack([slope[tuple(voxels.T)] for slope in slopes])

    def refine(self, matrix: Array, *, affine: bool) -> tuple[float, Array]:
        """The correlation and matrix after inverse compositional Gauss-Newton steps."""
        arms = self.points - self.middle
        moves = _AFFINE_MOVES if affine else _SIMILARITY_MOVES
        effects = np.einsum("na,mab,nb->nm", self.slopes, moves, arms, optimize=True)
        solver = np.linalg.pinv(np.hstack([effects, self.slopes, self.wanted[:, None]]))
        best = -1.0, matrix
        for _ in range(25):
            indices = self.scan.grid.to_indices(apply_affine(matrix, self.points))
            seen = ndimage.map_coordinates(self.scan.values, indices.T, order=1)
            score = float(
                seen @ self.wanted / np.sqrt((seen @ seen + 1e-9) * (self.wanted @ self.wanted))
            )
            stretches = np.linalg.svd(matrix[:3, :3], compute_uv=False)
            if score < best[0] + 1e-4 or stretches[0] > 1.35 or stretches[2] < 0.65:
                break
            best = score, matrix
            solution = solver @ seen
            step = solution[:-1] / max(solution[-1], 0.2)
            change = np.eye(4)
            change[:3, :3] += np.tensordot(step[:-3], moves, 1)
            change[:3, 3] = step[-3:] + self.middle - change[:3, :3] @ self.middle
            matrix = matrix @ np.linalg.inv(change)
        return best


_AFFINE_MOVES = np.eye(9).reshape(9, 3, 3)
_SIMILARITY_MOVES = np.array([np.eye(3), *(np.cross(np.eye(3), axis) for axis in np.eye(3))])


def find_pose(atlas: Volume, scan: Volume, progress: Progress) -> Array:
    """The 4 × 4 matrix from atlas to scan. It never mirrors, so left stays left."""
    coarse = Level(atlas, scan, 8.0)
    starts = _search(coarse, stage(progress, 0.1, 0.6))
    for level, keep, affine in ((coarse, 40, False), (Level(atlas, scan, 4.0), 8, True)):
        progress(0.8 if affine else 0.6, "Aligning the atlas")
        starts.sort(key=lambda start: -start[0])
        starts = [level.refine(matrix, affine=affine) for _, matrix in starts[:keep]]
    return max(starts, key=lambda start: start[0])[1]


def _search(level: Level, progress: Progress) -> list[tuple[float, Array]]:
    """For each rotation the best shift, from one cross-correlation by FFT."""
    radius = float(np.linalg.norm(level.points - level.middle, axis=1).max())
    box = Grid.around(np.zeros((1, 3)), level.spacing, radius)
    # Padding by half the box lets a brain hang over the scan's edge without wrapping far.
    shape = [
        fft.next_fast_len(max(n + box.shape[0] // 2, box.shape[0]), real=True)
        for n in level.scan.values.shape
    ]
    spectrum = fft.rfftn(level.scan.values, shape)

    def best_shift(rotation: Array) -> tuple[float, Array]:
        to_atlas = np.eye(4)
        to_atlas[:3, :3], to_atlas[:3, 3] = rotation.T, level.middle
        turned = resampled(level.atlas, box, to_atlas).values
        match = fft.irfftn(spectrum * np.conj(fft.rfftn(turned, shape)), shape)
        peak = np.array(np.unravel_index(np.argmax(match), shape))
        centre = (peak + box.to_indices(np.zeros(3))) % shape
        matrix = np.eye(4)
        matrix[:3, :3] = rotation
        matrix[:3, 3] = level.scan.grid.to_ras(centre) - rotation @ level.middle
        return float(match.max() / np.sqrt(np.sum(turned**2))), matrix

    return parallel_map(best_shift, _even_rotations(ROTATIONS), progress, "Finding the brain")


def _even_rotations(count: int) -> Array:
    """The identity, and a super-Fibonacci spiral over all rotations (Alexa 2022)."""
    steps = np.arange(count) + 0.5
    inner, outer = np.sqrt(steps / count), np.sqrt(1 - steps / count)
    first, second = 2 * np.pi * steps / np.sqrt(2), 2 * np.pi * steps / 1.533751168755204
    parts = (
        inner * np.sin(first),
        inner * np.cos(first),
        outer * np.sin(second),
        outer * np.cos(second),
    )
    return np.concatenate([[np.eye(3)], Rotation.from_quat(np.column_stack(parts)).as_matrix()])

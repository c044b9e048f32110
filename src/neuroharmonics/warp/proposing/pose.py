"""The affine map from the atlas into a scan of any contrast, size and orientation."""

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage
from scipy.spatial.transform import Rotation

from neuroharmonics.core.arrays import Array, apply_affine
from neuroharmonics.core.progress import Progress, silent, stage
from neuroharmonics.core.threads import parallel_map
from neuroharmonics.core.volume import Grid, Volume
from neuroharmonics.warp.proposing.images import (
    Neighbourhood,
    binned,
    blurred,
    cropped,
    points_of_grid,
    resampled,
)
from neuroharmonics.warp.proposing.template import Template

ROTATIONS = 1200
"""Spread evenly, this many leave no orientation more than about 20° from one of them."""

SIZES = (0.72, 0.82, 0.93, 1.05, 1.18)
"""The sizes of brain that the search starts from, against the atlas's."""

USUAL_TURN = 45.0
"""Degrees. Poses this near the header's are tried first, and the rest only if none is certain."""

_SEARCH_SPACING = 11.0
_STIFFNESS = 13000.0  # What it costs to stretch or shear, which a thin slab cannot measure.
_CAP, _FLOOR = 1.5, 0.04  # Fat outshines the brain by any amount; the cap keeps it from leading.


@dataclass(frozen=True, eq=False)
class Pose:
    """`matrix` takes the atlas into the scan, and never mirrors, so left stays left.

    `match` is their correlation inside the brain, where a head's outline does not help, and
    `seen` the share of the brain that the scan holds.
    """

    matrix: Array
    match: float = 0.0
    seen: float = 0.0
    merit: float = -1.0

    @property
    def certain(self) -> bool:
        """Wrong poses have reached a `match` of 0.19, and with the outline a `merit` of 0.61."""
        return self.seen > 0.5 and (self.match > 0.35 or (self.match > 0.22 and self.merit > 0.72))

    @property
    def size(self) -> float:
        return float(np.cbrt(np.linalg.det(self.matrix[:3, :3])))

    @property
    def rotation(self) -> Array:
        return _nearest_orthogonal(self.matrix[:3, :3])


def find_pose(template: Template, scan: Volume, progress: Progress) -> Pose:
    """The best pose, which is meaningless if the scan holds no brain."""
    scan = cropped(scan, scan.values > 0.3, 12)
    scan = binned(Volume(np.minimum(scan.values, _CAP), scan.ijk_to_ras), 2.1)
    search = _Search(template, scan)
    levels = [_Level(template, scan, *each) for each in ((8.0, -8.0), (5.0, -4.0), (3.0, 0.0))]
    rotations = _even_rotations(ROTATIONS)
    usual = rotations.magnitude() < np.radians(USUAL_TURN)
    nods = Rotation.from_rotvec(np.outer([0, -15, 15, -30, 30], [1, 0, 0]), degrees=True)
    best = Pose(np.eye(4))
    for turns, counts, part in (
        (Rotation.concatenate([nods, rotations[usual]]), (10, 8, 3), stage(progress, 0.0, 0.3)),
        (rotations[~usual], (30, 20, 4), stage(progress, 0.3, 1.0)),
    ):
        coarse = levels[0]
        by_size = search.starts(turns.as_matrix(), stage(part, 0.0, 0.7))
        # The scalp's outline is easily taken for a larger brain's. So each size has its own share
        # of the starts, and the best rotations are tried again at every size.
        poses = [pose for each in by_size for pose in _distinct(each, counts[0], coarse)]
        part(0.7, "Aligning the atlas")
        poses = [coarse.refine(pose.matrix) for pose in poses]
        again = np.array([pose.rotation for pose in _distinct(poses, counts[0] // 5, coarse)])
        poses += [coarse.refine(p.matrix) for each in search.starts(again, silent) for p in each]
        part(0.9, "Aligning the atlas")
        for level, count in zip(levels[1:], counts[1:], strict=True):
            poses = [level.refine(pose.matrix) for pose in _distinct(poses, count, level)]
        # The header's orientation is nearly always right, so another must be clearly better.
        found = max(poses, key=lambda pose: pose.merit)
        best = found if found.merit > 1.1 * best.merit else best
        if best.certain:
            break
    return best


def _scan_contrast(scan: Volume, spacing: float, reach: float) -> tuple[Volume, Array]:
    """Local contrast on cubic voxels, 0 beyond the scan; and which voxels are within it."""
    axes = np.eye(4)
    axes[:3, :3] = _nearest_orthogonal(scan.ijk_to_ras[:3, :3])
    grid = Grid.around(scan.grid.corners() @ axes[:3, :3], spacing, spacing / 2)
    grid = Grid(grid.shape, axes @ grid.ijk_to_ras)
    known = scan.grid.contains(points_of_grid(grid))
    around = Neighbourhood(known, reach)
    detail = around.detail(resampled(blurred(scan, spacing), grid))
    return Volume(around.contrast(detail, _FLOOR) * known, grid.ijk_to_ras), known


def _nearest_orthogonal(matrix: Array) -> Array:
    left, _, right = np.linalg.svd(matrix)
    return left @ right


def _atlas_contrasts(template: Template, grid: Grid, reach: float) -> Array:
    around = Neighbourhood(np.ones(grid.shape), reach)
    channels = np.minimum(template.channels(grid), _CAP)
    return np.array([around.contrast(around.detail(each), _FLOOR) for each in channels])


class _Search:
    """For each rotation, contrast and size the best shift, from cross-correlations by FFT."""

    def __init__(self, template: Template, scan: Volume) -> None:
        grid = template.brain_grid(_SEARCH_SPACING / 2, 20)
        depth = resampled(template.depth, grid)
        # A head's outline fits any way round, so the brain's inside counts for more.
        weights = np.interp(depth, [-10, -5, 8, 22], [0, 0.3, 0.3, 1]).astype(np.float32)
        looks = _atlas_contrasts(template, grid, 2.6)[:2] * weights
        self.looks = ndimage.gaussian_filter(looks, 0.7, axes=(1, 2, 3))
        brain = grid.to_ras(np.argwhere(depth > 0))
        self.grid, self.middle = grid, template.middle
        half = int(np.linalg.norm(brain - self.middle, axis=1).max() / _SEARCH_SPACING) + 1
        steps = np.moveaxis(np.indices((2 * half + 1,) * 3)[::-1] - half, 0, -1)
        self.offsets = _SEARCH_SPACING * steps @ _nearest_orthogonal(scan.ijk_to_ras[:3, :3]).T
        self.scans = [_scan_contrast(scan, _SEARCH_SPACING * size, 1.3)[0] for size in SIZES]
        longest = np.maximum(self.scans[0].values.shape, 2 * half + 1)
        self.shape = np.array([fft.next_fast_len(int(n), real=True) for n in longest])
        self.spectra = [fft.rfftn(each.values, self.shape) for each in self.scans]
        self.half = half

    def starts(self, rotations: Array, progress: Progress) -> list[list[Pose]]:
        """One list for each of the `SIZES`."""
        found = parallel_map(self._best_of, rotations, progress, "Finding the brain")
        poses = [pose for each in found for pose in each]
        return [poses[row :: len(SIZES)] for row in range(len(SIZES))]

    def _best_of(self, rotation: Array) -> list[Pose]:
        indices = np.moveaxis(self.grid.to_indices(self.offsets @ rotation + self.middle), -1, 0)
        poses = []
        for look in self.looks:
            turned = ndimage.map_coordinates(look, indices, order=1)
            wanted = np.conj(fft.rfftn(turned / np.sqrt(np.sum(turned**2)), self.shape))
            for size, scan, spectrum in zip(SIZES, self.scans, self.spectra, strict=True):
                match = fft.irfftn(spectrum * wanted, self.shape, overwrite_x=True)
                peak = np.unravel_index(np.argmax(match), self.shape)
                # The correlation wraps around; the brain is at the place nearest to the scan.
                spare = (self.shape - scan.values.shape) // 2
                centre = scan.grid.to_ras((spare + peak + self.half) % self.shape - spare)
                matrix = np.eye(4)
                matrix[:3, :3] = size * rotation
                matrix[:3, 3] = centre - matrix[:3, :3] @ self.middle
                poses.append(Pose(matrix, merit=float(match[peak])))
        return poses


class _Level:
    """Atlas and scan at one voxel size, compared wherever the brain is deeper than `least`."""

    def __init__(self, template: Template, scan: Volume, spacing: float, least: float) -> None:
        grid = template.brain_grid(spacing, 16)
        depth = resampled(template.depth, grid)
        looks = _atlas_contrasts(template, grid, 1.8)
        self.scan, known = _scan_contrast(scan, 0.9 * spacing, 1.8)
        self.known = np.pad(known, 1)
        voxels = np.random.default_rng(0).permutation(np.argwhere(depth > least))
        at = tuple(voxels[: int(2.4e4 / spacing)].T)
        self.spacing, self.points = spacing, grid.to_ras(np.transpose(at))
        self.middle = self.points.mean(axis=0)
        self.inner = depth[at] > 0.15 * depth.max()
        self.weights = np.interp(depth[at], [4, 16], [0.5, 1])
        self.wanted = np.transpose([look[at] for look in looks]).astype(float)
        self.slopes = np.array(
            [[slope[at] for slope in np.gradient(look, spacing)[::-1]] for look in looks]
        )
        self.arms = np.vstack([(self.points - self.middle).T, np.ones(len(self.points))])

    def refine(self, matrix: Array) -> Pose:
        """Inverse compositional Gauss-Newton steps, with the atlas's contrast fitted at each."""
        best, idle = Pose(matrix), 0
        for _ in range(30):
            indices = self.scan.grid.to_indices(apply_affine(matrix, self.points)).T
            nearest = np.clip(np.rint(indices).T + 1, 0, np.array(self.known.shape) - 1)
            known = self.known[tuple(nearest.astype(int).T)]
            stretches = np.linalg.svd(matrix[:3, :3], compute_uv=False)
            if known.sum() < 100 or stretches[0] > 1.45 or stretches[2] < 0.55:
                break
            seen = ndimage.map_coordinates(self.scan.values, indices, order=1) * known
            wanted = self.wanted * known[:, None]
            mixture = np.linalg.solve(wanted.T @ wanted + 5 * np.eye(3), wanted.T @ seen)
            look = wanted @ mixture
            inner = correlation(look[self.inner], seen[self.inner])
            merit = (correlation(look, seen) + inner) * known.mean() ** 0.4
            idle = idle + 1 if merit < best.merit + 1e-3 else 0
            if merit > best.merit:
                best = Pose(matrix, inner, float(known.mean()), merit)
            if idle == 3:
                break
            slopes = np.tensordot(mixture, self.slopes, 1) * known * self.weights
            step = self._step(matrix, slopes, (seen - look) * self.weights)
            matrix = matrix @ np.linalg.inv(step)
        return best

    def _step(self, matrix: Array, slopes: Array, errors: Array) -> Array:
        effects = (slopes[:, None] * self.arms).reshape(12, -1)
        strain = matrix[:3, :3].T @ matrix[:3, :3]
        strain = np.pad(1.5 * strain / np.trace(strain) - 0.5 * np.eye(3), ((0, 0), (0, 1))).ravel()
        stiffness = _STIFFNESS / self.spacing**2
        step = np.linalg.solve(
            effects @ effects.T + stiffness * _DISTORTION + 1e-6 * np.eye(12),
            effects @ errors + stiffness * strain,
        ).reshape(3, 4)
        change = np.eye(4)
        change[:3] += step
        change[:3, 3] -= step[:, :3] @ self.middle
        return change


def _distortion() -> Array:
    """The projection of a 3 × 4 step onto its part that is no similarity."""
    steps = np.eye(12).reshape(12, 3, 4)[..., :3]
    strains = (steps + steps.transpose(0, 2, 1)) / 2
    strains -= np.trace(steps, axis1=1, axis2=2)[:, None, None] * np.eye(3) / 3
    return np.pad(strains, ((0, 0), (0, 0), (0, 1))).reshape(12, 12)


_DISTORTION = _distortion()


def _distinct(poses: list[Pose], count: int, level: _Level) -> list[Pose]:
    """The `count` best poses, less those within a voxel or so of a better one."""
    kept: list[Pose] = []
    places = np.empty((0, 12, 3))
    for pose in sorted(poses, key=lambda pose: -pose.merit):
        place = apply_affine(pose.matrix, level.points[:12])
        if (np.linalg.norm(places - place, axis=-1).mean(axis=1) > level.spacing).all():
            kept.append(pose)
            places = np.concatenate([places, [place]])
            if len(kept) == count:
                break
    return kept


def correlation(first: Array, second: Array) -> float:
    """Of two arrays whose means are about 0."""
    return float(np.sum(first * second) / np.sqrt(np.sum(first**2) * np.sum(second**2) + 1e-9))


def _even_rotations(count: int) -> Rotation:
    """A super-Fibonacci spiral over all rotations (Alexa 2022)."""
    steps = np.arange(count) + 0.5
    inner, outer = np.sqrt(steps / count), np.sqrt(1 - steps / count)
    first, second = 2 * np.pi * steps / np.sqrt(2), 2 * np.pi * steps / 1.533751168755204
    parts = (
        inner * np.sin(first),
        inner * np.cos(first),
        outer * np.sin(second),
        outer * np.cos(second),
    )
    return Rotation.from_quat(np.column_stack(parts))

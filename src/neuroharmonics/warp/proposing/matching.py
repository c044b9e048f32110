"""The dense match of the atlas to an aligned scan, in the scan's own contrast."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, optimize

from neuroharmonics.core.arrays import Array, apply_affine
from neuroharmonics.core.progress import Progress, stage
from neuroharmonics.core.volume import Grid, Volume
from neuroharmonics.warp.proposing.contrast import Cleared
from neuroharmonics.warp.proposing.images import (
    Neighbourhood,
    along_axes,
    binned,
    blurred,
    points_of_grid,
    resampled,
)
from neuroharmonics.warp.proposing.pose import correlation
from neuroharmonics.warp.proposing.template import Template

LEVELS = ((4.0, 36.0, 2, 1.0), (2.2, 22.0, 2, 0.8), (1.0, 12.0, 1, 0.1))
"""Voxel size, and how far around the landmarks is matched, in mm; steps; their least stiffness."""

STIFFNESS = 2.0
"""What a step's squared derivatives cost besides, times the square of the images' mismatch."""

REACH, FLOOR = 3.0, 0.04
"""Local contrast: its Gaussian in voxels, and its noise against white matter's brightness."""

_BENDING_LENGTH, _ITERATIONS, _MOST_VOXELS = 2.0, 20, 1.3e6


@dataclass(frozen=True, eq=False)
class DenseMatch:
    """Atlas point x lies at affine(x + shift(x)); `shifts` (3, k, j, i) is in RAS on `grid`."""

    affine: Array
    grid: Grid
    shifts: Array

    def __call__(self, points: Array) -> Array:
        return apply_affine(self.affine, points + self.shift(points))

    def stretch(self, points: Array) -> Array:
        """How many times the shifts lengthen or shorten the atlas at most, around each point."""
        steps = 2.0 * np.eye(3)
        ahead, behind = (self.shift(points[:, None] + sign * steps) for sign in (1, -1))
        lengths = np.linalg.svd(np.eye(3) + (ahead - behind) / 4.0, compute_uv=False)
        return np.asarray(np.maximum(lengths[:, 0], 1 / (lengths[:, 2] + 1e-9)))

    def shift(self, points: Array) -> Array:
        indices = np.moveaxis(self.grid.to_indices(points), -1, 0)
        return np.stack(Trilinear(self.grid.shape, indices).values(self.shifts), axis=-1)


@dataclass(frozen=True, eq=False)
class Comparison:
    """On one `grid` in the atlas: its `look` in the scan's contrast, the matched scan as `seen`,
    and each voxel's weight, share of `vessels`, and whether the scan `lacks` it."""

    grid: Grid
    look: Array
    seen: Array
    weights: Array
    vessels: Array
    lacks: Array

    def contrasts(self) -> tuple[Array, Array]:
        around = Neighbourhood(self.weights, REACH)
        look, seen = (around.contrast(around.detail(x), FLOOR) for x in (self.look, self.seen))
        return look, seen


def match_densely(
    template: Template, scan: Cleared, affine: Array, landmarks: Array, progress: Progress
) -> tuple[DenseMatch, Comparison, float]:
    """Smooth steps, coarse to fine, around the `landmarks`; their outcome; its correlation."""
    match = DenseMatch(affine, Grid((2, 2, 2), np.eye(4)), np.zeros((3, 2, 2, 2), np.float32))
    for number, (spacing, margin, repeats, least) in enumerate(LEVELS):
        part = stage(progress, number / len(LEVELS), (number + 1) / len(LEVELS))
        volume = np.prod(np.ptp(landmarks, axis=0) + 2 * margin)
        spacing = max(spacing, float(np.cbrt(volume / _MOST_VOXELS)))
        level = _Level(template, scan, affine, Grid.around(landmarks, spacing, margin))
        near = _near(level.grid, landmarks, margin * 1.3)
        for done in range(repeats):
            part(done / repeats, "Matching the atlas to the scan")
            compared = level.compare(match)
            step = best_step(*compared.contrasts(), compared.weights * near, least)[::-1] * spacing
            earlier = match.shift(level.points + np.moveaxis(step, 0, -1))
            shifts = (step + np.moveaxis(earlier, -1, 0)).astype(np.float32)
            match = DenseMatch(affine, level.grid, shifts)
    compared = level.compare(match)
    look, seen = compared.contrasts()
    root = np.sqrt(compared.weights * near)
    return match, compared, correlation(look * root, seen * root)


class _Level:
    def __init__(self, template: Template, scan: Cleared, affine: Array, grid: Grid) -> None:
        spacing = float(grid.spacing[0] * np.cbrt(np.linalg.det(affine[:3, :3])))
        self.grid, self.points, self.scan = grid, points_of_grid(grid).astype(np.float32), scan
        # An average of many brains has no finer detail, so what is finer in the scan is noise.
        self.image = blurred(scan.image, max(spacing, 1.25))
        self.vessels = binned(scan.vessels, spacing)
        # A slice averages the anatomy across its thickness, so the atlas is averaged alike.
        across = np.linalg.solve(affine[:3, :3], scan.image.ijk_to_ras[:3, :3])
        across = across[:, np.argmax(scan.image.grid.spacing)] / grid.spacing[0]
        self.channels = _smeared(template.channels(grid), across[::-1])
        self.inside = np.interp(resampled(template.depth, grid), [-4, 1], [0, 1]).astype(np.float32)

    def compare(self, match: DenseMatch) -> Comparison:
        places = match(self.points)
        seen, vessels = (_sampled(image, places) for image in (self.image, self.vessels))
        lacks = ~self.scan.holds(places)
        weights = self.inside * ~lacks * (1 - 0.8 * vessels)
        around = Neighbourhood(weights, REACH)
        details = np.array([around.detail(channel) for channel in self.channels]).reshape(3, -1)
        weighted = details * weights.ravel()
        normal = (weighted @ details.T).astype(float)
        normal += (0.01 * np.trace(normal) + 1e-9) * np.eye(3)
        mixture = np.linalg.solve(normal, weighted @ around.detail(seen).ravel())
        look = np.tensordot(mixture.astype(np.float32), self.channels, 1)
        # Regression shrinks whatever it fits imperfectly.
        power = [np.sum(weights * around.detail(each) ** 2) + 1e-9 for each in (seen, look)]
        look *= np.sqrt(power[0] / power[1])
        return Comparison(self.grid, look, seen, weights, vessels, lacks & (self.inside == 1))


def _sampled(image: Volume, points: Array) -> Array:
    indices = np.moveaxis(image.grid.to_indices(points), -1, 0)
    return Trilinear(image.values.shape, indices).values([image.values])[0]


def _smeared(channels: Array, across: Array) -> Array:
    """Averaged along the step `across` (k, j, i) from slice to slice, if that is a long one."""
    length = float(np.linalg.norm(across))
    if length < 1.5:
        return channels
    # A slice's own width and the interpolation between slices add up to this deviation.
    sigma = 0.45 * np.sqrt(length**2 - 1.5**2) + 1e-3
    reach = int(2 * sigma) + 1
    offsets = np.moveaxis(np.mgrid[(slice(-reach, reach + 1),) * 3], 0, -1)
    along = offsets @ across / length
    aside = np.sum(offsets**2, axis=-1) - along**2
    kernel = np.exp(-0.5 * (along / sigma) ** 2 - 0.5 * aside / 0.4**2)
    kernel[kernel < 0.06] = 0
    return ndimage.correlate(channels, kernel[None] / kernel.sum(), mode="nearest")


def _near(grid: Grid, landmarks: Array, distance: float) -> Array:
    near = np.zeros(grid.shape, bool)
    axes = np.ogrid[tuple(map(slice, grid.shape))]
    cell = distance / 8
    for centre in grid.to_indices(np.unique(np.rint(landmarks / cell), axis=0) * cell):
        k, j, i = ((axis - c) ** 2 for axis, c in zip(axes, centre, strict=True))
        near |= k + j < (distance / grid.spacing[0]) ** 2 - i
    return near


def best_step(fixed: Array, moving: Array, weights: Array, least: float) -> Array:
    """The displacement (3, k, j, i), in voxels along k, j and i, that best matches two images.

    It is a sum of cosines, in which the cost of stretching and bending is diagonal. Scaling by
    that diagonal lets a few quasi-Newton steps converge. Cauchy's loss lets lesions go unmatched.
    """
    shape = fixed.shape
    waves = [np.pi * np.arange(n // 3 + 1) / n for n in shape]
    bases = [np.cos(np.outer(np.arange(n) + 0.5, w)) for n, w in zip(shape, waves, strict=True)]
    bases = [(basis / np.linalg.norm(basis, axis=0)).astype(np.float32) for basis in bases]
    squares = sum(wave**2 for wave in np.ix_(*waves))
    # The less alike the images are, the less they are trusted to bend the atlas.
    unlike = np.sum(weights * (fixed - moving) ** 2) / (weights.sum() + 1e-6)
    cost = (least + STIFFNESS * unlike**2) * squares * (1 + _BENDING_LENGTH**2 * squares) + 1e-4
    scale = (cost + 0.1 * weights.mean()) ** -0.5
    used = np.flatnonzero(weights > 0.05)
    voxels = np.array(np.unravel_index(used, shape), np.float32)
    wanted, weight = fixed.ravel()[used], weights.ravel()[used]
    forces = np.zeros((3, fixed.size), np.float32)

    def field(scaled: Array) -> Array:
        return along_axes(bases, (scaled.reshape(3, *scale.shape) * scale).astype(np.float32))

    def energy(scaled: Array) -> tuple[float, Array]:
        shifts = field(scaled).reshape(3, -1).take(used, axis=1)
        values, slopes = Trilinear(shape, voxels + shifts).with_slopes(moving)
        errors = values - wanted
        pull = weight * errors / (1 + errors**2)
        for force, slope in zip(forces, slopes, strict=True):
            force[used] = slope * pull
        amounts = scaled.reshape(3, *scale.shape) * scale
        gradient = along_axes([basis.T for basis in bases], forces.reshape(3, *shape))
        misfit = np.sum(weight * np.log1p(errors**2), dtype=float)
        total = (misfit + np.sum(cost * amounts**2)) / 2
        return total, ((gradient + cost * amounts) * scale).ravel()

    options = {"maxiter": _ITERATIONS, "maxfun": _ITERATIONS + 10, "maxcor": 5}
    start = np.zeros(3 * scale.size)
    return field(optimize.minimize(energy, start, jac=True, method="L-BFGS-B", options=options).x)


class Trilinear:
    """Interpolation at `indices` (3, ...) in images of one `shape`, whose edges extend outwards.

    Unlike scipy's, it shares its work between images, and gives the exact slopes.
    """

    def __init__(self, shape: tuple[int, ...], indices: Array) -> None:
        self.fractions, self.first = [], np.zeros(indices.shape[1:], np.intp)
        for size, index in zip(shape, indices, strict=True):
            index = np.clip(index.astype(np.float32, copy=False), 0, size - 1.001)
            whole = np.floor(index)
            self.fractions.append(index - whole)
            self.first = self.first * size + whole.astype(np.intp)
        self.rows = [k * shape[1] * shape[2] + j * shape[2] for k in (0, 1) for j in (0, 1)]

    def values(self, images: Array | list[Array]) -> list[Array]:
        k, j, _ = self.fractions
        found = []
        for image in images:
            (a, b, c, d), _ = self._along_rows(image)
            found.append(_between(_between(a, b, j), _between(c, d, j), k))
        return found

    def with_slopes(self, image: Array) -> tuple[Array, list[Array]]:
        k, j, _ = self.fractions
        (a, b, c, d), (e, f, g, h) = self._along_rows(image)
        low, high = _between(a, b, j), _between(c, d, j)
        along_i = _between(_between(e, f, j), _between(g, h, j), k)
        return _between(low, high, k), [high - low, _between(b - a, d - c, k), along_i]

    def _along_rows(self, image: Array) -> tuple[list[Array], list[Array]]:
        flat, values, rises = image.ravel(), [], []
        for row in self.rows:
            start = flat[row:].take(self.first)
            rises.append(flat[row + 1 :].take(self.first) - start)
            values.append(start + rises[-1] * self.fractions[2])
        return values, rises


def _between(low: Array, high: Array, fraction: Array) -> Array:
    return low + (high - low) * fraction

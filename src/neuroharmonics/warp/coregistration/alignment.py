"""The rigid motion between two scans of one head, by SimpleITK's mutual information."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import ndimage

from neuroharmonics.core.arrays import Array, apply_affine
from neuroharmonics.core.errors import InputError
from neuroharmonics.core.progress import Progress, silent, stage
from neuroharmonics.core.threads import parallel_map, single_threaded_blas
from neuroharmonics.core.volume import Volume
from neuroharmonics.warp.coregistration.edges import EdgeComparison, likely_motions
from neuroharmonics.warp.proposing.images import binned, blurred, cropped, interior, resampled
from neuroharmonics.warp.proposing.refusals import is_ct

LEAST_AGREEMENT, MOST_MISFIT = 0.3, 1.5
"""An alignment is poor below this correlation of the edges, or above this misfit in mm."""


@dataclass(frozen=True, eq=False)
class Alignment:
    """`matrix` (4 × 4) takes world points of the moving scan to their places in the fixed one.

    `agreement` is the correlation of the two scans' edges. `misfit` is how far, in mm, the edges of
    a part of the head would still have to move. `centre` is the middle of what the scans share.
    """

    matrix: Array
    agreement: float
    misfit: float
    centre: Array

    @property
    def poor(self) -> bool:
        return not (self.agreement >= LEAST_AGREEMENT and self.misfit <= MOST_MISFIT)


def align_scans(moving: Volume, fixed: Volume, *, progress: Progress = silent) -> Alignment:
    """Align two scans of one head, of any contrasts, rigidly. Either may be a slab or a CT."""
    with single_threaded_blas():
        return _aligned(moving, fixed, progress)


def _aligned(moving: Volume, fixed: Volume, progress: Progress) -> Alignment:
    progress(0.0, "Preparing the scans")
    images = [_prepared(moving, "The moving scan"), _prepared(fixed, "The fixed scan")]
    # The smaller scan is sampled, so that its samples stay inside the other.
    sizes = [np.count_nonzero(each.values > 0.2) * each.grid.voxel_volume for each in images]
    swapped = sizes[1] < sizes[0]
    part, whole = images[::-1] if swapped else images

    starts = [np.eye(4), *likely_motions(part, whole, stage(progress, 0.1, 0.4))[:3]]
    coarse, edges = _Level(part, whole, 4.0, 10_000), EdgeComparison(part, whole, 4.0)
    found = parallel_map(coarse.refine, starts, stage(progress, 0.4, 0.6), "Aligning the scans")
    motion = max(found, key=edges.merit)
    for spacing, samples, done in ((2.0, 30_000, 0.6), (1.0, 100_000, 0.7)):
        level, part_of = _Level(part, whole, spacing, samples), stage(progress, done, done + 0.1)
        (motion,) = parallel_map(level.refine, [motion], part_of, "Aligning the scans")
    progress(0.9, "Checking the alignment")
    agreement, misfit, centre = EdgeComparison(part, whole, 2.0).judge(motion)
    if swapped:
        return Alignment(np.linalg.inv(motion), agreement, misfit, centre)
    return Alignment(motion, agreement, misfit, apply_affine(motion, centre))


def _prepared(scan: Volume, what: str) -> Volume:
    """The head on rectangular voxels, with air at 0 and the brain at about 1."""
    if scan.values.ndim != 3 or min(scan.values.shape) < 4:
        raise InputError(f"{what} has {scan.values.shape[::-1]} voxels. Give a 3-D scan of a head.")
    extent = scan.grid.spacing * scan.values.shape[::-1]
    if not 60 < extent.max() < 1000 or extent.min() < 10:
        size = " × ".join(f"{length:.3g}" for length in extent)
        raise InputError(f"{what} spans {size} mm, which is not a head. Check its voxel size.")
    image = binned(scan, 1.3)
    air, inner = np.percentile(image.values[::2, ::2, ::2], 2), interior(image)
    if not inner.size or not (brain := np.median(inner)) > air:
        raise InputError(f"{what} is blank. Give a scan of a head.")
    if is_ct(scan):  # Soft tissue has a hundredth of a CT's range, and gets half of ours.
        values = np.interp(
            image.values - brain, [-900, -150, -40, 40, 900], [0, 0.3, 0.5, 1.5, 2.5]
        )
    else:
        values = np.clip((image.values - air) / (brain - air), 0, 3)
    image = Volume(values.astype(np.float32), image.ijk_to_ras)
    image = cropped(image, image.values > 0.3, 8)
    grid = image.grid.rectangular()  # ITK's images cannot hold a tilted gantry's shear.
    if np.allclose(grid.ijk_to_ras, image.ijk_to_ras):
        return image
    return Volume(resampled(image, grid), grid.ijk_to_ras)


class _Level:
    """Both scans at one voxel size, and about how many `samples` of the head are compared."""

    def __init__(self, part: Volume, whole: Volume, spacing: float, samples: int) -> None:
        import SimpleITK

        self.spacing = spacing
        part, whole = blurred(part, spacing), blurred(whole, spacing)
        self.part, self.whole = _itk_image(part), _itk_image(whole)
        coarse = binned(part, 4.0)
        head = ndimage.binary_fill_holes(ndimage.maximum_filter(coarse.values > 0.2, 3))
        self.middle = coarse.grid.to_ras(np.argwhere(head).mean(axis=0))
        mask = _itk_image(Volume(head.astype(np.float32), coarse.ijk_to_ras))
        self.mask = SimpleITK.Cast(mask, SimpleITK.sitkUInt8)
        self.share = min(samples / (head.mean() * part.values.size), 1.0)

    def refine(self, motion: Array) -> Array:
        import SimpleITK

        transform = SimpleITK.VersorRigid3DTransform()
        transform.SetCenter(self.middle.tolist())
        transform.SetMatrix(motion[:3, :3].ravel().tolist(), 1e-6)
        transform.SetTranslation((apply_affine(motion, self.middle) - self.middle).tolist())
        method = SimpleITK.ImageRegistrationMethod()
        method.SetMetricAsMattesMutualInformation(32)
        method.SetMetricFixedMask(self.mask)
        method.SetMetricSamplingStrategy(method.RANDOM)
        method.SetMetricSamplingPercentage(self.share, 1)
        method.SetMetricUseFixedImageGradientFilter(False)
        method.SetMetricUseMovingImageGradientFilter(False)
        method.SetInterpolator(SimpleITK.sitkLinear)
        method.SetOptimizerAsRegularStepGradientDescent(
            self.spacing / 2, self.spacing / 50, 100, 0.6, 1e-12
        )
        # A versor's part is half the angle, which moves the head's points on an arm of 50 mm.
        method.SetOptimizerScales([100.0**2] * 3 + [1.0] * 3)
        method.SetInitialTransform(transform, inPlace=True)
        method.SetNumberOfWorkUnits(1)  # so that the result does not depend on the processor
        try:
            method.Execute(self.part, self.whole)
        except RuntimeError:  # They do not overlap, which the check of the edges will tell.
            return motion
        matrix = np.eye(4)
        matrix[:3, :3] = np.reshape(transform.GetMatrix(), (3, 3))
        matrix[:3, 3] = transform.TransformPoint((0.0, 0.0, 0.0))
        return matrix


def _itk_image(image: Volume) -> Any:
    """ITK is given RAS as its world, and so answers in RAS."""
    import SimpleITK

    converted = SimpleITK.GetImageFromArray(image.values)
    converted.SetSpacing(image.grid.spacing.tolist())
    converted.SetOrigin(image.ijk_to_ras[:3, 3].tolist())
    converted.SetDirection((image.ijk_to_ras[:3, :3] / image.grid.spacing).ravel().tolist())
    return converted

"""Warping a 256³ label map beside VTK's reslice filter, and fitting 5,000 landmarks."""

import time

import numpy as np
from vtkmodules.util.numpy_support import numpy_to_vtk, vtk_to_numpy
from vtkmodules.vtkCommonDataModel import vtkImageData
from vtkmodules.vtkCommonTransforms import vtkThinPlateSplineTransform
from vtkmodules.vtkImagingCore import vtkImageReslice

from harness import peak_gigabytes, print_ratio, timed
from neuroharmonics.core.volume import Volume
from neuroharmonics.mesh.polydata import to_vtk_points
from neuroharmonics.warp.field import SplineOnGrid
from neuroharmonics.warp.images import warp_volume
from neuroharmonics.warp.landmarks import fit_landmarks

SIZE = 256


def landmarks(count, rng):
    """Points all over a head-sized box, bent smoothly and then scattered by 1 mm."""
    atlas = rng.uniform(40, SIZE - 40, (count, 3))
    return atlas, atlas + 4 * np.sin(atlas[:, ::-1] / 30) + rng.normal(size=atlas.shape)


def vtk_warp(labels, warp, stride):
    """Seconds for the volume in VTK's fast direction, and every `stride`-th slice's labels.

    VTK pays the same for every voxel, so a share of the slices times it fairly. Its solving of the
    spline is not counted.
    """
    image = vtkImageData()
    image.SetDimensions(SIZE, SIZE, SIZE)
    image.GetPointData().SetScalars(numpy_to_vtk(labels.values.ravel()))
    spline = vtkThinPlateSplineTransform()
    spline.SetBasisToR()
    spline.SetSourceLandmarks(to_vtk_points(warp.fitted))
    spline.SetTargetLandmarks(to_vtk_points(warp.atlas))
    spline.Update()
    reslice = vtkImageReslice()
    reslice.SetInputData(image)
    reslice.SetResliceTransform(spline)
    reslice.SetOutputOrigin(0, 0, 0)
    reslice.SetOutputSpacing(1, 1, stride)
    reslice.SetOutputExtent(0, SIZE - 1, 0, SIZE - 1, 0, SIZE // stride - 1)
    seconds = stride * timed(reslice.Update)[0]
    return seconds, vtk_to_numpy(reslice.GetOutput().GetPointData().GetScalars())


def worst_error(spline, grid):
    """Against the exact spline, at every 5th voxel of each axis."""
    errors = []

    def compare(block, values):
        indices = np.moveaxis(np.mgrid[block][:, ::5, ::5, ::5], 0, -1)
        fast = np.moveaxis(values[:, ::5, ::5, ::5], 0, -1)
        errors.append(np.linalg.norm(fast - spline(grid.to_ras(indices)), axis=-1).max())

    SplineOnGrid(spline, grid, np.eye(4)).each_block(compare, lambda *_: None, "")
    return max(errors)


def compare_with_vtk(count, labels, rng):
    # Passing through every scattered landmark is the roughest warp, and so the slowest for us.
    warp = fit_landmarks(*landmarks(count, rng), smoothing=0)
    ours, mine = timed(lambda: warp_volume(labels, warp.to_atlas, labels.grid), repeats=3)
    stride = 1 if count < 100 else 8
    theirs, vtk = vtk_warp(labels, warp, stride)
    print_ratio(f"256³ labels, {count} landmarks", ours, "vtkImageReslice", theirs)
    print(
        f"  at most {worst_error(warp.to_atlas, labels.grid):.4f} mm from the exact spline; "
        f"{np.mean(mine.values[::stride].ravel() == vtk):.3%} of voxels as VTK's; "
        f"peak memory {peak_gigabytes():.2f} GB"
    )


def main():
    rng = np.random.default_rng(0)
    cells = rng.integers(1, 200, (32, 32, 32), dtype=np.int16)
    labels = Volume(cells.repeat(8, 0).repeat(8, 1).repeat(8, 2), np.eye(4))  # no empty voxel
    for count in (32, 500):
        compare_with_vtk(count, labels, rng)
    start = time.perf_counter()
    warp = fit_landmarks(*landmarks(5000, rng))
    print(
        f"5,000 landmarks, λ by cross-validation: {time.perf_counter() - start:.1f} s; mean "
        f"leave-one-out error {warp.leave_one_out.mean():.2f} mm; peak {peak_gigabytes():.2f} GB"
    )


if __name__ == "__main__":
    main()

"""The warp as Slicer's own transforms: a thin-plate spline, and a displacement field."""

import numpy as np
import slicer
from vtkmodules.util.numpy_support import numpy_to_vtk
from vtkmodules.vtkCommonDataModel import vtkImageData
from vtkmodules.vtkCommonTransforms import vtkThinPlateSplineTransform

from neuroharmonics.core.errors import InputError
from neuroharmonics.core.notices import notify
from neuroharmonics.core.progress import Progress, silent
from neuroharmonics.core.volume import Grid
from neuroharmonics.mesh.polydata import from_vtk_points, to_vtk_points
from neuroharmonics.nodes.host import Node, Scene, add_node, require_node
from neuroharmonics.nodes.transforms import to_vtk_matrix, transform_points
from neuroharmonics.nodes.volumes import volume_of
from neuroharmonics.scene.job import job
from neuroharmonics.scene.warp import record
from neuroharmonics.warp import LandmarkWarp, displacement_field, fit_spline
from neuroharmonics.warp.inverse import Mapping
from neuroharmonics.warp.landmarks import mapping_through
from neuroharmonics.warp.planar import PlanarSpline

MOST_NATIVE_LANDMARKS = 600
"""VTK solves its spline anew on every load, by Jacobi rotations: seconds at 500, then minutes."""

GRID_VOXELS = 2_000_000
_LANDMARKS = "NeuroHarmonics.WarpLandmarks.1"
"""Where version 0.1 kept the landmarks of a grid."""


def set_warp(
    transform: Node, warp: LandmarkWarp, scan: Grid | None = None, progress: Progress = silent
) -> None:
    """Make the node carry the atlas to the patient.

    It holds patient → atlas, as files and resampling want; Slicer inverts that for models. Past
    what VTK's spline can take it holds a grid, which covers the landmarks and the `scan`. So it
    does for a 2-D spline, whose kernel Slicer cannot save.
    """
    mapping = warp.to_atlas
    transform.RemoveAttribute(_LANDMARKS)
    if isinstance(mapping, PlanarSpline):
        transform.SetAndObserveTransformFromParent(_sampled(mapping, _slab(mapping), progress))
        record.set_fit(transform, warp)
        return
    if len(warp.names) <= MOST_NATIVE_LANDMARKS:
        sources = mapping.centres
        spline = vtkThinPlateSplineTransform()
        spline.SetBasisToR()
        spline.SetSourceLandmarks(to_vtk_points(sources))
        spline.SetTargetLandmarks(to_vtk_points(mapping(sources) if warp.flat else warp.atlas))
        transform.SetAndObserveTransformFromParent(spline)
        record.set_fit(transform, warp)
        return
    margin = np.ptp(warp.fitted, axis=0).max() / 4
    box = np.array([warp.fitted.min(axis=0) - margin, warp.fitted.max(axis=0) + margin])
    if scan is not None and scan.contains(warp.fitted).any():
        box = np.vstack([box, scan.corners()])
    spacing = float(np.cbrt(np.ptp(box, axis=0).prod() / GRID_VOXELS))
    sampled = _sampled(warp.to_atlas, Grid.around(box, spacing, spacing), progress)
    errors = np.linalg.norm(transform_points(sampled, warp.fitted) - warp.atlas, axis=1)
    notify(
        f"Slicer's spline transform is too slow with over {MOST_NATIVE_LANDMARKS} landmarks, so "
        f"the transform is a grid of {spacing:.2g} mm. It is up to {errors.max():.2g} mm off at "
        f"the landmarks, and is not valid more than {margin:.0f} mm beyond them, unless inside "
        "the patient's scan. Carried nodes and tables use the spline itself."
    )
    transform.SetAndObserveTransformFromParent(sampled)
    record.set_fit(transform, warp)


def spline_of(transform: Node) -> Mapping:
    """The patient → atlas spline of a transform node, whether just fitted or read from a file."""
    require_node(transform, "vtkMRMLTransformNode")
    name, stored = transform.GetName(), transform.GetAttribute(_LANDMARKS)
    held = transform.GetTransformFromParentAs("vtkThinPlateSplineTransform", False, True)
    kept = record.record_in(transform, contents=False)
    if held is None and (stored or kept):
        held = transform.GetTransformFromParentAs("vtkOrientedGridTransform", False, True)
    sampled = held is not None and held.IsA("vtkOrientedGridTransform")
    if held is None or held.GetInverseFlag() or not (sampled or held.GetBasisAsString() == "R"):
        raise InputError(
            f'"{name}" does not hold a landmark warp from patient to atlas. Choose a transform '
            "that was fitted here, and has not been inverted since. Load a saved warp as its "
            "whole folder."
        )
    if transform.GetParentTransformNode() is not None:
        raise InputError(f'"{name}" lies under another transform. Take it out first.')
    if sampled and kept:
        fitted, atlas = np.array(kept["fitted"]), np.array(kept["atlas"])
        return mapping_through(fitted, atlas, kept["kind"], kept["flat"])
    if sampled:
        source, target = np.array(stored.split(), dtype=float).reshape(2, -1, 3)
    else:
        source, target = map(
            from_vtk_points, (held.GetSourceLandmarks(), held.GetTargetLandmarks())
        )
    return fit_spline(source, target, smoothing=0)


def refuse_if_under(node: Node, transform: Node) -> None:
    """World coordinates count, so a node under the warp is no longer in the atlas."""
    parent = node.GetParentTransformNode() if hasattr(node, "GetParentTransformNode") else None
    if parent is not None and (parent is transform or parent.IsTransformNodeMyParent(transform)):
        raise InputError(
            f'"{node.GetName()}" already lies under "{transform.GetName()}", and would be warped '
            "twice. Take it out of that transform first."
        )


@job
def make_displacement_field(
    scene: Scene, transform: Node, patient: Node | None = None, *, progress: Progress = silent
) -> Node:
    """The warp as a new grid transform, for tools that cannot read a thin-plate spline.

    Saved as .nii.gz or .nrrd, it is the field that ITK resamples the atlas with: patient → atlas,
    in LPS millimetres.

    Parameters
    ----------
    transform : vtkMRMLTransformNode
        A fitted warp. It may have been saved and loaded.
    patient : vtkMRMLScalarVolumeNode, optional
        The scan on whose grid the field lies. Without one it reaches well beyond the landmarks.

    Returns
    -------
    vtkMRMLTransformNode
    """
    spline = spline_of(transform)
    size = float(np.ptp(spline.centres, axis=0).max())
    grid = Grid.around(spline.centres, size / 64, 0.6 * size)
    if patient is not None:
        grid = volume_of(patient).grid.rectangular()
    node = add_node(scene, "vtkMRMLTransformNode", f"{transform.GetName()} field")
    node.SetAndObserveTransformFromParent(_sampled(spline, grid, progress))
    return node


def _slab(mapping: PlanarSpline) -> Grid:
    """A grid that is fine within the plane. Across it the mapping is linear, so few layers do."""
    reach = max(2.5 * float(np.ptp(mapping.centres, axis=0).max()), 150.0)
    matrix = np.diag([reach / 100, reach / 100, reach / 2, 1])
    matrix[:3, 3] = -reach
    return Grid((5, 201, 201), np.linalg.inv(mapping.frame) @ matrix)


def _sampled(spline: Mapping, grid: Grid, progress: Progress) -> Node:
    """A ``vtkOrientedGridTransform`` of the spline on a grid with square axes."""
    field = displacement_field(spline, grid, progress=progress).values
    image = vtkImageData()
    image.SetDimensions(grid.shape[::-1])
    image.SetOrigin(grid.ijk_to_ras[:3, 3])
    image.SetSpacing(grid.spacing)
    image.GetPointData().SetScalars(numpy_to_vtk(field.reshape(-1, 3).astype(np.float64)))
    orientation = np.eye(4)
    orientation[:3, :3] = grid.ijk_to_ras[:3, :3] / grid.spacing
    sampled = slicer.vtkOrientedGridTransform()
    sampled.SetGridDirectionMatrix(to_vtk_matrix(orientation))
    sampled.SetDisplacementGridData(image)
    sampled.SetInterpolationModeToCubic()  # as Slicer reloads it
    return sampled

"""From a box in a T1 to the surface between grey and white matter."""

from dataclasses import dataclass

import numpy as np
from vtkmodules.util.numpy_support import numpy_to_vtk
from vtkmodules.vtkCommonDataModel import vtkImageData, vtkPlane
from vtkmodules.vtkFiltersCore import vtkClipPolyData, vtkFlyingEdges3D

from neuroharmonics.core.arrays import Array, apply_affine
from neuroharmonics.core.errors import InputError
from neuroharmonics.core.notices import collect_notices, notify
from neuroharmonics.core.volume import Volume
from neuroharmonics.mesh import Surface
from neuroharmonics.mesh.polydata import from_polydata, to_polydata
from neuroharmonics.mesh.repair import repair
from neuroharmonics.mesh.topology import components, directed_edges, submesh
from neuroharmonics.patch.box import Box
from neuroharmonics.patch.tissue import TissueModel, fit_tissues

# With every piece asked for, those smaller than this (mm²) are still taken for noise.
_SPECK = 50.0


@dataclass(frozen=True, eq=False)
class Tissues:
    """The `image` cropped to `box`, its fitted `model`, and `labels` on the cropped grid.

    Labels are 1 CSF, 2 grey and 3 white; 0 is outside the box, or masked out of the image.
    """

    image: Volume
    box: Box
    model: TissueModel
    labels: Volume


def classify_tissues(t1: Volume, box: Box) -> Tissues:
    """Classify the voxels in `box`. Zero and NaN voxels are a skull strip's background."""
    image = box.crop(t1)
    plane = np.moveaxis(np.indices((1, *image.values.shape[1:])), 0, -1)[0]
    inside = np.array(
        [
            box.contains(image.grid.to_ras(plane + np.array([k, 0, 0])))
            for k in range(len(image.values))
        ]
    )
    inside &= np.isfinite(image.values) & (image.values != 0)
    intensities = image.values[inside].astype(np.float64)
    model = fit_tissues(intensities)
    grey, white = model.means[1:]
    too_bright = np.mean(intensities > white + max(white - grey, 4 * model.deviations[2]))
    if too_bright > 0.02:
        notify(
            f"{too_bright:.0%} of the box is far brighter than white matter, as the scalp's fat "
            "is, and counts as white. Move the box off the scalp, or strip the skull first."
        )
    labels = np.zeros(inside.shape, np.uint8)
    labels[inside] = model.classify(intensities)
    return Tissues(image, box, model, Volume(labels, image.ijk_to_ras))


def white_surface(
    tissues: Tissues, *, threshold: float | None = None, all_pieces: bool = False
) -> Surface:
    """The surface on which grey and white are equally likely, with its normals towards the grey.

    It is open where it meets the box. `threshold` replaces the fitted intensity. Only the largest
    piece is kept, unless `all_pieces`.
    """
    level = float(tissues.model.thresholds[1]) if threshold is None else threshold
    surface = _clipped(_isosurface(tissues.image, level), tissues.box)
    with collect_notices(forward=False):  # Clipping leaves slivers; they are no fault of the input.
        surface = repair(surface).surface
    piece = components(directed_edges(surface.triangles), surface.vertex_count)
    areas = np.bincount(piece, surface.vertex_areas)
    kept = areas >= (min(_SPECK, areas.max()) if all_pieces else areas.max())
    lost = areas[~kept & (areas >= _SPECK)].sum() / areas.sum()
    if lost > 0.1:
        notify(
            f"{lost:.0%} of the surface in the box is not joined to its largest piece, and was "
            "left out. Ask for all pieces to keep it."
        )
    return submesh(surface, kept[piece[surface.triangles[:, 0]]])[0]


def _isosurface(image: Volume, level: float) -> Surface:
    finite = np.isfinite(image.values)
    low, high = float(image.values[finite].min()), float(image.values[finite].max())
    if not low < level < high:
        raise InputError(
            f"The threshold {level:g} is outside the box's intensities, {low:g} to {high:g}. "
            "Choose one between those of grey and white matter."
        )
    heights = np.where(finite, image.values, low).astype(np.float64) - level
    # A voxel right at the level would gather several vertices in one place.
    least = 1e-3 * (high - low)
    heights = np.where(np.abs(heights) < least, np.copysign(least, heights), heights)
    data = vtkImageData()
    data.SetDimensions(heights.shape[::-1])
    data.GetPointData().SetScalars(numpy_to_vtk(heights.ravel(), deep=True))
    contour = vtkFlyingEdges3D()
    contour.SetInputData(data)
    contour.SetValue(0, 0.0)
    contour.ComputeNormalsOff()
    contour.Update()
    mesh = from_polydata(contour.GetOutput())
    mirrored = np.linalg.det(image.ijk_to_ras) < 0
    triangles: Array = mesh.triangles[:, ::-1] if mirrored else mesh.triangles
    return Surface(apply_affine(image.ijk_to_ras, mesh.points), triangles)


def _clipped(surface: Surface, box: Box) -> Surface:
    polydata = to_polydata(surface)
    for inward, size in zip(np.vstack([box.axes, -box.axes]), np.tile(box.size, 2), strict=True):
        face = vtkPlane()
        face.SetOrigin(box.centre - inward * size / 2)
        face.SetNormal(inward)
        clip = vtkClipPolyData()
        clip.SetInputData(polydata)
        clip.SetClipFunction(face)
        clip.Update()
        polydata = clip.GetOutput()
        if not polydata.GetNumberOfPolys():
            raise InputError("The box holds no border between grey and white matter. Move it.")
    return from_polydata(polydata)

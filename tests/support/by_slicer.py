"""Files as Slicer's own readers load them."""

import numpy as np
import slicer

from neuroharmonics.core.volume import Volume
from neuroharmonics.nodes import volume_of
from neuroharmonics.nodes.transforms import from_vtk_matrix


def node_by_slicer(scene, path, kind, storage_kind=None):
    """None if Slicer refuses the file."""
    node = scene.AddNewNodeByClass(f"vtkMRML{kind}Node")
    storage = scene.AddNode(getattr(slicer, f"vtkMRML{storage_kind or kind}StorageNode")())
    storage.SetFileName(str(path))
    return node if storage.ReadData(node) else None


def model_by_slicer(scene, path):
    return node_by_slicer(scene, path, "Model")


def volume_by_slicer(scene, path):
    node = node_by_slicer(scene, path, "ScalarVolume", "VolumeArchetype")
    return node and volume_of(node)


def series_by_slicer(paths):
    """Sorted DICOM files, by the reader that Slicer's DICOM module uses."""
    reader = slicer.vtkITKArchetypeImageSeriesScalarReader()
    reader.SetArchetype(str(paths[0]))
    for path in paths:
        reader.AddFileName(str(path))
    reader.SetSingleFile(0)
    reader.SetOutputScalarTypeToNative()
    reader.SetDesiredCoordinateOrientationToNative()
    reader.SetUseNativeOriginOn()
    reader.Update()
    image = reader.GetOutput()
    values = np.array(image.GetPointData().GetScalars()).reshape(image.GetDimensions()[::-1])
    return Volume(values, np.linalg.inv(from_vtk_matrix(reader.GetRasToIjkMatrix())))

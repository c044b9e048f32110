"""Files as Slicer's own readers load them."""

import slicer

from neuroharmonics.nodes import volume_of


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

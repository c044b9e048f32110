"""Scenes, with or without the desktop application, and adding and removing their nodes."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeAlias

import slicer

from neuroharmonics.core.errors import InputError

Scene: TypeAlias = Any
"""A ``vtkMRMLScene``."""

Node: TypeAlias = Any
"""A ``vtkMRMLNode``. Docstrings say of which class."""

_KINDS = {
    "vtkMRMLLabelMapVolumeNode": "a label map",
    "vtkMRMLMarkupsNode": "a list of points",
    "vtkMRMLModelNode": "a model",
    "vtkMRMLScalarVolumeNode": "a volume",
    "vtkMRMLSegmentationNode": "a segmentation",
    "vtkMRMLTransformNode": "a transform",
}


def new_scene() -> Scene:
    """An empty scene that works without the application. In Slicer, use ``slicer.mrmlScene``."""
    scene = slicer.vtkMRMLScene()
    manager = slicer.vtkCacheManager()
    manager.SetRemoteCacheDirectory(_unpacking_folder().name)
    scene.SetCacheManager(manager)
    transfers = slicer.vtkDataIOManager()
    transfers.SetCacheManager(manager)
    scene.SetDataIOManager(transfers)
    scene.RegisterNodeClass(slicer.vtkMRMLColorLegendDisplayNode())

    application = slicer.vtkSlicerApplicationLogic()
    application.SetMRMLScene(scene)
    logics = [
        slicer.vtkMRMLColorLogic(),
        slicer.vtkSlicerMarkupsLogic(),
        slicer.vtkSlicerSegmentationsModuleLogic(),
    ]
    for logic in logics:
        logic.SetMRMLApplicationLogic(application)
        logic.SetMRMLScene(scene)
    # The logics register node classes and must live as long as the scene does.
    scene.logics = [application, *logics]
    return scene


@cache
def _unpacking_folder() -> tempfile.TemporaryDirectory[str]:
    """Where MRML unpacks bundles. It is removed when Python exits."""
    return tempfile.TemporaryDirectory(prefix="neuroharmonics-")


def add_node(scene: Scene, node_class: str, name: str) -> Node:
    """A new node, its name made unique in the scene."""
    taken = scene.GetFirstNodeByName(name) is not None
    return scene.AddNewNodeByClass(node_class, scene.GenerateUniqueName(name) if taken else name)


def nodes_of_class(scene: Scene, node_class: str) -> list[Node]:
    """The scene's own ``GetNodesByClass`` would keep them alive after the scene is closed."""
    return [node for node in scene.GetNodes() if node.IsA(node_class)]


def require_node(node: Node, node_class: str) -> None:
    """Refuse anything but a node of that class, as a slip at the console would pass."""
    kind = _KINDS.get(node_class, f"a {node_class}")
    if not isinstance(node, slicer.vtkMRMLNode):
        raise InputError(f"Expected {kind} node, but got {node!r:.60}. Load or select one first.")
    if not node.IsA(node_class):
        raise InputError(f'"{node.GetName()}" is a {node.GetNodeTagName()} node. Choose {kind}.')


@contextmanager
def undone_on_failure(scene: Scene) -> Iterator[None]:
    """Remove every node added inside the block if the block raises."""
    before = {node.GetID() for node in scene.GetNodes()}
    try:
        yield
    except BaseException:
        for node in reversed(list(scene.GetNodes())):
            if node.GetID() not in before and node.GetScene() and not node.IsSingleton():
                scene.RemoveNode(node)
        raise

"""The names that a combo box offers from inside a node or file. Panels ask at every refresh."""

import os
from functools import lru_cache
from typing import Any

import slicer

import neuroharmonics
from neuroharmonics.core.notices import collect_notices
from neuroharmonics.nodes.host import Node
from neuroharmonics.nodes.models import map_names
from neuroharmonics.nodes.volumes import labels_of


def names_in(kind: str, source: Any) -> list[str]:
    """The "maps", "segments", "labels", "tests", "variables" or "shapePaths" of `source`."""
    if source is None:
        return []
    if kind in ("tests", "variables"):
        return _columns(source, kind, os.path.exists(source) and os.path.getmtime(source))
    if isinstance(source, list):
        first, *others = (names_in(kind, node) for node in source)
        return [name for name in first if all(name in names for names in others)]
    if kind == "maps" and source.IsA("vtkMRMLModelNode"):
        return map_names(source)
    if kind == "shapePaths" and source.IsA("vtkMRMLModelNode"):
        return neuroharmonics.scene.shape_paths(source)
    if kind == "segments" and source.IsA("vtkMRMLSegmentationNode"):
        segments = source.GetSegmentation()
        return [segments.GetSegment(each).GetName() for each in segments.GetSegmentIDs()]
    if kind == "labels" and source.IsA("vtkMRMLLabelMapVolumeNode") and source.GetImageData():
        return _labels(source.GetID(), _last_change(source))
    return []


def _last_change(labels: Node) -> tuple[int, str | None]:
    display = labels.GetDisplayNode()
    return labels.GetImageData().GetMTime(), display and display.GetColorNodeID()


@lru_cache(maxsize=8)
def _labels(node_id: str, last_change: object) -> list[str]:
    with collect_notices(forward=False):
        return [name for name, _ in labels_of(slicer.mrmlScene.GetNodeByID(node_id)).values()]


@lru_cache(maxsize=8)
def _columns(path: str, kind: str, last_change: object) -> list[str]:
    from neuroharmonics.scene.group.table import table_choices  # too slow for Slicer's start

    with collect_notices(forward=False):
        return table_choices(path, kind)

"""A preview of the warp that follows the landmarks as they move."""

from collections.abc import Callable
from typing import Any

from neuroharmonics.core.errors import InputError
from neuroharmonics.core.notices import collect_notices
from neuroharmonics.nodes.host import Node, Scene, add_node, require_node, undone_on_failure
from neuroharmonics.scene.warp import refit_warp
from neuroharmonics.warp import LandmarkWarp

__all__ = ["LiveWarp"]

# VTK crashes at the next event if Python collects an observer, so each is held until it is closed.
_RUNNING: set["LiveWarp"] = set()


class LiveWarp:
    """Refits `transform` whenever a point of either list is placed, moved or removed.

    `preview` is a copy of `atlas` under that transform; the atlas itself is not touched. `fit` is
    the current warp, or None while `fault` says why there is none; the preview is then hidden.
    `on_change` is called after each refit, and `options` are `fit_warp`'s. The nodes are not saved
    with the scene, and `close` removes them.
    """

    def __init__(
        self,
        scene: Scene,
        atlas_landmarks: Node,
        patient_landmarks: Node,
        atlas: Node | None = None,
        *,
        on_change: Callable[["LiveWarp"], None] | None = None,
        **options: Any,
    ) -> None:
        self._lists = (atlas_landmarks, patient_landmarks)
        for node in self._lists:
            require_node(node, "vtkMRMLMarkupsNode")
        self._scene, self._options, self._on_change = scene, options, on_change
        self.fit: LandmarkWarp | None = None
        self.fault = ""
        with undone_on_failure(scene):
            self.transform = add_node(scene, "vtkMRMLTransformNode", "Live warp")
            self.transform.SetSaveWithScene(False)
            self.preview = None if atlas is None else _copy_under(atlas, self.transform)
            self._refit()
        self._observers = [
            (node, node.AddObserver(event, self._refit))
            for node in self._lists
            for event in (node.PointModifiedEvent, node.PointAddedEvent, node.PointRemovedEvent)
        ]
        _RUNNING.add(self)

    def close(self) -> None:
        _RUNNING.discard(self)
        while self._observers:
            node, tag = self._observers.pop()
            node.RemoveObserver(tag)
        for node in (self.preview, self.transform):
            if node is not None and self._scene.IsNodePresent(node):
                self._scene.RemoveNode(node)

    def _refit(self, *_: Any) -> None:
        try:
            # The same notices would come again at every step of a drag.
            with collect_notices(forward=False):
                self.fit, self.fault = refit_warp(self.transform, *self._lists, **self._options), ""
        except InputError as error:
            self.fit, self.fault = None, str(error)
        if self.preview is not None:
            self.preview.SetDisplayVisibility(self.fit is not None)
        if self._on_change is not None:
            self._on_change(self)


def _copy_under(atlas: Node, transform: Node) -> Node:
    copy = add_node(transform.GetScene(), atlas.GetClassName(), f"{atlas.GetName()} (live)")
    copy.CopyContent(atlas)
    copy.SetAndObserveTransformNodeID(atlas.GetTransformNodeID())
    copy.HardenTransform()
    copy.SetAndObserveTransformNodeID(transform.GetID())
    copy.CreateDefaultDisplayNodes()
    if atlas.GetDisplayNode() is not None:
        copy.GetDisplayNode().SetAndObserveColorNodeID(atlas.GetDisplayNode().GetColorNodeID())
    for node in (copy, copy.GetDisplayNode()):
        node.SetSaveWithScene(False)
    return copy

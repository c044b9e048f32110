"""Opening files that Slicer has no reader for by dropping them on it."""

from pathlib import Path
from typing import Any

import qt
import slicer
import vtk
from slicer.i18n import tr as _

import neuroharmonics
from neuroharmonics.core.errors import NeuroHarmonicsError
from neuroharmonics.core.notices import collect_notices

_PATTERNS = (
    "*.gii *.gii.gz *.obj *.asc lh.* rh.* *.white *.pial *.inflated *.sphere *.thickness *.curv "
    "*.sulc *.area *.annot *.label *.mgh *.mgz *.npy *.txt *.tag *.fcsv *.csv *.tsv *.json "
    "*.nii *.nii.gz"
)

# Slicer's own readers answer 0.5 to 0.6, and the most confident reader is the default.
_DEFAULT, _OFFERED = 0.7, 0.3
_AFTER_THE_DROP_MS = 200


class FileReader:
    """Slicer registers the class ``<Module>FileReader`` of a module's file, at start-up."""

    def __init__(self, parent: Any) -> None:
        self.parent = parent
        # Files that are dropped together are loaded by name: lh.thickness before lh.white.
        self._waiting_maps: list[str] = []

    def description(self) -> str:
        return _("NeuroHarmonics surface, map, landmarks or volume")

    def fileType(self) -> str:
        return "NeuroHarmonicsFile"

    def extensions(self) -> list[str]:
        return [f"{self.description()} ({_PATTERNS})"]

    def canLoadFile(self, path: str) -> bool:
        return self.canLoadFileConfidence(path) > 0

    def canLoadFileConfidence(self, path: str) -> float:
        # By name first: Slicer asks about every file dropped, a DICOM folder's thousands included.
        name = Path(Path(path).name.lower())
        if not any(name.match(pattern) for pattern in _PATTERNS.split()):
            return 0.0
        kind = neuroharmonics.files.identify(path, look_at_voxels=False)
        if kind is not None and kind.holds in ("volume", "label map") and not kind.slicer_reads:
            return _DEFAULT
        if kind is None or kind.holds not in ("landmarks", "surface", "map"):
            return 0.0
        may_be_a_table = kind.holds == "map" and name.suffix in (".txt", ".csv", ".tsv")
        return _OFFERED if kind.slicer_reads or may_be_a_table else _DEFAULT

    def load(self, properties: dict[str, Any]) -> bool:
        from neuroharmonics.panels.running import installing_on_need

        messages = self.parent.userMessages()
        try:
            with collect_notices(forward=False) as notices:
                nodes = installing_on_need(lambda: self._load(properties["fileName"]))
        except NeuroHarmonicsError as error:
            messages.AddMessage(vtk.vtkCommand.ErrorEvent, str(error))
            return False
        for notice in notices:
            messages.AddMessage(vtk.vtkCommand.WarningEvent, notice)
        self.parent.loadedNodes = [node.GetID() for node in nodes]
        return True

    def _load(self, path: str) -> tuple[Any, ...]:
        from neuroharmonics.panels import views
        from neuroharmonics.scene.loading import lacks_surface, load_file

        scene, kind = slicer.mrmlScene, neuroharmonics.files.identify(path, look_at_voxels=False)
        if kind is not None and kind.holds == "map" and lacks_surface(scene, path):
            self._waiting_maps.append(path)
            qt.QTimer.singleShot(_AFTER_THE_DROP_MS, self._finish_drop)
            return ()
        nodes = load_file(scene, path).nodes
        if nodes[0].IsA("vtkMRMLScalarVolumeNode"):  # As Slicer's own reader does
            views.show(nodes)
        for waiting in [each for each in self._waiting_maps if not lacks_surface(scene, each)]:
            self._waiting_maps.remove(waiting)
            load_file(scene, waiting)
        return nodes

    def _finish_drop(self) -> None:
        """Slicer's own readers may have brought the surface. If not, the user is told."""
        from neuroharmonics.panels.running import errors_shown

        if self._waiting_maps and qt.QApplication.activeModalWidget():  # Slicer is still loading.
            qt.QTimer.singleShot(_AFTER_THE_DROP_MS, self._finish_drop)
            return
        waiting, self._waiting_maps = self._waiting_maps, []
        for path in waiting:
            with errors_shown():
                neuroharmonics.scene.load_file(slicer.mrmlScene, path)

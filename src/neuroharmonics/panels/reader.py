"""Opening files that Slicer has no reader for by dropping them on it."""

from pathlib import Path
from typing import Any

import slicer
import vtk
from slicer.i18n import tr as _

import neuroharmonics
from neuroharmonics.core.errors import NeuroHarmonicsError
from neuroharmonics.core.notices import collect_notices

_PATTERNS = (
    "*.gii *.gii.gz *.obj *.asc lh.* rh.* *.white *.pial *.inflated *.sphere *.thickness *.curv "
    "*.sulc *.area *.annot *.label *.mgh *.mgz *.npy *.txt *.tag *.fcsv *.csv *.tsv"
)

# Slicer's own readers answer 0.5 to 0.6, and the most confident reader is the default.
_DEFAULT, _OFFERED = 0.7, 0.3


class FileReader:
    """Slicer registers the class ``<Module>FileReader`` of a module's file, at start-up."""

    def __init__(self, parent: Any) -> None:
        self.parent = parent

    def description(self) -> str:
        return _("NeuroHarmonics surface, map or landmarks")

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
        if kind is None or kind.holds not in ("landmarks", "surface", "map"):
            return 0.0
        may_be_a_table = kind.holds == "map" and name.suffix in (".txt", ".csv", ".tsv")
        return _OFFERED if kind.slicer_reads or may_be_a_table else _DEFAULT

    def load(self, properties: dict[str, Any]) -> bool:
        from neuroharmonics.panels.running import installing_on_need

        messages = self.parent.userMessages()
        try:
            with collect_notices(forward=False) as notices:
                result = installing_on_need(
                    lambda: neuroharmonics.scene.load_file(slicer.mrmlScene, properties["fileName"])
                )
        except NeuroHarmonicsError as error:
            messages.AddMessage(vtk.vtkCommand.ErrorEvent, str(error))
            return False
        for notice in notices:
            messages.AddMessage(vtk.vtkCommand.WarningEvent, notice)
        self.parent.loadedNodes = [node.GetID() for node in result.nodes]
        return True

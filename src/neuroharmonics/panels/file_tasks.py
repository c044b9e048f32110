"""What tasks on files ask before they run: which DICOM series, and whether to replace a file."""

from pathlib import Path
from typing import Any

import qt
import slicer
from slicer.i18n import tr as _

from neuroharmonics.core.notices import collect_notices
from neuroharmonics.files import Series, list_series
from neuroharmonics.files.dicom.series import names_dicom
from neuroharmonics.files.inputs import split_part


class FileTasks:
    def __init__(self, widget: Any) -> None:
        self._form = widget.form
        self._choosers = {
            "loadFile": _SeriesChooser(widget, "loadFile", "loadFile_path"),
            "convertFile": _SeriesChooser(widget, "convertFile", "convertFile_source"),
        }

    def ready(self, task: str) -> bool:
        """Whether Apply may go on with any task."""
        if task in self._choosers and not self._choosers[task].is_settled():
            return False
        key = {"convertFile": "convertFile_out"}.get(task, f"{task}_path")
        if task.startswith(("save", "convert")) and Path(path := self._form.get(key)).exists():
            question = _("{path} exists. Replace it?").format(path=path)
            return bool(slicer.util.confirmOkCancelDisplay(question))
        return True


class _SeriesChooser:
    """A page's button for a DICOM folder, and its list of series, which writes ``FOLDER#N``."""

    def __init__(self, widget: Any, task: str, key: str) -> None:
        self._widget, self._key = widget, key
        self._list = getattr(widget.ui, f"{task}Series")
        self._label = getattr(widget.ui, f"{task}SeriesLabel")
        self._folder = ""
        self._offer([])
        getattr(widget.ui, f"{task}Dicom").connect("clicked()", self._browse)
        self._list.connect("currentIndexChanged(int)", self._choose)
        (edit,) = slicer.util.findChildren(getattr(widget.ui, key), className="QLineEdit")
        edit.connect("textChanged(QString)", self._follow)

    def is_settled(self) -> bool:
        """False if the path is DICOM with several series, which are then offered, or with none."""
        path = self._widget.form.get(self._key)
        if not names_dicom(path) or split_part(path, folders=True)[1]:
            return True
        found: list[Series] = []
        with collect_notices(forward=False):  # The job gives them again.
            self._widget.run(_("Listing the series"), lambda _: found.extend(list_series(path)))
        self._folder = path
        self._offer(found if len(found) > 1 else [])
        return len(found) == 1

    def _browse(self) -> None:
        if folder := qt.QFileDialog.getExistingDirectory(self._widget.parent, _("DICOM folder")):
            self._widget.form.set(**{self._key: folder})
            self.is_settled()

    def _offer(self, found: list[Series]) -> None:
        self._paths: list[str] = []
        self._list.clear()
        prompt = _("Choose one of {count} series").format(count=len(found))
        self._list.addItems([prompt, *(f"{n}. {each.label}" for n, each in enumerate(found, 1))])
        self._paths = [self._folder, *(each.path for each in found)] if found else []
        self._list.visible = self._label.visible = bool(found)

    def _choose(self, index: int) -> None:
        if self._paths:
            self._widget.form.set(**{self._key: self._paths[index]})

    def _follow(self, path: str) -> None:
        if path in self._paths:
            self._list.currentIndex = self._paths.index(path)
        elif self._paths:
            self._offer([])

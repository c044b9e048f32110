"""Running a job from a button: progress, Cancel, and errors as messages."""

import importlib
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import qt
import slicer
from slicer.i18n import tr as _

from neuroharmonics.core.errors import Cancelled, MissingPackage, NeuroHarmonicsError
from neuroharmonics.core.optional import is_installed
from neuroharmonics.core.progress import Progress

_SECONDS_BETWEEN_UPDATES = 0.05


def run_with_dialog(title: str, work: Callable[[Progress], Any]) -> None:
    """Do ``work(progress)`` on the main thread, as Slicer stalls other threads while it idles."""

    def attempt() -> None:
        with _progress_dialog(title) as progress:
            work(progress)

    with errors_shown():
        installing_on_need(attempt)


@contextmanager
def errors_shown() -> Iterator[None]:
    """End whatever the block raises in a message box; Cancel needs none."""
    try:
        yield
    except Cancelled:
        pass
    except NeuroHarmonicsError as error:
        slicer.util.errorDisplay(str(error), textFormat=qt.Qt.PlainText)
    except MemoryError:
        slicer.util.errorDisplay(_("Out of memory. Use smaller inputs or settings."))
    except Exception:
        message = _("NeuroHarmonics failed unexpectedly. Please report this, with the details.")
        slicer.util.errorDisplay(message, detailedText=traceback.format_exc())


def installing_on_need(work: Callable[[], Any]) -> Any:
    """Do `work`; if it lacks a package, ask the user, install that, and try once more."""
    try:
        return work()
    except MissingPackage as missing:
        if not _installed_on_request(missing.package, missing.purpose):
            raise
    return work()


def offer_to_install(package: str, purpose: str) -> None:
    """Ask about a package that the work can do without. A failure to install it is only shown."""
    if not is_installed(package):
        with errors_shown():
            _installed_on_request(package, purpose)


def _installed_on_request(package: str, purpose: str) -> bool:
    question = _("The Python package {package} is needed {purpose}. Download and install it?")
    if not slicer.util.confirmOkCancelDisplay(question.format(package=package, purpose=purpose)):
        return False
    slicer.util.pip_install(package)
    importlib.invalidate_caches()
    return True


@contextmanager
def _progress_dialog(title: str) -> Iterator[Progress]:
    # Modal, since processing events would otherwise let the user change the inputs midway.
    dialog = slicer.util.createProgressDialog(
        windowTitle=title, windowModality=qt.Qt.ApplicationModal, autoClose=False, autoReset=False
    )
    updated = -_SECONDS_BETWEEN_UPDATES

    def progress(fraction: float, message: str) -> None:
        nonlocal updated
        if time.monotonic() - updated >= _SECONDS_BETWEEN_UPDATES:
            dialog.labelText = message
            dialog.value = round(100 * min(max(fraction, 0), 1))
            slicer.app.processEvents()
            updated = time.monotonic()
        if dialog.wasCanceled:
            raise Cancelled

    try:
        dialog.show()
        progress(0, title)
        yield progress
    finally:
        dialog.close()
        dialog.deleteLater()

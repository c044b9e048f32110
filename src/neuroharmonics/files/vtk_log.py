"""VTK, MRML and ITK report failure in log lines. These are caught here, and not printed."""

import os
import re
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

from vtkmodules.vtkCommonCore import vtkOutputWindow, vtkStringOutputWindow

# The log and standard error belong to the whole process.
_ONE_THREAD = threading.RLock()


class Log:
    """What VTK has logged inside `captured_log`."""

    def __init__(self) -> None:
        self.window = vtkStringOutputWindow()

    def first_error(self) -> str:
        """The first error's text, without source lines and addresses; "" if there was none."""
        match = re.search(r"ERROR: In [^\n]*\n(.*?)(?:\n\n|\Z)", self._text(), re.DOTALL)
        return plain_cause(match[1]) if match else ""

    def _text(self) -> str:
        text = self.window.GetOutput()
        return text.decode(errors="replace") if isinstance(text, bytes) else text


def plain_cause(message: str) -> str:
    """A C++ library's message, cut down to what a user can act on."""
    message = message.rpartition("ERROR: ")[2]
    message = re.sub(r"\w+ ?\((0x)?[0-9a-fA-F]{6,}\): |\w+::\w+(:| failed:) ", "", message)
    return "".join(filter(str.isprintable, " ".join(message.split())))[:200].rstrip(". ")


@contextmanager
def captured_log() -> Iterator[Log]:
    """Collect VTK's messages, and drop what C++ libraries print directly on standard error."""
    log = Log()
    with _ONE_THREAD, ExitStack() as restore:
        restore.callback(vtkOutputWindow.SetInstance, vtkOutputWindow.GetInstance())
        vtkOutputWindow.SetInstance(log.window)
        with suppress(OSError, AttributeError):  # A windowed application may have no stderr.
            sys.stderr.flush()
            original = os.dup(2)
            restore.callback(os.close, original)
            restore.callback(os.dup2, original, 2)
            with open(os.devnull, "wb") as nowhere:
                os.dup2(nowhere.fileno(), 2)
        yield log

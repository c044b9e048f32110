"""What Slicer runs for `launch`: pytest, in the application's own event loop."""

import json
import os
import sys
import traceback
from pathlib import Path

import qt
import slicer

FOLDER = Path(os.environ["NEUROHARMONICS_INSIDE_SLICER"])


def main():
    code = 1
    try:
        sys.path.remove(str(Path(__file__).parent))
        sys.path.append(str(FOLDER))
        os.environ["PYTEST_DISABLE_PLUGIN_AUTOLOAD"] = "1"
        import pytest

        # Nothing is captured, so that what a callback raises reaches Slicer's log.
        options = ["-s", "-q", "--tb=short", "--disable-warnings", f"--basetemp={FOLDER / 'tmp'}"]
        options += [f"-pno:{name}" for name in ("logging", "faulthandler", "cacheprovider")]
        code = int(pytest.main([*options, *json.loads((FOLDER / "arguments.json").read_text())]))
        if code in (pytest.ExitCode.OK, pytest.ExitCode.NO_TESTS_COLLECTED):
            code = 0
            (FOLDER / "passed").touch()
    except BaseException:
        traceback.print_exc()
    slicer.util.exit(code)


qt.QTimer.singleShot(0, main)

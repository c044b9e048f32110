"""Run tests of tests/panels in the Slicer that NEUROHARMONICS_SLICER names.

    python tests/desktop/launch.py tests/panels/test_views.py -k cluster

The arguments are pytest's. With NEUROHARMONICS_PICTURES set to a folder, the whole window is
pictured there after every task.
"""

import importlib.util
import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
MODULES = ("AtlasWarp", "CortexSmoothing", "SphericalAnalysis")
_PYTEST = ("pytest", "_pytest", "pluggy", "iniconfig", "pygments", "py", "colorama")


def executable():
    return os.environ.get("NEUROHARMONICS_SLICER")


def run_slicer(*arguments, environment=None, seconds=3600):
    """Slicer with the modules and without the user's settings, on a virtual screen if possible."""
    command = [executable(), "--no-splash", "--disable-settings", "--ignore-slicerrc"]
    command += ["--additional-module-paths", *(ROOT / name for name in MODULES), *arguments]
    if shutil.which("xvfb-run"):
        command[:0] = ["xvfb-run", "--auto-servernum", "--server-args=-screen 0 1920x1200x24"]
    # Slicer has a Python and a Qt of its own, and its BLAS is left as users have it.
    foreign = ("PYTHON", "PYTEST", "QT_", "OPENBLAS_NUM_THREADS")
    inherited = {name: value for name, value in os.environ.items() if not name.startswith(foreign)}
    # On Linux it would otherwise yield to every other test process.
    inherited.setdefault("SLICER_BACKGROUND_THREAD_PRIORITY", "0")
    return subprocess.run(
        list(map(str, command)),
        env=inherited | (environment or {}),
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
        errors="replace",
        timeout=seconds,
        check=False,
    )


def run_tests(*arguments):
    """Whether pytest passed, and all that Slicer printed. Nothing is installed into Slicer."""
    with tempfile.TemporaryDirectory() as folder:
        for spec in filter(None, map(importlib.util.find_spec, _PYTEST)):
            source = Path(spec.origin)
            if spec.submodule_search_locations:
                for each in (source.parent, *source.parents[1].glob(f"{spec.name}-*.dist-info")):
                    shutil.copytree(each, Path(folder, each.name))
            else:
                shutil.copy(source, folder)
        Path(folder, "arguments.json").write_text(json.dumps(list(map(str, arguments))))
        finished = run_slicer(
            "--python-script",
            Path(__file__).with_name("inside.py"),
            environment={"NEUROHARMONICS_INSIDE_SLICER": folder},
        )
        return finished.returncode == 0 and Path(folder, "passed").exists(), finished.stdout


if __name__ == "__main__":
    if not executable():
        sys.exit("Set NEUROHARMONICS_SLICER to a Slicer executable.")
    passed, printed = run_tests(*sys.argv[1:])
    print(printed)
    sys.exit(not passed)

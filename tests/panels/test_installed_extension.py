"""The CMake project's installed tree, on the stand-in, with only what Slicer bundles."""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).parents[2]
MODULES = ["AtlasWarp", "CortexSmoothing", "SphericalAnalysis"]
pytestmark = pytest.mark.standin

START_SLICER = """
import runpy, sys
from pathlib import Path
modules, tests, source = map(Path, sys.argv[1:4])
sys.path[:] = [str(modules), str(tests), *(p for p in sys.path if Path(p) != source)]
for absent in ("nibabel", "matplotlib", "threadpoolctl", "dask", "distributed", "pandas"):
    sys.modules[absent] = None
from standin.desktop import Desktop
from standin.user import User
desktop = Desktop(".")
"""


@pytest.fixture(scope="module")
def modules(tmp_path_factory):
    if not (
        os.environ.get("NEUROHARMONICS_FULL_TESTS")
        or (shutil.which("c++") and shutil.which("make"))
    ):
        pytest.skip("CMake needs a C++ compiler and make, even for a project of scripts")
    cmake = shutil.which("cmake", path=sysconfig.get_path("scripts"))
    work = tmp_path_factory.mktemp("extension")
    stand_in = f"-DSlicer_DIR={ROOT / 'tests' / 'extension' / 'slicer_cmake'}"
    subprocess.run([cmake, "-S", ROOT, "-B", work / "build", stand_in], check=True)
    subprocess.run([cmake, "--install", work / "build", "--prefix", work], check=True)
    return work / "lib" / "Slicer-5.10" / "qt-scripted-modules"


def in_slicer(modules, folder, script, *arguments):
    command = [sys.executable, "-c", START_SLICER + script, modules, ROOT / "tests", ROOT / "src"]
    return subprocess.run([*command, *arguments], cwd=folder, capture_output=True, text=True)


def test_every_file_is_installed(modules):
    def files_in(folder):
        paths = (path for path in folder.rglob("*") if "__pycache__" not in path.parts)
        return {path.relative_to(folder) for path in paths if path.is_file()}

    wanted = {"neuroharmonics" / path for path in files_in(ROOT / "src" / "neuroharmonics")}
    for name in MODULES:
        wanted |= {path for path in files_in(ROOT / name) if path.name != "CMakeLists.txt"}
    assert files_in(modules) == wanted


@pytest.mark.usefixtures("desktop")
@pytest.mark.slow
def test_the_installed_panels_open_and_smooth(modules, tmp_path):
    script = f"""
for name in {MODULES[::2] + MODULES[1:2]}:
    user = User(desktop, desktop.open_panel(desktop.load_module(modules, name)))
    user.press("loadSample")
    assert user.ui.apply.enabled
    if name != "CortexSmoothing":
        user.widget.cleanup()
print(user.apply().GetDisplayNode().GetActiveScalarName(), sys.modules["neuroharmonics"].__file__)
"""
    run = in_slicer(modules, tmp_path, script)
    assert run.stdout.strip() == f"thickness {modules / 'neuroharmonics' / '__init__.py'}", (
        run.stderr
    )


@pytest.mark.usefixtures("desktop")
def test_starting_slicer_loads_none_of_the_numerics(modules, tmp_path):
    script = f"""
for name in [name for name in sys.modules if name.startswith("neuroharmonics")]:
    del sys.modules[name]
before = set(sys.modules)
for name in {MODULES}:
    desktop.load_module(modules, name)
print(*{{".".join(name.split(".")[:2]) for name in set(sys.modules) - before}})
"""
    run = in_slicer(modules, tmp_path, script)
    loaded = {
        name for name in run.stdout.split() if name.split(".")[0] not in sys.stdlib_module_names
    }
    light = {"neuroharmonics", "neuroharmonics.core", "neuroharmonics.panels"}
    assert loaded == {*MODULES, *light}, run.stderr


@pytest.mark.usefixtures("desktop")
@pytest.mark.parametrize(("data", "code"), [("thickness", 0), ("absent.txt", 2)])
@pytest.mark.slow
def test_the_batch_script_exits_with_the_commands_code(modules, tmp_path, data, code):
    script = """
sys.argv = sys.argv[4:]
runpy.run_path(sys.argv[0], run_name="__main__")
sys.exit("Slicer would have stayed open")
"""
    batch = modules / "neuroharmonics" / "batch" / "run.py"
    surface = modules / "neuroharmonics" / "data" / "lh_pial.vtp"
    arguments = ["--", "smooth", surface, data, "--fwhm", "10", "--out", "smooth.txt"]
    run = in_slicer(modules, tmp_path, script, batch, *arguments)
    assert run.returncode == code, run.stderr
    assert batch.read_text(encoding="utf-8").isascii()
    if code:
        assert "absent.txt" in run.stderr
        assert not list(tmp_path.iterdir())
    else:
        assert 2 < np.loadtxt(tmp_path / "smooth.txt").mean() < 3


def test_the_index_entry_has_only_what_the_catalogue_allows():
    entry = json.loads((ROOT / "NeuroHarmonics.json").read_text())
    optional = {"scm_revision", "build_dependencies", "build_subdirectory", "tier"}
    assert set(entry) - optional == {"$schema", "category", "scm_url"}

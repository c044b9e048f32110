import runpy
from pathlib import Path

import pytest

faults = runpy.run_path(str(Path(__file__).parents[2] / "tools" / "check_imports.py"))["faults"]


@pytest.mark.parametrize(
    ("package", "source", "allowed"),
    [
        ("scene", "from neuroharmonics.warp import x", True),
        ("warp", "from neuroharmonics import scene", False),
        ("laplace", "def f():\n import slicer", False),
        ("scene", "import qt", False),
        ("panels", "import qt", True),
        ("files", "import nibabel", False),
        ("report", "def f():\n import matplotlib", True),
    ],
)
def test_the_check_tells_right_imports_from_wrong(package, source, allowed):
    assert (not list(faults(source, package))) == allowed

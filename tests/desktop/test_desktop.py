"""The panels' tests again, in the Slicer that NEUROHARMONICS_SLICER names."""

import pytest

from desktop import launch

pytestmark = pytest.mark.skipif(
    not launch.executable(), reason="needs the desktop: set NEUROHARMONICS_SLICER to a Slicer"
)
PANEL_TESTS = sorted((launch.ROOT / "tests" / "panels").glob("test_*.py"))


@pytest.mark.parametrize("path", PANEL_TESTS, ids=lambda path: path.stem)
def test_in_the_desktop(path):
    passed, printed = launch.run_tests(path)
    assert passed, printed

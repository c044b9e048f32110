"""The panels' tests again, in the Slicer that NEUROHARMONICS_SLICER names."""

import json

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


def batch(*arguments):
    script = launch.ROOT / "src" / "neuroharmonics" / "batch" / "run.py"
    return launch.run_slicer("--no-main-window", "--python-script", script, "--", *arguments)


def test_batch_mode_exits_with_the_commands_code(tmp_path):
    finished = batch("smooth", tmp_path / "absent.vtp", "thickness", "--out", tmp_path / "out.txt")
    assert finished.returncode == 2, finished.stdout
    assert "absent.vtp" in finished.stdout


def test_the_demo_runs_in_batch_mode_and_opens_on_its_results(tmp_path, monkeypatch):
    finished = batch("demo", "--out", tmp_path)
    assert finished.returncode == 0, finished.stdout
    assert json.loads((tmp_path / "report.json").read_text("utf-8"))
    monkeypatch.setenv("NEUROHARMONICS_DEMO", str(tmp_path))
    passed, printed = launch.run_tests(
        launch.ROOT / "tests" / "panels" / "test_views.py", "-k", "demo"
    )
    assert passed, printed
    assert "1 passed" in printed

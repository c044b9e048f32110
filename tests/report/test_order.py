"""A report and the terminal give the answer first."""

import json
import re
import sys

import numpy as np
import pytest

from neuroharmonics.core.pictures import Plot
from neuroharmonics.core.summary import Figure, Summary, Table
from neuroharmonics.report import write_report


def summary(name):
    x = np.arange(3.0)
    columns = {"Target": [f"Row {row}" for row in range(30)], "R (mm)": np.full(30, -0.0646126)}
    return Summary(
        name,
        [Figure("error", "Residual", 2.297e-05, "mm"), Figure("old", "Old key", 1, shown=False)],
        [Table("Targets", {**columns, "Label": np.arange(30)}, main_columns=list(columns))],
        [Plot(f"{name} {which}", "x", "y", x, {"y": x}) for which in ("first", "second")],
        notices=["Check PC."],
        parameters={"sigma": 0.0012345},
        headline=f"Finding of {name}.",
        remarks=["An assumption."],
    )


def test_the_page_opens_with_finding_picture_warnings_and_folds_the_rest(tmp_path):
    write_report([summary("A"), summary("B")], tmp_path)
    page = re.sub(r'src="[^"]*"', "", (tmp_path / "report.html").read_text("utf-8"))
    opening, _, folded = page.partition("</style>")[2].partition("<nav>")
    order = ["Finding of A.", 'alt="A first"', "Check PC.", "Row 7", "Finding of B.", "B first"]
    assert re.findall("|".join(order), opening) == order
    for text in ("A second", "Row 29", "Label", "Residual", "An assumption.", "0.0012345"):
        assert text in folded
        assert text not in opening
    assert not re.search("<details open|e-05|0646|Old key|Check PC", folded)
    assert set(re.findall(r'href="#([^"]+)"', page)) == set(re.findall(r'id="([^"]+)"', page))
    record = json.loads((tmp_path / "report.json").read_text())
    assert (record["error"], record["old"], record["headline"]) == (2.297e-05, 1, "Finding of A.")


def test_the_terminal_gives_the_finding_then_warnings_then_numbers(command, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "stderr", sys.stdout)
    printed = command("harmonics", "kernel", "--fwhm", 1.5, "--out", tmp_path).out
    order = ["gives a FWHM of 1.5 radians", "warning:", "Bandwidth σ", "Wrote"]
    assert re.findall("|".join(order), printed) == order


def test_without_matplotlib_a_command_says_so_once_and_writes_its_results(
    command, tmp_path, monkeypatch
):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    printed = command("harmonics", "kernel", "--sigma", 0.01, "--out", tmp_path)
    assert printed.err.count("warning:") == printed.err.count("matplotlib is needed") == 1
    assert json.loads((tmp_path / "report.json").read_text())["sigma"] == pytest.approx(0.01)
    assert "<img" not in (tmp_path / "report.html").read_text("utf-8")
    assert (tmp_path / "kernel.csv").exists()

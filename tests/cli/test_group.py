import csv
import json
import os

import numpy as np
import pytest
from scipy import stats

from neuroharmonics.files import read_map, read_surface
from support.cohort_files import save_table, write_ellipsoids


@pytest.mark.slow
def test_the_command_writes_maps_tables_and_reports_that_state_the_contrast(command, tmp_path):
    columns, out = write_ellipsoids(tmp_path), tmp_path / "out"
    columns["group"] = ["<b>ill</b>" if group else "<b>fit</b>" for group in columns["group"]]
    table = save_table(tmp_path / "subjects.csv", columns)
    flags = ["--test", "group", "--covariates", "age", "--sphere", tmp_path / "sphere.vtp"]
    printed = command("group", table, *flags, "--side", "positive", "--save-maps", "--out", out)
    contrast = "group: <b>ill</b> minus <b>fit</b>"
    assert contrast in printed.out
    right = read_surface(out / "result.vtp").points[:, 0].argmax()
    assert read_map(out / "result.vtp", array="t")[right] > 5
    for name in ("p_rft", "p_permutation", "q_fdr"):
        assert read_map(out / "result.vtp", array=name)[right] < 0.01
    assert b'Name="contrast"' in (out / "result.vtp").read_bytes()
    for name in ("peaks.csv", "clusters.csv"):
        top = next(csv.DictReader((out / name).read_text(encoding="utf-8-sig").splitlines()))
        assert (top["Contrast"], top["Side"]) == (contrast, "one-sided, t > 0")
    assert np.load(out / "maps.npy").shape == (642, 20)
    assert json.loads((out / "report.json").read_text())["contrast"] == contrast
    assert "<b>ill" not in (out / "report.html").read_text(encoding="utf-8")
    assert len(os.listdir(os.environ["NEUROHARMONICS_CACHE"])) == 20


def test_a_faulty_table_exits_2_with_every_fault_and_writes_nothing(command, tmp_path):
    columns = write_ellipsoids(tmp_path, 8)
    columns["data"][0], columns["group"][5] = "gone.txt", ""
    table = save_table(tmp_path / "subjects.csv", columns)
    printed = command("group", table, "--test", "group", "--out", tmp_path / "out", code=2)
    assert "gone.txt" in printed.err
    assert "row 6" in printed.err
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_the_condyles_run_end_to_end(command, data, tmp_path):
    folder, out = data / "cohorts" / "condyles", tmp_path / "out"
    flags = ["--test", "group", "--sphere", folder / "sphere.vtk", "--no-cache"]
    flags += ["--sigma", 0, "--degree", 20]
    printed = command("group", folder / "subjects.csv", *flags, "--out", out)
    rows = list(csv.DictReader((folder / "subjects.csv").read_text().splitlines()))
    later = np.array([row["group"] == max(row["group"] for row in rows) for row in rows])
    # The same test on the areas of the meshes' own triangles, which are not smoothed either.
    areas = np.array(
        [read_surface(folder / r["surface"], coordinates="LPS").vertex_areas for r in rows]
    )
    expected = stats.ttest_ind(areas[later], areas[~later]).statistic
    assert np.corrcoef(read_map(out / "result.vtp", array="t"), expected)[0, 1] > 0.95
    assert json.loads((out / "report.json").read_text())["group_sizes"] == [17, 17]
    assert len(printed.err.splitlines()) < 20
    assert not os.listdir(os.environ["NEUROHARMONICS_CACHE"])

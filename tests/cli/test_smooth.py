"""The commands basis, smooth, decompose and reconstruct."""

import json
from pathlib import Path

import nibabel
import numpy as np
import pytest

from neuroharmonics import files
from neuroharmonics.laplace import HeatSmoother, SplineSmoother, compute_basis
from neuroharmonics.nodes import add_model
from support.laplace_cases import rectangle, soup
from support.real_data import freesurfer_surface

pytestmark = pytest.mark.filterwarnings("ignore::neuroharmonics.core.notices.Notice")

SHEET = rectangle(14, 11, jitter=0.2)
X = np.arange(SHEET.vertex_count) % 15
VALUES = 3 + np.sin(X / 2) + np.random.default_rng(0).normal(0, 0.4, len(X))


@pytest.fixture
def run(command, scene, tmp_path, monkeypatch):
    """Run a command line in a folder that holds the sheet and its maps."""
    monkeypatch.chdir(tmp_path)
    files.write_node(add_model(scene, SHEET, "sheet", {"y": VALUES}), "sheet.vtp")
    files.write_node(add_model(scene, rectangle(14, 11), "other"), "other.vtp")
    maps = {"y": VALUES, "series": np.outer(VALUES, [1, 2]), "parcels": X // 5, "short": X[1:]}
    for name, values in maps.items():
        np.savetxt(f"{name}.txt", values)
    return lambda line, code=0: command(*line.split(), code=code)


def test_basis_writes_eigenvalues_and_eigenvectors_for_every_vertex(run):
    run("basis sheet.vtp --modes 9 --mask parcels.txt --boundary dirichlet --out b.npz")
    expected = compute_basis(SHEET, 9, mask=X >= 5, boundary="dirichlet")
    with np.load("b.npz") as saved:
        assert np.allclose(saved["eigenvalues"], expected.eigenvalues)
        assert np.allclose(saved["eigenvectors"], expected.eigenvectors)


def test_smooth_chooses_gamma_and_reports_it(run):
    run("smooth sheet.vtp y --out s.txt --report report")
    fit = SplineSmoother(SHEET).smooth(VALUES)
    assert np.allclose(np.loadtxt("s.txt"), fit.values)
    assert json.loads(Path("report/report.json").read_text())["gamma"] == pytest.approx(fit.gamma)


def test_smooth_takes_many_maps_a_width_and_chosen_labels(run):
    run("smooth sheet.vtp series.txt --fwhm 4 --mask parcels.txt --labels 0 1 --out s.npy")
    expected = HeatSmoother(SHEET, 4, mask=X < 10).smooth(np.outer(VALUES, [1, 2]))
    assert np.allclose(np.load("s.npy"), expected, equal_nan=True)


def test_smooth_takes_weights_a_penalty_and_a_saved_basis(run):
    run("basis sheet.vtp --modes 40 --out b.npz")
    options = "--gamma 2 --penalty laplacian --weights parcels.txt --fill --basis b.npz --modes 30"
    run(f"smooth sheet.vtp y.txt {options} --out s.npy")
    smoother = SplineSmoother(SHEET, penalty="laplacian", modes=30)
    expected = smoother.smooth(VALUES, gamma=2, weights=X // 5, fill=True).values
    assert np.allclose(np.load("s.npy"), expected)


def test_an_stl_keeps_its_vertices(run, scene):
    files.write_node(add_model(scene, soup(SHEET), "soup"), "soup.stl")
    surface = files.read_surface("soup.stl")
    np.savetxt("x.txt", surface.points[:, 0])
    run("smooth soup.stl x.txt --fwhm 4 --out s.txt")
    nearest = np.linalg.norm(surface.points[:, None] - SHEET.points, axis=2).argmin(axis=1)
    expected = HeatSmoother(SHEET, 4).smooth(SHEET.points[:, 0])
    assert np.allclose(np.loadtxt("s.txt"), expected[nearest], atol=1e-4)


def test_maps_come_back_from_their_table_of_coefficients(run):
    run("basis sheet.vtp --modes 180 --out b.npz")
    run("decompose sheet.vtp series.txt --basis b.npz --out c.csv")
    run("reconstruct sheet.vtp c.csv --basis b.npz --out back.npy")
    assert np.allclose(np.load("back.npy"), np.loadtxt("series.txt"))
    lines = Path("c.csv").read_text().splitlines()
    Path("cut.csv").write_text("\n".join(lines[:3] + lines[4:]))
    assert "in order" in run("reconstruct sheet.vtp cut.csv --basis b.npz --out no.npy", 2).err


@pytest.mark.slow
def test_freesurfers_labels_and_parcels_serve_as_masks(command, data, tmp_path):
    folder, out = data / "freesurfer", tmp_path / "s.npy"
    surface = freesurfer_surface(folder / "lh.white")
    thickness = nibabel.freesurfer.read_morph_data(folder / "lh.thickness")
    parcels, _, names = nibabel.freesurfer.read_annot(folder / "lh.aparc.annot")
    label = nibabel.freesurfer.read_label(folder / "lh.entorhinal_exvivo.label")
    for inside, mask in (
        (np.isin(np.arange(len(parcels)), label), [folder / "lh.entorhinal_exvivo.label"]),
        (parcels == names.index(b"cuneus"), [folder / "lh.aparc.annot", "--labels", "cuneus"]),
    ):
        inputs = (folder / "lh.white", folder / "lh.thickness")
        command("smooth", *inputs, "--fwhm", 5, "--mask", *mask, "--out", out)
        expected = HeatSmoother(surface, 5, mask=inside).smooth(thickness)
        assert np.allclose(np.load(out), expected, atol=1e-4, equal_nan=True)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("smooth sheet.vtp short.txt --out o.txt", "short.txt"),
        ("smooth nowhere.vtp y.txt --out o.txt", "nowhere.vtp"),
        ("smooth sheet.vtp y.txt --gamma auto --fwhm 3 --out o.txt", "not allowed"),
        ("smooth sheet.vtp y.txt --gamma much --out o.txt", "neither"),
        ("smooth sheet.vtp y.txt --gamma 0 --out o.txt", "positive"),
        ("smooth sheet.vtp y.txt --fwhm nan --out o.txt", "FWHM"),
        ("smooth sheet.vtp y.txt --modes 0 --out o.txt", "1 or more"),
        ("smooth sheet.vtp y.txt --out y.txt", "overwrite"),
        ("smooth other.vtp y.txt --basis b.npz --out o.txt", "b.npz belongs to another mesh"),
        ("smooth sheet.vtp y.txt --basis damaged.npz --out o.txt", "do not make a basis"),
        ("basis sheet.vtp --modes 5 --out o.txt", ".npz"),
        ("basis sheet.vtp --modes 181 --out o.npz", "only 180"),
        ("reconstruct sheet.vtp y.txt --basis b.npz --out o.txt", "y.txt"),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(run, line, words):
    run("basis sheet.vtp --modes 5 --out b.npz")
    with np.load("b.npz") as saved:
        np.savez("damaged.npz", **{**saved, "eigenvalues": saved["eigenvalues"][1:]})
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert words in run(line, 2).err
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_a_refusal_from_inside_a_job_names_the_files(run):
    np.savetxt("blank.txt", VALUES * np.nan)
    (line,) = run("smooth sheet.vtp blank.txt --out s.txt", code=2).err.splitlines()
    assert line.endswith("(Input: sheet.vtp, blank.txt)")


def test_a_report_cannot_take_the_place_of_the_output(run):
    assert "Rename one" in run("smooth sheet.vtp y --out s.txt --report s.txt", code=2).err
    assert not Path("s.txt").exists()


def test_the_mean_that_is_printed_under_a_mask_is_the_one_that_heat_keeps(run):
    np.savetxt("ramp.txt", X**2.0)
    run("basis sheet.vtp --modes 20 --mask parcels.txt --labels 0 --out b.npz")
    for mask in "--mask parcels.txt --labels 0", "--basis b.npz":
        printed = run(f"smooth sheet.vtp ramp.txt --fwhm 6 {mask} --out s.txt")
        before, after = (line.split()[-1] for line in printed.out.splitlines() if "mean" in line)
        assert before == after

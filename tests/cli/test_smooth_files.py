"""The command smooth on CIFTI, on series and on many files."""

import json
import os
import subprocess
import sys
import tracemalloc
from pathlib import Path

import nibabel
import numpy as np
import pytest
from nibabel.cifti2 import LabelAxis, ScalarAxis, SeriesAxis

from neuroharmonics import files
from neuroharmonics import scene as jobs
from neuroharmonics.core.errors import Cancelled
from neuroharmonics.laplace import heat_smooth, spline_smooth
from neuroharmonics.mesh import Surface
from neuroharmonics.nodes import add_model, map_of
from neuroharmonics.nodes.models import set_map
from neuroharmonics.nodes.regions import set_region_names
from support.cifti_files import VOXELS, brain_models, load_cifti, save_cifti, workbench
from support.laplace_cases import rectangle

pytestmark = pytest.mark.filterwarnings("ignore::neuroharmonics.core.notices.Notice")

SHEET = rectangle(19, 14, jitter=0.2)
COLUMN = np.arange(SHEET.vertex_count) % 20
# The two differ in size and in their wall, so that a swap would show.
SURFACES = [
    Surface(SHEET.points - [30, 0, 0], SHEET.triangles),
    Surface(1.5 * SHEET.points, SHEET.triangles),
]
MASKS = [COLUMN != 9, COLUMN < 15]
MODELS = brain_models(*MASKS)
ROWS = [slice(MASKS[0].sum()), slice(MASKS[0].sum() + VOXELS, None)]
BOTH = "--right rh.white.gii lh.white.gii"


def noise(count, rows=MODELS.size):
    return np.random.default_rng(count).normal(size=(rows, count)).astype("f4")


def expected(values, smooth, masks=MASKS):
    """The rows of a CIFTI file, with each hemisphere's smoothed by itself."""
    result = values.astype(float)
    for surface, listed, mask, rows in zip(SURFACES, MASKS, masks, ROWS, strict=True):
        whole = np.zeros((len(listed), values.shape[1]))
        whole[listed] = values[rows]
        result[rows] = smooth(surface, whole, mask)[listed] if mask.any() else np.nan
    return result


def heat(surface, values, mask):
    return heat_smooth(surface, values, 4, mask=mask, exact=True)


@pytest.fixture
def run(command, scene, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for surface, name in zip(SURFACES, ("lh.white.gii", "rh.white.gii"), strict=True):
        files.write_node(add_model(scene, surface, name), name)
    save_cifti(Path("a.dscalar.nii"), noise(2), ScalarAxis(["depth", "myelin"]), MODELS)
    return lambda line, code=0: command("smooth", *line.split(), code=code)


def test_each_hemisphere_is_smoothed_on_its_surface_and_voxels_pass_through(run):
    printed = run("lh.white.gii a.dscalar.nii --right rh.white.gii --fwhm-mm 4 --out b.dscalar.nii")
    (values, *axes), (_, *given) = load_cifti("b.dscalar.nii"), load_cifti("a.dscalar.nii")
    np.testing.assert_allclose(values, expected(noise(2), heat), atol=1e-6)
    assert axes == given
    assert printed.err.splitlines() == [
        "warning: The 5 voxels were passed through unchanged: only the cortex was smoothed. If "
        "they should be smooth too, use a volume tool on them."
    ]


def test_a_series_keeps_its_time_its_gaps_and_its_empty_frames(run):
    frames = noise(600)
    frames[7, 300], frames[ROWS[0], 500], frames[ROWS[1], 500] = np.nan, np.nan, np.nan
    save_cifti(Path("a.dtseries.nii"), frames, SeriesAxis(2, 0.72, 600), MODELS)
    printed = run(f"{BOTH} a.dtseries.nii --fwhm-mm 4 --out b.dtseries.nii")
    values, axis, _ = load_cifti("b.dtseries.nii")
    exact = expected(frames, heat)
    np.testing.assert_allclose(values, exact, atol=1e-3 * np.abs(exact[ROWS[1], :500]).max())
    assert axis == SeriesAxis(2, 0.72, 600)
    assert "Maps 500 (from 0) of a.dtseries.nii have no value" in printed.err
    assert "kernel" in printed.out


def test_a_dlabel_is_a_mask_even_if_its_label_lies_on_one_side(run):
    keys = np.zeros((len(MODELS), 1))
    keys[ROWS[1], 0] = np.where(COLUMN[MASKS[1]] < 8, 3, 4)
    table = {key: (f"R_V{key}", (1, 0, 0, 1)) for key in (0, 3, 4)}
    save_cifti(Path("a.dlabel.nii"), keys, LabelAxis(["areas"], table), MODELS)
    run(f"{BOTH} a.dscalar.nii --fwhm-mm 4 --mask a.dlabel.nii --labels R_V3 --out b.dscalar.nii")
    wanted = expected(noise(2), heat, [COLUMN < 0, COLUMN < 8])
    np.testing.assert_allclose(load_cifti("b.dscalar.nii")[0], wanted, atol=1e-6)


@pytest.mark.parametrize("side", [0, 1])
def test_each_hemisphere_has_its_own_names_for_the_same_numbers(run, scene, side):
    models = [files.read_model(scene, name) for name in ("lh.white.gii", "rh.white.gii")]
    for model, letter in zip(models, "LR", strict=True):
        set_map(model, "areas", np.where(COLUMN < 8, 1, 2))
        set_region_names(model, "areas", {1: f"{letter}_V1", 2: f"{letter}_V2"})
    options = {"right": models[1], "mask": "areas", "labels": [("L_V1", "R_V1")[side]]}
    jobs.smooth_files(scene, models[0], "a.dscalar.nii", "b.dscalar.nii", fwhm_mm=4, **options)
    wanted = expected(noise(2), heat, [(COLUMN < 8) & (each == side) for each in (0, 1)])
    np.testing.assert_allclose(load_cifti("b.dscalar.nii")[0], wanted, atol=1e-6)


def test_a_name_picks_every_label_that_has_it(run):
    keys = np.zeros((len(MODELS), 1))
    for side in (0, 1):
        keys[ROWS[side], 0] = np.where(COLUMN[MASKS[side]] < 8, 1 + side, 0)
    table = {key: ("Visual" if key else "none", (1, 0, 0, 1)) for key in (0, 1, 2)}
    save_cifti(Path("a.dlabel.nii"), keys, LabelAxis(["networks"], table), MODELS)
    run(f"{BOTH} a.dscalar.nii --fwhm-mm 4 --mask a.dlabel.nii --labels Visual --out b.dscalar.nii")
    wanted = expected(noise(2), heat, [COLUMN < 8, COLUMN < 8])
    np.testing.assert_allclose(load_cifti("b.dscalar.nii")[0], wanted, atol=1e-6)


def test_the_spline_takes_one_gamma_for_both_hemispheres(run):
    run(f"{BOTH} a.dscalar.nii --out b.dscalar.nii --report report")
    gamma = json.loads(Path("report/report.json").read_text())["gamma"]
    wanted = expected(noise(2), lambda s, v, mask: spline_smooth(s, v, gamma, mask=mask).values)
    np.testing.assert_allclose(load_cifti("b.dscalar.nii")[0], wanted, atol=1e-6)


def test_one_hemisphere_is_the_same_from_a_file_and_on_a_model(run, scene):
    run("lh.white.gii a.dscalar.nii --fwhm-mm 4 --out left.func.gii")
    model = files.read_model(scene, "lh.white.gii")
    result = jobs.smooth_map(scene, model, files.attach_map(model, "a.dscalar.nii"), fwhm_mm=4)
    values = files.read_map("left.func.gii")
    np.testing.assert_allclose(values, map_of(result.model, result.array), atol=1e-6)
    np.testing.assert_allclose(values[MASKS[0]], expected(noise(2), heat)[ROWS[0]], atol=1e-6)
    assert nibabel.load("left.func.gii").darrays[1].meta["Name"] == "myelin"
    run("lh.white.gii left.func.gii --fwhm-mm 4 --out left.dscalar.nii")
    assert set(load_cifti("left.dscalar.nii")[2].name) == {"CIFTI_STRUCTURE_CORTEX_LEFT"}


def test_many_files_keep_their_names_and_each_its_own_values(run):
    maps = noise(40, SHEET.vertex_count)
    maps[5, 3] = np.nan
    for index, values in enumerate(maps.T):
        files.write_map(values, f"sub-{index:02}/surf/lh.thickness")
    printed = run("lh.white.gii sub-*/surf/lh.thickness --fwhm-mm 4 --out smooth")
    found = [files.read_map(f"smooth/sub-{index:02}/surf/lh.thickness") for index in range(40)]
    np.testing.assert_allclose(np.transpose(found), heat(SURFACES[0], maps, None), atol=5e-4)
    assert "40 maps in 40 files" in printed.out
    files.write_map(maps[:, :3], "three.mgz")
    run("lh.white.gii three.mgz sub-00/surf/lh.thickness --out smooth")
    alone = spline_smooth(SURFACES[0], maps[:, 0]).values
    np.testing.assert_allclose(files.read_map("smooth/lh.thickness"), alone, atol=1e-4)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        (
            "rh.white.gii a.dscalar.nii --right lh.white.gii --out b.dscalar.nii",
            "left surface first",
        ),
        ("lh.white.gii a.dscalar.nii --out b.dscalar.nii", "--right"),
        (f"{BOTH} a.dscalar.nii --out b.nii", "only one hemisphere"),
        (f"{BOTH} a.dscalar.nii --out b.pscalar.nii", "only these are written"),
        (f"{BOTH} a.dscalar.nii --out b.dlabel.nii", "not all whole numbers"),
        (f"{BOTH} a.dscalar.nii --mask y.txt --out b.dscalar.nii", "for one hemisphere"),
        (f"{BOTH} y.txt --out b.txt", "not CIFTI"),
        (f"{BOTH} a.dscalar.nii --out a.dscalar.nii", "overwrite"),
        ("lh.white.gii y.txt short.txt --out many", "short.txt"),
        ("lh.white.gii y.txt blank.txt --out many", "no value to work on"),
        ("lh.white.gii y.txt blank.txt --out one.txt", "must be a folder"),
        ("lh.white.gii y.txt blank.txt --out .", "overwrite"),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(run, line, words):
    for name, values in {"y": COLUMN, "short": COLUMN[1:], "blank": COLUMN * np.nan}.items():
        np.savetxt(f"{name}.txt", values)
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert words in run(f"{line} --fwhm-mm 4", 2).err
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


@pytest.mark.slow
def test_memory_is_flat_and_a_cancelled_series_leaves_nothing(run, scene, monkeypatch):
    monkeypatch.setattr("neuroharmonics.files.maps.layouts._BAND_BYTES", 2**18)
    left, right = (files.read_model(scene, f"{side}h.white.gii") for side in "lr")
    peaks = []
    for count in (512, 5120):
        source = save_cifti(Path("a.dtseries.nii"), noise(count), SeriesAxis(0, 1, count), MODELS)
        tracemalloc.start()
        jobs.smooth_files(scene, left, source, "b.dtseries.nii", right=right, fwhm_mm=4)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.3 * peaks[0] < source.stat().st_size

    def cancel(fraction, message):
        if fraction > 0.5:
            raise Cancelled("Cancelled.")

    before = set(Path().iterdir())
    with pytest.raises(Cancelled):
        jobs.smooth_files(
            scene, left, source, "c.dtseries.nii", right=right, fwhm_mm=4, progress=cancel
        )
    assert set(Path().iterdir()) == before


@pytest.mark.slow
def test_as_a_process_it_ends_with_its_code_its_output_and_no_temporary_file(run, tmp_path):
    (temporary := tmp_path / "temporary").mkdir()
    line = f"-X importtime -m neuroharmonics smooth {BOTH} a.dscalar.nii --fwhm-mm 4 --out"
    environment = os.environ | {"TMPDIR": str(temporary), "PYTHONUNBUFFERED": ""}
    good, bad = (
        subprocess.run(
            [sys.executable, *line.split(), out], capture_output=True, text=True, env=environment
        )
        for out in ("b.dscalar.nii", "b.png")
    )
    assert (good.returncode, bad.returncode) == (0, 2)
    assert good.stdout.endswith("Wrote b.dscalar.nii\n")
    assert not list(temporary.iterdir())
    for slow_to_import in ("nibabel", "matplotlib", "SimpleITK", "pydicom", "scipy.spatial"):
        assert f" {slow_to_import}\n" not in good.stderr


@pytest.mark.slow
def test_workbench_opens_the_real_result_and_agrees_with_it(command, data, tmp_path):
    left, right = (data / f"fslr/{side}.midthickness.surf.gii" for side in "LR")
    sulc, ours, theirs = (
        data / "fslr/sulc.dscalar.nii",
        *(tmp_path / f"{n}.dscalar.nii" for n in "ab"),
    )
    printed = command(
        "smooth", left, sulc, "--right", right, "--fwhm-mm", 6, "--out", ours, "--quiet"
    )
    assert not printed.err
    surfaces = ("-left-surface", left, "-right-surface", right)
    workbench("-cifti-smoothing", sulc, 6, 6, "COLUMN", theirs, "-fwhm", *surfaces)
    both = ("-var", "a", ours, "-var", "b", theirs)
    workbench("-cifti-math", "a - b", tmp_path / "difference.dscalar.nii", *both)
    values = [load_cifti(path)[0][:, 0] for path in (ours, theirs)]
    assert np.corrcoef(values)[0, 1] >= 0.999

"""Closed forms for a patient who lies askew: the atlas is drawn in AC-PC coordinates, and the
patient is that atlas turned and moved."""

import csv
import json

import numpy as np
import pytest
from scipy import stats
from scipy.spatial.transform import Rotation

from neuroharmonics import InputError, files
from neuroharmonics.core.arrays import apply_affine
from neuroharmonics.core.volume import Volume
from neuroharmonics.nodes import add_points, points_of
from neuroharmonics.nodes.transforms import transform_points
from neuroharmonics.nodes.volumes import add_label_map, add_volume
from neuroharmonics.scene import acpc_coordinates, plan_trajectory, save_results, warp_atlas
from neuroharmonics.warp.acpc import acpc_frame
from support import scans
from support.landmarks import AFIDS, ATLAS

POSE = np.eye(4)
POSE[:3] = np.c_[Rotation.from_euler("xyz", [18, -14, 27], degrees=True).as_matrix(), [9, 21, -33]]
THREE = np.array([[0, 13.0, 0], [0, -13, 0], [0, 5, 50]])
UPRIGHT = acpc_frame(AFIDS, ATLAS).to_acpc(ATLAS)
RADIUS = 4.0
SIDES = pytest.mark.parametrize("side", [-1, 1], ids=["left", "right"])
AXES = ("AC-PC right", "AC-PC anterior", "AC-PC superior")


def askew(points):
    return apply_affine(POSE, np.asarray(points, dtype=float))


def ends(side):
    return np.array([[12.0 * side, -3, -4], [32.0 * side, 27, 56]])  # 70 mm apart


def three(scene):
    return add_points(scene, askew(THREE), "landmarks", ["AC", "PC", "midline"])


def line(scene, points, labels=("target", "entry"), name="line"):
    return add_points(scene, askew(points), name, labels, node_class="vtkMRMLMarkupsLineNode")


def row(table, **wanted):
    rows = [dict(zip(table.columns, cells, strict=True)) for cells in table.rows()]
    (found,) = [each for each in rows if all(each[key] == wanted[key] for key in wanted)]
    return found


def across(side):
    """A unit vector at right angles to the path."""
    return np.array([3.0 * side, -2, 0]) / np.sqrt(13)


@pytest.fixture(scope="module")
def warped():
    """Balls on each side: about the target, 2 mm off the path at depth 40, and 3 mm clear."""
    from neuroharmonics.nodes import new_scene

    scene, matrix = new_scene(), np.diag([0.5, 0.5, 0.5, 1.0])
    matrix[:3, 3] = -40, -14, -14
    image = Volume(np.zeros((130, 90, 161), np.uint8), matrix)
    places = image.grid.to_ras(np.moveaxis(np.indices(image.values.shape), 0, -1))
    names = {}
    for side, word in ((-1, "Left"), (1, "Right")):
        target, entry = ends(side)
        for name, depth, offset in (("STN", 70, 0), ("passed", 40, 2), ("missed", 55, 7)):
            centre = entry + depth / 70 * (target - entry) + offset * across(side)
            names[len(names) + 1] = (f"{word} {name}", (1.0, 0.5, 0.0))
            image.values[np.linalg.norm(places - centre, axis=-1) < RADIUS] = len(names)
    landmarks = add_points(scene, askew(UPRIGHT), "patient", AFIDS)
    atlas = add_label_map(scene, image, "labels", names)
    warp = warp_atlas(scene, add_points(scene, UPRIGHT, "atlas", AFIDS), landmarks, atlas=atlas)
    return scene, landmarks, warp


@SIDES
def test_ends_length_and_angles_match_closed_forms(scene, side):
    result = plan_trajectory(scene, line(scene, ends(side)), three(scene))
    cells = row(result.trajectories)
    assert cells["Length (mm)"] == pytest.approx(70)
    assert cells["Sagittal angle (°)"] == pytest.approx(np.degrees(np.arctan(60 / 30)))
    assert cells["Coronal angle (°)"] == pytest.approx(np.degrees(np.arctan(20 / 60)))
    assert cells["Side"] == ("left" if side < 0 else "right")
    for end, point in zip(("Target", "Entry"), ends(side), strict=True):
        assert [cells[f"{end} {axis} (mm)"] for axis in AXES] == pytest.approx(point)
        assert [cells[f"{end} {axis} (mm)"] for axis in "RAS"] == pytest.approx(askew(point))
    assert not result.summary.notices


@SIDES
def test_a_path_from_behind_and_from_the_inside_has_angles_past_90_and_below_0(scene, side):
    points = [[22.0 * side, 2, -3], [12.0 * side, -58, 57]]
    cells = row(plan_trajectory(scene, line(scene, points), three(scene)).trajectories)
    assert cells["Sagittal angle (°)"] == pytest.approx(135)
    assert cells["Coronal angle (°)"] == pytest.approx(-np.degrees(np.arctan(10 / 60)))


@SIDES
def test_a_typed_target_and_angles_draw_the_line_that_has_them(scene, side):
    angles = {
        "sagittal_angle": np.degrees(np.arctan(2)),
        "coronal_angle": np.degrees(np.arctan(1 / 3)),
    }
    result = plan_trajectory(
        scene, (), three(scene), targets=f"{12 * side}, -3, -4", length=70, **angles
    )
    np.testing.assert_allclose(points_of(result.lines[0]), askew(ends(side)), atol=1e-6)


@pytest.mark.parametrize("labels", [("L-1", "L-2"), ("entry", "target"), ("F-1", "Target")])
def test_the_target_is_found_whichever_end_was_clicked_first(scene, labels):
    result = plan_trajectory(scene, line(scene, ends(1)[::-1], labels), three(scene))
    np.testing.assert_allclose(result.paths[0].target, askew(ends(1)[0]), atol=1e-6)


def test_one_list_holds_several_trajectories_and_the_landmarks(scene):
    points = np.vstack([ends(1)[1], ends(-1), THREE, ends(1)[0]])
    labels = ["entry_R", "Left target", "left entry", "AC", "PC", "midline", "target_R"]
    node = add_points(scene, askew(points), "plan", labels)
    table = plan_trajectory(scene, node, node).trajectories
    assert list(zip(table["Trajectory"], table["Side"], strict=True)) == [
        ("R", "right"),
        ("Left", "left"),
    ]
    assert table["Length (mm)"] == pytest.approx([70, 70])


@pytest.mark.parametrize(
    ("points", "name", "words"),
    [
        (ends(1), "Left STN", "12.0 mm to the patient's right"),
        (ends(1)[::-1], "line", "deeper than its target"),
        (ends(1) * [[1], [-1]] + [[0, 0, 0], [0, 0, 120]], "line", "crosses the midline"),
        (ends(1) + 100, "line", "outside the brain"),
    ],
)
def test_a_line_that_looks_like_a_slip_is_named(scene, points, name, words):
    result = plan_trajectory(scene, line(scene, points, name=name), three(scene))
    (notice,) = result.summary.notices
    assert words in notice


@pytest.mark.parametrize(
    ("points", "labels", "words"),
    [
        (ends(1) * [[1], [np.nan]], ["target", "entry"], "not placed"),
        (ends(1)[[0, 0]], ["target", "entry"], "entry at its target"),
        (THREE, ["a", "b", "c"], "no trajectory"),
        (THREE, ["target", "entry", "target 2"], "cannot be paired"),
        (ends(1), ["Left target", "Right target"], "cannot be paired"),
    ],
)
def test_points_that_are_no_trajectory_are_refused(scene, points, labels, words):
    with pytest.raises(InputError, match=words):
        plan_trajectory(scene, add_points(scene, points, "points", labels), three(scene))


@SIDES
def test_depths_and_distances_match_closed_forms(warped, side):
    scene, landmarks, warp = warped
    result = plan_trajectory(scene, line(scene, ends(side)), landmarks, warp=warp)
    word, other = ("Left", "Right")[::-side]
    stn, passed, missed = (
        row(result.structures, Structure=f"{word} {name}") for name in ("STN", "passed", "missed")
    )
    half = np.sqrt(RADIUS**2 - 2**2)
    assert (stn["Enters (mm)"], stn["Leaves (mm)"]) == pytest.approx((66, 74), abs=0.3)
    assert (passed["Enters (mm)"], passed["Leaves (mm)"]) == pytest.approx(
        (40 - half, 40 + half), abs=0.3
    )
    assert (missed["Distance (mm)"], passed["Distance (mm)"]) == pytest.approx((3, 0), abs=0.3)
    assert np.isnan(missed["Enters (mm)"])
    far = row(result.structures, Structure=f"{other} STN")
    assert far["Distance (mm)"] == pytest.approx(24 - RADIUS, abs=0.3)
    assert (stn["Chance (%)"], far["Chance (%)"]) == pytest.approx((100, 0), abs=0.5)
    assert f"ends in {word} STN" in result.summary.headline
    assert not result.summary.notices


def test_a_line_that_stops_short_misses_and_says_what_lies_ahead(warped):
    scene, landmarks, warp = warped
    target, entry = ends(1)
    short = line(scene, [entry + 63 / 70 * (target - entry), entry])
    stn = row(plan_trajectory(scene, short, landmarks, warp=warp).structures, Structure="Right STN")
    assert stn["Distance (mm)"] == pytest.approx(3, abs=0.3)
    assert stn["Check"].startswith("begins")
    assert stn["Chance (%)"] < 1


@pytest.mark.parametrize("offset", [3.3, 4.0, 4.6])
def test_the_chance_of_grazing_a_ball_matches_a_plain_simulation(warped, offset):
    scene, landmarks, warp = warped
    target, entry = ends(1)
    points = np.array([target + 0.2 * (target - entry), entry]) - offset * across(1)
    result = plan_trajectory(scene, line(scene, points), landmarks, warp=warp.transform)
    shift, covariance, freedom = warp.fit.error_at((target - RADIUS * across(1))[None])
    errors = stats.multivariate_t(shift[0], covariance[0], freedom, seed=0).rvs(100_000)
    expected = np.mean(result.paths[0].distance(askew(target) + errors) < RADIUS)
    assert 0.03 < expected < 0.97
    chance = row(result.structures, Structure="Right STN")["Chance (%)"]
    assert chance == pytest.approx(100 * expected, abs=7)


def test_a_structure_by_name_is_a_target(warped):
    scene, landmarks, warp = warped
    result = plan_trajectory(scene, (), landmarks, warp=warp, targets="left stn; Right STN")
    assert [path.name for path in result.paths] == ["Left STN", "Right STN"]
    np.testing.assert_allclose(result.paths[0].target, askew(ends(-1)[0]), atol=0.05)
    with pytest.raises(InputError, match=r"Choose from: .*Left STN"):
        plan_trajectory(scene, (), landmarks, warp=warp, targets="STN")


def test_a_warp_of_another_patient_is_named(warped):
    scene, _, warp = warped
    other = add_points(scene, askew(UPRIGHT) + 6, "other", AFIDS)
    result = plan_trajectory(scene, line(scene, ends(1)), other, warp=warp)
    assert "fitted to landmarks that lie elsewhere" in result.summary.notices[0]


@pytest.mark.slow
def test_the_command_reads_lps_lines_and_a_warps_folder(warped, command, tmp_path):
    _, landmarks, warp = warped
    save_results(warp, tmp_path / "warp")
    files.write_node(landmarks, tmp_path / "landmarks.fcsv")
    markups = [
        {
            "type": "Line",
            "coordinateSystem": "LPS",
            "controlPoints": [{"position": p.tolist()} for p in askew(ends(side)) * [-1, -1, 1]],
        }
        for side in (-1, 1)
    ]
    (tmp_path / "lines.mrk.json").write_text(json.dumps({"markups": markups}))
    out, flags = tmp_path / "out", ["--patient-landmarks", tmp_path / "landmarks.fcsv"]
    printed = command(
        "trajectory", tmp_path / "lines.mrk.json", *flags, "--warp", tmp_path / "warp", "--out", out
    )
    assert "warning" not in printed.err
    tables = {
        name: list(csv.DictReader((out / f"{name}.csv").read_text("utf-8-sig").splitlines()))
        for name in ("trajectories", "structures")
    }
    rights = [float(each["Target AC-PC right (mm)"]) for each in tables["trajectories"]]
    assert rights == pytest.approx([-12, 12], abs=1e-3)
    first = tables["structures"][0]
    assert (first["Structure"], float(first["Enters (mm)"])) == (
        "Left STN",
        pytest.approx(66, abs=0.3),
    )
    saved = files.read_landmarks(warped[0], out / "line_1_lines_1.mrk.json")
    np.testing.assert_allclose(points_of(saved), askew(ends(-1)), atol=1e-6)
    for file in out.iterdir():
        assert "research software" in file.read_text("utf-8").lower(), file.name
    assert (out / "report.html").read_text("utf-8").count('class="trajectory"') == 2


def test_acpc_coordinates_go_in_and_out_and_the_transform_leads_into_them(scene, command, tmp_path):
    files.write_node(three(scene), tmp_path / "landmarks.mrk.json")
    files.write_node(add_points(scene, askew(ends(1)), "p", ["a", "b"]), tmp_path / "points.fcsv")
    command(
        *(
            "acpc",
            "--patient-landmarks",
            tmp_path / "landmarks.mrk.json",
            "--out",
            tmp_path / "out",
        ),
        *("--points", tmp_path / "points.fcsv", "--targets", "Left STN=-12,-3,-4"),
    )
    placed = files.read_landmarks(scene, tmp_path / "out" / "targets.mrk.json")
    np.testing.assert_allclose(points_of(placed), askew(ends(-1)[:1]), atol=1e-3)
    transform = files.read_transform(scene, tmp_path / "out" / "acpc.h5").GetTransformToParent()
    np.testing.assert_allclose(transform_points(transform, askew(THREE)), THREE, atol=1e-3)
    table = json.loads((tmp_path / "out" / "report.json").read_text())["tables"]["Coordinates"]
    assert table["Point"][:3] == ["Left STN", "a", "b"]
    assert [table[f"{axis} (mm)"][2] for axis in AXES] == pytest.approx(ends(1)[1], abs=1e-3)


@pytest.mark.parametrize(
    "targets", [(-12, -3, -4), ["-12", "-3", "-4"], {"a": (-12, -3, -4)}, "12 L, 3 P, 4 I"], ids=str
)
def test_targets_are_taken_in_the_forms_that_a_console_or_shell_gives(scene, targets):
    scan = add_volume(scene, Volume(np.ones((9, 9, 9)), scans.rigid([0, 0, 0], [0, 0, 0])), "scan")
    result = acpc_coordinates(scene, three(scene), targets=targets, patient=scan)
    np.testing.assert_allclose(points_of(result.targets), askew(ends(-1)[:1]), atol=1e-6)
    assert "12.0 mm left, 3.0 mm posterior and 4.0 mm inferior" in result.summary.headline


def test_a_left_target_typed_without_its_minus_is_named(scene):
    result = acpc_coordinates(scene, three(scene), targets="Left STN = 12, -3, -4")
    assert "12.0 mm to the patient's right" in result.summary.notices[0]


def test_the_target_table_and_the_trajectory_share_one_frame(warped):
    scene, landmarks, warp = warped
    stn = row(warp.targets, Target="Right STN")
    path = row(plan_trajectory(scene, (), landmarks, warp=warp, targets="Right STN").trajectories)
    for axis in AXES:
        assert path[f"Target {axis} (mm)"] == pytest.approx(stn[f"{axis} (mm)"], abs=1e-6)

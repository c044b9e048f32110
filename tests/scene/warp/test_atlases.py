"""Atlases as they come: probabilities in every form, several files, and plates."""

import nibabel
import numpy as np
import pytest
from scipy import ndimage
from scipy.spatial import KDTree

from neuroharmonics import InputError, files
from neuroharmonics.core.arrays import apply_affine
from neuroharmonics.core.volume import Volume
from neuroharmonics.data import sample_path
from neuroharmonics.nodes import add_label_map, add_points, add_volume, volume_of
from neuroharmonics.nodes.transforms import transform_points
from neuroharmonics.scene import save_results
from neuroharmonics.scene.warp import load_atlas, load_warp, warp_atlas
from neuroharmonics.scene.warp.atlases import atlas_of
from neuroharmonics.scene.warp.layers import layers_of
from neuroharmonics.warp.probabilities import holds_amounts
from support import dicom_files, real_data, scans
from support.landmarks import AFIDS, ATLAS, STN

pytestmark = pytest.mark.filterwarnings("ignore::neuroharmonics.core.notices.Notice")
MOTION = scans.rigid([10, -5, 15], [4, 9, -6])


def blob(centre, peak=1.0, sigma=2.5):
    return lambda points: peak * np.exp(-((points - centre) ** 2).sum(-1) / (2 * sigma**2))


def within(level, sigma=2.5):
    """The volume in which a `blob` reaches `level`."""
    return 4 / 3 * np.pi * (-2 * sigma**2 * np.log(level)) ** 1.5


def centres(targets):
    return np.column_stack([targets[f"{axis} (mm)"] for axis in "RAS"])


@pytest.fixture
def warp(scene):
    """Warp files to a patient who is the atlas moved by `MOTION`."""
    lists = [add_points(scene, p, "m", AFIDS) for p in (ATLAS, apply_affine(MOTION, ATLAS))]

    def run(paths, names=None, **options):
        atlas = load_atlas(scene, paths, atlas_names=names).nodes
        return warp_atlas(scene, *lists, atlas=atlas, **options)

    return run


@pytest.mark.parametrize(
    ("form", "names"),
    [
        ("files", ["STN_left", "STN_right"]),
        ("percent", ["STN_left", "STN_right"]),
        ("bytes", ["STN_left", "STN_right"]),
        ("4-D", ["Left STN", "Right STN"]),
        ("4-D percent", ["both 1", "both 2"]),
        ("Lead-DBS", ["Left STN", "Right STN"]),
        ("one for both", ["STN (left)", "STN (right)"]),
    ],
)
def test_probabilities_in_every_form_give_the_same_targets(warp, atlas_file, tmp_path, form, names):
    full = 100 if "percent" in form else 255 if form == "bytes" else 1
    kind = np.float32 if full == 1 else np.uint8
    left, right = (lambda x, c=c: blob(c, full)(x) + (full > 1) / 2 for c in STN)
    table = None
    if form.startswith("4-D"):
        paths = atlas_file("both.nii", lambda x: np.stack([left(x), right(x)], -1), kind)
        if full == 1:
            (table := tmp_path / "names.csv").write_text("index,name\n0,Left STN\n1,Right STN\n")
    elif form == "Lead-DBS":
        atlas_file("distal/lh/STN.nii.gz", left)
        atlas_file("distal/rh/STN.nii.gz", right)
        paths = atlas_file("distal/gm_mask.nii.gz", lambda x: left(x) > 0.1).parent
    elif form == "one for both":
        paths = atlas_file("STN.nii", lambda x: left(x) + right(x))
    else:
        paths = [atlas_file("STN_left.nii", left, kind), atlas_file("STN_right.nii", right, kind)]
    result = warp(paths, table)
    assert result.targets["Target"] == names
    np.testing.assert_allclose(centres(result.targets), apply_affine(MOTION, STN), atol=0.02)
    np.testing.assert_allclose(result.targets["Volume (mm³)"], within(0.5), rtol=0.15)
    assert result.summary.notices == []


def test_the_centre_is_weighted_by_every_probability(warp, atlas_file):
    lopsided = atlas_file("p.nii", lambda x: blob(STN[1])(x) + blob(STN[1] + [0, 4, 0], 0.25)(x))
    expected = apply_affine(MOTION, STN[1] + [0, 0.8, 0])
    for threshold in (0.2, 0.9):
        found = centres(warp(lopsided, threshold=threshold).targets)[0]
        np.testing.assert_allclose(found, expected, atol=0.02)


@pytest.mark.parametrize(("threshold", "level"), [(0.2, 0.2), (70, 0.7)])
def test_probabilities_are_interpolated_and_outlined_at_the_threshold(
    warp, atlas_file, scene, tmp_path, threshold, level
):
    matrix = np.diag([0.5, 0.5, 0.5, 1])
    matrix[:3, 3] = apply_affine(MOTION, STN[1]) - 15
    scan = add_volume(scene, Volume(np.ones((60, 60, 60), np.uint8), matrix), "fine")
    paths = [atlas_file(f"{n}.nii", blob(STN[1], sigma=s)) for n, s in (("a", 3), ("b", 2.5))]
    result = warp(paths, patient=scan, threshold=threshold)
    outlines = {
        layer.labels[1][0]: layer.image for layer in layers_of(result.atlas)
    }  # they overlap
    blurred = 9 + 1 / 6  # linear interpolation adds this much variance
    expected = within(level * (blurred / 9) ** 1.5, blurred**0.5)
    assert outlines["a"].values.sum() / 8 == pytest.approx(expected, rel=0.06)  # counted in voxels
    save_results(result, tmp_path / "out")
    written = real_data.volume(tmp_path / "out" / "probability_a.nii.gz")
    np.testing.assert_allclose(written.ijk_to_ras, matrix, atol=1e-5)
    points = written.grid.to_ras(np.moveaxis(np.indices((60, 60, 60)), 0, -1))
    expected = blob(apply_affine(MOTION, STN[1]), sigma=3)(points)
    np.testing.assert_allclose(written.values, expected, atol=0.045)  # the nearest voxel: 0.17


def test_a_folder_with_its_sides_exchanged_is_caught(warp, atlas_file):
    atlas_file("swapped/rh/STN.nii", blob(STN[0]))
    folder = atlas_file("swapped/lh/STN.nii", lambda x: blob(STN[1])(x) > 0.5, np.uint8).parents[1]
    assert warp(folder).summary["wrong_side"] == ["Left STN", "Right STN"]


def test_both_whole_nuclei_lead_their_parts(warp, atlas_file, tmp_path):
    for side, centre in zip(("lh", "rh"), STN, strict=True):
        for name in ("GPe", "STN", "STN_motor"):
            atlas_file(f"distal/{side}/{name}.nii", blob(centre))
    summary = warp(tmp_path / "distal").summary
    assert summary.tables[0]["Target"][:3] == ["Left STN", "Right STN", "Left STN_motor"]
    assert ". Right STN lies" in summary.headline


def test_several_atlases_of_any_kind_are_all_carried(warp, atlas_file):
    labels = atlas_file(
        "l.nii", lambda x: (blob(STN[0])(x) > 0.5) * 3 + (x[..., 0] > 22) * 4, np.uint8
    )
    mask = atlas_file("mask.nii", lambda x: 255 * (blob(STN[0])(x) > 0.2), np.uint8)
    result = warp([labels, mask, atlas_file("p.nii", blob(STN[1])), mask])
    assert result.targets["Target"] == ["Label 3", "Label 4", "mask #1", "p", "mask #2"]
    assert result.atlas.GetSegmentation().GetNumberOfSegments() == 5


def test_percent_that_slicer_loaded_as_a_label_map_is_still_percent(scene, lists, atlas_file):
    node = files.read_label_map(scene, atlas_file("STN.nii", blob(STN[1], 98), np.uint8))
    assert warp_atlas(scene, *lists, atlas=node).targets["Target"] == ["STN"]
    forced = load_atlas(
        scene, atlas_file("l.nii", blob(STN[1], 9), np.uint8), atlas_values="labels"
    )
    assert len(warp_atlas(scene, *lists, atlas=forced.nodes).targets) == 9


def test_a_structure_under_the_threshold_is_warned_of(warp, atlas_file):
    result = warp(atlas_file("faint.nii", blob(STN[1], 0.3)))
    (warning,) = result.summary.notices
    assert "Lower the threshold" in warning
    np.testing.assert_allclose(centres(result.targets)[0], apply_affine(MOTION, STN[1]), atol=0.02)


def test_what_is_neither_labels_nor_probabilities_is_refused_or_warned_of(
    warp, atlas_file, tmp_path
):
    def resampled(x):
        return ndimage.shift((x[..., 0] > 5) * 16.0 + (x[..., 1] > -9) * 30, 0.4, order=1)

    with pytest.raises(InputError, match="nearest-neighbour"):
        warp(atlas_file("resampled.nii", resampled))
    with pytest.raises(InputError, match="neither labels nor probabilities"):
        warp(atlas_file("t.nii", blob(STN[0], 900.5)))
    (table := tmp_path / "names.csv").write_text("1,a\n2,b\n3,c\n")
    with pytest.raises(InputError, match=r"3 names.*2 frames"):
        warp(atlas_file("two.nii", lambda x: np.stack([blob(c)(x) for c in STN], -1)), table)
    (tmp_path / "empty").mkdir()
    with pytest.raises(InputError, match="holds no NIfTI"):
        warp(tmp_path / "empty")


@pytest.mark.parametrize("sigma", [1.5, 4, 12])
@pytest.mark.parametrize("step", [1, 4])
def test_whole_percentages_are_told_from_labels_however_smooth(sigma, step):
    points = np.moveaxis(np.indices((70, 70, 70)), 0, -1)
    percent = blob([35, 34.5, 35.2], 100, sigma)(points)
    assert holds_amounts(step * np.round(percent / step))
    assert holds_amounts(np.round(percent) * (percent > 25))


def test_a_dense_parcellation_is_not_taken_for_percent():
    points = np.moveaxis(np.indices((40, 40, 40)), 0, -1)
    nearest = KDTree(np.random.default_rng(0).uniform(5, 35, (90, 3))).query(points)[1]
    assert not holds_amounts((nearest + 1) * (np.linalg.norm(points - 20, axis=-1) < 18))


def test_frames_that_each_hold_their_own_number_are_masks(warp, atlas_file):
    def frames(x):
        return np.stack([n * (blob(c)(x) > 0.3) for n, c in enumerate(STN, 1)], -1)

    targets = warp(atlas_file("masks.nii", frames, np.uint8)).targets
    np.testing.assert_allclose(targets["Volume (mm³)"], within(0.3), rtol=0.1)


@pytest.mark.slow
def test_real_label_maps_are_not_taken_for_amounts_at_any_voxel_size(data):
    paths = [
        sample_path("atlas_labels.nii.gz"),
        data / "pd25/labels.nii.gz",
        data / "atlas/bigbrain.nii.gz",
    ]
    for values in (np.asarray(nibabel.load(path).dataobj) for path in paths):
        assert not any(holds_amounts(values[::step, ::step, ::step]) for step in (1, 2, 3))


@pytest.mark.parametrize("turn", [pytest.param((0, 0, 0), marks=pytest.mark.slow), (8, -6, 10)])
def test_a_plate_goes_onto_one_slice_of_a_scan_with_thick_slices(scene, tmp_path, turn):
    """The plate is a picture with 0.25 mm pixels, and the landmarks lie between two slices."""
    pixels = np.diag([0.25, 0.25, 0.25, 1])
    pixels[:2, 3] = -40
    across = np.moveaxis(np.indices((1, 320, 320)), 0, -1)[..., :0:-1] / 4 - 40
    values = sum(n * (np.linalg.norm(across - c[:2], axis=-1) < 6) for n, c in enumerate(STN, 1))
    names = {1: ("Left STN", (1, 0, 0)), 2: ("Right STN", (0, 0, 1))}
    plate = add_label_map(scene, Volume(values.astype(np.uint8), pixels), "plate", names)
    marks = np.array(
        [[0, 2], [0, -26], [20, -10], [-20, -10], [28, 5], [-28, 5], [0, 20]]
    ) @ np.eye(2, 3)
    pose = scans.rigid(turn, [3, 2, 1.2])
    clicks = apply_affine(pose, 1.1 * marks + np.sin(marks[:, [1, 0, 2]] / 9))
    lists = [add_points(scene, points, "m", "abcdefg") for points in (marks, clicks)]
    matrix = np.diag([0.5, 0.5, 3, 1])
    matrix[:3, 3] = -45, -45, -15
    scan = add_volume(scene, Volume(np.ones((11, 180, 180), np.uint8), matrix), "scan")
    result = warp_atlas(scene, *lists, atlas=plate, patient=scan, smoothing=0)
    assert result.summary.notices == []
    carried = volume_of(result.atlas)
    assert (carried.values > 0).sum(axis=0).max() == 1
    for value, centre in enumerate(centres(result.targets), 1):
        voxels = carried.grid.to_ras(np.argwhere(carried.values == value))
        np.testing.assert_allclose(voxels.mean(axis=0)[:2], centre[:2], atol=0.25)
        assert len(voxels) / 4 == pytest.approx(np.pi * 6.6**2, rel=0.1)
    save_results(result, tmp_path)
    probes = np.vstack([marks, STN * [1, 1, 0], STN])
    in_slicer = transform_points(
        load_warp(scene, tmp_path).transform.GetTransformToParent(), probes
    )
    np.testing.assert_allclose(in_slicer, result.fit.to_patient(probes).points, atol=0.03)


def test_a_3d_atlas_on_midline_landmarks_is_warned_of(scene, labels):
    rows = [0, 1, 2, 3, 4, 9, 18, 19]
    lists = [add_points(scene, ATLAS[rows] + shift, "m", np.array(AFIDS)[rows]) for shift in (0, 2)]
    result = warp_atlas(scene, *lists, atlas=labels)
    assert result.targets["Check"] == ["off the landmarks' plane"] * 2
    assert np.isnan(result.targets["95% radius (mm)"]).all()
    assert "add landmarks on both sides" in result.summary.notices[0]


def test_three_landmarks_carry_an_atlas_without_a_warning(scene, labels):
    rows = [0, 1, 18]
    patient = add_points(scene, apply_affine(MOTION, ATLAS[rows]), "p", ["AC", "PC", "GENU"])
    result = warp_atlas(
        scene, add_points(scene, ATLAS, "a", AFIDS), patient, atlas=labels, kind="rigid"
    )
    assert result.summary.notices == []
    np.testing.assert_allclose(centres(result.targets), apply_affine(MOTION, STN), atol=0.15)
    moved = transform_points(result.transform.GetTransformToParent(), ATLAS)
    np.testing.assert_allclose(moved, apply_affine(MOTION, ATLAS), atol=0.01)


def test_a_folder_of_dicom_is_one_atlas(scene, tmp_path):
    labels = (dicom_files.PIXELS > 400).astype(np.uint16)
    dicom_files.write_series(tmp_path / "labels", labels)
    (node,) = load_atlas(scene, tmp_path / "labels").nodes
    np.testing.assert_array_equal(volume_of(node).values, labels)
    np.testing.assert_allclose(volume_of(node).ijk_to_ras, dicom_files.IJK_TO_RAS, atol=1e-4)


def test_a_file_keeps_its_own_side_in_the_other_sides_folder(scene, tmp_path):
    (tmp_path / "lh").mkdir()
    mask = nibabel.Nifti1Image(np.pad(np.ones((3, 3, 3), np.uint8), 2), np.eye(4))
    for name in ("GPi", "STN_right"):
        nibabel.save(mask, tmp_path / "lh" / f"{name}.nii")
    found = atlas_of(load_atlas(scene, tmp_path).nodes).structures
    assert [(each.name, each.side) for each in found] == [("Left GPi", -1), ("STN_right", 1)]

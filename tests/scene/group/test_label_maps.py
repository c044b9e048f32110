import numpy as np
import pytest
import slicer
from scipy.spatial.transform import Rotation

from neuroharmonics import files
from neuroharmonics.core.errors import InputError
from neuroharmonics.core.volume import Volume
from neuroharmonics.nodes import add_label_map, map_of, new_scene, surface_of
from neuroharmonics.scene import run_group_study
from neuroharmonics.scene.group.planning import Measurement, make_plan
from neuroharmonics.scene.group.table import read_subject_table
from support.hippocampi import moved, read_hippocampi, save_cohort
from support.shape_cohorts import comma_voxels

pytestmark = pytest.mark.filterwarnings("ignore::neuroharmonics.core.notices.Notice")

GROUPS = np.arange(10) % 2
MIRROR = np.diag([-1.0, 1, 1, 1])
VOLUMES = [comma_voxels(np.random.default_rng(row), 3 * ill) for row, ill in enumerate(GROUPS)]


def run(folder, volumes, groups=GROUPS, columns=(), **options):
    table = save_cohort(folder, volumes, group=groups, **dict(columns))
    usual = {"label": [1, 2], "cache": False, "permutations": 199, "jobs": 1}
    return run_group_study(new_scene(), table, "group", **usual | options)


@pytest.fixture(scope="module")
def cache(tmp_path_factory):
    return tmp_path_factory.mktemp("cache")


@pytest.fixture(scope="module")
def plain(tmp_path_factory, cache):
    return run(tmp_path_factory.mktemp("plain"), VOLUMES, cache=cache, jobs=2)


@pytest.mark.slow
def test_label_maps_are_tested_by_displacement_on_their_own_mean(plain):
    mean = surface_of(plain.model)
    assert plain.summary["measure"] == "displacement"
    peak = map_of(plain.model, "t").argmax()
    assert mean.points[peak] == pytest.approx([0, 0, 6.5], abs=3)
    assert map_of(plain.model, "effect")[peak] > 1.5
    assert mean.signed_volume == pytest.approx(
        1.5**3 * np.mean([(v.values > 0).sum() for v in VOLUMES]), rel=0.06
    )
    labels = map_of(plain.shapes[0].model, "label")
    assert (labels[mean.points[:, 1] > 5] == 1).all()
    assert (labels[mean.points[:, 1] < 1] == 2).all()
    assert plain.summary["label_dice"] > 0.95
    assert plain.subjects["Check"] == [""] * 10


def test_shuffled_rows_give_the_same_result_from_the_cache(plain, cache, tmp_path):
    order = np.random.default_rng(0).permutation(10)
    result = run(tmp_path, [VOLUMES[row] for row in order], GROUPS[order], cache=cache)
    assert result.summary["computed"] == 0
    assert result.values == pytest.approx(plain.values[order], abs=1e-5)


@pytest.mark.slow
def test_pose_mirroring_and_each_rows_own_labels_do_not_change_t(plain, tmp_path):
    volumes, motion = [], np.eye(4)
    for row, turn in enumerate(Rotation.random(10, random_state=0).as_matrix()):
        motion[:3] = np.column_stack([turn, 40 * turn[0]])
        own = moved(VOLUMES[row], motion)
        volumes.append(moved(Volume(own.values * 3, own.ijk_to_ras), MIRROR) if row < 3 else own)
    columns = {"mirror": ["yes"] * 3 + ["no"] * 7, "parts": ["3 6"] * 3 + ["1 2"] * 7}
    result = run(tmp_path, volumes, columns=columns, label="parts")
    assert np.corrcoef(map_of(result.model, "t"), map_of(plain.model, "t"))[0, 1] > 0.99
    assert result.subjects["Check"] == [""] * 10


@pytest.mark.slow
def test_a_segmentation_gives_what_its_label_map_gives(plain, scene, tmp_path):
    table = save_cohort(tmp_path, VOLUMES, group=GROUPS)
    node = scene.AddNewNodeByClass("vtkMRMLSegmentationNode")
    labels = add_label_map(scene, VOLUMES[0], "parts")
    slicer.vtkSlicerSegmentationsModuleLogic.ImportLabelmapToSegmentationNode(labels, node)
    files.write_node(node, tmp_path / "s00.seg.nrrd")
    table.write_text(table.read_text().replace("s00.nii.gz", "s00.seg.nrrd"))
    plan = make_plan(read_subject_table(table), Measurement(label="1 2"))
    assert plan.cohort.areas[0] == pytest.approx(plain.subjects["Area (mm²)"][0], rel=1e-4)


def test_all_that_cannot_be_mapped_are_named_before_any_is_mapped(tmp_path):
    k, j, i = np.indices((12, 40, 40)) - np.array([5.5, 19.5, 19.5])[:, None, None, None]
    ring = ((np.hypot(i, j) - 12) ** 2 + k**2 < 20) * np.where(j > 0, 1, 2)
    volumes = list(VOLUMES)
    volumes[2] = Volume(ring.astype(np.uint8), np.eye(4))
    volumes[4] = volumes[7] = Volume(VOLUMES[4].values.clip(0, 1), np.eye(4))
    messages = []
    with pytest.raises(InputError, match="2 faults") as error:
        run(tmp_path, volumes, progress=lambda fraction, message: messages.append(message))
    assert "row 3 (s02)" in str(error.value)
    assert "1 handle" in str(error.value)
    assert 'row 5 (s04), 8 (s07): The file has no label "2"' in str(error.value)
    assert not any("Mapp" in message for message in messages)


@pytest.mark.slow
def test_real_hippocampi_of_the_other_side_or_turned_over_are_named(data, tmp_path):
    volumes = read_hippocampi(data, range(10))
    volumes[0], volumes[6] = moved(volumes[0], MIRROR), moved(volumes[6], MIRROR)
    volumes[3] = moved(volumes[3], np.diag([-1.0, -1, 1, 1]))
    result = run(tmp_path, volumes, permutations=0)
    checks = {row: text for row, text in enumerate(result.subjects["Check"]) if text}
    assert checks == {0: "other side", 3: "turned over", 6: "other side"}
    assert {"s00", "s06"} <= set(result.summary["outliers"])
    assert result.summary["degree"] >= 12
    assert result.summary["average_area"] > 1450

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from neuroharmonics import files
from neuroharmonics.core.arrays import unit_vectors
from neuroharmonics.core.errors import InputError
from neuroharmonics.mesh import Surface, icosphere
from neuroharmonics.nodes import map_of, surface_of
from neuroharmonics.scene import morph_shape, run_group_study, shape_paths
from neuroharmonics.scene.saving import write_files
from support.cohort_files import save_surface, save_table
from support.shape_cohorts import comma, twisted

pytestmark = pytest.mark.filterwarnings("ignore::neuroharmonics.core.notices.Notice")

SPHERE = icosphere(3)
TOP = SPHERE.points[:, 2].argmax()
MIRROR = np.array([-1.0, 1, 1])
GROUPS = ["control", "patient"] * 6


def commas(bulge=0.0):
    rng, raised = np.random.default_rng(0), bulge * np.exp((SPHERE.points[:, 2] - 1) / 0.1)
    points = np.array([comma(SPHERE.points, rng) for _ in GROUPS])
    points[1::2, :, 2] += raised
    return points


@pytest.fixture
def run(scene, tmp_path):
    """A study of surfaces on the mesh of `SPHERE`, with their `spheres` if those are given."""

    def run(points, spheres=None, columns=(), **options):
        table = {"subject": [f"s{row}" for row in range(len(points))], "group": GROUPS}
        for column, meshes in (("surface", points), ("sphere", spheres)):
            if meshes is not None:
                table[column] = [f"{column}{row}.vtp" for row in range(len(points))]
                for name, own in zip(table[column], meshes, strict=True):
                    save_surface(tmp_path / name, own, SPHERE.triangles)
        path = save_table(tmp_path / "subjects.csv", table | dict(columns))
        usual = {"measure": "displacement", "cache": False, "permutations": 199, "basis": "none"}
        return run_group_study(scene, path, "group", **usual | options)

    return run


def named(result, words):
    return [text for text in result.summary.notices if words in text]


def test_displacement_is_millimetres_outward_and_size_can_be_removed(run):
    radii = 20 + np.tile([0, 1.0], 6) + np.repeat(np.linspace(-0.2, 0.2, 6), 2)
    balls = radii[:, None, None] * SPHERE.points + np.arange(12)[:, None, None]
    result = run(balls)
    assert result.values == pytest.approx(np.tile(radii[:, None] - 20.5, 642), abs=1e-3)
    assert surface_of(result.model).points == pytest.approx(20.5 * SPHERE.points + 5.5, abs=1e-3)
    lumpy = commas() * np.tile([1, 1.2], 6)[:, None, None]
    assert np.mean(map_of(run(lumpy).model, "p_permutation") <= 0.05) > 0.5
    same = run(lumpy, remove_size=True)
    assert map_of(same.model, "p_permutation").min() > 0.05
    volumes = same.shapes[0].scores["Volume (mm³)"]
    assert volumes == pytest.approx([np.mean(volumes)] * 12)


@pytest.mark.parametrize("measure", ["displacement", "shape"])
@pytest.mark.slow
def test_a_bulge_on_top_is_found_on_top_in_any_pose(run, measure):
    turns = Rotation.random(12, random_state=0).as_matrix()
    result = run(commas(2) @ turns, [SPHERE.points] * 12, measure=measure)
    found = map_of(result.model, "p_permutation") <= 0.05
    assert found[TOP]
    assert np.mean(SPHERE.points[found, 2] > 0.7) > 0.8
    assert np.linalg.norm(map_of(result.model, "effect")[TOP]) == pytest.approx(1.8, abs=0.3)
    assert result.summary["outliers"] == []


def test_means_arrows_and_modes_are_saved_and_the_mean_moves_between_them(run, scene, tmp_path):
    points = commas(2)
    result = run(points)
    (tmp_path / "out").mkdir()
    write_files(result, tmp_path / "out")
    means = [files.read_surface(tmp_path / "out" / f"mean_{g}.vtp").points for g in GROUPS[:2]]
    assert means[1][TOP] - means[0][TOP] == pytest.approx([0, 0, 2], abs=0.25)
    arrows = files.read_model(scene, tmp_path / "out" / "arrows.vtp")
    assert map_of(arrows, "outward").max() == pytest.approx(2, abs=0.25)
    assert np.load(tmp_path / "out" / "subject_points.npy") == pytest.approx(points, abs=1e-4)
    scores = np.array(result.shapes[0].scores["Mode 1 (SD)"])
    assert scores[1::2].min() > 0 > scores[::2].max()

    model = files.read_model(scene, tmp_path / "out" / "modes.vtp")
    assert shape_paths(model)[:2] == ["control to patient", "mode 1"]
    for amount, expected in ((0, means[0]), (1, means[1]), (0.5, np.mean(means, axis=0))):
        morph_shape(scene, model, amount=amount)
        assert surface_of(model).points == pytest.approx(expected, abs=1e-4)
    morph_shape(scene, model, "mode 1", 2)
    assert map_of(model, "displacement")[TOP] == pytest.approx(2, abs=0.3)
    with pytest.raises(InputError, match="Choose from: control to patient"):
        morph_shape(scene, model, "mode 99")
    with pytest.raises(InputError, match="not the mean shape"):
        morph_shape(scene, arrows)


@pytest.mark.parametrize("with_its_sphere", [False, True])
@pytest.mark.slow
def test_a_column_says_which_subjects_to_mirror(run, tmp_path, with_its_sphere):
    points, spheres = commas(2), np.array([SPHERE.points] * 12)
    common = {"degree": 8, "sphere": tmp_path / "common.vtp"}
    save_surface(common["sphere"], SPHERE.points, SPHERE.triangles)
    expected = run(points, spheres, **common).values
    points[:4] *= MIRROR
    spheres[:4] *= MIRROR if with_its_sphere else 1
    columns = {"side": ["L"] * 4 + ["R"] * 8}
    result = run(points, spheres, columns, mirror="side", **common)
    assert result.values == pytest.approx(expected, abs=1e-4)
    assert result.shapes[0].points[0] == pytest.approx(points[0], abs=0.5)
    assert result.summary["outliers"] == []
    unmirrored = run(points, spheres, columns, **common)
    assert unmirrored.subjects["Check"] == ["other side"] * 4 + [""] * 8
    assert set(unmirrored.summary["outliers"]) >= {"s0", "s1", "s2", "s3"}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"mirror": "side"}, 'no column "side"'),
        ({"mirror": "group"}, "group=VALUE"),
        ({"mirror": "group=left"}, "It holds: control, patient"),
        ({"label": 1}, "names no label map"),
    ],
)
def test_settings_that_do_not_suit_the_table_are_refused(run, options, message):
    with pytest.raises(InputError, match=message):
        run(commas(), **options)


@pytest.mark.slow
def test_aligning_does_not_hide_unregistered_spheres_and_the_sheet_leads_with_them(run):
    spheres = [SPHERE.points] * 12
    spheres[3] = Rotation.from_euler("x", 170, degrees=True).apply(SPHERE.points)
    spheres[7] = twisted(SPHERE.points, 50)
    result = run(commas(), spheres, measure="area", align=True, degree=10, permutations=0)
    assert "row 4 (s3)" in named(result, "registered spheres")[0]
    assert "row 8 (s7)" in named(result, "twisted")[0]
    (sheet,) = (each for each in result.summary.pictures if each.drawn_by == "sheets")
    assert sheet.captions[:2] == ["s3\nsphere turned", "s7\ntwisted"]
    assert len(sheet.captions) == 12


@pytest.mark.slow
def test_one_long_edge_does_not_lower_the_degree_and_a_poor_fit_is_told(run):
    x, y, z = SPHERE.points.T
    spheres, points = [SPHERE.points] * 12, commas()
    spheres[0] = unit_vectors(np.column_stack([x, y, z + 0.7 * np.tanh(100 * z - 4)]))
    result = run(points, spheres, measure="area", permutations=0)
    assert result.summary["degree"] >= 11
    area = Surface(points.mean(axis=0), SPHERE.triangles).area
    assert surface_of(result.model).area == pytest.approx(area, rel=0.15)
    assert not named(result, "poorly")
    assert named(run(points, [SPHERE.points] * 12, measure="area", degree=2), "poorly")

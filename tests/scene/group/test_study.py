import numpy as np
import pytest
from scipy import stats
from scipy.spatial.transform import Rotation

from neuroharmonics.files import read_surface
from neuroharmonics.laplace import HeatSmoother
from neuroharmonics.mesh import icosphere
from neuroharmonics.nodes.models import map_of, surface_of
from neuroharmonics.scene.group import group_table_columns, run_group_study, write_simulated_cohort
from support.cohort_files import ellipsoid, save_surface, save_table
from support.cohorts import thickness_cohort

pytestmark = pytest.mark.filterwarnings("ignore::neuroharmonics.core.notices.Notice")

SPHERE = icosphere(3)
RIGHT, FRONT = SPHERE.points[:, :2].argmax(axis=0)
CORRECTED = ("p_rft", "p_permutation", "q_fdr", "p_cluster")


def said(result, text):
    return any(text in notice for notice in result.summary.notices)


def move_subject(folder, index, change):
    surface = read_surface(folder / f"s{index}.vtp")
    save_surface(folder / f"s{index}.vtp", change(surface.points), surface.triangles)


def test_more_area_on_the_right_in_group_one_is_a_positive_t_on_the_right(study):
    result = study(covariates=["age"])
    assert result.summary["measure"] == "area dilatation"
    assert all(map_of(result.model, name)[RIGHT] < 0.01 for name in CORRECTED)
    assert map_of(result.model, "effect")[RIGHT] == pytest.approx(0.24, abs=0.05)
    assert result.peaks["t"][0] > 0
    assert result.peaks["R (mm)"][0] > 25
    assert (surface_of(result.model).points[map_of(result.model, "p_rft") < 0.01, 0] > 0).all()
    assert result.clusters["Contrast"][0] == result.summary["contrast"] == "group: 1 minus 0"
    assert result.peaks["Side"][0] == "two-sided"
    assert result.model.GetDisplayNode().GetActiveScalarName() == "significant_effect"
    assert result.summary["hotelling_p"] < 0.001
    assert result.summary["outliers"] == []


def test_scaled_copies_have_the_dilatation_and_volume_of_their_scale(study, tmp_path):
    scales, base = np.linspace(0.8, 1.2, 20), read_surface(tmp_path / "s0.vtp")
    for index, scale in enumerate(scales):
        save_surface(tmp_path / f"s{index}.vtp", scale * base.points, base.triangles)
        np.save(tmp_path / f"s{index}.npy", np.full(base.vertex_count, 2.0 + index))
    area = study(sigma=0, degree=12)
    assert np.abs(area.values - (scales[:, None] ** 2 - 1)).max() < 1e-6
    assert np.abs(surface_of(area.model).points - base.points).max() < 0.05
    volume = study(sigma=0, degree=12, measure="volume").values @ SPHERE.vertex_areas
    assert volume == pytest.approx(base.area * scales**2 * (2 + np.arange(20)), rel=0.003)


@pytest.mark.parametrize("options", [{"sphere": None}, {"measure": "data"}, {"fwhm": 15}])
def test_a_lower_map_at_the_front_is_a_negative_t_at_the_front(study, options):
    result = study(**options)
    assert result.summary["measure"] == "smoothed map"
    assert result.peaks["t"][0] < 0
    assert result.peaks["A (mm)"][0] > 30
    assert all(map_of(result.model, name)[FRONT] < 0.01 for name in CORRECTED)
    assert result.summary["hotelling_p"] < 0.001


def test_without_spheres_maps_are_heat_smoothed_on_each_subjects_own_surface(study, tmp_path):
    result = study(fwhm=12)
    own = HeatSmoother(read_surface(tmp_path / "s3.vtp"), 12).smooth(np.load(tmp_path / "s3.npy"))
    assert result.values[3] == pytest.approx(own)
    expected = stats.ttest_ind(result.values[::2], result.values[1::2]).statistic
    assert map_of(result.model, "t") == pytest.approx(expected)
    assert "Laplace" in result.summary["hotelling_basis"]


@pytest.mark.parametrize("options", [{"measure": "data"}, {"fwhm": 15}])
def test_values_outside_the_mask_or_missing_do_not_leak(study, tmp_path, options):
    mask = SPHERE.points[:, 2] > -0.5
    np.save(tmp_path / "mask.npy", mask)
    for index in range(20):
        values = np.where(mask, 2.0 + index**0.5, -100.0)
        values[FRONT] = np.nan if index == 4 else values[FRONT]
        np.save(tmp_path / f"s{index}.npy", values)
    result = study(mask=tmp_path / "mask.npy", **options)
    mask[FRONT] = False
    assert np.array_equal(np.isfinite(map_of(result.model, "p_rft")), mask)
    assert np.abs(result.values[:, mask].T - 2 - np.arange(20) ** 0.5).max() < 1e-5
    assert said(result, "row 5 (s4.vtp) lacks the most")


def test_a_mask_narrower_than_the_kernel_is_still_tested(study, tmp_path):
    mask = SPHERE.points[:, 1] > 0.995
    np.save(tmp_path / "mask.npy", mask)
    result = study(measure="data", mask=tmp_path / "mask.npy")
    assert result.summary["vertices"] == mask.sum()
    assert map_of(result.model, "effect")[FRONT] == pytest.approx(-1, abs=0.3)


@pytest.mark.slow
def test_subjects_on_different_meshes_meet_on_the_common_sphere(study, tmp_path, columns):
    np.save(tmp_path / "mask.npy", SPHERE.points[:, 0] > -0.5)
    masked = {"degree": 10, "measure": "volume", "mask": tmp_path / "mask.npy", "basis": "none"}
    shared, volume, rng = study(degree=10), study(**masked), np.random.default_rng(0)
    columns["sphere"] = [f"sphere{index}.vtp" for index in range(20)]
    for index in range(20):
        order = rng.permutation(SPHERE.vertex_count)
        triangles = np.argsort(order)[SPHERE.triangles]
        points = read_surface(tmp_path / f"s{index}.vtp").points
        save_surface(tmp_path / f"s{index}.vtp", points[order], triangles)
        save_surface(tmp_path / f"sphere{index}.vtp", 100 * SPHERE.points[order], triangles)
        np.save(tmp_path / f"s{index}.npy", np.load(tmp_path / f"s{index}.npy")[order])
    assert study(**masked).values == pytest.approx(volume.values, rel=1e-6, nan_ok=True)
    fine = study(degree=10, sphere=None, permutations=0)
    assert fine.values.shape == (20, 40_962)
    assert fine.values[:, : SPHERE.vertex_count] == pytest.approx(shared.values, abs=1e-6)


def test_a_shared_mesh_without_a_sphere_gets_one(study, columns):
    del columns["data"]
    result = study(sphere=None)
    assert any("No sphere was given" in text for text in result.summary.remarks)
    assert map_of(result.model, "t")[RIGHT] > result.summary["threshold_rft"]


@pytest.mark.slow
def test_unrelated_meshes_can_be_mapped_to_match_the_first(scene, tmp_path):
    rng, mesh = np.random.default_rng(0), icosphere(2)
    for index in range(6):
        turned = Rotation.random(random_state=index).apply(mesh.points)
        order = rng.permutation(mesh.vertex_count)
        points = ellipsoid(turned[order], rng) * (1 + 0.2 * (index % 2))
        save_surface(tmp_path / f"{index}.vtp", points, np.argsort(order)[mesh.triangles])
    columns = {"surface": [f"{index}.vtp" for index in range(6)], "group": [0, 1] * 3}
    table = save_table(tmp_path / "subjects.csv", columns)
    result = run_group_study(scene, table, "group", map_spheres=True, cache=False)
    assert np.median(map_of(result.model, "effect")) == pytest.approx(0.44 / 1.21, abs=0.03)
    assert max(result.subjects["Turned by (°)"]) < 10


def test_three_groups_give_f_and_an_effect_for_each_later_group(study, columns):
    columns["group"] = ["c" if g else "ab"[i % 4 // 2] for i, g in enumerate(columns["group"])]
    result = study()
    assert result.summary["contrast"] == "group: b minus a; group: c minus a"
    assert map_of(result.model, "F")[RIGHT] > result.summary["threshold_rft"]
    assert map_of(result.model, "effect")[RIGHT] == pytest.approx([0, 0.24], abs=0.07)


def test_the_kernels_smoothness_gives_the_papers_resels(study):
    summary = study(smoothness="kernel").summary
    assert summary["resels"] == pytest.approx([2, 0, 4 * np.pi / summary["fwhm"] ** 2], abs=1e-5)


@pytest.mark.slow
def test_a_turned_subject_is_named_and_aligning_undoes_it(study, tmp_path):
    before = study(align=True, basis="shape")
    move_subject(tmp_path, 6, lambda points: points * [-1, -1, 1])
    plain, aligned = study(), study(align=True, basis="shape")
    assert said(plain, "row 7 (s6.vtp) is turned")
    assert not said(aligned, "turned")
    assert map_of(plain.model, "t") == pytest.approx(map_of(before.model, "t"), abs=1e-6)
    assert aligned.values == pytest.approx(before.values, abs=1e-6)
    assert aligned.summary["hotelling_t2"] == pytest.approx(before.summary["hotelling_t2"])


def test_a_mirrored_subject_and_an_outlier_are_named_and_kept(study, tmp_path):
    move_subject(tmp_path, 0, lambda points: points * [-1, 1, 1])
    move_subject(tmp_path, 9, lambda points: points * 1.3)
    result = study()
    assert said(result, "row 1 (s0.vtp) is a mirror image")
    assert result.summary["outliers"] == ["s0.vtp", "s9.vtp"]
    assert result.summary["subjects"] == 20


def test_a_small_group_that_varies_more_gets_welchs_test(study, tmp_path, columns):
    columns["group"] = [1] * 5 + [0] * 15
    for index in range(20):
        noise = np.random.default_rng(index).normal(0, 2 if index < 5 else 1, SPHERE.vertex_count)
        np.save(tmp_path / f"s{index}.npy", noise)
    result = study(fwhm=15)
    expected = stats.ttest_ind(result.values[:5], result.values[5:], equal_var=False).statistic
    assert map_of(result.model, "t") == pytest.approx(expected)
    assert result.summary["variance"] == "unequal"
    assert "Welch" in result.methods


def test_zeros_that_every_subject_has_get_a_notice_unless_masked(study, tmp_path):
    cortex = SPHERE.points[:, 2] > -0.8
    np.save(tmp_path / "mask.npy", cortex)
    for index in range(20):
        np.save(tmp_path / f"s{index}.npy", np.load(tmp_path / f"s{index}.npy") * cortex)
    assert said(study(fwhm=15), "medial wall")
    assert not said(study(fwhm=15, mask=tmp_path / "mask.npy"), "medial wall")


def test_real_thickness_maps_on_two_hemispheres_give_brainstats_result(scene, data, tmp_path):
    surface, values, age, mask, _ = thickness_cohort(data)
    save_surface(tmp_path / "cortex.vtp", surface.points, surface.triangles)
    np.save(tmp_path / "mask.npy", mask)
    maps = [f"{index}.npy" for index in range(10)]
    for name, row in zip(maps, values, strict=True):
        np.save(tmp_path / name, row)
    columns = {"surface": ["cortex.vtp"] * 10, "data": maps, "age": age}
    table = save_table(tmp_path / "subjects.csv", columns)
    result = run_group_study(
        scene, table, "age", fwhm=0, mask=tmp_path / "mask.npy", basis="none", cache=False
    )
    assert result.summary["contrast"] == "slope per unit of age"
    assert map_of(result.model, "t")[4516] == pytest.approx(-5.868542, abs=1e-6)
    assert map_of(result.model, "p_rft")[4516] == pytest.approx(0.806209, rel=1e-3)


@pytest.mark.slow
def test_the_simulated_cohorts_effects_are_found_where_they_were_planted(scene, tmp_path):
    table = write_simulated_cohort(tmp_path)
    assert group_table_columns(table) == ["group", "age", "sex"]
    assert "SIMULATED" in (tmp_path / "README.txt").read_text()
    planted = np.loadtxt(tmp_path / "planted.txt")
    usual = {"covariates": ["age"], "cache": False, "permutations": 199, "basis": "none"}
    area = run_group_study(scene, table, "group", **usual)
    thickness = run_group_study(
        scene, table, "group", measure="data", mask=tmp_path / "cortex.txt", **usual
    )
    for result, sign in ((area, 1), (thickness, -1)):
        assert result.summary["contrast"] == "group: patient minus control"
        assert planted[result.peaks["Vertex"][0]] > 0.6
        assert result.peaks["R (mm)"][0] < -30
        assert np.sign(result.peaks["t"][0]) == sign
        assert max(result.peaks[name][0] for name in CORRECTED[:3]) < 0.01
        assert planted[map_of(result.model, "p_permutation") <= 0.01].min() > 0.05

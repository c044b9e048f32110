"""Maps with gaps, and maps on meshes of their own that meet through their spheres."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from neuroharmonics.core.errors import InputError
from neuroharmonics.mesh import icosphere
from neuroharmonics.nodes import map_of, surface_of
from neuroharmonics.scene import run_group_study
from support.cohort_files import save_surface, save_table

pytestmark = pytest.mark.filterwarnings("ignore::neuroharmonics.core.notices.Notice")

COMMON, GROUPS = icosphere(3), np.arange(8) % 2


@pytest.fixture
def run(scene, tmp_path):
    """Balls of radius 30 + row, whose maps are `values(row, directions)`. If `native`, each has a
    mesh and a pose of its own."""

    def run(values, *, native, **options):
        columns = {name: [] for name in ("surface", "sphere", "data")}
        save_surface(tmp_path / "common.vtp", COMMON.points, COMMON.triangles)
        for row, turn in enumerate(Rotation.random(8, random_state=0)):
            mesh = icosphere(3 + row % 3 // 2) if native else COMMON
            directions = turn.apply(mesh.points) if native else mesh.points
            posed = Rotation.from_euler("x", 3 * row - 10.5, degrees=True).apply(directions)
            points = (30 + row) * (posed if native else directions)
            save_surface(tmp_path / f"{row}.vtp", points, mesh.triangles)
            save_surface(tmp_path / f"{row}.reg.vtp", 100 * directions, mesh.triangles)
            np.save(tmp_path / f"{row}.npy", values(row, directions))
            for cells, ending in zip(columns.values(), ("vtp", "reg.vtp", "npy"), strict=True):
                cells.append(f"{row}.{ending}")
        table = save_table(tmp_path / "subjects.csv", columns | {"group": GROUPS})
        usual = {"sphere": tmp_path / "common.vtp", "cache": False, "permutations": 0}
        return run_group_study(scene, table, "group", basis="none", **usual | options)

    return run


def test_native_meshes_are_smoothed_in_their_own_millimetres_and_meet_on_the_sphere(run):
    result = run(lambda row, d: row + d[:, 0] * d[:, 1], native=True, fwhm_mm=15)
    # A harmonic of degree 2 decays as exp(−6t / r²).
    gains = np.exp(-6 * 15**2 / (16 * np.log(2)) / (30 + np.arange(8)) ** 2)
    expected = np.arange(8)[:, None] + gains[:, None] * COMMON.points[:, :2].prod(axis=1)
    assert result.values == pytest.approx(expected, abs=0.01)
    assert surface_of(result.model).points == pytest.approx(33.5 * COMMON.points, abs=0.2)
    assert result.summary["fwhm_mm"] == 15


def with_walls(row, directions):
    """The same slope in everyone, and zeros that reach further in one group."""
    wall = directions[:, 0] > (0.6 if GROUPS[row] else 0.8)
    return np.where(wall, 0, 2.5 + directions[:, 0] + 0.001 * row)


@pytest.mark.parametrize("native", [False, True])
@pytest.mark.parametrize("options", [{"fwhm_mm": 15}, {"measure": "data"}])
@pytest.mark.slow
def test_groups_whose_zeros_reach_differently_do_not_differ_beside_them(run, native, options):
    result = run(with_walls, native=native, zeros_missing=True, **options)
    effect = map_of(result.model, "effect")
    assert np.isnan(effect[COMMON.points[:, 0] > 0.68]).all()
    assert np.isfinite(effect[COMMON.points[:, 0] < 0.5]).all()
    # Native meshes follow the edge to within a vertex, and the map changes by 0.15 in that.
    assert np.nanmax(np.abs(effect)) < (0.05 if native else 0.01)
    assert not any("zeros" in text or "lacks" in text for text in result.summary.notices)


@pytest.mark.parametrize(("edge", "warned"), [(0.7, True), (0.5, False)])
def test_zeros_are_warned_of_if_any_subjects_reach_into_the_mask(run, tmp_path, edge, warned):
    np.save(tmp_path / "mask.npy", COMMON.points[:, 0] < edge)
    result = run(with_walls, native=False, fwhm_mm=15, mask=tmp_path / "mask.npy")
    assert any("--zeros-missing" in text for text in result.summary.notices) == warned


def test_maps_with_no_region_in_common_are_refused(run):
    def halves(row, directions):
        return np.where((directions[:, 0] > 0) == GROUPS[row], np.nan, 1.5 + row)

    with pytest.raises(InputError, match="No vertex has a value in every subject"):
        run(halves, native=False, fwhm_mm=15)


def test_a_width_in_millimetres_sets_the_harmonics_kernel(run):
    summary = run(lambda row, d: row + d[:, 0], native=False, measure="area", fwhm_mm=20).summary
    assert summary["fwhm_mm"] == pytest.approx(20)
    assert summary["fwhm_radians"] == pytest.approx(20 / 33.5, rel=0.01)

import numpy as np
import pytest

from neuroharmonics.core.volume import Volume
from neuroharmonics.mesh import icosphere
from neuroharmonics.nodes import add_label_map, map_of, surface_of
from support.cohort_files import save_surface, save_table
from support.shape_cohorts import comma


@pytest.fixture
def user(open_panel):
    return open_panel("SphericalAnalysis")


def test_the_slider_moves_between_the_means_and_along_a_mode(user, tmp_path):
    sphere, rng, names = icosphere(3), np.random.default_rng(0), [f"{n}.vtp" for n in range(8)]
    for row, name in enumerate(names):
        points = comma(sphere.points, rng) * (1 + 0.1 * (row % 2))
        save_surface(tmp_path / name, points, sphere.triangles)
    table = save_table(tmp_path / "all.csv", {"surface": names, "group": ["small", "wide"] * 4})
    user.task("groupStudy", table=table, test="group", measure="displacement", permutations=99)
    user.apply()
    user.task("morphShape").fill(shapeSlider=1.0)
    model = user.node("Mean shape")
    assert model.GetDisplayVisibility()
    wide = surface_of(user.node("Mean of wide"))
    assert surface_of(model).points == pytest.approx(wide.points)

    count = user.scene.GetNumberOfNodes()
    user.fill(morphShape_along="mode 1").fill(shapeSlider=-2.0)
    assert surface_of(model).signed_volume < surface_of(user.node("Mean of small")).signed_volume
    assert user.scene.GetNumberOfNodes() == count


def test_labels_are_joined_for_a_sphere_and_for_a_fit(user):
    k, j, i = np.indices((12, 12, 12)) - 5.5
    values = ((i**2 + j**2 + k**2 < 20) * np.where(j > 0, 1, 2)).astype(np.uint8)
    labels = add_label_map(user.scene, Volume(values, np.eye(4)), "halves")
    for task, options in (("fit", {"degree": 4}), ("makeSphere", {})):
        user.task(task, source=labels, label="Label 1", joined="2", **options).apply()
        assert user.widget.results.summary["voxels"] == np.count_nonzero(values)


@pytest.mark.slow
def test_the_sample_data_shows_its_dent(user):
    user.press("loadSample")
    result = user.task("groupStudy", permutations=199).apply()
    peak = np.nanargmin(map_of(result, "t"))
    assert map_of(result, "p_permutation")[peak] <= 0.05
    assert np.linalg.norm(surface_of(result).points[peak] - [-30, 6, 0]) < 7

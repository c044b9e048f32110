import numpy as np
import pytest

from neuroharmonics.core.errors import Cancelled, InputError
from neuroharmonics.core.volume import Grid, Volume
from neuroharmonics.mesh import Surface
from neuroharmonics.nodes import add_label_map, add_model, add_volume, volume_of
from neuroharmonics.nodes.transforms import to_vtk_matrix
from neuroharmonics.scene.ball import surface_to_volume
from support.patch_shapes import sphere

pytestmark = pytest.mark.filterwarnings("ignore::neuroharmonics.core.notices.Notice")
SMALL = {"degree": 6, "roots": 6}
RIGHT = np.array([25.0, 0, 0])


@pytest.fixture
def halves(scene):
    """Two spheres of radius 15: the left holds 2 + S / 30, and the right 4 + S / 30."""
    ball = sphere(15)
    return [
        add_model(
            scene,
            Surface(ball.points + side * RIGHT, ball.triangles),
            name,
            {"map": 3 + side + ball.points[:, 2] / 30},
        )
        for side, name in ((-1, "left"), (1, "right"))
    ]


@pytest.fixture
def reference(scene):
    """Radiological order, with thick slices."""
    matrix = np.array([[-2, 0, 0, 50], [0, 2, 0, -24], [0, 0, 3, -24], [0, 0, 0, 1.0]])
    return add_volume(scene, Volume(np.zeros((17, 25, 51), np.int16), matrix), "reference")


def test_each_hemisphere_lands_on_its_own_side_of_the_reference(scene, halves, reference):
    result = surface_to_volume(scene, halves, "map", reference=reference, **SMALL)
    volume = volume_of(result.volume)
    assert volume.values.shape == (17, 25, 51)
    assert volume.ijk_to_ras == pytest.approx(volume_of(reference).ijk_to_ras)
    probes = np.array([[-24, 0, 15], [24, 0, -15], [-24, 0, 0], [0, 20, 0]])
    assert volume.sample(probes, order=0) == pytest.approx(
        [2.5, 3.5, np.nan, np.nan], abs=0.05, nan_ok=True
    )
    known = volume.values[~np.isnan(volume.values)]
    assert result.summary["voxels"] == len(known)
    assert result.summary["out_of_range_percent"] == pytest.approx(
        100 * np.mean(abs(known - 3) > 1.5), abs=0.1
    )
    assert result.summary["held_out_error_percent"] < 1
    assert result.volume.GetDisplayNode().GetColorNode() is not None


def test_a_new_grid_follows_a_parent_transform_and_takes_a_background(scene, halves):
    shift = np.eye(4)
    shift[:3, 3] = [0, 100, 0]
    transform = scene.AddNewNodeByClass("vtkMRMLLinearTransformNode")
    transform.SetMatrixTransformToParent(to_vtk_matrix(shift))
    halves[0].SetAndObserveTransformNodeID(transform.GetID())
    volume = volume_of(
        surface_to_volume(scene, halves[0], "map", spacing=2, background=-1, **SMALL).volume
    )
    assert volume.grid.spacing == pytest.approx(2)
    assert volume.sample(np.array([[-25, 115, 0], [-25, 100, 0]]), order=0) == pytest.approx(
        [2, -1], abs=0.1
    )


def test_a_mask_on_another_grid_replaces_the_band(scene, halves, reference):
    block = Grid.around(np.array([[-30.0, -4, -6], [-20, 4, 6]]), 1)
    mask = add_label_map(scene, Volume(np.ones(block.shape, np.uint8), block.ijk_to_ras), "mask")
    result = surface_to_volume(scene, halves, "map", reference=reference, mask=mask, **SMALL)
    assert result.summary["voxels"] == 6 * 5 * 5


def test_the_whole_ball_and_the_error_plots_are_there_on_request(scene, halves):
    summary = surface_to_volume(
        scene, halves, "map", spacing=4, band=np.inf, error_plot=True, **SMALL
    ).summary
    assert 64 * summary["voxels"] == pytest.approx(
        4 / 3 * np.pi * summary["ball_radius"] ** 3, 0.02
    )
    by_degree, by_roots = summary.plots
    for curve in (by_degree.series["6 roots"], by_roots.series["degree 6"]):
        assert curve[0] > 2 * curve[-1]
        assert curve[-1] == pytest.approx(summary["held_out_error_percent"])


def test_a_medial_wall_of_zeros_is_remarked_on_or_left_out(scene):
    ball = sphere(15)
    model = add_model(scene, ball, "one", {"map": np.where(ball.points[:, 0] > 12, 0, 2.5)})
    fitted = surface_to_volume(scene, model, "map", spacing=3, **SMALL).summary
    assert any("exactly 0" in notice for notice in fitted.notices)
    skipped = surface_to_volume(scene, model, "map", spacing=3, zeros_missing=True, **SMALL).summary
    assert skipped["volume_range"] == pytest.approx([2.5, 2.5])
    assert not skipped.notices


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"band": 0}, "width"),
        ({"band": np.nan}, "width"),
        ({"spacing": -1}, "spacing"),
        ({"spacing": 1e-4}, "limit"),
        ({"penalty": np.nan}, "penalty"),
        ({"method": "magic"}, "penalised, iterative"),
        ({"array": ["map"]}, "one map for each"),
    ],
)
def test_bad_settings_are_refused(scene, halves, options, message):
    with pytest.raises(InputError, match=message):
        surface_to_volume(scene, halves, **{"array": "map", **SMALL, **options})


def test_a_reference_somewhere_else_is_refused(scene, halves, reference):
    reference.SetOrigin(900, 0, 0)
    with pytest.raises(InputError, match="wholly outside"):
        surface_to_volume(scene, halves, "map", reference=reference)


def test_cancelling_leaves_the_scene_as_it_was(scene, halves):
    def cancel(fraction, message):
        if fraction > 0.7:
            raise Cancelled

    before = scene.GetNumberOfNodes()
    with pytest.raises(Cancelled):
        surface_to_volume(scene, halves, "map", spacing=3, progress=cancel, **SMALL)
    assert scene.GetNumberOfNodes() == before

import numpy as np
import pytest

from neuroharmonics.core.errors import Cancelled, InputError
from neuroharmonics.core.volume import Volume
from neuroharmonics.nodes import (
    add_label_map,
    add_model,
    add_points,
    add_volume,
    map_of,
    points_of,
    surface_of,
    volume_of,
)
from neuroharmonics.nodes.models import map_names
from neuroharmonics.nodes.regions import region_names, set_region_names
from neuroharmonics.nodes.transforms import to_vtk_matrix
from neuroharmonics.scene import patch as jobs
from support.patch_shapes import phantom, reversed_winding, sphere, torus

CENTRE = np.array([12.0, -5.0, 3.0])


def move(node, matrix):
    transform = node.GetScene().AddNewNodeByClass("vtkMRMLLinearTransformNode")
    transform.SetMatrixTransformToParent(to_vtk_matrix(matrix))
    node.SetAndObserveTransformNodeID(transform.GetID())


@pytest.fixture
def ball(scene):
    surface = sphere(30)
    parts = np.where(surface.points[:, 0] < -10, 4, 9).astype(np.int32)
    model = add_model(scene, surface, "ball", {"height": surface.points[:, 2], "parts": parts})
    set_region_names(model, "parts", {4: "left", 9: "rest"})
    return model


def test_a_turned_roi_gives_the_part_of_the_surface_inside_it(scene):
    roi = scene.AddNewNodeByClass("vtkMRMLMarkupsROINode")
    roi.SetCenter(10, 0, 0)
    roi.SetSize(20, 32, 32)
    move(roi, np.array([[0, -1, 0, 12], [1, 0, 0, -5], [0, 0, 1, 3], [0, 0, 0, 1.0]]))
    result = jobs.extract_white_surface(scene, add_volume(scene, phantom(), "t1"), roi)
    offsets = surface_of(result.model).points - CENTRE
    assert offsets.min(axis=0) == pytest.approx([-10, 0, -10], abs=0.5)
    assert np.median(map_of(result.model, "mean_curvature")) == pytest.approx(0.1, abs=0.02)
    assert volume_of(result.tissues).sample(CENTRE + np.array([[0, 5, 0]]), order=0) == 3
    assert result.summary["angle_after"] > 30 > result.summary["angle_before"]
    assert not result.summary.notices


def test_a_box_and_a_threshold_may_be_given_as_numbers(scene):
    t1, box = add_volume(scene, phantom(), "t1"), [*(CENTRE + 17), *(CENTRE - 17)]
    result = jobs.extract_white_surface(scene, t1, box, threshold=47.5, even=False)
    assert result.summary["area"] == pytest.approx(4 * np.pi * 15**2, rel=0.05)
    with pytest.raises(InputError, match="six numbers"):
        jobs.extract_white_surface(scene, t1, box[:3])


def test_traced_curves_cut_the_same_patch_as_the_points_that_they_join(scene, ball):
    corners = 30 * np.array([[-1.0, 0, 0], [0, 1, 0], [0, 0, 1]])
    points = add_points(scene, corners, "corners")
    direct = jobs.cut_patch(scene, ball, points).model
    assert surface_of(direct).points[:, 0].mean() < -10
    assert map_of(direct, "height") == pytest.approx(surface_of(direct).points[:, 2])

    loop = jobs.trace_curve(scene, ball, points, follow="shortest", closed=True)
    assert loop.curve.GetCurveLengthWorld() == pytest.approx(loop.summary["length"], rel=1e-4)
    assert points_of(loop.curve) == pytest.approx(surface_of(ball).points[loop.vertices[:-1]])
    legs = [
        jobs.trace_curve(
            scene, ball, add_points(scene, corners[ends], "ends"), follow="shortest"
        ).curve
        for ends in ([0, 1], [2, 0], [1, 2])
    ]
    for boundary in (loop.curve, legs):
        again = jobs.cut_patch(scene, ball, boundary).model
        assert np.array_equal(map_of(again, "source_vertex"), map_of(direct, "source_vertex"))
    seed = add_points(scene, np.array([[30.0, 0, 0]]), "seed")
    assert jobs.cut_patch(scene, ball, points, inside=seed).summary["area"] > 9000


def test_a_label_is_cut_by_name_remeshed_and_its_map_put_back(scene, ball):
    patch = jobs.cut_patch_by_label(scene, ball, "parts", ["Left"]).model
    even = jobs.remesh_model(scene, patch, edge_length=3).model
    assert set(map_of(even, "parts")) == {4}
    assert region_names(even, "parts")[4] == "left"
    x, _, z = surface_of(ball).points.T
    for source in (patch, even):
        result = jobs.paste_map(scene, source, "height", ball)
        assert result.array == "height_patch"
        expected = np.where(x < -10, z, np.nan)
        assert map_of(result.model, result.array) == pytest.approx(expected, abs=0.3, nan_ok=True)
    assert map_names(ball) == ["height", "parts"]


def test_a_saddle_patch_remembers_its_outside_through_a_mirror_and_a_reversed_winding(scene):
    ring, mean, _ = torus(10, 4, 48, 20)
    inner = (np.hypot(*ring.points[:, :2].T) < 9) & (ring.points[:, 0] > 0)
    whole = add_model(scene, reversed_winding(ring), "ring", {"inner": inner})
    patch = jobs.cut_patch_by_label(scene, whole, "inner").model
    maps = {"mean_curvature": map_of(patch, "mean_curvature")}
    turned = add_model(scene, reversed_winding(surface_of(patch)), "turned", maps)
    move(turned, np.diag([-1.0, 1, 1, 1]))
    result = jobs.map_curvature(scene, turned, kind="gaussian")
    expected = mean[map_of(patch, "source_vertex").astype(int)]
    assert map_of(result.model, "mean_curvature") == pytest.approx(expected, abs=0.02)
    assert result.summary["median"] < 0
    assert not result.summary.notices


def test_thickness_and_volumes_are_mapped_in_world_coordinates(scene, ball):
    pial = add_model(scene, sphere(1), "pial")
    move(pial, np.diag([33.0, 33, 33, 1]))
    assert jobs.map_thickness(scene, ball, pial).summary["median"] == pytest.approx(3, abs=0.05)

    matrix = np.array([[-40, 0, 0, 20], [0, 80, 0, 0], [0, 0, 80, 0], [0, 0, 0, 1.0]])
    sides = add_label_map(scene, Volume(np.array([[[7, 2]]], np.uint8), matrix), "sides")
    values = map_of(jobs.map_volume(scene, ball, sides).model, "sides")
    x = surface_of(ball).points[:, 0]
    assert set(values[x > 1]) == {7}
    assert set(values[x < -1]) == {2}
    with pytest.raises(InputError, match="cannot be averaged"):
        jobs.map_volume(scene, ball, sides, pial=pial)


def test_a_cancelled_extraction_leaves_the_scene_as_it_was(scene):
    def cancel(fraction, message):
        if fraction > 0.3:
            raise Cancelled

    t1 = add_volume(scene, phantom(), "t1")
    before = scene.GetNumberOfNodes()
    with pytest.raises(Cancelled):
        jobs.extract_white_surface(scene, t1, [-9, -25, -20, 30, 20, 20], progress=cancel)
    assert scene.GetNumberOfNodes() == before

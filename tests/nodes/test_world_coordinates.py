import numpy as np
import pytest
import vtk

from neuroharmonics import InputError, Notice
from neuroharmonics.core.volume import Volume
from neuroharmonics.mesh import icosphere
from neuroharmonics.mesh.polydata import to_vtk_points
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
from neuroharmonics.nodes.transforms import to_vtk_matrix

QUARTER_TURN = np.array([[0.0, -1, 0, 10], [1, 0, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]])


def put_under(node, matrix):
    transform = node.GetScene().AddNewNodeByClass("vtkMRMLLinearTransformNode")
    transform.SetMatrixTransformToParent(to_vtk_matrix(matrix))
    node.SetAndObserveTransformNodeID(transform.GetID())
    return transform


def test_a_model_is_read_through_all_its_parents_nearest_first(scene):
    sphere = icosphere(1)
    model = add_model(scene, sphere, "sphere")
    put_under(put_under(model, np.diag([2.0, 1, 1, 1])), QUARTER_TURN)
    x, y, z = sphere.points.T
    np.testing.assert_allclose(surface_of(model).points, np.c_[10 - y, 2 * x, z], atol=1e-12)


def test_a_mirrored_model_is_not_inside_out(scene):
    model = add_model(scene, icosphere(2), "sphere")
    put_under(model, np.diag([-1.0, 1, 1, 1]))
    assert surface_of(model).signed_volume == pytest.approx(icosphere(2).signed_volume)


@pytest.mark.parametrize("strips", [False, True])
def test_quads_and_strips_become_triangles_on_the_same_vertices(scene, strips):
    plane = vtk.vtkPlaneSource(x_resolution=3, y_resolution=2)
    mesh = (plane >> vtk.vtkTriangleFilter() >> vtk.vtkStripper())() if strips else plane()
    model = scene.AddNewNodeByClass("vtkMRMLModelNode")
    model.SetAndObservePolyData(mesh)
    surface = surface_of(model)
    assert (len(surface.triangles), surface.area) == (12, pytest.approx(1))
    np.testing.assert_array_equal(surface.points, [mesh.GetPoint(i) for i in range(12)])


def test_a_voxel_lies_where_its_matrix_and_parent_put_it(scene):
    values = np.zeros((4, 5, 6))
    values[1, 2, 3] = 7
    node = add_volume(scene, Volume(values, np.diag([-1.0, 2, 3, 1])), "volume")
    put_under(node, QUARTER_TURN)
    assert node.GetImageData().GetScalarComponentAsDouble(3, 2, 1, 0) == 7
    assert volume_of(node).sample(np.array([[6.0, -3, 3]])) == pytest.approx([7])


def test_a_label_map_under_a_warp_is_resampled_forwards_and_stays_labels(scene):
    values = np.zeros((20, 20, 20), np.uint8)
    values[8:12, 8:12, 4:8] = 5
    node = add_label_map(scene, Volume(values, np.eye(4)), "labels")
    corners = volume_of(node).grid.corners()
    spline = vtk.vtkThinPlateSplineTransform()
    spline.SetBasisToR()
    spline.SetSourceLandmarks(to_vtk_points(corners))
    spline.SetTargetLandmarks(to_vtk_points(corners + np.array([6, 0, 0])))
    warp = scene.AddNewNodeByClass("vtkMRMLTransformNode")
    warp.SetAndObserveTransformToParent(spline)
    node.SetAndObserveTransformNodeID(warp.GetID())
    with pytest.warns(Notice, match="non-linear"):
        moved = volume_of(node)
    assert set(np.unique(moved.values)) == {0, 5}
    centre = moved.grid.to_ras(np.argwhere(moved.values)).mean(axis=0)
    np.testing.assert_allclose(centre, [11.5, 9.5, 9.5], atol=0.51)


def test_unplaced_points_are_missing_and_placed_ones_follow_the_parent(scene):
    node = add_points(scene, np.array([[1.0, 2, 3], [np.nan] * 3]), "points")
    put_under(node, QUARTER_TURN)
    np.testing.assert_allclose(points_of(node), [[8, 1, 3], [np.nan] * 3])


def test_a_wrong_node_or_map_is_named(scene):
    with pytest.raises(InputError, match=r'"points" is a .* Choose a model'):
        surface_of(add_points(scene, np.zeros((1, 3)), "points"))
    with pytest.raises(InputError, match="Expected a volume node, but got None"):
        volume_of(None)
    with pytest.raises(InputError, match=r"no map named 'b'\. Choose one of: a"):
        map_of(add_model(scene, icosphere(0), "mesh", {"a": np.ones(12)}), "b")

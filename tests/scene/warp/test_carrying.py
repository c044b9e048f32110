import numpy as np
import pytest
import slicer
from scipy import ndimage
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkFiltersSources import vtkSphereSource

from neuroharmonics import files
from neuroharmonics.core.arrays import apply_affine, unit_vectors
from neuroharmonics.core.errors import Cancelled, InputError
from neuroharmonics.core.volume import Volume
from neuroharmonics.nodes.host import new_scene
from neuroharmonics.nodes.markups import add_points, point_labels, points_of
from neuroharmonics.nodes.models import map_of, set_map, surface_of
from neuroharmonics.nodes.transforms import to_vtk_matrix
from neuroharmonics.nodes.volumes import add_volume, labels_of, volume_of
from neuroharmonics.scene.warp import carry_to_patient, fit_warp, warp_atlas
from neuroharmonics.scene.warp.layers import layers_of, to_oriented_image
from support import scans
from support.landmarks import STN

pytestmark = pytest.mark.filterwarnings("ignore::neuroharmonics.core.notices.Notice")
MOTION = scans.rigid([0, 0, 10], [2, -1, 1])


def centroid(image, value):
    return image.grid.to_ras(np.argwhere(image.values == value).mean(axis=0))


def centres(targets):
    return np.column_stack([targets[f"{axis} (mm)"] for axis in "RAS"])


def put_under(node, matrix):
    parent = node.GetScene().AddNewNodeByClass("vtkMRMLLinearTransformNode")
    parent.SetMatrixTransformToParent(to_vtk_matrix(matrix))
    node.SetAndObserveTransformNodeID(parent.GetID())


def ball(centre):
    source = vtkSphereSource(radius=6, center=tuple(centre), theta_resolution=40, phi_resolution=40)
    source.Update()
    return source.GetOutput()


def test_labels_keep_names_and_colours_and_lie_where_the_table_says(scene, lists, labels, scan):
    before = volume_of(labels).values.copy()
    result = warp_atlas(
        scene, *lists, atlas=labels, patient=scan, points=add_points(scene, STN, "p")
    )
    warped, targets = volume_of(result.atlas), result.targets
    assert labels_of(result.atlas) == labels_of(labels)
    np.testing.assert_allclose(warped.ijk_to_ras, volume_of(scan).ijk_to_ras, atol=1e-9)
    found = [centroid(warped, value) for value in (16, 116)]
    np.testing.assert_allclose(centres(targets)[:2], found, atol=0.15)
    np.testing.assert_allclose(points_of(result.points), found, atol=0.2)
    sizes = [np.sum(warped.values == value) * warped.grid.voxel_volume for value in (16, 116)]
    np.testing.assert_allclose(targets["Volume (mm³)"][:2], sizes, rtol=0.03)
    assert targets["Target"][0] == "Left STN"
    assert targets["AC-PC right (mm)"][0] < -8 < 8 < targets["AC-PC right (mm)"][1]
    assert ((targets["95% radius (mm)"] > 0.5) & (targets["95% radius (mm)"] < 4)).all()
    assert result.summary.notices == []
    assert [each.name for each in result.summary.pictures[0].regions] == ["Left STN", "Right STN"]
    np.testing.assert_array_equal(volume_of(labels).values, before)


def test_parent_transforms_of_atlas_and_scan_count(scene, lists, labels, scan):
    put_under(labels, MOTION)
    put_under(scan, np.linalg.inv(MOTION))
    result = warp_atlas(scene, *lists, atlas=labels, patient=scan)
    expected = result.fit.to_patient(apply_affine(MOTION, STN[0])).points
    np.testing.assert_allclose(centroid(volume_of(result.atlas), 16), expected, atol=0.25)


def test_a_volume_is_carried_as_slicer_would_harden_it(scene, lists, labels):
    grid = volume_of(labels).grid
    ramp = grid.to_ras(np.moveaxis(np.indices(grid.shape), 0, -1))[::3, ::3, ::3] @ [1, 0.3, -0.5]
    node = add_volume(scene, Volume(ramp, grid.ijk_to_ras @ np.diag([3, 3, 3, 1])), "ramp")
    transform = fit_warp(scene, *lists).transform
    ours = volume_of(carry_to_patient(scene, transform, node))
    node.SetAndObserveTransformNodeID(transform.GetID())
    probes = np.random.default_rng(0).uniform(-15, 10, (50, 3))
    np.testing.assert_allclose(ours.sample(probes), volume_of(node).sample(probes), atol=0.2)
    with pytest.raises(InputError, match="warped twice"):
        carry_to_patient(scene, transform, node)


def test_a_model_keeps_its_arrays_and_colour_and_gets_true_normals(scene, lists):
    model = scene.AddNewNodeByClass("vtkMRMLModelNode", "ball")
    model.SetAndObserveMesh(ball(STN[0]))
    model.CreateDefaultDisplayNodes()
    model.GetDisplayNode().SetColor(0.1, 0.2, 0.3)
    set_map(model, "rank", np.arange(model.GetMesh().GetNumberOfPoints()))
    put_under(model, MOTION)
    before = surface_of(model).points
    result = warp_atlas(scene, *lists, models=[model])
    (carried,) = result.models
    surface = surface_of(carried)
    np.testing.assert_allclose(result.fit.to_atlas(surface.points), before, atol=1e-4)
    np.testing.assert_array_equal(surface_of(model).points, before)
    np.testing.assert_array_equal(map_of(carried, "rank"), map_of(model, "rank"))
    normals = unit_vectors(vtk_to_numpy(carried.GetMesh().GetPointData().GetNormals()))
    assert np.median(np.linalg.norm(normals - surface.vertex_normals, axis=1)) < 0.01
    assert carried.GetDisplayNode().GetColor() == (0.1, 0.2, 0.3)


@pytest.mark.parametrize("kind", ["Fiducial", "Line", "Curve"])
def test_markups_keep_their_kind_labels_and_unplaced_points(scene, lists, kind):
    points = STN if kind == "Line" else np.vstack([STN, [np.nan] * 3])
    node = add_points(scene, points, "m", "abc", node_class=f"vtkMRMLMarkups{kind}Node")
    put_under(node, MOTION)
    warp = fit_warp(scene, *lists)
    carried = carry_to_patient(scene, warp.transform, node)
    assert (carried.GetClassName(), point_labels(carried)) == (
        node.GetClassName(),
        point_labels(node),
    )
    assert carried.GetName() == "m warped"
    expected = warp.fit.to_patient(apply_affine(MOTION, points)).points
    np.testing.assert_allclose(points_of(carried), expected, atol=1e-4)


def segmentation(scene, representation, shapes):
    node = scene.AddNewNodeByClass("vtkMRMLSegmentationNode", "nuclei")
    node.GetSegmentation().SetSourceRepresentationName(representation)
    for name, shape in shapes.items():
        segment = slicer.vtkSegment()
        segment.SetName(name)
        segment.SetColor(0.25, 0.5, len(name) / 8)
        segment.AddRepresentation(representation, shape)
        node.GetSegmentation().AddSegment(segment, f"id {name}")
    return node


def segment_centres(node):
    return {
        (layer.segment_ids[value], *layer.labels[value]): centroid(layer.image, value)
        for layer in layers_of(node)
        for value in layer.labels
        if (layer.image.values == value).any()
    }


@pytest.mark.slow
def test_overlapping_and_empty_segments_are_carried_and_saved(scene, lists, labels, scan, tmp_path):
    image = volume_of(labels)
    around = ndimage.binary_dilation(image.values == 16)
    masks = {"left": image.values == 16, "right": image.values == 116, "around": around}
    shapes = {
        n: to_oriented_image(Volume(m.astype(np.uint8), image.ijk_to_ras)) for n, m in masks.items()
    }
    node = segmentation(scene, "Binary labelmap", {**shapes, "none": slicer.vtkOrientedImageData()})
    node.GetSegmentation().CollapseBinaryLabelmaps(False)
    put_under(node, MOTION)
    result = warp_atlas(scene, *lists, atlas=node, patient=scan)
    assert result.atlas.GetSegmentation().GetSegmentIDs() == node.GetSegmentation().GetSegmentIDs()
    files.write_node(result.atlas, tmp_path / "carried.seg.nrrd")
    other = new_scene()
    before = segment_centres(node)
    after = segment_centres(files.read_segmentation(other, tmp_path / "carried.seg.nrrd"))
    assert after.keys() == before.keys()
    table = dict(zip(result.targets["Target"], centres(result.targets), strict=True))
    for key, centre in after.items():
        np.testing.assert_allclose(centre, table[key[1]], atol=0.25)
    expected = result.fit.to_patient(apply_affine(MOTION, STN[0])).points
    np.testing.assert_allclose(table["left"], expected, atol=0.2)


def test_a_segmentation_of_surfaces_stays_one(scene, lists):
    node = segmentation(scene, "Closed surface", {"left": ball(STN[0])})
    node.SetReferenceImageGeometryParameterFromVolumeNode(
        add_volume(scene, Volume(np.zeros((2, 2, 2)), np.diag([0.5, 0.5, 0.5, 1])), "fine")
    )
    result = warp_atlas(scene, *lists, atlas=node)
    mesh = result.atlas.GetClosedSurfaceInternalRepresentation("id left")
    back = result.fit.to_atlas(vtk_to_numpy(mesh.GetPoints().GetData()))
    np.testing.assert_allclose(np.linalg.norm(back - STN[0], axis=1), 6, atol=1e-3)
    assert result.targets["Volume (mm³)"][0] == pytest.approx(905 * 0.855, rel=0.15)


def test_landmarks_outside_their_image_and_lost_structures_are_warned_of(
    scene, lists, labels, scan
):
    put_under(scan, scans.rigid([0, 0, 0], [0, 300, 0]))
    notices = " ".join(warp_atlas(scene, *lists, atlas=labels, patient=scan).summary.notices)
    assert 'outside the image "scan"' in notices
    assert "falls in Left STN, Right STN" in notices


@pytest.mark.parametrize("when", [0.0, 0.5, 0.75])
def test_a_cancelled_job_leaves_the_scene_as_it_was(scene, lists, labels, scan, when):
    def cancel(fraction, message):
        if fraction >= when:
            raise Cancelled

    count = scene.GetNumberOfNodes()
    with pytest.raises(Cancelled):
        warp_atlas(scene, *lists, atlas=labels, atlas_image=scan, patient=scan, progress=cancel)
    assert scene.GetNumberOfNodes() == count

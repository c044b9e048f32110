import numpy as np
import pytest
import slicer
from scipy.spatial.transform import Rotation
from vtkmodules.vtkCommonTransforms import vtkThinPlateSplineTransform

from neuroharmonics.core.errors import Cancelled, InputError
from neuroharmonics.core.progress import silent
from neuroharmonics.core.volume import Volume
from neuroharmonics.mesh import Surface, icosphere
from neuroharmonics.mesh.polydata import to_polydata, to_vtk_points
from neuroharmonics.nodes import add_label_map, add_model, add_volume, map_of, surface_of
from neuroharmonics.nodes.transforms import to_vtk_matrix
from neuroharmonics.scene.mapping import make_sphere
from neuroharmonics.scene.mapping.structures import structure_of
from support.closed_shapes import bean, is_one_to_one, random_sphere, torus

pytestmark = pytest.mark.filterwarnings("ignore::neuroharmonics.core.notices.Notice")

BEAN = bean(icosphere(2))
LEFT, RIGHT = np.array([-11.0, 0, 0]), np.array([11.0, 0, 0])


@pytest.fixture
def labels(scene):
    """A ball on the left with a cavity in it, and a larger one on the right. i runs leftward."""
    k, j, i = np.indices((16, 16, 40)) - np.array([8, 8, 20])[:, None, None, None]
    values = 3 * ((i - 11) ** 2 + j**2 + k**2 <= 16) + 7 * ((i + 11) ** 2 + j**2 + k**2 <= 25)
    values[8, 8, 31] = 0
    matrix = np.array([[-1, 0, 0, 20], [0, 1, 0, -8], [0, 0, 1, -8], [0, 0, 0, 1.0]])
    names = {3: ("Left ball", (1, 0, 0)), 7: ("Right ball", (0, 1, 0))}
    return add_label_map(scene, Volume(values.astype(np.int16), matrix), "balls", names)


@pytest.fixture
def segmentation(scene, labels):
    node = scene.AddNewNodeByClass("vtkMRMLSegmentationNode", "segments")
    assert slicer.vtkSlicerSegmentationsModuleLogic.ImportLabelmapToSegmentationNode(labels, node)
    return node


def centre(model):
    return surface_of(model).points.mean(axis=0)


def shift(scene, node, offset, *, linear=True):
    parent = scene.AddNewNodeByClass("vtkMRMLTransformNode")
    matrix = np.eye(4)
    matrix[:3, 3] = offset
    if linear:
        parent.SetMatrixTransformToParent(to_vtk_matrix(matrix))
    else:
        spline, corners = vtkThinPlateSplineTransform(), 30 * icosphere(0).points
        spline.SetBasisToR()
        spline.SetSourceLandmarks(to_vtk_points(corners))
        spline.SetTargetLandmarks(to_vtk_points(corners + offset))
        parent.SetAndObserveTransformToParent(spline)
    node.SetAndObserveTransformNodeID(parent.GetID())


def test_a_model_gets_a_sphere_and_keeps_its_maps(scene):
    model = add_model(scene, BEAN, "bean", {"thickness": BEAN.points[:, 0]})
    result = make_sphere(scene, model)
    assert is_one_to_one(surface_of(result.sphere))
    assert np.array_equal(surface_of(result.surface).points, BEAN.points)
    assert np.array_equal(map_of(result.surface, "thickness"), BEAN.points[:, 0])
    assert model.GetMesh().GetPointData().GetNumberOfArrays() == 1
    assert result.surface.GetDisplayNode().GetActiveScalarName() == "area_ratio"
    assert map_of(result.surface, "latitude")[BEAN.points[:, 2].argmax()] > 0
    assert result.summary["flipped_triangles"] == 0
    assert result.summary["equal_area_percent"] > 95


@pytest.mark.parametrize("label", [3, "3", " left BALL"])
def test_a_label_is_chosen_by_number_or_name_and_its_changes_are_reported(scene, labels, label):
    result = make_sphere(scene, labels, label=label)
    assert centre(result.surface) == pytest.approx(LEFT, abs=0.05)
    assert (result.summary["cavities_filled"], result.summary["voxels_added"]) == (1, 1)
    (row,) = result.summary.tables[0].rows()
    assert row[:2] == ("cavity filled", 1)
    assert row[2:] == pytest.approx((-11, 0, 0), abs=1e-9)
    assert "filling 1 cavity" in result.summary.remarks[0]


def test_a_segment_gives_the_surface_of_its_label_by_name_id_or_number(scene, labels, segmentation):
    expected = surface_of(make_sphere(scene, labels, label=7).surface)
    identifier = segmentation.GetSegmentation().GetNthSegmentID(1)
    for choice in ({"segment": "Right ball"}, {"segment": identifier}, {"label": 7}):
        surface = surface_of(make_sphere(scene, segmentation, **choice).surface)
        assert surface.points == pytest.approx(expected.points, abs=1e-4)


@pytest.mark.parametrize("linear", [True, False])
def test_parent_transforms_count(scene, labels, segmentation, linear):
    for node in (labels, segmentation):
        shift(scene, node, [1, 2, 3], linear=linear)
        result = make_sphere(scene, node, label="Right ball")
        assert centre(result.surface) == pytest.approx(np.add(RIGHT, [1, 2, 3]), abs=0.3)


def test_a_segment_that_is_only_a_surface_is_voxelised_and_left_unchanged(scene):
    node = scene.AddNewNodeByClass("vtkMRMLSegmentationNode")
    node.GetSegmentation().SetSourceRepresentationName("Closed surface")
    grid = "1;0;0;-30;0;1;0;-30;0;0;1;-30;0;0;0;1;0;60;0;60;0;60;"
    node.GetSegmentation().SetConversionParameter("Reference image geometry", grid)
    node.AddSegmentFromClosedSurfaceRepresentation(to_polydata(BEAN), "bean")
    assert make_sphere(scene, node).summary["volume"] == pytest.approx(BEAN.signed_volume, rel=0.05)
    assert not node.GetSegmentation().ContainsRepresentation("Binary labelmap")


def test_mirroring_puts_the_left_on_the_right(scene, labels):
    result = make_sphere(scene, labels, label=3, mirror=True)
    assert centre(result.surface) == pytest.approx(RIGHT, abs=0.05)
    assert result.summary["volume"] > 0


def test_a_template_surface_or_its_sphere_aligns_a_moved_copy(scene):
    copy = bean(random_sphere(500, 0))
    moved = Rotation.from_rotvec([0, 0, np.radians(40)]).apply(copy.points) + 25
    subject = add_model(scene, Surface(moved, copy.triangles), "subject")
    template = add_model(scene, bean(icosphere(3)), "template")
    sphere = make_sphere(scene, template).sphere
    aligned = make_sphere(scene, subject, template=template, align=True)
    assert surface_of(aligned.surface).points == pytest.approx(copy.points, abs=0.3)
    assert aligned.summary["template_rotation"] == pytest.approx(40, abs=1)
    assert aligned.summary["template_distance"] < 0.3
    for options in ({"template": sphere}, {"template": template, "template_sphere": sphere}):
        other = make_sphere(scene, subject, **options)
        assert np.array_equal(surface_of(other.surface).points, moved)
        assert surface_of(other.sphere).points == pytest.approx(
            surface_of(aligned.sphere).points, abs=0.01
        )


def test_faults_are_named_and_leave_the_scene_as_it_was(scene, labels, segmentation):
    model, ring = add_model(scene, BEAN, "bean"), add_model(scene, torus(), "ring")
    ball = add_model(scene, icosphere(2), "ball")
    scan = add_volume(scene, Volume(np.full((3, 3, 3), 0.5), np.eye(4)), "scan")
    segmentation.GetSegmentation().AddEmptySegment("blank", "Blank")
    count = scene.GetNumberOfNodes()
    for source, options, message in [
        (ring, {}, '"ring": .* 1 handle'),
        (labels, {}, r"has 2 labels. Choose one label of: 3 \(Left ball\), 7"),
        (labels, {"label": 4}, 'has no label "4"'),
        (segmentation, {"segment": "Blank"}, '"Blank" of "segments": .* no voxels'),
        (segmentation, {"segment": "a", "label": 1}, "not both"),
        (scan, {}, "whole numbers"),
        (model, {"label": 3}, "is a surface"),
        (model, {"align": True}, "need a template"),
        (model, {"template": ball}, "bare sphere"),
        (model, {"template": ring}, '"ring": .* 1 handle'),
        (model, {"template": ring, "template_sphere": ball}, "another mesh"),
        (None, {}, "Expected a model"),
    ]:
        with pytest.raises(InputError, match=message):
            make_sphere(scene, source, **options)

    def cancel(fraction, message):
        if fraction > 0.5:
            raise Cancelled

    with pytest.raises(Cancelled):
        make_sphere(scene, model, progress=cancel)
    assert scene.GetNumberOfNodes() == count


@pytest.mark.parametrize("choice", [[1, 2], "2 1", "front half, back half", ["1", "back half"]])
@pytest.mark.parametrize("as_segments", [False, True])
@pytest.mark.slow
def test_several_labels_or_segments_are_joined(scene, choice, as_segments):
    k, j, i = np.indices((12, 12, 24)) - 5.5
    values = (i**2 + j**2 + k**2 < 20) * np.where(j > 0, 1, 2) + 3 * (i > 12)
    names = {1: ("front half", (1, 0, 0)), 2: ("back half", (0, 1, 0)), 3: ("wall", (0, 0, 1))}
    node = add_label_map(scene, Volume(values.astype(np.uint8), np.eye(4)), "parts", names)
    if as_segments:
        labels, node = node, scene.AddNewNodeByClass("vtkMRMLSegmentationNode")
        slicer.vtkSlicerSegmentationsModuleLogic.ImportLabelmapToSegmentationNode(labels, node)
        node.GetSegmentation().SeparateSegmentLabelmap(node.GetSegmentation().GetNthSegmentID(1))
    structure = structure_of(node, choice, None, silent)
    assert structure.name == "front half + back half"
    assert structure.voxels.before.values.sum() == np.isin(values, [1, 2]).sum()
    assert structure.surface.points.mean(axis=0) == pytest.approx(5.5, abs=0.01)
    front = structure.parts.grid.to_ras(np.argwhere(structure.parts.values == 1))
    assert front[:, 1].min() == pytest.approx(6)

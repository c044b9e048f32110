import gzip

import nibabel
import numpy as np
import pytest
import slicer

from neuroharmonics import files
from neuroharmonics.core.errors import InputError
from neuroharmonics.core.volume import Grid, Volume
from neuroharmonics.nodes import add_label_map, add_volume, new_scene, volume_of
from neuroharmonics.nodes.volumes import labels_of
from support import real_data
from support import sample_files as samples
from support.by_slicer import volume_by_slicer as read_by_slicer
from support.sample_files import IJK_TO_RAS, VOXELS


def assert_same_in_the_world(volume, other):
    """Slicer may turn a left-handed volume's slices round, so compare place by place."""
    places = volume.grid.to_ras(np.argwhere(np.ones(volume.values.shape)))
    np.testing.assert_allclose(other.sample(places), volume.values.ravel(), atol=1e-3)


def test_every_format_gives_the_same_voxels_in_the_same_place(scene, tmp_path, notices):
    for path in samples.write_volumes(tmp_path):
        volume = volume_of(files.read_volume(scene, path))
        np.testing.assert_array_equal(volume.values, VOXELS)
        np.testing.assert_allclose(volume.ijk_to_ras, IJK_TO_RAS, atol=1e-6)
    assert not notices


@pytest.mark.parametrize("ending", ["nii", "nii.gz", "nrrd", "mgz", "mgh"])
def test_other_programs_read_what_is_written_in_the_same_place(ending, scene, tmp_path):
    random = np.random.default_rng(0)
    for kind, handedness in (("u1", 1), ("i2", -1), ("i8", 1), ("f4", -1), ("f8", 1)):
        turn = np.linalg.qr(random.normal(size=(3, 3)))[0]
        matrix = np.eye(4)
        matrix[:3] = np.c_[turn * [1, 2, 3 * handedness * np.linalg.det(turn)], [5, -6, 7]]
        volume = Volume(VOXELS.astype(kind), matrix)
        files.write_node(add_volume(scene, volume, "volume"), path := tmp_path / f"a.{ending}")
        assert_same_in_the_world(volume, volume_of(files.read_volume(scene, path)))
        if ending != "nrrd":
            assert_same_in_the_world(volume, real_data.volume(path))
        if ending.startswith("n") and kind != "i8":
            assert_same_in_the_world(volume, read_by_slicer(scene, path))
        if ending == "nii":
            np.testing.assert_allclose(nibabel.load(path).get_qform(), matrix, atol=1e-4)


def test_nifti_keeps_nan_shear_scaling_units_and_byte_order(scene, tmp_path):
    def read(image):
        nibabel.save(image, tmp_path / "a.nii")
        return volume_of(files.read_volume(scene, tmp_path / "a.nii"))

    sheared = IJK_TO_RAS + np.eye(4, k=2) * [0, 0, 0.5, 0]
    values = np.where(VOXELS == 5, np.nan, VOXELS)
    volume = read(nibabel.Nifti1Image(values.T[..., None], sheared))
    np.testing.assert_array_equal(volume.values, values)
    np.testing.assert_array_equal(volume.ijk_to_ras, sheared)
    image = nibabel.Nifti1Image(
        VOXELS.T, IJK_TO_RAS, nibabel.Nifti1Header(endianness=">"), dtype="i2"
    )
    image.header.set_slope_inter(0.5, 10)
    image.header.set_xyzt_units("micron")
    volume = read(image)
    np.testing.assert_array_equal(volume.values, VOXELS / 2 + 10)
    np.testing.assert_allclose(volume.ijk_to_ras[:3, :3], IJK_TO_RAS[:3, :3] / 1000)
    with pytest.raises(InputError, match="2 values per voxel"):
        read(nibabel.Nifti1Image(np.zeros((2, 2, 2, 2)), np.eye(4)))


def test_nrrd_may_be_in_ras(scene, saved):
    header = "NRRD0004\ntype: int\ndimension: 3\nspace: right-anterior-superior\nsizes: 1 1 2\n"
    header += "space directions: (1,0,0) (0,2,0) (0,0,3)\nencoding: ascii\nspace origin: (4,5,6)\n"
    volume = volume_of(files.read_volume(scene, saved("a.nrrd", header + "\n7 8\n")))
    assert volume.sample(np.array([[4.0, 5, 9]])) == pytest.approx([8])


def test_labels_stored_as_floats_become_whole_and_get_their_names(scene, tmp_path, saved, notices):
    values = np.array([[[0, np.nan, 15.99999, 70_000]]], "f4")
    nibabel.save(nibabel.Nifti1Image(values.T, np.eye(4)), path := tmp_path / "a.nii")
    node = files.read_label_map(scene, path, names=saved("names.csv", "label,name\n16,<b>STN\n"))
    assert volume_of(node).values.ravel().tolist() == [0, 0, 16, 70_000]
    assert labels_of(node)[16][0] == "<b>STN"
    assert "no name for the labels 70000" in notices[0]
    nibabel.save(nibabel.Nifti1Image(values.T + 0.5, np.eye(4)), path)
    with pytest.raises(InputError, match=r"not a label map: it holds values such as 0\.5"):
        files.read_label_map(scene, path)


def test_a_segmentation_is_saved_and_read_with_its_names(scene, tmp_path):
    labels = {1: ("left", (1.0, 0.0, 0.0)), 2: ("right", (0.0, 1.0, 0.0))}
    label_map = add_label_map(scene, Volume(VOXELS % 3, np.eye(4)), "labels", labels)
    node = scene.AddNewNodeByClass("vtkMRMLSegmentationNode")
    slicer.vtkSlicerSegmentationsModuleLogic.ImportLabelmapToSegmentationNode(label_map, node)
    files.write_node(node, path := tmp_path / "a.seg.nrrd")
    assert (
        files.read_segmentation(scene, path).GetSegmentation().GetNthSegment(1).GetName() == "right"
    )
    assert labels_of(files.read_label_map(scene, path)) == labels


def test_an_mgz_with_an_intent_code_in_its_version_is_read(scene, tmp_path, saved):
    nibabel.save(nibabel.MGHImage(VOXELS.T, IJK_TO_RAS), tmp_path / "a.mgh")
    content = (257).to_bytes(4) + (tmp_path / "a.mgh").read_bytes()[4:]
    volume = volume_of(files.read_label_map(scene, saved("aseg.mgz", gzip.compress(content))))
    np.testing.assert_array_equal(volume.values, VOXELS)
    np.testing.assert_allclose(volume.ijk_to_ras, IJK_TO_RAS, atol=1e-6)


@pytest.mark.parametrize("add", [add_volume, add_label_map])
def test_a_tilted_volume_is_written_so_that_slicer_opens_it(add, scene, tmp_path, notices):
    matrix = np.diag([1.0, 1, 2, 1])
    matrix[1, 2:] = -0.7, 5
    grid = Grid((10, 20, 8), matrix)
    y = grid.to_ras(np.moveaxis(np.indices(grid.shape), 0, -1))[..., 1]
    labelled = add is add_label_map
    node = add(scene, Volume(np.where(y > 10, 7, 2).astype("u1") if labelled else y, matrix), "a")
    files.write_node(node, tmp_path / "a.nrrd")
    assert_same_in_the_world(volume_of(node), read_by_slicer(scene, tmp_path / "a.nrrd"))
    assert not notices
    files.write_node(node, tmp_path / "a.nii.gz")
    assert "resampled onto a rectangular grid" in notices[0]
    found = read_by_slicer(scene, tmp_path / "a.nii.gz")
    assert found.grid.contains(grid.corners()).all()
    points = np.array([[3.0, 7, 2], [3, 8, 16], [5, 13, 6]])
    np.testing.assert_allclose(
        found.sample(points), [2, 2, 7] if labelled else points[:, 1], atol=1e-9
    )
    assert not labelled or set(found.values.ravel()) == {0, 2, 7}


def test_volumes_of_any_format_save_with_the_scene_and_leave_their_files_alone(scene, tmp_path):
    contents = {path: path.read_bytes() for path in samples.write_volumes(tmp_path)}
    for path in contents:
        files.read_label_map(scene, path)
    files.write_scene(scene, tmp_path / "scène 1" / "a.mrb")
    files.read_scene(again := new_scene(), tmp_path / "scène 1" / "a.mrb")
    nodes = list(again.GetNodesByClass("vtkMRMLLabelMapVolumeNode"))
    assert len(nodes) == len(contents)
    for node in nodes:
        assert_same_in_the_world(Volume(VOXELS, IJK_TO_RAS), volume_of(node))
    assert all(path.read_bytes() == content for path, content in contents.items())


@pytest.mark.slow
def test_real_volumes_read_as_nibabel_reads_them(data, scene, notices):
    atlas = files.read_label_map(
        scene, data / "atlas/cit168.nii.gz", names=data / "atlas/cit168_names.csv"
    )
    for name, node in [
        ("atlas/cit168.nii.gz", atlas),
        ("freesurfer/brain.mgz", files.read_volume(scene, data / "freesurfer/brain.mgz")),
    ]:
        found, expected = volume_of(node), real_data.volume(data / name)
        assert np.array_equal(found.values, expected.values)
        np.testing.assert_allclose(found.ijk_to_ras, expected.ijk_to_ras, atol=1e-4)
    assert labels_of(atlas)[16][0].endswith("_LH")
    assert not notices

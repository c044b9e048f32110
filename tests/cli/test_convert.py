import nibabel
import numpy as np
import pytest

from neuroharmonics import files
from neuroharmonics.core.errors import InputError
from neuroharmonics.data import sample_path
from neuroharmonics.nodes import volume_of
from neuroharmonics.scene import convert_file
from support import dicom_files
from support import sample_files as samples
from support.sample_files import IJK_TO_RAS, SURFACE, VALUES, VOXELS


@pytest.fixture
def given(tmp_path):
    for write in ("ras_surfaces", "maps", "regions", "volumes", "landmarks"):
        list(getattr(samples, f"write_{write}")(tmp_path))
    return tmp_path


def test_each_kind_of_file_is_converted(command, given):
    def convert(source, out, *options):
        printed = command("convert", given / source, given / "out" / out, *options)
        assert f") as {out}." in printed.out
        return given / "out" / out

    points = nibabel.load(convert("lh.white", "white.surf.gii")).agg_data("pointset")
    np.testing.assert_allclose(points, SURFACE.points)
    np.testing.assert_array_equal(np.load(convert("lh.thickness", "map.npy")), VALUES)
    curv = convert("map.vtp#cortical thickness", "lh.thickness")
    np.testing.assert_array_equal(nibabel.freesurfer.read_morph_data(curv), VALUES)
    mesh = convert("lh.motor.label", "motor.vtp", "--surface", given / "lh.white")
    assert np.flatnonzero(files.read_map(mesh)).tolist() == [2, 3, 7]
    regions = nibabel.load(convert("lh.parts.annot", "parts.label.gii"))
    assert regions.labeltable.get_labels_as_dict()[regions.agg_data()[0]] == "front"
    image = nibabel.load(convert("volume.mgz", "volume.nii.gz"))
    np.testing.assert_array_equal(image.get_fdata().T, VOXELS)
    np.testing.assert_allclose(image.affine, IJK_TO_RAS, atol=1e-5)
    rows = convert("points.fcsv", "points.csv", "--out-coordinates", "RAS").read_text("utf-8-sig")
    assert rows.splitlines()[3].startswith("L STN,-12.5,-13.0,-6.75")
    (given / "table.csv").write_text("id;age\na;3,5\nb;4,25\n")
    assert convert("table.csv", "table.tsv").read_text() == "id\tage\na\t3.5\nb\t4.25\n"
    dicom_files.write_series(given / "dicom")
    image = nibabel.load(convert("dicom", "scan.nii.gz"))
    np.testing.assert_array_equal(image.get_fdata().T, dicom_files.PIXELS)
    np.testing.assert_allclose(image.affine, dicom_files.IJK_TO_RAS, atol=1e-4)


def test_a_label_map_becomes_a_segmentation_and_comes_back(scene, tmp_path):
    nibabel.save(
        nibabel.Nifti1Image(np.where(VOXELS.T > 9, 17, 4).astype("i2"), IJK_TO_RAS),
        tmp_path / "a.nii",
    )
    (tmp_path / "names.txt").write_text("4 ventricle\n17 hippocampus\n")
    before = [node for node in scene.GetNodes() if not node.IsSingleton()]
    convert_file(scene, tmp_path / "a.nii", tmp_path / "a.seg.nrrd", names=tmp_path / "names.txt")
    convert_file(scene, tmp_path / "a.seg.nrrd", tmp_path / "b.nii")
    assert [node for node in scene.GetNodes() if node.IsA("vtkMRMLDisplayableNode")] == [
        node for node in before if node.IsA("vtkMRMLDisplayableNode")
    ]
    segments = files.read_segmentation(scene, tmp_path / "a.seg.nrrd").GetSegmentation()
    assert segments.GetNthSegment(1).GetName() == "hippocampus"
    given, back = (volume_of(files.read_volume(scene, tmp_path / n)) for n in ("a.nii", "b.nii"))
    np.testing.assert_allclose(back.sample(given.grid.corners()), [4] * 3 + [17] * 5)


def test_what_cannot_be_converted_is_refused_and_nothing_is_written(scene, given):
    (given / "cut.vtp").write_bytes((given / "map.vtp").read_bytes()[:-99])
    before = {path: path.read_bytes() for path in given.iterdir()}
    for source, out, message in [
        ("one.nii", "one.nii", "overwrite the input"),
        ("points.fcsv", "a.nii", "must end in"),
        ("lh.thickness", "a.vtp", "Give the surface too"),
        ("cut.vtp", "a.ply", r"cut\.vtp: it is cut short"),
        ("missing.nii", "a.nrrd", r"missing\.nii: the file does not exist"),
    ]:
        with pytest.raises(InputError, match=message):
            convert_file(scene, given / source, given / out)
    assert {path: path.read_bytes() for path in given.iterdir()} == before


def test_an_error_names_the_users_file_and_not_the_packages(command, tmp_path):
    (path := tmp_path / "mine.csv").write_text("label,r,a,s\nx,1,2,3\ny,4,5,6\n")
    inputs = "--atlas-landmarks", sample_path("atlas_landmarks.fcsv"), "--patient-landmarks", path
    message = command("warp", *inputs, "--out", tmp_path / "out", code=2).err
    assert "mine" in message
    assert sample_path("atlas_landmarks.fcsv").name not in message

import hashlib
import json
import shutil

import numpy as np
import pydicom
import pytest
import SimpleITK
import slicer

from neuroharmonics import files
from neuroharmonics.core.errors import InputError
from neuroharmonics.nodes import add_volume, volume_of
from neuroharmonics.nodes.volumes import modality_of
from neuroharmonics.scene import load_file
from support.by_slicer import series_by_slicer
from support.dicom_files import (
    AXES,
    IJK_TO_RAS,
    ORIGIN,
    PIXELS,
    POSITIONS,
    PRIVATE_WORDS,
    compress,
    write_enhanced,
    write_series,
)


@pytest.fixture
def read(scene):
    return lambda path: volume_of(files.read_volume(scene, path))


def assert_is(volume, values=PIXELS):
    np.testing.assert_allclose(volume.values, values, rtol=1e-6)
    np.testing.assert_allclose(volume.ijk_to_ras, IJK_TO_RAS, atol=1e-4)


@pytest.mark.parametrize(
    "fields",
    [
        {},
        {"RescaleSlope": 2, "RescaleIntercept": -1024},
        {"PhotometricInterpretation": "MONOCHROME1"},
    ],
)
@pytest.mark.parametrize("kind", ["u2", "i2"])
def test_a_series_in_any_order_lies_where_slicer_puts_it(fields, kind, read, tmp_path, notices):
    paths = write_series(tmp_path / "deep" / "down", PIXELS.astype(kind), **fields)
    (tmp_path / "README.txt").write_text("Not DICOM")
    slicers = series_by_slicer(paths)
    np.testing.assert_allclose(slicers.ijk_to_ras, IJK_TO_RAS, atol=1e-4)
    for path in tmp_path, paths[2]:
        assert_is(read(path), slicers.values)
    assert not notices


def test_the_patients_left_is_negative_r(read, tmp_path):
    pixels = np.zeros((2, 3, 3), "u2")
    pixels[1, 0, 2] = 1  # In the upper slice, at the front, on the right of the picture
    fields = {"ImageOrientationPatient": [1, 0, 0, 0, 1, 0], "PixelSpacing": [10, 10]}
    write_series(tmp_path, pixels, [[-10, -10, 0], [-10, -10, 5]], **fields)
    assert read(tmp_path).sample(np.array([[-10.0, 10, 5]])) == pytest.approx(1)


def test_each_slice_has_its_own_rescaling(read, tmp_path):
    slopes, intercepts = [0.5, 1, 2, 300.25, 1], [0, -3.5, 0, 0, 9]
    write_series(tmp_path, each={"RescaleSlope": slopes, "RescaleIntercept": intercepts})
    assert_is(read(tmp_path), (PIXELS.T * slopes + intercepts).T)


@pytest.mark.parametrize("heights", [[0, 3, 6, 9, 12], [0, 3, 9, 12, 15], [0, 2, 4, 9, 14]])
@pytest.mark.parametrize("tilt", [[0] * 5, [0.3] * 5, [0, 0, 0.2, 0.1, 0]])
def test_tilt_and_gaps_leave_each_pixel_where_its_header_says(
    heights, tilt, read, tmp_path, notices
):
    positions = ORIGIN + np.array(heights)[:, None] * (AXES[2] + np.outer(tilt, AXES[1]))
    rows, columns = np.indices((12, 6))[..., None]
    lps = positions[:, None, None] + 2 * rows * AXES[1] + 0.5 * columns * AXES[0]
    ramp = 10_000 + 50 * lps @ [1, 2, 3]
    write_series(tmp_path, ramp.round().astype("u2"), positions)
    inner = np.s_[:, 2:-2, 1:-1]
    np.testing.assert_allclose(read(tmp_path).sample(lps[inner] * [-1, -1, 1]), ramp[inner], atol=2)
    assert ["gaps were filled" in notice for notice in notices] == [True] * (heights[-1] != 12)


@pytest.mark.parametrize("packed", [False, True])
def test_the_frames_of_one_file_are_ordered_and_rescaled(packed, read, tmp_path):
    order = [4, 2, 0, 3, 1]
    path = write_enhanced(tmp_path / "a.dcm", PIXELS[order], POSITIONS[order], [5, 3, 1, 4, 2])
    if packed:
        compress(path)
    for each in tmp_path, path:
        assert_is(read(each), (PIXELS.T * np.arange(1, 6)).T)


@pytest.mark.parametrize("compressor", ["JPEG", "JPEG2000"])
def test_losslessly_compressed_slices_are_read(compressor, read, tmp_path):
    signed = np.tile(PIXELS.astype("i2") - 100, (16, 12))  # The encoder needs a larger picture.
    for path, plane in zip(write_series(tmp_path, signed, RescaleIntercept=5), signed, strict=True):
        dataset, writer = pydicom.dcmread(path), SimpleITK.ImageFileWriter()
        writer.SetImageIO("GDCMImageIO")
        writer.SetCompressor(compressor)
        writer.Execute(SimpleITK.GetImageFromArray(plane), f"{path}.dcm", True, -1)
        packed = pydicom.dcmread(shutil.move(f"{path}.dcm", path))
        assert packed.file_meta.TransferSyntaxUID.is_compressed
        dataset.file_meta, dataset["PixelData"] = packed.file_meta, packed["PixelData"]
        dataset.save_as(path)
    assert_is(read(tmp_path), signed + 5)


def test_old_files_without_a_preamble_are_read(read, tmp_path):
    for path in write_series(tmp_path):
        bare = pydicom.filebase.DicomBytesIO()
        bare.is_little_endian = bare.is_implicit_VR = True
        pydicom.filewriter.write_dataset(bare, pydicom.dcmread(path))
        path.write_bytes(bare.getvalue())
    assert_is(read(tmp_path))


def test_of_several_series_the_user_chooses(read, tmp_path):
    write_series(tmp_path, PIXELS + 1, SeriesNumber=12, SeriesDescription="FLAIR", Modality="MR")
    write_series(tmp_path / "a", SeriesNumber=3, SeriesDescription="T1 MPRAGE", Modality="MR")
    write_series(tmp_path, SeriesNumber=1, ImageType=["ORIGINAL", "PRIMARY", "LOCALIZER"])
    shutil.copytree(tmp_path / "a", tmp_path / "a copy")
    for path in tmp_path, f"{tmp_path}#3", f"{tmp_path}#T2":
        with pytest.raises(
            InputError, match=r"#1  T1 MPRAGE, MR series 3, 6 × 4 × 5 .*\n  #2  FLAIR"
        ):
            read(path)
    assert files.identify(tmp_path).parts == (f"{tmp_path}#1", f"{tmp_path}#2")
    assert_is(read(f"{tmp_path}#t1 mprage"))
    assert_is(read(files.list_series(tmp_path)[1].path), PIXELS + 1)


@pytest.mark.parametrize(
    "field", ["EchoNumbers", "AcquisitionNumber", "TemporalPositionIdentifier"]
)
def test_images_at_one_place_are_never_mixed(field, read, tmp_path):
    write_series(tmp_path, PIXELS[1:], POSITIONS[1:], name="a", **{field: 1})
    write_series(tmp_path, PIXELS + 1, name="b", **{field: 2})
    found = [read(series.path) for series in files.list_series(tmp_path)]
    short, whole = sorted(found, key=lambda volume: len(volume.values))
    np.testing.assert_array_equal(short.values, PIXELS[1:])
    assert_is(whole, PIXELS + 1)


def test_a_number_that_changes_along_one_stack_does_not_split_it(read, tmp_path):
    write_series(tmp_path, each={"AcquisitionNumber": [1, 1, 2, 2, 3]})
    assert_is(read(tmp_path))


def test_what_is_no_volume_is_refused_with_what_it_is(read, tmp_path):
    write_series(tmp_path / "a", PIXELS[:1], POSITIONS[:1])
    write_series(tmp_path / "b", ImageType=["ORIGINAL", "PRIMARY", "MOSAIC"])
    write_series(tmp_path / "c", ImageOrientationPatient=None)
    cut = write_series(tmp_path / "d")[1]
    cut.write_bytes(cut.read_bytes()[:-10])
    (tmp_path / "e").mkdir()
    causes = ["single slices", "mosaics", "where they lie", "cut short", "no DICOM files"]
    for name, cause in zip("abcde", causes, strict=True):
        with pytest.raises(InputError, match=f"^Cannot read {tmp_path / name}: .*{cause}"):
            read(tmp_path / name)


def test_the_modality_is_known_only_from_dicom(scene, tmp_path):
    write_series(tmp_path)
    (node,) = load_file(scene, tmp_path).nodes
    assert (node.GetName(), modality_of(node)) == ("CT series 4", "CT")
    other = add_volume(scene, volume_of(node), "other")
    assert modality_of(other) is None
    tree = slicer.vtkMRMLSubjectHierarchyNode.ResolveSubjectHierarchy(scene)
    tree.SetItemAttribute(tree.CreateItem(tree.GetSceneItemID(), other), "DICOM.Modality", "MR")
    assert modality_of(other) == "MR"


def test_no_name_id_or_date_reaches_an_output_and_the_series_is_hashed(command, scene, tmp_path):
    folder, out = tmp_path / "scans", tmp_path / "out"
    paths = write_series(folder, SeriesDescription="T1 Testname ID4711007 20210405")
    write_series(folder, SeriesNumber=5)
    said = [command("convert", folder, out / "a.nii", code=2).err]
    assert "#1  T1, CT series 4" in said[0]
    said += command("convert", f"{folder}#1", out / "a.nii", "--report", out)
    load_file(scene, f"{folder}#1")
    files.write_scene(scene, tmp_path / "a.mrb")
    shutil.unpack_archive(tmp_path / "a.mrb", out, "zip")
    for path in filter(lambda path: path.is_file(), out.rglob("*")):
        said += [path.name, path.read_text("latin-1")]
    assert not [word for word in PRIVATE_WORDS if word.lower() in " ".join(said).lower()]
    lines = sorted(hashlib.sha256(path.read_bytes()).hexdigest() + "\n" for path in paths)
    expected = {f"{folder}#1": hashlib.sha256("".join(lines).encode()).hexdigest()}
    assert json.loads((out / "report.json").read_text())["inputs"] == expected

"""What describes a series is kept, and GIFTI is read in each of its encodings."""

import base64
import gzip
import itertools
import struct
import tracemalloc
import zlib

import nibabel
import numpy as np
import pytest
from nibabel.gifti import GiftiDataArray, GiftiImage, GiftiMetaData

from neuroharmonics import files
from neuroharmonics.files.maps.formats import read_stored_map
from neuroharmonics.files.maps.writing import convert_maps
from neuroharmonics.nodes import add_model, map_of
from support.cifti_files import workbench
from support.sample_files import SURFACE

FRAMES = np.random.default_rng(0).integers(0, 999, (12, 300)).astype("f4")
ENDINGS = [".mgz", ".mgh", ".nii", ".nii.gz", ".func.gii", ".dtseries.nii"]


def save_mgh(path):
    image = nibabel.MGHImage(
        FRAMES.reshape(4, 1, 3, -1, order="F").astype("i2"), np.diag([2, 3, 4, 1])
    )
    image.header["tr"], image.header["te"] = 720, 33
    nibabel.save(image, path)
    return path


def save_nifti(path):
    image = nibabel.Nifti1Image(FRAMES.reshape(12, 1, 1, -1).astype("f8") / 2, np.eye(4))
    image.set_data_dtype("i2")
    image.header.set_xyzt_units("mm", "msec")
    image.header["pixdim"][4], image.header["descrip"] = 720, b"resting"
    image.header.extensions.append(nibabel.nifti1.Nifti1Extension("comment", b"eyes open"))
    nibabel.save(image, path)
    return path


def save_gifti(path):
    arrays = [
        GiftiDataArray(frame, "time series", meta={"Name": f"t{i}", "TimeStep": "720.0"})
        for i, frame in enumerate(FRAMES.T)
    ]
    meta = GiftiMetaData(AnatomicalStructurePrimary="CortexLeft", Task="rest & <move>")
    nibabel.save(GiftiImage(darrays=arrays, meta=meta), path)
    return path


@pytest.fixture
def through_a_model(scene):
    def copy(source, out):
        model = add_model(scene, SURFACE, "model")
        array = files.attach_map(model, source)
        files.write_map(map_of(model, array), out, model=model, name=array)
        return nibabel.load(source), nibabel.load(out)

    return copy


def test_mgh_keeps_its_shape_place_and_scan_parameters(through_a_model, tmp_path):
    given, found = through_a_model(save_mgh(tmp_path / "a.mgz"), tmp_path / "b.mgz")
    assert (found.header["tr"], found.header["te"]) == (720, 33)
    np.testing.assert_array_equal(found.get_fdata(), given.get_fdata())
    np.testing.assert_allclose(found.affine, given.affine, atol=1e-9)


def test_nifti_keeps_its_header_and_extensions(through_a_model, tmp_path):
    given, found = through_a_model(save_nifti(tmp_path / "a.nii"), tmp_path / "b.nii.gz")
    assert (found.header["pixdim"][4], found.header["descrip"]) == (720, b"resting")
    assert found.header.get_xyzt_units() == ("mm", "msec")
    assert found.header.extensions == given.header.extensions
    np.testing.assert_allclose(found.get_fdata(), given.get_fdata(), atol=1e-3)


def test_gifti_keeps_its_intent_names_and_metadata(through_a_model, tmp_path):
    given, found = through_a_model(save_gifti(tmp_path / "a.gii"), tmp_path / "b.func.gii")
    assert found.meta == given.meta
    assert [(a.intent, a.meta) for a in found.darrays] == [
        (a.intent, a.meta) for a in given.darrays
    ]
    np.testing.assert_array_equal(found.agg_data(), FRAMES)
    names = workbench("-file-information", tmp_path / "b.func.gii", "-only-map-names")
    assert names.split() == [f"t{i}" for i in range(300)]


def test_the_repetition_time_passes_between_all_formats_that_have_one(tmp_path):
    sources = [save_mgh(tmp_path / "lh.a.mgh"), save_gifti(tmp_path / "lh.a.gii")]
    for source, (one, other) in zip(itertools.cycle(sources), itertools.pairwise(ENDINGS * 2)):
        convert_maps(source, between := tmp_path / f"lh.b{one}")
        convert_maps(between, last := tmp_path / f"lh.c{other}")
        found = read_stored_map(last, 12)
        assert found.description.seconds == pytest.approx(0.72)
        np.testing.assert_array_equal(found.values, FRAMES)
    convert_maps(save_nifti(tmp_path / "a.nii"), tmp_path / "d.mgz")
    assert nibabel.load(tmp_path / "d.mgz").header["tr"] == pytest.approx(720)


@pytest.mark.parametrize("ending", [".mgh", ".nii", ".npy", ".dtseries.nii"])
@pytest.mark.slow
def test_memory_does_not_grow_with_the_frames(ending, tmp_path, monkeypatch, notices):
    monkeypatch.setattr("neuroharmonics.files.maps.layouts._BAND_BYTES", 2**18)
    peaks = []
    for count in (512, 5120):
        files.write_map(np.ones((500, count), "f4"), source := tmp_path / f"lh.a{ending}")
        tracemalloc.start()
        convert_maps(source, tmp_path / f"lh.b{ending}")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.3 * peaks[0]


@pytest.mark.parametrize("order", ["C", "F"])
def test_npy_is_read_in_either_order_and_either_way_round(order, tmp_path):
    for values in (FRAMES, FRAMES.T):
        np.save(tmp_path / "a.npy", np.array(values, ">f8", order=order))
        np.testing.assert_array_equal(files.read_map(tmp_path / "a.npy", 12), FRAMES)
        np.testing.assert_array_equal(files.read_map(tmp_path / "a.npy#290", 12), FRAMES[:, 289])


def test_a_map_too_long_for_nifti_1_is_read_as_freesurfer_writes_it(tmp_path, saved):
    values = np.arange(40_962, dtype="<f4")
    head = bytearray(nibabel.Nifti1Image(values[:2, None, None], np.eye(4)).to_bytes()[:352])
    struct.pack_into("<h", head, 42, -1)
    struct.pack_into("<i", head, 144, len(values))
    path = saved("lh.long_map.nii.gz", gzip.compress(head + values.tobytes()))
    np.testing.assert_array_equal(files.read_map(path), values)
    convert_maps(path, tmp_path / "copy.nii")
    np.testing.assert_array_equal(files.read_map(tmp_path / "copy.nii", 40_962), values)


def gifti_text(arrays, labels=""):
    return f'<?xml version="1.0"?><GIFTI><LabelTable>{labels}</LabelTable>{arrays}</GIFTI>'


def array_text(data, shape, intent="NONE", kind="FLOAT32", inside="", **attributes):
    attributes = {"Encoding": "ASCII", "Dimensionality": len(shape)} | attributes
    attributes |= {f"Dim{axis}": size for axis, size in enumerate(shape)}
    attributes |= {"Intent": f"NIFTI_INTENT_{intent}", "DataType": f"NIFTI_TYPE_{kind}"}
    listed = " ".join(f'{key}="{value}"' for key, value in attributes.items())
    return f"<DataArray {listed}>{inside}<Data>{data}</Data></DataArray>"


@pytest.mark.parametrize(("endian", "kind"), [("BigEndian", ">f4"), ("LittleEndian", "<f4")])
@pytest.mark.parametrize(("name", "order"), [("RowMajorOrder", "C"), ("ColumnMajorOrder", "F")])
def test_gifti_in_every_encoding(endian, kind, name, order, saved):
    values = FRAMES[:, :2]
    raw = values.astype(kind).tobytes(order)
    saved("values.bin", bytes(8) + raw)
    for encoding, data in [
        ("ASCII", " ".join(map(str, values.ravel(order)))),
        ("Base64Binary", base64.encodebytes(raw).decode().replace("\n", "&#10;")),
        ("GZipBase64Binary", f"<![CDATA[{base64.b64encode(zlib.compress(raw)).decode()}]]>"),
        ("GZipBase64Binary", base64.encodebytes(gzip.compress(raw)).decode()),
        ("ExternalFileBinary", ""),
    ]:
        external = {"ExternalFileName": "values.bin", "ExternalFileOffset": 8}
        text = array_text(
            data,
            values.shape,
            Encoding=encoding,
            Endian=endian,
            ArrayIndexingOrder=name,
            **external,
        )
        np.testing.assert_array_equal(files.read_map(saved("a.gii", gifti_text(text))), values)


def test_label_numbers_may_be_written_as_exponents(saved):
    array = array_text("1e+05 2.0e0 1e+05", [3], "LABEL", "INT32")
    path = saved("a.label.gii", gifti_text(array, '<Label Key="1e+05">far</Label>'))
    found = read_stored_map(path, 3)
    assert (found.values.ravel().tolist(), found.names) == ([100_000, 2, 100_000], {100_000: "far"})
    label = saved("a.label", "#!ascii label\n2e0\n1e+05 0 0 0 0\n3 0 0 0 0\n")
    assert np.flatnonzero(files.read_map(label, 100_001)).tolist() == [3, 100_000]


@pytest.mark.parametrize("step", [1, -1])
def test_the_matrix_to_scanner_space_is_found_among_several(step, saved, notices):
    spaces = [
        "<CoordinateSystemTransformMatrix><DataSpace>NIFTI_XFORM_UNKNOWN</DataSpace>"
        f"<TransformedSpace>NIFTI_XFORM_{space}</TransformedSpace>"
        f"<MatrixData>1 0 0 {x} 0 1 0 -18 0 0 1 20 0 0 0 1</MatrixData>"
        "</CoordinateSystemTransformMatrix>"
        for space, x in (("SCANNER_ANAT", 5), ("TALAIRACH", 40))
    ]
    points = array_text("0 0 0 1 0 0 0 1 0", [3, 3], "POINTSET", inside="".join(spaces[::step]))
    text = gifti_text(points + array_text("0 1 2", [1, 3], "TRIANGLE", "INT32"))
    assert files.read_surface(saved("two.surf.gii", text)).points[0].tolist() == [5, -18, 20]

import nibabel
import numpy as np

from neuroharmonics import files
from support import sample_files as samples


def test_each_file_is_known_for_what_it_holds(tmp_path, notices):
    for holds, paths, slicer_reads in [
        ("surface", samples.write_untagged_surfaces(tmp_path), lambda path: True),
        ("surface", samples.write_ras_surfaces(tmp_path), lambda path: False),
        ("map", samples.write_regions(tmp_path), lambda path: False),
        (
            "map",
            (p for p in samples.write_maps(tmp_path) if p.suffix != ".vtp"),
            lambda path: False,
        ),
        ("volume", samples.write_volumes(tmp_path), lambda path: path.name != "two.nii"),
        ("landmarks", samples.write_landmarks(tmp_path), lambda p: p.suffix in (".fcsv", ".json")),
    ]:
        for path in paths:
            with files.track_inputs() as inputs:
                assert files.identify(path) == files.FileKind(holds, slicer_reads(path)), path
            assert not inputs
    assert not notices


def test_a_label_map_is_told_from_a_scan_by_its_patches(tmp_path):
    patches = np.repeat(np.arange(4.0), 128).reshape(8, 8, 8).T
    nibabel.save(nibabel.Nifti1Image(patches, np.eye(4)), tmp_path / "a.nii")
    assert files.identify(tmp_path / "a.nii").holds == "label map"
    assert files.identify(tmp_path / "a.nii", look_at_voxels=False).holds == "volume"


def test_a_padded_ct_is_no_label_map(tmp_path):
    values = np.pad(np.random.default_rng(0).integers(20, 60, (6, 6, 6)), 6, constant_values=-1024)
    nibabel.save(nibabel.Nifti1Image(values.astype("i2"), np.eye(4)), tmp_path / "a.nii")
    assert files.identify(tmp_path / "a.nii").holds == "volume"


def test_the_point_sets_of_a_file_are_listed(saved):
    path = saved("a.tag", "MNI Tag Point File\nVolumes = 2;\nPoints =\n1 2 3 4 5 6;")
    assert files.identify(path).parts == (f"{path}#1", f"{path}#2")


def test_other_files_are_not_claimed(saved, tmp_path):
    assert files.identify(saved("subjects.csv", "surface,age\na.vtk,3\nb.vtk,4\n")).holds == "table"
    others = [
        saved("a.txt", "Dear Ann,\nhello.\n"),
        saved("a.png", b"\x89PNG\0\0"),
        saved("a.json", "{}"),
    ]
    for path in [*others, saved("empty.vtk", ""), tmp_path, tmp_path / "missing"]:
        assert files.identify(path) is None


def test_slicer_is_not_trusted_with_an_fcsv_that_another_program_changed(saved):
    text = samples.FCSV
    assert files.identify(saved("a.fcsv", text.replace("\n", "\r\n"))).slicer_reads
    for changed in [
        text.replace("LPS", "LPS,,,,"),
        text.replace("LPS", "lps"),
        text.replace(",", ";"),
        text.encode("utf-8-sig"),
        text.encode("utf-16"),
        text.encode("cp1252"),
        "A title\n" + text,
    ]:
        assert files.identify(saved("a.fcsv", changed)) == files.FileKind("landmarks", False)

"""Truncated, damaged and wrong-kind files get one clear message, and nothing else happens."""

import gzip
import os
import pickle
import struct
import subprocess
import sys
import zipfile
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

from neuroharmonics import files
from neuroharmonics.core.errors import InputError
from neuroharmonics.files.archives import read_archive, write_archive
from neuroharmonics.files.landmarks.formats import read_point_set
from neuroharmonics.nodes.transforms import to_vtk_matrix
from support import sample_files as samples

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def readings(scene, tmp_path):
    """Each sample file, with a reader of it that returns its numbers."""

    def surface(path):
        found = files.read_surface(path)
        return np.append(found.points, found.triangles)

    def volume(path):
        node = files.read_volume(scene, path)
        values = np.array(node.GetImageData().GetPointData().GetScalars())
        scene.RemoveNode(node.GetDisplayNode())
        scene.RemoveNode(node)
        return values

    groups = [
        (surface, samples.write_untagged_surfaces),
        (surface, samples.write_ras_surfaces),
        (lambda path: files.read_map(path, 12), samples.write_maps),
        (lambda path: files.read_map(path, 12), samples.write_regions),
        (lambda path: read_point_set(path).points, samples.write_landmarks),
        (volume, samples.write_volumes),
    ]
    return [(path, read) for read, write in groups for path in write(tmp_path)]


@pytest.mark.skipif(sys.platform != "linux", reason="caps memory as Linux does")
@pytest.mark.slow
def test_a_damaged_file_is_read_or_refused_by_name_and_never_crashes_or_hangs(tmp_path):
    command = [sys.executable, "-m", "support.fuzzing", tmp_path, "80", "1"]
    run = subprocess.run(command, cwd=Path(__file__).parents[1], capture_output=True, text=True)
    assert (run.returncode, run.stderr) == (0, ""), run.stdout
    assert int(run.stdout.split()[0]) > 4000


def test_a_truncated_file_is_never_read_as_something_else(readings, saved):
    # These do not state their length. The last number of any text may also lose digits unseen.
    unmarked = ("wavefront.obj", "points.fcsv", "points.csv", "points.tsv")
    for path, read in readings:
        content, whole = path.read_bytes(), read(path)
        if path.name not in (*unmarked, "lh.white", "detached.nhdr"):
            for length in np.linspace(0, len(content) - 6, 20).astype(int):
                with suppress(InputError):
                    found = read(saved(f"cut {path.name}", content[:length]))
                    np.testing.assert_array_equal(found, whole, f"{path.name} cut at {length}")


def test_a_freesurfer_surface_that_lost_its_footer_is_refused_or_flagged(tmp_path, saved, notices):
    content = next(samples.write_ras_surfaces(tmp_path)).read_bytes()
    for length in range(len(content)):
        with suppress(InputError):
            files.read_surface(saved("lh.cut", content[:length]))
            assert "(cras)" in notices.pop()


def test_every_reader_refuses_files_of_other_kinds_and_adds_no_node(scene, tmp_path, saved, capfd):
    surface, volume = (
        next(samples.write_ras_surfaces(tmp_path)),
        next(samples.write_volumes(tmp_path)),
    )
    os.mkfifo(tmp_path / "pipe")
    useless = [tmp_path, tmp_path / "missing", tmp_path / "pipe", saved("empty", "")]
    noise = np.random.default_rng(0).bytes(500)
    useless += [
        saved(f"noise.{ending}", noise) for ending in ("h5", "stl", "nii.gz", "mrb", "annot")
    ]
    useless += [
        saved(f"page.{ending}", "<html>Not found</html>") for ending in ("tfm", "vtk", "nrrd")
    ]
    before = scene.GetNumberOfNodes()
    for read, others in [
        (files.read_landmarks, [surface, volume]),
        (files.read_model, [volume]),
        (files.read_volume, [surface]),
        (files.read_label_map, [surface]),
        (files.read_segmentation, [surface, volume]),
        (files.read_transform, [surface, volume]),
        (files.read_scene, [surface, volume]),
        (lambda _, path: files.read_map(path), [surface, volume]),
        (lambda _, path: files.read_table(path), [surface, volume]),
    ]:
        for path in useless + others:
            with pytest.raises(InputError, match=f"^Cannot read {path}: "):
                read(scene, path)
    assert scene.GetNumberOfNodes() == before
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("ending", ["h5", "tfm", "mat"])
def test_a_truncated_transform_is_refused(ending, scene, tmp_path, saved, capfd):
    node = scene.AddNewNodeByClass("vtkMRMLTransformNode")
    node.SetMatrixTransformToParent(to_vtk_matrix(samples.IJK_TO_RAS))
    files.write_node(node, tmp_path / f"a.{ending}")
    content = (tmp_path / f"a.{ending}").read_bytes()
    for length in np.linspace(1, len(content) - 4, 25).astype(int):
        with pytest.raises(InputError):
            files.read_transform(scene, saved(f"cut.{ending}", content[:length]))
    assert capfd.readouterr() == ("", "")


def test_damage_that_would_crash_slicers_readers_is_refused_first(scene, saved):
    header = "NRRD0004\ntype: uchar\ndimension: 3\nspace: LPS\nsizes: 1 1 1\nencoding: raw\n"
    header += "space directions: (1,0,0) (0,1,0) (0,0,1)\n"
    spline = "Transform: ThinPlateSplineKernelTransform_double_3_3\nParameters: 1 2 3 4 5 6\n"
    for read, name, text, message in [
        (files.read_segmentation, "a.seg.nrrd", header + "Segment0_I\n\n1", "broken line"),
        (files.read_segmentation, "a.seg.nrrd", header + "Segment0_Layer:=3\n\n1", "out of range"),
        (files.read_transform, "a.tfm", spline + "FixedParameters: 1 2 3\n", "cut short"),
        (files.read_transform, "a.tfm", spline + "FixedParameters: 1 2;3 4 5 6\n", "'2;3'"),
    ]:
        with pytest.raises(InputError, match=message):
            read(scene, saved(name, text))


@pytest.mark.skipif(sys.platform != "linux", reason="caps memory as Linux does")
def test_headers_that_promise_too_much_are_refused_under_a_memory_cap(tmp_path, saved):
    nifti = next(samples.write_volumes(tmp_path)).read_bytes()
    vtp = samples.write_with_vtk(samples.vtkXMLPolyDataWriter(), tmp_path / "a.vtp").read_bytes()
    paths = []
    for count, side in (9_000_000, 1000), (2_000_000_000, 30_000):
        npy = f"{{'descr': '<f8', 'fortran_order': False, 'shape': ({count}, 100)}}".encode()
        nrrd = f"NRRD0004\ntype: double\ndimension: 3\nsizes: {side} {side} {side}\nencoding: "
        contents = {
            "vtk": f"# vtk DataFile\nx\nBINARY\nDATASET POLYDATA\nPOINTS {count} double\n1 2 3",
            "vtp": vtp.replace(b'Points="12"', b'Points="%d"' % count),
            "ply": f"ply\nformat ascii 1.0\nelement vertex {count}\nproperty int x\nend_header\n1",
            "stl": bytes(80) + struct.pack("<I", count) + bytes(50),
            "obj": f"P 0.3 0.3 0.4 10 1 {count}\n1 2 3",
            "white": b"\xff\xff\xfe\n\n" + struct.pack(">ii", count, count),
            "curv": b"\xff\xff\xff" + struct.pack(">iii", count, 0, 1),
            "annot": struct.pack(">i", count) + bytes(40),
            "npy": b"\x93NUMPY\1\0" + struct.pack("<H", len(npy)) + npy,
            "nii.gz": gzip.compress(nifti[:42] + struct.pack("<3h", *[side] * 3) + nifti[48:]),
            "mgh": struct.pack(">6i", 1, side, side, side, 1, 3) + bytes(300),
            "nrrd": nrrd + "raw\n\n123",
            "gz.nrrd": f"{nrrd}gzip\n\n".encode() + gzip.compress(bytes(99)),
        }
        paths += [str(saved(f"{count}.{ending}", content)) for ending, content in contents.items()]
    script = f"""if True:
        import resource, SimpleITK
        from neuroharmonics import files
        from neuroharmonics.files.inputs import reading
        from neuroharmonics.files.volumes.formats import read_image
        used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_AS, (used + 50 * 2**20,) * 2)
        for path in {paths}:
            try:
                with reading(path) as file:
                    read_image(file) if path.endswith("nrrd") else files.read_map(file)
            except ValueError as error:
                print(error)
    """
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert run.stderr == ""
    for path, message in zip(paths, run.stdout.splitlines(), strict=True):
        assert path in message
        assert any(cause in message for cause in ("cut short", "the limit is", "header says")), (
            message
        )


def test_a_gifti_header_cannot_make_its_reader_count_for_ever(tmp_path, saved):
    text = samples.write_gifti(tmp_path / "a.gii", (np.ones(3, "f4"), "shape")).read_text()
    damaged = text.replace('Dimensionality="1"', 'Dimensionality="999999999999"')
    with pytest.raises(InputError, match="number of dimensions is damaged"):
        files.read_map(saved("a.gii", damaged))


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return open, (self.path, "w")


def test_pickles_are_never_loaded(tmp_path, saved):
    trap = np.array([Trap(str(tmp_path / "sprung"))])
    np.save(tmp_path / "a.npy", trap, allow_pickle=True)
    np.savez(tmp_path / "a.npz", format="basis", version=1, values=trap)
    for read in (
        lambda: files.read_map(tmp_path / "a.npy"),
        lambda: read_archive(tmp_path / "a.npz", "basis", 1),
    ):
        with pytest.raises(InputError, match="pickled Python objects"):
            read()
    with pytest.raises(InputError, match="not a map"):
        files.read_map(saved("b.npy", pickle.dumps(trap)))
    assert not (tmp_path / "sprung").exists()


def test_an_archive_must_be_whole_and_of_the_right_kind_and_age(tmp_path, saved):
    write_archive(
        path := tmp_path / "a.npz", "basis", 2, {"values": samples.VALUES, "mass": "lumped"}
    )
    np.testing.assert_array_equal(np.load(path)["values"], samples.VALUES)
    assert read_archive(path, "basis", 3, ["values"])["mass"] == "lumped"
    flipped = path.read_bytes().replace(struct.pack("<d", 1.75), struct.pack("<d", 1.5))
    zipfile.ZipFile(tmp_path / "other.npz", "w").close()
    for arguments, message in [
        ((path, "coefficients", 2), "it is a basis file"),
        ((path, "basis", 1), "Update NeuroHarmonics"),
        ((path, "basis", 2, ["modes"]), "lacks modes"),
        ((tmp_path / "other.npz", "basis", 2), "did not save it"),
        ((saved("cut.npz", path.read_bytes()[:-30]), "basis", 2), "damaged or cut short"),
        ((saved("flipped.npz", flipped), "basis", 2), "damaged or cut short"),
    ]:
        with pytest.raises(InputError, match=message):
            read_archive(*arguments)

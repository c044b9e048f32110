"""Outputs appear whole or not at all, and never in place of an input."""

import os
import signal
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
import slicer

from neuroharmonics import files
from neuroharmonics.core.errors import InputError
from neuroharmonics.core.summary import Table
from neuroharmonics.core.volume import Volume
from neuroharmonics.files.archives import write_archive
from neuroharmonics.nodes import add_label_map, add_model, add_points
from neuroharmonics.nodes.transforms import to_vtk_matrix
from support.sample_files import LANDMARKS, SURFACE, VALUES, VOXELS

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs signals, links and size limits")


def contents(folder):
    """Everything in a folder, hidden or not, with each file's text."""
    return {
        path.relative_to(folder).as_posix(): path.read_text() if path.is_file() else None
        for path in folder.rglob("*")
    }


def write_folder(path, texts, then=lambda: None):
    with files.output_folder(path) as folder:
        for name, text in texts.items():
            (folder / name).parent.mkdir(exist_ok=True)
            (folder / name).write_text(text)
        then()


def test_nothing_shows_until_the_block_ends(tmp_path):
    with files.output_file(tmp_path / "a" / "b c" / "é.nii.gz") as temporary:
        assert temporary.name == "é.nii.gz"
        temporary.write_text("new")
        assert not (tmp_path / "a").exists()
    assert contents(tmp_path) == {"a": None, "a/b c": None, "a/b c/é.nii.gz": "new"}


@pytest.mark.parametrize("failure", [KeyboardInterrupt, InputError, ZeroDivisionError])
@pytest.mark.parametrize("place", [".", "new/parents/out"])
def test_a_failure_leaves_everything_as_it_was(place, failure, tmp_path):
    def fail():
        raise failure

    (tmp_path / "a.txt").write_text("old")
    with pytest.raises(failure):
        write_folder(tmp_path / place, {"a.txt": "new", "b.txt": "new"}, fail)
    assert contents(tmp_path) == {"a.txt": "old"}


def test_an_existing_folder_keeps_the_users_other_files(tmp_path, monkeypatch):
    write_folder(tmp_path, {"a.txt": "old", "mine.txt": "mine", "models/mine.txt": "mine"})
    monkeypatch.chdir(tmp_path)
    write_folder(".", {"a.txt": "new", "models/b.txt": "new"})
    assert contents(tmp_path) == {
        "a.txt": "new",
        "mine.txt": "mine",
        "models": None,
        "models/b.txt": "new",
        "models/mine.txt": "mine",
    }


def test_what_an_earlier_run_left_beside_a_new_report_is_pointed_out(tmp_path, notices):
    reports = dict.fromkeys(["report.json", "report.html", "a.txt"], "text")
    write_folder(tmp_path, {**reports, "b.txt": "old"})
    write_folder(tmp_path, reports)
    assert notices == [f"{tmp_path} also holds b.txt, which this run did not write."]


def test_parallel_runs_may_share_a_new_parent_folder(tmp_path, monkeypatch):
    rename = Path.rename

    def overtaken(source, target):
        (tmp_path / "results" / "other").mkdir(parents=True, exist_ok=True)
        return rename(source, target)

    monkeypatch.setattr(Path, "rename", overtaken)
    write_folder(tmp_path / "results" / "mine", {"a.txt": "new"})
    assert contents(tmp_path / "results") == {"other": None, "mine": None, "mine/a.txt": "new"}


def test_outputs_nest_and_their_errors_name_the_real_place(tmp_path):
    with files.output_folder(tmp_path / "out") as folder:
        files.write_map([1], folder / "a.txt")
        write_folder(folder, {"b.txt": "2"})
    assert contents(tmp_path) == {"out": None, "out/a.txt": "1\n", "out/b.txt": "2"}
    with (
        pytest.raises(InputError, match=f"^Cannot write {tmp_path}/out/a.png: "),
        files.output_folder(tmp_path / "out") as folder,
    ):
        files.write_map([1], folder / "a.png")


def test_a_failure_halfway_through_publishing_puts_the_old_files_back(tmp_path, monkeypatch):
    write_folder(tmp_path, {"a.txt": "old", "c.txt": "old"})
    replace = Path.replace

    def failing(source, target):
        if source.name == "c.txt":  # As Windows does when a spreadsheet has the file open.
            raise PermissionError(13, "Permission denied", str(source))
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", failing)
    with pytest.raises(InputError, match="Permission denied"):
        write_folder(tmp_path, dict.fromkeys(["a.txt", "b.txt", "c.txt"], "new"))
    assert contents(tmp_path) == {"a.txt": "old", "c.txt": "old"}


@posix_only
def test_no_output_replaces_an_input_under_any_of_its_names(tmp_path, saved):
    source = saved("in.txt", "1\n2\n")
    (tmp_path / "soft.txt").symlink_to(source)
    (tmp_path / "hard.txt").hardlink_to(source)
    (tmp_path / "alias").symlink_to(tmp_path)
    with files.track_inputs() as inputs:
        values = files.read_map(source) + files.read_map(f"{source}#1")
        assert inputs == [source]
        for name in ("in.txt", "soft.txt", "hard.txt", "alias/in.txt", "missing/../in.txt"):
            with pytest.raises(InputError, match="would overwrite the input"):
                files.write_map(values, tmp_path / name)
        with pytest.raises(InputError, match="would overwrite the input"):
            write_folder(tmp_path, {"a.txt": "new", "in.txt": "new"})
    assert source.read_text() == "1\n2\n"
    assert not (tmp_path / "a.txt").exists()


@posix_only
def test_a_replaced_file_keeps_its_link_and_permissions(tmp_path, saved):
    saved("real.txt", "old").chmod(0o640)
    (tmp_path / "link.txt").symlink_to("real.txt")
    files.write_map([1], tmp_path / "link.txt")
    assert (tmp_path / "link.txt").is_symlink()
    assert (tmp_path / "real.txt").read_text() == "1\n"
    assert (tmp_path / "real.txt").stat().st_mode & 0o777 == 0o640


@pytest.mark.parametrize(
    ("name", "kind", "message"),
    [
        ("a.nii.gz", "surface", "must end in .vtp"),
        ("lh.white.nii", "surface", "must end in .vtp"),
        ("result", "map", "must end in .txt"),
        (".", "volume", "it is a folder"),
        ("file/a.csv", "table", "is a file, not a folder"),
        ("file", "folder", "is a file, not a folder"),
        ("x" * 300 + ".csv", "table", "too long"),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_destination_is_known_before_the_work(name, kind, message, tmp_path, saved):
    saved("file", "x")
    with pytest.raises(InputError, match=message):
        files.check_output(tmp_path / name, kind)


@posix_only
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGKILL"])
def test_a_stopped_process_leaves_no_output(name, tmp_path):
    script = """if True:
        import signal, sys, time
        from neuroharmonics.files import output_folder
        signal.signal(signal.SIGINT, signal.default_int_handler)
        with output_folder(sys.argv[1]) as folder:
            (folder / "a.txt").write_text("half")
            print(flush=True)
            time.sleep(60)
    """
    command = [sys.executable, "-c", script, tmp_path / "out"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        process.stdout.readline()
        process.send_signal(getattr(signal, name))
    left = [path.name[0] for path in tmp_path.iterdir()]
    assert left == (["."] if name == "SIGKILL" else [])
    write_folder(tmp_path / "out", {"a.txt": "whole"})
    assert contents(tmp_path) == {"out": None, "out/a.txt": "whole"}


@contextmanager
def room_for(size):
    """Make writes past `size` bytes of any file fail, as on a full disk."""
    import resource

    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@posix_only
def test_every_writer_notices_a_full_disk(scene, tmp_path):
    labels = add_label_map(scene, Volume(VOXELS % 3, np.eye(4)), "labels")
    segments = scene.AddNewNodeByClass("vtkMRMLSegmentationNode")
    slicer.vtkSlicerSegmentationsModuleLogic.ImportLabelmapToSegmentationNode(labels, segments)
    transform = scene.AddNewNodeByClass("vtkMRMLTransformNode")
    transform.SetMatrixTransformToParent(to_vtk_matrix(np.diag([2.0, 1, 1, 1])))
    nodes = [
        (add_model(scene, SURFACE, "model"), "vtp vtk ply stl obj gii white"),
        (add_points(scene, LANDMARKS, "points"), "mrk.json fcsv csv tag"),
        (labels, "nii nii.gz nrrd mgz"),
        (segments, "seg.nrrd"),
        (transform, "h5 tfm mat"),
    ]
    writers = [(lambda path, n=node: files.write_node(n, path), ends) for node, ends in nodes]
    writers += [
        (lambda path: files.write_map(VALUES, path), "txt npy curv"),
        (lambda path: files.write_table(Table("", {"a": VALUES}), path), "tsv"),
        (lambda path: write_archive(path, "basis", 1, {"a": VALUES}), "npz"),
        (lambda path: files.write_scene(scene, path), "mrb"),
    ]
    for write, endings in writers:
        for ending in endings.split():
            write(path := tmp_path / f"a.{ending}")
            whole = path.read_bytes()
            for size in (len(whole) // 2, len(whole) - 20):
                with pytest.raises(InputError, match=f"^Cannot write {path}: "), room_for(size):
                    write(path)
                assert path.read_bytes() == whole
    assert not list(tmp_path.glob(".*"))

"""Whole scenes as Slicer's ``.mrb`` bundles."""

import zipfile
import zlib
from pathlib import Path
from xml.etree.ElementTree import ParseError, parse

from neuroharmonics.core.errors import InputError
from neuroharmonics.files.destinations import check_output
from neuroharmonics.files.inputs import PathLike, reading
from neuroharmonics.files.outputs import output_file, writing
from neuroharmonics.files.vtk_log import captured_log
from neuroharmonics.nodes.host import Scene, undone_on_failure


def write_scene(scene: Scene, path: PathLike) -> None:
    """Save every node, with its display, as one ``.mrb`` file."""
    file = check_output(path, "scene")
    with writing(file), output_file(file) as temporary:
        with captured_log() as log:
            done = scene.WriteToMRB(str(temporary))
        if not done or not _is_whole(temporary):
            cause = log.first_error().partition("': ")[2].partition(" in directory")[0]
            raise InputError(
                f"{cause or 'the bundle is incomplete'}. Is its disk full, or the one for "
                "temporary files?"
            )


def read_scene(scene: Scene, path: PathLike) -> None:
    """Add the nodes of a ``.mrb`` file to `scene`."""
    with reading(path) as file, undone_on_failure(scene):
        if not _is_whole(file):
            raise InputError("it is not a whole Slicer scene bundle (.mrb). Save or copy it again.")
        with captured_log() as log:
            done = scene.ReadFromMRB(str(file.absolute()), False)
        if not done:
            raise InputError(
                f"Slicer could not load it ({log.first_error() or 'no reason given'})."
            )


def _is_whole(file: Path) -> bool:
    try:
        with zipfile.ZipFile(file) as bundle:
            # MRML writes the scene's own file last, so it is whole only if there was room for all.
            scenes = [parse(bundle.open(n)) for n in bundle.namelist() if n.endswith(".mrml")]
            return bool(scenes) and bundle.testzip() is None
    except (OSError, EOFError, RuntimeError, ParseError, zipfile.BadZipFile, zlib.error):
        return False

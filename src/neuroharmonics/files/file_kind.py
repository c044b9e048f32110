"""What a file holds, for drop targets and "Load file" buttons."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from neuroharmonics.core.errors import InputError
from neuroharmonics.core.notices import collect_notices
from neuroharmonics.files import signatures
from neuroharmonics.files.delimited import split_rows
from neuroharmonics.files.dicom.series import list_series, names_dicom
from neuroharmonics.files.header_checks import is_metaimage_field
from neuroharmonics.files.inputs import (
    PathLike,
    extension,
    first_bytes,
    reading,
    split_part,
    untracked,
)
from neuroharmonics.files.landmarks.columns import names_coordinates
from neuroharmonics.files.landmarks.formats import point_sets_in
from neuroharmonics.files.maps.columns import is_data
from neuroharmonics.files.tables import is_workbook, read_cells
from neuroharmonics.files.text import peek_text
from neuroharmonics.files.volumes import nifti
from neuroharmonics.files.volumes.formats import image_shape, read_frames
from neuroharmonics.files.volumes.nrrd import is_segmentation

_NOT_IN_SLICER = ("gifti", "mni", "freesurfer", "freesurfer ascii")
_TRANSFORM_EXTENSIONS = (".h5", ".hdf5", ".tfm")
_MATLAB_TRANSFORM = re.compile(rb"(?s).{20}\w+Transform\w*_(float|double)_")
_PLAIN_FCSV_LINE = re.compile(
    r"# CoordinateSystem = (0|1|RAS|LPS)"
    r'|# (?!(?i:\s*coordinate))[^\r\ufffd]*[^\s,;"]'
    r'|[^,;"\r\ufeff\ufffd]*(,-?[\d.]+(e[-+]?\d+)?){3}(,[^\r\ufffd]*)?'
)
_LABEL_WORDS = re.compile(r"label|seg|parc|mask|roi|ribbon", re.IGNORECASE)


@dataclass(frozen=True)
class FileKind:
    """`holds` is "landmarks", "surface", "map", "volume", "label map", "segmentation",
    "transform", "scene" or "table". `slicer_reads` says whether Slicer's own readers load the
    file as that, and rightly. `parts` has a ``FILE#N`` for each of several point sets or
    DICOM series.
    """

    holds: str
    slicer_reads: bool
    parts: tuple[str, ...] = ()


def identify(path: PathLike, *, look_at_voxels: bool = True) -> FileKind | None:
    """What a file holds, judged by its content; None if it is unknown or unreadable.

    It gives no notice and tracks no input. Without `look_at_voxels` it is quick on any file, and
    tells a label map from a volume by its name alone.
    """
    try:
        return kind_of(path, look_at_voxels=look_at_voxels)
    except InputError:
        return None


def kind_of(path: PathLike, *, look_at_voxels: bool = True) -> FileKind | None:
    """`identify`, but a file that cannot be read is refused with the cause."""
    with untracked(), collect_notices(forward=False):
        if names_dicom(path):
            paths = tuple(series.path for series in list_series(path))
            return FileKind("volume", True, paths if len(paths) > 1 else ())
        with reading(split_part(path)[0]) as file:
            return _identify(file, look_at_voxels)


def _identify(file: Path, look_at_voxels: bool) -> FileKind | None:
    ending = extension(file)
    if ending in (".mrb", ".mrml"):
        return FileKind("scene", True)
    if ending in _TRANSFORM_EXTENSIONS or peek_text(file).startswith("#Insight Transform"):
        return FileKind("transform", True)
    if (ending == ".mat" and _MATLAB_TRANSFORM.match(first_bytes(file))) or is_metaimage_field(
        file
    ):
        return FileKind("transform", True)
    if name := signatures.surface_format(file):
        if name == "gifti" and not signatures.gifti_has_surface(file):
            return FileKind("map", False)
        return FileKind("surface", name not in _NOT_IN_SLICER)
    if signatures.map_format(file):
        return FileKind("map", False)
    if signatures.volume_format(file):
        return _identify_image(file, look_at_voxels)
    return _identify_cells(file)


def _identify_image(file: Path, look_at_voxels: bool) -> FileKind:
    if is_segmentation(file):
        return FileKind("segmentation", True)
    shape = image_shape(file)
    if shape and min(shape[:3]) == 1 and max(shape[:3]) > 10 * sorted(shape[:3])[1]:
        return FileKind("map", False)
    if shape[3:] == [1, 3] or re.search(
        rb"kinds: \S*vector domain domain domain", first_bytes(file)
    ):
        return FileKind("transform", True)
    labelled = bool(_LABEL_WORDS.search(file.name))
    if look_at_voxels:
        labelled = looks_labelled(read_frames(file).values[0])
    return FileKind("label map" if labelled else "volume", _slicer_reads_image(file))


def _slicer_reads_image(file: Path) -> bool:
    match signatures.volume_format(file):
        case "nifti":
            return nifti.slicer_reads(file)
        case "mgh":  # Not with an intent code in its version.
            return signatures.unpacked_head(file).startswith(b"\0\0\0\1")
    return True


def looks_labelled(values: np.ndarray) -> bool:
    """Whole numbers in patches: in a scan, a voxel seldom equals its neighbour."""
    inside = values[..., 1:] > 0  # A CT is padded with one negative value.
    own, beside = values[..., 1:][inside], values[..., :-1][inside]
    return bool(own.size and (abs(own - own.round()) < 1e-3).all() and np.mean(own == beside) > 0.5)


def _is_as_slicer_saves(file: Path) -> bool:
    """Slicer misreads an ``.fcsv`` that a spreadsheet or an editor has changed, without a word."""
    lines = first_bytes(file, 2**22).decode(errors="replace").replace("\r\n", "\n").split("\n")
    return all(_PLAIN_FCSV_LINE.fullmatch(line) for line in lines if line)


def _identify_cells(file: Path) -> FileKind | None:
    text = peek_text(file)
    is_json = text.lstrip().startswith("{")
    if "MNI Tag Point File" in text or (is_json and '"markups"' in text):
        count = len(sets := point_sets_in(file))
        parts = tuple(f"{file}#{number}" for number in range(1, count + 1)) if count > 1 else ()
        as_saved = first_bytes(file, 1) == b"{" and "@schema" in text
        return FileKind("landmarks", as_saved and all(each.in_mm for each in sets), parts)
    if extension(file) == ".fcsv" or re.search(r"(?i)#\s*(Markups fiducial|Fiducial List)", text):
        return FileKind("landmarks", extension(file) == ".fcsv" and _is_as_slicer_saves(file))
    if is_json or not (text or is_workbook(file)):
        return None
    sheet = split_rows(text.rpartition("\n")[0] or text) if text else read_cells(file)
    if names_coordinates(sheet):
        return FileKind("landmarks", False)
    if sheet.rows and sum(map(is_data, sheet.rows)) > len(sheet.rows) / 2:
        return FileKind("map", False)
    is_table = extension(file) in (".csv", ".tsv", ".xlsx")
    return FileKind("table", not is_workbook(file)) if is_table else None

"""Which file names each kind of result can be saved under."""

import re
from pathlib import Path

from neuroharmonics.core.errors import require_choice
from neuroharmonics.files.inputs import FileError, PathLike, cifti_name, extension
from neuroharmonics.files.outputs import check_output_file, check_output_folder

_FREESURFER_SURFACES = (".white", ".pial", ".inflated", ".sphere", ".reg", ".orig", ".surf")
_FREESURFER_MAPS = (".curv", ".thickness", ".sulc", ".area", ".volume")
EXTENSIONS = {
    "landmarks": (".mrk.json", ".json", ".fcsv", ".csv", ".tsv", ".tag"),
    "surface": (".vtp", ".vtk", ".ply", ".stl", ".obj", ".gii", ".asc", *_FREESURFER_SURFACES),
    "map": (
        *(".txt", ".csv", ".tsv", ".1d", ".dat", ".npy", ".gii", ".vtp", ".vtk", ".mgh", ".mgz"),
        *(".nii", ".nii.gz", ".label", ".annot", ".asc", *_FREESURFER_MAPS),
    ),
    "volume": (".nii.gz", ".nii", ".nrrd", ".mgz", ".mgh"),
    "segmentation": (".seg.nrrd",),
    "transform": (".h5", ".tfm", ".txt", ".mat", ".nii.gz", ".nii", ".nrrd"),
    "table": (".csv", ".tsv"),
    "scene": (".mrb",),
}
_CIFTI = (".dscalar.nii", ".dtseries.nii", ".dlabel.nii")
_GIFTI = {"surface": (".surf.gii",), "map": (".func.gii", ".shape.gii", ".time.gii", ".label.gii")}
# A name that ends in one of these asks for that format, even if it starts like FreeSurfer's.
_OTHER_FORMATS = {
    *(ending for endings in EXTENSIONS.values() for ending in endings),
    *(".gz", ".gii.gz", ".mgh.gz", ".npz", ".xlsx", ".xls", ".png", ".html", ".mha", ".off", ".w"),
}


def check_output(path: PathLike, kind: str) -> Path:
    """Refuse, before any work, a path at which a result of this `kind` could not be saved.

    `kind` is "folder", "landmarks", "surface", "map", "volume", "segmentation", "transform",
    "table" or "scene". Call it after reading the inputs, so that it knows them.
    """
    require_choice("The kind of output", kind, ("folder", *EXTENSIONS))
    if kind == "folder":
        return check_output_folder(path)
    if problem := _false_name(Path(path), kind):
        raise FileError(f"Cannot write {Path(path)}: {problem}.")
    if kind in ("surface", "map") and _has_freesurfer_name(path):
        return check_output_file(path)
    return check_output_file(path, EXTENSIONS[kind])


def suits(path: PathLike, kind: str) -> bool:
    """Whether the name of `path` gives a format for a result of this `kind`."""
    if extension(path) in EXTENSIONS[kind]:
        return not _false_name(Path(path), kind)
    ends_as_another = extension(path) in (*_FREESURFER_SURFACES, *_FREESURFER_MAPS)
    return kind in ("surface", "map") and _has_freesurfer_name(path) and not ends_as_another


def _false_name(file: Path, kind: str) -> str | None:
    """CIFTI and GIFTI names say what a file holds, and other programs rely on that."""
    name, cifti = file.name.lower(), cifti_name(file)
    gifti = re.search(r"\.(surf|coord|topo|func|shape|label|time|rgba|vector|tensor)\.gii$", name)
    if cifti and kind != "map":
        return f"that name is for CIFTI, which holds maps and not a {kind}. Leave out .{cifti}"
    if cifti and not name.endswith(_CIFTI):
        return f"of CIFTI's kinds, only these are written: {', '.join(_CIFTI)}"
    if gifti and kind in _GIFTI and gifti[0] not in _GIFTI[kind]:
        return f"that name is not for a {kind}. End it in {', '.join(_GIFTI[kind])}"
    return None


def _has_freesurfer_name(path: PathLike) -> bool:
    """Like ``lh.thickness.fwhm10`` or ``subject.pial.T1``, where the last part is no format."""
    name, ending = Path(path).name.lower(), extension(path)
    words = {f".{word}" for word in name.split(".")[1:]} & {
        *_FREESURFER_SURFACES,
        *_FREESURFER_MAPS,
    }
    if ending in words:
        return True
    return ending not in _OTHER_FORMATS and bool(words or re.search(r"(^|[._-])[lr]h\.", name))

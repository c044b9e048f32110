"""Choosing an image's parser by the file's content, and its writer by the file's name."""

from pathlib import Path

import numpy as np

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.errors import InputError
from neuroharmonics.core.notices import notify
from neuroharmonics.core.volume import Volume
from neuroharmonics.files.inputs import PathLike, cut_short, extension
from neuroharmonics.files.outputs import write_bytes
from neuroharmonics.files.signatures import is_cifti, unpacked_head, volume_format
from neuroharmonics.files.volumes import mgh, nifti, nrrd
from neuroharmonics.files.volumes.nifti_header import parse_header, shape_in
from neuroharmonics.files.volumes.voxels import packed


def read_image(file: Path) -> Volume:
    """A 3-D image of single values, in the file's own voxel order. Call it inside `reading`."""
    frames = read_frames(file)
    if len(frames.values) > 1:
        raise InputError(f"it has {len(frames.values)} values per voxel. Give a single 3-D image.")
    if not np.isfinite(frames.ijk_to_ras).all() or abs(np.linalg.det(frames.ijk_to_ras)) < 1e-15:
        raise InputError("its header gives its voxels no size or place. Save or copy it again.")
    return Volume(frames.values[0], frames.ijk_to_ras)


def read_frames(file: Path) -> Volume:
    """An image whose `values` are (frames, k, j, i)."""
    if is_cifti(file):
        raise InputError("it is CIFTI, with maps on a surface. Give a volume.")
    match volume_format(file):
        case "nifti":
            return nifti.read(file)
        case "nrrd":
            return nrrd.read(file)
        case "mgh":
            frames, placed = mgh.read(file)
            if not placed:
                notify(f"{file.name} does not say where it lies, so FreeSurfer's default was used.")
            return frames
    if extension(file) in (".nii", ".nii.gz") and len(unpacked_head(file)) < 348:
        raise cut_short("its header")
    raise InputError("it is not a volume. Give NIfTI, NRRD, MGZ or a folder of DICOM files.")


def image_shape(file: Path) -> list[int]:
    """The sizes in a NIfTI or MGH header, i first; empty for other formats."""
    head = unpacked_head(file)
    match volume_format(file):
        case "nifti":
            return shape_in(parse_header(head))
        case "mgh":
            return np.frombuffer(head, ">i4", 4, 4).tolist()
    return []


def as_labels(values: Array) -> Array:
    """Labels as integers, however they were stored. NaN is background."""
    if values.dtype.kind != "f" and values.itemsize <= 4:
        return values
    known = np.where(np.isnan(values), 0, values)
    whole = known.round()
    wrong = ~(np.abs(known - whole) <= 1e-3) | (np.abs(whole) >= 2**31)
    if wrong.any():
        raise InputError(
            f"it is not a label map: it holds values such as {known[wrong][0]:g}, which are not "
            "whole numbers. If it was resampled, do so again with nearest-neighbour interpolation."
        )
    return whole.astype(np.int16 if np.abs(whole).max() < 2**15 else np.int32)


def write_frames(frames: Volume, path: PathLike) -> None:
    """Save an image whose `values` are (frames, k, j, i)."""
    ending = extension(path)
    encode = nrrd.encode if ending == ".nrrd" else mgh.encode if ".mg" in ending else nifti.encode
    write_image(encode(frames), path)


def write_image(content: bytes, path: PathLike) -> None:
    """Save an encoded image, gzipped if its name says so."""
    write_bytes(packed(content) if extension(path).endswith("z") else content, path)

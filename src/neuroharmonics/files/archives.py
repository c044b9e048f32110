"""numpy's ``.npy`` and ``.npz`` files, read without pickle and with their sizes checked first."""

import io
import math
import zipfile
from collections.abc import Collection, Mapping
from typing import IO, Any

import numpy as np

from neuroharmonics.core import limits
from neuroharmonics.core.arrays import Array
from neuroharmonics.core.errors import InputError, listed
from neuroharmonics.files.inputs import PathLike, cut_short, first_bytes, reading
from neuroharmonics.files.outputs import check_output_file, output_file

_MOST_DEFLATION = 1100  # Deflate cannot shrink data by more than 1032 to 1.


def write_archive(path: PathLike, kind: str, version: int, arrays: Mapping[str, Any]) -> None:
    """Save arrays, numbers and strings as ``.npz``, with `kind` as "format" and with "version"."""
    members = {"format": kind, "version": version, **arrays}
    check_output_file(path, (".npz",))
    with output_file(path) as temporary, zipfile.ZipFile(temporary, "w") as archive:
        for name, value in members.items():
            # ZipInfo's fixed date makes equal results equal files.
            with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w", force_zip64=True) as stream:
                np.lib.format.write_array(stream, np.asarray(value), allow_pickle=False)


def read_archive(
    path: PathLike, kind: str, version: int, required: Collection[str] = ()
) -> dict[str, Array]:
    """The members of a file from `write_archive`; numbers and strings come as 0-d arrays.

    It must be of this `kind`, no newer than `version`, and hold the `required` names.
    """
    with reading(path) as file:
        if not first_bytes(file).startswith(b"PK"):
            raise InputError(f"it is not a .npz archive. Give a saved {kind} file.")
        with zipfile.ZipFile(file) as archive:
            names = [name[:-4] for name in archive.namelist() if name.endswith(".npy")]

            def member(name: str) -> Array:
                with open_member(archive, f"{name}.npy") as stream:
                    return read_npy(stream, archive.getinfo(f"{name}.npy").file_size)

            if "format" not in names or "version" not in names:
                raise InputError(f"NeuroHarmonics did not save it. Give a saved {kind} file.")
            if (found := str(member("format"))) != kind:
                raise InputError(f"it is a {found[:60]} file. Give a saved {kind} file.")
            if (saved := int(member("version").item())) > version:
                raise InputError(
                    f"it has version {saved} of its format, and this NeuroHarmonics reads up to "
                    f"{version}. Update NeuroHarmonics."
                )
            if missing := [name for name in required if name not in names]:
                raise InputError(f"it lacks {listed(missing)}. Save it again.")
            return {name: member(name) for name in names}


def open_member(archive: zipfile.ZipFile, name: str) -> IO[bytes]:
    """Open one member of a zip file, unless its stated size is impossible."""
    entry = archive.getinfo(name)
    if entry.file_size > _MOST_DEFLATION * entry.compress_size + 1000:
        raise cut_short(name)
    try:
        return archive.open(entry)
    except RuntimeError as error:  # Includes NotImplementedError.
        raise InputError("it is encrypted or packed in an unknown way. Save it again.") from error


def read_npy(stream: IO[bytes], size: int) -> Array:
    """The array in a seekable stream of `size` bytes."""
    limits.MAP_VALUES.check(math.prod(read_npy_header(stream, size)[0]), "its header")
    stream.seek(0)
    return np.lib.format.read_array(stream, allow_pickle=False)


def read_npy_header(stream: IO[bytes], size: int) -> tuple[tuple[int, ...], bool, np.dtype, int]:
    """An array's shape, whether it is stored by columns, its type, and where its values start."""
    head = io.BytesIO(stream.read(16384))
    first_version = np.lib.format.read_magic(head) == (1, 0)
    try:
        if first_version:
            shape, by_columns, dtype = np.lib.format.read_array_header_1_0(head)
        else:
            shape, by_columns, dtype = np.lib.format.read_array_header_2_0(head)
    except Exception as error:  # numpy lets out the errors of Python's tokenizer, and others.
        raise InputError("its array's header is damaged. Save it again.") from error
    if dtype.hasobject:
        raise InputError("it holds pickled Python objects, which are never loaded. Save numbers.")
    if min(shape, default=0) < 0 or head.tell() + math.prod(shape) * dtype.itemsize > size:
        limits.MAP_VALUES.check(math.prod(shape), "its header")
        raise cut_short(f"its array of shape {shape}")
    return shape, by_columns, dtype, head.tell()

"""Reading a header's promise of voxels without trusting it."""

import gzip
import math
from collections.abc import Iterator, Sequence
from typing import IO, Any

import numpy as np

from neuroharmonics.core import limits
from neuroharmonics.core.arrays import LPS_TO_RAS, Array
from neuroharmonics.core.errors import InputError
from neuroharmonics.files.inputs import cut_short

_CHUNK = 2**24


def check_shape(shape: Sequence[int]) -> None:
    if not shape or min(shape) < 1:
        raise InputError(f"its header gives the size {_in_words(shape)}. Save or copy it again.")
    limits.VOXELS.check(math.prod(shape), "its header")


def chunks(stream: IO[bytes], shape: Sequence[int], voxel_bytes: int) -> Iterator[bytes]:
    """The voxels' bytes a piece at a time, so that memory is only spent on what is there."""
    check_shape(shape)
    remaining = math.prod(shape) * voxel_bytes
    try:
        while remaining and (chunk := stream.read(min(remaining, _CHUNK))):
            remaining -= len(chunk)
            yield chunk
        stream.read(_CHUNK)  # gzip compares its checksum only on reaching its end.
    except EOFError:
        remaining = 1
    if remaining:
        raise cut_short(f"its {_in_words(shape)} values")


def read_voxels(stream: IO[bytes], shape: Sequence[int], kind: np.dtype) -> Array:
    """Voxels stored with the first axis of `shape` fastest, indexed with it last."""
    content = bytearray()
    for chunk in chunks(stream, shape, kind.itemsize):
        content += chunk
    values = np.frombuffer(content, kind).reshape(shape[::-1])
    return values.astype(kind.newbyteorder("="), copy=False)


def ijk_to_ras_of(image: Any) -> Array:
    """The matrix of a 3-D SimpleITK image, or of a reader that has read its header."""
    matrix = np.eye(4)
    matrix[:3, :3] = np.reshape(image.GetDirection(), (3, 3)) * image.GetSpacing()
    matrix[:3, 3] = image.GetOrigin()
    matrix[:3] *= LPS_TO_RAS[:, None]
    return matrix


def packed(content: bytes) -> bytes:
    """gzip at its fastest, and without a date, so that equal images make equal files."""
    return gzip.compress(content, compresslevel=1, mtime=0)


def _in_words(shape: Sequence[int]) -> str:
    return " × ".join(map(str, shape))

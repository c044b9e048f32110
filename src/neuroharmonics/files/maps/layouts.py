"""Reading and writing raw values a run of maps at a time, in either order that files have.

MGH and NIfTI store one whole map after another. CIFTI and ``.npy`` store all the maps of one
vertex together, so a run lies scattered through the file.
"""

import itertools
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO

import numpy as np

from neuroharmonics.core.arrays import Array
from neuroharmonics.files.inputs import cut_short
from neuroharmonics.files.signatures import open_unpacked

_BAND_BYTES = 2**24


def require_values(size: int, offset: int, shape: tuple[int, int], kind: np.dtype) -> None:
    """Refuse a file of `size` bytes that is too short for its values."""
    if size < offset + shape[0] * shape[1] * kind.itemsize:
        raise cut_short(f"its {shape[0]} × {shape[1]} values")


def read_by_maps(
    file: Path, offset: int, shape: tuple[int, int], kind: np.dtype, size: int
) -> Iterator[Array]:
    """Runs of values of `shape` (rows, maps), stored map after map and perhaps gzipped."""
    rows, count = shape
    with open_unpacked(file) as stream:
        stream.seek(offset)
        for start in range(0, count, size):
            content = stream.read(min(size, count - start) * rows * kind.itemsize)
            maps = np.frombuffer(content, kind).reshape(min(size, count - start), rows)
            yield np.array(maps.T, kind.newbyteorder("="), order="C")


def read_by_rows(
    file: Path, offset: int, shape: tuple[int, int], kind: np.dtype, size: int
) -> Iterator[Array]:
    """The same for values stored row after row. Only a band of the file is mapped at a time."""
    rows, count = shape
    for start in range(0, count, size):
        run = np.empty((rows, min(size, count - start)), kind.newbyteorder("="))
        for band in _bands(shape, kind):
            place = offset + band.start * count * kind.itemsize
            mapped = np.memmap(file, kind, "r", place, (band.stop - band.start, count))
            run[band] = mapped[:, start : start + size]
            del mapped
        yield run
        del run


def write_by_maps(stream: IO[bytes], runs: Iterable[Array], kind: np.dtype) -> None:
    for run in runs:
        stream.write(np.ascontiguousarray(run.T, kind).data)


def write_by_rows(
    stream: IO[bytes], runs: Iterable[Array], shape: tuple[int, int], kind: np.dtype
) -> None:
    """`stream` must be readable too. Each band of the file first gets its part of each run in one
    piece, and is put in order once the last run has come."""
    offset, starts = stream.tell(), [0]

    def seek(band: slice, start: int) -> None:
        place = band.start * shape[1] + start * (band.stop - band.start)
        stream.seek(offset + place * kind.itemsize)

    for run in runs:
        for band in _bands(shape, kind):
            seek(band, starts[-1])
            stream.write(np.ascontiguousarray(run[band], kind).data)
        starts.append(starts[-1] + run.shape[1])
        del run
    for band in _bands(shape, kind) if len(starts) > 2 else ():
        whole = np.empty((band.stop - band.start, shape[1]), kind)
        seek(band, 0)
        for start, end in itertools.pairwise(starts):
            content = stream.read(len(whole) * (end - start) * kind.itemsize)
            whole[:, start:end] = np.frombuffer(content, kind).reshape(len(whole), -1)
        seek(band, 0)
        stream.write(whole.data)


def scaled(runs: Iterator[Array], slope: float, intercept: float) -> Iterator[Array]:
    """Runs with a NIfTI header's scaling applied. A slope of 0 means none."""
    if not slope or not np.isfinite([slope, intercept]).all() or (slope, intercept) == (1, 0):
        return runs
    return (run.astype(np.promote_types(run.dtype, np.float32)) * slope + intercept for run in runs)


def _bands(shape: tuple[int, int], kind: np.dtype) -> Iterator[slice]:
    height = max(1, _BAND_BYTES // (shape[1] * kind.itemsize))
    return (slice(top, min(top + height, shape[0])) for top in range(0, shape[0], height))

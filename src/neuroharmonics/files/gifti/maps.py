"""GIFTI maps, series and labels."""

import itertools
import math
from collections.abc import Iterator
from pathlib import Path
from typing import IO

import numpy as np

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.errors import InputError
from neuroharmonics.core.threads import parallel_map
from neuroharmonics.files.gifti import document
from neuroharmonics.files.gifti.document import NODE_INDEX, STRUCTURE
from neuroharmonics.files.maps import markup
from neuroharmonics.files.maps.description import Description, LabelTable
from neuroharmonics.files.maps.stored import OpenMaps, StoredMap

_NONE, _LABEL, _SERIES = (f"NIFTI_INTENT_{word}" for word in ("NONE", "LABEL", "TIME_SERIES"))
# Intents that describe the columns of one array, and would be untrue of a single column.
_OF_COLUMNS = ("VECTOR", "VECT", "MATRIX", "QUATERNION")
# TimeStep has no unit. FreeSurfer writes milliseconds and others seconds; no TR is this long.
_LEAST_MILLISECONDS = 30.0


def open_maps(file: Path, vertex_count: int | None) -> OpenMaps:
    found = document.read_document(file)
    arrays = found.map_arrays
    if not arrays:
        raise InputError("it holds a surface, but no map. Give a .func, .shape or .label.gii file.")
    if len({array.shape[0] for array in arrays}) > 1:
        raise InputError("its arrays differ in length. Save each in a file of its own.")
    rows = arrays[0].shape[0]
    listed = next(found.values(found.with_intent(NODE_INDEX)), None)
    if listed is not None:
        rows = len(StoredMap.scattered(listed.ravel(), np.zeros((rows, 1)), vertex_count, 0.0))
    widths = [math.prod(array.shape[1:]) for array in arrays]

    def runs(size: int) -> Iterator[Array]:
        columns = (c for values in found.values(arrays) for c in values.reshape(len(values), -1).T)
        while some := list(itertools.islice(columns, size)):
            run = np.ascontiguousarray(np.stack(some).T)
            yield run if listed is None else StoredMap.scattered(listed.ravel(), run, rows, np.nan)

    metadata = markup.metadata_in(found.root)
    structure = metadata.pop(STRUCTURE, "") or arrays[0].metadata.get(STRUCTURE, "")
    own = [array.metadata for array in arrays]
    table = markup.labels_in(found.root) if arrays[0].intent == _LABEL else []
    intents = [_NONE if array.intent.endswith(_OF_COLUMNS) else array.intent for array in arrays]
    description = Description(
        map_names=[entries.get("Name", "") for entries in own],
        map_metadata=[{k: v for k, v in entries.items() if k != "Name"} for entries in own],
        intents=intents if len(arrays) == sum(widths) else intents[:1] * sum(widths),
        label_tables=[table] * len(arrays) if table else [],
        metadata=metadata,
        step=_seconds(own[0].get("TimeStep") or metadata.get("TimeStep", "")),
    ).fitting(sum(widths))
    names = {key: name for key, name, *_ in table}
    side = structure.strip() or None
    return OpenMaps(rows, sum(widths), runs, description.map_names, names, side, description)


def write_maps(maps: OpenMaps, stream: IO[bytes], file: Path, name: str) -> None:
    """An array for each map. A plain ``.gii`` holds labels if the maps are whole and named."""
    count, description, ending = maps.map_count, maps.description, file.name.lower()
    labelled, runs = ending.endswith(".label.gii"), maps.runs(maps.run_size)
    table: LabelTable = []
    if labelled or (maps.names and not ending.endswith((".func.gii", ".shape.gii", ".time.gii"))):
        runs = iter([values := maps.read()])
        if labelled := labelled or markup.is_whole(values):
            table = markup.label_table(values, maps.names, _one_table(description))
    usual = _SERIES if description.seconds or ending.endswith(".time.gii") else _NONE
    intents = [usual if i == _LABEL else i for i in description.intents or [usual] * count]
    entries = [
        {"Name": title, **own}
        for title, own in zip(
            description.names_for(count, name),
            description.map_metadata or [{}] * count,
            strict=True,
        )
    ]
    if description.seconds and "TimeStep" not in entries[0] | description.metadata:
        entries = [own | {"TimeStep": f"{1000 * description.seconds:.7g}"} for own in entries]

    def encode(numbered: tuple[int, Array]) -> bytes:
        index, column = numbered
        values = column.astype(np.int32 if labelled else np.float32)
        return document.encode_array(values, _LABEL if labelled else intents[index], entries[index])

    metadata = description.metadata | ({STRUCTURE: maps.structure} if maps.structure else {})
    stream.write(document.encode_start(count, metadata, table))
    done = 0
    for run in runs:
        columns = enumerate(run.T, done)
        stream.writelines(parallel_map(encode, columns) if count > 8 else map(encode, columns))
        done += run.shape[1]
    stream.write(document.END)


def _one_table(description: Description) -> LabelTable:
    """CIFTI has a table for each map, and GIFTI one for all."""
    rows = {row[0]: row for table in description.label_tables for row in table}
    if any(rows[row[0]][1] != row[1] for table in description.label_tables for row in table):
        raise InputError(
            "this format has one table of labels, and the maps name their labels differently. "
            "Write one map at a time, chosen as FILE#1."
        )
    return list(rows.values())


def _seconds(time_step: str) -> float | None:
    try:
        step = float(time_step)
    except ValueError:
        return None
    if not 0 < step < np.inf:
        return None
    return step / 1000 if step >= _LEAST_MILLISECONDS else step

"""Landmark files, told apart by content."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from neuroharmonics.core.arrays import LPS_TO_RAS
from neuroharmonics.core.errors import InputError
from neuroharmonics.core.limits import Limit
from neuroharmonics.files.coordinates import checked_system, system_of
from neuroharmonics.files.delimited import resplit, split_rows
from neuroharmonics.files.inputs import PathLike, choose_part, extension, reading, split_part
from neuroharmonics.files.landmarks import columns, markups_json, tag
from neuroharmonics.files.landmarks.point_set import PointSet
from neuroharmonics.files.outputs import write_bytes
from neuroharmonics.files.tables import is_workbook, read_cells, write_rows
from neuroharmonics.files.text import read_text

_FARTHEST = 1e5
_FILE_BYTES = Limit("bytes", 2**25, "Is it really a file of landmarks?")


def read_point_set(path: PathLike, coordinates: str | None = None) -> PointSet:
    """A file's landmarks in RAS."""
    override = checked_system(coordinates)
    path, part = split_part(path)
    with reading(path) as file:
        _FILE_BYTES.check(file.stat().st_size, "it")
        if is_workbook(file):
            sets, part = [columns.parse(read_cells(file, part), file)], None
        else:
            sets = point_sets_in(file)
        if not sets or not len(sets[0].points):
            raise InputError("it holds no points.")
        chosen = sets[choose_part([each.name for each in sets], part, "point set", file)]
        far = np.flatnonzero((np.abs(chosen.points) > _FARTHEST).any(axis=1))
        if far.size:
            raise InputError(
                f"point {far[0] + 1} lies at {chosen.points[far[0]].tolist()}, over 100 m away. "
                "Correct it. Has a spreadsheet taken its decimal points for thousands separators?"
            )
        if system_of(file, chosen.stated, chosen.usual, override) == "LPS":
            chosen = replace(chosen, points=chosen.points * LPS_TO_RAS)
        return replace(chosen, stated="RAS")


def point_sets_in(file: Path) -> list[PointSet]:
    text = read_text(file)
    if text.lstrip().startswith("{") or extension(file).endswith(".json"):
        return markups_json.parse(text)
    if "mni tag point file" in text[:200].lower():
        return tag.parse(text)
    return [columns.parse(resplit(split_rows(text)), file)]


def write_point_set(landmarks: PointSet, path: PathLike, system: str) -> None:
    """Save landmarks that are in RAS, as `system` where the format has a choice."""
    ending = extension(path)
    if ending in (".csv", ".tsv"):
        write_rows(columns.table_rows(landmarks, system), path)
    elif ending == ".fcsv":
        write_bytes(columns.encode_fcsv(landmarks, system).encode(), path)
    elif ending == ".tag":
        write_bytes(tag.encode(landmarks).encode(), path)
    else:
        write_bytes(markups_json.encode(landmarks, system).encode(), path)

"""What is kept of a warp beside its transform: the landmarks, and the atlas's structures.

In a folder that is ``warp.json``. In a scene the transform node has the landmarks as an attribute,
and refers to a hidden text node with the rest, so both are saved with the scene.
"""

import base64
import json
import math
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import slicer

from neuroharmonics.core import limits
from neuroharmonics.core.errors import InputError
from neuroharmonics.core.notices import collect_notices
from neuroharmonics.core.volume import Volume
from neuroharmonics.files.inputs import split_part
from neuroharmonics.nodes.host import Node
from neuroharmonics.warp import LandmarkWarp, fit_landmarks
from neuroharmonics.warp.landmarks import mapping_through
from neuroharmonics.warp.structures import Structure, bordered, filled_box, placed

FORMAT_VERSION = 1

_FIT, _CONTENTS, _FILE = "NeuroHarmonics.WarpFit", "warpContents", "NeuroHarmonics.SourceFile"

Record = dict[str, Any]


@dataclass(frozen=True, eq=False)
class StoredWarp:
    """A warp as `warp_of` finds it.

    `structures` lie in the atlas, the most important first. `patient_file` is the scan that it was
    made on, if that came from a file which is still there.
    """

    fit: LandmarkWarp
    structures: tuple[Structure, ...] = ()
    patient_file: Path | None = None


def fit_record(fit: LandmarkWarp) -> Record:
    given = np.full(len(fit.names), np.nan) if fit._given is None else fit._given
    return {
        "format_version": FORMAT_VERSION,
        "kind": fit.kind,
        "flat": fit.flat,
        "smoothing": fit.smoothing if fit.kind == "spline" else 0,
        "names": fit.names,
        **{key: getattr(fit, key).tolist() for key in ("atlas", "patient", "fitted")},
        "uncertainty": [None if math.isnan(each) else each for each in given.tolist()],
        "clicks_known": fit._clicks_known,
    }


def contents_record(structures: Sequence[Structure], patient_file: Path | None) -> Record:
    return {
        "patient_file": patient_file and str(patient_file),
        "structures": [_structure_record(structure) for structure in structures],
    }


def fit_from(record: Record) -> LandmarkWarp:
    """The saved mapping exactly, with the error model of its landmarks."""
    with _sound(record), collect_notices(forward=False):
        fit = fit_landmarks(
            record["atlas"],
            record["patient"],
            record["names"],
            kind=record["kind"],
            smoothing=record["smoothing"],
            uncertainty=np.array(record["uncertainty"], dtype=float),
        )
        fitted = np.array(record["fitted"], dtype=float).reshape(fit.atlas.shape)
        mapping = mapping_through(fitted, fit.atlas, fit.kind, fit.flat)
        return replace(fit, fitted=fitted, to_atlas=mapping, _clicks_known=record["clicks_known"])


def warp_from(record: Record) -> StoredWarp:
    fit = fit_from(record)
    with _sound(record):
        structures = tuple(map(_structure_from, record.get("structures", ())))
        scan = Path(record["patient_file"]) if record.get("patient_file") else None
    there = scan is not None and Path(split_part(scan, folders=True)[0]).exists()
    return StoredWarp(fit, structures, scan if there else None)


def set_fit(transform: Node, fit: LandmarkWarp) -> None:
    transform.SetAttribute(_FIT, json.dumps(fit_record(fit)))


def set_contents(transform: Node, contents: Record) -> None:
    node = slicer.vtkMRMLTextNode()
    node.SetName(f"{transform.GetName()} structures")
    node.SetHideFromEditors(True)
    transform.GetScene().AddNode(node)
    node.SetText(json.dumps(contents))
    transform.SetNodeReferenceID(_CONTENTS, node.GetID())


def record_in(transform: Node, *, contents: bool = True) -> Record | None:
    """All that the node keeps, or only its landmarks; None if it was not fitted in a scene."""
    if not transform.GetAttribute(_FIT):
        return None
    node = transform.GetNodeReference(_CONTENTS) if contents else None
    try:
        rest = json.loads(node.GetText()) if node is not None and node.GetText() else {}
        return {**json.loads(transform.GetAttribute(_FIT)), **rest}
    except (TypeError, ValueError):
        raise InputError(f'The record of "{transform.GetName()}" is damaged. Warp again.') from None


def remember_file(node: Node, path: Path) -> Node:
    """Note where a node was read from, as Slicer's own readers do in its storage node."""
    node.SetAttribute(_FILE, str(Path(path).absolute()))
    return node


def file_name_of(node: Node) -> str:
    """The name of the file that a node came from, or else its own."""
    file = _source(node)
    return str(node.GetName()) if file is None else file.name


def file_of(node: Node | None) -> Path | None:
    """The file that holds a node, unless the node has been moved or changed since."""
    if node is None or node.GetParentTransformNode() is not None:
        return None
    return None if node.GetStorageNode() and node.GetModifiedSinceRead() else _source(node)


def _source(node: Node) -> Path | None:
    storage = node.GetStorageNode()
    name = node.GetAttribute(_FILE) or (storage and storage.GetFileName())
    return Path(name) if name else None


def _structure_record(structure: Structure) -> Record:
    """Only the voxels that shape the outline are kept."""
    image = structure.image
    box = filled_box(image.values >= structure.level)
    box = tuple(slice(max(cut.start - 1, 0), cut.stop + 1) for cut in box)
    image = bordered(placed(image.values[box], image.ijk_to_ras, [cut.start for cut in box]))
    centre = np.full(3, np.nan) if structure._carried is None else structure._carried
    values = image.values.astype("<f4" if image.values.dtype.kind == "f" else "u1")
    return {
        **{key: getattr(structure, key) for key in ("name", "label", "level", "side", "problem")},
        "colour": [float(channel) for channel in structure.colour],
        "centre_in_patient": centre.tolist() if np.isfinite(centre).all() else None,
        "ijk_to_ras": image.ijk_to_ras.tolist(),
        "shape": values.shape,
        "type": values.dtype.name,
        "voxels": base64.b64encode(zlib.compress(values.tobytes(), 1)).decode(),
    }


def _structure_from(record: Record) -> Structure:
    kind = np.dtype({"float32": "<f4", "uint8": "u1"}[record["type"]])
    count = math.prod(map(int, record["shape"]))
    limits.VOXELS.check(count, "A structure")
    packed = base64.b64decode(record["voxels"])
    raw = zlib.decompressobj().decompress(packed, max(count * kind.itemsize, 1))
    depth, height, width = record["shape"]
    red, green, blue = map(float, record["colour"])
    values = np.frombuffer(raw, kind).reshape(depth, height, width)
    return Structure(
        str(record["name"]),
        record["label"],
        (red, green, blue),
        Volume(values, np.array(record["ijk_to_ras"], dtype=float).reshape(4, 4)),
        float(record["level"]),
        int(record["side"]),
        str(record["problem"]),
        _carried=np.array(record["centre_in_patient"] or [np.nan] * 3, dtype=float).reshape(3),
    )


@contextmanager
def _sound(record: Record) -> Iterator[None]:
    """Refuse a record of a later format, and turn what a damaged one raises into a message."""
    try:
        if record["format_version"] > FORMAT_VERSION:
            raise InputError("The warp was saved by a later NeuroHarmonics. Update this one.")
        yield
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, zlib.error) as error:
        raise InputError(f"The warp's record is damaged ({error!r:.80}). Warp again.") from None

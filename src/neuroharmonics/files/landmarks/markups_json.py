"""Slicer's ``.mrk.json``."""

import json
from contextlib import suppress
from typing import Any

import numpy as np

from neuroharmonics.core import limits
from neuroharmonics.core.arrays import LPS_TO_RAS
from neuroharmonics.core.errors import InputError
from neuroharmonics.files.landmarks.point_set import PointSet, millimetres_per, stated_system
from neuroharmonics.files.text import tidy

# Slicer reads the format's version from this identifier. Nothing fetches it.
_SCHEMA = (
    "https://raw.githubusercontent.com/slicer/slicer/master/Modules/Loadable/Markups/Resources/"
    "Schema/markups-schema-v1.0.3.json#"
)


def parse(text: str) -> list[PointSet]:
    """Every markup that has control points, be it a point list, a line or a curve."""
    try:
        document = json.loads(text, object_pairs_hook=_with_folded_keys)
    except json.JSONDecodeError as error:
        raise InputError(
            f"its JSON is broken or cut short at line {error.lineno} ({error.msg}). Save it again."
        ) from error
    markups = _objects(document, "markups")
    if not markups:
        raise InputError('it is JSON, but has no "markups". Give a point list saved by Slicer.')
    return [_point_set(markup) for markup in markups if markup.get("controlpoints")]


def encode(landmarks: PointSet, system: str) -> str:
    points = landmarks.points * (LPS_TO_RAS if system == "LPS" else 1)
    entries = []
    for index, point in enumerate(points):
        placed = not np.isnan(point).any()
        entries.append(
            {
                "id": str(index + 1),
                "label": landmarks.labels[index],
                "description": landmarks.descriptions[index],
                **({"position": point.tolist()} if placed else {}),
                "positionStatus": "defined" if placed else "undefined",
            }
        )
    markup = {
        "type": landmarks.markup_type,
        "coordinateSystem": system,
        "coordinateUnits": "mm",
        "controlPoints": entries,
    }
    return json.dumps({"@schema": _SCHEMA, "markups": [markup]}, indent=2) + "\n"


def _with_folded_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    return {key.strip().casefold(): value for key, value in pairs}


def _objects(parent: Any, key: str) -> list[dict[str, Any]]:
    items = (parent.get(key.casefold()) or []) if isinstance(parent, dict) else []
    items = [items] if isinstance(items, dict) else items  # MATLAB and R unwrap a list of one.
    if not isinstance(items, list) or not all(isinstance(item, dict) for item in items):
        raise InputError(f'its "{key}" is not a list of objects. Save it again from Slicer.')
    return items


def _word(entry: dict[str, Any], key: str) -> str:
    value = entry.get(key)
    text = "" if value is None else str(value).replace("\0", "")
    return tidy(text.encode(errors="replace").decode()).strip()


def _point_set(markup: dict[str, Any]) -> PointSet:
    entries = _objects(markup, "controlPoints")
    limits.LANDMARKS.check(len(entries), "it")
    unit = markup.get("coordinateunits") or "mm"
    # A unit may also be a coded term: [code, scheme, meaning].
    scale = millimetres_per(str(unit[0] if isinstance(unit, list) else unit))
    system = _word(markup, "coordinatesystem")
    return PointSet(
        scale * np.array([_position(entry, number) for number, entry in enumerate(entries, 1)]),
        [_word(entry, "label") for entry in entries],
        [_word(entry, "description") for entry in entries],
        stated=stated_system(system) if system else None,
        usual="LPS",
        name=_word(markup, "name"),
        in_mm=scale == 1,
    )


def _position(entry: dict[str, Any], number: int) -> list[float]:
    status, position = _word(entry, "positionstatus").lower(), entry.get("position")
    if status in ("undefined", "preview", "missing") or not (status or position):
        return [np.nan] * 3
    if status not in ("", "defined"):
        raise InputError(f"point {number} has the unknown positionStatus {status[:20]!r}.")
    if isinstance(position, list) and len(position) == 3:
        with suppress(ValueError):
            if np.isfinite(point := [float(str(value)) for value in position]).all():
                return point
    raise InputError(f"the position of point {number} is {position!r:.60}, not three numbers.")

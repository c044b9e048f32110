"""Landmarks in rows and columns: ``.fcsv`` of every age, CSV, TSV and workbooks."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from neuroharmonics.core import limits
from neuroharmonics.core.arrays import LPS_TO_RAS
from neuroharmonics.core.errors import InputError
from neuroharmonics.files.delimited import Row, Sheet, heading_key, is_numbered, quoted
from neuroharmonics.files.landmarks.point_set import PointSet, millimetres_per, stated_system
from neuroharmonics.files.numerals import is_missing, is_number, numbers_in, whole_number
from neuroharmonics.files.tables import is_units_row, without_totals

_FCSV_COLUMNS = "id,x,y,z,ow,ox,oy,oz,vis,sel,lock,label,desc,associatedNodeID"
_FCSV_STATUS_COLUMN = 14  # Slicer 5 appends it without a heading; 2 means placed.
_LABEL_HEADINGS = ("label", "name", "landmark", "landmarkname", "point", "fiducial", "id")
_FILLER_WORDS = {"pos", "position", "coord", "coords", "coordinate", "world", "mni", "in"}
_AXIS_WORDS = {"right": "r", "anterior": "a", "superior": "s", "left": "l", "posterior": "p"}
_UNIT_WORDS = {"mm", "cm", "m", "um", "µm", "μm", "vox", "voxel", "voxels", "px", "pixels"}


@dataclass(frozen=True)
class _Layout:
    """Which column holds what. Several `label` columns are joined."""

    axes: tuple[int, ...]
    label: tuple[int, ...] = ()
    description: int | None = None
    defined: int | None = None
    system: str | None = None
    units: tuple[str, ...] = ("mm", "mm", "mm")
    width: int | None = None


def parse(sheet: Sheet, file: Path) -> PointSet:
    settings, rows = _split_settings(sheet)
    versioned = "markupsfiducialfileversion" in settings
    layout, rows = _find_layout(rows, settings.get("columns"), versioned)
    if rows and is_units_row(rows[0]):
        units = tuple(rows[0].cell(column).strip("()[] ") for column in layout.axes)
        layout = layout if any(map(is_missing, units)) else replace(layout, units=units)
        rows = rows[1:]
    rows = without_totals(rows, file)
    limits.LANDMARKS.check(len(rows), "it")
    if settings.get("numpoints", [""])[0].isdecimal() and len(rows) < int(settings["numpoints"][0]):
        raise InputError(f"it has {len(rows)} of its {settings['numpoints'][0]} points.")
    _check_widths(rows, layout, versioned)

    points = numbers_in(Sheet(rows, sheet.delimiter), layout.axes)
    points *= [millimetres_per(unit) for unit in layout.units]
    for row, point in zip(rows, points, strict=True):
        if not _is_placed(row, layout):
            point[:] = np.nan
        elif 0 < np.isnan(point).sum() < 3:
            raise InputError(f"line {row.line} lacks a coordinate. Give all three, or none.")

    stated = layout.system
    if "coordinatesystem" in settings:
        stated = stated_system(settings["coordinatesystem"][0])
        if layout.system not in (None, stated):
            raise InputError(f"its header says {stated}, but its columns say {layout.system}.")
    labels = [" ".join(row.cell(column) for column in layout.label).strip() for row in rows]
    numbers = [None if label.isdecimal() else whole_number(label) for label in labels]
    if None not in numbers:  # Saved as floats
        labels = list(map(str, numbers))
    return PointSet(
        points,
        labels,
        ["" if layout.description is None else row.cell(layout.description) for row in rows],
        stated=stated,
        usual="LPS" if versioned else "RAS",
    )


def names_coordinates(sheet: Sheet) -> bool:
    """Whether a row near the top has the headings of three coordinates."""
    return any(_named_layout(row.cells) for row in sheet.rows[:50])


def encode_fcsv(landmarks: PointSet, system: str) -> str:
    lines = [
        "# Markups fiducial file version = 5.0",
        f"# CoordinateSystem = {system}",
        f"# columns = {_FCSV_COLUMNS}",
    ]
    points = landmarks.points * (LPS_TO_RAS if system == "LPS" else 1)
    for index, point in enumerate(points):
        x, y, z = np.nan_to_num(point).tolist()
        # Slicer reads this format line by line.
        label = quoted(" ".join(landmarks.labels[index].splitlines()))
        description = quoted(" ".join(landmarks.descriptions[index].splitlines()))
        status = 0 if np.isnan(point).any() else 2
        lines.append(f"{index + 1},{x},{y},{z},0,0,0,1,1,1,0,{label},{description},,{status},0")
    return "\n".join(lines) + "\n"


def table_rows(landmarks: PointSet, system: str) -> list[list[str]]:
    """The columns that Slicer's Markups module imports."""
    rows = [["label", *system.lower(), "defined", "description"]]
    points = landmarks.points * (LPS_TO_RAS if system == "LPS" else 1)
    for index, point in enumerate(points):
        cells = ["", "", "", "0"] if np.isnan(point).any() else [*map(str, point.tolist()), "1"]
        rows.append([landmarks.labels[index], *cells, landmarks.descriptions[index]])
    return rows


def _split_settings(sheet: Sheet) -> tuple[dict[str, list[str]], list[Row]]:
    """Comments like ``# key = value``, which a spreadsheet may have split, and the other rows."""
    settings: dict[str, list[str]] = {}
    rows = []
    for row in sheet.rows:
        line = " ".join(row.cells)
        is_point = is_numbered(row) or sum(map(is_number, row.cells)) >= 3
        commented = line.startswith("#") and not is_point
        match = re.match(r"#*\s*([A-Za-z _]{1,40})[=:](.*)", line)
        key = heading_key(match[1]) if match else ""
        if match and (commented or key == "coordinatesystem"):
            words = re.split(r"[\s,;]+", match[2].strip(' ",;'))
            if key == "coordinatesystem" and settings.get(key, words) != words:
                raise InputError(f"line {row.line} states a second coordinate system.")
            settings[key] = words
        elif not commented:
            rows.append(row)
        elif _named_layout(cells := [row.cells[0].lstrip("# "), *row.cells[1:]]):
            rows.append(
                Row(row.line, cells[1:] if not cells[0] and sheet.delimiter == " " else cells)
            )
    return settings, rows


def _find_layout(
    rows: list[Row], headings: list[str] | None, versioned: bool
) -> tuple[_Layout, list[Row]]:
    """The layout, and the rows below any title and header."""
    for index, row in enumerate(rows[:50]):
        if layout := _named_layout(row.cells):
            if any(sum(map(is_number, above.cells)) >= 3 for above in rows[:index]):
                raise InputError(
                    f"its header is on line {row.line}, below some points. Move it up."
                )
            return layout, [below for below in rows[index + 1 :] if below.cells != row.cells]
    first = next((i for i, row in enumerate(rows) if sum(map(is_number, row.cells)) >= 3), None)
    if first is None:
        raise InputError("it has no rows with three coordinates. Give a file of landmarks.")
    cells = rows[first].cells
    if versioned or cells[0].startswith("vtkMRML"):
        headings = headings or _FCSV_COLUMNS.split(",")
    if headings and (layout := _named_layout(headings)):
        return layout, rows[first:]
    if first and len(rows[first - 1].cells) >= len(cells):
        raise InputError(
            f"the headings on line {rows[first - 1].line} do not name the coordinates. Call those "
            "columns r, a, s or l, p, s."
        )
    return _unnamed_layout(rows[first:]), rows[first:]


def _named_layout(headings: list[str]) -> _Layout | None:
    found: dict[str, list[tuple[int, str | None, str]]] = {}
    for column, heading in enumerate(headings):
        words = set(re.findall(r"[^\W_]+", heading.lower())) - _FILLER_WORDS
        systems, units = words & {"ras", "lps"}, words & _UNIT_WORDS
        if len(rest := words - systems - units) == 1:
            axis = rest.pop()
            entry = (column, systems.pop().upper() if systems else None, min(units, default="mm"))
            found.setdefault(_AXIS_WORDS.get(axis, axis), []).append(entry)
    letters = next((name for name in ("ras", "lps", "xyz") if set(name) <= found.keys()), None)
    if letters is None:
        return None
    if any(len(found[axis]) > 1 for axis in letters):
        raise InputError("it has several sets of coordinate columns. Keep one in each file.")
    axes, systems_named, units_named = zip(*(found[axis][0] for axis in letters), strict=True)
    keys = {heading_key(heading): column for column, heading in enumerate(headings)}
    label = next(((keys[key],) for key in _LABEL_HEADINGS if key in keys), None)
    return _Layout(
        axes,
        label or tuple(c for c in range(min(axes)) if headings[c]) or tuple(range(min(axes))),
        description=keys.get("description", keys.get("desc")),
        defined=keys.get("defined"),
        system=systems_named[0] if letters == "xyz" else letters.upper(),
        units=units_named,
        width=len(headings),
    )


def _unnamed_layout(rows: list[Row]) -> _Layout:
    """Without a header: three coordinates, with or without a label before or after them."""
    width = len(rows[0].cells)
    numeric = [
        all(is_number(row.cell(column)) or is_missing(row.cell(column)) for row in rows)
        for column in range(min(width, 4))
    ]
    firsts = [row.cells[0] for row in rows]
    numbered = all(map(str.isdecimal, firsts)) and len(set(firsts)) == len(firsts)
    if width == 3:
        return _Layout((0, 1, 2), width=3)
    if width == 4 and numeric[0] and not numeric[3]:
        return _Layout((0, 1, 2), (3,), width=4)
    # Slicer 3 adds two flags: selected and visible.
    flagged = all(set(row.cells[4:]) <= {"0", "1"} and len(row.cells) == 6 for row in rows)
    if (width == 4 or flagged) and (numbered or not numeric[0]):
        return _Layout((1, 2, 3), (0,), width=width)
    raise InputError(
        f"line {rows[0].line} has {width} columns and no header says which are the coordinates. "
        "Add one, such as label,r,a,s or label,l,p,s."
    )


def _check_widths(rows: list[Row], layout: _Layout, versioned: bool) -> None:
    """A row that is too long has had its cells shifted, by a decimal comma for instance."""
    is_fcsv = versioned or layout.width == _FCSV_STATUS_COLUMN
    most = (layout.width or 0) + 2 * is_fcsv
    for row in rows:
        if len(row.cells) > most or (is_fcsv and layout.axes == (1, 2, 3) and _has_spilled(row)):
            raise InputError(
                f"line {row.line} has more cells than its {layout.width} columns. "
                "Is there a decimal comma, or a comma in a name that is not in quotes?"
            )
        if versioned and len(row.cells) < min(max(layout.label, default=0), most):
            raise InputError(f"line {row.line} is cut short. Save or copy the file again.")


def _has_spilled(row: Row) -> bool:
    """Whether an ``.fcsv`` row has a split number, and its rest where a rotation should be."""
    if not re.search(r"(^| )-?\d+ \d+( |$)", " ".join(row.cells[1:5])):
        return False
    try:
        rotation = np.array(row.cells[4:8], dtype=float)
    except ValueError:
        return False
    lengths = np.linalg.norm(rotation), np.linalg.norm(rotation[1:])
    return bool(rotation.any()) and not np.isclose(lengths, 1, atol=0.01).any()


def _is_placed(row: Row, layout: _Layout) -> bool:
    if layout.defined is not None:
        return row.cell(layout.defined).lower() not in ("0", "false", "no")
    has_status = layout.width == _FCSV_STATUS_COLUMN and len(row.cells) == _FCSV_STATUS_COLUMN + 2
    return not has_status or row.cells[_FCSV_STATUS_COLUMN] not in ("0", "1", "3")

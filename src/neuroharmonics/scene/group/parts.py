"""From a table and the options that name files to the parts of a study: one for each hemisphere or
structure, with every subject's files spelled out."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path

from neuroharmonics.core.errors import InputError, listed
from neuroharmonics.files.inputs import PathLike, cifti_name, split_part
from neuroharmonics.files.surfaces.formats import structure_named
from neuroharmonics.scene.group import freesurfer
from neuroharmonics.scene.group.patterns import (
    OF_PARTS,
    SPELLINGS,
    columns_in,
    exists,
    fields_in,
    fill_rows,
    side_named,
)
from neuroharmonics.scene.group.table import SubjectTable
from neuroharmonics.stats.variables import is_missing

CIFTI_SIDES = {"left": "CortexLeft", "right": "CortexRight"}


@dataclass(frozen=True)
class Sources:
    """The options of `run_group_study` that name files. `template` is a surface on the common
    mesh, in whose coordinates places are also given."""

    surface: PathLike | None = None
    data: PathLike | None = None
    subject_sphere: PathLike | None = None
    sphere: PathLike | None = None
    mask: PathLike | None = None
    parcellation: PathLike | None = None
    template: PathLike | None = None


@dataclass(frozen=True, eq=False)
class Part:
    """A hemisphere or structure. `name` is empty if it is the only one and has no side. `label` is
    its label in the subjects' label maps, if that is what tells the parts apart."""

    name: str
    side: str | None
    structure: str | None
    table: SubjectTable
    sphere: str | None
    mask: str | None
    parcellation: str | None
    template: str | None
    label: str | None

    @property
    def cifti(self) -> str | None:
        """The first subject's file, if the data are CIFTI."""
        if not cifti_name(self.table.files.get("data", [""])[0].partition("#")[0]):
            return None
        return split_part(self.table.file("data", 0))[0]


def with_freesurfer(
    sources: Sources, table: SubjectTable, folder: PathLike | None
) -> tuple[Sources, freesurfer.FreeSurferFiles | None]:
    """Complete the sources from a subjects `folder`; or from the one that their patterns lie in."""
    data = None if sources.data is None else str(sources.data)
    if folder is not None:
        data = freesurfer.data_pattern(folder, data)
    elif (
        data is None
        or "surface" in table.files
        or (sources.surface and not freesurfer.files_beside(str(sources.surface), Path()))
    ):
        return sources, None
    folders = [table.path.parent, Path.cwd()]
    present = (f for f in folders if _any_exists(data, table, f))
    found = freesurfer.files_beside(data, next(present, folders[0]))
    if found is None and folder is not None:
        raise InputError(
            f"With a FreeSurfer folder, the data must be in each subject's surf folder, and "
            f"{sources.data} is not. Give a map's name, such as thickness."
        )
    if found is None:
        return sources, None
    surface = sources.surface or found.surface
    if "{" not in str(surface) and re.fullmatch(r"\w+", str(surface)):  # such as "pial"
        surface = found.surface.removesuffix("white") + str(surface)
    own = replace(sources, surface=surface, data=found.data)
    if found.subject_sphere and _any_exists(found.subject_sphere, table, folders[0]):
        own = replace(own, subject_sphere=sources.subject_sphere or found.subject_sphere)
    if sources.sphere is not None and not columns_in(sources.sphere, table):
        return own, found  # another common mesh, to which the template's files do not belong
    mask, regions = sources.mask or found.mask, sources.parcellation or found.parcellation
    common = {"mask": mask, "parcellation": regions, "template": found.template}
    own = replace(own, subject_sphere=sources.sphere or own.subject_sphere)
    return replace(own, sphere=found.sphere, **common), found


def _any_exists(pattern: str, table: SubjectTable, folder: Path) -> bool:
    rows = (fill_rows([pattern] * len(table), table, side, None, [folder]) for side in SPELLINGS)
    return any(exists(cell, table) for cells in rows for cell in cells)


def find_parts(
    table: SubjectTable, sources: Sources, hemi: Sequence[str], structures: Sequence[str]
) -> list[Part]:
    if columns_in(sources.sphere, table):
        sources = replace(sources, subject_sphere=sources.sphere, sphere=None)
    given = {"surface": sources.surface, "sphere": sources.subject_sphere, "data": sources.data}
    given = {column: pattern for column, pattern in given.items() if pattern}
    if "surface" not in {*given, *table.files}:
        raise InputError(
            f'{table.path} has no column "surface"; its headings are '
            f"{listed([*table.files, *table.variables], 20)}. Add one with each subject's surface "
            "file, or give a pattern (--surface) or a FreeSurfer subjects folder (--freesurfer)."
        )
    patterns = {**table.files, **{c: [str(p)] * len(table) for c, p in given.items()}}
    fields = {field for cells in patterns.values() for c in set(cells) for field in fields_in(c)}
    varying = {f for f in OF_PARTS if f in fields and table.heading(f) not in table.variables}
    sides = list(dict.fromkeys(map(side_named, hemi))) or list(SPELLINGS) * ("hemi" in varying)
    if len(sides) > 1 and "hemi" not in varying:
        raise InputError('For two hemispheres, put "{hemi}" into the names of their files.')
    if "structure" in varying and not structures:
        raise InputError('A file\'s name has "{structure}". Name the structures (--structures).')

    def part(side: str | None, structure: str | None) -> Part:
        files = {}
        for column, cells in patterns.items():
            known = {*OF_PARTS, "subject", *table.variables}
            if column in given or any(known.intersection(fields_in(cell)) for cell in cells):
                folders = [table.path.parent, *[Path.cwd()] * (column in given)]
                cells = fill_rows(cells, table, side, structure, folders)
            files[column] = cells
        side = side or _side_of(files)
        if "data" in files:
            files["data"] = [_of_side(cell, side) for cell in files["data"]]

        def common(pattern: PathLike | None) -> str | None:
            if not pattern:
                return None
            if set(fields_in(pattern)) & set(OF_PARTS):
                folders = [Path.cwd().absolute(), table.path.parent.absolute()]
                (found,) = fill_rows([str(pattern)], table, side, structure, folders)
                pattern = Path(table.path.parent, found)
            return _of_side(str(pattern), side)

        name = ".".join(filter(None, [side and SPELLINGS[side][0], structure]))
        shared = map(common, (sources.sphere, sources.mask, sources.parcellation, sources.template))
        sphere, mask, parcellation, template = shared
        for path in (mask, parcellation, *files.get("data", [])[:1]) if sides else ():
            _require_side(Path(path or ""), side)
        label = None if "structure" in varying else structure
        own = replace(table, files=files)
        return Part(name, side, structure, own, sphere, mask, parcellation, template, label)

    names: list[str | None] = list(dict.fromkeys(map(str, structures)))
    each_side: list[str | None] = [*sides]
    pairs = product(names or [None], each_side or [None])
    return [part(side, structure) for structure, side in pairs]


def _require_side(file: Path, side: str | None) -> None:
    """A template's hemispheres have equal vertex counts, so nothing else would show a mix-up."""
    if side and structure_named(file) not in (None, CIFTI_SIDES[side]):
        raise InputError(
            f"{file.name} is of the other hemisphere than the {side} that is studied. Write "
            '"{hemi}" in its name, or choose its hemisphere (--hemi).'
        )


def _side_of(files: dict[str, list[str]]) -> str | None:
    """The side that the files' names agree on, if any."""
    named = {structure_named(Path(cell)) for cells in files.values() for cell in set(cells)} - {
        None
    }
    return next((side for side, name in CIFTI_SIDES.items() if named == {name}), None)


def _of_side(cell: str, side: str | None) -> str:
    """A CIFTI file holds both hemispheres."""
    name, _, which = cell.partition("#")
    if side is None or not cifti_name(name) or re.match(r"(?i)(left|right)\b", which):
        return cell
    return f"{name}#{side}" + f"#{which}" * bool(which)


def incomplete_rows(
    parts: list[Part], variables: Sequence[str], files: Sequence[str], sources: Sources
) -> dict[int, str]:
    """Why each row cannot be used: an empty cell in one of these columns, or no file where a
    pattern says. A file that the table itself names wrongly remains a fault."""
    table = parts[0].table
    patterned = {"surface": sources.surface, "sphere": sources.subject_sphere, "data": sources.data}
    reasons = {}
    for row in range(len(table)):
        names = [name for name in dict.fromkeys(variables) if name in table.variables]
        lacks = [f'no value in "{n}"' for n in names if is_missing(table.variables[n][row])]
        for part, column in product(parts, files):
            if column not in part.table.files:
                continue
            if is_missing(cell := part.table.files[column][row]):
                lacks.append(f'no value in "{column}"')
            elif patterned[column] and not exists(cell, table):
                lacks.append(f"no file {Path(cell).name}")
        if lacks:
            reasons[row] = ", ".join(dict.fromkeys(lacks))
    return reasons

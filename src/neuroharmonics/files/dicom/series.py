"""Finding the series in a folder of DICOM files, and choosing one."""

import os
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from neuroharmonics.core.arrays import Array, unit_vectors
from neuroharmonics.core.errors import InputError
from neuroharmonics.core.limits import Limit
from neuroharmonics.core.notices import notify
from neuroharmonics.files.dicom.slices import NoSlices, Slice, slices_in
from neuroharmonics.files.inputs import (
    FileError,
    PathLike,
    choose_part,
    input_file,
    naming,
    split_part,
    track_as_one,
    untracked,
)
from neuroharmonics.files.signatures import is_dicom

_FILES = Limit("files", 100_000, "Name the folder of one study or series.")
_SAME_PLACE = 0.01  # mm
_MOST_LISTED = 40


@dataclass(frozen=True, eq=False)
class Series:
    """One volume in a DICOM folder. `path` reads it, and `label` describes it to the user.

    `name` suits a node: it has only the `modality`, such as "MR" or "CT", and the series number.
    """

    path: str
    label: str
    name: str
    modality: str
    slices: list[Slice] = field(repr=False)


def names_dicom(path: PathLike) -> bool:
    """Whether `path` is to be read as DICOM: any folder, or a DICOM file, with or without #N."""
    place = Path(split_part(path, folders=True)[0])
    return bool(os.fspath(path)) and (os.path.isdir(place) or is_dicom(place))


def list_series(path: PathLike) -> list[Series]:
    """The volumes in a DICOM folder and its subfolders, or those that one file belongs to.

    Echoes, time points and the like are listed apart. Localizers and single pictures are not.
    """
    place = Path(split_part(path, folders=True)[0])
    with naming(place):
        stacks = _stacks_in_folder(place) if place.is_dir() else _stacks_with_file(place)
    owners = list(dict.fromkeys(stack[0].owner for stack, _ in stacks))
    stacks.sort(key=lambda each: (owners.index(each[0][0].owner), each[0][0].series_number or 0))
    patients = list(dict.fromkeys(patient for patient, _ in owners))
    found = []
    for number, (stack, variant) in enumerate(stacks, 1):
        first = stack[0]
        name = f"{first.modality or 'DICOM'} series {first.series_number or ''}".strip()
        words = [first.description, name, variant, _size(stack)]
        words += [f"patient {patients.index(first.owner[0]) + 1}"] * (len(patients) > 1)
        words += [f"study {owners.index(first.owner) + 1}"] * (len(owners) > len(patients))
        own = f"{place}#{number}" if len(stacks) > 1 else str(place)
        found.append(Series(own, ", ".join(filter(None, words)), name, first.modality, stack))
    return found


def choose_series(path: PathLike) -> Series:
    """The only series, or the one that ``FOLDER#PART`` picks. It is tracked as one input."""
    (place, part), found = split_part(path, folders=True), list_series(path)
    names = [each.slices[0].description for each in found]
    try:
        if names.count(part or "") > 1:
            raise InputError("Several series have that description.")
        chosen = found[choose_part(names, part or None, "series", Path(place))]
    except InputError:
        lines = [f"  #{number}  {each.label}" for number, each in enumerate(found, 1)]
        problem = f"no single series is {part!r}" if part else f"it holds {len(found)} series"
        if len(lines) > _MOST_LISTED:
            lines[_MOST_LISTED:] = [f"  and {len(lines) - _MOST_LISTED} more"]
        raise FileError(
            f"Cannot read {place}: {problem}. Choose one by its place in this list or by its "
            f"description, as in {Path(place)}#1:\n" + "\n".join(lines)
        ) from None
    track_as_one(chosen.path, [each.file for each in chosen.slices])
    return chosen


def heights_of(stack: list[Slice]) -> Array:
    """How far each slice lies along the slices' normal, in mm."""
    normal = unit_vectors(np.cross(*stack[0].steps))
    return np.asarray(np.array([each.position for each in stack]) @ normal)


def _stacks_in_folder(folder: Path) -> list[tuple[list[Slice], str]]:
    slices, others = _read_headers(_files_under(folder), folder)
    if stacks := _stacks(slices):
        return stacks
    if not slices and not others:
        raise InputError(
            "it is a folder with no DICOM files. Name a file in it, or a folder of DICOM slices."
        )
    kinds = [*(["single slices"] if slices else []), *others]
    raise InputError(f"its DICOM files make no volume. It has only {'; '.join(kinds)}.")


def _stacks_with_file(file: Path) -> list[tuple[list[Slice], str]]:
    with untracked():
        input_file(file)
    if file.name.upper() == "DICOMDIR":
        return _stacks_in_folder(file.parent)
    try:
        slices = slices_in(file)
    except NoSlices as kind:
        raise InputError(f"it is no slice of a volume, but one of DICOM's {kind}.") from None
    if len(slices) == 1:
        beside = sorted(set(file.parent.iterdir()) - {file})
        slices += _read_headers(beside, file.parent)[0]
    stacks = [each for each in _stacks(slices) if any(one.file == file for one in each[0])]
    if not stacks:
        raise InputError("it is a single slice. Keep all the files of its series in one folder.")
    return stacks


def _files_under(folder: Path) -> list[Path]:
    files: list[Path] = []
    for parent, folders, names in os.walk(folder):
        folders[:] = [name for name in folders if not name.startswith(".")]
        files += (Path(parent, name) for name in names)
        _FILES.check(len(files), "it")
    return sorted(files)


def _read_headers(files: Iterable[Path], folder: Path) -> tuple[list[Slice], list[str]]:
    """The slices, and what the other DICOM files are."""
    slices, others, damaged = [], [], 0
    for file in filter(is_dicom, files):
        try:
            slices += slices_in(file)
        except NoSlices as kind:
            others.append(str(kind))
        except InputError:
            others.append("damaged files")
            damaged += 1
    if damaged and slices:  # Their names are left out: exports put names and dates in them.
        notify(f"{damaged} of the DICOM files in {folder} could not be read. Copy them again.")
    return slices, list(dict.fromkeys(others))


def _stacks(slices: list[Slice]) -> list[tuple[list[Slice], str]]:
    """Each set of parallel slices at different places, in order, and what sets it apart."""
    by_series: dict[object, list[list[Slice]]] = defaultdict(list)
    copies = set()
    for each in slices:
        key = each.owner, each.series_uid, each.series_number, each.shape
        copy = key, each.uid, each.instance, each.frame, *each.position, *each.variants.values()
        if each.uid and copy in copies:
            continue
        copies.add(copy)
        groups, tolerance = by_series[key], 5e-4 * np.abs(each.steps).max()
        alike = (group for group in groups if np.abs(group[0].steps - each.steps).max() < tolerance)
        if group := next(alike, None):
            group.append(each)
        else:
            groups.append([each])
    parallel = (group for groups in by_series.values() for group in groups)
    return [each for group in parallel for each in _untangled(group, []) if len(each[0]) > 1]


def _untangled(group: list[Slice], words: list[str]) -> Iterator[tuple[list[Slice], str]]:
    """Split parallel slices until no two lie at one place."""
    group = sorted(group, key=lambda each: (each.instance, each.frame))
    places = _places(group)
    if (count := places.max() + 1) == len(group):
        yield [group[index] for index in np.argsort(places)], ", ".join(words)
        return
    for name in group[0].variants:
        parts = defaultdict(list)
        for each in group:
            parts[each.variants[name]].append(each)
        # A number that changes along one stack, as a CT's acquisition does, sets nothing apart.
        if sum(len(part) > count / 2 for part in parts.values()) > 1:
            for number, part in enumerate(parts.values(), 1):
                yield from _untangled(part, [*words, f"{name} {number}"])
            return
    seen: Counter[int] = Counter()
    repeats = defaultdict(list)
    for each, place in zip(group, places.tolist(), strict=True):
        seen[place] += 1
        repeats[seen[place]].append(each)
    for number, part in repeats.items():
        yield from _untangled(part, [*words, f"repeat {number}"])


def _places(group: list[Slice]) -> Array:
    """Each slice's rank along the normal. Slices at one place have the same."""
    heights = heights_of(group)
    order = np.argsort(heights)
    places = np.empty(len(group), int)
    places[order] = np.cumsum(np.diff(heights[order], prepend=heights.min()) > _SAME_PLACE)
    return places


def _size(stack: list[Slice]) -> str:
    rows, columns = stack[0].shape
    spacing = [*np.linalg.norm(stack[0].steps, axis=1), np.median(np.diff(heights_of(stack)))]
    voxel = " × ".join(f"{side:.2g}" for side in spacing)
    return f"{columns} × {rows} × {len(stack)} voxels of {voxel} mm"

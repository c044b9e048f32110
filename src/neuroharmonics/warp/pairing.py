"""Pairing two lists of landmarks by name."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from neuroharmonics.core.errors import InputError, listed
from neuroharmonics.core.notices import notify
from neuroharmonics.warp.names import numbered_afid, plain, recognise
from neuroharmonics.warp.protocols import KNOWN

_SLICER_DEFAULT = re.compile(r"(F|P|MarkupsFiducial|Markups_F|Point ?List)(_\d+)*[-_]\d+|", re.I)
_SERIAL = re.compile(r"(.*)-(\d{1,9})")
_PROTOCOL_ORDER = {label: place for place, label in enumerate(KNOWN)}


class UnequalLists(InputError):
    """Lists that have no names and differ in length."""


@dataclass(frozen=True)
class Names:
    """One list's `labels`, and optionally its `descriptions`, row for row."""

    labels: Sequence[str]
    descriptions: Sequence[str] = ()


@dataclass(frozen=True)
class Pairing:
    """Row `atlas_rows[i]` and row `patient_rows[i]` are the landmark `names[i]`.

    Pairs made by name come sorted, so the order of the rows has no effect on a fit.
    """

    names: tuple[str, ...]
    atlas_rows: tuple[int, ...]
    patient_rows: tuple[int, ...]
    only_in_atlas: tuple[str, ...]
    only_in_patient: tuple[str, ...]


@dataclass(frozen=True)
class _Entry:
    """A row's `name` for people, the `key` that it pairs by, and a `spare` key to try next."""

    name: str
    key: str
    spare: str = ""


def pair_by_name(atlas: Names, patient: Names) -> Pairing:
    """Find which rows are the same landmark. Lists that carry no names pair by order."""
    first, second = _entries(atlas, "atlas"), _entries(patient, "patient")
    if _unnamed(atlas, first, second) or _unnamed(patient, second, first):
        return _pair_by_order(atlas, patient, first, second)
    for side, entries in (("atlas", first), ("patient", second)):
        _refuse_repeats(side, entries)
    partner: dict[int, int] = {}
    passes = [("key", "key"), ("key", "spare"), ("spare", "key"), ("spare", "spare")]
    if _only_numbers([*atlas.labels, *patient.labels]):
        passes.insert(0, ("spare", "spare"))  # a description says more than a mere number
    for mine, theirs in passes:
        free = _unique(second, theirs, set(partner.values()))
        wanting = _unique(first, mine, set(partner))
        partner |= {row: free[key] for key, row in wanting.items() if key in free}
    names = {row: _better_name(first[row], second[other]) for row, other in partner.items()}
    rows = sorted(partner, key=lambda row: _sort_key(names[row]))
    return _pairing(
        [names[row] for row in rows], rows, [partner[row] for row in rows], first, second
    )


def pair_rows(atlas: Names, patient: Names, rows: list[int], partners: list[int]) -> Pairing:
    """The pairing of these rows, under the atlas's names."""
    first, second = _entries(atlas, "atlas"), _entries(patient, "patient")
    names = [first[row].name or f"point {row + 1}" for row in rows]
    return _pairing(names, rows, partners, first, second)


def is_counted(names: Names) -> bool:
    """Whether a list only counts its points, so that skipping one misnames all after it."""
    described = (recognise(text.partition(";")[0].strip()) for text in names.descriptions)
    return _only_numbers(names.labels) and not any(described)


def _only_numbers(labels: Sequence[str]) -> bool:
    return all(_is_serial(label.strip()) or label.strip().isdecimal() for label in labels)


def same_landmark(name: str, other: str) -> bool:
    """Whether two names, such as "1" and "ac", can mean one landmark."""
    first, second = (recognise(n) or numbered_afid(n) or plain(n) for n in (name, other))
    return first == second


def _entries(names: Names, side: str) -> list[_Entry]:
    labels = [label.strip() for label in names.labels]
    notes = [text.strip() for text in names.descriptions] or [""] * len(labels)
    # A remark may follow the name, as it does in a proposal's description.
    notes = [text.partition(";")[0] for text in notes]
    described = [recognise(text) for text in notes]
    numbered = [numbered_afid(label) for label in labels]
    votes = [a == b for a, b in zip(numbered, described, strict=True) if a and b]
    # Raters mistype a description now and then. If most disagree, the numbers are the user's own.
    trust_numbers = not votes or sum(votes) > len(votes) / 2
    counts = Counter(plain(text) for text in notes)
    entries, conflicts = [], []
    for label, note, by_note, by_number in zip(labels, notes, described, numbered, strict=True):
        known = recognise(label) or (by_number if trust_numbers else None)
        spare = by_note or (plain(note) if counts[plain(note)] == 1 else "")
        if known and by_note and known != by_note:
            conflicts.append(f'{label} ("{note}")')
        if known and by_number and spare and not by_note and not votes:
            entries.append(_Entry(label, known, spare))
        elif known:
            entries.append(_Entry(label if by_number and not votes else known, known))
        elif by_note and (by_number or _is_serial(label)):
            entries.append(_Entry(by_note, by_note))
        else:
            entries.append(_Entry(label or note, plain(label) or spare, spare))
    if conflicts:
        notify(
            f"In the {side}'s list, label and description name different landmarks for "
            f"{listed(conflicts)}. The label was followed."
        )
    return entries


def _is_serial(label: str) -> bool:
    return bool(_SLICER_DEFAULT.fullmatch(label) or _SERIAL.fullmatch(label))


def _unnamed(names: Names, entries: list[_Entry], others: list[_Entry]) -> bool:
    """Whether a list has only the names that Slicer makes up: the list's name and a count."""
    labels = [label.strip() for label in names.labels]
    if not labels or not all(_is_serial(label) for label in labels):
        return False
    theirs = {key for other in others for key in (other.key, other.spare) if key}
    if any(entry.key in KNOWN or entry.spare in theirs for entry in entries):
        return False
    if all(_SLICER_DEFAULT.fullmatch(label) for label in labels):
        return True
    prefixes = {label.rpartition("-")[0] for label in labels}
    return len(prefixes) == 1 and not any(entry.key in theirs for entry in entries)


def _pair_by_order(
    atlas: Names, patient: Names, first: list[_Entry], second: list[_Entry]
) -> Pairing:
    counts = len(atlas.labels), len(patient.labels)
    shorter = (atlas if counts[0] < counts[1] else patient).labels
    serials = [int(found[2]) for label in shorter if (found := _SERIAL.fullmatch(label.strip()))]
    if counts[0] != counts[1] and serials != list(range(1, len(shorter) + 1)):
        raise UnequalLists(
            f"The atlas has {counts[0]} landmarks and the patient {counts[1]}, and names such as "
            f"{listed(shorter, 4)} do not say which are missing. Name the landmarks alike in both "
            "lists, or give both the same points in the same order."
        )
    notify(
        "The landmarks have only automatic names, so they were paired by their order in the "
        "lists. Check that both lists were placed in the same order, or name the landmarks."
    )
    rows = list(range(min(counts)))
    names = [_better_name(first[row], second[row]) or f"point {row + 1}" for row in rows]
    return _pairing(names, rows, rows, first, second)


def _refuse_repeats(side: str, entries: list[_Entry]) -> None:
    counts = Counter(entry.key for entry in entries if entry.key)
    repeats = [f"{e.name} (row {row + 1})" for row, e in enumerate(entries) if counts[e.key] > 1]
    if repeats:
        raise InputError(
            f"The {side}'s list names one landmark more than once: {listed(repeats)}. Rename or "
            "remove the extra points."
        )


def _unique(entries: list[_Entry], field: str, taken: set[int]) -> dict[str, int]:
    keys = {row: getattr(e, field) for row, e in enumerate(entries) if row not in taken}
    counts = Counter(keys.values())
    return {key: row for row, key in keys.items() if key and counts[key] == 1}


def _better_name(atlas: _Entry, patient: _Entry) -> str:
    return patient.name if patient.name in KNOWN and atlas.name not in KNOWN else atlas.name


def _sort_key(name: str) -> tuple[float, list[str]]:
    padded = [part.zfill(12) if part.isdecimal() else part for part in re.split(r"(\d+)", name)]
    return _PROTOCOL_ORDER.get(name, np.inf), padded


def _pairing(
    names: list[str],
    rows: list[int],
    partners: list[int],
    first: list[_Entry],
    second: list[_Entry],
) -> Pairing:
    def rest(entries: list[_Entry], used: list[int]) -> tuple[str, ...]:
        unused = sorted(set(range(len(entries))) - set(used))
        return tuple(entries[row].name or f"point {row + 1}" for row in unused)

    return Pairing(
        tuple(names), tuple(rows), tuple(partners), rest(first, rows), rest(second, partners)
    )

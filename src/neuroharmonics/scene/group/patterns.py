"""File patterns such as ``{subject}/surf/{hemi}.thickness``, filled in from a table's rows."""

import glob
import os
import re
from collections.abc import Sequence
from itertools import product
from pathlib import Path

from neuroharmonics.core.errors import InputError, listed
from neuroharmonics.files.inputs import split_part
from neuroharmonics.scene.group.table import SubjectTable
from neuroharmonics.stats.variables import is_missing

SPELLINGS = {"left": ("lh", "L", "left", "Left", "l"), "right": ("rh", "R", "right", "Right", "r")}
OF_PARTS = ("hemi", "structure")

_FIELD = re.compile(r"\{([^{}]+)\}")
_WITH_PREFIX = re.compile(r"(?<![a-z])(sub|ses)-(?=\1-)")


def fields_in(pattern: object) -> list[str]:
    return _FIELD.findall(str(pattern or ""))


def columns_in(pattern: object, table: SubjectTable) -> dict[str, str]:
    """The table's column for each field of a pattern. ``{subject}`` is the one with the names."""
    columns = {}
    for field in fields_in(pattern):
        heading = table.heading(field)
        if field == "subject":
            heading = table.name_column or next(iter(table.variables), field)
        if heading in table.variables:
            columns[field] = heading
        elif field not in OF_PARTS:
            choices = listed(dict.fromkeys(["subject", *OF_PARTS, *table.variables]), 30)
            raise InputError(f'The pattern {pattern} has "{{{field}}}". Choose from: {choices}.')
    return columns


def side_named(word: str) -> str:
    for side, spellings in SPELLINGS.items():
        if str(word).strip().casefold() in spellings:
            return side
    raise InputError(f'The hemisphere cannot be "{word}". Choose from: lh, rh.')


def fill_rows(
    patterns: Sequence[str],
    table: SubjectTable,
    side: str | None,
    structure: str | None,
    folders: Sequence[Path],
) -> list[str]:
    """The path for each row's pattern; empty where the row lacks a cell that it needs.

    All are taken from the first of `folders`, and the first spelling of the side, at which any of
    the files exists. Paths stay relative if that is the table's own folder.
    """
    columns = {pattern: columns_in(pattern, table) for pattern in set(patterns)}

    def path(row: int, folder: Path, hemi: str | None) -> str:
        cells = {name: table.variables[c][row] for name, c in columns[patterns[row]].items()}
        if any(map(is_missing, [patterns[row], *cells.values()])):
            return ""
        words = {"hemi": hemi or "", "structure": structure or "", **cells}
        text = _FIELD.sub(lambda match: words[match[1]], patterns[row])
        # BIDS names hold their own "sub-", which patterns often spell out too.
        text = os.path.expanduser(_WITH_PREFIX.sub("", text))
        if "*" in text:
            text = _only_match(text, folder)
        return text if folder == table.path.parent else str(Path(folder, text).absolute())

    rows, ways = range(len(patterns)), list(product(folders, SPELLINGS[side] if side else [None]))
    found = (way for way in ways if any(exists(path(row, *way), table) for row in rows))
    way = next(found, ways[0])
    return [path(row, *way) for row in rows]


def exists(cell: str, table: SubjectTable) -> bool:
    return bool(cell) and os.path.exists(split_part(Path(table.path.parent, cell))[0])


def _only_match(text: str, folder: Path) -> str:
    name, mark, part = text.partition("#")
    matches = sorted(glob.glob("*".join(map(glob.escape, name.split("*"))), root_dir=folder))
    if len(matches) > 1:
        raise InputError(f"{text} matches {listed(matches, 3)}. Make the pattern match one file.")
    return matches[0] + mark + part if matches else text

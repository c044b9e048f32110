"""Reading the files that a table of subjects names."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.errors import InputError
from neuroharmonics.core.notices import collect_notices, notify
from neuroharmonics.core.progress import silent
from neuroharmonics.files import read_structure, read_surface
from neuroharmonics.files.inputs import PathLike, extension, reading, split_part, untracked
from neuroharmonics.files.maps.formats import read_stored_map
from neuroharmonics.files.signatures import volume_format
from neuroharmonics.files.surfaces.formats import structure_named
from neuroharmonics.files.surfaces.stl import notify_of_numbering
from neuroharmonics.mesh import Surface
from neuroharmonics.scene.group.table import SubjectTable
from neuroharmonics.scene.mapping.structures import Choice, Structure, scratch_scene, structure_of

_UNNAMED = "the subject's voxels"


def rows_with_voxels(table: SubjectTable) -> set[int]:
    """The rows whose "surface" is a label map or a segmentation."""
    return {row for row in range(len(table)) if _has_voxels(table, row)}


def _has_voxels(table: SubjectTable, row: int) -> bool:
    try:
        with untracked(), reading(split_part(table.file("surface", row))[0]) as file:
            return volume_format(file) is not None
    except InputError:
        return False  # the fault is told when the file is read


class SubjectFiles:
    """Reads a table's files, keeping each column's last mesh since rows often repeat one.

    What the readers have to say is kept in `notices` by row, so that it is not said once a file.
    """

    def __init__(self, table: SubjectTable, coordinates: str | None) -> None:
        self._table, self._coordinates = table, coordinates
        self.repairs: dict[int, int] = {}
        """How many voxels were changed, for the rows that were read by `structure`."""
        self._last: dict[str, tuple[Path, Surface]] = {}
        self.notices: list[tuple[int, str]] = []
        self._sides: dict[str | None, dict[int, Path]] = defaultdict(dict)

    def mesh(self, column: str, row: int) -> Surface:
        path = self._table.file(column, row)
        self._sides[structure_named(path)][row] = path
        if column not in self._last or self._last[column][0] != path:
            with self._noting(column, row, path):
                self._last[column] = path, read_surface(path, coordinates=self._coordinates)
        return self._last[column][1]

    def structure(
        self, row: int, choice: Choice, names: PathLike | None, largest_handle: int | None
    ) -> Structure:
        """From a label map or a segmentation, read into a scene of its own."""
        path = self._table.file("surface", row)
        try:
            with scratch_scene() as scene, self._noting("surface", row, path):
                node = read_structure(scene, path, names=names)
                node.SetName(_UNNAMED)
                structure = structure_of(node, choice, largest_handle, silent)
        except InputError as error:
            # Without the file's name, rows that have the same fault are listed together.
            text = str(error).replace(f' of "{_UNNAMED}"', "").replace(f'"{_UNNAMED}"', "The file")
            raise InputError(text) from error
        assert structure.voxels is not None
        self.repairs[row] = structure.voxels.changed
        return structure

    def data(self, row: int, vertex_count: int | None) -> Array:
        path = self._table.file("data", row)
        with self._noting("data", row, path):
            values, side = read_one_map(path, vertex_count)
            if extension(self._table.files["surface"][row]) == ".stl":
                notify_of_numbering(path.name, "the surface")
        self._sides[side][row] = path
        if not np.isfinite(values).any():
            raise InputError(f"{path} holds only missing values. Check the file.")
        return np.where(np.isfinite(values), values, np.nan)

    def notify_of_sides(self) -> None:
        """A template's hemispheres share their mesh, so nothing else would show a mix-up."""
        sides = {side: self._sides[f"Cortex{side.title()}"] for side in ("left", "right")}
        if all(sides.values()):
            side = min(sides, key=lambda side: len(sides[side]))
            rows = sorted(sides[side])
            notify(
                f"The table mixes hemispheres: {self._table.describe(rows)} has a file of the "
                f"{side}, such as {sides[side][rows[0]].name}. Check that this is intended."
            )

    @contextmanager
    def _noting(self, column: str, row: int, path: Path) -> Iterator[None]:
        with collect_notices(forward=False) as notices:
            yield
        for notice in notices:
            unnamed = notice.replace(str(path), path.name).replace(path.name, f"the {column} file")
            self.notices.append((row, unnamed))


def read_one_map(path: PathLike, vertex_count: int | None) -> tuple[Array, str | None]:
    """The values, and the hemisphere if the file's name or metadata tell."""
    found = read_stored_map(path, vertex_count)
    if found.values.shape[1] != 1:
        raise InputError(f"{path} holds {found.values.shape[1]} maps. Give a file with one.")
    return found.values.ravel(), found.structure

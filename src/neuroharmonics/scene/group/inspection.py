"""Reading every subject's files once, to find all that is wrong before anything is computed."""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator
from typing import TypeVar

import numpy as np

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.errors import InputError
from neuroharmonics.core.notices import collect_notices
from neuroharmonics.core.progress import Progress
from neuroharmonics.mesh import Surface
from neuroharmonics.mesh.genus import is_sphere, require_sphere
from neuroharmonics.mesh.repair import repair
from neuroharmonics.scene.group.table import SubjectFiles, SubjectTable
from neuroharmonics.sphere.checks import safe_degree, unit_sphere
from neuroharmonics.stats.design import is_missing
from neuroharmonics.stats.measures import Subject, digest
from neuroharmonics.stats.poses import ShapeAverage

Outcome = TypeVar("Outcome")


class Cohort:
    """The subjects of a table, read as `measure` needs them.

    `spheres` says where theirs come from: the table's "column"; the one "shared" `sphere`; to be
    "made" once for the mesh that they share; to be "mapped" one by one unless they share one; or
    "none". `inspect` fills in the other attributes, and keeps only the first subject in memory.
    """

    def __init__(
        self,
        table: SubjectTable,
        measure: str,
        spheres: str,
        sphere: Surface | None,
        coordinates: str | None,
    ) -> None:
        self.table, self.measure = table, measure
        self._spheres, self._sphere = spheres, sphere if spheres == "shared" else None
        self._files = SubjectFiles(table, coordinates)
        self._faults: dict[str, list[int]] = defaultdict(list)
        self._safe_degrees: dict[tuple[str, str], int] = {}
        self._meshes: dict[int, str] = {}
        self.first: Subject | None = None
        self.keys: dict[int, str] = {}
        self.areas: dict[int, float] = {}
        self.vertex_counts: dict[int, int] = {}
        self._packed_zeros: dict[int, Array] = {}
        self.vertex_average = ShapeAverage()
        """Of the vertices themselves, for subjects without spheres."""

    @property
    def shares_a_sphere(self) -> bool:
        return len({sphere for sphere, _ in self._safe_degrees}) == 1

    @property
    def shares_a_mesh(self) -> bool:
        """Known only for subjects without spheres."""
        return len(set(self._meshes.values())) == 1

    @property
    def safe_degrees(self) -> list[int]:
        """The highest degree that each of the given spheres is sure to support."""
        return list(self._safe_degrees.values())

    def zeros(self) -> Iterator[Array]:
        """Where each subject's map is exactly 0."""
        for row, packed in self._packed_zeros.items():
            yield np.unpackbits(packed, count=self.vertex_counts[row])

    def subject(self, row: int) -> Subject:
        """Read an inspected subject again."""
        surface = self._files.mesh("surface", row)
        sphere = self._files.mesh("sphere", row) if self._spheres == "column" else self._sphere
        data = None if self.measure == "area" else self._files.data(row, surface.vertex_count)
        subject = Subject(surface, sphere, data)
        if subject.key != self.keys[row]:
            raise InputError(
                f"The files of {self.table.describe([row])} changed during the study. Run it again."
            )
        return subject

    def inspect(self, progress: Progress) -> list[str]:
        """Every fault of the subjects' files."""
        contents: dict[str, dict[int, str]] = {"surface": {}, "map": {}}
        for row in range(len(self.table)):
            progress(row / len(self.table), f"Checking subject {row + 1} of {len(self.table)}")
            surface = self._attempt(row, self._files.mesh, "surface", row)
            sphere, data = self._sphere, None
            if self._spheres == "column":
                sphere = self._attempt(row, self._files.mesh, "sphere", row)
            if self.measure != "area" and "data" in self.table.files:
                count = surface.vertex_count if surface else None
                data = self._attempt(row, self._files.data, row, count)
            if surface is None:
                continue
            if sphere is not None:
                self._attempt(row, self._match, sphere, surface)
            elif self._spheres not in ("column", "shared"):
                self._meshes[row] = _mesh_key(surface)
                if self._spheres == "mapped" or (self._spheres == "made" and self.first is None):
                    self._attempt(row, _require_mappable, surface)
            if self.measure != "data":
                contents["surface"][row] = digest(surface.points)
            if data is not None:
                contents["map"][row] = digest(data)
            self._record(row, Subject(surface, sphere, data))
        self.table.pass_on(self._files.notices)
        self._files.notify_of_sides()
        faults = [f"In {self.table.describe(rows)}: {text}" for text, rows in self._faults.items()]
        return [*faults, *self._repeats(contents), *self._other_meshes()]

    def _attempt(self, row: int, work: Callable[..., Outcome], *args: object) -> Outcome | None:
        try:
            return work(*args)
        except InputError as error:
            self._faults[str(error)].append(row)
            return None

    def _match(self, sphere: Surface, surface: Surface) -> None:
        pair = digest(sphere), digest(surface.triangles, surface.vertex_count)
        if pair not in self._safe_degrees:
            with collect_notices(forward=False):  # the fit repeats them, with the subject's row
                self._safe_degrees[pair] = safe_degree(unit_sphere(sphere, surface))

    def _record(self, row: int, subject: Subject) -> None:
        self.first = self.first or subject
        surface = subject.surface
        self.keys[row], self.areas[row] = subject.key, surface.area
        self.vertex_counts[row] = surface.vertex_count
        if not surface.area > 0:
            self._faults["The surface has no area. Check the file."].append(row)
        if subject.data is not None:
            self._packed_zeros[row] = np.packbits(subject.data == 0)
        if self._spheres == "none" and surface.vertex_count == self.first.surface.vertex_count:
            centre = surface.points.mean(axis=0)
            self.vertex_average.add(centre, surface.points - centre)

    def _repeats(self, contents: dict[str, dict[int, str]]) -> list[str]:
        faults, table = [], self.table
        if table.name_column:
            names = table.variables[table.name_column]
            named = [(row, name) for row, name in enumerate(names) if not is_missing(name)]
            if len(named) < len(names):
                rows = [row + 1 for row, name in enumerate(names) if is_missing(name)]
                faults.append(
                    f'Column "{table.name_column}" has no value in row '
                    f"{', '.join(map(str, rows))}. Name every subject."
                )
            faults += [
                f"A subject is repeated in {table.describe(rows)}. The model needs independent "
                "subjects: keep one row for each."
                for rows in _rows_alike(named)
            ]
        for what, digests in contents.items():
            for rows in _rows_alike(digests.items()):
                cure = "Check their files."
                if len(rows) == len(table) and what == "surface" and "data" in table.files:
                    cure = 'To test their maps, use the measure "data".'
                faults.append(f"The same {what} is repeated in {table.describe(rows)}. {cure}")
        return faults

    def _other_meshes(self) -> list[str]:
        meshes = self._meshes
        if self._spheres == "mapped" or len(set(meshes.values())) < 2:
            return []
        usual = Counter(meshes.values()).most_common(1)[0][0]
        model = next(row for row in meshes if meshes[row] == usual)
        cure = (
            'To use their spheres, leave out the FWHM and choose the measure "data".'
            if "sphere" in self.table.files
            else 'Give each subject\'s registered sphere in a column "sphere", or have the spheres '
            "mapped."
        )
        return [
            f"The mesh in {self.table.describe([row])}, with {self.vertex_counts[row]:,} vertices, "
            f"does not match that in {self.table.describe([model])}, with "
            f"{self.vertex_counts[model]:,}. {cure}"
            for row in meshes
            if meshes[row] != usual
        ]


def _rows_alike(labelled: Iterable[tuple[int, Hashable]]) -> list[list[int]]:
    rows = defaultdict(list)
    for row, label in labelled:
        rows[label].append(row)
    return [alike for alike in rows.values() if len(alike) > 1]


def _require_mappable(surface: Surface) -> None:
    if not is_sphere(surface):
        with collect_notices(forward=False):
            mended = repair(surface).surface
        try:
            require_sphere(mended)
        except InputError as error:
            raise InputError(f"No sphere is given, and none can be made. {error}") from error


def _mesh_key(surface: Surface) -> str:
    """The same for meshes whose triangles differ only in order or winding."""
    a, b, c = np.sort(surface.triangles, axis=1).T
    return digest(surface.vertex_count, np.sort((a * surface.vertex_count + b) * 2_097_143 + c))

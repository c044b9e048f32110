"""Reading every subject's files once, to find all that is wrong before anything is computed."""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable
from typing import TypeVar

import numpy as np

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.errors import InputError
from neuroharmonics.core.notices import collect_notices
from neuroharmonics.core.progress import Progress
from neuroharmonics.core.zeros import suspect_zeros
from neuroharmonics.mesh import Surface
from neuroharmonics.mesh.genus import require_sphere
from neuroharmonics.scene.group.settings import Measurement, labels_by_row
from neuroharmonics.scene.group.subject_files import SubjectFiles
from neuroharmonics.scene.group.table import SubjectTable
from neuroharmonics.sphere.checks import unit_sphere
from neuroharmonics.stats.measures import Subject, digest, nearest
from neuroharmonics.stats.poses import ShapeAverage

Outcome = TypeVar("Outcome")

MIRROR = np.array([-1.0, 1.0, 1.0])


class Cohort:
    """The subjects of a table, read as `measure` needs them.

    `spheres` says where theirs come from: the table's "column"; the one "shared" `sphere`; to be
    "made" once for the mesh that they share; to be "mapped" one by one unless they share one; or
    "none". `inspect` fills in the other attributes. Of the subjects themselves it keeps only the
    first, and the surfaces that it made from the rows with `voxels`.
    """

    def __init__(
        self,
        table: SubjectTable,
        settings: Measurement,
        measure: str,
        spheres: str,
        sphere: Surface | None,
        voxels: set[int],
        mirrored: set[int],
    ) -> None:
        self.table, self.measure, self.spheres = table, measure, spheres
        self.voxels, self.mirrored = voxels, mirrored
        self._settings, self._sphere = settings, sphere if spheres == "shared" else None
        self._labels = labels_by_row(table, settings.label)
        self._files = SubjectFiles(table, settings.coordinates)
        self._faults: dict[str, list[int]] = defaultdict(list)
        self._matches: set[tuple[str, str]] = set()
        self._meshes: dict[int, str] = {}
        self._unmappable: dict[str, str | None] = {}
        self._surfaces: dict[int, Surface] = {}
        self.first: Subject | None = None
        self.keys: dict[int, str] = {}
        self.areas: dict[int, float] = {}
        self.vertex_counts: dict[int, int] = {}
        self.vertex_labels: dict[int, Array] = {}
        """For a structure of several labels, the nearest to each vertex."""
        self.with_gaps: list[int] = []
        self.with_zeros: list[int] = []
        """The rows whose maps lack values, and those whose zeros look like a mark."""
        self.vertex_average = ShapeAverage()
        """Of the vertices themselves, for subjects without spheres."""

    @property
    def shares_a_sphere(self) -> bool:
        return len({sphere for sphere, _ in self._matches}) == 1

    @property
    def shares_a_mesh(self) -> bool:
        """Meshes made from voxels never count as shared: they are alike only by chance."""
        return len(set(self._meshes.values())) == 1 and not self.voxels

    @property
    def repairs(self) -> dict[int, int]:
        return self._files.repairs

    def subject(self, row: int) -> Subject:
        """Read an inspected subject again."""
        surface = self._surface(row)
        sphere = self._files.mesh("sphere", row) if self.spheres == "column" else self._sphere
        data = self._data(row, surface.vertex_count) if self._has_maps else None
        subject = self._as_measured(row, surface, sphere, data)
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
            surface = self._attempt(row, self._surface, row)
            sphere, data = self._sphere, None
            if self.spheres == "column":
                sphere = self._attempt(row, self._files.mesh, "sphere", row)
            if self._has_maps:
                count = surface.vertex_count if surface else None
                data = self._attempt(row, self._data, row, count)
            if surface is None:
                continue
            self._meshes[row] = _mesh_key(surface)
            if sphere is not None and not self._attempt(row, self._match, sphere, surface):
                sphere = None
            if self.spheres in ("mapped", "made") and self._meshes[row] not in self._unmappable:
                self._unmappable[self._meshes[row]] = _why_unmappable(surface)
            subject = self._as_measured(row, surface, sphere, data)
            if self.measure != "data":
                contents["surface"][row] = digest(subject.surface.points)
            if data is not None:
                contents["map"][row] = digest(data)
            self._record(row, subject)
        self.table.pass_on(self._files.notices)
        if not self.mirrored:
            self._files.notify_of_sides()
        self._settle_spheres()
        faults = [f"In {self.table.describe(rows)}: {text}" for text, rows in self._faults.items()]
        return [*faults, *self._repeats(contents), *self._other_meshes()]

    @property
    def _has_maps(self) -> bool:
        return self.measure in ("data", "volume") and "data" in self.table.files

    def _surface(self, row: int) -> Surface:
        if row not in self.voxels:
            return self._files.mesh("surface", row)
        if row not in self._surfaces:
            names, largest_handle = self._settings.names, self._settings.largest_handle
            structure = self._files.structure(row, self._labels[row], names, largest_handle)
            assert structure.parts is not None
            self._surfaces[row], parts = structure.surface, structure.parts
            inside = np.argwhere(parts.values)
            if np.ptp(labels := parts.values[tuple(inside.T)]):
                closest = nearest(structure.surface.points, parts.grid.to_ras(inside))
                self.vertex_labels[row] = labels[closest]
        return self._surfaces[row]

    def _data(self, row: int, vertex_count: int | None) -> Array:
        values = self._files.data(row, vertex_count)
        if not self._settings.zeros_missing:
            return values
        if not np.nan_to_num(values).any():
            raise InputError("Its map holds only zeros, which count as missing. Check the file.")
        return np.where(values == 0, np.nan, values)

    def _as_measured(
        self, row: int, surface: Surface, sphere: Surface | None, data: Array | None
    ) -> Subject:
        """Mirrored if the row is to be. A sphere that was its surface's mirror image, as when both
        sides share one, is then right as it is. Any other is mirrored with its surface."""
        if row in self.mirrored:
            surface = Surface(surface.points * MIRROR, surface.triangles)
            if sphere is not None:
                with collect_notices(forward=False):
                    outward = unit_sphere(sphere).triangles
                if Surface(surface.points, outward).signed_volume < 0:
                    sphere = Surface(sphere.points * MIRROR, sphere.triangles)
        return Subject(surface, sphere, data)

    def _attempt(self, row: int, work: Callable[..., Outcome], *args: object) -> Outcome | None:
        try:
            return work(*args)
        except InputError as error:
            self._faults[str(error)].append(row)
            return None

    def _match(self, sphere: Surface, surface: Surface) -> bool:
        pair = digest(sphere), digest(surface.triangles, surface.vertex_count)
        if pair not in self._matches:
            with collect_notices(forward=False):  # the fit repeats them, with the subject's row
                unit_sphere(sphere, surface)
            self._matches.add(pair)
        return True

    def _record(self, row: int, subject: Subject) -> None:
        self.first = self.first or subject
        surface = subject.surface
        self.keys[row], self.areas[row] = subject.key, surface.area
        self.vertex_counts[row] = surface.vertex_count
        if not surface.area > 0:
            self._faults["The surface has no area. Check the file."].append(row)
        if subject.data is not None:
            self.with_gaps += [row] * bool(np.isnan(subject.data).any())
            self.with_zeros += [row] * bool(suspect_zeros(subject.data))
        if subject.sphere is None and self._meshes[row] == next(iter(self._meshes.values())):
            centre = surface.points.mean(axis=0)
            self.vertex_average.add(centre, surface.points - centre)

    def _settle_spheres(self) -> None:
        """Subjects that share a mesh correspond already, and need one sphere or none."""
        if self.spheres == "mapped" and self.shares_a_mesh:
            settings = self._settings
            by_harmonics = self.measure in ("area", "volume") or settings.asks_for_harmonics
            by_harmonics |= self.measure == "data" and settings.fwhm_mm is None
            self.spheres = "made" if by_harmonics else "none"
        if self.spheres in ("mapped", "made"):
            for row, mesh in self._meshes.items():
                if fault := self._unmappable[mesh]:
                    self._faults[fault].append(row)

    def _repeats(self, contents: dict[str, dict[int, str]]) -> list[str]:
        faults, table = [], self.table
        for what, digests in contents.items():
            for rows in _rows_alike(digests.items()):
                cure = "Check their files."
                if len(rows) == len(table) and what == "surface" and "data" in table.files:
                    cure = 'To test their maps, use the measure "data".'
                faults.append(f"The same {what} is repeated in {table.describe(rows)}. {cure}")
        return faults

    def _other_meshes(self) -> list[str]:
        meshes = self._meshes
        if self.spheres not in ("made", "none") or len(set(meshes.values())) < 2:
            return []
        usual = Counter(meshes.values()).most_common(1)[0][0]
        model = next(row for row in meshes if meshes[row] == usual)
        return [
            f"The mesh in {self.table.describe([row])}, with {self.vertex_counts[row]:,} vertices, "
            f"does not match that in {self.table.describe([model])}, with "
            f"{self.vertex_counts[model]:,}. Give each subject's registered sphere in a column "
            '"sphere", or have the spheres mapped.'
            for row in meshes
            if meshes[row] != usual
        ]


def _rows_alike(labelled: Iterable[tuple[int, Hashable]]) -> list[list[int]]:
    rows = defaultdict(list)
    for row, label in labelled:
        rows[label].append(row)
    return [alike for alike in rows.values() if len(alike) > 1]


def _why_unmappable(surface: Surface) -> str | None:
    try:
        with collect_notices(forward=False):
            require_sphere(surface)
    except InputError as error:
        return f"No sphere is given, and none can be made. {error}"
    return None


def _mesh_key(surface: Surface) -> str:
    """The same for meshes whose triangles differ only in order or winding."""
    a, b, c = np.sort(surface.triangles, axis=1).T
    return digest(surface.vertex_count, np.sort((a * surface.vertex_count + b) * 2_097_143 + c))

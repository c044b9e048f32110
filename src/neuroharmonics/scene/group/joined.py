"""A study's parts, measured one by one, as a single mesh."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.errors import InputError
from neuroharmonics.files import read_surface
from neuroharmonics.files.maps.formats import read_stored_map
from neuroharmonics.mesh import Surface
from neuroharmonics.mesh.hemispheres import hemispheres
from neuroharmonics.scene.group.measuring import Measured
from neuroharmonics.scene.group.parts import Part


@dataclass(frozen=True, eq=False)
class Joined:
    """The `measured` `parts`, one after another. If `mirrored`, they have no side."""

    parts: list[Part]
    measured: list[Measured]
    mirrored: bool

    @cached_property
    def spans(self) -> list[slice]:
        ends = np.cumsum([0, *(each.average.vertex_count for each in self.measured)]).tolist()
        return list(map(slice, ends[:-1], ends[1:]))

    @cached_property
    def part_of(self) -> Array:
        sizes = [span.stop - span.start for span in self.spans]
        return np.repeat(np.arange(len(sizes), dtype=np.int32), sizes)

    @cached_property
    def values(self) -> Array:
        each = [measured.values for measured in self.measured]
        return each[0] if len(each) == 1 else np.concatenate(each, axis=1)

    @cached_property
    def average(self) -> Surface:
        return self._joined([each.average for each in self.measured])

    @property
    def mask(self) -> Array | None:
        if all(each.mask is None for each in self.measured):
            return None
        whole = np.ones(len(self.part_of), dtype=bool)
        for span, each in zip(self.spans, self.measured, strict=True):
            whole[span] = True if each.mask is None else each.mask
        return whole

    def in_kernel_widths(self) -> Surface:
        """The mesh on which the smoothing kernel's FWHM is 1."""
        if not all(each.kernel_fwhm for each in self.measured):
            raise InputError(
                "Unsmoothed maps have no kernel. Take the smoothness from the residuals."
            )
        meshes = [(each.search_mesh, each.kernel_fwhm) for each in self.measured]
        return self._joined([Surface(m.points / width, m.triangles) for m, width in meshes])

    @cached_property
    def sides(self) -> dict[str, Array]:
        """The vertices of the "left" and "right", from the files' names or else the mesh. Empty
        unless every vertex has a side."""
        if self.mirrored:
            return {}
        if not all(part.side for part in self.parts):
            return hemispheres(self.average)
        named = np.array([part.side for part in self.parts])[self.part_of]
        return {side: named == side for side in ("left", "right") if side in named}

    def regions(self) -> tuple[Array, dict[int, str]] | None:
        """The parcellation's region at each vertex, and their names; -1 is none."""
        if not self.parts[0].parcellation:
            return None
        regions, numbers = np.full(len(self.part_of), -1, dtype=np.int32), dict[str, int]()
        for part, span in zip(self.parts, self.spans, strict=True):
            labels, names = read_parcellation(str(part.parcellation), span.stop - span.start)
            for label in np.unique(labels[np.isfinite(labels)]).astype(int).tolist():
                if label in names or label > 0:
                    name = names.get(label, f"label {label}")
                    regions[span][labels == label] = numbers.setdefault(name, len(numbers))
        return regions, {number: name for name, number in numbers.items()}

    @cached_property
    def template_points(self) -> Array | None:
        if not all(part.template for part in self.parts):
            return None
        points = np.vstack([read_surface(str(part.template)).points for part in self.parts])
        return points if len(points) == len(self.part_of) else None

    def _joined(self, meshes: list[Surface]) -> Surface:
        if len(meshes) == 1:
            return meshes[0]
        triangles = [m.triangles + span.start for m, span in zip(meshes, self.spans, strict=True)]
        return Surface(np.vstack([mesh.points for mesh in meshes]), np.vstack(triangles))


def read_parcellation(path: str, vertex_count: int | None) -> tuple[Array, dict[int, str]]:
    try:
        stored = read_stored_map(path, vertex_count)
    except InputError as error:
        raise InputError(f"The parcellation, which must lie on the common mesh: {error}") from error
    labels = stored.values[:, 0]
    if stored.values.shape[1] > 1 or (np.nan_to_num(labels) % 1).any():
        raise InputError(f"The parcellation {path} must be one map of whole numbers. Give labels.")
    return labels, stored.names

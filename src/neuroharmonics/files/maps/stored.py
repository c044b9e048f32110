"""Maps as a file holds them: all in memory, or to be read a few at a time."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from neuroharmonics.core import limits
from neuroharmonics.core.arrays import Array
from neuroharmonics.core.errors import InputError
from neuroharmonics.files.maps.description import Description

# A run holds at most this many maps and values, so that memory does not grow with a series.
_RUN_MAPS = 256
_RUN_VALUES = 2**24


def has_values(values: Array) -> Array:
    """Which vertices are not NaN in every map of `values`, (vertices,) or (vertices, maps)."""
    return np.asarray(~np.isnan(values).reshape(len(values), -1).all(axis=1))


@dataclass(frozen=True, eq=False)
class StoredMap:
    """`values` (vertices, maps); the maps' `headings` and the labels' `names`, where known.

    `structure` is GIFTI's word for what the map lies on, such as "CortexLeft".
    """

    values: Array
    headings: list[str] = field(default_factory=list)
    names: dict[int, str] = field(default_factory=dict)
    structure: str | None = None
    description: Description = field(default_factory=Description)

    def opened(self) -> "OpenMaps":
        rows, count = self.values.shape

        def runs(size: int) -> Iterator[Array]:
            return (self.values[:, start : start + size] for start in range(0, count, size))

        return OpenMaps(
            rows, count, runs, self.headings, self.names, self.structure, self.description
        )

    @staticmethod
    def scattered(vertices: Array, values: Array, vertex_count: int | None, fill: float) -> Array:
        """`values` (k, m) of the listed `vertices` (k,), with `fill` at all the others."""
        if vertex_count is None:
            raise InputError("it lists only some vertices, so it must be read with its surface.")
        limits.MAP_VALUES.check(vertex_count * values.shape[1], "it")
        wrong = (vertices < 0) | (vertices >= vertex_count) | (vertices != vertices.round())
        if wrong.any():
            raise InputError(
                f"it lists vertex {vertices[wrong][0]:.10g}, but the surface has 0 to "
                f"{vertex_count - 1}. Use the surface that it was made on."
            )
        whole = np.full((vertex_count, values.shape[1]), fill)
        whole[vertices.astype(np.int64)] = values
        return whole


@dataclass(frozen=True, eq=False)
class OpenMaps:
    """Maps that have not been read yet. The other fields are as in `StoredMap`.

    ``runs(size)`` gives them in order, as arrays (rows, `size` maps or the rest).
    """

    row_count: int
    map_count: int
    runs: Callable[[int], Iterator[Array]]
    headings: list[str] = field(default_factory=list)
    names: dict[int, str] = field(default_factory=dict)
    structure: str | None = None
    description: Description = field(default_factory=Description)

    @property
    def run_size(self) -> int:
        """How many maps to take at a time, in runs of about equal length."""
        most = min(_RUN_MAPS, max(1, _RUN_VALUES // self.row_count))
        return -(-self.map_count // -(-self.map_count // most))

    def changed(self, change: Callable[[Array], Array], row_count: int) -> "OpenMaps":
        """The maps with `change` applied to each run as it is read."""
        return replace(self, row_count=row_count, runs=lambda size: map(change, self.runs(size)))

    def only(self, index: int) -> "OpenMaps":
        def runs(size: int) -> Iterator[Array]:
            skipped, column = divmod(index, self.run_size)
            yield next(itertools.islice(self.runs(self.run_size), skipped, None))[:, [column]]

        description = self.description.of_map(index)
        names = {key: name for table in description.label_tables for key, name, *_ in table}
        headings = self.headings[index : index + 1]
        return OpenMaps(
            self.row_count, 1, runs, headings, names or self.names, self.structure, description
        )

    def stored(self) -> StoredMap:
        """All the maps, as float64."""
        values = np.array(self.read(), np.float64, order="C")
        return StoredMap(values, self.headings, self.names, self.structure, self.description)

    def read(self) -> Array:
        """All the maps (rows, maps), in the file's own type."""
        limits.MAP_VALUES.check(self.row_count * self.map_count, "it")
        (values,) = self.runs(self.map_count)
        return values

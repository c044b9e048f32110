"""A map as a file holds it."""

from dataclasses import dataclass, field

import numpy as np

from neuroharmonics.core import limits
from neuroharmonics.core.arrays import Array
from neuroharmonics.core.errors import InputError


@dataclass(frozen=True, eq=False)
class StoredMap:
    """`values` (vertices, maps); the maps' `headings` and the labels' `names`, where known.

    `structure` is GIFTI's word for what the map lies on, such as "CortexLeft".
    """

    values: Array
    headings: list[str] = field(default_factory=list)
    names: dict[int, str] = field(default_factory=dict)
    structure: str | None = None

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

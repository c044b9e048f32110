"""Mean and Gaussian curvature, from a quadric fitted round each vertex."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from neuroharmonics.core.arrays import Array, unit_vectors
from neuroharmonics.core.progress import Progress, silent
from neuroharmonics.core.threads import parallel_map
from neuroharmonics.mesh import Surface
from neuroharmonics.mesh.topology import edge_graph, edges

_BLOCK = 4096


@dataclass(frozen=True, eq=False)
class Curvature:
    """`mean` (1/mm) and `gaussian` (1/mm²) curvature at each vertex; NaN if it is in no triangle.

    On a sphere of radius r they are 1/r and 1/r². The mean is positive on gyri.
    """

    mean: Array
    gaussian: Array


def curvature_as_wound(surface: Surface, progress: Progress = silent) -> Curvature:
    """Curvature with the side that the winding's normals point to as the outside.

    A neighbour within two edges, at offset d with height h along the normal, lies on a circle of
    curvature −2h/|d|² through the vertex. Least squares fits the second fundamental form to those,
    along with a tilt of the normal, which a second pass takes out. This is exact on a sphere.
    """
    count = surface.vertex_count
    graph = edge_graph(edges(surface.triangles)[0], count) + sparse.identity(count, format="csr")
    normals = surface.vertex_normals

    def block(start: int) -> Array:
        rows = slice(start, start + _BLOCK)
        near = graph[rows] @ graph
        owner = np.repeat(np.arange(near.shape[0]), np.diff(near.indptr))
        offsets = surface.points[near.indices] - surface.points[rows][owner]
        _, tilted = _fit_forms(offsets, owner, normals[rows])
        return _fit_forms(offsets, owner, tilted)[0]

    forms = parallel_map(block, range(0, count, _BLOCK), progress, "Measuring curvature")
    a, b, c = np.where(normals.any(axis=1), np.vstack(forms).T, np.nan)
    return Curvature((a + c) / 2, a * c - b * b)


def _fit_forms(offsets: Array, owner: Array, normals: Array) -> tuple[Array, Array]:
    """The forms (n, 3) as (uu, uv, vv) in some tangent frame, and better normals (n, 3)."""
    first = unit_vectors(np.cross(normals, np.eye(3)[np.abs(normals).argmin(axis=1)]))
    second = np.cross(normals, first)
    u, v, height = (
        np.einsum("ij,ij->i", offsets, axis[owner]) for axis in (first, second, normals)
    )
    starts = np.flatnonzero(np.diff(owner, prepend=-1))
    squared = (offsets**2).sum(axis=1)
    # Lengths in units of the neighbourhood's size keep the small ridge below free of units.
    size = np.sqrt(np.add.reduceat(squared, starts) / np.bincount(owner)).clip(1e-150)
    u, v, height, squared = (
        u / size[owner],
        v / size[owner],
        height / size[owner],
        squared / size[owner] ** 2,
    )
    bend = -0.5 * squared / (u * u + v * v).clip(1e-30)
    design = np.array([bend * u * u, 2 * bend * u * v, bend * v * v, u, v, height])
    # Near neighbours count most, but one very close must not outweigh all the others.
    design /= squared + 0.1
    moments = np.add.reduceat(design[:5, None] * design[None], starts, axis=2).transpose(2, 0, 1)
    fit = np.linalg.solve(moments[:, :, :5] + 1e-9 * np.eye(5), moments[:, :, 5:])[:, :, 0]
    tilted = unit_vectors(normals - fit[:, 3:4] * first - fit[:, 4:5] * second)
    return fit[:, :3] / size[:, None], tilted

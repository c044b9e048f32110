"""Meshes with known spectra, and the paper's dense system and experiment, written independently."""

import numpy as np
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import Delaunay
from scipy.special import jn_zeros, jnp_zeros

from neuroharmonics.laplace import SplineSmoother
from neuroharmonics.mesh import Surface
from neuroharmonics.mesh.topology import edge_graph, edges, submesh


def rectangle(columns, rows, spacing=1.0, jitter=0.0):
    """A flat grid of `columns` × `rows` cells, its inner vertices moved at random by `jitter`."""
    y, x = np.mgrid[: rows + 1, : columns + 1].astype(float)
    for axis, moves in zip(
        (x, y), np.random.default_rng(0).uniform(-1, 1, (2, *x.shape)), strict=True
    ):
        axis[1:-1, 1:-1] += jitter * moves[1:-1, 1:-1]
    a = np.arange(x.size).reshape(x.shape)[:-1, :-1].ravel()
    b, c, d = a + 1, a + columns + 2, a + columns + 1
    points = spacing * np.column_stack([x.ravel(), y.ravel(), np.zeros(x.size)])
    return Surface(points, np.column_stack([a, b, c, a, c, d]).reshape(-1, 3))


def disc(rings):
    """The unit disc, with 6i vertices on ring i."""
    turns = [np.exp(2j * np.pi * np.arange(6 * i) / (6 * i)) * i for i in range(1, rings + 1)]
    z = np.concatenate([[0], *turns]) / rings
    flat = np.column_stack([z.real, z.imag])
    return Surface(np.column_stack([flat, np.zeros(len(z))]), Delaunay(flat).simplices)


def sphere_spectrum(count):
    degrees = np.floor(np.sqrt(np.arange(count)))
    return degrees * (degrees + 1)


def rectangle_spectrum(boundary):
    """Of a rectangle 1.5 by 1."""
    waves = np.arange(boundary == "dirichlet", 9)
    return np.sort(np.add.outer((np.pi * waves / 1.5) ** 2, (np.pi * waves) ** 2).ravel())[:12]


def disc_spectrum(boundary):
    zeros = jnp_zeros if boundary == "neumann" else jn_zeros
    roots = [zeros(abs(order), 4) for order in range(-6, 7)]
    return np.sort(np.concatenate([[0.0] * (boundary == "neumann"), *roots]) ** 2)[:12]


def together(*surfaces):
    starts = np.cumsum([0, *(surface.vertex_count for surface in surfaces)])
    triangles = [each.triangles + start for each, start in zip(surfaces, starts, strict=False)]
    return Surface(np.vstack([surface.points for surface in surfaces]), np.vstack(triangles))


def soup(surface):
    """Every triangle with points of its own, as in an STL file."""
    corners = surface.triangles.ravel()
    return Surface(surface.points[corners], np.arange(len(corners)).reshape(-1, 3))


def distances_from(surface, vertex):
    pairs = edges(surface.triangles)[0]
    lengths = np.linalg.norm(np.subtract(*surface.points[pairs.T]), axis=1)
    return dijkstra(edge_graph(pairs, surface.vertex_count, lengths), indices=vertex)


def patch(surface, centre, size):
    """About `size` vertices round `centre`, and their distances from it."""
    distances = distances_from(surface, centre)
    near = distances <= np.sort(distances)[size - 1]
    piece, used = submesh(surface, near[surface.triangles].all(axis=1))
    return piece, distances[used]


def dense_matrices(surface):
    """The paper's Q and K, a triangle at a time, from its angles."""
    stiffness, mass = np.zeros((2, surface.vertex_count, surface.vertex_count))
    for corners, area in zip(surface.triangles, surface.triangle_areas, strict=True):
        mass[np.ix_(corners, corners)] += area / 12 * (1 + np.eye(3))
        for i, j, k in (np.roll(corners, turn) for turn in range(3)):
            u, v = surface.points[[i, j]] - surface.points[k]
            angle = np.arccos(u @ v / np.linalg.norm(u) / np.linalg.norm(v))
            stiffness[np.ix_([i, j], [i, j])] += np.array([[1, -1], [-1, 1]]) / np.tan(angle) / 2
    return stiffness, mass


def papers_spline(eigenvalues, eigenvectors, values, gamma):
    """Equations (24), (25), (28) and (29), with data wherever `values` is not NaN."""
    seen = ~np.isnan(values)
    kernel = eigenvectors[:, 1:] / eigenvalues[1:] @ eigenvectors[seen, 1:].T
    ones = np.ones((seen.sum(), 1))
    system = np.block([[kernel[seen] + gamma * np.eye(len(ones)), ones], [ones.T, 0]])
    *beta, constant = np.linalg.solve(system, np.append(values[seen], 0))
    return constant + kernel @ beta


def step_experiment(surface, truth, seed, **options):
    """The paper's figure 5: the mean square error at the automatic γ, and the least at any γ."""
    noisy = truth + np.random.default_rng(seed).normal(0, 0.2, len(truth))
    smoother = SplineSmoother(surface, **options)
    automatic = smoother.smooth(noisy).values
    others = (smoother.smooth(noisy, gamma=g).values for g in np.geomspace(0.01, 10, 19))
    errors = [np.mean((values - truth) ** 2) for values in (automatic, *others)]
    return errors[0], min(errors)


def half_maximum_width(surface, values, centre):
    """The diameter of the circle that fits where edges cross half the centre's value."""
    excess = values / values[centre] - 0.5
    a, b = edges(surface.triangles)[0].T
    a, b = (end[excess[a] * excess[b] < 0] for end in (a, b))
    along = (excess[a] / (excess[a] - excess[b]))[:, None]
    crossings = surface.points[a] * (1 - along) + surface.points[b] * along
    return 2 * np.linalg.norm(crossings - surface.points[centre], axis=1).mean()

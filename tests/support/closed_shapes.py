"""Closed surfaces that are hard to map, and checks of a map that do not use the product's."""

import numpy as np
from scipy.spatial import ConvexHull
from vtkmodules.vtkCommonCore import reference
from vtkmodules.vtkCommonDataModel import vtkStaticCellLocator
from vtkmodules.vtkFiltersCore import vtkDecimatePro

from neuroharmonics.mesh import Surface, icosphere
from neuroharmonics.mesh.polydata import from_polydata, to_polydata
from neuroharmonics.mesh.subdivision import subdivide


def ring_strips(rings, around, closed=False):
    """Triangles between `rings` consecutive rings of `around` vertices."""
    ring, step = np.meshgrid(np.arange(rings - (not closed)), np.arange(around), indexing="ij")
    a, b = ring * around + step, ring * around + (step + 1) % around
    c, d = (a + around) % (rings * around), (b + around) % (rings * around)
    return np.stack([a, b, d, a, d, c], axis=-1).reshape(-1, 3)


def lathe(heights, radii, around):
    """A surface of revolution about z, closed by a fan at each end."""
    angle = np.arange(around) * 2 * np.pi / around
    x, y = np.outer(radii, np.cos(angle)), np.outer(radii, np.sin(angle))
    points = np.column_stack([x.ravel(), y.ravel(), np.repeat(heights, around)])
    count, step = len(points), np.arange(around)
    after, top = (step + 1) % around, count - around
    bottom_fan = np.column_stack([np.full(around, count), after, step])
    top_fan = np.column_stack([np.full(around, count + 1), top + step, top + after])
    return Surface(
        np.vstack([points, [0, 0, heights[0]], [0, 0, heights[-1]]]),
        np.vstack([ring_strips(len(heights), around), bottom_fan, top_fan]),
    )


def tube(length, rings, around):
    return lathe(np.linspace(0, length, rings), np.ones(rings), around)


def torus(major=10.0, minor=3.0, rings=32, around=12):
    u, v = np.meshgrid(
        np.arange(rings) * 2 * np.pi / rings, np.arange(around) * 2 * np.pi / around, indexing="ij"
    )
    reach = major + minor * np.cos(v)
    points = np.stack([reach * np.cos(u), reach * np.sin(u), -minor * np.sin(v)], axis=-1)
    return Surface(points.reshape(-1, 3), ring_strips(rings, around, closed=True))


def random_sphere(count, seed):
    """An irregular mesh of the unit sphere, wound outward."""
    points = np.random.default_rng(seed).normal(size=(count, 3))
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    triangles = ConvexHull(points).simplices
    inward = np.linalg.det(points[triangles]) < 0
    triangles[inward] = triangles[inward][:, ::-1]
    return Surface(points, triangles)


def bean(sphere):
    """A bent, tapered and twisted shape about 40 mm long with no symmetry, on a sphere's mesh."""
    x, y, z = sphere.points.T
    points = np.column_stack(
        [7 * x * (1 + 0.4 * y) + 5 * y**2, 20 * y, 4 * z * (1 + 0.3 * x) + 3 * y**3 + 3 * x * y]
    )
    return Surface(points, sphere.triangles)


def starfish(level=4, reach=6.0):
    sphere = icosphere(level)
    arms = np.exp(60 * (np.abs(sphere.points).max(axis=1) - 1))
    return Surface(sphere.points * (1 + reach * arms)[:, None], sphere.triangles)


def stacked(count, seed=None):
    """A tetrahedron whose newest (or a random) triangle is split in three, again and again."""
    points = [[1.0, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]]
    triangles = [[0, 1, 2], [0, 3, 1], [0, 2, 3], [1, 3, 2]]
    random = np.random.default_rng(seed)
    for new in range(4, count):
        a, b, c = triangles.pop(-1 if seed is None else random.integers(len(triangles)))
        points.append(np.mean([points[a], points[b], points[c]], axis=0))
        triangles += [[new, c, a], [a, b, new], [b, c, new]]
    return Surface(np.array(points), np.array(triangles))


def decimated(surface, keep):
    """Another, uneven mesh of the surface, with `keep` times as many triangles."""
    decimate = vtkDecimatePro()
    decimate.SetInputData(to_polydata(subdivide(surface)))
    decimate.SetTargetReduction(1 - keep / 4)
    decimate.PreserveTopologyOn()
    decimate.Update()
    return from_polydata(decimate.GetOutput())


def is_one_to_one(sphere):
    """No triangle is flipped, also in float32, and together they cover the sphere once."""
    corners = sphere.points.astype(np.float32).astype(float)[sphere.triangles]
    corners /= np.linalg.norm(corners, axis=2, keepdims=True)
    a, b, c = corners.transpose(1, 0, 2)
    volumes = np.linalg.det(corners)
    angles = 2 * np.arctan2(volumes, 1 + np.sum(a * b + b * c + c * a, axis=1))
    return volumes.min() > 0 and abs(angles.sum() - 4 * np.pi) < 1e-3


def share_within(factor, surface, sphere):
    """The share of the surface whose flat triangles keep their share of area within `factor`."""
    shares = surface.triangle_areas / surface.area
    on_sphere = sphere.triangle_areas / sphere.area
    return shares[(on_sphere > shares / factor) & (on_sphere < shares * factor)].sum()


def corresponding_points(directions, sphere, surface):
    """The points of `surface` that its `sphere` puts at `directions` (m, 3)."""
    locator = vtkStaticCellLocator()
    locator.SetDataSet(to_polydata(sphere))
    locator.BuildLocator()
    cell, part, distance, closest = reference(0), reference(0), reference(0.0), [0.0] * 3
    cells = []
    for direction in directions:
        locator.FindClosestPoint(direction, closest, cell, part, distance)
        cells.append(int(cell))
    corners = sphere.triangles[cells]
    weights = np.linalg.solve(sphere.points[corners].transpose(0, 2, 1), directions[:, :, None])
    return np.sum(weights * surface.points[corners], axis=1) / weights.sum(axis=1)


def correspondence_error(mapped, template, true_points):
    """The mean distance from where a map puts its vertices on the template to where they belong."""
    found = corresponding_points(mapped.sphere.points, template.sphere, template.surface)
    distances = np.linalg.norm(found - true_points, axis=1)
    return np.average(distances, weights=mapped.surface.vertex_areas)

"""Surfaces and images whose answers are known."""

import numpy as np
from scipy.ndimage import gaussian_filter
from vtkmodules.vtkIOXML import vtkXMLPolyDataReader

from neuroharmonics.core.arrays import LPS_TO_RAS
from neuroharmonics.core.volume import Grid, Volume
from neuroharmonics.data import sample_path
from neuroharmonics.mesh import Surface, icosphere
from neuroharmonics.mesh.polydata import from_polydata


def sample_surface(name):
    reader = vtkXMLPolyDataReader()
    reader.SetFileName(str(sample_path(f"{name}.vtp")))
    reader.Update()
    surface = from_polydata(reader.GetOutput())
    return Surface(surface.points * LPS_TO_RAS, surface.triangles)


def sphere(radius, level=3):
    unit = icosphere(level)
    return Surface(radius * unit.points, unit.triangles)


def reversed_winding(surface):
    return Surface(surface.points, surface.triangles[:, ::-1])


def _lattice(rows, columns, wrap):
    i, j = np.indices((rows - (not wrap), columns - (not wrap))).reshape(2, -1)
    a, b, c, d = (
        (i + di) % rows * columns + (j + dj) % columns
        for di, dj in ((0, 0), (1, 0), (1, 1), (0, 1))
    )
    return np.vstack([np.column_stack([a, b, c]), np.column_stack([a, c, d])])


def torus(major, minor, around=96, tube=40, jitter=0.0):
    """The torus, wound outward, and its exact mean and Gaussian curvature."""
    steps = np.indices((around, tube)).reshape(2, -1)
    steps = steps + np.random.default_rng(0).uniform(-jitter, jitter, steps.shape)
    u, v = 2 * np.pi * steps / [[around], [tube]]
    ring = major + minor * np.cos(v)
    points = np.column_stack([ring * np.cos(u), ring * np.sin(u), minor * np.sin(v)])
    along = np.cos(v) / ring
    return Surface(points, _lattice(around, tube, True)), (1 / minor + along) / 2, along / minor


def terrain(height, size=41):
    """z = height(x, y) on a square millimetre grid round the origin, with its normals up."""
    x, y = np.indices((size, size)).reshape(2, -1) - (size - 1) / 2
    return Surface(np.column_stack([x, y, height(x, y)]), _lattice(size, size, False))


def valley_floor(x):
    return 8 * np.cos(np.pi * x / 36)


def valley():
    """A plain with a sulcus 5 mm deep that bends along y = valley_floor(x)."""
    return terrain(lambda x, y: -5 * np.exp(-((y - valley_floor(x)) ** 2) / 12))


def phantom(centre=(12.0, -5.0, 3.0), axes=(1.0, 1.0, 1.0), noise=3.0):
    """A T1 of a ball of white matter (110) of radius 10, in grey (70) out to 15, in CSF (25)."""
    matrix = np.diag([*axes, 1.0])
    shape = tuple(int(36 / abs(step)) for step in axes[::-1])
    matrix[:3, 3] = np.array(centre) - 17.3 * np.sign(axes)
    grid = Grid(shape, matrix)
    r = np.linalg.norm(grid.to_ras(np.moveaxis(np.indices(shape), 0, -1)) - centre, axis=-1)
    values = 25 + 45 * np.clip(15.5 - r, 0, 1) + 40 * np.clip(10.5 - r, 0, 1)
    values = gaussian_filter(values, 0.5) + np.random.default_rng(0).normal(0, noise, shape)
    return Volume(values, matrix)

"""Small cohorts on disk, for the tests of group studies."""

import numpy as np

from neuroharmonics.files.surfaces.formats import write_mesh
from neuroharmonics.mesh import Surface, icosphere
from neuroharmonics.mesh.polydata import to_polydata


def ellipsoid(directions, rng, bulge=0.0):
    """Points of a lumpy ellipsoid, 25 to 40 mm in radius, that `bulge`s to the right."""
    waves = np.cos(directions @ rng.normal(0, 3, (3, 30)) + rng.uniform(0, 7, 30))
    radii = 1 + 0.003 * waves.sum(axis=1) + bulge * np.exp((directions[:, 0] - 1) / 0.15)
    lopsided = directions + 0.15 * directions[:, [1, 2, 0]] ** 2
    return lopsided * radii[:, None] * [30, 40, 25]


def save_surface(path, points, triangles):
    write_mesh(to_polydata(Surface(points, triangles)), path, {}, "LPS")


def save_table(path, columns):
    rows = [columns, *zip(*columns.values(), strict=True)]
    path.write_text("".join(",".join(map(str, row)) + "\n" for row in rows))
    return path


def write_ellipsoids(folder, count=20, *, level=3):
    """Subjects on one icosphere, saved as ``sphere.vtp``, and their table's columns.

    Group 1 has more area on the right (+x), and a map that is 1 lower at the front (+y).
    """
    sphere, rng = icosphere(level), np.random.default_rng(0)
    save_surface(folder / "sphere.vtp", sphere.points, sphere.triangles)
    groups = (np.arange(count) + 1) % 2
    for index, group in enumerate(groups):
        save_surface(
            folder / f"s{index}.vtp", ellipsoid(sphere.points, rng, 0.15 * group), sphere.triangles
        )
        dip = group * np.exp((sphere.points[:, 1] - 1) / 0.15)
        np.save(folder / f"s{index}.npy", 3 - dip + rng.normal(0, 0.2, sphere.vertex_count))
    return {
        "surface": [f"s{index}.vtp" for index in range(count)],
        "data": [f"s{index}.npy" for index in range(count)],
        "group": groups.tolist(),
        "age": rng.integers(20, 80, count).tolist(),
    }

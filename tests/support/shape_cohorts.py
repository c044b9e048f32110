"""Small shapes that have a left and a right, as surfaces and as voxels."""

import numpy as np

from neuroharmonics.core.volume import Volume


def _bent(points, sign=1):
    """Along y, a curve to the right and a wave up and down. With `sign` −1, the way back."""
    along = points[..., 1] / 20
    return points + sign * np.stack([7 * along**2, 0 * along, 4 * along**3 + 2 * along**2], -1)


def _radii(directions, rng):
    waves = np.cos(directions @ rng.normal(0, 2, (3, 20)) + rng.uniform(0, 7, 20))
    return 1 + 0.004 * waves.sum(axis=-1)


def _tapered(points, power=1):
    width = (1 + 0.3 * np.tanh(points[..., 1:2] / 20)) ** power
    return points * width ** np.array([1, 0, 1])


def comma(directions, rng):
    """Points of a lumpy, bent shape, 40 mm long and thicker at the front."""
    return _bent(_tapered(directions * _radii(directions, rng)[:, None] * [8, 20, 5]))


def comma_voxels(rng, bulge=0.0):
    """The same in voxels of 1.5 mm, label 1 at the front and 2 behind, with a `bulge` on top."""
    matrix = np.diag([1.5, 1.5, 1.5, 1])
    matrix[:3, 3] = np.array([-16, -26, -13]) + rng.uniform(0, 1.5, 3)
    volume = Volume(np.zeros((20, 35, 24), dtype=np.uint8), matrix)
    points = volume.grid.to_ras(np.moveaxis(np.indices(volume.values.shape), 0, -1))
    unit = _tapered(_bent(points, -1), -1) / [8, 20, 5]
    lengths = np.linalg.norm(unit, axis=-1)
    directions = unit / lengths[..., None]
    inside = lengths < _radii(directions, rng) + bulge / 5 * np.exp((directions[..., 2] - 1) / 0.1)
    volume.values[inside] = np.where(points[inside][:, 1] > 3, 1, 2)
    return volume


def twisted(directions, degrees):
    """Turned about y, by `degrees` at the front and as much the other way at the back."""
    x, y, z = directions.T
    angle = np.radians(degrees) * y
    return np.column_stack(
        [x * np.cos(angle) - z * np.sin(angle), y, x * np.sin(angle) + z * np.cos(angle)]
    )

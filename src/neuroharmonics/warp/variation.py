"""What is known beforehand about how far each landmark strays from a smooth warp."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from neuroharmonics.core.arrays import Array, apply_affine
from neuroharmonics.core.errors import InputError
from neuroharmonics.warp import variation_table
from neuroharmonics.warp.linear import robust_similarity, scale_and_rotation
from neuroharmonics.warp.names import numbered_afid, recognise


@dataclass(frozen=True, eq=False)
class Population:
    """Landmarks `labels` at `places` (k, 3) in a reference brain, and how people differ from it.

    A smooth field's variance grows by `roughness` mm² per mm, and each landmark adds its own
    `scatter` (k, 3): standard deviations in mm along the reference's R, A and S.
    """

    labels: tuple[str, ...]
    places: Array
    scatter: Array
    roughness: float

    def scatter_near(self, points: Array) -> Array:
        """The scatter (n, 3) of an unlisted feature: that of the landmarks around it."""
        # An extreme's vagueness across its axis is not the anatomy's, so it does not spread.
        sharp = self.scatter.max(axis=1) < 6
        closeness = (cdist(points, self.places[sharp], "sqeuclidean") + 1.0) ** -2
        return np.sqrt(closeness @ self.scatter[sharp] ** 2 / closeness.sum(axis=1, keepdims=True))


_TABLE = np.array(list(variation_table.LANDMARKS.values()))
HUMAN = Population(
    tuple(variation_table.LANDMARKS), _TABLE[:, :3], _TABLE[:, 3:], variation_table.ROUGHNESS
)


@dataclass(frozen=True, eq=False)
class Recognised:
    """An atlas's landmarks found in a population's table.

    `rows` (n,) index the table, −1 for a landmark that it lacks. `to_reference` (4 × 4) is the
    similarity from the atlas to the reference brain.
    """

    population: Population
    rows: Array
    to_reference: Array

    def scatter(self, atlas: Array) -> Array:
        """The standard deviations (n, 3) of those landmarks, which lie at `atlas`."""
        listed = self.population.scatter[self.rows]
        return np.where(self.rows[:, None] >= 0, listed, self.scatter_near(atlas))

    def scatter_near(self, points: Array) -> Array:
        return self.population.scatter_near(apply_affine(self.to_reference, points))


def known_labels(names: Sequence[str]) -> list[str | None]:
    """Each name's protocol label, if it has one. Numbers count only in a list of numbers."""
    if all(name.strip().isdecimal() for name in names):
        return [numbered_afid(name) for name in names]
    return [recognise(name) for name in names]


def recognise_atlas(
    names: Sequence[str], atlas: Array, population: Population = HUMAN, least: int = 4
) -> Recognised | None:
    """Look the landmarks up, unless their layout belies their names.

    Points numbered 1 to 32 on a jaw are no AFIDs, and a macaque's do not vary by human amounts.
    At `least` that many must be in the table.
    """
    row_of = {label: row for row, label in enumerate(population.labels)}
    rows = np.array([row_of.get(label or "", -1) for label in known_labels(names)])
    known = rows >= 0
    if known.sum() < least:
        return None
    places = population.places[rows[known]]
    try:
        similarity, distances = robust_similarity(atlas[known], places)
    except InputError:  # they lie on a line
        return None
    spread = np.sqrt(places.var(axis=0).sum())
    if np.median(distances) > 0.2 * spread or not 0.7 < scale_and_rotation(similarity)[0] < 1.4:
        return None
    return Recognised(population, rows, similarity)

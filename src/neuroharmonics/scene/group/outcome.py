"""A study's test together with what it was made on: all that its maps, tables and words need."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from neuroharmonics.core.arrays import Array
from neuroharmonics.scene.group.joined import Joined
from neuroharmonics.stats import MapInference
from neuroharmonics.stats.corrections import CORRECTIONS, Correction
from neuroharmonics.stats.effects import ClusterEffects, cluster_effects, cluster_means, outward

_SIDES = {"both": "two-sided", "positive": "one-sided, t > 0", "negative": "one-sided, t < 0"}


@dataclass(frozen=True, eq=False)
class Outcome:
    """`correction` decides what is called significant, at the level `alpha`. `regions` are as
    `Joined.regions` gives them."""

    data: Joined
    found: MapInference
    correction: Correction
    alpha: float
    regions: tuple[Array, dict[int, str]] | None

    @cached_property
    def measure(self) -> tuple[str, str]:
        """Its name and unit. Of a map, only the file's name can tell them."""
        first, table = self.data.measured[0], self.data.parts[0].table
        if first.measure == "data" and "thickness" in Path(table.files["data"][0]).name.lower():
            return "thickness", "mm"
        return first.name, first.unit

    @property
    def contrast(self) -> str:
        return "; ".join(self.found.design.contrasts)

    @property
    def side(self) -> str:
        name = self.found.statistic_name
        return _SIDES[self.found.side] if name == "t" else f"{self.statistic} test, any difference"

    @property
    def statistic(self) -> str:
        """Its name for people."""
        return self.found.statistic_name.replace("2", "²")

    @property
    def of_vectors(self) -> bool:
        return self.data.values.ndim == 3

    @property
    def effect_unit(self) -> str:
        slopes = [f" per unit of {f.name}" for f in self.found.design.factors or () if not f.levels]
        return self.measure[1] + "".join(slopes)

    @cached_property
    def corrected(self) -> dict[str, Array]:
        """The map of each correction that was made, by its key in `CORRECTIONS`."""
        maps = {key: getattr(self.found, each.array) for key, each in CORRECTIONS.items()}
        return {key: p for key, p in maps.items() if not np.isnan(p).all()}

    @property
    def p(self) -> Array:
        return getattr(self.found, self.correction.array)

    @cached_property
    def significant(self) -> Array:
        return self.p <= self.alpha

    @cached_property
    def significant_clusters(self) -> Array:
        """The numbers of the clusters that have a significant vertex."""
        return np.setdiff1d(self.found.clusters[self.significant], [0])

    @cached_property
    def effects(self) -> Array:
        """(contrasts, v); of vectors, their lengths."""
        effects = self.found.fit.coefficients[-self.found.design.tested :]
        return np.linalg.norm(effects, axis=2) if self.of_vectors else effects

    @cached_property
    def cluster_means(self) -> Array:
        """(rows, clusters); of vectors, their outward part."""
        values, average = self.data.values, self.data.average
        values = outward(values, average.vertex_normals) if self.of_vectors else values
        return cluster_means(values, self.found.clusters, average.vertex_areas)

    @cached_property
    def cluster_effects(self) -> ClusterEffects:
        return cluster_effects(self.cluster_means, self.found)

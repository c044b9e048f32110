"""Growing a map from a tetrahedron to the whole mesh, one-to-one at every moment."""

from collections import deque
from dataclasses import replace

import numpy as np

from neuroharmonics.core.progress import Progress, stage
from neuroharmonics.mesh.surface import Surface
from neuroharmonics.sphere.mapping.descent import descend
from neuroharmonics.sphere.mapping.energy import Energy, side_weights, tilt_weights
from neuroharmonics.sphere.mapping.hierarchy import simplify
from neuroharmonics.sphere.mapping.independent import colour_classes
from neuroharmonics.sphere.mapping.sweeps import Stars
from neuroharmonics.sphere.mapping.template import Guide

_TETRAHEDRON = np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]]).T / np.sqrt(3)
# Past this many vertices a factorisation is slow, and what is left to do is local.
_MOST_TO_FACTORISE = 50_000
_ANGLE_WEIGHT = 0.3
_COARSE_ROUNDING = 0.01
_TILT_WEIGHT = 0.3
_PULL = 10.0


class Unfolding:
    """A map of the current `level` of a closed surface. `rounding` is that of `side_weights`."""

    def __init__(self, surface: Surface, rounding: float, progress: Progress) -> None:
        self.level, steps = simplify(surface, stage(progress, 0, 0.1))
        self._steps = deque(steps)
        self._rounding = rounding
        self._progress = stage(progress, 0.1, 1)
        self._total = surface.vertex_count
        self._angle_weight = _ANGLE_WEIGHT
        self._settled_count = 0
        self._guide: Guide | None = None
        first = _TETRAHEDRON[:, self.level.surface.triangles[0]]
        self._positions = _TETRAHEDRON * np.sign(np.linalg.det(first))

    @property
    def sphere(self) -> Surface:
        return Surface(self._positions.T.copy(), self.level.surface.triangles)

    def refine(self, vertex_count: int) -> None:
        """Put vertices back until there are `vertex_count`, or all."""
        while self._steps and self._count < vertex_count:
            self._insert()
            last = not self._steps or self._count >= vertex_count
            if self._count > _MOST_TO_FACTORISE:
                self._sweep(self._energy(), 2 if self._steps else 6)
            elif last or self._steps[0].finer.surface.vertex_count > _MOST_TO_FACTORISE:
                self._settle()
                self._favour_area()
            elif self._count > 2 * self._settled_count:
                self._settle()
            else:
                self._sweep(self._energy(), 2)

    def follow(self, guide: Guide) -> None:
        """Turn the map to agree with a template's, and from now on draw it towards that."""
        self._positions = guide.rotation(self.level.surface, self.sphere) @ self._positions
        self._guide = guide
        for _ in range(4 if self._count > 4 else 0):
            self._settle()

    @property
    def _count(self) -> int:
        return self.level.surface.vertex_count

    def _tick(self) -> None:
        self._progress(0.99 * np.sqrt(self._count / self._total), "Mapping onto the sphere")

    def _insert(self) -> None:
        step = self._steps.popleft()
        self.level = step.finer
        positions = np.zeros((3, self._count))
        positions[:, ~step.removed] = self._positions
        self._positions = positions
        self._tick()
        rounding = max(self._rounding, _COARSE_ROUNDING) if self._steps else self._rounding
        self._weights = side_weights(self.level.surface, rounding)
        returning = Stars(self._energy(guided=False), step.removed)
        returning.insert(positions, step.fans)
        returning.relax(positions, 4)

    def _energy(self, *, guided: bool = True) -> Energy:
        level = self.level
        pull, targets = np.zeros(self._count), np.zeros((3, self._count))
        areas = level.areas
        if guided and self._guide is not None:
            pull = _PULL * level.masses
            places, ratios = self._guide.targets(
                level.surface.points, self._positions.T, level.masses
            )
            targets = places.T
            areas = areas * ratios[level.surface.triangles].mean(axis=1)
            areas *= 4 * np.pi / areas.sum()
        corners = np.ascontiguousarray(level.surface.triangles.T)
        return Energy(corners, areas, self._angle_weight * self._weights, pull, targets)

    def _sweep(self, energy: Energy, times: int) -> None:
        classes = [Stars(energy, each) for each in colour_classes(self.level.pairs, self._count)]
        for stars in classes * times:
            self._tick()
            stars.relax(self._positions)

    def _favour_area(self) -> None:
        """Lower the weight of angles to what the shape allows.

        A long shape cannot keep its angles. Its Dirichlet energy is many times the 8π of a
        conformal map, and at full weight would buy angles with area. The weight falls only on a
        fine mesh and in steps, since a low one lets a coarse map twist.
        """
        stretch = self._energy(guided=False).stretch(self._positions).sum() / self._angle_weight
        final = _ANGLE_WEIGHT / np.clip(stretch / (8 * np.pi), 1, 100) ** 1.5
        steps = int(np.ceil(np.log(self._angle_weight / final / 1.05) / np.log(2.5)))
        for weight in np.geomspace(self._angle_weight, final, max(steps, 0) + 1)[1:]:
            self._angle_weight = weight
            self._settle(4 if weight == final else 2)

    def _settle(self, rounds: int = 6) -> None:
        plain = self._energy()
        for _ in range(rounds):
            tilts = _TILT_WEIGHT * tilt_weights(self._positions, plain.corners)
            energy = replace(plain, weights=plain.weights + tilts)
            self._sweep(energy, 2)
            self._positions, settled = descend(energy, self._positions, self._tick)
            if settled:
                break
        self._settled_count = self._count

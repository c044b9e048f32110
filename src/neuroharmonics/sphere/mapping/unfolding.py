"""Growing a map from a tetrahedron to the whole mesh, one-to-one at every moment."""

from collections import deque
from dataclasses import replace

import numpy as np

from neuroharmonics.core.arrays import Array, best_rotations
from neuroharmonics.core.errors import InputError
from neuroharmonics.core.progress import Progress, stage
from neuroharmonics.mesh.surface import Surface
from neuroharmonics.sphere.mapping.descent import covers_once, descend
from neuroharmonics.sphere.mapping.energy import Energy, side_weights, tilt_weights
from neuroharmonics.sphere.mapping.hierarchy import simplify
from neuroharmonics.sphere.mapping.independent import colour_classes
from neuroharmonics.sphere.mapping.sweeps import Stars
from neuroharmonics.sphere.mapping.template import Guide

_TETRAHEDRON = np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]]).T / np.sqrt(3)
# Past this many vertices a factorisation is slow, and what is left to do is local.
_MOST_TO_FACTORISE = 50_000
_ANGLE_WEIGHT = 0.3
# For `side_weights`. A coarse mesh's slivers are accidents, and say nothing about the shape.
_COARSE_ROUNDING, _FINE_ROUNDING = 1e-2, 1e-4
# More than float32, or text with six digits, can move a point of the unit sphere.
_FILE_ERROR = 1e-6
_TILT_WEIGHT = 0.3
_PULL = 40.0
# Up to this many vertices, the map says too little to help in finding matches on a template.
_COARSE = 1000


class Unfolding:
    """A map of the current `level` of a closed surface. A `guide` draws it to a template's."""

    def __init__(self, surface: Surface, guide: Guide | None, progress: Progress) -> None:
        self.level, steps = simplify(surface, stage(progress, 0, 0.1))
        self._steps = deque(steps)
        self._progress = stage(progress, 0.1, 1)
        self._total = surface.vertex_count
        self._angle_weight = _ANGLE_WEIGHT
        self._weights = side_weights(self.level.surface, _COARSE_ROUNDING)
        self._settled_count = 0
        self._guide = guide
        first = _TETRAHEDRON[:, self.level.surface.triangles[0]]
        self._positions = _TETRAHEDRON * np.sign(np.linalg.det(first))

    def run(self) -> Array:
        """Put all the vertices back, and return their places (n, 3) on the unit sphere."""
        while self._steps:
            self._insert()
            if self._count > _MOST_TO_FACTORISE:
                self._sweep(self._energy(), 2 if self._steps else 6)
            elif not self._steps or self._steps[0].finer.surface.vertex_count > _MOST_TO_FACTORISE:
                self._settle()
                self._favour_area()
            elif self._count > 2 * self._settled_count:
                self._settle()
            else:
                self._sweep(self._energy(), 2)
        if self._count == 4:
            self._turn()
        self._thicken()
        return np.ascontiguousarray(self._positions.T)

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
        rounding = _COARSE_ROUNDING if self._steps else _FINE_ROUNDING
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
            near = self._positions.T if self._count > _COARSE else None
            places, ratios = self._guide.targets(level.vertices, near)
            targets = places.T
            areas = areas * ratios[level.surface.triangles].mean(axis=1)
            areas *= 4 * np.pi / areas.sum()
        corners = np.ascontiguousarray(level.surface.triangles.T)
        return Energy(corners, areas, self._angle_weight * self._weights, pull, targets)

    def _turn(self) -> None:
        if self._guide is not None:
            places = self._guide.targets(self.level.vertices)[0]
            covariance = (places.T * self.level.masses) @ self._positions.T
            self._positions = best_rotations(covariance) @ self._positions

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
        if self._count <= _COARSE:
            self._turn()
        plain = self._energy()
        for _ in range(rounds):
            tilts = _TILT_WEIGHT * tilt_weights(self._positions, plain.corners)
            energy = replace(plain, weights=plain.weights + tilts)
            self._sweep(energy, 2)
            self._positions, settled = descend(energy, self._positions, self._tick)
            if settled:
                break
        self._settled_count = self._count

    def _thicken(self) -> None:
        """Ask for more area wherever rounding in a file could flip a triangle, until none could."""
        energy = self._energy()
        for _ in range(12):
            corners = self._positions[:, energy.corners]
            perimeters = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=0).sum(axis=0)
            # Moving each corner by δ changes the determinant by at most δ times the perimeter.
            safe = 2 * energy.areas * energy.ratios(self._positions) > _FILE_ERROR * perimeters
            if safe.all() and covers_once(self._positions, energy.corners):
                return
            wanted = np.maximum(2 * energy.areas, 2 * _FILE_ERROR * perimeters)
            energy = replace(energy, areas=np.where(safe, energy.areas, wanted))
            self._sweep(energy, 5)
        raise InputError(
            "Some of the surface's triangles would be too thin on the sphere to survive being "
            "saved. Remesh it to even triangles."
        )

"""The sheet of subjects: each with the sphere's grid on it, so that a wrong map shows."""

from collections.abc import Sequence

import numpy as np

from neuroharmonics.core.arrays import Array, unit_vectors
from neuroharmonics.core.pictures import Picture
from neuroharmonics.core.pictures.sheets import SheetPicture
from neuroharmonics.mesh import Surface, icosphere
from neuroharmonics.sphere import Coefficients, HarmonicEvaluator
from neuroharmonics.stats.poses import ShapeAverage

_COLUMNS, _PER_SHEET, _MOST_SHEETS = 6, 60, 10


def subject_sheets(
    shapes: Sequence[Coefficients],
    poses: ShapeAverage,
    names: Sequence[str],
    notes: Sequence[str],
    marked: Array,
    order: Array,
) -> list[Picture]:
    """The subjects in `order`, aligned. The grid's poles lie at the ends of their longest axis."""
    sphere = icosphere(4)
    evaluator = HarmonicEvaluator(sphere.points, shapes[0].degree)
    rows = order[: _PER_SHEET * _MOST_SHEETS]
    points = {row: evaluator.values(shapes[row]) @ poses.rotations[row] for row in rows}
    points = {row: own - own.mean(axis=0) for row, own in points.items()}
    mean = np.mean(list(points.values()), axis=0)
    right, up = broad_side(mean)
    pole = unit_vectors((mean @ right) @ sphere.points)
    east = unit_vectors(np.cross(pole, (mean @ up) @ sphere.points))
    places = sphere.points @ np.column_stack([east, np.cross(pole, east), pole])
    sheets: list[Picture] = []
    for start in range(0, len(rows), _PER_SHEET):
        own = rows[start : start + _PER_SHEET]
        part = f" ({start + 1} to {start + len(own)} of {len(order)})" * (len(own) < len(order))
        sheets.append(
            SheetPicture(
                f"The subjects, worst first, with their distance from the mean{part}",
                [Surface(points[row], sphere.triangles) for row in own],
                [f"{names[row]}\n{notes[row]}" for row in own],
                right,
                up,
                _COLUMNS,
                places=places,
                marked=marked[own].tolist(),
            )
        )
    return sheets


def broad_side(points: Array) -> tuple[Array, Array]:
    """The directions to the right and upward that show most of a shape: its two longest axes."""
    centred = points - points.mean(axis=0)
    axes = np.linalg.eigh(centred.T @ centred)[1].T[::-1]
    axes = axes * np.sign(axes[np.arange(3), np.abs(axes).argmax(axis=1)])[:, None]
    towards_us = np.cross(axes[0], axes[1])
    return axes[0], axes[1] * np.sign(towards_us @ axes[2])

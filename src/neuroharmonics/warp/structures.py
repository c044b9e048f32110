"""An atlas's structures, each as a small image of its own, from labels or from probabilities."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.colours import Colour
from neuroharmonics.core.volume import Volume
from neuroharmonics.warp.inverse import Mapping as SpaceMapping
from neuroharmonics.warp.landmarks import LandmarkWarp

Box = tuple[slice, ...]

STN = r"stn|sth|subthalam\w*"
_PLANNED_ON = [
    re.compile(rf"(?<![a-z])(?:left|right|[lr])?(?:{names})(?:left|right|[lr])?(?![a-z])", re.I)
    for names in (
        STN,
        r"gpi|pallid\w+\W+intern\w+|internal\W+(?:globus|pallid\w+)",
        r"vim|ventral\W+intermedi\w+",
        r"ppn|pedunculopontine|centromedian|zi|zona\W+incerta|nacc?|accumbens",
    )
]
"""The usual targets of deep brain stimulation, the commonest first."""

NO_TARGET = 100

_MOST_SAMPLES = 1500

LEAST_SHARE, NECK = 0.1, 0.6
"""A structure is two if each side holds this share of it, and the cross-section at the midline is
under this share of each side's widest."""


@dataclass(frozen=True, eq=False)
class Structure:
    """One structure in the atlas: where `image`, interpolated, is at least `level`.

    `image` runs from 0 to 1 and has a border of zeros. `label` is its number in a label map.
    `side` is the one that its name gives: −1 left, 1 right. `problem` says what is wrong with its
    place in the patient, if anything. `whole` names the pair that it is one half of, if it is.
    """

    name: str
    label: int | None
    colour: Colour
    image: Volume
    level: float = 0.5
    side: int = 0
    problem: str = ""
    whole: str = ""
    _carried: Array | None = None

    def voxels(self) -> tuple[Array, Array]:
        """The world points (n, 3) where the image is above 0, and its values (n,) there."""
        filled = self.image.values > 0
        return self.image.grid.to_ras(np.argwhere(filled)), self.image.values[filled].astype(float)

    @property
    def centre(self) -> Array:
        """The centroid in the atlas, weighted by the image."""
        return self.image.grid.to_ras(np.array(ndimage.center_of_mass(self.image.values)))

    def centre_in(self, fit: LandmarkWarp) -> Array:
        """The centroid of its warped shape in the patient, as the table of targets has it."""
        return carry_structure(fit.to_atlas, self)[0] if self._carried is None else self._carried


def planning_rank(name: str) -> int:
    """0 for the STN, 1 for the GPi and so on; `NO_TARGET` for what is no usual target."""
    spaced = name.replace("_", " ")
    return next((rank for rank, each in enumerate(_PLANNED_ON) if each.search(spaced)), NO_TARGET)


def filled_box(values: Array) -> Box:
    """The least box that holds every value other than 0; one voxel if there is none."""
    used = [np.flatnonzero(values.any(axis=others)) for others in ((1, 2), (0, 2), (0, 1))]
    return tuple(slice(along[0], along[-1] + 1) if len(along) else slice(0, 1) for along in used)


def placed(values: Array, whole: Array, corner: Array | list[int]) -> Volume:
    """`values` as the part that starts at (k, j, i) = `corner` of a grid with matrix `whole`."""
    matrix = whole.copy()
    matrix[:, 3] = whole @ [*corner[::-1], 1]
    return Volume(values, matrix)


def bordered(image: Volume) -> Volume:
    """The image cut down to its values other than 0, with one voxel of zeros around them."""
    box = filled_box(image.values)
    return placed(np.pad(image.values[box], 1), image.ijk_to_ras, [cut.start - 1 for cut in box])


def trimmed(image: Volume) -> Volume:
    """Without most of the empty voxels. It is one voxel thick only if it was so before."""
    box = tuple(slice(max(cut.start - 1, 0), cut.stop + 1) for cut in filled_box(image.values))
    return placed(image.values[box].copy(), image.ijk_to_ras, [cut.start for cut in box])


def labelled_structures(
    image: Volume, labels: Mapping[int, tuple[str, Colour]]
) -> Iterator[Structure]:
    """One for each of the `labels` that the image holds."""
    values = image.values
    present = np.unique(values[values != 0])
    if not len(present):
        return
    # Boxes are listed for every number up to the highest, so large numbers go by their rank.
    small = values.dtype.kind in "iu" and present[0] > 0 and present[-1] < 2**16
    ranks = values if small else np.where(values != 0, np.searchsorted(present, values) + 1, 0)
    boxes = [box for box in ndimage.find_objects(ranks) if box is not None]
    for value, box in zip(present.tolist(), boxes, strict=True):
        if value in labels:
            mask = np.pad(values[box] == value, 1).view(np.uint8)
            own = placed(mask, image.ijk_to_ras, [cut.start - 1 for cut in box])
            yield Structure(labels[value][0], int(value), labels[value][1], own)


def carry_structure(back: SpaceMapping, structure: Structure) -> tuple[Array, float, Array]:
    """A carried structure's centre (3,), its volume in mm³, and points (n, 3) that fill it.

    `back` runs from where it goes to where it lies. The centre is weighted by the image, and the
    volume is that within the outline. Both are integrals over the warped shape, so they depend on
    no other grid. They are NaN if the warp folds inside the structure.
    """
    points, values = structure.voxels()
    sample, weights = np.arange(len(values)), values
    if len(values) > _MOST_SAMPLES:
        chances = None if np.ptp(values) == 0 else values / values.sum()
        rng, weights = np.random.default_rng(0), np.ones(_MOST_SAMPLES)
        sample = rng.choice(len(values), _MOST_SAMPLES, chances is not None, chances)
    carried = back.invert(points[sample])
    jacobians = back.jacobian(carried.points)
    determinants = np.linalg.det(jacobians)
    if not len(values) or not carried.converged.all() or determinants.min() <= 0:
        return np.full(3, np.nan), np.nan, np.empty((0, 3))
    grown = weights / determinants
    # The sample's centroid misses the whole's by a known vector, which is carried linearly.
    missed = np.average(points, 0, values) - np.average(points[sample], 0, weights)
    centre = np.average(carried.points, 0, grown) + np.linalg.solve(jacobians.mean(0), missed)
    size = np.sum(values >= structure.level) * structure.image.grid.voxel_volume
    filling = carried.points[values[sample] >= structure.level]
    return centre, float(size * grown.sum() / weights.sum()), filling


def half_name(name: str, named_side: int, side: int) -> str:
    """What one half of a pair is called. `named_side` is the side in the pair's name, if any."""
    return f"{name} ({'left' if side < 0 else 'right'}{' part' if named_side else ''})"


def one_for_each_side(structure: Structure, across: Callable[[Array], Array]) -> list[Structure]:
    """A left and a right structure if this one is a pair; else itself, as a midline one stays.

    `across` gives how far points lie to the right of the midline. A pair may touch there.
    """
    grid = structure.image.grid
    if across(grid.corners()).min() >= 0 or across(grid.corners()).max() <= 0:
        return [structure]
    points, weights = structure.voxels()
    distances = across(points)
    origin, *neighbours = across(grid.to_ras(np.vstack([np.zeros(3), np.eye(3)])))
    step = float(np.abs(np.array(neighbours) - origin).max())
    sections = np.arange(np.floor(distances.min() / step), distances.max() / step + 1, 0.25) * step
    order = np.argsort(distances)
    below = np.concatenate([[0], np.cumsum(weights[order])])
    low, high = (np.searchsorted(distances[order], sections + end * step / 2) for end in (-1, 1))
    areas = below[high] - below[low]
    near = np.flatnonzero(np.abs(sections) <= 0.75 * step + 0.25)
    if not len(near):
        return [structure]
    narrowest = near[np.lexsort((np.abs(sections[near]), areas[near]))[0]]
    right = distances > sections[narrowest]
    share = weights[right].sum() / weights.sum()
    widest = min(areas[: narrowest + 1].max(), areas[narrowest:].max())
    if not LEAST_SHARE <= share <= 1 - LEAST_SHARE or areas[narrowest] >= NECK * widest:
        return [structure]
    halves = []
    for side, kept in ((-1, ~right), (1, right)):
        values = structure.image.values.copy()
        values[values > 0] *= kept
        halves.append(
            replace(
                structure,
                name=half_name(structure.name, structure.side, side),
                whole=structure.name,
                image=bordered(Volume(values, grid.ijk_to_ras)),
                side=structure.side or side,
            )
        )
    return halves

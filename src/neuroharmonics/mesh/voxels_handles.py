"""Finding a structure's handles, and the few voxels that remove each."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.progress import Progress, stage
from neuroharmonics.mesh.voxels_contour import euler_number
from neuroharmonics.mesh.voxels_simple import flip_simple_voxels

JOINED = ndimage.generate_binary_structure(3, 2)
"""A structure's voxels are joined through faces and edges; the background's through faces."""

_ROUNDS = 3


@dataclass(frozen=True, eq=False)
class Mend:
    """`voxels` (m, 3) to add if `plug`, which closes a tunnel, or else to remove, which cuts the
    bridge over it; and how many `handles` that removes."""

    plug: bool
    voxels: Array
    handles: int


def with_cavities_filled(inside: Array) -> Array:
    """`inside` must have an empty border."""
    background = ndimage.label(~inside)[0]
    return np.asarray(background != background[0, 0, 0])


def remove_handles(inside: Array, progress: Progress) -> tuple[Array, list[Mend]]:
    """A solid piece (k, j, i) with two empty layers round it, rid of handles; and how.

    Each handle is plugged, unless cutting it changes fewer than half as many voxels.
    """
    inside = inside.copy()
    mends: list[Mend] = []
    for attempt in range(_ROUNDS + 1):
        handles = 1 - euler_number(inside)
        if not handles:
            break
        report = stage(progress, 1 - 0.2**attempt, 1 - 0.2 ** (attempt + 1))
        wrapped = _shrink_wrapped(inside, stage(report, 0, 0.5))
        if attempt == _ROUNDS:
            # The wrapping has no handle by construction, so this always ends the matter.
            return wrapped, [*mends, Mend(True, np.argwhere(wrapped & ~inside), handles)]
        plugs = [(len(voxels), True, voxels) for voxels in _clusters(wrapped & ~inside)]
        core = _grown_from_within(inside, stage(report, 0.5, 0.8))
        cuts = [(2 * len(voxels), False, voxels) for voxels in _clusters(inside & ~core)]
        choices = sorted(plugs + cuts, key=lambda choice: choice[0])
        for index, (_, plug, voxels) in enumerate(choices):
            report(0.8 + 0.2 * index / len(choices), "Closing handles")
            if removed := _apply_if_it_helps(inside, voxels, plug):
                mends.append(Mend(plug, voxels, removed))
        inside = with_cavities_filled(inside)
    return inside, mends


def _shrink_wrapped(inside: Array, progress: Progress) -> Array:
    """A box shrunk onto the structure, which leaves a film across each tunnel's narrowest part."""
    box = np.pad(np.ones(np.subtract(inside.shape, 2), dtype=bool), 1)
    return flip_simple_voxels(box, inside, _depth(~inside), progress)


def _grown_from_within(inside: Array, progress: Progress) -> Array:
    """The deepest voxel grown to fill the structure, which leaves a gap in each thinnest bridge."""
    depth = _depth(inside)
    seed = np.zeros_like(inside)
    seed.flat[depth.argmax()] = True
    return flip_simple_voxels(seed, inside, depth, progress)


def _depth(region: Array) -> Array:
    """The distance out of `region`, in steps that are finer near its edge."""
    return np.rint(8 * np.sqrt(ndimage.distance_transform_edt(region))).astype(np.int16)


def _clusters(voxels: Array) -> list[Array]:
    numbered = ndimage.label(voxels, np.ones((3, 3, 3)))[0]
    return [np.column_stack(at) for at in ndimage.value_indices(numbered, ignore_value=0).values()]


def _apply_if_it_helps(inside: Array, voxels: Array, plug: bool) -> int:
    """Plug or cut in place, and count the handles gone. If none goes, change nothing."""
    low, high = np.maximum(voxels.min(axis=0) - 1, 0), voxels.max(axis=0) + 2
    near = inside[tuple(map(slice, low, high))]
    before = euler_number(near)
    inside[tuple(voxels.T)] = plug
    gone = euler_number(near) - before
    # A cavity or a loose piece would raise the Euler number too.
    if gone > 0 and ndimage.label(inside, JOINED)[1] == ndimage.label(~inside)[1] == 1:
        return gone
    inside[tuple(voxels.T)] = not plug
    return 0

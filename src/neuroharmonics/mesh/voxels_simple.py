"""Growing a set of voxels without changing its topology.

A structure's voxels connect through faces and edges (18 neighbours), and the background's through
faces only (6). A voxel is *simple* if flipping it makes or removes no piece, cavity or handle,
which its 26 neighbours decide (Bertrand's topological numbers). They are held as the bits of one
integer, so that a flood fill among them is a few shifts.
"""

import numpy as np

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.progress import Progress

_OFFSETS = np.array(list(np.ndindex(3, 3, 3))) - 1
_BITS = np.uint32(1) << np.arange(27, dtype=np.uint32)
_STEPS_AWAY = np.abs(_OFFSETS).sum(axis=1)
_FACES = np.uint32(_BITS[_STEPS_AWAY == 1].sum())
_FACES_AND_EDGES = np.uint32(_BITS[(_STEPS_AWAY == 1) | (_STEPS_AWAY == 2)].sum())
_ALL = np.uint32(_BITS[_STEPS_AWAY > 0].sum())
# For each axis: the shift to the next voxel, and the bits that have a next and a previous one.
_SHIFTS = [
    (shift, np.uint32(_BITS[along < 1].sum()), np.uint32(_BITS[along > -1].sum()))
    for shift, along in zip((9, 3, 1), _OFFSETS.T, strict=True)
]


def flip_simple_voxels(inside: Array, wanted: Array, priority: Array, progress: Progress) -> Array:
    """`inside` brought as near to `wanted` as its topology allows; both are boolean (k, j, i).

    Voxels of high `priority` (whole numbers) are flipped first, so what must stay unflipped ends
    up where the priority is low. The two must agree on the array's border.
    """
    state, goal, rank = inside.ravel().copy(), wanted.ravel(), priority.ravel()
    neighbours = _OFFSETS @ (inside.shape[1] * inside.shape[2], inside.shape[2], 1)
    pending = np.flatnonzero(state != goal)
    pending = pending[np.argsort(-rank[pending], kind="stable")]
    admitted = np.zeros(len(state), dtype=bool)
    queued = admitted.copy()
    done = 0
    for front in np.split(pending, np.flatnonzero(np.diff(rank[pending])) + 1):
        admitted[front] = True
        done += len(front)
        while len(front):
            progress(done / len(pending), "Looking for handles")
            k, j, i = np.unravel_index(front, inside.shape)
            parity = k % 2 * 4 + j % 2 * 2 + i % 2
            queued[front] = False
            woken = []
            # Voxels of one parity are not neighbours, so they can be flipped together.
            for voxels in (front[parity == value] for value in range(8)):
                voxels = voxels[_is_simple(state, voxels, neighbours)]
                state[voxels] = goal[voxels]
                admitted[voxels] = False
                near = (voxels[:, None] + neighbours).ravel()
                near = np.unique(near[admitted[near] & ~queued[near]])
                queued[near] = True
                woken.append(near)
            front = np.concatenate(woken)
            front = front[admitted[front]]
    return state.reshape(inside.shape)


def _is_simple(state: Array, voxels: Array, neighbours: Array) -> Array:
    cube = np.zeros(len(voxels), dtype=np.uint32)
    for bit, offset in zip(_BITS, neighbours, strict=True):
        cube |= state[voxels + offset] * bit
    structure, background = cube & _ALL, ~cube & _ALL
    structure &= _spread(structure & _FACES_AND_EDGES, edges=True)
    reached = background & _FACES
    for _ in range(2):
        reached = background & _spread(reached, edges=False)
    return np.asarray(_is_one_piece(structure, edges=True) & _is_one_piece(reached, edges=False))


def _is_one_piece(cells: Array, *, edges: bool) -> Array:
    piece: Array = cells & (~cells + np.uint32(1))
    while True:
        grown = cells & _spread(piece, edges=edges)
        if np.array_equal(grown, piece):
            return np.asarray((piece == cells) & (cells != 0))
        piece = grown


def _spread(cells: Array, *, edges: bool) -> Array:
    """The cells with their neighbours through faces, and through edges too if `edges`."""
    k, j, i = (_along(cells, axis) for axis in range(3))
    return _along(k | j, 2) | _along(k, 1) if edges else k | j | i


def _along(cells: Array, axis: int) -> Array:
    shift, has_next, has_previous = _SHIFTS[axis]
    return cells | (cells & has_next) << shift | (cells & has_previous) >> shift

"""Sets of vertices that share no edge, and so can be moved or removed all at once."""

import numpy as np

from neuroharmonics.core.arrays import Array


def independent_set(pairs: Array, rank: Array, eligible: Array) -> Array:
    """Which vertices (n,) a greedy pass by rising `rank` (all different) takes from `eligible`.

    `pairs` (e, 2) are the edges. Each round takes the vertices that beat all open neighbours.
    """
    chosen = np.zeros(len(rank), dtype=bool)
    undecided = eligible.copy()
    first, second = pairs.T
    while undecided.any():
        open_edges = undecided[first] & undecided[second]
        first, second = first[open_edges], second[open_edges]
        winners = undecided.copy()
        winners[np.where(rank[first] > rank[second], first, second)] = False
        chosen |= winners
        undecided &= ~winners
        undecided[first[winners[second]]] = False
        undecided[second[winners[first]]] = False
    return chosen


def colour_classes(pairs: Array, vertex_count: int) -> list[Array]:
    """Masks of independent sets that hold every vertex once."""
    rank = np.random.default_rng(0).permutation(vertex_count)
    left = np.ones(vertex_count, dtype=bool)
    classes = []
    while left.any():
        classes.append(independent_set(pairs, rank, left))
        left &= ~classes[-1]
        pairs = pairs[left[pairs[:, 0]] & left[pairs[:, 1]]]
    return classes

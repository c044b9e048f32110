"""Seeded random columns that stand in for many, when cross-validating on a large mesh."""

import numpy as np
from scipy import sparse

from neuroharmonics.core.arrays import Array

_ROUNDS = 12


def trace_probes(neighbours: sparse.csr_matrix, width: int) -> Array:
    """Columns z (n, `width`) whose mean zᵀHz is, on average, the trace of H.

    Each vertex has a random sign in one column. The error comes from the entries of H between
    vertices that share a column, so `neighbours`, where those are largest, are kept apart.
    """
    random = np.random.default_rng(0)
    count = neighbours.shape[0]
    pairs = sparse.triu(neighbours, k=1)
    columns = random.integers(width, size=count)
    for _ in range(_ROUNDS):
        clashes = pairs.col[columns[pairs.row] == columns[pairs.col]]
        columns[clashes] = random.integers(width, size=len(clashes))
    probes = np.zeros((count, width))
    probes[np.arange(count), columns] = np.sqrt(width) * random.choice([-1.0, 1.0], count)
    return probes


def sketch(maps: Array, width: int) -> Array:
    """At most `width` columns whose mean square after any smoothing is, on average, that of `maps`.

    What the maps have in common is kept exactly, and the rest is mixed at random.
    """
    count = maps.shape[1]
    if count <= width:
        return maps
    mixes = np.random.default_rng(0).standard_normal((count, width))
    mixes[:, 0] = 1.0
    shares = np.append(1.0, np.full(width - 1, (count - 1) / (width - 1)))
    return maps @ (np.linalg.qr(mixes)[0] * np.sqrt(shares * width / count))

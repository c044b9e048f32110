"""The lowest eigenpairs of Qφ = λKφ on one connected piece, with none missed.

The spectrum is cut into slices. The inertia of Q − σK says exactly how many eigenvalues lie
below each cut σ, and each slice is searched, on its own thread, until it has given that many.
"""

import itertools
import threading

import numpy as np
from scipy import sparse
from scipy.linalg import eigh
from scipy.sparse.csgraph import reverse_cuthill_mckee

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.errors import InputError
from neuroharmonics.core.progress import Progress, stage
from neuroharmonics.core.threads import parallel_map
from neuroharmonics.laplace.factorization import Factorization
from neuroharmonics.laplace.lanczos import eigenpairs_between, largest_space
from neuroharmonics.laplace.workers import Check, stoppable_map

_PER_SLICE = 80
# Slices in work at once hold about this many bytes, however many cores there are.
_WORKING_MEMORY = 2e9
_BYTES_PER_VERTEX = 5_000
_ALWAYS_DENSE = 700
_MOST_DENSE = 3_000


def lowest_eigenpairs(
    stiffness: sparse.csr_matrix, mass: sparse.csr_matrix, count: int, progress: Progress
) -> tuple[Array, Array]:
    """At least `count` eigenvalues, ascending, and their K-orthonormal vectors as rows.

    More may come back: a repeated eigenvalue is never cut short.
    """
    size = stiffness.shape[0]
    if size <= _ALWAYS_DENSE or (size <= _MOST_DENSE and count > size / 5):
        return _all_eigenpairs(stiffness, mass)
    # Neighbours close in memory make every product and solve quicker.
    order = reverse_cuthill_mckee(stiffness, symmetric_mode=True)
    stiffness, mass = stiffness[order][:, order], mass[order][:, order]
    cuts = _cuts(stiffness, mass, count, stage(progress, 0.0, 0.15))
    values, vectors = np.empty(cuts[-1][1]), np.empty((cuts[-1][1], size))
    room = threading.Semaphore(max(2, int(_WORKING_MEMORY / (_BYTES_PER_VERTEX * size))))

    def search(ends: tuple[tuple[float, int], tuple[float, int]], check: Check) -> None:
        (low, start), (high, end) = ends
        with room:
            check()
            values[start:end], vectors[start:end, order] = eigenpairs_between(
                stiffness, mass, low, high, end - start, check
            )

    try:
        stoppable_map(search, itertools.pairwise(cuts), stage(progress, 0.15, 1.0), "Finding modes")
    except RuntimeError as error:
        raise InputError(f"{error} Ask for fewer modes, or remesh the surface.") from error
    return values, vectors


def _all_eigenpairs(stiffness: sparse.csr_matrix, mass: sparse.csr_matrix) -> tuple[Array, Array]:
    """From the dense problem turned upside down, where the huge eigenvalues that specks of
    triangles bring cannot swamp the small ones."""
    shift = stiffness.shape[0] / mass.sum()
    inverses, vectors = eigh(mass.toarray(), (stiffness + shift * mass).toarray())
    inverses = np.maximum(inverses[::-1], 1e-16 / shift)
    return 1 / inverses - shift, (vectors[:, ::-1] / np.sqrt(inverses)).T


def _cuts(
    stiffness: sparse.csr_matrix, mass: sparse.csr_matrix, count: int, progress: Progress
) -> list[tuple[float, int]]:
    """Ascending pairs of a cut and the number of eigenvalues below it, from 0 to `count` or
    more. The first guesses come from Weyl's law, λ_k ≈ 4πk / area."""

    def counted(cut: float) -> tuple[float, int]:
        return cut, Factorization(stiffness - cut * mass).negative_count()

    size = stiffness.shape[0]
    spacing = 4 * np.pi / mass.sum()
    # An even number of slices, so that two cores finish together.
    slices = 1 if count < 30 else 2 * int(np.ceil(count / (2 * _PER_SLICE)))
    top = spacing * (count * (1.02 + count / size) + 3)
    cuts = [(-0.37 * spacing, 0)]
    guesses = list(top * np.arange(1, slices + 1) / slices)
    while guesses:
        cuts = sorted(cuts + parallel_map(counted, guesses, progress, "Counting modes"))
        cuts = cuts[: 1 + sum(below < count for _, below in cuts)]
        # Thin shapes, slivers and the top of the spectrum stray from the law.
        guesses = [
            (low + high) / 2
            for (low, start), (high, end) in itertools.pairwise(cuts)
            if (end - start > 2 * _PER_SLICE or largest_space(end - start) > size)
            and high - low > 1e-6 * high
        ]
        last, below = cuts[-1]
        if below < count:
            step = (last / max(below, 1)) * (1.2 * (count - below) + 3)
            guesses.append(last + min(step, 3 * last))
    return cuts

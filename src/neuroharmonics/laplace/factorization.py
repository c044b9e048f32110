"""Sparse LDLᵀ factorisation of the symmetric matrices that meshes give."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import splu

from neuroharmonics.core.arrays import Array

# SuperLU is quickest per right-hand side while a block of them stays in the cache.
BLOCK = 8


class Factorization:
    """A symmetric sparse matrix, factorised once without pivoting, for many solves.

    Both steps release the GIL. Let go of an instance on the thread that made it: scipy keeps
    SuperLU's allocations per thread and cannot free them from another.
    """

    def __init__(self, matrix: sparse.spmatrix, order: Array | None = None) -> None:
        """`order` is the `elimination_order` of a matrix with the same pattern, to save time."""
        rows = sparse.csr_matrix(matrix)
        # Minimum degree is tens of times slower when neighbours are numbered far apart.
        self._order = reverse_cuthill_mckee(rows, symmetric_mode=True) if order is None else order
        self._back = np.argsort(self._order)
        self._factors = splu(
            rows[self._order][:, self._order].tocsc(),
            permc_spec="MMD_AT_PLUS_A" if order is None else "NATURAL",
            diag_pivot_thresh=0.0,
            relax=1,
            panel_size=4,
            options={"SymmetricMode": True},
        )

    @property
    def elimination_order(self) -> Array:
        return self._order[np.argsort(self._factors.perm_c)]

    def solve(self, right: Array) -> Array:
        """x with ``matrix @ x == right``, for `right` (n,) or (n, m)."""
        if right.ndim == 2 and right.shape[1] > BLOCK:
            starts = range(0, right.shape[1], BLOCK)
            return np.hstack([self.solve(right[:, start : start + BLOCK]) for start in starts])
        solution = self._factors.solve(np.take(right, self._order, axis=0))
        return np.take(solution, self._back, axis=0)

    def negative_count(self) -> int:
        """How many eigenvalues of the matrix are negative, by Sylvester's law of inertia."""
        if not np.array_equal(self._factors.perm_r, self._factors.perm_c):
            raise RuntimeError("A pivot was exactly zero, so the factors are not symmetric.")
        return int(np.count_nonzero(self._factors.U.diagonal() < 0))

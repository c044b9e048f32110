"""The eigenpairs of Qφ = λKφ in one interval, by shift-invert block Lanczos.

ARPACK would do, but it works on one vector at a time, and on one thread in older scipy.
"""

import numpy as np
from scipy import sparse
from scipy.linalg import eigh

from neuroharmonics.core.arrays import Array
from neuroharmonics.laplace.factorization import Factorization
from neuroharmonics.laplace.workers import Check

_BLOCK = 4
_TOLERANCE = 1e-9
# The blocks are made orthogonal to the whole space again before they can stray further than this.
_MOST_DRIFT = 1e-9
_MOST_RESIDUAL = 1e-6
_EPSILON = float(np.finfo(float).eps)


def largest_space(count: int) -> int:
    """The most Lanczos vectors that one search for `count` eigenpairs may hold."""
    return _BLOCK * (count + 30)


def eigenpairs_between(
    stiffness: sparse.csr_matrix,
    mass: sparse.csr_matrix,
    low: float,
    high: float,
    count: int,
    check: Check,
) -> tuple[Array, Array]:
    """The `count` eigenvalues known to lie in [low, high), ascending, and their vectors as rows.

    A Krylov space holds no more copies of a repeated eigenvalue than its block has vectors, so
    the search starts again, clear of what it has found, until the count is met. A new start has
    a new shift, in case the last one lay on an eigenvalue. `check` raises to stop the search.
    """
    random = np.random.default_rng(0)
    values, vectors = np.empty(0), np.empty((0, stiffness.shape[0]))
    place, failures = 0.5, 0
    while len(values) < count:
        shift = low + place * (high - low)
        factors = Factorization(stiffness - shift * mass)
        wanted = count - len(values)
        reach = (low - shift, high - shift)
        found = _search(factors, mass, reach, wanted, vectors, random, check)
        quotients, sound = _verify(stiffness, mass, found, high)
        if not sound.all():
            # Errors at vertices of almost no mass escape the K-norm; one more solve removes them.
            cleaned = factors.solve(mass @ found[~sound].T)
            found[~sound] = (cleaned / np.sqrt((cleaned * (mass @ cleaned)).sum(axis=0))).T
            quotients, sound = _verify(stiffness, mass, found, high)
        del factors
        failures += not sound.any()
        if failures == 3 or sound.sum() > wanted:
            raise RuntimeError(f"The eigenvalues between {low:g} and {high:g} did not converge.")
        values, vectors = np.append(values, quotients[sound]), np.vstack([vectors, found[sound]])
        place = random.uniform(0.4, 0.6)
    order = np.argsort(values)
    return values[order], vectors[order]


def _search(
    factors: Factorization,
    mass: sparse.csr_matrix,
    reach: tuple[float, float],
    wanted: int,
    known: Array,
    random: np.random.Generator,
    check: Check,
) -> Array:
    """Converged Ritz vectors, as rows, that are K-orthogonal to `known` and whose eigenvalues
    lie between `reach[0]` and `reach[1]` from the shift."""
    first, size = len(known), largest_space(wanted)
    space = np.empty((first + size + _BLOCK, mass.shape[0]))
    space[:first] = known
    projected = np.zeros((size + _BLOCK, size + _BLOCK))
    block = random.standard_normal((mass.shape[0], _BLOCK))
    for _ in range(2):
        block, weighted, _ = _orthonormalize(block, mass @ block, mass, known)
    drift, largest = _EPSILON, 0.0
    for end in range(_BLOCK, size + 1, _BLOCK):
        check()
        last, top = slice(end - _BLOCK, end), first + end
        space[top - _BLOCK : top] = block.T
        image, earlier = factors.solve(weighted), weighted
        projected[last, last] = weighted.T @ image
        recent = space[max(first, top - 2 * _BLOCK) : top]
        block, weighted, coupling = _orthonormalize(image, mass @ image, mass, recent)
        # Rounding errors along the older rows grow by at most about this factor at each step.
        largest = max(largest, np.abs(projected[last, last]).max(), np.abs(coupling).max())
        growth = 2 * largest / np.linalg.svd(coupling, compute_uv=False)[-1]
        drift *= growth
        if first or drift * growth > _MOST_DRIFT:
            # Reading the whole space is most of the cost, so one reading serves two blocks.
            older = space[: top - _BLOCK]
            errors = (older @ np.hstack([earlier, weighted])).T @ older
            space[top - _BLOCK : top] -= errors[:_BLOCK]
            block -= errors[_BLOCK:].T
            weighted, drift = mass @ block, _EPSILON
        block, weighted, again = _orthonormalize(block, weighted, mass, recent)
        coupling = again @ coupling
        projected[end : end + _BLOCK, last] = coupling
        if end == size or (end >= 2 * wanted and end % (2 * _BLOCK) == 0):
            inverses, ritz = eigh(projected[:end, :end], lower=True)
            errors = np.linalg.norm(coupling @ ritz[last], axis=0)
            inside = (inverses * reach[0] >= 1) | (inverses * reach[1] > 1)
            converged = inside & (errors < _TOLERANCE * np.abs(inverses))
            if converged.sum() >= wanted:
                break
    return ritz[:, converged].T @ space[first:top]


def _orthonormalize(
    block: Array, weighted: Array, mass: sparse.csr_matrix, rows: Array
) -> tuple[Array, Array, Array]:
    """V, KV and R, where VR is the part of `block` (n, b) that is K-orthogonal to `rows`.

    `weighted` is K times the block. It takes two calls to reach full precision.
    """
    block = block - rows.T @ (rows @ weighted)
    weighted = mass @ block
    squares, axes = np.linalg.eigh(block.T @ weighted)
    lengths = np.sqrt(np.maximum(squares, 1e-16 * squares[-1]))
    return block @ (axes / lengths), weighted @ (axes / lengths), (axes * lengths).T


def _verify(
    stiffness: sparse.csr_matrix, mass: sparse.csr_matrix, vectors: Array, scale: float
) -> tuple[Array, Array]:
    """Each row's Rayleigh quotient, and whether it solves the problem itself: a factorisation
    without pivoting can, rarely, be too inexact to trust."""
    quotients, sound = np.empty(len(vectors)), np.empty(len(vectors), dtype=bool)
    # What rounding alone leaves in Qφ, which counts where slivers make Q's entries large.
    floor = 1e-14 * stiffness.diagonal().max()
    for index, vector in enumerate(vectors):
        bent, weighted = stiffness @ vector, mass @ vector
        quotients[index] = vector @ bent
        allowed = _MOST_RESIDUAL * scale * np.linalg.norm(weighted) + floor * np.linalg.norm(vector)
        sound[index] = np.linalg.norm(bent - quotients[index] * weighted) < allowed
    return quotients, sound

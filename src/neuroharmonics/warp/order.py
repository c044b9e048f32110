"""Finding the point that was skipped, when landmarks pair only by their order."""

import numpy as np
from scipy.spatial.distance import cdist

from neuroharmonics.core.arrays import Array, apply_affine
from neuroharmonics.core.errors import InputError
from neuroharmonics.warp.linear import fit_linear, robust_similarity

Matches = list[tuple[int, int]]

MOST_POINTS = 200
_RUN, _MOST_SHIFT = 5, 4


def better_order(atlas: Array, patient: Array, paired: Matches) -> Matches | None:
    """Pairs of rows, in order, that fit far better than those `paired`; None if there are none.

    Runs of neighbouring rows propose how one list lies on the other. Under the best of those, the
    rows are matched as two texts are compared, with gaps on either side.
    """
    counts = len(atlas), len(patient)
    if min(counts) < _RUN or max(counts) > MOST_POINTS:
        return None
    # In the atlas's units. Anatomy may put a landmark this far off, but not further.
    spread = float(np.sqrt(atlas.var(axis=0).sum()))
    cap = (0.75 * spread) ** 2

    def squares(matches: Matches) -> Array:
        rows, partners = np.transpose(matches)
        try:
            matrix = robust_similarity(patient[partners], atlas[rows])[0]
        except InputError:
            return np.full(counts, cap)
        return np.minimum(cdist(atlas, apply_affine(matrix, patient), "sqeuclidean"), cap)

    def cost(matches: Matches) -> float:
        misfit = squares(matches)[tuple(np.transpose(matches))].sum() if len(matches) > 2 else 0
        return float(misfit + cap * (min(counts) - (len(matches) if len(matches) > 2 else 0)) / 2)

    # A skipped point puts at least one pair far apart.
    if len(paired) == min(counts) and squares(paired)[tuple(np.transpose(paired))].max() < cap / 14:
        return None
    before = cost(paired)
    best = paired
    for start in [paired, *_likely_runs(atlas, patient)]:
        matches = start
        for _ in range(2):
            if len(matches) > 2:
                matches = _aligned(cap - squares(matches))
        best = min(best, matches, key=cost)
    moved = len(set(best) - set(paired))
    complete = len(best) == min(counts) < max(counts)
    # With few points, some choice among many will always fit; a swap moves a row or two.
    sound = cost(best) < 0.5 * before and len(best) >= 0.9 * min(counts)
    return best if sound and (moved >= 3 or (moved and complete and len(best) > 7)) else None


def _likely_runs(atlas: Array, patient: Array) -> list[Matches]:
    """The three runs of paired rows under which most points lie near some partner."""
    extra = len(atlas) - len(patient)
    shifts = range(max(min(extra, 0), -_MOST_SHIFT) - 1, min(max(extra, 0), _MOST_SHIFT) + 2)
    scored = []
    for first in range(0, len(patient) - _RUN + 1, max(len(patient) // 10, 1)):
        for shift in shifts:
            if 0 <= first + shift <= len(atlas) - _RUN:
                own = np.arange(first, first + _RUN)
                try:
                    matrix = fit_linear(patient[own], atlas[own + shift], kind="similarity")
                except InputError:
                    continue
                gaps = cdist(atlas, apply_affine(matrix, patient))
                score = np.median(gaps.min(axis=0)) + np.median(gaps.min(axis=1))
                scored.append((float(score), [(row + shift, row) for row in own.tolist()]))
    return [run for _, run in sorted(scored)[:3]]


def _aligned(gains: Array) -> Matches:
    """The pairs of rising rows and rising columns with the greatest sum of `gains`."""
    total = np.zeros((gains.shape[0] + 1, gains.shape[1] + 1))
    for row, own in enumerate(gains):
        total[row + 1, 1:] = np.maximum.accumulate(
            np.maximum(total[row, 1:], total[row, :-1] + own)
        )
    matches = []
    row, column = gains.shape
    while row and column:
        if total[row, column] == total[row, column - 1]:
            column -= 1
        elif total[row, column] == total[row - 1, column]:
            row -= 1
        else:
            row, column = row - 1, column - 1
            matches.append((row, column))
    return matches[::-1]

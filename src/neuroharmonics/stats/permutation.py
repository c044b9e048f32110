"""The distributions of a map's highest peak, largest cluster and greatest TFCE, by permutation."""

from dataclasses import dataclass

import numpy as np

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.errors import InputError, require_choice
from neuroharmonics.core.limits import Limit
from neuroharmonics.core.progress import Progress, silent
from neuroharmonics.core.threads import parallel_map
from neuroharmonics.stats.clusters import Lattice
from neuroharmonics.stats.design import Design
from neuroharmonics.stats.shuffling import Shuffler
from neuroharmonics.stats.tfce import largest_enhanced, levels_of

SIDES = ("both", "positive", "negative")
PERMUTATIONS = Limit("permutations", 1_000_000, "Use fewer: 5,000 resolve p to about 0.003.")

_VALUES_AT_ONCE = 2**24
_TIE = 1e-5
"""Scores this close count as equal, so that single precision can only raise a p-value."""


@dataclass(frozen=True, eq=False)
class PermutationNull:
    """Each permutation's largest score, cluster area and TFCE, each sorted."""

    shuffler: Shuffler
    maxima: Array
    areas: Array
    enhanced: Array

    def peak_p(self, heights: Array) -> Array:
        """Corrected p-values of heights as `Shuffler.heights` gives them."""
        return _p(self.maxima, self.shuffler.score_of(heights) - _TIE)

    def cluster_p(self, areas: Array) -> Array:
        return _p(self.areas, areas * (1 - _TIE))

    def tfce_p(self, enhanced: Array) -> Array:
        return _p(self.enhanced, enhanced * (1 - 10 * _TIE))  # a vertex may round across a step

    def threshold(self, alpha: float) -> float:
        """The height above which p ≤ `alpha`; infinite if there are too few permutations."""
        allowed = int(alpha * (1 + len(self.maxima)) + 1e-9)
        score = self.maxima[-allowed] + _TIE if allowed else 1.0
        return np.inf if score >= 1 else float(self.shuffler.heights(np.array(score)))


def _p(null: Array, observed: Array) -> Array:
    """The share of the null that reaches each value, counting the observed order too."""
    p = (1 + len(null) - np.searchsorted(null, observed)) / (1 + len(null))
    return np.where(np.isnan(observed) | (len(null) == 0), np.nan, p)


def check_permutations(count: int, seed: int, side: str, tfce: bool = False) -> None:
    require_choice("The side", side, SIDES)
    if not all(isinstance(value, int | np.integer) and value >= 0 for value in (count, seed)):
        raise InputError(
            f"Permutations and seed must be whole numbers from 0 up, not {count} and {seed}."
        )
    PERMUTATIONS.check(count, "The test")
    if tfce and not count:
        raise InputError("TFCE gets its p-values by permutation. Give some permutations.")


def check_side(side: str, design: Design, vectors: bool = False) -> None:
    if vectors and side != "both":
        raise InputError('Hotelling\'s T² of positions has no side. Use side "both".')
    if design.tested > 1 and side != "both":
        raise InputError(
            f'"{design.test}" has more than two groups, and their F test has no side. '
            'Use side "both", or keep two groups in the table.'
        )


def permute(
    shuffler: Shuffler,
    count: int,
    *,
    lattice: Lattice | None = None,
    forming: float = np.inf,
    tfce: bool = False,
    side: str = "both",
    seed: int = 0,
    progress: Progress = silent,
) -> PermutationNull:
    """Rearrange the subjects `count` times. With the `lattice` of the shuffler's vertices, also
    form clusters at the height `forming`, and if asked enhance them."""
    least = float(shuffler.score_of(np.array(forming))) if lattice else np.inf

    def maxima(drawn: Array) -> Array:
        maps, done = drawn.shape[2], 0
        found = np.zeros((3, maps))
        found[0] = -1
        above, signs, levels = [], [], []
        for scores in shuffler.scores(drawn):
            if side == "negative":
                np.negative(scores, out=scores)
            sizes = np.abs(scores) if side == "both" else scores
            np.maximum(found[0], sizes.max(axis=0), out=found[0])
            passed = np.flatnonzero(sizes >= least)
            above.append(passed + done)
            signs.append(scores.take(passed) > 0)
            done += scores.size
            if tfce:
                heights = shuffler.heights(scores if side == "both" else np.maximum(scores, 0))
                levels.append(levels_of(heights))
        if lattice:
            found[1] = lattice.largest_clusters(np.concatenate(above), np.concatenate(signs), maps)
        if lattice and tfce:
            found[2] = largest_enhanced(lattice, np.concatenate(levels))
        return found

    def batch(start: int) -> Array:
        rng = np.random.default_rng([seed, start])
        drawn = shuffler.draw(rng, min(shuffler.batch, count - start))
        pieces = 1 + drawn.shape[2] * len(lattice.areas) // _VALUES_AT_ONCE if lattice else 1
        parts = np.array_split(drawn, min(pieces, drawn.shape[2]), axis=2)
        return np.hstack([maxima(np.ascontiguousarray(part)) for part in parts])

    batches = parallel_map(batch, range(0, count, shuffler.batch), progress, "Permuting")
    peaks, areas, enhanced = np.sort(np.hstack([np.empty((3, 0)), *batches]))
    return PermutationNull(shuffler, peaks, areas, enhanced if tfce else enhanced[:0])

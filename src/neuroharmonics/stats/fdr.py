"""The false discovery rate."""

import numpy as np

from neuroharmonics.core.arrays import Array


def fdr_q(p: Array) -> Array:
    """Benjamini and Hochberg's q-value of each of `p` (v,). NaNs stay, and are not counted."""
    order = np.argsort(p)[: np.count_nonzero(~np.isnan(p))]
    scaled = p[order] * len(order) / np.arange(1, len(order) + 1)
    q = np.full(len(p), np.nan)
    q[order] = np.minimum.accumulate(scaled[::-1])[::-1]
    return q

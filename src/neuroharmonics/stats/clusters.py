"""Connected regions above a threshold, and their local maxima."""

import numpy as np

from neuroharmonics.core.arrays import Array
from neuroharmonics.mesh.topology import components


def label_clusters(
    heights: Array, signs: Array, edges: Array, threshold: float, sizes: Array
) -> Array:
    """Number the clusters from 1 by falling total of `sizes` (v,); 0 is below the threshold.

    Neighbours whose `signs` differ belong to different clusters.
    """
    above = heights >= threshold
    joined = edges[above[edges].all(axis=1) & (signs[edges[:, 0]] == signs[edges[:, 1]])]
    piece = np.unique(components(joined, len(heights))[above], return_inverse=True)[1]
    rank = np.argsort(np.argsort(-np.bincount(piece, sizes[above]), kind="stable"))
    labels = np.zeros(len(heights), dtype=np.int32)
    labels[above] = rank[piece] + 1
    return labels


def find_peaks(heights: Array, edges: Array, labels: Array) -> Array:
    """The vertices that no neighbour in their cluster exceeds, highest first."""
    first, second = edges[labels[edges[:, 0]] == labels[edges[:, 1]]].T
    is_peak = labels > 0
    is_peak[np.where(heights[first] < heights[second], first, second)] = False
    peaks = np.flatnonzero(is_peak)
    return peaks[np.argsort(-heights[peaks], kind="stable")]

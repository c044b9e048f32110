"""The size of the effect in each cluster, from each subject's mean there."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse, special

from neuroharmonics.core.arrays import Array
from neuroharmonics.stats.inference import MapInference
from neuroharmonics.stats.model import fit_linear_model
from neuroharmonics.stats.variance import welch


@dataclass(frozen=True, eq=False)
class ClusterEffects:
    """For q contrasts in c clusters: the `effect` (q, c) and its 95% `interval` (2, q, c), and the
    same in units of the residuals' SD."""

    effect: Array
    interval: Array
    standardised: Array
    standardised_interval: Array


def cluster_means(values: Array, clusters: Array, areas: Array) -> Array:
    """Each row's mean (rows, c) over the area of each cluster, for `values` (rows, v)."""
    inside = np.flatnonzero(clusters)
    labels, weights = clusters[inside] - 1, np.maximum(areas[inside], np.finfo(float).eps)
    weights = weights / np.bincount(labels, weights)[labels]
    shape = len(inside), int(clusters.max())
    averaging = sparse.csr_matrix((weights, (np.arange(len(inside)), labels)), shape=shape)
    return values[:, inside] @ averaging


def cluster_effects(means: Array, found: MapInference) -> ClusterEffects:
    """Fit the study's own model to `means` (rows, c). The clusters were chosen for their effect,
    so these overstate it."""
    design = found.design
    if not means.shape[1]:
        none = np.empty((2, design.tested, 0))
        return ClusterEffects(none[0], none, none[0], none)
    fit = fit_linear_model(means, design)
    t, df = fit.t, np.array(float(design.df))
    if found.unequal is not None:
        t, _, df = welch(found.unequal, design, fit)
    effect, spread = fit.coefficients[-design.tested :], np.sqrt(fit.sse / design.df)
    with np.errstate(divide="ignore", invalid="ignore"):
        error = effect / t
    d, ends = effect / spread, np.array([-1.0, 1.0])[:, None, None]
    # The normal approximation of Hedges and Olkin (1985).
    d_error = np.sqrt((error / spread) ** 2 + d**2 / (2 * design.df))
    return ClusterEffects(
        effect,
        effect + ends * special.stdtrit(df, 0.975) * error,
        d,
        d + ends * special.ndtri(0.975) * d_error,
    )


def outward(vectors: Array, normals: Array) -> Array:
    """The component of `vectors` (..., v, 3) along the `normals` (v, 3)."""
    return np.einsum("...vc,vc->...v", vectors, normals)


def region_shares(clusters: Array, regions: Array, areas: Array) -> list[list[tuple[int, float]]]:
    """For each cluster, the `regions` (v,) that it covers with their share of it, largest first."""
    inside = np.flatnonzero(clusters)
    pairs, of_vertex = np.unique([clusters[inside], regions[inside]], axis=1, return_inverse=True)
    covered = np.bincount(of_vertex.ravel(), areas[inside])
    totals = np.maximum(np.bincount(clusters, areas), np.finfo(float).tiny)
    shares: list[list[tuple[int, float]]] = [[] for _ in range(clusters.max())]
    for index in np.argsort(-covered, kind="stable"):
        cluster, region = pairs[:, index]
        shares[cluster - 1].append((int(region), float(covered[index] / totals[cluster])))
    return shares


def by_area(clusters: Array, areas: Array) -> Array:
    """The same clusters, numbered by falling area: the order of their permutation p-values."""
    order = np.argsort(-np.bincount(clusters, areas)[1:], kind="stable")
    return np.append(0, np.argsort(order) + 1).astype(clusters.dtype)[clusters]

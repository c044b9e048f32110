"""How aligned shapes vary: their principal modes, and the shapes that a model predicts."""

from dataclasses import dataclass

import numpy as np

from neuroharmonics.core.arrays import Array
from neuroharmonics.mesh import Surface
from neuroharmonics.stats.design import Design


@dataclass(frozen=True, eq=False)
class Modes:
    """`vectors` (k, v, 3) in millimetres per standard deviation, each subject's `scores` (n, k) in
    standard deviations, and each mode's share (k,) of all the variance."""

    vectors: Array
    scores: Array
    shares: Array


def principal_modes(points: Array, mean: Surface, most: int) -> Modes:
    """Principal components of aligned `points` (n, v, 3), weighted by the area of their `mean`.

    Each mode's sign is the one that adds volume.
    """
    offsets = points - mean.points
    weighted = (offsets * np.sqrt(mean.vertex_areas)[:, None]).reshape(len(points), -1)
    variances, directions = (each[..., ::-1] for each in np.linalg.eigh(weighted @ weighted.T))
    count = min(most, int(np.sum(variances > 1e-10 * variances[0])))
    scores = directions[:, :count] * np.sqrt(len(points) - 1)
    vectors = np.tensordot(scores.T, offsets, 1) / (len(points) - 1)
    growth = np.einsum("kvi,vi,v->k", vectors, mean.vertex_normals, mean.vertex_areas)
    signs = np.where(growth < 0, -1, 1)
    return Modes(
        vectors * signs[:, None, None], scores * signs, variances[:count] / variances.sum()
    )


def predicted_shapes(points: Array, design: Design) -> dict[str, Array]:
    """Each group's mean (v, 3) at the average of the covariates; or, for a continuous variable, the
    shapes one standard deviation below and above its mean. Other tests have none."""
    tested = design.matrix[:, -design.tested :]
    if design.groups:
        # A code such as 0 or 1 says nothing by itself.
        names = [g if any(map(str.isalpha, g)) else f"{design.test} {g}" for g in design.groups]
        settings = dict(zip(names, np.eye(len(names))[:, 1:], strict=True))
    elif design.factors is None or len(design.factors) == 1:
        values = tested.mean() + tested.std(ddof=1) * np.array([-1, 1])
        digits = max(0, 1 - int(np.floor(np.log10(np.ptp(values)))))
        settings = {f"{design.test} {value:.{digits}f}": np.array([value]) for value in values}
    else:
        return {}
    mean = points.mean(axis=0)
    offsets = design.observations((points - mean).reshape(len(points), -1))
    effects = np.linalg.pinv(design.observations(design.matrix))[-design.tested :] @ offsets
    return {
        name: mean + ((setting - tested.mean(axis=0)) @ effects).reshape(mean.shape)
        for name, setting in settings.items()
    }


def label_agreement(labels: Array, areas: Array) -> tuple[Array, Array]:
    """The commonest label (v,) of `labels` (n, v), and each subject's Dice overlap (n,) with those
    by area, averaged over the labels."""
    names = np.unique(labels)
    usual = names[np.argmax([np.sum(labels == name, axis=0) for name in names], axis=0)]
    overlaps = []
    for name in np.unique(usual):
        own, common = labels == name, usual == name
        overlaps.append(2 * (own & common) @ areas / (own @ areas + common @ areas))
    return usual, np.mean(overlaps, axis=0)

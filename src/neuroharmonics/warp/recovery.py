"""A warp's landmarks, found again from its spline alone."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from neuroharmonics.core.arrays import Array
from neuroharmonics.warp.inverse import Mapping
from neuroharmonics.warp.landmarks import LandmarkWarp, fit_landmarks
from neuroharmonics.warp.spline import fit_spline


def recover_fit(
    spline: Mapping,
    names: Sequence[str],
    residuals: Array,
    kind: str,
    smoothing: float | None,
    weighting: str,
) -> LandmarkWarp:
    """The warp whose mapping is `spline`, and whose landmarks lay `residuals` (n,) mm from it.

    A smoothing spline moves each landmark by λσ² times its weight, and the weights follow from the
    fitted places. A linear fit keeps no such trace, and a σ that the user gave is lost: the error
    is then unknown.
    """
    fitted, atlas = spline.centres, spline(spline.centres)
    uncertainty = "auto" if weighting == "protocol" else "equal"

    def fit_to(patient: Array) -> LandmarkWarp:
        return fit_landmarks(
            atlas, patient, names, kind=kind, smoothing=smoothing or 0, uncertainty=uncertainty
        )

    blind = fit = fit_to(fitted)
    if kind == "spline":
        weights = fit_spline(atlas, fitted, smoothing=0).weights
        for _ in range(4):  # the axes of σ depend a little on the landmarks
            moves = (fit.smoothing * fit._sigma**2 * (weights @ fit._axes.T)) @ fit._axes
            fit = fit_to(fitted + moves)
        if np.abs(np.linalg.norm(moves, axis=1) - residuals).max() < 0.01:
            return replace(fit, fitted=fitted)
    return replace(blind, fitted=fitted, _clicks_known=False)

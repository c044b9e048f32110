"""White matter, grey matter and CSF in a region of a T1, by a Bayesian Gaussian mixture."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, softmax

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.errors import InputError
from neuroharmonics.core.notices import notify

TISSUES = ("CSF", "grey matter", "white matter")
"""Darkest first, as in a T1. Their labels are 1, 2 and 3."""

_BINS = 256
_FEWEST_VOXELS = 500
# A voxel that straddles two tissues holds one of these fractions of the brighter.
_FRACTIONS = (np.arange(8) + 0.5) / 8
_PURE = np.eye(3)
# Rows: the mixture's Gaussians. Columns: how much of each tissue they hold.
_CONTENT = np.vstack(
    [
        _PURE,
        *(np.outer(1 - _FRACTIONS, _PURE[t]) + np.outer(_FRACTIONS, _PURE[t + 1]) for t in (0, 1)),
    ]
)
_GROUP = np.repeat(np.arange(5), [1, 1, 1, len(_FRACTIONS), len(_FRACTIONS)])
# The chance that a Gaussian's voxel counts as each tissue: that which fills most of it.
_MEMBERSHIP = _PURE[_CONTENT.argmax(axis=1)]


@dataclass(frozen=True, eq=False)
class TissueModel:
    """The intensities of CSF, grey and white matter, in that order.

    `means` and `deviations` (3,) describe the pure tissues. `weights` (5,) are the prior chances
    of those three, of a CSF–grey mix and of a grey–white mix.
    """

    means: Array
    deviations: Array
    weights: Array

    def densities(self, intensities: Array) -> Array:
        """Prior times likelihood (n, 3) of each tissue; a row's sum is the fitted histogram."""
        centres, variances = _CONTENT @ self.means, _CONTENT @ self.deviations**2
        priors = (self.weights / np.bincount(_GROUP))[_GROUP]
        exponents = -0.5 * (np.asarray(intensities)[:, None] - centres) ** 2 / variances
        return (priors * np.exp(exponents) / np.sqrt(2 * np.pi * variances)) @ _MEMBERSHIP

    @property
    def thresholds(self) -> Array:
        """The intensities (2,) at which CSF and grey, and grey and white, are equally likely."""
        crossings = []
        for darker in (0, 1):
            levels = np.linspace(self.means[darker], self.means[darker + 1], 4001)
            chances = self.densities(levels)
            brighter_wins = chances[:, darker + 1] >= chances[:, darker]
            crossings.append(levels[np.argmax(brighter_wins) if brighter_wins.any() else -1])
        return np.array(crossings)

    def classify(self, intensities: Array) -> Array:
        """The likeliest tissue: 1 CSF, 2 grey, 3 white. Labels rise with intensity, always."""
        return (np.digitize(intensities, self.thresholds) + 1).astype(np.uint8)


def fit_tissues(intensities: Array) -> TissueModel:
    """The most probable mixture for the intensities (n,) of a region's voxels.

    Voxels on a border between tissues get Gaussians of their own, tied to the pure ones, so that
    they do not widen those. A flat component above white matter takes vessels and fat.
    """
    if len(intensities) < _FEWEST_VOXELS:
        raise InputError(
            f"The region holds {len(intensities)} voxels of brain; at least {_FEWEST_VOXELS} are "
            "needed to tell tissues apart. Enlarge the box, and check that it lies on the brain."
        )
    levels, shares, step = histogram(intensities)
    if np.count_nonzero(shares) < 3:
        raise InputError(
            "The region has fewer than three different intensities. Give a T1 image, not a mask."
        )
    # Fat, being far brighter than any brain, can pass for the third class. Try without it too.
    starts = [_three_means(levels, shares)]
    brain = levels < starts[0][1:].mean()
    if shares[brain].sum() > 0.7 and np.count_nonzero(shares[brain]) >= 3:
        starts.append(_three_means(levels[brain], shares[brain]))
    fits = [_fit_from(start, levels, shares, step) for start in starts]
    fitted = min(fits, key=lambda fit: (not _has_contrast(fit[1]), fit[0]))[1]
    if not _has_contrast(fitted):
        # With next to no CSF, grey can take its class, and white be split between the other two.
        grey, _, white = starts[0]
        again = _fit_from(np.array([2 * grey - white, grey, white]), levels, shares, step)[1]
        fitted = again if _has_contrast(again) else fitted
    csf, grey, white = fitted.means
    if grey - csf < 0.4 * (white - grey):
        notify(
            "The box holds too little CSF to model, so its CSF label is mostly dark grey matter."
        )
    if not _has_contrast(fitted):
        notify(
            "Grey and white matter overlap widely in intensity here, so the surface between them "
            "is doubtful. Use a smaller box that holds both, or correct the image's bias field."
        )
    return fitted


def _has_contrast(model: TissueModel) -> bool:
    """In a T1, white matter is brighter than grey by a tenth or more, and by more than noise."""
    _, grey, white = model.means
    return bool(white - grey > max(0.1 * white, model.deviations[1:].sum()))


def _fit_from(start: Array, levels: Array, shares: Array, step: float) -> tuple[float, TissueModel]:
    """The negative log posterior per voxel, and the model, at the optimum nearest to `start`."""
    contrast, span = (start[2] - start[0]) / 2, np.ptp(levels) + step

    def model(x: Array) -> TissueModel:
        means = start[0] + contrast * np.cumsum([x[0], *np.exp(x[1:3])])
        return TissueModel(means, np.hypot(contrast * np.exp(x[3:6]), step / 2), softmax(x[6:11]))

    def surprise(x: Array) -> float:
        tissues, fat = model(x), np.exp(x[11])
        brighter = expit((levels - tissues.means[2]) / tissues.deviations[2]) + 1e-9
        likelihood = (1 - fat) * tissues.densities(levels).sum(axis=1) + 0.01 / span
        likelihood += fat * brighter / (step * brighter.sum() + contrast)
        # Priors: the tissues have much the same noise, and no class is empty.
        prior = 0.02 * np.var(x[3:6]) - 0.005 * np.log(tissues.weights).sum()
        return float(prior - shares @ np.log(likelihood * span))

    first = [0, *np.log(np.diff(start) / contrast), *[-1.5] * 3, *[0] * 5, -3]
    bounds = [(-2, 2), *[(-3, 2)] * 2, *[(-6, 1)] * 3, *[(-8, 8)] * 5, (-7, -1)]
    best = minimize(surprise, first, method="L-BFGS-B", bounds=bounds, options={"ftol": 1e-7})
    return float(best.fun), model(best.x)


def histogram(intensities: Array) -> tuple[Array, Array, float]:
    """Bin centres, each bin's share of the voxels, and the bins' width; the extremes left out."""
    low, high = np.percentile(intensities, [0.05, 99.95], method="nearest").astype(float)
    distinct = np.unique(intensities[(intensities >= low) & (intensities <= high)]).astype(float)
    step = (high - low) / _BINS or 1.0
    if 1 < len(distinct) < 16 * _BINS:
        # Stored intensities are whole multiples of some unit. Bins of another width make a comb.
        unit = float(np.median(np.diff(distinct)))
        if unit < (high - low) / 16:
            step, low = unit * np.ceil(step / unit), low + unit * (np.ceil(step / unit) - 1) / 2
    bins = np.rint((intensities - low) / step)
    counts = np.bincount(bins[(bins >= 0) & (intensities <= high)].astype(int))
    return low + step * np.arange(len(counts)), counts / counts.sum(), float(step)


def _three_means(levels: Array, shares: Array) -> Array:
    """The class means of the split in three with least variance (Otsu's), found exhaustively."""
    levels, shares = levels[shares > 0], shares[shares > 0]
    mass, moment = np.cumsum(shares), np.cumsum(shares * levels)
    first, second = np.triu_indices(len(levels) - 1, 1)
    masses = np.array([mass[first], mass[second] - mass[first], mass[-1] - mass[second]])
    moments = np.array([moment[first], moment[second] - moment[first], moment[-1] - moment[second]])
    best = np.argmax((moments**2 / masses).sum(axis=0))
    return moments[:, best] / masses[:, best]

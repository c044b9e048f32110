"""How far off a rigid or similarity fit to a few landmarks in one plane may be.

Such landmarks cannot show how the head is stretched across their plane, so the population says it.
The patient is taken to differ from the atlas as in `error_model`, but with a linear part of known
size. To first order the fit is linear in the landmarks, so its error has a closed covariance.
"""

import numpy as np
from scipy.spatial.distance import cdist

from neuroharmonics.core.arrays import Array, apply_affine
from neuroharmonics.warp.variation import Recognised

STRAIN, SCALE = 0.057, 0.074
"""Root mean square of each entry of the linear part, and of a further change of size.

They are those of the affine fits from MNI 2009c to the 20 patients of Abbass et al. 2022.
"""


def linear_fit_covariance(
    atlas: Array, sigma: Array, recognised: Recognised, points: Array, *, scaled: bool
) -> Array:
    """The error's covariance (k, 3, 3) at the atlas's `points`, along the reference's axes.

    `atlas` and `sigma` (n, 3) are the landmarks and their scatter. `scaled` is for a similarity.
    """
    known, wanted = (apply_affine(recognised.to_reference, each) for each in (atlas, points))
    known, wanted = known - known.mean(axis=0), wanted - known.mean(axis=0)
    solve = np.linalg.pinv(np.vstack([_motions(place, scaled) for place in known]))
    covariances = []
    for place, own in zip(wanted, recognised.scatter_near(points), strict=True):
        places = np.vstack([place, known])
        field = STRAIN**2 * places @ places.T
        field -= recognised.population.roughness * cdist(places, places)
        prior = np.kron(field, np.eye(3)) + np.diag(np.ravel([own, *sigma]) ** 2)
        prior += SCALE**2 * np.outer(places, places)
        error = np.hstack([np.eye(3), -_motions(place, scaled) @ solve])
        covariances.append(error @ prior @ error.T)
    return np.reshape(covariances, (-1, 3, 3))


def _motions(place: Array, scaled: bool) -> Array:
    """How a point moves (3, 6 or 7) with each small shift, turn and change of size."""
    return np.column_stack([np.eye(3), np.cross(np.eye(3), place).T, *[place] * scaled])

"""Maps on surfaces carried into a volume by the Laplacian's eigenfunctions on a ball.

After Chung, Wu and Alexander (2009); see ``docs/methods/ball.md``.
"""

from neuroharmonics.ball.band import band_round
from neuroharmonics.ball.expansion import BallExpansion
from neuroharmonics.ball.fitting import BallFitter, HeldOutError

__all__ = ["BallExpansion", "BallFitter", "HeldOutError", "band_round"]

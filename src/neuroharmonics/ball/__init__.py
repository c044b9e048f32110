"""Maps on surfaces carried into a volume by the Laplacian's eigenfunctions on a ball.

After Chung's expansion of cortical data in 3-D; see ``docs/methods/ball.md``.
"""

from neuroharmonics.ball.band import band_round
from neuroharmonics.ball.expansion import BallExpansion
from neuroharmonics.ball.fitting import BallFitter, HeldOutError

__all__ = ["BallExpansion", "BallFitter", "HeldOutError", "band_round"]

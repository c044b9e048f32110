"""Surface maps resampled into volumes."""

from neuroharmonics.scene.ball.resampling import BallResult, surface_to_volume

__all__ = ["BallResult", "surface_to_volume"]

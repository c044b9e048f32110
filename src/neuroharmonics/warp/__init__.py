"""Thin-plate splines, and the landmark warp between an atlas and a patient. Arrays in and out."""

from neuroharmonics.warp.coregistration.alignment import Alignment, align_scans
from neuroharmonics.warp.folding import jacobian_map
from neuroharmonics.warp.images import displacement_field, warp_volume
from neuroharmonics.warp.inverse import Inverse
from neuroharmonics.warp.landmarks import LandmarkWarp, Suspect, fit_landmarks
from neuroharmonics.warp.linear import fit_linear
from neuroharmonics.warp.proposing.proposals import Proposals, find_landmarks
from neuroharmonics.warp.protocols import PROTOCOLS, Landmark, Protocol
from neuroharmonics.warp.spline import Spline, fit_spline

__all__ = [
    "PROTOCOLS",
    "Alignment",
    "Inverse",
    "Landmark",
    "LandmarkWarp",
    "Proposals",
    "Protocol",
    "Spline",
    "Suspect",
    "align_scans",
    "displacement_field",
    "find_landmarks",
    "fit_landmarks",
    "fit_linear",
    "fit_spline",
    "jacobian_map",
    "warp_volume",
]

"""CortexSmoothing's jobs: the Laplace–Beltrami basis, smoothing, and a map's spectrum."""

from neuroharmonics.scene.smoothing.basis import (
    BasisResult,
    describe_basis,
    load_basis,
    make_basis,
    save_basis,
)
from neuroharmonics.scene.smoothing.basis_node import basis_of, mode_count, show_mode
from neuroharmonics.scene.smoothing.batch import SmoothedFiles, smooth_files
from neuroharmonics.scene.smoothing.frames import frame_count, show_frame
from neuroharmonics.scene.smoothing.smooth import SmoothingResult, smooth_map
from neuroharmonics.scene.smoothing.spectrum import SpectrumResult, decompose_map, reconstruct_map

__all__ = [
    "BasisResult",
    "SmoothedFiles",
    "SmoothingResult",
    "SpectrumResult",
    "basis_of",
    "decompose_map",
    "describe_basis",
    "frame_count",
    "load_basis",
    "make_basis",
    "mode_count",
    "reconstruct_map",
    "save_basis",
    "show_frame",
    "show_mode",
    "smooth_files",
    "smooth_map",
]

"""From a T1 to a patch of cortex with maps on it (Qiu, Bitouk and Miller 2006, section III-C)."""

from neuroharmonics.patch.box import Box
from neuroharmonics.patch.cutting import Patch, cut_loop, cut_region, paste
from neuroharmonics.patch.extraction import Tissues, classify_tissues, white_surface
from neuroharmonics.patch.maps import sample_volume, thickness
from neuroharmonics.patch.quadrics import Curvature
from neuroharmonics.patch.remeshing import Remeshing, remesh
from neuroharmonics.patch.sides import curvature
from neuroharmonics.patch.tissue import TissueModel
from neuroharmonics.patch.tracing import SurfacePath, trace

__all__ = [
    "Box",
    "Curvature",
    "Patch",
    "Remeshing",
    "SurfacePath",
    "TissueModel",
    "Tissues",
    "classify_tissues",
    "curvature",
    "cut_loop",
    "cut_region",
    "paste",
    "remesh",
    "sample_volume",
    "thickness",
    "trace",
    "white_surface",
]

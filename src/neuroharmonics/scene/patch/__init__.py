"""The cortical patch pipeline, one job a step."""

from neuroharmonics.scene.patch.cutting import cut_patch, cut_patch_by_label, paste_map
from neuroharmonics.scene.patch.maps import map_curvature, map_thickness, map_volume
from neuroharmonics.scene.patch.models import PatchResult
from neuroharmonics.scene.patch.surfaces import (
    ExtractionResult,
    extract_white_surface,
    remesh_model,
)
from neuroharmonics.scene.patch.tracing import TraceResult, trace_curve

__all__ = [
    "ExtractionResult",
    "PatchResult",
    "TraceResult",
    "cut_patch",
    "cut_patch_by_label",
    "extract_white_surface",
    "map_curvature",
    "map_thickness",
    "map_volume",
    "paste_map",
    "remesh_model",
    "trace_curve",
]

"""The jobs, on MRML nodes in a scene that is passed in.

The panels, the console and the command line all call these. Each part is imported on first use,
so that a command or a panel pays only for what it runs.
"""

import importlib
from typing import Any

_PARTS = {
    "ball": ["BallResult", "surface_to_volume"],
    "group": ["GroupStudy", "group_table_columns", "run_group_study", "write_simulated_cohort"],
    "live_warp": ["LiveWarp"],
    "loading": ["LoadResult", "load_file", "save_file"],
    "mapping": ["SphereResult", "make_sphere"],
    "patch": [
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
    ],
    "smoothing": [
        "BasisResult",
        "SmoothingResult",
        "SpectrumResult",
        "basis_of",
        "decompose_map",
        "describe_basis",
        "load_basis",
        "make_basis",
        "mode_count",
        "reconstruct_map",
        "save_basis",
        "show_mode",
        "smooth_map",
    ],
    "spharm": [
        "DisplacementResult",
        "HeatKernelResult",
        "SpharmResult",
        "SpharmSettings",
        "SphereSmoothingResult",
        "average_spharm",
        "fit_spharm",
        "load_spharm",
        "profile_heat_kernel",
        "redraw_spharm",
        "resample_spharm",
        "save_spharm",
        "smooth_on_sphere",
        "spharm_displacement",
        "spharm_settings",
    ],
    "warp": [
        "LandmarkGuide",
        "ProposalResult",
        "WarpResult",
        "carry_to_patient",
        "confirm_landmark",
        "fit_warp",
        "guide_landmark",
        "landmark_protocols",
        "load_sample_atlas",
        "make_displacement_field",
        "new_patient_landmarks",
        "propose_landmarks",
        "refit_warp",
        "sample_atlas_landmarks",
        "warp_atlas",
    ],
}

__all__ = [name for names in _PARTS.values() for name in names]


def __getattr__(name: str) -> Any:
    for part, names in _PARTS.items():
        if name in names:
            return getattr(importlib.import_module(f"{__name__}.{part}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__

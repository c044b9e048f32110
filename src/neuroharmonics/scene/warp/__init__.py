"""AtlasWarp's jobs: placing and proposing landmarks, fitting the warp, and carrying an atlas."""

from neuroharmonics.scene.warp.atlases import AtlasResult, load_atlas
from neuroharmonics.scene.warp.carry import CarryResult, carry_nodes, carry_to_patient
from neuroharmonics.scene.warp.fitting import WarpResult, fit_warp, refit_warp
from neuroharmonics.scene.warp.folders import load_warp, warp_of
from neuroharmonics.scene.warp.placement import (
    LandmarkGuide,
    guide_landmark,
    landmark_protocols,
    load_sample_atlas,
    new_patient_landmarks,
    sample_atlas_landmarks,
)
from neuroharmonics.scene.warp.proposing import (
    LandmarkMark,
    ProposalResult,
    confirm_landmark,
    landmark_marks,
    propose_landmarks,
)
from neuroharmonics.scene.warp.record import StoredWarp
from neuroharmonics.scene.warp.transforms import make_displacement_field
from neuroharmonics.scene.warp.workflow import warp_atlas

__all__ = [
    "AtlasResult",
    "CarryResult",
    "LandmarkGuide",
    "LandmarkMark",
    "ProposalResult",
    "StoredWarp",
    "WarpResult",
    "carry_nodes",
    "carry_to_patient",
    "confirm_landmark",
    "fit_warp",
    "guide_landmark",
    "landmark_marks",
    "landmark_protocols",
    "load_atlas",
    "load_sample_atlas",
    "load_warp",
    "make_displacement_field",
    "new_patient_landmarks",
    "propose_landmarks",
    "refit_warp",
    "sample_atlas_landmarks",
    "warp_atlas",
    "warp_of",
]

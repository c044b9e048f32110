"""Guided placement: a protocol's landmarks, one after the other."""

from dataclasses import dataclass

import numpy as np

from neuroharmonics import files
from neuroharmonics.core.arrays import Array
from neuroharmonics.core.errors import InputError
from neuroharmonics.core.notices import collect_notices
from neuroharmonics.data import sample_path
from neuroharmonics.nodes.host import Node, Scene
from neuroharmonics.nodes.markups import add_points, point_descriptions, point_labels, points_of
from neuroharmonics.scene.job import job
from neuroharmonics.scene.warp.pairs import pair_nodes, placed_pairs
from neuroharmonics.warp import PROTOCOLS, Protocol
from neuroharmonics.warp.guidance import expected_position
from neuroharmonics.warp.protocols import KNOWN, protocol_named
from neuroharmonics.warp.variation import HUMAN


@dataclass(frozen=True, eq=False)
class LandmarkGuide:
    """What to show while one landmark is placed. Positions are world RAS (3,), or None.

    `in_atlas` is None if the atlas's list lacks the landmark, and then so is `expected`: where
    the other landmarks placed so far put it in the patient. `placed` is where it is now.
    """

    label: str
    description: str
    hint: str
    in_atlas: Array | None
    expected: Array | None
    placed: Array | None


def landmark_protocols() -> tuple[Protocol, ...]:
    """Each has a `name` ("afids", "talairach"), a `title`, and its `landmarks` in order."""
    return PROTOCOLS


@job
def new_patient_landmarks(scene: Scene, protocol: str | Node = "afids") -> Node:
    """A new list of named points, none placed: a protocol's, or those of any atlas's list.

    Parameters
    ----------
    protocol : "afids", "talairach" or vtkMRMLMarkupsNode
        Whose landmarks to list.

    Returns
    -------
    vtkMRMLMarkupsFiducialNode
    """
    if isinstance(protocol, str):
        labels, descriptions = _names(protocol)
    else:
        points_of(protocol)  # refuses what is no list
        labels, descriptions = point_labels(protocol), point_descriptions(protocol)
    unplaced = np.full((len(labels), 3), np.nan)
    return add_points(scene, unplaced, "Patient landmarks", labels, descriptions)


@job
def sample_atlas_landmarks(scene: Scene, protocol: str = "afids") -> Node:
    """A new, locked list of where a protocol's landmarks lie in the sample atlas (MNI 2009c).

    Parameters
    ----------
    protocol : "afids" or "talairach"

    Returns
    -------
    vtkMRMLMarkupsFiducialNode
    """
    labels, descriptions = _names(protocol)
    places = HUMAN.places[[HUMAN.labels.index(label) for label in labels]]
    node = add_points(scene, places, f"Atlas landmarks ({protocol})", labels, descriptions)
    node.SetLocked(True)
    node.GetDisplayNode().SetSelectedColor(0.3, 0.7, 1.0)
    return node


@job
def load_sample_atlas(scene: Scene, protocol: str = "afids") -> tuple[Node, Node, Node]:
    """Load the sample atlas, in the space of MNI 2009c.

    Parameters
    ----------
    protocol : "afids" or "talairach"
        Whose landmarks to load.

    Returns
    -------
    vtkMRMLScalarVolumeNode, vtkMRMLLabelMapVolumeNode, vtkMRMLMarkupsFiducialNode
        Its T1, its CIT168 labels and the landmarks.
    """
    landmarks = sample_atlas_landmarks(scene, protocol)
    image = files.read_volume(scene, sample_path("atlas_t1.nii.gz"))
    names = sample_path("atlas_labels.csv")
    labels = files.read_label_map(scene, sample_path("atlas_labels.nii.gz"), names=names)
    return image, labels, landmarks


def guide_landmark(atlas_landmarks: Node, patient_landmarks: Node, index: int) -> LandmarkGuide:
    """The guide to row `index` of the patient's list. It changes nothing and gives no notice."""
    with collect_notices(forward=False):
        pairing = pair_nodes(atlas_landmarks, patient_landmarks)
        pairs = placed_pairs(atlas_landmarks, patient_landmarks)
    patient = points_of(patient_landmarks)
    if not 0 <= index < len(patient):
        raise InputError(
            f'"{patient_landmarks.GetName()}" has no row {index}; it has {len(patient)}.'
        )
    label = patient_landmarks.GetNthControlPointLabel(index)
    in_atlas = expected = None
    if index in pairing.patient_rows:
        pair = pairing.patient_rows.index(index)
        label = pairing.names[pair]
        in_atlas = _if_placed(points_of(atlas_landmarks)[pairing.atlas_rows[pair]])
    if in_atlas is not None:
        others = [row for row, name in enumerate(pairs.names) if name != label]
        names = [pairs.names[row] for row in others]
        expected = expected_position(in_atlas, pairs.atlas[others], pairs.patient[others], names)
    known = KNOWN.get(label)
    description = (
        known.description if known else patient_landmarks.GetNthControlPointDescription(index)
    )
    hint = known.hint if known else ""
    return LandmarkGuide(label, description, hint, in_atlas, expected, _if_placed(patient[index]))


def _names(protocol: str) -> tuple[list[str], list[str]]:
    landmarks = protocol_named(protocol).landmarks
    return [each.label for each in landmarks], [each.description for each in landmarks]


def _if_placed(point: Array) -> Array | None:
    return point if np.isfinite(point).all() else None

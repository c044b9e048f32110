"""Landmarks proposed by the program, and marked as such."""

from dataclasses import dataclass

import numpy as np

from neuroharmonics import files
from neuroharmonics.core.arrays import Array
from neuroharmonics.core.errors import InputError, listed
from neuroharmonics.core.notices import collect_notices, notify
from neuroharmonics.core.pictures import SlicesPicture
from neuroharmonics.core.progress import Progress, silent
from neuroharmonics.core.summary import Figure, Summary, Table
from neuroharmonics.core.volume import Volume
from neuroharmonics.data import sample_path
from neuroharmonics.nodes.host import Node, Scene, require_node
from neuroharmonics.nodes.markups import add_points, point_descriptions, point_labels, points_of
from neuroharmonics.nodes.volumes import volume_of
from neuroharmonics.scene.job import job
from neuroharmonics.scene.warp.pairs import pair_nodes
from neuroharmonics.scene.warp.placement import sample_atlas_landmarks
from neuroharmonics.warp import Proposals, find_landmarks

PROPOSED, DOUBTED = "proposed by the program", "doubted:"
"""The marks in a point's description. They are saved with it."""


@dataclass(frozen=True, eq=False)
class ProposalResult:
    """The new list `landmarks`, and the names of those that are `doubted`."""

    landmarks: Node
    doubted: tuple[str, ...]
    summary: Summary


@dataclass(frozen=True)
class LandmarkMark:
    """One row of a list: the `name` that people are shown, whether it is `proposed` and not yet
    confirmed, and the reason to `doubt` it, or ""."""

    name: str
    proposed: bool
    doubt: str


@job
def propose_landmarks(
    scene: Scene,
    patient: Node,
    *,
    protocol: str = "afids",
    atlas_image: Node | None = None,
    atlas_landmarks: Node | None = None,
    progress: Progress = silent,
) -> ProposalResult:
    """Find an atlas's landmarks in the T1 volume `patient`, as a new list to be checked.

    The atlas is the sample's unless `atlas_image` is given, and its landmarks are the `protocol`'s
    unless `atlas_landmarks` are. Every description says "proposed by the program". A doubted
    proposal also says why, and is unselected, which gives it another colour. One that falls
    outside the scan is left unplaced.
    """
    scan = volume_of(patient)
    if atlas_image is not None and atlas_landmarks is None:
        raise InputError(f'Give the landmarks of "{atlas_image.GetName()}" along with it.')
    before = {node.GetID() for node in scene.GetNodes()}
    if atlas_landmarks is None and protocol == "afids":
        atlas_landmarks = files.read_landmarks(scene, sample_path("atlas_landmarks.fcsv"))
    atlas_landmarks = atlas_landmarks or sample_atlas_landmarks(scene, protocol)
    atlas = volume_of(atlas_image or files.read_volume(scene, sample_path("atlas_t1.nii.gz")))
    with collect_notices(forward=False):
        pairing = pair_nodes(atlas_landmarks, atlas_landmarks)
    places = points_of(atlas_landmarks)
    names = dict(zip(pairing.atlas_rows, pairing.names, strict=True))
    labels, descriptions = point_labels(atlas_landmarks), point_descriptions(atlas_landmarks)
    for node in [node for node in scene.GetNodes() if node.GetID() not in before]:
        if node.GetScene() and not node.IsSingleton():  # the sample's, which only lent their data
            scene.RemoveNode(node)

    rows = np.flatnonzero(np.isfinite(places).all(axis=1))
    named = [names.get(row, f"point {row + 1}") for row in rows.tolist()]
    try:
        found = find_landmarks(scan, atlas, places[rows], named, progress=progress)
    except InputError as error:
        raise InputError(f'"{patient.GetName()}": {error}') from None

    # Unplaced rows stay, so that lists without names still pair by order.
    points = np.full(places.shape, np.nan)
    points[rows] = found.points
    doubts = dict(zip(rows.tolist(), found.doubts, strict=True))
    for row, doubt in doubts.items():
        parts = _unmarked(descriptions[row]), PROPOSED, doubt and f"{DOUBTED} {doubt}"
        descriptions[row] = "; ".join(filter(None, parts))
    node = add_points(scene, points, "Landmarks proposed by the program", labels, descriptions)
    node.GetDisplayNode().SetSelectedColor(0.3, 0.9, 0.4)
    node.GetDisplayNode().SetColor(1.0, 0.5, 0.1)
    for row, doubt in doubts.items():
        node.SetNthControlPointSelected(row, not doubt)
    doubted = tuple(name for name, doubt in zip(named, found.doubts, strict=True) if doubt)
    notify(
        f"The landmarks were {PROPOSED}. Check each on the scan"
        + (f", starting with those that it doubts: {listed(doubted, 12)}." if doubted else ".")
    )
    return ProposalResult(node, doubted, _summary(scan, named, found, doubted))


def landmark_marks(landmarks: Node) -> list[LandmarkMark]:
    """The name and the program's marks of each row of a markups node, also after it was saved.

    A protocol's landmark is named by its short label, such as "RVOH", even if the list numbers it.
    """
    with collect_notices(forward=False):
        pairing = pair_nodes(landmarks, landmarks)
    names = dict(zip(pairing.atlas_rows, pairing.names, strict=True))
    marks = []
    for row, description in enumerate(point_descriptions(landmarks)):
        _, proposed, rest = description.partition(PROPOSED)
        doubt = rest.partition(DOUBTED)[2].strip()
        marks.append(LandmarkMark(names.get(row, f"point {row + 1}"), bool(proposed), doubt))
    return marks


def confirm_landmark(landmarks: Node, index: int) -> None:
    """Take the program's marks off row `index`, once the user has checked or moved that point."""
    require_node(landmarks, "vtkMRMLMarkupsNode")
    if not 0 <= index < landmarks.GetNumberOfControlPoints():
        raise InputError(f'"{landmarks.GetName()}" has no row {index}.')
    description = landmarks.GetNthControlPointDescription(index)
    if PROPOSED in description:
        landmarks.SetNthControlPointDescription(index, _unmarked(description))
        landmarks.SetNthControlPointSelected(index, True)


def _unmarked(description: str) -> str:
    return description.partition(PROPOSED)[0].rstrip("; ")


def _summary(scan: Volume, names: list[str], found: Proposals, doubted: tuple[str, ...]) -> Summary:
    marked: dict[str, Array] = {
        name + "?" * bool(doubt): point
        for name, point, doubt in zip(names, found.points, found.doubts, strict=True)
        if np.isfinite(point).all()
    }
    summary = Summary(
        "Landmarks proposed by the program",
        [
            Figure("landmarks", "Landmarks proposed", len(marked)),
            Figure("doubted", "Doubted", list(doubted)),
            Figure("match", "Correlation with the atlas", found.overall_match),
        ],
        [
            Table(
                "Proposals",
                {
                    "Landmark": names,
                    **{f"{axis} (mm)": c for axis, c in zip("RAS", found.points.T, strict=True)},
                    "Match": found.match,
                    "Doubt": found.doubts,
                },
            )
        ],
    )
    if marked:
        first, centre = next(iter(marked.items()))
        title = f"Proposed landmarks in the slices through {first}"
        summary.pictures.append(SlicesPicture(title, centre, scan, points=marked, width=140.0))
    return summary

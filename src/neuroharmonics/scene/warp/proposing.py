"""Landmarks proposed by the program, and marked as such."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from neuroharmonics import files
from neuroharmonics.core.arrays import Array
from neuroharmonics.core.errors import InputError, listed
from neuroharmonics.core.notices import collect_notices, notify
from neuroharmonics.core.pictures import Picture, SlicesPicture
from neuroharmonics.core.pictures.landmarks import LandmarksPicture
from neuroharmonics.core.progress import Progress, silent
from neuroharmonics.core.summary import Figure, Summary, Table
from neuroharmonics.core.volume import Volume
from neuroharmonics.data import sample_path
from neuroharmonics.nodes.host import Node, Scene, require_node
from neuroharmonics.nodes.markups import add_points, point_descriptions, point_labels, points_of
from neuroharmonics.nodes.volumes import modality_of, volume_of
from neuroharmonics.scene.job import job
from neuroharmonics.scene.warp.pairs import pair_nodes
from neuroharmonics.scene.warp.placement import sample_atlas_landmarks
from neuroharmonics.warp import Proposals, find_landmarks
from neuroharmonics.warp.proposing.contrast import T2
from neuroharmonics.warp.proposing.refusals import not_an_mri
from neuroharmonics.warp.protocols import KNOWN

PROPOSED, DOUBTED = "proposed by the program", "doubted:"
"""The marks in a point's description. They are saved with it."""

_IN_A_PICTURE, _MOST_PICTURED = 4, 32


@dataclass(frozen=True, eq=False)
class ProposalResult:
    """The new list `landmarks`, the names of those `doubted`, and the scan's `contrast`."""

    landmarks: Node
    doubted: tuple[str, ...]
    summary: Summary
    contrast: str = "T1"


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
    """Find an atlas's landmarks in an MRI scan, as a new list to be checked.

    Every description says "proposed by the program". A doubted proposal also says why, and is
    unselected, which gives it another colour. One that falls outside the scan is left unplaced.

    Parameters
    ----------
    patient : vtkMRMLScalarVolumeNode
        A T1 with or without gadolinium, a T2 or a FLAIR, of a whole head or a brain, in any pose.
    protocol : {"afids", "talairach"}
        Which of the sample atlas's landmarks to find.
    atlas_image : vtkMRMLScalarVolumeNode, optional
        Another atlas's T1 or T2, best without its skull. It needs `atlas_landmarks`.
    atlas_landmarks : vtkMRMLMarkupsNode, optional
        The landmarks to find, as they lie in the atlas, in place of the protocol's.

    Returns
    -------
    ProposalResult
        `landmarks` (vtkMRMLMarkupsFiducialNode, in mm), the names of those `doubted`, the
        `contrast` that the scan was taken for, and a `summary`.
    """
    scan = volume_of(patient)
    if (modality := modality_of(patient)) in ("CT", "PT"):
        raise InputError(f'"{patient.GetName()}": {not_an_mri(modality.replace("PT", "PET"))}')
    if atlas_image is not None and atlas_landmarks is None:
        raise InputError(f'Give the landmarks of "{atlas_image.GetName()}" along with it.')
    before = {node.GetID() for node in scene.GetNodes()}
    if atlas_landmarks is None and protocol == "afids":
        atlas_landmarks = files.read_landmarks(scene, sample_path("atlas_landmarks.fcsv"))
    atlas_landmarks = atlas_landmarks or sample_atlas_landmarks(scene, protocol)
    atlas = volume_of(atlas_image or files.read_volume(scene, sample_path("atlas_t1.nii.gz")))
    t2 = (
        None if atlas_image else volume_of(files.read_volume(scene, sample_path("atlas_t2.nii.gz")))
    )
    places, marks = points_of(atlas_landmarks), landmark_marks(atlas_landmarks)
    labels, descriptions = point_labels(atlas_landmarks), point_descriptions(atlas_landmarks)
    for node in [node for node in scene.GetNodes() if node.GetID() not in before]:
        if node.GetScene() and not node.IsSingleton():  # the sample's, which only lent their data
            scene.RemoveNode(node)

    rows = np.flatnonzero(np.isfinite(places).all(axis=1))
    named = [marks[row].name for row in rows]
    try:
        found = find_landmarks(scan, atlas, places[rows], named, atlas_t2=t2, progress=progress)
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
    summary = _summary(named, found, doubted)
    shown = t2 if t2 is not None and found.contrast == T2 else atlas
    summary.pictures += _pictures(scan, shown, places[rows], named, found)
    thickness = float(scan.grid.spacing.max())
    if thickness > 2:
        summary.remarks.append(
            f"The slices are {thickness:.1f} mm apart, so the landmarks are less exact across them."
        )
    return ProposalResult(node, doubted, summary, found.contrast)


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


def _summary(names: list[str], found: Proposals, doubted: tuple[str, ...]) -> Summary:
    placed = int(np.isfinite(found.points[:, 0]).sum())
    turn = float(np.degrees(np.arccos(np.clip((np.trace(found.rotation) - 1) / 2, -1, 1))))
    columns: dict[str, Sequence[str] | Array] = {
        "Landmark": names,
        **{f"{axis} (mm)": c for axis, c in zip("RAS", found.points.T, strict=True)},
        "Match": found.match,
        "Doubt": found.doubts,
    }
    rows = [row for row, doubt in enumerate(found.doubts) if doubt]
    first = {heading: [column[row] for row in rows] for heading, column in columns.items()}
    main = ("Landmark", "Doubt", "R (mm)", "A (mm)", "S (mm)")
    summary = Summary(
        "Landmarks proposed by the program",
        [
            Figure("landmarks", "Landmarks proposed", placed),
            Figure("doubted", "Doubted", list(doubted)),
            Figure("contrast", "Scan taken for", found.contrast),
            Figure("match", "Correlation with the atlas", found.overall_match, decimals=2),
            Figure("size", "Size of the head against the atlas's", found.size, decimals=2),
            Figure("turn", "Turn of the head against the atlas's", turn, "°", decimals=0),
        ],
        # Scripts read the proposals in the atlas's order.
        [Table("Proposals", columns, {"Match": 2})],
        headline=f"Took the scan for a {found.contrast} and proposed {placed} landmarks. "
        + (f"Doubted: {listed(doubted, 8)}." if doubted else "None is doubted."),
    )
    if doubted:
        summary.tables.append(Table("Doubted landmarks", first, {"Match": 2}, main))
    if found.overall_match < 0.6:
        summary.remarks.append(
            "The scan matches the atlas less well than most do, as with a tumour or weak "
            "contrast. A landmark may be 2 to 3 mm off without being doubted."
        )
    if turn > 60:
        summary.remarks.append(
            f"The head lies {turn:.0f}° from the orientation that the scan's header gives. If the "
            "header is wrong it may also swap left and right, which no image can show."
        )
    return summary


def _pictures(
    scan: Volume, atlas: Volume, places: Array, names: list[str], found: Proposals
) -> list[Picture]:
    """All landmarks in the slices through the first; then each doubted one beside the atlas's."""
    placed = np.flatnonzero(np.isfinite(found.points[:, 0]))
    marked = {names[row] + "?" * bool(found.doubts[row]): found.points[row] for row in placed}
    first, axes = placed[0], found.rotation.T
    span = float(np.ptp(atlas.grid.corners(), axis=0).max())
    pictures: list[Picture] = [
        SlicesPicture(
            f"Proposed landmarks in the slices through {names[first]}; ? marks a doubted one",
            found.points[first],
            scan,
            points=marked,
            width=0.65 * span * found.size,
            axes=axes,
        )
    ]
    doubted = [row for row in placed if found.doubts[row]][:_MOST_PICTURED]
    for start in range(0, len(doubted), _IN_A_PICTURE):
        rows = doubted[start : start + _IN_A_PICTURE]
        title = f"Doubted landmarks beside the atlas's: {', '.join(names[row] for row in rows)}"
        captions = [_caption(names[row], found.doubts[row]) for row in rows]
        sides = scan, found.points[rows], atlas, places[rows]
        pictures.append(LandmarksPicture(title, captions, *sides, axes, found.size, 0.22 * span))
    return pictures


def _caption(name: str, doubt: str) -> str:
    return f"{name} ({KNOWN[name].description}): {doubt}" if name in KNOWN else f"{name}: {doubt}"

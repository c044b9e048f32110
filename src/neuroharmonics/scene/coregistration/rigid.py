"""One of a patient's scans aligned to another, as a transform node."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from neuroharmonics.core.arrays import apply_affine
from neuroharmonics.core.errors import InputError
from neuroharmonics.core.notices import notify
from neuroharmonics.core.pictures.edges import EdgesPicture
from neuroharmonics.core.progress import Progress, silent
from neuroharmonics.core.summary import Figure, Summary
from neuroharmonics.core.volume import Volume
from neuroharmonics.nodes.host import Node, Scene, add_node, require_node
from neuroharmonics.nodes.transforms import to_vtk_matrix, world_matrix
from neuroharmonics.nodes.volumes import add_volume, modality_of, set_modality, volume_of
from neuroharmonics.scene.job import job
from neuroharmonics.warp.coregistration.alignment import Alignment, align_scans


@dataclass(frozen=True, eq=False)
class CoregistrationResult:
    """The new `transform` to put the moving scan under, and its `aligned` copy if asked for."""

    transform: Node
    aligned: Node | None
    summary: Summary


@job
def coregister(
    scene: Scene, moving: Node, fixed: Node, *, aligned: bool = False, progress: Progress = silent
) -> CoregistrationResult:
    """Align one scan of a head rigidly to another, and say whether the alignment is poor.

    Parameters
    ----------
    moving : vtkMRMLScalarVolumeNode
        The scan to move: a T1, T2, FLAIR or CT, or a slab of one. It is not changed.
    fixed : vtkMRMLScalarVolumeNode
        The scan that stays, usually the T1 that has the landmarks.
    aligned : bool
        Also make a copy of `moving` that lies on `fixed` without a transform. Its voxels are the
        same: nothing is resampled.

    Returns
    -------
    CoregistrationResult
        `transform` (vtkMRMLLinearTransformNode, in mm): put `moving` directly under it, in place of
        any transform that it has. `aligned` (vtkMRMLScalarVolumeNode or None), and a `summary`
        whose ``"quality"`` is "good" or "poor".
    """
    for node in (moving, fixed):
        require_node(node, "vtkMRMLScalarVolumeNode")
    if moving is fixed:
        raise InputError(f'"{moving.GetName()}" cannot be aligned to itself. Choose two scans.')
    parent = world_matrix(moving)
    if parent is None:
        raise InputError(
            f'"{moving.GetName()}" lies under a non-linear transform. Harden or remove that first.'
        )
    before, target = volume_of(moving), volume_of(fixed)
    found = align_scans(before, target, progress=progress)
    after = Volume(before.values, found.matrix @ before.ijk_to_ras)
    name = f"{moving.GetName()} to {fixed.GetName()}"
    transform = add_node(scene, "vtkMRMLLinearTransformNode", name)
    transform.SetMatrixTransformToParent(to_vtk_matrix(found.matrix @ parent))
    copy = add_volume(scene, after, f"{moving.GetName()} aligned") if aligned else None
    if copy is not None and (modality := modality_of(moving)):
        set_modality(copy, modality)
    if found.poor:
        notify(
            "The alignment is poor: do not plan on it. Check that both scans are of the same head "
            "and overlap. If so, turn one roughly onto the other by hand, and align them again."
        )
    summary = _summary(found, moving.GetName(), fixed.GetName())
    title = f'Edges of "{moving.GetName()}" on "{fixed.GetName()}"'
    summary.pictures += [
        EdgesPicture(f"{title}, {when}", target, scan, found.centre, width)
        for when, scan, width in (
            ("aligned", after, 210.0),
            ("aligned: the middle of the head", after, 90.0),
            ("before", before, 210.0),
        )
    ]
    return CoregistrationResult(transform, copy, summary)


def _summary(found: Alignment, moving: str, fixed: str) -> Summary:
    origin = apply_affine(np.linalg.inv(found.matrix), found.centre)
    shift = float(np.linalg.norm(found.centre - origin))
    turn = float(np.degrees(Rotation.from_matrix(found.matrix[:3, :3]).magnitude()))
    misfit = found.misfit if np.isfinite(found.misfit) else None
    verdict = (
        f'The alignment of "{moving}" to "{fixed}" is poor: their edges do not fit.'
        if found.poor
        else f'Aligned "{moving}" to "{fixed}" by {shift:.1f} mm and {turn:.1f}°. Their edges fit.'
    )
    return Summary(
        "Rigid alignment",
        [
            Figure("quality", "Alignment", "poor" if found.poor else "good"),
            Figure("shift", "Shift of the head's middle", shift, "mm"),
            Figure("turn", "Turn", turn, "°"),
            Figure("agreement", "Correlation of the edges", found.agreement, decimals=2),
            Figure("misfit", "Misfit of the edges", misfit, "mm"),
            Figure("matrix", "Moving to fixed, in RAS", found.matrix.tolist(), shown=False),
        ],
        headline=verdict,
        remarks=["A rigid alignment corrects neither a scanner's distortion nor brain shift."],
    )

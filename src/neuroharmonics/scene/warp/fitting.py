"""Fitting and checking the warp between two lists of landmarks."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from neuroharmonics.core.errors import InputError
from neuroharmonics.core.notices import notify
from neuroharmonics.core.progress import Progress, silent, stage
from neuroharmonics.core.summary import Summary, Table
from neuroharmonics.core.volume import Grid
from neuroharmonics.nodes.host import Node, Scene, add_node, require_node
from neuroharmonics.scene.job import job
from neuroharmonics.scene.warp.checking import check_landmarks, landmark_table, map_folding
from neuroharmonics.scene.warp.pairs import Pairs, Uncertainty, checked_pairs
from neuroharmonics.scene.warp.transforms import refuse_if_under, set_warp
from neuroharmonics.warp import LandmarkWarp, fit_landmarks


@dataclass(frozen=True, eq=False, repr=False)
class WarpResult:
    """A fitted warp. `transform` carries whatever is put under it from the atlas to the patient.

    `fit` is the same warp on arrays. The rest is filled by `warp_atlas`: the carried `atlas`,
    `atlas_image`, `models` and `points`, the `jacobian` volume, and the table of `targets` in the
    atlas's order. `probabilities` are the carried maps of a probabilistic atlas, each on a part of
    the patient's `grid`. `field` is the displacement field, and `model_files` name the models'.
    """

    transform: Node
    fit: LandmarkWarp
    summary: Summary
    atlas: Node | None = None
    atlas_image: Node | None = None
    models: tuple[Node, ...] = ()
    points: Node | None = None
    jacobian: Node | None = None
    targets: Table | None = None
    probabilities: tuple[Node, ...] = ()
    field: Node | None = None
    grid: Grid | None = None
    model_files: tuple[str, ...] = ()

    def worst_landmarks(self, count: int = 5) -> Table:
        """The suspects, then the landmarks furthest out of line for how much they may vary."""
        fit = self.fit
        suspect = np.isin(fit.names, [suspect.name for suspect in fit.suspects])
        excess = np.nan_to_num(fit.leave_one_out / fit.expected_error)
        rows = np.lexsort((-excess, ~suspect))[: max(count, 0)]
        columns = landmark_table(fit).columns
        return Table("Worst landmarks", {h: [c[row] for row in rows] for h, c in columns.items()})

    def __repr__(self) -> str:
        return repr(self.summary)


@job
def fit_warp(
    scene: Scene,
    atlas_landmarks: Node,
    patient_landmarks: Node,
    *,
    kind: str = "spline",
    smoothing: float | str = "auto",
    uncertainty: Uncertainty = "auto",
    leave_out: str | Sequence[str] = (),
    progress: Progress = silent,
) -> WarpResult:
    """Pair two markups lists by name, fit the warp into a new transform node, and check it.

    Parameters
    ----------
    atlas_landmarks, patient_landmarks : vtkMRMLMarkupsNode
        The same landmarks in both: at least four, or three for a rigid or similarity fit. If both
        lists lie in one plane, as on an atlas plate and a slice, the warp is a 2-D one.
    kind : "spline", "affine", "similarity" or "rigid"
    smoothing : float or "auto"
        λ. 0 passes through every landmark, and "auto" chooses by leave-one-out.
    uncertainty : "auto", "equal", dict or text
        "auto" weighs a protocol's landmarks by how much each varies. Standard deviations in mm for
        some landmarks are given as a dict, or as "RVOH=5, LVOH=5".
    leave_out : names
        Landmarks not to use: a list, or "PG, 29".

    Returns
    -------
    WarpResult
        Its `transform` carries what is put under it from the atlas to the patient.
    """
    progress(0.0, "Fitting the warp")
    pairs = checked_pairs(atlas_landmarks, patient_landmarks, leave_out)
    fit = fit_pairs(pairs, atlas_landmarks, patient_landmarks, kind, smoothing, uncertainty)
    progress(0.5, "Checking the landmarks")
    summary = check_landmarks(fit, pairs)
    map_folding(fit, Grid.around(fit.fitted, 2.0, 10.0), 20_000, summary, stage(progress, 0.6, 0.7))
    return WarpResult(new_transform(scene, fit, None, stage(progress, 0.7, 1.0)), fit, summary)


def refit_warp(
    transform: Node,
    atlas_landmarks: Node,
    patient_landmarks: Node,
    *,
    kind: str = "spline",
    smoothing: float | str = "auto",
    uncertainty: Uncertainty = "auto",
    leave_out: str | Sequence[str] = (),
) -> LandmarkWarp:
    """Fit again into an existing transform node: milliseconds, for following a dragged point.

    It adds no node. Landmarks that cannot be fitted raise `InputError` and leave the transform as
    it was.

    Parameters
    ----------
    transform : vtkMRMLTransformNode
    atlas_landmarks, patient_landmarks, kind, smoothing, uncertainty, leave_out
        As in `fit_warp`.

    Returns
    -------
    LandmarkWarp
        The warp on arrays, with its `leave_one_out` errors in mm and its `suspects`.
    """
    require_node(transform, "vtkMRMLTransformNode")
    for node in (atlas_landmarks, patient_landmarks):
        refuse_if_under(node, transform)
    pairs = checked_pairs(atlas_landmarks, patient_landmarks, leave_out)
    fit = fit_pairs(pairs, atlas_landmarks, patient_landmarks, kind, smoothing, uncertainty)
    set_warp(transform, fit)
    return fit


def fit_pairs(
    pairs: Pairs,
    atlas_landmarks: Node,
    patient_landmarks: Node,
    kind: str,
    smoothing: float | str,
    uncertainty: Uncertainty,
) -> LandmarkWarp:
    """`fit_landmarks`, with the lists and the unused landmarks named in any refusal."""
    unused, sigma = pairs.unused_text, pairs.uncertainty(uncertainty)
    try:
        fit = fit_landmarks(
            pairs.atlas,
            pairs.patient,
            pairs.names,
            kind=kind,
            smoothing=smoothing,
            uncertainty=sigma,
        )
    except InputError as error:
        lists = f'Atlas "{atlas_landmarks.GetName()}", patient "{patient_landmarks.GetName()}"'
        raise InputError(
            f"{lists}: {error}" + (f" Not used ({unused})." if unused else "")
        ) from None
    if pairs.may_be_misnamed:
        notify(
            f"The warp uses {len(fit.names)} landmarks, and not these ({unused}). If some are the "
            "same landmark, give them the same name."
        )
    return fit


def new_transform(scene: Scene, fit: LandmarkWarp, scan: Grid | None, progress: Progress) -> Node:
    transform = add_node(scene, "vtkMRMLTransformNode", "Atlas to patient")
    set_warp(transform, fit, scan, progress)
    return transform

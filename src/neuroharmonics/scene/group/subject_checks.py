"""Each subject against the group: its side, its pose, its sphere and its fit."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.notices import notify
from neuroharmonics.core.pictures import Picture
from neuroharmonics.core.progress import Progress
from neuroharmonics.core.summary import Figure
from neuroharmonics.scene.group.planning import Plan
from neuroharmonics.scene.group.spheres import Spheres
from neuroharmonics.scene.group.workers import Outcome
from neuroharmonics.scene.shape.sheet import subject_sheets
from neuroharmonics.sphere import Coefficients
from neuroharmonics.stats.checks import outlying
from neuroharmonics.stats.correspondence import check_correspondence
from neuroharmonics.stats.degrees import POOR_FIT
from neuroharmonics.stats.measures import OUTLINE_DEGREE, Recipe
from neuroharmonics.stats.poses import ShapeAverage

# Each verdict, worst first, with its notice about the {rows}.
_NOTICES = {
    "other side": "The surface in {rows} is a mirror image of the others, and was kept as it is. "
    "Check that all are of the same side. To compare left with right, name a column that says "
    "which to mirror (--mirror).",
    "sphere turned": "The sphere in {rows} is turned from the others', so its points do not "
    "correspond to theirs, and aligning the surfaces cannot mend that. Give registered spheres, "
    "or leave the spheres out and have them mapped.",
    "twisted": "The sphere's grid is twisted in {rows}: the shape is like the others', but its "
    "points lie far from their partners. Check its sphere, or remove the row.",
    "may be turned over": "The surface in {rows} fits the group about as well another way round. "
    "Check it on the sheet of subjects, and give the subjects in about the same pose.",
    "badly fitted": "The fit is poor in {rows}. Check the surface and its sphere.",
    "turned over": "The surface in {rows} lies more than 90° from the others, and was aligned with "
    "them. Check its coordinate system (RAS or LPS), its side and its sphere.",
}


@dataclass(frozen=True, eq=False)
class SubjectChecks:
    columns: dict[str, Any]
    suspects: Array
    figures: list[Figure]
    remarks: list[str]
    pictures: list[Picture]


def check_subjects(
    plan: Plan,
    spheres: Spheres,
    recipe: Recipe,
    fits: list[Outcome],
    poses: ShapeAverage,
    align: bool,
    progress: Progress,
) -> SubjectChecks:
    """Gives a notice for each kind of fault, with the rows that have it."""
    table, cohort, rows = plan.table, plan.cohort, range(len(fits))
    areas = np.array([cohort.areas[row] for row in rows])
    columns: dict[str, Any] = {"Area (mm²)": areas, "Turned by (°)": poses.angles.round(1)}
    figures, remarks, pictures = [], [], []
    faults = {"other side": poses.mirrored}
    has_spheres = "shape" in fits[0]
    # Maps are often given with one surface for all, which then says nothing of the subjects.
    if has_spheres and len(fits[0]["shape"]) > 4 and len(set(areas)) > len(areas) // 2:
        outlines = np.array([fit["shape"][: (OUTLINE_DEGREE + 1) ** 2] for fit in fits])
        found = check_correspondence(outlines, progress)
        faults["other side"] = faults["other side"] | found.other_side
        faults["sphere turned"], faults["twisted"] = found.sphere_turned, found.twisted
    if spheres.other_side is not None and spheres.doubtful is not None:
        faults["other side"], faults["may be turned over"] = spheres.other_side, spheres.doubtful
        if "sphere turned" in faults:  # a map that follows the mean can only have slipped
            faults["twisted"] |= faults.pop("sphere turned")
    if plan.harmonic:
        columns["Fit error (mm)"] = errors = np.array([float(fit["error"]) for fit in fits])
        figures.append(Figure("fit_error", "Median error of the fits", np.median(errors), "mm", 2))
        if plan.measure != "data":
            faults["badly fitted"] = _badly_fitted(errors, areas, recipe)
    if align and np.median(poses.angles) < 30:
        faults["turned over"] = poses.angles > 90
    if cohort.repairs:
        columns["Voxels changed"] = repairs = [cohort.repairs.get(row, 0) for row in rows]
        if any(repairs):
            remarks.append(
                f"In {np.count_nonzero(repairs)} of the subjects, up to {max(repairs):,} voxels "
                "were changed to make one solid piece without handles."
            )
    if cohort.mirrored:
        columns["Mirrored"] = [row in cohort.mirrored for row in rows]
        figures.append(Figure("mirrored", "Subjects mirrored", len(cohort.mirrored)))

    verdicts = np.full(len(fits), "", dtype=object)
    for verdict, text in _NOTICES.items():
        if (fresh := faults.get(verdict, False) & (verdicts == "")).any():
            verdicts[fresh] = verdict
            notify(text.format(rows=table.describe(np.flatnonzero(fresh), 40)))
    _notice_poses(plan, poses, align, verdicts == "")
    if has_spheres and (plan.measure != "data" or (verdicts != "").any()):
        shapes = [Coefficients(fit["shape"], recipe.sigma) for fit in fits]
        distances = _distances(shapes, poses)
        columns["From the mean (mm)"] = distances
        ranks = [[*_NOTICES, ""].index(verdict) for verdict in verdicts]
        order = np.lexsort((-distances, np.array(ranks)))
        notes = [
            verdict or f"{far:.1f} mm" for verdict, far in zip(verdicts, distances, strict=True)
        ]
        names = [table.name(row) for row in rows]
        pictures = subject_sheets(shapes, poses, names, notes, verdicts != "", order)
    columns["Check"] = verdicts.tolist()
    suspects = (verdicts != "") & (verdicts != "turned over")
    return SubjectChecks(columns, suspects, figures, remarks, pictures)


def _distances(shapes: list[Coefficients], poses: ShapeAverage) -> Array:
    """The RMS distance of each subject's points from the mean's, once aligned, in millimetres."""
    pairs = zip(shapes, poses.rotations, strict=True)
    turned = np.array([shape.weighted_values[1:] @ turn for shape, turn in pairs])
    return np.asarray(
        np.linalg.norm(turned - turned.mean(axis=0), axis=(1, 2)) / np.sqrt(4 * np.pi)
    )


def _badly_fitted(errors: Array, areas: Array, recipe: Recipe) -> Array:
    shares = errors / np.sqrt(areas)
    if np.median(shares) <= POOR_FIT:
        return np.asarray((shares > 1.25 * POOR_FIT) | outlying(shares) & (shares > POOR_FIT / 2))
    notify(
        f"Degree {recipe.degree} with σ = {recipe.sigma:.2g} fits the subjects poorly: their "
        f"surfaces lie {np.median(errors):.2g} mm from their fits. Raise the degree or smooth "
        "less, or leave these settings out."
    )
    return outlying(shares)


def _notice_poses(plan: Plan, poses: ShapeAverage, align: bool, sound: Array) -> None:
    turned = np.flatnonzero((poses.angles > 30) & sound)
    if not align and len(turned):
        notify(
            f"The surface in {plan.table.describe(turned)} is turned more than 30° from the "
            "others. Check its coordinate system (RAS or LPS) and its sphere, or have the subjects "
            "aligned."
        )
    elif len(turned) and plan.cohort.spheres == "column" and not plan.cohort.shares_a_sphere:
        notify(
            f"The surface in {plan.table.describe(turned)} had to be turned by more than 30° to "
            "match the others. If it did not lie so in its scan, its sphere is not registered to "
            "theirs: give registered spheres, or have the spheres mapped."
        )
    if not align and poses.shrinkage > 0.01:
        notify(
            f"The subjects' poses differ, which shrinks the average surface by "
            f"{poses.shrinkage:.0%}. The statistics do not depend on pose, but the picture and "
            "the size of an area dilatation do: have the subjects aligned."
        )

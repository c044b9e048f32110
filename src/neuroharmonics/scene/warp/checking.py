"""The check of a warp, as figures, tables and warnings."""

import numpy as np

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.errors import InputError, listed
from neuroharmonics.core.notices import notify
from neuroharmonics.core.pictures import Plot
from neuroharmonics.core.progress import Progress
from neuroharmonics.core.summary import Figure, Summary, Table
from neuroharmonics.core.volume import Grid, Volume
from neuroharmonics.scene.warp.pairs import Pairs
from neuroharmonics.scene.warp.proposing import DOUBTED, PROPOSED
from neuroharmonics.scene.warp.targets import Target
from neuroharmonics.warp import LandmarkWarp, Suspect, jacobian_map
from neuroharmonics.warp.acpc import acpc_frame
from neuroharmonics.warp.folding import coarser, least_jacobian_at_centres
from neuroharmonics.warp.linear import LINEAR_KINDS, left_out_residuals
from neuroharmonics.warp.planar import PlanarSpline
from neuroharmonics.warp.sides import acpc_matrix
from neuroharmonics.warp.variation import known_labels


def check_landmarks(fit: LandmarkWarp, pairs: Pairs) -> Summary:
    """A new summary of how well the landmarks agree, with a notice for each reason to doubt."""
    errors = _mean_median_max(fit.leave_one_out)
    _warn_of_mistakes(fit, errors[1])
    proposed = _proposed(fit, pairs)
    figures = [
        Figure("landmarks", "Landmarks used", len(fit.names)),
        Figure("kind", "Kind of warp", fit.kind),
        Figure("smoothing", "Smoothing λ", fit.smoothing),
        Figure("weighting", "Landmark weights", fit.weighting),
        Figure("leave_one_out_mean", "Leave-one-out error, mean", errors[0], "mm"),
        Figure("leave_one_out_max", "Leave-one-out error, largest", errors[2], "mm"),
        Figure("suspects", "Look misplaced", [suspect.name for suspect in fit.suspects]),
        Figure("unused", "Not used", [name for names in pairs.unused.values() for name in names]),
        Figure("proposed", "Proposed by the program", len(proposed)),
        Figure("bending_energy", "Bending energy", fit.to_atlas.bending_energy, "mm"),
    ]
    plot = Plot(
        "Leave-one-out error by landmark",
        "Row in the table of landmarks",
        "Error (mm)",
        np.arange(1, len(fit.names) + 1),
        {"Error": fit.leave_one_out, "Expected at most (95%)": fit.expected_error},
        lines=False,
        x_names=fit.names,
    )
    return Summary(
        "Atlas warp",
        figures,
        [landmark_table(fit), _comparison(fit)],
        [plot],
        headline=_headline(fit, errors[1]),
        remarks=_remarks(fit, pairs),
    )


def landmark_table(fit: LandmarkWarp) -> Table:
    verdicts = {suspect.name: _verdict(fit, suspect) for suspect in fit.suspects}
    return Table(
        "Landmarks",
        {
            "Landmark": fit.names,
            "Leave-one-out error (mm)": fit.leave_one_out,
            "Expected at most (mm)": fit.expected_error,
            "Residual (mm)": _residuals(fit),
            "Looks misplaced": [verdicts.get(name, "") for name in fit.names],
        },
    )


def map_folding(
    fit: LandmarkWarp, region: Grid, most_voxels: int, summary: Summary, progress: Progress
) -> Volume:
    """The Jacobian's determinant over `region`. Adds its figures, and warns of any fold."""
    grid = coarser(region, min(most_voxels, 3 * 10**8 // len(fit.names)))
    jacobian = jacobian_map(fit.to_atlas, grid, progress=progress)
    at_landmarks = least_jacobian_at_centres(fit.to_atlas)
    least = float(min(jacobian.values.min(), at_landmarks.min()))
    folded = grid.to_ras(np.argwhere(jacobian.values <= 0))
    summary.figures += [
        Figure("least_jacobian", "Least Jacobian", least),
        Figure("folds", "Folds", least <= 0),
    ]
    if least <= 0:
        nearest = [
            np.argmin(np.linalg.norm(fit.fitted - x, axis=1))
            for x in folded[:: len(folded) // 200 + 1]
        ]
        rows = sorted({*nearest, *np.flatnonzero(at_landmarks <= 0)})
        size = f" over about {len(folded) * grid.voxel_volume:,.0f} mm³" if len(folded) else ""
        notify(
            f"The warp folds{size} near {listed(fit.names[row] for row in rows)}, so positions "
            "there are meaningless. Check those landmarks, or raise the smoothing."
        )
    return jacobian


def patient_frame(fit: LandmarkWarp, pairs: Pairs) -> tuple[Array | None, list[str]]:
    """The matrix from the patient's RAS to AC-PC coordinates, if there is one, and remarks on it.

    Landmarks that the atlas lacks count too, so that it is the frame of the patient's whole list.
    """
    if {"AC", "PC"} & set(known_labels([suspect.name for suspect in fit.suspects])):
        notify("AC or PC looks misplaced, which would put every AC-PC coordinate off. Check both.")
    try:
        frame = acpc_frame(
            [*fit.names, *pairs.spare], np.vstack([fit.patient, *pairs.spare.values()])
        )
    except InputError:
        matrix = acpc_matrix(fit)
        absent = "AC and PC are not both among the landmarks, so there are no AC-PC coordinates."
        return matrix, [absent] if matrix is None else []
    return frame.matrix, list(frame.doubts)


def check_reach(fit: LandmarkWarp, targets: list[Target]) -> None:
    """Mark and warn of targets that lie off the plane of a 2-D warp."""
    if not isinstance(fit.to_atlas, PlanarSpline):
        return
    away = [target for target in targets if fit.off_plane(fit.to_atlas(target.centre))]
    for target in away:
        target.faults["plane"] = "off the landmarks' plane"
    if away:
        notify(
            f"All landmarks lie in one plane, but {listed(target.name for target in away)} "
            "do not. They only keep their distance from it, and their error is unknown. For a 3-D "
            "atlas, add landmarks on both sides of the plane."
        )


def _warn_of_mistakes(fit: LandmarkWarp, median_error: float) -> None:
    if fit.suspects:
        verdicts = (f"{suspect.name} ({_verdict(fit, suspect)})" for suspect in fit.suspects)
        notify(
            f"These landmarks look misplaced: {listed(verdicts, 12)}. They still count in the "
            "warp: check them, and move them or leave them out."
        )
    size = np.sqrt(fit.patient.var(axis=0).sum())
    if len(fit.names) < 8 and not fit.flat and fit.kind not in ("rigid", "similarity"):
        notify(
            f"{len(fit.names)} landmarks are too few to check one another well: a misplaced one "
            "may go unnoticed. Place at least 8."
        )
    elif len(fit.names) >= 8 and median_error > 0.3 * size:
        notify(
            f"The landmarks disagree throughout: the median leave-one-out error is "
            f"{median_error:.3g} mm. Check that they are paired rightly."
        )
    elif len(fit.names) < 8 and (miss := np.median(_residuals(fit))) > 0.2 * size:
        notify(
            f"The landmarks disagree: the fit misses them by {miss:.3g} mm (median). Check each, "
            "and that they are paired rightly."
        )


def _residuals(fit: LandmarkWarp) -> Array:
    return np.linalg.norm(fit.fitted - fit.patient, axis=1)


def _headline(fit: LandmarkWarp, median_error: float) -> str:
    kind = f"2-D {fit.kind}" if isinstance(fit.to_atlas, PlanarSpline) else fit.kind
    text = f"The {kind} warp is fitted to {len(fit.names)} landmarks"
    if not np.isfinite(median_error):
        return f"{text}, and misses them by up to {_residuals(fit).max():.1f} mm."
    names = listed(suspect.name for suspect in fit.suspects)
    verdict = f"These look misplaced: {names}." if names else "None looks misplaced."
    return f"{text}, with a median leave-one-out error of {median_error:.1f} mm. {verdict}"


def _remarks(fit: LandmarkWarp, pairs: Pairs) -> list[str]:
    remarks = []
    if pairs.unused and not pairs.may_be_misnamed:
        remarks.append(
            f"The warp uses {len(fit.names)} landmarks, and not these ({pairs.unused_text})."
        )
    if isinstance(fit.to_atlas, PlanarSpline):
        remarks.append(
            "The landmarks lie in one plane, so the warp is a 2-D one. Its errors are those within "
            "that plane: it takes the plate and the slice to show the same cut."
        )
    if len(fit.names) < 8 and (fit.flat or fit.kind in ("rigid", "similarity")):
        remarks.append(
            f"{len(fit.names)} landmarks cannot check one another well: a misplaced one may go "
            "unnoticed."
        )
    if fit._by_population:
        remarks.append(
            "The 95% radius comes from how people differ from an atlas, not from this patient."
        )
    return remarks


def _proposed(fit: LandmarkWarp, pairs: Pairs) -> list[str]:
    """The landmarks that still bear the program's mark, with a notice if there are any."""
    marks = dict(zip(pairs.names, pairs.patient_descriptions, strict=True))
    proposed = [name for name in fit.names if PROPOSED in marks[name]]
    doubted = [name for name in proposed if DOUBTED in marks[name]]
    if proposed:
        notify(
            f"{len(proposed)} of the patient's landmarks were {PROPOSED} and are not confirmed. "
            + (f"Check them on the scan, {listed(doubted)} first." if doubted else "Check them.")
        )
    return proposed


def _verdict(fit: LandmarkWarp, suspect: Suspect) -> str:
    if suspect.swapped_with is not None:
        return f"swapped with {suspect.swapped_with}"
    return f"{fit.leave_one_out[fit.names.index(suspect.name)]:.1f} mm from where the others put it"


def _comparison(fit: LandmarkWarp) -> Table:
    errors = {
        kind: np.linalg.norm(left_out_residuals(fit.atlas, fit.patient, kind), axis=1)
        for kind in LINEAR_KINDS
        if not (fit.flat and kind == "affine")
    }
    errors[fit.kind] = fit.leave_one_out
    mean, median, largest = zip(*map(_mean_median_max, errors.values()), strict=True)
    columns = {"Mean (mm)": mean, "Median (mm)": median, "Largest (mm)": largest}
    return Table("Leave-one-out error by kind of warp", {"Kind": list(errors), **columns})


def _mean_median_max(errors: Array) -> tuple[float, ...]:
    known = errors[np.isfinite(errors)]
    return tuple(float(f(known)) if len(known) else np.nan for f in (np.mean, np.median, np.max))

"""A group study, from its table to a model that carries the corrected maps."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from vtkmodules.vtkCommonCore import vtkStringArray

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.errors import InputError, require_choice
from neuroharmonics.core.progress import Progress, silent, stage
from neuroharmonics.core.summary import Figure, Summary, Table
from neuroharmonics.files.inputs import PathLike
from neuroharmonics.mesh import Surface
from neuroharmonics.nodes.display import show_map
from neuroharmonics.nodes.host import Node, Scene
from neuroharmonics.nodes.models import add_model
from neuroharmonics.scene.group import study_summary
from neuroharmonics.scene.group.coefficients import BASES, analyse_coefficients, choose_basis
from neuroharmonics.scene.group.measuring import measure_cohort
from neuroharmonics.scene.group.planning import Measurement, make_plan
from neuroharmonics.scene.group.table import read_subject_table
from neuroharmonics.scene.group.workers import open_workers
from neuroharmonics.scene.job import job
from neuroharmonics.stats import MapInference, compare_maps
from neuroharmonics.stats.design import checked_design
from neuroharmonics.stats.inference import check_levels
from neuroharmonics.stats.permutation import check_permutations, check_side

SMOOTHNESS = ("residuals", "kernel")


@dataclass(frozen=True, eq=False)
class GroupStudy:
    """`model` is the average surface with the result's maps, and `values` (subjects, vertices)
    the measure that was tested. The tables are also in `summary`."""

    model: Node
    values: Array
    peaks: Table
    clusters: Table
    design: Table
    subjects: Table
    summary: Summary


@job
def run_group_study(
    scene: Scene,
    table: PathLike,
    test: str,
    *,
    covariates: Sequence[str] = (),
    categorical: Sequence[str] = (),
    measure: str = "auto",
    sphere: PathLike | None = None,
    map_spheres: bool = False,
    mask: PathLike | None = None,
    degree: int | None = None,
    sigma: float | None = None,
    fwhm: float | None = None,
    align: bool = False,
    coordinates: str | None = None,
    side: str = "both",
    smoothness: str = "residuals",
    permutations: int = 5000,
    seed: int = 0,
    alpha: float = 0.05,
    cluster_forming_p: float = 0.001,
    basis: str = "auto",
    modes: int | None = None,
    cache: bool | PathLike = True,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress = silent,
) -> GroupStudy:
    """Test the column `test` of a `table` of subjects at every vertex, allowing for `covariates`.

    The table has a column "surface", and may have "sphere" and "data"; paths are relative to it.
    Columns of numbers are continuous unless named in `categorical`. With two groups, positive t
    means that the later one in sorted order is the larger.

    `measure` is "area" (dilatation against the average surface), "volume" (area element times
    data) or "data"; "auto" is area, or data for maps without spheres. `sphere` is the file of
    the common mesh, and the sphere of every subject if the table has none. Subjects without
    spheres must share a mesh, unless `map_spheres` maps each to match the first. `mask` is a file
    on the common mesh.

    `degree` and `sigma` set the harmonic fit (42 and 0.001 if the meshes allow). Maps on a shared
    mesh are smoothed to `fwhm` mm along each surface instead, if it is given or there is no
    sphere. `align` turns the surfaces to one pose before they are averaged.

    `side` is "both", "positive" or "negative", and `smoothness` "residuals" or "kernel".
    Hotelling's T² tests up to `modes` coefficients in the `basis` "spharm", "laplace", "shape" or
    "none". `cache` is a folder, True for the user's own, or False. Subjects are measured on
    `jobs` threads of this process, or on the Dask cluster at the address `scheduler`.
    """
    settings = Measurement(
        measure, sphere, map_spheres, mask, degree, sigma, fwhm, None, coordinates, align
    )
    require_choice("The smoothness", smoothness, SMOOTHNESS)
    require_choice("The basis", basis, BASES)
    check_permutations(permutations, seed, side)
    check_levels(alpha, cluster_forming_p)
    if smoothness == "kernel" and fwhm == 0:
        raise InputError("Unsmoothed maps have no kernel. Take the smoothness from the residuals.")

    subjects = read_subject_table(table)
    checking = stage(progress, 0.0, 0.15)
    test = subjects.heading(test)
    covariates, categorical = (
        [subjects.heading(name) for name in _names(names)] for names in (covariates, categorical)
    )
    model_design, faults = checked_design(subjects.variables, test, covariates, categorical)
    with open_workers(cache, jobs, scheduler) as workers:
        plan = make_plan(subjects, settings, faults, checking)
        assert model_design is not None
        check_side(side, model_design)
        basis, modes = choose_basis(plan, model_design, basis, modes)
        measured = measure_cohort(plan, workers, stage(progress, 0.15, 0.75))
    average = measured.average
    found = compare_maps(
        measured.search_mesh,
        measured.values,
        model_design,
        mask=plan.mask,
        side=side,
        kernel_fwhm=measured.kernel_fwhm if smoothness == "kernel" else None,
        permutations=permutations,
        seed=seed,
        alpha=alpha,
        cluster_forming_p=cluster_forming_p,
        progress=stage(progress, 0.75, 0.92),
    )
    checks = analyse_coefficients(
        model_design, measured, found.fit.tested, basis, modes, stage(progress, 0.92, 0.98)
    )
    progress(0.98, "Checking the residuals")
    name = f"{measured.name} by {test}"
    model = _add_result(
        scene, name, average, found, study_summary.result_maps(found, measured.values)
    )

    peaks, clusters = (
        study_summary.peak_table(average, found),
        study_summary.cluster_table(average, found),
    )
    design, each = (
        study_summary.design_table(plan, model_design),
        study_summary.subject_table(plan, measured, found),
    )
    outliers = np.array(each["Subject"])[each["Outlier"]].tolist()
    summary = Summary(
        f"Group study: {name}",
        figures=[
            *study_summary.study_figures(measured, found, alpha),
            Figure("outliers", "Possible outliers", outliers),
            *checks.figures,
        ],
        tables=[clusters, peaks, each, design],
        remarks=measured.remarks,
        plots=[study_summary.deviation_plot(each)],
        pictures=[*study_summary.study_pictures(measured, average, found, alpha), *checks.pictures],
    )
    return GroupStudy(model, measured.values, peaks, clusters, design, each, summary)


def _names(columns: Sequence[str]) -> list[str]:
    return [columns] if isinstance(columns, str) else list(columns)


def _add_result(
    scene: Scene, name: str, average: Surface, found: MapInference, maps: dict[str, Array]
) -> Node:
    model = add_model(scene, average, name[0].upper() + name[1:], maps)
    contrast, side = study_summary.contrast_text(found), study_summary.side_text(found)
    for key, text in (("contrast", contrast), ("side", side)):
        note = vtkStringArray()
        note.SetName(key)
        note.InsertNextValue(text)
        model.GetPolyData().GetFieldData().AddArray(note)
    statistic = study_summary.statistic_name(found)
    show_map(
        model,
        statistic,
        title=f"{statistic}, {contrast} ({side})",
        colours="diverging" if statistic == "t" else "sequential",
        limits=study_summary.statistic_limits(found),
    )
    return model

"""A group study, from its table to a model that carries the corrected maps."""

from collections.abc import Sequence
from dataclasses import replace

from neuroharmonics.core.errors import InputError, require_choice
from neuroharmonics.core.progress import Progress, silent, stage
from neuroharmonics.core.renamed import either
from neuroharmonics.files.inputs import PathLike
from neuroharmonics.nodes.host import Scene
from neuroharmonics.scene.group import wording
from neuroharmonics.scene.group.coefficients import BASES, analyse_coefficients, choose_basis
from neuroharmonics.scene.group.freesurfer import USUAL_FWHM_MM, FreeSurferFiles
from neuroharmonics.scene.group.joined import Joined, read_parcellation
from neuroharmonics.scene.group.measuring import measure_cohort
from neuroharmonics.scene.group.outcome import Outcome
from neuroharmonics.scene.group.parts import Sources, with_freesurfer
from neuroharmonics.scene.group.planning import Plan, make_plan
from neuroharmonics.scene.group.result import GroupStudy, assemble
from neuroharmonics.scene.group.roster import Model, Roster, make_roster
from neuroharmonics.scene.group.settings import OF_POSITIONS, Measurement
from neuroharmonics.scene.group.table import read_subject_table
from neuroharmonics.scene.group.workers import open_workers
from neuroharmonics.scene.job import job
from neuroharmonics.stats import compare_maps
from neuroharmonics.stats.corrections import choose_correction
from neuroharmonics.stats.effects import by_area
from neuroharmonics.stats.inference import check_levels
from neuroharmonics.stats.permutation import check_permutations, check_side
from neuroharmonics.stats.variance import check_variance

SMOOTHNESS = ("residuals", "kernel")


@job
def run_group_study(
    scene: Scene,
    table: PathLike,
    test: str,
    *,
    covariates: Sequence[str] = (),
    categorical: Sequence[str] = (),
    reference: str | Sequence[str] | None = None,
    repeated: str | None = None,
    drop_incomplete: bool = False,
    freesurfer: PathLike | None = None,
    data: PathLike | None = None,
    surface: PathLike | None = None,
    subject_sphere: PathLike | None = None,
    hemi: str | Sequence[str] = (),
    structures: Sequence[str] = (),
    sphere: PathLike | None = None,
    mask: PathLike | None = None,
    parcellation: PathLike | None = None,
    coordinates: str | None = None,
    measure: str = "auto",
    fwhm_mm: float | None = None,
    fwhm: float | None = None,
    fwhm_radians: float | None = None,
    degree: int | None = None,
    sigma: float | None = None,
    zeros_missing: bool = False,
    map_spheres: bool = False,
    align: bool = False,
    label: int | str | Sequence[int | str] | None = None,
    names: PathLike | None = None,
    largest_handle: int | None = None,
    mirror: str | None = None,
    remove_size: bool = False,
    side: str = "both",
    variance: str = "auto",
    tfce: bool = False,
    correction: str = "auto",
    alpha: float = 0.05,
    cluster_forming_p: float = 0.001,
    permutations: int = 5000,
    seed: int = 0,
    smoothness: str = "residuals",
    basis: str = "auto",
    modes: int | None = None,
    save_maps: bool = False,
    cache: bool | PathLike = True,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress = silent,
) -> GroupStudy:
    """Find where groups differ, or where a measure follows a variable, with corrected p-values.

    Parameters
    ----------
    table : path
        CSV, TSV, xlsx or FSGD, with a row for each subject or visit. Its columns "surface",
        "sphere" and "data" name files, relative to it; or else the options below do.
    test : str
        A column, an interaction such as "group:age", or "intercept" for a one-sample test.
    covariates : names
        Columns or interactions to allow for.
    categorical : names
        Columns whose numbers are codes.
    reference : str or several
        The group that the others are compared with; by default the first in sorted order.
    repeated : str
        The column that names the person, if people have several rows.
    drop_incomplete : bool
        Leave out, and list, rows with an empty cell or with no file where a pattern says.
    freesurfer : path
        A subjects folder. It gives both hemispheres' thickness at 10 mm, with zeros as missing;
        and the mesh, cortex and regions of fsaverage, if that is there.
    data, surface, subject_sphere : pattern
        Each subject's map, surface and registered sphere: "{subject}/surf/{hemi}.thickness".
        Any column can be a field. With `freesurfer`, a name such as "area" is enough.
    hemi : "lh", "rh" or both
        What {hemi} stands for; by default both, corrected together.
    structures : names
        What {structure} stands for, or else labels of the label maps; corrected together.
    sphere : path
        The common mesh, and the sphere of every subject that has none.
    mask, parcellation : path
        On the common mesh: above 0 where to test, and the regions that name the clusters.
    coordinates : "RAS" or "LPS"
        Of all surfaces and spheres, whatever their files say.
    measure : str
        "data" (the maps), "displacement" (mm along the mean's outward normal), "shape"
        (Hotelling's T² on positions), "area" (dilatation) or "volume" (area times data). "auto"
        is displacement for label maps; data with `fwhm_mm` or without spheres; and else area.
    fwhm_mm, fwhm : float
        The width of smoothing in mm; 0 for none. `fwhm` is its older name.
    fwhm_radians, sigma, degree : number
        Of the harmonics: their smoothing, as a width on the sphere or as σ, and their degree.
    zeros_missing : bool
        A map's zeros are missing values, as on the medial wall.
    map_spheres : bool
        Map subjects that share no mesh to the sphere.
    align : bool
        Turn the surfaces to one pose before they are averaged.
    label : number, name or several
        In label maps or segmentations, the labels to join; or a column that has each row's.
    names : path
        A colour table or CSV with the labels' names.
    largest_handle : int
        The most voxels to change in repairing one handle.
    mirror : str
        A column that says which rows to mirror, or "COLUMN=VALUE".
    remove_size : bool
        Scale each subject to the group's mean volume.
    side : "both", "positive" or "negative"
        The sign of t to look for.
    variance : "auto", "equal" or "unequal"
        Whether groups share a variance. "auto" uses Welch's test if they are seen to differ.
    tfce : bool
        Also correct by threshold-free cluster enhancement.
    correction : str
        What decides significance in the headline and figure: "cluster", "tfce", "permutation",
        "rft", "fdr" or "cluster_rft". "auto" is TFCE if that is asked for, else clusters.
    alpha, cluster_forming_p : float
        The corrected p that is significant, and the uncorrected p that forms clusters.
    permutations, seed : int
        The smallest p is 1 / (permutations + 1).
    smoothness : "residuals" or "kernel"
        Where random field theory takes it from.
    basis, modes : str, int
        One Hotelling's T² of the whole map tests up to `modes` coefficients in the `basis`
        "spharm", "laplace", "shape" or "none".
    save_maps : bool
        Have `save_results` also write every subject's measure, as maps.npy.
    cache : bool or path
        Where subjects' results are kept: True for the user's own folder.
    jobs, scheduler : int, str
        How many subjects to measure at once here, or else the address of a Dask cluster.

    Returns
    -------
    GroupStudy
        Its `model` is a vtkMRMLModelNode of the average surface, with the maps as point arrays.
    """
    require_choice("The smoothness", smoothness, SMOOTHNESS)
    require_choice("The basis", basis, BASES)
    tfce = tfce or correction == "tfce"
    check_permutations(permutations, seed, side, tfce)
    check_levels(alpha, cluster_forming_p)
    deciding = choose_correction(correction, tfce, permutations)
    settings = Measurement(
        measure=measure,
        map_spheres=map_spheres,
        degree=degree,
        sigma=sigma,
        fwhm_mm=either(fwhm_mm=fwhm_mm, fwhm=fwhm),
        fwhm_radians=fwhm_radians,
        coordinates=coordinates,
        align=align,
        zeros_missing=zeros_missing,
        label=label,
        names=names,
        largest_handle=largest_handle,
        mirror=mirror,
        remove_size=remove_size,
    )
    if smoothness == "kernel" and settings.fwhm_mm == 0:
        raise InputError("Unsmoothed maps have no kernel. Take the smoothness from the residuals.")

    with open_workers(cache, jobs, scheduler) as workers:
        rows = read_subject_table(table)
        model = Model(
            rows.term(test),
            [rows.term(name) for name in _several(covariates)],
            [rows.heading(name) for name in _several(categorical)],
            _several(reference),
            rows.heading(repeated) if repeated else None,
        )
        sources = Sources(surface, data, subject_sphere, sphere, mask, parcellation)
        sources, folder = with_freesurfer(sources, rows, freesurfer)
        settings = _as_usual(settings, folder)
        roster = make_roster(
            rows,
            model,
            sources,
            _several(hemi),
            _several(structures),
            drop_incomplete=drop_incomplete,
            reads_data=settings.measure in ("auto", "data", "volume"),
        )
        plans = _plans(roster, settings, stage(progress, 0.0, 0.15))
        design = roster.design
        assert design is not None
        check_side(side, design, plans[0].measure == "shape")
        check_variance(variance, design)
        if design.factors == () and plans[0].measure in OF_POSITIONS:
            raise InputError(
                "Positions are measured from the subjects' own mean, so their mean is 0 and there "
                "is no intercept to test. For a change between visits, test the visit (--repeated)."
            )
        # The modes of a mesh as fine as fsaverage would take longer than all the rest.
        basis = "none" if basis == "auto" and folder and modes is None else basis
        basis, modes = choose_basis(plans, design.df, basis, modes)
        steps = _steps(stage(progress, 0.15, 0.7), len(plans))
        measured = [measure_cohort(p, workers, step) for p, step in zip(plans, steps, strict=True)]

    joined = Joined(roster.parts, measured, any(plan.cohort.mirrored for plan in plans))
    regions, areas, by_kernel = (
        joined.regions(),
        joined.average.vertex_areas,
        smoothness == "kernel",
    )
    found = compare_maps(
        joined.in_kernel_widths() if by_kernel else joined.average,
        joined.values,
        design,
        mask=joined.mask,
        side=side,
        kernel_fwhm=1.0 if by_kernel else None,
        permutations=permutations,
        seed=seed,
        alpha=alpha,
        cluster_forming_p=cluster_forming_p,
        tfce=tfce,
        variance=variance,
        areas=areas,
        progress=stage(progress, 0.7, 0.92),
    )
    found = replace(found, clusters=by_area(found.clusters, areas))
    checks = analyse_coefficients(joined, found, basis, modes, stage(progress, 0.92, 0.98))
    progress(0.98, "Checking the residuals")
    outcome = Outcome(joined, found, deciding, alpha, regions)
    methods = wording.methods(
        outcome, model.covariates, len(roster.left_out), permutations, seed, cluster_forming_p
    )
    return assemble(scene, outcome, model, roster.left_out, checks, methods)


def _several(names: str | Sequence[str] | None) -> list[str]:
    return [str(name) for name in ([names] if isinstance(names, str | int) else names or ())]


def _steps(progress: Progress, count: int) -> list[Progress]:
    return [stage(progress, index / count, (index + 1) / count) for index in range(count)]


def _as_usual(settings: Measurement, folder: FreeSurferFiles | None) -> Measurement:
    """What a study of a FreeSurfer folder does unless it is told otherwise."""
    if folder is None or settings.measure not in ("auto", "data", "volume"):
        return settings
    settings = replace(settings, zeros_missing=True)
    if settings.measure == "volume":
        return settings
    if settings.fwhm_mm is None and not settings.asks_for_harmonics:
        settings = replace(settings, fwhm_mm=0.0 if folder.is_smoothed else USUAL_FWHM_MM)
    return replace(settings, measure="data")


def _plans(roster: Roster, settings: Measurement, progress: Progress) -> list[Plan]:
    """Check every file of every part, and raise all their faults together."""
    plans, errors, faults = [], [], roster.faults
    for part, step in zip(roster.parts, _steps(progress, len(roster.parts)), strict=True):
        if part.label is not None and settings.label is not None:
            raise InputError("Give either the label of one structure, or several structures.")
        label = settings.label if part.label is None else part.label.split("+")
        own = replace(settings, sphere=part.sphere, mask=part.mask, label=label)
        try:
            plan = make_plan(part.table, own, faults, step)
            known = plan.sphere or (plan.cohort.first.surface if not plan.harmonic else None)  # type: ignore[union-attr]
            if part.parcellation and known:
                read_parcellation(part.parcellation, known.vertex_count)
            plans.append(plan)
        except InputError as error:
            errors.append(f"{part.name}: {error}" if len(roster.parts) > 1 else str(error))
        faults = []
    if errors:
        raise InputError("\n".join(errors))
    return plans

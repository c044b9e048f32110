"""``neuroharmonics demo --out DIR``: all three modules on the sample data."""

import tempfile
from argparse import ArgumentParser, Namespace

import slicer

from neuroharmonics import files
from neuroharmonics import scene as jobs
from neuroharmonics.cli.context import Context
from neuroharmonics.cli.options import add_out_folder
from neuroharmonics.core.progress import Progress, stage
from neuroharmonics.core.summary import Figure, Summary
from neuroharmonics.data import sample_path
from neuroharmonics.files.inputs import untracked
from neuroharmonics.nodes.host import Node, Scene
from neuroharmonics.nodes.tables import add_chart, add_table


def add_arguments(parser: ArgumentParser) -> None:
    add_out_folder(parser)


def run(args: Namespace, context: Context) -> Summary:
    files.check_output(args.out, "folder")
    scene, progress = context.scene, context.progress
    steps = [
        *_warp(scene, stage(progress, 0.0, 0.4)),
        *_cortex(scene, stage(progress, 0.4, 0.6)),
        _group(scene, stage(progress, 0.6, 0.7)),
    ]
    for step in steps:
        for table in step.tables:
            add_table(scene, table)
        for plot in step.plots:
            add_chart(scene, plot)
    summary = Summary(
        "NeuroHarmonics demo",
        [
            Figure("scene", "To open in Slicer", "scene.mrb"),
            Figure("atlas", "Atlas", "CIT168 (Pauli et al. 2018) on MNI 2009c (Fonov et al. 2011)"),
            Figure("landmarks", "Atlas landmarks", "the AFIDs raters' (Taha et al. 2023)"),
            Figure("patient", "Patient", "Colin27 (Holmes et al. 1998)"),
            Figure("cortex", "Cortex", "fsaverage5 (Fischl et al. 1999)"),
            Figure("cohort", "Cohort", "simulated from that cortex, with a planted effect"),
        ],
    )
    with files.output_folder(args.out) as folder:
        progress(0.7, "Saving the scene")
        files.write_scene(scene, folder / "scene.mrb")
        context.write_report(folder, summary, *steps, start=0.8)
    return summary


def _warp(scene: Scene, progress: Progress) -> list[Summary]:
    _, labels, landmarks = jobs.load_sample_atlas(scene)
    patient = files.read_volume(scene, sample_path("patient_t1.nii.gz"))
    proposal = jobs.propose_landmarks(scene, patient, progress=stage(progress, 0.0, 0.8))
    warp = jobs.warp_atlas(
        scene,
        landmarks,
        proposal.landmarks,
        atlas=labels,
        patient=patient,
        progress=stage(progress, 0.8, 1.0),
    )
    landmarks.SetDisplayVisibility(False)
    _show_in_slice_views(scene, patient, warp.atlas)
    return [proposal.summary, warp.summary]


def _cortex(scene: Scene, progress: Progress) -> list[Summary]:
    """The left hemisphere is smoothed and the right one fitted, so that both can be in view."""
    left, right, sphere = (
        files.read_model(scene, sample_path(name))
        for name in ("lh_pial.vtp", "rh_pial.vtp", "rh_sphere.vtp")
    )
    for model in (left, right, sphere):
        model.SetDisplayVisibility(False)
    smoothed = jobs.smooth_map(
        scene, left, "thickness", fwhm=15, zeros_missing=True, progress=stage(progress, 0.0, 0.1)
    )
    fit = jobs.fit_spharm(scene, right, sphere, degree=42, progress=stage(progress, 0.1, 0.2))
    ball = jobs.surface_to_volume(
        scene, [left, right], "thickness", zeros_missing=True, progress=stage(progress, 0.2, 1.0)
    )
    legend = slicer.vtkSlicerColorLogic.GetColorLegendDisplayNode(fit.surface)
    legend.SetPosition(0.05, 0.5)  # clear of the other hemisphere's
    return [smoothed.summary, fit.summary, ball.summary]


def _group(scene: Scene, progress: Progress) -> Summary:
    with tempfile.TemporaryDirectory() as folder, untracked():
        table = jobs.write_simulated_cohort(folder)
        study = jobs.run_group_study(
            scene,
            table,
            "group",
            covariates=["age"],
            measure="area",
            cache=False,
            progress=progress,
        )
    study.model.SetName("Simulated cohort: patients minus controls")
    study.model.SetDisplayVisibility(False)
    study.summary.title = "Group study of a simulated cohort"
    study.summary.parameters["table"] = "the simulated cohort of 'neuroharmonics samples'"
    return study.summary


def _show_in_slice_views(scene: Scene, background: Node, labels: Node) -> None:
    """Slicer takes these nodes for those of its own three views when it opens the scene."""
    for name in ("Red", "Yellow", "Green"):
        view = slicer.vtkMRMLSliceCompositeNode()
        view.SetLayoutName(name)
        view.SetBackgroundVolumeID(background.GetID())
        view.SetLabelVolumeID(labels.GetID())
        view.SetLabelOpacity(0.6)
        scene.AddNode(view)

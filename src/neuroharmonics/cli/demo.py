"""``neuroharmonics demo --out DIR``: all three modules on the sample data."""

import tempfile
from argparse import ArgumentParser, Namespace

import slicer

from neuroharmonics import files
from neuroharmonics import scene as jobs
from neuroharmonics.cli.context import Context
from neuroharmonics.cli.options import add_out_folder
from neuroharmonics.core.arrays import Array
from neuroharmonics.core.colours import MISSING
from neuroharmonics.core.notices import collect_notices
from neuroharmonics.core.pictures.slices import Region, SlicesPicture
from neuroharmonics.core.progress import Progress, stage
from neuroharmonics.core.summary import Figure, Summary
from neuroharmonics.core.windowing import window_around
from neuroharmonics.data import sample_path
from neuroharmonics.files.inputs import untracked
from neuroharmonics.mesh import Surface
from neuroharmonics.nodes import add_model, surface_of, volume_of
from neuroharmonics.nodes.cameras import CAPTION, LEFT, aim, style_view
from neuroharmonics.nodes.display import shade_smoothly, show_map
from neuroharmonics.nodes.host import Node, Scene
from neuroharmonics.nodes.outlines import add_outlines
from neuroharmonics.nodes.tables import add_chart, add_table

_SMOOTHED = "Left cortex: smoothed thickness"
_OUTLINES = "NeuroHarmonics.Outlines"
_CLOSE_UP_MM = 70.0


def add_arguments(parser: ArgumentParser) -> None:
    add_out_folder(parser)


def run(args: Namespace, context: Context) -> Summary:
    files.check_output(args.out, "folder")
    scene, progress = context.scene, context.progress
    layout = slicer.vtkMRMLLayoutNode()
    layout.SetSingletonTag("vtkMRMLLayoutNode")
    layout.SetViewArrangement(layout.SlicerLayoutDual3DView)
    scene.AddNode(layout)
    first = _add_view(scene, "1", "Smoothing")
    second = _add_view(scene, "2", "A simulated group study")
    proposal, warp = _warp(scene, stage(progress, 0.0, 0.4))
    steps = [
        proposal,
        warp,
        *_cortex(scene, stage(progress, 0.4, 0.6)),
        _group(scene, second, stage(progress, 0.6, 0.7)),
    ]
    _show_cortex(first, scene.GetFirstNodeByName(_SMOOTHED))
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
        pictures=warp.pictures[:1],
        headline=f"In the sample patient: {warp.headline}",
    )
    with files.output_folder(args.out) as folder:
        progress(0.7, "Saving the scene")
        files.write_scene(scene, folder / "scene.mrb")
        context.write_report(folder, summary, *steps, start=0.8)
    return summary


def _warp(scene: Scene, progress: Progress) -> list[Summary]:
    _, labels, landmarks = jobs.load_sample_atlas(scene)
    patient = files.read_volume(scene, sample_path("patient_t1.nii.gz"))
    with collect_notices(forward=False):  # The warp says again that the landmarks need a check.
        proposal = jobs.propose_landmarks(scene, patient, progress=stage(progress, 0.0, 0.8))
    proposal.summary.notices.clear()
    warp = jobs.warp_atlas(
        scene,
        landmarks,
        proposal.landmarks,
        atlas=labels,
        patient=patient,
        progress=stage(progress, 0.8, 1.0),
    )
    landmarks.SetDisplayVisibility(False)
    proposal.landmarks.SetDisplayVisibility(False)
    structures = jobs.warp_of(warp).structures
    regions = (Region(each.name, each.colour, each.image, each.level) for each in structures)
    outlines = add_outlines(
        scene, regions, lambda points: warp.fit.to_patient(points).points, "Atlas outlines"
    )
    outlines.GetDisplayNode().SetVisibility3D(False)
    # The panel then takes these for the warp's outlines, and makes no others.
    outlines.SetAttribute(_OUTLINES, "1")
    warp.transform.SetNodeReferenceID(_OUTLINES, outlines.GetID())
    close_up = next(each for each in warp.summary.pictures if isinstance(each, SlicesPicture))
    _show_target(scene, patient, close_up.centre)
    return [proposal.summary, warp.summary]


def _cortex(scene: Scene, progress: Progress) -> list[Summary]:
    left, right, sphere = (
        files.read_model(scene, sample_path(name))
        for name in ("lh_pial.vtp", "rh_pial.vtp", "rh_sphere.vtp")
    )
    for model in (left, right, sphere):
        model.SetDisplayVisibility(False)
    smoothed = jobs.smooth_map(
        scene, left, "thickness", fwhm_mm=15, zeros_missing=True, progress=stage(progress, 0.0, 0.1)
    )
    fit = jobs.fit_spharm(scene, right, sphere, degree=42, progress=stage(progress, 0.1, 0.2))
    ball = jobs.surface_to_volume(
        scene, [left, right], "thickness", zeros_missing=True, progress=stage(progress, 0.2, 1.0)
    )
    fit.model.SetDisplayVisibility(False)
    show_map(smoothed.model, "thickness", title="Smoothed thickness (mm)")
    smoothed.model.SetName(_SMOOTHED)
    return [smoothed.summary, fit.summary, ball.summary]


def _group(scene: Scene, view: Node, progress: Progress) -> Summary:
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
    # A Slicer without this extension draws nothing where the effect is not significant.
    cortex = surface_of(study.model)
    inner = Surface(cortex.points - 0.3 * cortex.vertex_normals, cortex.triangles)
    grey = add_model(scene, inner, "Simulated cohort: cortex")
    grey.GetDisplayNode().SetColor(*MISSING)
    _show_cortex(view, study.model, grey)
    study.summary.title = "Group study of a simulated cohort"
    study.summary.parameters["table"] = "the simulated cohort of 'neuroharmonics samples'"
    return study.summary


def _show_target(scene: Scene, scan: Node, centre: Array) -> None:
    """Slicer takes these nodes for those of its own three views when it opens the scene."""
    scan.CreateDefaultDisplayNodes()
    scan.GetDisplayNode().SetAutoWindowLevel(False)
    scan.GetDisplayNode().SetWindowLevelMinMax(*window_around(volume_of(scan), centre))
    slicer.vtkMRMLSliceNode.AddDefaultSliceOrientationPresets(scene)
    for name, orientation in (("Red", "Axial"), ("Green", "Coronal"), ("Yellow", "Sagittal")):
        layers = slicer.vtkMRMLSliceCompositeNode()
        layers.SetLayoutName(name)
        layers.SetBackgroundVolumeID(scan.GetID())
        scene.AddNode(layers)
        view = scene.CreateNodeByClass("vtkMRMLSliceNode")
        view.UnRegister(None)
        view.SetLayoutName(name)
        view.SetName(name)
        view.SetLayoutLabel(name[0])
        view.SetLayoutColor(getattr(view, f"Get{name}Color")())
        view.SetOrientation(orientation)
        view.SetFieldOfView(_CLOSE_UP_MM, _CLOSE_UP_MM, 1)
        view.JumpSliceByCentering(*centre)
        scene.AddNode(view)


def _add_view(scene: Scene, tag: str, caption: str) -> Node:
    view = slicer.vtkMRMLViewNode()
    view.SetLayoutName(tag)
    view.SetName(f"View{tag}")
    view.SetLayoutLabel(tag)
    view.SetAttribute(CAPTION, caption)
    if tag != "1":
        view.SetAttribute("ViewType", "secondary")
    view = scene.AddNode(view)
    style_view(view)
    return view


def _show_cortex(view: Node, *models: Node) -> None:
    aim(view, surface_of(models[0]).points, LEFT, aspect=1.1, legend=0.15)
    for model in models:
        shade_smoothly(model)
        model.SetDisplayVisibility(True)
        model.GetDisplayNode().SetViewNodeIDs([view.GetID()])

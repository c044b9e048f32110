"""CortexSmoothing: smooth maps on any cortical surface, open or closed."""

import sys
from pathlib import Path
from typing import Any

import numpy as np
import slicer
from slicer.i18n import tr as _
from slicer.i18n import translate
from slicer.ScriptedLoadableModule import ScriptedLoadableModule, ScriptedLoadableModuleTest

# In a checkout the package is in src; once installed, it lies beside this file.
_SOURCE = Path(__file__).resolve().parents[1] / "src"
if (_SOURCE / "neuroharmonics").is_dir() and str(_SOURCE) not in sys.path:
    sys.path.insert(0, str(_SOURCE))

import neuroharmonics
from neuroharmonics import InputError
from neuroharmonics.panels.logic import ModuleLogic, scene_method
from neuroharmonics.panels.reader import FileReader
from neuroharmonics.panels.widget import ModuleWidget


class CortexSmoothing(ScriptedLoadableModule):
    def __init__(self, parent: Any) -> None:
        ScriptedLoadableModule.__init__(self, parent)
        parent.title = _("Cortex Smoothing")
        parent.categories = [translate("qSlicerAbstractCoreModule", "NeuroHarmonics")]
        parent.contributors = ["The NeuroHarmonics developers"]
        parent.acknowledgementText = _("Research software, not a medical device.")
        parent.helpText = _(
            "<p>Smooths thickness, curvature or functional maps along any cortical surface, by "
            "heat diffusion or Laplace–Beltrami splines. It also computes the bases, and takes "
            "cortical patches from a T1. To try it, press <i>Load sample data</i>, then "
            "<i>Apply</i>.</p>"
            "<p>Method: Qiu, Bitouk and Miller, <i>Smooth functional and structural maps on the "
            "neocortex via orthonormal bases of the Laplace–Beltrami operator</i>, IEEE Trans. "
            "Med. Imaging, 2006. Sample data: FreeSurfer's fsaverage5 (Fischl et al. 1999) and "
            "Colin27 (Holmes et al. 1998).</p>"
        )


class CortexSmoothingFileReader(FileReader):
    """Slicer finds it by this name. It serves all three modules."""


class CortexSmoothingLogic(ModuleLogic):
    """The jobs on ``slicer.mrmlScene``. Each takes nodes, and has help: ``help(logic.smoothMap)``.

    >>> smoothed = CortexSmoothingLogic().smoothMap(model, "thickness", fwhm_mm=10).model
    """

    smoothMap = scene_method("smooth_map")
    smoothFiles = scene_method("smooth_files")
    frameCount = scene_method("frame_count")
    showFrame = scene_method("show_frame")
    makeBasis = scene_method("make_basis")
    describeBasis = scene_method("describe_basis")
    modeCount = scene_method("mode_count")
    showMode = scene_method("show_mode")
    decomposeMap = scene_method("decompose_map")
    reconstructMap = scene_method("reconstruct_map")
    saveBasis = scene_method("save_basis")
    loadBasis = scene_method("load_basis")
    extractSurface = scene_method("extract_white_surface")
    remesh = scene_method("remesh_model")
    trace = scene_method("trace_curve")
    cutPatch = scene_method("cut_patch")
    cutByLabel = scene_method("cut_patch_by_label")
    pasteMap = scene_method("paste_map")
    curvature = scene_method("map_curvature")
    thickness = scene_method("map_thickness")
    sampleVolume = scene_method("map_volume")


class CortexSmoothingWidget(ModuleWidget):
    logicClass = CortexSmoothingLogic

    def connectControls(self) -> None:
        from neuroharmonics.panels.series import SeriesTasks

        self._series = SeriesTasks(self)
        self.ui.browse_mode.connect("valueChanged(double)", self._showMode)
        self.ui.placeTracePoints.connect("clicked()", self._placePoints)
        self.ui.placeBoundaryPoints.connect("clicked()", self._placePoints)

    def onApply(self) -> None:
        if self.form.get("panel_task") != "smoothFiles" or self._series.may_write():
            ModuleWidget.onApply(self)

    def loadSample(self) -> None:
        white, pial, t1 = map(
            self.logic.loadSampleFile, ("lh_white.vtp", "lh_pial.vtp", "patient_t1.nii.gz")
        )
        region = slicer.mrmlScene.AddNewNodeByClass("vtkMRMLMarkupsROINode", "Left temporal lobe")
        region.SetCenter(-52, -24, 2)
        region.SetSize(32, 40, 32)
        region.CreateDefaultDisplayNodes()
        for hidden in (pial, region):
            hidden.SetDisplayVisibility(False)
        self.form.set(surface=white, map="thickness", zerosMissing=True, thickness_pial=pial)
        self.form.set(extractSurface_t1=t1, extractSurface_region=region)
        self.views.show_sample_cortex(white)
        self.views.show_background(t1)

    def completeArguments(self, task: str, arguments: dict[str, Any]) -> None:
        if "basis" in arguments and not self.logic.modeCount(arguments["basis"]):
            raise InputError(_('That model holds no basis. Use "Compute a basis" first.'))
        if task == "trace" and arguments["points"].GetNumberOfDefinedControlPoints() < 2:
            raise InputError(_("Place two or more points on the surface."))

    def taskDone(self, task: str, arguments: dict[str, Any], result: Any) -> None:
        if task in ("makeBasis", "loadBasis"):
            self.form.set(basis=result.model, panel_task="describeBasis")
            self.form.set(browse_mode=min(1, self.logic.modeCount(result.model) - 1))
        elif task == "decomposeMap":
            self.form.set(reconstructMap_coefficients=result.model)
        elif task == "smoothMap":
            self.form.set(pasteMap_patch=result.model, pasteMap_array=result.array)
            self._series.follow(arguments["model"], result)
        elif task == "trace":
            curves = self.form.get("cutPatch_boundary") or []
            self.form.set(cutPatch_boundary=[*curves, result.curve])
        elif task in ("cutPatch", "cutByLabel"):
            self.form.set(surface=result.model, pasteMap_whole=arguments["model"])
            self.form.set(pasteMap_patch=result.model, cutPatch_boundary=[])
        elif task in ("extractSurface", "remesh", "curvature", "thickness", "sampleVolume"):
            self.form.set(surface=result.model)
            if array := getattr(result, "array", "mean_curvature"):
                self.form.set(map=array)
        elif task == "loadFile" and result.nodes[0].IsA("vtkMRMLModelNode"):
            self.form.set(surface=result.nodes[0], map=result.array or "")

    def refreshed(self) -> None:
        self._series.refresh()
        count = self.logic.modeCount(self.form.get("basis"))
        self.ui.browse_mode.enabled = count > 0
        if count and self.ui.browse_mode.maximum != count - 1:
            self.ui.browse_mode.maximum = count - 1
            self.form.refresh()
        if not count:
            self.ui.eigenvalue.text = ""

    def _showMode(self, index: float) -> None:
        basis = self.form.get("basis")
        if round(index) < self.logic.modeCount(basis):
            eigenvalue = self.logic.showMode(basis, round(index))
            self.ui.eigenvalue.text = _("Eigenvalue: {value} /mm²").format(
                value=f"{eigenvalue:.4g}"
            )

    def _placePoints(self) -> None:
        points = neuroharmonics.nodes.add_points(slicer.mrmlScene, np.empty((0, 3)), _("Points"))
        if self.form.get("panel_task") == "trace":
            self.form.set(points=points)
        else:
            self.form.set(cutPatch_boundary=[points])
        self.views.start_placing(points, several=True)


class CortexSmoothingTest(ScriptedLoadableModuleTest):
    def setUp(self) -> None:
        slicer.mrmlScene.Clear(0)

    def runTest(self) -> None:
        self.setUp()
        self.test_smoothing_keeps_the_mean_and_lowers_the_spread()

    def test_smoothing_keeps_the_mean_and_lowers_the_spread(self) -> None:
        logic, nodes = CortexSmoothingLogic(), neuroharmonics.nodes
        cortex = logic.loadSampleFile("lh_pial.vtp")
        smoothed = logic.smoothMap(cortex, "thickness", fwhm_mm=20).model

        areas = nodes.surface_of(cortex).vertex_areas
        before, after = nodes.map_of(cortex, "thickness"), nodes.map_of(smoothed, "thickness")
        self.assertAlmostEqual(areas @ after / (areas @ before), 1, places=5)
        self.assertTrue(0.5 < after.std() / before.std() < 0.95)
        self.delayDisplay("Test passed")

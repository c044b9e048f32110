"""SphericalAnalysis: weighted spherical harmonics, local area, group studies and the ball."""

import sys
from pathlib import Path
from typing import Any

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
from neuroharmonics.panels.shape_slider import ShapeSlider, join_labels
from neuroharmonics.panels.widget import ModuleWidget


class SphericalAnalysis(ScriptedLoadableModule):
    def __init__(self, parent: Any) -> None:
        ScriptedLoadableModule.__init__(self, parent)
        parent.title = _("Spherical Analysis")
        parent.categories = [translate("qSlicerAbstractCoreModule", "NeuroHarmonics")]
        parent.contributors = ["The NeuroHarmonics developers"]
        parent.acknowledgementText = _("Research software, not a medical device.")
        parent.helpText = _(
            "<p>Fits closed surfaces with weighted spherical harmonics, measures local area, "
            "tests groups with corrected p-values, and resamples surface maps into volumes. To "
            "try it, press <i>Load sample data</i>, then <i>Apply</i>.</p>"
            "<p>Methods: Chung, Dalton and Davidson, <i>Tensor-based cortical surface morphometry "
            "via weighted spherical harmonic representation</i>, IEEE Trans. Med. Imaging, 2008; "
            "Chung, <i>Gauss-Weierstrass kernel smoothing on unit sphere</i>, 2005; and Chung, "
            "Wu and Alexander, <i>3D eigenfunction expansion of sparsely sampled 2D cortical "
            "data</i>, ISBI, 2009. Sample data: "
            "FreeSurfer's fsaverage5 (Fischl et al. 1999); the sample cohort is simulated.</p>"
        )


class SphericalAnalysisLogic(ModuleLogic):
    """The jobs on ``slicer.mrmlScene``. Each takes nodes, and has help: ``help(logic.fit)``.

    >>> fitted = SphericalAnalysisLogic().fit(pial, sphere, sigma=0.001, degree=42).model
    """

    fit = scene_method("fit_spharm")
    settings = scene_method("spharm_settings")
    redraw = scene_method("redraw_spharm")
    makeSphere = scene_method("make_sphere")
    smoothMap = scene_method("smooth_on_sphere")
    heatKernel = scene_method("profile_heat_kernel")
    resample = scene_method("resample_spharm")
    average = scene_method("average_spharm")
    displacement = scene_method("spharm_displacement")
    toVolume = scene_method("surface_to_volume")
    groupStudy = scene_method("run_group_study")
    morphShape = scene_method("morph_shape")
    shapePaths = scene_method("shape_paths")
    writeSimulatedStructures = scene_method("write_simulated_structures")
    writeSimulatedCohort = scene_method("write_simulated_cohort")
    saveCoefficients = scene_method("save_spharm")
    loadCoefficients = scene_method("load_spharm")


class SphericalAnalysisWidget(ModuleWidget):
    logicClass = SphericalAnalysisLogic

    def connectControls(self) -> None:
        self.ui.sigmaSlider.connect("valueChanged(double)", self._onSigma)
        self.ui.degreeSlider.connect("valueChanged(double)", self._onDegree)
        self._shapeSlider = ShapeSlider(self)

    def loadSample(self) -> None:
        pial, sphere = map(self.logic.loadSampleFile, ("lh_pial.vtp", "lh_sphere.vtp"))
        sphere.SetDisplayVisibility(False)
        cohort = Path(slicer.app.temporaryPath, "NeuroHarmonics simulated cohort")
        self.logic.writeSimulatedCohort(cohort)
        self.form.set(
            source=pial,
            sphere=sphere,
            surface=pial,
            smoothMap_sphere=sphere,
            map="thickness",
            zerosMissing=True,
            toVolume_models=[pial],
            toVolume_array="thickness",
            groupStudy_table=self.logic.writeSimulatedStructures(cohort / "putamina"),
            groupStudy_test="group",
            groupStudy_covariates="age",
        )
        self.views.show_sample_cortex(pial)

    def completeArguments(self, task: str, arguments: dict[str, Any]) -> None:
        join_labels(arguments)
        self._shapeSlider.complete(task, arguments)
        if task in ("redraw", "resample", "average", "displacement", "saveCoefficients"):
            fits = [value for name, value in arguments.items() if name != "sphere"]
            for model in self.views.nodes_in(fits):
                if self.logic.settings(model) is None:
                    reason = _('"{name}" is not a fitted surface. Fit it first.')
                    raise InputError(reason.format(name=model.GetName()))
        if task == "heatKernel" and "fwhm_mm" in arguments and "model" not in arguments:
            raise InputError(_("Millimetres need a surface."))

    def taskDone(self, task: str, arguments: dict[str, Any], result: Any) -> None:
        self._shapeSlider.task_done(task, result)
        if task in ("fit", "loadCoefficients", "average"):
            self.form.set(fitted=result.model)
        elif task == "makeSphere":
            self.form.set(source=result.surface, sphere=result.sphere)
        elif task == "toVolume":
            self.views.look_at(result.summary)
        elif task == "heatKernel":
            self.onShowChart()
        elif task == "loadFile" and result.array:
            self.form.set(surface=result.nodes[0], map=result.array)

    def refreshed(self) -> None:
        self._shapeSlider.refresh()
        fitted = self.form.get("fitted")
        settings = fitted and self.logic.settings(fitted)
        self.ui.redrawParameters.enabled = bool(settings)
        if settings:
            _setQuietly(self.ui.sigmaSlider, settings.sigma, max(settings.sigma, 0.01))
            _setQuietly(self.ui.degreeSlider, settings.degree, settings.fitted_degree)

    def _onSigma(self, sigma: float) -> None:
        self._redraw(sigma=sigma)

    def _onDegree(self, degree: float) -> None:
        self._redraw(degree=max(round(degree), 1))

    def _redraw(self, **setting: float) -> None:
        fitted = self.form.get("fitted")
        self.runAtOnce(
            lambda: self.results.record(self.logic.redraw(fitted, **setting), replace=True)
        )


def _setQuietly(slider: Any, value: float, maximum: float) -> None:
    blocked = slider.blockSignals(True)
    slider.maximum = maximum
    slider.value = value
    slider.blockSignals(blocked)


class SphericalAnalysisTest(ScriptedLoadableModuleTest):
    def setUp(self) -> None:
        slicer.mrmlScene.Clear(0)

    def runTest(self) -> None:
        self.setUp()
        self.test_the_fit_follows_the_cortex_and_has_its_area()

    def test_the_fit_follows_the_cortex_and_has_its_area(self) -> None:
        logic, nodes = SphericalAnalysisLogic(), neuroharmonics.nodes
        pial, sphere = map(logic.loadSampleFile, ("lh_pial.vtp", "lh_sphere.vtp"))
        fit = logic.fit(pial, sphere, sigma=0, degree=42)

        cortex, fitted = nodes.surface_of(pial), nodes.surface_of(fit.model)
        self.assertLess((fitted.points - cortex.points).std(), 0.5)
        self.assertAlmostEqual(fit.summary["area"] / cortex.area, 1, delta=0.03)
        self.assertGreater(nodes.map_of(fit.model, "area_element").min(), 0)
        self.delayDisplay("Test passed")

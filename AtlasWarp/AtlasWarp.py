"""AtlasWarp: carry a brain atlas onto a patient's MRI through landmarks."""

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
from neuroharmonics.panels.widget import ModuleWidget

_PROTOCOL = "NeuroHarmonics.SampleProtocol"


class AtlasWarp(ScriptedLoadableModule):
    def __init__(self, parent: Any) -> None:
        ScriptedLoadableModule.__init__(self, parent)
        parent.title = _("Atlas Warp")
        parent.categories = [translate("qSlicerAbstractCoreModule", "NeuroHarmonics")]
        parent.contributors = ["The NeuroHarmonics developers"]
        parent.acknowledgementText = _("Research software, not a medical device.")
        parent.helpText = _(
            "<p>Carries a brain atlas onto a patient's MRI with a thin-plate spline through "
            "landmarks. It names the landmarks that look misplaced, and gives each target a 95% "
            "error radius. To try it, press <i>Load sample data</i>, then <i>Apply</i> twice.</p>"
            "<p>Method: Korbeeck, Bennink, Jansen, Koppert, Lahaije, Plantenga, Janssen and ter "
            "Haar Romeny, <i>Warping a neuro-anatomy atlas on 3D MRI data with Radial Basis "
            "Functions</i>. Sample data: CIT168 (Pauli et al. 2018), MNI 2009c (Fonov et al. "
            "2011), AFIDs (Taha et al. 2023) and Colin27 (Holmes et al. 1998).</p>"
        )


class AtlasWarpLogic(ModuleLogic):
    """The jobs on ``slicer.mrmlScene``. Each takes nodes, and has help: ``help(logic.fit)``.

    >>> warp = AtlasWarpLogic().fit(atlasLandmarks, patientLandmarks)
    >>> print(warp.worst_landmarks())
    """

    loadSampleAtlas = scene_method("load_sample_atlas")
    sampleAtlasLandmarks = scene_method("sample_atlas_landmarks")
    propose = scene_method("propose_landmarks")
    newLandmarks = scene_method("new_patient_landmarks")
    guide = scene_method("guide_landmark")
    confirm = scene_method("confirm_landmark")
    fit = scene_method("fit_warp")
    refit = scene_method("refit_warp")
    followLive = scene_method("LiveWarp")
    warpAtlas = scene_method("warp_atlas")
    loadAtlas = scene_method("load_atlas")
    loadWarp = scene_method("load_warp")
    warpOf = scene_method("warp_of")
    carryNodes = scene_method("carry_nodes")
    carry = scene_method("carry_to_patient")
    displacementField = scene_method("make_displacement_field")


class AtlasWarpWidget(ModuleWidget):
    logicClass = AtlasWarpLogic

    def connectControls(self) -> None:
        from neuroharmonics.panels.guide import Guide
        from neuroharmonics.panels.preview import Preview

        self.guide = Guide(self.ui, self.form, self.logic)
        self.preview = Preview(self.ui.liveStatus, self.form, self.logic)

    def loadSample(self) -> None:
        patient = self.logic.loadSampleFile("patient_t1.nii.gz")
        self.form.set(patient=patient, patientLandmarks=None, panel_task="propose")
        self._useSampleAtlas(self.form.get("protocol"))
        self.views.show_background(patient)

    def completeArguments(self, task: str, arguments: dict[str, Any]) -> None:
        if task == "newLandmarks" and arguments["protocol"] == "atlas":
            arguments["protocol"] = self.form.get("atlasLandmarks")
            if arguments["protocol"] is None:
                raise InputError(_("Choose the atlas's landmarks."))
        if task == "warpAtlas":
            if arguments["atlas_landmarks"] is arguments["patient_landmarks"]:
                raise InputError(_("The atlas and the patient need a list of landmarks each."))
            if arguments["patient_landmarks"].GetNumberOfDefinedControlPoints() < 3:
                raise InputError(_("Too few of the patient's landmarks are placed: see task 2."))

    def taskDone(self, task: str, arguments: dict[str, Any], result: Any) -> None:
        if task == "propose":
            self.form.set(patientLandmarks=result.landmarks, panel_task="warpAtlas")
            if "atlas_image" in arguments:
                self.form.set(atlasImage=arguments["atlas_image"])
            if "atlas_landmarks" in arguments:
                self.form.set(atlasLandmarks=arguments["atlas_landmarks"])
            else:
                self._useSampleAtlas(arguments["protocol"])
        elif task == "newLandmarks":
            self.form.set(patientLandmarks=result)
            if isinstance(arguments["protocol"], str):
                self._useSampleAtlas(arguments["protocol"])
            self.guide.go_to(0)
        elif task == "warpAtlas":
            self.form.set(transform=result.transform, guide_live=False, guide_showAtlas=False)
            arguments["atlas_landmarks"].SetDisplayVisibility(False)
            arguments["patient_landmarks"].SetDisplayVisibility(True)
            if "patient" in arguments:
                self.views.show_background(arguments["patient"])
            self.views.show([result.atlas] if result.atlas else [])
            self.views.look_at(result.summary)

    def refreshed(self) -> None:
        self.guide.refresh()
        self.preview.refresh()

    def released(self) -> None:
        self.preview.refresh()

    def _useSampleAtlas(self, protocol: str) -> None:
        """Choose the sample atlas with this protocol's landmarks, unless the user has another."""
        chosen = self.form.get("atlasLandmarks")
        if chosen is None and self.form.get("atlas") is None:
            image, labels, landmarks = self.logic.loadSampleAtlas(protocol)
            self.form.set(atlasImage=image, atlas=labels)
        elif chosen is not None and chosen.GetAttribute(_PROTOCOL) not in (None, protocol):
            landmarks = self.logic.sampleAtlasLandmarks(protocol)
        else:
            return
        landmarks.SetAttribute(_PROTOCOL, protocol)
        landmarks.SetDisplayVisibility(False)
        self.form.set(atlasLandmarks=landmarks)


class AtlasWarpTest(ScriptedLoadableModuleTest):
    def setUp(self) -> None:
        slicer.mrmlScene.Clear(0)

    def runTest(self) -> None:
        self.setUp()
        self.test_the_left_stn_lands_on_the_patients_left()

    def test_the_left_stn_lands_on_the_patients_left(self) -> None:
        logic = AtlasWarpLogic()
        _image, labels, landmarks = logic.loadSampleAtlas()
        patient = logic.loadSampleFile("patient_t1.nii.gz")
        proposed = logic.propose(patient).landmarks
        warp = logic.warpAtlas(landmarks, proposed, atlas=labels, patient=patient)

        # The sample patient lies in MNI space, where the STN's centre is near (±11, -13, -7).
        carried = neuroharmonics.nodes.volume_of(warp.atlas)
        for label, side in ((16, -1), (116, 1)):
            centre = carried.grid.to_ras(np.argwhere(carried.values == label)).mean(axis=0)
            self.assertLess(np.linalg.norm(centre - (11 * side, -13, -7)), 4)
        self.delayDisplay("Test passed")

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
_IN_ATLAS = "NeuroHarmonics.InAtlas"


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
            "error radius. It measures a path to the target, and what that passes through. To try "
            "it, press <i>Load sample data</i>, then the button under each task.</p>"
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
    coregister = scene_method("coregister")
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
    acpc = scene_method("acpc_coordinates")
    trajectory = scene_method("plan_trajectory")
    readLines = scene_method("read_lines")


class AtlasWarpWidget(ModuleWidget):
    logicClass = AtlasWarpLogic

    def connectControls(self) -> None:
        from neuroharmonics.panels.guide import Guide
        from neuroharmonics.panels.preview import Preview
        from neuroharmonics.panels.slice_views import Captions
        from neuroharmonics.panels.target_views import TargetViews
        from neuroharmonics.panels.trajectory_views import TrajectoryViews

        ui, form, logic = self.ui, self.form, self.logic
        self.captions = Captions(form)
        self.guide = Guide(ui, form, logic, self.captions)
        self.preview = Preview(ui.liveStatus, form, logic)
        self.target = TargetViews(ui, form, self.captions)
        self.path = TrajectoryViews(ui, form, logic, self.results, self.target, self.captions)

    def loadSample(self) -> None:
        patient = self.logic.loadSampleFile("patient_t1.nii.gz")
        self.form.set(patient=patient, patientLandmarks=None, shownScan=None, panel_task="propose")
        self._useSampleAtlas(self.form.get("protocol"))
        self.target.show_scan(patient)

    def onApply(self) -> None:
        if self._isChecking():
            self.form.set(panel_task="warpAtlas")
        if self.ui.apply.enabled:
            ModuleWidget.onApply(self)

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
        if task == "trajectory" and not {"lines", "targets"} & arguments.keys():
            raise InputError(_("Name a target, or draw or choose a line."))
        if task in ("trajectory", "acpc"):
            arguments["patient"] = self.target.scan

    def showResult(self, task: str, arguments: dict[str, Any], result: Any) -> None:
        if task in ("propose", "newLandmarks"):
            self.form.set(panel_task="newLandmarks")
            self.guide.show(anew=True)
        elif task == "coregister":
            self.target.show_alignment(arguments["fixed"], arguments["moving"], result)
        elif task in ("warpAtlas", "loadWarp"):
            self.form.set(transform=result.transform, guide_live=False)
            if task == "loadWarp":
                self._usePatientOf(result)
            self.target.show_warp(result)
        elif task == "acpc":
            self.target.show_acpc(result, arguments.get("points"))
        elif task == "trajectory":
            self.path.show(result, [*arguments.get("lines", []), *result.lines])
        elif task == "carryNodes":
            self.target.show_carried(result, arguments)
        elif task not in ("loadAtlas", "displacementField"):  # Neither lies on the patient.
            ModuleWidget.showResult(self, task, arguments, result)

    def taskDone(self, task: str, arguments: dict[str, Any], result: Any) -> None:
        if task == "propose":
            self.form.set(patientLandmarks=result.landmarks, guide_landmark="", transform=None)
            if "atlas_image" in arguments:
                self.form.set(atlasImage=arguments["atlas_image"])
            if "atlas_landmarks" in arguments:
                self.form.set(atlasLandmarks=arguments["atlas_landmarks"])
            else:
                self._useSampleAtlas(arguments["protocol"])
        elif task == "newLandmarks":
            self.form.set(patientLandmarks=result, guide_landmark="", transform=None)
            if isinstance(arguments["protocol"], str):
                self._useSampleAtlas(arguments["protocol"])
        elif task == "loadAtlas":
            self.form.set(atlas=list(result.nodes), panel_task="warpAtlas")
        elif task == "warpAtlas":
            arguments["atlas_landmarks"].SetDisplayVisibility(False)
        elif task == "carryNodes" and arguments["to"] == "atlas" and result.targets is not None:
            self.form.get("panel_table").SetAttribute(_IN_ATLAS, "1")
        elif task == "trajectory":
            lines = [*arguments.get("lines", []), *result.lines]
            self.form.set(trajectory_lines=lines, trajectory_targets="")

    def rowsLeadSomewhere(self, table: Any) -> bool:
        of_paths = table.GetTable().GetColumnByName("Trajectory") is not None
        return of_paths or ModuleWidget.rowsLeadSomewhere(self, table)

    def rowChosen(self, table: Any, row: int) -> None:
        from neuroharmonics.nodes.tables import row_of

        cells = row_of(table, row)
        if "Trajectory" in cells:
            self.path.choose(cells)
        elif "Landmark" in cells and self._isChecking():
            self.guide.go_to_named(cells["Landmark"])
        elif self.rowsLeadSomewhere(table):
            self.target.choose(cells, in_atlas=bool(table.GetAttribute(_IN_ATLAS)))

    def refreshed(self) -> None:
        for part in (self.guide, self.preview, self.target, self.path):
            part.refresh()
        if self._isChecking():
            self.ui.apply.text = _("Go on: warp the atlas")

    def entered(self) -> None:
        self.guide.set_entered(True)

    def left(self) -> None:
        self.guide.set_entered(False)

    def released(self) -> None:
        self.preview.refresh()
        for part in (self.guide, self.target, self.path):
            part.release()
        self.captions.clear()

    def _isChecking(self) -> bool:
        """Task 2 starts a list if there is none. With one, its Apply leads on to the warp."""
        on_task = self.form.get("panel_task") == "newLandmarks"
        return on_task and self.form.get("patientLandmarks") is not None

    def _usePatientOf(self, warp: Any) -> None:
        """A saved warp brings its own landmarks and scan: the chosen ones may be another's."""
        nodes, chosen = neuroharmonics.nodes, self.form.get("patientLandmarks")
        if chosen is not None and self.form.get("patient") is not None:
            gaps = np.linalg.norm(warp.fit.patient[:, None] - nodes.points_of(chosen), axis=2)
            if (gaps < 0.01).any(axis=1).all():
                return
        file = self.logic.warpOf(warp).patient_file
        self.form.set(
            patient=file and self.logic.loadFile(file, holds="volume").nodes[0],
            patientLandmarks=nodes.add_points(
                slicer.mrmlScene, warp.fit.patient, _("The warp's landmarks"), warp.fit.names
            ),
            shownScan=None,
        )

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

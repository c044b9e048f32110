"""AtlasWarp's views of a patient: three planes through a target, and the nuclei in 3-D."""

from typing import Any

import numpy as np
import slicer
from slicer.i18n import tr as _

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.errors import InputError
from neuroharmonics.core.pictures.slices import Region
from neuroharmonics.core.summary import Table
from neuroharmonics.mesh import Surface, icosphere
from neuroharmonics.nodes import add_model, cameras
from neuroharmonics.nodes.host import Node, nodes_of_class
from neuroharmonics.nodes.outlines import add_outlines, surface_points
from neuroharmonics.nodes.transforms import from_vtk_matrix
from neuroharmonics.nodes.volumes import volume_of
from neuroharmonics.panels import layouts, slice_views, views
from neuroharmonics.panels.form import Form
from neuroharmonics.scene.trajectory import AcPcResult
from neuroharmonics.scene.warp import CarryResult, WarpResult, warp_of

LAYOUT = "target"
THREE_D = "Nuclei"

_OUTLINES = "NeuroHarmonics.Outlines"
_WIDTH = 64.0
_NEIGHBOURS = 13.0


class TargetViews:
    def __init__(self, ui: Any, form: Form, captions: slice_views.Captions) -> None:
        self._form, self._captions = form, captions
        self._marks: list[Node] = []
        self._in_atlas = False
        self._patient: Node | None = None
        # The scan as last chosen; a carried image and labels, if those are shown; the outlines.
        self._scan: Node | None = None
        self._image: Node | None = None
        self._labels: Node | None = None
        self._outlines: Node | None = None
        ui.views_acpc.connect("clicked()", self._turn)

    @property
    def scan(self) -> Node | None:
        return self._form.get("shownScan") or self._form.get("patient")

    def refresh(self) -> None:
        """Follow the choice of scan, keeping the views' place and zoom."""
        before, self._patient = self._patient, self._form.get("patient")
        if before is not None and before is not self._patient:
            # These went with the scan before, which may be another patient's.
            self._form.set(shownScan=None, trajectory_lines=[])
        if self.scan is not self._scan and self._scan is not None and layouts.current() == LAYOUT:
            self._image = None
            self._show_image(_centre())

    def release(self) -> None:
        self._patient = None
        self._forget_shown()

    def _forget_shown(self) -> None:
        self._marks, self._in_atlas = [], False
        self._scan = self._image = self._labels = self._outlines = None

    def show_scan(self, scan: Node) -> None:
        """The whole of a scan."""
        axial, *others = map(slice_views.standard_view, slice_views.STANDARD)
        slice_views.use_layout("scans", [[axial, layouts.grid([[view] for view in others])]])
        self._show_whole({scan: slice_views.standard_views()}, 0.85)

    def show_alignment(self, fixed: Node, moving: Node, result: Any) -> None:
        """One scan above the other, with one cross in both. Blended, a T1 and a T2 would cancel.

        After a good alignment, later results are shown on the moved scan.
        """
        if result.summary["quality"] == "good":
            if result.aligned is None:
                moving.SetAndObserveTransformNodeID(result.transform.GetID())
            self._form.set(shownScan=result.aligned or moving)
        planes = slice_views.STANDARD
        below = [layouts.slice_view(f"Moved{each}", each, _("Moved"), "#C9A0DC") for each in planes]
        slice_views.use_layout("alignment", [[*map(slice_views.standard_view, planes)], below])
        rows = slice_views.standard_views(), [layouts.view(f"Moved{each}") for each in planes]
        centre = self._show_whole({fixed: rows[0], result.aligned or moving: rows[1]}, 0.6)
        cross = slice_views.add_marker(_("The same place"), [*rows[0], *rows[1]])
        cross.SetNthControlPointLabel(0, "")
        cross.SetNthControlPointPositionWorld(0, *centre)
        cross.AddObserver(cross.PointEndInteractionEvent, slice_views.cut_through)

    def _show_whole(self, rows: dict[Node, list[Node]], share: float) -> Array:
        """Each scan in three views through the first one's middle, which is returned."""
        corners = volume_of(next(iter(rows))).grid.corners()
        centre, width = corners.mean(axis=0), share * float(np.ptp(corners, axis=0).max())
        for scan, row in rows.items():
            views.show_only(row, [])
            slice_views.show_scan(row, scan)
            slice_views.aim_three(row, centre, width, None)
        self._captions.write({view: "" for row in rows.values() for view in row})
        return np.asarray(centre)

    def show_warp(self, result: WarpResult) -> None:
        """Outline the atlas on the patient's scan, and go to the first target."""
        if result.atlas_image is not None:
            result.atlas_image.SetAttribute(slice_views.FROM_ATLAS, "1")
        if result.atlas is not None and result.atlas.IsA("vtkMRMLSegmentationNode"):
            result.atlas.SetDisplayVisibility(False)  # the outlines stand for it
        self._open(views.nodes_in([result.models, result.points]))
        places = result.fit.patient
        first = {} if result.targets is None else _first_row(result.summary.tables[0])
        if np.isfinite(first.get("R (mm)", np.nan)):
            self.choose(first)
        else:
            self.go_to("", places.mean(axis=0), width=1.5 * float(np.ptp(places, axis=0).max()))

    def show_acpc(self, result: AcPcResult, points: Node | None) -> None:
        """Cut along the AC-PC planes: through the first point of interest, or their origin."""
        self._form.set(views_acpc=True)
        shown = views.nodes_in([result.targets, points])
        self._open(shown)
        self.go_to("", result.frame.to_ras(np.zeros(3)), width=130.0)
        if shown:
            self.choose(_first_row(result.coordinates))

    def show_carried(self, result: CarryResult, arguments: dict[str, Any]) -> None:
        """Show what was carried, on the image of the place that it was carried to."""
        in_atlas, image, labels = arguments["to"] == "atlas", arguments.get("reference"), None
        for original, node in zip(arguments["nodes"], result.nodes, strict=False):
            if node.IsA("vtkMRMLLabelMapVolumeNode"):
                labels = node
            elif node.IsA("vtkMRMLScalarVolumeNode"):
                image = node
                if self._captions.is_atlas(original):
                    node.SetAttribute(slice_views.FROM_ATLAS, "1")
        self._open([n for n in result.nodes if not n.IsA("vtkMRMLVolumeNode")], in_atlas)
        self._image, self._labels = image, labels
        if result.targets is not None:
            self.choose(_first_row(result.summary.tables[0]), in_atlas=in_atlas)
        elif image is not None:
            corners = volume_of(image).grid.corners()
            self.go_to("", corners.mean(axis=0), width=float(np.ptp(corners, axis=0).max()))

    def choose(self, cells: dict[str, Any], *, in_atlas: bool = False) -> None:
        """Go to a table's row. A structure becomes the target of the next trajectory."""
        if layouts.current() != LAYOUT or in_atlas != self._in_atlas:
            self._open([], in_atlas)
        name, centre = str(next(iter(cells.values()))), [cells[f"{axis} (mm)"] for axis in "RAS"]
        volume = cells.get("Volume (mm³)", np.nan)
        width = max(_WIDTH, 5 * np.cbrt(np.nan_to_num(volume)))
        self.go_to(name, np.array(centre), cells.get("95% radius (mm)", np.nan), width)
        if self._outlines and self._outlines.GetSegmentation().GetSegmentIdBySegmentName(name):
            self._form.set(trajectory_targets=name)

    def go_to(
        self, name: str, centre: Array, radius: float = np.nan, width: float = _WIDTH
    ) -> None:
        """Zoom on a target, and show the sphere that should hold its true centre."""
        if not np.isfinite(centre).all():
            return
        title = name
        if np.isfinite(radius):
            title = _("{name}, 95% radius {radius:.1f} mm").format(name=name, radius=radius)
        shown, axes = [*slice_views.standard_views(), layouts.view(THREE_D)], self._axes()
        slice_views.aim_three(shown[:3], centre, width, axes)
        self._show_image(centre)
        for node in self._marks:
            if node.GetScene():
                slicer.mrmlScene.RemoveNode(node)
        self._marks = [_add_sphere(centre, radius, shown)] if np.isfinite(radius) else []
        if name:
            self._marks.append(slice_views.add_marker(_("Current target"), shown[:3]))
            self._marks[-1].SetNthControlPointPositionWorld(0, *centre)
            self._marks[-1].SetLocked(True)
            self._marks[-1].GetDisplayNode().SetPointLabelsVisibility(False)
            self._marks[-1].GetDisplayNode().SetSelectedColor(1, 1, 1)
            self._marks[-1].GetDisplayNode().SetGlyphScale(1.5)
        near = emphasise(self._outlines, {name}, centre)
        anterior, superior = (np.eye(3) if axes is None else axes)[1:]
        box = centre + 0.25 * width * np.vstack([np.eye(3), -np.eye(3)])
        towards = anterior + 1.1 * superior
        cameras.aim(shown[3], np.vstack([near, box]), towards, layouts.aspect_of(shown[3]))
        layouts.set_caption(shown[3], title)

    def _open(self, nodes: list[Node], in_atlas: bool = False) -> None:
        """Lay the views out with these nodes in them, and in the patient the warp's outlines."""
        for node in nodes:
            if node.IsA("vtkMRMLMarkupsNode"):
                slice_views.style_points(node)
            else:
                node.GetDisplayNode().SetVisibility2D(True)
                node.GetDisplayNode().SetSliceIntersectionThickness(2)
        self._forget_shown()
        self._in_atlas = in_atlas
        self._outlines = None if in_atlas else outlines_of(self._form.get("transform"))
        axial, coronal, sagittal = map(slice_views.standard_view, slice_views.STANDARD)
        slice_views.use_layout(
            LAYOUT, [[axial, layouts.three_d_view(THREE_D)], [coronal, sagittal]]
        )
        slices, three_d = slice_views.standard_views(), layouts.view(THREE_D)
        cameras.style_view(three_d)
        layouts.set_caption(three_d, "")
        views.show_only([*slices, three_d], views.nodes_in([nodes, self._outlines]))
        self._captions.write(dict.fromkeys(slices, ""))

    def _show_image(self, centre: Array) -> None:
        self._scan, slices = self.scan, slice_views.standard_views()
        image = self._image or (self._form.get("atlasImage") if self._in_atlas else self._scan)
        slice_views.show_scan(slices, image)
        slice_views.show_outlines(slices, self._labels)
        slice_views.set_window(image, centre, 20.0)
        self._captions.write(dict.fromkeys(slices, ""))

    def _axes(self) -> Array | None:
        landmarks = self._form.get("atlasLandmarks" if self._in_atlas else "patientLandmarks")
        return slice_views.head_axes(landmarks) if self._form.get("views_acpc") else None

    def _turn(self) -> None:
        slice_views.aim_three(slice_views.standard_views(), _centre(), 0, self._axes(), zoom=False)


def outlines_of(transform: Node | None) -> Node | None:
    """The segmentation that draws a warp's structures, made on first need. Others are hidden."""
    outlines = transform and transform.GetNodeReference(_OUTLINES)
    if transform is not None and outlines is None:
        try:
            stored = warp_of(transform)
        except InputError:
            return None
        if stored.structures:
            outlines = add_outlines(
                slicer.mrmlScene,
                (Region(s.name, s.colour, s.image, s.level) for s in stored.structures),
                lambda points: stored.fit.to_patient(points).points,
                _("Atlas outlines"),
            )
            outlines.SetAttribute(_OUTLINES, "1")
            transform.SetNodeReferenceID(_OUTLINES, outlines.GetID())
    for node in nodes_of_class(slicer.mrmlScene, "vtkMRMLSegmentationNode"):
        if node.GetAttribute(_OUTLINES):
            node.SetDisplayVisibility(node is outlines)
    return outlines


def emphasise(outlines: Node | None, names: set[str], centre: Array) -> Array:
    """Make the named structures stand out from their neighbours about `centre`.

    In 3-D the others are hidden, since they would be in the way. Returns the named ones' points.
    """
    points = [np.empty((0, 3))]
    if outlines is None:
        return points[0]
    display, segmentation = outlines.GetDisplayNode(), outlines.GetSegmentation()
    with slicer.util.NodeModify(display):
        for key in filter(str.isdecimal, segmentation.GetSegmentIDs()):
            own, chosen = (
                surface_points(outlines, int(key)),
                segmentation.GetSegment(key).GetName() in names,
            )
            near = len(own) and np.linalg.norm(own.mean(axis=0) - centre) < _NEIGHBOURS
            display.SetSegmentVisibility3D(key, bool(chosen or near))
            display.SetSegmentOpacity3D(key, (0.85 if near else 0.25) if chosen else 0.2)
            display.SetSegmentOpacity2DOutline(key, 1.0 if chosen else 0.6)
            points += [own] if chosen else []
    return np.vstack(points)


def _first_row(table: Table) -> dict[str, Any]:
    return {heading: cells[0] for heading, cells in table.columns.items()}


def _centre() -> Array:
    """Where the three standard planes meet, or else the middle of the first."""
    matrices = np.array([from_vtk_matrix(v.GetSliceToRAS()) for v in slice_views.standard_views()])
    normals, origins = matrices[:, :3, 2], matrices[:, :3, 3]
    gaps = np.einsum("ij,ij->i", normals, origins - origins[0])
    return np.asarray(origins[0] + np.linalg.lstsq(normals, gaps, rcond=1e-3)[0])


def _add_sphere(centre: Array, radius: float, shown: list[Node]) -> Node:
    ball = icosphere(3)
    name = _("95% error radius")
    node = add_model(slicer.mrmlScene, Surface(centre + radius * ball.points, ball.triangles), name)
    display = node.GetDisplayNode()
    display.SetColor(1, 1, 1)
    display.SetOpacity(0.5)
    display.SetVisibility2D(True)
    layouts.add_prop(node, shown)
    return node

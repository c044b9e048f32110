"""Drawing a fit: its mesh, its maps, and what is reported about them."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import slicer

from neuroharmonics import files
from neuroharmonics.core.arrays import Array
from neuroharmonics.core.pictures import Picture, SurfacePicture
from neuroharmonics.core.rounding import as_text
from neuroharmonics.core.summary import Figure, Summary
from neuroharmonics.files.coefficients import write_coefficients
from neuroharmonics.mesh import Surface
from neuroharmonics.mesh.polydata import to_polydata
from neuroharmonics.nodes.display import show_map
from neuroharmonics.nodes.host import Node, Scene
from neuroharmonics.nodes.models import add_model
from neuroharmonics.scene.saving import write_files
from neuroharmonics.scene.spharm.bandwidth import kernel_figures, kernel_plot, width_text
from neuroharmonics.scene.spharm.stored import StoredFit, store_fit, stored_fit
from neuroharmonics.sphere import Coefficients, HarmonicEvaluator, unit_sphere
from neuroharmonics.sphere.checks import vertex_steradians


@dataclass(frozen=True, eq=False)
class SpharmResult:
    """`model` is the fitted model, which keeps its fit; `surface` is its older name.
    `coefficients` describe it as drawn, and `data_coefficients` its map "data". If a sphere had to
    be made, `sphere` is its model, and for a segment or label `boundary` is the mesh that was
    fitted."""

    surface: Node
    coefficients: Coefficients
    data_coefficients: Coefficients | None
    summary: Summary
    sphere: Node | None = None
    boundary: Node | None = None

    @property
    def model(self) -> Node:
        return self.surface


@write_files.register
def _(result: SpharmResult, folder: Path) -> None:
    fit, sphere = stored_fit(result.model), slicer.vtkMRMLModelNode()
    sphere.SetAndObservePolyData(to_polydata(unit_sphere(fit.sphere)))
    files.write_node(result.model, folder / "surface.vtp")
    files.write_node(result.sphere or sphere, folder / "sphere.vtp")
    if result.boundary is not None:
        files.write_node(result.boundary, folder / "boundary.vtp")
    for kind in ".npz", ".csv", ".coef":
        write_coefficients(result.coefficients, folder / f"coefficients{kind}")
        if result.data_coefficients is not None and kind != ".coef":
            write_coefficients(result.data_coefficients, folder / f"data_coefficients{kind}")


@dataclass(frozen=True, eq=False)
class Drawing:
    """A fit evaluated at its sphere's vertices."""

    fit: StoredFit
    mesh: Surface
    maps: dict[str, Array]
    figures: list[Figure]

    def add_to(self, scene: Scene, name: str) -> Node:
        model = add_model(scene, self.mesh, name, self.maps)
        store_fit(model, self.fit)
        show_map(model, "area_element", title="Area element (mm²/sr)")
        return model

    def summary(self, title: str) -> Summary:
        fit = self.fit
        plot = kernel_plot(fit.sigma, fit.degree)
        summary = Summary(title, list(self.figures), plots=[plot], pictures=self._pictures())
        width, area = width_text(fit.sigma, fit.degree, fit.radius), as_text(summary["area"])
        summary.headline = (
            f"At degree {fit.degree} and a FWHM of {width}, the surface has an area of {area} mm²."
        )
        return summary

    def result(
        self, model: Node, summary: Summary, sphere: Node = None, boundary: Node = None
    ) -> SpharmResult:
        data = self.fit.data and self.fit.drawn(self.fit.data)
        return SpharmResult(model, self.fit.drawn(), data, summary, sphere, boundary)

    def _pictures(self) -> list[Picture]:
        shown = {
            "area_element": ("Area element", "mm²/sr", "sequential"),
            "dilatation": ("Area dilatation against the template", "area ratio − 1", "diverging"),
            "grey_matter_volume": ("Local grey-matter volume", "mm³/sr", "sequential"),
            "data": ("Smoothed map", "unit of the map", "sequential"),
        }
        return [
            SurfacePicture(title, self.mesh, {title: first_map(self.maps[name])}, unit, colours)
            for name, (title, unit, colours) in shown.items()
            if name in self.maps
        ]


def draw(fit: StoredFit) -> Drawing:
    evaluator, surface = HarmonicEvaluator(fit.sphere.points, fit.degree), fit.drawn()
    metric = evaluator.metric_tensor(surface).reshape(-1, 4)[:, [0, 1, 3]]
    element = np.sqrt(np.maximum(metric[:, 0] * metric[:, 2] - metric[:, 1] ** 2, 0))
    area = surface.area()
    maps = {
        "area_element": element,
        "scale_invariant_area_element": element / (area or np.nan),
        "metric_tensor": metric,
    }
    figures = kernel_figures(fit.sigma, fit.degree, fit.radius)
    figures.append(Figure("area", "Area of the fitted surface", area, "mm²"))
    if fit.template is not None:
        template = fit.drawn(fit.template)
        maps["dilatation"] = evaluator.dilatation(surface, template)
        figures.append(Figure("template_area", "Area of the template", template.area(), "mm²"))
    if fit.thickness is not None:
        maps["grey_matter_volume"] = element * fit.thickness
        volume = float(np.nansum(maps["grey_matter_volume"] * vertex_steradians(fit.sphere)))
        figures.append(Figure("grey_matter_volume", "Grey-matter volume", volume, "mm³"))
    if fit.data is not None:
        maps["data"] = evaluator.values(fit.drawn(fit.data))
        if fit.missing is not None:
            maps["data"][fit.missing] = np.nan
    return Drawing(fit, Surface(evaluator.values(surface), fit.sphere.triangles), maps, figures)


def first_map(values: Array) -> Array:
    return values if values.ndim == 1 else values[:, 0]

"""What a group study returns, and its files."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from neuroharmonics import files
from neuroharmonics.core.arrays import Array
from neuroharmonics.core.optional import is_installed
from neuroharmonics.core.pictures import Picture
from neuroharmonics.core.summary import Figure, Summary, Table
from neuroharmonics.files.maps.encoding import MapContext, write_maps
from neuroharmonics.files.maps.formats import open_if_cifti
from neuroharmonics.files.maps.stored import StoredMap
from neuroharmonics.files.surfaces.formats import write_mesh
from neuroharmonics.mesh import Surface
from neuroharmonics.mesh.polydata import to_polydata
from neuroharmonics.nodes.host import Node, Scene
from neuroharmonics.report import save_picture
from neuroharmonics.scene.group import result_maps, result_tables, wording
from neuroharmonics.scene.group.coefficients import CoefficientFindings
from neuroharmonics.scene.group.outcome import Outcome
from neuroharmonics.scene.group.parts import CIFTI_SIDES
from neuroharmonics.scene.group.result_figures import merged, study_figures
from neuroharmonics.scene.group.roster import Model
from neuroharmonics.scene.saving import write_files
from neuroharmonics.scene.shape.results import ShapeResults, add_shape_results, write_shape_files


@dataclass(frozen=True, eq=False)
class StudyPart:
    """A hemisphere or structure: its `vertices` among the model's, and its own `average` mesh."""

    name: str
    side: str | None
    vertices: slice
    average: Surface
    cifti: str | None


@dataclass(frozen=True, eq=False)
class GroupStudy:
    """`model` is the average surface with the result's `maps`, and `values` (subjects, vertices)
    the measure that was tested. The tables are also in `summary`.

    `methods` is a paragraph for a paper, and `figure` its picture. `parts` says where each
    hemisphere or structure lies among the vertices. A study of shape has `shapes` for each.
    """

    model: Node
    values: Array
    peaks: Table
    clusters: Table
    design: Table
    subjects: Table
    summary: Summary
    cluster_means: Table | None = None
    methods: str = ""
    figure: Picture | None = None
    maps: dict[str, Array] = field(default_factory=dict)
    parts: tuple[StudyPart, ...] = ()
    shapes: tuple[ShapeResults, ...] = ()


def assemble(
    scene: Scene,
    outcome: Outcome,
    variables: Model,
    left_out: Table,
    checks: CoefficientFindings,
    methods: str,
) -> GroupStudy:
    """Add a study's model to the scene, and gather its tables, figures and pictures."""
    data, design = outcome.data, outcome.found.design
    table = data.parts[0].table
    name = f"{outcome.measure[0]} by {design.test}"
    maps = result_maps.result_maps(outcome)
    model = result_maps.add_result(scene, name[0].upper() + name[1:], outcome, maps)
    peaks, clusters = result_tables.peak_table(outcome), result_tables.cluster_table(outcome)
    means = result_tables.means_table(outcome, variables.columns(table))
    matrix, subjects = (
        result_tables.design_table(table, design),
        result_tables.subject_table(outcome),
    )
    outliers = dict.fromkeys(np.array(subjects["Subject"])[subjects["Outlier"]].tolist())
    figure, pictures = result_maps.surface_pictures(outcome)
    pictures[1:1] = result_maps.means_picture(outcome)
    shapes = tuple(_shapes(scene, outcome, list(subjects["Subject"])))
    pictures += [picture for each in shapes for picture in each.pictures]
    pictures += [picture for each in data.measured for picture in each.pictures]
    pictures += checks.pictures
    summary = Summary(
        f"Group study: {name}",
        headline=wording.headline(outcome, clusters),
        figures=[
            *study_figures(outcome),
            Figure("outliers", "Possible outliers", list(outliers)),
            Figure("left_out", "Left out", left_out["Subject"], shown=bool(len(left_out))),
            *merged([each.figures for each in shapes]),
            *checks.figures,
            Figure("methods", "Methods", methods, shown=False),
        ],
        tables=[
            clusters,
            peaks,
            *[left_out] * bool(len(left_out)),
            subjects,
            *(table for each in shapes for table in each.tables),
            matrix,
        ],
        plots=[*(p for each in shapes for p in each.plots), result_maps.deviation_plot(subjects)],
        pictures=pictures,
        remarks=[
            *wording.remarks(outcome, variables.covariates),
            f"Methods, for a paper: {' '.join(methods.split())}",
        ],
    )
    parts = tuple(
        StudyPart(part.name, part.side, span, measured.average, part.cifti)
        for part, span, measured in zip(data.parts, data.spans, data.measured, strict=True)
    )
    tables = peaks, clusters, matrix, subjects
    return GroupStudy(
        model, data.values, *tables, summary, means, methods, figure, maps, parts, shapes
    )


def _shapes(scene: Scene, outcome: Outcome, names: list[str]) -> Iterator[ShapeResults]:
    data = outcome.data
    for part, measured in zip(data.parts, data.measured, strict=True):
        name = part.name if len(data.parts) > 1 else ""
        if shapes := add_shape_results(scene, measured, outcome.found.design, names, part=name):
            yield shapes


@write_files.register
def _write_study(study: GroupStudy, folder: Path) -> None:
    files.write_node(study.model, folder / "result.vtp")
    tables = {
        "peaks": study.peaks,
        "clusters": study.clusters,
        "cluster_means": study.cluster_means,
        "design_matrix": study.design,
        "subject_checks": study.subjects,
        "left_out": next((each for each in study.summary.tables if each.title == "Left out"), None),
    }
    for name, table in tables.items():
        if table is not None:
            files.write_table(table, folder / f"{name}.csv")
    (folder / "methods.txt").write_text(f"{study.methods}\n", encoding="utf-8", errors="replace")
    if study.summary.parameters.get("save_maps"):
        np.save(folder / "maps.npy", np.moveaxis(study.values, 0, -1), allow_pickle=False)
    if study.figure is not None and is_installed("matplotlib"):
        save_picture(study.figure, folder / "figure.png")
    for shapes in study.shapes:
        write_shape_files(shapes, folder)
    for part in study.parts:
        _write_maps(study.maps, part, folder / "maps")
    _write_cifti(study, folder / "result.dscalar.nii")


def _write_cifti(study: GroupStudy, path: Path) -> None:
    """If the data were CIFTI. With both hemispheres it has the rows of the first subject's."""
    like = study.parts[0].cifti if len({part.cifti for part in study.parts}) == 1 else None
    spans = {CIFTI_SIDES[p.side]: p.vertices for p in study.parts if p.side and p.cifti}
    if like and not spans and len(study.parts) == 1 and (both := open_if_cifti(like)):
        counts = {name: each.vertex_count for name, each in both.layout.hemispheres.items()}
        if len(counts) == 2 and sum(counts.values()) == study.values.shape[1]:  # on one mesh
            left = counts["CortexLeft"]
            spans = {"CortexLeft": slice(left), "CortexRight": slice(left, None)}
    if len(spans) < max(len(study.parts), 1):
        return
    columns = {name: values.reshape(len(values), -1) for name, values in study.maps.items()}
    names = [
        name if values.shape[1] == 1 else f"{name} {number + 1}"
        for name, values in columns.items()
        for number in range(values.shape[1])
    ]
    stacked = np.hstack(list(columns.values()))
    halves = {structure: stacked[span] for structure, span in spans.items()}
    files.write_cifti(halves, path, map_names=names, like=like if len(spans) == 2 else None)


def _write_maps(maps: dict[str, Array], part: StudyPart, folder: Path) -> None:
    """The mesh and each map, for FreeView and for Workbench."""
    folder.mkdir(exist_ok=True)
    prefix = "".join(c if c.isalnum() or c in ".-+" else "_" for c in part.name) + "." * bool(
        part.name
    )
    origin = {"structure": CIFTI_SIDES[part.side]} if part.side else {}
    for name in ("average.surf", "average.surf.gii"):
        write_mesh(to_polydata(part.average), folder / f"{prefix}{name}", origin, "RAS")
    for name, values in maps.items():
        own = values[part.vertices].reshape(part.average.vertex_count, -1).astype(float)
        for ending in (".mgh", ".func.gii"):
            file = folder / f"{prefix}{name}{ending}"
            write_maps(StoredMap(own).opened(), file, name, MapContext(origin=origin))

"""What a shape study gives beside its test: the groups' means, arrows, and principal modes."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from neuroharmonics import files
from neuroharmonics.core.arrays import Array
from neuroharmonics.core.pictures import Picture, Plot, SurfacePicture
from neuroharmonics.core.pictures.sheets import SheetPicture
from neuroharmonics.core.summary import Figure, Table
from neuroharmonics.files.outputs import output_file
from neuroharmonics.mesh import Surface
from neuroharmonics.mesh.arrows import arrow_mesh, spread_vertices
from neuroharmonics.nodes.display import show_map
from neuroharmonics.nodes.host import Node, Scene
from neuroharmonics.nodes.models import add_model
from neuroharmonics.scene.shape.morphing import path_arrays
from neuroharmonics.scene.shape.sheet import broad_side
from neuroharmonics.stats.design import Design
from neuroharmonics.stats.modes import Modes, label_agreement, predicted_shapes, principal_modes

_MODES, _PICTURED_MODES, _ARROWS = 10, 3, 400
_OUTWARD = "mm outward"


@dataclass(frozen=True, eq=False)
class Shapes:
    """Corresponding points (subjects, v, 3): `aligned` on their mean, and in each subject's `own`
    place, unmirrored. `labels` (subjects, v) is the label at each, for structures of several."""

    aligned: Array
    own: Array
    labels: Array | None


class MeasuredShapes(Protocol):
    @property
    def average(self) -> Surface: ...

    @property
    def shapes(self) -> Shapes | None: ...


@dataclass(frozen=True, eq=False)
class ShapeResults:
    """The hidden models of a shape study, all on the mesh of its result.

    `model` is the mean shape, which `morph_shape` moves. `means` has each group's mean, and
    `arrows` the difference of each later group from the first, by the group's name. `points`
    (subjects, vertices, 3) is where each vertex lies in each subject, in that subject's own RAS.
    """

    part: str
    model: Node
    means: dict[str, Node]
    arrows: dict[str, Node]
    scores: Table
    points: Array
    figures: list[Figure]
    tables: list[Table]
    plots: list[Plot]
    pictures: list[Picture]


def add_shape_results(
    scene: Scene, measured: MeasuredShapes, design: Design, names: Sequence[str], *, part: str = ""
) -> ShapeResults | None:
    """None for a measure that is not of positions. `part` names one of several structures."""
    mean, shapes = measured.average, measured.shapes
    if shapes is None:
        return None
    of = f" ({part})" if part else ""
    modes = principal_modes(shapes.aligned, mean, _MODES)
    means = {
        name: Surface(points, mean.triangles)
        for name, points in predicted_shapes(shapes.aligned, design).items()
    }
    maps = path_arrays(
        mean.points, {name: each.points for name, each in means.items()}, modes.vectors
    )
    volumes = [Surface(points, mean.triangles).signed_volume for points in shapes.aligned]
    columns: dict[str, Any] = {"Subject": list(names), "Volume (mm³)": volumes}
    columns |= {f"Mode {number} (SD)": each for number, each in enumerate(modes.scores.T, 1)}
    figures = [Figure("mode_percent", f"Variance in each mode{of}", list(100 * modes.shares), "%")]
    if shapes.labels is not None:
        maps["label"], columns["Labels' Dice"] = label_agreement(shapes.labels, mean.vertex_areas)
        label = f"Median Dice of a subject's labels with the mean's{of}"
        figures.append(Figure("label_dice", label, np.median(columns["Labels' Dice"]), decimals=2))
    scores = Table(f"Mode scores{of}", columns, dict.fromkeys(list(columns)[2:], 2))

    pictures: list[Picture] = []
    tables, arrows = [scores], {}
    if means:
        first, *later = means
        for name in later:
            mesh, outward, times = _arrows(means[first], means[name].points - means[first].points)
            title = f"From {first} to {name}{of}" + f", arrows × {times}" * (times > 1)
            arrows[name] = _hidden(scene, mesh, title, {"outward": outward})
            show_map(
                arrows[name],
                "outward",
                title="Outward (mm)",
                colours="diverging",
                limits=_span(outward),
            )
            pictures.append(_arrow_picture(title, means[first], mesh, outward))
        pictures.append(_means_picture(f"Mean shapes{of}", mean, means))
        sizes: dict[str, Any] = {
            "Shape": list(means),
            "Volume (mm³)": [each.signed_volume for each in means.values()],
            "Area (mm²)": [each.area for each in means.values()],
        }
        tables.insert(0, Table(f"Mean shapes{of}", sizes))
    pictures.append(_modes_picture(f"Principal modes{of}", mean, modes))
    return ShapeResults(
        part,
        _hidden(scene, mean, f"Mean shape{of}", maps),
        {name: _hidden(scene, each, f"Mean of {name}{of}", {}) for name, each in means.items()},
        arrows,
        scores,
        shapes.own,
        figures,
        tables,
        _score_plots(f"Each subject's scores{of}", modes, design),
        pictures,
    )


def write_shape_files(shapes: ShapeResults, folder: Path) -> None:
    def path(*words: str) -> Path:
        *stem, ending = shapes.part, *words
        return folder / (re.sub(r"[^\w.-]+", "_", " ".join(stem).strip()) + ending)

    files.write_node(shapes.model, path("modes", ".vtp"))
    files.write_table(shapes.scores, path("mode scores", ".csv"))
    taken: set[str] = set()
    for number, (name, model) in enumerate(shapes.means.items(), 1):
        # Two groups' names may differ only in letters that a file's name cannot hold.
        word = f"{name} {number}" if path(name, "").name.casefold() in taken else name
        taken.add(path(word, "").name.casefold())
        files.write_node(model, path("mean", word, ".vtp"))
        if name in shapes.arrows:
            several = len(shapes.arrows) > 1
            files.write_node(shapes.arrows[name], path("arrows", word * several, ".vtp"))
    with output_file(path("subject points", ".npy")) as target, target.open("wb") as stream:
        np.save(stream, shapes.points.astype(np.float32))


def _hidden(scene: Scene, surface: Surface, name: str, maps: dict[str, Array]) -> Node:
    model = add_model(scene, surface, name, maps)
    model.SetDisplayVisibility(False)
    return model


def _outward(vectors: Array, surface: Surface) -> Array:
    return np.asarray(np.sum(vectors * surface.vertex_normals, axis=-1))


def _span(values: Array) -> tuple[float, float]:
    reach = float(np.abs(values).max()) or 1.0
    return -reach, reach


def _arrows(start: Surface, moves: Array) -> tuple[Surface, Array, int]:
    """A mesh of arrows, each one's part along the normal, and how many times they are lengthened.

    An arrow that points inward ends on the surface, since one that began there would be hidden.
    """
    lengths, size = np.linalg.norm(moves, axis=1), np.sqrt(start.area)
    chosen = spread_vertices(start, _ARROWS, int(lengths.argmax()))
    times = max(n for n in (1, 2, 3, 5, 10, 20) if n == 1 or n * lengths.max() <= size / 8)
    vectors, outward = times * moves[chosen], _outward(moves, start)[chosen]
    tails = start.points[chosen] - vectors * (outward < 0)[:, None]
    mesh, owners = arrow_mesh(tails, vectors, size / 90)
    return mesh, outward[owners], times


def _arrow_picture(title: str, start: Surface, arrows: Surface, outward: Array) -> Picture:
    both = Surface(
        np.vstack([start.points, arrows.points]),
        np.vstack([start.triangles, arrows.triangles + start.vertex_count]),
    )
    values = np.append(np.full(start.vertex_count, np.nan), outward)
    limits, plain = _span(outward), np.isnan(values)
    return SurfacePicture(title, both, {"": values}, _OUTWARD, "diverging", limits, {}, plain)


def _means_picture(title: str, mean: Surface, means: dict[str, Surface]) -> Picture:
    maps = [_outward(each.points - mean.points, mean) for each in means.values()]
    return SheetPicture(
        title,
        list(means.values()),
        list(means),
        *broad_side(mean.points),
        columns=min(len(means), 4),
        maps=maps,
        unit=f"{_OUTWARD} from the mean of all",
        limits=_span(np.array(maps)),
    )


def _modes_picture(title: str, mean: Surface, modes: Modes) -> Picture:
    steps = [(k, sd) for k in range(min(len(modes.shares), _PICTURED_MODES)) for sd in (-2, 0, 2)]
    moves = np.array([sd * modes.vectors[k] for k, sd in steps])
    captions = [
        f"{sd:+d} SD".replace("-", "−") if sd else f"Mode {k + 1}: {modes.shares[k]:.0%}"
        for k, sd in steps
    ]
    maps = _outward(moves, mean)
    return SheetPicture(
        title,
        [Surface(mean.points + move, mean.triangles) for move in moves],
        captions,
        *broad_side(mean.points),
        columns=3,
        maps=list(maps),
        unit=_OUTWARD,
        limits=_span(maps),
    )


def _score_plots(title: str, modes: Modes, design: Design) -> list[Plot]:
    if len(modes.shares) < 2:
        return []
    x, y = modes.scores.T[:2]
    series = {
        group: np.where(design.membership == index, y, np.nan)
        for index, group in enumerate(design.groups)
    }
    return [Plot(title, "Mode 1 (SD)", "Mode 2 (SD)", x, series or {"Subjects": y}, lines=False)]

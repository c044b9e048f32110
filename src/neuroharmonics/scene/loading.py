"""Any file into the scene, and any node back into a file."""

from dataclasses import dataclass
from pathlib import Path

from neuroharmonics import files
from neuroharmonics.core.errors import InputError, listed, require_choice
from neuroharmonics.core.summary import Figure, Summary
from neuroharmonics.files.inputs import PathLike, input_file, split_part
from neuroharmonics.nodes.display import show_map
from neuroharmonics.nodes.host import Node, Scene, nodes_of_class
from neuroharmonics.nodes.models import map_of
from neuroharmonics.scene.job import job

__all__ = ["LoadResult", "load_file", "save_file"]

_KINDS = ("landmarks", "surface", "map", "volume", "label map", "segmentation", "transform")


@dataclass(frozen=True, eq=False)
class LoadResult:
    """The new `nodes`; for a map, the model that now has it as the point array `array`."""

    nodes: tuple[Node, ...]
    array: str | None
    summary: Summary


@job
def load_file(
    scene: Scene,
    path: PathLike,
    *,
    holds: str = "auto",
    coordinates: str | None = None,
    model: Node | None = None,
    names: PathLike | None = None,
) -> LoadResult:
    """Load a file in any format that NeuroHarmonics reads, and show it.

    `holds` is "landmarks", "surface", "map", "volume", "label map", "segmentation" or "transform";
    "auto" judges by the content. `coordinates`, "RAS" or "LPS", overrides those of landmarks or a
    surface. A map goes onto `model`, which may be left out if only one model has as many
    vertices. `names` is a label map's colour table.
    """
    require_choice("What a file holds", holds, ("auto", *_KINDS))
    file = input_file(split_part(path)[0])
    kind = files.identify(path)
    if holds == "auto":
        if kind is None or kind.holds not in _KINDS:
            raise InputError(f"Cannot tell what {file} holds. Say which of: {', '.join(_KINDS)}.")
        holds = "label map" if kind.holds == "volume" and names else kind.holds
    array = None
    if holds == "landmarks":
        parts = kind.parts if kind and kind.parts and not split_part(path)[1] else [path]
        nodes = [files.read_landmarks(scene, part, coordinates=coordinates) for part in parts]
    elif holds == "surface":
        nodes = [files.read_model(scene, path, coordinates=coordinates)]
    elif holds == "map":
        nodes = [model or _only_fitting_model(scene, path)]
        array = files.attach_map(nodes[0], path)
        show_map(nodes[0], array)
    elif holds == "label map":
        nodes = [files.read_label_map(scene, path, names=names)]
    elif holds == "volume":
        nodes = [files.read_volume(scene, path)]
    elif holds == "segmentation":
        nodes = [files.read_segmentation(scene, path)]
    else:
        nodes = [files.read_transform(scene, path)]
    figures = [
        Figure("holds", "Read as", holds),
        Figure("nodes", "Now in", [node.GetName() for node in nodes]),
    ]
    return LoadResult(tuple(nodes), array, Summary(f"Loaded {file.name}", figures))


def save_file(
    node: Node,
    path: PathLike,
    *,
    array: str | None = None,
    like: Node | None = None,
    coordinates: str | None = None,
) -> None:
    """Save a node, or a model's map `array` alone, in the format that the name of `path` gives.

    `like` is the loaded model that a result was made from, to write it as that file was.
    Formats that can hold either get LPS, unless `coordinates` is "RAS".
    """
    if array is None:
        files.write_node(node, path, like=like, coordinates=coordinates)
    else:
        files.write_map(map_of(node, array), path, model=node, name=array, like=like)


def _only_fitting_model(scene: Scene, path: PathLike) -> Node:
    """Two hemispheres often have equally many vertices, so a guess could swap left and right."""
    models = [
        model
        for model in nodes_of_class(scene, "vtkMRMLModelNode")
        if model.GetMesh() is not None and not model.GetHideFromEditors()
    ]
    if len(models) > 1:
        count = len(files.read_map(path))
        models = [model for model in models if model.GetMesh().GetNumberOfPoints() == count]
    if len(models) != 1:
        fitting = listed(f'"{model.GetName()}"' for model in models) or "no model in the scene"
        raise InputError(
            f"{Path(path).name} is a map that fits {fitting}. Load its surface, and choose that "
            'under "Load a file" in a NeuroHarmonics panel, or pass it as model.'
        )
    return models[0]

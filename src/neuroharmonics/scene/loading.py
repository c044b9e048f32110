"""Any file into the scene, and any node back into a file."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from neuroharmonics import files
from neuroharmonics.core.errors import InputError, listed, require_choice
from neuroharmonics.core.map_units import title_of
from neuroharmonics.core.notices import collect_notices
from neuroharmonics.core.summary import Figure, Summary
from neuroharmonics.files.dicom.series import names_dicom
from neuroharmonics.files.file_kind import kind_of
from neuroharmonics.files.inputs import PathLike, split_part
from neuroharmonics.files.maps.attaching import models_for_cifti
from neuroharmonics.files.maps.formats import open_if_cifti, open_maps
from neuroharmonics.files.origins import origin_of
from neuroharmonics.nodes.display import show_map
from neuroharmonics.nodes.host import Node, Scene, nodes_of_class
from neuroharmonics.nodes.models import map_of
from neuroharmonics.scene.job import job

__all__ = ["LoadResult", "load_file", "save_file"]

KINDS = ("landmarks", "surface", "map", "volume", "label map", "segmentation", "transform")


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
    """Load a file in any format that NeuroHarmonics reads, or a DICOM series, and show it.

    Parameters
    ----------
    path : path
        A file or a DICOM folder. ``PATH#2`` or ``PATH#NAME`` picks one of its point sets, maps or
        series.
    holds : str
        "landmarks", "surface", "map", "volume", "label map", "segmentation" or "transform".
        "auto" judges by the content.
    coordinates : "RAS" or "LPS"
        Overrides what landmarks or a surface say that they are in.
    model : vtkMRMLModelNode
        The surface for a map. By default, the one with as many vertices and of the same hemisphere.
        CIFTI goes onto one model of each hemisphere.
    names : path
        A label map's colour table.

    Returns
    -------
    LoadResult
        The new `nodes`. For a map, its model, and the name of the new point `array`.
    """
    require_choice("What a file holds", holds, ("auto", *KINDS))
    if holds == "auto":
        holds = what_it_holds(path, KINDS)
        holds = "label map" if holds == "volume" and names else holds
    array = None
    if holds == "map":
        nodes = [model] if model else _hemispheres_for(scene, path) or [_model_for(scene, path)]
        for node in reversed(nodes):
            array = files.attach_map(node, path)
            show_map(node, array, title=title_of(array))
        on = " and ".join(f'"{node.GetName()}"' for node in nodes)
        headline = f'{Path(path).name} is now the map "{array}" on {on}.'
    else:
        kind = files.identify(path) if holds == "landmarks" and not split_part(path)[1] else None
        parts = kind.parts if kind and kind.parts else [path]
        nodes = [read_node(scene, part, holds, coordinates, names) for part in parts]
        loaded = listed(f'"{node.GetName()}" ({content_of(node)})' for node in nodes)
        headline = f"Loaded {loaded}."
    figures = [
        Figure("holds", "Read as", holds),
        Figure("nodes", "Now in", [node.GetName() for node in nodes]),
    ]
    title = f"Loaded {Path(split_part(path)[0]).name}"
    return LoadResult(tuple(nodes), array, Summary(title, figures, headline=headline))


def save_file(
    node: Node,
    path: PathLike,
    *,
    array: str | None = None,
    like: Node | None = None,
    coordinates: str | None = None,
) -> None:
    """Save a node, or one map of a model, in world coordinates.

    Parameters
    ----------
    node : vtkMRMLNode
        A point list, model, volume, label map, segmentation or transform.
    path : path
        Its name gives the format.
    array : str
        Save only this point array of the model.
    like : vtkMRMLModelNode
        The loaded model that `node` was made from, to write it as that file was.
    coordinates : "RAS" or "LPS"
        For formats that can hold either. The default is LPS.

    Returns
    -------
    None
    """
    if array is None:
        files.write_node(node, path, like=like, coordinates=coordinates)
    else:
        files.write_map(map_of(node, array), path, model=node, name=array, like=like)


def what_it_holds(path: PathLike, kinds: Collection[str], *, look_at_voxels: bool = True) -> str:
    if names_dicom(path):
        return "volume"
    kind = kind_of(path, look_at_voxels=look_at_voxels)
    if kind is None or kind.holds not in kinds:
        raise InputError(f"Cannot tell what {path} holds. Say which of: {', '.join(kinds)}.")
    return kind.holds


def read_node(
    scene: Scene, path: PathLike, holds: str, coordinates: str | None, names: PathLike | None
) -> Node:
    """A new node from a file that `holds` anything but a map."""
    match holds:
        case "landmarks":
            return files.read_landmarks(scene, path, coordinates=coordinates)
        case "surface":
            return files.read_model(scene, path, coordinates=coordinates)
        case "label map":
            return files.read_label_map(scene, path, names=names)
        case "volume":
            return files.read_volume(scene, path)
        case "segmentation":
            return files.read_segmentation(scene, path)
    return files.read_transform(scene, path)


def content_of(node: Node) -> str:
    """Such as "32 points"."""
    if node.IsA("vtkMRMLMarkupsNode"):
        return f"{node.GetNumberOfControlPoints():,} points"
    if node.IsA("vtkMRMLModelNode"):
        return f"{node.GetMesh().GetNumberOfPoints():,} vertices"
    if node.IsA("vtkMRMLSegmentationNode"):
        return f"{node.GetSegmentation().GetNumberOfSegments():,} segments"
    if node.IsA("vtkMRMLTransformNode"):
        return "a linear transform" if node.IsLinear() else "a non-linear transform"
    size = " × ".join(map(str, node.GetImageData().GetDimensions()))
    return f"{size} voxels of {' × '.join(f'{side:.2g}' for side in node.GetSpacing())} mm"


def lacks_surface(scene: Scene, path: PathLike) -> bool:
    """Whether no model fits a map, or one hemisphere of a CIFTI file."""
    if cifti := open_if_cifti(path):
        return len(_hemispheres_for(scene, path)) < len(cifti.layout.hemispheres)
    return not _fitting_models(scene, path)


def _hemispheres_for(scene: Scene, path: PathLike) -> list[Node]:
    """A model for each hemisphere of a whole CIFTI file, as far as there are any."""
    models = [] if split_part(path)[1] else models_for_cifti(path, _models(scene)) or []
    return list({origin_of(model)["structure"]: model for model in models}.values())


def _fitting_models(scene: Scene, path: PathLike) -> list[Node]:
    """The models of a map's size that are not of the other hemisphere.

    Of several that are all known to be of its hemisphere, such as white and pial, only the last.
    """
    models, structure, fitting_counts = _models(scene), None, set()
    for count in {model.GetMesh().GetNumberOfPoints() for model in models}:
        with suppress(InputError), collect_notices(forward=False):
            structure = open_maps(path, count).structure
            fitting_counts.add(count)
    models = [model for model in models if model.GetMesh().GetNumberOfPoints() in fitting_counts]
    if structure is None:
        return models
    same = [model for model in models if origin_of(model).get("structure") == structure]
    if len({model.GetMesh().GetNumberOfPoints() for model in same}) == 1:
        return same[-1:]
    return same or [model for model in models if not origin_of(model).get("structure")]


def _models(scene: Scene) -> list[Node]:
    """The user's models: those on show last, and otherwise the latest."""
    models = [
        model
        for model in nodes_of_class(scene, "vtkMRMLModelNode")
        if model.GetMesh() is not None and not model.GetHideFromEditors()
    ]
    return sorted(models, key=lambda model: model.GetDisplayVisibility())


def _model_for(scene: Scene, path: PathLike) -> Node:
    """Two hemispheres often have equally many vertices, so a guess could swap left and right."""
    models = _models(scene) if len(_models(scene)) == 1 else _fitting_models(scene, path)
    if len(models) != 1:
        fitting = listed(f'"{model.GetName()}"' for model in models) or "no model in the scene"
        raise InputError(
            f"{Path(path).name} is a map that fits {fitting}. Load its surface, and choose that "
            'under "Load a file" in a NeuroHarmonics panel, or pass it as model.'
        )
    return models[0]

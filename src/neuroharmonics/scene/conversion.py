"""A file in another format."""

from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import slicer

from neuroharmonics import files
from neuroharmonics.core.errors import InputError, require_choice
from neuroharmonics.core.summary import Figure, Summary
from neuroharmonics.files.coordinates import checked_system
from neuroharmonics.files.destinations import suits
from neuroharmonics.files.inputs import PathLike, extension, split_part
from neuroharmonics.files.maps.writing import convert_maps
from neuroharmonics.files.surfaces.formats import WITH_MAPS
from neuroharmonics.nodes.host import Node, Scene, add_node
from neuroharmonics.scene.job import job
from neuroharmonics.scene.loading import KINDS, content_of, read_node, save_file, what_it_holds

__all__ = ["ConversionResult", "convert_file"]


@dataclass(frozen=True, eq=False)
class ConversionResult:
    """The `path` that was written."""

    path: Path
    summary: Summary


@job
def convert_file(
    scene: Scene,
    source: PathLike,
    out: PathLike,
    *,
    holds: str = "auto",
    coordinates: str | None = None,
    out_coordinates: str | None = None,
    surface: PathLike | None = None,
    names: PathLike | None = None,
) -> ConversionResult:
    """Write a file, or a DICOM series, in another format. The scene is left as it was.

    Parameters
    ----------
    source : path
        Anything that `load_file` reads, or a table. ``FILE#PART`` picks one part of it.
    out : path
        Its name gives the format. It may not be one of the inputs.
    holds : str
        As in `load_file`, or "table".
    coordinates : "RAS" or "LPS"
        Overrides what the source's landmarks or surface, or `surface`, say that they are in.
    out_coordinates : "RAS" or "LPS"
        For landmarks and surfaces, in formats that can hold either. The default is LPS.
    surface : path
        A map's surface. It is needed to read a ``.label``, and to write ``.vtp`` or ``.vtk``.
    names : path
        A label map's colour table, which names the segments of a ``.seg.nrrd``.

    Returns
    -------
    ConversionResult
    """
    require_choice("What a file holds", holds, ("auto", *KINDS, "table"))
    checked_system(out_coordinates)
    with files.track_inputs(), ExitStack() as afterwards:
        afterwards.callback(_remove_all_but, scene, {node.GetID() for node in scene.GetNodes()})
        holds = _judged(source, out) if holds == "auto" else holds
        to_segments = holds == "label map" and suits(out, "segmentation")
        written = {"label map": "segmentation" if to_segments else "volume"}.get(holds, holds)
        files.check_output(out, written)
        if holds == "table":
            files.write_table(table := files.read_table(source), out)
            content = f"{len(table):,} rows"
        elif holds == "map":
            _convert_map(scene, source, out, surface, coordinates)
            content = "values on vertices"
        else:
            node = read_node(scene, source, holds, coordinates, names)
            content = content_of(node)
            node = _as_segmentation(node) if to_segments else node
            save_file(node, out, coordinates=out_coordinates)
    path = Path(out).expanduser()
    figures = [Figure("holds", "Read as", holds), Figure("content", "Content", content)]
    headline = f"Wrote {Path(source).absolute().name} ({content}) as {path.name}."
    return ConversionResult(path, Summary("Converted file", figures, headline=headline))


def _judged(source: PathLike, out: PathLike) -> str:
    """What to read the source as, given what is wanted of it."""
    holds = what_it_holds(source, (*KINDS, "table"), look_at_voxels=False)
    if holds == "surface" and suits(out, "map"):
        return "map" if split_part(source)[1] or not suits(out, "surface") else holds
    if holds == "segmentation":
        return holds if suits(out, "segmentation") else "label map"
    if holds in ("volume", "label map"):  # As a volume, it keeps its type and its NaNs.
        return "label map" if suits(out, "segmentation") else "volume"
    return holds


def _convert_map(
    scene: Scene, source: PathLike, out: PathLike, surface: PathLike | None, coordinates: str | None
) -> None:
    if surface is None and extension(out) in WITH_MAPS:
        raise InputError(f"{Path(out).name} holds a mesh with the map. Give the surface too.")
    model = None if surface is None else files.read_model(scene, surface, coordinates=coordinates)
    convert_maps(source, out, model=model)


def _as_segmentation(labels: Node) -> Node:
    node = add_node(labels.GetScene(), "vtkMRMLSegmentationNode", labels.GetName())
    slicer.vtkSlicerSegmentationsModuleLogic.ImportLabelmapToSegmentationNode(labels, node)
    return node


def _remove_all_but(scene: Scene, kept: set[str]) -> None:
    for node in reversed(list(scene.GetNodes())):
        if node.GetID() not in kept and node.GetScene() and not node.IsSingleton():
            scene.RemoveNode(node)

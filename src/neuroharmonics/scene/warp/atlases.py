"""Atlases as they are published: labels or probabilities, in one file, several, or a folder."""

import os
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from neuroharmonics import files
from neuroharmonics.core.arrays import Array
from neuroharmonics.core.colours import Colour, label_colour
from neuroharmonics.core.errors import InputError, listed, require_choice
from neuroharmonics.core.notices import notify
from neuroharmonics.core.progress import Progress, silent
from neuroharmonics.core.summary import Figure, Summary
from neuroharmonics.core.volume import Volume
from neuroharmonics.files.colour_tables import read_label_names
from neuroharmonics.files.dicom.series import names_dicom
from neuroharmonics.files.inputs import PathLike, bare_name, reading
from neuroharmonics.files.volumes.formats import read_frames
from neuroharmonics.files.volumes.nrrd import is_segmentation as is_segmentation_file
from neuroharmonics.nodes.host import Node, Scene, require_node
from neuroharmonics.nodes.volumes import add_volume, labels_of, volume_of
from neuroharmonics.scene.job import job
from neuroharmonics.scene.warp.layers import Layer, is_segmentation, layers_of
from neuroharmonics.warp.probabilities import OVERSHOOT, as_probabilities, holds_amounts
from neuroharmonics.warp.sides import SIDE_NAMES, side_in
from neuroharmonics.warp.structures import (
    NO_TARGET,
    Structure,
    bordered,
    labelled_structures,
    planning_rank,
    trimmed,
)

VALUES = ("auto", "labels", "probabilities")

_VALUES, _NAME = "NeuroHarmonics.AtlasValues", "NeuroHarmonics.StructureName"
_IMAGE = re.compile(r"[^.].*\.(nii|nii\.gz|nrrd|nhdr|mgz|mgh)", re.IGNORECASE)
_SIDE_FOLDERS = {"lh": -1, "left": -1, "rh": 1, "right": 1, "midline": 0, "mixed": 0}
_LARGEST_STRUCTURE = 900_000
"""mm³. No grey or white matter is larger, but a scan of a brain is."""


@dataclass(frozen=True, eq=False, repr=False)
class AtlasResult:
    """The new `nodes`, to give to `warp_atlas` as its `atlas`."""

    nodes: tuple[Node, ...]
    summary: Summary


@dataclass(frozen=True, eq=False)
class ProbabilityMap:
    """One structure's probabilities, from 0 to 1."""

    name: str
    colour: Colour
    image: Volume


@dataclass(eq=False)
class Atlas:
    """What the `nodes` of an atlas hold, in world coordinates. `level` is where outlines lie."""

    nodes: list[Node]
    level: float
    layers: list[Layer] = field(default_factory=list)
    maps: list[ProbabilityMap] = field(default_factory=list)
    structures: list[Structure] = field(default_factory=list)


@job
def load_atlas(
    scene: Scene,
    atlas: PathLike | Sequence[PathLike],
    *,
    atlas_names: PathLike | Sequence[PathLike] | None = None,
    atlas_values: str = "auto",
    progress: Progress = silent,
) -> AtlasResult:
    """Read an atlas of labels or of probabilities, in any of its usual forms.

    Parameters
    ----------
    atlas : path, or several
        Label maps, segmentations, one probability map for each structure, 4-D files with a
        structure in each frame, or folders of such files. In a folder with ``lh`` and ``rh``, as
        Lead-DBS keeps an atlas, those give the side. Probabilities may be 0 to 1, or percent.
    atlas_names : path, or one for each of `atlas`
        A colour table or CSV that names the labels, or the frames of a 4-D file.
    atlas_values : "auto", "labels" or "probabilities"
        What the voxels hold. "auto" judges by the values.

    Returns
    -------
    AtlasResult
        Its `nodes` are label maps, segmentations, and scalar volumes that run from 0 to 1.
    """
    require_choice("What an atlas's voxels hold", atlas_values, VALUES)
    paths, tables = _paths(atlas), _paths(atlas_names)
    if not paths:
        raise InputError("No atlas was named. Give its file or folder.")
    if len(tables) not in (0, 1, len(paths)):
        raise InputError(
            f"There are {len(tables)} tables of names for {len(paths)} atlases. Give one for all, "
            "or one for each, in the same order."
        )
    each = tables if len(tables) > 1 else [next(iter(tables), None)] * len(paths)
    found = [(f, table) for path, table in zip(paths, each, strict=True) for f in _files(path)]
    nodes: list[Node] = []
    for done, (file, table) in enumerate(found):
        progress(done / len(found), "Reading the atlas")
        nodes += _read(scene, file, table, atlas_values)
    if not nodes:
        raise InputError(f"{listed(paths)} holds no structure: every voxel is 0.")
    maps = [node for node in nodes if node.GetAttribute(_VALUES) == "probabilities"]
    parts = [(len(nodes) - len(maps), "set of labels", "sets of labels")]
    parts.append((len(maps), "probability map", "probability maps"))
    counts = " and ".join(f"{n} {one if n == 1 else many}" for n, one, many in parts if n)
    figures = [Figure("nodes", "Now in", [node.GetName() for node in nodes])]
    return AtlasResult(tuple(nodes), Summary("Atlas", figures, headline=f"Read {counts}."))


def atlas_of(nodes: Node | Sequence[Node] | None, threshold: float = 0.5) -> Atlas:
    """Label maps, segmentations and volumes of probabilities, as structures."""
    if not (isinstance(threshold, int | float | np.number) and 0 < threshold <= 100):
        raise InputError(
            f"The threshold cannot be {threshold!r}. Give a probability above 0 and up to 1, "
            "such as 0.5, or a percentage above 1."
        )
    level = float(threshold if threshold <= 1 else threshold / 100)
    atlas = Atlas(as_list(nodes), level)
    for node in atlas.nodes:
        name = node.GetAttribute(_NAME) if hasattr(node, "GetAttribute") else None
        if not is_segmentation(node) and _holds_probabilities(node):
            _add_map(atlas, node, name or node.GetName())
        else:
            _add_layers(atlas, node, name or node.GetName())
    counts, seen = Counter(each.name for each in atlas.structures), Counter[str]()
    for row, each in enumerate(atlas.structures):
        seen[each.name] += 1
        if counts[each.name] > 1 and len(atlas.nodes) > 1:
            atlas.structures[row] = replace(each, name=f"{each.name} #{seen[each.name]}")
    return atlas


def labels_atlas(node: Node) -> Atlas:
    """One label map or segmentation, whatever its values look like."""
    atlas = Atlas([node], 0.5)
    _add_layers(atlas, node, node.GetName())
    return atlas


def as_list(nodes: Node | Sequence[Node] | None) -> list[Node]:
    if nodes is None:
        return []
    return list(nodes) if isinstance(nodes, list | tuple) else [nodes]


def _add_map(atlas: Atlas, node: Node, name: str) -> None:
    image = volume_of(node)
    try:
        image = trimmed(Volume(as_probabilities(image.values), image.ijk_to_ras))
    except InputError as error:
        raise InputError(f'Cannot use "{node.GetName()}" as an atlas: {error}') from None
    peak = float(image.values.max())
    if not peak:
        raise InputError(f'"{node.GetName()}" has no structure to carry: every voxel is 0.')
    if peak < atlas.level:
        notify(
            f"{name} has no outline, since its highest probability, {peak:.2g}, is under the "
            f"threshold of {atlas.level:g}. Lower the threshold."
        )
    if np.sum(image.values >= atlas.level) * image.grid.voxel_volume > _LARGEST_STRUCTURE:
        notify(
            f'"{name}" looks like a scan, not like the probabilities of one structure. Carry a '
            "scan as the atlas's image."
        )
    colour = label_colour(len(atlas.structures) + 1)
    atlas.maps.append(ProbabilityMap(name, colour, image))
    atlas.structures.append(
        Structure(name, None, colour, bordered(image), atlas.level, side_in(name))
    )


def _add_layers(atlas: Atlas, node: Node, name: str) -> None:
    layers = layers_of(node)
    (value, (own, colour)), *others = layers[0].labels.items()
    if len(layers) == 1 and not others and own == f"Label {value}":  # a mask: its file names it
        if len(atlas.nodes) > 1:
            colour = label_colour(len(atlas.structures) + 1)
        if len(atlas.nodes) > 1 or side_in(name) or planning_rank(name) < NO_TARGET:
            layers = [replace(layers[0], labels={value: (name, colour)})]
    found = [each for layer in layers for each in labelled_structures(layer.image, layer.labels)]
    sides = [side_in(each.name) for each in found]
    if not any(sides):
        sides = [side_in(name, letters=False)] * len(found)
    atlas.layers += layers
    atlas.structures += [replace(s, side=side) for s, side in zip(found, sides, strict=True)]


def _holds_probabilities(node: Node) -> bool:
    require_node(node, "vtkMRMLScalarVolumeNode")
    if said := node.GetAttribute(_VALUES):
        return bool(said == "probabilities")
    values = volume_of(node).values
    if node.IsA("vtkMRMLLabelMapVolumeNode"):  # as Slicer may load percentages
        named = any(name != f"Label {value}" for value, (name, _) in labels_of(node).items())
        if named or values.max() > 100:
            return False
    return holds_amounts(values)


def _paths(given: PathLike | Sequence[PathLike] | None) -> list[Path]:
    several = [given] if isinstance(given, str | os.PathLike) else given or []
    return [Path(path).expanduser() for path in several]


def _files(path: Path) -> list[Path]:
    """A folder's images. Beside Lead-DBS's folders of structures lies a mask of them all."""
    if not path.is_dir():
        return [path]
    sided = [each for each in sorted(path.iterdir()) if each.name.lower() in _SIDE_FOLDERS]
    folders = [each for each in sided if each.is_dir()] or [path]
    images = [f for each in folders for f in sorted(each.iterdir()) if _IMAGE.fullmatch(f.name)]
    if not images and files.identify(path):  # DICOM
        return [path]
    if not images:
        raise InputError(
            f"{path} holds no NIfTI, NRRD or MGZ file, nor do folders lh and rh in it. Name the "
            "folder of one atlas."
        )
    return images


def _read(scene: Scene, path: Path, table: Path | None, values: str) -> Iterator[Node]:
    name, side = bare_name(path), _SIDE_FOLDERS.get(path.absolute().parent.name.lower(), 0)

    def named(node: Node, own: str, holds: str) -> Node:
        # "Left STN_right" would give no side, and so would not be checked.
        if side and side_in(own) != side and not side_in(own, letters=False):
            own = f"{SIDE_NAMES[side].title()} {own}"
            node.SetName(own)
        node.SetAttribute(_NAME, own)  # the scene may have had to change the node's
        node.SetAttribute(_VALUES, holds)
        return node

    frames = None
    if not names_dicom(path):
        with reading(path) as file:
            frames = None if is_segmentation_file(file) else read_frames(file)
            if frames is not None and _are_probabilities(frames.values, table, values):
                maps = _frames_as_probabilities(frames, values == "auto")
            else:
                frames = None
    if frames is None:
        yield named(files.read_structure(scene, path, names=table), name, "labels")
        return
    names = [name] if len(maps) == 1 else _frame_names(name, len(maps), table)
    for own, image in zip(names, maps, strict=True):
        if image.values.any():
            yield named(add_volume(scene, image, own), own, "probabilities")
    if empty := [own for own, image in zip(names, maps, strict=True) if not image.values.any()]:
        notify(f"{listed(empty)} of {path.name}: every voxel is 0, so it was skipped. Check it.")


def _are_probabilities(frames: Array, table: Path | None, values: str) -> bool:
    if values != "auto":
        return values == "probabilities"
    if len(frames) > 1:
        return True
    if not holds_amounts(frames[0]):
        return False
    # Whole numbers that all have a name are labels, however thin their structures.
    present = np.unique(frames[frames > 0])
    return table is None or not set(present.tolist()) <= read_label_names(table).keys()


def _frames_as_probabilities(frames: Volume, judged: bool) -> list[Volume]:
    """On the scale of the whole file: a faint structure does not show that it is in percent.

    If the values are to be `judged`, frames that each hold one number are masks.
    """
    matrix = frames.ijk_to_ras
    if not np.isfinite(matrix).all() or abs(np.linalg.det(matrix)) < 1e-15:
        raise InputError("its header gives its voxels no size or place. Save or copy it again.")
    peak = float(np.fmax.reduce(frames.values, axis=None))
    if judged and peak > OVERSHOOT and not any(map(holds_amounts, frames.values)):
        if any(len(np.unique(frame)) > 2 for frame in frames.values):
            raise InputError("its frames seem to hold labels. Save each as a label map of its own.")
        return [trimmed(Volume((frame > 0).astype(np.float32), matrix)) for frame in frames.values]
    return [trimmed(Volume(as_probabilities(frame, peak), matrix)) for frame in frames.values]


def _frame_names(name: str, count: int, table: Path | None) -> list[str]:
    if table is None:
        return [f"{name} {number}" for number in range(1, count + 1)]
    names = {value: text for value, (text, _) in sorted(read_label_names(table).items())}
    if len(names) == count + 1:
        names.pop(0, None)  # the background
    if len(names) != count:
        raise InputError(
            f"{table.name} has {len(names)} names, but {name} has {count} frames. Give one name "
            "for each frame, numbered in their order."
        )
    return list(names.values())

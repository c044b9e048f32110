"""Matching the rows of a file of maps to the surfaces that they lie on."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.errors import InputError
from neuroharmonics.core.notices import notify
from neuroharmonics.files.cifti import LEFT, RIGHT, SIDES, Cifti, Layout, Part
from neuroharmonics.files.inputs import PathLike, cifti_name, reading, split_part
from neuroharmonics.files.maps.attaching import names_array, open_for
from neuroharmonics.files.maps.formats import open_if_cifti
from neuroharmonics.files.maps.stored import OpenMaps, StoredMap
from neuroharmonics.files.maps.writing import notify_of_lost_voxels
from neuroharmonics.files.origins import origin_of
from neuroharmonics.nodes.host import Node
from neuroharmonics.nodes.models import map_of, surface_of
from neuroharmonics.nodes.regions import region_names, regions_in
from neuroharmonics.scene.smoothing.maps import require_no_labels


@dataclass(frozen=True, eq=False)
class Source:
    """A file's `maps`, and for each of the `models` the `part` of their rows that lies on it.

    `layout` is CIFTI's. A file of another format has a row for every vertex.
    """

    path: PathLike
    maps: OpenMaps
    models: list[Node]
    parts: list[Part]
    layout: Layout | None

    @property
    def name(self) -> str:
        return Path(split_part(self.path)[0]).name

    def lies_like(self, other: "Source") -> bool:
        return (self.models, self.maps.row_count) == (other.models, other.maps.row_count) and all(
            (a.structure, a.rows) == (b.structure, b.rows)
            and np.array_equal(a.vertices, b.vertices)
            for a, b in zip(self.parts, other.parts, strict=True)
        )


def require_sides(model: Node, right: Node | None) -> None:
    """A template's hemispheres have equal vertex counts, so nothing else would show a swap."""
    if right is None:
        return
    stated = [origin_of(each).get("structure") for each in (model, right)]
    left_x, right_x = (surface_of(each).points[:, 0].mean() for each in (model, right))
    if model is right or stated[0] == RIGHT or stated[1] == LEFT:
        raise InputError(
            f'"{model.GetName()}" and "{right.GetName()}" are not the left and the right '
            "hemisphere, in that order. Give the left surface first."
        )
    if not any(stated) and left_x > right_x:
        notify(
            f'"{model.GetName()}" was taken as the left hemisphere, but lies to the right of '
            f'"{right.GetName()}". Check their order, and their coordinates (RAS or LPS).'
        )


def open_source(path: PathLike, out: Path, model: Node, right: Node | None) -> Source:
    """The maps of `path` that are to be smoothed and written to `out`."""
    cifti, name = open_if_cifti(path), Path(split_part(path)[0]).name
    if cifti is None:
        if right is not None:
            raise InputError(
                f"{name} is not CIFTI, so it lies on one surface. Leave out the right one, and "
                "smooth each hemisphere's files on their own surface."
            )
        maps = open_for(model, path)
        count = maps.row_count
        whole = Part(maps.structure or "", slice(0, count), np.arange(count), count)
        return Source(path, maps, [model], [whole], None)
    with reading(split_part(path)[0]):
        sides = _surfaces_for(cifti, model, right, to_cifti=bool(cifti_name(out)))
        parts = [cifti.layout.surfaces[structure] for structure in sides]
        for part, own in zip(parts, sides.values(), strict=True):
            if part.vertex_count != (count := own.GetMesh().GetNumberOfPoints()):
                raise InputError(
                    f"its {SIDES[part.structure]} hemisphere has {part.vertex_count:,} vertices, "
                    f'but "{own.GetName()}" has {count:,}. Use the surfaces that it was made on.'
                )
    if not cifti_name(out):
        if len(parts) > 1:
            raise InputError(
                f"{out.name} could hold only one hemisphere. End its name in .{cifti.kind}.nii, or "
                "add #left or #right to the input's name."
            )
        notify_of_lost_voxels(cifti, path, out)
        cifti = cifti.with_only(parts[0].structure)
        parts = list(cifti.layout.hemispheres.values())
    return Source(path, cifti.maps, list(sides.values()), parts, cifti.layout)


def _surfaces_for(
    cifti: Cifti, model: Node, right: Node | None, *, to_cifti: bool
) -> dict[str, Node]:
    present = [part.structure for part in cifti.choose(None, None)]
    if right is not None:
        return {side: (model if side == LEFT else right) for side in present}
    stated = origin_of(model).get("structure")
    if len(present) > 1 and (to_cifti or stated not in SIDES):
        raise InputError(
            "it holds both hemispheres. Give the right surface too (--right), or add #left or "
            "#right to the file's name."
        )
    return {cifti.choose(None, stated)[0].structure: model}


def map_on_each(source: Source, wanted: PathLike, what: str) -> list[StoredMap]:
    """One map for each of a source's models: `wanted` is a point array of theirs, or a file."""
    found: list[StoredMap] = []
    for model, part in zip(source.models, source.parts, strict=True):
        if names_array(model, wanted):
            values, names = map_of(model, str(wanted)), region_names(model, str(wanted))
            found.append(StoredMap(values.reshape(len(values), -1), names=names))
            continue
        cifti = open_if_cifti(wanted) if len(source.models) > 1 else None
        if len(source.models) > 1 and (cifti is None or len(cifti.layout.hemispheres) < 2):
            raise InputError(
                f"{what} {Path(wanted).name} is for one hemisphere, but {source.name} holds both. "
                "Give a CIFTI file with both."
            )
        found.append(open_for(model, wanted, part.structure or None).stored())
    if (count := found[0].values.shape[1]) > 1:
        raise InputError(f"{what} {Path(wanted).name} holds {count} maps. Pick one, as FILE#1.")
    return found


def masks_for(source: Source, mask: PathLike | None, labels: Sequence[int | str]) -> list[Array]:
    """The vertices to smooth on each of a source's models. A label may be on one alone."""
    own = [part.mask for part in source.parts]
    if not mask:
        require_no_labels(labels)
        return own
    maps = [(each.values[:, 0], each.names) for each in map_on_each(source, mask, "The mask")]
    return [a & b for a, b in zip(own, regions_in(maps, labels, Path(mask).name), strict=True)]

"""Which vertex or voxel each row of a CIFTI file belongs to: its brain models."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from xml.etree.ElementTree import Element, SubElement

import numpy as np

from neuroharmonics.core import limits
from neuroharmonics.core.arrays import Array
from neuroharmonics.core.errors import InputError
from neuroharmonics.files.text import parse_numbers

LEFT, RIGHT = "CortexLeft", "CortexRight"
SIDES = {LEFT: "left", RIGHT: "right"}
BRAIN_MODELS = "CIFTI_INDEX_TYPE_BRAIN_MODELS"

_PREFIX = "CIFTI_STRUCTURE_"
_SURFACE = "CIFTI_MODEL_TYPE_SURFACE"


@dataclass(frozen=True, eq=False)
class Part:
    """The `rows` that hold some `vertices` of a surface. `structure` is GIFTI's word for it."""

    structure: str
    rows: slice
    vertices: Array
    vertex_count: int

    @property
    def mask(self) -> Array:
        return np.bincount(self.vertices, minlength=self.vertex_count) > 0

    def on_vertices(self, values: Array, absent: float = np.nan) -> Array:
        """A file's values (rows, maps) as (vertices, maps)."""
        kind = np.promote_types(values.dtype, np.float32)
        whole = np.empty((self.vertex_count, values.shape[1]), kind)
        whole[~self.mask], whole[self.vertices] = absent, values[self.rows]
        return whole


@dataclass(frozen=True, eq=False)
class Layout:
    """The `surfaces` by structure, and the XML `element` that also lists the voxels."""

    surfaces: dict[str, Part]
    row_count: int
    element: Element

    @property
    def hemispheres(self) -> dict[str, Part]:
        """The cortical surfaces, left first."""
        return {side: self.surfaces[side] for side in SIDES if side in self.surfaces}

    @property
    def voxel_count(self) -> int:
        return self.row_count - sum(len(part.vertices) for part in self.surfaces.values())


def parse_layout(element: Element, row_count: int) -> Layout:
    surfaces: dict[str, Part] = {}
    end = 0
    for model in sorted(element.iterfind("BrainModel"), key=lambda m: int(m.attrib["IndexOffset"])):
        start, count = int(model.attrib["IndexOffset"]), int(model.attrib["IndexCount"])
        if start != end or count < 1:
            raise InputError("its brain models overlap or leave a gap. Save or copy it again.")
        end += count
        if model.attrib["ModelType"] != _SURFACE:
            continue
        structure = model.attrib["BrainStructure"].removeprefix(_PREFIX).title().replace("_", "")
        size = int(model.attrib["SurfaceNumberOfVertices"])
        limits.VERTICES.check(size, "its header")
        vertices = parse_numbers(model.findtext("VertexIndices", ""), np.int64)
        inside = len(vertices) == count and vertices.min() >= 0 and vertices.max() < size
        if not inside or np.bincount(vertices).max() > 1 or structure in surfaces:
            raise InputError(f"its list of the vertices of {structure} is damaged. Save it again.")
        surfaces[structure] = Part(structure, slice(start, end), vertices, size)
    if end != row_count:
        raise InputError(
            f"its brain models list {end:,} rows, but it has {row_count:,}. Save or copy it again."
        )
    return Layout(surfaces, row_count, element)


def layout_of(masks: Mapping[str, Array]) -> Layout:
    """Rows for the vertices inside each structure's mask (vertices,), the left cortex first."""
    element = Element(
        "MatrixIndicesMap", AppliesToMatrixDimension="1", IndicesMapToDataType=BRAIN_MODELS
    )
    end = 0
    for structure in sorted(masks, key=lambda name: (name not in SIDES, name)):
        vertices = np.flatnonzero(masks[structure])
        if not len(vertices):
            continue
        attributes = {
            "IndexOffset": str(end),
            "IndexCount": str(len(vertices)),
            "BrainStructure": _PREFIX + re.sub(r"(?<=[a-z])(?=[A-Z])", "_", structure).upper(),
            "ModelType": _SURFACE,
            "SurfaceNumberOfVertices": str(len(masks[structure])),
        }
        model = SubElement(element, "BrainModel", attributes)
        SubElement(model, "VertexIndices").text = " ".join(map(str, vertices.tolist()))
        end += len(vertices)
    if not end:
        raise InputError("no vertex has a value.")
    return parse_layout(element, end)

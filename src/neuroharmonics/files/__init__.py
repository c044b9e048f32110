"""Files to nodes and arrays, and back. ``docs/formats.md`` gives the formats and their rules."""

import importlib
from typing import TYPE_CHECKING, Any

from neuroharmonics.files.destinations import check_output
from neuroharmonics.files.dicom.series import Series, list_series
from neuroharmonics.files.file_kind import FileKind, identify
from neuroharmonics.files.inputs import track_inputs
from neuroharmonics.files.maps.formats import read_cifti, read_map
from neuroharmonics.files.maps.writing import write_cifti, write_map
from neuroharmonics.files.outputs import output_file, output_folder
from neuroharmonics.files.surfaces.formats import read_surface
from neuroharmonics.files.tables import read_table, write_table

if TYPE_CHECKING:
    from neuroharmonics.files.loading import (
        read_label_map,
        read_landmarks,
        read_model,
        read_segmentation,
        read_structure,
        read_transform,
        read_volume,
    )
    from neuroharmonics.files.maps.attaching import attach_map
    from neuroharmonics.files.saving import write_node
    from neuroharmonics.files.scenes import read_scene, write_scene

__all__ = [
    "FileKind",
    "Series",
    "attach_map",
    "check_output",
    "identify",
    "list_series",
    "output_file",
    "output_folder",
    "read_cifti",
    "read_label_map",
    "read_landmarks",
    "read_map",
    "read_model",
    "read_scene",
    "read_segmentation",
    "read_structure",
    "read_surface",
    "read_table",
    "read_transform",
    "read_volume",
    "track_inputs",
    "write_cifti",
    "write_map",
    "write_node",
    "write_scene",
    "write_table",
]


def __getattr__(name: str) -> Any:
    """Import what needs Slicer on first use: worker processes read files without it."""
    if name in __all__:
        module = {"write_node": "saving", "read_scene": "scenes", "write_scene": "scenes"}
        module["attach_map"] = "maps.attaching"
        return getattr(importlib.import_module(f"{__name__}.{module.get(name, 'loading')}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__

"""Stepping through the maps of a series on its model."""

import numpy as np

from neuroharmonics.core.colours import scale_for
from neuroharmonics.core.errors import InputError
from neuroharmonics.files.maps.description import description_of
from neuroharmonics.nodes.display import scale_of, show_map
from neuroharmonics.nodes.host import Node
from neuroharmonics.nodes.models import map_view, set_map

FRAME = "frame"
_SERIES = "NeuroHarmonics.SeriesShown"


def frame_count(model: Node | None, array: str | None) -> int:
    """How many maps a model's point array holds: 0 if there is no such model or array."""
    try:
        values = map_view(model, array or "")
    except InputError:
        return 0
    return values.size // len(values)


def show_frame(model: Node, array: str, index: int) -> str:
    """Colour a model by one map of a series, counting from 0, and return its time or name.

    The scale stays the same from frame to frame. It overwrites the model's array "frame" and adds
    no node, so a slider may call it.
    """
    values = map_view(model, array)
    values = values.reshape(len(values), -1)
    if not isinstance(index, int | np.integer) or not 0 <= index < values.shape[1]:
        raise InputError(f'"{array}" has frames 0 to {values.shape[1] - 1}, not {index}.')
    if array == FRAME:
        raise InputError(f'"{FRAME}" is the array that shows a frame. Rename the series.')
    scale = scale_of(model) if series_shown(model) == array else None
    colours, limits, title = scale or (scale_for(values[:, index]), None, array)
    set_map(model, FRAME, values[:, index])
    model.SetAttribute(_SERIES, array)
    show_map(model, FRAME, title=title, colours=colours, limits=limits)
    description = description_of(array, model).fitting(values.shape[1])
    if description.seconds:
        return f"{description.start + index * description.seconds:.6g} s"
    return description.map_names[index] if description.map_names else ""


def series_shown(model: Node) -> str | None:
    """The array that colours a model, itself or through one of its frames."""
    display = model.GetDisplayNode()
    active = display.GetActiveScalarName() if display and display.GetScalarVisibility() else None
    return (model.GetAttribute(_SERIES) or active) if active == FRAME else active

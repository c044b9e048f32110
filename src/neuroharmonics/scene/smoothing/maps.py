"""What the smoothing jobs share: reading a mask, and showing a map beside its original."""

from collections.abc import Mapping, Sequence

import numpy as np

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.colours import scale_for, value_limits
from neuroharmonics.core.errors import InputError
from neuroharmonics.core.pictures import SurfacePicture
from neuroharmonics.mesh import Surface
from neuroharmonics.nodes.display import show_map
from neuroharmonics.nodes.host import Node, Scene
from neuroharmonics.nodes.models import add_model
from neuroharmonics.nodes.regions import region_of


def mask_of(model: Node, mask: str | None, labels: Sequence[int | str]) -> Array | None:
    """The vertices to keep, or None for all."""
    if mask:
        return region_of(model, mask, labels)
    if len(labels):
        raise InputError("Labels were chosen but no mask. Give the parcellation as the mask.")
    return None


def add_result(
    scene: Scene, surface: Surface, name: str, array: str, stages: Mapping[str, Array]
) -> tuple[Node, SurfacePicture]:
    """A model that shows the last of `stages` as `array`, and a picture of them all."""
    *_, result = stages.values()
    firsts = {label: values.reshape(len(values), -1)[:, 0] for label, values in stages.items()}
    *_, shown = firsts.values()
    colours = scale_for(shown)
    limits = value_limits(np.concatenate(list(firsts.values())), colours)
    model = add_model(scene, surface, name, {array: result})
    show_map(model, array, colours=colours, limits=limits)
    title = array if result.size == len(result) else f"{array}, first of {result.shape[1]} maps"
    return model, SurfacePicture(title, surface, firsts, colours=colours, limits=limits)

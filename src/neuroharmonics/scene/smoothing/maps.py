"""What the smoothing jobs share: reading a mask, and showing a map beside its original."""

from collections.abc import Mapping, Sequence

import numpy as np

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.colours import scale_for, value_limits
from neuroharmonics.core.errors import InputError
from neuroharmonics.core.map_units import title_of, unit_of
from neuroharmonics.core.notices import notify
from neuroharmonics.core.pictures import SurfacePicture
from neuroharmonics.files.maps.description import description_of, set_description
from neuroharmonics.files.origins import origin_of, set_origin
from neuroharmonics.mesh import Surface
from neuroharmonics.nodes.display import show_map
from neuroharmonics.nodes.host import Node, Scene
from neuroharmonics.nodes.models import add_model
from neuroharmonics.nodes.regions import region_of


def mask_of(model: Node, mask: str | None, labels: Sequence[int | str]) -> Array | None:
    """The vertices to keep, or None for all."""
    if mask:
        return region_of(model, mask, labels)
    require_no_labels(labels)
    return None


def require_no_labels(labels: Sequence[int | str]) -> None:
    if np.size(labels):
        raise InputError("Labels were chosen but no mask. Give the parcellation as the mask.")


def notify_of_labels(name: str) -> None:
    notify(
        f'"{name}" is a parcellation, and averages of its label numbers mean nothing. '
        "Was it meant as the mask?"
    )


def add_result(
    scene: Scene,
    surface: Surface,
    name: str,
    array: str,
    stages: Mapping[str, Array],
    *,
    source: Node | None = None,
) -> tuple[Node, SurfacePicture]:
    """A model that shows the last of `stages` as `array`, and a picture of them all.

    It takes over what the `source` model knows of its hemisphere and of its own `array`.
    """
    *_, result = stages.values()
    firsts = {label: values.reshape(len(values), -1)[:, 0] for label, values in stages.items()}
    *_, shown = firsts.values()
    colours = scale_for(shown)
    limits = value_limits(np.concatenate(list(firsts.values())), colours)
    model = add_model(scene, surface, name, {array: result})
    if source is not None:
        set_description(model, array, description_of(array, source))
        set_origin(model, origin_of(source))
    show_map(model, array, title=title_of(array), colours=colours, limits=limits)
    title = array if result.size == len(result) else f"{array}, first of {result.shape[1]} maps"
    return model, SurfacePicture(title, surface, firsts, unit_of(array), colours, limits)

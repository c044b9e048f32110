"""What a model remembers of its file, so that it and its maps can be written back alike."""

import json
from typing import Any

from neuroharmonics.files.surfaces.stored import Origin

_ATTRIBUTE = "NeuroHarmonics.FileOrigin"


def set_origin(model: Any, origin: Origin) -> None:
    model.SetAttribute(_ATTRIBUTE, json.dumps(origin))


def origin_of(*models: Any) -> Origin:
    """The origin of the first of `models` that has one."""
    saved = (model.GetAttribute(_ATTRIBUTE) for model in models if model is not None)
    return dict(json.loads(next(filter(None, saved), "{}")))

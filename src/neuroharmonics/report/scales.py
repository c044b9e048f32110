"""The shared colour scales, for matplotlib."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.colours import colour_scale, value_limits


def colour_mapper(picture: Any, maps: Iterable[Array]) -> Any:
    """The ``ScalarMappable`` that colours all of a picture's maps; missing values are clear.

    The picture has `colours` and `limits`.
    """
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import ListedColormap, Normalize

    limits = picture.limits or value_limits(
        np.concatenate([np.ravel(values) for values in maps]), picture.colours
    )
    return ScalarMappable(Normalize(*limits), ListedColormap(colour_scale(picture.colours)))

"""The one rule for zeros that mark where a map has no data, as on FreeSurfer's medial wall."""

import numpy as np

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.notices import notify

_LEAST_SHARE = 0.005
_MOST_SHARE = 0.5


def suspect_zeros(values: Array) -> float:
    """The share of a map's known values that are exactly 0, if they look like a mark; else 0.

    A measured quantity is almost never exactly 0. Counts and labels often are, and so is most of a
    thresholded map. Of several maps (vertices, maps), the first is judged.
    """
    first = values.reshape(len(values), -1)[:, 0]
    known = first[np.isfinite(first)]
    share = np.count_nonzero(known == 0) / max(len(known), 1)
    return share if _LEAST_SHARE < share < _MOST_SHARE and (known != known.round()).any() else 0.0


def notify_of_zeros(values: Array, inside: Array | None = None) -> None:
    """Warn if a map's zeros, of those `inside` a mask, are about to be taken as measurements."""
    if share := suspect_zeros(values if inside is None else values[inside]):
        notify(
            f"{share:.1%} of the values are exactly 0, and were taken as measurements. If they "
            "mark where there is no data, as on the medial wall, treat zeros as missing "
            "(--zeros-missing)."
        )


def without_zeros(values: Array, zeros_missing: bool, inside: Array | None = None) -> Array:
    """`values` with NaN for 0 if `zeros_missing`; or else as they are, with `notify_of_zeros`."""
    if zeros_missing:
        return np.where(values == 0, np.nan, values)
    notify_of_zeros(values, inside)
    return values

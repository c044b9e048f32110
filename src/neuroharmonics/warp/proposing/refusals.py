"""Scans that cannot serve, each with what to do instead."""

from collections.abc import Sequence

import numpy as np

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.errors import InputError
from neuroharmonics.core.volume import Volume
from neuroharmonics.warp.proposing.images import interior

NO_POSE, NO_MATCH = 0.14, 0.33
"""Correlations with the atlas, of the pose and of the dense match, that a brain must reach."""

SURE_POSE = 0.25
"""Above this correlation the pose can be trusted to say what a slab lacks."""

_ALIGN = "Propose the landmarks on an MRI of the whole head, and coregister this scan to that one."
_MIDBRAIN = ("AC", "PC", "ICS", "SIPF", "RSLMS", "LSLMS", "IMS", "RMB", "LMB", "PG")
_THIN = 70.0


def not_an_mri(kind: str = "CT") -> InputError:
    return InputError(f"This is a {kind} scan, which does not show the landmarks. {_ALIGN}")


def no_brain(scan: Volume, unit: float, correlation: float) -> InputError:
    """For a `scan` in units of `unit` mm in which the atlas found nothing like itself."""
    head = scan.values[scan.values > 0.3]
    if np.mean(head >= 0.99 * head.max()) > 0.1 and head.max() > 1.5:
        return not_an_mri()  # One saved with a window, in which all bone is white.
    if (thickness := _extent(scan).min()) < _THIN:
        return InputError(
            f"The scan is a slab only {thickness * unit:.0f} mm thick, and the midbrain was not "
            f"found in it. {_ALIGN}"
        )
    return InputError(
        f"No brain like the atlas's is in the scan (correlation {correlation:.2f}), so it seems "
        "to be no MRI of a head. Give a T1, T2 or FLAIR of the whole brain, or place the "
        "landmarks by hand."
    )


def is_ct(scan: Volume) -> bool:
    """Whether the values are Hounsfield units, with or without an offset."""
    some, inner = _some_values(scan)
    low, middle, high = np.percentile(inner, [25, 50, 75]) if inner.size else (0, 0, 0)
    # Soft tissue is all alike against air, 1,000 below it, and bone is far above both.
    air = np.mean(np.abs(some - (middle - 1030)) < 100)
    return bool(air > 0.02 and high - low < 60 and np.mean(some > middle + 400) > 0.005)


def check_values(scan: Volume) -> None:
    if is_ct(scan):
        raise not_an_mri()
    if np.unique(_some_values(scan)[0]).size < 8:
        raise InputError("The image is a mask or a label map. Give the MRI scan of the head.")


def _some_values(scan: Volume) -> tuple[Array, Array]:
    """Some from everywhere, and some from deep in the head."""
    some = np.nan_to_num(scan.values[::2, ::3, ::3].astype(np.float32), posinf=0, neginf=0)
    # Scanners pad the corners of a CT with values far below air's.
    some = np.maximum(some, -1024) if -4000 < some.min() < -1024 else some
    return some, interior(Volume(some, scan.ijk_to_ras @ np.diag([3, 3, 2, 1])))


def check_size(scan: Volume, unit: float) -> None:
    extent = _extent(scan)
    if extent.max() < 80 or extent.max() > 1000:
        size = " × ".join(f"{length * unit:.3g}" for length in extent)
        raise InputError(f"The scan spans {size} mm, which is not a head. Check its voxel size.")
    if extent.min() < 20:
        raise InputError(f"The scan is a slab only {extent.min() * unit:.0f} mm thick. {_ALIGN}")


def check_coverage(held: Array, labels: Sequence[str | None]) -> None:
    """`held` says which landmarks the scan holds, and `labels` what a protocol calls them."""
    midbrain = np.array([label in _MIDBRAIN for label in labels])
    if midbrain.any() and held[midbrain].mean() < 0.75:
        raise InputError(
            f"The scan is a slab that misses the midbrain, or much of it: it holds {held.sum()} "
            f"of the {len(held)} landmarks. {_ALIGN}"
        )
    if not held.any():
        raise InputError(f"The scan holds a part of the brain, but none of the landmarks. {_ALIGN}")


def _extent(scan: Volume) -> Array:
    return np.asarray(scan.grid.spacing * scan.values.shape[::-1])

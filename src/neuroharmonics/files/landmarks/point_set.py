"""Landmarks as a file holds them."""

from dataclasses import dataclass

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.errors import InputError

_MILLIMETRES = {"mm": 1.0, "um": 1e-3, "µm": 1e-3, "μm": 1e-3, "cm": 10.0, "m": 1e3}


@dataclass(frozen=True, eq=False)
class PointSet:
    """`points` (n, 3) in millimetres, with a row of NaN for each that is not placed.

    `stated` is the coordinate system that the file or its format states, if any, and `usual` the
    one that Slicer assumes otherwise. `in_mm` says whether the file had them in millimetres.
    """

    points: Array
    labels: list[str]
    descriptions: list[str]
    stated: str | None = "RAS"
    usual: str = "RAS"
    name: str = ""
    markup_type: str = "Fiducial"
    in_mm: bool = True


def stated_system(word: str) -> str:
    """The coordinate system that a header's word or code stands for."""
    system = {"0": "RAS", "1": "LPS", "2": "IJK"}.get(word.strip(), word.strip().upper())
    if system not in ("RAS", "LPS"):
        raise InputError(
            f"its coordinate system is {system[:20]!r}, not RAS or LPS. Save the points in world "
            "coordinates, or correct the header."
        )
    return system


def millimetres_per(unit: str) -> float:
    if unit.strip().lower() not in _MILLIMETRES:
        raise InputError(f"its coordinates are in {unit[:20]!r}. Save them in millimetres.")
    return _MILLIMETRES[unit.strip().lower()]

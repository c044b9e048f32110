"""The unit of a map, where its name tells it. No format of maps stores one."""

_UNITS = {"mean_curvature": "1/mm", "gaussian_curvature": "1/mm²", "thickness": "mm"}


def unit_of(array: str) -> str:
    """Such as "mm" for ``lh.thickness`` or ``thickness_patch``; "" if it is not known."""
    name = array.lower().removesuffix("_patch").rpartition(".")[2]
    return _UNITS.get(name.removeprefix("lh_").removeprefix("rh_"), "")


def title_of(array: str) -> str:
    """A legend's title."""
    return f"{array} ({unit_of(array)})" if unit_of(array) else array

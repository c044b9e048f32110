"""Parcellations and masks: maps of whole numbers that may have names."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
from vtkmodules.vtkCommonCore import vtkStringArray

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.errors import InputError, listed
from neuroharmonics.nodes.host import Node
from neuroharmonics.nodes.models import map_of

_NUMBER = r"-?\d+(\.\d*)?(e[-+]?\d+)?"


def set_region_names(model: Node, array: str, names: Mapping[int, str]) -> None:
    """Name the values of a point array. The names are saved with the mesh."""
    entries = vtkStringArray()
    entries.SetName(f"{array}_names")
    for value, name in names.items():
        entries.InsertNextValue(f"{value} {name}")
    model.GetMesh().GetFieldData().AddArray(entries)


def own_region_names(model: Node, array: str) -> dict[int, str]:
    """What `set_region_names` gave a point array, if anything."""
    entries = model.GetMesh().GetFieldData().GetAbstractArray(f"{array}_names")
    if not isinstance(entries, vtkStringArray):
        return {}
    parts = (entries.GetValue(i).partition(" ") for i in range(entries.GetNumberOfValues()))
    return {int(value): name for value, _, name in parts}


def region_names(model: Node, array: str) -> dict[int, str]:
    """The names of a point array's values: its own, or those of the colour table showing it."""
    if names := own_region_names(model, array):
        return names
    display = model.GetDisplayNode()
    if display is None or display.GetActiveScalarName() != array or not display.GetColorNode():
        return {}
    table = display.GetColorNode()
    values = np.intersect1d(map_of(model, array), np.arange(table.GetNumberOfColors()))
    return {int(value): table.GetColorName(int(value)) for value in values}


def region_of(model: Node, array: str, labels: Sequence[int | str] = ()) -> Array:
    """Which vertices have one of `labels`, by number or name; with none, any positive value."""
    values = map_of(model, array)
    if values.ndim != 1:
        raise InputError(f'"{array}" holds {values.shape[1]} maps. A region needs a single one.')
    return regions_in([(values, region_names(model, array))], labels, array)[0]


def regions_in(
    maps: Sequence[tuple[Array, Mapping[int, str]]], labels: Sequence[int | str], array: str
) -> list[Array]:
    """`region_of` for each hemisphere's values (vertices,) with its own names for them.

    A label must be on at least one. Messages call the maps `array`.
    """
    labels = [labels] if isinstance(labels, int | str) else labels
    if not len(labels):
        return [values > 0 for values, _ in maps]
    regions = [np.zeros(len(values), dtype=bool) for values, _ in maps]
    for label in labels:
        found = [np.isin(values, _numbers_of(label, names)) for values, names in maps]
        if not any(each.any() for each in found):
            present = dict.fromkeys(
                names.get(int(value), f"{value:g}")
                for values, names in maps
                for value in np.unique(values[np.isfinite(values)])
            )
            raise InputError(
                f'No vertex of "{array}" has the label "{label}". It has: {listed(present, 40)}.'
            )
        regions = [region | each for region, each in zip(regions, found, strict=True)]
    return regions


def _numbers_of(label: int | str, names: Mapping[int, str]) -> list[float]:
    """Several numbers may share a name, as a network's parcels do."""
    word = str(label).strip().casefold()
    named = [float(value) for value, name in names.items() if name.casefold() == word]
    is_number = re.fullmatch(r"-?\d+", word) or (not named and re.fullmatch(_NUMBER, word))
    return [float(word)] if is_number else named

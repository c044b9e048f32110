"""The XML that GIFTI and CIFTI share: metadata and tables of labels."""

from collections.abc import Mapping
from xml.etree.ElementTree import Element, SubElement

import numpy as np

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.colours import label_colour
from neuroharmonics.core.errors import InputError
from neuroharmonics.files.maps.description import LabelTable

_CHANNELS = ("Red", "Green", "Blue", "Alpha")


def metadata_in(parent: Element) -> dict[str, str]:
    entries = parent.iterfind("MetaData/MD")
    return {entry.findtext("Name", "").strip(): entry.findtext("Value", "") for entry in entries}


def add_metadata(parent: Element, metadata: Mapping[str, str]) -> None:
    group = SubElement(parent, "MetaData")
    for name, value in metadata.items():
        entry = SubElement(group, "MD")
        SubElement(entry, "Name").text, SubElement(entry, "Value").text = name, value


def labels_in(parent: Element) -> LabelTable:
    table = []
    for label in parent.iterfind("LabelTable/Label"):
        key = whole_number(label.get("Key", label.get("Index", "")), "a label")
        usual = (*label_colour(key), 1.0)
        red, green, blue, alpha = (
            float(label.get(channel) or value)
            for channel, value in zip(_CHANNELS, usual, strict=True)
        )
        table.append((key, (label.text or "").strip(), red, green, blue, alpha))
    return table


def add_labels(parent: Element, table: LabelTable) -> None:
    group = SubElement(parent, "LabelTable")
    for key, name, *colour in table:
        channels = {c: f"{value:.6g}" for c, value in zip(_CHANNELS, colour, strict=True)}
        SubElement(group, "Label", {"Key": str(key), **channels}).text = name


def label_table(values: Array, names: Mapping[int, str], known: LabelTable) -> LabelTable:
    """A row for every label of `values` and of `names`, with the colours that are `known`."""
    require_whole(values)
    rows = {row[0]: row for row in known}
    table = []
    for key in sorted({*np.unique(values).astype(int).tolist(), *names, *rows}):
        _, name, red, green, blue, alpha = rows.get(
            key, (key, f"Label {key}", *label_colour(key), 1)
        )
        table.append((key, names.get(key, name), red, green, blue, alpha))
    return table


def is_whole(values: Array) -> bool:
    return bool(((values == values.round()) & (abs(values) < 2**31)).all())


def require_whole(values: Array) -> None:
    if not is_whole(values):
        raise InputError("this format holds labels, and the values are not all whole numbers.")


def whole_number(text: str, what: str) -> int:
    """Also if it is written as ``1e+05`` or ``7.0``, as R and MATLAB do."""
    number = float(text)
    if not number.is_integer():
        raise InputError(f"it has {text[:40]!r} for {what}, where a whole number should be.")
    return int(number)

"""Writing a CIFTI file, of the kind that its name gives."""

import struct
from pathlib import Path
from typing import IO
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np

from neuroharmonics.core.notices import notify
from neuroharmonics.files.cifti.layout import Layout
from neuroharmonics.files.cifti.reading import EXTENSION_CODE, KINDS
from neuroharmonics.files.inputs import cifti_name
from neuroharmonics.files.maps import layouts, markup
from neuroharmonics.files.maps.stored import OpenMaps
from neuroharmonics.files.volumes import nifti_header as nifti


def write_rows(maps: OpenMaps, layout: Layout, stream: IO[bytes], file: Path, name: str) -> None:
    """Save maps with a row for each of the `layout`'s. `name` is for those that have none."""
    kind = str(cifti_name(file))
    index_type, intent_code, intent_name = KINDS[kind]
    root = Element("CIFTI", Version="2")
    matrix = SubElement(root, "Matrix")
    markup.add_metadata(matrix, maps.description.metadata)
    axis = SubElement(
        matrix, "MatrixIndicesMap", AppliesToMatrixDimension="0", IndicesMapToDataType=index_type
    )
    if kind == "dtseries":
        _describe_series(axis, maps, file)
    else:
        _describe_maps(axis, maps, name, labelled=kind == "dlabel")
    matrix.append(layout.element)
    text = '<?xml version="1.0" encoding="UTF-8"?>\n' + tostring(root, "unicode")
    xml = text.encode(errors="replace")
    xml += bytes(-(len(xml) + 8) % 16)

    shape = (layout.row_count, maps.map_count)
    header = nifti.new_header(1, [1, 1, 1, 1, *shape[::-1]], np.dtype(np.float32))
    header["intent"], header["intent_name"] = intent_code, intent_name
    header["offset"] += 8 + len(xml)
    header["units"] = nifti.MILLIMETRES | nifti.SECONDS
    stream.write(header.tobytes() + struct.pack("<3i", 1, 8 + len(xml), EXTENSION_CODE) + xml)
    layouts.write_by_rows(stream, maps.runs(maps.run_size), shape, np.dtype("<f4"))


def _describe_series(axis: Element, maps: OpenMaps, file: Path) -> None:
    description = maps.description
    if description.step is None:
        notify(
            f"The time between the frames is not known, so {file.name} says 1 s. If they are not "
            "frames in time, write a .dscalar.nii file."
        )
    axis.attrib |= {
        "NumberOfSeriesPoints": str(maps.map_count),
        "SeriesExponent": "0",
        "SeriesStart": f"{description.start:.15g}",
        "SeriesStep": "1" if description.step is None else f"{description.step:.15g}",
        "SeriesUnit": description.unit,
    }


def _describe_maps(axis: Element, maps: OpenMaps, name: str, *, labelled: bool) -> None:
    description, count = maps.description, maps.map_count
    values = maps.read() if labelled else None
    for index, title in enumerate(description.names_for(count, name)):
        named = SubElement(axis, "NamedMap")
        SubElement(named, "MapName").text = title
        if description.map_metadata and description.map_metadata[index]:
            markup.add_metadata(named, description.map_metadata[index])
        if values is not None:
            known = description.label_tables[index] if description.label_tables else []
            names = {} if index and known else maps.names
            markup.add_labels(named, markup.label_table(values[:, index], names, known))

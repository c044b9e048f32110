"""VTK's XML polydata, read and written by VTK once the header has been checked."""

import re
from pathlib import Path

from vtkmodules.vtkCommonCore import vtkStringArray
from vtkmodules.vtkCommonDataModel import vtkPolyData
from vtkmodules.vtkIOXML import vtkXMLPolyDataReader, vtkXMLPolyDataWriter

from neuroharmonics.core.errors import InputError
from neuroharmonics.files.archives import MOST_DEFLATION
from neuroharmonics.files.inputs import cut_short
from neuroharmonics.files.surfaces import stored
from neuroharmonics.files.surfaces.stored import StoredMesh
from neuroharmonics.files.vtk_log import captured_log


def read(file: Path) -> StoredMesh:
    _check_header(file.read_bytes())
    reader = vtkXMLPolyDataReader()
    reader.SetFileName(str(file))
    with captured_log() as log:
        reader.Update()
    if cause := log.first_error():
        raise InputError(f"it is damaged ({cause}). Save or copy it again.")
    polydata = vtkPolyData()
    polydata.ShallowCopy(reader.GetOutput())
    tag = polydata.GetFieldData().GetAbstractArray("SPACE")
    word = tag.GetValue(0) if isinstance(tag, vtkStringArray) and tag.GetNumberOfValues() else ""
    return StoredMesh(polydata, stored.tagged_system(f"SPACE={word}"))


def encode(polydata: vtkPolyData, system: str) -> bytes:
    tag = vtkStringArray()
    tag.SetName("SPACE")
    tag.InsertNextValue(system)
    tagged = vtkPolyData()
    tagged.ShallowCopy(polydata)
    tagged.GetFieldData().AddArray(tag)
    writer = vtkXMLPolyDataWriter()
    writer.SetInputData(tagged)
    writer.SetCompressionLevel(1)
    writer.WriteToOutputStringOn()
    if not writer.Write():
        raise InputError("VTK could not encode the mesh.")
    content = writer.GetOutputString()
    return content if isinstance(content, bytes) else content.encode()


def _check_header(content: bytes) -> None:
    if b"</VTKFile>" not in content[-1000:]:
        raise cut_short("its data")
    header = content.partition(b"<AppendedData")[0]
    if not re.search(rb"""<VTKFile[^>]*\stype\s*=\s*["']PolyData""", header):
        raise InputError("it is VTK data, but no surface. Extract the surface and save it as .vtp.")

    def counts(names: bytes) -> list[int]:
        return [int(n) for n in re.findall(rb"NumberOf(?:%b)\s*=\s*.\s*(-?\d+)" % names, header)]

    vertices, cells = sum(counts(b"Points")), sum(counts(b"Verts|Lines|Strips|Polys"))
    stored.check_counts(vertices, cells)
    if min(counts(rb"\w+"), default=0) < 0:
        raise InputError("its header is damaged: it has a negative count. Save or copy it again.")
    longest = max(vertices, cells, *counts(b"Tuples"))
    room = len(content) * (MOST_DEFLATION if b"compressor" in header else 1)
    if max(longest, vertices * max(counts(b"Components"), default=1)) > room:
        raise cut_short("the data that its header promises")

"""A small file of each format, written by other libraries where there are any, and damage."""

import json
import re

import nibabel
import numpy as np
import openpyxl
import SimpleITK
from vtkmodules.util.numpy_support import numpy_to_vtk
from vtkmodules.vtkIOGeometry import vtkOBJWriter, vtkSTLWriter
from vtkmodules.vtkIOLegacy import vtkPolyDataWriter
from vtkmodules.vtkIOPLY import vtkPLYWriter
from vtkmodules.vtkIOXML import vtkXMLPolyDataWriter

from neuroharmonics.mesh import Surface, icosphere
from neuroharmonics.mesh.polydata import to_polydata

# No symmetry, so that a swapped or negated axis shows. Quarters are exact in every format.
SURFACE = Surface(
    np.round(icosphere(0).points * [40, 80, 120]) / 4 + [30, -7, 11], icosphere(0).triangles
)
VALUES = np.arange(12) * 0.25 - 1
VOXELS = np.arange(24, dtype=np.int16).reshape(2, 3, 4)
IJK_TO_RAS = np.array([[0, -2, 0, 10], [1.5, 0, 0, -20], [0, 0, -3, 30], [0, 0, 0, 1]])
CRAS = np.array([5.0, -18.0, 2.5])

FCSV = """\
# Markups fiducial file version = 4.11
# CoordinateSystem = LPS
# columns = id,x,y,z,ow,ox,oy,oz,vis,sel,lock,label,desc,associatedNodeID
1,-0.25,-2.75,-4.5,0,0,0,1,1,1,0,AC,commissure antérieure,
2,0.125,25.5,-2.25,0,0,0,1,1,1,0,PC,,
3,12.5,13,-6.75,0,0,0,1,1,1,0,L STN,,
"""
LANDMARKS = np.array([[0.25, 2.75, -4.5], [-0.125, -25.5, -2.25], [-12.5, -13, -6.75]])
LABELS = ["AC", "PC", "L STN"]


def write_with_vtk(writer, path, polydata=None, **settings):
    if polydata is None:
        polydata = to_polydata(SURFACE)
        array = numpy_to_vtk(VALUES, deep=True)
        array.SetName("cortical thickness")
        polydata.GetPointData().SetScalars(array)
    for name, value in settings.items():
        getattr(writer, f"Set{name}")(value)
    writer.SetInputData(polydata)
    writer.SetFileName(str(path))
    assert writer.Write()
    return path


def write_freesurfer_surface(path, points, axes=((-1, 0, 0), (0, 0, -1), (0, 1, 0))):
    info = {"head": [2, 0, 20], "valid": "1", "filename": "T1.mgz", "volume": [256] * 3}
    info |= {
        "voxelsize": [1.0] * 3,
        "cras": CRAS,
        **dict(zip(("xras", "yras", "zras"), axes, strict=True)),
    }
    nibabel.freesurfer.write_geometry(path, points, SURFACE.triangles, "made up", info)
    return path


def write_gifti(path, *arrays, **image):
    darrays = [nibabel.gifti.GiftiDataArray(data, intent) for data, intent in arrays]
    nibabel.save(nibabel.gifti.GiftiImage(darrays=darrays, **image), path)
    return path


def write_workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def lines(rows, prefix=""):
    return "".join(prefix + " ".join(map(str, row)) + "\n" for row in np.asarray(rows).tolist())


def write_untagged_surfaces(folder):
    """`SURFACE`'s numbers in formats that state no coordinate system."""
    for name, writer, settings in [
        ("text42.vtk", vtkPolyDataWriter, {"FileType": 1, "FileVersion": 42}),
        ("text51.vtk", vtkPolyDataWriter, {"FileType": 1, "FileVersion": 51}),
        ("binary42.vtk", vtkPolyDataWriter, {"FileType": 2, "FileVersion": 42}),
        ("binary51.vtk", vtkPolyDataWriter, {"FileType": 2, "FileVersion": 51}),
        ("text.vtp", vtkXMLPolyDataWriter, {"DataMode": 0}),
        ("packed.vtp", vtkXMLPolyDataWriter, {}),
        ("raw.vtp", vtkXMLPolyDataWriter, {"EncodeAppendedData": 0, "CompressorType": 0}),
        ("text.ply", vtkPLYWriter, {"FileType": 1}),
        ("little.ply", vtkPLYWriter, {"FileType": 2, "DataByteOrder": 0}),
        ("big.ply", vtkPLYWriter, {"FileType": 2, "DataByteOrder": 1}),
        ("text.stl", vtkSTLWriter, {"FileType": 1}),
        ("binary.stl", vtkSTLWriter, {"FileType": 2}),
        ("wavefront.obj", vtkOBJWriter, {}),
    ]:
        yield write_with_vtk(writer(), folder / name, **settings)


def write_ras_surfaces(folder):
    """`SURFACE` in formats that are always in RAS."""
    points, triangles = SURFACE.points, SURFACE.triangles
    yield write_freesurfer_surface(folder / "lh.white", points - CRAS)
    arrays = (points.astype("f4"), "pointset"), (triangles.astype("i4"), "triangle")
    yield write_gifti(folder / "white.surf.gii", *arrays)
    ends = lines([np.arange(3, 61, 3)])
    mni = f"P 0.3 0.3 0.4 10 1 12\n{lines(points)}\n{lines(points * 0)}\n20\n0 1 1 1 1\n{ends}"
    yield _text(folder / "mni.obj", mni + lines(triangles))
    rows = (lines(points) + lines(triangles)).replace("\n", " 0\n")
    yield _text(folder / "lh.white.asc", f"#!ascii version of lh.white\n12 20\n{rows}")


def write_maps(folder):
    """`VALUES` in each format of maps."""
    single = VALUES.astype("f4")
    nibabel.freesurfer.write_morph_data(folder / "lh.thickness", single)
    np.save(folder / "map.npy", VALUES)
    for name in ("map.mgh", "map.mgz"):
        nibabel.save(nibabel.MGHImage(single.reshape(-1, 1, 1), np.eye(4)), folder / name)
    nibabel.save(nibabel.Nifti1Image(single.reshape(-1, 1, 1), np.eye(4)), folder / "map.nii")
    yield from (folder / n for n in ("lh.thickness", "map.npy", "map.mgh", "map.mgz", "map.nii"))
    yield write_gifti(folder / "map.shape.gii", (single, "shape"))
    yield write_with_vtk(vtkXMLPolyDataWriter(), folder / "map.vtp")
    yield _text(folder / "map.txt", lines(VALUES[:, None]))
    yield _text(
        folder / "map.csv", "vertex,value\n" + lines(np.c_[range(12), VALUES]).replace(" ", ",")
    )
    yield _text(folder / "lh.curv.asc", lines(np.c_[range(12), SURFACE.points, VALUES]))
    yield write_workbook(folder / "map.xlsx", values=[["thickness"], *VALUES[:, None].tolist()])


def write_regions(folder):
    """Vertices 2, 3 and 7 as a label; and 0 to 3 as "front", 4 to 10 as "back" in an annotation."""
    rows = "".join(f"{vertex} 0.0 0.0 0.0 0.{vertex}\n" for vertex in (7, 2, 3))
    yield _text(folder / "lh.motor.label", f"#!ascii label, from subject x\n3\n{rows}")
    colours = np.array([[25, 5, 25, 0], [220, 20, 10, 0], [20, 30, 140, 0]])
    labels = np.array([1] * 4 + [2] * 7 + [-1])
    nibabel.freesurfer.write_annot(
        folder / "lh.parts.annot", labels, colours, ["unknown", "front", "back"]
    )
    yield folder / "lh.parts.annot"


def write_volumes(folder):
    """`VOXELS` at `IJK_TO_RAS` in each format of volumes."""
    for name, kind in [
        ("one.nii", nibabel.Nifti1Image),
        ("one.nii.gz", nibabel.Nifti1Image),
        ("two.nii", nibabel.Nifti2Image),
        ("volume.mgz", nibabel.MGHImage),
    ]:
        nibabel.save(kind(VOXELS.T, IJK_TO_RAS), folder / name)
        yield folder / name
    image = SimpleITK.ReadImage(folder / "one.nii")
    for key in image.GetMetaDataKeys():
        image.EraseMetaData(key)
    for name, packed in [("raw.nrrd", False), ("packed.nrrd", True), ("detached.nhdr", True)]:
        SimpleITK.WriteImage(image, folder / name, packed)
        yield folder / name


def write_landmarks(folder):
    """`LANDMARKS` and `LABELS` in each format of landmarks."""
    rows = [[label, *point] for label, point in zip(LABELS, LANDMARKS.tolist(), strict=True)]
    body = "".join(",".join(map(str, row)) + "\n" for row in rows)
    yield _text(folder / "points.fcsv", FCSV)
    yield _text(folder / "points.csv", "label,r,a,s\n" + body)
    yield _text(folder / "points.tsv", ("Name,R,A,S\n" + body).replace(",", "\t"))
    tags = "\n".join(f' {x} {y} {z} 1 2 3 "{label}"' for label, x, y, z in rows)
    yield _text(folder / "points.tag", f"MNI Tag Point File\nVolumes = 1;\n\nPoints =\n{tags};\n")
    entries = [{"label": label, "position": [-x, -y, z]} for label, x, y, z in rows]
    markup = {"type": "Fiducial", "coordinateSystem": "LPS", "controlPoints": entries}
    yield _text(folder / "points.mrk.json", json.dumps({"@schema": "", "markups": [markup]}))
    yield write_workbook(folder / "points.xlsx", points=[["label", "r", "a", "s"], *rows])


def damaged(content, random):
    """`content` with one fault, of the kinds that disks, transfers and editors make."""
    start, other = sorted(random.integers(len(content), size=2).tolist())
    numbers = list(re.finditer(rb"\d+", content))
    match random.integers(7):
        case 0:
            return content[:start]
        case 1:
            return content[:start] + content[min(other, start + 40) :]
        case 2:
            return content[:other] + content[start:]
        case 3:
            return content[:start] + random.bytes(1) + content[start + 1 :]
        case 4 if numbers:
            number = numbers[random.integers(len(numbers))]
            odd = [b"0", b"-1", b"7", b"5000000", b"2147483648", b"9" * 30, b"1e999", b"nan", b""]
            return content[: number.start()] + random.choice(odd) + content[number.end() :]
        case 5:
            marks = [b'"', b",", b";", b"\n", b"\r", b"\t", b"#", b" ", b"\xe9", b"[", b"-", b"."]
            return content[:start] + random.choice(marks) + content[start:]
    word = [
        b"\xff\xff\xff\xff",
        b"\x7f\xff\xff\xff",
        b"\0\0\0\0",
        b"\xff\xff\xff\x7f",
        b"\0\0\x80\x7f",
    ]
    start = start % 400 if random.integers(2) else start
    return content[:start] + word[random.integers(len(word))] + content[start + 4 :]


def _text(path, text):
    path.write_text(text, encoding="utf-8")
    return path

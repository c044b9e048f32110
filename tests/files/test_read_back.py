"""Every format that is written, read by the tool that it is meant for or by that tool's library."""

import csv

import nibabel
import numpy as np
import pytest
import SimpleITK
import slicer
from vtkmodules.vtkIOMINC import vtkMNIObjectReader, vtkMNITagPointReader

from neuroharmonics import files
from neuroharmonics.core.summary import Table
from neuroharmonics.core.volume import Volume
from neuroharmonics.files.destinations import EXTENSIONS
from neuroharmonics.mesh.polydata import from_polydata, from_vtk_points
from neuroharmonics.nodes import add_label_map, add_model, add_points, map_of, points_of, surface_of
from neuroharmonics.nodes.markups import point_labels
from support import sample_files as samples
from support.by_slicer import model_by_slicer, node_by_slicer
from support.sample_files import IJK_TO_RAS, LABELS, LANDMARKS, SURFACE, VALUES, VOXELS


@pytest.mark.parametrize("coordinates", ["RAS", "LPS"])
@pytest.mark.parametrize("ending", EXTENSIONS["landmarks"])
def test_landmarks(ending, coordinates, scene, tmp_path):
    node, path = add_points(scene, LANDMARKS, "points", LABELS), tmp_path / f"a{ending}"
    files.write_node(node, path, coordinates=coordinates)
    if ending == ".tag":
        (reader := vtkMNITagPointReader()).SetFileName(str(path))
        reader.Update()
        points = from_vtk_points(reader.GetPoints())
        labels = [reader.GetLabelText().GetValue(index) for index in range(len(points))]
    else:
        if ending in (".csv", ".tsv"):
            found = scene.AddNewNodeByClass("vtkMRMLMarkupsFiducialNode")
            table = node_by_slicer(scene, path, "Table")
            assert slicer.vtkSlicerMarkupsLogic.ImportControlPointsFromTable(found, table)
        else:
            storage = "MarkupsFiducial" if ending == ".fcsv" else "MarkupsJson"
            found = node_by_slicer(scene, path, "MarkupsFiducial", storage)
        points, labels = points_of(found), point_labels(found)
    np.testing.assert_allclose(points, LANDMARKS)
    assert labels == LABELS


@pytest.mark.parametrize("ending", [*EXTENSIONS["surface"], ".mni.obj"])
def test_surfaces(ending, scene, tmp_path):
    like = list(samples.write_ras_surfaces(tmp_path))[2] if ending == ".mni.obj" else None
    path = tmp_path / f"a{ending}"
    files.write_node(
        add_model(scene, SURFACE, "a"), path, like=like and files.read_model(scene, like)
    )
    if like:
        (reader := vtkMNIObjectReader()).SetFileName(str(path))
        reader.Update()
        found = from_polydata(reader.GetOutput())
        points, triangles = found.points, found.triangles
    elif ending in (".vtp", ".vtk", ".ply", ".stl", ".obj"):
        found = surface_of(model_by_slicer(scene, path))
        points, triangles = found.points, found.triangles
    elif ending == ".gii":
        points, triangles = nibabel.load(path).agg_data(("pointset", "triangle"))
    elif ending == ".asc":  # No library reads FreeSurfer's text, so this follows its layout.
        assert path.read_text().splitlines()[1] == "12 20"
        points, triangles = np.split(np.loadtxt(path, skiprows=2)[:, :3], [12])
    else:
        points, triangles = nibabel.freesurfer.read_geometry(path)
    np.testing.assert_allclose(points[triangles.astype(int)], SURFACE.points[SURFACE.triangles])


@pytest.mark.parametrize("ending", EXTENSIONS["map"])
def test_maps(ending, scene, tmp_path):
    values = {".annot": np.arange(12) % 3, ".label": np.arange(12) % 2}.get(ending, VALUES)
    files.write_map(values, path := tmp_path / f"a{ending}", model=add_model(scene, SURFACE, "a"))
    if ending in (".txt", ".csv", ".tsv", ".1d", ".dat", ".asc"):
        found = np.loadtxt(path, ndmin=2)[:, -1]
    elif ending == ".npy":
        found = np.load(path)
    elif ending in (".vtp", ".vtk"):
        found = map_of(model_by_slicer(scene, path), "map")
    elif ending == ".gii":
        found = nibabel.load(path).agg_data()
    elif ending in (".mgh", ".mgz", ".nii", ".nii.gz"):
        found = nibabel.load(path).get_fdata().ravel()
    elif ending == ".label":
        found = np.isin(range(12), nibabel.freesurfer.read_label(path))
    elif ending == ".annot":
        found = nibabel.freesurfer.read_annot(path)[0]
    else:
        found = nibabel.freesurfer.read_morph_data(path)
    np.testing.assert_array_equal(found, values)


@pytest.mark.parametrize("ending", [*EXTENSIONS["volume"], *EXTENSIONS["segmentation"]])
def test_label_images(ending, scene, tmp_path):
    volume = Volume(VOXELS % 3 + 1, IJK_TO_RAS * [1, 1, -1, 1])
    node = add_label_map(scene, volume, "a")
    if ending == ".seg.nrrd":
        labels, node = node, scene.AddNewNodeByClass("vtkMRMLSegmentationNode")
        slicer.vtkSlicerSegmentationsModuleLogic.ImportLabelmapToSegmentationNode(labels, node)
    files.write_node(node, path := tmp_path / f"a{ending}")
    if ending.startswith(".mg"):
        values, place = nibabel.load(path).get_fdata().T, nibabel.load(path).affine @ [3, 2, 1, 1]
    else:
        image = SimpleITK.ReadImage(path)
        values = SimpleITK.GetArrayFromImage(image)
        place = np.multiply(image.TransformIndexToPhysicalPoint((3, 2, 1)), [-1, -1, 1])
    np.testing.assert_array_equal(values, volume.values)
    np.testing.assert_allclose(place[:3], volume.grid.corners()[-1], atol=1e-5)


@pytest.mark.parametrize("ending", EXTENSIONS["transform"])
def test_transforms(ending, scene, tmp_path):
    field = SimpleITK.GetImageFromArray(np.tile([1.0, 2, 3], (4, 4, 4, 1)), isVector=True)
    SimpleITK.WriteImage(field, tmp_path / "given.nrrd")
    files.write_node(
        files.read_transform(scene, tmp_path / "given.nrrd"), path := tmp_path / f"a{ending}"
    )
    if ending.startswith(".n"):
        found = SimpleITK.DisplacementFieldTransform(SimpleITK.ReadImage(path))
    else:
        found = SimpleITK.ReadTransform(path)
    np.testing.assert_allclose(found.TransformPoint((1, 1, 1)), [2, 3, 4])


@pytest.mark.parametrize("ending", EXTENSIONS["table"])
def test_tables(ending, tmp_path):
    table = Table("a", {"Name": ['noyau "rouge", gauche', "é"], "Size (mm³)": [0.1 + 0.2, np.nan]})
    files.write_table(table, path := tmp_path / f"a{ending}")
    with path.open(encoding="utf-8-sig", newline="") as stream:
        rows = list(csv.reader(stream, "excel-tab" if ending == ".tsv" else "excel"))
    assert rows == [list(table.columns), [table["Name"][0], "0.30000000000000004"], ["é", ""]]

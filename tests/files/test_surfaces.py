import subprocess
import sys

import nibabel
import numpy as np
import pytest
from vtkmodules.util.numpy_support import numpy_to_vtk
from vtkmodules.vtkCommonCore import vtkBitArray
from vtkmodules.vtkFiltersCore import vtkAppendFilter, vtkStripper
from vtkmodules.vtkFiltersSources import vtkCubeSource, vtkLineSource
from vtkmodules.vtkIOGeometry import vtkSTLWriter
from vtkmodules.vtkIOLegacy import vtkPolyDataWriter, vtkUnstructuredGridWriter
from vtkmodules.vtkIOXML import vtkXMLPolyDataWriter

from neuroharmonics import files
from neuroharmonics.core.errors import InputError
from neuroharmonics.mesh.polydata import to_polydata
from neuroharmonics.nodes import add_model, map_of, new_scene, surface_of, volume_of
from neuroharmonics.nodes.transforms import to_vtk_matrix
from support import real_data
from support import sample_files as samples
from support.by_slicer import model_by_slicer as read_by_slicer
from support.sample_files import CRAS, SURFACE, VALUES


def assert_same(found, expected=SURFACE):
    np.testing.assert_allclose(found.points, expected.points, atol=1e-5)
    np.testing.assert_array_equal(found.triangles, expected.triangles)


def output_of(source):
    source.Update()
    return source.GetOutput()


def test_files_that_state_no_system_read_as_slicer_reads_them(scene, tmp_path, notices):
    for path in samples.write_untagged_surfaces(tmp_path):
        found = files.read_surface(path)
        assert notices.pop().startswith(f"{path.name} does not state its coordinate system, so LPS")
        corners = found.points[found.triangles] * [-1, -1, 1]
        np.testing.assert_array_equal(corners, SURFACE.points[SURFACE.triangles])
        assert_same(found, surface_of(read_by_slicer(scene, path)))
        if path.suffix != ".stl":
            assert_same(files.read_surface(path, coordinates="RAS"))
    assert not notices


def test_neuroimaging_formats_are_in_ras_whatever_their_name(scene, tmp_path):
    for path in samples.write_ras_surfaces(tmp_path):
        assert_same(surface_of(files.read_model(scene, path.rename(tmp_path / "unnamed"))))


def test_text_surfaces_may_have_been_through_a_windows_editor(tmp_path, saved):
    for path in [*samples.write_untagged_surfaces(tmp_path), *samples.write_ras_surfaces(tmp_path)]:
        if path.suffix in (".obj", ".asc") or path.name in ("text42.vtk", "text.ply", "text.stl"):
            for encoding in ("utf-8-sig", "utf-16"):
                edited = saved("edited", path.read_text().replace("\n", "\r\n").encode(encoding))
                assert_same(files.read_surface(edited), files.read_surface(path))


@pytest.mark.parametrize("compressor", range(4))
@pytest.mark.parametrize("mode", [1, 2])
def test_vtp_is_read_in_every_encoding(mode, compressor, tmp_path):
    for encoded, bits, order in [(0, 32, 0), (1, 64, 1), (1, 32, 0), (0, 64, 1)]:
        settings = {"DataMode": mode, "CompressorType": compressor, "BlockSize": 64}
        settings |= {"EncodeAppendedData": encoded, "HeaderType": bits, "ByteOrder": order}
        path = samples.write_with_vtk(vtkXMLPolyDataWriter(), tmp_path / "a.vtp", **settings)
        assert_same(files.read_surface(path, coordinates="RAS"))
        np.testing.assert_array_equal(files.read_map(path), VALUES)


@pytest.mark.parametrize("file_type", [1, 2])
def test_legacy_vtk_may_hold_quads_strips_lines_or_a_grid(file_type, scene, tmp_path):
    def model_of(mesh, writer=vtkPolyDataWriter):
        path = samples.write_with_vtk(writer(), tmp_path / "a.vtk", mesh, FileType=file_type)
        return files.read_model(scene, path)

    cube = model_of(output_of(vtkCubeSource()))
    assert surface_of(cube).signed_volume == pytest.approx(1)
    # Normals turn with the points from LPS to RAS, and so still point outward.
    assert (np.sum(map_of(cube, "Normals") * surface_of(cube).points, axis=1) == 0.5).all()
    for step, writer in (
        (vtkStripper(), vtkPolyDataWriter),
        (vtkAppendFilter(), vtkUnstructuredGridWriter),
    ):
        step.SetInputData(to_polydata(SURFACE))
        volume = surface_of(model_of(output_of(step), writer)).signed_volume
        assert volume == pytest.approx(SURFACE.signed_volume)
    assert model_of(output_of(vtkLineSource())).GetMesh().GetNumberOfLines() == 1
    with pytest.raises(InputError, match=r"a\.vtk: it has no triangles"):
        files.read_surface(tmp_path / "a.vtk")


@pytest.mark.parametrize(
    ("writer", "settings"),
    [
        *((vtkPolyDataWriter, {"FileType": t, "FileVersion": v}) for t in (1, 2) for v in (42, 51)),
        *((vtkXMLPolyDataWriter, {"DataMode": mode}) for mode in (0, 1, 2)),
    ],
)
def test_arrays_of_every_vtk_type_keep_their_values(writer, settings, tmp_path):
    mesh, labels = to_polydata(SURFACE), np.arange(12) * 23
    expected = dict.fromkeys(("i1", "i2", "u2", "i4", "u4", "i8", "u8", "f4"), labels % 100)
    for name, values in {**expected, "u1": labels}.items():
        (array := numpy_to_vtk(values.astype(name), deep=True)).SetName(name)
        mesh.GetPointData().AddArray(array)
    mesh.GetPointData().SetActiveScalars("u1")  # Text then has them as fractions of 255.
    (bits := vtkBitArray()).SetName("mask")
    for label in labels:
        bits.InsertNextValue(int(label % 5 < 2))
    mesh.GetPointData().AddArray(bits)
    ending = "vtk" if writer is vtkPolyDataWriter else "vtp"
    path = samples.write_with_vtk(writer(), tmp_path / f"a.{ending}", mesh, **settings)
    for name, values in {**expected, "u1": labels, "mask": labels % 5 < 2}.items():
        np.testing.assert_array_equal(files.read_map(f"{path}#{name}"), values, name)


def test_a_grid_may_mix_strips_pixels_and_lines_and_keeps_their_data(scene, saved):
    text = "# vtk DataFile Version 3.0\nSPACE=RAS\nASCII\nDATASET UNSTRUCTURED_GRID\n"
    text += "POINTS 6 float\n0 0 0 1 0 0 0 1 0 1 1 0 0 3 0 1 3 0\n"
    text += "CELLS 3 13\n4 2 3 4 5\n4 0 1 2 3\n2 0 5\nCELL_TYPES 3\n6 8 3\n"
    text += "CELL_DATA 3\nSCALARS kind int\nLOOKUP_TABLE default\n6 8 3\n"
    model = files.read_model(scene, saved("a.vtk", text))
    np.testing.assert_allclose(surface_of(model).area_vectors.sum(axis=0), [0, 0, 3], atol=1e-9)
    assert np.array(model.GetMesh().GetCellData().GetArray("kind")).tolist() == [3, 8, 6]
    with pytest.raises(InputError, match="volume mesh"):
        files.read_model(scene, saved("a.vtk", text.replace("3\n6 8 3", "3\n6 10 3")))


def test_a_binary_stl_may_have_the_title_of_a_text_one(tmp_path, saved):
    content = samples.write_with_vtk(vtkSTLWriter(), tmp_path / "a.stl", FileType=2).read_bytes()
    found = files.read_surface(saved("b.stl", b"solid SPACE=RAS".ljust(80) + content[80:]))
    np.testing.assert_array_equal(found.points[found.triangles], SURFACE.points[SURFACE.triangles])


def test_freesurfers_ascii_is_in_surface_coordinates_as_its_binary_is(scene, tmp_path):
    path = samples.write_freesurfer_surface(tmp_path / "lh.white", SURFACE.points)
    files.write_node(files.read_model(scene, path), tmp_path / "lh.white.asc")
    rows = np.loadtxt(tmp_path / "lh.white.asc", skiprows=2)
    np.testing.assert_allclose(rows[:12, :3], SURFACE.points, atol=1e-6)


def test_wavefront_vertices_are_not_split_or_dropped(saved):
    text = "v 0 0 0\nv 9 9 9\nv 1 0 0 0.5 0.5 0.5\nv 1 1 0\nv 0 1 0\nvn 0 0 1\nvt 0 0\nvt 1 1\n"
    path = saved("a.obj", text + "f 1/1/1 3/1/1 4//1 # first\nf -5/2 -2 \\\n -1\n")
    found = files.read_surface(path, coordinates="RAS")
    assert (found.vertex_count, found.triangles.tolist()) == (5, [[0, 2, 3], [0, 3, 4]])


def test_ply_may_mix_polygons_and_carry_maps(saved):
    header = "ply\nformat ascii 1.0\nelement vertex 5\n"
    header += "".join(f"property float {name}\n" for name in ("x", "y", "z", "quality"))
    header += (
        "element face 2\nproperty list uchar int vertex_index\nproperty uchar red\nend_header\n"
    )
    body = "0 0 0 1\n1 0 0 2\n1 1 0 3\n0 1 0 4\n2 0 0 5\n3 1 4 2 9\n4 0 1 2 3 9\n"
    path = saved("a.ply", header + body)
    assert files.read_surface(path).area == 1.5
    assert files.read_map(path).tolist() == [1, 2, 3, 4, 5]


@pytest.mark.parametrize("coordinates", [None, "RAS"])
@pytest.mark.parametrize("ending", ["vtp", "vtk", "ply", "obj", "stl"])
def test_slicer_reads_what_is_written_in_the_same_place(ending, coordinates, scene, tmp_path):
    model = add_model(scene, SURFACE, "model", {"épaisseur 1": VALUES})
    files.write_node(model, path := tmp_path / f"a.{ending}", coordinates=coordinates)
    for again in (read_by_slicer(scene, path), files.read_model(scene, path)):
        found = surface_of(again)
        np.testing.assert_array_equal(
            found.points[found.triangles], SURFACE.points[SURFACE.triangles]
        )
        if ending in ("vtp", "vtk"):
            np.testing.assert_array_equal(map_of(again, "épaisseur 1"), VALUES)
    assert_same(surface_of(model))
    assert not model.GetMesh().GetFieldData().GetNumberOfArrays()


def test_what_a_format_loses_is_reported(scene, tmp_path, notices):
    files.write_node(add_model(scene, SURFACE, "model", {"depth": VALUES}), tmp_path / "a.stl")
    assert "does not keep the order of vertices" in notices[0]
    assert "without depth" in notices[1]


def test_a_mirrored_model_is_saved_in_the_world_and_still_wound_outward(scene, tmp_path):
    model = add_model(scene, SURFACE, "model")
    mirror = scene.AddNewNodeByClass("vtkMRMLTransformNode")
    mirror.SetMatrixTransformToParent(to_vtk_matrix(np.diag([-1.0, 1, 1, 1])))
    model.SetAndObserveTransformNodeID(mirror.GetID())
    files.write_node(model, tmp_path / "a.vtp")
    found = files.read_surface(tmp_path / "a.vtp")
    np.testing.assert_array_equal(found.points, SURFACE.points * [-1, 1, 1])
    assert found.signed_volume == pytest.approx(SURFACE.signed_volume)


def test_surfaces_go_back_to_their_format_even_after_the_scene_was_saved(scene, tmp_path):
    paths = list(samples.write_ras_surfaces(tmp_path))
    for path in paths:
        files.read_model(scene, path).SetName(path.name)
    files.write_scene(scene, tmp_path / "scene.mrb")
    files.read_scene(again := new_scene(), tmp_path / "scene.mrb")
    for path in paths:
        made = add_model(again, SURFACE, "made")
        files.write_node(
            made, tmp_path / "out" / path.name, like=again.GetFirstNodeByName(path.name)
        )
        assert_same(files.read_surface(tmp_path / "out" / path.name))
    out = tmp_path / "out"
    points, _, info = nibabel.freesurfer.read_geometry(out / "lh.white", read_metadata=True)
    np.testing.assert_array_equal(points, SURFACE.points - CRAS)
    np.testing.assert_array_equal(info["cras"], CRAS)
    assert_same(real_data.civet_surface(out / "mni.obj"))
    assert_same(real_data.gifti_surface(out / "white.surf.gii"))


def test_a_surface_of_an_oblique_volume_is_turned_as_well_as_shifted(tmp_path):
    axes = np.array([[-0.8, 0.6, 0], [0, 0, -1], [0.6, 0.8, 0]])
    affine = np.eye(4)
    affine[:3] = np.c_[axes.T, CRAS - axes.T @ [4, 4, 4]]
    header = nibabel.MGHImage(np.zeros((8, 8, 8), "u1"), affine).header
    to_surface = header.get_vox2ras_tkr() @ np.linalg.inv(header.get_vox2ras())
    points = nibabel.affines.apply_affine(to_surface, SURFACE.points)
    assert_same(
        files.read_surface(samples.write_freesurfer_surface(tmp_path / "lh.pial", points, axes))
    )


def test_a_freesurfer_surface_without_its_volume_is_flagged(tmp_path, notices):
    nibabel.freesurfer.write_geometry(tmp_path / "lh.pial", SURFACE.points, SURFACE.triangles)
    assert_same(files.read_surface(tmp_path / "lh.pial"))
    assert "(cras)" in notices[0]


def test_gifti_is_moved_only_by_a_matrix_to_scanner_space(tmp_path, notices):
    shift = np.eye(4)
    shift[:3, 3] = CRAS
    for target, moved in (("scanner", CRAS), ("talairach", 0)):
        space = nibabel.gifti.GiftiCoordSystem(0, nibabel.nifti1.xform_codes[target], shift)
        points = (SURFACE.points - moved).astype("f4")
        arrays = [
            nibabel.gifti.GiftiDataArray(
                points, "pointset", coordsys=space, meta={"VolGeomC_R": "5"}
            ),
            nibabel.gifti.GiftiDataArray(SURFACE.triangles.astype("i4"), "triangle"),
        ]
        nibabel.save(nibabel.gifti.GiftiImage(darrays=arrays), tmp_path / "a.gii")
        assert_same(files.read_surface(tmp_path / "a.gii"))
    assert "moved to scanner" in notices[0]
    assert "not whether it has been applied" in notices[1]


def test_no_format_needs_slicer_or_a_package_that_it_lacks(tmp_path):
    surfaces = [*samples.write_untagged_surfaces(tmp_path), *samples.write_ras_surfaces(tmp_path)]
    script = f"""if True:
        import sys
        sys.modules.update(slicer=None, nibabel=None, openpyxl=None)
        from neuroharmonics import files
        from neuroharmonics.core.errors import MissingPackage
        jobs = [(files.read_surface, {list(map(str, surfaces))})]
        jobs += [(files.read_map, {list(map(str, samples.write_maps(tmp_path)))})]
        for read, paths in jobs:
            for path in paths:
                try:
                    read(path)
                except MissingPackage as error:
                    print(path[-4:], error.package)
        files.write_map([1.0], {str(tmp_path / "out.mgz")!r})
    """
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (run.returncode, run.stdout) == (0, ""), run.stderr


@pytest.mark.slow
def test_real_surfaces_read_as_other_readers_read_them(data, scene, notices):
    for name, reference in [
        ("freesurfer/lh.white", real_data.freesurfer_surface),
        ("hcp/white.surf.gii", real_data.gifti_surface),
        ("formats/surfaces/ascii.gii", real_data.gifti_surface),
        ("civet/sphere.obj", real_data.civet_surface),
        ("formats/surfaces/cube.vtk", lambda path: surface_of(read_by_slicer(scene, path))),
    ]:
        assert_same(files.read_surface(data / name), reference(data / name))
    assert not notices
    with pytest.raises(InputError, match="use vertices 1123 to 25604, but it has 0 to 9"):
        files.read_surface(data / "formats/surfaces/base64.gii")


def test_the_real_white_surface_lies_on_its_volume(data, scene):
    white = files.read_surface(data / "freesurfer/lh.white")
    brain = volume_of(files.read_volume(scene, data / "freesurfer/brain.mgz"))
    inside, outside = (brain.sample(white.points + step * white.vertex_normals) for step in (-1, 1))
    assert np.mean(inside > outside) > 0.9

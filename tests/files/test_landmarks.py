import json

import numpy as np
import pytest
import slicer

from neuroharmonics import files
from neuroharmonics.core.errors import InputError
from neuroharmonics.files.landmarks.formats import read_point_set
from neuroharmonics.nodes import add_points, points_of
from neuroharmonics.nodes.markups import point_descriptions, point_labels
from neuroharmonics.nodes.transforms import to_vtk_matrix
from support.sample_files import FCSV, LABELS, LANDMARKS, write_landmarks

ROW = "id,1,2,3,0,0,0,1,1,1,0,A,,\n"
PAIRS = 'MNI Tag Point File\nVolumes = 2;\nPoints =\n 1 2 3 4 5 6 "a;%"\n 7 8 9 1 1 1 "b"\n;\n'


def read_by_slicer(scene, path):
    node = scene.AddNewNodeByClass("vtkMRMLMarkupsFiducialNode")
    kind = "Json" if path.suffix == ".json" else "Fiducial"
    storage = scene.AddNode(getattr(slicer, f"vtkMRMLMarkups{kind}StorageNode")())
    storage.SetFileName(str(path))
    assert storage.ReadData(node)
    return node


def test_every_format_gives_the_same_points_in_ras(scene, tmp_path, notices):
    for path in write_landmarks(tmp_path):
        node = files.read_landmarks(scene, path)
        np.testing.assert_array_equal(points_of(node), LANDMARKS)
        assert point_labels(node) == LABELS
    assert not notices


@pytest.mark.parametrize(
    ("name", "text", "assumed"),
    [
        ("a.fcsv", "# Markups fiducial file version = 4.4\n" + ROW, "LPS"),
        ("a.fcsv", "# Markups fiducial file version = 4.6\n# CoordinateSystem = 0\n" + ROW, None),
        ("a.fcsv", "# Markups fiducial file version = 4.6\n# CoordinateSystem = 1\n" + ROW, None),
        ("a.fcsv", "# Fiducial List file\n# columns = label,x,y,z,sel,vis\nA,1,2,3,1,1\n", "RAS"),
        ("a.fcsv", "A,1,2,3,1,1\n", "RAS"),
        ("a.csv", "A,1,2,3\n", "RAS"),
    ],
)
def test_where_a_file_does_not_say_the_rule_is_slicers_and_is_reported(
    name, text, assumed, scene, saved, notices
):
    path = saved(name, text)
    expected = points_of(read_by_slicer(scene, path))
    np.testing.assert_array_equal(points_of(files.read_landmarks(scene, path)), expected)
    assert [f"{assumed} was assumed" in notice for notice in notices] == [True] * bool(assumed)


def test_a_coordinate_system_that_a_spreadsheet_padded_still_counts(saved):
    path = saved("a.fcsv", FCSV.replace("= LPS", "= LPS,,,,,,,,,,,,,"))
    np.testing.assert_array_equal(read_point_set(path).points, LANDMARKS)


def test_the_option_overrides_the_header_and_says_so(saved, notices):
    points = read_point_set(saved("a.fcsv", FCSV), "ras").points
    np.testing.assert_array_equal(points, LANDMARKS * [-1, -1, 1])
    assert notices == ["a.fcsv is marked as LPS, but was read as RAS, as you asked."]
    with pytest.raises(InputError, match="Choose one of: RAS, LPS"):
        read_point_set(saved("a.fcsv", FCSV), "LAS")


@pytest.mark.parametrize(
    ("text", "label", "point"),
    [
        ("S,P,L,name\n3,2,1,A\n", "A", [-1, -2, 3]),
        ("name,X_LPS (cm),Y_LPS (cm),Z_LPS (cm)\nA,1,2,3\n", "A", [-10, -20, 30]),
        ("name,r,a,s\n,cm,cm,cm\nA,1,2,3\n", "A", [10, 20, 30]),
        ("# CoordinateSystem = LPS\nname,x,y,z\nA,1,2,3\n", "A", [-1, -2, 3]),
        ("subject,side,r,a,s\ns1,L,1,2,3\n", "s1 L", [1, 2, 3]),
        ("label,r,a,s\n7.0,1,2,3\n", "7", [1, 2, 3]),
        ("label,r,a,s\n#1,1,2,3\n", "#1", [1, 2, 3]),
        ("1 2 3\n4 5 6\n", "", [1, 2, 3]),
        ("1,5 2,5 3,5\n4,5 5,5 6,5\n", "", [1.5, 2.5, 3.5]),
        ("1,2,3,A\n", "A", [1, 2, 3]),
        ("7,1,2,3\n8,4,5,6\n", "7", [1, 2, 3]),
    ],
)
def test_headings_say_which_columns_units_and_system_are_meant(text, label, point, saved):
    found = read_point_set(saved("a.csv", text))
    assert (found.labels[0], found.points[0].tolist()) == (label, point)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (FCSV.replace("LPS", "2"), "coordinate system is 'IJK'"),
        (FCSV + "# CoordinateSystem = RAS\n", "line 7 states a second coordinate system"),
        (FCSV[:-25], "line 6 is cut short"),
        (FCSV.replace("12.5,", "12,5,"), "line 6 .*decimal comma"),
        (FCSV.replace("0.125,25.5", "0,125,25,5"), "line 5 .*decimal comma"),
        ("# CoordinateSystem = LPS\nlabel,r,a,s\nA,1,2,3\n", "says LPS, but its columns say RAS"),
        ("label,r,a,s\nA,1,,3\n", "line 2 lacks a coordinate"),
        ("label,r,a,s\nA,1,2,5,3\n", "line 2 has more cells than its 4 columns"),
        ("label,r,a,s\nA,1,two,3\n", "line 2 has 'two' in column 3"),
        ("label;r;a;s\nA;2.461.205;1;2\n", "over 100 m away"),
        ("label,i,j,k\nA,1,2,3\n", "do not name the coordinates"),
        ("label,x (voxels),y (voxels),z (voxels)\nA,1,2,3\n", "are in 'voxels'"),
        ("1.5,2,3,4,5\n", "no header says which are the coordinates"),
        ("label,r,a,s\n" + "A,1,2,3\n" * 10_001, "the limit is 10,000"),
        (PAIRS[:-3], "cut short"),
        ('{"markups": [{"controlPoints": [{"position": [1, 2, NaN]}]}]}', "not three numbers"),
        ('{"markups": [{"controlPoints": []}]}', "holds no points"),
    ],
    ids=lambda value: value[-24:],
)
def test_a_doubtful_file_is_refused_and_leaves_no_node(text, message, scene, saved):
    before = scene.GetNumberOfNodes()
    with pytest.raises(InputError, match=f"a.txt: .*{message}"):
        files.read_landmarks(scene, saved("a.txt", text))
    assert scene.GetNumberOfNodes() == before


def test_one_of_several_point_sets_must_be_chosen(saved):
    pairs = saved("pairs.tag", PAIRS)
    with pytest.raises(InputError, match=r"holds 2 point sets.*pairs.tag#1"):
        read_point_set(pairs)
    second = read_point_set(f"{pairs}#2")
    assert (second.labels, second.points.tolist()) == (["a;%", "b"], [[4, 5, 6], [1, 1, 1]])
    markups = [{"name": n, "controlPoints": [{"position": [len(n), 0, 0]}]} for n in ("a", "bb")]
    both = saved("both#1.mrk.json", json.dumps({"markups": markups}))
    assert read_point_set(f"{both}#bb").points.tolist() == [[-2, 0, 0]]


def test_micrometres_become_millimetres(saved):
    markup = {"coordinateUnits": "um", "controlPoints": [{"position": [0, 0, 1500]}]}
    path = saved("a.mrk.json", json.dumps({"markups": [markup]}))
    assert read_point_set(path).points.tolist() == [[0, 0, 1.5]]


@pytest.mark.parametrize("ending", ["mrk.json", "fcsv", "csv", "tsv"])
def test_labels_descriptions_and_unplaced_points_survive_saving(ending, scene, tmp_path):
    points = np.array([[np.nan] * 3, [1 / 3, -2, 3], [4, 5, 6]])
    labels, descriptions = ['é, "x"', "=A1", "2"], ["", "a; b", "c"]
    path = tmp_path / f"points.{ending}"
    files.write_node(add_points(scene, points, "points", labels, descriptions), path)
    readers = [files.read_landmarks] + [read_by_slicer] * (ending in ("mrk.json", "fcsv"))
    for node in (read(scene, path) for read in readers):
        np.testing.assert_allclose(points_of(node), points, atol=1e-14)
        assert (point_labels(node), point_descriptions(node)) == (labels, descriptions)


def test_points_are_saved_where_their_parent_transform_puts_them(scene, tmp_path):
    node = add_points(scene, LANDMARKS, "points", LABELS)
    parent = scene.AddNewNodeByClass("vtkMRMLTransformNode")
    parent.SetMatrixTransformToParent(to_vtk_matrix(np.diag([2.0, 1, 1, 1])))
    node.SetAndObserveTransformNodeID(parent.GetID())
    files.write_node(node, tmp_path / "points.tag")
    assert ' 0.5 2.75 -4.5 "AC"' in (tmp_path / "points.tag").read_text()


def test_every_real_landmark_file_reads_as_slicer_reads_it(data, scene, notices):
    paths = [*data.glob("landmarks/*/*.fcsv"), *data.glob("formats/landmarks/[Lm]*")]
    for path in [*paths, data / "formats/landmarks/slicer3.fcsv"]:
        found, theirs = read_point_set(path), read_by_slicer(scene, path)
        np.testing.assert_allclose(found.points, points_of(theirs), atol=1e-12)
        assert found.labels == [label.strip() for label in point_labels(theirs)]
        scene.RemoveNode(theirs)
    assert len(paths) > 130
    assert len(notices) == 1


def test_real_files_that_went_through_other_programs(data):
    folder = data / "formats/landmarks"
    padded = read_point_set(folder / "says-lps-holds-ras.fcsv")
    assert padded.points[0].tolist() == [0.24818535, -2.461205, -4.919965]
    strays = read_point_set(folder / "stray-carriage-returns.fcsv")
    assert strays.labels == [str(number) for number in range(1, 56)]
    assert np.isfinite(strays.points).all()
    assert read_point_set(folder / "pairs.tag#2").points[7, 0] == 22.2796821594238


def test_a_curve_is_saved_as_a_curve_and_read_as_its_points_in_order(scene, tmp_path):
    curve = add_points(scene, LANDMARKS, "curve", node_class="vtkMRMLMarkupsClosedCurveNode")
    files.write_node(curve, path := tmp_path / "curve.mrk.json")
    assert json.loads(path.read_text())["markups"][0]["type"] == "ClosedCurve"
    np.testing.assert_array_equal(points_of(files.read_landmarks(scene, path)), LANDMARKS)

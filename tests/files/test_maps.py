import nibabel
import numpy as np
import pytest

from neuroharmonics import files
from neuroharmonics.core.errors import InputError
from neuroharmonics.nodes import add_model, map_of
from neuroharmonics.nodes.regions import region_names, region_of
from support import sample_files as samples
from support.sample_files import CRAS, SURFACE, VALUES

NAN = np.nan


@pytest.fixture
def white(scene, tmp_path):
    path = samples.write_freesurfer_surface(tmp_path / "lh.white", SURFACE.points - CRAS)
    return files.read_model(scene, path)


def test_every_format_gives_the_same_map_under_a_name_of_its_own(white, tmp_path):
    names = [files.attach_map(white, path) for path in samples.write_maps(tmp_path)]
    assert names[:3] == ["lh.thickness", "map", "map 2"]
    assert len(set(names)) == len(names)
    for name in names:
        np.testing.assert_array_equal(map_of(white, name), VALUES)
    assert files.attach_map(white, "map 2") == "map 2"
    with pytest.raises(InputError, match=r"depth is neither a file nor an array.*lh\.thickness"):
        files.attach_map(white, "depth")


def test_a_map_of_another_surface_is_refused_with_both_counts(tmp_path):
    for path in samples.write_maps(tmp_path):
        with pytest.raises(InputError, match=r"12 values, but .* 6 vertices\. It may hold both"):
            files.read_map(path, 6)


def test_a_map_of_the_other_hemisphere_is_flagged(white, saved, notices):
    files.attach_map(white, saved("rh.thickness.txt", "1\n" * 12))
    assert notices == [
        'rh.thickness.txt is of the right hemisphere, but "lh.white" is of the left.'
    ]


@pytest.mark.parametrize(
    ("text", "count", "expected"),
    [
        ("2,5\n3,05\n1,25\n", 3, [2.5, 3.05, 1.25]),
        ("2,5\n3\n7,25\n", 3, [2.5, 3, 7.25]),
        ("Dicke\n2,5\n3,5\n7,25\n", 3, [2.5, 3.5, 7.25]),
        ('"2,5"\n"3,5"\n"7,25"\n', 3, [2.5, 3.5, 7.25]),
        ("a,b\n2,5\n3,5\n7,25\n", 3, [[2, 5], [3, 5], [7, 25]]),
        ("1,5 2,5\n3,5 4,5\n5 6,5\n", 3, [[1.5, 2.5], [3.5, 4.5], [5, 6.5]]),
        ("1.5\nNaN\nNA\n#N/A\n", 4, [1.5, NAN, NAN, NAN]),
        ("1.5\n\n2.5\n", 3, [1.5, NAN, 2.5]),
        ("1.5\n\n2.5\n", 2, [1.5, 2.5]),
        ("a,b\n1.5,\n,2\n3,4\n", 3, [[1.5, NAN], [NAN, 2], [3, 4]]),
        ("1.5 2.5 3.5\n", 3, [1.5, 2.5, 3.5]),
        ("1 2 3\n4 5 6\n", 3, [[1, 4], [2, 5], [3, 6]]),
        ("value,vertex\n0.5,3\n1.5,1\n2.5,2\n", 3, [1.5, 2.5, 0.5]),
        (",0\n0,0.5\n1,1.5\n2,2.5\n", 3, [0.5, 1.5, 2.5]),
        ("0\n0.5\n1.5\n", 2, [0.5, 1.5]),
        ("region,thickness\n,mm\ninsula,0.5\ncuneus,1.5\n", 2, [0.5, 1.5]),
        ("<header>\n<mean>\n1.5 mm\n</mean>\n</header>\nthickness\n0.5\n2.5\n", 2, [0.5, 2.5]),
    ],
)
def test_text_maps_as_people_have_them(text, count, expected, saved):
    np.testing.assert_array_equal(files.read_map(saved("map.txt", text), count), expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("2,5\n3,5\n7,25\n", "'2,5' on line 1 is ambiguous"),
        ("1.5\n2.5x\n3.5\n", "line 2 has '2.5x'"),
        ("1.5x\n2.5\n3.5\n", "line 1 has '1.5x'"),
        ("1.5\n#DIV/0!\n3.5\n", "line 2 has '#DIV/0!'"),
        ("1 2\n3 4\n5\n", "line 3 has 1 of 2 values"),
        ("no\nnumbers\nhere\n", "no columns of numbers"),
    ],
)
def test_a_doubtful_text_map_is_refused_by_its_line(text, message, saved):
    with pytest.raises(InputError, match=message):
        files.read_map(saved("map.txt", text), 3)


def test_one_column_or_array_can_be_picked_by_name_or_number(scene, saved, tmp_path):
    path = saved("maps.csv", "Thickness,area\n0.5,7\n1.5,8\n")
    assert files.read_map(path, array="thickness").tolist() == [0.5, 1.5]
    assert files.read_map(f"{path}#2").tolist() == [7, 8]
    files.write_node(
        add_model(scene, SURFACE, "m", {"a": VALUES, "b": -VALUES}), tmp_path / "m.vtk"
    )
    np.testing.assert_array_equal(files.read_map(tmp_path / "m.vtk#b"), -VALUES)
    with pytest.raises(InputError, match=r"holds 2 arrays. Choose among 1 \(a\), 2 \(b\)"):
        files.read_map(tmp_path / "m.vtk")


@pytest.mark.parametrize(
    "name",
    [
        *("a.txt", "a.csv", "a.tsv", "a.npy", "a.func.gii", "a.mgh", "a.mgz", "a.nii.gz"),
        *("a.vtp", "a.vtk", "a.asc", "lh.thickness.fwhm5"),
    ],
)
def test_maps_and_their_missing_values_survive_every_format(name, white, tmp_path):
    values = np.where(np.arange(12) == 3, NAN, VALUES)
    single = name in ("a.asc", "lh.thickness.fwhm5")
    for written in [values] if single else [values, np.c_[values, 2 * values]]:
        files.write_map(written, tmp_path / name, model=white)
        np.testing.assert_array_equal(files.read_map(tmp_path / name, 12), written)


def test_nibabel_reads_the_maps_that_are_written(white, tmp_path):
    for name in ("lh.curv", "a.mgz", "a.shape.gii"):
        files.write_map(VALUES, tmp_path / name, like=white)
    np.testing.assert_array_equal(nibabel.freesurfer.read_morph_data(tmp_path / "lh.curv"), VALUES)
    np.testing.assert_array_equal(nibabel.load(tmp_path / "a.mgz").get_fdata()[:, 0, 0], VALUES)
    image = nibabel.load(tmp_path / "a.shape.gii")
    np.testing.assert_array_equal(image.agg_data(), VALUES)
    assert image.meta["AnatomicalStructurePrimary"] == "CortexLeft"


def test_a_label_is_a_mask_and_goes_back_in_surface_ras(white, tmp_path):
    label, _ = samples.write_regions(tmp_path)
    mask = map_of(white, files.attach_map(white, label))
    assert np.flatnonzero(mask).tolist() == [2, 3, 7]
    assert files.read_map(f"{label}#value", 12)[[2, 7]].tolist() == [0.2, 0.7]
    files.write_map(mask, tmp_path / "out.label", model=white)
    assert nibabel.freesurfer.read_label(tmp_path / "out.label").tolist() == [2, 3, 7]
    written = np.loadtxt(tmp_path / "out.label", skiprows=2)[:, 1:4]
    np.testing.assert_array_equal(written, SURFACE.points[[2, 3, 7]] - CRAS)
    with pytest.raises(InputError, match="lists vertex 7, but the surface has 0 to 4"):
        files.read_map(label, 5)


@pytest.mark.parametrize("name", ["out.annot", "out.label.gii", "out.vtp", "out.vtk"])
def test_a_parcellation_keeps_its_names(name, white, scene, tmp_path):
    _, annotation = samples.write_regions(tmp_path)
    array = files.attach_map(white, annotation)
    assert np.flatnonzero(region_of(white, array, ["front"])).tolist() == [0, 1, 2, 3]
    files.write_map(map_of(white, array), tmp_path / name, model=white, name=array)
    other = add_model(scene, SURFACE, "other")
    again = files.attach_map(other, tmp_path / name)
    assert map_of(other, again).tolist() == [1] * 4 + [2] * 7 + [-1]
    assert region_names(other, again).items() >= {1: "front", 2: "back"}.items()
    if name == "out.annot":
        labels, _, names = nibabel.freesurfer.read_annot(tmp_path / name)
        assert (labels.tolist(), names[2]) == (map_of(white, array).tolist(), b"back")


@pytest.mark.parametrize(
    ("values", "name", "message"),
    [
        (VALUES, "a.annot", "not all whole numbers"),
        (np.ones((12, 2)), "lh.curv", "holds one map, not 2"),
        (VALUES, "a.vtp", "Give the model too"),
        (VALUES, "lh.thickness.png", "must end in"),
        (["a"], "a.txt", "array of numbers"),
    ],
)
def test_a_map_that_its_format_cannot_hold_is_not_written(values, name, message, tmp_path):
    with pytest.raises(InputError, match=f"Cannot write .*{name}: .*{message}"):
        files.write_map(values, tmp_path / name)
    assert not list(tmp_path.iterdir())


def test_real_maps_read_as_nibabel_and_numpy_read_them(data):
    freesurfer = nibabel.freesurfer
    for name, reference in [
        ("freesurfer/lh.thickness", freesurfer.read_morph_data),
        ("freesurfer/lh.aparc.annot", lambda path: freesurfer.read_annot(path)[0]),
        ("civet/thickness.txt", np.loadtxt),
        ("formats/surfaces/task.func.gii", lambda path: nibabel.load(path).agg_data()),
    ]:
        np.testing.assert_array_equal(files.read_map(data / name), reference(data / name))
    label = data / "freesurfer/lh.entorhinal_exvivo.label"
    assert set(np.flatnonzero(files.read_map(label, 149_244))) == set(freesurfer.read_label(label))
    with pytest.raises(InputError, match="is a volume of 3 × 3 × 3 voxels"):
        files.read_map(data / "formats/surfaces/tiny.mgh")


def test_a_map_on_an_stl_is_flagged_since_the_export_renumbers(white, scene, tmp_path, notices):
    files.write_node(white, tmp_path / "white.stl")
    np.save(tmp_path / "map.npy", VALUES)
    files.attach_map(white, tmp_path / "map.npy")
    assert not any("scrambled" in notice for notice in notices)
    files.attach_map(files.read_model(scene, tmp_path / "white.stl"), tmp_path / "map.npy")
    assert "scrambled" in notices[-1]

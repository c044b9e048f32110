import gzip
import re
from contextlib import suppress

import nibabel
import numpy as np
import pytest
from nibabel.cifti2 import LabelAxis, ScalarAxis, SeriesAxis

from neuroharmonics import files
from neuroharmonics.core.errors import InputError
from neuroharmonics.core.volume import Volume
from neuroharmonics.files.maps.attaching import models_for_cifti
from neuroharmonics.files.maps.writing import convert_maps
from neuroharmonics.nodes import add_model, add_volume, map_of
from neuroharmonics.nodes.regions import region_of
from support import sample_files as samples
from support.cifti_files import VOXELS, brain_models, load_cifti, save_cifti, workbench
from support.sample_files import SURFACE

LEFT, RIGHT = np.arange(12) % 4 > 0, np.arange(12) < 10
MODELS = brain_models(LEFT, RIGHT)
ROWS = np.arange(2.0 * len(MODELS)).reshape(-1, 2) + 0.5
SIDES = {"CortexLeft": np.full((12, 2), np.nan), "CortexRight": np.full((12, 2), np.nan)}
SIDES["CortexLeft"][LEFT], SIDES["CortexRight"][RIGHT] = ROWS[:9], ROWS[9 + VOXELS :]
SCALARS = ScalarAxis(["depth", "myélin & <more>"], [{"Unit": "mm"}, {}])
TABLE = {0: ("???", (1, 1, 1, 0)), 3: ("V1", (0.25, 0.5, 1, 1)), 7: ("MT", (1, 0, 0, 1))}


@pytest.fixture
def scalars(tmp_path):
    return save_cifti(tmp_path / "a.dscalar.nii", ROWS, SCALARS, MODELS, {"Study": "pilot"})


@pytest.fixture
def labels(tmp_path):
    keys = np.where(np.arange(len(MODELS)) < 4, 3, 7)[:, None]
    return save_cifti(tmp_path / "a.dlabel.nii", keys, LabelAxis(["areas"], TABLE), MODELS)


@pytest.fixture
def hemispheres(scene, tmp_path):
    paths = (
        samples.write_freesurfer_surface(tmp_path / f"{h}h.white", SURFACE.points) for h in "lr"
    )
    return [files.read_model(scene, path) for path in paths]


def test_each_hemisphere_is_read_on_all_its_vertices(scalars):
    found = files.read_cifti(scalars)
    for structure, side in (("CortexLeft", "left"), ("CortexRight", "right")):
        np.testing.assert_array_equal(found[structure].values, SIDES[structure])
        np.testing.assert_array_equal(files.read_map(f"{scalars}#{side}", 12), SIDES[structure])
    assert found["CortexLeft"].headings == list(SCALARS.name)
    np.testing.assert_array_equal(files.read_map(scalars), np.vstack(list(SIDES.values())))
    depth = files.read_map(f"{scalars}#right#depth")
    np.testing.assert_array_equal(depth, SIDES["CortexRight"][:, 0])
    assert files.identify(scalars) == files.FileKind("map", False)


def test_a_model_gets_its_own_hemisphere_and_none_is_guessed(scene, scalars, hemispheres):
    for model, expected in zip(hemispheres, SIDES.values(), strict=True):
        np.testing.assert_array_equal(map_of(model, files.attach_map(model, scalars)), expected)
    unknown = add_model(scene, SURFACE, "unknown")
    assert models_for_cifti(scalars, [unknown, *hemispheres]) == hemispheres
    with pytest.raises(InputError, match=r"does not say which it is\. Add #left"):
        files.attach_map(unknown, scalars)
    with pytest.raises(InputError, match="it is CIFTI"):
        files.read_volume(scene, scalars)


def test_labels_come_with_their_names(labels, hemispheres):
    array = files.attach_map(hemispheres[0], labels)
    assert np.flatnonzero(region_of(hemispheres[0], array, ["V1"])).tolist() == [1, 2, 3, 5]
    np.testing.assert_array_equal(region_of(hemispheres[0], array), LEFT)


def test_a_copy_keeps_every_row_name_colour_and_time(scalars, labels, tmp_path):
    frames = np.random.default_rng(0).normal(size=(len(MODELS), 600))  # several runs
    series = save_cifti(tmp_path / "a.dtseries.nii", frames, SeriesAxis(1.5, 0.72, 600), MODELS)
    for source in (scalars, labels, series):
        convert_maps(source, copy := source.with_name(f"copy.{source.name}"))
        (expected, *axes), (values, *found) = load_cifti(source), load_cifti(copy)
        np.testing.assert_array_equal(values, expected)
        assert found == axes
    assert nibabel.load(tmp_path / "copy.a.dscalar.nii").header.matrix.metadata["Study"] == "pilot"


@pytest.mark.parametrize("kind", ["dscalar", "dtseries", "dlabel"])
def test_nibabel_and_workbench_read_what_is_written(kind, scalars, tmp_path):
    whole = {side: np.floor(values) for side, values in reversed(SIDES.items())}
    path = tmp_path / f"b.{kind}.nii"
    files.write_cifti(whole, path, map_names=["t", "p"], names={2: "two"}, step=0.8)
    values, _, models = load_cifti(path)
    assert models == brain_models(LEFT, RIGHT, voxels=False)
    np.testing.assert_array_equal(values, np.delete(ROWS - 0.5, np.s_[9 : 9 + VOXELS], axis=0))
    files.write_cifti(whole, path, map_names=["t", "p"], step=0.8, like=scalars)
    assert load_cifti(path)[2] == MODELS
    assert re.search(r"CortexRight: +10 out of 12", workbench("-file-information", path))


def test_one_model_s_map_is_written_as_its_hemisphere(hemispheres, scalars, tmp_path):
    right = hemispheres[1]
    array = files.attach_map(right, scalars)
    files.write_map(map_of(right, array), tmp_path / "r.dscalar.nii", model=right, name=array)
    values, axis, models = load_cifti(tmp_path / "r.dscalar.nii")
    assert (set(models.name), axis) == ({"CIFTI_STRUCTURE_CORTEX_RIGHT"}, SCALARS)
    np.testing.assert_array_equal(values, ROWS[9 + VOXELS :])


def test_no_output_carries_a_name_that_its_content_belies(scene, hemispheres, tmp_path):
    out, volume = tmp_path / "out", add_volume(scene, Volume(np.ones((2, 2, 2)), np.eye(4)), "v")
    for name in ("a.pscalar.nii", "a.dconn.nii", "a.dscalar.nii.gz", "a.surf.gii", "a.dlabel.nii"):
        with pytest.raises(InputError, match="Cannot write"):
            files.write_map(ROWS[:12], out / name, model=hemispheres[0])
    with pytest.raises(InputError, match="which hemisphere"):
        files.write_map(ROWS[:12], out / "a.dscalar.nii")
    for node, name in ((volume, "a.dscalar.nii"), (hemispheres[0], "a.func.gii")):
        with pytest.raises(InputError, match="that name is"):
            files.write_node(node, out / name)
    assert not out.exists()


def test_other_kinds_are_refused_by_name(scalars, tmp_path, saved):
    nibabel.save(nibabel.Cifti2Image(np.eye(len(MODELS)), (MODELS, MODELS)), tmp_path / "c.nii")
    old = scalars.read_bytes().replace(b'Version="2.0"', b'Version="1.0"')
    for path, words in [
        (tmp_path / "c.nii", "not maps with a row for each vertex"),
        (saved("old.dscalar.nii", old), "CIFTI-1"),
        (saved("a.dscalar.nii.gz", gzip.compress(scalars.read_bytes())), "Unpack it"),
        (saved("cut.dscalar.nii", scalars.read_bytes()[:-4]), "cut short"),
    ]:
        with pytest.raises(InputError, match=words):
            files.read_map(path)


def test_a_damaged_file_is_read_or_refused(scalars, labels, saved):
    random, read = np.random.default_rng(0), 0
    for content in (scalars.read_bytes(), labels.read_bytes()) * 100:
        with suppress(InputError):
            read += files.read_map(saved("bad.nii", samples.damaged(content, random))).ndim > 0
    assert 0 < read < 200


def test_the_real_file_with_no_pixdim_reads_as_in_workbench(data, tmp_path):
    sulc, left, right = data / "fslr/sulc.dscalar.nii", *(tmp_path / f"{h}.func.gii" for h in "LR")
    found = files.read_cifti(sulc)
    convert_maps(sulc, copy := tmp_path / "copy.dscalar.nii")
    assert load_cifti(copy)[1].name.tolist() == ["S1200_sulc_MSMAll"]
    sides = ("-metric", "CORTEX_LEFT", left, "-metric", "CORTEX_RIGHT", right)
    for source in (sulc, copy):
        workbench("-cifti-separate", source, "COLUMN", *sides)
        for stored, path in zip(found.values(), (left, right), strict=True):
            np.testing.assert_array_equal(np.nan_to_num(stored.values[:, 0]), files.read_map(path))

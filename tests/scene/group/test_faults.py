import shutil

import numpy as np
import pytest

from neuroharmonics.core.errors import InputError
from neuroharmonics.files import read_surface
from neuroharmonics.mesh import icosphere
from neuroharmonics.sphere.mapping import map_to_sphere
from support.cohort_files import save_surface

pytestmark = pytest.mark.filterwarnings("ignore::neuroharmonics.core.notices.Notice")


@pytest.mark.parametrize("options", [{"measure": "volume"}, {"sphere": None, "measure": "volume"}])
def test_all_faults_are_listed_together_before_anything_is_computed(
    study, scene, tmp_path, columns, options
):
    columns["subject"] = [f"p{index}" for index in range(19)] + ["p0"]
    columns["site"] = ["north" if group else "south" for group in columns["group"]]
    columns["surface"][1], columns["data"][2], columns["age"][3] = "gone.vtp", "", ""
    shutil.copy(tmp_path / "s4.vtp", tmp_path / "s5.vtp")
    save_surface(tmp_path / "s6.vtp", 30 * icosphere(2).points, icosphere(2).triangles)
    np.save(tmp_path / "s6.npy", np.ones(162))
    np.save(tmp_path / "s7.npy", np.ones(9))
    (tmp_path / "s8.vtp").write_bytes((tmp_path / "s8.vtp").read_bytes()[:900])
    nodes = scene.GetNumberOfNodes()
    with pytest.raises(InputError) as error:
        study(covariates=["age", "site"], cache=tmp_path / "cache", **options)
    lines = str(error.value).splitlines()
    assert "has 9 faults" in lines[0]
    for words in [
        ("row 2 (p1)", "gone.vtp"),
        ("row 3 (p2)", '"data" is empty'),
        ('"age"', "row 4"),
        ("row 5 (p4), 6 (p5)", "same surface"),
        ("row 7 (p6)", "162"),
        ("row 8 (p7)", "s7.npy"),
        ("row 9 (p8)", "s8.vtp"),
        ("row 1 (p0), 20 (p0)", "repeated"),
        ("confounded", '"site"'),
    ]:
        assert any(all(word in line for word in words) for line in lines), words
    assert not (tmp_path / "cache").exists()
    assert scene.GetNumberOfNodes() == nodes


def test_one_surface_for_all_serves_maps_but_not_area(study, columns):
    columns["surface"] = ["s0.vtp"] * 20
    assert study(fwhm=10).subjects["Subject"][1] == "s1.npy"
    with pytest.raises(InputError, match='use the measure "data"'):
        study()


def test_a_mesh_of_the_same_size_but_joined_differently_does_not_match(study, tmp_path):
    sphere, order = icosphere(3), np.random.default_rng(0).permutation(642)
    save_surface(tmp_path / "s0.vtp", sphere.points[order], np.argsort(order)[sphere.triangles])
    for options in ({}, {"fwhm": 10}):
        with pytest.raises(InputError, match=r"1 fault .*\n.*row 1 \(s0"):
            study(**options)


def test_an_open_surface_without_a_sphere_has_no_area_dilatation(study, tmp_path):
    sphere = icosphere(3)
    for index in range(20):
        save_surface(tmp_path / f"s{index}.vtp", sphere.points * (index + 9), sphere.triangles[1:])
    with pytest.raises(InputError, match=r"none can be made.*hole"):
        study(sphere=None, measure="area")


def test_a_file_that_changes_during_the_study_is_an_error(study, tmp_path):
    def overwrite(fraction, message):
        if message.startswith("Measured 0"):
            np.save(tmp_path / "s19.npy", np.ones(642))

    with pytest.raises(InputError, match=r"row 20 .* changed during the study"):
        study(fwhm=10, progress=overwrite)


def test_a_table_without_surfaces_is_refused(study, columns):
    del columns["surface"]
    with pytest.raises(InputError, match='no column "surface"'):
        study()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"test": "sex"}, "Choose from: group, age"),
        ({"measure": "curvature"}, "Choose one of"),
        ({"degree": 40}, "Use degree 11 or less"),
        ({"degree": 0}, "degree 1 or more"),
        ({"sigma": float("nan")}, "sigma"),
        ({"fwhm": -1}, "FWHM"),
        ({"fwhm": 5, "sigma": 0.01}, "one kind of setting"),
        ({"fwhm": 0, "smoothness": "kernel"}, "no kernel"),
        ({"fwhm": 5, "basis": "spharm"}, "needs spheres"),
        ({"modes": 19}, "at most 18"),
        ({"jobs": 0}, "jobs"),
        ({"map_spheres": True}, "also to be mapped"),
        ({"sphere": "no-such-sphere.vtp"}, "does not exist"),
        ({"mask": "no-such-mask.txt"}, "The mask"),
    ],
)
def test_bad_settings_are_refused_with_their_cure(study, options, message):
    with pytest.raises(InputError, match=message):
        study(**options)


def test_variables_are_found_whatever_the_case_of_their_headings(study, columns):
    plain = study(covariates=["age"], fwhm=0)
    columns["Group"], columns["AGE"] = columns.pop("group"), columns.pop("age")
    shouted = study(covariates=["age"], categorical=["group"], fwhm=0)
    assert shouted.summary["contrast"] == "Group: 1 minus 0"
    assert shouted.summary["threshold_permutation"] == pytest.approx(
        plain.summary["threshold_permutation"], rel=1e-5
    )


@pytest.mark.parametrize("equal_area", [True, False])
@pytest.mark.slow
def test_spheres_that_cannot_place_a_change_of_area_are_flagged(
    study, tmp_path, columns, equal_area
):
    unit, rng = icosphere(3), np.random.default_rng(0)
    columns["sphere"] = [f"sphere{row}.vtp" for row in range(20)]
    for name in columns["sphere"]:
        points = unit.points + rng.normal(0, 0.002, unit.points.shape)
        save_surface(tmp_path / name, points, unit.triangles)
    save_surface(tmp_path / "s0.vtp", unit.points * [30, 60, 15], unit.triangles)
    if equal_area:
        made = map_to_sphere(read_surface(tmp_path / "s0.vtp")).sphere
        save_surface(tmp_path / "sphere0.vtp", made.points, made.triangles)
    assert any("equal-area" in text for text in study(degree=3).summary.notices) == equal_area


def test_a_map_of_the_other_hemisphere_is_flagged_by_its_row(study, tmp_path, columns):
    for row, name in enumerate(columns["data"]):
        columns["data"][row] = f"{'rh' if row == 3 else 'lh'}.{name}"
        (tmp_path / name).rename(tmp_path / columns["data"][row])
    (notice,) = (text for text in study(fwhm=0).summary.notices if "hemispheres" in text)
    assert "row 4 (s3.vtp) has a file of the right, such as rh.s3.npy" in notice

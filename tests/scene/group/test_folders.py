"""Cohorts as they lie on disk, and the results that go into a paper."""

import csv
import json

import nibabel
import numpy as np
import pytest
from nibabel.cifti2 import LabelAxis, ScalarAxis
from PIL import Image
from scipy import stats

from neuroharmonics.core.errors import InputError
from neuroharmonics.nodes import new_scene
from neuroharmonics.nodes.models import map_of, surface_of
from neuroharmonics.scene import run_group_study, save_results
from neuroharmonics.scene.group.result import write_files
from neuroharmonics.stats import compare_maps, make_design
from support.cifti_files import brain_models, load_cifti, save_cifti
from support.cohort_files import save_surface, save_table
from support.freesurfer_folders import (
    BACK,
    FRONT,
    TEMPLATE,
    in_cortex,
    white,
    write_subjects_folder,
)

pytestmark = pytest.mark.filterwarnings("ignore::neuroharmonics.core.notices.Notice")

COUNT = TEMPLATE.vertex_count
QUICK = {"permutations": 199, "cache": False, "basis": "none"}
FSGD = """\
# as FreeSurfer's wiki writes one
GroupDescriptorFile 1
Title A study
Class control plus blue
class patient
Variables Age
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("subjects")
    columns = write_subjects_folder(folder)
    rows = list(zip(*columns.values(), strict=True))
    lines = ["\t".join(map(str, row)) + "\n" for row in [columns, *rows]]
    (folder / "participants.tsv").write_text("".join(lines))
    (folder / "study.fsgd").write_text(FSGD + "".join(f"Input {line}" for line in lines[1:]))
    return folder


@pytest.fixture(scope="module")
def both(folder):
    scene = new_scene()
    yield run_group_study(
        scene, folder / "study.fsgd", "class", freesurfer=folder, tfce=True, **QUICK
    )
    scene.Clear()


def test_one_option_studies_a_freesurfer_folder_and_keeps_left_and_right_apart(both):
    assert (both.summary["fwhm_mm"], both.summary["parts"]) == (10, ["lh", "rh"])
    assert both.summary["contrast"] == "group: patient minus control"
    effect = map_of(both.model, "significant_effect")
    assert effect[[FRONT, COUNT + BACK]] == pytest.approx([-1, 0.8], abs=0.1)
    assert np.isnan(effect[[BACK, COUNT + FRONT]]).all()
    wall = ~np.concatenate([in_cortex(TEMPLATE.points, hemi) for hemi in ("lh", "rh")])
    assert np.isnan(map_of(both.model, "t")[wall]).all()
    assert np.nanmin(both.values[::2]) > 2  # no zero of the wall was smoothed in


def test_clusters_have_a_side_a_place_a_region_and_an_effect_with_its_interval(both):
    rows = [dict(zip(both.clusters.columns, row, strict=True)) for row in both.clusters.rows()]
    found = {row["Hemisphere"]: row for row in rows if row["p_cluster"] <= 0.05}
    assert [found[side]["Regions"] for side in ("left", "right")] == ["front 100%", "back 100%"]
    left = found["left"]
    assert left["R (mm)"] < 0 < left["A (mm)"]
    place = white(TEMPLATE.points, "rh")[found["right"]["Vertex in its part"]]
    assert [found["right"][f"fsaverage {x} (mm)"] for x in "xyz"] == pytest.approx(place, abs=1e-4)

    inside = map_of(both.model, "cluster") == left["Cluster"]
    areas = surface_of(both.model).vertex_areas[inside]
    means = np.average(both.values[:, inside], axis=1, weights=areas)
    assert both.cluster_means[f"Cluster {left['Cluster']}"] == pytest.approx(means)
    test = stats.ttest_ind(means[1::2], means[::2])
    assert (left["CI low"], left["CI high"]) == pytest.approx(test.confidence_interval())
    assert left["Cohen's d"] == pytest.approx(test.statistic * np.sqrt(1 / 6 + 1 / 6))
    assert "Thickness in 12 subjects" in both.summary.headline


def test_the_hemispheres_share_one_null_distribution(both):
    design = make_design({"group": np.arange(12) % 2}, "group")
    mesh = surface_of(both.model)
    together = compare_maps(mesh, both.values, design, permutations=199)
    left = compare_maps(
        mesh, both.values, design, permutations=199, mask=np.arange(2 * COUNT) < COUNT
    )
    assert map_of(both.model, "p_cluster") == pytest.approx(together.p_cluster, nan_ok=True)
    assert np.nanmean(together.p_permutation - left.p_permutation) > 0


@pytest.mark.slow
def test_the_folder_has_maps_for_other_viewers_a_figure_for_print_and_methods(both, tmp_path):
    save_results(both, tmp_path)
    t = map_of(both.model, "t")
    gifti = nibabel.load(tmp_path / "maps" / "rh.t.func.gii")
    assert gifti.meta["AnatomicalStructurePrimary"] == "CortexRight"
    assert gifti.agg_data() == pytest.approx(t[COUNT:], nan_ok=True, rel=1e-6)
    assert nibabel.load(tmp_path / "maps" / "lh.sig.mgh").get_fdata().ravel()[FRONT] < -1.3
    points = nibabel.freesurfer.read_geometry(tmp_path / "maps" / "lh.average.surf")[0]
    assert points == pytest.approx(surface_of(both.model).points[:COUNT], abs=1e-4)
    with Image.open(tmp_path / "figure.png") as figure:
        assert figure.width > 2100
        assert figure.info["dpi"][0] == pytest.approx(300, abs=0.1)
        red, _, blue = np.asarray(figure.convert("RGB"), dtype=int)[:, :1750].T
    assert np.nonzero(blue - red > 60)[0].max() < 900 < np.nonzero(red - blue > 60)[0].min()
    methods = (tmp_path / "methods.txt").read_text(encoding="utf-8")
    for words in ("10 mm", "199 permutations", "lh and rh together", "Smith SM", "n = 6"):
        assert words in methods
    assert json.loads((tmp_path / "report.json").read_text())["methods"] == methods.strip()
    assert "circular" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_pattern_and_participants_tsv_give_the_same_study(scene, folder, both):
    pattern = "sub-{subject}/surf/{hemi}.thickness"
    table = folder / "participants.tsv"
    right = run_group_study(
        scene, table, "group", data=pattern, hemi="rh", reference="patient", **QUICK
    )
    assert right.summary["contrast"] == "group: control minus patient"
    assert -map_of(right.model, "t") == pytest.approx(map_of(both.model, "t")[COUNT:], nan_ok=True)
    assert set(right.clusters["Hemisphere"]) == {"right"}


@pytest.mark.parametrize("test", ["group:age", "age", "intercept"])
def test_each_kind_of_test_gives_tables_and_words_even_with_no_cluster(scene, folder, test):
    options = {"freesurfer": folder, "hemi": "lh", "cluster_forming_p": 1e-12, **QUICK}
    study = run_group_study(scene, folder / "study.fsgd", test, **options)
    assert len(study.clusters) == (test == "intercept")
    assert ("nothing is significant" in study.summary.headline) == (test != "intercept")
    assert study.summary["contrast"] in study.methods


def test_incomplete_subjects_are_left_out_and_listed_only_on_request(scene, folder, tmp_path):
    text = (folder / "participants.tsv").read_text().replace("sub-03\tpatient", "sub-03\tn/a")
    table = tmp_path / "participants.tsv"
    table.write_text(f"{text}sub-99\tcontrol\t30\n")
    options = {"freesurfer": folder, "hemi": "lh", **QUICK}
    with pytest.raises(InputError, match=r"(?s)row 4.*--drop-incomplete.*sub-99"):
        run_group_study(scene, table, "group", **options)
    study = run_group_study(scene, table, "group", drop_incomplete=True, **options)
    assert (study.summary["subjects"], study.summary["left_out"]) == (11, ["sub-03", "sub-99"])
    (listed,) = (each for each in study.summary.tables if each.title == "Left out")
    assert listed["Row"] == [4, 13]
    assert listed["Reason"][0] == 'no value in "group"'
    assert "2 more with incomplete data" in study.methods


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "--freesurfer"),
        ({"freesurfer": "nowhere"}, "does not exist"),
        ({"surface": "{name}.vtp"}, r'"\{name\}". Choose from: subject'),
        ({"surface": "{subject}.vtp", "hemi": ["lh", "rh"]}, "two hemispheres"),
        ({"surface": "{subject}.{hemi}.vtp", "hemi": "up"}, "lh, rh"),
        ({"surface": "{subject}.{structure}.vtp"}, "--structures"),
        ({"surface": "{subject}/surf/*.white"}, "match one file"),
        ({"surface": "{subject}.vtp", "drop_incomplete": True}, "Every row"),
        ({"data": "{subject}/surf/{hemi}.thickness", "parcellation": "no.annot"}, "parcellation"),
        ({"data": "{subject}/surf/{hemi}.thickness", "mask": "lh.x.label"}, "other hemisphere"),
        ({"tfce": True, "permutations": 0}, "TFCE"),
    ],
)
def test_options_that_do_not_fit_the_files_are_refused(scene, folder, options, message):
    with pytest.raises(InputError, match=message):
        run_group_study(scene, folder / "participants.tsv", "group", **{**QUICK, **options})


@pytest.mark.parametrize(
    ("line", "message"),
    [("Input s1 control", "line 7 needs"), ("Input s1 ill 3", '"ill"'), ("", '"Input"')],
)
def test_a_faulty_fsgd_file_is_refused_by_its_line(scene, tmp_path, line, message):
    (tmp_path / "study.txt").write_text(FSGD + line)
    with pytest.raises(InputError, match=message):
        run_group_study(scene, tmp_path / "study.txt", "group")


@pytest.mark.parametrize("surface", ["{hemi}.vtp", "both.vtp"])
def test_cifti_serves_as_data_mask_parcellation_and_result(scene, tmp_path, surface):
    rng, cortex = np.random.default_rng(0), [in_cortex(TEMPLATE.points, h) for h in ("lh", "rh")]
    models = brain_models(*cortex)
    right = models.name == "CIFTI_STRUCTURE_CORTEX_RIGHT"
    front = right & (TEMPLATE.points[models.vertex, 1] > 0.6)
    maps = rng.normal(size=(len(models), 10)) + 9 * np.outer(front, np.arange(10) % 2)
    for index in range(10):
        save_cifti(tmp_path / f"s{index}.dscalar.nii", maps[:, [index]], ScalarAxis(["x"]), models)
    keep = TEMPLATE.points[models.vertex, 2] > -0.8
    save_cifti(tmp_path / "mask.dscalar.nii", keep[:, None], ScalarAxis(["mask"]), models)
    labels = {0: ("???", (0, 0, 0, 0)), 1: ("L_all", (1, 0, 0, 1)), 2: ("R_all", (0, 1, 0, 1))}
    save_cifti(tmp_path / "p.dlabel.nii", 1 + right[:, None], LabelAxis(["p"], labels), models)
    for letter, hemi in (("L", "lh"), ("R", "rh")):
        save_surface(tmp_path / f"{letter}.vtp", white(TEMPLATE.points, hemi), TEMPLATE.triangles)
    points = np.vstack([white(TEMPLATE.points, hemi) for hemi in ("lh", "rh")])
    save_surface(
        tmp_path / "both.vtp", points, np.vstack([TEMPLATE.triangles + n for n in (0, COUNT)])
    )
    columns = {"id": [f"s{index}" for index in range(10)], "group": [0, 1] * 5}
    files = {"mask": tmp_path / "mask.dscalar.nii", "parcellation": tmp_path / "p.dlabel.nii"}
    patterns = {"data": "{subject}.dscalar.nii", "surface": surface}
    table = save_table(tmp_path / "table.csv", columns)
    study = run_group_study(scene, table, "group", fwhm_mm=0, **files, **patterns, **QUICK)
    assert (study.clusters["Hemisphere"][0], study.clusters["Peak region"][0]) == ("right", "R_all")
    (tmp_path / "out").mkdir()
    write_files(study, tmp_path / "out")
    values, names, rows = load_cifti(tmp_path / "out" / "result.dscalar.nii")
    expected = stats.ttest_ind(maps[:, 1::2], maps[:, ::2], axis=1).statistic
    expected[~(keep & models.surface_mask)] = np.nan
    assert rows == models
    assert values[:, list(names.name).index("t")] == pytest.approx(expected, abs=1e-4, nan_ok=True)
    top = next(csv.DictReader((tmp_path / "out" / "clusters.csv").open(encoding="utf-8-sig")))
    assert float(top["CI low"]) < 9 < float(top["CI high"])


def test_structures_and_visits_come_from_patterns(scene, tmp_path):
    values = np.random.default_rng(0).normal(size=(2, 14, COUNT))
    values[1, 1::2] += 4 * (TEMPLATE.points[:, 2] > 0.7)
    columns = {"subject": np.repeat(list("abcdefg"), 2), "session": ["pre", "post"] * 7}
    for index, structure in enumerate(("caudate", "putamen")):
        save_surface(
            tmp_path / f"{structure}.vtp", 9 * TEMPLATE.points + 30 * index, TEMPLATE.triangles
        )
        for who, when, row in zip(*columns.values(), values[index], strict=True):
            np.save(tmp_path / f"{who}_{when}_run-{len(when)}_{structure}.npy", row)
    table = save_table(tmp_path / "table.csv", columns)
    options = {"data": "{subject}_{session}_*_{structure}.npy", "surface": "{structure}.vtp"}
    options |= {"structures": ["caudate", "putamen"], "fwhm_mm": 0, "reference": "pre", **QUICK}
    with pytest.raises(InputError, match="--repeated subject"):
        run_group_study(scene, table, "session", **options)
    study = run_group_study(scene, table, "session", repeated="subject", **options)
    expected = stats.ttest_rel(values[:, 1::2], values[:, ::2], axis=1).statistic.ravel()
    assert map_of(study.model, "t") == pytest.approx(expected, rel=1e-5, abs=1e-5)
    assert study.clusters["Structure"][0] == "putamen"
    assert "14 visits of 7 people" in study.summary.headline

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from neuroharmonics.core.arrays import unit_vectors
from neuroharmonics.core.progress import silent
from neuroharmonics.mesh import Surface, icosphere
from neuroharmonics.mesh.arrows import arrow_mesh
from neuroharmonics.sphere import Coefficients, HarmonicFitter
from neuroharmonics.sphere.checks import safe_degree
from neuroharmonics.sphere.mapping.mean_template import mean_template
from neuroharmonics.sphere.mapping.orientation import Cloud
from neuroharmonics.stats import make_design
from neuroharmonics.stats.correspondence import check_correspondence
from neuroharmonics.stats.degrees import SteadyFitter, fitting_degree
from neuroharmonics.stats.modes import label_agreement, predicted_shapes, principal_modes
from neuroharmonics.stats.poses import align_points
from support.shape_cohorts import comma, twisted

SPHERE = icosphere(3)
MIRROR = np.array([-1.0, 1, 1])


def commas(count):
    rng = np.random.default_rng(0)
    return np.array([comma(SPHERE.points, rng) for _ in range(count)])


def aligned(points):
    return align_points(points, SPHERE.triangles, np.ones(len(points)))


def test_alignment_does_not_depend_on_order_or_pose():
    points, turns = commas(8), Rotation.random(8, random_state=0).as_matrix()
    plain, moved = aligned(points), aligned((points @ turns + 30 * turns[:, :1])[::-1])
    distances = [np.linalg.norm(a.points - a.mean.points, axis=2) for a in (plain, moved)]
    assert distances[1][::-1] == pytest.approx(distances[0], abs=1e-6)


def test_the_mean_lies_in_the_average_pose():
    shape = commas(1)[0]
    turns = Rotation.from_euler("z", [[50], [10], [30]], degrees=True)
    points = np.array([turns[i].apply(shape) + 10 * i for i in range(3)])
    assert aligned(points).mean.points == pytest.approx(points[2] - 10, abs=0.1)


def test_a_bulge_hardly_pushes_its_subjects_aside():
    points = commas(12)
    bulge = 3 * np.exp((SPHERE.points[:, 2] - 1) / 0.1)
    points[::2, :, 2] += bulge
    result = aligned(points).points - aligned(commas(12)).points
    shift = (result[::2] - result[1::2]).mean(axis=0)[bulge < 0.01, 2].mean()
    by_area = np.average(bulge, weights=Surface(points[1], SPHERE.triangles).vertex_areas)
    assert abs(shift) < 0.4 * by_area


def test_modes_are_the_two_ways_in_which_shapes_were_made_to_vary():
    mean, rng = Surface(10 * SPHERE.points, SPHERE.triangles), np.random.default_rng(0)
    scores = np.linalg.qr(np.column_stack([np.ones(9), rng.normal(size=(9, 2))]))[0][:, 1:] * 8**0.5
    vectors = np.array([2 * SPHERE.points, np.cross(SPHERE.points, [0, 0, 1])])
    modes = principal_modes(mean.points + np.tensordot(scores, vectors, 1), mean, 10)
    assert modes.shares == pytest.approx(np.array([4, 2 / 3]) / (4 + 2 / 3), abs=1e-3)
    assert modes.vectors[0] == pytest.approx(vectors[0], abs=1e-6)
    assert modes.scores[:, 0] == pytest.approx(scores[:, 0], abs=1e-6)
    assert np.abs(modes.scores[:, 1]) == pytest.approx(np.abs(scores[:, 1]), abs=1e-6)


def test_groups_means_allow_for_a_covariate_and_a_slope_spans_two_deviations():
    group, age = np.repeat([0, 1], 4), np.array([20, 30, 40, 50, 40, 50, 60, 70])
    points = (10 + group + 0.1 * (age - 45))[:, None, None] * SPHERE.points
    columns = {"ill": group, "age": age}
    means = predicted_shapes(points, make_design(columns, "ill", covariates=["age"]))
    assert means["ill 0"] == pytest.approx(10 * SPHERE.points)
    assert means["ill 1"] == pytest.approx(11 * SPHERE.points)
    ends = predicted_shapes(points, make_design(columns, "age", covariates=["ill"]))
    assert ends["age 61"] - ends["age 29"] == pytest.approx(0.2 * age.std(ddof=1) * SPHERE.points)


def test_label_agreement_is_dice_by_area():
    usual, dice = label_agreement(np.array([[1, 1, 2], [1, 1, 2], [1, 2, 2]]), np.array([1, 2, 3]))
    assert usual.tolist() == [1, 1, 2]
    assert dice == pytest.approx([1, 1, (2 / 4 + 6 / 8) / 2])


def test_an_arrow_runs_from_its_tail_to_its_tip_and_is_wound_outward():
    mesh, owners = arrow_mesh(np.array([[1.0, 2, 3], [0, 0, 0]]), np.diag([4.0, -8, 0])[:2], 0.5)
    first = mesh.points[owners == 0]
    assert first.min(axis=0) == pytest.approx([1, 1.5, 2.5])
    assert first.max(axis=0) == pytest.approx([5, 2.5, 3.5])
    assert mesh.points[owners == 1, 1].min() == pytest.approx(-8)
    assert mesh.signed_volume > 0


def test_a_sphere_with_a_wide_gap_is_still_fitted_to_a_high_degree():
    fine = icosphere(4)
    x, y, z = fine.points.T
    gapped = Surface(
        unit_vectors(np.column_stack([x, y, z + 0.4 * np.tanh(200 * z - 4)])), fine.triangles
    )
    assert safe_degree(gapped) < 6
    points = gapped.points * [30, 20, 10]
    fit = SteadyFitter(gapped, 18).fit(points)
    assert fit.area() == pytest.approx(Surface(points, fine.triangles).area, rel=0.02)


def test_the_degree_is_the_first_that_holds_the_shapes_detail():
    fine, values = icosphere(5), np.zeros(15**2)
    values[14**2 + 20] = 2.0
    radii = 20 + Coefficients(values).evaluate(fine.points)
    subject = Surface(radii[:, None] * fine.points, fine.triangles), fine
    assert fitting_degree([subject], 8, 0.002, weighted=False) == 15
    assert fitting_degree([subject], 8, 0.02, weighted=False) == 8


def test_turned_twisted_and_mirrored_spheres_are_told_apart_in_any_pose():
    rng, places = np.random.default_rng(0), [SPHERE.points] * 14
    places[2] = Rotation.from_euler("y", 50, degrees=True).apply(SPHERE.points)
    places[5], places[8] = twisted(SPHERE.points, 50), SPHERE.points * MIRROR
    points = np.array([comma(own, rng) for own in places])
    points[8] *= MIRROR
    points[11] *= 1.3
    points = points @ Rotation.random(14, random_state=0).as_matrix()
    fitter = HarmonicFitter(SPHERE, 8)
    found = check_correspondence(np.array([fitter.fit(own).values for own in points]), silent)
    assert np.flatnonzero(found.other_side).tolist() == [8]
    assert np.flatnonzero(found.twisted).tolist() == [5]
    assert np.flatnonzero(found.sphere_turned).tolist() == [2]


@pytest.mark.slow
def test_the_template_is_of_most_subjects_side_whatever_their_poses():
    turns = Rotation.random(7, random_state=1)
    shapes = [
        Surface(turn.apply(own), SPHERE.triangles)
        for turn, own in zip(turns, commas(7), strict=True)
    ]
    for wrong in ([0, 1, 2], [3, 4, 5]):  # so that in one of them the first guess is likely wrong
        surfaces = [
            Surface(own.points * MIRROR, own.triangles[:, ::-1]) if row in wrong else own
            for row, own in enumerate(shapes)
        ]
        template = mean_template([Cloud.of(own) for own in surfaces], surfaces.__getitem__)
        assert np.flatnonzero(template.other_side).tolist() == wrong
        laid = (Rotation.from_matrix(template.rotations) * turns)[
            np.flatnonzero(~template.other_side)
        ]
        assert np.degrees((laid * laid[0].inv()).magnitude()).max() < 8
        volume = np.mean([own.signed_volume for own in shapes])
        assert template.surface.signed_volume == pytest.approx(volume, rel=0.05)


def test_an_even_swelling_is_not_laid_flush_with_one_side():
    points = commas(12)
    normals = Surface(points.mean(axis=0), SPHERE.triangles).vertex_normals
    swollen = points + np.tile([0, 1.0], 6)[:, None, None] * normals
    change = aligned(swollen).points - aligned(points).points
    outward = np.sum((change[1::2] - change[::2]).mean(axis=0) * normals, axis=1)
    assert outward == pytest.approx(1, abs=0.1)

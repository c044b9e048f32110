"""The basis, and its fast evaluation and derivatives."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from neuroharmonics.core.arrays import unit_vectors
from neuroharmonics.core.errors import InputError
from neuroharmonics.mesh import Surface, icosphere
from neuroharmonics.sphere import (
    Coefficients,
    HarmonicEvaluator,
    HarmonicFitter,
    average_coefficients,
    displacement,
    real_harmonics,
    resample,
)
from support.harmonic_references import (
    ellipsoid_area,
    ellipsoid_area_element,
    locations,
    paper_design,
)

AXES = np.array([30.0, 20.0, 11.0])
SPHERE = icosphere(3)


def directions(count, seed=0):
    """Random ones, after the poles and the seams between quadrants."""
    awkward = np.vstack([np.eye(3), -np.eye(3), [[-1, -1e-300, 0], [1e-200, 0, -1]]])
    return np.vstack([awkward, unit_vectors(np.random.default_rng(seed).normal(size=(count, 3)))])


def random_expansion(degree, *maps, seed=1):
    return Coefficients(np.random.default_rng(seed).normal(size=((degree + 1) ** 2, *maps)))


def ellipsoid(axes=AXES, degree=4):
    return HarmonicFitter(SPHERE, degree).fit(SPHERE.points * axes)


def test_the_harmonics_are_the_papers():
    points = directions(200)
    np.testing.assert_allclose(real_harmonics(points, 25), paper_design(points, 25), atol=1e-11)


def test_degree_one_is_y_z_x_with_positive_signs():
    np.testing.assert_allclose(
        real_harmonics(np.eye(3), 1)[:, 1:] / np.sqrt(3 / (4 * np.pi)),
        [[0, 0, 1], [1, 0, 0], [0, 1, 0]],
        atol=1e-13,
    )


def test_the_addition_theorem_holds_at_the_highest_degree():
    top = real_harmonics(directions(20), 256)[:, 256**2 :]
    np.testing.assert_allclose(np.sum(top**2, axis=1), 513 / (4 * np.pi), rtol=1e-10)


@pytest.mark.parametrize(
    ("degree", "count", "maps"), [(0, 5, ()), (1, 5, (2,)), (7, 3000, (30,)), (32, 12000, (3,))]
)
def test_the_fast_evaluation_equals_the_design_matrix(degree, count, maps):
    points, expansion = directions(count), random_expansion(degree, *maps)
    expected = real_harmonics(points, degree) @ expansion.values
    np.testing.assert_allclose(expansion.evaluate(points), expected, atol=1e-9)


def test_the_weights_are_those_of_the_heat_kernel():
    points, expansion = directions(50), random_expansion(6)
    l = np.sqrt(np.arange(49)).astype(int)
    expected = paper_design(points, 6) @ (expansion.values * np.exp(-l * (l + 1) * 0.03))
    np.testing.assert_allclose(expansion.with_sigma(0.03).evaluate(points), expected, atol=1e-10)


@pytest.mark.parametrize("degree", [1, 12, 78])
def test_derivatives_equal_finite_differences_at_the_poles_too(degree):
    points, expansion = directions(100), random_expansion(degree, 2).with_sigma(1e-4)
    phi = np.where(np.abs(points[:, 2]) == 1, 0, locations(points)[:, 1])
    east = np.column_stack([-np.sin(phi), np.cos(phi), 0 * phi])
    south = np.cross(east, points)
    slopes = HarmonicEvaluator(points, degree).gradient(expansion)
    step = 1e-5
    for slope, way in zip(slopes, (south, east), strict=True):
        ahead, behind = (expansion.evaluate(points + sign * step * way) for sign in (1, -1))
        difference = (ahead - behind) / (2 * step)
        np.testing.assert_allclose(slope, difference, atol=1e-6 * np.abs(difference).max())


def test_an_ellipsoids_area_element_and_area_equal_the_closed_forms():
    points = directions(500)
    expected = ellipsoid_area_element(AXES, points)
    np.testing.assert_allclose(ellipsoid().area_element(points), expected, rtol=1e-9)
    assert ellipsoid().area() == pytest.approx(ellipsoid_area(AXES), rel=1e-9)


def test_an_ellipsoids_metric_equals_the_closed_form():
    points = directions(100)
    phi = locations(points)[:, 1]
    east = np.column_stack([-np.sin(phi), np.cos(phi), 0 * phi])
    jacobian = np.stack([np.cross(east, points), east], axis=1) * AXES
    metric = HarmonicEvaluator(points, 4).metric_tensor(ellipsoid())
    np.testing.assert_allclose(metric, jacobian @ jacobian.transpose(0, 2, 1), atol=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_area_is_unchanged_by_rigid_motion_of_the_surface_or_its_sphere(seed):
    bumpy = SPHERE.points * AXES + 0.1 * random_expansion(9, 3, seed=seed).evaluate(SPHERE.points)
    turn, other = Rotation.random(2, random_state=seed).as_matrix()
    turned = Surface(SPHERE.points @ other, SPHERE.triangles)
    before = HarmonicFitter(SPHERE, 7).fit(bumpy, sigma=0.002)
    after = HarmonicFitter(turned, 7).fit(bumpy @ turn + [500, -80, 3], sigma=0.002)
    expected = before.area_element(SPHERE.points)
    np.testing.assert_allclose(after.area_element(turned.points), expected, rtol=1e-8)
    assert after.area() == pytest.approx(before.area(), rel=1e-9)


def test_a_surface_a_tenth_larger_than_its_template_dilates_by_21_percent():
    dilatation = HarmonicEvaluator(directions(20), 6).dilatation(
        ellipsoid(1.1 * AXES, 6), ellipsoid()
    )
    np.testing.assert_allclose(dilatation, 0.21, atol=1e-9)


def test_the_average_is_that_of_the_weighted_surfaces_whatever_their_settings():
    points = directions(30)
    fits = [random_expansion(3, 3).with_sigma(0.01), random_expansion(6, 3, seed=2).with_sigma(0.1)]
    expected = np.mean([fit.evaluate(points) for fit in fits], axis=0)
    np.testing.assert_allclose(average_coefficients(fits).evaluate(points), expected, atol=1e-10)


def test_the_displacement_points_from_the_first_surface_to_the_second():
    points = directions(30)
    moved = displacement(ellipsoid(), ellipsoid(np.add(AXES, [2, 0, 0]), 2), points)
    np.testing.assert_allclose(moved, points * [2, 0, 0], atol=1e-8)


@pytest.mark.parametrize("mirror", [1, -1])
def test_a_resampled_surface_is_wound_outward(mirror):
    axes, common = AXES * [mirror, 1, 1], icosphere(4)
    mesh = resample(ellipsoid(axes), common)
    np.testing.assert_allclose(mesh.points, common.points * axes, atol=1e-8)
    assert mesh.signed_volume == pytest.approx(4 / 3 * np.pi * AXES.prod(), rel=0.01)


@pytest.mark.parametrize(
    ("slip", "message"),
    [
        (lambda: Coefficients(np.zeros(5)), r"\(k \+ 1\)² rows"),
        (lambda: Coefficients(np.full(4, np.nan)), "not finite"),
        (lambda: Coefficients(np.zeros(4), -1), "sigma must be 0 or more"),
        (lambda: random_expansion(2).area(), "1 map, not a surface"),
        (lambda: HarmonicEvaluator(np.eye(3), 2).values(random_expansion(3)), "at most 2"),
        (lambda: real_harmonics(np.zeros((4, 2)), 2), r"shape \(n, 3\)"),
        (lambda: real_harmonics(np.eye(3), 2.5), "whole number"),
        (lambda: real_harmonics(np.eye(3), 10**6), "the limit is"),
        (lambda: average_coefficients([]), "nothing to average"),
    ],
)
def test_slips_are_named(slip, message):
    with pytest.raises(InputError, match=message):
        slip()

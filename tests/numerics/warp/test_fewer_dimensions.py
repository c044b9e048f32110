"""Landmarks in one plane, three landmarks, and mappings that have no formula on a grid."""

import numpy as np
import pytest
from scipy import stats
from scipy.interpolate import RBFInterpolator

from neuroharmonics.core.arrays import apply_affine
from neuroharmonics.core.errors import InputError
from neuroharmonics.core.notices import Notice
from neuroharmonics.core.volume import Grid
from neuroharmonics.warp import displacement_field, fit_landmarks
from neuroharmonics.warp.inverse import Reversed
from support import landmarks, scans
from support.landmarks import AFIDS, ATLAS, STN, synthetic_patient

pytestmark = pytest.mark.filterwarnings("error")
PLATE = np.random.default_rng(0).uniform(-30, 30, (12, 2))
SLICE = 1.1 * PLATE + 2 * np.sin(PLATE[:, ::-1] / 12)
PROBES = np.random.default_rng(1).uniform(-35, 35, (50, 2))
ON_ATLAS, ON_PATIENT = scans.rigid([90, 0, 0], [0, 7, 0]), scans.rigid([70, 15, -10], [9, -4, 30])


def laid(points, pose, height=0.0):
    return apply_affine(pose, np.column_stack([points, np.full(len(points), height)]))


def plate_warp(patient=SLICE, **options):
    return fit_landmarks(laid(PLATE, ON_ATLAS), laid(patient, ON_PATIENT), **options)


@pytest.mark.parametrize("height", [0.0, 3.0])
def test_landmarks_in_one_plane_give_scipys_2d_spline(height):
    warp = plate_warp(smoothing=0)
    expected = RBFInterpolator(SLICE, PLATE, kernel="thin_plate_spline")(PROBES)
    in_patient, in_atlas = laid(PROBES, ON_PATIENT, height), laid(expected, ON_ATLAS, height)
    np.testing.assert_allclose(warp.to_atlas(in_patient), in_atlas, atol=1e-8)
    np.testing.assert_allclose(warp.to_patient(in_atlas).points, in_patient, atol=1e-5)
    steps = [warp.to_atlas(in_patient + 1e-5 * axis) - in_atlas for axis in np.eye(3)]
    slopes = np.stack(steps, axis=-1) / 1e-5
    np.testing.assert_allclose(warp.to_atlas.jacobian(in_patient), slopes, atol=1e-3)
    assert (np.linalg.det(slopes) > 0).all()


def test_a_smoothed_or_affine_plate_is_scipys_too():
    smoothed = RBFInterpolator(PLATE, SLICE, kernel="thin_plate_spline", smoothing=50)(PLATE)
    np.testing.assert_allclose(
        plate_warp(smoothing=50).fitted, laid(smoothed, ON_PATIENT), atol=1e-9
    )
    design = np.column_stack([PLATE, np.ones(12)])
    affine = design @ np.linalg.lstsq(design, SLICE, rcond=None)[0]
    np.testing.assert_allclose(
        plate_warp(kind="affine").fitted, laid(affine, ON_PATIENT), atol=1e-4
    )


def test_clicks_a_little_off_the_slice_are_still_met():
    patient = laid(SLICE, ON_PATIENT) + np.random.default_rng(2).normal(0, 0.5, (12, 3))
    warp = fit_landmarks(laid(PLATE, ON_ATLAS), patient, smoothing=0)
    np.testing.assert_allclose(warp.to_patient(warp.atlas).points, patient, atol=1e-5)


def test_a_plate_may_be_a_picture_in_pixels_but_a_mirrored_one_is_warned_of():
    assert fit_landmarks(laid(PLATE * 20, np.eye(4)), laid(SLICE, ON_PATIENT)).flat
    with pytest.warns(Notice, match="mirror image.*left and right"):
        plate_warp(SLICE * [-1, 1])


def test_a_plates_radius_is_calibrated_in_its_plane_and_absent_off_it():
    rng, covered = np.random.default_rng(3), []
    for _ in range(30):
        plate = rng.uniform(-30, 30, (35, 2))
        clicks = plate + 1.5 * np.sin(plate[:, ::-1] / 15) + rng.normal(0, 0.4, plate.shape)
        atlas, patient = laid(plate, ON_ATLAS), laid(clicks, ON_PATIENT)
        warp = fit_landmarks(atlas[:20], patient[:20])
        errors = np.linalg.norm(warp.to_patient(atlas[20:]).points - patient[20:], axis=1)
        covered += list(errors < warp.error_radius(atlas[20:]))
    assert 0.9 < np.mean(covered) < 0.995
    assert np.isnan(warp.error_radius(laid(plate[:1], ON_ATLAS, 10.0))).all()


def test_a_misplaced_landmark_on_a_plate_is_named():
    patient = PLATE + np.random.default_rng(4).normal(0, 0.3, PLATE.shape)
    patient[3] += [9, 4]
    assert [suspect.name for suspect in plate_warp(patient).suspects] == ["point 4"]


@pytest.mark.parametrize(("kind", "size"), [("rigid", 1.0), ("similarity", 0.9)])
@pytest.mark.parametrize("rows", [[0, 1, 18], [0, 1, 3, 18, 19]])
def test_midline_landmarks_alone_fix_a_rigid_motion_with_left_on_the_left(rows, kind, size):
    motion = scans.rigid([20, -15, 30], [5, 6, 7]) @ np.diag([size, size, size, 1])
    names = np.array(AFIDS)[rows]
    warp = fit_landmarks(ATLAS[rows], apply_affine(motion, ATLAS[rows]), names, kind=kind)
    np.testing.assert_allclose(
        warp.to_patient(ATLAS).points, apply_affine(motion, ATLAS), atol=1e-5
    )
    near, far = warp.error_radius([ATLAS[0], [50, 0, 50]])
    assert 1 < near < far / 2


def test_three_landmarks_are_refused_for_a_spline_or_on_a_line():
    with pytest.raises(InputError, match="choose one of those kinds"):
        fit_landmarks(ATLAS[[0, 1, 18]], ATLAS[[0, 1, 18]])
    with pytest.raises(InputError, match="collinear"):
        fit_landmarks(ATLAS[[0, 1, 9]], ATLAS[[0, 1, 9]], kind="rigid")


def test_a_third_point_across_the_line_of_the_others_is_warned_of():
    atlas = np.array([[0, 14, 0], [0, -14, 0], [0, 40, 8]])
    with pytest.warns(Notice, match="turns the atlas over"):
        fit_landmarks(atlas, atlas * [1, 1, -1], kind="rigid")


def test_the_radius_of_three_landmarks_holds_the_stn_at_7t(data):
    centres, rows = landmarks.atlas_stn(data), [0, 1, 18]
    for points, stn in landmarks.seven_tesla(data):
        warp = fit_landmarks(ATLAS[rows], points[rows], ["AC", "PC", "GENU"], kind="rigid")
        errors = np.linalg.norm(warp.to_patient(centres).points - stn, axis=1)
        assert (errors < np.minimum(warp.error_radius(centres), 5)).all()


@pytest.mark.parametrize(("rows", "kind"), [(range(32), "spline"), ([0, 1, 18], "rigid")])
def test_errors_drawn_from_the_model_fall_within_the_radius_95_times_in_100(rows, kind):
    rows = list(rows)
    patient = apply_affine(ON_PATIENT, synthetic_patient())
    warp = fit_landmarks(ATLAS[rows], patient[rows], np.array(AFIDS)[rows], kind=kind, smoothing=0)
    (offset,), (covariance,), freedom = warp.error_at(STN[:1])
    draws = stats.multivariate_t(offset, covariance, freedom, seed=0).rvs(20_000)
    held = np.mean(np.linalg.norm(draws, axis=1) < warp.error_radius(STN[0]))
    assert held == pytest.approx(0.95, abs=0.012)


def test_the_error_model_turns_with_the_patient():
    upright = fit_landmarks(ATLAS, synthetic_patient(), AFIDS, smoothing=0).error_at(STN)
    patient, turn = apply_affine(ON_PATIENT, synthetic_patient()), ON_PATIENT[:3, :3]
    askew = fit_landmarks(ATLAS, patient, AFIDS, smoothing=0).error_at(STN)
    np.testing.assert_allclose(askew[0], upright[0] @ turn.T, atol=1e-5)
    np.testing.assert_allclose(askew[1], turn @ upright[1] @ turn.T, atol=1e-6)


@pytest.mark.parametrize("planar", [False, True])
def test_a_sampled_mapping_is_within_a_twentieth_of_a_millimetre_at_every_voxel(planar):
    warp = (
        plate_warp(smoothing=0)
        if planar
        else fit_landmarks(ATLAS, synthetic_patient(), smoothing=0)
    )
    mapping = warp.to_atlas if planar else Reversed(warp.to_atlas)
    matrix = scans.rigid([10, 5, 20], mapping.centres[4] - 17) @ np.diag([1, -0.9, 1.3, 1])
    matrix[:3, 3] = mapping.centres[4] - matrix[:3, :3] @ [17, 20, 12]
    grid = Grid((25, 40, 33), matrix)
    points = grid.to_ras(np.moveaxis(np.indices(grid.shape), 0, -1))
    errors = points + displacement_field(mapping, grid).values - mapping(points)
    assert np.linalg.norm(errors, axis=-1).max() < 0.05

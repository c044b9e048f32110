import numpy as np
import pytest
from scipy.interpolate import RBFInterpolator
from scipy.spatial.transform import Rotation

from neuroharmonics.core.arrays import apply_affine
from neuroharmonics.core.errors import InputError
from neuroharmonics.core.notices import Notice
from neuroharmonics.core.volume import Volume
from neuroharmonics.warp import fit_landmarks, warp_volume
from neuroharmonics.warp.guidance import expected_position
from neuroharmonics.warp.sides import acpc_matrix
from neuroharmonics.warp.structures import carry_structure, labelled_structures
from support import landmarks
from support.landmarks import AFIDS, ATLAS, MIDBRAIN, SIDES, STN, synthetic_patient

pytestmark = pytest.mark.filterwarnings("error")
TURN = Rotation.from_rotvec([0.9, -0.4, 0.3]).as_matrix()
UNKNOWN = [f"mark {number}" for number in range(32)]


def test_without_smoothing_it_is_scipys_spline_from_patient_to_atlas():
    patient = synthetic_patient()
    warp = fit_landmarks(ATLAS, patient, AFIDS, smoothing=0)
    scipys = RBFInterpolator(patient, ATLAS, kernel="linear", degree=1)
    np.testing.assert_allclose(warp.to_atlas(patient + 7), scipys(patient + 7), atol=1e-9)
    np.testing.assert_allclose(warp.to_patient(ATLAS).points, patient, atol=1e-5)


def test_smoothing_and_leave_one_out_are_scipys_with_equal_weights():
    patient = synthetic_patient()
    warp = fit_landmarks(ATLAS, patient, AFIDS, smoothing=10, uncertainty="equal")
    options = {"kernel": "linear", "degree": 1, "smoothing": 10}
    np.testing.assert_allclose(warp.fitted, RBFInterpolator(ATLAS, patient, **options)(ATLAS))
    without = RBFInterpolator(ATLAS[1:], patient[1:], **options)(ATLAS[:1])
    assert warp.leave_one_out[0] == pytest.approx(np.linalg.norm(without - patient[0]))


@pytest.mark.parametrize("names", [AFIDS, UNKNOWN])
@pytest.mark.parametrize("smoothing", ["auto", 0, 1e30])
def test_an_affine_patient_is_matched_exactly_with_no_suspect(names, smoothing):
    linear = TURN * [1.1, 0.9, 1.0]
    warp = fit_landmarks(ATLAS, ATLAS @ linear.T + 20, names, smoothing=smoothing)
    np.testing.assert_allclose(warp.to_patient(STN).points, STN @ linear.T + 20, atol=1e-5)
    assert not warp.suspects


def test_how_patient_and_atlas_lie_has_no_effect():
    patient = synthetic_patient()
    plain = fit_landmarks(ATLAS, patient, AFIDS)
    moved = fit_landmarks(ATLAS @ TURN + 40, patient @ TURN.T - 90, AFIDS)
    assert (plain.weighting, moved.weighting) == ("protocol", "protocol")
    expected = plain.to_patient(STN).points @ TURN.T - 90
    np.testing.assert_allclose(moved.to_patient(STN @ TURN + 40).points, expected, atol=1e-5)
    np.testing.assert_allclose(moved.error_radius(STN @ TURN + 40), plain.error_radius(STN))


def test_an_uncertain_landmark_pulls_less():
    patient, sigma = synthetic_patient(), np.full(32, np.nan)
    sigma[0] = 100
    unsure = fit_landmarks(ATLAS, patient, AFIDS, uncertainty=sigma, smoothing=5)
    assert np.linalg.norm(unsure.fitted[0] - patient[0]) == pytest.approx(
        unsure.leave_one_out[0], rel=0.01
    )


def test_numbered_points_of_something_else_are_not_taken_for_afids():
    jaw = np.random.default_rng(0).normal(0, 20, (32, 3))
    warp = fit_landmarks(jaw, jaw + 3, [str(number) for number in range(1, 33)])
    assert warp.weighting == "equal"
    assert acpc_matrix(warp) is None


@pytest.mark.parametrize("names", [AFIDS, UNKNOWN])
def test_a_swap_and_a_slip_are_both_named_and_nothing_else(names):
    patient = synthetic_patient()
    patient[[7, 8]] = patient[[8, 7]]
    patient[0] += [0, 0, 10]
    suspects = {s.name: s.swapped_with for s in fit_landmarks(ATLAS, patient, names).suspects}
    assert suspects == {names[7]: names[8], names[8]: names[7], names[0]: None}


def test_one_wild_landmark_is_named_and_not_taken_for_a_mirror():
    patient = synthetic_patient()
    patient[20, 0] = -400
    assert [suspect.name for suspect in fit_landmarks(ATLAS, patient, AFIDS).suspects] == ["RALTH"]


def test_the_radius_grows_with_distance_and_with_a_mistake_that_is_followed():
    patient = synthetic_patient()
    near, far = fit_landmarks(ATLAS, patient, AFIDS, smoothing=0).error_radius(
        [ATLAS[0], [60, 40, 60]]
    )
    assert 0.5 < near < 3 < far
    patient[0] += [0, 0, 10]
    assert fit_landmarks(ATLAS, patient, AFIDS, smoothing=0).error_radius(ATLAS[0]) > 9


def test_four_unknown_landmarks_claim_no_accuracy():
    rows = [0, 14, 20, 29]
    warp = fit_landmarks(ATLAS[rows], synthetic_patient()[rows])
    assert np.isnan([*warp.leave_one_out, *warp.error_radius(STN), *warp.expected_error]).all()
    assert not warp.suspects


def test_radii_are_calibrated_for_unknown_landmarks_at_any_scale():
    rng, covered = np.random.default_rng(1), []
    for _ in range(40):
        atlas = rng.uniform(-5, 5, (45, 3))
        patient = atlas + 0.3 * np.sin(atlas[:, ::-1] / 3) + rng.normal(0, 0.05, atlas.shape)
        warp = fit_landmarks(atlas[:30], patient[:30])
        errors = np.linalg.norm(warp.to_patient(atlas[30:]).points - patient[30:], axis=1)
        covered += list(errors < warp.error_radius(atlas[30:]))
    assert 0.9 < np.mean(covered) < 0.99


def changed(points, row, value):
    points = points.copy()
    points[row] = value
    return points


@pytest.mark.parametrize(
    ("rows", "patient", "message"),
    [
        ([0, 1, 5], ATLAS, r"Too few.*AC, PC, RSLMS"),
        (range(32), ATLAS * [1, 1, 0], r"patient's landmarks AC.* coplanar"),
        (range(32), np.arange(32.0)[:, None] * [1, 2, 3], r"patient's landmarks AC.* collinear"),
        (range(32), changed(ATLAS, 3, ATLAS[1]), "PC and PMJ coincide in the patient"),
        (range(32), changed(ATLAS, 9, np.inf), "CUL have coordinates that are not finite"),
        (range(32), synthetic_patient() * [-1, 1, 1], "mirror image.*[RL]ALTH"),
        (range(32), synthetic_patient() * [1, 1, -1], "mirror image"),
    ],
)
def test_hopeless_sets_are_refused_by_name(rows, patient, message):
    rows = list(rows)
    with pytest.raises(InputError, match=message):
        fit_landmarks(ATLAS[rows], patient[rows], np.array(AFIDS)[rows])


def test_a_point_repeated_in_both_lists_counts_once():
    with pytest.warns(Notice, match="again repeat"):
        warp = fit_landmarks(ATLAS[[*range(32), 0]], ATLAS[[*range(32), 0]] + 1, [*AFIDS, "again"])
    assert warp.names == tuple(AFIDS)


@pytest.mark.parametrize("atlas_too", [False, True])
def test_lps_taken_for_ras_is_warned_of(atlas_too):
    flip = np.array([-1, -1, 1])
    with pytest.warns(Notice, match="RAS/LPS"):
        fit_landmarks(ATLAS * flip if atlas_too else ATLAS, synthetic_patient() * flip, AFIDS)


def test_acpc_coordinates_put_ac_in_front_and_the_right_on_the_right():
    patient = ATLAS @ TURN.T + [30, -20, 10]
    acpc = apply_affine(acpc_matrix(fit_landmarks(ATLAS, patient, AFIDS)), patient)
    half = np.linalg.norm(ATLAS[0] - ATLAS[1]) / 2
    np.testing.assert_allclose(acpc[:2], [[0, half, 0], [0, -half, 0]], atol=1e-9)
    np.testing.assert_allclose(acpc[:, 0], ATLAS[:, 0], atol=0.6)
    assert acpc[AFIDS.index("RLVAC"), 2] > 20


def test_a_structures_centre_and_volume_are_those_of_its_warped_label():
    matrix = np.diag([0.7, 0.7, 0.7, 1])
    matrix[:3, 3] = -28
    inside = np.linalg.norm(np.indices((80, 80, 80)).T - [45, 30, 35], axis=-1).T < 18
    atlas = Volume(inside.astype(np.int32) * 70_000, matrix)
    warp = fit_landmarks(ATLAS, ATLAS * 1.1 + 3 * np.sin(ATLAS / 15), AFIDS, smoothing=0)
    (structure,) = labelled_structures(atlas, {70_000: ("ball", (1, 0, 0))})
    centre, volume, _ = carry_structure(warp.to_atlas, structure)
    warped = np.argwhere(warp_volume(atlas, warp.to_atlas, atlas.grid).values == 70_000)
    np.testing.assert_allclose(centre, atlas.grid.to_ras(warped.mean(axis=0)), atol=0.05)
    assert volume == pytest.approx(len(warped) * 0.7**3, rel=0.01)


@pytest.mark.parametrize(
    ("placed", "within"), [(1, 60), (2, 30), (3, 0.001), (5, 0.001), (20, 0.001)]
)
def test_the_expected_place_sharpens_as_landmarks_are_placed(placed, within):
    patient = ATLAS @ TURN.T + 200
    guess = expected_position(ATLAS[30], ATLAS[:placed], patient[:placed], AFIDS[:placed])
    assert np.linalg.norm(guess - patient[30]) < within


@pytest.mark.slow
def test_mistakes_in_real_patients_are_named_with_few_false_alarms(data):
    """The benchmark does this with a table learned without each patient."""
    rng, named, alarms = np.random.default_rng(0), [], 0
    for patient in landmarks.parkinson(data):
        alarms += len(fit_landmarks(ATLAS, patient, AFIDS).suspects)
        for _ in range(3):
            pair, row = list(SIDES[rng.integers(len(SIDES))]), AFIDS.index(rng.choice(MIDBRAIN))
            slip = Rotation.random(random_state=rng).apply([10, 0, 0])
            for rows, values in ((pair, patient[pair[::-1]]), ([row], patient[row] + slip)):
                suspects = fit_landmarks(ATLAS, changed(patient, rows, values), AFIDS).suspects
                named.append({AFIDS[row] for row in rows} <= {s.name for s in suspects})
    assert min(np.mean(named[0::2]), np.mean(named[1::2])) >= 0.9
    assert alarms <= 6


@pytest.mark.slow
def test_radii_cover_the_left_out_landmarks_of_real_patients(data):
    covered = []
    for number, patient in enumerate(landmarks.parkinson(data)):
        for row in range(number % 3, 32, 3):
            others = np.arange(32) != row
            warp = fit_landmarks(ATLAS[others], patient[others], np.array(AFIDS)[others])
            error = np.linalg.norm(warp.to_patient(ATLAS[row]).points - patient[row])
            covered.append(error <= warp.error_radius(ATLAS[row]))
    assert 0.9 <= np.mean(covered) <= 0.99


def test_the_stn_is_found_within_three_quarters_of_a_millimetre_at_7t(data):
    centres = landmarks.atlas_stn(data)
    errors = [
        np.linalg.norm(fit_landmarks(ATLAS, points, AFIDS).to_patient(centres).points - stn, axis=1)
        for points, stn in landmarks.seven_tesla(data)
    ]
    assert np.mean(errors) <= 0.75

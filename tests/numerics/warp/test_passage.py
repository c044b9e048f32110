import numpy as np
import pytest
from scipy import stats

from neuroharmonics.core.volume import Volume
from neuroharmonics.warp import fit_landmarks
from neuroharmonics.warp.acpc import acpc_frame
from neuroharmonics.warp.passage import Solid, passages
from neuroharmonics.warp.trajectory import Trajectory
from support import simulated_paths
from support.landmarks import AFIDS, ATLAS, STN, synthetic_patient

FRAME = acpc_frame(AFIDS, ATLAS)
OFFSETS = np.moveaxis(np.indices((81, 81, 81))[::-1], 0, -1) / 4 - 10


def solid(inside, centre):
    """`inside` is positive within the shape, and falls by 1 each millimetre."""
    matrix = np.diag([0.25, 0.25, 0.25, 1.0])
    matrix[:3, 3] = centre - 10
    return Solid(Volume(np.clip(0.5 + inside, 0, 1), matrix), 0.5)


def test_a_hollow_structure_is_entered_twice_at_the_patients_depths_not_the_atlass():
    fit = fit_landmarks(ATLAS, ATLAS * [1, 1, 0.8], AFIDS, kind="affine")
    shell = solid(1.5 - np.abs(np.linalg.norm(OFFSETS, axis=-1) - 6.5), np.zeros(3))
    path = Trajectory("", np.array([0, 0, -20.0]), np.array([0, 0, 30.0]), FRAME)
    (found,) = passages(path, fit, [shell])
    np.testing.assert_allclose(found.spans, 30 + 0.8 * np.array([[-8, -5], [5, 8]]), atol=0.02)


def test_a_distance_is_measured_in_the_patient():
    fit = fit_landmarks(ATLAS, ATLAS * [0.8, 1.1, 1], AFIDS, kind="affine")
    ball = solid(5 - np.linalg.norm(OFFSETS, axis=-1), np.zeros(3))
    path = Trajectory("", np.array([9, 7, -20.0]), np.array([9, 7, 30.0]), FRAME)
    turn = np.linspace(0, np.pi / 2, 1000)
    expected = np.hypot(4 * np.cos(turn) - 9, 5.5 * np.sin(turn) - 7).min()
    assert passages(path, fit, [ball])[0].distance == pytest.approx(expected, abs=0.03)


@pytest.mark.parametrize("gap", [-1.0, 0.0, 0.5, 1.5])
def test_the_chance_of_reaching_a_flat_face_is_students_distribution(gap):
    fit = fit_landmarks(ATLAS, synthetic_patient(), AFIDS, kind="rigid")
    floor = solid(np.minimum(-OFFSETS[..., 2], 9 - np.abs(OFFSETS).max(axis=-1)), STN[0])
    face, above = fit.to_patient([STN[0], STN[0] + [0, 0, 1]]).points
    up = above - face
    path = Trajectory("", face + gap * up, face + 60 * up, FRAME)
    offset, covariance, freedom = fit.error_at((STN[0] + [0, 0, min(gap, 0)])[None])
    expected = stats.t.sf((gap - offset[0] @ up) / np.sqrt(up @ covariance[0] @ up), freedom)
    assert passages(path, fit, [floor])[0].chance == pytest.approx(expected, abs=0.015)


@pytest.mark.slow
def test_stated_chances_come_true_in_patients_drawn_from_the_model():
    chances, hits = simulated_paths.simulated(120, 3)
    for low, high in ((0, 0.1), (0.1, 0.4), (0.4, 0.7), (0.7, 1.001)):
        here = (chances >= low) & (chances < high)
        spread = np.sqrt(np.sum(chances[here] * (1 - chances[here]))) / here.sum()
        assert here.sum() > 30
        assert abs(hits[here].mean() - chances[here].mean()) < 3.5 * spread + 0.02

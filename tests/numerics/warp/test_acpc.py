import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from neuroharmonics import InputError
from neuroharmonics.warp.acpc import acpc_frame, parse_coordinates
from neuroharmonics.warp.variation import HUMAN
from support.landmarks import AFIDS, ATLAS, parkinson

TURN = Rotation.from_euler("xyz", [22, -17, 31], degrees=True).as_matrix()
ORIGIN = np.array([14.0, -30, 52])
THREE = np.array([[0, 13.0, 0], [0, -13, 0], [0, -7, 45]])
PROBE = np.array([[-12, -3, -4.0], [30, 40, 50]])


def askew(points):
    return points @ TURN.T + ORIGIN


@pytest.mark.parametrize(
    "names",
    [
        ["AC", "PC", "midline"],
        ["anterior commissure", "pc", "Midline point"],
        ["AC", "PC", "MS"],
        ["AC", "PC", "F-3"],
        ["AC", "PC", "GENU"],
    ],
)
def test_three_points_give_the_frame_of_a_head_that_lies_askew(names):
    frame = acpc_frame(names, askew(THREE))
    np.testing.assert_allclose(frame.to_acpc(askew(PROBE)), PROBE, atol=1e-9)
    np.testing.assert_allclose(frame.to_ras(PROBE), askew(PROBE), atol=1e-9)
    assert frame.length == pytest.approx(26)
    assert not frame.doubts


def test_a_protocols_point_below_the_line_does_not_turn_the_head_over():
    frame = acpc_frame(["AC", "PC", "PMJ"], askew(THREE * [1, 1, -0.5]))
    np.testing.assert_allclose(frame.axes, TURN.T, atol=1e-9)


def test_afids_give_one_frame_by_name_by_number_and_upside_down():
    upright = acpc_frame(AFIDS, ATLAS)
    assert np.degrees(np.arccos(upright.axes[0, 0])) < 1
    assert upright.axes[2, 2] > 0.99
    over = Rotation.from_euler("y", 170, degrees=True).as_matrix()
    frame = acpc_frame([str(number) for number in range(1, 33)], ATLAS @ over.T)
    np.testing.assert_allclose(frame.to_acpc(ATLAS @ over.T), upright.to_acpc(ATLAS), atol=1e-6)


def test_talairachs_points_have_no_midline_so_their_layout_sets_the_tilt():
    names = ["AC", "PC", "AP", "PP", "SP", "IP", "RP", "LP"]
    frame = acpc_frame(names, askew(HUMAN.places[[HUMAN.labels.index(name) for name in names]]))
    assert frame.axes[0] @ TURN[:, 0] > np.cos(np.radians(1))


def test_a_stray_midline_landmark_is_named_and_not_used():
    points = ATLAS.copy()
    points[AFIDS.index("PMJ"), 0] += 12
    frame = acpc_frame(AFIDS, points)
    assert "PMJ" in frame.doubts[0]
    assert frame.axes[0, 0] > np.cos(np.radians(1))


def test_real_patients_landmarks_raise_no_doubt(data):
    assert [doubt for each in parkinson(data) for doubt in acpc_frame(AFIDS, each).doubts] == []


@pytest.mark.parametrize(
    ("points", "words"),
    [
        (THREE * [1, 1, -1], "below the AC-PC line"),
        (THREE[[1, 0, 2]], "AC lies behind PC"),
        (THREE * [1, 1, 0.2], "tilts the AC-PC frame by 6°"),
        (THREE * 2, "52.0 mm apart"),
    ],
)
def test_slips_that_three_points_cannot_rule_out_are_doubted(points, words):
    (doubt,) = acpc_frame(["AC", "PC", "midline"], askew(points)).doubts
    assert words in doubt


@pytest.mark.parametrize(
    ("names", "points", "words"),
    [
        (["AC", "MCP", "midline"], THREE, "named PC"),
        (["AC", "PC", "midline"], THREE * [[1], [np.nan], [1]], "named PC"),
        (["1", "2", "3"], THREE, "named AC"),
        (["AC", "PC", "RMB"], THREE, "no point on the midline"),
        (["AC", "PC"], THREE[:2], "no point on the midline"),
        (["AC", "PC", "midline"], THREE * [1, 1, 0.02], "only 0.9 mm"),
        (["AC", "PC", "midline"], THREE[[0, 0, 2]], "same place"),
    ],
)
def test_landmarks_that_give_no_frame_are_refused(names, points, words):
    with pytest.raises(InputError, match=words):
        acpc_frame(names, points)


@pytest.mark.parametrize(
    "text",
    [
        "-12,-3,-4.5",
        "(\u221212 \u22123 \u22124.5)",
        "12 left, 3 posterior, 4.5 inferior",
        "4.5 mm below, 12 mm L, 3mm post",
    ],
)
def test_coordinates_are_read_as_people_type_them(text):
    np.testing.assert_allclose(parse_coordinates(text), [-12, -3, -4.5])


@pytest.mark.parametrize(
    "text",
    ["12, 3", "12,5 -3 -4", "12 lateral, 3 post, 4 inf", "-12 left, 3 p, 4 i", "12 L, 3 R, 4 I"],
)
def test_coordinates_that_could_mean_two_things_are_refused(text):
    with pytest.raises(InputError, match="Type millimetres"):
        parse_coordinates(text)

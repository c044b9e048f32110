import numpy as np
import pytest

from neuroharmonics.core.arrays import apply_affine
from neuroharmonics.core.volume import Volume
from neuroharmonics.warp import fit_landmarks
from neuroharmonics.warp.sides import find_midline, side_in
from neuroharmonics.warp.structures import (
    NO_TARGET,
    Structure,
    bordered,
    one_for_each_side,
    planning_rank,
)
from support import scans
from support.landmarks import AFIDS, ATLAS, STN, synthetic_patient

ASKEW = scans.rigid([12, -20, 25], [40, -10, 5])


@pytest.mark.parametrize(
    ("left", "right"),
    [
        ("Left STN", "Right STN"),
        ("L_STN", "R_STN"),
        ("STN_lh", "STN_rh"),
        ("STH_LH", "STH_RH"),
        ("lh.white", "rh.white"),
        ("ctx-lh-insula", "ctx-rh-insula"),
        ("STN (L)", "STN (R)"),
        ("Thalamus_L", "Thalamus_R"),
        ("Amyg_L_2_1", "Amyg_R_2_1"),
        ("LeftPutamen", "RightPutamen"),
        ("STNLeft", "STNRight"),
        ("leftstn", "rightstn"),
        ("LEFT-HIPPOCAMPUS", "RIGHT-HIPPOCAMPUS"),
        ("lSTN", "rGPi"),
        ("LPutamen", "ThalamusR"),
        ("LSTN", "RSTN"),
        ("Lt. red nucleus", "Rt. red nucleus"),
        ("Left SN r", "Right GP l"),
        ("LMB", "RMB"),
    ],
)
def test_a_name_gives_its_side(left, right):
    assert (side_in(left), side_in(right)) == (-1, 1)


@pytest.mark.parametrize(
    "name",
    [
        *("STN", "RN", "LGN", "SNr", "VL", "LP", "Label 16", "L-1", "L_1-2", "F-3", "layer L5"),
        *("area 7r", "lAmyg", "rHipp", "cleft", "bright spot", "upright", "left to right", ""),
    ],
)
def test_other_names_give_none(name):
    assert side_in(name) == 0


def test_the_usual_targets_rank_first():
    names = ["Right subthalamic nucleus", "Left globus pallidus interna", "Vim_L", "NAC_LH"]
    assert [planning_rank(name) for name in names] == [0, 1, 2, 3]
    assert {planning_rank(name) for name in ("STH_LH", "rSTN", "STN (left)")} == {0}
    assert {planning_rank(name) for name in ("BSTN", "GPe", "isthmus", "Putamen")} == {NO_TARGET}


@pytest.mark.parametrize("names", [AFIDS, ["AC", "PC", *map("m{}".format, range(30))], None])
@pytest.mark.parametrize("origin", [0, 90])
def test_the_midline_is_the_heads_and_not_the_scanners(names, origin):
    """The patient's left STN has a positive x, and so may the atlas's."""
    fit = fit_landmarks(ATLAS + origin, apply_affine(ASKEW, synthetic_patient()), names)
    midline, (left, right) = find_midline(fit), fit.to_patient(STN + origin).points
    assert left[0] > 0
    np.testing.assert_allclose(midline.in_atlas(STN + origin), STN[:, 0], atol=0.7)
    np.testing.assert_allclose(midline.in_patient(np.array([left, right])), STN[:, 0], atol=1.5)
    assert not midline.fault(-1, left) + midline.fault(1, right) + midline.fault(0, right)
    assert "mm to the right" in midline.fault(-1, right)
    assert not midline.fault(-1, fit.to_patient(ATLAS[1] + origin + [0.3, 0, 0]).points)


def test_landmarks_on_one_side_of_something_unknown_claim_no_midline():
    points = np.random.default_rng(0).uniform(20, 60, (12, 3))
    assert find_midline(fit_landmarks(points, points + 1)) is None


def balls(*centres, radius=4, turn=(0, 0, 0)):
    matrix = scans.rigid(turn, [0, 0, 0]) @ np.diag([0.8, 1, 1.1, 1])
    matrix[:3, 3] = -matrix[:3, :3] @ [30, 15, 15]
    grid = Volume(np.zeros((30, 30, 60)), matrix).grid
    points = grid.to_ras(np.moveaxis(np.indices(grid.shape), 0, -1))
    inside = np.any([np.linalg.norm(points - [x, 0, 0], axis=-1) < radius for x in centres], 0)
    return Structure("it", 1, (1, 0, 0), bordered(Volume(inside.astype(np.uint8), matrix)))


@pytest.mark.parametrize("turn", [(0, 0, 0), (5, 20, 15)])
@pytest.mark.parametrize("apart", [11, 3.7])
def test_a_pair_is_split_even_where_it_touches(apart, turn):
    left, right = one_for_each_side(balls(-apart, apart, turn=turn), lambda points: points[..., 0])
    assert (left.name, left.side, right.name, right.side) == ("it (left)", -1, "it (right)", 1)
    np.testing.assert_allclose(
        [left.centre, right.centre], [[-apart, 0, 0], [apart, 0, 0]], atol=0.3
    )


@pytest.mark.parametrize("centres", [(0,), (-1, 1), (3.5,), (11,), (-6, -3, 0, 3, 6)])
def test_a_midline_or_one_sided_structure_stays_whole(centres):
    whole = balls(*centres)
    assert one_for_each_side(whole, lambda points: points[..., 0]) == [whole]

import pytest

from neuroharmonics.core.errors import InputError
from neuroharmonics.core.notices import Notice
from neuroharmonics.warp.names import recognise
from neuroharmonics.warp.pairing import Names, pair_by_name
from neuroharmonics.warp.protocols import KNOWN


def partners(atlas, patient):
    pairing = pair_by_name(*(n if isinstance(n, Names) else Names(n) for n in (atlas, patient)))
    return dict(zip(pairing.atlas_rows, pairing.patient_rows, strict=True))


@pytest.mark.parametrize("name", ["AC", "ac", " Ac ", "1", "01", "1.0", "Anterior Commissure"])
def test_label_number_and_description_are_one_landmark(name):
    assert partners(Names(["2", "1"], ["PC", "AC"]), [name]) == {1: 0}


@pytest.mark.parametrize(
    ("text", "label"),
    [
        ("R sup. AM temp horn ", "RSAMTH"),
        ("Left Mammllary Body", "LMB"),
        ("mammillary_body_right", "RMB"),
        ("L LV at PC", "LLVPC"),
        ("Left Interior LMS", None),
        ("mammillary body", None),
        ("R occipital pole", None),
        ("AC2", None),
    ],
)
def test_spellings_are_recognised_only_where_they_are_unambiguous(text, label):
    assert recognise(text) == label


def test_every_protocol_description_names_its_own_landmark():
    assert [recognise(landmark.description) for landmark in KNOWN.values()] == list(KNOWN)


def test_the_common_subset_is_used_and_the_rest_listed():
    pairing = pair_by_name(
        Names(["nasion", "Left_Ear", "tip"]), Names(["inion", "left ear", "NASION"])
    )
    assert pairing.names == ("Left_Ear", "nasion")
    assert (pairing.only_in_atlas, pairing.only_in_patient) == (("tip",), ("inion",))


@pytest.mark.parametrize("prefix", ["F", "F_1", "MarkupsFiducial", "my list"])
def test_slicers_automatic_names_pair_by_order_with_a_notice(prefix):
    with pytest.warns(Notice, match="paired by their order"):
        assert partners(["PC", "AC"], [f"{prefix}-1", f"{prefix}-2"]) == {0: 0, 1: 1}


def test_automatic_names_with_a_gap_and_a_missing_point_are_refused():
    with pytest.raises(InputError, match="do not say which are missing"):
        partners(["F-1", "F-2", "F-3"], ["F_1-1", "F_1-3"])


def test_names_that_only_look_automatic_pair_by_name():
    assert partners(["rib-1", "rib-2"], ["rib-2", "rib-1"]) == {0: 1, 1: 0}


def test_descriptions_identify_points_with_automatic_names():
    assert partners(["AC", "PC"], Names(["F-1", "F-2"], ["pc", "ac"])) == {0: 1, 1: 0}
    atlas, patient = Names(["1", "2"], ["tip", "base"]), Names(["1", "2"], ["base", "tip"])
    assert partners(atlas, patient) == {0: 1, 1: 0}


def test_a_users_own_numbers_give_way_to_the_descriptions():
    assert partners(["AC", "PC", "PG"], Names(["1", "2", "3"], ["pineal", "AC", "PC"])) == {
        0: 1,
        1: 2,
        2: 0,
    }


def test_one_mistyped_description_gives_way_to_the_number():
    patient = Names(["1", "2", "16"], ["AC", "PC", "R LV at AC"])
    with pytest.warns(Notice, match="16.*R LV at AC"):
        assert partners(["RLVAC", "LLVAC"], patient) == {1: 2}


def test_different_names_are_never_paired_by_row():
    assert partners(["a", "b"], ["c", "d"]) == {}


def test_a_landmark_named_twice_is_refused():
    with pytest.raises(InputError, match=r"AC \(row 1\), 1 \(row 3\)"):
        partners(["AC", "PC"], ["AC", "PC", "1"])

import numpy as np
import pytest

from neuroharmonics.core.errors import InputError
from neuroharmonics.core.notices import collect_notices
from neuroharmonics.stats import make_design

AGES = [31, 45, 28, 52, 39, 61, 33, 47]


@pytest.mark.parametrize(
    ("first", "later"), [("0", "1"), ("control", "patient"), ("9", "10"), ("-1", "1")]
)
def test_the_later_group_in_sorted_order_is_coded_one(first, later):
    design = make_design({"group": [later, first] * 4}, "group")
    assert design.matrix[:, 1].tolist() == [1, 0] * 4
    assert design.contrasts == (f"group: {later} minus {first}",)


def test_one_number_spelt_two_ways_is_one_group():
    assert len(make_design({"g": ["1", "1.0", "0", "0.0"] * 2}, "g").groups) == 2


def test_covariates_are_numeric_or_categorical_and_come_before_the_test():
    columns = {"age": AGES, "site": list("abcabcab"), "group": [0, 0, 0, 0, 1, 1, 1, 1]}
    design = make_design(columns, "group", covariates=["site", "age"])
    assert design.names == ("intercept", "site=b", "site=c", "age", "group=1")
    assert design.df == 3


def test_a_few_integers_are_continuous_with_a_notice_unless_declared_categorical():
    columns = {"dose": [1, 2, 3] * 4}
    with collect_notices() as notices:
        assert make_design(columns, "dose").contrasts == ("slope per unit of dose",)
    assert "declare it categorical" in notices[0]
    assert make_design(columns, "dose", categorical=["dose"]).groups == ("1", "2", "3")


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ("", "no value in row 3"),
        ("NA", "no value in row 3"),
        (np.nan, "no value in row 3"),
        ("2B", '"2B" \\(row 3\\)'),
        ("28,5", '"28,5" \\(row 3\\)'),
        ("inf", '"inf" \\(row 3\\)'),
    ],
)
def test_a_bad_cell_never_turns_numbers_into_categories(cell, message):
    with pytest.raises(InputError, match=message):
        make_design({"age": [*AGES[:2], cell, *AGES[3:]]}, "age")


@pytest.mark.parametrize("slip", ["Control", "control.", "con trol"])
def test_a_slip_in_a_groups_name_does_not_make_a_new_group(slip):
    with pytest.raises(InputError, match="look alike"):
        make_design({"group": ["control", slip, "patient", "patient"] * 2}, "group")


def test_a_confound_is_named_even_beside_other_faults():
    columns = {"age": ["", *AGES[1:]], "site": list("aaaabbbb"), "group": list("xxxxyyyy")}
    with pytest.raises(InputError) as error:
        make_design(columns, "group", covariates=["age", "site", "sex"])
    for fault in ['"group" cannot be told apart from "site".', "row 1", 'no column "sex"']:
        assert fault in str(error.value)


@pytest.mark.parametrize(
    ("columns", "covariates", "message"),
    [
        ({"g": ["a"] * 5}, [], "same value in every row"),
        ({"g": ["a", "b"]}, [], "too few"),
        ({"g": []}, [], "too few"),
        ({"g": AGES}, ["g"], "both tested and a covariate"),
        ({"g": AGES, "c": AGES[1:]}, ["c"], "differ in length"),
    ],
)
def test_a_design_that_cannot_be_fitted_is_refused(columns, covariates, message):
    with pytest.raises(InputError, match=message):
        make_design(columns, "g", covariates=covariates)


def test_a_nearly_confounded_design_gets_a_notice():
    columns = {"group": [0] * 4 + [1] * 4, "age": [20, 21, 22, 23, 60, 61, 62, 63]}
    with collect_notices() as notices:
        make_design(columns, "group", covariates=["age"])
    assert "nearly confounded" in notices[0]

import numpy as np
import pytest

from neuroharmonics.core.rounding import as_text
from neuroharmonics.core.summary import Figure, Table


@pytest.mark.parametrize(
    ("value", "unit", "text"),
    [
        (11.3015, "mm", "11.3"),
        (0.4217, "mm", "0.42"),
        (2.297e-05, "mm", "0.00"),
        (-1e-9, "mm", "0.00"),
        (np.float32(62.04), "°", "62.0"),
        (84213.7, "mm²", "84,214"),
        (0.0011220, "", "0.00112"),
        (9.1e-6, "", "9.1e-06"),
        (np.nan, "mm", ""),
        (np.array([-11.26, 0.04, np.nan]), "mm", "-11.3, 0.0"),
        (np.True_, "", "yes"),
    ],
)
def test_a_number_is_rounded_to_what_it_means(value, unit, text):
    assert as_text(value, unit) == text


def test_a_column_shares_its_decimals_and_shows_no_nan():
    table = Table("", {"R (mm)": np.array([-26.0132, -0.0646126, np.nan]), "p": [0.04321, 1, None]})
    assert table.text_columns() == {"R (mm)": ["-26.0", "-0.1", ""], "p": ["0.0432", "1", ""]}
    assert Figure("radius", "Radius", np.nan, "mm").text == "none"

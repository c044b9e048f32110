"""The stand-in refuses what Slicer would."""

import json

import pytest

pytestmark = pytest.mark.standin


@pytest.fixture
def ui(open_panel):
    return open_panel("CortexSmoothing").ui


@pytest.mark.parametrize(
    ("slip", "error"),
    [
        ("ui.smoothMap_fill.checked()", TypeError),
        ("ui.smoothMap_mask.currentIndex()", TypeError),
        ("ui.smoothMap_model.currentNodeID()", TypeError),
        ("ui.smoothMap_model.setNodeTypes([])", AttributeError),
        ("ui.smoothMapAdvanced.setCollapsed(True)", AttributeError),
        ("ui.browse_mode.setRange(0, 1)", AttributeError),
        ("ui.apply.mine = 1", AttributeError),
        ("ui.apply.connect('clicked(int)', print)", AssertionError),
        ("ui.smoothMap_model.connect('currentNodeChanged()', print)", AssertionError),
        ("import qt; qt.Qt.CheckState.Checked", AttributeError),
    ],
)
def test_a_slip_fails(ui, slip, error):
    with pytest.raises(error):
        exec(slip, {"ui": ui})


def test_the_facts_are_those_of_the_full_listing(data):
    from standin import facts

    listing = data.parent / "slicer" / "widget-api.json"
    if not listing.exists():
        pytest.skip("the listing of Slicer's widgets is not beside the real data")
    assert facts.excerpt(json.loads(listing.read_text())) == facts.FACTS

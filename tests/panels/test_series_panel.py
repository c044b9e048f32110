"""CortexSmoothing on series and on CIFTI files."""

import numpy as np
import pytest

from neuroharmonics import files
from neuroharmonics.laplace import heat_smooth
from neuroharmonics.mesh import Surface, icosphere
from neuroharmonics.nodes import add_model, map_of

BALL = icosphere(3)
EGGS = [Surface(BALL.points * (20, 30, 40) + [x, 0, 0], BALL.triangles) for x in (-25, 25)]
FRAMES = np.random.default_rng(0).normal(size=(2, BALL.vertex_count, 6)).astype("f4")


@pytest.fixture
def user(open_panel):
    return open_panel("CortexSmoothing")


@pytest.fixture
def bold(tmp_path):
    sides = dict(zip(("CortexLeft", "CortexRight"), FRAMES, strict=True))
    files.write_cifti(sides, tmp_path / "bold.dtseries.nii", step=0.72)
    return tmp_path / "bold.dtseries.nii"


def test_the_slider_steps_a_series_and_its_result_on_one_scale(user, bold):
    egg = add_model(user.scene, EGGS[0], "egg", {"single": FRAMES[0, :, 0]})
    array = files.attach_map(egg, f"{bold}#left")
    user.task("smoothMap", model=egg, array="single")
    assert not user.ui.frames.visible
    user.task("smoothMap", array=array, fwhm_mm=12).fill(frameSlider=2)
    assert (user.ui.frames.visible, user.ui.frameSlider.maximum) == (True, 5)
    np.testing.assert_array_equal(map_of(egg, "frame"), FRAMES[0, :, 2])
    assert user.ui.frameName.text.endswith("1.44 s")

    smoothed, expected = user.apply(), heat_smooth(EGGS[0], FRAMES[0], 12)
    scale, count = smoothed.GetDisplayNode().GetScalarRange(), user.scene.GetNumberOfNodes()
    np.testing.assert_allclose(map_of(smoothed, "frame"), expected[:, 2], atol=1e-6)
    user.fill(frameSlider=5)
    np.testing.assert_allclose(map_of(smoothed, "frame"), expected[:, 5], atol=1e-6)
    before = user.node("egg smoothed: Before")
    np.testing.assert_array_equal(map_of(before, "shown"), FRAMES[0, :, 5])
    display = smoothed.GetDisplayNode()
    assert (display.GetActiveScalarName(), display.GetScalarRange()) == ("frame", scale)
    assert user.scene.GetNumberOfNodes() == count


def test_a_cifti_file_is_smoothed_into_another(user, bold, tmp_path):
    left, right = (add_model(user.scene, egg, name) for egg, name in zip(EGGS, "LR", strict=True))
    out = tmp_path / "smooth.dtseries.nii"
    shown = user.task(
        "smoothFiles", model=left, right=right, data=bold, out=out, fwhm_mm=12
    ).apply()
    expected = np.vstack([heat_smooth(*pair, 12) for pair in zip(EGGS, FRAMES, strict=True)])
    np.testing.assert_allclose(files.read_map(out), expected, atol=1e-6)
    np.testing.assert_allclose(map_of(shown, "bold"), expected[:, 0], atol=1e-6)
    assert "6 maps in bold.dtseries.nii" in user.ui.headline.text


def test_a_map_is_filtered_by_its_edited_table_of_coefficients(user):
    egg = add_model(user.scene, EGGS[0], "egg", {"height": 3 + BALL.points[:, 2]})
    user.task("makeBasis", model=egg, modes=12).apply()
    table = user.task("decomposeMap", array="height").apply("Table")
    table.GetTable().GetColumnByName("Coefficient").SetValue(0, 0.0)
    rebuilt = map_of(user.task("reconstructMap", coefficients=table).apply(), "reconstruction")
    np.testing.assert_allclose(rebuilt, BALL.points[:, 2], atol=0.05)

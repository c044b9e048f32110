import itertools

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text
from scipy.spatial.transform import Rotation

from neuroharmonics import files
from neuroharmonics.core.pictures.slices import Region, SlicesPicture, three_planes
from neuroharmonics.core.volume import Volume
from neuroharmonics.core.windowing import whole_window, window_around
from neuroharmonics.data import sample_path
from neuroharmonics.nodes import volume_of
from neuroharmonics.report import slices
from neuroharmonics.warp.variation import HUMAN

MATRIX = np.array([[1.0, 0, 0, -15], [0, 1, 0, -15], [0, 0, 1, -15], [0, 0, 0, 1]])
PLACES = np.moveaxis(np.indices((31, 31, 31))[::-1], 0, -1) - 15.0


def drawn(picture):
    figure = Figure(layout="constrained")
    FigureCanvasAgg(figure)
    slices.draw(figure, picture)
    figure.canvas.draw()
    return figure


@pytest.mark.parametrize(
    ("panel", "axis", "letter"), [(0, 0, "L"), (1, 0, "L"), (2, 1, "P")], ids=str
)
def test_a_bright_side_is_drawn_under_its_letter(panel, axis, letter):
    scan = Volume((PLACES[..., axis] < -8).astype(float), MATRIX)
    axes = drawn(SlicesPicture("", np.zeros(3), scan)).axes[panel]
    row = axes.images[0].get_array()[150]
    across = np.linspace(0, 1, len(row))[row > 0.5].mean()
    assert not axes.xaxis_inverted()
    assert min(axes.texts, key=lambda t: abs(t.get_position()[0] - across)).get_text() == letter


@pytest.mark.parametrize("name", ["patient_t1.nii.gz", "atlas_t1.nii.gz"])
def test_the_subthalamic_nucleus_lies_on_mid_grey(scene, name):
    scan, stn = volume_of(files.read_volume(scene, sample_path(name))), np.array([11.0, -13, -7])
    assert 0.4 < np.interp(scan.sample(stn[None])[0], window_around(scan, stn), (0, 1)) < 0.7


def test_a_point_outside_the_scan_or_a_flat_scan_still_gets_a_window():
    ramp = Volume(PLACES[..., 0], MATRIX)
    assert window_around(ramp, np.full(3, 500.0)) == pytest.approx(whole_window(ramp))
    low, high = window_around(Volume(np.full((3, 3, 3), 7.0), np.eye(4)), np.ones(3))
    assert low <= 7 < high


def test_crowded_names_do_not_overprint():
    points = dict(zip(HUMAN.labels[:14], HUMAN.places[:14] * [0, 1, 1], strict=True))
    picture = SlicesPicture("", np.array([0.0, -20, -5]), points=points, width=140.0)
    texts = [text for text in drawn(picture).axes[2].texts if text.get_text() in points]
    assert len(texts) == 14
    for one, other in itertools.combinations(map(Text.get_window_extent, texts), 2):
        assert not one.overlaps(other)


def test_a_region_in_another_space_is_outlined_in_an_oblique_plane():
    ball = Volume(10 - np.linalg.norm(PLACES, axis=-1), MATRIX)
    shift, turn = np.array([40.0, 5, -3]), Rotation.from_rotvec([0.3, -0.5, 0.2]).as_matrix()
    plane = three_planes(shift + 6 * turn[2], 40.0, turn)["Axial"]
    axes = Figure().subplots()
    region = Region("ball", (1, 0, 0), ball, 1e-3, lambda points: points - shift)
    assert slices.draw_regions(axes, plane, [region]) == [region]
    outline = axes.collections[0].get_paths()[0].vertices
    np.testing.assert_allclose(np.linalg.norm(outline, axis=1), 8, atol=0.05)

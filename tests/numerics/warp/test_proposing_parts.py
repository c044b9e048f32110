import numpy as np
import pytest
from scipy import ndimage

from neuroharmonics.core.progress import silent
from neuroharmonics.core.volume import Volume
from neuroharmonics.data import sample_path
from neuroharmonics.warp.proposing.contrast import cleared
from neuroharmonics.warp.proposing.doubts import reasons_to_doubt
from neuroharmonics.warp.proposing.images import binned, blurred, points_of_grid, prepared
from neuroharmonics.warp.proposing.matching import Trilinear, best_step
from neuroharmonics.warp.proposing.patches import Patches
from neuroharmonics.warp.proposing.pose import find_pose
from neuroharmonics.warp.proposing.template import Template
from support import real_data, scans
from support.landmarks import AFIDS, ATLAS


def test_interpolation_and_its_slopes_agree_with_scipy():
    random = np.random.default_rng(0)
    image = random.random((5, 6, 7))
    indices = random.integers(0, 4, (3, 50)) + random.uniform(0.1, 0.9, (3, 50))
    values, slopes = Trilinear(image.shape, indices).with_slopes(image)
    assert values == pytest.approx(ndimage.map_coordinates(image, indices, order=1), abs=1e-5)
    for slope, step in zip(slopes, 0.01 * np.eye(3), strict=True):
        ahead = ndimage.map_coordinates(image, indices + step[:, None], order=1)
        assert slope == pytest.approx((ahead - values) / 0.01, abs=1e-3)


@pytest.mark.parametrize("reduce", [binned, blurred])
def test_coarser_voxels_stay_where_the_anatomy_is(reduce):
    matrix = scans.rigid([20, 30, 40], [5, 6, 7]) @ np.diag([0.5, -0.7, 1.5, 1])
    grid = Volume(np.zeros((41, 83, 101)), matrix).grid
    coarse = reduce(Volume(points_of_grid(grid) @ [1, 2, 3], matrix), 3.0)
    inner = (slice(6, -6),) * 3
    expected = points_of_grid(coarse.grid) @ [1, 2, 3]
    assert coarse.values[inner] == pytest.approx(expected[inner], abs=0.01)


def test_a_step_recovers_a_smooth_displacement():
    moving = ndimage.gaussian_filter(np.random.default_rng(0).standard_normal((24, 26, 28)), 1.5)
    moving = (moving / moving.std()).astype(np.float32)
    voxels = np.indices(moving.shape, float)
    truth = np.array([np.sin(voxels[2] / 9), 0 * voxels[0] - 0.6, 0.03 * voxels[1]])
    fixed = ndimage.map_coordinates(moving, voxels + truth, order=1, mode="nearest")
    errors = best_step(fixed, moving, np.ones_like(moving), 0.5) - truth
    assert np.abs(errors[:, 4:-4, 4:-4, 4:-4]).max() < 0.15


@pytest.fixture(scope="module")
def template():
    t1, t2 = (binned(real_data.volume(sample_path(f"atlas_{x}.nii.gz")), 2) for x in ("t1", "t2"))
    return Template.of(t1, t2, 1.0)


@pytest.mark.parametrize("contrast", ["T1", "T1 with gadolinium", "T2", "FLAIR"])
@pytest.mark.slow
def test_a_contrast_is_named_through_shading_and_veins_are_darkened(template, contrast):
    points = points_of_grid(template.t1.grid)
    t1 = template.t1.values
    vein = np.hypot(points[..., 0], points[..., 1] + 0.8 * points[..., 2] + 46) < 3.5
    values = {
        "T1": t1,
        "T1 with gadolinium": np.where(vein & (np.abs(points[..., 2]) < 25), 2.0, t1),
        "T2": template.t2.sample(points, outside=0),
        "FLAIR": np.interp(t1, [0, *template.tissues], [0, 0.1, 1.2, 1.0]),
    }[contrast]
    scan = Volume(values * (1 + points[..., 1] / 400), template.t1.ijk_to_ras)
    found = cleared(template, prepared(scan, 1.0, "scan"), np.eye(4))
    assert found.contrast == contrast
    white = found.image.sample(np.array([[24.0, 30, 12], [30, -62, 22]]))
    assert white[0] == pytest.approx(white[1], rel=0.15)
    if contrast == "T1 with gadolinium":
        assert found.image.sample(np.array([[0, -54.0, 10]]))[0] < 0.8


def test_each_doubt_has_its_reason():
    match, rival, vessels, missing = np.full(32, 0.9), np.zeros(32), np.zeros(32), np.zeros(32)
    match[[2, 3]], vessels[[3, 4]], rival[5], missing[6] = 0.3, 0.2, 0.3, 0.4
    patches = Patches(np.zeros((32, 3)), match, rival, vessels, missing, np.ones(32))
    points = ATLAS + np.random.default_rng(0).normal(0, 0.3, (32, 3))
    points[7], points[0] = np.nan, points[0] + 8
    doubts = reasons_to_doubt(patches, np.ones(32), False, ATLAS, points, AFIDS, AFIDS)
    words = {0: "line", 2: "unlike", 3: "vessel", 5: "nearby", 6: "edge", 7: "outside"}
    assert [row for row, doubt in enumerate(doubts) if doubt] == [*words, 28, 29]
    assert all(word in doubts[row] for row, word in words.items())
    assert all(reasons_to_doubt(patches, np.ones(32), True, ATLAS, points, AFIDS, AFIDS))


@pytest.mark.slow
def test_a_bright_scalp_is_not_taken_for_the_outline_of_a_larger_brain(template, data):
    scan = real_data.volume(data / "clinical" / "patient03" / "study2_T1W.nii.gz")
    assert find_pose(template, prepared(scan, 1.0, "scan"), silent).size == pytest.approx(
        0.9, abs=0.03
    )

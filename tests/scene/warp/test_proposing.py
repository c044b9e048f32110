import numpy as np
import pytest
from scipy import ndimage

from neuroharmonics.core.arrays import apply_affine
from neuroharmonics.core.errors import InputError
from neuroharmonics.core.volume import Volume
from neuroharmonics.data import sample_path
from neuroharmonics.nodes.markups import add_points, points_of
from neuroharmonics.nodes.volumes import add_volume, set_modality
from neuroharmonics.scene.warp import propose_landmarks
from neuroharmonics.warp.proposing.images import binned, points_of_grid
from support import landmarks, real_data, scans
from support.landmarks import ATLAS


def blotches(scene, spacing):
    values = ndimage.gaussian_filter(np.random.default_rng(0).random((50, 50, 50)), 1)
    return add_volume(scene, Volume(values, np.diag([spacing] * 3 + [1.0])), "blotches")


@pytest.mark.parametrize(
    ("spacing", "message"),
    [pytest.param(3.0, "no MRI of a head", marks=pytest.mark.slow), (0.003, "voxel size")],
)
def test_what_is_no_head_is_refused_and_leaves_no_node(scene, spacing, message):
    scan = blotches(scene, spacing)
    count = scene.GetNumberOfNodes()
    with pytest.raises(InputError, match=message):
        propose_landmarks(scene, scan)
    assert scene.GetNumberOfNodes() == count


def test_landmarks_that_are_not_in_the_atlas_image_are_refused(scene):
    astray = add_points(scene, ATLAS[:2] + np.array([[0], [500]]), "astray", ["AC", "PC"])
    with pytest.raises(InputError, match="PC lie outside its image"):
        propose_landmarks(scene, blotches(scene, 3.0), atlas_landmarks=astray)


def sample(name):
    return binned(real_data.volume(sample_path(f"{name}.nii.gz")), 2)


@pytest.mark.parametrize("offset", [0, 1024])
def test_a_ct_is_told_by_its_values(scene, offset):
    t1 = sample("patient_t1")
    ct = scans.as_ct(t1, sample("atlas_t1").sample(points_of_grid(t1.grid), order=0, outside=0) > 0)
    with pytest.raises(InputError, match=r"is a CT.*coregister"):
        propose_landmarks(scene, add_volume(scene, Volume(ct.values + offset, ct.ijk_to_ras), "x"))


def test_a_pet_is_told_by_its_header_and_a_mask_by_its_values(scene):
    scan = blotches(scene, 3.0)
    set_modality(scan, "PT")
    with pytest.raises(InputError, match="is a PET"):
        propose_landmarks(scene, scan)
    t1 = sample("atlas_t1")
    with pytest.raises(InputError, match="mask"):
        propose_landmarks(scene, add_volume(scene, Volume(t1.values > 0, t1.ijk_to_ras), "x"))


@pytest.mark.slow
def test_a_slab_above_the_midbrain_is_refused_as_that(scene):
    top = add_volume(scene, scans.slab(sample("patient_t1"), 10, 80), "top")
    with pytest.raises(InputError, match=r"misses the midbrain.*coregister"):
        propose_landmarks(scene, top)


@pytest.mark.slow
def test_a_head_upside_down_keeps_its_left_and_right_and_agrees_with_the_raters(scene, data):
    motion = scans.rigid([20, 170, 30], [-80, 200, 50])
    scan = scans.moved(real_data.volume(data / "colin27" / "t1.nii.gz"), motion)
    result = propose_landmarks(scene, add_volume(scene, scan, "turned"))
    raters = apply_affine(motion, landmarks.afids(data / "colin27" / "landmarks.fcsv"))
    errors = np.linalg.norm(points_of(result.landmarks) - raters, axis=1)
    assert np.median(errors) <= 1.5
    assert set(np.array(landmarks.AFIDS)[errors > 4]) <= set(result.doubted)
    assert "left and right" in result.summary.remarks[-1]


@pytest.mark.slow
def test_a_hospitals_t2_and_flair_are_named_and_agree_on_the_midbrain(scene, data):
    found = []
    for name, contrast in (("patient01/study1_T2W", "T2"), ("patient01/study1_FLAIR", "FLAIR")):
        scan = real_data.volume(data / "clinical" / f"{name}.nii.gz")
        result = propose_landmarks(scene, add_volume(scene, scan, "scan"))
        assert result.contrast == contrast
        assert len(result.doubted) <= 8
        back = np.linalg.inv(scans.from_common_space(data, name))
        found.append(apply_affine(back, points_of(result.landmarks)[:14]))
    assert np.median(np.linalg.norm(found[0] - found[1], axis=1)) < 1.5

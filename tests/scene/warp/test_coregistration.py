import numpy as np
import pytest

from neuroharmonics.core.arrays import apply_affine
from neuroharmonics.core.errors import InputError
from neuroharmonics.core.volume import Volume
from neuroharmonics.data import sample_path
from neuroharmonics.nodes.transforms import to_vtk_matrix
from neuroharmonics.nodes.volumes import add_volume, volume_of
from neuroharmonics.scene import coregister
from neuroharmonics.warp import align_scans
from neuroharmonics.warp.proposing.images import binned, points_of_grid, resampled
from support import real_data, scans
from support.landmarks import ATLAS

MOTION = scans.rigid([-10, 8, 8], [12, 12, -11])


def sample(name):
    return binned(real_data.volume(sample_path(f"{name}.nii.gz")), 2)


def test_a_slab_under_a_transform_lies_on_the_whole_scan_once_put_under_the_new_one(scene):
    slab = scans.slab(sample("atlas_t2"), -26, 10)
    moving, fixed = add_volume(scene, slab, "slab"), add_volume(scene, sample("atlas_t1"), "T1")
    earlier = scene.AddNewNodeByClass("vtkMRMLLinearTransformNode")
    earlier.SetMatrixTransformToParent(to_vtk_matrix(MOTION))
    moving.SetAndObserveTransformNodeID(earlier.GetID())
    result = coregister(scene, moving, fixed)
    assert moving.GetParentTransformNode() is earlier
    assert result.summary["quality"] == "good"
    assert not result.summary.notices
    assert result.summary["turn"] == pytest.approx(15.1, abs=0.5)
    moving.SetAndObserveTransformNodeID(result.transform.GetID())
    places = volume_of(moving).grid.to_ras(slab.grid.to_indices(ATLAS[:14]))
    assert places == pytest.approx(ATLAS[:14], abs=0.6)


@pytest.mark.slow
def test_a_whole_scan_is_aligned_to_a_tilted_ct_that_lies_far_away():
    t1 = sample("patient_t1")
    brain = sample("atlas_t1").sample(points_of_grid(t1.grid), order=0, outside=0) > 0
    ct = scans.slab(scans.as_ct(t1, brain), -50, 70)
    tilt = np.eye(4)
    tilt[2, 1] = 0.25
    grid = scans.moved(ct, tilt).grid
    far = scans.rigid([15, 0, 5], [30, -160, 700])
    found = align_scans(t1, scans.moved(Volume(resampled(ct, grid), grid.ijk_to_ras), far))
    assert not found.poor
    assert apply_affine(found.matrix, ATLAS[:14]) == pytest.approx(
        apply_affine(far, ATLAS[:14]), abs=1
    )


@pytest.mark.slow
def test_a_head_of_another_size_is_said_to_fit_poorly(scene):
    t1 = sample("patient_t1")
    other = add_volume(scene, scans.moved(t1, np.diag([0.9, 0.95, 0.9, 1])), "other")
    summary = coregister(scene, other, add_volume(scene, t1, "T1")).summary
    assert summary["quality"] == "poor"
    assert "is poor" in summary.headline
    assert "do not plan on it" in summary.notices[0]


def test_what_cannot_be_aligned_is_refused(scene):
    blank = add_volume(scene, Volume(np.zeros((30, 30, 30)), np.diag([5, 5, 5, 1.0])), "blank")
    tiny = add_volume(scene, Volume(np.ones((30, 30, 30)), np.diag([0.1, 0.1, 0.1, 1])), "tiny")
    for pair, message in (
        ((blank, blank), "itself"),
        ((blank, tiny), "blank"),
        ((tiny, blank), "size"),
    ):
        with pytest.raises(InputError, match=message):
            coregister(scene, *pair)

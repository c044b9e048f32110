import numpy as np
import pytest

from neuroharmonics.core.volume import Volume
from neuroharmonics.nodes.volumes import add_volume, volume_of
from neuroharmonics.warp.proposing.images import binned

DEEP = np.array([[11.0, -13, -7], [-11, -13, -7], [0, 30, 5]])


@pytest.mark.slow
def test_a_t2_is_aligned_and_shown_on_the_patients_scan(open_panel):
    user = open_panel("AtlasWarp")
    t1, t2 = (user.widget.logic.loadSampleFile(f"atlas_{x}.nii.gz") for x in ("t1", "t2"))
    coarse = binned(volume_of(t2), 2)
    astray = coarse.ijk_to_ras.copy()
    astray[:3, 3] += (12, -9, 7)
    moving = add_volume(user.scene, Volume(coarse.values, astray), "T2")
    transform = user.task("coregister", moving=moving, fixed=t1).apply("LinearTransform")
    assert "Their edges fit" in user.ui.headline.text
    assert moving.GetParentTransformNode() is transform
    found = volume_of(moving).grid.to_indices(DEEP)
    assert found == pytest.approx(coarse.grid.to_indices(DEEP), abs=0.3)

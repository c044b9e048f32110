import numpy as np
import pytest
from scipy import ndimage

from neuroharmonics.core.errors import InputError
from neuroharmonics.core.volume import Volume
from neuroharmonics.nodes.markups import add_points
from neuroharmonics.nodes.volumes import add_volume
from neuroharmonics.scene.warp import propose_landmarks
from support.landmarks import ATLAS


def blotches(scene, spacing):
    values = ndimage.gaussian_filter(np.random.default_rng(0).random((50, 50, 50)), 1)
    return add_volume(scene, Volume(values, np.diag([spacing] * 3 + [1.0])), "blotches")


@pytest.mark.parametrize(("spacing", "message"), [(3.0, "No brain"), (0.003, "voxel size")])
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

import numpy as np
import pytest

from neuroharmonics import InputError, Notice
from neuroharmonics.core.volume import Volume
from neuroharmonics.nodes import add_label_map
from neuroharmonics.scene.warp.layers import layers_of


def test_an_atlas_without_labels_is_refused(scene):
    blank = add_label_map(scene, Volume(np.zeros((4, 4, 4), np.uint8), np.eye(4)), "blank")
    with pytest.raises(InputError, match="no labels to carry"):
        layers_of(blank)


def test_a_scan_given_as_the_atlas_is_flagged(scene):
    values = np.random.default_rng(0).integers(0, 200, (9, 9, 9), np.uint8)
    with pytest.warns(Notice, match="looks like a scan"):
        layers_of(add_label_map(scene, Volume(values, np.eye(4)), "t1"))

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from neuroharmonics.core.errors import InputError
from neuroharmonics.core.notices import Notice
from neuroharmonics.core.volume import Volume
from neuroharmonics.mesh.closest import SurfaceLocator
from neuroharmonics.mesh.topology import boundary_edges
from neuroharmonics.patch import Box, classify_tissues, remesh, white_surface
from neuroharmonics.patch.remeshing import smallest_angles
from neuroharmonics.patch.tissue import fit_tissues
from support.patch_shapes import phantom
from support.real_data import freesurfer_surface, volume

CENTRE = np.array([12.0, -5.0, 3.0])
WHOLE = Box(CENTRE, [34, 34, 34])


@pytest.mark.parametrize("scale", [1e-4, 1, 300])
def test_the_mixture_finds_three_gaussians_and_where_they_are_equally_likely(scale):
    random = np.random.default_rng(0)
    parts = [random.normal(*law) for law in ((30, 8, 5000), (70, 8, 30000), (110, 8, 10000))]
    model = fit_tissues(scale * np.concatenate(parts))
    assert model.means / scale == pytest.approx([30, 70, 110], abs=2.5)
    assert model.thresholds[1] / scale == pytest.approx(90 + 64 / 40 * np.log(3), abs=1)
    _, grey, white = model.densities(model.thresholds[1:])[0]
    assert grey == pytest.approx(white, rel=0.01)
    assert model.classify(scale * np.array([-50, 30, 70, 110, 900])).tolist() == [1, 1, 2, 3, 3]


@pytest.mark.parametrize("axes", [(1, 1, 1), (-1, 1, 1), (-0.8, -1, 1.5)])
def test_a_phantoms_surface_is_in_place_and_faces_the_grey_however_the_voxels_run(axes):
    tissues = classify_tissues(phantom(axes=axes), WHOLE)
    surface = white_surface(tissues)
    assert np.linalg.norm(surface.points - CENTRE, axis=1).mean() == pytest.approx(10, abs=0.2)
    assert surface.signed_volume == pytest.approx(4 / 3 * np.pi * 1000, rel=0.06)
    probes = CENTRE + np.array([[0, 0, 0], [-12.5, 0, 0], [13, 13, 0]])
    assert tissues.labels.sample(probes, order=0).tolist() == [3, 2, 1]


def test_the_surface_ends_on_the_faces_of_a_turned_box():
    axes = Rotation.from_rotvec([0.3, 0.5, -0.2]).as_matrix()
    box = Box(CENTRE + 10 * axes[0], [20, 32, 32], axes)
    surface = white_surface(classify_tissues(phantom(), box))
    assert ((surface.points - CENTRE) @ axes[0]).min() > -1e-6
    border = surface.points[boundary_edges(surface.triangles)]
    assert (border - CENTRE) @ axes[0] == pytest.approx(0, abs=0.01)
    assert surface.area == pytest.approx(2 * np.pi * 100, rel=0.06)


def test_a_second_piece_is_kept_only_on_request():
    one = phantom()
    pair = Volume(np.concatenate([one.values, one.values], axis=2), one.ijk_to_ras)
    tissues = classify_tissues(pair, Box(CENTRE, [200, 34, 34]))
    with pytest.warns(Notice, match="not joined"):
        largest = white_surface(tissues)
    assert white_surface(tissues, all_pieces=True).area == pytest.approx(2 * largest.area, rel=1e-3)


def test_masked_and_missing_voxels_get_no_class_and_fat_is_remarked_on():
    image = phantom()
    image.values[:3], image.values[-2:] = 0, np.nan
    image.values[3:5] = np.random.default_rng(0).normal(220, 30, (2, 36, 36))
    with pytest.warns(Notice, match="scalp"):
        labels = classify_tissues(image, Box(CENTRE, [99, 99, 99])).labels.values
    assert not labels[:3].any()
    assert not labels[-2:].any()
    assert labels[17, 17, 17] == 3


@pytest.mark.filterwarnings("ignore:The box holds too little CSF")
def test_without_csf_white_matter_is_not_split_in_two():
    random = np.random.default_rng(0)
    parts = [random.normal(*law) for law in ((80, 7, 4000), (112, 2, 8000), (119, 2, 8000))]
    assert 92 < fit_tissues(np.concatenate(parts)).thresholds[1] < 108


def test_unusable_regions_are_refused():
    image = phantom()
    with pytest.raises(InputError, match="misses the image"):
        classify_tissues(image, Box(CENTRE + 100, [20, 20, 20]))
    with pytest.raises(InputError, match="Enlarge the box"):
        classify_tissues(image, Box(CENTRE, [4, 4, 4]))
    with pytest.raises(InputError, match="not a mask"):
        classify_tissues(Volume(image.values > 50, image.ijk_to_ras), WHOLE)
    with pytest.raises(InputError, match="flat"):
        Box.between([0, 0, 0], [5, 0, 5])
    with pytest.raises(InputError, match="outside the box's intensities"):
        white_surface(classify_tissues(image, WHOLE), threshold=500)


@pytest.mark.slow
def test_a_temporal_lobe_lies_on_freesurfers_surface_and_evens_out_in_place(data):
    box = Box.between([-65, -25, -30], [-38, 5, 0])
    raw = white_surface(classify_tissues(volume(data / "freesurfer/brain.mgz"), box))
    evened = remesh(raw)
    white = SurfaceLocator(freesurfer_surface(data / "freesurfer/lh.white"))
    assert np.median(white.closest(evened.surface.points).distances) < 1
    before, after = (np.percentile(smallest_angles(s), 1) for s in (raw, evened.surface))
    assert before < 10 < 25 < after
    assert evened.shifts.mean() < 0.2

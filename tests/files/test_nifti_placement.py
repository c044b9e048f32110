"""Where a NIfTI volume lies, whatever its header's qform, sform and voxel sizes say."""

import nibabel
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from neuroharmonics import files
from neuroharmonics.nodes import volume_of
from support.by_slicer import volume_by_slicer

VALUES = np.arange(120, dtype="i2").reshape(4, 5, 6)
PLAIN = np.array([[1.0, 0, 0, 10], [0, 2, 0, 20], [0, 0, 3, 30], [0, 0, 0, 1]])


def write(path, qform, sform, codes, pixdim=1, kind=nibabel.Nifti1Header, units="mm"):
    """The header as given: saving an image would make it consistent. `pixdim` scales its own."""
    header = kind()
    header.set_data_shape(VALUES.shape)
    header.set_data_dtype("i2")
    header.set_xyzt_units(units)
    header.set_qform(qform, codes[0])
    header.set_sform(sform, codes[1])
    header["pixdim"][1:4] *= pixdim
    header["vox_offset"] = header.sizeof_hdr + 4
    path.write_bytes(header.binaryblock + bytes(4) + VALUES.tobytes("F"))
    return path


def places(volume):
    """Where each value lies. Slicer may turn the order of slices round."""
    indices = np.unravel_index(np.argsort(volume.values, axis=None), volume.values.shape)
    return volume.grid.to_ras(np.transpose(indices))


@pytest.mark.parametrize(
    ("sform", "codes", "pixdim", "last_voxel"),
    [
        (PLAIN, (1, 0), [-1, 1, 1], [7, 28, 45]),
        (PLAIN * [-1, 1, 1, 1], (1, 2), 1, [7, 28, 45]),
        (PLAIN * [2, 2, 2, 1], (0, 2), 1, [13, 28, 45]),
        (PLAIN + 0.2 * np.eye(4, k=3), (1, 2), 1, [13, 28, 45]),
    ],
    ids=["negative pixdim", "mirrored sform", "sform scale", "small shift"],
)
def test_a_header_that_contradicts_itself_is_placed_with_a_warning(
    sform, codes, pixdim, last_voxel, scene, tmp_path, notices
):
    volume = volume_of(
        files.read_volume(scene, write(tmp_path / "a.nii", PLAIN, sform, codes, pixdim))
    )
    np.testing.assert_allclose(places(volume)[-1], last_voxel, atol=1e-5)
    assert "a.nii contradicts itself" in notices[0]
    assert ("mirror" in notices[0]) == (last_voxel[0] == 7)


def random_form(random):
    turns = [
        Rotation.identity(),
        Rotation.random(None, random),
        Rotation.from_rotvec([0, 0, 3.1413]),
    ]
    matrix = np.eye(4)
    matrix[:3, :3] = turns[random.integers(3)].as_matrix() * random.uniform(0.4, 3, 3)
    matrix[:3, :3] *= random.choice([-1, 1], 3)
    matrix[:3, 3] = random.uniform(-100, 100, 3)
    return matrix


def test_any_header_is_placed_as_slicer_places_it(scene, tmp_path, notices):
    random, refused = np.random.default_rng(19), 0
    for _ in range(120):
        qform = random_form(random)
        changes = [np.eye(4), np.diag([-1, 1, 1, 1]), np.diag([2, 2, 2, 1])]
        changes += [
            np.eye(4) + 0.1 * np.eye(4, k=3),
            np.eye(4) + 0.2 * np.eye(4, k=2) * [0, 0, 1, 0],
        ]
        sforms = [*(qform @ change for change in changes), random_form(random)]
        choice, codes = random.integers(len(sforms)), random.choice([0, 1, 2, 4], 2).tolist()
        pixdim = [1, 1, 1, [-1, 1, 1], [1, -1, -1], [1, 0, 1], 1.5][random.integers(7)]
        units = random.choice(["mm"] * 5 + ["unknown", "micron", "meter"])
        case = (qform, sforms[choice], codes, pixdim)
        path = write(tmp_path / "a.nii", *case, units=units)
        notices.clear()
        ours, slicers = volume_of(files.read_volume(scene, path)), volume_by_slicer(scene, path)
        assert files.identify(path, look_at_voxels=False).slicer_reads == (slicers is not None)
        if slicers is None:
            refused += 1
            scale = {"micron": 1e-3, "meter": 1e3}.get(units, 1)
            np.testing.assert_allclose(ours.ijk_to_ras[:3] / scale, sforms[choice][:3], atol=1e-4)
        else:
            np.testing.assert_allclose(places(ours), places(slicers), 1e-6, 1e-4, err_msg=str(case))
        if pixdim == 1 and all(codes) and units in ("mm", "unknown"):
            assert bool(notices) == (choice != 0), case
        scene.Clear()
    assert 0 < refused < 30


def test_nifti_2_is_placed_as_nifti_1_is(scene, tmp_path):
    case = PLAIN, PLAIN * [-1, 1, 1, 1], (1, 2)
    two = write(tmp_path / "two.nii", *case, kind=nibabel.Nifti2Header)
    expected = places(volume_by_slicer(scene, write(tmp_path / "one.nii", *case)))
    np.testing.assert_allclose(
        places(volume_of(files.read_volume(scene, two))), expected, atol=1e-9
    )
    assert volume_by_slicer(scene, two) is None
    assert not files.identify(two).slicer_reads

import nibabel
import numpy as np
import pytest

from neuroharmonics.core.volume import Volume
from neuroharmonics.nodes.markups import add_points
from neuroharmonics.nodes.volumes import add_label_map, add_volume
from neuroharmonics.scene.warp import workflow
from support import scans
from support.landmarks import AFIDS, ATLAS, STN, synthetic_patient


@pytest.fixture(autouse=True)
def _coarse_jacobian(monkeypatch):
    """The map takes longer than the rest of a small warp. The command's tests make the real one."""
    monkeypatch.setattr(workflow, "JACOBIAN_VOXELS", 4000)


@pytest.fixture
def lists(scene):
    """The atlas's landmarks, and a patient's in reverse order."""
    patient = add_points(scene, synthetic_patient()[::-1], "patient", AFIDS[::-1])
    return add_points(scene, ATLAS, "atlas", AFIDS), patient


@pytest.fixture
def labels(scene):
    """A ball of radius 5 at each STN, on a grid that holds every landmark."""
    matrix = np.diag([1.0, 1.25, 1.0, 1.0])
    matrix[:3, 3] = -40, -85, -30
    image = Volume(np.zeros((60, 100, 80), np.int16), matrix)
    points = image.grid.to_ras(np.moveaxis(np.indices(image.values.shape), 0, -1))
    for value, centre in zip((16, 116), STN, strict=True):
        image.values[np.linalg.norm(points - centre, axis=-1) < 5] = value
    names = {16: ("Left STN", (1.0, 0.0, 0.0)), 116: ("Right STN", (0.0, 0.0, 1.0))}
    return add_label_map(scene, image, "labels", names)


@pytest.fixture
def scan(scene):
    """An oblique, anisotropic, left-handed grid around the patient's landmarks."""
    matrix = scans.rigid([5, -8, 10], [0, 0, 0]) @ np.diag([-1.1, 1.2, 1.4, 1])
    matrix[:3, 3] = [4, -15, -6] - matrix[:3, :3] @ [50, 60, 30]
    return add_volume(scene, Volume(np.ones((60, 120, 100), np.uint8), matrix), "scan")


@pytest.fixture
def atlas_file(tmp_path):
    """Save an image on a 1 mm grid around both STNs; `values` is a function of its RAS points."""

    def save(name, values, dtype=np.float32):
        matrix = np.eye(4)
        matrix[:3, 3] = -24, -26, -20
        points = np.moveaxis(np.indices((49, 27, 27)), 0, -1) + matrix[:3, 3]
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        nibabel.Nifti1Image(np.asarray(values(points)).astype(dtype), matrix).to_filename(path)
        return path

    return save

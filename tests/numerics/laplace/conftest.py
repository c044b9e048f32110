import pytest

from neuroharmonics.core.notices import collect_notices
from support.laplace_cases import patch
from support.real_data import freesurfer_surface


@pytest.fixture(autouse=True)
def notices():
    with collect_notices() as given:
        yield given


@pytest.fixture(scope="session")
def real_patch(data):
    """As many vertices of real cortex as the paper's planum temporale, and their distances from
    the middle."""
    return patch(freesurfer_surface(data / "freesurfer" / "lh.white"), 70_000, 1_346)

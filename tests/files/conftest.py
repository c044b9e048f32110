import pytest

from neuroharmonics.core.notices import collect_notices


@pytest.fixture(autouse=True)
def notices():
    """The notices given during the test."""
    with collect_notices() as given:
        yield given


@pytest.fixture
def saved(tmp_path):
    """``saved(name, text or bytes)`` writes a file and returns its path."""

    def save(name, content):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save

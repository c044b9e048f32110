import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def data():
    """The folder of real data that cannot ship with the project."""
    folder = os.environ.get("NEUROHARMONICS_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("needs real data: set NEUROHARMONICS_DATA (see docs/contributing.md)")
    return Path(folder)


@pytest.fixture
def scene():
    """A new, real MRML scene."""
    from neuroharmonics.nodes.host import new_scene

    return new_scene()


@pytest.fixture
def command(capfd):
    """Run ``neuroharmonics`` in this process: ``command("smooth", path, ..., code=0).err``."""
    from neuroharmonics.cli import main

    def run(*arguments, code=0):
        capfd.readouterr()
        returned = main([str(argument) for argument in arguments])
        printed = capfd.readouterr()
        assert returned == code, printed.err
        return printed

    return run

import os
import sys
from pathlib import Path

import pytest

from support.lacking import lacking


@pytest.fixture(scope="session")
def data():
    """The folder of real data that cannot ship with the project."""
    folder = os.environ.get("NEUROHARMONICS_DATA")
    if not folder or not Path(folder).is_dir():
        lacking("needs real data: set NEUROHARMONICS_DATA (see docs/contributing.md)")
    return Path(folder)


@pytest.fixture(autouse=True)
def _own_cache(tmp_path_factory, monkeypatch):
    """Keep group studies out of the user's cache, and out of each other's."""
    monkeypatch.setenv("NEUROHARMONICS_CACHE", str(tmp_path_factory.mktemp("cache")))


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


@pytest.fixture
def desktop(tmp_path, capfd):
    """The stand-in for Slicer. A test fails if a callback raised, or a message box is unread."""
    try:
        from standin.desktop import Desktop
        from standin.pythonqt import callback_errors
    except ImportError as error:
        lacking(f"Qt lacks a system library (.ci/run lists them): {error}")
    import slicer

    callback_errors.clear()
    desktop = Desktop(tmp_path)
    yield desktop
    desktop.close()
    del slicer.app, slicer.mrmlScene, slicer.modules
    if callback_errors:
        raise callback_errors[0]
    assert not desktop.messages
    # VTK prints what an observer raises, and carries on.
    printed = capfd.readouterr().err
    sys.stderr.write(printed)
    assert "Traceback" not in printed

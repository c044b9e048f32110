"""These tests run on the stand-in, and again inside a real Slicer: see tests/desktop."""

import os
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
IN_SLICER = "NEUROHARMONICS_INSIDE_SLICER" in os.environ


def pytest_configure(config):
    config.addinivalue_line("markers", "desktop: runs only inside a real Slicer")
    config.addinivalue_line("markers", "standin: runs only on the stand-in")


def pytest_runtest_setup(item):
    if item.get_closest_marker("standin" if IN_SLICER else "desktop"):
        pytest.skip(
            "for the stand-in" if IN_SLICER else "runs in the desktop: set NEUROHARMONICS_SLICER"
        )


if IN_SLICER:

    @pytest.fixture
    def desktop(request):
        """Slicer itself. A test fails on an error in its log, or if a message box is unread."""
        from desktop.real import Desktop

        desktop = Desktop(request.node.name)
        yield desktop
        desktop.close()
        assert not desktop.errors()
        assert not desktop.messages


@pytest.fixture
def open_panel(desktop):
    from standin.user import User

    users = []

    def open_it(name):
        users.append(User(desktop, desktop.open_panel(desktop.load_module(ROOT / name, name))))
        return users[-1]

    yield open_it
    for user in [] if desktop.real else users:
        user.widget.cleanup()

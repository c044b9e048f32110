from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


@pytest.fixture
def open_panel(desktop):
    from standin.user import User

    users = []

    def open_it(name):
        users.append(User(desktop, desktop.open_panel(desktop.load_module(ROOT / name, name))))
        return users[-1]

    yield open_it
    for user in users:
        user.widget.cleanup()

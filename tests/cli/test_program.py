import io

import pytest

from neuroharmonics.cli.program import COMMANDS
from neuroharmonics.cli.terminal import say
from neuroharmonics.data import sample_path


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_has_help_and_one_line_for_missing_arguments(command, name):
    assert COMMANDS[name][:30] in command(name, "--help").out
    assert len(command(name, code=2).err.splitlines()) == 1


def test_flags_are_not_abbreviated(command, tmp_path):
    assert "required: --out" in command("samples", "--ou", tmp_path, code=2).err


def test_ctrl_c_exits_130_and_writes_nothing(command, tmp_path, monkeypatch):
    def interrupt(self, fraction, message):
        raise KeyboardInterrupt

    monkeypatch.setattr("neuroharmonics.cli.terminal.ProgressLine.__call__", interrupt)
    surface = sample_path("lh_pial.vtp")
    command("smooth", surface, "thickness", "--fwhm", 5, "--out", tmp_path / "a.txt", code=130)
    assert not list(tmp_path.iterdir())


def test_a_terminal_without_greek_still_gets_the_message():
    stream = io.TextIOWrapper(io.BytesIO(), encoding="cp1252", newline="\n")
    say("λ = 2 mm²", stream)
    assert stream.buffer.getvalue() == b"\\u03bb = 2 mm\xb2\n"

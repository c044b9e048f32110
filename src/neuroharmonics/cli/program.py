"""Choosing a command, running it, and turning its outcome into an exit code."""

import argparse
import importlib
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NoReturn

import neuroharmonics
from neuroharmonics.core.errors import Cancelled, InputError, NeuroHarmonicsError

# Each is a module of this package with `add_arguments(parser)` and `run(args, context)`, which
# returns a summary. Only the chosen one is imported.
COMMANDS = {
    "demo": "run all three modules on the sample data",
    "samples": "copy the sample data into a folder",
    "propose": "find the atlas's landmarks in an MRI scan",
    "coregister": "align one of a patient's scans rigidly to another",
    "warp": "carry an atlas onto a patient through landmarks",
    "carry": "carry points, models and volumes through a saved warp, either way",
    "acpc": "write the AC-PC transform, and convert coordinates to and from it",
    "trajectory": "measure a path to a target, and what it passes through",
    "basis": "compute a surface's Laplace-Beltrami eigenpairs",
    "smooth": "smooth maps on a surface",
    "decompose": "take a map's coefficients in a saved basis",
    "reconstruct": "make the map back from its coefficients",
    "extract": "take the grey/white surface from a region of a T1 scan",
    "remesh": "even out a surface's triangles",
    "trace": "trace a sulcus, a gyrus or the shortest path between points",
    "cut": "cut a patch out of a surface",
    "paste": "put a patch's map back on the whole surface",
    "measure": "map curvature, thickness or a volume on a surface",
    "sphere": "map a closed surface or a label onto the sphere",
    "spharm": "fit weighted spherical harmonics and measure local area",
    "harmonics": "resample, average and compare saved fits; smooth on the sphere",
    "ball": "resample a surface map into a volume",
    "group": "test a table of subjects' maps or shapes, with corrected p-values",
    "convert": "write a file in another format",
}

BAD_INPUT = 2
INTERRUPTED = 130


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See '{self.prog} --help'.")


def main(arguments: Sequence[str] | None = None, *, scene: Any = None) -> int:
    """Run a command and return its exit code: 0, 2 for bad input, or 130 if interrupted.

    `arguments` default to the process's own. `scene` is for Slicer's batch mode; otherwise the
    command makes its own.
    """
    try:
        with _termination_as_interrupt():
            _run(list(sys.argv[1:] if arguments is None else arguments), scene)
    except SystemExit as stop:  # --help and --version
        return int(stop.code or 0)
    except (KeyboardInterrupt, Cancelled):
        return _fail("interrupted.", INTERRUPTED)
    except NeuroHarmonicsError as error:
        return _fail(f"error: {error}", BAD_INPUT)
    except MemoryError:
        return _fail("error: out of memory. Use smaller inputs or settings.", BAD_INPUT)
    return 0


def _run(arguments: list[str], scene: Any) -> None:
    parser = _Parser(
        prog="neuroharmonics",
        description=(neuroharmonics.__doc__ or "").partition("\n")[0],
        epilog="Research software, not a medical device.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=neuroharmonics.__version__)
    choices = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, purpose in COMMANDS.items():
        # Abbreviated flags are off: a flag added later could change what one means.
        own = choices.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)
        if arguments[:1] == [name]:
            command = importlib.import_module(f"neuroharmonics.cli.{name}")
            command.add_arguments(own)
            own.add_argument("--quiet", action="store_true", help="print only notices and errors")
    args = parser.parse_args(arguments)

    from neuroharmonics.cli.context import run_command

    run_command(command.run, args, scene)


def _fail(message: str, code: int) -> int:
    print(f"neuroharmonics: {message}", file=sys.stderr)
    return code


@contextmanager
def _termination_as_interrupt() -> Iterator[None]:
    """Let a plain ``kill`` unwind as Ctrl-C does, so that temporary files are removed."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous or signal.SIG_DFL)

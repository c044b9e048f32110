"""The command as a process of its own, where starting and ending take most of a short run."""

import atexit
import gc
import importlib
import os
import sys
from contextlib import suppress

from neuroharmonics.cli.program import COMMANDS, INTERRUPTED, main


def launch() -> None:
    """Run `main` on the process's arguments, and end the process with its exit code."""
    codes: list[int] = []
    # Handlers run last to first, so all that the command registers come before this one.
    atexit.register(_leave, codes)
    if sys.argv[1:] and sys.argv[1] in COMMANDS:
        with suppress(KeyboardInterrupt):
            _import_quickly(f"neuroharmonics.cli.{sys.argv[1]}")
            codes.append(main())
        codes.append(INTERRUPTED)
    else:
        codes.append(main())
    sys.exit(codes[0])


def _import_quickly(name: str) -> None:
    """MRML brings hundreds of libraries. Few of their functions are ever called, so they are
    bound on first use; and none of their objects are garbage, so nothing looks for any."""
    flags = sys.getdlopenflags() if sys.platform != "win32" else 0
    gc.disable()
    try:
        if sys.platform != "win32":
            sys.setdlopenflags(os.RTLD_LAZY)
        importlib.import_module(name)
    finally:
        if sys.platform != "win32":
            sys.setdlopenflags(flags)
        gc.freeze()
        gc.enable()


def _leave(codes: list[int]) -> None:
    """End without taking those libraries apart. Every file has been closed by now."""
    if codes:
        for stream in (sys.stdout, sys.stderr):
            with suppress(OSError, ValueError):
                stream.flush()
        os._exit(codes[0])

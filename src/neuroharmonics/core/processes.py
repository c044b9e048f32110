"""Running Python-heavy work in child processes, where threads would only wait for each other.

`multiprocessing` is of no use here: it forks the whole of Slicer, or runs the user's script again.
"""

import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from io import BufferedReader
from pathlib import Path
from typing import Any, cast

from neuroharmonics.core.errors import InputError

_START_SECONDS = 60
_ONE_THREAD = (
    "NEUROHARMONICS_THREADS",
    "OPENBLAS_NUM_THREADS",
    "OMP_NUM_THREADS",
    "MKL_NUM_THREADS",
)
_GREETING = b"neuroharmonics worker\n"


class ProcessPool:
    """Up to `count` children, each started on first need. Work must be a module's own function.

    Where no child can be started, the work is done on a thread of this process.
    """

    def __init__(self, count: int) -> None:
        self._threads = ThreadPoolExecutor(count)
        self._own = threading.local()
        self._children: list[subprocess.Popen[bytes]] = []
        self._lock, self._closed = threading.Lock(), False

    def submit(self, work: Callable[..., Any], /, *args: Any) -> Future[Any]:
        return self._threads.submit(self._run, work, args)

    def shutdown(self, *, cancel_futures: bool = True) -> None:
        """Stop at once, whatever is under way."""
        with self._lock:
            self._closed = True
        self._threads.shutdown(wait=False, cancel_futures=cancel_futures)
        for child in self._children:
            child.kill()
        self._threads.shutdown()
        for child in self._children:
            with suppress(OSError), child:  # closes its pipes, and waits for it
                pass

    def _run(self, work: Callable[..., Any], args: tuple[Any, ...]) -> Any:
        if not hasattr(self._own, "child"):
            self._own.child = self._start()
        if self._closed:
            return None
        if (child := self._own.child) is None:
            return work(*args)
        try:
            pickle.dump((work, args), child.stdin)
            child.stdin.flush()
            outcome, error = pickle.load(child.stdout)
        except (OSError, EOFError, pickle.UnpicklingError) as lost:
            del self._own.child
            raise InputError(
                "A worker process stopped, perhaps for lack of memory. Use fewer jobs."
            ) from lost
        if error is not None:
            raise error
        return outcome

    def _start(self) -> "subprocess.Popen[bytes] | None":
        # An application that embeds Python may name itself as the executable.
        if "python" not in Path(sys.executable or "").name.lower():
            return None
        paths = os.pathsep.join([str(Path(__file__).parents[2]), *filter(None, sys.path)])
        with self._lock:
            if self._closed:
                return None
            try:
                child = subprocess.Popen(
                    [sys.executable, "-m", __name__],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=subprocess.DEVNULL,
                    cwd=Path(__file__).parents[2],
                    env={**os.environ, **dict.fromkeys(_ONE_THREAD, "1"), "PYTHONPATH": paths},
                    creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
                )
            except OSError:
                return None
            self._children.append(child)
        assert child.stdin is not None
        assert child.stdout is not None
        patience = threading.Timer(_START_SECONDS, child.kill)
        patience.start()
        try:
            child.stdin.write(_GREETING)
            child.stdin.flush()
            # A launcher may print lines of its own first.
            return child if any(line.endswith(_GREETING) for line in child.stdout) else None
        except OSError:
            return None
        finally:
            patience.cancel()


def _serve() -> None:
    """Do what the parent sends, until it closes the pipe."""
    requests, replies = cast(BufferedReader, sys.stdin.buffer), os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # so that nothing that a library prints is taken for a reply
    replies.write(requests.readline())
    while True:
        replies.flush()
        if not requests.peek(1):
            return
        try:
            work, args = pickle.load(requests)
            reply: tuple[Any, Exception | None] = work(*args), None
        except Exception as error:
            reply = None, error
        pickle.dump(reply, replies)


if __name__ == "__main__":
    _serve()

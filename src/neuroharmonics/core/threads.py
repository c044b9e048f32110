"""Running numpy work on several threads."""

import ctypes
import itertools
import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import AbstractContextManager, contextmanager
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

from neuroharmonics.core.progress import Progress, silent

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")


def thread_count() -> int:
    """``NEUROHARMONICS_THREADS`` if set, else the cores that this process may use, up to 8."""
    asked = os.environ.get("NEUROHARMONICS_THREADS", "")
    if asked.isdecimal() and int(asked) > 0:
        return int(asked)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, 8)


def single_threaded_blas() -> AbstractContextManager[Any]:
    """Keep BLAS on one thread inside the block.

    Its threads wait for each other at every call, which on busy cores makes many small calls
    several times slower.
    """
    controller = None if _bundled_openblas() else _blas_controller()
    return _one_thread() if controller is None else controller.limit(limits=1, user_api="blas")


@cache
def _blas_controller() -> Any:
    import scipy.linalg  # noqa: F401  (the controller sees only libraries already loaded)

    try:
        import threadpoolctl
    except ImportError:
        return None
    return threadpoolctl.ThreadpoolController()


@contextmanager
def _one_thread() -> Iterator[None]:
    counts = [(set_count, get_count()) for get_count, set_count in _bundled_openblas()]
    for set_count, _ in counts:
        set_count(1)
    try:
        yield
    finally:
        for set_count, count in counts:
            set_count(count)


@cache
def _bundled_openblas() -> list[tuple[Any, Any]]:
    """The functions that get and set the thread count, in numpy's and scipy's own OpenBLAS.

    Slicer has those two wheels, but no threadpoolctl, which serves any other build.
    """
    import numpy
    import scipy

    found: list[tuple[Any, Any]] = []
    for package in (Path(numpy.__file__).parent, Path(scipy.__file__).parent):
        folders = (package.with_suffix(".libs"), package / ".dylibs")
        for path in (path for folder in folders for path in folder.glob("*openblas*")):
            try:
                library = ctypes.CDLL(str(path))
            except OSError:
                continue
            for prefix, suffix in itertools.product(("scipy_", ""), ("64_", "")):
                names = [f"{prefix}openblas_{verb}_num_threads{suffix}" for verb in ("get", "set")]
                if all(hasattr(library, name) for name in names):
                    found.append((library[names[0]], library[names[1]]))
                    break
    return found


def parallel_map(
    work: Callable[[Item], Outcome],
    items: Iterable[Item],
    progress: Progress = silent,
    message: str = "",
) -> list[Outcome]:
    """``[work(item) for item in items]`` on `thread_count` threads, with BLAS on one each.

    `progress` is called from this thread, several times a second, so a panel stays responsive.
    When it or any item raises, items not yet begun are dropped.
    """
    with single_threaded_blas(), ThreadPoolExecutor(thread_count()) as pool:
        futures = [pool.submit(work, item) for item in items]
        try:
            outcomes: list[Outcome] = []
            for future in futures:
                progress(len(outcomes) / len(futures), message)
                while not future.done() and not wait([future], timeout=0.2).done:
                    progress(len(outcomes) / len(futures), message)
                outcomes.append(future.result())
            return outcomes
        finally:
            pool.shutdown(cancel_futures=True)

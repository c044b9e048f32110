"""Running numpy work on several threads."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import AbstractContextManager, nullcontext
from functools import cache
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


@cache
def _blas_controller() -> Any:
    try:
        import scipy.linalg  # noqa: F401  (the controller sees only libraries already loaded)
        import threadpoolctl
    except ImportError:
        return None
    return threadpoolctl.ThreadpoolController()


def single_threaded_blas() -> AbstractContextManager[Any]:
    """Keep BLAS on one thread inside the block. Does nothing without threadpoolctl."""
    controller = _blas_controller()
    return nullcontext() if controller is None else controller.limit(limits=1, user_api="blas")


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

"""Long items of work on several threads, which stop soon after a cancel."""

import threading
from collections.abc import Callable, Iterable
from typing import TypeVar

from neuroharmonics.core.errors import Cancelled
from neuroharmonics.core.progress import Progress
from neuroharmonics.core.threads import parallel_map

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")
Check = Callable[[], None]
"""Raises once the job is cancelled. Unlike a progress callback, any thread may call it."""


def stoppable_map(
    work: Callable[[Item, Check], Outcome], items: Iterable[Item], progress: Progress, message: str
) -> list[Outcome]:
    """`parallel_map`, for items that take seconds and call `check` as they go."""
    stop = threading.Event()

    def check() -> None:
        if stop.is_set():
            raise Cancelled("Cancelled.")

    def report(fraction: float, message: str) -> None:
        try:
            progress(fraction, message)
        except BaseException:
            stop.set()
            raise

    return parallel_map(lambda item: work(item, check), items, report, message)

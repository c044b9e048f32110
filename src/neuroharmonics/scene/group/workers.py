"""Where the work on each subject is done: on this machine, or on a Dask cluster.

Workers are sent arrays and send arrays back, so they need neither the files nor the cache.
"""

import time
import warnings
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, ThreadPoolExecutor, wait
from contextlib import closing, contextmanager
from typing import Any

import neuroharmonics
from neuroharmonics.core.arrays import Array
from neuroharmonics.core.errors import InputError
from neuroharmonics.core.optional import require
from neuroharmonics.core.processes import ProcessPool
from neuroharmonics.core.progress import Progress
from neuroharmonics.core.threads import single_threaded_blas, thread_count
from neuroharmonics.files.inputs import PathLike
from neuroharmonics.scene.group.cache import SubjectCache, default_cache_folder
from neuroharmonics.scene.group.table import SubjectTable
from neuroharmonics.stats.measures import as_worker

Outcome = dict[str, Array]
"""Arrays by name. There are always "values" and "notices"."""
Work = Callable[..., Outcome]
Pending = Future[Outcome]

CONNECTION_SECONDS = 15.0
NO_WORKER_SECONDS = 120.0
_MOST_JOBS = 256
_MOST_IN_FLIGHT = 64
_WORTH_PROCESSES = 8  # subjects
_PAUSED = "Finished subjects are cached: run the study again to resume."


@contextmanager
def open_workers(
    cache: bool | PathLike, jobs: int | None, scheduler: str | None
) -> Iterator["Workers"]:
    """`cache` is a folder, True for the user's own, or False. Nothing starts until it is needed."""
    if jobs is not None and (scheduler or not 1 <= jobs <= _MOST_JOBS):
        raise InputError(f"Give either 1 to {_MOST_JOBS} jobs on this machine, or a scheduler.")
    folder = default_cache_folder() if cache is True else cache or None
    with closing(Workers(SubjectCache(folder), jobs or thread_count(), scheduler)) as workers:
        yield workers


class Workers:
    def __init__(self, cache: SubjectCache, jobs: int, scheduler: str | None) -> None:
        self.cache, self._jobs, self._scheduler = cache, jobs, scheduler
        self._pool: _Machine | _Cluster | None = None

    def each(
        self,
        table: SubjectTable,
        keys: Sequence[str],
        work: Work,
        arguments: Callable[[int], tuple[Any, ...]],
        progress: Progress,
        *,
        done: str,
        holds_the_gil: bool = False,
    ) -> tuple[list[Outcome], set[int]]:
        """``work(*arguments(row))`` for each row whose key is not in the cache, a few at a time.

        Returns every row's outcome, and the rows that had to be computed. `done` is the word for
        progress, such as "Measured". Work that `holds_the_gil` gets processes, not threads.
        """
        outcomes: dict[int, Outcome] = {}
        for row, key in enumerate(keys):
            progress(len(outcomes) / len(keys), "Looking in the cache")
            if (found := self.cache.load(key)) is not None:
                outcomes[row] = found
        waiting = deque(row for row in range(len(keys)) if row not in outcomes)
        computed = set(waiting)
        if waiting:
            pool = self._opened(holds_the_gil and len(waiting) >= _WORTH_PROCESSES)
            running: dict[Pending, int] = {}
            with single_threaded_blas():
                while waiting or running:
                    count = len(outcomes)
                    progress(count / len(keys), f"{done} {count} of {len(keys)} subjects")
                    if len(running) < pool.room() and waiting:
                        row = waiting.popleft()
                        running[pool.submit(work, arguments(row))] = row
                    full = not waiting or len(running) >= pool.room()
                    for future in wait(running, 0.2 if full else 0, FIRST_COMPLETED).done:
                        row = running.pop(future)
                        try:
                            outcomes[row] = pool.result(future)
                        except InputError as error:
                            raise InputError(f"In {table.describe([row])}: {error}") from error
                        self.cache.save(keys[row], outcomes[row])
            self.cache.trim()
        return [outcomes[row] for row in range(len(keys))], computed

    def close(self) -> None:
        if self._pool is not None:
            self._pool.close()
        self._pool = None

    def _opened(self, processes: bool) -> "_Machine | _Cluster":
        if self._scheduler:
            self._pool = self._pool or _Cluster(self._scheduler)
        elif processes and self._jobs > 1:
            self.close()
            self._pool = _Machine(ProcessPool(self._jobs), self._jobs)
        else:
            self._pool = self._pool or _Machine(ThreadPoolExecutor(self._jobs), self._jobs)
        return self._pool


class _Machine:
    def __init__(self, pool: ThreadPoolExecutor | ProcessPool, jobs: int) -> None:
        self._pool, self._jobs = pool, jobs

    def room(self) -> int:
        """How many subjects to have under way at once."""
        return self._jobs + 1

    def submit(self, work: Work, args: tuple[Any, ...]) -> Pending:
        return self._pool.submit(work, *args)

    def result(self, future: Pending) -> Outcome:
        return future.result()

    def close(self) -> None:
        self._pool.shutdown(cancel_futures=True)


class _Cluster:
    """The arrays travel inside each task, which the scheduler holds until it is done. So a lost
    worker takes nothing with it, as it would if they were scattered."""

    def __init__(self, scheduler: str) -> None:
        distributed = require("distributed", "to use a Dask cluster")
        try:
            self._client = distributed.Client(
                scheduler, timeout=CONNECTION_SECONDS, set_as_default=False
            )
        except (OSError, ValueError, RuntimeError) as error:
            raise InputError(
                f"Cannot reach a Dask scheduler at {scheduler} ({error}). Start one with `dask "
                "scheduler`, and give the address that it prints."
            ) from error
        self._executor = self._client.get_executor(pure=False)
        self._threads, self._asked, self._staffed = 0, -float("inf"), time.monotonic()

    def room(self) -> int:
        now = time.monotonic()
        if now - self._asked > 1:
            with self._losses():
                self._threads, self._asked = sum(self._client.nthreads().values()), now
            if self._threads:
                self._staffed = now
            elif now - self._staffed > NO_WORKER_SECONDS:
                raise InputError(
                    f"The Dask cluster has had no worker for {NO_WORKER_SECONDS:g} s. Start one "
                    f"with `dask worker ADDRESS`. {_PAUSED}"
                )
        return min(2 * self._threads + 1, _MOST_IN_FLIGHT)

    def submit(self, work: Work, args: tuple[Any, ...]) -> Pending:
        with self._losses(), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self._executor.submit(as_worker, neuroharmonics.__version__, work, *args)

    def result(self, future: Pending) -> Outcome:
        with self._losses():
            return future.result()

    def close(self) -> None:
        self._client.close()

    @contextmanager
    def _losses(self) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except (Exception, CancelledError) as error:  # Dask's failures share no base class
            raise InputError(
                f"The Dask cluster failed ({type(error).__name__}: {str(error)[:200]}). Check that "
                f"the scheduler and workers run, with NeuroHarmonics installed. {_PAUSED}"
            ) from error

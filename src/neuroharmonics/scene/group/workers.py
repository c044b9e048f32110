"""Where subjects are measured: on this machine's threads, or on a Dask cluster.

Workers are sent arrays and send arrays back, so they need neither the files nor the cache.
"""

import time
import warnings
from collections.abc import Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, Protocol

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.errors import InputError
from neuroharmonics.core.optional import require
from neuroharmonics.core.threads import single_threaded_blas
from neuroharmonics.stats.measures import Recipe, Subject, measure_remotely, measure_subject

Pending = Future[dict[str, Array]]

CONNECTION_SECONDS = 15.0
NO_WORKER_SECONDS = 120.0
_MOST_IN_FLIGHT = 64
_PAUSED = "Finished subjects are cached: run the study again to resume."


class Workers(Protocol):
    def room(self) -> int:
        """How many subjects to have under way at once. Raises if none can be measured."""

    def submit(self, subject: Subject, recipe: Recipe) -> Pending: ...

    def result(self, future: Pending) -> dict[str, Array]: ...


@contextmanager
def open_workers(jobs: int, scheduler: str | None) -> Iterator[Workers]:
    if not scheduler:
        pool = ThreadPoolExecutor(jobs)
        with single_threaded_blas():
            try:
                yield _Threads(pool, jobs)
            finally:
                pool.shutdown(cancel_futures=True)
        return
    distributed = require("distributed", "to use a Dask cluster")
    try:
        client = distributed.Client(scheduler, timeout=CONNECTION_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(
            f"Cannot reach a Dask scheduler at {scheduler} ({error}). Start one with `dask "
            "scheduler`, and give the address that it prints."
        ) from error
    executor = client.get_executor(pure=False)
    try:
        yield _Cluster(client, executor)
    finally:
        client.close()


class _Threads:
    def __init__(self, pool: ThreadPoolExecutor, jobs: int) -> None:
        self._pool, self._jobs = pool, jobs

    def room(self) -> int:
        return self._jobs + 1

    def submit(self, subject: Subject, recipe: Recipe) -> Pending:
        return self._pool.submit(measure_subject, subject, recipe)

    def result(self, future: Pending) -> dict[str, Array]:
        return future.result()


class _Cluster:
    """The arrays travel inside each task, which the scheduler holds until it is done. So a lost
    worker takes nothing with it, as it would if they were scattered."""

    def __init__(self, client: Any, executor: Any) -> None:
        self._client, self._executor = client, executor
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

    def submit(self, subject: Subject, recipe: Recipe) -> Pending:
        with self._losses(), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self._executor.submit(measure_remotely, subject, recipe)

    def result(self, future: Pending) -> dict[str, Array]:
        with self._losses():
            return future.result()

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

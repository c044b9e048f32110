import os
import sys
import time

import pytest

from neuroharmonics.core.errors import InputError, require_choice
from neuroharmonics.core.processes import ProcessPool


@pytest.fixture
def pool():
    pool = ProcessPool(1)
    yield pool
    pool.shutdown()


def test_a_child_returns_results_and_errors_whatever_it_prints(pool):
    assert pool.submit(print, "noise").result() is None
    assert pool.submit(os.getpid).result() != os.getpid()
    with pytest.raises(InputError, match="The side"):
        pool.submit(require_choice, "The side", "up", ("left", "right")).result()


def test_a_child_that_dies_is_an_error_and_is_replaced(pool):
    with pytest.raises(InputError, match="worker process stopped"):
        pool.submit(os._exit, 1).result()
    assert pool.submit(pow, 2, 5).result() == 32


def test_shutting_down_does_not_wait_for_the_work(pool):
    pool.submit(os.getpid).result()
    endless = pool.submit(time.sleep, 1e6)
    pool.shutdown()
    assert endless.done()


@pytest.mark.parametrize("executable", ["SlicerApp-real", "no-such-folder/python"])
def test_without_a_python_to_start_the_work_is_done_here(pool, monkeypatch, executable):
    monkeypatch.setattr(sys, "executable", executable)
    assert pool.submit(os.getpid).result() == os.getpid()

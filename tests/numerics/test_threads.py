import numpy as np
import pytest
import scipy.linalg  # noqa: F401
import threadpoolctl

from neuroharmonics.core import threads


def blas_threads():
    found = threadpoolctl.threadpool_info()
    return {each["num_threads"] for each in found if each["user_api"] == "blas"}


def test_blas_is_held_to_one_thread_without_threadpoolctl(monkeypatch):
    if not threads._bundled_openblas():
        pytest.skip("numpy and scipy use a BLAS that their wheels do not bring")
    monkeypatch.setattr(threads, "_blas_controller", lambda: None)
    with threadpoolctl.threadpool_limits(2, "blas"):
        with threads.single_threaded_blas():
            assert blas_threads() == {1}
            assert np.vdot(np.ones(50_000), np.ones(50_000)) == pytest.approx(50_000)
        assert blas_threads() == {2}

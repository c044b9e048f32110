import os
import socket
import subprocess
import sys
import time

import numpy as np
import pytest

from neuroharmonics.core.errors import Cancelled, InputError
from neuroharmonics.nodes.models import map_of
from neuroharmonics.scene.group import workers
from neuroharmonics.scene.group.cache import SubjectCache

pytestmark = pytest.mark.filterwarnings("ignore::neuroharmonics.core.notices.Notice")


@pytest.mark.slow
def test_an_added_or_changed_subject_costs_one_fit_and_new_settings_cost_all(
    study, tmp_path, columns
):
    def computed(**options):
        usual = {"cache": tmp_path / "cache", "measure": "volume"}
        return study(**{**usual, **options}).summary["computed"]

    last = {name: cells.pop() for name, cells in columns.items()}
    assert computed() == 19
    for name, cell in last.items():
        columns[name].insert(0, cell)
    assert computed() == 1
    (tmp_path / "s3.vtp").rename(tmp_path / "renamed.vtp")
    columns["surface"][4] = "renamed.vtp"
    assert computed(covariates=["age"]) == 0
    np.save(tmp_path / "s3.npy", np.load(tmp_path / "s3.npy") + 1e-9)
    assert computed() == 1
    assert computed(sigma=0.02) == computed(measure="data") == 20


@pytest.mark.slow
def test_a_cancelled_study_resumes_and_gives_the_same_result(study, scene, tmp_path):
    def cancel(fraction, message):
        if len(list(tmp_path.glob("cache/*.npz"))) >= 7:
            raise Cancelled

    nodes = scene.GetNumberOfNodes()
    with pytest.raises(Cancelled):
        study(cache=tmp_path / "cache", progress=cancel)
    assert scene.GetNumberOfNodes() == nodes
    resumed = study(cache=tmp_path / "cache")
    assert 7 <= resumed.summary["cached"] < 20
    np.testing.assert_allclose(resumed.values, study(jobs=1).values, rtol=1e-9, atol=1e-11)
    np.testing.assert_allclose(resumed.values, study(jobs=3).values, rtol=1e-9, atol=1e-11)


@pytest.mark.slow
def test_damaged_or_pickled_entries_are_computed_again(study, tmp_path):
    first = study(cache=tmp_path / "cache")
    cut, flipped, pickled = sorted(tmp_path.glob("cache/*.npz"))[:3]
    cut.write_bytes(cut.read_bytes()[:2000])
    content = bytearray(flipped.read_bytes())
    content[len(content) // 2] ^= 1
    flipped.write_bytes(content)
    with np.load(pickled) as entry:
        members = dict(entry)
    np.savez(pickled, **{**members, "values": members["values"].astype(object)})
    again = study(cache=tmp_path / "cache")
    assert again.summary["computed"] == 3
    np.testing.assert_allclose(again.values, first.values, rtol=1e-9, atol=1e-11)


def test_a_cache_that_cannot_be_written_costs_only_a_notice(study, tmp_path):
    notices = study(cache=tmp_path / "s0.vtp" / "cache").summary.notices
    assert sum("not being cached" in notice for notice in notices) == 1


def test_a_full_cache_loses_only_its_own_oldest_entries(tmp_path):
    cache, keys = SubjectCache(tmp_path), [letter * 64 for letter in "abc"]
    (tmp_path / "notes.npz").write_text("not ours")
    for age, key in enumerate(keys):
        cache.save(key, {"values": np.zeros(1000), "notices": np.array([], dtype=str)})
        os.utime(tmp_path / f"subject-{key}.npz", (age, age))
    cache.trim(most_bytes=20_000)
    assert [cache.load(key) is not None for key in keys] == [False, True, True]
    assert (tmp_path / "notes.npz").exists()


@pytest.fixture
def scheduler():
    """A real Dask scheduler on loopback, with no workers and no dashboard."""
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=0,
        host="127.0.0.1",
        protocol="tcp://",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    ) as cluster:
        yield cluster


@pytest.fixture
def two_workers(scheduler, tmp_path_factory):
    """Two ``dask worker`` processes by name."""
    flags = "--host 127.0.0.1 --nthreads 1 --no-nanny --no-dashboard --dashboard-address "
    flags += "127.0.0.1:0 --death-timeout 60 --lifetime 180s"
    start = [sys.executable, "-m", "dask", "worker", scheduler.scheduler_address, *flags.split()]
    folder = tmp_path_factory.mktemp("workers")
    started = {
        name: subprocess.Popen([*start, "--name", name, "--local-directory", folder], cwd=folder)
        for name in ("one", "two")
    }
    try:
        deadline = time.monotonic() + 90
        while len(scheduler.scheduler.workers) < 2:
            assert time.monotonic() < deadline, "the workers did not start"
            time.sleep(0.1)
        yield started
    finally:
        for process in started.values():
            process.kill()
            process.wait()


@pytest.mark.slow
def test_a_cluster_that_loses_a_busy_worker_midway_gives_the_serial_result(
    study, scheduler, two_workers
):
    killed, deadline = [], time.monotonic() + 120

    def kill_a_busy_worker(fraction, message):
        assert time.monotonic() < deadline
        midway = message.startswith("Measured") and int(message.split()[1]) >= 6
        busy = [w.name for w in list(scheduler.scheduler.workers.values()) if w.processing]
        if midway and busy and not killed:
            two_workers[busy[0]].kill()
            killed.append(busy[0])

    address = scheduler.scheduler_address
    remote = study(measure="volume", scheduler=address, progress=kill_a_busy_worker)
    serial = study(measure="volume", jobs=1)
    assert killed
    np.testing.assert_allclose(remote.values, serial.values, rtol=1e-9, atol=1e-11)
    for name in ("t", "p_rft", "p_permutation", "q_fdr"):
        ours, theirs = map_of(remote.model, name), map_of(serial.model, name)
        np.testing.assert_allclose(ours, theirs, 1e-6, 0.01 if name == "p_permutation" else 1e-9)


def test_a_cluster_without_workers_is_an_error_and_no_hang(study, scheduler, monkeypatch):
    monkeypatch.setattr(workers, "NO_WORKER_SECONDS", 0.5)
    with pytest.raises(InputError, match="no worker"):
        study(scheduler=scheduler.scheduler_address)


def test_a_scheduler_that_stops_midway_is_an_error_and_no_hang(study, scheduler, monkeypatch):
    monkeypatch.setattr(workers, "CONNECTION_SECONDS", 1)
    deadline = time.monotonic() + 60

    def stop(fraction, message):
        assert time.monotonic() < deadline
        if message.startswith("Measured"):
            scheduler.close()

    with pytest.raises(InputError, match="cluster failed"):
        study(scheduler=scheduler.scheduler_address, progress=stop)


def test_a_scheduler_that_does_not_answer_is_an_error(study, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(workers, "CONNECTION_SECONDS", 0.3)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))  # held, but not listening
        with pytest.raises(InputError, match="Cannot reach"):
            study(scheduler=f"tcp://127.0.0.1:{ours.getsockname()[1]}")

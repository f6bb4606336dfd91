import gc
import logging
import os
import signal

import pytest
from distributed import Client, LocalCluster

from fuimd.cluster import shipping
from fuimd.engine.warm import warm_up_engine
from tests.daemon.harness import wait_for


def local_cluster(workers, **options):
    return LocalCluster(
        n_workers=workers, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0",
        silence_logs=logging.CRITICAL, **options,
    )  # fmt: skip


def tasks_run(client):
    return sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())


def kill_workers(client, count=1):
    """Those that hold most. Their nannies start new ones."""
    held, pids = client.has_what(), client.run(os.getpid)
    victims = sorted(pids, key=lambda worker: -len(held[worker]))[:count]
    for worker in victims:
        os.kill(pids[worker], signal.SIGKILL)
    return victims


def wait_for_new_workers(client, victims):
    wait_for(lambda: len(client.nthreads().keys() - set(victims)) == 2, "new workers")


def wait_until_freed(client):
    gc.collect()  # An earlier test's exception may hold its futures.
    wait_for(lambda: not any(client.has_what().values()), "the segments to be freed", 30)


@pytest.fixture(scope="module")
def client():
    warm_up_engine()
    with local_cluster(2) as cluster, Client(cluster, set_as_default=False) as connected:
        yield connected


@pytest.fixture
def small_segments(monkeypatch):
    """Takes a few hundred baskets down the paths of millions."""
    monkeypatch.setattr("fuimd.window.sliding.MAX_BASKETS", 24)
    monkeypatch.setattr("fuimd.window.segment_list._JOIN_UP_TO", 16)
    monkeypatch.setattr(shipping, "SEALED", 8)
    monkeypatch.setattr(shipping, "LEAST_RUN", 60)
    monkeypatch.setattr("fuimd.together.counts._CELLS_AT_ONCE", 150)


@pytest.fixture
def caplog(caplog):
    """A local cluster silences every stream handler that it finds, this one too."""
    caplog.set_level(logging.WARNING)
    return caplog

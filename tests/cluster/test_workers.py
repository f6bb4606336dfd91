"""On a real Dask cluster, answers are those of a local run."""

import random

import pytest
from distributed import Client

import fuimd
from deploy.kafka.broker import free_port
from fuimd.cluster import tasks
from fuimd.miner.partitions import PartitionSearches
from tests.alerts.test_detector import planted, season
from tests.cluster.conftest import (
    kill_workers,
    local_cluster,
    tasks_run,
    wait_for_new_workers,
    wait_until_freed,
)
from tests.daemon.harness import wait_for
from tests.miner.test_budgets import large_basket
from tests.samples import basket, shop, spin
from tests.together.test_finder import kits

SPREAD_OUT = "one worker searches everything"


def records(stream, **options):
    engine = fuimd.Engine(**options)
    return [fuimd.to_record(each) for one in stream for each in engine.push(one)]


def test_one_search_equals_a_local_one_on_skewed_parts_and_keeps_nothing(client, small_segments, caplog):
    by_parts = 0
    for seed in range(10):
        chance = random.Random(seed)
        stream = [*kits(seed, 200), *shop(40, seed), *kits(seed + 50, 90)]
        options = chance.choice([{"min_utility": "1%"}, {"min_utility": 300}, {"top_k": 15}, {}]) | {
            "membership": chance.choice(["paper", "crisp", "fit"]),
            "min_baskets": chance.choice([1, 3, 9]),
            "min_length": chance.choice([1, 1, 2]),
            "max_length": 4,
            "max_results": chance.choice([7, 10_000, 10_000]),
            "together": 20,
        }
        before = tasks_run(client)
        caplog.clear()
        remote = fuimd.mine(stream, scheduler=client.scheduler.address, **options)
        assert fuimd.to_record(remote) == fuimd.to_record(fuimd.mine(stream, **options)), seed
        assert tasks_run(client) > before + 10
        by_parts += SPREAD_OUT not in caplog.text and bool(remote.together and remote.itemsets)
    assert by_parts >= 7
    wait_until_freed(client)


def test_small_homes_are_searched_together(client, small_segments, monkeypatch):
    monkeypatch.setattr("fuimd.cluster.shipping.PARTITIONS", 64)
    monkeypatch.setattr("fuimd.cluster.shipping.LEAST_RUN", 1)
    executors, search = [], PartitionSearches.search

    def counting(self, groups, thresholds):
        executors.extend(len({each.executor for each in group}) for group in groups)
        return search(self, groups, thresholds)

    monkeypatch.setattr(PartitionSearches, "search", counting)
    remote = fuimd.mine(shop(1200), scheduler=client.scheduler.address, min_utility="1%")
    assert remote.itemsets == fuimd.mine(shop(1200), min_utility="1%").itemsets
    assert min(executors[:-1]) > 1


def test_a_threshold_of_nothing_is_searched_on_one_worker(client, small_segments, caplog):
    remote = fuimd.mine(shop(200), scheduler=client.scheduler.address, min_utility=0)
    assert remote.itemsets == fuimd.mine(shop(200), min_utility=0).itemsets
    assert SPREAD_OUT in caplog.text


@pytest.mark.parametrize(
    "options",
    [{"window": 500, "every": 130, "baseline": 500}, {"window": "1d", "every": "12h", "season": "1d"}],
)
def test_rounds_and_alerts_equal_local_ones_though_a_worker_dies_in_a_round(client, monkeypatch, options):
    monkeypatch.setattr("fuimd.cluster.shipping.SEALED", 50)
    monkeypatch.setattr("fuimd.cluster.shipping.LEAST_RUN", 200)
    stream = list(season(5, planted({"tea": 1, "jam": 3}, range(4, 5), 0.2)))
    options = options | {"min_utility": "0.5%"}
    expected, victims, wait = records(stream, **options), [], tasks.ClusterTask._wait
    calls = iter(range(10**9))

    def wait_or_kill(self, future, cancelled):
        if next(calls) == 100:
            victims.extend(kill_workers(client))
        return wait(self, future, cancelled)

    monkeypatch.setattr(tasks.ClusterTask, "_wait", wait_or_kill)
    assert records(stream, scheduler=client.scheduler.address, **options) == expected
    assert victims
    assert any(each["type"] == "alert" for each in expected)
    wait_for_new_workers(client, victims)


def test_the_time_budget_stops_the_workers(client):
    options = {"min_utility": 100, "time_budget": "1s", "max_results": 10_000}
    result = fuimd.mine([large_basket(600)], scheduler=client.scheduler.address, **options)
    assert result.incomplete_reason == "time_budget"
    assert len(result.itemsets) > 0


def test_a_search_that_is_cancelled_frees_its_worker(client):
    engine = fuimd.Engine(scheduler=client.scheduler.address)
    task = tasks.ClusterExecutor(engine._factory.cluster).submit(spin, stoppable=True)

    def busy():
        return any(client.run(lambda dask_worker: dask_worker.state.executing_count).values())

    wait_for(busy, "the task to start")
    with pytest.raises(tasks.CancelledError):
        task.result(lambda: True)
    wait_for(lambda: not busy(), "the worker to be idle")


@pytest.mark.slow
def test_a_stream_starts_without_its_scheduler_uses_it_once_it_is_up_and_outlives_it(
    monkeypatch, small_segments, caplog
):
    monkeypatch.setattr("fuimd.cluster.connection.CONNECT_SECONDS", 1)
    port, stream = free_port(), shop(600)
    options = {"window": 300, "every": 200, "min_utility": "1%"}
    address = f"tcp://127.0.0.1:{port}"
    with pytest.raises(fuimd.SettingsError, match="cannot reach a Dask scheduler"):
        fuimd.mine([basket("tea")], scheduler=address)
    engine = fuimd.Engine(scheduler=address, **options)
    found = [each for one in stream[:200] for each in engine.push(one)]
    assert "searching here until it answers" in caplog.text
    with local_cluster(1, scheduler_port=port) as cluster, Client(cluster, set_as_default=False) as watcher:
        monkeypatch.setattr("fuimd.cluster.connection.CONNECT_SECONDS", 30)
        wait_for(engine._factory.cluster.slots, "the connection")
        found += [each for one in stream[200:400] for each in engine.push(one)]
        assert tasks_run(watcher) > 0
    monkeypatch.setattr("fuimd.cluster.connection.CONNECT_SECONDS", 1)
    found += [each for one in stream[400:] for each in engine.push(one)]
    assert list(map(fuimd.to_record, found)) == records(stream, **options)

"""How fast baskets go in: from the broker, and into windows of different sizes."""

import contextlib
import itertools
import logging
import statistics
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from kafka import KafkaConsumer

from benchmarks.feed import factory_of, take_in, years
from benchmarks.intake_rate import rates
from benchmarks.job_stages import timed
from benchmarks.releases import ROOT, run_in, source_of
from benchmarks.report import Table
from benchmarks.workloads import Workloads
from deploy.kafka.broker import Broker
from fuimd.daemon.input.fetcher import Fetcher
from fuimd.engine.pipeline import Pipeline
from fuimd.engine.stream import Stream
from fuimd.engine.warm import warm_up_engine
from fuimd.kafka.clients import Clients
from fuimd.kafka.writing import send_all
from fuimd.messages.standard import basket_message
from fuimd.window.sliding import Window

_BASKETS = 300_000
_STEP = 5000
_TURNS = 3
_BY_TIME = {"window": "3650d", "every": "3650d"}
_JOBS: dict[str, dict[str, Any]] = {
    "a count window": {},
    "a time window": _BY_TIME,
    "a time window over 4 partitions": {**_BY_TIME, "input_topic": "spread", "idle_timeout": "1s"},
    "a time window per store": {**_BY_TIME, "group_by": "store"},
    "a time window, with revisions": {**_BY_TIME, "input_topic": "revised"},
}


def _bare_rate(address: str) -> float:
    return float(
        subprocess.check_output([sys.executable, "-m", "benchmarks.bare_loop", address, str(_BASKETS)])
    )


def _with_revisions(messages: list[bytes]) -> Iterator[tuple[None, bytes]]:
    """Every order has a revision, and every tenth message updates the order of two days before."""
    for number, message in enumerate(messages):
        yield None, b'{"revision":1,' + message[1:]
        if number % 9 == 0 and number >= 900:
            yield None, b'{"revision":2,' + messages[number - 900][1:]


def _from_the_broker(before: Path) -> None:
    messages = [(each.store, basket_message(each)) for each in itertools.islice(years(), _BASKETS)]
    with tempfile.TemporaryDirectory() as folder, Broker(Path(folder)) as broker:
        clients = Clients(factory_of(bootstrap_servers=broker.address).settings)
        with contextlib.closing(clients.admin()) as admin:
            admin.create_topics({"spread": {"num_partitions": 4}})
        for topic in ("baskets", "spread"):
            send_all(clients, topic, messages)
        send_all(
            clients, "revised", itertools.islice(_with_revisions([each for _, each in messages]), _BASKETS)
        )
        jobs = (
            {"bootstrap_servers": broker.address, "group_id": f"g{number}"} for number in itertools.count()
        )
        bare, pairs = [], {name: list[list[list[float]]]() for name in _JOBS}
        for _ in range(_TURNS):
            bare.append(_bare_rate(broker.address))
            for name, options in _JOBS.items():
                pairs[name].append(
                    [
                        run_in(each, "intake_rate.py", _BASKETS, next(jobs) | options)
                        for each in (before, ROOT)
                    ]
                )
        steps = _profile(next(jobs) | _JOBS["a time window over 4 partitions"])
    table = Table(
        "Baskets a second from the broker, between rounds", "job", "0.2.0", "now", "ratio", "its range",
        "ratio by processor time",
    )  # fmt: skip
    table.row("kafka-python and msgspec alone", "", statistics.median(bare), "", "", "")
    for name, turns in pairs.items():
        ratios, by_processor = ([now[clock] / old[clock] for old, now in turns] for clock in (0, 1))
        medians = (statistics.median(each[side][0] for each in turns) for side in (0, 1))
        spread = f"{min(ratios):.2f} to {max(ratios):.2f}"
        table.row(name, *medians, statistics.median(ratios), spread, statistics.median(by_processor))
    Table("Where the job over 4 partitions spends its time", *steps).row(*steps.values())


def _timed(owner: type, name: str, spent: Counter[str]) -> Any:
    return timed(owner, name, spent, name, time.thread_time_ns)


def _profile(job: dict[str, Any]) -> dict[str, str]:
    """Each step's share of the processor time of the daemon's loop."""
    spent = Counter[str]()
    with (
        _timed(KafkaConsumer, "poll", spent),
        _timed(Fetcher, "fetch", spent),
        _timed(Stream, "advance", spent),
        _timed(Pipeline, "_settle", spent),
    ):
        rates(_BASKETS, job, time.perf_counter)
    steps = {
        "kafka-python's poll": spent["poll"],
        "decode, check and net": spent["fetch"] - spent["poll"],
        "merge, dedup and watermark": spent["advance"] - spent["_settle"],
        "pack the changelog, and fuzzify": spent["_settle"],
    }
    return {step: f"{each / sum(steps.values()):.0%}" for step, each in steps.items()}


class _TimedWindow:
    def __init__(self, size: int) -> None:
        self.size, self.itemsets = size, 0
        self.costs, self.holds, self.snapshots, self.rounds = (list[float]() for _ in range(4))
        self._factory = factory_of(window=size, every=_STEP, baseline="off", min_utility="0.1%", threads=2)
        self._pipeline, self._stream = self._factory.pipeline(), years()
        take_in(self._pipeline, self._stream, size + 2 * _STEP)

    def step(self, *, mine: bool) -> None:
        baskets = iter(list(itertools.islice(self._stream, _STEP)))
        started = time.perf_counter()
        take_in(self._pipeline, baskets, _STEP - 1)
        before_round = time.perf_counter()
        with _timed(Window, "snapshot", spent := Counter[str]()):
            (due,) = take_in(self._pipeline, baskets, 1)
        self.snapshots.append(spent["snapshot"] / 1e9)
        self.holds.append(time.perf_counter() - before_round)
        self.costs.append((time.perf_counter() - started) / _STEP)
        if mine:
            result = self._factory.miner.mine(due.snapshot)
            self.rounds.append(result.effort.seconds)
            self.itemsets = len(result.itemsets)


def run(workloads: Workloads) -> None:
    logging.getLogger("fuimd").setLevel(logging.ERROR)
    warm_up_engine()
    with source_of("0.2.0") as before:
        if before:
            _from_the_broker(before)

    table = Table(
        "Windows of grocery baskets, at 0.1%, on 2 threads", "window", "µs per basket", "round, seconds",
        "itemsets", "snapshot ÷ round", "with the last batch's slide",
    )  # fmt: skip
    windows = [_TimedWindow(size) for size in (10_000, 100_000, 1_000_000)]
    for turn in range(35):  # They take turns, so that a busy moment slows all alike.
        for window in windows:
            window.step(mine=turn % 5 == 0)
    for window in windows:
        cost, seconds = map(statistics.median, (window.costs, window.rounds))
        shares = (f"{statistics.median(each) / seconds:.2%}" for each in (window.snapshots, window.holds))
        table.row(window.size, cost * 1e6, seconds, window.itemsets, *shares)

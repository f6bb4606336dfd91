"""Whole jobs from a cold start, beside release 0.2.0: replays of a file, and a daemon with a backlog."""

import contextlib
import itertools
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import median
from typing import Any

import pandas as pd
from kafka import KafkaConsumer, TopicPartition

from benchmarks.contenders import execute
from benchmarks.feed import factory_of
from benchmarks.releases import ROOT, run_in, source_of
from benchmarks.report import Table
from benchmarks.workloads import Workloads
from deploy.kafka.broker import Broker
from fuimd.files import open_input
from fuimd.kafka.clients import Clients
from fuimd.kafka.writing import send_all
from fuimd.messages.standard import basket_message
from fuimd.model.catalogue import Catalogue
from fuimd.model.units import DAY, HOUR, iso_time
from fuimd.settings.schema import Settings

_JOBS = (
    "grocery_type --window 7d --every 1d",
    "grocery_sku --window 28d --every 2d",
    "grocery_type --window 28d --every 7d --group-by store",
    "grocery_type --window 100000 --every 1000 --min-utility 0.1%",
    "chain_events --window 7d --every 1h",
)
_FUIMD = [sys.executable, "-m", "fuimd"]
_LIMIT_SECONDS, _TURNS = 600, 2
_BACKLOG_DAYS, _SCALED_DAYS = 31, 35


def _importing_from(source: Path) -> dict[str, str]:
    return {"PYTHONPATH": str(source), "PYTHONSAFEPATH": "1"}


def _replay(source: Path, arguments: list[str]) -> tuple[Any, ...]:
    """Return each round's itemsets, the seconds and the peak megabytes."""
    done = execute(
        [*_FUIMD, "replay", *arguments, "--format", "json"], _importing_from(source), _LIMIT_SECONDS
    )
    assert done, f"{arguments} took over {_LIMIT_SECONDS} seconds"
    rounds = (each for each in map(json.loads, done[0].splitlines()) if each["type"] == "round")
    return [(each["key"], each["window"], each["itemsets"]) for each in rounds], done[1], done[2]


def _replays(workloads: Workloads, before: Path, folder: Path) -> None:
    # Each release compiles its kernels first, on a job that has alerts and short rounds.
    sample = folder / "sample.csv"
    pd.read_csv(workloads.csv("grocery_type"), nrows=400_000).to_csv(sample, index=False)
    for source in (before, ROOT):
        _replay(source, [str(sample), "--window", "42d", "--every", "3d", "--baseline", "42d"])
    table = Table(
        "Whole replays, as processes", "`fuimd replay`", "rounds", "0.2.0, seconds", "now", "ratio",
        "its range", "0.2.0, peak MB", "now",
    )  # fmt: skip
    stages = {}
    for job in _JOBS:
        name, *options = job.split()
        if workloads.has(name):
            arguments = [str(workloads.csv(name)), *options]
            turns = [[_replay(source, arguments) for source in (before, ROOT)] for _ in range(_TURNS)]
            if any(old[0] != new[0] for old, new in turns):
                raise SystemExit(f"The itemsets differ in {job}")
            seconds, peaks = (
                [median(each[side][figure] for each in turns) for side in (0, 1)] for figure in (1, 2)
            )
            ratios = [old[1] / new[1] for old, new in turns]
            spread = f"{min(ratios):.2f} to {max(ratios):.2f}"
            table.row(f"`{job}`", len(turns[0][1][0]), *seconds, median(ratios), spread, *peaks)
            stages[job] = run_in(ROOT, "job_stages.py", *arguments)
    table = Table("Seconds by stage, without start-up", "job", *stages[_JOBS[0]])
    for job, seconds in stages.items():
        table.row(f"`{job}`", *seconds.values())


def _scaling(workloads: Workloads, folder: Path) -> None:
    """Ten times the baskets are ten stretches of the year, laid over each other."""
    year = pd.read_csv(workloads.csv("grocery_type"), parse_dates=["ts"])
    first, length = year.ts.min().normalize(), pd.Timedelta(days=_SCALED_DAYS)
    tenfold = year[year.ts < first + 10 * length].assign(ts=lambda lines: first + (lines.ts - first) % length)
    sales = year[year.ts < first + length]
    busiest = sales.store.value_counts().index[:100]
    ten, hundred = (sales[sales.store.isin(stores)] for stores in (busiest[5::10], busiest))
    table = Table("Seconds of a replay without start-up", "ten times the", "once", "ten times", "ratio")
    for name, pair, more in (
        ("baskets", (sales, tenfold), []),
        ("stores, with a window each", (ten, hundred), ["--group-by", "store"]),
        ("items", (tenfold, tenfold.assign(item=tenfold.item + (tenfold.basket % 10).astype(str))), []),
    ):
        seconds = []
        for lines in pair:
            lines.to_csv(path := folder / "scaled.csv", index=False)
            options = "--window", "7d", "--every", "1d", "--baseline", "14d", *more
            seconds.append(sum(run_in(ROOT, "job_stages.py", str(path), *options).values()))
        table.row(name, *seconds, seconds[1] / seconds[0])


@contextlib.contextmanager
def _daemon(source: Path, address: str, name: str) -> Iterator[None]:
    options = (
        f"--group-id {name} --output-topic {name} --http 127.0.0.1:0 --window 7d --every 1h --every-round"
    )
    command = [*_FUIMD, "run", "--bootstrap-servers", address, *options.split()]
    with subprocess.Popen(
        command, env=os.environ | _importing_from(source), stderr=subprocess.DEVNULL
    ) as daemon:
        try:
            yield
        finally:
            daemon.terminate()


def _rounds_until(address: str, topic: str, end: str) -> int:
    consumer = KafkaConsumer(bootstrap_servers=address, isolation_level="read_committed")
    consumer.assign([TopicPartition(topic, 0)])
    consumer.seek_to_beginning()
    deadline = time.monotonic() + _LIMIT_SECONDS
    with contextlib.closing(consumer):
        while time.monotonic() < deadline:
            for record in itertools.chain(*consumer.poll(200).values()):
                if f'"end":"{end}"'.encode() in record.value[:200]:
                    return int(json.loads(record.value)["round"])
    raise SystemExit(f"The daemon published no round up to {end}")


def _backlog(workloads: Workloads, before: Path, folder: Path) -> None:
    baskets = list(
        open_input(str(workloads.csv("chain_events")), Settings()).table(
            Catalogue(), in_time_order=True, with_ids=True, need_times=True
        )
    )
    baskets = [each for each in baskets if each.time < baskets[0].time + _BACKLOG_DAYS * DAY]
    end = iso_time(baskets[-1].time // DAY * DAY - 6 * HOUR)
    with Broker(folder) as broker:
        clients, seconds = Clients(factory_of(bootstrap_servers=broker.address).settings), []
        with contextlib.closing(clients.admin()) as admin:
            admin.create_topics({name: {"num_partitions": 1} for name in ("before", "now")})
        send_all(clients, "baskets", ((each.store, basket_message(each)) for each in baskets))
        for name, source in (("before", before), ("now", ROOT)):
            started = time.perf_counter()
            with _daemon(source, broker.address, name):
                rounds = _rounds_until(broker.address, name, end)
                seconds.append(time.perf_counter() - started)
    table = Table("A daemon with a month's backlog", "baskets", "rounds", "0.2.0, seconds", "now", "ratio")
    table.row(len(baskets), rounds, *seconds, seconds[0] / seconds[1])


def run(workloads: Workloads) -> None:
    with source_of("0.2.0") as before, tempfile.TemporaryDirectory() as folder:
        if before:
            _replays(workloads, before, Path(folder))
            if workloads.has("chain_events"):
                _backlog(workloads, before, Path(folder))
        _scaling(workloads, Path(folder))

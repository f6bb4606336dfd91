"""Resident memory above the process's baseline. Each figure comes from a process of its own."""

import gc
import itertools
import multiprocessing
import time
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import psutil
import pyarrow

from benchmarks.feed import factory_of, take_in, years
from benchmarks.report import Table
from benchmarks.workloads import Workloads
from fuimd.engine.warm import warm_up_engine
from fuimd.model.basket import Basket
from fuimd.window.heap import give_back_free_memory


def _resident() -> int:
    return int(psutil.Process().memory_info().rss)


def _resident_at_rest() -> int:
    """Memory that loading the data has freed is given back first, or a window would grow into it unseen."""
    gc.collect()
    pyarrow.default_memory_pool().release_unused()
    give_back_free_memory()
    return _resident()


def _per_line(options: Any, baskets: int) -> tuple[int, float, float]:
    warm_up_engine()
    pipeline, stream = factory_of(**options).pipeline(), years()
    next(stream)
    before = _resident_at_rest()
    take_in(pipeline, stream, baskets)
    lines = pipeline.size().lines
    at_worst = _resident()
    give_back_free_memory()  # As the daemon does twice a minute.
    return lines, (_resident() - before) / lines, (at_worst - before) / lines


def _ever_new_names() -> list[float]:
    warm_up_engine()
    pipeline, before = factory_of(window=100_000, every=10_000, baseline="off").pipeline(), _resident()
    stream = (Basket([f"a{n}", f"b{n}", "milk"], [1, 2, 1], [1, 2, 3], str(n), n) for n in itertools.count())
    sizes = []
    for _ in range(5):
        take_in(pipeline, stream, 1_000_000)
        sizes.append((_resident() - before) / 2**20)
    return sizes


def _stores() -> tuple[int, float, float, float]:
    warm_up_engine()
    factory = factory_of(window="7d", every="1d", group_by="store", min_utility="1%")
    pipeline, reporter = factory.pipeline(), factory.reporter()
    baskets = list(itertools.islice(years(), 20_000))
    # The chain has a few busy stores and many that are hardly seen; this makes 500 alike.
    for number, basket in enumerate(baskets):
        basket.group = str(number % 500)
    before, stream = _resident_at_rest(), iter(baskets)
    take_in(pipeline, stream, 17_000)
    started = time.perf_counter()
    while not (dues := take_in(pipeline, stream, 1)):
        started = time.perf_counter()
    closed = time.perf_counter()
    for due in dues:
        reporter.report(due)
    mined = time.perf_counter()
    return (
        len(dues),
        (_resident() - before) / 1024 / len(dues),
        (closed - started) * 1000 / len(dues),
        (mined - closed) * 1000 / len(dues),
    )


def run(workloads: Workloads) -> None:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool:
        table = Table(
            "Memory per line held", "window", "lines held", "bytes per line", "before freed memory goes back"
        )
        for name, options, baskets in [
            ("1,000,000 baskets, no baseline", {"window": 1_000_000, "baseline": "off"}, 2_000_000),
            ("100,000 baskets, with their baseline", {"window": 100_000}, 1_000_000),
        ]:
            table.row(name, *pool.submit(_per_line, options, baskets).result())
        table = Table(
            "Megabytes under ever-new item names, window of 100,000",
            "baskets",
            *(f"{n} million" for n in range(1, 6)),
        )
        table.row("MB", *pool.submit(_ever_new_names).result())
        table = Table(
            "Small stores: 7 days and their baseline, about 35 baskets each", "stores", "KB each",
            "ms to slide each", "ms to mine and review each",
        )  # fmt: skip
        table.row(*pool.submit(_stores).result())

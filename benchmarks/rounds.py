"""What a round costs: beside the first release, by how much changed, and where parts cannot help."""

import itertools
import statistics
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from benchmarks.feed import factory_of, take_in, years
from benchmarks.releases import ROOT, run_in, source_of
from benchmarks.report import Table
from benchmarks.workloads import Workloads
from fuimd.engine.warm import warm_up_engine
from fuimd.miner.carry import Carry
from fuimd.model.basket import Basket

_PLAIN: dict[str, Any] = {"min_utility": "0.1%", "baseline": "off"}
_SHARES = (0.001, 0.003, 0.01, 0.03, 0.1, 0.25, 0.5, 1)


def _mean_seconds(source: Path, options: dict[str, Any], warm_up: int, rounds: int) -> float:
    return statistics.fmean(run_in(source, "round_times.py", options, warm_up, rounds))


def _beside_the_first_release() -> None:
    with source_of("0.1.0") as folder:
        if not folder:
            return
        table = Table(
            "Mean seconds of a round that moves the window by 1%",
            "settings",
            "window",
            "0.1.0",
            "now",
            "ratio",
        )
        for name, options, only_now in (
            ("0.1%, --together 0, no alerts", _PLAIN, {"together": 0}),
            ("top 50, --together 0, no alerts", {"baseline": "off"}, {"together": 0}),
            ("the defaults of each", {}, {}),
        ):
            for window in (100_000, 1_000_000):
                sized = options | {"window": window, "every": window // 100}
                before = _mean_seconds(folder, sized, 1, 10)
                now = _mean_seconds(ROOT, sized | only_now, 2, 100 if only_now else 25)
                table.row(name, window, before, now, before / now)


def _carried_and_full(baskets: Iterator[Basket], rounds: int, **options: Any) -> tuple[float, float]:
    """Mean seconds of the same rounds, with a carry from their start and with none."""
    factory, carry = factory_of(baseline="off", **options), Carry()
    pipeline, seconds = factory.pipeline(), [0.0, 0.0]
    take_in(pipeline, baskets, options["window"] - options["window"] % options["every"])
    for _ in range(rounds):
        (due,) = take_in(pipeline, baskets, options["every"])
        answers = []
        for which, carried in enumerate((carry, None)):
            started = time.perf_counter()
            answers.append(factory.miner.mine(due.snapshot, carry=carried))
            seconds[which] += time.perf_counter() - started
        if all(each.complete for each in answers) and answers[0].itemsets != answers[1].itemsets:
            raise SystemExit(f"The answers differ under {options}")
    return seconds[0] / rounds, seconds[1] / rounds


def _by_share(workloads: Workloads) -> None:
    from matplotlib.figure import Figure

    table = Table(
        "Seconds of search, on 100,000 baskets at 0.1%", "changed", "carried", "full search", "ratio"
    )
    means = []
    for share in _SHARES:
        rounds = 150 if share < 0.02 else 40 if share < 0.5 else 12
        means.append(
            _carried_and_full(years(), rounds, window=100_000, every=int(100_000 * share), min_utility="0.1%")
        )
        table.row(f"{share:.1%}", *means[-1], means[-1][0] / means[-1][1])
    figure = Figure(figsize=(6.4, 3.6), layout="constrained")
    axes = figure.subplots()
    for label, seconds in zip(
        ("with what is carried", "a full search"), zip(*means, strict=True), strict=True
    ):
        axes.loglog(_SHARES, seconds, marker="o", label=label)
    axes.set_xticks(_SHARES, [f"{100 * each:g}%" for each in _SHARES])
    axes.set_yticks([0.01, 0.03, 0.1, 0.3], ["0.01", "0.03", "0.1", "0.3"])
    axes.minorticks_off()
    axes.set(xlabel="share of the window that changed", ylabel="mean seconds of search")
    axes.legend(frameon=False)
    axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(workloads.folder / "rounds.png", dpi=110)


def _where_it_cannot_help(workloads: Workloads) -> None:
    table = Table(
        "Seconds of search where parts are of no use", "workload", "carried", "full search", "ratio"
    )
    for name, options in (
        ("mushroom", {"window": 5000, "every": 50, "min_utility": "1.5%"}),
        ("chess", {"window": 2500, "every": 25, "min_utility": "3%"}),
        ("online_retail", {"window": 5000, "every": 50}),
    ):
        if any(workloads.folder.glob(f"{name}.*")):
            carried, full = _carried_and_full(itertools.cycle(workloads.table(name)), 60, **options)
            table.row(name, carried, full, carried / full)


def run(workloads: Workloads) -> None:
    warm_up_engine()
    _beside_the_first_release()
    _by_share(workloads)
    _where_it_cannot_help(workloads)

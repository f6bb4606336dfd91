"""Fuzzy mining, beside the paper's own algorithm."""

import statistics

from benchmarks.contenders import race, searcher, shown
from benchmarks.report import Table, text
from benchmarks.workloads import FUZZY, Workloads

_JOINS_SECONDS = 70
_LOADING_SECONDS = 8
"""More than a process spends on reading and compiling, so that a ratio to a stopped run is a lower bound."""


def run(workloads: Workloads) -> None:
    table = Table(
        "Fuzzy: seconds of search",
        "workload",
        "itemsets",
        "joins",
        "fuimd, 1 thread",
        "2 threads",
        "joins ÷ 1 thread",
        "1 ÷ 2 threads",
        "nodes: joins",
        "fuimd",
        "MB: joins",
        "fuimd",
    )
    ratios, stopped = [], False
    for case in workloads.available(FUZZY):
        contenders = {str(threads): searcher(workloads, "fuimd", case, threads=threads) for threads in (1, 2)}
        one, two, joins = race(
            contenders | {"joins": searcher(workloads, "joins", case, _JOINS_SECONDS)}
        ).values()
        assert one and two
        ratios.append((joins.search if joins else _JOINS_SECONDS - _LOADING_SECONDS) / one.search)
        stopped |= joins is None
        table.row(
            case,
            one.itemsets,
            shown(joins, limit=_JOINS_SECONDS),
            one.search,
            two.search,
            ("" if joins else "over ") + text(ratios[-1]),
            one.search / two.search,
            joins.nodes if joins else "",
            one.nodes,
            joins.megabytes if joins else "",
            one.megabytes,
        )
    print(f"\nGeometric mean of joins ÷ 1 thread: {'over ' * stopped}{statistics.geometric_mean(ratios):.1f}")

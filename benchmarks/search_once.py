"""One timed search, in a process of its own, so that it can be stopped and its memory measured."""

import json
import sys
import time
import warnings
from pathlib import Path
from typing import Any

from benchmarks.workloads import Case, Workloads, numbered
from fuimd.model.basket import Basket, BasketTable


def _fuimd(table: BasketTable, case: Case, threads: int) -> tuple[float, int, float, int]:
    from fuimd.miner.search import Miner, warm_up_miner
    from fuimd.model.membership import CRISP, PAPER
    from fuimd.settings.sources import make_settings
    from fuimd.window.sliding import snapshot_of

    warm_up_miner()
    limits = {name: getattr(case, name) for name in ("min_utility", "min_baskets", "max_length")}
    miner = Miner.of(make_settings(threads=threads, **limits), {}, streaming=False)
    result = miner.mine(snapshot_of(table, CRISP if case.membership == "crisp" else PAPER))
    found = result.itemsets
    return result.effort.seconds, len(found), float(found.utilities.sum()), result.effort.nodes_visited


def _joins(table: BasketTable, case: Case, switches: dict[str, Any]) -> tuple[float, int, float, int]:
    from benchmarks import joins

    joins.mine(BasketTable.from_baskets([Basket(["a"], [1], [1])]), joins.Options(0.0))
    started = time.perf_counter()
    answer = joins.mine(
        table, joins.Options(float(case.min_utility), case.min_baskets, case.max_length, **switches)
    )
    return time.perf_counter() - started, *answer


def _tpfu(table: BasketTable, case: Case) -> tuple[float, int, float, int]:
    from benchmarks import tpfu

    started = time.perf_counter()
    answer = tpfu.mine(table, case.min_utility)
    return time.perf_counter() - started, *answer


def _rusket(table: BasketTable, case: Case) -> tuple[float, int, float, int]:
    import rusket

    warnings.simplefilter("ignore", DeprecationWarning)
    items, amounts = map(list, zip(*numbered(table), strict=True))
    started = time.perf_counter()
    found = rusket.hupm(items, amounts, case.min_utility)
    return time.perf_counter() - started, len(found), float(found["utility"].sum()), 0


if __name__ == "__main__":
    folder, miner, fields, options = json.loads(sys.argv[1])
    case = Case(*fields)
    table = Workloads(Path(folder)).table(case.workload)
    if baskets := options.pop("baskets", None):
        table = BasketTable.from_baskets(list(table)[:baskets])
    if miner == "fuimd":
        print(json.dumps(_fuimd(table, case, options["threads"])))
    elif miner == "joins":
        print(json.dumps(_joins(table, case, options)))
    else:
        print(json.dumps({"tpfu": _tpfu, "rusket": _rusket}[miner](table, case)))

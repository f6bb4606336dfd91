"""What is bought together: its cost beside the fuzzy search, false finds, and planted bundles."""

import random
import statistics
import time
from collections.abc import Callable
from contextlib import AbstractContextManager
from fractions import Fraction
from typing import Any
from unittest.mock import patch

import numpy as np

from benchmarks.feed import factory_of, years
from benchmarks.report import Table
from benchmarks.workloads import FUZZY, Workloads
from fuimd.demo.grocery import grocery_table
from fuimd.engine.inline import InlineEngine
from fuimd.engine.reporter import Reporter
from fuimd.engine.warm import warm_up_engine
from fuimd.messages.message import Message
from fuimd.miner.search import Miner
from fuimd.model.basket import Basket, BasketTable
from fuimd.model.limits import Limits, Threshold
from fuimd.model.membership import PAPER
from fuimd.model.units import WEEK
from fuimd.settings.sources import make_settings
from fuimd.together.finder import Finder
from fuimd.together.partners import PartnerSearch
from fuimd.together.purchases import Purchases
from fuimd.window.sliding import snapshot_of
from fuimd.window.snapshot import Snapshot

_REPEATS = 5
_FIRST_ROUNDS = 2
"""These build what later rounds carry, and are left out of a mean."""
_TRIALS = 20
_PLANTED_SHARE = 0.005


def _cost(workloads: Workloads) -> None:
    table = Table("Bought together: seconds", "workload", "threads", "fuzzy search", "the list", "ratio")
    for case in (each for each in FUZZY if each.workload.startswith("grocery") and not each.max_length):
        snapshot = snapshot_of(workloads.table(case.workload), PAPER)
        for threads in (1, 2):
            miner = Miner(Limits(Threshold(Fraction(case.min_utility))), threads)
            finder = Finder.of(make_settings(threads=threads), {}, streaming=False)
            seconds: list[list[float]] = [[], []]
            works: tuple[Callable[[Snapshot], object], ...] = miner.mine, finder.find
            for _ in range(_REPEATS):
                for work, taken in zip(works, seconds, strict=True):
                    started = time.perf_counter()
                    work(snapshot)
                    taken.append(time.perf_counter() - started)
            search, listing = map(statistics.median, seconds)
            table.row(case.workload, threads, search, listing, listing / search)


def _timed(owner: type, method: str, seconds: list[float]) -> AbstractContextManager[Any]:
    """While it is entered, each call of the method appends the processor time that it took."""
    real = getattr(owner, method)

    def timed(*arguments: Any) -> Any:
        started = time.process_time()
        result = real(*arguments)
        seconds.append(time.process_time() - started)
        return result

    return patch.object(owner, method, timed)


def _tills_share() -> None:
    table = Table(
        "The till's figures: milliseconds a round", "window", "every", "the rest", "the figures", "ratio"
    )
    for window, every, rounds in (
        ("7d", "1d", 100),
        (100_000, 50_000, 6),
        (100_000, 1000, 60),
        (10**6, 10**4, 30),
    ):
        whole: list[float] = []
        own: list[float] = []
        factory = factory_of(
            window=window, every=every, threads=1, **({} if window == "7d" else {"baseline": "off"})
        )
        engine = InlineEngine(factory, wanted=lambda due: due.window.full)
        with _timed(Reporter, "report", whole), _timed(Purchases, "add_to", own):
            for number, basket in enumerate(years()):
                list(engine.push(Message(0, number, basket)))
                if len(whole) >= rounds + _FIRST_ROUNDS:
                    break
        figures = 1000 * statistics.fmean(own[_FIRST_ROUNDS:])
        rest = 1000 * statistics.fmean(whole[_FIRST_ROUNDS:]) - figures
        table.row(window, every, rest, figures, figures / rest)


def _swapped(table: BasketTable) -> BasketTable:
    """Lines change places at random, so each basket keeps its size and each item its sales."""
    generator, codes = np.random.default_rng(1), table.items.codes
    owners = np.repeat(np.arange(len(table)), np.diff(table.starts)) * len(table.items.values)
    for _ in range(30):
        pairs = generator.permutation(len(codes))[: len(codes) // 2 * 2].reshape(2, -1)
        after = owners[pairs] + codes[pairs[::-1]]
        everything = np.sort(np.concatenate([owners + codes, after.ravel()]))
        repeats = everything[1:][everything[1:] == everything[:-1]]
        pairs = pairs[:, ~np.isin(after, repeats).any(axis=0)]
        for column in (codes, table.quantities, table.amounts):
            column[pairs] = column[pairs[::-1]]
    return table


def _listed(baskets: list[Basket]) -> list[set[str]]:
    findings = Finder.of(make_settings(), {}, streaming=False).find(
        snapshot_of(BasketTable.from_baskets(baskets), PAPER)
    )
    return [{item.item for item in each.items} for each in findings.listed]


def _is_found(baskets: list[Basket], goods: list[str], seed: int) -> bool:
    """Whether a planted bundle is listed, and nothing with another item is."""
    chance = random.Random(seed)
    bundle, planted = chance.sample(goods, 2 + seed % 2), list(baskets)
    for number in chance.sample(range(len(baskets)), int(_PLANTED_SHARE * len(baskets))):
        each = baskets[number]
        more = [item for item in bundle if item not in each.items]
        ones = [1.0] * len(more)
        planted[number] = Basket(each.items + more, [*each.quantities, *ones], [*each.amounts, *ones])
    listed = _listed(planted)
    return set(bundle) in listed and all(each <= set(bundle) for each in listed)


def run(workloads: Workloads) -> None:
    warm_up_engine()
    _cost(workloads)
    _tills_share()
    swapped = _swapped(grocery_table())
    baskets = list(swapped)
    table = Table("Bought together, with the grocery year's lines swapped at random", "test", "result")
    table.row("The whole year", f"{len(_listed(baskets))} entries")
    search = PartnerSearch(snapshot_of(swapped, PAPER), {}, None)
    asked = search.best_sellers()
    for name, some in (("The 200 best sellers", asked[:200]), (f"All {len(asked):,} items", asked)):
        sure = sum(each.sure for _, partners in search.partners(some, 100) for each in partners)
        table.row(name, f"{sure} sure partners")
    weeks = [
        [each for each in baskets if (each.time - baskets[0].time) // WEEK == week] for week in range(52)
    ]
    table.row("52 single weeks", f"{sum(len(_listed(week)) for week in weeks)} entries")
    found = sum(_is_found(baskets, swapped.items.values, seed) for seed in range(_TRIALS))
    table.row(
        "A random pair or triple, planted in 0.5% of baskets",
        f"{found} of {_TRIALS} listed, with no passenger",
    )

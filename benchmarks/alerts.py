"""How well alerts do: how soon they come, false alarms, planted events and the real holidays."""

import random
from bisect import bisect_left
from collections import Counter
from datetime import UTC, datetime
from operator import attrgetter
from zoneinfo import ZoneInfo

import numpy as np
from msgspec.structs import replace

from benchmarks.alert_events import HOURLY, bakery_drops, baskets_of, drawn_events, five_events, play
from benchmarks.report import Table
from benchmarks.workloads import Workloads
from fuimd.demo.grocery import grocery_table
from fuimd.display.sentences import goods
from fuimd.model.alert import Alert
from fuimd.model.basket import Basket
from fuimd.model.membership import PAPER
from fuimd.model.units import DAY, iso_time
from fuimd.settings.schema import flag

_SHUFFLES = 5
_TRIALS = 40
_HOLIDAY_BUNDLES = (
    ("02-08", "02-16", "CARDS SEASONAL + SEASONAL CANDY BOX-CHOCOLATE"),
    ("04-10", "04-18", "GRASS/SHRED + SEASONAL CANDY BAGS-CHOCOLATE"),
    ("05-25", "05-31", "HAMBURGER BUNS + HOT DOG BUNS"),
    ("06-30", "07-06", "HAMBURGER BUNS + HOT DOG BUNS"),
    ("11-14", "11-25", "BROTH + STUFFING MIXES"),
    ("11-14", "11-25", "CANNED MILK + PIE FILLING MINCEMEAT GLAZES"),
    ("12-01", "12-31", "CARDS SEASONAL"),
)
_SUMMER_TIME = 42 * DAY
"""Moves a chain that starts on 1 January so that its seventh week has the change of the clocks in Paris."""


def _shuffled(baskets: list[Basket], seed: int) -> list[Basket]:
    contents = random.Random(seed).sample(baskets, len(baskets))
    return [replace(content, time=slot.time) for content, slot in zip(contents, baskets, strict=True)]


def _everyday_prices(baskets: list[Basket]) -> dict[str, float]:
    """The mean unit price of each item that is in 2% to 4% of baskets."""
    counts: Counter[str] = Counter()
    prices: dict[str, float] = {}
    for basket in baskets:
        counts.update(basket.items)
        for item, quantity, amount in zip(basket.items, basket.quantities, basket.amounts, strict=True):
            prices[item] = prices.get(item, 0) + amount / quantity
    return {
        item: prices[item] / count for item, count in counts.items() if 0.02 <= count / len(baskets) <= 0.04
    }


def _trial(baskets: list[Basket], prices: dict[str, float], seed: int) -> tuple[int | None, int]:
    """Plant a bundle. Return the round of its alert, and how many alerts name any of its items."""
    chance, bundle = random.Random(seed), list[str]()
    while sum(prices[item] for item in bundle) < 10:
        bundle = chance.sample(sorted(prices), 2 + seed % 2)
    start = (baskets[0].time // DAY + chance.randint(45, 350)) * DAY

    def plant(basket: Basket) -> Basket:
        if basket.time < start or chance.random() >= 0.02:
            return basket
        lines = dict(zip(basket.items, zip(basket.quantities, basket.amounts, strict=True), strict=True))
        lines |= {item: (1, prices[item]) for item in bundle}
        quantities, amounts = map(list, zip(*lines.values(), strict=True))
        return replace(basket, items=list(lines), quantities=quantities, amounts=amounts)

    sales = (plant(each) for each in baskets if start - 40 * DAY <= each.time < start + 11 * DAY)
    _, alerts = play(sales)
    named = [({item.item for item in each.items}, ((each.window.end or 0) - start) // DAY) for each in alerts]
    named = [(items, day) for items, day in named if day > 0 and items & set(bundle)]
    return next((day for items, day in named if items == set(bundle)), None), len(named)


def _shares_to_come(baskets: list[Basket], alert: Alert) -> tuple[float, float]:
    """The part of a rise that follows its alert: of the baskets above the usual, and above 1.5 times that.

    The usual is from the 28 days before the 7 that end at the alert. The rise runs from the first of those
    7 to the day, at most 14 after the alert, where the running sum of (baskets - 1.5 * usual) peaks.
    """
    first = (alert.window.end or 0) - 35 * DAY
    regions = [next(each for each in PAPER.default if each.name == item.region) for item in alert.items]
    every, own = np.zeros((2, 49))
    times = attrgetter("time")
    for basket in baskets[
        bisect_left(baskets, first, key=times) : bisect_left(baskets, first + 49 * DAY, key=times)
    ]:
        every[day := (basket.time - first) // DAY] += 1
        own[day] += all(
            item.item in basket.items
            and region.start < basket.quantities[basket.items.index(item.item)] < region.end
            for item, region in zip(alert.items, regions, strict=True)
        )
    own, usual = own[28:], every[28:] * own[:28].sum() / every[:28].sum()
    peak = np.cumsum(own - 1.5 * usual).argmax() + 1
    above, well_above = (
        np.clip(extra[7:peak].sum() / extra[:peak].sum(), 0, 1) if extra[:peak].sum() > 0 else 0.0
        for extra in (own - usual, own - 1.5 * usual)
    )
    return float(above), float(well_above)


def run(workloads: Workloads) -> None:
    baskets = list(grocery_table())
    table = Table("Alerts on the grocery year: --window 7d --every 1d --drops on", "test", "result")
    _real_order(baskets, table)
    _by_chance_and_planted(baskets, table)
    if events := baskets_of(workloads, "chain_events"):
        five_events(events)
    if chain := baskets_of(workloads, "chain"):
        drawn_events(chain)
        _steady(chain)
    if planted := baskets_of(workloads, "chain_planted"):
        for alert in play(planted, window="2h", every="1h", min_utility="1%", season="1w")[1]:
            print(f"\nPlanted: {iso_time(alert.window.end or 0)} {alert.summary}")
    if bakery := baskets_of(workloads, "bakery"):
        bakery_drops(bakery)


def _real_order(baskets: list[Basket], table: Table) -> None:
    rounds, alerts = play(baskets, drops="on")
    stories, kinds = len({each.story for each in alerts}), dict(Counter(each.kind for each in alerts))
    weekly = f"{7 * stories / rounds:.1f} a week"
    table.row(
        "The real order", f"{len(alerts)} alerts, {kinds}, in {stories} stories, {weekly}; {rounds} rounds"
    )
    rises = [each for each in alerts if each.rise]
    shares = np.array([_shares_to_come(baskets, each) for each in rises])
    is_single = np.array([len(each.items) == 1 for each in rises])
    for name, rows in (
        ("all rises", shares),
        ("single items", shares[is_single]),
        ("bundles", shares[~is_single]),
    ):
        medians = "{:.2f} of the baskets above the usual, {:.2f} of those above 1.5 times it".format(
            *np.median(rows, 0)
        )
        table.row(f"Median share still to come, {name} ({len(rows)})", medians)
    for first, last, name in _HOLIDAY_BUNDLES:
        days = (iso_time(each.window.end or 0)[5:10] for each in rises if goods(each.items) == name)
        table.row(name, next((f"alerted on {day}" for day in days if first <= day <= last), "missed"))
    with_milk = [each for each in rises if each.items[1:] and "FLUID MILK" in goods(each.items)]
    table.row("Bundles with milk", ", ".join(each.summary for each in with_milk) or "none")
    table.row("Drops", ", ".join(goods(each.items) for each in alerts if not each.rise) or "none")


def _by_chance_and_planted(baskets: list[Basket], table: Table) -> None:
    plays = [play(_shuffled(baskets, seed), drops="on") for seed in range(_SHUFFLES)]
    rounds, false_alarms = sum(each[0] for each in plays), sum(len(each[1]) for each in plays)
    table.row(f"Shuffled, {_SHUFFLES} times", f"{false_alarms} alerts in {rounds:,} rounds")
    prices = _everyday_prices(baskets)
    for order, background in (("real", baskets), ("shuffled", _shuffled(baskets, 0))):
        trials = [_trial(background, prices, seed) for seed in range(_TRIALS)]
        in_time = [count for day, count in trials if day is not None and day <= 4]
        result = f"{len(in_time)} of {_TRIALS} alerted within 4 rounds, {in_time.count(1)} as one alert"
        table.row(f"Planted, in the {order} order", result)


def _steady(steady: list[Basket]) -> None:
    paris = ZoneInfo("Europe/Paris")

    def in_spring(time: int) -> int:
        return int(
            datetime.fromtimestamp((time + _SUMMER_TIME) / 1000, UTC).replace(tzinfo=paris).timestamp() * 1000
        )

    shifted = [replace(each, time=in_spring(each.time)) for each in steady]
    table = Table("A chain in which nothing happens", "options", "alerts", "across summer time")
    for options in (
        {"window": "7d", **HOURLY},
        {"window": "2h", "season": "1w", "min_utility": "1%", **HOURLY},
        {"window": "1d", "every": "1d", "season": "1w", "min_utility": "1%", "drops": "on"},
    ):
        plays = play(steady, **options), play(shifted, timezone=paris.key, **options)
        flags = " ".join(f"{flag(name)} {value}" for name, value in options.items())
        table.row(flags, *(len(alerts) for _, alerts in plays))
    for window, every in (("2h", "1h"), ("1d", "1d")):
        _, alerts = play(steady, window=window, every=every, min_utility="1%")
        table.row(f"--window {window} --every {every} --min-utility 1%, with no season", len(alerts), "")

"""How well alerts do on the grocery year: false alarms, planted bundles and the real holidays."""

import random
from collections import Counter
from collections.abc import Iterable
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

from msgspec.structs import replace

from benchmarks.feed import factory_of
from benchmarks.report import Table
from benchmarks.workloads import Workloads
from fuimd.demo.grocery import grocery_table
from fuimd.display.sentences import goods
from fuimd.engine.inline import InlineEngine
from fuimd.files import open_input
from fuimd.messages.message import Message
from fuimd.model.alert import Alert
from fuimd.model.basket import Basket
from fuimd.model.catalogue import Catalogue
from fuimd.model.result import Round
from fuimd.model.units import DAY, iso_time
from fuimd.settings.schema import Settings

_SHUFFLES = 5
_TRIALS = 40
_HOLIDAYS = {
    "Valentine's Day": ("02-08", "02-16"),
    "Easter": ("04-10", "04-18"),
    "Memorial Day": ("05-25", "05-31"),
    "4 July": ("06-30", "07-06"),
    "Thanksgiving": ("11-14", "11-25"),
}
_SUMMER_TIME = 63 * DAY
"""Moves a chain that starts on 1 January so that its fourth week has the change of the clocks in Paris."""


def _play(baskets: Iterable[Basket], **options: str) -> tuple[int, list[Alert]]:
    """Return the rounds that could raise an alert, and the emerging alerts."""
    engine, rounds, alerts = InlineEngine(factory_of(**{"window": "7d", "every": "1d"} | options)), 0, []
    for basket in baskets:
        for output in engine.push(Message(0, 0, basket)):
            if isinstance(output, Round):
                rounds += output.alerting == "on"
            elif output.state == "emerging":
                alerts.append(output)
    return rounds, alerts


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

    _, alerts = _play(plant(each) for each in baskets if start - 40 * DAY <= each.time < start + 11 * DAY)
    named = [({item.item for item in each.items}, ((each.window.end or 0) - start) // DAY) for each in alerts]
    named = [(items, day) for items, day in named if day > 0 and items & set(bundle)]
    return next((day for items, day in named if items == set(bundle)), None), len(named)


def run(workloads: Workloads) -> None:
    baskets = list(grocery_table())
    table = Table("Alerts on the grocery year: --window 7d --every 1d", "test", "result")
    rounds, alerts = _play(baskets)
    bundles = [each for each in alerts if len(each.items) > 1]
    stories = len({each.story for each in alerts})
    table.row(
        "The real order",
        f"{len(alerts)} alerts in {stories} stories; {len(bundles)} of bundles; {rounds} rounds",
    )
    for holiday, (first, last) in _HOLIDAYS.items():
        found = [each for each in alerts if first <= iso_time(each.window.end or 0)[5:10] <= last]
        largest = Counter(each.story for each in found).most_common(1)[0][1]
        named = "; ".join(goods(each.items).lower() for each in found if len(each.items) > 1)
        table.row(holiday, f"{len(found)} alerts, {largest} in one story: {named}")
    with_milk = [each for each in bundles if any("FLUID MILK" in item.item for item in each.items)]
    table.row("Bundles with milk", ", ".join(each.summary for each in with_milk) or "none")

    plays = [_play(_shuffled(baskets, seed)) for seed in range(_SHUFFLES)]
    rounds, false_alarms = sum(each[0] for each in plays), sum(len(each[1]) for each in plays)
    table.row(f"Shuffled, {_SHUFFLES} times", f"{false_alarms} alerts in {rounds:,} rounds")
    prices = _everyday_prices(baskets)
    for order, background in (("real", baskets), ("shuffled", _shuffled(baskets, 0))):
        trials = [_trial(background, prices, seed) for seed in range(_TRIALS)]
        in_time = [count for day, count in trials if day is not None and day <= 4]
        result = f"{len(in_time)} of {_TRIALS} alerted within 4 rounds, {in_time.count(1)} as one alert"
        table.row(f"Planted, in the {order} order", result)
    _seasons(workloads)


def _seasons(workloads: Workloads) -> None:
    """For chain.csv and chain_planted.csv, if the folder has them. docs/alerts.md says what they hold."""
    if not all((workloads.folder / f"{name}.csv").exists() for name in ("chain", "chain_planted")):
        print(f"\nNot in {workloads.folder}, so left out: chain, chain_planted")
        return
    steady, planted = (
        list(open_input(str(workloads.csv(name)), Settings()).table(Catalogue(), in_time_order=True))
        for name in ("chain", "chain_planted")
    )
    paris = ZoneInfo("Europe/Paris")

    def in_spring(time: int) -> int:
        return int(
            datetime.fromtimestamp((time + _SUMMER_TIME) / 1000, UTC).replace(tzinfo=paris).timestamp() * 1000
        )

    shifted = [replace(each, time=in_spring(each.time)) for each in steady]
    table = Table(
        "A chain in which nothing emerges, at 1%", "window", "no season", "--season 1w", "across summer time"
    )
    for window, every in (("2h", "1h"), ("1d", "1d")):
        options = {"window": window, "every": every, "min_utility": "1%"}
        plays = (
            _play(steady, **options),
            _play(steady, season="1w", **options),
            _play(shifted, season="1w", timezone=paris.key, **options),
        )
        table.row(f"{window} every {every}", *(len(alerts) for _, alerts in plays))
    for alert in _play(planted, window="2h", every="1h", min_utility="1%", season="1w")[1]:
        print(f"\nPlanted: {iso_time(alert.window.end or 0)} {alert.summary}")

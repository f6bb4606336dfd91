"""Planted events in an invented chain, and a real bakery's drops, with a round each hour."""

import random
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from datetime import datetime
from typing import NamedTuple

from msgspec.structs import replace

from benchmarks.feed import factory_of
from benchmarks.report import Table
from benchmarks.workloads import Workloads
from fuimd.engine.inline import InlineEngine
from fuimd.files import open_input
from fuimd.messages.message import Message
from fuimd.model.alert import Alert
from fuimd.model.basket import Basket
from fuimd.model.catalogue import Catalogue
from fuimd.model.result import Round
from fuimd.model.units import DAY, HOUR, iso_time
from fuimd.settings.schema import Settings

HOURLY = {"every": "1h", "drops": "on"}
_IN_TIME = 4 * HOUR
_RUNS = 8
_HOURS = {"08:00 to 11:00": range(8, 12), "12:00 to 17:00": range(12, 18)}


class Event(NamedTuple):
    kind: str
    items: tuple[str, ...]
    start: int
    hours: int
    added: float = 0
    """The share of baskets that gain the items. With 0, the items run out instead."""
    price: float = 1
    stores: tuple[str, ...] = ()

    def alert_in(self, alerts: list[Alert]) -> Alert | None:
        own = (each for each in alerts if {item.item for item in each.items} == set(self.items))
        return next(
            (each for each in own if self.delay(each) > 0 and bool(each.rise) == bool(self.added)), None
        )

    def delay(self, alert: Alert) -> int:
        return (alert.window.end or 0) - self.start

    def is_told_by(self, alert: Alert) -> bool:
        has_price = not self.added or abs((alert.price_ratio or 0) - self.price) < 0.1
        return self.delay(alert) <= _IN_TIME and set(alert.stores) == set(self.stores) and has_price


def _time(text: str) -> int:
    return int(datetime.fromisoformat(f"{text}Z").timestamp() * 1000)


EVENTS = (
    Event("A pair takes off", ("ECLAIR", "BOISSON 33CL"), _time("2024-02-06T10:00"), 72, 0.015),
    Event("A pair in three shops", ("COOKIE", "CAFE OU EAU"), _time("2024-02-10T09:00"), 72, 0.08,
          stores=("s3", "s11", "s19")),
    Event("A price cut", ("BRIOCHE",), _time("2024-02-14T08:00"), 72, 0.03, 0.7),
    Event("An item runs out", ("PAIN AU CHOCOLAT",), _time("2024-02-20T08:00"), 30),
    Event("The best seller runs out in one shop", ("TRADITIONAL BAGUETTE",), _time("2024-02-23T09:00"), 10,
          stores=("s7",)),
)  # fmt: skip
"""Those that chain_events.csv holds."""
_LESSER = EVENTS[-1]._replace(kind="The 2nd to 5th best seller runs out in one shop")


def play(
    baskets: Iterable[Basket], wanted: Callable[[int], bool] = lambda end: True, /, **options: str
) -> tuple[int, list[Alert]]:
    """Mine the wanted rounds that have a baseline. Return their number, and the alerts that open."""
    factory, rounds, alerts = factory_of(**{"window": "7d", "every": "1d"} | options), 0, []
    engine = InlineEngine(factory, wanted=lambda due: due.has_baseline and wanted(due.window.end or 0))
    for basket in baskets:
        for output in engine.push(Message(0, 0, basket)):
            if isinstance(output, Round):
                rounds += 1
            elif output.opens:
                alerts.append(output)
    return rounds, alerts


def baskets_of(workloads: Workloads, name: str) -> list[Basket]:
    """None, if the folder lacks the file. docs/alerts.md says what each holds."""
    if not (path := workloads.folder / f"{name}.csv").exists():
        print(f"\nNot in {workloads.folder}, so left out: {name}")
        return []
    return list(open_input(str(path), Settings()).table(Catalogue(), in_time_order=True, with_ids=True))


def five_events(baskets: list[Basket]) -> None:
    table = Table(
        "chain_events: --window 7d --every 1h --drops on", "event", "hours", "stores", "price", "right"
    )
    _, alerts = play(baskets, **HOURLY)
    for event in EVENTS:
        if alert := event.alert_in(alerts):
            alerts.remove(alert)
            found = event.delay(alert) // HOUR, ", ".join(alert.stores) or "all", alert.price_ratio or ""
            table.row(event.kind, *found, event.is_told_by(alert))
        else:
            table.row(event.kind, "never", "", "", False)
    print(f"\nOther alerts: {len(alerts)}", *(each.summary for each in alerts), sep="\n")


def drawn_events(baskets: list[Basket]) -> None:
    """Each run deals the baskets out to the shops anew, and plants each kind of event at each time of day."""
    counts, paid, units = Counter[str](), defaultdict[str, float](float), defaultdict[str, float](float)
    for basket in baskets:
        for item, quantity, amount in zip(basket.items, basket.quantities, basket.amounts, strict=True):
            counts[item] += 1
            paid[item] += amount
            units[item] += quantity
    prices = {item: paid[item] / units[item] for item in counts}
    shops = sorted({each.store or "" for each in baskets})
    best = [item for item, _ in counts.most_common(10)]
    slow = [item for item, count in counts.most_common() if 0.003 <= count / len(baskets) <= 0.02]
    outcomes: Counter[tuple[str, str, str]] = Counter()
    for seed in range(_RUNS):
        chance = random.Random(seed)
        events = list(_draw(chance, baskets[0].time // DAY + 35, best, slow, shops))
        sales = (
            _planted(replace(each, store=chance.choice(shops)), events, prices, chance) for each in baskets
        )
        ends = {each.start + hour * HOUR for _, each in events for hour in range(1, _IN_TIME // HOUR + 1)}
        _, alerts = play((each for each in sales if each.items), ends.__contains__, **HOURLY)
        for hours, event in events:
            alert = event.alert_in(alerts)
            outcomes[hours, event.kind, "found"] += bool(alert and event.delay(alert) <= _IN_TIME)
            outcomes[hours, event.kind, "right"] += bool(alert and event.is_told_by(alert))
    table = Table(
        "Drawn events: alerted within 4 hours, and of those with the right stores and price", "event", *_HOURS
    )
    rows = [*((each.kind, [each]) for each in EVENTS), ("All five", list(EVENTS)), (_LESSER.kind, [_LESSER])]
    for name, kinds in rows:
        sums = (
            [sum(outcomes[hours, each.kind, what] for each in kinds) for what in ("found", "right")]
            for hours in _HOURS
        )
        table.row(name, *(f"{found} and {right} of {_RUNS * len(kinds)}" for found, right in sums))


def _draw(
    chance: random.Random, first_day: int, best: list[str], slow: list[str], shops: list[str]
) -> Iterator[tuple[str, Event]]:
    """Pairs and price cuts are of slow sellers. What runs out everywhere is the 6th to 10th best seller."""
    days, slow = chance.sample(range(first_day, first_day + 21), 12), chance.sample(slow, len(slow))
    lesser, everywhere = chance.sample(best[1:5], 2), chance.sample(best[5:], 2)
    for name, hours in _HOURS.items():
        for each in (*EVENTS, _LESSER):
            goods = (
                slow if each.added else lesser if each is _LESSER else best[:1] if each.stores else everywhere
            )
            items, start = (
                tuple(goods.pop() for _ in each.items),
                days.pop() * DAY + chance.choice(hours) * HOUR,
            )
            yield (
                name,
                each._replace(items=items, start=start, stores=tuple(chance.sample(shops, len(each.stores)))),
            )


def _planted(
    basket: Basket, events: list[tuple[str, Event]], prices: dict[str, float], chance: random.Random
) -> Basket:
    for _, event in events:
        if 0 <= basket.time - event.start < event.hours * HOUR and basket.store in (
            event.stores or [basket.store]
        ):
            lines = dict(zip(basket.items, zip(basket.quantities, basket.amounts, strict=True), strict=True))
            if not event.added:
                lines = {item: line for item, line in lines.items() if item not in event.items}
            elif chance.random() < event.added:
                lines = {item: (1, prices[item]) for item in event.items} | lines
            amounts = [
                amount * (event.price if item in event.items else 1) for item, (_, amount) in lines.items()
            ]
            basket = replace(
                basket, items=list(lines), quantities=[n for n, _ in lines.values()], amounts=amounts
            )
    return basket


def bakery_drops(baskets: list[Basket]) -> None:
    rounds, alerts = play(baskets, **HOURLY)
    drops = [each for each in alerts if each.kind == "drop"]
    title = f"The bakery: {len(drops)} drops, and {len(alerts) - len(drops)} rises, in {rounds:,} rounds"
    table = Table(title, "round's end", "alert")
    for alert in drops:
        table.row(iso_time(alert.window.end or 0), alert.summary)

"""Which alerts have one cause: those whose goods land in the same baskets."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache
from itertools import product
from math import fsum, log

from fuimd.alerts.open_alert import OpenAlert
from fuimd.alerts.review import ABSENT, Review
from fuimd.model.alert import Alert
from fuimd.model.result import FuzzyItem
from fuimd.together.chance import MAX_LENGTH
from fuimd.together.lift import Lift, lifts

Items = frozenset[int]

_MAX_LINKED = 100
_LINKING_LIFT = 1.5
_LINKING_SURPRISE = 2.0
"""On the scale of n·ln(n/e) − (n − e). One pair in 40 reaches it by accident."""


def told(alerts: list[Alert], still_open: Sequence[OpenAlert], review: Review) -> list[Alert]:
    """The alerts on rises with their lifts, and each new one with its story."""
    snapshot = review.till.snapshot

    def ids(items: tuple[FuzzyItem, ...]) -> Items:
        # Whether an item outside the window has an id depends on how far the intake has read ahead.
        known = review.comparison.items(review.members(items[:MAX_LENGTH]) - {ABSENT})
        return frozenset(item for item in known if snapshot.sums.item_baskets[item])

    def strongest(each: Alert | OpenAlert) -> float:
        return -each.extra_utility

    new = sorted((each for each in alerts if each.opens), key=strongest)
    rivals = sorted(still_open, key=strongest)[:_MAX_LINKED]
    own = [ids(each.items) for each in alerts]
    found, assigned = lifts(snapshot, own), dict[str, str]()
    # What happens in a few stores is another story than what happens in others, or everywhere.
    for stores in dict.fromkeys(each.stores for each in new[:_MAX_LINKED]):
        newcomers = {each.id: ids(each.items) for each in new[:_MAX_LINKED] if each.stores == stores}
        stories: dict[str, Items] = {}
        for each in rivals:
            if each.stores == stores or not set(stores).isdisjoint(each.stores):
                story = each.story or each.id
                stories[story] = stories.get(story, frozenset()) | ids(each.items)
        pairs = _pairs_between([*newcomers.values()], [*newcomers.values(), *stories.values()])
        assigned |= _assign(newcomers, stories, lifts(snapshot, pairs))
    assigned |= _leaflets(new, assigned, still_open)
    finished = []
    for alert, items in zip(alerts, own, strict=True):
        lift = found.get(items) if len(items) == len(alert.items) else None
        ratio = round(lift.baskets / lift.expected, 3) if lift and lift.expected else None
        finished.append(replace(alert, story=alert.story or assigned.get(alert.id, alert.id), lift=ratio))
    return finished


def _leaflets(new: list[Alert], assigned: dict[str, str], still_open: Sequence[OpenAlert]) -> dict[str, str]:
    """Join the new stories of price cuts that began together, as for a leaflet, though the goods never meet.

    A cut's start is only known to within half its stretch. Each is held against a story's first alert.
    """
    others = {each.story for each in still_open} | {
        assigned.get(each.id) for each in new if each.kind != "price_cut"
    }
    firsts = [
        (each.id, each.since, each.stores)
        for each in still_open
        if each.id == each.story and each.kind == "price_cut"
    ]
    joined: dict[str | None, str] = {}
    for alert in new:
        start, end = alert.stretch[:2] if alert.stretch else (None, None)
        if assigned.get(alert.id) == alert.id and alert.id not in others and start and end:
            firsts.append((alert.id, start, alert.stores))
            joined[alert.id] = next(
                story
                for story, since, stores in firsts
                if stores == alert.stores and abs((since or 0) - start) <= (end - start) / 2
            )
    return {alert: joined[story] for alert, story in assigned.items() if story in joined}


def _pairs_between(newcomers: Sequence[Items], everyone: Sequence[Items]) -> list[Items]:
    """The pairs of items whose lifts `_assign` needs."""
    new, all_items = (sorted(frozenset().union(*each)) for each in (newcomers, everyone))
    return [frozenset(pair) for pair in product(new, all_items) if pair[0] != pair[1]]


def _assign(
    newcomers: Mapping[str, Items], stories: Mapping[str, Items], lifts: Mapping[Items, Lift]
) -> dict[str, str]:
    """Give each new alert, by its id and strongest first, the story that it joins or starts.

    Open stories never merge, so that a story's id stays. A new one is named after its first alert.
    """
    stories, waiting, assigned = dict(stories), dict(newcomers), {}
    link = cache(lambda items, story: _link(items, story, lifts))  # Each turn changes only one story.
    while waiting:
        # The firmest link first, since each alert that joins may draw others in.
        links = [
            (strength, alert, story)
            for alert, items in waiting.items()
            for story, theirs in stories.items()
            if (strength := link(items, theirs))
        ]
        first = next(iter(waiting))
        _, alert, story = max(links, key=lambda each: each[0], default=(0.0, first, first))
        assigned[alert] = story
        stories[story] = stories.get(story, frozenset()) | waiting.pop(alert)
    return assigned


def _link(items: Items, story: Items, lifts: Mapping[Items, Lift]) -> float:
    """How surely the items meet the story's more often than by chance; 0 if they do not.

    They may meet all its items a little more often, or one of them beyond what so many tries would explain.
    """
    strength = max(
        _surprise(items, story, lifts),
        *(_surprise(items, frozenset([each]), lifts) - log(len(story)) for each in story),
        0.0,
    )
    if items & story:
        return strength + _LINKING_SURPRISE
    return strength if strength >= _LINKING_SURPRISE else 0.0


def _surprise(items: Items, others: Items, lifts: Mapping[Items, Lift]) -> float:
    pairs = [lifts[pair] for pair in map(frozenset, product(items, others)) if pair in lifts]
    # Items get other ids after a restart, so the sum must not depend on their order.
    baskets, expected = sum(each.baskets for each in pairs), fsum(each.expected for each in pairs)
    if not baskets >= _LINKING_LIFT * expected > 0:
        return 0.0
    return baskets * log(baskets / expected) - baskets + expected

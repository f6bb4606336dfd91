"""Opens an alert when a bundle emerges, and closes it when the bundle fades."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import islice
from math import log, sqrt

import msgspec

from fuimd.alerts import stories
from fuimd.alerts.causes import Comparison, Members, fold, fold_variants
from fuimd.alerts.evidence import Rise
from fuimd.alerts.wording import alert_on
from fuimd.model.alert import Alert
from fuimd.model.result import Bundle, FuzzyItem, Itemset, Itemsets, Round
from fuimd.together.chance import MAX_LENGTH
from fuimd.together.lift import lifts
from fuimd.window.snapshot import Snapshot
from fuimd.window.tally import Tally, Wanted

# These bound a round's work when one long basket floods it with itemsets.
MAX_CANDIDATES = 10_000
MAX_RISEN = 1_000
MAX_MEMBERS = 1_000_000
"""In all the subsets that tell passengers: a bundle of n items has n, each with n - 1."""
MAX_RELATED = 20
_MAX_LINKED = 100
_STANDS_OUT = -log(0.01)
_ABSENT = -1


class OpenAlert(msgspec.Struct, frozen=True):
    """What must outlive a restart. It is part of the checkpoint's format."""

    id: str
    items: tuple[FuzzyItem, ...]
    round: int
    time: int | None
    summary: str
    story: str | None = None
    """None in a checkpoint of version 1, where each alert is a story of its own."""
    extra_utility: float = 0.0
    """As of the last round in which it stood out, which ended at `stood_out`."""
    stood_out: int | None = None
    by_lift: bool = False
    """Whether it was a candidate only for being bought together."""
    latest: str | None = None
    """Its summary as of `stood_out`, where that is after it emerged."""


@dataclass(frozen=True)
class Detector:
    growth: float
    p_value: float
    patience: int | None = None
    """With seasons: for how long a bundle may fail to stand out before it fades."""

    def review(
        self,
        found: Round,
        together: Sequence[Bundle],
        snapshot: Snapshot,
        usual: Tally,
        open_alerts: list[OpenAlert],
    ) -> tuple[list[Alert], list[OpenAlert]]:
        """Return a round's alerts, and those that are open after it. `usual` totals over the baseline."""
        if found.alerting != "on":
            return [], open_alerts
        comparison = Comparison(snapshot, usual)
        faded, still_open = self._fade(found, comparison, open_alerts)
        emerged, by_lift = self._emerge(found, together, comparison, still_open)
        alerts = _in_stories([*faded, *emerged, *by_lift], still_open, comparison)
        for number, each in enumerate(alerts[len(faded) :]):
            end = found.window.end
            news = each.story, each.extra_utility, end, number >= len(emerged)
            still_open.append(OpenAlert(each.id, each.items, found.round, end, each.summary, *news))
        return alerts, still_open

    def _fade(
        self, found: Round, comparison: Comparison, open_alerts: list[OpenAlert]
    ) -> tuple[list[Alert], list[OpenAlert]]:
        """An open alert is measured directly, so leaving the round's lists does not fade it."""
        faded, still_open, end = [], [], found.window.end
        bundles = [_members(each.items, comparison.snapshot) for each in open_alerts]
        for each, bundle, rise in zip(open_alerts, bundles, comparison.rises(bundles), strict=True):
            waits = self.patience is not None and (
                not found.baskets or (end or 0) - (each.stood_out or each.time or 0) <= self.patience
            )
            if found.complete and rise.growth < sqrt(self.growth) and not waits:
                alert = alert_on(each.id, "faded", each.items, bundle, found, comparison)
                faded.append(replace(alert, story=each.story or each.id))
            elif rise.growth >= sqrt(self.growth) and rise.surprise >= _STANDS_OUT:
                now = alert_on(each.id, "emerging", each.items, bundle, found, comparison)
                news = {"extra_utility": now.extra_utility, "latest": now.summary, "stood_out": end}
                still_open.append(msgspec.structs.replace(each, **news))
            else:
                still_open.append(each)
        return faded, still_open

    def _emerge(
        self, found: Round, together: Sequence[Bundle], comparison: Comparison, still_open: list[OpenAlert]
    ) -> tuple[list[Alert], list[Alert]]:
        """The new alerts among the round's itemsets, and those among what is bought together."""
        known = {_members(each.items, comparison.snapshot): each.by_lift for each in still_open}
        risen = self._risen(found.itemsets, comparison)
        # One bundle of stuffing must not silence stuffing itself, unless it is most of the rise.
        pairs = [(cause, bundle) for cause, by_lift in known.items() if by_lift for bundle in risen]
        pairs = [each for each in pairs if comparison.items(each[0]) & comparison.items(each[1])]
        comparison.rises([each for cause, bundle in pairs for each in (bundle, cause | bundle)])
        told = {
            bundle
            for cause, bundle in pairs
            if comparison.items(cause) == comparison.items(bundle) or comparison.explains(cause, bundle)
        }
        untold = [each for each in risen if each not in told]
        causes = fold(comparison, untold, [each for each, by_lift in known.items() if not by_lift])
        variants = self._risen(Itemsets.of(together), comparison)
        more = fold_variants(comparison, list(variants), [*known, *causes])
        return _opened(causes, risen, found, comparison), _opened(more, variants, found, comparison)

    def _risen(self, itemsets: Itemsets, comparison: Comparison) -> dict[Members, Itemset]:
        """The itemsets whose share of baskets has clearly risen, best first."""
        snapshot = comparison.snapshot
        fuzzy_items = [snapshot.find(label.item, label.region) or 0 for label in itemsets.labels]
        rows = list(islice(itemsets.rows(), MAX_CANDIDATES))
        members = [[fuzzy_items[code] for code in codes] for codes, _, _ in rows]
        before = comparison.usual(Wanted.listed(members), 1.0).baskets
        risen, work = {}, 0
        for index, usual in enumerate(before.tolist()):
            rise = Rise(rows[index][2], snapshot.baskets, usual, comparison.baseline_baskets)
            if rise.growth >= self.growth and rise.surprise >= -log(self.p_value):
                risen[frozenset(members[index])] = itemsets[index]
                work += len(members[index]) ** 2
                if len(risen) == MAX_RISEN or work > MAX_MEMBERS:
                    break
        return risen


def _members(items: tuple[FuzzyItem, ...], snapshot: Snapshot) -> Members:
    found = (snapshot.find(item.item, item.region) for item in items)
    return frozenset(_ABSENT if member is None else member for member in found)


def _opened(
    causes: dict[Members, list[Members]], risen: dict[Members, Itemset], found: Round, comparison: Comparison
) -> list[Alert]:
    alerts = []
    for cause, related in causes.items():
        items = risen[cause].items
        identity = msgspec.json.encode([found.key, found.round, [item[:2] for item in items]])
        alert = alert_on(
            hashlib.sha256(identity).hexdigest()[:16], "emerging", items, cause, found, comparison
        )
        alerts.append(replace(alert, related=tuple(risen[each] for each in related[:MAX_RELATED])))
    return alerts


def _in_stories(alerts: list[Alert], still_open: list[OpenAlert], comparison: Comparison) -> list[Alert]:
    """The alerts with their lifts, and each new one with its story."""

    def ids(items: tuple[FuzzyItem, ...]) -> stories.Items:
        # Whether an item outside the window has an id depends on how far the intake has read ahead.
        known = comparison.items(_members(items[:MAX_LENGTH], comparison.snapshot) - {_ABSENT})
        return frozenset(item for item in known if comparison.snapshot.sums.item_baskets[item])

    def strongest(each: Alert | OpenAlert) -> float:
        return -each.extra_utility

    new = sorted((each for each in alerts if each.state == "emerging"), key=strongest)
    newcomers = {each.id: ids(each.items) for each in new[:_MAX_LINKED]}
    told: dict[str, stories.Items] = {}
    for each in sorted(still_open, key=strongest)[:_MAX_LINKED] if new else ():
        told[each.story or each.id] = told.get(each.story or each.id, frozenset()) | ids(each.items)
    own = [ids(each.items) for each in alerts]
    pairs = stories.pairs_between([*newcomers.values()], [*newcomers.values(), *told.values()])
    found = lifts(comparison.snapshot, [*own, *pairs])
    assigned = stories.assign(newcomers, told, found)
    finished = []
    for alert, items in zip(alerts, own, strict=True):
        lift = found.get(items) if len(items) == len(alert.items) else None
        ratio = round(lift.baskets / lift.expected, 3) if lift and lift.expected else None
        finished.append(replace(alert, story=alert.story or assigned.get(alert.id, alert.id), lift=ratio))
    return finished

"""Opens an alert when a bundle emerges, and closes it when the bundle fades."""

import hashlib
from dataclasses import dataclass
from math import exp, inf, log, sqrt
from typing import Literal

import msgspec

from fuimd.alerts.causes import Bundle, Comparison, fold
from fuimd.alerts.counting import measure
from fuimd.alerts.evidence import Rise
from fuimd.model.result import Alert, FuzzyItem, Itemset, Round, bundle_text
from fuimd.model.text import counted
from fuimd.window.snapshot import Snapshot

# These bound a round's work when one long basket floods it with itemsets.
MAX_CANDIDATES = 10_000
MAX_RISEN = 1_000
MAX_RELATED = 20
_ABSENT = -1


class OpenAlert(msgspec.Struct, frozen=True):
    """What must outlive a restart. It is part of the checkpoint's format."""

    id: str
    items: tuple[FuzzyItem, ...]
    round: int
    time: int | None
    summary: str


@dataclass(frozen=True)
class Detector:
    growth: float
    p_value: float

    def review(
        self, found: Round, snapshot: Snapshot, open_alerts: list[OpenAlert]
    ) -> tuple[list[Alert], list[OpenAlert]]:
        """Return a round's alerts, and those that are open after it."""
        if found.alerting != "on":
            return [], open_alerts
        comparison = Comparison(snapshot)
        alerts, still_open = [], []
        known = [_bundle(each.items, snapshot) for each in open_alerts]
        # An open alert is measured directly, so leaving the round's itemsets does not fade it.
        for each, rise in zip(open_alerts, comparison.rises(known), strict=True):
            if found.complete and rise.growth < sqrt(self.growth):
                alerts.append(_alert(each.id, "faded", each.items, (), found, comparison))
            else:
                still_open.append(each)
        risen = self._risen(found, comparison)
        known = [_bundle(each.items, snapshot) for each in still_open]
        for cause, related in fold(comparison, list(risen), known).items():
            items = risen[cause].items
            identity = msgspec.json.encode([found.key, found.round, [item[:2] for item in items]])
            alert_id = hashlib.sha256(identity).hexdigest()[:16]
            others = tuple(risen[each] for each in related[:MAX_RELATED])
            alerts.append(_alert(alert_id, "emerging", items, others, found, comparison))
            still_open.append(OpenAlert(alert_id, items, found.round, found.window.end, alerts[-1].summary))
        return alerts, still_open

    def _risen(self, found: Round, comparison: Comparison) -> dict[Bundle, Itemset]:
        """The round's itemsets whose share of baskets has clearly risen, best first."""
        snapshot, itemsets = comparison.snapshot, found.itemsets
        fuzzy_items = [snapshot.find(label.item, label.region) or 0 for label in itemsets.labels]
        rows = [row for row, _ in zip(itemsets.rows(), range(MAX_CANDIDATES), strict=False)]
        members = [[fuzzy_items[code] for code in codes] for codes, _, _ in rows]
        risen = {}
        for index, before in enumerate(measure(snapshot.baseline, members)[0].tolist()):
            rise = Rise(rows[index][2], snapshot.baskets, before, comparison.baseline_baskets)
            if rise.growth >= self.growth and rise.surprise >= -log(self.p_value):
                risen[frozenset(members[index])] = itemsets[index]
                if len(risen) == MAX_RISEN:
                    break
        return risen


def _bundle(items: tuple[FuzzyItem, ...], snapshot: Snapshot) -> Bundle:
    found = (snapshot.find(item.item, item.region) for item in items)
    return frozenset(_ABSENT if member is None else member for member in found)


def _alert(
    alert_id: str,
    state: Literal["emerging", "faded"],
    items: tuple[FuzzyItem, ...],
    related: tuple[Itemset, ...],
    found: Round,
    comparison: Comparison,
) -> Alert:
    snapshot = comparison.snapshot
    bundle = _bundle(items, snapshot)
    (rise,) = comparison.rises([bundle])
    utility, baseline_utility = (
        float(measure(segments, [list(bundle)])[1][0]) for segments in (snapshot.segments, snapshot.baseline)
    )
    return Alert(
        id=alert_id,
        state=state,
        round=found.round,
        key=found.key,
        window=found.window,
        items=items,
        utility=utility,
        baskets=rise.now,
        window_baskets=rise.out_of_now,
        baseline_utility=baseline_utility,
        baseline_baskets=rise.before,
        baseline_window_baskets=rise.out_of_before,
        growth=None if rise.growth == inf else round(rise.growth, 3),
        p_value=float(f"{exp(-rise.surprise):.3g}"),
        related=related,
        summary=_sentence(state, items, rise, found.key),
    )


def _sentence(state: str, items: tuple[FuzzyItem, ...], rise: Rise, key: str | None) -> str:
    subject = bundle_text(items) + (f" at {key}" if key is not None else "")
    baskets = counted(rise.now, "basket")
    usual = f"about {rise.expected:,.0f}" if rise.expected >= 1 else "under 1"
    if state == "faded":
        return f"{subject} no longer stands out: {baskets}, where {usual} would be usual."
    if not rise.before:
        return f"{subject} is new: it is in {baskets}, and was in none before."
    return f"{subject} is selling {rise.growth:.1f} times as often: {baskets}, where {usual} would be usual."

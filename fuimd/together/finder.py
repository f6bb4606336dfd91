"""Finds the bundles with the most fuzzy utility among those that are bought together."""

import time
from collections.abc import Mapping
from dataclasses import dataclass, replace
from math import inf
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from fuimd.model.limits import Threshold
from fuimd.model.result import Bundle, Result
from fuimd.model.units import MICRO
from fuimd.settings.schema import Settings
from fuimd.together import notes
from fuimd.together.chance import MAX_LENGTH
from fuimd.together.counts import counts_of
from fuimd.together.incremental import IncrementalBundles
from fuimd.together.levels import Levels, Rules
from fuimd.together.ranking import ENTRIES_PER_ITEM, RUNNERS_UP, Ranking, choose, needed_for
from fuimd.together.regions import Regions
from fuimd.window.executors import Cancelled, CancelledError
from fuimd.window.snapshot import Snapshot

_DEFAULT_ENTRIES = 20


class Findings(NamedTuple):
    listed: tuple[Bundle, ...] = ()
    runners_up: tuple[Bundle, ...] = ()
    """The best of the others that the search met."""
    complete: bool = True
    notes: tuple[str, ...] = ()
    for_alerts: tuple[Bundle, ...] = ()


@dataclass(frozen=True)
class Finder:
    rules: Rules
    time_budget: float
    threads: int
    names: Mapping[str, str]
    alert_threshold: Threshold | None = None
    """With it, every bundle that earns this much is found, listed or not."""
    runners_up: int = RUNNERS_UP

    @classmethod
    def of(cls, settings: Settings, names: Mapping[str, str], *, streaming: bool) -> Self:
        """The list has the limits of a search with no threshold, since it has none."""
        limits = replace(settings, min_utility=None).limits(streaming=streaming)
        entries = settings.together
        if entries is None:
            entries = _DEFAULT_ENTRIES if streaming or settings.min_utility is None else 0
        max_length = min(limits.max_length or MAX_LENGTH, MAX_LENGTH)
        budget = limits.time_budget or inf
        rules = Rules(entries, settings.min_lift, limits.min_baskets, limits.min_length, max_length)
        return cls(rules, budget, settings.thread_count(), names)

    def add_to(self, result: Result, findings: Findings) -> Result:
        return replace(
            result,
            together=findings.listed,
            min_lift=self.rules.min_lift if self.rules.entries else None,
            together_complete=findings.complete,
            together_notes=findings.notes,
            _runners_up=findings.runners_up,
        )

    def find(
        self,
        snapshot: Snapshot,
        cancelled: Cancelled = lambda: False,
        carry: IncrementalBundles | None = None,
        *,
        is_alerting: bool = True,
    ) -> Findings:
        """Raises CancelledError soon after `cancelled` turns true.

        Give each round of one window the same `carry`, and a round costs about what changed.
        """
        rules = self.rules
        if not rules.entries:
            return Findings()
        least = self.alert_threshold.in_millionths(snapshot.total) if self.alert_threshold else inf
        carry = carry or IncrementalBundles(self.threads)
        ranked, complete = self._search(snapshot, least, is_alerting, cancelled, carry)
        ranked = list(map(self._named, ranked)) if self.names else ranked
        listed = choose(ranked, rules.entries)
        said = [
            notes.incomplete() if not complete else None,
            notes.crowded(ranked[: rules.entries], rules.entries, ENTRIES_PER_ITEM),
        ]
        if complete and not listed:
            said.append(notes.empty(snapshot.baskets, rules.min_lift, rules.min_length, rules.max_length))
        for_alerts = tuple(each for each in ranked if each.utility >= least / MICRO) if is_alerting else ()
        shown = list(dict.fromkeys([*listed, *ranked[: self.runners_up]]))
        counted = tuple(carry.purchases(rules).add_to(shown, snapshot))
        return Findings(
            counted[: len(listed)], counted[len(listed) :], complete, tuple(filter(None, said)), for_alerts
        )

    def _search(
        self,
        snapshot: Snapshot,
        for_alerts: float,
        is_alerting: bool,
        cancelled: Cancelled,
        carry: IncrementalBundles,
    ) -> tuple[list[Bundle], bool]:
        rules, deadline = self.rules, inf

        def may_go_on() -> bool:
            if cancelled():
                raise CancelledError
            return time.monotonic() < deadline

        if rules.max_length < max(2, rules.min_length):
            return [], True
        if (ranked := carry.search(snapshot, rules, for_alerts, is_alerting, may_go_on)) is not None:
            return ranked, True
        if len(ids := self._rarest_first(snapshot)) < 2:
            return [], True
        with counts_of(snapshot, ids, rules.max_length, self.threads, cancelled) as counts:
            levels = Levels(counts, len(ids), rules, may_go_on)
            # The budget starts after the pairs are counted, since nothing can be judged without their number.
            deadline = time.monotonic() + self.time_budget
            ranking = Ranking(levels, Regions(snapshot, ids, rules.min_baskets, snapshot.tally), rules)
            complete = ranking.settle_list(rules.entries)
            needed = needed_for(ranking.bundles, rules.entries)
            # Until alerts are on, only the note on crowding needs any bundle that is not listed.
            ranking.go_down_to(for_alerts if is_alerting else max(for_alerts, needed))
        if complete:
            carry.last_share = needed / max(snapshot.total, 1)
        return ranking.bundles, complete

    def _rarest_first(self, snapshot: Snapshot) -> NDArray[np.intp]:
        """The ids of the items that are in enough baskets."""
        baskets, weights = snapshot.sums.item_baskets, snapshot.sums.item_fuub
        ids = (baskets >= self.rules.min_baskets).nonzero()[0]
        if self.alert_threshold:  # What a budget cuts off must not depend on ids, which a restart changes.
            ids = ids[weights[ids].argsort()]
            is_tied = np.zeros(len(ids), np.bool_)
            is_tied[1:] = weights[ids[1:]] == weights[ids[:-1]]
            is_tied[:-1] |= is_tied[1:]
            ids[is_tied] = sorted(
                ids[is_tied].tolist(), key=lambda each: (weights[each], snapshot.names[each])
            )
        return ids[baskets[ids].argsort(kind="stable")]

    def _named(self, bundle: Bundle) -> Bundle:
        return bundle._replace(
            items=tuple(each._replace(name=self.names.get(each.item)) for each in bundle.items)
        )

"""Answers a round from carried counts, where that is quicker and sure to give what a full search gives."""

from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from math import inf

from fuimd.model.result import Bundle
from fuimd.model.units import MICRO
from fuimd.together.carried_counts import CarriedCounts, TooLargeError
from fuimd.together.levels import Levels, Rules
from fuimd.together.purchases import Purchases
from fuimd.together.ranking import ALERTS_BUDGET, ENTRIES_PER_ITEM, Ranking, needed_for
from fuimd.together.regions import Regions
from fuimd.window.executors import LOCAL
from fuimd.window.running_totals import RunningTotals
from fuimd.window.segment import Segment
from fuimd.window.segment_list import changes
from fuimd.window.snapshot import Snapshot
from fuimd.window.sums import EXACT_BELOW

LEAST_LINES = 50_000
"""A full search of a smaller window is about as quick, and takes no memory between rounds."""
MOST_CHANGE = 0.4
"""Of the window, counting both the baskets that came and those that went."""
ROUNDS_AFTER_A_MISS = 32
_MARGINS = (0.93, 0.7)
"""How far the last entry's share of the total may have fallen in one round, at the first and second try."""


class IncrementalBundles:
    def __init__(self, threads: int) -> None:
        self.was_short = False
        """Whether the last round was answered from carried counts."""
        self._threads = threads
        self._counts: CarriedCounts | None = None
        self._totals = RunningTotals()
        self._purchases: Purchases | None = None
        self._segments: tuple[Segment, ...] = ()
        self.last_share: float | None = None
        """What the list's last entry needed in the last round, as a share of the total utility."""
        self._rounds_to_wait = 0

    def purchases(self, rules: Rules) -> Purchases:
        """Return the counter of the till's figures, which is kept only from one short round to the next."""
        purchases = (self._purchases if self.was_short else None) or Purchases(rules.max_length)
        self._purchases = purchases if self.was_short else None
        return purchases

    def search(
        self,
        snapshot: Snapshot,
        rules: Rules,
        for_alerts: float,
        is_alerting: bool,
        may_go_on: Callable[[], bool],
    ) -> list[Bundle] | None:
        """All that the list and the alerts need, best first. None where it takes a full search."""
        ranked = None
        if self._is_promising(snapshot):
            with suppress(TooLargeError):
                ranked = self._search(snapshot, rules, for_alerts, is_alerting, may_go_on)
            if ranked is None:
                self._rounds_to_wait = ROUNDS_AFTER_A_MISS
        if ranked is None:
            self._counts, self._totals = None, RunningTotals()
        self.was_short = ranked is not None
        return ranked

    def _is_promising(self, snapshot: Snapshot) -> bool:
        came, went = changes(self._segments, snapshot.segments)
        self._segments = snapshot.segments
        self._rounds_to_wait -= 1
        return (
            self.last_share is not None
            and snapshot.sums.item_baskets.sum() >= LEAST_LINES
            and self._rounds_to_wait < 0
            and sum(map(len, came + went)) <= MOST_CHANGE * snapshot.baskets
            and snapshot.total > 0
            and snapshot.gross < EXACT_BELOW / 4  # Beyond this, sums depend on their order.
            and all(each.executor is LOCAL for each in snapshot.segments)
        )

    def _search(
        self,
        snapshot: Snapshot,
        rules: Rules,
        for_alerts: float,
        is_alerting: bool,
        may_go_on: Callable[[], bool],
    ) -> list[Bundle] | None:
        if not (self._counts and self._counts.slide(snapshot, self._threads)):
            self._counts = None  # Freed first.
            self._counts = CarriedCounts(snapshot, rules.max_length, rules.min_baskets)
        counts, tally = self._counts, partial(self._totals.tally, snapshot.segments)
        for margin in _MARGINS:
            floor = min(for_alerts if is_alerting else inf, margin * (self.last_share or 0) * snapshot.total)
            cutoff = counts.least_bound = floor - 1
            levels = Levels(counts, len(counts.ids), rules, may_go_on, cutoff, counts.pairs)
            ranking = Ranking(levels, Regions(snapshot, counts.ids, rules.min_baskets, tally), rules)
            # This judges what a full search would, and more. So where it needs under half of the smaller
            # budget, that search is not cut short either.
            if not ranking.find_all(floor, ALERTS_BUDGET // 2) or levels.cutoff > cutoff:
                return None
            if (needed := needed_for(ranking.bundles, rules.entries)) >= floor:
                self.last_share = needed / snapshot.total
                return (
                    None
                    if needed < for_alerts and _may_crowd(ranking.bundles, needed, rules)
                    else ranking.bundles
                )
        return None


def _may_crowd(ranked: list[Bundle], needed: float, rules: Rules) -> bool:
    """A full search skips bundles of an item that has its entries, which shows in the note on crowding."""
    counts = Counter(item.item for each in ranked if each.utility * MICRO >= needed for item in each.items)
    half_of_the_best = rules.entries / (2 if needed else 4)
    return max(counts.values(), default=0) > max(ENTRIES_PER_ITEM, half_of_the_best)

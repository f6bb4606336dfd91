"""The bundles that have risen, in the whole window or in a part of it, folded into their causes."""

from collections.abc import Sequence
from functools import cache, cached_property
from math import fsum, log, sqrt
from typing import NamedTuple

import numpy as np

from fuimd.alerts.causes import Comparison, Members, PartOfWindow, fold, fold_variants
from fuimd.alerts.evidence import Rise
from fuimd.alerts.review import ABSENT, Review, Scope
from fuimd.alerts.screen import Screen, Suspect
from fuimd.alerts.stores import Columns
from fuimd.alerts.stretches import Stretch
from fuimd.alerts.till import Sales
from fuimd.model.result import Bundle, Itemset, Itemsets
from fuimd.together.chance import MAX_LENGTH
from fuimd.window.tally import Tally, Wanted

# These bound a round's work when one long basket floods it with itemsets.
MAX_CANDIDATES = 10_000
MAX_RISEN = 1_000
MAX_MEMBERS = 1_000_000
"""In all the subsets that tell passengers: a bundle of n items has n, each with n - 1."""
_MAX_SUSPECTS = 200
_MOST_OF_THE_EVIDENCE = 0.75
_ENOUGH_TO_SHOW = 5
_PER_MEMBER = log(10)
"""Each further member multiplies the bundles that might rise by chance, so it must add to the surprise."""


class Cause(NamedTuple):
    members: Members
    by_lift: bool
    """Whether it was a candidate only for being bought together."""
    stores: Columns = ()
    related: Sequence[Members] = ()
    stretch: Stretch | None = None
    """In which it has risen, if the whole window does not show that yet."""

    def reaches(self, stores: Columns) -> bool:
        return not (self.stores and stores) or not set(self.stores).isdisjoint(stores)


class Rises:
    def __init__(
        self, review: Review, together: Sequence[Bundle], usual: Tally, watched: list[Cause]
    ) -> None:
        """`usual` totals over the baseline, and the `watched` causes had open alerts before this round."""
        self._review, self._usual, self._watched = review, usual, watched
        self._snapshot, self._growth = review.till.snapshot, review.settings.alert_growth
        self._listed: dict[Members, tuple[Itemsets, int]] = {}
        self._together = self._compared(Itemsets.of(together))
        self._itemsets = self._compared(review.found.itemsets)

    def causes(self, known: list[Cause]) -> list[Cause]:
        """The new ones, where the `known` ones have open alerts."""
        whole = self._review.comparison
        new = _fold(whole, self._risen(self._itemsets), self._risen(self._together), known)

        @cache
        def told(stores: Columns, new_causes: int) -> frozenset[int]:
            causes = (each for each in (*known, *new[:new_causes]) if each.reaches(stores))
            return frozenset().union(*(whole.items(each.members) for each in causes))

        def is_untold(members: Members, stores: Columns) -> bool:
            """A part of the window is too little to tell apart two causes that share an item."""
            return whole.items(members).isdisjoint(told(stores, len(new)))

        nowhere = (-1,)
        signals = self._signals(
            [each for each in self.suspects if is_untold(each.members, nowhere)][:_MAX_SUSPECTS]
        )
        for scope in dict.fromkeys(signals.values()):
            untold = [members for members, own in signals.items() if is_untold(members, own.stores)]
            if any(signals[each] == scope for each in untold):
                part = PartOfWindow(self._review.till, *scope)
                rises = zip(untold, part.rises(untold), strict=True)
                risen = [each for each, rise in rises if rise.is_clear(self._growth, self._review.bar)]
                risen = [each for each in risen if each in self._together or part.is_close(each)]
                rivals = [each for each in (*known, *new) if each.reaches(scope.stores)]
                for each in _fold(part, risen, [each for each in risen if each in self._together], rivals):
                    stretch, stores = signals[each.members]
                    new.append(each._replace(stretch=stretch, stores=stores))
        return new

    def itemset(self, members: Members) -> Itemset:
        """With its figures in the whole window."""
        if members in self._listed:
            itemsets, row = self._listed[members]
            return itemsets[row]
        whole = self._review.comparison
        return Itemset(
            self._review.labels(members), whole.utilities(members)[0], whole.rises([members])[0].now
        )

    def clearest(self, members: Members) -> Scope:
        """The stretch and the stores in which a bundle that has risen in the whole window has done so."""
        till, items = self._review.till, self._review.labels(members)
        sales = till.in_regions(items, till.sales(items))
        counts = {stretch: till.by_store(sales, stretch) for stretch in self._review.stretches}
        rises = {stretch: each.rise() for stretch, each in counts.items()}
        clear = [
            each for each in rises if each.is_whole or rises[each].is_clear(self._growth, self._review.bar)
        ]
        best = _onset({each: rises[each] for each in clear})
        return Scope(best, counts[best].risen_in(sqrt(self._growth)))

    @cached_property
    def suspects(self) -> list[Suspect]:
        """What may have risen in a stretch or in a few stores, the likeliest first."""
        review, snapshot, found = self._review, self._snapshot, self._review.found
        least, items = review.least_baskets, review.comparison.items
        singles = np.flatnonzero(snapshot.sums.baskets >= least)
        if not len(singles) or (review.rhythm is None and len(snapshot.stores) < 2) or not review.due:
            return []
        told = frozenset().union(*(items(each.members) for each in self._watched if not each.stores))
        candidates = (self._itemsets | self._together).items()
        given = [
            each for each, rise in candidates if rise.excess >= least / 2 and told.isdisjoint(items(each))
        ]
        given = [*(each.members for each in self._watched if ABSENT not in each.members), *given[:MAX_RISEN]]
        suspects = Screen(review.till, review.due, self._growth, review.bar, least).rises(
            singles,
            [each for each in given if 1 < len(each) <= MAX_LENGTH],
            lambda each: each // snapshot.shapes.width not in told,
            min(found.max_length or MAX_LENGTH, MAX_LENGTH),
        )
        return [each for each in suspects if len(each.members) >= found.min_length and self._is_worth(each)]

    def _is_worth(self, suspect: Suspect) -> bool:
        """Whether its extra baskets reach the floor, at its members' mean fuzzy utility."""
        sums = self._snapshot.sums
        worth = fsum(sums.utility.item(each) / max(sums.baskets.item(each), 1) for each in suspect.members)
        return suspect.extra * worth >= self._review.floor(suspect.stretch)

    def _signals(self, suspects: list[Suspect]) -> dict[Members, Scope]:
        """The suspects that pass the exact test, in their order, each with the baskets to rest on."""
        review, till, mild = self._review, self._review.till, sqrt(self._growth)
        labels = {each.members: review.labels(each.members) for each in suspects}
        till.expect(item for items in labels.values() for item in items)
        sales = {members: till.in_regions(items, till.sales(items)) for members, items in labels.items()}
        passed: dict[Members, dict[Stretch, tuple[Rise, Columns]]] = {}
        for members, stretch, _, _ in suspects:
            counts = till.by_store(sales[members], stretch)
            apart = counts.risen_in(mild)
            for stores in [*([apart] if apart else ()), *([()] if review.rhythm else ())]:
                bar = review.bar + counts.choices(stores) + (len(members) - 1) * _PER_MEMBER
                # To name a wrong store is worse than to wait for some more baskets.
                rise, bar = counts.rise(stores), bar if not apart or counts.is_settled() else 2 * bar
                # A share also rises when other goods run out and take their baskets with them.
                by_time = Rise(rise.now, 1, rise.before, len(counts.weeks(stores)))
                if (
                    rise.is_clear(self._growth, bar)
                    and (stretch.is_whole or by_time.is_clear(mild, bar / 2))
                    and self._goes_on(sales[members], rise, stores)
                ):
                    passed.setdefault(members, {})[stretch] = rise, apart
                    break
        signals = {}
        for members, own in passed.items():
            stretch = _onset({stretch: rise for stretch, (rise, _) in own.items()})
            signals[members] = Scope(stretch, own[stretch][1])
        return signals

    def _goes_on(self, sales: Sales, rise: Rise, stores: Columns) -> bool:
        """Whether the shortest stretch that can show a rise does. One that is over is no news."""
        for stretch in self._review.stretches[:-1]:
            latest = self._review.till.by_store(sales, stretch).rise(stores)
            if latest.out_of_now * rise.now >= _ENOUGH_TO_SHOW * rise.out_of_now and latest.out_of_before:
                return latest.growth >= self._growth
        return True

    def _compared(self, itemsets: Itemsets) -> dict[Members, Rise]:
        """The best itemsets beside their baseline, as far as they may have risen in any stretch."""
        snapshot, baseline = self._snapshot, self._review.comparison.baseline_baskets
        if not itemsets:
            return {}
        labels = np.array([snapshot.find(each.item, each.region) or 0 for each in itemsets.labels], np.int64)
        starts, now = itemsets.starts[: MAX_CANDIDATES + 1], itemsets.baskets[:MAX_CANDIDATES]
        members = labels[itemsets.codes[: starts[-1]]]
        before = self._usual(Wanted.of(members, np.diff(starts)), 1.0).baskets
        usual = before * snapshot.baskets / max(baseline, 1)
        is_up = now - usual >= np.minimum((self._growth - 1) * usual, self._review.least_baskets) / 2
        compared = {}
        for row in np.flatnonzero(is_up).tolist():
            bundle = frozenset(members[starts[row] : starts[row + 1]].tolist())
            compared[bundle] = Rise(now.item(row), snapshot.baskets, before.item(row), baseline)
            self._listed[bundle] = itemsets, row
        return compared

    def _risen(self, candidates: dict[Members, Rise]) -> list[Members]:
        """Those whose share of the whole window's baskets has clearly risen, best first."""
        risen, work = [], 0
        for members, rise in candidates.items():
            if rise.is_clear(self._growth, -log(self._review.settings.alert_p_value)):
                risen.append(members)
                work += len(members) ** 2
                if len(risen) == MAX_RISEN or work > MAX_MEMBERS:
                    break
        return risen


def _onset(rises: dict[Stretch, Rise]) -> Stretch:
    """The shortest with most of the evidence, since the hours before a rise may add some by chance."""
    least = _MOST_OF_THE_EVIDENCE * max(each.surprise for each in rises.values())
    return max((each for each in rises if rises[each].surprise >= least), key=lambda each: each.now[0])


def _fold(
    comparison: Comparison, risen: list[Members], variants: list[Members], known: list[Cause]
) -> list[Cause]:
    """The new causes among the bundles that have `risen`, and then among those that are bought together."""
    # One bundle of stuffing must not silence stuffing itself, unless it is most of the rise.
    pairs = [(cause.members, bundle) for cause in known if cause.by_lift for bundle in risen]
    pairs = [each for each in pairs if comparison.items(each[0]) & comparison.items(each[1])]
    comparison.rises([each for cause, bundle in pairs for each in (bundle, cause | bundle)])
    told = {
        bundle
        for cause, bundle in pairs
        if comparison.items(cause) == comparison.items(bundle) or comparison.explains(cause, bundle)
    }
    untold = [each for each in risen if each not in told]
    causes = fold(comparison, untold, [each.members for each in known if not each.by_lift])
    more = fold_variants(comparison, variants, [*(each.members for each in known), *causes])
    kinds = (False, causes), (True, more)
    return [Cause(each, by_lift, (), related) for by_lift, found in kinds for each, related in found.items()]

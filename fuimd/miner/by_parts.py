"""Searches a window part by part: for a round that costs what changed, and for segments on workers.

An itemset that stays under a bound in each part stays under their sum in the window. So while the bounds
add up to less than the threshold, the answer is among the parts' finds, and the ledger has their totals.
A part is searched once. Its bound holds for whatever is left of it, since losses are counted as 0.
"""

from collections.abc import Iterator
from math import inf

import numpy as np

from fuimd.miner.best import Best
from fuimd.miner.depth_first import Outcome
from fuimd.miner.ledger import Ledger
from fuimd.miner.parts import Part, PartSearches, Segments, Terms
from fuimd.miner.problem import first_threshold
from fuimd.window.homes import HERE, by_home
from fuimd.window.segment import Segment
from fuimd.window.snapshot import Snapshot
from fuimd.window.tally import scale_for

_MARGIN = 0.75
"""A part that is kept takes this much of its share of the threshold, which leaves room for both to drift."""
_LEAST_ROOM = 0.5
_AMPLE_BASKETS = 150_000


class ByParts:
    def __init__(self, *, once: bool) -> None:
        self._once = once
        self._kept: list[Part] = []
        self._ledger = Ledger()

    def search(self, snapshot: Snapshot, terms: Terms, size: float) -> Outcome | None:
        """A part is closed once it has `size` baskets.

        Return None if the parts cannot prove an answer, as when one basket holds a part's whole share.
        """
        if snapshot.total <= 0:
            return None
        step = PartSearches(snapshot, terms)
        self._ledger.slide(snapshot.segments, scale_for(snapshot.gross))
        threshold = self._threshold(step)
        # Less what rounding may add to an itemset's utility.
        room = threshold * (1 - 1e-9) - 2 * snapshot.baskets / scale_for(snapshot.gross) - 2
        if room <= 0:
            return None
        rate = room / snapshot.total
        unsearched = self._drop_stale(snapshot, rate)
        groups = list(self._groups(unsearched, snapshot, size))
        closed, still_open = ([group for group, full in groups if full is each] for each in (True, False))
        if closed:
            sealed = step.search(closed, [_MARGIN * rate * _utility(each) for each in closed])
            self._ledger.add([each.finds for each in sealed])
            self._kept += sealed
            self._ledger.keep_only([each.finds for each in self._kept])
            self._kept = [each for each in self._kept if each.bound < inf]
        spare = room - sum(each.bound for each in self._kept)
        if step.stopped_by and terms.seconds_per_window < inf:  # A search of everything will do better.
            return None
        if spare < _LEAST_ROOM * rate * sum(map(_utility, still_open)):
            return None
        # A little for each besides, so that a tiny part is not searched down to nothing.
        weights = np.array([_utility(each) for each in still_open]) + snapshot.total / 50
        passing = step.search(still_open, ((spare - len(weights)) * weights / weights.sum()).tolist())
        parts = [*self._kept, *passing]
        if not step.stopped_by and sum(each.bound for each in parts) > room:
            return None
        self._ledger.add([each.finds for each in passing])
        best = Best(threshold, terms.limits, snapshot.labels)
        best.add(self._ledger.reaching(threshold, terms.limits))
        return Outcome(best.finish(), best.cutoff, step.stopped_by, step.visited, step.pruned)

    def _threshold(self, step: PartSearches) -> float:
        """The user's or, for a top-k, a utility that k itemsets are known to reach."""
        limits = step.terms.limits
        threshold = first_threshold(step.snapshot, limits)
        if not limits.top_k:
            return threshold
        if self._ledger.reaching(0, limits).size < limits.top_k:
            self._ledger.add([step.sample()])
        utilities = self._ledger.reaching(threshold, limits).utilities
        if len(utilities) < limits.top_k:
            return threshold
        return max(threshold, float(np.partition(utilities, -limits.top_k)[-limits.top_k]))

    def _drop_stale(self, snapshot: Snapshot, rate: float) -> list[Segment]:
        """Forget the parts that have gone, or take too much room. Return the segments that none covers."""
        utility: dict[int, float] = {}
        for segment in snapshot.segments:
            utility[segment.batch] = utility.get(segment.batch, 0.0) + segment.money[0]

        def excess(part: Part) -> float:
            return part.bound - _MARGIN * rate * sum(utility.get(batch, 0.0) for batch in part.batches)

        self._kept = sorted((each for each in self._kept if not each.batches.isdisjoint(utility)), key=excess)
        while sum(map(excess, self._kept)) > (1 - _MARGIN) * rate * snapshot.total * 0.8:
            self._kept.pop()
        covered = frozenset().union(*(each.batches for each in self._kept))
        return [segment for segment in snapshot.segments if segment.batch not in covered]

    def _groups(
        self, segments: list[Segment], snapshot: Snapshot, size: float
    ) -> Iterator[tuple[Segments, bool]]:
        """The segments of each new part, and whether it is large enough to keep."""
        newest = next((each.home for each in reversed(snapshot.segments) if each.home is not HERE), HERE)
        homes = by_home(segments)
        own, first, baskets = homes.pop(HERE, ()), 0, 0
        for number, segment in enumerate(() if self._once else own, 1):
            baskets += len(segment)
            if baskets >= size:
                yield own[first:number], True
                first, baskets = number, 0
        if own[first:]:
            yield own[first:], False
        # Homes made while the window was filling are small. Alone, each would find far too much.
        least = min(size / 2, _AMPLE_BASKETS)
        group: Segments = ()
        for number, held in enumerate(homes.values(), 1):
            group += held
            if number == len(homes) or sum(map(len, group)) >= least:
                # A home on a cluster gets no more segments once there is a newer one.
                yield group, not self._once and all(each.home is not newest for each in group)
                group = ()


def _utility(segments: Segments) -> float:
    return sum(each.money[0] for each in segments)

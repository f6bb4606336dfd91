"""Searches a window by partitions: for a round that costs what changed, and for segments on workers.

This is the SON algorithm (Savasere, Omiecinski and Navathe, 1995), for utility. An itemset that stays under a
bound in each partition stays under their sum in the window. So while the bounds add up to less than the
threshold, the answer is among the partitions' candidates, whose exact totals are kept. A partition is
searched once. Its bound holds for whatever is left of it, since losses are counted as 0.
"""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from math import inf
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fuimd.miner import depth_first
from fuimd.miner.depth_first import Outcome
from fuimd.miner.found import Best, Found, sort_members
from fuimd.miner.problem import Stock, first_threshold
from fuimd.model.limits import Limits
from fuimd.model.result import IncompleteReason
from fuimd.window.executors import LOCAL, Cancelled, by_executor
from fuimd.window.running_totals import RunningTotals, Table, table_of
from fuimd.window.segment import Segment
from fuimd.window.snapshot import Snapshot
from fuimd.window.sums import Sums, sums_of
from fuimd.window.tally import scale_for

PARTITIONS = 8
"""More would make each round's open partition cheaper, and let one large basket swamp a partition sooner."""
_SAMPLE_SEGMENTS = 8

Segments = tuple[Segment, ...]
_MARGIN = 0.75
"""A kept partition takes this much of its share of the threshold, which leaves room for both to drift."""
_LEAST_ROOM = 0.5
_AMPLE_BASKETS = 150_000


def as_table(found: Found) -> Table:
    return table_of(sort_members(found).items, found.lengths)


class CandidateTotals(RunningTotals):
    """The exact totals, over the window, of the itemsets that its partitions have found."""

    def reaching(self, threshold: float, limits: Limits) -> Found:
        """The itemsets that the kernel would report, by the same rounding."""
        baskets, utilities = self.totals.baskets, np.rint(self.totals.utility / self.scale)
        error = np.floor(baskets * 0.5 / self.scale + 2.0**-51 * np.abs(utilities))
        keep = (baskets >= limits.min_baskets) & (utilities + error >= threshold)
        table = self.table[keep]
        lengths = np.count_nonzero(table, axis=1).astype(np.int32)
        return Found(utilities[keep], baskets[keep].astype(np.int32), lengths, table[table > 0] - 1)


class Terms(NamedTuple):
    """What one round allows."""

    limits: Limits
    threads: int
    cancelled: Cancelled
    seconds_per_window: float = inf
    """Each partition has its share of this, besides the limits' own budget."""
    most_finds: int = 50_000_000


class Partition(NamedTuple):
    batches: frozenset[int]
    bound: float
    """Every itemset that is not among its candidates earns less in it."""
    candidates: Table


class PartitionSearches:
    """It runs one round's searches of single partitions, each where its segments live."""

    def __init__(self, snapshot: Snapshot, terms: Terms) -> None:
        self.snapshot, self.terms = snapshot, terms
        self.stopped_by: IncompleteReason | None = None
        self.visited = self.pruned = 0
        # By the wall clock, which a worker shares, since a partition may wait there behind others.
        self._deadline = time.time() + (terms.limits.time_budget or inf)

    def search(self, groups: Sequence[Segments], thresholds: Sequence[float]) -> list[Partition]:
        # An itemset may be rare in each partition, and common enough in the window.
        limits = replace(self.terms.limits, top_k=None, min_baskets=1, max_results=self.terms.most_finds)
        thresholds = [max(float(np.floor(each)), 1.0) for each in thresholds]
        partitions = []
        for group, threshold, outcome in zip(
            groups, thresholds, self._run(groups, thresholds, limits, search_partition), strict=True
        ):
            self.stopped_by = self.stopped_by or outcome.stopped_by
            bound = inf if outcome.stopped_by else max(threshold, outcome.cutoff + 1)
            partitions.append(
                Partition(frozenset(each.batch for each in group), bound, as_table(outcome.found))
            )
        return partitions

    def sample(self) -> Table:
        """Some itemsets that are likely to be among the best."""
        limits = replace(self.terms.limits, top_k=2 * (self.terms.limits.top_k or 1))
        group = max(by_executor(self.snapshot.segments).values(), key=len, default=())[:_SAMPLE_SEGMENTS]
        return as_table(self._run([group], [0.0], limits, _search_sample)[0].found)

    def _run(
        self,
        groups: Sequence[Segments],
        thresholds: Sequence[float],
        limits: Limits,
        search: Callable[..., Outcome],
    ) -> list[Outcome]:
        snapshot, terms, tasks = self.snapshot, self.terms, []
        stock = Stock.of(snapshot)._replace(segments=(), sums=Sums.empty())
        for group, threshold in zip(groups, thresholds, strict=True):
            share = max(sum(map(len, group)) / snapshot.baskets, 1 / PARTITIONS)
            own = replace(limits, time_budget=terms.seconds_per_window * share)
            executor = group[0].executor
            arguments = (
                group,
                stock,
                len(snapshot.names),
                own,
                threshold,
                terms.threads if executor is LOCAL else 1,
                self._deadline,
            )
            tasks.append(executor.submit(search, *arguments, stoppable=True))
        outcomes: list[Outcome] = []
        for task in tasks:
            # With a full search to fall back on, one partition that is too slow ends the try.
            gives_up = outcomes and outcomes[-1].stopped_by and terms.seconds_per_window < inf
            outcomes.append(outcomes[-1] if gives_up else task.result(terms.cancelled))
        self.visited += sum(each.visited for each in outcomes)
        self.pruned += sum(each.pruned for each in outcomes)
        return outcomes


def search_partition(
    segments: Segments,
    stock: Stock,
    items: int,
    limits: Limits,
    threshold: float,
    threads: int,
    deadline: float,
    *,
    cancelled: Cancelled,
) -> Outcome:
    """Search one partition, on its executor."""
    gains = [
        replace(each, entries=each.entries._replace(amount=each.entries.amount.clip(0))) for each in segments
    ]
    partition = stock._replace(segments=gains, sums=sums_of(gains, items, stock.width))
    seconds = max(min(limits.time_budget or inf, deadline - time.time()), 0.001)
    limits = replace(limits, time_budget=seconds)
    return depth_first.search(partition, limits, threshold, _by_number, threads, cancelled)


def _search_sample(segments: Segments, *arguments: Any, cancelled: Cancelled) -> Outcome:
    """One segment of a snapshot may be many on its executor."""
    return search_partition(segments[:_SAMPLE_SEGMENTS], *arguments, cancelled=cancelled)


def _by_number(items: NDArray[np.intp]) -> list[tuple[str, str]]:
    return [(str(each), "") for each in items.tolist()]


class PartitionedSearch:
    def __init__(self, *, once: bool) -> None:
        self._once = once
        self._kept: list[Partition] = []
        self._totals = CandidateTotals()

    def search(self, snapshot: Snapshot, terms: Terms, size: float) -> Outcome | None:
        """A partition is closed once it has `size` baskets.

        Return None if the partitions cannot prove an answer, as when one basket earns a whole share.
        """
        if snapshot.total <= 0:
            return None
        step = PartitionSearches(snapshot, terms)
        self._totals.slide(snapshot.segments, scale_for(snapshot.gross))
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
            self._totals.add([each.candidates for each in sealed])
            self._kept += sealed
            self._totals.keep_only([each.candidates for each in self._kept])
            self._kept = [each for each in self._kept if each.bound < inf]
        spare = room - sum(each.bound for each in self._kept)
        if step.stopped_by and terms.seconds_per_window < inf:  # A search of everything will do better.
            return None
        if spare < _LEAST_ROOM * rate * sum(map(_utility, still_open)):
            return None
        # A little for each besides, so that a tiny partition is not searched down to nothing.
        weights = np.array([_utility(each) for each in still_open]) + snapshot.total / 50
        passing = step.search(still_open, ((spare - len(weights)) * weights / weights.sum()).tolist())
        partitions = [*self._kept, *passing]
        if not step.stopped_by and sum(each.bound for each in partitions) > room:
            return None
        self._totals.add([each.candidates for each in passing])
        best = Best(threshold, terms.limits, snapshot.labels)
        best.add(self._totals.reaching(threshold, terms.limits))
        return Outcome(best.finish(), best.cutoff, step.stopped_by, step.visited, step.pruned)

    def _threshold(self, step: PartitionSearches) -> float:
        """The user's or, for a top-k, a utility that k itemsets are known to reach."""
        limits = step.terms.limits
        threshold = first_threshold(step.snapshot, limits)
        if not limits.top_k:
            return threshold
        if self._totals.reaching(0, limits).size < limits.top_k:
            self._totals.add([step.sample()])
        utilities = self._totals.reaching(threshold, limits).utilities
        if len(utilities) < limits.top_k:
            return threshold
        return max(threshold, float(np.partition(utilities, -limits.top_k)[-limits.top_k]))

    def _drop_stale(self, snapshot: Snapshot, rate: float) -> list[Segment]:
        """Forget partitions that have gone or take too much room, and return the segments left uncovered."""
        utility: dict[int, float] = {}
        for segment in snapshot.segments:
            utility[segment.batch] = utility.get(segment.batch, 0.0) + segment.money[0]

        def excess(partition: Partition) -> float:
            return partition.bound - _MARGIN * rate * sum(
                utility.get(batch, 0.0) for batch in partition.batches
            )

        self._kept = sorted((each for each in self._kept if not each.batches.isdisjoint(utility)), key=excess)
        while sum(map(excess, self._kept)) > (1 - _MARGIN) * rate * snapshot.total * 0.8:
            self._kept.pop()
        covered = frozenset().union(*(each.batches for each in self._kept))
        return [segment for segment in snapshot.segments if segment.batch not in covered]

    def _groups(
        self, segments: list[Segment], snapshot: Snapshot, size: float
    ) -> Iterator[tuple[Segments, bool]]:
        """The segments of each new partition, and whether it is large enough to keep."""
        newest = next(
            (each.executor for each in reversed(snapshot.segments) if each.executor is not LOCAL), LOCAL
        )
        executors = by_executor(segments)
        own, first, baskets = executors.pop(LOCAL, ()), 0, 0
        for number, segment in enumerate(() if self._once else own, 1):
            baskets += len(segment)
            if baskets >= size:
                yield own[first:number], True
                first, baskets = number, 0
        if own[first:]:
            yield own[first:], False
        # Executors made while the window was filling are small. Alone, each would find far too much.
        least = min(size / 2, _AMPLE_BASKETS)
        group: Segments = ()
        for number, held in enumerate(executors.values(), 1):
            group += held
            if number == len(executors) or sum(map(len, group)) >= least:
                # An executor on a cluster gets no more segments once there is a newer one.
                yield group, not self._once and all(each.executor is not newest for each in group)
                group = ()


def _utility(segments: Segments) -> float:
    return sum(each.money[0] for each in segments)

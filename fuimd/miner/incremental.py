"""Chooses between one search of the whole window and a search by partitions, by what each has cost.

Both give the same answer. So the clock may decide, and what is carried between rounds is only a cache.
"""

import logging
import time
from dataclasses import replace
from math import inf

from fuimd.miner import depth_first
from fuimd.miner.depth_first import Outcome
from fuimd.miner.found import NOTHING, Labels
from fuimd.miner.partitions import PARTITIONS, PartitionedSearch, Segments, Terms
from fuimd.miner.problem import Stock, first_threshold
from fuimd.model.limits import Limits
from fuimd.window.executors import LOCAL, Cancelled
from fuimd.window.snapshot import Snapshot
from fuimd.window.sums import EXACT_BELOW

log = logging.getLogger(__name__)

LEAST_SECONDS = 0.003
"""A full search that is quicker than this is not worth the memory."""
MOST_CHANGE = 0.3
PATIENCE = 4.0
"""How many full searches' time the partitions may fall behind by."""
_GROWTH, _SHRINKING = 2, 0.995
"""Where partitions fail or do not pay, the next are larger. That least size shrinks round by round."""
_LEAST_FINDS = 3000


class IncrementalSearch:
    def __init__(self, *, once: bool = False) -> None:
        self.was_short = False
        """Whether the last round was searched by partitions."""
        self._once, self._partitions = once, PartitionedSearch(once=once)
        self._has_warned = False
        self._batches: set[int] = set()
        self._full_seconds = self._debt = self._least_baskets = 0.0
        self._found = self._full_baskets = 0

    @property
    def is_worth_keeping(self) -> bool:
        return self.was_short or self._has_warned or self._full_seconds >= LEAST_SECONDS

    def search(self, snapshot: Snapshot, limits: Limits, threads: int, cancelled: Cancelled) -> Outcome:
        if snapshot.sums.baskets.max(initial=0) < limits.min_baskets:  # Many small stores are so.
            self.was_short, self._partitions = False, PartitionedSearch(once=self._once)
            return Outcome(NOTHING, -inf, None, 0, 0)
        terms = Terms(limits, threads, cancelled)
        away = next((each.executor for each in snapshot.segments if each.executor is not LOCAL), None)
        outcome = self._on_workers(snapshot, terms) if away else self._try_partitions(snapshot, terms)
        self.was_short = outcome is not None
        if outcome is None:
            started = time.monotonic()
            stock, threshold = Stock.of(snapshot)._replace(segments=()), first_threshold(snapshot, limits)
            arguments = (
                tuple(snapshot.segments),
                stock,
                limits,
                threshold,
                replace(snapshot, segments=(), baseline=(), ids={}).labels if away else snapshot.labels,
                threads,
            )
            outcome = (away or LOCAL).submit(_search_all, *arguments, stoppable=True).result(cancelled)
            is_whole = outcome.stopped_by is None and outcome.cutoff == -inf
            self._full_seconds, self._found = (time.monotonic() - started) * is_whole, outcome.found.size
            self._full_baskets = snapshot.baskets
        return outcome

    def _on_workers(self, snapshot: Snapshot, terms: Terms) -> Outcome | None:
        most_finds = max(_LEAST_FINDS, 4 * terms.limits.max_results)
        outcome = self._partitions.search(
            snapshot, terms._replace(most_finds=most_finds), snapshot.baskets / PARTITIONS
        )
        if outcome is None and not self._has_warned:
            self._has_warned = True
            log.warning(
                "the workers' parts are too small for this threshold, so one worker searches "
                "everything; a higher --min-utility or a lower --max-length spreads the work again"
            )
        return outcome

    def _try_partitions(self, snapshot: Snapshot, terms: Terms) -> Outcome | None:
        new = sum(len(each) for each in snapshot.segments if each.batch not in self._batches)
        self._batches = {each.batch for each in snapshot.segments}
        self._least_baskets *= _SHRINKING
        size = max(snapshot.baskets / PARTITIONS, self._least_baskets)
        if (
            self._full_seconds < LEAST_SECONDS
            or max(new / MOST_CHANGE, size * (1 + MOST_CHANGE)) > snapshot.baskets
            or snapshot.gross >= EXACT_BELOW  # Beyond this, the kernel's sums depend on their order.
        ):
            self._partitions = PartitionedSearch(once=False)
            return None
        started, full = time.monotonic(), self._full_seconds * snapshot.baskets / max(self._full_baskets, 1)
        terms = terms._replace(seconds_per_window=PATIENCE * full, most_finds=_LEAST_FINDS + 4 * self._found)
        outcome = self._partitions.search(snapshot, terms, size)
        if outcome is not None and outcome.stopped_by is not None:
            outcome = None
        self._debt = max(self._debt + time.monotonic() - started - 0.8 * full * (outcome is not None), 0.0)
        if self._debt > PATIENCE * full or (outcome is None and not self.was_short):
            self._partitions, self._least_baskets, self._debt = (
                PartitionedSearch(once=False),
                _GROWTH * size,
                0.0,
            )
        return outcome


def _search_all(
    segments: Segments,
    stock: Stock,
    limits: Limits,
    threshold: float,
    labels: Labels,
    threads: int,
    *,
    cancelled: Cancelled,
) -> Outcome:
    return depth_first.search(
        stock._replace(segments=segments), limits, threshold, labels, threads, cancelled
    )

"""Mines a snapshot, and gives the result its labels and its order."""

import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from math import inf
from typing import Self

import numpy as np

from fuimd.miner.found import Found, number_by_name, ranking, sort_members
from fuimd.miner.incremental import IncrementalSearch
from fuimd.model.basket import Basket, BasketTable
from fuimd.model.limits import Limits, Threshold
from fuimd.model.membership import PAPER
from fuimd.model.result import Effort, FuzzyItem, Itemsets, Result
from fuimd.model.units import MICRO
from fuimd.settings.schema import Settings
from fuimd.window.executors import Cancelled
from fuimd.window.sliding import snapshot_of
from fuimd.window.snapshot import Snapshot

_NO_ITEMSETS = Itemsets.of([])


@dataclass(frozen=True)
class Miner:
    limits: Limits
    threads: int = 1
    names: Mapping[str, str] = field(default_factory=dict)
    """Items' readable names."""

    @classmethod
    def of(cls, settings: Settings, names: Mapping[str, str], *, streaming: bool) -> Self:
        return cls(settings.limits(streaming=streaming), settings.thread_count(), names)

    def mine(
        self, snapshot: Snapshot, cancelled: Cancelled = lambda: False, carry: IncrementalSearch | None = None
    ) -> Result:
        """Search a snapshot. Raises CancelledError soon after `cancelled` turns true.

        Give each round of one window the same `carry`, and a round costs about what changed.
        """
        limits, started = self.limits, time.monotonic()
        outcome = (carry or IncrementalSearch(once=True)).search(snapshot, limits, self.threads, cancelled)
        found = outcome.found
        has_k = found.size == limits.top_k and found.utilities.min() > outcome.cutoff
        capped = outcome.cutoff > -inf and not has_k
        if (has_k or capped) and found.size:
            threshold = float(found.utilities.min())
        else:
            threshold = limits.min_utility.in_millionths(snapshot.total)
        return Result(
            itemsets=self._itemsets(found, snapshot),
            baskets=snapshot.baskets,
            total_utility=snapshot.total / MICRO,
            min_utility=threshold / MICRO,
            min_baskets=limits.min_baskets,
            min_length=limits.min_length,
            max_length=limits.max_length,
            top_k=limits.top_k,
            incomplete_reason=outcome.stopped_by or ("result_cap" if capped else None),
            effort=Effort(time.monotonic() - started, outcome.visited, outcome.pruned),
            _losses=(snapshot.gross - snapshot.total) / MICRO,
        )

    def _itemsets(self, found: Found, snapshot: Snapshot) -> Itemsets:
        if not found.size:
            return _NO_ITEMSETS
        labels, numbers = number_by_name(found, snapshot.labels)
        found = sort_members(found._replace(items=numbers))
        found = found.take(ranking(found))
        return Itemsets(
            labels=[FuzzyItem(item, region, self.names.get(item)) for item, region in labels],
            codes=found.items.view(np.int32),
            starts=found.starts,
            utilities=found.utilities / MICRO + 0.0,
            baskets=found.baskets.astype(np.int64),
        )


def warm_up_miner() -> None:
    """Load or compile the kernels of one search."""
    snapshot = snapshot_of(BasketTable.from_baskets([Basket(["a", "b"], [1, 2], [1, 1])]), PAPER)
    Miner(Limits(Threshold(Fraction(0)))).mine(snapshot)

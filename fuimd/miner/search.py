"""The miner's front door."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from math import inf
from typing import Self

import numpy as np

from fuimd.miner.best import Best
from fuimd.miner.cluster import Cluster
from fuimd.miner.found import Found, number_by_name, ranking, sort_members
from fuimd.miner.layout import Arena
from fuimd.miner.problem import Problem, basket_rows, first_threshold, pose
from fuimd.miner.searcher import Progress, Searcher
from fuimd.miner.threads import search_on_threads
from fuimd.model.limits import Limits
from fuimd.model.result import Effort, FuzzyItem, Itemsets, Result
from fuimd.model.units import MICRO
from fuimd.settings.schema import Settings
from fuimd.window.compiled import Records
from fuimd.window.snapshot import Snapshot

Executor = Callable[[Problem, Arena, Records, Progress, int], tuple[int, int]]
"""Searches first-level subtrees, and returns the nodes visited and pruned."""


@dataclass(frozen=True)
class Miner:
    limits: Limits
    threads: int = 1
    names: Mapping[str, str] = field(default_factory=dict)
    """Items' readable names."""
    executor: Executor = search_on_threads

    @classmethod
    def of(cls, settings: Settings, names: Mapping[str, str], *, streaming: bool) -> Self:
        executor: Executor = search_on_threads
        if settings.scheduler:
            # A daemon must be able to restart while Dask is down.
            executor = Cluster(settings.scheduler, must_answer=not streaming).search
        return cls(settings.limits(streaming=streaming), settings.thread_count(), names, executor)

    def mine(self, snapshot: Snapshot, cancelled: Callable[[], bool] = lambda: False) -> Result:
        """Search a snapshot. Raises CancelledError soon after `cancelled` turns true."""
        limits = self.limits
        started = time.monotonic()
        threshold = first_threshold(snapshot, limits)
        problem = pose(snapshot, limits, threshold)
        progress = Progress(Best(threshold, limits, problem.labels), inf, cancelled)
        first = Searcher(problem, basket_rows(snapshot, problem), progress)
        root, subtrees = first.first_level()
        first_nodes = first.nodes
        del first
        # The budget starts here, so that it never pays for compiling, and single items are always exact.
        progress.deadline = time.monotonic() + (limits.time_budget or inf)
        nodes = self.executor(problem, root, subtrees, progress, self.threads)
        del root

        found = progress.best.finish()
        itemsets = self._itemsets(found, problem)
        has_k = found.size == limits.top_k and found.utilities.min() > progress.best.cutoff
        capped = progress.best.cutoff > -inf and not has_k
        if (has_k or capped) and found.size:
            threshold = float(found.utilities.min())
        else:
            threshold = limits.min_utility.in_millionths(snapshot.total)
        return Result(
            itemsets=itemsets,
            baskets=snapshot.baskets,
            total_utility=snapshot.total / MICRO,
            min_utility=threshold / MICRO,
            min_baskets=limits.min_baskets,
            min_length=limits.min_length,
            max_length=limits.max_length,
            top_k=limits.top_k,
            incomplete_reason=progress.stopped_by or ("result_cap" if capped else None),
            effort=Effort(time.monotonic() - started, first_nodes[0] + nodes[0], first_nodes[1] + nodes[1]),
        )

    def _itemsets(self, found: Found, problem: Problem) -> Itemsets:
        labels, numbers = number_by_name(found, problem.labels)
        found = sort_members(found._replace(items=numbers))
        found = found.take(ranking(found))
        return Itemsets(
            labels=[FuzzyItem(item, region, self.names.get(item)) for item, region in labels],
            codes=found.items.view(np.int32),
            starts=found.starts,
            utilities=found.utilities / MICRO + 0.0,
            baskets=found.baskets.astype(np.int64),
        )

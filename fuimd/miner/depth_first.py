"""One depth-first search. It shares the subtrees out to threads, and each of those drives the kernel."""

import threading
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise
from math import inf
from typing import Any, NamedTuple

import numpy as np

from fuimd.miner import kernels
from fuimd.miner.found import Best, Found, Labels
from fuimd.miner.layout import LINK, MAX_ENTRIES, NODE, Arena, Scratch
from fuimd.miner.problem import Problem, Stock, basket_rows, pose, set_threshold
from fuimd.model.limits import Limits
from fuimd.model.result import IncompleteReason
from fuimd.window.compiled import Records, records
from fuimd.window.executors import Cancelled, CancelledError

# Entries read between two looks at the clock: some tens of milliseconds.
_QUOTA = 2_000_000
# A path's rows outgrow the window only below a basket of thousands of lines. This many take 600 MB.
MAX_PATH_ENTRIES = 16_000_000
_MAX_FOUND_BUFFER = 1 << 16
# A small store's search is over before a thread would have started.
_SECONDS_ALONE = 0.002


@dataclass
class Progress:
    """What the searchers of one search share."""

    best: Best
    deadline: float
    """By time.monotonic."""
    cancelled: Callable[[], bool]
    stopped_by: IncompleteReason | None = None

    def may_go_on(self) -> bool:
        if self.cancelled():
            raise CancelledError
        if time.monotonic() > self.deadline:
            self.stopped_by = self.stopped_by or "time_budget"
        return self.stopped_by is None


class Searcher:
    def __init__(self, problem: Problem, root: Arena, progress: Progress) -> None:
        self._problem, self._root, self._progress = problem, root, progress
        self._arena = Arena.empty(256, 4096, 4096)
        self._scratch = Scratch.empty(problem.rules, problem.owners, len(root.rows))

    @property
    def nodes(self) -> tuple[int, int]:
        """Visited and pruned."""
        counts = self._scratch.counts[0]
        return int(counts["visited"]), int(counts["pruned"])

    def first_level(self) -> tuple[Arena, Records]:
        """Extend the empty itemset. Return the arena and the subtrees that other searchers start from."""
        size = len(self._root.items)
        self._arena = self._root._replace(links=records(size, LINK))
        node = records(1, NODE, zeroed=True)
        node["links"], node["entries"], node["bound"] = len(self._root.rows), size, np.inf
        self._push(node)
        self._advance(quota=1)
        subtrees = self._scratch.stack[: self._scratch.counts[0]["nodes"]]
        rows, entries, links = (subtrees[top].max(initial=0) for top in ("row_top", "entry_top", "link_top"))
        arena = self._arena
        in_use = Arena(arena.rows[:rows], arena.items[:entries], arena.entries[:entries], arena.links[:links])
        subtrees["row_top"] = subtrees["entry_top"] = subtrees["link_top"] = 0
        # The most promising first: they raise a threshold soonest, and leave small ones to even out threads.
        return in_use, subtrees[np.argsort(-subtrees["bound"])]

    def search(self, subtrees: Records) -> None:
        """Search first-level subtrees to their end, or until the search must stop."""
        self._push(subtrees[::-1])
        while self._progress.may_go_on():
            status = self._advance(_QUOTA)
            if status == kernels.DONE:
                return
            if status == kernels.NEEDS_ROOM and not self._make_room():
                self._progress.stopped_by = "memory_limit"

    def _push(self, nodes: Records) -> None:
        self._scratch.stack[: len(nodes)] = nodes
        self._scratch.counts["nodes"] = len(nodes)

    def _advance(self, quota: int) -> int:
        scratch, best = self._scratch, self._progress.best
        set_threshold(scratch.rules, best.threshold, self._problem.baskets)
        status = kernels.descend(self._root, self._arena, scratch, quota)
        counts = scratch.counts[0]
        if counts["found"]:
            found = scratch.found[: counts["found"]]
            items = scratch.found_items[: counts["found_items"]]
            best.add(
                Found(found["utility"].copy(), found["baskets"].copy(), found["length"].copy(), items.copy())
            )
            counts["found"] = counts["found_items"] = 0
        return status

    def _make_room(self) -> bool:
        arena, scratch = self._arena, self._scratch
        stacked = int(scratch.counts[0]["nodes"])
        node = dict(zip(NODE.names or (), scratch.stack[stacked - 1].item(), strict=True))
        entries = node["entry_top"] + node["entries"]
        if entries + stacked > max(MAX_PATH_ENTRIES, min(4 * len(self._root.items), MAX_ENTRIES)):
            return False
        children = min(node["entries"], len(scratch.tallies))
        # The buffer starts small so that a threshold rises early, and grows to spare the calls.
        buffer = min(len(scratch.found) + 256, len(scratch.tallies) + _MAX_FOUND_BUFFER)
        self._arena = Arena(
            _at_least(arena.rows, node["row_top"] + node["links"], node["row_top"]),
            _at_least(arena.items, entries, node["entry_top"]),
            _at_least(arena.entries, entries, node["entry_top"]),
            _at_least(arena.links, node["link_top"] + node["entries"], node["link_top"]),
        )
        self._scratch = scratch._replace(
            stack=_at_least(scratch.stack, stacked + children, stacked),
            found=_at_least(scratch.found, buffer, 0),
            found_items=_at_least(scratch.found_items, 16 * buffer + children * (node["depth"] + 1), 0),
        )
        return True


def _at_least(array: Any, size: int, in_use: int) -> Any:
    if len(array) >= size:
        return array
    larger = np.empty_like(array, shape=size + size // 2)
    larger[:in_use] = array[:in_use]
    return larger


def batches(subtrees: Records, count: int) -> deque[Records]:
    """Cut the subtrees into about `count` runs of like size, keeping their order."""
    sizes = subtrees["entries"].cumsum()
    step = max(int(sizes[-1]) // count, 2000) if len(sizes) else 1
    edges = [0, *((sizes[1:] // step != sizes[:-1] // step).nonzero()[0] + 1).tolist(), len(subtrees)]
    return deque(subtrees[start:end] for start, end in pairwise(edges) if end > start)


def search_on_threads(
    problem: Problem, root: Arena, subtrees: Records, progress: Progress, threads: int
) -> tuple[int, int]:
    """Return the nodes visited and pruned."""
    queue = batches(subtrees, 32 * threads)
    failures: list[BaseException] = []
    shared = replace(progress, cancelled=lambda: bool(failures) or progress.cancelled())
    searchers = [Searcher(problem, root, shared)]

    def work(searcher: Searcher, until: float = float("inf")) -> None:
        try:
            while time.monotonic() < until and shared.stopped_by is None:
                try:
                    batch = queue.popleft()
                except IndexError:
                    return
                searcher.search(batch)
        except BaseException as failure:  # Ctrl-C too: the other threads must stop before it goes on.
            failures.append(failure)

    if subtrees["entries"].sum() < 100_000:
        work(searchers[0], until=time.monotonic() + _SECONDS_ALONE)
    searchers += [Searcher(problem, root, shared) for _ in range(min(threads, len(queue)) - 1)]
    others = [threading.Thread(target=work, args=(each,), daemon=True) for each in searchers[1:]]
    try:
        for thread in others:
            thread.start()
        work(searchers[0])
        for thread in others:
            thread.join()
    except KeyboardInterrupt:
        failures.append(CancelledError())
        raise
    if failures:
        raise failures[0]
    progress.stopped_by = shared.stopped_by
    return sum(each.nodes[0] for each in searchers), sum(each.nodes[1] for each in searchers)


class Outcome(NamedTuple):
    found: Found
    """Its items are the window's fuzzy items."""
    cutoff: float
    """The greatest utility that the result cap turned away."""
    stopped_by: IncompleteReason | None
    visited: int
    pruned: int


def search(
    stock: Stock, limits: Limits, threshold: float, labels: Labels, threads: int, cancelled: Cancelled
) -> Outcome:
    problem = pose(stock, limits, threshold)
    best = Best(threshold, limits, lambda items: labels(problem.fuzzy_items[items]))
    progress = Progress(best, inf, cancelled)
    first = Searcher(problem, basket_rows(stock, problem), progress)
    root, subtrees = first.first_level()
    first_nodes = first.nodes
    del first
    # The budget starts here, so that it never pays for compiling, and single items are always exact.
    progress.deadline = time.monotonic() + (limits.time_budget or inf)
    visited, pruned = search_on_threads(problem, root, subtrees, progress, threads)
    del root
    found = best.finish()
    found = found._replace(items=problem.fuzzy_items.astype(np.uint32)[found.items])
    return Outcome(found, best.cutoff, progress.stopped_by, first_nodes[0] + visited, first_nodes[1] + pruned)

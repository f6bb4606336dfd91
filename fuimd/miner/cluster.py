"""Searches first-level subtrees on the workers of a Dask cluster."""

import logging
import time
import uuid
import weakref
from collections import deque
from math import inf
from typing import Any, NamedTuple

from fuimd.miner.best import Best
from fuimd.miner.found import Found
from fuimd.miner.layout import Arena
from fuimd.miner.problem import Problem
from fuimd.miner.searcher import CancelledError, Progress, Searcher
from fuimd.miner.threads import batches, search_on_threads
from fuimd.model.errors import SettingsError
from fuimd.model.result import IncompleteReason
from fuimd.window.compiled import Records

log = logging.getLogger(__name__)

_CONNECT_SECONDS = 10
_RETRY_SECONDS = 60
_POLL_SECONDS = 0.2
_MAX_LOSSES = 3
_LAST_RESULTS_SECONDS = 3


class Share(NamedTuple):
    """What a worker sends back for one batch of subtrees."""

    found: Found
    cutoff: float
    stopped_by: IncompleteReason | None
    visited: int
    pruned: int


class Cluster:
    """Whatever the cluster cannot do, for want of workers or of a scheduler, is done on local threads."""

    def __init__(self, address: str, *, must_answer: bool) -> None:
        try:
            import distributed
        except ImportError:
            raise SettingsError("--scheduler needs Dask: install fuimd with its dask extra") from None
        self._dask: Any = distributed
        self._address = address
        self._client: Any = None
        self._retry_at = 0.0
        try:
            self._connect()
        except (OSError, ValueError) as error:
            problem = f"--scheduler {address}: cannot reach a Dask scheduler: {error}"
            if must_answer or not isinstance(error, OSError):
                raise SettingsError(problem) from None
            log.warning("%s; searching here until it answers", problem)

    @property
    def _connected(self) -> bool:
        return self._client is not None and self._client.status == "running"

    def _connect(self) -> None:
        self._client, self._retry_at = None, time.monotonic() + _RETRY_SECONDS
        self._client = self._dask.Client(self._address, timeout=_CONNECT_SECONDS, set_as_default=False)
        weakref.finalize(self, self._client.close)

    def search(
        self, problem: Problem, root: Arena, subtrees: Records, progress: Progress, threads: int
    ) -> tuple[int, int]:
        farm = None
        left = [subtrees] if len(subtrees) else []
        try:
            if not self._connected and time.monotonic() >= self._retry_at:
                self._connect()
            if left and self._connected and (slots := sum(self._client.nthreads().values())):
                farm = _Farm(self._dask, self._client, progress, batches(subtrees, 8 * slots))
                farm.run(problem, root, slots)
        except CancelledError:
            raise
        except Exception as error:  # Dask reports a lost scheduler in many ways, some as bare Exception.
            log.warning("the Dask cluster at %s failed: %r", self._address, error)
        visited, pruned = (farm.visited, farm.pruned) if farm else (0, 0)
        left = farm.unfinished() if farm else left
        if left and progress.stopped_by is None:
            log.warning("no Dask worker could take the rest of this search, so it runs here")
            for batch in left:
                nodes = search_on_threads(problem, root, batch, progress, threads)
                visited, pruned = visited + nodes[0], pruned + nodes[1]
        return visited, pruned


class _Farm:
    """One search on the cluster. Batches go out a few at a time, each with the latest threshold."""

    def __init__(self, dask: Any, client: Any, progress: Progress, queue: deque[Records]) -> None:
        self.visited = self.pruned = 0
        self._dask, self._client, self._progress, self._queue = dask, client, progress, queue
        self._running: dict[Any, Records] = {}

    def unfinished(self) -> list[Records]:
        return [*self._running.values(), *self._queue]

    def run(self, problem: Problem, root: Arena, slots: int) -> None:
        client, progress = self._client, self._progress
        # Dask cannot interrupt a task, so tasks watch this event and stop when it is cleared.
        wanted = self._dask.Event(f"fuimd-{uuid.uuid4().hex}", client=client)
        wanted.set()
        shared, losses, give_up_at = None, 0, inf
        try:
            while self._running or (self._queue and progress.may_go_on()):
                if shared is None or shared.status != "finished":
                    shared = client.scatter(_Shared(problem, root), broadcast=True, hash=False, timeout=5)
                while self._queue and len(self._running) < 2 * slots and progress.may_go_on():
                    batch = self._queue[0]
                    threshold = progress.best.threshold
                    future = client.submit(_search_batch, shared, batch, threshold, wanted.name, pure=False)
                    self._running[future] = self._queue.popleft()
                if not progress.may_go_on():
                    wanted.clear()
                    # A busy or paused worker may never start its tasks.
                    give_up_at = min(give_up_at, time.monotonic() + _LAST_RESULTS_SECONDS)
                    if time.monotonic() > give_up_at:
                        return
                losses += self._collect()
                if losses > _MAX_LOSSES * 2 * slots or not client.nthreads():
                    return
        finally:
            if client.status == "running":
                wanted.clear()
                client.cancel([*self._running, *([shared] if shared else [])])

    def _collect(self) -> int:
        """Wait a little for results. Return how many batches were lost with a worker, and requeued."""
        until = time.monotonic() + _POLL_SECONDS
        while self._running and not any(each.done() for each in self._running) and time.monotonic() < until:
            time.sleep(0.002)
        lost = 0
        for future in [each for each in self._running if each.done()]:
            try:
                share = future.result(timeout=_CONNECT_SECONDS)
            except Exception as error:  # A dead worker, or one that cannot run fuimd.
                log.warning("a Dask task failed, and will be run again: %r", error)
                self._queue.appendleft(self._running.pop(future))
                lost += 1
                continue
            del self._running[future]
            self._progress.best.add(share.found, share.cutoff)
            self._progress.stopped_by = self._progress.stopped_by or share.stopped_by
            self.visited += share.visited
            self.pruned += share.pruned
        return lost


class _Shared:
    """Not a tuple, so that Dask sends it whole."""

    def __init__(self, problem: Problem, root: Arena) -> None:
        self.problem, self.root = problem, root


def _search_batch(shared: _Shared, subtrees: Records, threshold: float, event: str) -> Share:
    """Runs on a worker."""
    import distributed

    problem = shared.problem
    wanted: Any = distributed.Event(event)
    next_look = 0.0

    def look_for_stop() -> bool:
        nonlocal next_look
        if time.monotonic() >= next_look:
            next_look = time.monotonic() + _POLL_SECONDS
            if not wanted.is_set():
                progress.stopped_by = "time_budget"
        return False

    progress = Progress(Best(threshold, problem.limits, problem.labels), inf, look_for_stop)
    # Arrays may arrive read-only, which numba takes for another type.
    root = Arena._make(array if array.flags.writeable else array.copy() for array in shared.root)
    searcher = Searcher(problem, root, progress)
    searcher.search(subtrees)
    return Share(progress.best.finish(), progress.best.cutoff, progress.stopped_by, *searcher.nodes)

"""Sends each sealed segment to a worker, once."""

import logging
import time
from itertools import groupby
from typing import Any

from fuimd.cluster.connection import LOST, SILENT_SECONDS, Cluster
from fuimd.cluster.remote_segment import Outline, RemoteSegment
from fuimd.cluster.tasks import ClusterExecutor
from fuimd.miner.partitions import PARTITIONS
from fuimd.window.executors import LOCAL, Cancelled, SegmentsLostError
from fuimd.window.segment import Segment

log = logging.getLogger(__name__)

SEALED = 1024
"""A segment of this many baskets goes, and with it the smaller ones before it."""
LEAST_RUN = 8192
_SCATTER_SECONDS = 5
_RETRY_SECONDS = 10


class Shipping:
    """It ships one window's segments. Neighbours go to one worker, as a run that is one partition."""

    def __init__(self, cluster: Cluster, *, everything: bool = False) -> None:
        self._cluster, self._everything = cluster, everything
        self._run, self._run_baskets = _Run(cluster), 0
        self._retry_at = 0.0

    def ship(self, segments: list[Segment], baskets: int) -> list[Segment]:
        large = [number for number, each in enumerate(segments, 1) if len(each) >= SEALED]
        sealed = len(segments) if self._everything else max(large, default=0)
        due = [each for each in segments[:sealed] if each.executor is LOCAL]
        if not due or time.monotonic() < self._retry_at:
            return segments
        if not (slots := self._cluster.slots()):
            self._cluster.keep_here(sum(each.lines for each in due))
            return segments
        # As many runs as keep the workers evenly busy.
        length = max(baskets / (slots * -(-PARTITIONS // slots)), LEAST_RUN)
        held: dict[Segment, Segment] = {}
        for run, some in groupby(due, lambda segment: self._run_for(segment, length)):
            if not (taken := run.take(list(some))):
                # A worker that is short of memory takes nothing, and each try costs seconds.
                self._retry_at = time.monotonic() + _RETRY_SECONDS
                break
            held |= taken
        return [held.get(each, each) for each in segments]

    def _run_for(self, segment: Segment, length: float) -> "_Run":
        if self._run_baskets + len(segment) / 2 > length:
            self._run, self._run_baskets = _Run(self._cluster), 0
        self._run_baskets += len(segment)
        return self._run


class _Run(ClusterExecutor):
    def __init__(self, cluster: Cluster) -> None:
        super().__init__(cluster)
        self._workers: list[str] = []

    def take(self, segments: list[Segment]) -> dict[Segment, Segment]:
        """Those that cannot be sent stay here, until the next try."""
        try:
            futures = self.scatter(segments)
        except SegmentsLostError as error:
            log.warning("%s; some segments stay here for now", error)
            return {}
        return {
            each: RemoteSegment.outlined(Outline.of(each), _Scattered(self, each, future), self, each.batch)
            for each, future in zip(segments, futures, strict=True)
        }

    def scatter(self, segments: list[Segment]) -> list[Any]:
        cluster = self.cluster
        if not self._workers or self._workers[0] not in cluster.workers():
            self._workers = cluster.next_worker()
        try:
            options = {"workers": self._workers, "hash": False, "timeout": _SCATTER_SECONDS}
            return list(cluster.begin("scatter", segments, **options).result(SILENT_SECONDS))
        except Exception as error:  # Dask reports a lost scheduler in many ways.
            self._workers = []
            raise SegmentsLostError(f"the Dask cluster at {cluster.address} failed: {error}") from None


class _Scattered:
    """Dask cannot compute again what it was given."""

    def __init__(self, run: _Run, segment: Segment, future: Any) -> None:
        self._run, self._future = run, future
        self._backup = run.cluster.backups.keep(segment) if run.cluster.backups else None
        if self._backup is None:
            run.cluster.only_copies[self] = future

    def future(self) -> Any:
        if self._run.cluster.is_gone(self._future):
            segment = self.here(lambda: False)
            if not self._run.cluster.slots():
                raise SegmentsLostError("the Dask cluster has no worker")
            (self._future,) = self._run.scatter([segment])
        return self._future

    def here(self, cancelled: Cancelled) -> Any:
        if self._backup is None:
            raise SegmentsLostError(LOST)
        return self._backup()

"""Looks into the input before a shard starts: for the job's place, for a sample, or to read it again."""

import contextlib
import time
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from math import inf
from typing import Any, NamedTuple

from fuimd.daemon.input.fetcher import Fetcher
from fuimd.engine.batch import Row
from fuimd.engine.factory import EngineFactory
from fuimd.engine.pipeline import Pipeline
from fuimd.engine.stages.merge import Merge, bookmark_of
from fuimd.engine.state import Bookmark, PartitionState
from fuimd.kafka.clients import Clients
from fuimd.kafka.member import Ends
from fuimd.kafka.reading import records_in

_SAMPLE_PER_PARTITION = 500


class Search(NamedTuple):
    """Where a partition's bookmarks were looked for."""

    found: int | None
    """The offset after them."""
    newer: int | None
    """The first offset with a later timestamp than theirs."""
    has_older: bool


def now() -> int:
    return time.time_ns() // 1_000_000


@dataclass(frozen=True)
class Input:
    """The input topic as it is now, for one shard's partitions."""

    clients: Clients
    factory: EngineFactory
    id: str
    first: dict[int, int]
    end: dict[int, int]
    beat: Callable[[str | None], None] = lambda problem: None
    """Called as reading goes on, with what it waits for, if anything. It raises to end the reading."""

    @property
    def topic(self) -> str:
        return self.factory.settings.input_topic

    def search(self, partition: int, bookmarks: list[Bookmark]) -> Search:
        times, recent, newer = [time for time, _ in bookmarks], deque[Bookmark](maxlen=len(bookmarks)), None
        with contextlib.closing(self._records(partition, None)) as records:
            oldest = next(records, None)
        has_older, is_at_the_start = bool(oldest and oldest.timestamp < min(times)), None
        with contextlib.closing(self._records(partition, min(times))) as records:
            for record in records:
                is_at_the_start = (
                    record.offset == oldest.offset if is_at_the_start is None and oldest else is_at_the_start
                )
                recent.append(bookmark_of(record))
                # Retention may have left only the last of them.
                if list(recent) == bookmarks[-len(recent) :] and (
                    len(recent) == len(bookmarks) or is_at_the_start
                ):
                    return Search(record.offset + 1, newer, has_older)
                newer = record.offset if newer is None and record.timestamp > max(times) else newer
        return Search(None, newer, has_older)

    def oldest(self) -> list[Row]:
        """The first few baskets of each partition."""
        until = {each: min(end, self.first[each] + _SAMPLE_PER_PARTITION) for each, end in self.end.items()}
        return [row for row, _ in self.rows(self.first, until, self.factory.pipeline()) if not row.outcome]

    def rows(
        self, start: dict[int, int], until: dict[int, int], pipeline: Pipeline
    ) -> Iterator[tuple[Row, int]]:
        """The rows between two sets of offsets, merged for a pipeline, each with its Merge.limit."""
        scan = _Scan(
            Merge(pipeline.rules, {n: PartitionState(position=at) for n, at in start.items()}, 0), pipeline
        )
        with contextlib.closing(Fetcher(self.clients, self.factory, [scan])) as fetcher:
            while any(position < until[each] for each, position in scan.merge.positions().items()):
                fetcher.fetch(0, 100, Ends(inf, until))
                self.beat(fetcher.problem)
                for row in scan.merge.release(pipeline.closed_until, pipeline.is_known):
                    yield row, scan.merge.limit

    def _records(self, partition: int, since: int | None) -> Any:
        return records_in(self.clients, self.topic, partition, since=since, beat=lambda: self.beat(None))


@dataclass
class _Scan:
    merge: Merge
    pipeline: Pipeline

    def receive(self, rows: list[Row], records: list[Any], now: int) -> None:
        self.merge.receive(rows, records, now, self.pipeline.is_known)

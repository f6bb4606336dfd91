"""Reads the input: into the shards' streams as they run, and for a recovery before they start."""

import contextlib
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from math import inf
from typing import Any, NamedTuple, Protocol

from kafka import TopicPartition

from fuimd.daemon.input.record_batches import WithoutHeaders
from fuimd.engine.batch import Row
from fuimd.engine.factory import EngineFactory
from fuimd.engine.pipeline import Pipeline
from fuimd.engine.stages.decode import Decode
from fuimd.engine.stages.merge import Merge, bookmark_of
from fuimd.engine.state import Bookmark, PartitionState
from fuimd.kafka.clients import Clients, discard
from fuimd.kafka.errors import explaining
from fuimd.kafka.member import Ends
from fuimd.kafka.reading import records_in

# More than one fetch holds, so that the next fetch is under way while these are decoded.
_POLL_RECORDS = 4000
# A fetch is limited only before it is decompressed, so polls shrink where records are large.
_POLL_BYTES = 32 << 20
# A partition's next fetch leaves only when its last is used up, so a few partitions get larger ones.
_FETCH_BYTES, _LEAST_FETCH_BYTES = 4 << 20, 1 << 20
_NO_STOP = 1 << 63
_SAMPLE_PER_PARTITION = 500


class Receiver(Protocol):
    merge: Merge

    def receive(self, rows: list[Row], records: list[Any], now: int) -> None: ...


class Fetcher:
    def __init__(self, clients: Clients, factory: EngineFactory, receivers: Iterable[Receiver]) -> None:
        self.problem: str | None = None
        """Why some records cannot be decoded yet."""
        self._topic, self._records_per_poll = factory.settings.input_topic, 16
        self._decode = Decode(factory.settings, factory.catalogue, factory.decoder)
        self._waiting: dict[TopicPartition, list[Any]] = {}
        self._receivers = {
            TopicPartition(self._topic, number): each for each in receivers for number in each.merge.buffers
        }
        self._buffers = {each: own.merge.buffers[each.partition] for each, own in self._receivers.items()}
        # If retention overtakes it, it must fail rather than skip ahead unnoticed.
        self._consumer = clients.consumer(
            auto_offset_reset="none",
            value_deserializer=WithoutHeaders(),
            max_partition_fetch_bytes=max(_FETCH_BYTES // len(self._buffers), _LEAST_FETCH_BYTES),
        )
        self._consumer.assign(list(self._buffers))
        for partition, buffer in self._buffers.items():
            self._consumer.seek(partition, buffer.fetched)

    def close(self) -> None:
        discard(self._consumer)

    def fetch(self, now: int, timeout_ms: int, ends: Ends) -> bool:
        """Poll once, and return whether any record came. If `ends` are final, nothing past them is read."""
        consumer, stops = self._consumer, ends.offsets if ends.asked_at == inf else {}
        paused = consumer.paused()
        for partition, buffer in self._buffers.items():
            rests = (
                buffer.is_full
                or partition in self._waiting
                or buffer.fetched >= stops.get(partition.partition, _NO_STOP)
            )
            if rests != (partition in paused):
                (consumer.pause if rests else consumer.resume)(partition)
        with explaining(f"read topic {self._topic}"):
            polled = consumer.poll(timeout_ms, self._records_per_poll)
        if sizes := [each.serialized_value_size for records in polled.values() for each in records]:
            self._records_per_poll = min(_POLL_RECORDS, _POLL_BYTES // max(1, max(sizes)) + 1)
        waiting, self._waiting, self.problem = self._waiting, {}, None
        for partition, records in (waiting | polled).items():
            if stops:
                records = [each for each in records if each.offset < stops[each.partition]]
            self._take(partition, records, now)
        for partition, buffer in self._buffers.items():
            end, fetched = ends.offsets.get(partition.partition), buffer.fetched
            if partition in self._waiting:
                end = None
            elif end is None or fetched < end:
                fetched = min(
                    consumer.position(partition, timeout_ms=0) or 0, stops.get(partition.partition, _NO_STOP)
                )
            buffer.note_end(fetched, end, ends.asked_at * 1000)
        return bool(polled)

    def _take(self, partition: TopicPartition, records: list[Any], now: int) -> None:
        """Decode records and hand them on. From one whose schema cannot be had now, the rest wait."""
        rows, outage = self._decode.rows(records, now)
        if outage:
            taken = sum(each.offset <= rows[-1].offset for each in records) if rows else 0
            records, self._waiting[partition], self.problem = records[:taken], records[taken:], str(outage)
        if records:
            self._receivers[partition].receive(rows, records, now)


class Search(NamedTuple):
    """The result of looking for a partition's bookmarks."""

    found: int | None
    """The offset after them."""
    newer: int | None
    """The first offset with a later timestamp than theirs."""
    has_older: bool
    """Whether the partition still has records from before them."""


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
        has_older, start = bool(oldest and oldest.timestamp < min(times)), None
        with contextlib.closing(self._records(partition, min(times))) as records:
            for record in records:
                start = record.offset if start is None else start
                recent.append(bookmark_of(record))
                # At the start of the partition, retention may have left only the last of them.
                are_enough = len(recent) == len(bookmarks) or (oldest and start == oldest.offset)
                if are_enough and list(recent) == bookmarks[-len(recent) :]:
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

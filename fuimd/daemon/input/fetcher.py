"""Reads partitions into their streams, and pauses those that are ahead."""

from collections.abc import Iterable
from math import inf
from typing import Any, Protocol

from kafka import TopicPartition, errors

from fuimd.daemon.input.record_batches import WithoutHeaders
from fuimd.engine.batch import Row
from fuimd.engine.factory import EngineFactory
from fuimd.engine.stages.decode import Decode
from fuimd.engine.stages.merge import Merge
from fuimd.kafka.clients import Clients, discard
from fuimd.kafka.errors import raise_if_lasting
from fuimd.kafka.member import Ends

# More than one fetch holds, so that the next fetch is under way while these are decoded.
_POLL_RECORDS = 4000
# A fetch is limited only before it is decompressed, so polls shrink where records are large.
_POLL_BYTES = 32 << 20
# A partition's next fetch leaves only when its last is used up, so a few partitions get larger ones.
_FETCH_BYTES, _LEAST_FETCH_BYTES = 4 << 20, 1 << 20
_NO_STOP = 1 << 63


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
        """Return whether any record came. Ends that hold for all time are where it stops."""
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
        try:
            polled = consumer.poll(timeout_ms, self._records_per_poll)
        except errors.KafkaError as error:
            raise_if_lasting(error, f"read topic {self._topic}")
            raise
        if sizes := [each.serialized_value_size for records in polled.values() for each in records]:
            self._records_per_poll = min(_POLL_RECORDS, _POLL_BYTES // max(1, max(sizes)) + 1)
        waiting, self._waiting, self.problem = self._waiting, {}, None
        for partition, records in (waiting | polled).items():
            self._take(
                partition,
                [each for each in records if each.offset < stops[each.partition]] if stops else records,
                now,
            )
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
        """From the first that needs a registry which is down, they wait, and their partition pauses."""
        rows, outage = self._decode.rows(records, now)
        taken = (
            len(records)
            if not outage
            else sum(each.offset <= rows[-1].offset for each in records)
            if rows
            else 0
        )
        if outage:
            self._waiting[partition], self.problem = records[taken:], str(outage)
        if taken:
            self._receivers[partition].receive(rows, records[:taken], now)

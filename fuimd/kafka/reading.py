"""Reads a partition up to its present end, or a sample of a topic, outside any consumer group."""

import time
from collections.abc import Callable, Iterator
from typing import Any

from kafka import TopicPartition, errors

from fuimd.kafka import topics, workarounds
from fuimd.kafka.clients import Clients, discard
from fuimd.kafka.errors import raise_if_lasting
from fuimd.kafka.topics import Topic

_READ_SECONDS = 90
"""Longer than a dead instance's transaction can stay open, and hide what follows it."""


def records_in(
    clients: Clients,
    topic: str,
    number: int,
    *,
    since: int | None = None,
    beat: Callable[[], None] = lambda: None,
) -> Iterator[Any]:
    """Its committed records, past every transaction begun so far, from the timestamp `since` on."""
    first, end = (each[number] for each in topics.offset_ranges(clients, topic, [number]))
    if first == end:
        return
    partition, consumer = TopicPartition(topic, number), clients.consumer(max_partition_fetch_bytes=16 << 20)
    try:
        consumer.assign([partition])
        if since is not None:
            found = consumer.offsets_for_times({partition: max(since, 0)}, timeout_ms=10_000)[partition]
            consumer.seek(partition, found.offset if found else end)
        deadline = time.monotonic() + _READ_SECONDS
        while (consumer.position(partition, 1000) or 0) < end:
            beat()
            if records := consumer.poll(100, 20_000).get(partition):
                yield from records
                deadline = time.monotonic() + _READ_SECONDS
            elif time.monotonic() > deadline:
                raise errors.KafkaTimeoutError(f"reading {topic}; is a transaction left open?")
    except errors.KafkaError as error:
        raise_if_lasting(error, f"read topic {topic}")
        raise
    finally:
        discard(consumer)


def sample(clients: Clients, name: str, topic: Topic, count: int, *, newest: bool = False) -> list[Any]:
    """Up to about `count` of the oldest, or newest, records of each partition."""
    consumer = clients.consumer()
    try:
        partitions = [TopicPartition(name, number) for number in topic.partitions]
        consumer.assign(partitions)
        first, end = (
            workarounds.list_offsets(consumer, ask, partitions, 10_000)
            for ask in (consumer.beginning_offsets, consumer.end_offsets)
        )
        stops = {}
        for each in partitions:
            start = (
                max(first[each.partition], end[each.partition] - count) if newest else first[each.partition]
            )
            consumer.seek(each, start)
            stops[each] = min(end[each.partition], start + count)
        records, deadline = [], time.monotonic() + 10
        while time.monotonic() < deadline:
            done = [each for each in partitions if (consumer.position(each, 1000) or 0) >= stops[each]]
            if len(done) == len(partitions):
                break
            consumer.pause(*done)
            records += [record for batch in consumer.poll(100).values() for record in batch]
        return records
    finally:
        discard(consumer)

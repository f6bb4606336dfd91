"""Reads a partition up to its present end, or a sample of a topic, outside any consumer group."""

import time
from collections.abc import Callable, Iterator
from typing import Any

from kafka import TopicPartition, errors

from fuimd.kafka import topics
from fuimd.kafka.clients import Clients, discarding
from fuimd.kafka.errors import explaining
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
    """Yield its committed records, past every transaction begun so far, from the timestamp `since` on."""
    first, end = (each[number] for each in topics.offset_ranges(clients, topic, [number]))
    if first == end:
        return
    partition, consumer = TopicPartition(topic, number), clients.consumer(max_partition_fetch_bytes=16 << 20)
    with discarding(consumer), explaining(f"read topic {topic}"):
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


def sample(clients: Clients, name: str, topic: Topic, count: int, *, newest: bool = False) -> list[Any]:
    """Return up to about `count` of the oldest, or newest, records of each partition."""
    first, end = topics.offset_ranges(clients, name, topic.partitions, committed=True)
    with discarding(clients.consumer()) as consumer:
        partitions, stops = [TopicPartition(name, number) for number in topic.partitions], {}
        consumer.assign(partitions)
        for number, each in zip(topic.partitions, partitions, strict=True):
            start = max(first[number], end[number] - count) if newest else first[number]
            consumer.seek(each, start)
            stops[each] = min(end[number], start + count)
        records, deadline = [], time.monotonic() + 10
        while time.monotonic() < deadline:
            done = [each for each in partitions if (consumer.position(each, 1000) or 0) >= stops[each]]
            if len(done) == len(partitions):
                break
            consumer.pause(*done)
            records += [record for batch in consumer.poll(100).values() for record in batch]
        return records

"""Writes records, in a transaction or outside one, and checks that the broker has each of them."""

from collections import deque
from collections.abc import Iterable, Iterator
from typing import Any

from kafka import errors

from fuimd.kafka import topics, workarounds
from fuimd.kafka.clients import Clients, discard, discarding
from fuimd.kafka.errors import ClusterError, explaining, lasting
from fuimd.kafka.topics import Record

# The producer has no limit of its own on what it buffers.
_MAX_UNCONFIRMED = 10_000
_SEND_SECONDS = 60
_LEAST_SECONDS = 5


def send_all(clients: Clients, topic: str, messages: Iterable[tuple[str | None, bytes]]) -> int:
    """Send (key, value) pairs in order, and return how many once the broker has confirmed them all."""
    records = (Record(topic, None if key is None else key.encode(), value, []) for key, value in messages)
    confirmed = 0
    try:
        with discarding(clients.admin()) as admin:
            topics.ensure(admin, topic)
        with discarding(clients.producer(linger_ms=20, batch_size=1 << 18, compression_type="lz4")) as sender:
            for _ in _confirmations(sender, records, _MAX_UNCONFIRMED, _SEND_SECONDS):
                confirmed += 1
    except errors.KafkaError as error:
        place = f"topic {topic} after {confirmed:,} messages"
        failure = ClusterError(f"sending to {topic} failed after {confirmed:,} messages: {error}")
        raise lasting(error, f"write to {place}") or failure from None
    return confirmed


def _confirmations(producer: Any, records: Iterable[Record], at_once: int, seconds: int) -> Iterator[Any]:
    """Send the records, with no more than `at_once` under way, and yield the broker's answer to each."""
    unconfirmed: deque[Any] = deque()
    for topic, key, value, headers, partition, timestamp in records:
        unconfirmed.append(producer.send(topic, value, key, headers, partition, timestamp))
        while unconfirmed and (unconfirmed[0].is_done or len(unconfirmed) > at_once):
            yield unconfirmed.popleft().get(seconds)
    for send in unconfirmed:
        yield send.get(seconds)


def open_producer(clients: Clients, transactional_id: str, seconds: int) -> Any:
    """Open a producer, which fences every earlier one with the id and ends any transaction left open.

    Its transactions may last `seconds`, or less if the broker insists.
    """
    producer = clients.producer(
        transactional_id=transactional_id, transaction_timeout_ms=seconds * 1000, retry_backoff_ms=20
    )
    try:
        producer.init_transactions()
    except errors.KafkaError as error:
        timeout = producer.config["transaction_timeout_ms"]
        discard(producer)
        # kafka-python gives this error's name only in the text of another.
        if errors.InvalidTransactionTimeoutError.__name__ not in repr(error):
            raise lasting(error, f"use transactional id {transactional_id}") or error from None
        if seconds <= _LEAST_SECONDS:
            raise ClusterError(
                f"the broker does not allow a transaction of {timeout:,} ms; raise its "
                "transaction.max.timeout.ms, or lower --kafka-option transaction_timeout_ms"
            ) from None
        return open_producer(clients, transactional_id, max(seconds // 2, _LEAST_SECONDS))
    return producer


def send_outside(clients: Clients, records: list[Record], seconds: int) -> None:
    """Send records outside any transaction, and return once the broker has them all."""
    if records:
        with discarding(clients.producer()) as producer, explaining(f"write to {records[0].topic}"):
            # A few at a time, so that none times out in the producer's queue.
            list(_confirmations(producer, records, 64, seconds))


def transact(
    producer: Any, records: list[Record], offsets: dict[Any, Any], generation: Any, seconds: int
) -> None:
    """Commit records and offsets as one. A normal return proves nothing: read a record back for that."""
    doing = "write to " + ", ".join(dict.fromkeys(record.topic for record in records))
    with explaining(doing):
        producer.begin_transaction()
        # A failed send does not fail the commit, so each is checked.
        list(_confirmations(producer, records, len(records), seconds))
    if offsets:
        doing = f"commit offsets of {next(iter(offsets)).topic} in group {generation.group_id}"
    with explaining(doing):
        workarounds.commit(producer, offsets, generation, seconds)

"""Writes records, in a transaction or outside one, and checks that the broker has each of them."""

from collections import deque
from collections.abc import Iterable
from typing import Any

from kafka import errors

from fuimd.kafka import topics, workarounds
from fuimd.kafka.clients import Clients, discard
from fuimd.kafka.errors import ClusterError, raise_if_lasting
from fuimd.kafka.topics import Record

# The producer has no limit of its own on what it buffers.
_MAX_UNCONFIRMED = 10_000
_SEND_SECONDS = 60
_LEAST_SECONDS = 5


def send_all(clients: Clients, topic: str, messages: Iterable[tuple[str | None, bytes]]) -> int:
    """Send (key, value) pairs in order, and return how many once the broker has confirmed them all."""
    admin, producer = clients.admin(), None
    unconfirmed: deque[Any] = deque()
    confirmed = 0
    try:
        topics.ensure(admin, topic)
        producer = clients.producer(linger_ms=20, batch_size=256 << 10, compression_type="lz4")
        for key, value in messages:
            unconfirmed.append(producer.send(topic, value, None if key is None else key.encode()))
            while unconfirmed and (unconfirmed[0].is_done or len(unconfirmed) > _MAX_UNCONFIRMED):
                unconfirmed.popleft().get(_SEND_SECONDS)
                confirmed += 1
        while unconfirmed:
            unconfirmed.popleft().get(_SEND_SECONDS)
            confirmed += 1
    except errors.KafkaError as error:
        raise_if_lasting(error, f"write to topic {topic} after {confirmed:,} messages")
        raise ClusterError(f"sending to {topic} failed after {confirmed:,} messages: {error}") from None
    finally:
        discard(producer)
        discard(admin)
    return confirmed


def open_producer(clients: Clients, transactional_id: str, seconds: int) -> Any:
    """This fences every earlier producer with the id, and ends any transaction that one left open.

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
            raise_if_lasting(error, f"use transactional id {transactional_id}")
            raise
        if seconds <= _LEAST_SECONDS:
            raise ClusterError(
                f"the broker does not allow a transaction of {timeout:,} ms; raise its "
                "transaction.max.timeout.ms, or lower --kafka-option transaction_timeout_ms"
            ) from None
        return open_producer(clients, transactional_id, max(seconds // 2, _LEAST_SECONDS))
    return producer


def send_outside(clients: Clients, records: list[Record], seconds: int) -> None:
    """Send records outside any transaction, and return once the broker has them all."""
    if not records:
        return
    producer = clients.producer()
    try:
        # A few at a time, so that none times out in the producer's queue.
        unconfirmed: deque[Any] = deque()
        for each in records:
            unconfirmed.append(producer.send(each.topic, each.value, each.key, each.headers, each.partition))
            if len(unconfirmed) > 64:
                unconfirmed.popleft().get(seconds)
        for send in unconfirmed:
            send.get(seconds)
    except errors.KafkaError as error:
        raise_if_lasting(error, f"write to {records[0].topic}")
        raise
    finally:
        discard(producer)


def transact(
    producer: Any, records: list[Record], offsets: dict[Any, Any], generation: Any, seconds: int
) -> None:
    """A normal return does not prove the commit: read a record back for that."""
    doing = "write to " + ", ".join(dict.fromkeys(record.topic for record in records))
    try:
        producer.begin_transaction()
        sends = [
            producer.send(each.topic, each.value, each.key, each.headers, each.partition, each.timestamp)
            for each in records
        ]
        # A failed send does not fail the commit, so each is checked.
        for send in sends:
            send.get(seconds)
        if offsets:
            doing = f"commit offsets of {next(iter(offsets)).topic} in group {generation.group_id}"
        workarounds.commit(producer, offsets, generation, seconds)
    except errors.KafkaError as error:
        raise_if_lasting(error, doing)
        raise

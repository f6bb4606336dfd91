"""Sends baskets to the input topic."""

from collections import deque
from collections.abc import Iterable
from typing import Any

import msgspec
from kafka import errors

from fuimd.kafka import topics
from fuimd.kafka.clients import Clients, discard
from fuimd.kafka.errors import ClusterError, raise_if_lasting
from fuimd.model.basket import Basket
from fuimd.model.units import NO_TIME, iso_time

# The producer has no limit of its own on what it buffers.
_MAX_UNCONFIRMED = 10_000
_SEND_SECONDS = 60


def basket_message(basket: Basket, group_by: str | None = None) -> bytes:
    """A basket in the standard shape. An amount that is NaN is left for the daemon's price table."""
    lines = [
        {"item": item, "quantity": quantity, "amount": amount} if amount == amount else
        {"item": item, "quantity": quantity}
        for item, quantity, amount in zip(basket.items, basket.quantities, basket.amounts, strict=True)
    ]  # fmt: skip
    fields = {"id": basket.id, "ts": None if basket.time == NO_TIME else iso_time(basket.time)}
    fields |= {"store": basket.store} | ({group_by: basket.group} if group_by else {})
    return msgspec.json.encode({key: value for key, value in fields.items() if value} | {"items": lines})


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

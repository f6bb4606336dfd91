"""Sends records at most once, by committing with them a receipt that names them in a compacted topic."""

import time
import uuid
from collections.abc import Iterator, Mapping
from itertools import chain
from typing import Any

import msgspec
from kafka import errors

from fuimd.kafka.clients import Clients
from fuimd.kafka.reading import records_in
from fuimd.kafka.topics import Record
from fuimd.kafka.writing import transact
from fuimd.model.errors import FuimdError

TRANSACTION_SECONDS = 15
"""It is short, since a transaction that a kill leaves open holds up the topics' readers."""
_VERSION = 1
_BATCH_RECORDS = 1000
_BATCH_BYTES = 4 << 20


class ReceiptError(FuimdError):
    """A receipt cannot be read, so nothing can safely be sent."""

    exit_code = 4


class _Receipt(msgspec.Struct):
    version: int
    sent: list[str]


def already_sent(clients: Clients, topic: str, prefix: str) -> set[str]:
    """Return the names in the receipts under a key prefix. To rely on them, first fence other senders."""
    names: set[str] = set()
    for record in records_in(clients, topic, 0):
        if record.value is not None and (record.key or b"").startswith(prefix.encode()):
            place = f"the receipt at {topic} offset {record.offset}"
            try:
                receipt = msgspec.json.decode(record.value, type=_Receipt)
            except (msgspec.MsgspecError, UnicodeDecodeError) as error:
                raise ReceiptError(f"{place} cannot be read, so nothing is sent: {error}") from None
            if receipt.version != _VERSION:
                raise ReceiptError(f"{place} has version {receipt.version}, which needs a newer fuimd")
            names.update(receipt.sent)
    return names


def send_with_receipts(
    clients: Clients, producer: Any, records: Mapping[str, Record], topic: str, prefix: str
) -> Iterator[int]:
    """Send named records in order, and yield the number in each transaction once it has committed."""
    for names in _batches(records):
        key = f"{prefix}{uuid.uuid4().hex}/0".encode()
        now = time.time_ns() // 1_000_000
        receipt = Record(topic, key, msgspec.json.encode(_Receipt(_VERSION, names)), [], 0, now)
        transact(producer, [*(records[name] for name in names), receipt], {}, None, TRANSACTION_SECONDS)
        # A commit can return normally without having committed. A broker may also set timestamps itself.
        stored = chain(records_in(clients, topic, 0, since=now), records_in(clients, topic, 0))
        if not any(record.key == key for record in stored):
            raise errors.KafkaError("the transaction was not committed")
        yield len(names)


def _batches(records: Mapping[str, Record]) -> Iterator[list[str]]:
    names: list[str] = []
    size = 0
    for name, record in records.items():
        names.append(name)
        size += len(record.value or b"")
        if len(names) == _BATCH_RECORDS or size >= _BATCH_BYTES:
            yield names
            names, size = [], 0
    if names:
        yield names

"""Every use of kafka-python's private parts. Each works round a fault of version 3.0."""

import time
from collections.abc import Callable
from typing import Any

from kafka import errors
from kafka.consumer.fetcher import Fetcher
from kafka.record.default_records import DefaultRecordBatch


def forbid_topic_creation(network: Any) -> None:
    """The clients accept allow_auto_create_topics, but do not pass it on."""
    network._manager.cluster.config["allow_auto_create_topics"] = False


def abandon(producer: Any) -> None:
    """close() flushes first, and gives up with the thread running if that times out."""
    producer._sender.force_close()
    producer._sender.join(2)


def commit(producer: Any, offsets: dict[Any, Any], generation: Any, seconds: float) -> None:
    """send_offsets_to_transaction and commit_transaction, but with an end to the wait.

    The originals wait for ever on a broker that is down, even after the producer is closed.
    """
    manager, sender = producer._transaction_manager, producer._sender
    deadline = time.monotonic() + seconds

    def wait_for(result: Any) -> None:
        sender.wakeup()
        while not result.wait(timeout_ms=100):
            if time.monotonic() > deadline or not sender.is_alive():
                raise errors.KafkaTimeoutError(f"the transaction did not end within {seconds:g}s")

    if offsets:
        wait_for(manager.send_offsets_to_transaction(offsets, generation))
    wait_for(manager.begin_commit())


def keep_membership(consumer: Any, timeout_ms: int) -> None:
    """The group's part of poll(), which returns as soon as a join is done.

    A poll() that times out in the middle of a join for new metadata never collects its result.
    """
    if not consumer._coordinator.poll(timeout_ms=timeout_ms):
        consumer._coordinator.request_rejoin()


def list_offsets(
    consumer: Any, ask: Callable[..., Any], partitions: list[Any], timeout_ms: int
) -> dict[int, int]:
    """Call beginning_offsets or end_offsets, and return the offsets by partition number.

    They raise KeyError for a partition without a leader, and never learn that a leader has moved.
    """
    try:
        return {each.partition: offset for each, offset in ask(partitions, timeout_ms=timeout_ms).items()}
    except (KeyError, errors.KafkaError) as error:
        consumer._net.run(_refresh_metadata, consumer)
        if isinstance(error, KeyError):
            raise errors.LeaderNotAvailableError(f"{error} has no leader") from None
        raise


async def _refresh_metadata(consumer: Any) -> None:
    consumer._cluster.request_update()


class _LenientBytes(bytearray):
    def __getitem__(self, index: Any) -> Any:
        part = super().__getitem__(index)
        return _LenientBytes(part) if isinstance(index, slice) else part

    def decode(self, encoding: str = "utf-8", errors: str = "replace") -> str:
        return super().decode(encoding, errors)


def _read_record(batch: Any, strict: Any = DefaultRecordBatch._read_msg) -> Any:
    """A header whose name is not UTF-8 would fail its whole batch, and so block the partition for good."""
    try:
        return strict(batch)
    except UnicodeDecodeError:
        batch._buffer = _LenientBytes(batch._buffer)
        return strict(batch)


def _contains_abort_marker(records: Any, batch: Any) -> bool:
    """Compaction leaves control batches that are empty, on which the original raises."""
    marker = next(batch, None) if batch.is_control_batch else None
    return bool(marker and marker.abort)


DefaultRecordBatch._read_msg = _read_record
Fetcher.PartitionRecords._contains_abort_marker = _contains_abort_marker

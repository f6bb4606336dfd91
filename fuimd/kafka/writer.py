"""Commits one shard's transactions, each exactly once."""

import logging
import threading
from typing import Any

from kafka import OffsetAndMetadata, TopicPartition, errors

from fuimd.kafka import library
from fuimd.kafka.checkpoint import Checkpoint
from fuimd.kafka.clients import discard
from fuimd.kafka.context import Context
from fuimd.kafka.errors import (
    CheckpointError,
    ClusterError,
    InputChangedError,
    SupersededError,
    raise_if_lasting,
)
from fuimd.kafka.topics import Record
from fuimd.model.errors import SettingsError

log = logging.getLogger(__name__)

TRANSACTION_SECONDS = 60
_LONGEST_BACKOFF = 5.0
_PAST_RETRYING = (CheckpointError, ClusterError, InputChangedError, SettingsError, SupersededError)


class Writer:
    """Opening it fences every earlier writer of the shard, and ends any transaction that one left open."""

    def __init__(self, context: Context, partitions: tuple[int, ...]) -> None:
        self.closed = threading.Event()
        self.last_token: str | None = None
        """That of the checkpoint which the next transaction follows."""
        self._context, self._partitions = context, partitions
        self._transactional_id = f"{context.setup.settings.group_id}-{context.topics.input}-{partitions[0]}"
        self._producer: Any = None
        self._connect()

    def close(self) -> None:
        self.closed.set()
        self._disconnect()

    def commit(self, records: list[Record], checkpoint: Checkpoint) -> None:
        """Return once the checkpoint has been read back, trying again for as long as it takes."""
        context, backoff = self._context, 0.25
        while True:
            generation = self._wait_for_ownership()
            try:
                if self._producer is None:
                    self._connect()
                    context.checkpoints.read_to_end()
                    newest = context.checkpoints.newest(self._partitions)
                    token = newest[-1].token if newest else None
                    if token == checkpoint.token:
                        break
                    if token != self.last_token:
                        raise SupersededError
                # A consumer reads on from the same offset in a recreated topic, and notices nothing.
                context.member.confirm_input()
                log.debug("committing %d records of shard %s", len(records), checkpoint.shard)
                self._transact(records, checkpoint, generation)
                # commit_transaction can return normally without having committed.
                context.checkpoints.read_until_seen(checkpoint)
                break
            except Exception as error:
                if self.closed.is_set():
                    raise SupersededError from None
                if isinstance(error, _PAST_RETRYING):
                    raise
                context.status.transaction_errors += 1
                log.warning("a transaction failed, and is tried again in %.2gs: %s", backoff, error)
                # A producer that has failed may leak offsets into its next transaction.
                self._disconnect()
                self.closed.wait(backoff)
                backoff = min(2 * backoff, _LONGEST_BACKOFF)
        log.debug("committed checkpoint %s", checkpoint.token)
        self.last_token = checkpoint.token

    def _wait_for_ownership(self) -> Any:
        while not self.closed.is_set():
            if (grant := self._context.member.grant) is not None:
                if self._partitions[0] in grant.partitions:
                    return grant.generation
                break
            self.closed.wait(0.05)
        raise SupersededError

    def _connect(self) -> None:
        producer = self._context.clients.producer(
            transactional_id=self._transactional_id,
            transaction_timeout_ms=TRANSACTION_SECONDS * 1000,
            retry_backoff_ms=20,
        )
        try:
            producer.init_transactions()
        except errors.KafkaError as error:
            discard(producer)
            raise_if_lasting(error, f"use transactional id {self._transactional_id}")
            raise
        self._producer = producer

    def _disconnect(self) -> None:
        producer, self._producer = self._producer, None
        discard(producer)

    def _transact(self, records: list[Record], checkpoint: Checkpoint, generation: Any) -> None:
        producer, topic = self._producer, self._context.topics.input
        offsets = {
            TopicPartition(topic, number): OffsetAndMetadata(state.position, "", -1)
            for number, state in checkpoint.intake.partitions.items()
        }
        doing = "write to " + ", ".join(dict.fromkeys(record.topic for record in records))
        try:
            producer.begin_transaction()
            sends = [
                producer.send(each.topic, each.value, each.key, each.headers, each.partition)
                for each in records
            ]
            # A failed send does not fail the commit, so each is checked.
            for send in sends:
                send.get(TRANSACTION_SECONDS)
            doing = f"commit offsets of {topic} in group {generation.group_id}"
            library.commit(producer, offsets, generation, TRANSACTION_SECONDS)
        except errors.KafkaError as error:
            raise_if_lasting(error, doing)
            raise

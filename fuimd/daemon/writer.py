"""Turns one shard's state into the records of a transaction, and commits each transaction exactly once."""

import logging
import threading
from typing import Any, NamedTuple

from kafka import OffsetAndMetadata, TopicPartition

from fuimd.daemon.connection import Connection
from fuimd.daemon.stored.checkpoint import Checkpoint, CheckpointError, LogPlace
from fuimd.daemon.stored.checkpoint_log import CheckpointLog
from fuimd.daemon.stored.window_log import Contents, WindowLog
from fuimd.engine.state import Details, KeyState
from fuimd.kafka.clients import discard
from fuimd.kafka.errors import ClusterError, InputChangedError
from fuimd.kafka.topics import Record
from fuimd.kafka.writing import open_producer, send_outside, transact
from fuimd.model.errors import SettingsError

log = logging.getLogger(__name__)

TRANSACTION_SECONDS = 60
_LONGEST_BACKOFF = 5.0


class Transaction(NamedTuple):
    checkpoint: Checkpoint
    records: list[Record]
    beforehand: list[Record]
    """A new log. It may be too large for a transaction, and counts only once a checkpoint names it."""


class CheckpointRecords:
    """Turns what has changed in a shard into records for the checkpoint topic and the window log."""

    def __init__(
        self,
        shard: str,
        place: LogPlace,
        checkpoints: CheckpointLog,
        window_log: WindowLog,
        found: Contents,
        new_log: dict[str, bytes | None] | None,
    ) -> None:
        """With `new_log`, the place is a new one, which begins with those entries."""
        self.place, self._checkpoints, self._window_log = place, checkpoints, window_log
        self._new_log, self._is_first = new_log, True
        self._keys: dict[str | None, KeyState] = {}
        # Another shard's log that no checkpoint names may be one that its owner is just beginning.
        named = {(each.shard, each.log) for each in checkpoints.checkpoints()}
        self._old_logs = {
            log: list(entries)
            for log, entries in found.logs.items()
            if entries and log != (shard, place) and (log[0] == shard or log in named)
        }

    def of(
        self,
        checkpoint: Checkpoint,
        changes: Details,
        chunks: dict[int, bytes | None],
        keys: list[KeyState],
        rounds: dict[str | None, bytes | None],
    ) -> Transaction:
        """`rounds` has an entry for each key with a round in the transaction."""
        before, self._keys = self._keys, {each.key: each for each in keys}
        changes["key"] = {each.key or "": each for each in keys if each is not before.get(each.key)}
        if gone := before.keys() - self._keys.keys():
            changes["key"] |= dict.fromkeys(key or "" for key in gone)
            rounds = dict.fromkeys(gone) | rounds
        entries = (self._new_log or {}) | entries_of(chunks, rounds)
        beforehand, records = list[Record](), self._window_log.records(checkpoint.shard, self.place, entries)
        if self._new_log is not None:
            beforehand, records = records, []
        elif not self._is_first:
            records += self._sweep()
        records += self._checkpoints.records(checkpoint, changes, whole=self._is_first)
        self._new_log, self._is_first = None, False
        return Transaction(checkpoint, records, beforehand)

    def _sweep(self) -> list[Record]:
        """Delete the logs that were replaced, or begun by an instance that then died."""
        in_use = {(each.shard, each.log) for each in self._checkpoints.newest()} if self._old_logs else set()
        return [
            record
            for log in sorted(self._old_logs.keys() - in_use, key=str)
            for record in self._window_log.records(*log, dict.fromkeys(self._old_logs.pop(log)))
        ]


def entries_of(
    chunks: dict[int, bytes | None], rounds: dict[str | None, bytes | None]
) -> dict[str, bytes | None]:
    entries = {f"chunk/{number}": data for number, data in chunks.items()}
    return entries | {f"round/{key or ''}": data for key, data in rounds.items()}


class SupersededError(Exception):
    """Another instance has worked on the shard, so what this one holds is out of date."""


class OutgrownError(SupersededError):
    """The input has a new partition, whose baskets a round that is about to be committed may lack."""


_PAST_RETRYING = (CheckpointError, ClusterError, InputChangedError, SettingsError, SupersededError)


class Writer:
    """Commits a shard's transactions. Opening it fences earlier writers, and ends what they left open."""

    def __init__(self, connection: Connection, partitions: tuple[int, ...]) -> None:
        self.closed = threading.Event()
        self.last_token: str | None = None
        """The token of the checkpoint that the next transaction follows."""
        self._connection, self.partitions = connection, partitions
        self._producer: Any = None
        self._connect()

    def close(self) -> None:
        self.closed.set()
        self._disconnect()

    def commit(self, output: list[Record], stored: Transaction) -> None:
        """Return once the checkpoint has been read back, trying again for as long as it takes."""
        connection, backoff = self._connection, 0.25
        checkpoint, records, beforehand = stored.checkpoint, output + stored.records, stored.beforehand
        offsets = {
            TopicPartition(connection.topics.input, number): OffsetAndMetadata(state.position, "", -1)
            for number, state in checkpoint.pipeline.partitions.items()
        }
        while True:
            generation = self._wait_for_ownership()
            try:
                if self._producer is None:
                    self._connect()
                    connection.job.checkpoints.read_to_end()
                    token = connection.job.checkpoints.last_token(self.partitions)
                    if token == checkpoint.token:
                        break
                    if token != self.last_token:
                        raise SupersededError
                send_outside(connection.clients, beforehand, TRANSACTION_SECONDS)
                beforehand = []
                # A consumer reads on from the same offset in a recreated topic, and notices nothing.
                connection.member.confirm_input()
                if output and len(connection.member.topic.partitions) != checkpoint.input_partitions:
                    raise OutgrownError
                log.debug("committing %d records of shard %s", len(records), checkpoint.shard)
                transact(self._producer, records, offsets, generation, TRANSACTION_SECONDS)
                # commit_transaction can return normally without having committed.
                connection.job.checkpoints.read_until_seen(checkpoint.token)
                break
            except Exception as error:
                if self.closed.is_set():
                    raise SupersededError from None
                if isinstance(error, _PAST_RETRYING):
                    raise
                connection.status.transaction_errors += 1
                log.warning("a transaction failed, and is tried again in %.2gs: %s", backoff, error)
                # A producer that has failed may leak offsets into its next transaction.
                self._disconnect()
                self.closed.wait(backoff)
                backoff = min(2 * backoff, _LONGEST_BACKOFF)
        log.debug("committed checkpoint %s", checkpoint.token)
        self.last_token = checkpoint.token

    def _wait_for_ownership(self) -> Any:
        while not self.closed.is_set():
            if (grant := self._connection.member.grant) is not None:
                if self.partitions[0] in grant.partitions:
                    return grant.generation
                break
            self.closed.wait(0.05)
        raise SupersededError

    def _connect(self) -> None:
        connection = self._connection
        name = f"{connection.factory.settings.group_id}-{connection.topics.input}-{self.partitions[0]}"
        self._producer = open_producer(connection.clients, name, TRANSACTION_SECONDS)

    def _disconnect(self) -> None:
        producer, self._producer = self._producer, None
        discard(producer)

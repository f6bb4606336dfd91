"""Turns one shard's snapshots into the records of its checkpoint and its window log."""

from typing import NamedTuple

from fuimd.daemon.stored.checkpoint import Checkpoint, LogPlace
from fuimd.daemon.stored.checkpoint_log import CheckpointLog
from fuimd.daemon.stored.window_log import Contents, WindowLog
from fuimd.engine.state import Details, KeyState
from fuimd.kafka.topics import Record


class Transaction(NamedTuple):
    checkpoint: Checkpoint
    records: list[Record]
    beforehand: list[Record]
    """A new log. It may be too large for a transaction, and counts only once a checkpoint names it."""


class CheckpointRecords:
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

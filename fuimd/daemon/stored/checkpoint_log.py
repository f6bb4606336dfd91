"""The compacted topic that holds the checkpoints.

    INPUT/GROUP/SHARD                     a checkpoint
    details:INPUT/GROUP/SHARD/KIND/NAME   one of its details
    INPUT/SHARD                           a checkpoint of version 1

A shard's details count from the checkpoint that follows them, since a mirror may stop between the two.

fuimd 0.1.0 reads every key that starts with INPUT/, so it finds the newer version and stops.
"""

import threading
import time
import uuid
from collections import defaultdict
from collections.abc import Callable, Iterable
from functools import lru_cache
from typing import Any

from kafka import TopicPartition, errors

from fuimd.daemon.job_topics import Topics
from fuimd.daemon.stored import checkpoint, upgrades
from fuimd.daemon.stored.checkpoint import Checkpoint, Saved
from fuimd.engine.state import DETAIL_TYPES, Details, no_details
from fuimd.kafka import topics as kafka_topics
from fuimd.kafka.clients import Clients, discard
from fuimd.kafka.errors import explaining
from fuimd.kafka.topics import Record

WHOLE = "all"
"""The shard that reads every partition. Where partitions are shared, each is a shard: p0, p1 and so on."""
_READ_SECONDS = 30

Value = tuple[bytes | None, int]
"""A record's value and its offset."""


class Fragments:
    """Cuts a large value into several records of one topic, and joins those again as they are read."""

    def __init__(self, topic: str, max_bytes: int) -> None:
        self._topic, self._max_bytes = topic, max_bytes
        self._counts: dict[str, int] = {}
        """How many records each value has, where that is more than one."""
        self._waiting: dict[str, tuple[bytes | None, bytes]] = {}

    def records(self, name: str, data: bytes | None, partition: int = 0) -> list[Record]:
        """The records that set a value, or with None delete it."""
        size = self._max_bytes
        values = [data[start : start + size] for start in range(0, len(data), size)] if data else []
        headers = [("token", uuid.uuid4().hex.encode()), ("parts", b"%d" % len(values))] if values[1:] else []
        stale = self._counts.pop(name, 1) - len(values)
        if headers:
            self._counts[name] = len(values)
        return [
            Record(self._topic, f"{name}/{part}".encode(), value, headers if value else [], partition)
            for part, value in enumerate([*values, *[None] * stale])
        ]

    def read(self, record: Any) -> tuple[str, bytes | None] | None:
        """Return a name and its value, if this record completes or deletes it."""
        key = (record.key or b"").decode(errors="replace")
        name, _, part = key.rpartition("/")
        if record.value is None:
            self._waiting.pop(key, None)
            return (name, None) if part == "0" else None
        headers = dict(record.headers)
        token, count = headers.get("token"), headers.get("parts") or b""
        if not count.isdigit() or int(count) == 1:
            return name, record.value
        self._counts[name] = max(int(count), self._counts.get(name, 1))
        self._waiting[key] = token, record.value
        keys = [f"{name}/{each}" for each in range(int(count))]
        # Compaction may have removed some parts of an older value.
        if any(self._waiting.get(each, (None,))[0] != token for each in keys):
            return None
        return name, b"".join(self._waiting.pop(each)[1] for each in keys)


class CheckpointLog:
    """Follows the topic and knows each shard's last committed checkpoint. Safe to share between threads."""

    def __init__(
        self, clients: Clients, topics: Topics, group: str, max_bytes: int, *, takes_version_1: bool
    ) -> None:
        self._partition = TopicPartition(topics.checkpoint, 0)
        self._input, self._takes_version_1 = topics.input, takes_version_1
        self._prefix = f"{topics.input}/{group}/"
        self._details_prefix = f"details:{self._prefix}"
        self._lock = threading.Lock()
        self._fragments = Fragments(topics.checkpoint, max_bytes)
        self._latest: dict[str, Checkpoint] = {}
        self._details: defaultdict[str, Details] = defaultdict(no_details)
        self._unconfirmed: defaultdict[str, dict[tuple[str, str], Value]] = defaultdict(dict)
        self._of_version_1: dict[str, tuple[bytes, str]] = {}
        self._migrated = lru_cache(4096)(upgrades.migrated_checkpoint)
        self._consumer = clients.consumer()
        self._consumer.assign([self._partition])
        self._clients = clients

    def close(self) -> None:
        discard(self._consumer)

    def checkpoints(self) -> list[Checkpoint]:
        """Return each shard's last checkpoint, oldest first."""
        latest = list(self._latest.values())
        # A job that began with version 2 has none of version 1, though a job that shares the topic may.
        if latest and not any(each.began_with_version_1 for each in latest):
            return latest
        return [*(self._migrated(*each).checkpoint for each in self._of_version_1.values()), *latest]

    def newest(self, partitions: Iterable[int] | None = None) -> list[Checkpoint]:
        """The checkpoints that have the last word on any of the partitions, or of all, oldest first."""
        checkpoints, last = self.checkpoints(), dict[int, str]()
        for each in checkpoints:
            last = ({} if each.shard == WHOLE else last) | dict.fromkeys(each.pipeline.partitions, each.token)
        tokens = {last.get(number) for number in (last if partitions is None else partitions)}
        return [each for each in checkpoints if each.token in tokens]

    def last_token(self, partitions: Iterable[int]) -> str | None:
        newest = self.newest(partitions)
        return newest[-1].token if newest else None

    def details(self, of: Checkpoint, kind: str) -> dict[str, Any]:
        if of.version == 1:
            return self._migrated(*self._of_version_1[of.shard]).details[kind].copy()
        return self._details[of.shard][kind].copy()

    def saved(self, of: Checkpoint) -> Saved:
        details = no_details()
        details |= {kind: self.details(of, kind) for kind in DETAIL_TYPES}
        return Saved(of, details)

    def records(self, new: Checkpoint, changes: Details, *, whole: bool) -> list[Record]:
        """Return the records that store a checkpoint. With `whole`, details not in `changes` are deleted."""
        records, stray = [], self._unconfirmed[new.shard].copy() if whole else {}
        for kind in DETAIL_TYPES:
            stored = self._details[new.shard][kind]
            gone = dict.fromkeys([*stored, *(name for each, name in stray if each == kind)]) if whole else {}
            for name, value in (gone | changes[kind]).items():
                if value != stored.get(name) or (kind, name) in stray:
                    data = None if value is None else checkpoint.encode(value)
                    records += self._fragments.records(
                        f"{self._details_prefix}{new.shard}/{kind}/{name}", data
                    )
        return records + self._fragments.records(self._prefix + new.shard, checkpoint.encode(new))

    def read_to_end(self, *, committed: bool = False) -> None:
        """Read past every transaction begun so far. An open one hides all that follow it until it ends.

        With `committed`, stop at the first that is open: a dead instance's ends only once it is fenced.
        """
        end = kafka_topics.offset_ranges(self._clients, self._partition.topic, [0], committed=committed)[1][0]
        self._read_until(lambda: (self._consumer.position(self._partition, timeout_ms=1000) or 0) >= end)

    def read_until_seen(self, token: str) -> None:
        self._read_until(lambda: any(each.token == token for each in self._latest.values()))

    def read_news(self) -> None:
        """Take in what has arrived, without waiting."""
        if self._lock.acquire(blocking=False):
            try:
                self._poll(0)
            finally:
                self._lock.release()

    def _read_until(self, done: Callable[[], bool]) -> None:
        deadline = time.monotonic() + _READ_SECONDS
        while time.monotonic() < deadline:
            with self._lock:
                if done():
                    return
                if self._poll(100):
                    deadline = time.monotonic() + _READ_SECONDS
        raise errors.KafkaTimeoutError(f"reading {self._partition.topic}; is a transaction left open?")

    def _poll(self, timeout_ms: int) -> bool:
        with explaining(f"read topic {self._partition.topic}"):
            records = self._consumer.poll(timeout_ms, 20_000).get(self._partition, [])
        # Only the last value of each is decoded.
        checkpoints: dict[str, Value] = {}
        details: defaultdict[str, dict[tuple[str, str], Value]] = defaultdict(dict)
        for record in records:
            name, data = self._fragments.read(record) or ("", None)
            if name.startswith(self._details_prefix):
                shard, kind, entry = name.removeprefix(self._details_prefix).split("/", 2)
                self._unconfirmed[shard][kind, entry] = data, record.offset
            elif data is not None and name.startswith(f"{self._input}/"):
                checkpoints.pop(name, None)
                checkpoints[name] = data, record.offset
                if name.startswith(self._prefix):
                    shard = name.removeprefix(self._prefix)
                    details[shard] |= self._unconfirmed.pop(shard, {})
        for shard, entries in details.items():
            for (kind, entry), (data, offset) in entries.items():
                if data is None:
                    self._details[shard][kind].pop(entry, None)
                elif kind in DETAIL_TYPES:
                    decoded = checkpoint.decode(data, DETAIL_TYPES[kind], self._at(offset))
                    self._details[shard][kind][entry] = decoded
        for name, (data, offset) in checkpoints.items():
            self._take(name, data or b"", self._at(offset))
        return bool(records)

    def _at(self, offset: int) -> str:
        return f"the checkpoint at {self._partition.topic} offset {offset}"

    def _take(self, name: str, data: bytes, place: str) -> None:
        """The dicts of checkpoints are replaced rather than changed, since other threads go through them."""
        if name.startswith(self._prefix):
            checkpoint.version_of(data, place)
            new = checkpoint.decode(data, Checkpoint, place)
            self._latest = _with_last(self._latest, new.shard, new)
        elif self._takes_version_1 and name.rpartition("/")[0] == self._input:
            checkpoint.version_of(data, place)
            self._of_version_1 = _with_last(self._of_version_1, name.rpartition("/")[2], (data, place))


def _with_last(values: dict[str, Any], shard: str, value: Any) -> dict[str, Any]:
    return {name: each for name, each in values.items() if name != shard} | {shard: value}

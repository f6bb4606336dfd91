"""What an instance learns of the whole job from every shard's checkpoints."""

import logging
import time

from fuimd.daemon import shard_layout
from fuimd.daemon.connection import Connection
from fuimd.daemon.stored.checkpoint_log import WHOLE
from fuimd.daemon.stored.fingerprint import changed
from fuimd.kafka.topics import Topic

log = logging.getLogger(__name__)

_PROBE_SECONDS = 1
_MAX_NAMED = 10


class Peers:
    def __init__(self, connection: Connection) -> None:
        self.event_time: int | None = None
        """The furthest that two stores have brought their shards. An idle partition's windows follow it."""
        self._connection = connection
        self._shared: bool | None = None
        self._topic: Topic | None = None
        self._probed: bool | None = None
        self._probed_at, self._has_said_it_waits = 0.0, False
        self._tokens: list[str] = []
        self._reported: set[str] = set()

    def shared(self, topic: Topic, *, leader: bool) -> bool | None:
        """Whether partitions are shared; None until that is settled.

        Only the owner of partition 0 decides, and the others go by its checkpoint, so all agree.
        """
        connection, checkpoints = self._connection, self._connection.checkpoints
        if topic != self._topic:
            checkpoints.read_to_end(committed=True)
            self._topic, self._probed = topic, None
            if any(shard_layout.is_outgrown(each, topic) for each in checkpoints.newest([0])):
                log.warning(
                    "topic %s has new partitions, which moves keys between them. So that the windows stay "
                    "whole, one instance now reads all of it. To share again, change --share-partitions",
                    connection.topics.input,
                )
        has_input = any(connection.member.ends.offsets.values())
        if connection.factory.settings.history and not (has_input or checkpoints.newest()):
            if not self._has_said_it_waits:
                log.info("--history waits for the input's first message, to hold the file against it")
            self._has_said_it_waits = True
            return None
        shared = shard_layout.agreed(connection.factory, topic, checkpoints.newest([0]))
        if (
            shared is None
            and self._probed is None
            and leader
            and has_input
            and time.monotonic() - self._probed_at >= _PROBE_SECONDS
        ):
            checkpoints.read_to_end()
            shared = shard_layout.agreed(connection.factory, topic, checkpoints.newest([0]))
            if shared is None:
                self._probed = shard_layout.probe(connection.clients, connection.factory, topic)
            self._probed_at = time.monotonic()
        self._shared = self._probed if shared is None else shared
        connection.status.shared = bool(self._shared)
        return self._shared

    def refresh(self) -> None:
        connection = self._connection
        if self._topic is None:
            return
        connection.checkpoints.read_news()
        current = [
            each
            for each in connection.checkpoints.newest(connection.input.partitions)
            if each.topic_id == connection.input.id and not changed(each.settings, connection.settings_used)
        ]
        if (tokens := [each.token for each in current]) == self._tokens:
            return
        self._tokens = tokens
        states = [each.pipeline for each in current if each.shard != WHOLE]
        votes = sorted(each.clock.anchor or 0 for each in states for _ in each.quorum.voters[:2])
        self.event_time = votes[-2] if len(votes) > 1 else None
        if connection.factory.rules.group_by and len(connection.input.partitions) > 1:
            groups = (connection.checkpoints.details(each, "group") for each in current)
            self._report_split(shard_layout.split_groups(groups))

    def _report_split(self, split: dict[str, list[int]]) -> None:
        connection = self._connection
        connection.status.split_groups = len(split)
        field = connection.factory.settings.group_by
        new = sorted(split.keys() - self._reported)
        if new and (self._shared or not self._reported):
            named = "; ".join(f"{key!r} on {', '.join(map(str, split[key]))}" for key in new[:_MAX_NAMED])
            named += f"; and {len(new) - _MAX_NAMED} more" if len(new) > _MAX_NAMED else ""
            if self._shared:
                log.error(
                    "a %s shows up on several partitions (%s), so its rounds are split and partial. "
                    "Key the topic by %s, or run with --share-partitions no",
                    field, named, field,
                )  # fmt: skip
            else:
                log.info("a %s shows up on several partitions (%s); its rounds are still whole", field, named)
        self._reported = set(split)

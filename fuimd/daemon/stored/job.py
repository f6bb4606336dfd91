"""A job's state in Kafka, opened for reading. The daemon, `fuimd check` and `fuimd state` share it."""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any

import msgspec

from fuimd.daemon import shard_layout
from fuimd.daemon.input.reader import Input, now
from fuimd.daemon.job_topics import Topics
from fuimd.daemon.stored import version_1
from fuimd.daemon.stored.checkpoint import Checkpoint
from fuimd.daemon.stored.checkpoint_log import WHOLE, CheckpointLog
from fuimd.daemon.stored.recovery import Recovery
from fuimd.daemon.stored.window_log import Contents, WindowLog
from fuimd.engine.factory import EngineFactory
from fuimd.kafka import topics
from fuimd.kafka.clients import Clients
from fuimd.kafka.errors import ClusterError
from fuimd.kafka.sample import sample
from fuimd.kafka.topics import Topic
from fuimd.messages.timestamps import parse_time


class _Window(msgspec.Struct):
    end: str | None


class _Round(msgspec.Struct):
    key: str | None
    round: int
    window: _Window


class StoredJob:
    def __init__(
        self, factory: EngineFactory, clients: Clients, admin: Any, names: Topics, log_refusal: str | None
    ) -> None:
        """The checkpoint topic must exist.

        `log_refusal` says what to grant, if the window log's may not be used.
        """
        self._factory, self._clients, self._admin, self._names = factory, clients, admin, names
        group, own = factory.settings.group_id, topics.describe(admin, names.checkpoint)
        self.topic_id, self.log_refusal = own.id if own else "", log_refusal
        self.window_log = WindowLog(clients, admin, names, group, may_use=not log_refusal)
        limit = topics.record_limit(topics.configuration(admin, names.checkpoint), clients.max_request_size)
        takes_version_1 = version_1.are_the_jobs_own(clients, admin, names, group)
        self.checkpoints = CheckpointLog(clients, names, group, limit, takes_version_1=takes_version_1)

    def close(self) -> None:
        self.checkpoints.close()

    def found(self, shard: str, partitions: tuple[int, ...]) -> list[Checkpoint]:
        return self.checkpoints.newest(None if shard == WHOLE else partitions)

    def recovery(
        self, shard: str, topic: Topic, partitions: tuple[int, ...], beat: Callable[[str | None], None]
    ) -> tuple[Recovery, Contents]:
        found = self.found(shard, partitions)
        # Going on without the log would lose for good what only it holds.
        if self.log_refusal and any(each.log and not each.log.in_checkpoint_topic for each in found):
            raise ClusterError(f"the job's windows cannot be read: {self.log_refusal}")
        if not found:
            self._refuse_a_renamed_mirror()
        saved = list(map(self.checkpoints.saved, found))
        logs = self.window_log.read(
            found, [self.window_log.new_place(min(partitions, default=0))], lambda: beat(None)
        )
        first, end = (
            topics.offset_ranges(self._clients, self._names.input, partitions) if partitions else ({}, {})
        )
        source = Input(self._clients, self._factory, topic.id, first, end, beat)
        return Recovery(shard, saved, logs, source, self.topic_id, now()), logs

    def published(self, records: int) -> dict[str | None, tuple[int, int]]:
        """Each key's last round number and end, among the output's last records, if it may read them."""
        name, last = self._names.output, dict[str | None, tuple[int, int]]()
        topic = topics.describe(self._admin, name)
        if topic and topics.may_read_and_write(self._admin, name):
            for record in sample(self._clients, name, topic, 2 * records, newest=True):
                with contextlib.suppress(msgspec.MsgspecError, TypeError):
                    each = msgspec.json.decode(record.value, type=_Round)
                    end = parse_time(each.window.end or 0, self._factory.settings.timezone)
                    last[each.key] = max(last.get(each.key, (0, 0)), (each.round, end))
        return last

    def _refuse_a_renamed_mirror(self) -> None:
        """It would start as a new job, and publish its rounds again."""
        prefix, dot, _ = self._names.input.partition(".")
        copy = f"{prefix}.{self._factory.settings.group_id}.checkpoints"
        try:
            is_renamed = bool(dot and topics.describe(self._admin, copy))
        except ClusterError:  # The job may not look at that name.
            return
        if is_renamed:
            raise ClusterError(
                f"topic {copy} looks like this job's checkpoints under a mirror's new name. A job goes on "
                "only under its own topics' names, so mirror them with IdentityReplicationPolicy, or take "
                "another --group-id"
            )


def looked_at(
    factory: EngineFactory,
    clients: Clients,
    admin: Any,
    source: Topic,
    log_refusal: str | None,
    *,
    as_one: bool = False,
) -> Iterator[tuple[str, Recovery]]:
    """Each shard's recovery, with its name if there are several. No instance is disturbed."""
    names = Topics.of(factory.settings)
    if not topics.describe(admin, names.checkpoint):
        first, end = topics.offset_ranges(clients, names.input, source.partitions)
        yield "", Recovery(WHOLE, [], Contents(), Input(clients, factory, source.id, first, end), "", now())
        return
    with contextlib.closing(StoredJob(factory, clients, admin, names, log_refusal)) as job:
        job.checkpoints.read_to_end(committed=True)
        is_shared = not as_one and shard_layout.agreed(factory, source, job.checkpoints.newest([0]))
        shards = shard_layout.shards_for({0, *source.partitions}, source, shared=bool(is_shared))
        for shard, partitions in shards.items():
            yield shard * (len(shards) > 1), job.recovery(shard, source, partitions, lambda problem: None)[0]

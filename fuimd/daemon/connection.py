"""What one connection to the cluster gives the loop and its shards, and how it is made."""

import contextlib
import logging
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import msgspec

from fuimd.daemon.input.fetcher import Input, now
from fuimd.daemon.job_topics import CHECKPOINT_CONFIG, Topics, risks, window_log_refusal
from fuimd.daemon.status import Observer, Status
from fuimd.daemon.stored import upgrades
from fuimd.daemon.stored.checkpoint import Checkpoint, fingerprint
from fuimd.daemon.stored.checkpoint_log import WHOLE, CheckpointLog
from fuimd.daemon.stored.recovery import Recovery
from fuimd.daemon.stored.window_log import Contents, WindowLog
from fuimd.engine.factory import EngineFactory
from fuimd.kafka import topics
from fuimd.kafka.clients import Clients, discarding
from fuimd.kafka.errors import ClusterError, InputChangedError
from fuimd.kafka.member import Member
from fuimd.kafka.reading import sample
from fuimd.kafka.topics import Topic
from fuimd.messages.standard import parse_time

log = logging.getLogger(__name__)


class _Window(msgspec.Struct):
    end: str | None


class _Round(msgspec.Struct):
    key: str | None
    round: int
    window: _Window


class StoredJob:
    """Reads what a job has in Kafka: its checkpoints, its window log and its published rounds."""

    def __init__(
        self, factory: EngineFactory, clients: Clients, admin: Any, names: Topics, log_refusal: str | None
    ) -> None:
        """The checkpoint topic must exist. `log_refusal` says why the window log's may not be used."""
        self._factory, self._clients, self._admin, self._names = factory, clients, admin, names
        group, own = factory.settings.group_id, topics.describe(admin, names.checkpoint)
        self.topic_id, self.log_refusal = own.id if own else "", log_refusal
        self.window_log = WindowLog(clients, admin, names, group, may_use=not log_refusal)
        limit = topics.record_limit(admin, names.checkpoint, clients)
        takes_version_1 = upgrades.owns_version_1(clients, admin, names, group)
        self.checkpoints = CheckpointLog(clients, names, group, limit, takes_version_1=takes_version_1)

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
        own_place = self.window_log.new_place(min(partitions, default=0))
        logs = self.window_log.read(found, own_place, lambda: beat(None))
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
        """Under a mirror's renamed topics it would start as a new job, and publish its rounds again."""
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


@dataclass(frozen=True)
class Connection:
    factory: EngineFactory
    settings_used: dict[str, str]
    clients: Clients
    topics: Topics
    record_limits: dict[str, int]
    """The largest record value, by topic."""
    member: Member
    job: StoredJob
    status: Status
    observer: Observer


@contextlib.contextmanager
def connect(
    factory: EngineFactory, clients: Clients, names: Topics, status: Status, observer: Observer
) -> Iterator[Connection]:
    settings, group = factory.settings, factory.settings.group_id
    with contextlib.ExitStack() as stack:
        admin = stack.enter_context(discarding(clients.admin()))
        for name in names.written:
            topics.ensure(admin, name, CHECKPOINT_CONFIG if name == names.checkpoint else None)
        limits = {name: topics.record_limit(admin, name, clients) for name in names.written}
        source = topics.describe(admin, names.input)
        if source is None:
            raise InputChangedError(f"input topic {names.input} does not exist")
        # A shard then reads no other's windows.
        partitions = len(source.partitions) if settings.group_by else 1
        refusal = window_log_refusal(admin, names.window_log, partitions)
        if not refusal and not topics.describe(admin, names.window_log):
            raise InputChangedError(f"topic {names.window_log} is not there yet")
        status.has_window_log = not refusal
        for risk in risks(admin, names, with_log=not refusal):
            log.log(logging.ERROR if risk.is_certain else logging.WARNING, "%s", risk.text)
        job = StoredJob(factory, clients, admin, names, refusal)
        stack.callback(job.checkpoints.close)
        member = stack.enter_context(contextlib.closing(Member(clients, settings, admin, source)))
        log.info("connected to %s as a member of group %s", clients.servers, group)
        yield Connection(factory, fingerprint(factory), clients, names, limits, member, job, status, observer)

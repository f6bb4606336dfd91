"""What the parts of one connection to the cluster share, and how it is made."""

import contextlib
import logging
from collections.abc import Iterator
from dataclasses import dataclass

from fuimd.daemon import guarantees
from fuimd.daemon.job_topics import CHECKPOINT_CONFIG, Topics
from fuimd.daemon.status import Observer, Status
from fuimd.daemon.stored.checkpoint_log import CheckpointLog
from fuimd.daemon.stored.fingerprint import fingerprint
from fuimd.daemon.stored.job import StoredJob
from fuimd.engine.factory import EngineFactory
from fuimd.kafka import topics
from fuimd.kafka.clients import Clients, discard
from fuimd.kafka.errors import InputChangedError
from fuimd.kafka.member import Member
from fuimd.kafka.topics import Topic

log = logging.getLogger(__name__)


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

    @property
    def checkpoints(self) -> CheckpointLog:
        return self.job.checkpoints

    @property
    def input(self) -> Topic:
        """Its partitions may grow."""
        return self.member.topic


@contextlib.contextmanager
def connect(
    factory: EngineFactory, clients: Clients, names: Topics, status: Status, observer: Observer
) -> Iterator[Connection]:
    settings, group = factory.settings, factory.settings.group_id
    with contextlib.ExitStack() as stack:
        admin = clients.admin()
        stack.callback(discard, admin)
        for name in names.written:
            topics.ensure(admin, name, CHECKPOINT_CONFIG if name == names.checkpoint else None)
        size = clients.max_request_size
        limits = {
            name: topics.record_limit(topics.configuration(admin, name), size) for name in names.written
        }
        source = topics.describe(admin, names.input)
        if source is None:
            raise InputChangedError(f"input topic {names.input} does not exist")
        # A shard then reads no other's windows.
        partitions = len(source.partitions) if settings.group_by else 1
        refusal = guarantees.window_log_refusal(admin, names.window_log, partitions)
        if refusal:
            log.warning("%s. Until then, the windows are kept in %s", refusal, names.checkpoint)
        elif not topics.describe(admin, names.window_log):
            raise InputChangedError(f"topic {names.window_log} is not there yet")
        status.has_window_log = not refusal
        for risk in guarantees.risks(admin, names, with_log=not refusal):
            log.log(logging.ERROR if risk.is_certain else logging.WARNING, "%s", risk.text)
        job = stack.enter_context(contextlib.closing(StoredJob(factory, clients, admin, names, refusal)))
        member = stack.enter_context(contextlib.closing(Member(clients, settings, admin, source)))
        log.info("connected to %s as a member of group %s", clients.servers, group)
        yield Connection(factory, fingerprint(factory), clients, names, limits, member, job, status, observer)

"""What the parts of one connection to the cluster share."""

from dataclasses import dataclass

from fuimd.engine.setup import Setup
from fuimd.kafka.checkpoint_log import CheckpointLog
from fuimd.kafka.clients import Clients
from fuimd.kafka.member import Member
from fuimd.kafka.status import Observer, Status
from fuimd.kafka.topics import Topic, Topics


@dataclass(frozen=True)
class Context:
    setup: Setup
    settings_used: dict[str, str]
    clients: Clients
    topics: Topics
    input: Topic
    record_limits: dict[str, int]
    """The largest record value, by topic."""
    member: Member
    checkpoints: CheckpointLog
    status: Status
    observer: Observer

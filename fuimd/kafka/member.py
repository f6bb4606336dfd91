"""Membership of the consumer group, on threads of its own.

The group only hands out ownership. Records are read by another consumer, so no search, recovery
or commit can delay a poll and cost the membership.
"""

import logging
import threading
import time
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from kafka import ConsumerRebalanceListener, TopicPartition, errors
from kafka.coordinator.assignors.range import RangePartitionAssignor

from fuimd.kafka import workarounds
from fuimd.kafka.clients import Clients, discard
from fuimd.kafka.errors import InputChangedError, UnreachableError, lasting
from fuimd.kafka.topics import Topic, describe
from fuimd.settings.schema import Settings

log = logging.getLogger(__name__)

_TOPIC_CHECK_SECONDS = 3
_SILENT_BROKER_SECONDS = 5
# The brokers may have moved, and only a new connection asks the bootstrap servers again.
_RECONNECT_SECONDS = 60
_JOIN_MS = 60_000


class Grant(NamedTuple):
    partitions: frozenset[int]
    generation: Any
    """The group's metadata, with which the broker refuses a commit from a member that was replaced."""


class Ends(NamedTuple):
    asked_at: float
    """The wall clock just before the broker was asked for these ends of the partitions."""
    offsets: dict[int, int]
    """They count the records of open transactions, which cannot be read yet."""


class Member(ConsumerRebalanceListener):  # type: ignore[misc]
    def __init__(self, clients: Clients, settings: Settings, admin: Any, topic: Topic) -> None:
        self.grant: Grant | None = None
        """The partitions that this instance owns. It is None during a rebalance."""
        self.ends = Ends(0.0, {})
        self.failure: Exception | None = None
        self.topic = topic
        """The input topic, which may gain partitions."""
        self._settings, self._admin = settings, admin
        self._confirm_login = clients.login.confirm
        self._assigned: frozenset[int] | None = None
        self._topic_checked_at = time.monotonic()
        self._unanswered_since: float | None = None
        self._stop = threading.Event()
        self._consumer = clients.consumer(
            group_id=settings.group_id,
            isolation_level="read_uncommitted",
            partition_assignment_strategy=(RangePartitionAssignor,),
            session_timeout_ms=settings.session_timeout,
            heartbeat_interval_ms=min(1000, settings.session_timeout // 4),
        )
        # Without the metadata, the first join would assign nothing.
        self._consumer.partitions_for_topic(settings.input_topic)
        self._consumer.subscribe([settings.input_topic], listener=self)
        for work in (self._stay_in_group, self._watch_input):
            threading.Thread(target=self._repeat, args=(work,), name="member", daemon=True).start()

    @property
    def connected(self) -> bool:
        return time.time() - self.ends.asked_at < _SILENT_BROKER_SECONDS

    def confirm_input(self) -> None:
        name = self._settings.input_topic
        found = describe(self._admin, name)
        # A broker that lags may show fewer partitions, but an old one gives no id to tell that by.
        if found is None or found.id != self.topic.id or (not found.id and found < self.topic):
            raise InputChangedError(f"topic {name} was deleted or recreated")
        self.topic = max(self.topic, found)

    def close(self) -> None:
        """Leave the group, so that another instance takes over at once."""
        self._stop.set()
        discard(self._consumer)
        self.grant = None

    # The listener runs on kafka-python's I/O thread, which it must not block.
    def on_partitions_revoked(self, revoked: Iterable[Any]) -> None:
        self.grant = self._assigned = None

    def on_partitions_lost(self, lost: Iterable[Any]) -> None:
        log.warning("the group dropped this instance, so its transactions are fenced until it has rejoined")
        self.grant = self._assigned = None

    def on_partitions_assigned(self, assigned: Iterable[Any]) -> None:
        self._assigned = frozenset(each.partition for each in assigned)

    def _repeat(self, work: Callable[[], None]) -> None:
        name, group = self._settings.input_topic, self._settings.group_id
        while not self._stop.is_set() and self.failure is None:
            try:
                work()
            except errors.KafkaError as error:
                self.failure = self.failure or lasting(error, f"read topic {name} in group {group}")
                log.debug("group membership: %s", error)
            except Exception as error:
                self.failure = error
            self._stop.wait(0.2)

    def _stay_in_group(self) -> None:
        workarounds.keep_membership(self._consumer, _JOIN_MS)
        if self.grant is None and (assigned := self._assigned) is not None:
            self.grant = Grant(assigned, self._consumer.group_metadata())

    def _watch_input(self) -> None:
        name, consumer = self._settings.input_topic, self._consumer
        asked_at = time.time()
        if self._unanswered_since and asked_at - self._unanswered_since > _RECONNECT_SECONDS:
            raise UnreachableError(f"topic {name} has not answered for {_RECONNECT_SECONDS}s")
        if self._unanswered_since:  # The cause may be a token or ticket that has run out.
            self._confirm_login()
        self._unanswered_since = self._unanswered_since or asked_at
        if time.monotonic() - self._topic_checked_at >= _TOPIC_CHECK_SECONDS:
            self._topic_checked_at = time.monotonic()
            self.confirm_input()
        partitions = [TopicPartition(name, number) for number in self.topic.partitions]
        self.ends = Ends(asked_at, workarounds.list_offsets(consumer, consumer.end_offsets, partitions, 2000))
        self._unanswered_since = None

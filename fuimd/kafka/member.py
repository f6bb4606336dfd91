"""Membership of the consumer group, on a thread of its own.

The group only hands out ownership. Records are read by another consumer, so no search, recovery
or commit can delay a poll and cost the membership.
"""

import logging
import threading
import time
from collections.abc import Iterable
from typing import Any, NamedTuple

from kafka import ConsumerRebalanceListener, TopicPartition, errors
from kafka.coordinator.assignors.range import RangePartitionAssignor

from fuimd.kafka.clients import Clients, discard
from fuimd.kafka.errors import raise_if_lasting
from fuimd.kafka.topics import Topic, describe
from fuimd.settings.schema import Settings

log = logging.getLogger(__name__)

_TOPIC_CHECK_SECONDS = 3
_SILENT_BROKER_SECONDS = 5


class Grant(NamedTuple):
    partitions: frozenset[int]
    generation: Any
    """The group's metadata, with which the broker refuses a commit from a member that was replaced."""


class Ends(NamedTuple):
    asked_at: float
    """By time.time, before the request left."""
    offsets: dict[int, int]


class InputChangedError(Exception):
    """The input topic was deleted, made again or given more partitions."""


class Member(ConsumerRebalanceListener):  # type: ignore[misc]
    def __init__(self, clients: Clients, settings: Settings, admin: Any, topic: Topic) -> None:
        self.grant: Grant | None = None
        """None during a rebalance."""
        self.ends = Ends(0.0, {})
        self.failure: Exception | None = None
        self._settings, self._admin, self._topic = settings, admin, topic
        self._assigned: frozenset[int] | None = None
        self._stop = threading.Event()
        self._consumer = clients.consumer(
            group_id=settings.group_id,
            auto_offset_reset="latest",
            partition_assignment_strategy=(RangePartitionAssignor,),
            session_timeout_ms=settings.session_timeout,
            heartbeat_interval_ms=min(1000, settings.session_timeout // 4),
        )
        self._consumer.subscribe([settings.input_topic], listener=self)
        self._thread = threading.Thread(target=self._run, name="member", daemon=True)
        self._thread.start()

    @property
    def connected(self) -> bool:
        return time.time() - self.ends.asked_at < _SILENT_BROKER_SECONDS

    def close(self) -> None:
        """Leave the group, so that another instance takes over at once."""
        self._stop.set()
        self._thread.join(3)

    # The listener runs on kafka-python's I/O thread, which it must not block.
    def on_partitions_revoked(self, revoked: Iterable[Any]) -> None:
        self.grant = self._assigned = None

    def on_partitions_lost(self, lost: Iterable[Any]) -> None:
        log.warning("the group dropped this instance, so its transactions are fenced until it has rejoined")
        self.grant = self._assigned = None

    def on_partitions_assigned(self, assigned: Iterable[Any]) -> None:
        self._consumer.pause(*assigned)
        self._assigned = frozenset(each.partition for each in assigned)

    def _run(self) -> None:
        name = self._settings.input_topic
        partitions = [TopicPartition(name, number) for number in self._topic.partitions]
        next_check = time.monotonic() + _TOPIC_CHECK_SECONDS
        try:
            while not self._stop.is_set():
                try:
                    self._consumer.poll(200)
                    if self.grant is None and (assigned := self._assigned) is not None:
                        self.grant = Grant(assigned, self._consumer.group_metadata())
                    if time.monotonic() >= next_check:
                        next_check = time.monotonic() + _TOPIC_CHECK_SECONDS
                        if describe(self._admin, name) != self._topic:
                            raise InputChangedError(f"topic {name} was deleted, recreated or repartitioned")
                    asked_at = time.time()
                    ends = self._consumer.end_offsets(partitions, timeout_ms=2000)
                    self.ends = Ends(asked_at, {each.partition: end for each, end in ends.items()})
                except errors.KafkaError as error:
                    raise_if_lasting(error, f"read topic {name} in group {self._settings.group_id}")
                    log.debug("group membership: %s", error)
                    self._stop.wait(0.2)
        except Exception as error:
            self.failure = error
        finally:
            self.grant = None
            discard(self._consumer)

"""What the cluster says of topics, and how they are created within what a managed cluster allows."""

import logging
import time
from collections.abc import Iterable
from itertools import product
from typing import Any, NamedTuple, Self

from kafka import TopicPartition, errors
from kafka.admin import ConfigResource

from fuimd.kafka import workarounds
from fuimd.kafka.clients import Clients, discarding
from fuimd.kafka.errors import ClusterError, lasting

log = logging.getLogger(__name__)

DEFAULT = -1
"""As a number of partitions or replicas, it leaves the choice to the broker."""
REFUSALS = (
    errors.PolicyViolationError,
    errors.InvalidConfigurationError,
    errors.InvalidRequestError,
    errors.InvalidReplicationFactorError,
    errors.InvalidPartitionsError,
)
# Without this the state would expire. The other settings only keep the topic small.
_NEEDED = "cleanup.policy"
# Some clusters set a minimum, which is still far below Kafka's defaults of a week and 1 GiB.
_SECOND_BEST = {"segment.ms": str(4 * 3_600_000), "segment.bytes": str(50 << 20)}
_FRAMING_BYTES = 4096
_STATE_REPLICAS = 3


class Shape(NamedTuple):
    """What a topic is created with."""

    num_partitions: int
    replication_factor: int
    configs: dict[str, str]

    def create(self, admin: Any, name: str, *, dry_run: bool) -> None:
        """Create the topic. An error has the broker's words; kafka-python's would quote the request."""
        reply = admin.create_topics({name: self._asdict()}, validate_only=dry_run, raise_errors=False)
        (topic,) = reply["topics"]
        if (error_type := errors.for_code(topic["error_code"])) is not errors.NoError:
            raise error_type(topic.get("error_message") or error_type.message)

    def nearest_allowed(self, admin: Any, name: str, most_replicas: int) -> Self:
        """Find what the cluster allows by dry runs, since each vendor words its refusals differently.

        If nothing is allowed, return the least that is safe, whose refusal then names the real obstacle.
        """
        needed = {key: value for key, value in self.configs.items() if key == _NEEDED}
        partitions = dict.fromkeys([self.num_partitions, DEFAULT])
        replicas = dict.fromkeys([self.replication_factor, most_replicas, min(most_replicas, 2), DEFAULT])
        bare = [type(self)(*numbers, needed) for numbers in product(partitions, replicas)]
        shape = next((each for each in bare if each._is_allowed(admin, name)), None)
        if shape is None:
            return bare[0]
        for key, best in self.configs.items():
            values = dict.fromkeys([best, _SECOND_BEST.get(key, best)])
            fuller = [shape._replace(configs=shape.configs | {key: value}) for value in values]
            shape = next((each for each in fuller if each._is_allowed(admin, name)), shape)
        return shape

    def in_place_of(self, wanted: Self) -> str:
        """Return the differences, such as "segment.ms=14400000 (not 600000)"."""
        own = self._in_words()
        return ", ".join(
            f"{key}={own.get(key, 'default')} (not {value})"
            for key, value in wanted._in_words().items()
            if own.get(key) != value
        )

    def _in_words(self) -> dict[str, str]:
        numbers = {"partitions": self.num_partitions, "replicas": self.replication_factor}
        words = {key: "default" if each == DEFAULT else str(each) for key, each in numbers.items()}
        return words | self.configs

    def _is_allowed(self, admin: Any, name: str) -> bool:
        try:
            self.create(admin, name, dry_run=True)
        except REFUSALS:
            return False
        return True


class Topic(NamedTuple):
    id: str
    """It changes when the topic is deleted and made again."""
    partitions: tuple[int, ...]


class Record(NamedTuple):
    """A record to be written."""

    topic: str
    key: bytes | None
    value: bytes | None
    headers: list[tuple[str, bytes]]
    partition: int | None = None
    timestamp: int | None = None
    """In epoch milliseconds. None is the time of sending."""


def _metadata(admin: Any, name: str) -> dict[str, Any] | None:
    (reply,) = admin.describe_topics([name])
    error_type = errors.for_code(reply["error_code"])
    if error_type is errors.UnknownTopicOrPartitionError:
        return None
    if error_type is not errors.NoError:
        raise lasting(error_type(), f"describe topic {name}") or error_type(name)
    return dict(reply)


def describe(admin: Any, name: str) -> Topic | None:
    """Return None if the topic does not exist."""
    if (reply := _metadata(admin, name)) is None:
        return None
    partitions = sorted(partition["partition_index"] for partition in reply["partitions"])
    return Topic(str(reply.get("topic_id") or ""), tuple(partitions))


def may_read_and_write(admin: Any, name: str) -> bool:
    """Tell whether the ACLs allow both. Where the broker does not say, assume that they do."""
    allowed = (_metadata(admin, name) or {}).get("authorized_operations")
    return not allowed or {"READ", "WRITE"} <= set(allowed)


def replicas(admin: Any, name: str) -> int:
    """Count the replicas of the partition that has fewest. A topic that does not exist has 0."""
    partitions = (_metadata(admin, name) or {}).get("partitions", [])
    return min((len(each["replica_nodes"]) for each in partitions), default=0)


def state_replicas(admin: Any) -> int:
    """How many replicas a topic that holds state should have on this cluster."""
    live = [each for each in admin.describe_cluster()["brokers"] if not each.get("is_fenced")]
    return min(_STATE_REPLICAS, len(live))


def create(
    admin: Any, name: str, config: dict[str, str] | None = None, partitions: int = 1, *, dry_run: bool = False
) -> None:
    """A topic with a `config` holds state. Others get the broker's default partitions and replicas.

    Where the cluster refuses that, the topic gets what is allowed, and the log says what was given up.
    """
    wanted = Shape(partitions, state_replicas(admin), config) if config else Shape(DEFAULT, DEFAULT, {})
    try:
        try:
            wanted.create(admin, name, dry_run=dry_run)
        except REFUSALS as refusal:
            if not (most_replicas := state_replicas(admin)):
                raise errors.LeaderNotAvailableError(f"no live broker can hold topic {name}") from None
            allowed = wanted.nearest_allowed(admin, name, most_replicas)
            allowed.create(admin, name, dry_run=dry_run)
            if instead := allowed.in_place_of(wanted):  # Else the obstacle has passed.
                gets, why = "would get" if dry_run else "gets", refusal.args[0]
                log.warning("topic %s %s %s, since the cluster says: %s", name, gets, instead, why)
    except errors.TopicAlreadyExistsError:
        pass
    except errors.BrokerResponseError as error:
        if error.retriable:
            raise
        why = f"{type(error).__name__}: {error.args[0]}"
        why = "an ACL is missing" if isinstance(error, errors.AuthorizationError) else why
        needs = " with cleanup.policy=compact" if config else ""
        raise ClusterError(
            f"topic {name} does not exist, and fuimd may not create it ({why}); create it{needs}"
        ) from None


def ensure(admin: Any, name: str, config: dict[str, str] | None = None, partitions: int = 1) -> None:
    """Create a topic if it is missing, and give the brokers a moment to learn of it."""
    if describe(admin, name):
        return
    create(admin, name, config, partitions)
    log.info("created topic %s", name)
    for _ in range(100):
        if describe(admin, name):
            return
        time.sleep(0.05)


def offset_ranges(
    clients: Clients, name: str, numbers: Iterable[int], *, committed: bool = False
) -> tuple[dict[int, int], dict[int, int]]:
    """The partitions' first offsets and their ends. With `committed`, an open transaction is the end."""
    consumer = clients.consumer(isolation_level="read_committed" if committed else "read_uncommitted")
    with discarding(consumer):
        partitions = [TopicPartition(name, number) for number in numbers]
        return (
            workarounds.list_offsets(consumer, consumer.beginning_offsets, partitions, 10_000),
            workarounds.list_offsets(consumer, consumer.end_offsets, partitions, 10_000),
        )


def configuration(admin: Any, name: str) -> dict[str, str]:
    """A topic's settings, or nothing where the user may not read them."""
    try:
        reply = admin.describe_configs([ConfigResource("topic", name)], config_filter="all")
    except errors.BrokerResponseError:
        return {}
    return {key: entry["value"] for key, entry in reply.get("topic", {}).get(name, {}).items()}


def record_limit(admin: Any, name: str, clients: Clients) -> int:
    """The largest value that fits in one record of a topic, beside its key and headers."""
    size = clients.max_request_size
    return room_in(min(int(configuration(admin, name).get("max.message.bytes") or size), size))


def room_in(limit: int) -> int:
    return max(limit - _FRAMING_BYTES, limit // 4)

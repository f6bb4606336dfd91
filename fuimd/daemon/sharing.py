"""Whether instances divide the input's partitions, and what each learns from the others' checkpoints."""

import logging
import time
from collections import defaultdict
from collections.abc import Iterable
from math import inf

from fuimd.daemon.connection import Connection
from fuimd.daemon.stored.checkpoint import Checkpoint, changed_settings
from fuimd.daemon.stored.checkpoint_log import WHOLE
from fuimd.engine.batch import NOWHERE
from fuimd.engine.factory import EngineFactory
from fuimd.engine.state import GroupState
from fuimd.kafka.clients import Clients
from fuimd.kafka.reading import sample
from fuimd.kafka.topics import Topic
from fuimd.messages.registry.wire import RegistryDownError
from fuimd.model.errors import BadMessageError

log = logging.getLogger(__name__)

_SAMPLE_PER_PARTITION = 500
_CONVINCING_SAMPLE = 200
_PROBE_SECONDS = 1
_MAX_NAMED = 10


def shards_for(owned: Iterable[int], topic: Topic, *, shared: bool) -> dict[str, tuple[int, ...]]:
    """The shards that the owner of some partitions runs. Without sharing, all work goes with partition 0."""
    if shared:
        return {f"p{number}": (number,) for number in sorted(owned) if number in topic.partitions}
    return {WHOLE: topic.partitions} if 0 in owned else {}


def agreed(factory: EngineFactory, topic: Topic, leading: list[Checkpoint]) -> bool | None:
    """Tell whether partitions are shared, if the settings or partition 0's last checkpoint decide that."""
    settings = factory.settings
    if not settings.group_by or settings.share_partitions == "no":
        return False
    if settings.history and not leading:  # A file does not say which partition has which store.
        return False
    for checkpoint in leading:
        if checkpoint.topic_id != topic.id and checkpoint.input_partitions != len(topic.partitions):
            return False
        made_under = checkpoint.settings["group_by"], checkpoint.settings["share_partitions"]
        if made_under == (settings.group_by, settings.share_partitions):
            return checkpoint.shard != WHOLE and not is_outgrown(checkpoint, topic)
    if settings.share_partitions == "yes":
        return True
    return False if len(topic.partitions) == 1 else None


def is_outgrown(checkpoint: Checkpoint, topic: Topic) -> bool:
    """New partitions move keys from one to another, so only one shard for all keeps their windows whole."""
    return checkpoint.shard != WHOLE and (checkpoint.input_partitions or inf) < len(topic.partitions)


def probe(clients: Clients, factory: EngineFactory, topic: Topic) -> bool | None:
    """Tell from its first messages whether the topic is keyed by the group. None while it has no basket."""
    field, name = factory.settings.group_by, factory.settings.input_topic
    places: defaultdict[str, set[tuple[int, bytes | None]]] = defaultdict(set)
    baskets = 0
    for record in sample(clients, name, topic, _SAMPLE_PER_PARTITION):
        try:
            found = factory.decoder.read(record.value, record.timestamp) if record.value else None
        except BadMessageError:
            continue
        except RegistryDownError:
            return None
        for basket in found or ():
            if basket.group:
                places[basket.group].add((record.partition, record.key))
                baskets += 1
    if not baskets:
        return None
    keyed = all(
        len(seen) == 1
        and key is not None
        and (baskets >= _CONVINCING_SAMPLE or key.strip(b'"') == group.encode())
        for group, seen in places.items()
        for _, key in seen
    )
    if keyed:
        log.info("topic %s is keyed by %s, so instances share its partitions", name, field)
    else:
        log.warning(
            "topic %s is not keyed by %s, so one instance reads all of it and others stand by", name, field
        )
    return keyed


def split_groups(shards: Iterable[dict[str, GroupState]]) -> dict[str, list[int]]:
    """The groups whose windows hold baskets from several partitions."""
    partitions: defaultdict[str, set[int]] = defaultdict(set)
    for groups in shards:
        for key, group in groups.items():
            partitions[key].update(group.partitions.keys() - {NOWHERE})
    return {key: sorted(numbers) for key, numbers in partitions.items() if key and len(numbers) > 1}


class Peers:
    """Follows the checkpoints of all the job's shards, including those that other instances run."""

    def __init__(self, connection: Connection) -> None:
        self.event_time: int | None = None
        """The furthest that two stores have brought their shards. An idle partition's windows follow it."""
        self._connection = connection
        self._shared: bool | None = None
        self._topic: Topic | None = None
        self._probed: bool | None = None
        self._probed_at, self._has_said_it_waits, self._has_said_it_lacks = 0.0, False, False
        self._tokens: list[str] = []
        self._reported: set[str] = set()

    def shared(self, topic: Topic, *, leader: bool) -> bool | None:
        """Whether partitions are shared; None until that is settled.

        Only the owner of partition 0 decides, and the others go by its checkpoint, so all agree.
        """
        connection, checkpoints = self._connection, self._connection.job.checkpoints
        if topic != self._topic:
            checkpoints.read_to_end(committed=True)
            self._topic, self._probed = topic, None
            if any(is_outgrown(each, topic) for each in checkpoints.newest([0])):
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
        shared = agreed(connection.factory, topic, checkpoints.newest([0]))
        may_probe = leader and has_input and time.monotonic() - self._probed_at >= _PROBE_SECONDS
        if shared is None and self._probed is None and may_probe:
            checkpoints.read_to_end()
            shared = agreed(connection.factory, topic, checkpoints.newest([0]))
            if shared is None:
                self._probed = probe(connection.clients, connection.factory, topic)
            self._probed_at = time.monotonic()
        self._shared = self._probed if shared is None else shared
        self._shared = self._shared and not any(map(self._lacks_places, checkpoints.newest([0])))
        connection.status.shared = bool(self._shared)
        return self._shared

    def _lacks_places(self, checkpoint: Checkpoint) -> bool:
        """Whether the windows hold a store that only --history has named, so that it has no partition yet."""
        if checkpoint.shard != WHOLE:
            return False
        details, kept_from = self._connection.job.checkpoints.details, checkpoint.pipeline.kept_from
        heard = details(checkpoint, "store")
        unheard = [
            name
            for name, last in details(checkpoint, "seeded").items()
            if last > kept_from and name not in heard
        ]
        if unheard and not self._has_said_it_lacks:
            self._has_said_it_lacks = True
            log.warning(
                "store %r has sent nothing since --history, so its partition is not known, and one instance "
                "reads all partitions. Once every store has sent, change --share-partitions again",
                unheard[0],
            )
        return bool(unheard)

    def refresh(self) -> None:
        connection = self._connection
        if self._topic is None:
            return
        connection.job.checkpoints.read_news()
        current = [
            each
            for each in connection.job.checkpoints.newest(connection.member.topic.partitions)
            if each.topic_id == connection.member.topic.id
            and not changed_settings(each.settings, connection.settings_used)
        ]
        if (tokens := [each.token for each in current]) == self._tokens:
            return
        self._tokens = tokens
        states = [each.pipeline for each in current if each.shard != WHOLE]
        votes = sorted(each.clock.anchor or 0 for each in states for _ in each.quorum.voters[:2])
        self.event_time = votes[-2] if len(votes) > 1 else None
        if connection.factory.rules.group_by and len(connection.member.topic.partitions) > 1:
            groups = (connection.job.checkpoints.details(each, "group") for each in current)
            self._report_split(split_groups(groups))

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

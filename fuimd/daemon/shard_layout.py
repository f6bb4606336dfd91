"""Whether instances may divide the input's partitions between them."""

import logging
from collections import defaultdict
from collections.abc import Iterable
from math import inf

from fuimd.daemon.stored.checkpoint import Checkpoint
from fuimd.daemon.stored.checkpoint_log import WHOLE
from fuimd.engine.batch import NOWHERE
from fuimd.engine.factory import EngineFactory
from fuimd.engine.state import GroupState
from fuimd.kafka.clients import Clients
from fuimd.kafka.sample import sample
from fuimd.kafka.topics import Topic
from fuimd.messages.registry.client import RegistryDownError
from fuimd.model.errors import BadMessageError

log = logging.getLogger(__name__)

_SAMPLE_PER_PARTITION = 500
_CONVINCING_SAMPLE = 200


def shards_for(owned: Iterable[int], topic: Topic, *, shared: bool) -> dict[str, tuple[int, ...]]:
    """The shards that the owner of some partitions runs. Without sharing, all work goes with partition 0."""
    if shared:
        return {f"p{number}": (number,) for number in sorted(owned) if number in topic.partitions}
    return {WHOLE: topic.partitions} if 0 in owned else {}


def agreed(factory: EngineFactory, topic: Topic, leading: list[Checkpoint]) -> bool | None:
    """The answer that the settings or partition 0's last checkpoint give, if they give one."""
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

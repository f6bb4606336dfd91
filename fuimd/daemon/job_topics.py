"""A job's topics: their names, and what in their settings would break a guarantee."""

from collections.abc import Iterator
from typing import Any, NamedTuple, Self

from fuimd.kafka import topics
from fuimd.kafka.errors import ClusterError
from fuimd.model.errors import SettingsError
from fuimd.model.text import counted
from fuimd.model.units import DAY, duration_text
from fuimd.settings.schema import Settings

# Short segments let compaction keep these topics small, since every start reads all that they hold.
CHECKPOINT_CONFIG = {"cleanup.policy": "compact", "segment.ms": "600000", "segment.bytes": str(16 << 20)}
WINDOW_LOG_CONFIG = CHECKPOINT_CONFIG | {"segment.bytes": str(64 << 20), "min.cleanable.dirty.ratio": "0.2"}


class Topics(NamedTuple):
    input: str
    output: str
    alert: str
    dead_letter: str
    checkpoint: str
    window_log: str

    @classmethod
    def of(cls, settings: Settings) -> Self:
        topics = cls(
            settings.input_topic,
            settings.output_topic,
            settings.alert_topic or f"{settings.output_topic}.alerts",
            settings.dead_letter_topic or f"{settings.output_topic}.dead-letters",
            settings.checkpoint_topic or f"{settings.group_id}.checkpoints",
            f"{settings.checkpoint_topic or settings.group_id}.windows",
        )
        for role, name in (("input", topics.input), ("checkpoint", topics.checkpoint)):
            if topics[:-1].count(name) > 1:
                raise SettingsError(f"--{role}-topic {name}: no other topic may have the same name")
        if topics.window_log in topics[:-1]:
            return topics._replace(window_log=f"{topics.window_log}.log")
        return topics

    @property
    def written(self) -> list[str]:
        """The topics that a job must be able to write to. It can do without the window log's."""
        return list(dict.fromkeys(self[1:-1]))

    def config_of(self, name: str) -> dict[str, str] | None:
        """What to create a topic with, if it holds state."""
        return {self.checkpoint: CHECKPOINT_CONFIG, self.window_log: WINDOW_LOG_CONFIG}.get(name)


class Risk(NamedTuple):
    text: str
    is_certain: bool = False
    """Whether the harm is sure to come, sooner or later."""


def window_log_refusal(admin: Any, name: str, partitions: int, *, dry_run: bool = False) -> str | None:
    """Make the window log's topic if it is missing. If the job may not use it, say what to grant."""
    try:
        if not dry_run:
            topics.ensure(admin, name, WINDOW_LOG_CONFIG, partitions)
        elif not topics.describe(admin, name):
            topics.create(admin, name, WINDOW_LOG_CONFIG, partitions, dry_run=True)
        if topics.may_read_and_write(admin, name):
            return None
    except ClusterError as error:
        if "ACL" not in str(error):
            return str(error)
    return (
        f"fuimd may not use topic {name} for its window log. Grant Read and Write on it, "
        "and either grant Create or create it with cleanup.policy=compact"
    )


def risks(admin: Any, names: Topics, *, with_log: bool) -> Iterator[Risk]:
    """Find the topics' settings that may lose data. A topic whose settings cannot be read is passed over."""
    yield from map(Risk, _input_risks(topics.configuration(admin, names.input)))
    wanted = topics.state_replicas(admin)
    for name, holds in ((names.checkpoint, "checkpoints"), (names.window_log, "windows"))[: 1 + with_log]:
        if not (replicas := topics.replicas(admin, name)):
            continue
        config = topics.configuration(admin, name)
        if (policy := config.get("cleanup.policy", "compact")) != "compact":
            expires = config.get("retention.ms") != "-1" or config.get("retention.bytes") != "-1"
            harm = f"its {holds} will expire" if expires else "it will grow for ever"
            yield Risk(f"topic {name} has cleanup.policy={policy}, so {harm}; set it to compact", expires)
        if replicas < wanted:
            has = counted(replicas, "replica")
            yield Risk(f"topic {name} has {has}, so its {holds} may go with a broker; give it {wanted}")
        if config.get("unclean.leader.election.enable") == "true":
            option = "unclean.leader.election.enable=true"
            yield Risk(f"topic {name} has {option}, so a broker's failure may undo committed {holds}")


def _input_risks(config: dict[str, str]) -> Iterator[str]:
    policy = config.get("cleanup.policy", "")
    retention, size = (int(config.get(name) or -1) for name in ("retention.ms", "retention.bytes"))
    if "compact" in policy:
        yield "the input topic is compacted, so baskets not read at once may leave only each key's last"
    if "delete" in policy and 0 <= retention < DAY:
        yield f"the input is kept for {duration_text(retention)}, so a longer outage loses baskets"
    if "delete" in policy and size >= 0:
        yield (
            f"the input has retention.bytes={size}, so baskets are lost unless {size / 1e6:,.3g} MB "
            "a partition can hold what arrives during an outage"
        )

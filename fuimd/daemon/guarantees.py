"""What in the cluster's settings would break a guarantee. `check` prints it, and `run` logs it."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from fuimd.daemon.job_topics import WINDOW_LOG_CONFIG, Topics
from fuimd.kafka import topics
from fuimd.kafka.errors import ClusterError
from fuimd.model.text import counted
from fuimd.model.units import DAY, duration_text


class Risk(NamedTuple):
    text: str
    is_certain: bool = False
    """Whether it is only a matter of time."""


def window_log_refusal(admin: Any, name: str, partitions: int, *, dry_run: bool = False) -> str | None:
    """Make the window log's topic if it is missing. If the job may not use it, say what to grant."""
    try:
        if dry_run and not topics.describe(admin, name):
            topics.create(admin, name, WINDOW_LOG_CONFIG, partitions, dry_run=True)
        elif not dry_run:
            topics.ensure(admin, name, WINDOW_LOG_CONFIG, partitions)
        if topics.may_read_and_write(admin, name):
            return None
    except ClusterError as error:
        if "ACL" not in str(error):
            return str(error)
    return (
        f"fuimd may not use topic {name} for its window log. Grant Read and Write on it, "
        "and either grant Create or create it with cleanup.policy=compact"
    )


def risks(admin: Any, names: Topics, *, with_log: bool) -> list[Risk]:
    """A topic that is missing, or whose settings the job may not read, has none."""
    found = list(map(Risk, _input_risks(topics.configuration(admin, names.input))))
    wanted = topics.state_replicas(admin)
    for name, holds in ((names.checkpoint, "checkpoints"), (names.window_log, "windows"))[: 1 + with_log]:
        if not (replicas := topics.replicas(admin, name)):
            continue
        config = topics.configuration(admin, name)
        if (policy := config.get("cleanup.policy", "compact")) != "compact":
            expires = config.get("retention.ms") != "-1" or config.get("retention.bytes") != "-1"
            harm = f"its {holds} will expire" if expires else "it will grow for ever"
            found.append(
                Risk(f"topic {name} has cleanup.policy={policy}, so {harm}; set it to compact", expires)
            )
        if replicas < wanted:
            has = counted(replicas, "replica")
            found.append(
                Risk(f"topic {name} has {has}, so its {holds} may go with a broker; give it {wanted}")
            )
        if config.get("unclean.leader.election.enable") == "true":
            option = "unclean.leader.election.enable=true"
            found.append(Risk(f"topic {name} has {option}, so a broker's failure may undo committed {holds}"))
    return found


def _input_risks(config: dict[str, str]) -> Iterator[str]:
    policy = config.get("cleanup.policy", "")
    retention, size = (int(config.get(name) or -1) for name in ("retention.ms", "retention.bytes"))
    if "compact" in policy:
        yield (
            "the input topic is compacted, so baskets that are not read at once may leave only each key's "
            "last"
        )
    if "delete" in policy and 0 <= retention < DAY:
        yield f"the input is kept for {duration_text(retention)}, so a longer outage loses baskets"
    if "delete" in policy and size >= 0:
        yield (
            f"the input has retention.bytes={size}, so baskets are lost unless {size / 1e6:,.3g} MB "
            "a partition can hold what arrives during an outage"
        )

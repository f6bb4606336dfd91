"""Reads the checkpoints of fuimd 0.1.0, which kept all state in one value and no baskets."""

from typing import Any

import msgspec
from kafka import errors

from fuimd.daemon.job_topics import Topics
from fuimd.daemon.stored.checkpoint import Checkpoint, CheckpointError, Saved, decode
from fuimd.engine import state
from fuimd.kafka import topics
from fuimd.kafka.clients import Clients
from fuimd.kafka.errors import raise_if_lasting
from fuimd.settings import parsers


class _Group(msgspec.Struct):
    key: str | None
    since: int | None = None
    pending: int = 0
    showing: bool = False
    partitions: list[int] = []


class _Partition(msgspec.Struct):
    start: int
    position: int
    skipped: list[int] = []


class _Intake(msgspec.Struct):
    clock: state.ClockState
    next_end: int | None
    lost_until: int | None
    groups: list[_Group]
    partitions: dict[int, _Partition]
    cuts: list[dict[int, int]] = []


class _Checkpoint(msgspec.Struct):
    token: str
    shard: str
    topic_id: str
    settings: dict[str, str]
    intake: _Intake
    keys: list[state.KeyState]


def are_the_jobs_own(clients: Clients, admin: Any, names: Topics, group: str) -> bool:
    """They name no group. In a topic that jobs may share, they are not those of a job that never ran."""
    if names.checkpoint == f"{group}.checkpoints":
        return True
    try:
        if any(each.topic == names.input for each in admin.list_group_offsets(group)[group]):
            return True
    except errors.KafkaError as error:
        raise_if_lasting(error, f"read topic {names.input} in group {group}")
        raise
    # The offsets of a group that has stopped expire, but its rounds still show that it ran.
    output = topics.describe(admin, names.output)
    return bool(output and any(topics.offset_ranges(clients, names.output, output.partitions)[1].values()))


def migrated(data: bytes, place: str) -> Saved:
    old: _Checkpoint = decode(data, _Checkpoint, place)
    try:
        window, every = (parsers.span(old.settings[name]) for name in ("window", "every"))
        baseline = old.settings["baseline"]
        reach = window.size + (0 if baseline.rstrip("ms") == "0" else parsers.span_or_off(baseline).size)
    except (KeyError, ValueError) as error:
        raise CheckpointError(f"{place} is not a fuimd checkpoint: its settings fail on {error}") from None
    intake, details = old.intake, state.no_details()
    last_end = None if intake.next_end is None else intake.next_end - every.size
    details["skipped"] = {f"{number}/0": each.skipped for number, each in intake.partitions.items()}
    details["key"] = {each.key or "": each for each in old.keys}
    details["group"] = {
        each.key or "": state.GroupState(
            each.since, 0, each.pending, each.showing, dict.fromkeys(each.partitions, 0)
        )
        for each in intake.groups
    }
    partitions = intake.partitions.items()
    checkpoint = Checkpoint(
        version=1,
        began_with_version_1=True,
        token=old.token,
        shard=old.shard,
        topic_id=old.topic_id,
        input_partitions=None,
        settings=old.settings,
        pipeline=state.PipelineState(
            clock=intake.clock,
            last_end=last_end,
            provisional=last_end is None,
            kept_from=((last_end or 0) if window.timed else 0) - reach,
            lost_until=intake.lost_until,
            partitions={
                n: state.PartitionState(start=each.start, position=each.position) for n, each in partitions
            },
            cuts=intake.cuts,
        ),
    )
    return Saved(checkpoint, details)

"""fuimd state: shows what a job has stored, or exports its baskets. It joins no group, and writes nothing."""

import argparse
import contextlib
import logging
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from fuimd.catalogue.loading import load_catalogue
from fuimd.daemon.connection import StoredJob
from fuimd.daemon.input.fetcher import Input, now
from fuimd.daemon.job_topics import Topics, window_log_refusal
from fuimd.daemon.sharing import agreed, shards_for
from fuimd.daemon.stored.checkpoint_log import WHOLE
from fuimd.daemon.stored.combining import combine
from fuimd.daemon.stored.history import exported, standing_rows
from fuimd.daemon.stored.recovery import Recovery
from fuimd.daemon.stored.window_log import Contents
from fuimd.engine.factory import EngineFactory
from fuimd.engine.rebuild import logged_rows
from fuimd.kafka import topics
from fuimd.kafka.clients import Clients, admin_of_a_command
from fuimd.kafka.errors import ClusterError
from fuimd.kafka.topics import Topic
from fuimd.model.errors import InputError
from fuimd.model.text import counted, printable
from fuimd.model.units import iso_time
from fuimd.settings.schema import Settings

log = logging.getLogger(__name__)


def main(arguments: argparse.Namespace, settings: Settings) -> int:
    factory, names = EngineFactory(settings, load_catalogue(settings)), Topics.of(settings)
    clients = Clients(settings)
    with admin_of_a_command(clients, f"read topic {names.checkpoint}") as admin:
        refusal = window_log_refusal(admin, names.window_log, 1, dry_run=True)
        source = topics.describe(admin, names.input) or Topic("", ())
        ((_, recovery),) = looked_at(factory, clients, admin, source, refusal, as_one=True)
    if not recovery.found:
        raise ClusterError(
            f"group {settings.group_id} has no checkpoint for {names.input} in {names.checkpoint}"
        )
    for loss in recovery.losses():
        log.warning("%s", loss.text)
    if arguments.export:
        _export(recovery, arguments.export)
    else:
        print(*map(printable, _lines(recovery)), sep="\n")
    return 0


def _lines(recovery: Recovery) -> Iterator[str]:

    def moment(time: int | None) -> str:
        return "none yet" if time is None else iso_time(time)

    for (checkpoint, details), source in zip(recovery.found, recovery.sources, strict=True):
        state, made_under = checkpoint.pipeline, checkpoint.settings
        grouping = "" if source.layout.group_by is None else f", for each {source.layout.group_by}"
        plan = f"a window of {made_under['window']}, every {made_under['every']}{grouping}"
        yield f"Shard {checkpoint.shard}: {plan}"
        held = counted(len(state.held), "basket")
        yield f"  Watermark: {moment(state.clock.time)}, with {held} in quarantine"
        if source.layout.is_timed:
            yield f"  Rounds are closed up to: {moment(None if state.provisional else state.last_end)}"
        for number, place in sorted(state.partitions.items()):
            end = recovery.input.end.get(number) if checkpoint.topic_id == recovery.input.id else None
            unread = "of an earlier topic" if end is None else f"{end - place.position:,} unread"
            if source.has(number):
                yield f"  Partition {number}: offset {place.position}, {unread}"
        times: dict[str | None, list[int]] = {}
        for row in standing_rows(logged_rows(recovery.input.factory, source.stored, source.layout)):
            times.setdefault(row.key, []).extend([row.time] * (not row.outcome))
        for name, group in sorted(details["group"].items()):
            is_unused = group.since is None and not (group.added and (name or not source.layout.group_by))
            if is_unused or not source.has_group(group):
                continue
            own, key = times.get(name or None, []), details["key"].get(name)
            span = f", from {moment(min(own))} to {moment(max(own))}" if own and min(own) >= 0 else ""
            rounds = f"round {key.round} was its last" if key else "no round yet"
            baskets = counted(len(own), "basket")
            yield f"  Window{name and ' '}{name}: {baskets} with its baseline{span}; {rounds}"
            for alert in key.open_alerts if key else ():
                yield f"    Open alert {alert.id}, since round {alert.round}: {alert.summary}"


def _export(recovery: Recovery, name: str) -> None:
    if not all(each.checkpoint.log for each in recovery.found):
        raise InputError("the job has no window log yet, so its baskets are only in the input. Start it once")
    factory, partial = recovery.input.factory, Path(f"{name}.partial")
    rows = standing_rows(combine(recovery.sources, factory)[2])
    lines = exported(rows, recovery.sources[-1].layout.group_by, factory.decoder.words)
    with contextlib.nullcontext(sys.stdout.buffer) if name == "-" else partial.open("wb") as file:
        file.writelines(lines)
    if name != "-":  # An export that fails must not replace the last good one.
        partial.replace(name)
    log.info("Exported %s.", counted(sum(not row.outcome for row in rows), "basket"))


def looked_at(
    factory: EngineFactory,
    clients: Clients,
    admin: Any,
    source: Topic,
    log_refusal: str | None,
    *,
    as_one: bool = False,
) -> Iterator[tuple[str, Recovery]]:
    """Plan each shard's start without disturbing an instance. The name is empty if there is one shard."""
    names = Topics.of(factory.settings)
    if not topics.describe(admin, names.checkpoint):
        first, end = topics.offset_ranges(clients, names.input, source.partitions)
        yield "", Recovery(WHOLE, [], Contents(), Input(clients, factory, source.id, first, end), "", now())
        return
    job = StoredJob(factory, clients, admin, names, log_refusal)
    with contextlib.closing(job.checkpoints):
        job.checkpoints.read_to_end(committed=True)
        is_shared = not as_one and agreed(factory, source, job.checkpoints.newest([0]))
        shards = shards_for({0, *source.partitions}, source, shared=bool(is_shared))
        for shard, partitions in shards.items():
            yield shard * (len(shards) > 1), job.recovery(shard, source, partitions, lambda problem: None)[0]

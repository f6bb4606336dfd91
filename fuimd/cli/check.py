"""fuimd check: tries the configuration against the cluster, and changes nothing."""

import argparse
import time
from typing import TYPE_CHECKING, Any

from fuimd.model.text import counted, printable
from fuimd.model.units import DAY, NO_TIME, duration_text, iso_time
from fuimd.settings.schema import Settings

if TYPE_CHECKING:
    from fuimd.engine.setup import Setup

_SAMPLE = 5
_LINES_SHOWN = 3


def main(arguments: argparse.Namespace, settings: Settings) -> int:
    from kafka import errors

    from fuimd.engine.setup import Setup
    from fuimd.ingest.catalogue_file import load_catalogue
    from fuimd.kafka import topics
    from fuimd.kafka.clients import Clients, discard
    from fuimd.kafka.errors import ClusterError, raise_if_lasting
    from fuimd.kafka.sample import sample

    setup = Setup(settings, load_catalogue(settings))
    names, clients, plan = topics.Topics.of(settings), Clients(settings), setup.plan
    grouping = f", for each {plan.group_by}" if plan.group_by else ""
    _say("ok", f"configuration: a window of {plan.window}, mined every {plan.every}{grouping}")
    admin = clients.admin()
    try:
        _say("ok", f"reached Kafka at {clients.servers}")
        for name in names.written:
            if topics.describe(admin, name):
                _say("ok", f"topic {name} exists")
            else:
                topics.create(admin, name, dry_run=True)
                _say("ok", f"topic {name} does not exist, and the daemon may create it")
        source = topics.describe(admin, names.input)
        if source is None:
            raise ClusterError(f"input topic {names.input} does not exist")
        _say("ok", f"input topic {names.input} has {counted(len(source.partitions), 'partition')}")
        _check_retention(setup, topics.configuration(admin, names.input))
        records = sample(clients, names.input, source, _SAMPLE, newest=True)
    except errors.KafkaError as error:
        raise_if_lasting(error, f"read topic {names.input}")
        raise ClusterError(f"Kafka at {clients.servers} failed: {error}") from None
    finally:
        discard(admin)
    readable = [
        _show(setup, record) for record in sorted(records, key=lambda each: each.timestamp)[-_SAMPLE:]
    ]
    if not readable:
        _say("note", "the input topic holds no message to try")
    elif not any(readable):
        _say("fail", "none of the newest messages would be accepted")
        return 1
    return 0


def _check_retention(setup: "Setup", config: dict[str, str]) -> None:
    plan, retention = setup.plan, int(config.get("retention.ms", -1))
    needed = plan.window.size + plan.baseline
    if "compact" in config.get("cleanup.policy", ""):
        _say("warn", "the input topic is compacted, so a restart would find only each key's last basket")
    elif plan.window.timed and 0 <= retention < needed + DAY:
        _say(
            "warn",
            f"the input is kept for {duration_text(retention)}, but a restart rereads the window "
            f"and its baseline: {duration_text(needed)}, plus the downtime",
        )


def _show(setup: "Setup", record: Any) -> bool:
    from fuimd.engine.by_time import FUTURE_TOLERANCE
    from fuimd.engine.values import Message

    setup.decoder.left_out.clear()
    message = Message.decode(setup.decoder, record.value, record.partition, record.offset, record.timestamp)
    place, basket = f"partition {record.partition} offset {record.offset}", message.basket
    if message.problem:
        _say("warn", f"{place} would be refused ({message.problem.reason}): {message.problem}")
    elif basket is None:
        _say("note", f"{place} is a tombstone, and would be skipped")
        return True
    elif setup.plan.group_by and basket.group is None:
        _say("warn", f"{place} would be refused: it has no {setup.plan.group_by} to group by")
    elif not basket.items:
        reasons = f" ({', '.join(setup.decoder.left_out)})" if setup.decoder.left_out else ""
        _say("warn", f"{place} has no line to mine{reasons}")
    elif setup.plan.window.timed and basket.time > time.time() * 1000 + FUTURE_TOLERANCE:
        _say("warn", f"{place} would be refused (wrong_clock): ts {iso_time(basket.time)} is in the future")
    else:
        lines = [
            f"{quantity:g} × {item} for {amount:g}"
            for item, quantity, amount in zip(basket.items, basket.quantities, basket.amounts, strict=True)
        ]
        more = f", and {len(lines) - _LINES_SHOWN} more" if len(lines) > _LINES_SHOWN else ""
        ts = None if basket.time == NO_TIME else iso_time(basket.time)
        fields = {"id": basket.id, "ts": ts, "store": basket.store}
        head = ", ".join(f"{name} {value}" if value else f"no {name}" for name, value in fields.items())
        shown = ", ".join(lines[:_LINES_SHOWN]) + more
        _say("ok", f"{place}: {head}: {shown}")
        return True
    return False


def _say(verdict: str, text: str) -> None:
    print(f"{verdict:<5}{printable(text)}", flush=True)

"""fuimd check: tries the configuration against the cluster and a few real messages, and changes nothing."""

import argparse
import re
import time
from typing import Any

import msgspec

from fuimd.catalogue.loading import load_catalogue
from fuimd.cli.field_guess import field_options
from fuimd.cli.state import looked_at
from fuimd.daemon.job_topics import Topics, risks, window_log_refusal
from fuimd.daemon.writer import TRANSACTION_SECONDS
from fuimd.engine.clocks.event_clock import FUTURE_TOLERANCE
from fuimd.engine.factory import EngineFactory
from fuimd.kafka import topics
from fuimd.kafka.clients import Clients, admin_of_a_command, discard
from fuimd.kafka.errors import ClusterError
from fuimd.kafka.reading import sample
from fuimd.kafka.topics import Topic
from fuimd.kafka.writing import open_producer
from fuimd.messages.decoder import MessageDecoder
from fuimd.messages.registry.wire import RegistryDownError
from fuimd.messages.shapes.envelopes import json_text, parse, without_connect_envelope
from fuimd.messages.shapes.guards import preset_for
from fuimd.model.basket import Basket, Line
from fuimd.model.errors import BadMessageError, FuimdError
from fuimd.model.text import counted, printable
from fuimd.model.units import NO_TIME, iso_time
from fuimd.settings.schema import Settings

SAMPLE = 200
"""So many messages are tried, to judge a transform. Only the newest few are shown."""
_MESSAGES_SHOWN, _SHOWN = 5, 3
_CHARACTERS_SHOWN = 400


def main(arguments: argparse.Namespace, settings: Settings) -> int:
    factory = EngineFactory(settings, load_catalogue(settings))
    names, clients, rules = Topics.of(settings), Clients(settings), factory.rules
    grouping = f", for each {rules.group_by}" if rules.group_by else ""
    _verdict("ok", f"configuration: a window of {rules.window}, mined every {rules.every}{grouping}")
    for caution in rules.cautions():
        _verdict("warn", caution)
    with admin_of_a_command(clients, f"read topic {names.input}") as admin:
        _verdict("ok", f"reached Kafka at {clients.servers}")
        for name in names.written:
            if topics.describe(admin, name):
                _verdict("ok", f"topic {name} exists")
            else:
                topics.create(admin, name, names.config_of(name), dry_run=True)
                _verdict("ok", f"topic {name} does not exist, and the daemon may create it")
        source = topics.describe(admin, names.input)
        if source is None:
            raise ClusterError(f"input topic {names.input} does not exist")
        _verdict("ok", f"input topic {names.input} has {counted(len(source.partitions), 'partition')}")
        if refusal := window_log_refusal(admin, names.window_log, 1, dry_run=True):
            _verdict("warn", f"{refusal}. Until then, the windows are kept in {names.checkpoint}")
        else:
            _verdict("ok", f"the daemon may keep its windows in topic {names.window_log}")
        _try_transactions(clients, f"{settings.group_id}-{names.input}-check")
        dangers = list(risks(admin, names, with_log=not refusal))
        for risk in dangers:
            _verdict("fail" if risk.is_certain else "warn", risk.text)
        records = sample(clients, names.input, source, SAMPLE, newest=True)
        refusals = _tell_the_start(factory, clients, admin, source, refusal)
    is_usable = _try_messages(factory, records)
    if refusals or not is_usable:
        return refusals[0].exit_code if refusals else 1
    return ClusterError.exit_code if any(risk.is_certain for risk in dangers) else 0


def _tell_the_start(
    factory: EngineFactory, clients: Clients, admin: Any, source: Topic, log_refusal: str | None
) -> list[FuimdError]:
    """Say what a start with these settings would keep, rebuild or lose, and return why it would stop."""
    refusals = []
    for shard, recovery in looked_at(factory, clients, admin, source, log_refusal):
        refusal, findings = recovery.refusal(), recovery.findings
        for verb, text in findings if refusal else findings + recovery.losses():
            said = text if verb == "warn" else f"a start would {verb} {text.replace('input lost:', 'input:')}"
            _verdict("warn" if verb in ("warn", "lose") else "ok", f"{said}{shard and f' (shard {shard})'}")
        if refusal:
            _verdict("fail", f"a start would stop: {refusal}")
            refusals.append(refusal)
    return refusals


def _try_transactions(clients: Clients, transactional_id: str) -> None:
    """Open a producer under an id that the daemon does not use, so that no running instance is fenced."""
    try:
        producer = open_producer(clients, transactional_id, TRANSACTION_SECONDS)
    except ClusterError as error:
        if "not authorized" not in str(error):
            raise
        _verdict("warn", f"{error}. The daemon's ids end in a partition's number instead, and may be allowed")
        return
    _verdict("ok", f"transactions may last {producer.config['transaction_timeout_ms'] / 1000:g}s")
    discard(producer)


def _try_messages(factory: EngineFactory, records: list[Any]) -> bool:
    """Return false if the registry is down, or if there are messages and none would be accepted."""
    decoder = MessageDecoder(factory.settings, factory.catalogue, live=False)
    try:
        if wire_format := decoder.wire_format:
            wire_format.client.ping()
            _verdict("ok", f"reached the Schema Registry at {wire_format.client.url}")
        newest = sorted(records, key=lambda each: each.timestamp)[-SAMPLE:]
        with_baskets = [record for record in newest[:-_MESSAGES_SHOWN] if _gives_baskets(decoder, record)]
        fates = [_show(factory, decoder, record) for record in newest[-_MESSAGES_SHOWN:]]
        findings = [decoder.subtotals.summary(), decoder.drops.summary()]
        compared = sum(decoder.subtotals.counts.values())
        if with_baskets and set(fates) == {None}:
            fates.append(_show(factory, decoder, with_baskets[-1]))
    except RegistryDownError as error:
        _verdict("fail", str(error))
        return False
    decoder.warn_of_paths()
    for finding in filter(None, findings):
        _verdict("warn", finding)
    if compared and not decoder.subtotals.counts["differs"]:
        _verdict("ok", f"the amounts agree with the order's own subtotal, in {counted(compared, 'order')}")
    if newest and newest[-1].value and not factory.settings.transform:
        _propose_fields(factory, decoder, newest[-1].value)
    if not fates:
        _verdict("note", "the input topic holds no message to try")
    elif True not in fates and False in fates:
        _verdict("fail", "none of the newest messages would be accepted")
        return False
    return True


def _gives_baskets(decoder: MessageDecoder, record: Any) -> bool:
    try:
        return bool(record.value is not None and decoder.read(record.value, record.timestamp))
    except BadMessageError:
        return False


def _propose_fields(factory: EngineFactory, decoder: MessageDecoder, data: bytes) -> None:
    try:
        message = _value(decoder, data)
    except (ValueError, RecursionError, RegistryDownError):
        return
    if not preset_for(message) and (options := field_options(message, factory.settings.field)):
        _verdict("note", f"by the fields' names, try adding {options}")


def _show(factory: EngineFactory, decoder: MessageDecoder, record: Any) -> bool | None:
    """Return whether the record is readable, or None if the transform drops it."""
    place = f"partition {record.partition} offset {record.offset}"
    differing = decoder.subtotals.counts["differs"]
    decoder.left_out.clear()
    fate: bool | None
    try:
        baskets = None if record.value is None else decoder.read(record.value, record.timestamp)
    except BadMessageError as error:
        _verdict("warn", f"{place} would be refused ({error.reason}): {error}")
        fate = False
    else:
        if baskets is None:
            _verdict("note", f"{place} is a tombstone, and would be skipped")
            return True
        accepted = [_show_basket(factory, decoder, place, each) for each in baskets[:_SHOWN]]
        fate = any(accepted) if baskets else None
        if decoder.subtotals.counts["differs"] > differing:
            _verdict("warn", f"{place}: {decoder.subtotals.latest_difference}")
        if not baskets:
            _verdict("note", f"{place} is dropped by the transform")
        elif len(baskets) > _SHOWN:
            _verdict("note", f"{place} holds {len(baskets) - _SHOWN:,} more baskets")
    _verdict("", f"from {_as_text(decoder, record.value)}")
    return fate


def _show_basket(factory: EngineFactory, decoder: MessageDecoder, place: str, basket: Basket) -> bool:
    ts = None if basket.time == NO_TIME else iso_time(basket.time)
    fields = {"id": basket.id, "ts": ts, "store": basket.store}
    head = ", ".join(f"{name} {value}" if value else f"no {name}" for name, value in fields.items())
    head += "" if basket.revision is None else f", revision {basket.revision:.16g}"
    lines = basket.lines or list(map(Line, basket.items, basket.quantities, basket.amounts))
    if basket.cancelled:
        _verdict("ok", f"{place}: {head}: cancels {f'line {lines[0].id}' if lines else 'that sale'}")
        return True
    if factory.rules.group_by and basket.group is None:
        _verdict("warn", f"{place} would be refused: it has no {factory.rules.group_by} to group by")
    elif not lines:
        reasons = f" ({', '.join(decoder.left_out)})" if decoder.left_out else ""
        _verdict("warn", f"{place} has no line to mine{reasons}")
    elif factory.rules.window.timed and basket.time > time.time() * 1000 + FUTURE_TOLERANCE:
        _verdict("warn", f"{place} would be refused (wrong_clock): ts {ts} is in the future")
    else:
        shown = ", ".join(_line_text(line, decoder.words.names.get(line.item)) for line in lines[:_SHOWN])
        if len(lines) > _SHOWN:
            total = sum(line.amount or 0 for line in lines)
            shown += f", and {len(lines) - _SHOWN} more; {total:.12g} in all"
        _verdict("ok", f"{place}: {head}: {shown}")
        return True
    return False


def _line_text(line: Line, name: str | None) -> str:
    goods = f"{line.quantity:g} × {line.item}" + (f" ({name})" if name and name != line.item else "")
    text = goods + ("" if line.amount is None else f" for {line.amount:.12g}") if line.item else "nothing"
    return text if line.id is None else f"{text} on line {line.id}"


def _value(decoder: MessageDecoder, data: bytes) -> object:
    if decoder.wire_format and data.startswith(b"\0"):
        return without_connect_envelope(decoder.wire_format.value(data))
    return without_connect_envelope(parse(json_text(data)))


def _as_text(decoder: MessageDecoder, data: bytes) -> str:
    """The message as JSON on one line, without the schema of Connect's envelope."""
    try:
        text = msgspec.json.encode(_value(decoder, data)).decode()
    except (ValueError, RecursionError):
        text = re.sub(r"\s+", " ", data[: 2 * _CHARACTERS_SHOWN].decode(errors="backslashreplace"))
    return text if len(text) <= _CHARACTERS_SHOWN else f"{text[:_CHARACTERS_SHOWN]}… ({len(data):,} bytes)"


def _verdict(word: str, text: str) -> None:
    """Print one line of the report."""
    print(f"{word:<5}{printable(text)}", flush=True)

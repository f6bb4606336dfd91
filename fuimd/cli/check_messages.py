"""The part of `fuimd check` that shows real messages beside the baskets that they become."""

import re
import time
from typing import Any

import msgspec

from fuimd.cli.console import verdict
from fuimd.cli.field_guess import field_options
from fuimd.engine.clocks.event_clock import FUTURE_TOLERANCE
from fuimd.engine.factory import EngineFactory
from fuimd.messages.decoder import MessageDecoder
from fuimd.messages.registry.client import RegistryDownError
from fuimd.messages.shapes.envelopes import json_text, parse, without_connect_envelope
from fuimd.messages.shapes.hints import preset_for
from fuimd.model.basket import Basket, Line
from fuimd.model.errors import BadMessageError
from fuimd.model.text import counted
from fuimd.model.units import NO_TIME, iso_time

SAMPLE = 200
"""So many messages are tried, to judge a transform. Only the newest few are shown."""
_MESSAGES_SHOWN, _SHOWN = 5, 3
_CHARACTERS_SHOWN = 400


def try_messages(factory: EngineFactory, records: list[Any]) -> bool:
    """Return false if the registry is down, or if there are messages and none would be accepted."""
    decoder = MessageDecoder(factory.settings, factory.catalogue, live=False)
    try:
        if wire_format := decoder.wire_format:
            wire_format.client.ping()
            verdict("ok", f"reached the Schema Registry at {wire_format.client.url}")
        newest = sorted(records, key=lambda each: each.timestamp)[-SAMPLE:]
        with_baskets = [record for record in newest[:-_MESSAGES_SHOWN] if _gives_baskets(decoder, record)]
        fates = [_show(factory, decoder, record) for record in newest[-_MESSAGES_SHOWN:]]
        findings = [decoder.subtotals.summary(), decoder.drops.summary()]
        compared = sum(decoder.subtotals.counts.values())
        if with_baskets and set(fates) == {None}:
            fates.append(_show(factory, decoder, with_baskets[-1]))
    except RegistryDownError as error:
        verdict("fail", str(error))
        return False
    decoder.warn_of_paths()
    for finding in filter(None, findings):
        verdict("warn", finding)
    if compared and not decoder.subtotals.counts["differs"]:
        verdict("ok", f"the amounts agree with the order's own subtotal, in {counted(compared, 'order')}")
    if newest and newest[-1].value and not factory.settings.transform:
        _propose_fields(factory, decoder, newest[-1].value)
    if not fates:
        verdict("note", "the input topic holds no message to try")
    elif True not in fates and False in fates:
        verdict("fail", "none of the newest messages would be accepted")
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
        verdict("note", f"by the fields' names, try adding {options}")


def _show(factory: EngineFactory, decoder: MessageDecoder, record: Any) -> bool | None:
    """Return whether the record is readable, or None if the transform drops it."""
    place, differing = (
        f"partition {record.partition} offset {record.offset}",
        decoder.subtotals.counts["differs"],
    )
    decoder.left_out.clear()
    fate: bool | None
    try:
        baskets = None if record.value is None else decoder.read(record.value, record.timestamp)
    except BadMessageError as error:
        verdict("warn", f"{place} would be refused ({error.reason}): {error}")
        fate = False
    else:
        if baskets is None:
            verdict("note", f"{place} is a tombstone, and would be skipped")
            return True
        accepted = [_show_basket(factory, decoder, place, each) for each in baskets[:_SHOWN]]
        fate = any(accepted) if baskets else None
        if decoder.subtotals.counts["differs"] > differing:
            verdict("warn", f"{place}: {decoder.subtotals.latest_difference}")
        if not baskets:
            verdict("note", f"{place} is dropped by the transform")
        elif len(baskets) > _SHOWN:
            verdict("note", f"{place} holds {len(baskets) - _SHOWN:,} more baskets")
    verdict("", f"from {_as_text(decoder, record.value)}")
    return fate


def _show_basket(factory: EngineFactory, decoder: MessageDecoder, place: str, basket: Basket) -> bool:
    ts = None if basket.time == NO_TIME else iso_time(basket.time)
    fields = {"id": basket.id, "ts": ts, "store": basket.store}
    head = ", ".join(f"{name} {value}" if value else f"no {name}" for name, value in fields.items())
    head += "" if basket.revision is None else f", revision {basket.revision:.16g}"
    lines = basket.lines or list(map(Line, basket.items, basket.quantities, basket.amounts))
    if basket.cancelled:
        verdict("ok", f"{place}: {head}: cancels {f'line {lines[0].id}' if lines else 'that sale'}")
        return True
    if factory.rules.group_by and basket.group is None:
        verdict("warn", f"{place} would be refused: it has no {factory.rules.group_by} to group by")
    elif not lines:
        reasons = f" ({', '.join(decoder.left_out)})" if decoder.left_out else ""
        verdict("warn", f"{place} has no line to mine{reasons}")
    elif factory.rules.window.timed and basket.time > time.time() * 1000 + FUTURE_TOLERANCE:
        verdict("warn", f"{place} would be refused (wrong_clock): ts {ts} is in the future")
    else:
        shown = ", ".join(_line_text(line, decoder.words.names.get(line.item)) for line in lines[:_SHOWN])
        if len(lines) > _SHOWN:
            shown += (
                f", and {len(lines) - _SHOWN} more; {sum(line.amount or 0 for line in lines):.12g} in all"
            )
        verdict("ok", f"{place}: {head}: {shown}")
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

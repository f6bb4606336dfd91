"""Decodes a poll's records into rows."""

import struct
from collections import Counter, defaultdict
from datetime import datetime, timedelta
from itertools import chain, count, repeat
from math import inf
from operator import attrgetter
from types import NoneType
from typing import Any

import msgspec
import numpy as np

from fuimd.engine.batch import LOCAL_TIME, Lines, Row, column, sales_of, starts_of
from fuimd.messages.decoder import MessageDecoder
from fuimd.messages.message import Message
from fuimd.messages.registry.wire import RegistryDownError
from fuimd.messages.standard import (
    EPOCH_SECONDS_BELOW,
    Labels,
    label,
    message_type,
    names_no_zone,
    parse_revision,
    parse_time,
)
from fuimd.model.basket import TextColumn
from fuimd.model.catalogue import NOT_BOUGHT, Catalogue
from fuimd.model.errors import BadMessageError
from fuimd.model.units import EPOCH, MAX_AMOUNT, MAX_TIME, NO_TIME, ROUNDS_TO_ZERO
from fuimd.settings.schema import Settings

_FIRST_ALONE = 5000
"""The decoder watches a feed's first messages, for signs that the settings do not fit it."""
_LEAST_IN_COLUMNS = 32
_REST = 32_000
"""After a poll that columns could not take, so many records get no try: the feed has more of the same."""
_SLICE = 128
"""The objects of so few messages stay in the processor's cache, and the next slice reuses their memory."""
_MILLISECOND = timedelta(milliseconds=1)


class _IrregularError(Exception):
    """A message needs the decoder's own words, so its poll is read one message at a time."""


class Decode:
    """Standard messages are checked, netted and hashed in columns. The rows are the same either way."""

    def __init__(self, settings: Settings, catalogue: Catalogue, decoder: MessageDecoder) -> None:
        self._settings, self._decoder, self._labels = settings, decoder, Labels()
        self._type = message_type(settings)
        self._parse_json = msgspec.json.Decoder(self._type, strict=False).decode
        self._parse = self._parse_by_schema if settings.schema_registry else self._parse_json
        reshapes = settings.field or settings.transform or settings.assemble or catalogue.changes_lines
        self._rest = inf if reshapes else _FIRST_ALONE

    def rows(self, records: list[Any], now: int) -> tuple[list[Row], RegistryDownError | None]:
        """The rows stop short of the first record whose schema cannot be had now, and the error says why."""
        self._rest -= len(records)
        if self._rest + len(records) <= 0 and len(records) >= _LEAST_IN_COLUMNS:
            try:
                return self._in_columns(records, now)
            except (_IrregularError, BadMessageError):
                self._rest = _REST
        return self._one_by_one(records, now)

    def _one_by_one(self, records: list[Any], now: int) -> tuple[list[Row], RegistryDownError | None]:
        rows, decoder = [], self._decoder
        try:
            for each in records:
                found = Message.read(
                    decoder, each.value, each.partition, each.offset, each.timestamp, each, now
                )
                for message in found:
                    rows.append(Row.of_message(message, len(found)))
        except RegistryDownError as error:
            return rows, error
        return rows, None

    def _in_columns(self, records: list[Any], now: int) -> tuple[list[Row], RegistryDownError | None]:
        settings, labels = self._settings, self._labels
        if max([each.serialized_value_size for each in records]) > settings.max_message_bytes:
            raise _IrregularError
        plain, others, messages, outage = list[Any](), list[Any](), list[Any](), None
        lines = _LineColumns(labels, self._decoder)
        for first in range(0, len(records), _SLICE):
            parsed, outage = self._parsed(records[first : first + _SLICE], plain, others)
            lines.add(parsed)
            messages += parsed
            if outage:
                break
        if not messages:
            raise _IrregularError
        ids = [(each.id or None) if type(each.id) is str else label(each.id) for each in messages]
        stores = [None if each.store is None else labels[each.store] or None for each in messages]
        keys: Any = {None: repeat(None), "store": stores, "id": map(label, ids)}.get(settings.group_by)
        keys = keys or [label(each.group) for each in messages]
        revisions = [each.revision for each in messages]
        if (kinds := set(map(type, revisions))) != {NoneType} and not (
            kinds == {int} and None not in ids and min(revisions) >= 0 and max(revisions) < 2**63
        ):
            revisions = list(map(self._revision, revisions, ids))
        times, flags = self._times([each.ts for each in messages], plain)
        netted = lines.netted(self._decoder.left_out)
        sizes = netted.lengths.tolist()
        rows = list(map(
            Row, times, sales_of(stores, ids), stores, keys, revisions, flags, sizes, repeat(netted), count(),
            repeat(plain[0].partition), map(attrgetter("offset"), plain), plain, repeat(now),
        ))  # fmt: skip
        for row in [row for row in rows if not row.size] if 0 in sizes else ():
            row.outcome = "empty"
        if others:  # Their schemas are known by now, so none of them has to wait.
            rows = sorted(rows + self._one_by_one(others, now)[0], key=attrgetter("offset"))
        return rows, outage

    def _parsed(
        self, records: list[Any], plain: list[Any], others: list[Any]
    ) -> tuple[list[Any], RegistryDownError | None]:
        """Sort the records into `plain` and `others`, and return the messages of the plain ones."""
        messages, parse = list[Any](), self._parse
        for record in records:
            try:
                message = parse(record.value)
            except RegistryDownError as error:
                return messages, error
            except Exception:  # The decoder unwraps it, or says what is wrong.
                message = None
            if message is None or message.cancelled:
                others.append(record)
            else:
                messages.append(message)
                plain.append(record)
        return messages, None

    def _parse_by_schema(self, data: bytes) -> Any:
        if data[0] or not (wire_format := self._decoder.wire_format):
            return self._parse_json(data)
        return msgspec.convert(wire_format.value(data), self._type, strict=False)

    def _revision(self, given: Any, sale_id: str | None) -> int | float | None:
        if given is None or sale_id is None:
            return None
        if (revision := parse_revision(given, self._settings.timezone)) is None:
            raise _IrregularError
        return revision

    def _times(self, stamps: list[Any], records: list[Any]) -> tuple[list[int], Any]:
        """Each message's time, and its flags."""
        try:
            times = _milliseconds(stamps)
            if min(times) >= 0 and max(times) < MAX_TIME:
                return times, repeat(0)
        except (TypeError, ValueError):  # Not all are ISO 8601 with a zone.
            pass
        if all(type(each) is float and EPOCH_SECONDS_BELOW <= each < MAX_TIME - 1 for each in stamps):
            return list(map(round, stamps)), repeat(0)
        zone = self._settings.timezone
        written = (each.timestamp if 0 <= each.timestamp < MAX_TIME else NO_TIME for each in records)
        times = [
            time if ts is None else parse_time(ts, zone) for ts, time in zip(stamps, written, strict=True)
        ]
        return times, [names_no_zone(each) * LOCAL_TIME for each in stamps]


def _milliseconds(stamps: list[str]) -> list[int]:
    """Raises TypeError or ValueError unless all are ISO 8601 with a zone."""
    moments, text, width = list(map(datetime.fromisoformat, stamps)), "".join(stamps), len(stamps[0])
    # numpy is three times as quick at the usual form, but too lenient to be the judge of it.
    marks = ((4, "-"), (7, "-"), (10, "T"), (13, ":"), (16, ":"), (width - 1, "Z"))
    if len(text) == width * len(stamps) and all(text[at::width] == mark * len(stamps) for at, mark in marks):
        without_zones = np.frombuffer(text.encode(), f"S{width - 1},S1")["f0"]
        return list(without_zones.astype("M8[ms]").astype(np.int64).tolist())
    return [(each - EPOCH) // _MILLISECOND for each in moments]


class _LineColumns:
    """Gathers the lines of many messages into arrays, and nets them there."""

    def __init__(self, labels: Labels, decoder: MessageDecoder) -> None:
        self._labels, self._words = labels, decoder.words
        self._code_of = defaultdict[str | int, int](count().__next__)
        self._parts: list[tuple[np.ndarray, ...]] = []

    def add(self, messages: list[Any]) -> None:
        """The messages give up their lines, which are then freed."""
        baskets, code_of = [each.items for each in messages], self._code_of
        lines = list(chain.from_iterable(baskets))
        codes = column([code_of[line.item] for line in lines], "i")
        quantities = column([line.quantity for line in lines], "d")
        try:
            amounts = column([line.amount for line in lines], "d")
        except struct.error:  # Some have only a unit price. One that has neither gives NaN.
            amounts = np.array([line.amount for line in lines], np.float64)
            prices = np.array([line.unit_price for line in lines], np.float64)
            amounts = np.where(np.isnan(amounts), quantities * prices, amounts)
        for line in [line for line in lines if line.name is not None or line.category is not None]:
            self._words.learn(self._labels[line.item], line.name, line.category)
        self._parts.append((column(list(map(len, baskets))), codes, quantities, amounts))
        for each in messages:
            each.items = None

    def netted(self, left_out: Counter[str]) -> Lines:
        lengths, codes, quantities, amounts = map(np.concatenate, zip(*self._parts, strict=True))
        names = list(map(self._labels.__getitem__, self._code_of))
        if not names or "" in names or not (np.abs(amounts) <= MAX_AMOUNT).all():
            raise _IrregularError
        if len(set(names)) < len(names):  # Such as 5 and "5".
            distinct = TextColumn.of(names)
            codes, names = distinct.codes[codes], distinct.values
        owners = np.repeat(np.arange(len(lengths)), lengths)
        keys, sources = owners * len(names) + codes, np.arange(len(codes))
        if not np.diff(np.sort(keys)).all():
            _, firsts, sums = np.unique(keys, return_index=True, return_inverse=True)
            order = np.argsort(firsts)
            sources, owners, codes = np.argsort(order)[sums], owners[firsts[order]], codes[firsts[order]]
            quantities, amounts = (np.bincount(sources, each).astype(float) for each in (quantities, amounts))
        if not (bought := quantities > ROUNDS_TO_ZERO).all():
            left_out[NOT_BOUGHT] += int(np.count_nonzero(~bought[sources]))
            owners, codes, quantities, amounts = (
                each[bought] for each in (owners, codes, quantities, amounts)
            )
        starts = starts_of(np.bincount(owners, minlength=len(lengths)))
        return Lines(starts, TextColumn(codes, names), quantities, amounts)

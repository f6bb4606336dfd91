"""The times of a file's rows, from a date column, a time column or both."""

import re
import unicodedata
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta, tzinfo
from typing import Self

import numpy as np

from fuimd.files.cells.date_text import ORDERS, read_day, read_iso, split_clock
from fuimd.files.cells.labels import clean_label
from fuimd.files.cells.numbers import MISSING
from fuimd.files.grid import Column
from fuimd.files.roles import plain_name
from fuimd.files.row_groups import Integers, Mask, Times
from fuimd.messages.standard import from_epoch
from fuimd.model.errors import InputError
from fuimd.model.text import quoted
from fuimd.model.units import DAY, MAX_TIME, MINUTE, NO_TIME, SECOND
from fuimd.settings.schema import Settings

_NUMBER = re.compile(r"\d{1,19}(?:[.,]\d+)?(?:e\+?\d\d?)?", re.ASCII)
_COMPACT = re.compile(r"((?:19|20)\d\d[01]\d[0-3]\d)(?:\.0|t?(\d\d)(\d\d)(\d\d)?(z?))?", re.ASCII)
_UNIFORM = [re.compile(rf"(?:\d{{4}}-\d\d-\d\d[ T]\d\d:\d\d:\d\d{zone}\n)++", re.ASCII) for zone in ("", "Z")]
_DATE_START = re.compile(r"\d{1,4}[-/.]\w{1,9}[-/.]\d{1,4}")
_SHORT_DATE = re.compile(r"(\d\d?)\D\d\d?\D(\d\d)(?!\d)")
# Spreadsheets count days from the end of 1899. The range is the years 1970 to 2099.
_SERIAL_OF_1970, _LAST_SERIAL = 25_569, 73_050
# Smaller numbers are likelier to count days or hours than the seconds of 1970 to 1973.
_LEAST_EPOCH = 1e8
_UNSTATED = np.iinfo(np.int64).min
_QUARTER_HOUR = 15 * MINUTE


@dataclass
class Moments:
    """Each row's wall-clock time, under every order of day and month that fits the file."""

    column: Column
    under: dict[str, Times]
    offsets: Times
    known: Mask
    has_dates: bool
    notes: list[str] = field(default_factory=list)

    def take(self, rows: Integers) -> Self:
        under = {order: wall[rows] for order, wall in self.under.items()}
        return type(self)(self.column.take(rows), under, self.offsets[rows], self.known[rows], self.has_dates)

    def doubt(self) -> InputError:
        first, second = list(self.under.values())[:2]
        options = " or ".join(f"--date-order {order}" for order in self.under)
        return self.column.fault(
            int(np.argmax(first != second)), f"can be read in several ways, as can every date; give {options}"
        )

    def instants(self, zone: tzinfo, order: str | None = None) -> Times:
        """Milliseconds since the epoch, or NO_TIME. Without `order`, the dates must be beyond doubt."""
        if order is None and len(self.under) > 1:
            raise self.doubt()
        wall = self.under[order or next(iter(self.under))]
        self._check_range(wall, DAY)
        times = wall - np.where(self.offsets == _UNSTATED, _zone_offsets(wall, zone), self.offsets)
        if self.has_dates:
            self._check_range(times, 0)
        return np.where(self.known, times if self.has_dates else wall, NO_TIME)

    def _check_range(self, times: Times, margin: int) -> None:
        if (outside := self.known & ((times < -margin) | (times >= MAX_TIME + margin))).any():
            raise self.column.fault(int(np.argmax(outside)), "is not between 1970 and 2200")


def read_moments(dates: Column, clocks: Column | None, settings: Settings) -> Moments:
    moments = _read_uniform(dates) or _read_dates(dates, settings.date_order)
    if clocks is not None and not any((wall % DAY).any() for wall in moments.under.values()):
        times, offsets = _read_clocks(clocks)
        moments.under = {order: wall + times for order, wall in moments.under.items()}
        moments.offsets = np.where(offsets == _UNSTATED, moments.offsets, offsets)
    return moments


def looks_like_dates(column: Column) -> bool:
    top = list(filter(None, column.values[:20]))
    return bool(top) and 2 * sum(bool(_DATE_START.match(value)) for value in top) > len(top)


def _plain(value: str) -> str:
    text = unicodedata.normalize("NFKC", clean_label(value)).lower()
    return "" if text in MISSING or text == "nat" else text[:100]


def _read_uniform(column: Column) -> Moments | None:
    """Read a column of plain ISO times, all in UTC or all without a zone, at once."""
    text = "\n".join([*column.values, ""])
    in_utc = text.endswith("Z\n")
    if not _UNIFORM[in_utc].fullmatch(text):
        return None
    try:
        texts = [value[:-1] for value in column.values] if in_utc else column.values
        walls = np.array(texts, "datetime64[ms]").view(np.int64)
    except ValueError:
        return None
    count = len(column.codes)
    offsets = np.full(count, 0 if in_utc else _UNSTATED)
    return Moments(column, {"ymd": walls[column.codes]}, offsets, np.ones(count, np.bool_), has_dates=True)


def _read_dates(column: Column, option: str | None) -> Moments:
    count = len(column.values)
    walls, offsets, known = [0] * count, [_UNSTATED] * count, np.ones(count, np.bool_)
    numbers: dict[int, float] = {}
    days: dict[int, str] = {}
    undated: list[int] = []
    for code, value in enumerate(column.values):
        offset = None
        if iso := read_iso(value):
            walls[code], offset = iso
        elif not (text := _plain(value)):
            known[code] = False
        elif _NUMBER.fullmatch(text) and not _COMPACT.fullmatch(text):
            numbers[code] = float(text.replace(",", "."))
        else:
            if compact := _COMPACT.fullmatch(text):
                text = "{} {}:{}:{}".format(*compact.groups("00")[:4]) + (compact[5] or "")
            try:
                day, clock = split_clock(text)
            except ValueError:
                raise _not_a_time(column, code) from None
            walls[code], offset = clock or (0, None)
            if day:
                days[code] = day
            else:
                undated.append(code)
        if offset is not None:
            offsets[code] = offset
    if undated and len(undated) < known.sum():
        raise column.fault_in_value(undated[0], "has no date, unlike the other times")
    notes = _place_numbers(column, numbers, walls, offsets)
    under: dict[str, Times] = {}
    for order in _fitting_orders(column, days, option):
        wall = np.array(walls, np.int64)
        wall[list(days)] += np.array([read_day(day)[order] for day in days.values()], np.int64)
        if not any(np.array_equal(wall, other) for other in under.values()):
            under[order] = wall
    if len(under) == 1 and any(len(read_day(day)) < len(ORDERS) for day in set(days.values())):
        notes.append(f"The dates in {quoted(column.name)} are read as {next(iter(under))}.")
    codes = column.codes
    by_row = {order: wall[codes] for order, wall in under.items()}
    return Moments(column, by_row, np.array(offsets, np.int64)[codes], known[codes], not undated, notes)


def _not_a_time(column: Column, code: int) -> InputError:
    return column.fault_in_value(
        code, "is not a date or time; write it as 2026-03-01 10:15, or choose another --column ts=NAME"
    )


def _place_numbers(
    column: Column, numbers: dict[int, float], walls: list[int], offsets: list[int]
) -> list[str]:
    """Fill in the times that are bare numbers: a spreadsheet's days, or else epoch times."""
    if not numbers:
        return []
    are_serials = all(_SERIAL_OF_1970 <= number <= _LAST_SERIAL for number in numbers.values())
    least = min(numbers, key=numbers.__getitem__)
    if (
        not are_serials
        and numbers[least] < _LEAST_EPOCH
        and plain_name(column.name) not in ("ts", "timestamp")
    ):
        raise _not_a_time(column, least)
    for code, number in numbers.items():
        if are_serials:
            walls[code] = round((number - _SERIAL_OF_1970) * DAY / SECOND) * SECOND
        else:
            walls[code], offsets[code] = min(from_epoch(number), 2 * MAX_TIME), 0
    meaning = "a spreadsheet's days" if are_serials else "the time since 1970, in seconds or a finer unit"
    return [f"The numbers in {quoted(column.name)} are read as {meaning}."]


def _fitting_orders(column: Column, days: dict[int, str], option: str | None) -> list[str]:
    orders = [option] if option else list(ORDERS)
    for code, day in days.items():
        fitting = read_day(day)
        if not fitting:
            raise _not_a_time(column, code)
        if not (left := [order for order in orders if order in fitting]):
            basis = "--date-order" if option else "the dates above it, which are"
            raise column.fault_in_value(code, f"does not fit {basis} {' or '.join(orders)}")
        orders = left
    texts = set(days.values())
    short = [match.groups() for text in texts if (match := _SHORT_DATE.match(text))]
    firsts, lasts = ({fields[end] for fields in short} for end in (0, 1))
    if len(orders) > 1 and len(firsts) > len(lasts):
        # In 13/04/19, 14/04/19 and 15/04/19, the field that changes most is no year.
        orders = [order for order in orders if order != "ymd"]
    if orders == ["dmy", "mdy"] and all("." in text for text in texts):
        return ["dmy"]  # No country writes the month first with points.
    return orders


def _read_clocks(column: Column) -> tuple[Times, Times]:
    texts = list(map(_plain, column.values))
    digits = max((len(text) for text in texts if text.isdigit()), default=0)
    times, offsets = np.zeros(len(texts), np.int64), np.full(len(texts), _UNSTATED)
    for code, text in enumerate(texts):
        if re.fullmatch(r"0?[.,]\d+|0", text, re.ASCII):  # A spreadsheet's fraction of a day.
            times[code] = round(float(text.replace(",", ".")) * DAY / SECOND) * SECOND
        elif text:
            if text.isdigit() and 3 <= digits <= 6:
                text = ":".join(re.findall("..", text.zfill(digits + digits % 2)))
            try:
                _, clock = split_clock(re.sub(r"^(\d\d?)\.(\d\d)$", r"\1:\2", text))
            except ValueError:
                clock = None
            if clock is None:
                raise column.fault_in_value(
                    code, "is not a time of day; --column time= leaves the column out"
                )
            times[code] = clock.time
            offsets[code] = _UNSTATED if clock.offset is None else clock.offset
    return times[column.codes], offsets[column.codes]


def _zone_offsets(wall: Times, zone: tzinfo) -> Times:
    if zone is UTC:
        return np.zeros(len(wall), np.int64)
    # Clocks change on a quarter of an hour, so one look-up serves each quarter.
    quarters, positions = np.unique(wall // _QUARTER_HOUR, return_inverse=True)
    moments = (datetime(1970, 1, 1) + timedelta(minutes=15 * quarter) for quarter in quarters.tolist())
    seconds = [(zone.utcoffset(moment) or timedelta()).total_seconds() for moment in moments]
    return np.array(seconds, np.int64)[positions] * SECOND

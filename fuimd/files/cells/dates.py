"""Reads the times of a file's rows, from a date column, a time column or both."""

import re
import unicodedata
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, timedelta, tzinfo
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np

from fuimd.files.cells.labels import clean_label, without_accents
from fuimd.files.cells.numbers import MISSING
from fuimd.files.grid import Column, column_of
from fuimd.files.roles import plain_name
from fuimd.files.row_groups import Integers, Mask, Times
from fuimd.files.vocabulary import MONTHS
from fuimd.messages.standard import from_epoch
from fuimd.model.errors import InputError
from fuimd.model.units import DAY, HOUR, MAX_TIME, MINUTE, NO_TIME, SECOND
from fuimd.settings.schema import Settings

ORDERS = ("dmy", "mdy", "ymd")
_EPOCH = datetime(1970, 1, 1)
_MILLISECOND = timedelta(milliseconds=1)
# Hours ahead of UTC. Abbreviations with several meanings, such as IST, are left out.
_ZONES = {
    "z": 0, "utc": 0, "gmt": 0, "bst": 1, "cet": 1, "cest": 2, "mez": 1, "mesz": 2, "eet": 2, "eest": 3,
    "est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7,
    "akst": -9, "akdt": -8, "hst": -10, "aest": 10, "aedt": 11,
}  # fmt: skip
_CLOCK = re.compile(
    r"(?<![\d:])(\d{1,2})[:h](\d\d)(?::(\d\d)(?:[.,](\d{1,9}))?)?\s*(?:([ap])\.?m\.?)?\s*"
    rf"({'|'.join(_ZONES)})?\s*(?:([-+])([01]?\d):?([0-5]\d)?)?$",
    re.ASCII,
)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*")
_DATE_FIELD = re.compile(r"(\d+)(?:st|nd|rd|th|t$)?|([a-z]+)|[^-/., 年月日]", re.ASCII)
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
_ISO_DAY = re.compile(r"\d{4}-\d\d-\d\d(?!\d)", re.ASCII)
_FROM_CLOCK = re.compile(r"[ T,]+\d\d?:.*")


class Clock(NamedTuple):
    time: int
    """Milliseconds since midnight."""
    offset: int | None
    """Milliseconds ahead of UTC, where the text says."""


def read_iso(text: str) -> tuple[int, int | None] | None:
    """Return the wall-clock milliseconds since 1970 and the offset of an ISO 8601 text."""
    if text[4:5] != "-" or text[10:11] not in ("", " ", "T") or text[13:14] not in ("", ":"):
        return None
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        return None
    offset = moment.utcoffset()
    if offset is None:
        return (moment - _EPOCH) // _MILLISECOND, None
    return (moment.replace(tzinfo=None) - _EPOCH) // _MILLISECOND, offset // _MILLISECOND


def split_clock(text: str) -> tuple[str, Clock | None]:
    """Part a text into its date and the time of day at its end. Raises ValueError."""
    match = _CLOCK.search(text)
    if match is None:
        return text, None
    hour, minute, second = (int(part or 0) for part in match.group(1, 2, 3))
    if hour > (12 if match[5] else 24) or minute > 59 or second > 60:
        raise ValueError(text)
    if match[5]:
        hour = hour % 12 + 12 * (match[5] == "p")
    time = hour * HOUR + minute * MINUTE + second * SECOND + int((match[4] or "").ljust(3, "0")[:3])
    offset = _ZONES[match[6]] * HOUR if match[6] else None
    if match[7]:
        offset = (int(match[8]) * HOUR + int(match[9] or 0) * MINUTE) * (-1 if match[7] == "-" else 1)
    return text[: match.start()].strip(), Clock(time, offset)


@lru_cache(maxsize=4096)
def read_day(text: str) -> dict[str, int]:
    """The day's start in milliseconds since 1970, under each order of its fields that fits."""
    if compact := re.fullmatch(r"(\d{4})(\d\d)(\d\d)t?", text):
        text = "-".join(compact.groups())
    found = _DATE_FIELD.findall(_WEEKDAY.sub("", without_accents(text)))
    fields = [number or word for number, word in found if word not in ("at", "de", "a", "um", "om")]
    if len(fields) != 3 or not all(fields):
        return {}
    numbers = [field for field in fields if field.isdigit()]
    if len(numbers) == 3 and len(numbers[0]) != 4:
        days = {order: _day(*(numbers[order.index(part)] for part in "ymd")) for order in ORDERS}
        return {order: day for order, day in days.items() if day is not None}
    if len(numbers) == 2:
        word = next(filter(str.isalpha, fields))
        months = _months(word)
        year, day_of_month = numbers if len(numbers[0]) == 4 else numbers[::-1]
        numbers = [year, *months, day_of_month]
    day = _day(*numbers) if len(numbers) == 3 else None
    return {} if day is None else dict.fromkeys(ORDERS, day)


def _months(word: str) -> list[str]:
    """Return the months whose name in some language starts with the word: "jui" is June or July."""
    return [
        str(number) for number, names in enumerate(MONTHS, 1) if any(name.startswith(word) for name in names)
    ]


def _day(year: str, month: str, day: str) -> int | None:
    if len(year) not in (2, 4) or len(month) > 2 or len(day) > 2:
        return None
    century = 0 if len(year) == 4 else 2000 if int(year) < 70 else 1900
    try:
        return (date(century + int(year), int(month), int(day)) - _EPOCH.date()).days * DAY
    except ValueError:
        return None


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

    def ambiguity(self) -> InputError:
        first, second = list(self.under.values())[:2]
        options = " or ".join(f"--date-order {order}" for order in self.under)
        return self.column.fault(
            int(np.argmax(first != second)), f"can be read in several ways, as can every date; give {options}"
        )

    def instants(self, zone: tzinfo, order: str | None = None) -> Times:
        """Milliseconds since the epoch, or NO_TIME. Without `order`, the dates must be beyond doubt."""
        if order is None and len(self.under) > 1:
            raise self.ambiguity()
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
        notes.append(f"The dates in {column.title} are read as {next(iter(under))}.")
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
    return [f"The numbers in {column.title} are read as {meaning}."]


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


def day_range(dates: Column, settings: Settings) -> tuple[str, str] | None:
    """Return the first and last day in ISO form, or None if in doubt, without reading every time."""
    starts = dates.load_starts(10) if dates.load_starts else None
    values = starts if starts and all(map(_ISO_DAY.match, starts)) else dates.values
    first, last = min(values, default="") or min(filter(None, values), default=""), max(values, default="")
    if _ISO_DAY.match(first) and _ISO_DAY.match(last):
        return first[:10], last[:10]
    if first.isdigit() and last.isdigit() and len(first) == len(last):
        values = [first, last]
    days = set(_FROM_CLOCK.sub("", "\n".join(values)).split("\n"))
    try:
        moments = read_moments(column_of(dates.name, sorted(days), str), None, settings)
    except InputError:
        return None
    if len(moments.under) > 1 or not moments.has_dates or not moments.known.any():
        return None
    numbers = next(iter(moments.under.values()))[moments.known] // DAY
    return str(np.datetime64(int(numbers.min()), "D")), str(np.datetime64(int(numbers.max()), "D"))

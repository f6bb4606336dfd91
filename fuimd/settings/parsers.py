"""Parsers for settings' values. Each takes text, or what TOML or Python gives, alike.

A parser raises ValueError with what it expected; the caller adds where the value came from.
"""

import re
from collections.abc import Callable, Iterable, Mapping
from datetime import UTC, timedelta, tzinfo
from fractions import Fraction
from math import nan
from typing import NamedTuple
from zoneinfo import ZoneInfo

from fuimd.model.errors import suggestion
from fuimd.model.limits import Threshold
from fuimd.model.units import DAY, HOUR, MINUTE, SECOND, duration_text

_UNITS = {"ms": 1, "s": SECOND, "m": MINUTE, "min": MINUTE, "h": HOUR, "d": DAY, "w": 7 * DAY}
_NUMBER = r"(?:[0-9]{1,18}(?:\.[0-9]{0,30})?|\.[0-9]{1,30})(?:e[-+]?[0-9]{1,2})?"
_LARGEST_COUNT = 1_000_000_000
_LONGEST = 3660 * DAY


class Span(NamedTuple):
    """A number of baskets or, when `timed`, of milliseconds."""

    size: int
    timed: bool

    def __str__(self) -> str:
        return duration_text(self.size) if self.timed else str(self.size)


class Address(NamedTuple):
    host: str
    port: int


def text(value: object) -> str:
    if isinstance(value, bool | Mapping | list | tuple | set) or not str(value).strip():
        raise ValueError("expected text")
    if re.search("[\0\ud800-\udc7f\udd00-\udfff]", str(value)):
        raise ValueError("expected text without NULs or broken characters")
    return str(value).strip()


def secret(value: object) -> str:
    if not isinstance(value, str) or not value:
        raise ValueError("expected text")
    return value


def switch(value: object) -> bool:
    word = str(value).strip().lower()
    if word not in ("true", "false", "yes", "no", "on", "off", "1", "0"):
        raise ValueError("expected true or false")
    return word in ("true", "yes", "on", "1")


def whole(least: int, most: int = _LARGEST_COUNT) -> Callable[[object], int]:
    def parse(value: object) -> int:
        digits = str(value).strip().replace("_", "")
        if not re.fullmatch("[0-9]{1,18}", digits) or not least <= int(digits) <= most:
            raise ValueError(f"expected a whole number from {least:,} to {most:,}")
        return int(digits)

    return parse


def length_limit(value: object) -> int:
    """A length, with 0 or "none" for no limit."""
    return 0 if str(value).strip().lower() == "none" else whole(0)(value)


def number(least: float, below: float, *, or_equal: bool = False) -> Callable[[object], float]:
    def parse(value: object) -> float:
        word = str(value).strip().lower()
        found = float(word) if re.fullmatch(_NUMBER, word) else nan
        if not (least < found < below or (or_equal and found == least)):
            lower = "from" if or_equal else "above"
            raise ValueError(f"expected a number {lower} {least:g} and below {below:g}")
        return found

    return parse


def choice(*words: str) -> Callable[[object], str]:
    def parse(value: object) -> str:
        for word in words:
            if word.lower() == str(value).strip().lower():
                return word
        raise ValueError(f"expected one of {', '.join(words)}")

    return parse


def threshold(value: object) -> Threshold:
    match = re.fullmatch(rf"({_NUMBER})\s*(%?)", str(value).strip().lower())
    if not match or Fraction(match[1]) > (100 if match[2] else 10**24):
        raise ValueError("expected an amount of 0 or more, such as 60, or a share, such as 0.1%")
    return Threshold(Fraction(match[1]), percent=bool(match[2]))


def duration(value: object) -> int:
    """Milliseconds, from "30s", "1h30m" or a timedelta. A bare number is seconds."""
    word = str(value.total_seconds() if isinstance(value, timedelta) else value).strip().lower()
    word = word + "s" if re.fullmatch(_NUMBER, word) else word.replace(" ", "")
    part = rf"({_NUMBER})(ms|min|[smhdw])"
    if re.fullmatch(f"(?:{part})+", word):
        total = sum(Fraction(count) * _UNITS[unit] for count, unit in re.findall(part, word))
        if total <= _LONGEST:
            return max(1, round(total)) if total else 0
    raise ValueError("expected a duration of at most 10 years, such as 30s, 15m, 1h or 7d")


def positive_duration(value: object) -> int:
    if not (milliseconds := duration(value)):
        raise ValueError("expected a duration above 0")
    return milliseconds


def whole_days(value: object) -> int:
    if (milliseconds := positive_duration(value)) % DAY:
        raise ValueError("expected whole days, such as 1d or 1w")
    return milliseconds


def time_of_day(value: object) -> int:
    """Milliseconds since midnight. TOML may give a time, which reads as 04:00:00."""
    match = re.fullmatch("([01]?[0-9]|2[0-3]):([0-5][0-9])(?::00)?", str(value).strip())
    if not match:
        raise ValueError("expected a time of day from 00:00 to 23:59")
    return int(match[1]) * HOUR + int(match[2]) * MINUTE


def span(value: object) -> Span:
    try:
        if re.search("[a-z]$", str(value).strip().lower()) or isinstance(value, timedelta):
            return Span(positive_duration(value), timed=True)
        return Span(whole(1)(value), timed=False)
    except ValueError:
        raise ValueError("expected a number of baskets, such as 10000, or a duration, such as 7d") from None


def span_or_off(value: object) -> Span:
    off = str(value).strip().lower() in ("off", "0", "none", "false")
    return Span(0, timed=False) if off else span(value)


def zone(value: object) -> tzinfo:
    try:
        return UTC if text(value).upper() == "UTC" else ZoneInfo(text(value))
    except (KeyError, ValueError, OSError):
        raise ValueError("expected a time zone, such as UTC or Europe/Paris") from None


def membership(value: object) -> str:
    """The peaks may come as a list; the text is read where the membership is loaded."""
    return ",".join(map(str, value)) if isinstance(value, list | tuple) else text(value)


def delimiter(value: object) -> str:
    character = "\t" if value in ("tab", "\\t") else value
    if not isinstance(character, str) or len(character) != 1 or not character.isascii():
        raise ValueError("expected one character, or the word tab")
    return character


def topic(value: object) -> str:
    name = text(value)
    if not re.fullmatch("[A-Za-z0-9._-]{1,249}", name) or name in (".", ".."):
        raise ValueError("expected up to 249 letters, digits, dots, hyphens and underscores")
    return name


def address(value: object) -> Address:
    match = re.fullmatch(r"(?:(?:\[([0-9a-fA-F:]+)\]|([\w.-]*)):)?([0-9]{1,5})", text(value))
    if not match or int(match[3]) > 65535:
        raise ValueError("expected HOST:PORT, such as 127.0.0.1:9464")
    return Address(match[1] or match[2] or "127.0.0.1", int(match[3]))


def servers(value: object) -> tuple[str, ...]:
    names = tuple(name.strip() for entry in texts(value) for name in entry.split(","))
    for name in names or ("",):
        match = re.fullmatch(r"(?:\[[0-9a-fA-F:]+\]|[\w.-]+)(?::([0-9]{1,5}))?", name)
        if not match or int(match[1] or 0) > 65535:
            raise ValueError("expected HOST:PORT, or several with commas between them")
    return names


def texts(value: object) -> tuple[str, ...]:
    return tuple(map(text, value if isinstance(value, list | tuple | set) else [value]))


def pairs(keys: Iterable[str] | None = None) -> Callable[[object], dict[str, str]]:
    """A table, or a list of KEY=VALUE. A list value, or a repeated key, is joined with "+"."""

    def parse(value: object) -> dict[str, str]:
        if isinstance(value, Mapping):
            entries = [(str(key), entry) for key, entry in value.items()]
        elif all("=" in entry for entry in texts(value)):
            entries = [entry.partition("=")[::2] for entry in texts(value)]
        else:
            raise ValueError("expected KEY=VALUE")
        table: dict[str, str] = {}
        for key, entry in entries:
            key = key.strip().lower().replace("-", "_").replace(".", "_")
            if keys is not None and key not in keys:
                hint = suggestion(key, keys) or f"; expected one of {', '.join(keys)}"
                raise ValueError(f"unknown key {key!r}{hint}")
            word = "+".join(texts(entry)) if isinstance(entry, list) else str(entry).strip()
            table[key] = f"{table[key]}+{word}" if key in table else word
        return table

    return parse


def conditions(value: object) -> tuple[str, ...]:
    entries = texts(value)
    if not all("=" in each and each.partition("=")[0].strip("! ") for each in entries):
        raise ValueError("expected COLUMN=VALUE or COLUMN!=VALUE")
    return entries


def duration_or_off(value: object) -> int:
    """Return milliseconds, or 0 for "off"."""
    if str(value).strip().lower() in ("off", "false"):
        return 0
    try:
        return positive_duration(value)
    except ValueError as error:
        raise ValueError(f"{error}, or off") from None


def exact_pairs(value: object) -> dict[str, str]:
    """Keys keep their case. Several values of one key are joined by spaces, as OAuth's scopes are."""
    if isinstance(value, Mapping):
        value = [f"{key}={word}" for key, words in value.items() for word in texts(words)]
    table: dict[str, str] = {}
    for entry in texts(value):
        key, _, word = map(str.strip, entry.partition("="))
        if not key or not word:
            raise ValueError("expected KEY=VALUE")
        table[key] = f"{table[key]} {word}" if key in table else word
    return table

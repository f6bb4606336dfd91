"""A message's time, from ISO 8601 text or an epoch number."""

from datetime import datetime, tzinfo

from fuimd.model.errors import BadMessageError
from fuimd.model.text import quoted
from fuimd.model.units import DAY, EPOCH, MAX_TIME, SECOND

# As seconds this is the year 5138, and as milliseconds 1973, so the two cannot be confused.
EPOCH_SECONDS_BELOW = 1e11
# Each finer unit begins a thousand times higher, so it too covers the years from 1973.
_MILLISECONDS_BELOW, _MICROSECONDS_BELOW = 1e14, 1e17
_from_iso = datetime.fromisoformat


def from_epoch(number: float) -> int:
    """Return the milliseconds of an epoch time in seconds, milliseconds, microseconds or nanoseconds."""
    if number < _MILLISECONDS_BELOW:
        return round(number * SECOND if number < EPOCH_SECONDS_BELOW else number)
    return round(number if number < _MICROSECONDS_BELOW else number / 1000) // 1000


def parse_time(value: str | float, zone: tzinfo) -> int:
    """Return milliseconds since the epoch. `zone` applies to text that names none."""
    try:
        if isinstance(value, str) and (":" in value or not _is_epoch_number(value)):
            try:
                moment = _from_iso(value)
            except ValueError:
                moment = _from_iso(value.strip().upper())
            since = (moment if moment.tzinfo else moment.replace(tzinfo=zone)) - EPOCH
            time = since.days * DAY + since.seconds * SECOND + since.microseconds // 1000
        else:
            time = from_epoch(float(value))
    except (ValueError, OverflowError):
        raise BadMessageError("invalid", f"ts {quoted(value)} is not ISO 8601 or an epoch time") from None
    if not 0 <= time < MAX_TIME:
        raise BadMessageError("invalid", f"ts {quoted(value)} is not between 1970 and 2200")
    return time


def names_no_zone(value: str | float | None) -> bool:
    """Whether `parse_time`, which has accepted the value, read it in the zone that it was given."""
    if not isinstance(value, str) or value.endswith("Z") or (":" not in value and _is_epoch_number(value)):
        return False
    return _from_iso(value.strip().upper()).tzinfo is None


def _is_epoch_number(text: str) -> bool:
    # Eight digits are a date, such as 20260301.
    return len(text) != 8 and text.strip().replace(".", "", 1).isdigit()

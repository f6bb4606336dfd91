"""The stretch of time that --from and --to ask for."""

import re
from datetime import date, datetime, timedelta, tzinfo
from typing import NamedTuple, Self

from fuimd.model.errors import SettingsError
from fuimd.model.units import EPOCH, MAX_TIME

_ISO_DATE = re.compile(r"(?:19[7-9]|2[01][0-9])[0-9]-[0-9]{2}-[0-9]{2}")


def parse_moment(value: object) -> date:
    """Return a date, or a datetime where a time is given. Only ISO's order is taken, as 03/04 is in doubt."""
    text = str(value).strip()
    try:
        if _ISO_DATE.match(text):
            return date.fromisoformat(text) if len(text) == 10 else datetime.fromisoformat(text)
    except ValueError:
        pass
    raise ValueError("expected a date or time from 1970 to 2199, such as 2026-03-01 or 2026-03-01T14:00")


class Period(NamedTuple):
    """A stretch of time that includes `start` but not `end`, both in epoch milliseconds."""

    start: int
    end: int
    options: str
    """How it was asked for, such as "--from 2026-03-01"."""

    @classmethod
    def of(cls, first: date | None, last: date | None, zone: tzinfo, day_start: int | None) -> Self | None:
        """Return None if neither end is given. A date stands for the business day that starts on it."""

        def instant(moment: date, days_later: int) -> int:
            if not isinstance(moment, datetime):
                midnight = datetime(moment.year, moment.month, moment.day)
                moment = midnight + timedelta(days=days_later, milliseconds=day_start or 0)
            return (moment.replace(tzinfo=moment.tzinfo or zone) - EPOCH) // timedelta(milliseconds=1)

        given = [f"--{name} {each.isoformat()}" for name, each in (("from", first), ("to", last)) if each]
        period = cls(
            instant(first, 0) if first else 0, instant(last, 1) if last else ALL_TIME.end, " ".join(given)
        )
        if period.start >= period.end:
            raise SettingsError(f"{period.options} is no period: it must start before it ends")
        return period if given else None

    def is_reached_by(self, window_end: int | None, *, timed: bool) -> bool:
        """A time window stops just short of its end, and a count window ends with its latest basket."""
        return not self.start or (window_end is not None and window_end - timed >= self.start)


ALL_TIME = Period(0, MAX_TIME + 1, "")

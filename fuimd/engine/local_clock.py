"""Times as a shop's wall clock shows them, which summer time moves against UTC."""

from dataclasses import dataclass
from datetime import datetime, timedelta, tzinfo

from fuimd.model.units import DAY, EPOCH

_MILLISECOND = timedelta(milliseconds=1)
_WALL_EPOCH = EPOCH.replace(tzinfo=None)
_FIRST_MONDAY = 4 * DAY


@dataclass(frozen=True)
class LocalClock:
    zone: tzinfo

    def earlier(self, time: int, duration: int) -> int:
        """When the clock showed `duration` less. A day earlier may be 23 or 25 hours earlier."""
        return self._moment(self._reading(time) - duration)

    def same_reading(self, time: int, elsewhere: "LocalClock") -> int:
        """When another zone's clock shows what this one showed at a time."""
        return elsewhere._moment(self._reading(time))

    def next_start(self, time: int, period: int, day_start: int) -> int:
        """The first start of a period of whole days after a time. Periods count from a Monday."""
        origin = _FIRST_MONDAY + day_start
        # From the period before, since a reading may be skipped or come twice.
        reading = origin + ((self._reading(time) - origin) // period - 1) * period
        while (start := self._moment(reading)) <= time:
            reading += period
        return start

    def _reading(self, time: int) -> int:
        shown = (EPOCH + time * _MILLISECOND).astimezone(self.zone)
        return (shown.replace(tzinfo=None) - _WALL_EPOCH) // _MILLISECOND

    def _moment(self, reading: int) -> int:
        """A reading that comes twice is taken the first time, and one that is skipped an hour on."""
        shown: datetime = _WALL_EPOCH + reading * _MILLISECOND
        return (shown.replace(tzinfo=self.zone) - EPOCH) // _MILLISECOND

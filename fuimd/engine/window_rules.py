"""Where windows, rounds and baselines start and end, from settings checked against each other."""

from dataclasses import dataclass
from datetime import datetime, timedelta, tzinfo
from itertools import pairwise
from typing import Self

from fuimd.alerts.drops import LEAST_WEEKS
from fuimd.alerts.stretches import Rhythm, Stretch
from fuimd.model.errors import SettingsError
from fuimd.model.units import DAY, EPOCH, HOUR, MINUTE, SECOND, WEEK, duration_text
from fuimd.settings.parsers import Span
from fuimd.settings.schema import Settings

_BASELINE_WINDOWS = 4
_IDLE_TIMEOUT = 5 * SECOND
"""Under --idle-timeout off, an empty partition still must not hold up the others."""
_MILLISECOND = timedelta(milliseconds=1)
_WALL_EPOCH = EPOCH.replace(tzinfo=None)
_FIRST_MONDAY = 4 * DAY


@dataclass(frozen=True)
class LocalClock:
    """Times as a shop's wall clock shows them, which summer time moves against UTC."""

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


@dataclass(frozen=True)
class WindowRules:
    """Positions are times for a time window, and baskets' numbers for a count window."""

    window: Span
    every: Span
    baseline: int
    """How far it reaches back from the window's start, in the window's unit; 0 turns alerts off."""
    grace: int
    """Under --assemble, it includes the wait for a basket's last line."""
    idle_timeout: int
    group_by: str | None
    max_groups: int
    season: int | None
    day_start: int | None
    """The time of day at which rounds end. Without it, they end at multiples of `every` since the epoch."""
    local: LocalClock
    wait_for_store: int
    runs_on: bool
    """Whether time passes while the feed is quiet."""

    @classmethod
    def of(cls, settings: Settings) -> Self:
        window, season = settings.window, settings.season
        every = settings.every or _default_step(window)
        baseline = settings.baseline or Span(_BASELINE_WINDOWS * (season or window.size), window.timed)
        if window.timed and not every.timed:
            raise SettingsError(f"--window {window} is a time, so --every must be one too, not {every}")
        if window.timed and every.size > window.size:
            raise SettingsError(f"--every {every} is longer than --window {window}: baskets would be missed")
        if baseline.size and baseline.timed != window.timed:
            unit = "a time" if window.timed else "a number of baskets"
            raise SettingsError(f"--window {window} is {unit}, so --baseline must be too, not {baseline}")
        if settings.wait_for_store and not window.timed:
            raise SettingsError(
                "--wait-for-store needs a time window: a count window refuses no basket as late"
            )
        if season:
            _check_season(season, window, baseline)
        daily = every.timed and every.size >= DAY
        if settings.day_start is not None and daily and every.size % DAY:
            raise SettingsError(f"--day-start needs an --every of whole days, not {every}")
        rules = cls(
            window, every, baseline.size, settings.grace + (settings.assemble or 0),
            settings.idle_timeout or _IDLE_TIMEOUT,
            settings.group_by, settings.max_groups, season if baseline.size else None,
            settings.day_start if daily else None, LocalClock(settings.timezone), settings.wait_for_store,
            settings.idle_timeout > 0,
        )  # fmt: skip
        if settings.drops and (lacking := rules.why_no_drops()):
            raise SettingsError(f"--drops on needs {lacking}")
        return rules

    @property
    def period(self) -> int | None:
        """How far apart the window's like stretches lie in its baseline, if it holds any."""
        is_weeks = self.window.timed and not self.window.size % WEEK and self.baseline >= self.window.size
        return self.season or (self.window.size if is_weeks else None)

    def end_after(self, time: int) -> int:
        """The first round's end after a time."""
        if self.day_start is None:
            return (time // self.every.size + 1) * self.every.size
        return self.local.next_start(time, self.every.size, self.day_start)

    def end_up_to(self, time: int) -> int:
        """The last round's end at or before a time."""
        end = self.end_after(time) - self.every.size
        return end if self.day_start is None else self.end_after(end - DAY // 2)

    def start_of(self, end: int) -> int:
        """Where the window that ends here starts."""
        return self._before(end, self.window.size)

    def baseline_of(self, end: int) -> list[tuple[int, int]]:
        """The stretches [from, to) that the window is compared with, the latest first."""
        start = self.start_of(end)
        if self.season is None:
            return [(self._before(start, self.baseline), start)]
        shifts = range(self.season, self.baseline + 1, self.season)
        starts = [start, *(self.local.earlier(start, each) for each in shifts)]
        # A window as long as its season shows an hour more on the clock when summer time begins.
        return [
            (own, min(self.local.earlier(end, shift), following))
            for shift, (following, own) in zip(shifts, pairwise(starts), strict=True)
        ]

    def rhythm(self, end: int) -> Rhythm | None:
        """The stretches of the window that ends here. Without a period, it is only compared whole."""
        if (period := self.period) is None:
            return None
        shifts = range(period, self.baseline + 1, period)

        def between(start: int, end: int) -> Stretch:
            earlier = ((self.local.earlier(start, each), self.local.earlier(end, each)) for each in shifts)
            # An hour that the clocks skipped in an earlier week has no length.
            return Stretch((start, end), tuple((min(each), each[1]) for each in earlier))

        steps = -(-self.window.size // self.every.size)
        starts = [self._before(end, self.every.size << power) for power in range((steps - 1).bit_length())]
        return Rhythm([between(start, end) for start in starts], between, period)

    def kept_from(self, end: int) -> int:
        """No round from this one on needs a basket from before this position."""
        if self.season is None:
            return self._before(self.start_of(end), self.baseline)
        # When the clocks go back, the next round's stretches start before this one's.
        return self.local.earlier(self.start_of(end), self.baseline) - HOUR

    def cautions(self) -> list[str]:
        """Sentences on settings that are valid, but unlikely to give what the user wants."""
        window = self.window
        if not (window.timed and window.size % WEEK and self.baseline) or self.season:
            return []
        remedy = "give --season 1w" if window.size < WEEK else "use whole weeks"
        return [
            f"--window {window} is not a whole number of weeks, so alerts will take lunchtimes and "
            f"weekends for news; {remedy}, or --baseline off"
        ]

    def why_no_drops(self) -> str | None:
        """What these rules lack for alerts on drops, if anything."""
        if not self.baseline:
            return "alerts, which --baseline off turns off"
        if not (self.season or (self.window.timed and self.window.size % WEEK == 0)):
            return (
                "a window of whole weeks, such as 7d, or a time window with --season: "
                f"under --window {self.window} alone, each evening would look like a drop"
            )
        if self.baseline < (least := LEAST_WEEKS * (self.season or self.window.size)):
            return f"--baseline {duration_text(least)} or more, not {duration_text(self.baseline)}"
        return None

    def _before(self, position: int, size: int) -> int:
        if self.day_start is None or not self.window.timed or not size:
            return position - size
        if size % DAY == self.window.size % DAY == 0:
            # Found from the day's start, which a change of the clocks may have moved.
            return self.local.next_start(position - size - DAY // 2, DAY, self.day_start)
        return self.local.earlier(position, size)


def _check_season(season: int, window: Span, baseline: Span) -> None:
    option = f"--season {duration_text(season)}"
    if not window.timed:
        raise SettingsError(f"{option} needs a time window, such as --window 1d, not {window} baskets")
    if season < window.size:
        raise SettingsError(f"{option} is shorter than --window {window}, which would be its own baseline")
    if baseline.size % season:
        raise SettingsError(f"with {option}, --baseline must be a whole number of seasons, not {baseline}")


def _default_step(window: Span) -> Span:
    if not window.timed:
        return Span(max(1, window.size // 10), timed=False)
    return Span(next((unit for unit in (DAY, HOUR, MINUTE, SECOND) if unit < window.size), window.size), True)

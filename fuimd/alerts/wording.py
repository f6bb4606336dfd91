"""An alert in words. Each figure is one that a reader can count in the till's export."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta, tzinfo
from math import inf
from typing import Literal

from fuimd.alerts.evidence import Rise
from fuimd.alerts.figures import Figures
from fuimd.display.sentences import goods, money, times, units
from fuimd.model.alert import PRICE_CUT, PRICE_RISE, RiseIn, State
from fuimd.model.result import Round
from fuimd.model.text import counted
from fuimd.model.units import DAY, EPOCH, HOUR, MINUTE, SECOND

Measure = Literal["sales", "table", "units"]
"""What amounts are: the till's money, the values of --prices, or units where there are no prices."""

_STORES_NAMED = 5
_DURATIONS = {DAY: "day", HOUR: "hour", MINUTE: "minute", SECOND: "second", 1: "millisecond"}


@dataclass(frozen=True)
class Wording:
    measure: Measure
    zone: tzinfo
    is_timed: bool
    found: Round

    def price_ratio(self, figures: Figures) -> float | None:
        """Only the till's own amounts tell a price."""
        return figures.price_ratio if self.measure == "sales" else None

    def bounds(self, figures: Figures) -> tuple[int | None, int | None]:
        return self.found.window[:2] if figures.stretch.is_whole else figures.stretch.now

    def summary(self, state: State, figures: Figures, rise: RiseIn | None, stopped: int | None = None) -> str:
        """`stopped` is when a drop that now ends began."""
        what, where, when = (
            goods(figures.items),
            _where(figures.store_names, self.found.key),
            self._when(figures),
        )
        count = f"{counted(figures.rise.now, 'basket')} {when}, {_usual(figures.rise)}"
        if stopped is not None:
            since = self._moment(stopped)
            if state == "resumed":
                return f"{what} is selling again{where}: {count}. It had been all but missing since {since}."
            return f"{what} has been all but missing{where} since {since}, so this alert is closed."
        if state == "stopped":
            verb = "has all but stopped" if figures.rise.now else "has stopped"
            return f"{what} {verb} selling{where}: {count}.{self._loss(-figures.extra_utility)}"
        if state == "faded":
            return f"{what} no longer stands out{where}: {count}."
        if rise == "quantity" and (held := figures.quantities):
            side, bound = ("more", "or more") if held.is_more else ("less", "or less")
            amounts = " and ".join(
                f"{units(quantity)} {bound}" + (f" of {goods([item])}" if len(figures.items) > 1 else "")
                for item, quantity in held.bounds.items()
            )
            verb = "holds" if held.rise.now == 1 else "hold"
            news = (
                f"Shoppers{where} are buying {side} {what} at a time: {counted(held.rise.now, 'basket')} "
                f"{when} {verb} {amounts}, {_usual(held.rise)}. "
                f"In any quantity it is in {counted(figures.rise.now, 'basket')}, {_usual(figures.rise)}."
            )
        elif (growth := figures.rise.growth) == inf:
            news = f"{what} has taken off{where}: {count}."
        else:
            news = f"{what} is selling {times(growth)} as often{where}: {count}."
        return f"{news} {self._worth(figures)}"

    def _worth(self, figures: Figures) -> str:
        verb = "sold" if self.measure == "units" else "earned"
        extra = figures.extra_utility
        change = f"{self._amount(abs(extra))} {'more' if extra >= 0 else 'less'} than usual"
        worth = f"{verb} {self._amount(figures.utility)} in those baskets, {change}."
        if (ratio := self.price_ratio(figures)) is None or PRICE_CUT < ratio < PRICE_RISE:
            return f"{'By the price table, it' if self.measure == 'table' else 'It'} {worth}"
        price = f"{abs(ratio - 1):,.0%} {'lower' if ratio < 1 else 'higher'}"
        return f"Its average price is {price} than usual, and it {worth}"

    def _loss(self, lost: float) -> str:
        what = {"sales": " in sales", "table": " by the price table", "units": ""}[self.measure]
        return f" The loss so far is about {self._amount(lost)}{what}." if lost > 0 else ""

    def _amount(self, value: float) -> str:
        return counted(round(value), "unit") if self.measure == "units" else money(value)

    def _when(self, figures: Figures) -> str:
        start, end = self.bounds(figures)
        if not self.is_timed or start is None or end is None:
            return f"of the last {figures.rise.out_of_now:,}"
        first, last = self._local(start), self._local(end)
        length = end - start
        if first.time() == last.time() and first.date() != last.date():
            length = (last.date() - first.date()).days * DAY  # A day may have 23 or 25 hours.
        unit = next(each for each in _DURATIONS if not length % each)
        if length == DAY and first.time() == datetime.min.time():
            return f"on {self._moment(start)}"
        span = counted(length // unit, _DURATIONS[unit]).removeprefix("1 ")
        return f"in the {span} since {self._moment(start)}"

    def _moment(self, time: int) -> str:
        local = self._local(time)
        clock = f"{local:%H:%M:%S}".removesuffix(":00")
        return ("" if clock == "00:00" else f"{clock} on ") + f"{local.day} {local:%B}"

    def _local(self, time: int) -> datetime:
        return (EPOCH + timedelta(milliseconds=time)).astimezone(self.zone)


def _where(stores: Sequence[str], key: str | None) -> str:
    names = list(stores)
    if len(names) > _STORES_NAMED:
        names[_STORES_NAMED - 1 :] = [f"{len(names) - _STORES_NAMED + 1:,} more stores"]
    listed = " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
    place = " in ".join(filter(None, [listed, key]))
    return f" at {place}" if place else ""


def _usual(rise: Rise) -> str:
    usual = f"about {rise.expected:,.0f}" if rise.expected >= 1 else "under 1" if rise.before else "none"
    return f"where {usual} would be usual"

"""A replay as one page: its stories on a timeline, each with its sentences and a chart of its sales."""

from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fuimd.display import html
from fuimd.display.sentences import goods
from fuimd.display.stories import Story, open_stories
from fuimd.model.alert import PRICE_CUT, PRICE_RISE, Alert
from fuimd.model.basket import BasketTable, TextColumn
from fuimd.model.result import Round
from fuimd.model.text import counted
from fuimd.model.units import DAY, HOUR, MINUTE, WEEK
from fuimd.settings.parsers import Span

_BARS_BEFORE, _BARS_AFTER, _MOST_BARS = 28, 10, 120
_BAR_LENGTHS = (MINUTE, 5 * MINUTE, 15 * MINUTE, HOUR, 3 * HOUR, 6 * HOUR, DAY, WEEK)
_BASKETS_FOR_A_PRICE, _BASKETS_FOR_A_TOLD_PRICE = 30, 5
"""A bar needs so many baskets to show a price: the second figure if the alert itself names a change."""


class Plan(NamedTuple):
    """The replay's settings. A position is a time or, for a count window, a basket's number."""

    window: Span
    every: Span
    baseline: int
    season: int | None
    zone: str
    first_time: int
    """The time from which rounds were numbered, or 0."""


class SalesCharts:
    def __init__(self, sales: BasketTable, plan: Plan) -> None:
        self._sales, self._plan = sales, plan
        self._times = np.zeros(len(sales), np.int64) if sales.times is None else sales.times
        self._basket_of = np.repeat(np.arange(len(sales)), np.diff(sales.starts))
        ends = np.cumsum(np.bincount(sales.items.codes, minlength=len(sales.items.values)))
        lines = np.split(np.argsort(sales.items.codes, kind="stable"), ends[:-1])
        self._lines_of = dict(zip(sales.items.values, lines, strict=False))

    def chart(self, alert: Alert, ending: Alert | None) -> dict[str, Any]:
        """Return bars of equal length from `first` on. `ending` is the alert that closed this one."""
        plan, sales = self._plan, self._sales
        in_window = self._among(sales.groups, [] if alert.key is None else [alert.key])
        positions = self._times if plan.window.timed else np.cumsum(in_window) - 1
        is_counted = in_window & self._among(sales.stores, list(alert.stores))
        now = self._position(alert, in_window)
        closed = self._position(ending, in_window) if ending else None
        start = now - plan.window.size
        since = (plan.window.timed and alert.stretch and alert.stretch.start) or start
        first, bar, bars = self._layout(since, now, closed, positions[in_window])
        holders, quantities, amounts = self._purchases(alert, is_counted)
        in_units = alert.rise == "quantity"
        places, everyone = positions[holders], positions[is_counted]
        measure = quantities.sum(axis=0) if in_units else np.ones(len(holders))

        def by_bar(where: NDArray[np.int64], values: NDArray[np.float64] | None = None) -> NDArray[Any]:
            inside = (first <= where) & (where < first + bars * bar)
            return np.bincount(
                (where[inside] - first) // bar, None if values is None else values[inside], bars
            )

        # The usual is the goods' share of all baskets in the baseline, by the time of the week if it can be.
        cycle = plan.season or WEEK
        phases = cycle // bar if plan.window.timed and not cycle % bar and plan.baseline >= cycle else 1
        was_held, was_there = (
            (start - plan.baseline <= each) & (each < start) for each in (places, everyone)
        )
        sold = np.bincount((places[was_held] - first) // bar % phases, measure[was_held], phases)
        baskets = np.bincount((everyone[was_there] - first) // bar % phases, minlength=phases)
        shares = np.where(baskets > 0, sold / baskets.clip(1), sold.sum() / max(baskets.sum(), 1))
        with np.errstate(divide="ignore", invalid="ignore"):
            usual_prices = amounts[:, was_held].sum(axis=1) / quantities[:, was_held].sum(axis=1)
            prices = by_bar(places, amounts.sum(axis=0)) / by_bar(places, usual_prices @ quantities)
        is_told = not PRICE_CUT < (alert.price_ratio or 1) < PRICE_RISE
        has_moved = np.isfinite(prices) & ((prices <= PRICE_CUT) | (prices >= PRICE_RISE))
        has_moved &= by_bar(places) >= (_BASKETS_FOR_A_TOLD_PRICE if is_told else _BASKETS_FOR_A_PRICE)
        return {
            "goods": goods(alert.items),
            "stores": alert.stores,
            "measure": "units" if in_units else "baskets",
            "first": first,
            "bar": bar,
            "since": since,
            "alerted": now,
            "closed": closed,
            "sold": _short(by_bar(places, measure)),
            "usual": _short(by_bar(everyone) * shares[np.arange(bars) % phases]),
            "prices": [[int(each), round(float(prices[each]), 2)] for each in np.flatnonzero(has_moved)],
        }

    def _among(self, column: TextColumn | None, values: list[str]) -> NDArray[np.bool_]:
        """Tell the baskets that have one of the values. With none given, all do."""
        if not (column and values):
            return np.ones(len(self._sales), np.bool_)
        return np.isin(column.codes, [code for code, value in enumerate(column.values) if value in values])

    def _position(self, alert: Alert, in_window: NDArray[np.bool_]) -> int:
        """Return where the window of an alert's round ends."""
        plan, end = self._plan, alert.window.end or 0
        if plan.window.timed:
            return end
        if plan.every.timed or plan.first_time:
            return int(np.count_nonzero(self._times[in_window] <= end))
        return alert.round * plan.every.size

    def _layout(
        self, since: int, now: int, closed: int | None, positions: NDArray[np.int64]
    ) -> tuple[int, int, int]:
        """Return where the bars start, their length and their number. One of them ends at the alert."""
        window, every = self._plan.window, self._plan.every
        step = every.size if window.timed else max(window.size // 10, 1)
        earliest, latest = int(positions.min(initial=now)), int(positions.max(initial=now - 1)) + 1
        until = min(latest if closed is None else closed, now + 4 * window.size)
        lengths = [step, *(each for each in _BAR_LENGTHS if window.timed and each > step and not each % step)]
        bar = next(
            (each for each in lengths if (until - since) / each <= _MOST_BARS - _BARS_BEFORE - _BARS_AFTER),
            lengths[-1],
        )
        before = min(
            -((since - now) // bar) + _BARS_BEFORE, -((earliest - now) // bar), _MOST_BARS - _BARS_AFTER
        )
        after = min(-((now - until) // bar) + _BARS_AFTER, -((now - latest) // bar), _MOST_BARS - before)
        return now - before * bar, bar, max(before + after, 1)

    def _purchases(self, alert: Alert, is_counted: NDArray[np.bool_]) -> tuple[NDArray[Any], ...]:
        """Return the baskets that hold all the alert's items, and each item's quantities and amounts."""
        lines = [self._lines_of.get(each.item, np.zeros(0, np.intp)) for each in alert.items]
        holders = reduce(np.intersect1d, (self._basket_of[each] for each in lines))
        holders = holders[is_counted[holders]]
        joint = np.array([each[np.searchsorted(self._basket_of[each], holders)] for each in lines])
        return holders, self._sales.quantities[joint], self._sales.amounts[joint]


def _short(values: NDArray[np.float64]) -> list[float]:
    return [int(each) if each % 1 == 0 else each for each in np.round(values, 1).tolist()]


class Replayed:
    """Keeps a replay's alerts, and of its rounds only what a summary needs."""

    def __init__(self) -> None:
        self.openings: list[Alert] = []
        self.endings: dict[str, Alert] = {}
        self.last_round: Round | None = None
        self.first_end: int | None = None
        self.keys: set[str] = set()
        self._rounds = self._rounds_judged = self._rounds_incomplete = 0

    def note(self, output: Round | Alert) -> None:
        if isinstance(output, Round):
            self.first_end, self.last_round = self.first_end or output.window.end, output
            self.keys |= set() if output.key is None else {output.key}
            self._rounds += 1
            self._rounds_judged += output.alerting == "on"
            self._rounds_incomplete += not output.complete
        elif output.opens:
            self.openings.append(output)
        else:
            self.endings[output.id] = output

    def stories(self) -> list[tuple[str | None, Story[Alert]]]:
        """Return each story with its key, those with the most money at stake first."""
        stories = open_stories((each.key, each) for each in self.openings)
        return sorted(
            stories, key=lambda pair: -sum(abs(each.extra_joint_utility) for each in pair[1].alerts)
        )

    def summary(self) -> str:
        stories = len(self.stories())
        text = f"{counted(self._rounds, 'round')}, and {counted(len(self.openings), 'alert')}"
        text += f" in {stories:,} {'story' if stories == 1 else 'stories'}." if stories else "."
        if self.last_round and not self._rounds_judged:
            no_baseline = " No round had a whole baseline of earlier sales, which alerts need."
            text += " Alerts are off." if self.last_round.alerting == "off" else no_baseline
        if self._rounds_incomplete:
            text += f" A budget cut {counted(self._rounds_incomplete, 'round')} short."
        return text


def timeline_page(replayed: Replayed, sales: BasketTable, plan: Plan, source: str) -> str:
    """Write the page, with the strongest stories if not all fit. Each is also readable with no script."""
    charts, stories, room = SalesCharts(sales, plan), replayed.stories(), html.DATA_BYTES
    last = replayed.last_round
    ends = [each.window.end for each in replayed.openings]
    has_times = last is not None and last.window.end is not None and all(ends)

    def moment(each: Round | Alert) -> int:
        return (each.window.end if has_times else each.round) or 0

    told: list[tuple[dict[str, Any], str]] = []
    for key, story in stories:
        lead, endings = story.alerts[0], [replayed.endings.get(each.id) for each in story.alerts]
        alerts = [*story.alerts, *filter(None, endings)]
        entry = {
            "headline": story.headline,
            "kind": lead.kind,
            "key": key,
            "rank": len(told),
            "start": min(map(moment, story.alerts)),
            "end": max(map(moment, alerts)) if all(endings) else None,
            "news": [[moment(each), each.state, each.summary] for each in alerts],
            "chart": charts.chart(lead, endings[0]),
        }
        plain = f"<li><b>{html.text(story.headline)}</b>{html.paragraph(lead.summary)}</li>"
        if (room := room - len(html.script_data(entry)) - len(plain.encode()) - 1) < 0:
            break
        told.append((entry, plain))
    told.sort(key=lambda each: each[0]["start"])
    data = {
        "stories": [entry for entry, _ in told],
        "span": [replayed.first_end if has_times else 1, moment(last) if last else 1],
        "zone": plan.zone if has_times else None,
        "timed": plan.window.timed,
        "keys": sorted(replayed.keys),
    }
    cut = f"This page has the {len(told):,} strongest of {len(stories):,} stories. See --from and --to."
    body = html.asset("timeline.html").replace("<!-- stories -->", "".join(plain for _, plain in told))
    window, every = (
        f"{each.size:,} baskets" if not each.timed else str(each) for each in (plan.window, plan.every)
    )
    lead_in = f"a window of {window}, every {every}. {replayed.summary()}"
    notice = html.paragraph(cut, "notice") if len(told) < len(stories) else ""
    return html.page("What changed", source, lead_in, notice + body, ("dom.js", "timeline.js"), data)

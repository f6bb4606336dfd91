"""One round under review: what its rises and drops are judged by, and how an alert on either is made."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import ceil, exp, inf, log
from typing import NamedTuple

import msgspec
import numpy as np

from fuimd.alerts.causes import Members, WholeWindow
from fuimd.alerts.figures import Figures
from fuimd.alerts.stores import Columns
from fuimd.alerts.stretches import Rhythm, Stretch, is_due
from fuimd.alerts.till import Till
from fuimd.alerts.wording import Wording
from fuimd.model.alert import Alert, Evidence, RiseIn, State
from fuimd.model.result import FuzzyItem, Round
from fuimd.settings.parsers import Span
from fuimd.settings.schema import Settings

ABSENT = -1
_NEAR_THE_GROWTH = 0.75
"""A rise is one of shoppers if the goods' share, in any quantities, comes this part of the way."""


class Scope(NamedTuple):
    """The baskets that an alert rests on."""

    stretch: Stretch
    stores: Columns = ()


@dataclass(frozen=True)
class Review:
    found: Round
    settings: Settings
    every: Span
    rhythm: Rhythm | None
    till: Till
    comparison: WholeWindow
    names: Mapping[str, str]
    wording: Wording

    @cached_property
    def whole(self) -> Stretch:
        return Stretch.whole(self.till.snapshot)

    @cached_property
    def stretches(self) -> list[Stretch]:
        """From the shortest to the whole window."""
        return [*(self.rhythm.recent if self.rhythm else ()), self.whole]

    @cached_property
    def due(self) -> list[Stretch]:
        """Those that are searched for news in this round."""
        window, every = self.settings.window, self.every
        number = (self.found.window.end or 0) // every.size if window.timed else self.found.round
        steps = [1 << power for power in range(len(self.stretches) - 1)]
        steps.append(-(-window.size // every.size) if window.timed == every.timed else 1)
        due = [each for each, size in zip(self.stretches, steps, strict=True) if is_due(size, number)]
        # Nothing is news at night, when the last eighth of a stretch has no basket.
        eighths = [self.stretches[max(place - 3, 0)] for place in range(len(due))]
        return [each for each, last in zip(due, eighths, strict=True) if self.till.has_trade(last)]

    @cached_property
    def bar(self) -> float:
        """The surprise that one stretch must reach, since each is one more try."""
        return log(len(self.stretches) / self.settings.alert_p_value)

    @cached_property
    def least_baskets(self) -> int:
        """With fewer, even a bundle that never sold before would not reach the bar."""
        weeks = max(self.comparison.baseline_baskets / max(self.found.baskets, 1), 1.0)
        return max(ceil(self.bar / log(1 + weeks)), self.found.min_baskets, 3)

    def floor(self, stretch: Stretch) -> float:
        """In millionths, what a change must be worth to reach --alert-min-utility, at its pace."""
        baskets = self.found.baskets if stretch.is_whole else int(self.till.trade(stretch)[0].sum())
        return self._floor * baskets / max(self.found.baskets, 1)

    @cached_property
    def _floor(self) -> float:
        return self.settings.alert_min_utility.in_millionths(self.till.snapshot.total)

    def since(self, time: int | None) -> Stretch:
        """The stretch from a time on, as far as the window reaches back."""
        start, end, _ = self.found.window
        if self.rhythm is None or time is None or start is None or end is None or time <= start:
            return self.whole
        return self.rhythm.between(time, end)

    def members(self, items: Sequence[FuzzyItem]) -> Members:
        found = (self.till.snapshot.find(item.item, item.region) for item in items)
        return frozenset(ABSENT if member is None else member for member in found)

    def labels(self, members: Members) -> tuple[FuzzyItem, ...]:
        labels = sorted(self.till.snapshot.labels(np.array(list(members))))
        return tuple(FuzzyItem(item, region, self.names.get(item)) for item, region in labels)

    def new_id(self, items: Sequence[FuzzyItem], *more: str) -> str:
        identity = msgspec.json.encode(
            [self.found.key, self.found.round, [item[:2] for item in items], *more]
        )
        return hashlib.sha256(identity).hexdigest()[:16]

    def rise_in(self, figures: Figures) -> RiseIn:
        near = 1 + _NEAR_THE_GROWTH * (self.settings.alert_growth - 1)
        return "shoppers" if figures.rise.growth >= near else "quantity"

    def rise_alert(self, alert_id: str, state: State, figures: Figures, rise: RiseIn) -> Alert:
        """The caller adds what depends on other alerts."""
        bundle = self.members(figures.items)
        (whole,) = self.comparison.rises([bundle])
        utility, baseline_utility = self.comparison.utilities(bundle)
        summary = self.wording.summary(state, figures, rise)
        return replace(
            self._alert(alert_id, state, figures, exp(-figures.rise_in_regions.surprise), summary),
            utility=utility,
            baskets=whole.now,
            baseline_utility=baseline_utility,
            baseline_baskets=whole.before,
            growth=_rounded(whole.growth),
            p_value=_chance(exp(-whole.surprise)),
            extra_utility=self.comparison.extra_utility(bundle),
            rise=rise,
        )

    def drop_alert(self, alert_id: str, state: State, figures: Figures, stopped: int | None = None) -> Alert:
        summary = self.wording.summary(state, figures, None, stopped)
        return self._alert(alert_id, state, figures, figures.rise.chance_of_fall, summary)

    def _alert(self, alert_id: str, state: State, figures: Figures, p_value: float, summary: str) -> Alert:
        """An alert on goods in any quantities, where fuzzy utility is the till's money."""
        found, rise = self.found, figures.rise
        is_whole = figures.stretch.is_whole and not figures.stores
        window = figures if is_whole else Figures(self.till, figures.items, self.whole)
        start, end = self.wording.bounds(figures)
        usual = round(rise.expected, 6), figures.usual_utility
        return Alert(
            id=alert_id,
            state=state,
            round=found.round,
            key=found.key,
            window=found.window,
            items=tuple(figures.items),
            utility=window.utility,
            baskets=window.rise.now,
            window_baskets=window.rise.out_of_now,
            baseline_utility=window.earlier_utility,
            baseline_baskets=window.rise.before,
            baseline_window_baskets=window.rise.out_of_before,
            growth=_rounded(window.rise.growth),
            p_value=_chance(exp(-window.rise.surprise)),
            related=(),
            summary=summary,
            extra_utility=window.extra_utility,
            joint_baskets=window.rise.now,
            joint_utility=window.utility,
            usual_quantities=window.usual_quantities,
            usual_joint_baskets=round(window.rise.expected, 6),
            usual_joint_utility=window.usual_utility,
            stretch=Evidence(
                start, end, rise.out_of_now, rise.now, figures.utility, *usual, _chance(p_value)
            ),
            extra_joint_utility=figures.extra_utility,
            price_ratio=self.wording.price_ratio(figures),
            stores=figures.store_names,
        )


def _rounded(growth: float) -> float | None:
    return None if growth == inf else round(growth, 3)


def _chance(p_value: float) -> float:
    return min(float(f"{p_value:.3g}"), 1.0)

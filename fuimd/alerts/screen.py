"""A quick look at many goods in many stretches and stores, for the few that are worth an exact test."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fuimd.alerts.causes import Members
from fuimd.alerts.stretches import Stretch
from fuimd.alerts.till import Till
from fuimd.window.compiled import helper, kernel
from fuimd.window.tally import Wanted

Rows = NDArray[np.int64]
"""A bundle per row: its members, and then -1."""

# These bound a round's work and memory. What has the most baskets, or the most evidence, is kept.
_MAX_CELLS, _CELLS_IN_ONE_PASS = 1 << 22, 1 << 15
_MAX_PARTNERS, _MAX_EXTENDED = 32, 50
_POOLED_STORES = 3
_SLACK = 3.0
"""A score is a log-likelihood ratio, which falls short of the exact test's surprise by less than this."""


class Suspect(NamedTuple):
    members: Members
    stretch: Stretch
    score: float
    extra: float
    """About how many baskets it has above its usual."""


class _Scores(NamedTuple):
    """By stretch and bundle, in the chain or in a few stores, whichever is more."""

    changed: NDArray[np.float64]
    """The evidence for a change of the wanted size."""
    moved: NDArray[np.float64]
    """The evidence for a change of any size in that direction."""
    extra: NDArray[np.float64]


class Screen:
    """The stretches are nested, and the last is the longest. `growth` under 1 looks for drops."""

    def __init__(self, till: Till, stretches: list[Stretch], growth: float, bar: float, least: int) -> None:
        """A change must reach the surprise `bar`, and cannot with fewer baskets than `least`."""
        self._till, self._stretches, self._growth, self._bar = till, stretches, growth, bar
        self._groups = tuple(group for each in stretches for group in ((each.now,), each.earlier))
        # What has dropped shows best in the weeks before, and a drop is an item's in any quantity.
        self._shown_in = (stretches[-1].now,) if growth > 1 else stretches[-1].earlier[:2]
        self._least = least * len(self._shown_in)
        self._width = 1 if growth > 1 else till.snapshot.shapes.width

    def drops(self, items: NDArray[np.intp]) -> list[Suspect]:
        return self._ranked(self._suspects(items[:, None], self._scores(items[:, None])))

    def rises(
        self, singles: NDArray[np.intp], given: list[Members], may_join: Callable[[int], bool], longest: int
    ) -> list[Suspect]:
        """Among fuzzy items, given bundles, and the bundles that the fuzzy items which are up make.

        A bundle that takes off lifts each of its members, so only those that are up are paired, and
        only a bundle that is suspect is extended.
        """
        width = self._till.snapshot.shapes.width
        scores = self._scores(singles[:, None])
        found, moved = self._suspects(singles[:, None], scores), scores.moved.max(axis=0)
        most = _highest(moved, 4 * _MAX_PARTNERS)
        up = sorted(
            zip((-moved[most]).tolist(), map(self._name, ids := singles[most].tolist()), ids, strict=True)
        )
        partners = [each for _, _, each in up if may_join(each)][: _MAX_PARTNERS if longest > 1 else 0]
        pairs = np.array(list(combinations(partners, 2)), np.int64).reshape(-1, 2)
        rows, seen = _rows(given, pairs[pairs[:, 0] // width != pairs[:, 1] // width]), set(given)
        while len(rows):
            found += (risen := self._ranked(self._suspects(rows, self._scores(rows))))
            growing = [each.members for each in risen if len(each.members) < longest]
            bundles = [
                each | {partner}
                for each in list(dict.fromkeys(growing))[:_MAX_EXTENDED]
                if all(map(may_join, each))
                for partner in partners
                if all(partner // width != member // width for member in each)
            ]
            rows = _rows([each for each in dict.fromkeys(bundles) if each not in seen], pairs[:0])
            seen.update(bundles)
        return self._ranked(found)

    def _ranked(self, suspects: list[Suspect]) -> list[Suspect]:
        """Ties go by name, since a restart changes the ids."""
        return sorted(
            dict.fromkeys(suspects), key=lambda each: (-each.score, sorted(map(self._name, each.members)))
        )

    def _name(self, member: int) -> tuple[str, int]:
        item, region = divmod(member * self._width, self._till.snapshot.shapes.width)
        return self._till.snapshot.names[item], region

    def _suspects(self, rows: Rows, scores: _Scores) -> list[Suspect]:
        stretches, found = (scores.changed >= max(self._bar - _SLACK, 1e-9)).nonzero()
        return [
            Suspect(
                frozenset(rows[row].tolist()) - {-1},
                self._stretches[which],
                scores.changed.item(which, row),
                scores.extra.item(which, row),
            )
            for which, row in zip(stretches.tolist(), found.tolist(), strict=True)
        ]

    def _scores(self, rows: Rows) -> _Scores:
        scores = _Scores(*np.zeros((3, len(self._stretches), len(rows))))
        for chosen, columns in self._worth_counting(rows) if len(rows) else ():
            counts = self._till.count(_wanted(rows[chosen]), self._groups, columns, self._width)
            _weigh(counts, chosen, float(self._growth), self._least / _POOLED_STORES, scores)
        return scores

    def _worth_counting(self, rows: Rows) -> Iterator[tuple[NDArray[np.intp], NDArray[np.int32]]]:
        """Groups of the rows, each with the columns to count it in. A first, short pass leaves most out."""
        columns, least = self._busy_stores, self._least
        step = max(1, _MAX_CELLS // (int(columns.max()) + 1))
        totals, peaks, stores = [], [], np.zeros(columns.max(), np.bool_)
        for first in range(0, len(rows), step):
            wanted = _wanted(rows[first : first + step])
            counts = self._till.count(wanted, (self._shown_in,), columns, self._width)[0, :-1]
            totals.append(counts.sum(axis=1))
            peaks.append(counts[:, :-1].max(axis=1, initial=0))
            stores |= counts[:, :-1].max(axis=0) >= least / 2
        common = np.flatnonzero(np.concatenate(totals) >= least)
        columns = columns if stores.all() else _only(columns, stores)
        cells = len(self._groups) * (int(columns.max()) + 1)
        if len(common) * cells > _CELLS_IN_ONE_PASS:
            peak, by_store = np.concatenate(peaks)[common], np.zeros(len(common), np.bool_)
            by_store[_highest(peak * (peak >= least / 2), _MAX_CELLS // cells)] = True
            yield common[~by_store], np.zeros_like(columns)
            common = common[by_store]
        if len(common):
            yield common, columns

    @cached_property
    def _busy_stores(self) -> NDArray[np.int32]:
        """Columns for the stores with enough baskets to show anything, and a last one for the rest."""
        if len(self._till.stores) < 2:
            return np.zeros_like(self._till.columns)
        trade = self._till.trade(self._stretches[-1])[0, :-1]
        return _only(self._till.columns, (trade >= self._least) & (np.count_nonzero(trade) > 1))


@kernel
def _weigh(
    counts: NDArray[np.int32], rows: NDArray[np.intp], growth: float, least: float, scores: _Scores
) -> None:
    """Score some `rows`. Counts are as `count_in_ranges` gives them, for each stretch and then its past."""
    for which in range(len(counts) // 2):
        now, before = counts[2 * which], counts[2 * which + 1]
        all_now, all_before = _total(now[-1]), _total(before[-1])
        for place in range(len(rows)):
            count = _total(now[place])
            moved, extra = _evidence(
                count, _total(before[place]), all_now, all_before, growth > 1, 1.0, least
            )
            changed = moved * ((count >= growth * (count - extra)) == (growth > 1))
            first = second = third = (0.0, 0.0)  # The stores with the most evidence, and their extra baskets.
            for store in range(now.shape[1] - 1):
                own = now[place, store], before[place, store], now[-1, store], before[-1, store]
                found = _evidence(*own, growth > 1, growth, least)
                if found[0] > first[0]:
                    first, second, third = found, first, second
                elif found[0] > second[0]:
                    second, third = found, second
                elif found[0] > third[0]:
                    third = found
            pooled = first[0] + second[0] + third[0] - _SLACK  # Picking stores has a price.
            cell = which, rows[place]
            scores.changed[cell], scores.moved[cell] = max(changed, pooled), max(moved, pooled)
            scores.extra[cell] = max(extra, (first[1] + second[1] + third[1]) * (pooled > moved))


@helper
def _evidence(
    now: int, before: int, all_now: int, all_before: int, is_rise: bool, growth: float, least: float
) -> tuple[float, float]:
    """Half of the G statistic, and the extra baskets. Both are 0 unless the share has moved by `growth`."""
    if (now if is_rise else before) < least or not all_before:
        return 0.0, 0.0
    usual, every = before * float(all_now) / all_before, all_now + all_before
    if (now >= growth * usual) != is_rise:
        return 0.0, 0.0
    cells = _n_log_n(now) + _n_log_n(before) + _n_log_n(all_now - now) + _n_log_n(all_before - before)
    margins = (
        _n_log_n(all_now) + _n_log_n(all_before) + _n_log_n(now + before) + _n_log_n(every - now - before)
    )
    return max(cells + _n_log_n(every) - margins, 0.0), now - usual


@helper
def _n_log_n(count: int) -> float:
    return float(count * np.log(max(count, 1.0)))


@helper
def _total(counts: NDArray[np.int32]) -> int:
    total = 0
    for count in counts:
        total += count
    return total


def _rows(bundles: Sequence[Members], pairs: Rows) -> Rows:
    rows = np.full((len(bundles) + len(pairs), max(map(len, bundles), default=2)), -1)
    rows[len(bundles) :, :2] = pairs
    for row, each in zip(rows, bundles, strict=False):
        row[: len(each)] = list(each)
    return rows


def _wanted(rows: Rows) -> Wanted:
    is_member = rows >= 0
    return Wanted.of(rows[is_member], is_member.sum(axis=1))


def _highest(values: NDArray[Any], count: int) -> NDArray[np.intp]:
    """The indexes of up to so many of the highest values above 0. A tie at the end is left out whole."""
    return np.flatnonzero(values > (max(np.sort(values)[-count - 1], 0) if len(values) > count else 0))


def _only(columns: NDArray[np.int32], kept: NDArray[np.bool_]) -> NDArray[np.int32]:
    """The same columns, where those that are not kept have joined the last."""
    last = np.count_nonzero(kept)
    return np.append(np.where(kept, np.cumsum(kept) - 1, last), last).astype(np.int32)[columns]

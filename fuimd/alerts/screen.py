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
        pairs = (
            frozenset(each) for each in combinations(partners, 2) if each[0] // width != each[1] // width
        )
        bundles, seen = [*given, *pairs], set[Members]()
        while bundles := [each for each in dict.fromkeys(bundles) if each not in seen]:
            seen.update(bundles)
            rows = _rows(bundles)
            found += (risen := self._ranked(self._suspects(rows, self._scores(rows))))
            growing = [each.members for each in risen if len(each.members) < longest]
            bundles = [
                each | {partner}
                for each in list(dict.fromkeys(growing))[:_MAX_EXTENDED]
                if all(map(may_join, each))
                for partner in partners
                if all(partner // width != member // width for member in each)
            ]
        return self._ranked(found)

    def _ranked(self, suspects: list[Suspect]) -> list[Suspect]:
        """Ties go by name, since a restart changes the ids."""
        return sorted(suspects, key=lambda each: (-each.score, sorted(map(self._name, each.members))))

    def _name(self, member: int) -> tuple[str, int]:
        item, region = divmod(member * self._width, self._till.snapshot.shapes.width)
        return self._till.snapshot.names[item], region

    def _suspects(self, rows: Rows, scores: _Scores) -> list[Suspect]:
        cells = np.argwhere(scores.changed >= max(self._bar - _SLACK, 1e-9)).tolist()
        return [
            Suspect(
                frozenset(rows[row].tolist()) - {-1},
                self._stretches[which],
                scores.changed.item(which, row),
                scores.extra.item(which, row),
            )
            for which, row in cells
        ]

    def _scores(self, rows: Rows) -> _Scores:
        scores = _Scores(*np.zeros((3, len(self._stretches), len(rows))))
        for chosen, columns in self._worth_counting(rows) if len(rows) else ():
            counts = self._till.count(_wanted(rows[chosen]), self._groups, columns, self._width)
            for kept, new in zip(scores, self._weigh(counts[0::2], counts[1::2]), strict=True):
                kept[:, chosen] = np.maximum(kept[:, chosen], new)
        return scores

    def _weigh(self, now: NDArray[np.int32], before: NDArray[np.int32]) -> _Scores:
        """Counts are by stretch, bundle and store. The last row is all baskets, the last column the rest."""
        changed, moved, extra = np.zeros((3, len(now), now.shape[1] - 1))
        chain = now.sum(axis=2, keepdims=True), before.sum(axis=2, keepdims=True)
        cells, moved_by, count, usual = self._evidence(*chain, 1.0)
        moved[cells], extra[cells] = moved_by, count - usual
        changed[cells] = moved_by * ((count >= self._growth * usual) == (self._growth > 1))
        if now.shape[2] > 1:
            (which, row), own, count, usual = self._evidence(now[:, :, :-1], before[:, :, :-1], self._growth)
            order = np.lexsort((-own, places := which * changed.shape[1] + row))
            best = order[np.arange(len(order)) - places.searchsorted(places) < _POOLED_STORES]
            pooled, more = (
                np.bincount(places[best], each[best], changed.size) for each in (own, count - usual)
            )
            # Picking stores has a price, which takes up the slack.
            pooled = pooled.reshape(changed.shape) - _SLACK
            changed, extra = (
                np.maximum(changed, pooled),
                np.where(pooled > moved, more.reshape(extra.shape), extra),
            )
        return _Scores(changed, np.maximum(moved, changed), extra)

    def _evidence(self, now: NDArray[Any], before: NDArray[Any], growth: float) -> tuple[Any, ...]:
        """For the cells that have moved by `growth`: stretch and row, half of G, count and usual count."""
        shown = now if self._growth > 1 else before
        which, row, store = np.nonzero(shown[:, :-1] >= self._least / _POOLED_STORES)
        a, b, a_all, b_all = (each[which, rows, store] * 1.0 for rows in (row, -1) for each in (now, before))
        usual = b * a_all / np.maximum(b_all, 1)
        kept = np.flatnonzero((a >= growth * usual) & (b_all > 0) if self._growth > 1 else a < growth * usual)
        every = a_all + b_all
        terms = np.array([a, b, a_all - a, b_all - b, every, a_all, b_all, a + b, every - a - b])[:, kept]
        terms *= np.log(np.maximum(terms, 1))
        return (which[kept], row[kept]), terms[:5].sum(axis=0) - terms[5:].sum(axis=0), a[kept], usual[kept]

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
        columns = _only(columns, stores)
        cells = len(self._groups) * (int(columns.max()) + 1)
        if len(common) * cells > _CELLS_IN_ONE_PASS:
            yield common, np.zeros_like(columns)
            peak = np.concatenate(peaks)[common]
            common = common[_highest(peak * (peak >= least / 2), _MAX_CELLS // cells)]
        if len(common):
            yield common, columns

    @cached_property
    def _busy_stores(self) -> NDArray[np.int32]:
        """Columns for the stores with enough baskets to show anything, and a last one for the rest."""
        trade = self._till.trade(self._stretches[-1])[0, :-1]
        return _only(self._till.columns, (trade >= self._least) & (np.count_nonzero(trade) > 1))


def _rows(bundles: Sequence[Members]) -> Rows:
    longest = max(map(len, bundles))
    return np.array([(*each, *(-1,) * (longest - len(each))) for each in bundles])


def _wanted(rows: Rows) -> Wanted:
    return Wanted.of(rows[rows >= 0], np.count_nonzero(rows >= 0, axis=1))


def _highest(values: NDArray[Any], count: int) -> NDArray[np.intp]:
    """The indexes of up to so many of the highest values above 0. A tie at the end is left out whole."""
    return np.flatnonzero(values > (max(np.sort(values)[-count - 1], 0) if len(values) > count else 0))


def _only(columns: NDArray[np.int32], kept: NDArray[np.bool_]) -> NDArray[np.int32]:
    """The same columns, where those that are not kept have joined the last."""
    last = np.count_nonzero(kept)
    return np.append(np.where(kept, np.cumsum(kept) - 1, last), last).astype(np.int32)[columns]

"""Finds the bundles that are bought together, level by level, those that may earn most first."""

from collections.abc import Callable, Collection
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from fuimd.together import chance
from fuimd.together.chance import Bar
from fuimd.together.counting import Bundles, Spread
from fuimd.together.counts import Counts
from fuimd.together.lift import distinct_rows, weigh

MAX_WAITING = 1_000_000
_SPLITS_AT_ONCE = 1 << 16


class Rules(NamedTuple):
    """What the list is to hold."""

    entries: int
    min_lift: float
    min_baskets: int
    min_length: int
    max_length: int


class Candidates(NamedTuple):
    """Bundles of one length that are still to be judged. One may stand several times."""

    bundles: Bundles
    bound: NDArray[np.float64]
    """The most that it, or any bundle that contains it, can earn."""

    def where(self, keep: NDArray[np.bool_] | NDArray[np.intp]) -> Self:
        return type(self)(self.bundles[keep], self.bound[keep])


class Meeting(NamedTuple):
    """Items that are bought together, whatever their regions."""

    gain: float
    """The most that they can earn."""
    items: tuple[int, ...]
    baskets: int
    expected: float


class Levels:
    """After `descend(floor)`, every bundle that can earn more than `cutoff` and reach the floor is found."""

    def __init__(
        self,
        counts: Counts,
        items: int,
        rules: Rules,
        may_go_on: Callable[[], bool],
        cutoff: float = -np.inf,
        pairs: int | None = None,
    ) -> None:
        """Give the number of `pairs` where the counts leave out those under the cutoff."""
        self.cutoff = cutoff
        """The greatest upper bound that has been turned away, by the caller or by a budget."""
        self.work = 0
        """The splits judged so far."""
        self._counts, self._may_go_on = counts, may_go_on
        self._min_baskets, self._max_length, self._min_lift = (
            rules.min_baskets,
            rules.max_length,
            rules.min_lift,
        )
        self._waiting: dict[int, list[Candidates]] = {each: [] for each in range(2, self._max_length + 1)}
        self._judged = {each: np.zeros((0, each), np.uint32) for each in self._waiting}
        self._pairs, self._counts_pairs = pairs or 0, pairs is None
        self._parked = np.zeros(items, np.bool_)
        singles = np.arange(items, dtype=np.uint32)[:, None]
        self._singles = counts.spread(singles)
        self._holders = self._singles.held.astype(np.float64) + 0.5
        self._extend(singles, self._singles)

    def has_left(self, budget: int) -> bool:
        return self._may_go_on() and self.work < budget

    def bounds(self) -> NDArray[np.float64]:
        """Those of the candidates that wait, and are not parked."""
        waiting = (each for level in self._waiting.values() for each in level)
        return np.concatenate([[], *(each.bound[self._in_play(each)] for each in waiting)])

    def park(self, items: Collection[int]) -> None:
        """Leave the bundles with any of these items waiting, until the next call."""
        self._parked[:] = False
        self._parked[list(items)] = True

    def _in_play(self, candidates: Candidates) -> NDArray[np.bool_]:
        if not self._parked.any():
            return np.ones(len(candidates.bound), np.bool_)
        return np.asarray(np.logical_and.reduce([~self._parked[column] for column in candidates.bundles.T]))

    def descend(self, floor: float, budget: int) -> list[Meeting]:
        """Judge the candidates that reach the floor, and their children, until `work` passes the budget."""
        found = []
        for length, level in self._waiting.items():
            if not level:
                continue
            everyone = Candidates._make(map(np.concatenate, zip(*level, strict=True)))
            is_due = (everyone.bound >= floor) & self._in_play(everyone)
            level[:] = [everyone.where(~is_due)]
            due = everyone.where(np.flatnonzero(is_due)[np.argsort(everyone.bound[is_due])])
            # A bundle comes from each of its parents, with a bound from each. The least one counts.
            firsts = distinct_rows(np.concatenate([self._judged[length], due.bundles]))[0]
            firsts = firsts[firsts >= len(self._judged[length])] - len(self._judged[length])
            order, step = firsts[np.argsort(-due.bound[firsts], kind="stable")], _SPLITS_AT_ONCE >> length
            for start in range(0, len(order), step):
                if not self.has_left(budget):
                    self.cutoff = max(self.cutoff, due.bound[order[start]])
                    break
                found += self._judge(due.bundles[order[start : start + step]])
        return found

    def _judge(self, bundles: Bundles) -> list[Meeting]:
        length = bundles.shape[1]
        self._judged[length] = np.concatenate([self._judged[length], bundles])
        self.work += len(bundles) << length
        whole, expected, passed = weigh(self._counts, self._singles, bundles, self._bar)
        bundles, whole = bundles[passed], Spread._make(column[passed] for column in whole)
        if length < self._max_length:
            self._extend(bundles, whole)
        columns = whole.gain, bundles, whole.held.sum(axis=1), expected[passed]
        rows = zip(*(column.tolist() for column in columns), strict=True)
        return [Meeting(gain, tuple(items), baskets, usual) for gain, items, baskets, usual in rows]

    @property
    def _bar(self) -> Bar:
        return Bar.among(self._pairs, self._min_lift)

    def _extend(self, bundles: Bundles, spread: Spread) -> None:
        level = self._waiting[bundles.shape[1] + 1]
        weights = chance.weights_beside(spread, self._counts.baskets)
        for met in self._counts.companions(bundles, weights, self._min_baskets):
            # While pairs are being counted the bar is too low, which is safe.
            if bundles.shape[1] == 1 and self._counts_pairs:
                self._pairs += len(met.item)
            kept = np.empty(len(met.item) + 1, np.int64)
            kept = kept[: chance.screen(met, weights, self._holders, self._bar, self.cutoff, kept)]
            if len(kept):
                longer = np.sort(np.column_stack([bundles[met.bundle[kept]], met.item[kept]]))
                level.append(Candidates(longer, met.bound[kept]))
                self._bound_memory()
            self._may_go_on()  # It raises if the search was cancelled.

    def _bound_memory(self) -> None:
        bounds = [each.bound for level in self._waiting.values() for each in level]
        if sum(map(len, bounds)) > MAX_WAITING:
            self.cutoff = max(self.cutoff, float(np.median(np.concatenate(bounds))))
            for level in self._waiting.values():
                level[:] = [each.where(each.bound > self.cutoff) for each in level]

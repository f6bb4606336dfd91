"""Which stores carry a rise or a drop."""

from math import inf, lgamma, log
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fuimd.alerts.evidence import Rise
from fuimd.window.compiled import helper, kernel

Columns = tuple[int, ...]
"""Some stores, by their places in the order of names. With none, it stands for all."""

_CONCENTRATED, _SETTLED = log(100), log(20)
_PRIOR_BASKETS = 10
_MOST_OF_THE_RISE = 2 / 3


class ByStore(NamedTuple):
    """A bundle's baskets and all baskets, in a stretch and in each earlier week.

    The first row is the stretch's. Each store has a column, and the last is for the baskets that name none.
    """

    own: NDArray[np.int64]
    every: NDArray[np.int64]

    def rise(self, stores: Columns = ()) -> Rise:
        (now, *before), (all_now, *all_before) = self._summed(stores)
        return Rise(now, all_now, sum(before), sum(all_before))

    def weeks(self, stores: Columns = ()) -> list[Rise]:
        """The stretch beside each earlier week in which the stores traded."""
        now, *earlier = zip(*self._summed(stores), strict=True)
        return [Rise(*now, *each) for each in earlier if each[1]]

    def _summed(self, stores: Columns) -> list[list[int]]:
        return [(each.take(stores, axis=1) if stores else each).sum(axis=1).tolist() for each in self]

    def choices(self, stores: Columns) -> float:
        """The log of the number of ways to pick so many of the stores that trade."""
        trading, chosen = int(np.count_nonzero(self.every[0, :-1])), len(stores)
        return lgamma(trading + 1) - lgamma(chosen + 1) - lgamma(trading - chosen + 1)

    def risen_in(self, mild_growth: float) -> Columns:
        """The stores that carry a rise, unless the others have risen `mild_growth` times too."""
        if not (stores := self._apart(1)[0]):
            return ()
        whole, theirs = self.rise(), self.rise(stores)
        rest = Rise._make(a - b for a, b in zip(whole, theirs, strict=True))
        is_theirs = rest.growth < mild_growth or theirs.excess >= _MOST_OF_THE_RISE * whole.excess
        return stores if is_theirs else ()

    def fallen_in(self) -> Columns:
        return self._apart(-1)[0]

    def is_settled(self) -> bool:
        """Whether the stores that carry a rise explain it far better than one store more or less would."""
        return self._apart(1)[1] >= _SETTLED

    def _apart(self, sign: int) -> tuple[Columns, float]:
        """The stores that have far more of the bundle's baskets than their usual part, or far fewer.

        It is a subset scan: stores are ranked, and each run from the first is weighed
        against all the other sets of its size. It gives none if no run stands apart, and the margin.
        """
        usual, apart = np.zeros((2, self.own.shape[1]))
        trading, total = _rate_stores(self, sign, usual, apart)
        order = (-apart).argsort(kind="stable")[: max(min(np.count_nonzero(apart > 0), trading - 1), 0)]
        size, best, second = _scan(self.own[0], usual, order, trading, total)
        return (tuple(sorted(order[:size].tolist())), best - second) if best >= _CONCENTRATED else ((), inf)


@kernel
def _rate_stores(
    counts: ByStore, sign: int, usual: NDArray[np.float64], apart: NDArray[np.float64]
) -> tuple[int, int]:
    """Give each store its usual part of the bundle's baskets, and its evidence for more, or for fewer.

    Return the number of stores that trade, and of the bundle's baskets.
    """
    own, every = counts
    total = before = all_before = trading = 0
    for store in range(len(usual)):
        total += own[0, store]
        for week in range(1, len(own)):
            before, all_before = before + own[week, store], all_before + every[week, store]
            usual[store] += own[week, store]
            apart[store] += every[week, store]
    # A few baskets say little about a store's own habits, so its share is drawn to the chain's.
    prior, expected = _PRIOR_BASKETS * max(all_before, 1) / (before + 1), 0.0
    for store in range(len(usual)):
        usual[store] = (usual[store] + _PRIOR_BASKETS) / (apart[store] + prior) * every[0, store]
        expected += usual[store]
    for store in range(len(usual)):
        now, apart[store] = own[0, store], 0.0
        if total and every[0, store] and store < len(usual) - 1:
            usual[store] *= total / expected
            evidence = _log_ratio(now, usual[store]) - now + usual[store]
            apart[store], trading = sign * np.sign(now - usual[store]) * evidence, trading + 1
    return trading, total


@kernel
def _scan(
    now: NDArray[np.int64], usual: NDArray[np.float64], order: NDArray[np.intp], trading: int, total: int
) -> tuple[int, float, float]:
    """Return the length and the score of the best run from the first store, and the second best score."""
    size, best, second, inside, expected, log_choices = 0, 0.0, 0.0, 0, 0.0, 0.0
    for place in range(len(order)):
        inside, expected = inside + now[order[place]], expected + usual[order[place]]
        log_choices += np.log((trading - place) / (place + 1))
        score = _log_ratio(inside, expected) + _log_ratio(total - inside, total - expected) - log_choices
        size, best, second = (place + 1, score, best) if score > best else (size, best, max(second, score))
    return size, best, second


@helper
def _log_ratio(count: int, expected: float) -> float:
    return float(np.log(max(count, 1.0) / max(expected, 1e-9)) * count)

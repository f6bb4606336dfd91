"""Which stores carry a rise or a drop."""

from math import inf, lgamma, log
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fuimd.alerts.evidence import Rise

Columns = tuple[int, ...]
"""Some stores, by their places in the order of names. With none, it stands for all."""

_CONCENTRATED, _SETTLED = log(100), log(20)
_PRIOR_BASKETS = 10
_MOST_OF_THE_RISE = 2 / 3


class ByStore(NamedTuple):
    """A bundle's baskets and all baskets, in a stretch and in each earlier week.

    There is a column for each store, and a last one for the baskets that name none.
    """

    now: NDArray[np.int64]
    all_now: NDArray[np.int64]
    earlier: NDArray[np.int64]
    all_earlier: NDArray[np.int64]

    def rise(self, stores: Columns = ()) -> Rise:
        return Rise._make(int(each[..., list(stores) or slice(None)].sum()) for each in self)

    def weeks(self, stores: Columns = ()) -> list[Rise]:
        """The stretch beside each earlier week in which the stores traded."""
        now, out_of_now, _, _ = self.rise(stores)
        own, every = (each[:, list(stores) or slice(None)].sum(axis=1).tolist() for each in self[2:])
        return [Rise(now, out_of_now, *each) for each in zip(own, every, strict=True) if each[1]]

    def choices(self, stores: Columns) -> float:
        """The log of the number of ways to pick so many of the stores that trade."""
        return _log_choices(int(np.count_nonzero(self.all_now[:-1])), len(stores))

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
        trading = np.flatnonzero(self.all_now[:-1])
        if len(trading) < 2 or not (total := int(self.now.sum())):
            return (), inf
        # A few baskets say little about a store's own habits, so its share is drawn to the chain's.
        own, every = self.earlier.sum(axis=0), self.all_earlier.sum(axis=0)
        prior = _PRIOR_BASKETS * max(every.sum(), 1) / (own.sum() + 1)
        usual = (own + _PRIOR_BASKETS) / (every + prior) * self.all_now
        usual *= total / usual.sum()
        now, usual = self.now[trading], usual[trading]
        apart = sign * np.sign(now - usual) * (_log_ratio(now, usual) - now + usual)
        order = np.argsort(-apart, kind="stable")[: min(np.count_nonzero(apart > 0), len(trading) - 1)]
        inside, expected = np.cumsum(now[order]), np.cumsum(usual[order])
        scores = _log_ratio(inside, expected) + _log_ratio(total - inside, total - expected)
        scores -= [_log_choices(len(trading), size + 1) for size in range(len(order))]
        if scores.max(initial=0) < _CONCENTRATED:
            return (), inf
        margin = scores.max() - np.delete(scores, best := scores.argmax()).max(initial=0)
        return tuple(sorted(trading[order[: best + 1]].tolist())), float(margin)


def _log_ratio(count: NDArray[np.int64], expected: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.log(np.maximum(count, 1.0) / np.maximum(expected, 1e-9)) * count


def _log_choices(total: int, chosen: int) -> float:
    return lgamma(total + 1) - lgamma(chosen + 1) - lgamma(total - chosen + 1)

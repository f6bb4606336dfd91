"""How often items would meet by chance, given that everything meets in large baskets.

docs/together.md states the rule.
"""

from math import log
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fuimd.together.counting import Companions, Spread
from fuimd.window.compiled import count_bits, helper, kernel, loose_kernel, span

MAX_LENGTH = 8
"""Up to this size each has a band of its own, and a bundle of this length has 254 splits."""
_TIE = 1e-12
_SCREEN_MARGIN = 1e-9


class Bar(NamedTuple):
    """What a bundle must clear."""

    lift: float
    surprise: float

    @classmethod
    def among(cls, pairs: int, lift: float) -> "Bar":
        """So high that one of this many pairs clears it by accident at most once in a hundred times."""
        return cls(float(lift), log(100 * max(pairs, 1)))


def bands(largest: int) -> NDArray[np.uint8]:
    """The band of each size up to the largest: one each up to 8, then three for each doubling."""
    steps = np.arange(3 * int(largest).bit_length() + 1)
    tops = np.concatenate([np.arange(MAX_LENGTH), np.floor(MAX_LENGTH * 2 ** (steps / 3) + 1e-9)])
    return np.searchsorted(tops, np.arange(largest + 1)).astype(np.uint8)


def weights_beside(bundles: Spread, baskets: NDArray[np.int64]) -> NDArray[np.float64]:
    """What each basket that holds an item, but not the bundle, adds to the count expected of both."""
    weights: NDArray[np.float64] = bundles.room / (baskets - bundles.held + 1)
    weights[:, 0] = 0
    return weights


@helper
def _clears(baskets: float, expected: float, bar: Bar, margin: float) -> bool:
    """Both conditions only get harder as `expected` grows."""
    if baskets * (1 + margin) < bar.lift * expected:
        return False
    return bool(
        expected <= 0 or baskets * np.log(baskets / expected) - baskets + expected > bar.surprise - margin
    )


@loose_kernel
def screen(
    met: Companions,
    weights: NDArray[np.float64],
    singles: NDArray[np.float64],
    bar: Bar,
    least_bound: float,
    kept: NDArray[np.int64],
) -> int:
    """List the rows that clear the bar when split into the bundle and the item, and count them.

    Safe because the expected count is the largest over all splits.
    `singles` has each item's `held`, plus a half.
    """
    count = 0
    for row in range(len(met.item)):
        if met.bound[row] <= least_bound:
            continue
        weight, holders = weights[met.bundle[row]], singles[met.item[row]]
        baskets, expected = np.float64(met.baskets[row]), -met.weight[row] * (1 + _SCREEN_MARGIN)
        for band in span(0, len(weight)):
            expected += weight[band] * holders[band]
        kept[count] = row
        count += _clears(baskets, expected * (1 - _SCREEN_MARGIN), bar, _SCREEN_MARGIN)
    return count


@kernel
def judge(
    parts: NDArray[np.int64],
    spreads: Spread,
    baskets: NDArray[np.int64],
    bar: Bar,
    expected: NDArray[np.float64],
    passed: NDArray[np.bool_],
) -> None:
    """parts[bundle, mask] is the row of `spreads` for the bundle's members whose bits are in the mask."""
    everything = parts.shape[1] - 1
    for bundle in range(len(parts)):
        both, most = spreads.held[parts[bundle, everything]], 0.0
        for mask in range(1, everything):
            first, second = parts[bundle, mask], parts[bundle, everything ^ mask]
            total = 0.0
            for band in span(count_bits(np.uint64(everything ^ mask)), len(baskets)):
                holders = spreads.held[second, band] - both[band]
                others = baskets[band] - spreads.held[first, band]
                total += spreads.room[first, band] * (holders + 0.5) / (others + 1)
            most = max(most, total)
        expected[bundle] = most
        passed[bundle] = _clears(np.float64(both.sum()), most, bar, _TIE)

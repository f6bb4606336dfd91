"""The lift of given bundles: their baskets, against the most that any split of them leads one to expect."""

from collections.abc import Sequence
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fuimd.together import chance
from fuimd.together.chance import Bar
from fuimd.together.counting import Bundles, Spread
from fuimd.together.counts import Counts, counts_of
from fuimd.window.snapshot import Snapshot


class Lift(NamedTuple):
    baskets: int
    expected: float


def lifts(snapshot: Snapshot, bundles: Sequence[frozenset[int]]) -> dict[frozenset[int], Lift]:
    """For sets of the window's item ids. A single item has none, nor has a very long set."""
    bundles = [each for each in dict.fromkeys(bundles) if 2 <= len(each) <= chance.MAX_LENGTH]
    if not bundles or not snapshot.baskets:
        return {}
    ids = sorted(frozenset().union(*bundles), key=snapshot.sums.item_baskets.__getitem__)
    number_of = {item: number for number, item in enumerate(ids)}
    found: dict[frozenset[int], Lift] = {}
    with counts_of(snapshot, np.array(ids), 1) as counts:
        singles = counts.spread(np.arange(len(ids), dtype=np.uint32)[:, None])
        for length in set(map(len, bundles)):
            level = [each for each in bundles if len(each) == length]
            rows = np.array([sorted(map(number_of.__getitem__, each)) for each in level], np.uint32)
            whole, expected, _ = weigh(counts, singles, rows, Bar(1.0, 0.0))
            found |= dict(
                zip(level, map(Lift, whole.held.sum(axis=1).tolist(), expected.tolist()), strict=True)
            )
    return found


def weigh(
    counts: Counts, singles: Spread, bundles: Bundles, bar: Bar
) -> tuple[Spread, NDArray[np.float64], NDArray[np.bool_]]:
    """Each bundle's spread, its expected count, and whether it clears the bar."""
    length = bundles.shape[1]
    parts = np.zeros((len(bundles), 1 << length), np.int64)
    spreads: list[Spread] = []
    for size in range(1, length + 1):
        choices = list(combinations(range(length), size))
        subsets = bundles[:, choices].reshape(-1, size)
        firsts, numbers = distinct_rows(subsets)
        masks = [sum(1 << member for member in choice) for choice in choices]
        parts[:, masks] = numbers.reshape(len(bundles), -1) + sum(len(each.gain) for each in spreads)
        if size == 1:
            spreads.append(Spread._make(column[subsets[firsts, 0]] for column in singles))
        else:
            spreads.append(counts.spread(subsets[firsts], with_gain=size == length))
    table = Spread.joined(spreads)
    expected, passed = np.empty(len(bundles)), np.empty(len(bundles), np.bool_)
    chance.judge(parts, table, counts.baskets, bar, expected, passed)
    return Spread._make(column[parts[:, -1]] for column in table), expected, passed


def distinct_rows(rows: NDArray[np.integer[Any]]) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The index of one row of each kind, in sorted order, and each row's kind. No number may be negative."""
    keys = np.zeros(len(rows), np.int64)
    width = int(rows.max(initial=0)) + 1
    for column in rows.T:
        if int(keys.max(initial=0)) + 1 > 2**62 // width:
            keys = np.unique(keys, return_inverse=True)[1]
        keys = keys * width + column
    return np.unique(keys, return_index=True, return_inverse=True)[1:]

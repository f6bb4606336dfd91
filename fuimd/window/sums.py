"""Running sums over the fuzzy-lists of a window."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from fuimd.window.compiled import kernel
from fuimd.window.executors import LOCAL, on_each_executor
from fuimd.window.item_ids import grown
from fuimd.window.segment import Entries, Segment

EXACT_BELOW = 2.0**53
"""Every term is a whole number of millionths, so the sums cannot drift while they stay below this."""


class Sums(NamedTuple):
    """The first three have a row per fuzzy item; the others have a row per item."""

    baskets: NDArray[np.int32]
    utility: NDArray[np.float64]
    fuub: NDArray[np.float64]
    item_fuub: NDArray[np.float64]
    item_baskets: NDArray[np.int32]

    @classmethod
    def empty(cls) -> Self:
        return cls(np.zeros(0, np.int32), np.zeros(0), np.zeros(0), np.zeros(0), np.zeros(0, np.int32))

    def with_room(self, items: int, width: int) -> Self:
        baskets, utility, fuub = (grown(each, items * width) for each in self[:3])
        return type(self)(
            baskets, utility, fuub, grown(self.item_fuub, items), grown(self.item_baskets, items)
        )

    def update(self, segments: Sequence[Segment], width: int, sign: int) -> None:
        """Add the segments' baskets or, with a sign of -1, take them away."""
        away = [each for each in segments if each.executor is not LOCAL]
        for part in on_each_executor(sums_of, away, len(self.item_fuub), width) if away else ():
            for mine, theirs in zip(list[Any](self), list[Any](part), strict=True):
                shared = min(len(mine), len(theirs))  # Each has room to spare.
                mine[:shared] += sign * theirs[:shared]
        for each in segments:
            if each.executor is LOCAL:
                _update(self, each.fuzzy_items, each.starts, each.entries, each.baskets.weight, width, sign)


def sums_of(segments: Sequence[Segment], items: int, width: int) -> Sums:
    sums = Sums.empty().with_room(items, width)
    sums.update(segments, width, 1)
    return sums


@kernel
def _update(
    sums: Sums,
    fuzzy_items: NDArray[np.int32],
    starts: NDArray[np.int32],
    entries: Entries,
    weights: NDArray[np.float64],
    width: int,
    sign: int,
) -> None:
    for index, fuzzy_item in enumerate(fuzzy_items):
        utility = fuub = item_fuub = 0.0
        lines = 0
        for entry in range(starts[index], starts[index + 1]):
            weight, value = weights[entries.basket[entry]], entries.value[entry]
            utility += np.rint(entries.degree[value] * entries.amount[value])
            fuub += weight
            item_fuub += weight * entries.leads[value]
            lines += int(entries.leads[value])
        sums.baskets[fuzzy_item] += sign * (starts[index + 1] - starts[index])
        sums.utility[fuzzy_item] += sign * utility
        sums.fuub[fuzzy_item] += sign * fuub
        sums.item_fuub[fuzzy_item // width] += sign * item_fuub
        sums.item_baskets[fuzzy_item // width] += sign * lines

"""Exact sales of given itemsets, from fuzzy-lists, whether or not they passed a threshold."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from fuimd.model.units import MICRO
from fuimd.window.compiled import helper, kernel
from fuimd.window.segment import Entries, Segment


def measure(
    segments: Sequence[Segment], itemsets: Sequence[Sequence[int]]
) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
    """Return the baskets and the utility of each itemset, given as fuzzy items."""
    members = np.array([member for itemset in itemsets for member in itemset], np.int32)
    edges = np.cumsum([0, *map(len, itemsets)], dtype=np.int64)
    baskets, utilities = np.zeros(len(itemsets), np.int64), np.zeros(len(itemsets))
    for segment in segments:
        # The list of a fuzzy item that the segment lacks comes out empty.
        cursors = segment.starts[np.searchsorted(segment.fuzzy_items, members, side="left")]
        ends = segment.starts[np.searchsorted(segment.fuzzy_items, members, side="right")]
        _intersect(edges, cursors, ends, segment.entries, baskets, utilities)
    return baskets, utilities / MICRO


@kernel
def _intersect(
    edges: NDArray[np.int64],
    cursors: NDArray[np.int32],
    ends: NDArray[np.int32],
    entries: Entries,
    baskets: NDArray[np.int64],
    utilities: NDArray[np.float64],
) -> None:
    for itemset in range(len(baskets)):
        members = range(edges[itemset], edges[itemset + 1])
        rarest = edges[itemset]
        for member in members:
            if ends[member] - cursors[member] < ends[rarest] - cursors[rarest]:
                rarest = member
        for basket in entries.basket[cursors[rarest] : ends[rarest]]:
            degree, amount = 1.0, 0.0
            for member in members:
                cursor = cursors[member] = _seek(entries.basket, cursors[member], ends[member], basket)
                if cursor == ends[member] or entries.basket[cursor] != basket:
                    break
                degree = min(degree, entries.degree[cursor])
                amount += entries.amount[cursor]
            else:
                baskets[itemset] += 1
                utilities[itemset] += np.rint(degree * amount)


@helper
def _seek(baskets: NDArray[np.uint16], low: int, high: int, basket: int) -> int:
    while low < high:
        middle = (low + high) // 2
        if baskets[middle] < basket:
            low = middle + 1
        else:
            high = middle
    return low

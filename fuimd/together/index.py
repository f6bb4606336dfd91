"""Baskets by item and items by basket, whatever the regions: what counting for lift works on."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from fuimd.window.compiled import kernel, span
from fuimd.window.segment import Entries, Segment

_BITMAP_SHARE = 128
"""An item in at least one basket of this many also gets a bitmap, which bounds their memory by the lines."""
_UPWARDS = 1 + 2.0**-20
"""Keeps a bound a bound when it is rounded to 32 bits."""


class Rows(NamedTuple):
    """Basket b holds items[starts[b]:starts[b + 1]], in rising order, with their positive amounts."""

    starts: NDArray[np.int64]
    items: NDArray[np.uint32]
    gains: NDArray[np.float32]
    sizes: NDArray[np.int32]
    """Each basket's number of items, with those too rare to have a number."""
    tops: NDArray[np.float32]
    """tops[b, n] is the most that n of basket b's items earn."""


class Index(NamedTuple):
    """Item i is in the baskets lists[starts[i]:starts[i + 1]], in rising order."""

    rows: Rows
    starts: NDArray[np.int64]
    lists: NDArray[np.uint32]
    first_mapped: int
    """Items from this number on are common, and item i's bitmap is bitmaps[i - first_mapped]."""
    bitmaps: NDArray[np.uint64]

    def baskets_by_band(self, band_of: NDArray[np.uint8]) -> NDArray[np.int64]:
        return np.bincount(band_of[self.rows.sizes], minlength=int(band_of[-1]) + 1)

    def largest_basket(self) -> int:
        return int(self.rows.sizes.max(initial=0))

    @classmethod
    def of(
        cls, segments: Sequence[Segment], numbers: NDArray[np.int32], longest: int, each_of: Any = map
    ) -> Self:
        """`numbers` gives each fuzzy item its item's number, rarest first, or -1.

        `each_of` is `map`, or that of a pool of threads.
        """
        firsts = np.cumsum([0, *map(len, segments)]).tolist()
        baskets, room = firsts[-1], sum(each.lines for each in segments)
        rows = Rows(
            np.zeros(baskets + 1, np.int64),
            np.empty(room, np.uint32),
            np.empty(room, np.float32),
            np.zeros(baskets, np.int32),
            np.empty((baskets, longest + 1), np.float32),
        )

        def measure(segment: Segment, first: int) -> None:
            _measure(numbers[segment.fuzzy_items], segment.starts, segment.entries, first, rows)

        def fill(segment: Segment, first: int) -> None:
            keys = numbers[segment.fuzzy_items].astype(np.int64) << 32 | np.arange(len(segment.fuzzy_items))
            keys.sort()
            cursors = rows.starts[first : first + len(segment)].copy()
            _deal_out(keys, segment.starts, segment.entries, cursors, rows)
            _sum_largest(rows, first, len(segment), np.empty(longest))

        list(each_of(measure, segments, firsts))
        np.cumsum(rows.starts, out=rows.starts)
        list(each_of(fill, segments, firsts))
        counts = np.zeros(int(numbers.max(initial=-1)) + 1, np.int64)
        _count(rows.items[: rows.starts[-1]], counts)
        starts = np.concatenate([[0], np.cumsum(counts)])
        first_mapped = int(np.flatnonzero(counts * _BITMAP_SHARE < baskets).max(initial=-1)) + 1
        bitmaps = np.zeros((len(counts) - first_mapped, (baskets + 63) // 64), np.uint64)
        index = cls(rows, starts, np.empty(starts[-1], np.uint32), first_mapped, bitmaps)
        _list_baskets(index, starts.copy())
        return index


@kernel
def _measure(
    numbers: NDArray[np.int32], starts: NDArray[np.int32], entries: Entries, first: int, rows: Rows
) -> None:
    """Note the size of each basket of a segment, and in `rows.starts` the length of its row."""
    sizes, lengths = rows.sizes[first:], rows.starts[first + 1 :]
    for index in range(len(numbers)):
        for entry in span(starts[index], starts[index + 1]):
            leads = np.int64(entries.leads[entries.value[entry]])
            sizes[entries.basket[entry]] += leads
            lengths[entries.basket[entry]] += leads * (numbers[index] >= 0)


@kernel
def _deal_out(
    keys: NDArray[np.int64],
    starts: NDArray[np.int32],
    entries: Entries,
    cursors: NDArray[np.int64],
    rows: Rows,
) -> None:
    """Write one segment's rows. A key holds an item's number above its list's index."""
    for key in keys:
        if key < 0:
            continue
        for entry in span(starts[key & 0xFFFFFFFF], starts[(key & 0xFFFFFFFF) + 1]):
            value, basket = entries.value[entry], entries.basket[entry]
            if entries.leads[value]:
                place = np.uint64(cursors[basket])
                cursors[basket] += 1
                rows.items[place] = key >> 32
                rows.gains[place] = max(entries.amount[value], 0.0) * _UPWARDS


@kernel
def _sum_largest(rows: Rows, first: int, baskets: int, largest: NDArray[np.float64]) -> None:
    for basket in range(first, first + baskets):
        for slot in range(len(largest)):
            largest[slot] = 0.0
        for place in span(rows.starts[basket], rows.starts[basket + 1]):
            gain = np.float64(rows.gains[place])
            for slot in span(0, len(largest)):
                largest[slot], gain = max(largest[slot], gain), min(largest[slot], gain)
        total = rows.tops[basket, 0] = 0.0
        for slot in range(len(largest)):
            total += largest[slot]
            rows.tops[basket, slot + 1] = total * _UPWARDS


@kernel
def _count(items: NDArray[np.uint32], counts: NDArray[np.int64]) -> None:
    """np.bincount would first copy the items to 64 bits."""
    for item in items:
        counts[item] += 1


@kernel
def _list_baskets(index: Index, cursors: NDArray[np.int64]) -> None:
    rows = index.rows
    for basket in range(len(rows.sizes)):
        for place in span(rows.starts[basket], rows.starts[basket + 1]):
            item = rows.items[place]
            index.lists[np.uint64(cursors[item])] = basket
            cursors[item] += 1
    for item in range(index.first_mapped, len(index.starts) - 1):
        bitmap = index.bitmaps[item - index.first_mapped]
        for holder in index.lists[index.starts[item] : index.starts[item + 1]]:
            bitmap[np.uint64(holder) >> np.uint64(6)] |= np.uint64(1) << (np.uint64(holder) & np.uint64(63))

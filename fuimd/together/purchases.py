"""What the till would say of some bundles: what their goods earn together, and in which quantities.

A purchase is a bundle in one choice of quantities. A table of them has a row for each: its baskets, its
amount, the bundle's number, and then the quantities. Tables add across segments, and so across workers.
"""

from collections.abc import Sequence
from itertools import count

import numpy as np
from numpy.typing import NDArray

from fuimd.model.result import Bundle, Till
from fuimd.model.units import MICRO
from fuimd.together.chance import MAX_LENGTH
from fuimd.window.compiled import kernel, span
from fuimd.window.executors import on_each_executor
from fuimd.window.segment import Entries, Segment
from fuimd.window.segment_list import changes
from fuimd.window.snapshot import Snapshot

Table = NDArray[np.float64]
_BASKETS, _AMOUNT, _BUNDLE, _QUANTITIES = range(4)
_BUNDLES_AT_ONCE = 128
_ROWS_BEFORE_MERGING = 1 << 13
_SPARE_BUNDLES = 100


class Purchases:
    """Given one snapshot after another, it counts only the baskets that came and went."""

    def __init__(self, longest: int) -> None:
        self._longest = longest
        self._numbers: dict[tuple[int, ...], int] = {}
        self._table: Table = np.zeros((0, _QUANTITIES + longest))
        self._segments: Sequence[Segment] = ()

    def add_to(self, bundles: Sequence[Bundle], snapshot: Snapshot) -> list[Bundle]:
        """Return the bundles, whose items are all in the snapshot, with the till's figures."""
        if not bundles:
            return []
        wanted = [tuple([snapshot.id_of(member.item) for member in each.items]) for each in bundles]
        self._follow(snapshot, wanted)
        owners = self._table[:, _BUNDLE].astype(np.intp)
        amounts = (np.bincount(owners, self._table[:, _AMOUNT], len(self._numbers)) / MICRO + 0.0).tolist()
        commonest = _commonest(self._table, owners, len(self._numbers))
        found = []
        for bundle, ids in zip(bundles, wanted, strict=True):
            row = commonest[self._numbers[ids]]
            quantities = tuple(each / MICRO for each in row[_QUANTITIES : _QUANTITIES + len(ids)])
            baskets = tuple(map(snapshot.sums.item_baskets.item, ids))
            found.append(
                bundle.with_till(Till(amounts[self._numbers[ids]], quantities, int(row[_BASKETS]), baskets))
            )
        return found

    def _follow(self, snapshot: Snapshot, wanted: list[tuple[int, ...]]) -> None:
        """Make the table that of this snapshot, with rows for the wanted bundles."""
        if len(self._numbers) > len(wanted) + _SPARE_BUNDLES:
            kept = [each for each in wanted if each in self._numbers]
            renumbered = np.full(len(self._numbers), -1)
            renumbered[[self._numbers[each] for each in kept]] = range(len(kept))
            self._table[:, _BUNDLE] = renumbered[self._table[:, _BUNDLE].astype(np.intp)]
            self._table, self._numbers = self._table[self._table[:, _BUNDLE] >= 0], dict(zip(kept, count()))
        came, went = changes(self._segments, snapshot.segments)
        known, new = list(self._numbers), [each for each in wanted if each not in self._numbers]
        tables, width = [self._table], snapshot.shapes.width
        steps = (came, known, 0, 1), (went, known, 0, -1), (snapshot.segments, new, len(known), 1)
        for segments, bundles, first, sign in steps:
            if bundles:
                ids = np.array([each + (-1,) * (self._longest - len(each)) for each in bundles], np.int64)
                tables += on_each_executor(_purchases, segments, ids * width, width, first, sign)
        self._numbers.update(zip(new, count(len(known))))
        self._table, self._segments = _merged(np.concatenate(tables)), snapshot.segments


def _commonest(table: Table, owners: NDArray[np.intp], bundles: int) -> dict[int, list[float]]:
    """Each bundle's row with the most baskets. Of several, it takes the one with the least quantities."""
    most = np.zeros(bundles)
    np.maximum.at(most, owners, table[:, _BASKETS])
    best = table[table[:, _BASKETS] == most[owners]]
    best = best[np.lexsort(best[:, _BUNDLE:].T[::-1])]
    return {int(row[_BUNDLE]): row for row in best[np.diff(best[:, _BUNDLE], prepend=-1) > 0].tolist()}


def _purchases(
    segments: Sequence[Segment], bundles: NDArray[np.int64], width: int, first: int, sign: int
) -> Table:
    """A bundle is a row of each item's first fuzzy item, padded with negatives. Numbers start at `first`."""
    largest, columns = max(map(len, segments)), _QUANTITIES + bundles.shape[1]
    rows = np.empty((_ROWS_BEFORE_MERGING + largest * min(len(bundles), _BUNDLES_AT_ONCE), columns))
    scratch = np.empty(largest, np.int32), np.empty((MAX_LENGTH, largest), np.uint32)
    tables, filled = [], 0
    for start in range(0, len(bundles), _BUNDLES_AT_ONCE):
        some = bundles[start : start + _BUNDLES_AT_ONCE]
        for each in segments:
            filled += _list_purchases(
                each.fuzzy_items,
                each.starts,
                each.entries,
                width,
                some,
                first + start,
                *scratch,
                rows[filled:],
            )
            if filled > _ROWS_BEFORE_MERGING:
                tables.append(_merged(rows[:filled]))
                filled = 0
    table = np.concatenate([*tables, _merged(rows[:filled])])
    table[:, :_BUNDLE] *= sign
    return _merged(table) if tables else table


def _merged(rows: Table) -> Table:
    """Add up the rows of each purchase, and drop those that no basket is left of. It overwrites `rows`."""
    buckets = np.full(2 << len(rows).bit_length(), -1, np.int32)
    rows = rows[: _merge(rows, rows.view(np.uint64), buckets)]
    return rows.compress(rows[:, _BASKETS] != 0, axis=0)


@kernel
def _list_purchases(
    fuzzy_items: NDArray[np.int32],
    starts: NDArray[np.int32],
    entries: Entries,
    width: int,
    bundles: NDArray[np.int64],
    first: int,
    progress: NDArray[np.int32],
    values: NDArray[np.uint32],
    rows: Table,
) -> int:
    """Write a row for each basket of one segment that holds a bundle, and return how many there are.

    A basket's `progress` says how many of the bundle's items it has been seen to hold. A line that is in
    two regions has two entries, and the second finds its basket already moved on.
    """
    filled = 0
    for basket in range(len(progress)):
        progress[basket] = -1
    for number in range(len(bundles)):
        bundle, step, length = bundles[number], number * (MAX_LENGTH + 1), 0
        for item in bundle:
            length += item >= 0
        for place in range(length):
            low, high = (
                np.searchsorted(fuzzy_items, bundle[place]),
                np.searchsorted(fuzzy_items, bundle[place] + width),
            )
            for entry in span(starts[low], starts[high]):
                holder = entries.basket[entry]
                if place and progress[holder] != step + place:
                    continue
                progress[holder], values[place, holder] = step + place + 1, entries.value[entry]
                if place + 1 == length:
                    row = rows[filled]
                    row[_BASKETS], row[_AMOUNT], row[_BUNDLE] = 1, 0, first + number
                    for member in range(len(bundle)):
                        row[_QUANTITIES + member] = 0
                    for member in range(length):
                        row[_AMOUNT] += entries.amount[values[member, holder]]
                        row[_QUANTITIES + member] = entries.quantity[values[member, holder]]
                    filled += 1
    return filled


@kernel
def _merge(rows: Table, bits: NDArray[np.uint64], buckets: NDArray[np.int32]) -> int:
    """Move each purchase's first row to the front, add its other rows to it, and count the purchases."""
    mask, distinct = np.uint64(len(buckets) - 1), 0
    for row in range(len(rows)):
        bucket = np.uint64(0)
        for column in range(_BUNDLE, rows.shape[1]):
            bucket = (bucket ^ bits[row, column] ^ bits[row, column] >> np.uint64(32)) * np.uint64(
                0x9E3779B97F4A7C15
            )
        bucket >>= np.uint64(32)
        while True:
            earlier, is_same = buckets[bucket & mask], True
            if earlier < 0:
                buckets[bucket & mask] = distinct
                for column in range(rows.shape[1]):
                    rows[distinct, column] = rows[row, column]
                distinct += 1
                break
            for column in range(_BUNDLE, rows.shape[1]):
                is_same &= rows[earlier, column] == rows[row, column]
            if is_same:
                rows[earlier, _BASKETS] += rows[row, _BASKETS]
                rows[earlier, _AMOUNT] += rows[row, _AMOUNT]
                break
            bucket += np.uint64(1)
    return distinct

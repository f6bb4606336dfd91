"""Counts that follow a window: what has been asked for once is kept up from the baskets that come and go.

Each bundle that was extended has a row of cells, one for each item: the baskets that hold both, and the upper
bound on what they earn. A bound is held in whole units, rounded up basket by basket. So a basket that leaves
takes off just what it added, and the sum is still a bound.
"""

from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import count, repeat
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from fuimd.together import counting
from fuimd.together.chance import bands
from fuimd.together.counting import Bundles, Companions, Spread, bounds_in, fetch_ahead, list_holders
from fuimd.together.index import Index
from fuimd.window.compiled import Records, helper, kernel, loose_kernel, records, span
from fuimd.window.running_totals import keys_of
from fuimd.window.segment import Segment
from fuimd.window.segment_list import changes
from fuimd.window.snapshot import Snapshot

_CELL = np.dtype([("baskets", np.int32), ("bound", np.int32)])
_ABOVE_THE_MEAN = 1.5
MOST_BYTES = 128 << 20
_SPARE_IDS = 32
_UNITS_IN_THE_TOTAL = 1 << 28
_DRIFT = 3
"""How far the window's total may move before the unit is too coarse, or a cell could overflow."""
_MOST_INDEXES = 128
_LINES_FOR_THREADS = 10_000
_NO_ROW = -1


class Cells(NamedTuple):
    sums: Records
    """By row and item. A single item has only commoner ones in its row, so each pair stands once."""
    peaks: NDArray[np.int32]
    """No cell of a row has a higher bound than this, so most rows need not be read."""
    unit: float
    """In millionths."""
    least: int
    """The baskets that a companion needs."""

    @classmethod
    def empty(cls, rows: int, items: int, unit: float, least: int) -> Self:
        """A row takes no memory until it is written to."""
        sums = records(rows * items, _CELL, zeroed=True).reshape(rows, items)
        return cls(sums, np.zeros(rows, np.int32), unit, least)

    def clear(self, rows: NDArray[np.int64]) -> None:
        self.sums.view(np.int64)[rows] = self.peaks[rows] = 0


class Asked(NamedTuple):
    """Bundles whose companions are wanted, with a row for each."""

    bundles: Bundles
    rows: NDArray[np.int64]
    weights: NDArray[np.float64]
    held: NDArray[np.int32]


@kernel
def add_baskets(
    index: Index, sign: int, bundles: Bundles, at: NDArray[np.int64], room: NDArray[np.uint32], cells: Cells
) -> int:
    """Add the index's baskets to the bundles' rows, which are `at`. A sign of -1 takes them away.

    Return how many more cells then have enough baskets.
    """
    rows, per_unit, crossed = index.rows, 1 / cells.unit, 0
    edge = cells.least - (sign > 0)
    for number in range(len(bundles)):
        bundle, sums, peak = bundles[number], cells.sums[at[number]], cells.peaks[at[number]]
        rarest = np.int64(bundle[0]) if len(bundle) == 1 else -1
        holders = room[: list_holders(index, bundle, room)]
        for step in range(len(holders)):
            fetch_ahead(rows, holders, step)
            basket = holders[step]
            most, rest = bounds_in(rows, basket, bundle)
            member = len(bundle) - 1
            for place in range(rows.starts[basket + 1] - 1, rows.starts[basket] - 1, -1):
                item = rows.items[np.uint64(place)]
                if item == bundle[member]:
                    if rarest >= 0:
                        break
                    member = max(member - 1, 0)
                    continue
                cell = sums[item]
                crossed += cell.baskets == edge
                cell.baskets += sign
                cell.bound += sign * (np.int64(min(most, rest + rows.gains[np.uint64(place)]) * per_unit) + 1)
                peak = max(peak, cell.bound)
        cells.peaks[at[number]] = peak
    return sign * crossed


@loose_kernel
def read(
    cells: Cells, asked: Asked, first: int, singles: NDArray[np.int32], least_bound: float, found: Companions
) -> tuple[int, int]:
    """Go on from bundle `first` until `found` is full. Return the next bundle and the rows written."""
    items, count = cells.sums.shape[1], 0
    enough = np.int32(min(max(least_bound / cells.unit, 1.0), 2.0**30))
    for number in range(first, len(asked.bundles)):
        if count + items > len(found.item):
            return number, count
        bundle, row = asked.bundles[number], asked.rows[number]
        if cells.peaks[row] < enough:
            continue
        sums, weights, held = cells.sums[row], asked.weights[number], asked.held[number]
        usual, peak = _usual_weight(weights, held), np.int32(0)
        for item in span(bundle[0] + 1 if len(bundle) == 1 else 0, items):
            cell = sums[item]
            peak = max(peak, cell.bound)
            if cell.bound < enough or cell.baskets < cells.least:
                continue
            # The bands of these baskets are not kept. No band has more of them than the bundle or the item.
            weight = usual * cell.baskets
            for band in span(0, len(weights)):
                weight += max(weights[band] - usual, 0.0) * min(held[band], singles[item, band], cell.baskets)
            found.bundle[count], found.item[count], found.baskets[count] = number, item, cell.baskets
            found.weight[count], found.bound[count] = weight, cell.bound * cells.unit
            count += 1
        cells.peaks[row] = peak
    return len(asked.bundles), count


@helper
def _usual_weight(weights: NDArray[np.float64], held: NDArray[np.int32]) -> Any:
    """Any value gives a bound, and one that few baskets pass gives a tight one."""
    total, baskets = 0.0, 1.0
    for band in span(0, len(weights)):
        total += weights[band] * held[band]
        baskets += held[band]
    return _ABOVE_THE_MEAN * total / baskets


class TooLargeError(Exception):
    """The cells would take more memory than they are allowed."""


class _Level:
    """The bundles of one length that have been asked for."""

    def __init__(self, length: int, width: int) -> None:
        self.bundles: Bundles = np.zeros((0, length), np.uint32)
        self.spread = Spread(np.zeros((0, width), np.int32), np.zeros((0, width), np.int32), np.zeros(0))
        self.rows = np.zeros(0, np.int64)
        """Each one's row of cells, once its companions have been asked for."""
        self.is_in_use = np.zeros(0, np.bool_)
        self._places: dict[bytes, int] = {}

    def places(self, bundles: Bundles) -> NDArray[np.intp]:
        """-1 for one that is not held."""
        return np.fromiter(map(self._places.get, keys_of(bundles), repeat(-1)), np.intp, len(bundles))

    def add(self, bundles: Bundles, spread: Spread) -> None:
        self._places.update(zip(keys_of(bundles), count(len(self.bundles))))
        self.bundles = np.concatenate([self.bundles, bundles])
        self.spread = Spread.joined([self.spread, spread])
        self.rows = np.append(self.rows, np.full(len(bundles), _NO_ROW))
        self.is_in_use = np.append(self.is_in_use, np.ones(len(bundles), np.bool_))

    def drop_unused(self) -> NDArray[np.int64]:
        """Forget those that were not asked for since the last call, and return the rows that they had."""
        keep = self.is_in_use
        freed: NDArray[np.int64] = self.rows[~keep & (self.rows != _NO_ROW)]
        self.bundles, self.rows = self.bundles[keep], self.rows[keep]
        self.spread = Spread._make(column[keep] for column in self.spread)
        self._places = dict(zip(keys_of(self.bundles), count()))
        self.is_in_use = np.zeros(len(self.bundles), np.bool_)
        return freed


class CarriedCounts:
    """Spreads are exact. A companion's weight and upper bound are bounds, as the search allows."""

    def __init__(self, snapshot: Snapshot, longest: int, min_baskets: int) -> None:
        items = len(snapshot.names) + len(snapshot.names) // 32 + _SPARE_IDS
        rows = min(MOST_BYTES // (8 * items), 64 * items)
        if rows < 2 * items:
            raise TooLargeError
        popularity = np.zeros(items, np.int64)
        popularity[: len(snapshot.names)] = snapshot.sums.item_baskets[: len(snapshot.names)]
        self.ids = np.argsort(popularity, kind="stable")
        """The window's id for each item's number. Every id has one, so the numbers outlast the round."""
        self.least_bound = 0.0
        """`companions` leaves out those that cannot earn this much."""
        self.pairs = 0
        """How many meet in `min_baskets` baskets or more."""
        self._numbers = np.argsort(self.ids).astype(np.int32).repeat(snapshot.shapes.width)
        self._longest, self._total, self._segments = longest, snapshot.total, snapshot.segments
        index = self._index(snapshot.segments)
        self._indexes = [(index, 1)]
        """With their signs, they add up to the window. Only what is new is counted over them."""
        self._band_of = bands(4 * index.largest_basket() + 64)
        self.baskets = index.baskets_by_band(self._band_of)
        self._levels = {length: _Level(length, len(self.baskets)) for length in range(1, longest + 1)}
        self._cells = Cells.empty(rows, items, snapshot.total / _UNITS_IN_THE_TOTAL, min_baskets)
        self._free_rows = list(range(rows))[::-1]
        self._give_rows(*self._hold(np.arange(items, dtype=np.uint32)[:, None]))

    def slide(self, snapshot: Snapshot, threads: int) -> bool:
        """Move on to a later snapshot. False if that does not fit, and then the counts are of no more use."""
        if len(snapshot.names) > len(self.ids) or not 1 / _DRIFT < snapshot.total / self._total < _DRIFT:
            return False
        came, went = changes(self._segments, snapshot.segments)
        changed = [(self._index(went), -1), (self._index(came), 1)]
        if changed[1][0].largest_basket() >= len(self._band_of):
            return False
        changed = [(index, sign) for index, sign in changed if len(index.rows.sizes)]
        self._indexes += changed
        self.baskets += sum(sign * index.baskets_by_band(self._band_of) for index, sign in changed)
        with ThreadPoolExecutor(threads) as pool:
            each_of = pool.map if sum(len(index.lists) for index, _ in changed) >= _LINES_FOR_THREADS else map
            list(each_of(partial(self._update, changed), self._levels.values()))
        self._segments = snapshot.segments
        moved = sum(len(index.rows.sizes) for index, _ in self._indexes[1:])
        if moved > snapshot.baskets or len(self._indexes) > _MOST_INDEXES:
            self._indexes.clear()  # First, so that two whole indexes are never held.
            self._indexes.append((self._index(snapshot.segments), 1))
            for level in list(self._levels.values())[1:]:  # Single items stay, for the number of pairs.
                self._cells.clear(freed := level.drop_unused())
                self._free_rows += freed.tolist()
        return True

    def spread(self, bundles: Bundles, *, with_gain: bool = False) -> Spread:
        level, places = self._hold(bundles)
        return Spread._make(column[places] for column in level.spread)

    def companions(self, bundles: Bundles, weights: NDArray[np.float64], least: int) -> Iterator[Companions]:
        assert least == self._cells.least
        level, places = self._hold(bundles)
        self._give_rows(level, places)
        asked = Asked(level.bundles[places], level.rows[places], weights, level.spread.held[places])
        singles = self._levels[1].spread.held
        found, done = Companions.with_room_for(len(self.ids)), 0
        while done < len(bundles):
            done, rows = read(self._cells, asked, done, singles, self.least_bound, found)
            yield Companions._make(column[:rows] for column in found)

    def _hold(self, bundles: Bundles) -> tuple[_Level, NDArray[np.intp]]:
        """Where the bundles stand in their level. They must be distinct."""
        level = self._levels[bundles.shape[1]]
        places = level.places(bundles)
        if (is_new := places < 0).any():
            new = bundles[is_new]
            places[is_new] = len(level.bundles) + np.arange(len(new))
            total = counting.spread(self._indexes[0][0], new, self._band_of, with_gain=new.shape[1] > 1)
            for index, sign in self._indexes[1:]:
                self._add_spread(index, sign, new, total)
            level.add(new, total)
        level.is_in_use[places] = True
        return level, places

    def _give_rows(self, level: _Level, places: NDArray[np.intp]) -> None:
        new = places[level.rows[places] == _NO_ROW]
        if len(new) > len(self._free_rows):
            raise TooLargeError
        level.rows[new] = [self._free_rows.pop() for _ in new]
        for index, sign in self._indexes if len(new) else ():
            self._add_baskets(index, sign, level, new)

    def _update(self, changed: list[tuple[Index, int]], level: _Level) -> None:
        for index, sign in changed if len(level.bundles) else ():
            self._add_spread(index, sign, level.bundles, level.spread)
            self._add_baskets(index, sign, level, np.flatnonzero(level.rows != _NO_ROW))

    def _add_spread(self, index: Index, sign: int, bundles: Bundles, total: Spread) -> None:
        room = counting.room_for_holders(index)
        counting.add_spread(index, sign, bundles, self._band_of, bundles.shape[1] > 1, room, total)

    def _add_baskets(self, index: Index, sign: int, level: _Level, places: NDArray[np.intp]) -> None:
        room = counting.room_for_holders(index)
        more = add_baskets(index, sign, level.bundles[places], level.rows[places], room, self._cells)
        if level is self._levels[1]:
            self.pairs += more

    def _index(self, segments: Sequence[Segment]) -> Index:
        return Index.of(segments, self._numbers, self._longest)

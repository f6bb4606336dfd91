"""Counts that follow a window: what has been asked for once is kept up from the baskets that come and go."""

from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import count, repeat

import numpy as np
from numpy.typing import NDArray

from fuimd.together import counting
from fuimd.together.carried.cells import Asked, Cells, add_baskets, read
from fuimd.together.chance import bands
from fuimd.together.counting import Bundles, Companions, Spread
from fuimd.together.index import Index
from fuimd.window.running_totals import keys_of
from fuimd.window.segment import Segment
from fuimd.window.segment_list import changes
from fuimd.window.snapshot import Snapshot

MOST_BYTES = 128 << 20
_SPARE_IDS = 32
_UNITS_IN_THE_TOTAL = 1 << 28
_DRIFT = 3
"""How far the window's total may move before the unit is too coarse, or a cell could overflow."""
_MOST_INDEXES = 128
_LINES_FOR_THREADS = 10_000
_NO_ROW = -1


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
    """Spreads are exact. A companion's weight and reach are bounds, as the search allows."""

    def __init__(self, snapshot: Snapshot, longest: int, min_baskets: int) -> None:
        items = len(snapshot.names) + len(snapshot.names) // 32 + _SPARE_IDS
        rows = min(MOST_BYTES // (8 * items), 64 * items)
        if rows < 2 * items:
            raise TooLargeError
        popularity = np.zeros(items, np.int64)
        popularity[: len(snapshot.names)] = snapshot.sums.item_baskets[: len(snapshot.names)]
        self.ids = np.argsort(popularity, kind="stable")
        """The window's id for each item's number. Every id has one, so the numbers outlast the round."""
        self.least_reach = 0.0
        """`companions` leaves out those that cannot earn this much."""
        self.pairs = 0
        """How many meet in `min_baskets` baskets or more."""
        self._numbers = np.argsort(self.ids).astype(np.int32).repeat(snapshot.shapes.width)
        self._longest, self._total, self._segments = longest, snapshot.total, snapshot.segments
        index = self._index(snapshot.segments)
        self._indexes = [(index, 1)]
        """With their signs, they add up to the window. Only what is new is counted over them."""
        self._band_of = bands(4 * int(index.rows.sizes.max(initial=0)) + 64)
        self.baskets = self._by_band(index)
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
        if changed[1][0].rows.sizes.max(initial=0) >= len(self._band_of):
            return False
        changed = [(index, sign) for index, sign in changed if len(index.rows.sizes)]
        self._indexes += changed
        self.baskets += sum(sign * self._by_band(index) for index, sign in changed)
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
            done, rows = read(self._cells, asked, done, singles, self.least_reach, found)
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

    def _by_band(self, index: Index) -> NDArray[np.int64]:
        return np.bincount(self._band_of[index.rows.sizes], minlength=int(self._band_of[-1]) + 1)

"""The counts that the search for bundles asks for, over baskets in this process or on workers."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from fuimd.together import counting
from fuimd.together.chance import bands
from fuimd.together.counting import Bundles, Companions, Spread
from fuimd.together.index import Index
from fuimd.window.executors import LOCAL, Cancelled, by_executor
from fuimd.window.snapshot import Snapshot

_LINES_FOR_THREADS, _BUNDLES_FOR_THREADS = 100_000, 32
_CELLS_AT_ONCE = 1 << 19
_BASKETS_FOR_THREADS = 10_000
_COMPANIONS_PER_BASKET = 40


class Counts(Protocol):
    """It gives the counts of counting.py, for baskets that are here, on workers, or carried."""

    baskets: NDArray[np.int64]
    """By band."""

    def spread(self, bundles: Bundles, *, with_gain: bool = False) -> Spread: ...

    def companions(
        self, bundles: Bundles, weights: NDArray[np.float64], least: int
    ) -> Iterator[Companions]: ...


class LocalCounts:
    def __init__(self, index: Index, pool: ThreadPoolExecutor | None, threads: int, largest: int = 0) -> None:
        """`largest` is the size of the largest basket, where that may be in another part."""
        self._index, self._band_of = index, bands(max(largest, index.largest_basket()))
        self._map = pool.map if pool else map
        self._threads = threads if len(index.lists) >= _LINES_FOR_THREADS else 1
        self.baskets = index.baskets_by_band(self._band_of)

    def spread(self, bundles: Bundles, *, with_gain: bool = False) -> Spread:
        def share(some: Bundles) -> Spread:
            return counting.spread(self._index, some, self._band_of, with_gain=with_gain)

        step = self._threads if len(bundles) >= _BUNDLES_FOR_THREADS else 1
        if step == 1:
            return share(bundles)
        shares = self._map(share, [bundles[first::step] for first in range(step)])
        order = np.argsort(np.concatenate([np.arange(first, len(bundles), step) for first in range(step)]))
        return Spread._make(np.concatenate(columns)[order] for columns in zip(*shares, strict=True))

    def companions(self, bundles: Bundles, weights: NDArray[np.float64], least: int) -> Iterator[Companions]:
        # Taking turns evens the threads out, since bundles come from rare to common.
        step = self._threads if len(bundles) >= _BUNDLES_FOR_THREADS else 1
        shares = [
            counting.companions(self._index, bundles[first::step], weights[first::step], self._band_of, least)
            for first in range(step)
        ]
        each_of = self._map if step > 1 else map
        while any(pieces := list(each_of(lambda share: next(share, None), shares))):
            for first, piece in enumerate(pieces):
                if piece:
                    yield piece._replace(bundle=piece.bundle * step + first)


@contextmanager
def counts_of(
    snapshot: Snapshot,
    ids: NDArray[np.intp],
    longest: int,
    threads: int = 1,
    cancelled: Cancelled = lambda: False,
) -> Iterator[Counts]:
    """Counts of the items with these ids, rarest first, for bundles of up to `longest` items."""
    numbers = np.full(len(snapshot.sums.item_baskets), -1, np.int32)
    numbers[ids] = np.arange(len(ids))
    numbers = numbers.repeat(snapshot.shapes.width)
    if all(each.executor is LOCAL for each in snapshot.segments):
        with ThreadPoolExecutor(threads) as pool:
            each_of = pool.map if threads > 1 and snapshot.baskets >= _BASKETS_FOR_THREADS else map
            yield LocalCounts(Index.of(snapshot.segments, numbers, longest, each_of), pool, threads)
    else:
        executors = by_executor(snapshot.segments).items()
        indexes = [
            (executor, executor.submit(Index.of, segments, numbers, longest))
            for executor, segments in executors
        ]

        def at_each(function: Callable[..., Any], *arguments: Any) -> Iterator[Any]:
            tasks = [executor.submit(function, index, *arguments) for executor, index in indexes][::-1]
            while tasks:  # Popped, so that only one part's answer is here at a time.
                yield tasks.pop().result(cancelled)

        yield _SummedCounts(at_each, snapshot.sums.item_baskets[ids])


class _SummedCounts:
    def __init__(self, at_each: Callable[..., Iterator[Any]], holders: NDArray[np.int32]) -> None:
        self._at_each, self._holders = at_each, holders
        self._largest = max(at_each(Index.largest_basket))
        self.baskets: NDArray[np.int64] = np.sum(
            list(at_each(Index.baskets_by_band, bands(self._largest))), axis=0
        )

    def spread(self, bundles: Bundles, *, with_gain: bool = False) -> Spread:
        parts = self._at_each(_spread, self._largest, bundles, with_gain)
        total: Spread = next(parts)
        for part in parts:
            total = Spread(total.held + part.held, total.room + part.room, total.gain + part.gain)
        return total

    def companions(self, bundles: Bundles, weights: NDArray[np.float64], least: int) -> Iterator[Companions]:
        """An item may be rare in each part, so the parts report all, a few bundles at a time."""
        items = len(self._holders)
        cells = np.minimum(
            self._holders[bundles[:, 0]].astype(np.int64) * _COMPANIONS_PER_BASKET, items
        ).cumsum()
        for some in np.split(np.arange(len(bundles)), np.flatnonzero(np.diff(cells // _CELLS_AT_ONCE)) + 1):
            total = Companions.empty(0)
            for part in self._at_each(_companions, self._largest, bundles[some], weights[some]):
                total = _added(total, part, items)
            keep = total.baskets >= least
            total = total._replace(bundle=some[total.bundle].astype(np.int32))
            yield Companions._make(column[keep] for column in total)


def _joined(pieces: list[Companions]) -> Companions:
    return Companions._make(map(np.concatenate, zip(*pieces, strict=True)))


def _added(first: Companions, second: Companions, items: int) -> Companions:
    both = _joined([first, second])
    keys = both.bundle.astype(np.int64) * items + both.item
    order = np.argsort(keys, kind="stable")  # Each of the two is in order already, which this sort sees.
    starts = np.flatnonzero(np.diff(keys[order], prepend=-1))
    sums = (np.add.reduceat(column[order], starts, dtype=column.dtype) for column in both[2:])
    return (
        Companions._make([both.bundle[order[starts]], both.item[order[starts]], *sums]) if len(keys) else both
    )


def _spread(index: Index, largest: int, bundles: Bundles, with_gain: bool) -> Spread:
    return LocalCounts(index, None, 1, largest).spread(bundles, with_gain=with_gain)


def _companions(index: Index, largest: int, bundles: Bundles, weights: NDArray[np.float64]) -> Companions:
    pieces = [Companions.empty(0)]
    for piece in LocalCounts(index, None, 1, largest).companions(bundles, weights, 1):
        order = np.argsort(piece.bundle.astype(np.int64) << 32 | piece.item)
        pieces.append(Companions._make(column[order] for column in piece))
    return _joined(pieces)

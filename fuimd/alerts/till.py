"""The till's own lines for the few goods that alerts are about, from which every figure in words comes."""

from bisect import bisect_left
from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import compress, count
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fuimd.alerts.stores import ByStore, Columns
from fuimd.alerts.stretches import Stretch
from fuimd.model.result import FuzzyItem
from fuimd.window.compiled import kernel, span
from fuimd.window.executors import by_executor
from fuimd.window.segment import Entries, Segment
from fuimd.window.segment_list import changes
from fuimd.window.snapshot import Snapshot
from fuimd.window.tally import Range, Wanted, count_in_ranges

_BASKET_BITS, _FAR = 16, 1 << 62
_NO_LINES = (*np.zeros((3, 0), np.int64), np.zeros(0, np.int32), *np.zeros((2, 0)))


class Sales(NamedTuple):
    """A row for each basket that holds all of some items. Money and quantities are in whole millionths."""

    basket: NDArray[np.int64]
    """A rising number that tells the basket from all others."""
    position: NDArray[np.int64]
    store: NDArray[np.int32]
    quantities: NDArray[np.float64]
    amounts: NDArray[np.float64]
    """It has a column for each item, as `quantities` has."""

    def take(self, rows: NDArray[np.intp]) -> "Sales":
        return Sales._make([column.take(rows, axis=0) for column in list[Any](self)])

    def within(self, ranges: Sequence[Range], stores: Columns = ()) -> "Sales":
        rows = np.empty(len(self.position) * len(ranges) + 1, np.intp)
        rows = rows[: _rows_in(self.position, np.array(ranges), rows)]
        return self.take(rows[np.isin(self.store[rows], stores, kind="table")] if stores else rows)


class Lines:
    """The lines of some items in a run of segments, kept up as segments come and go.

    It is only a cache. An id that is recycled does no harm, since its old lines have all gone by then.
    """

    def __init__(self) -> None:
        self.by_item: dict[int, Sales] = {}
        self._numbers: dict[Segment, int] = {}
        self._count = count()

    def follow(self, segments: Sequence[Segment], items: set[int], width: int) -> None:
        """Hold these items' lines in these segments, and no others."""
        came, went = changes(list(self._numbers), segments)
        gone = np.array([*sorted(map(self._numbers.pop, went)), _FAR])
        self._numbers.update(zip(came, self._count, strict=False))
        held = {item: self.by_item[item] for item in sorted(items & self.by_item.keys())}
        for item, new in self._read(came, list(held), width).items() if came or went else ():
            is_kept = gone[gone.searchsorted(numbers := held[item].basket >> _BASKET_BITS)] != numbers
            kept = held[item].take(is_kept.nonzero()[0])
            held[item] = Sales._make(map(np.concatenate, zip(list[Any](kept), list[Any](new), strict=True)))
        self.by_item = held | self._read(list(self._numbers), sorted(items - held.keys()), width)

    def _read(self, segments: list[Segment], items: list[int], width: int) -> dict[int, Sales]:
        if not items:
            return {}
        tasks = [
            executor.submit(
                _lines_here, group, [self._numbers[each] for each in group], np.array(items), width
            )
            for executor, group in by_executor(segments).items()
        ]
        pieces = [_NO_LINES, *(task.result() for task in tasks)]
        owners, basket, position, store, quantity, amount = map(np.concatenate, zip(*pieces, strict=True))
        order = np.lexsort((basket, owners))
        lines = Sales(basket, position, store, quantity[:, None], amount[:, None]).take(order)
        edges = np.searchsorted(owners[order], range(len(items) + 1)).tolist()
        own = (Sales._make([column[each] for column in lines]) for each in map(slice, edges, edges[1:]))
        return dict(zip(items, own, strict=True))


class Till:
    """One snapshot's window and baseline. It reads no lines until it is asked for sales."""

    def __init__(self, snapshot: Snapshot, lines: Lines, named: Iterable[str] = ()) -> None:
        """The stores that open alerts have `named` may have left the snapshot."""
        self.snapshot, self._lines, self._named = snapshot, lines, named
        self._segments = snapshot.baseline + snapshot.segments
        self._expected: set[int] = set()
        self._read: set[int] = set()
        self._sales: dict[tuple[int, ...], Sales] = {}
        self._touched: dict[tuple[Range, ...], list[Segment]] = {}
        self._trade: dict[Stretch, NDArray[np.int64]] = {}

    @cached_property
    def stores(self) -> list[str]:
        """The stores' names in order, so that no result depends on which of them sent first."""
        return sorted({*self.snapshot.stores, *self._named})

    @cached_property
    def columns(self) -> NDArray[np.int32]:
        """The place in `stores` of each of the snapshot's stores, and then one for an unknown store."""
        place = {name: number for number, name in enumerate(self.stores)}
        return np.array([*map(place.__getitem__, self.snapshot.stores), len(place)], np.int32)

    def columns_of(self, names: Sequence[str]) -> Columns:
        return tuple(bisect_left(self.stores, name) for name in names)

    def expect(self, items: Iterable[FuzzyItem]) -> None:
        """Have the next pass over the segments fetch these items' lines too."""
        self._expected.update(self.snapshot.id_of(each.item) for each in items)

    def sales(self, items: Sequence[FuzzyItem]) -> Sales:
        """The baskets that hold all the items, in any quantities."""
        ids = tuple(self.snapshot.id_of(each.item) for each in items)
        if ids not in self._sales:
            self._sales[ids] = self._joint_sales(ids)
        return self._sales[ids]

    def _joint_sales(self, ids: tuple[int, ...]) -> Sales:
        if not self._read.issuperset(ids):
            self._read |= {*self._expected, *ids}
            self._lines.follow(self._segments, self._read, self.snapshot.shapes.width)
        joint, *others = map(self._lines.by_item.__getitem__, ids)
        for other in others:
            rows = np.searchsorted(other.basket, joint.basket)
            shared = np.flatnonzero(np.append(other.basket, -1)[rows] == joint.basket)
            joint, other = joint.take(shared), other.take(rows[shared])
            quantities, amounts = (np.hstack(each) for each in zip(joint[3:], other[3:], strict=True))
            joint = joint._replace(quantities=quantities, amounts=amounts)
        return joint._replace(store=self.columns[joint.store])

    def in_regions(self, items: Sequence[FuzzyItem], sales: Sales) -> Sales:
        """Of the items' sales, those in which each has a degree above 0 in its region."""
        shapes = self.snapshot.shapes
        inside = np.ones(len(sales.basket), np.bool_)
        for item, quantity in zip(items, sales.quantities.T, strict=True):
            names = [each.name for each in shapes.membership.regions_of(item.item)]
            if item.region not in names:  # The membership has changed since its alert opened.
                return sales.take(np.zeros(0, np.intp))
            shape = shapes.points[shapes.of_item.get(item.item, 0)]
            start, full_from, full_to, end = shape[names.index(item.region)]
            inside &= ((quantity > start) | (quantity >= full_from)) & (
                (quantity < end) | (quantity <= full_to)
            )
        return sales if inside.all() else sales.take(inside.nonzero()[0])

    def count(
        self,
        wanted: Wanted,
        groups: tuple[tuple[Range, ...], ...],
        columns: NDArray[np.int32],
        width: int = 1,
    ) -> NDArray[np.int32]:
        """As `count_in_ranges`, over the segments that the ranges touch."""
        return count_in_ranges(self._touching(sum(groups, ())), wanted, groups, columns, width)

    def trade(self, stretch: Stretch) -> NDArray[np.int64]:
        """All baskets by store: a row for the stretch, and then one for each earlier week."""
        if stretch not in self._trade:
            ranges = stretch.now, *stretch.earlier
            bounds, counts = np.array(ranges), np.zeros((len(ranges), len(self.stores) + 1), np.int64)
            for each in self._touching(ranges):
                baskets = each.baskets
                _count_by_store(baskets.position, each.span, baskets.store, self.columns, bounds, counts)
            self._trade[stretch] = counts
        return self._trade[stretch]

    def by_store(self, sales: Sales, stretch: Stretch) -> ByStore:
        own = np.zeros_like(trade := self.trade(stretch))
        columns, bounds = np.arange(trade.shape[1], dtype=np.int32), np.array([stretch.now, *stretch.earlier])
        _count_by_store(sales.position, (-_FAR, _FAR), sales.store, columns, bounds, own)
        return ByStore(own, trade)

    def has_trade(self, stretch: Stretch) -> bool:
        """Whether it has a basket. A stretch ends with the window, so the latest basket tells."""
        return any(each.span[1] >= stretch.now[0] for each in reversed(self._segments))

    def baskets_in(self, start: int, end: int) -> tuple[NDArray[np.int64], NDArray[np.int32]]:
        """The positions and stores of all baskets in a range."""
        found = [(each.baskets.position, each.baskets.store) for each in self._touching(((start, end),))]
        positions, stores = map(np.concatenate, zip(_NO_LINES[2:4], *found, strict=True))
        is_inside = (start <= positions) & (positions < end)
        return positions[is_inside], self.columns.take(stores[is_inside])

    def _touching(self, ranges: tuple[Range, ...]) -> list[Segment]:
        if ranges not in self._touched:
            (least, greatest), (starts, ends) = self._spans, np.array(ranges).T
            touched = ((least < ends) & (starts <= greatest)).any(axis=1).tolist()
            self._touched[ranges] = list(compress(self._segments, touched))
        return self._touched[ranges]

    @cached_property
    def _spans(self) -> NDArray[np.int64]:
        return np.array([each.span for each in self._segments], np.int64).reshape(-1, 2).T[:, :, None]


def _lines_here(
    segments: Sequence[Segment], numbers: list[int], items: NDArray[np.int64], width: int
) -> tuple[NDArray[Any], ...]:
    """The lines of the items: for each, its item's index, and then the columns of `Sales`."""
    firsts = np.stack([items * width, (items + 1) * width]).astype(np.int32)
    bounds = [each.starts[each.fuzzy_items.searchsorted(firsts)] for each in segments]
    starts, ends = np.hstack(bounds).sum(axis=1).tolist()
    found, size = tuple(np.empty(ends - starts, each.dtype) for each in _NO_LINES), 0
    for each, number, own in zip(segments, numbers, bounds, strict=True):
        size = _list_lines(own, each.entries, each.baskets.position, each.baskets.store, number, size, found)
    return tuple(column[:size] for column in found)


@kernel
def _list_lines(
    bounds: NDArray[np.int32],
    entries: Entries,
    positions: NDArray[np.int64],
    stores: NDArray[np.int32],
    number: int,
    size: int,
    found: tuple[NDArray[Any], ...],
) -> int:
    """Write one segment's lines from row `size` on, and return the rows in use."""
    owner, basket, position, store, quantity, amount = found
    for item in range(bounds.shape[1]):
        for entry in span(bounds[0, item], bounds[1, item]):
            holder, value = entries.basket[entry], entries.value[entry]
            owner[size], basket[size] = item, number << _BASKET_BITS | np.int64(holder)
            position[size], store[size] = positions[holder], stores[holder]
            quantity[size], amount[size] = entries.quantity[value], entries.amount[value]
            size += entries.leads[value]
    return size


@kernel
def _rows_in(positions: NDArray[np.int64], ranges: NDArray[np.int64], rows: NDArray[np.intp]) -> int:
    size = 0
    for which in range(len(ranges)):
        for row in range(len(positions)):
            rows[size] = row
            size += ranges[which, 0] <= positions[row] < ranges[which, 1]
    return size


@kernel
def _count_by_store(
    positions: NDArray[np.int64],
    extremes: tuple[int, int],
    stores: NDArray[np.int32],
    columns: NDArray[np.int32],
    ranges: NDArray[np.int64],
    counts: NDArray[np.int64],
) -> None:
    for which in range(len(ranges)):
        start, end = ranges[which, 0], ranges[which, 1]
        for row in range(len(positions) * (extremes[0] < end and start <= extremes[1])):
            if start <= positions[row] < end:
                counts[which, columns[stores[row]]] += 1

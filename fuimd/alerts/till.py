"""The till's own lines for the few goods that alerts are about, from which every figure in words comes."""

from bisect import bisect_left
from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import count
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fuimd.alerts.stores import ByStore, Columns
from fuimd.alerts.stretches import Stretch
from fuimd.model.result import FuzzyItem
from fuimd.window.homes import by_home
from fuimd.window.range_counts import Range, count_in_ranges
from fuimd.window.running_totals import changes
from fuimd.window.segment import Segment
from fuimd.window.snapshot import Snapshot
from fuimd.window.tally import Wanted

_BASKET_BITS = 16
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

    def take(self, rows: NDArray[Any] | slice) -> "Sales":
        return Sales._make(column[rows] for column in self)

    def within(self, ranges: Sequence[Range], stores: Columns = ()) -> "Sales":
        rows = np.concatenate([self.rows_in(each) for each in ranges])
        return self.take(rows[np.isin(self.store[rows], stores)] if stores else rows)

    def rows_in(self, positions: Range) -> NDArray[np.intp]:
        return np.flatnonzero((positions[0] <= self.position) & (self.position < positions[1]))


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
        gone = [self._numbers.pop(each) for each in went]
        self._numbers.update(zip(came, self._count, strict=False))
        known = sorted(items & self.by_item.keys())
        more = self._read(came, known, width)
        for item in known:
            old = self.by_item[item]
            kept = old.take(np.isin(old.basket >> _BASKET_BITS, gone, invert=True)) if gone else old
            more[item] = Sales._make(
                map(np.concatenate, zip(list[Any](kept), list[Any](more[item]), strict=True))
            )
        self.by_item = more | self._read(list(self._numbers), sorted(items - more.keys()), width)

    def _read(self, segments: list[Segment], items: list[int], width: int) -> dict[int, Sales]:
        if not items:
            return {}
        tasks = [
            home.submit(_lines_here, group, [self._numbers[each] for each in group], np.array(items), width)
            for home, group in by_home(segments).items()
        ]
        pieces = [_NO_LINES, *(piece for task in tasks for piece in task.result())]
        owners, basket, position, store, quantity, amount = map(np.concatenate, zip(*pieces, strict=True))
        order = np.lexsort((basket, owners))
        lines = Sales(basket, position, store, quantity[:, None], amount[:, None]).take(order)
        edges = np.searchsorted(owners[order], range(len(items) + 1)).tolist()
        return dict(zip(items, map(lines.take, map(slice, edges, edges[1:])), strict=True))


class Till:
    """One snapshot's window and baseline. It reads no lines until it is asked for sales."""

    def __init__(self, snapshot: Snapshot, lines: Lines, named: Iterable[str] = ()) -> None:
        """The stores that open alerts have `named` may have left the snapshot."""
        self.snapshot, self._lines, self._named = snapshot, lines, named
        self._segments = snapshot.baseline + snapshot.segments
        self._expected: set[int] = set()
        self._read: set[int] = set()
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

    def id_of(self, item: FuzzyItem) -> int:
        """The item's id whatever the region, or -1 if the snapshot does not know it."""
        shapes = self.snapshot.shapes
        found = self.snapshot.find(item.item, shapes.membership.regions_of(item.item)[0].name)
        return -1 if found is None else found // shapes.width

    def expect(self, items: Iterable[FuzzyItem]) -> None:
        """Have the next pass over the segments fetch these items' lines too."""
        self._expected.update(map(self.id_of, items))

    def sales(self, items: Sequence[FuzzyItem]) -> Sales:
        """The baskets that hold all the items, in any quantities."""
        ids = list(map(self.id_of, items))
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
                return sales.take(slice(0))
            shape = shapes.points[shapes.of_item.get(item.item, 0)]
            start, full_from, full_to, end = shape[names.index(item.region)]
            inside &= ((quantity > start) | (quantity >= full_from)) & (
                (quantity < end) | (quantity <= full_to)
            )
        return sales if inside.all() else sales.take(inside)

    def count(
        self,
        wanted: Wanted,
        groups: tuple[tuple[Range, ...], ...],
        columns: NDArray[np.int32],
        width: int = 1,
    ) -> NDArray[np.int32]:
        """As `count_in_ranges`, over the segments that the ranges touch."""
        least, greatest = self._spans[:, :, None]
        starts, ends = np.array([each for group in groups for each in group]).T
        touched = np.flatnonzero(((least < ends) & (starts <= greatest)).any(axis=1)).tolist()
        return count_in_ranges([self._segments[each] for each in touched], wanted, groups, columns, width)

    def trade(self, stretch: Stretch) -> NDArray[np.int64]:
        """All baskets by store: a row for the stretch, and then one for each earlier week."""
        if stretch not in self._trade:
            stores = (self.baskets_in(*each)[1] for each in (stretch.now, *stretch.earlier))
            self._trade[stretch] = np.array(
                [np.bincount(each, minlength=len(self.stores) + 1) for each in stores]
            )
        return self._trade[stretch]

    def has_trade(self, stretch: Stretch) -> bool:
        """Whether it has a basket. A stretch ends with the window, so the latest basket tells."""
        return bool((self._spans[1] >= stretch.now[0]).any())

    def baskets_in(self, start: int, end: int) -> tuple[NDArray[np.int64], NDArray[np.int32]]:
        """The positions and stores of all baskets in a range."""
        found, (least, greatest) = [(_NO_LINES[2], _NO_LINES[3])], self._spans
        for index in np.flatnonzero((least < end) & (start <= greatest)).tolist():
            position, store = (baskets := self._segments[index].baskets).position, baskets.store
            is_inside = start <= least[index] and greatest[index] < end
            rows = slice(None) if is_inside else (start <= position) & (position < end)
            found.append((position[rows], store[rows]))
        positions, stores = map(np.concatenate, zip(*found, strict=True))
        return positions, self.columns.take(stores)

    @cached_property
    def _spans(self) -> NDArray[np.int64]:
        return np.array([each.span for each in self._segments], np.int64).reshape(-1, 2).T

    def by_store(self, sales: Sales, stretch: Stretch) -> ByStore:
        trade, ranges = self.trade(stretch), (stretch.now, *stretch.earlier)
        own = [np.bincount(sales.store[sales.rows_in(each)], minlength=trade.shape[1]) for each in ranges]
        return ByStore(own[0], trade[0], np.array(own[1:]), trade[1:])


def _lines_here(
    segments: Sequence[Segment], numbers: list[int], items: NDArray[np.int64], width: int
) -> list[tuple[NDArray[Any], ...]]:
    """For each segment, the lines of the items, whose ids rise: their item's index, and then as `Sales`."""
    bounds = np.stack([items * width, (items + 1) * width]).astype(np.int32)
    found: list[tuple[NDArray[Any], ...]] = []
    for each, number in zip(segments, numbers, strict=True):
        starts, ends = each.starts[each.fuzzy_items.searchsorted(bounds)]
        lengths, entries = ends - starts, each.entries
        if size := int(lengths.sum()):
            chosen = (ends - lengths.cumsum()).repeat(lengths) + np.arange(size)
            values = entries.value.take(chosen)
            leads = entries.leads.take(values)
            baskets, values = entries.basket.take(chosen[leads]).astype(np.int64), values[leads]
            owners = np.arange(len(items)).repeat(lengths)[leads]
            places = each.baskets.position.take(baskets), each.baskets.store.take(baskets)
            sold = entries.quantity.take(values), entries.amount.take(values)
            found.append((owners, baskets | number << _BASKET_BITS, *places, *sold))
    return found

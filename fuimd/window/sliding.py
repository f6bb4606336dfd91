"""The sliding window."""

from collections.abc import Iterator
from itertools import repeat
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from fuimd.model.basket import BasketTable, TextColumn
from fuimd.model.membership import Membership
from fuimd.window.fuzzify import Shapes, fuzzify
from fuimd.window.item_ids import ItemIds
from fuimd.window.segment import MAX_BASKETS, Baskets, Segment
from fuimd.window.segment_list import Choice, SegmentList
from fuimd.window.snapshot import Snapshot
from fuimd.window.sums import EXACT_BELOW, Sums

_MAX_STORES = 50_000


class Shipper(Protocol):
    def ship(self, segments: list[Segment], baskets: int) -> list[Segment]:
        """The segments of one list, with those that are sealed sent away. The window holds `baskets`."""


class Window:
    """Baskets by position. As the window slides they pass from `ahead` to `live` to `baseline`.

    The running sums cover the live baskets. Adding and expiring a basket cost its own length.
    """

    def __init__(self, shapes: Shapes, shipper: Shipper | None = None) -> None:
        self._shipper = shipper
        self.ahead, self.live, self.baseline = SegmentList(), SegmentList(), SegmentList()
        self._shapes = shapes
        self._items = ItemIds()
        self._stores: dict[str, int] = {}
        self._sums = Sums.empty()
        self._total = self._gross = 0

    @property
    def segments(self) -> list[Segment]:
        return self.baseline.segments + self.live.segments + self.ahead.segments

    def add(self, table: BasketTable, baskets: Baskets) -> None:
        """Take baskets in. They count from the next slide that reaches them."""
        shapes = self._shapes
        if table.stores is not None:
            baskets = baskets._replace(store=self._store_ids(table.stores))
        ids = self._items.intern(table.items.values)
        self._sums = self._sums.with_room(len(self._items.names), shapes.width)
        for segment in segments_of(table, baskets, ids, shapes):
            self._items.hold(segment.fuzzy_items // shapes.width, segment.list_lengths)
            self.ahead.add(segment)
        self._items.sweep(ids)
        self._ship()

    def slide(self, baseline_start: int, start: int, end: int) -> list[Segment]:
        """Make [start, end) live, forget all before `baseline_start`, and return what expired."""
        arrived = [each.entering() for each in self.ahead.take_before(end)]
        self._count(arrived, 1)
        for segment in arrived:
            self.live.add(segment)
        may_have_drifted = self._gross >= EXACT_BELOW / 2
        expired = self.live.take_before(start)
        self._count(expired, -1)
        for segment in expired:
            self.baseline.add(segment)
        if may_have_drifted and expired:
            self._recount()
        for segment in self.baseline.take_before(baseline_start):
            self._forget(segment)
        self._ship()
        return expired

    def remove(self, choose: Choice) -> list[Baskets]:
        """Take out the chosen baskets, wherever they are, and return them.

        It looks through every segment, so call it for many baskets at once.
        """
        removed = []
        for held in (self.ahead, self.live, self.baseline):
            for segment in held.take_out(choose):
                if held is self.live:
                    self._count([segment], -1)
                self._forget(segment)
                removed.append(segment)
        if removed and self._gross + sum(each.money[1] for each in removed) >= EXACT_BELOW / 2:
            self._recount()
        return [each.baskets for each in removed]

    def snapshot(self, stretches: list[tuple[int, int]] | None = None) -> Snapshot:
        """With `stretches` of positions, only those parts of the baseline are in it."""
        if stretches is None:
            baseline = self.baseline.frozen()
        else:
            baseline = tuple(segment for each in stretches for segment in self.baseline.between(*each))
        return Snapshot(
            segments=self.live.frozen(),
            baseline=baseline,
            sums=Sums._make(each.copy() for each in self._sums),
            names=self._items.names.copy(),
            shapes=self._shapes,
            total=float(self._total),
            gross=float(self._gross),
            stores=tuple(self._stores),
            ids=self._items.ids,
        )

    def _store_ids(self, stores: TextColumn) -> NDArray[np.int32]:
        known = self._stores
        # A feed that puts something else there, such as a receipt's number, must not fill the memory.
        ids = [
            known.setdefault(name, len(known)) if len(known) < _MAX_STORES else known.get(name, -1)
            for name in stores.values
        ]
        return np.array([*ids, -1], np.int32)[stores.codes]

    def _count(self, segments: list[Segment], sign: int) -> None:
        if not segments:
            return
        self._sums.update(segments, self._shapes.width, sign)
        self._total += sign * sum(int(each.money[0]) for each in segments)
        self._gross += sign * sum(int(each.money[1]) for each in segments)

    def _ship(self) -> None:
        if self._shipper:
            baskets = len(self.live) + len(self.ahead)
            for held in (self.baseline, self.live, self.ahead):
                held.segments = self._shipper.ship(held.segments, baskets)

    def _forget(self, segment: Segment) -> None:
        ids = segment.fuzzy_items // self._shapes.width
        self._items.hold(ids, -segment.list_lengths)
        self._items.sweep(ids)

    def _recount(self) -> None:
        self._sums = Sums._make(np.zeros_like(each) for each in self._sums)
        self._total = self._gross = 0
        self._count(self.live.segments, 1)


def segments_of(
    table: BasketTable, baskets: Baskets, ids: NDArray[np.int32], shapes: Shapes
) -> Iterator[Segment]:
    """`ids` has the id of each of the table's items."""
    names = table.items.values
    shape_of = np.zeros(len(names), np.int32)
    if shapes.of_item:
        shape_of[:] = list(map(shapes.of_item.get, names, repeat(0)))
    for first in range(0, len(table), MAX_BASKETS):
        starts = table.starts[first : first + MAX_BASKETS + 1]
        lines = slice(starts[0], starts[-1])
        codes = table.items.codes[lines]
        yield fuzzify(
            Baskets._make(column[first : first + MAX_BASKETS].copy() for column in baskets),
            starts - starts[0],
            # Copies have one layout whatever the source, so the kernel is compiled once.
            (ids[codes], shape_of[codes], table.quantities[lines].copy(), table.amounts[lines].copy()),
            shapes.points,
        )


def snapshot_of(table: BasketTable, membership: Membership, shipper: Shipper | None = None) -> Snapshot:
    """The snapshot of a window that holds the whole table."""
    window = Window(Shapes(membership), shipper)
    window.add(table, Baskets.placed(*np.zeros((3, len(table)), np.int64)))
    window.slide(0, 0, 1)
    return window.snapshot()

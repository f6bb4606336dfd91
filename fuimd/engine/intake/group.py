"""One key's window, with what it takes to fill it in batches and to tell retries."""

from collections.abc import Iterable
from typing import NamedTuple, Self

import numpy as np

from fuimd.engine.intake.retries import Retries
from fuimd.engine.kept import journal
from fuimd.engine.kept.chunk import Chunk, Row
from fuimd.engine.state import GroupState
from fuimd.engine.window_rules import WindowRules
from fuimd.model.basket import BasketTable, TextColumn
from fuimd.window.segment import Baskets
from fuimd.window.sliding import Window

# A large batch spreads its fixed cost, but one waits in each of what may be thousands of groups.
_BATCH_LINES_PER_GROUP = 1024
_BATCH_REMOVALS = 8192


class Size(NamedTuple):
    groups: int = 0
    baskets: int = 0
    baseline_baskets: int = 0
    lines: int = 0
    bytes: int = 0

    @classmethod
    def total(cls, sizes: Iterable[Self]) -> Self:
        return cls(*map(sum, zip(*sizes, strict=True)))


class Group:
    """GroupState says what its plain attributes mean."""

    def __init__(self, rules: WindowRules, window: Window) -> None:
        self.window = window
        self.retries = Retries()
        self.partitions: dict[int, int] = {}
        self.added = self.first = self.pending = self.closed = self.time = 0
        self.showing = False
        self._rules = rules
        self._rows: list[Row] = []
        self._removed: dict[int, int] = {}
        """The sales to take out at the next slide, each with the number of rows that had come by then."""
        self._lines = 0
        self._batch_lines = _BATCH_LINES_PER_GROUP if rules.group_by else journal.MAX_LINES

    def state(self, since: int | None, late: int) -> GroupState:
        return GroupState(
            since, late, self.pending, self.showing, self.partitions.copy(), self.added, self.first,
            self.closed, self.time,
        )  # fmt: skip

    def add(self, row: Row, *, replaces: bool = False) -> bool:
        """Return whether the batch is full, in which case the caller should slide."""
        basket, position, identity, partition, _ = row
        self._rows.append(row)
        self._lines += len(basket.items)
        if identity:
            self.retries.put(identity, position)
        if replaces:
            self.partitions.setdefault(partition, position)
        else:
            self.partitions[partition], self.time = position, basket.time
            self.added += 1
            self.pending += 1
        return self._lines >= self._batch_lines

    def add_chunk(self, chunk: Chunk, partition: int) -> None:
        """Like `add`, for new baskets from one partition. The caller should slide."""
        self.load(chunk.lines.table(), chunk.positions, chunk.times, chunk.identities)
        self.retries.put_distinct(chunk.identities, chunk.positions)
        self.partitions[partition], self.time = int(chunk.positions[-1]), int(chunk.times[-1])
        self.added += len(chunk)
        self.pending += len(chunk)

    def remove(self, sale: int) -> None:
        """Take out all the baskets that a sale has had so far."""
        self._removed[sale] = len(self._rows)
        if len(self._removed) >= _BATCH_REMOVALS:
            self._take_out()

    def holds(self, identity: int, position: int) -> bool:
        near = (each for each in self.window.segments if each.span[0] <= position <= each.span[1])
        return any(row[2] == identity for row in self._rows) or any(
            identity in each.baskets.identity for each in near
        )

    def take_batch_from(self, chunk: Chunk) -> None:
        """The chunk ends with this group's last basket, and has no other's. That saves packing them twice."""
        if not self._removed and 0 < (count := len(self._rows)) <= len(chunk):
            chunk = chunk if count == len(chunk) else chunk.take(np.arange(len(chunk) - count, len(chunk)))
            self.load(chunk.lines.table(), chunk.positions, chunk.times, chunk.identities)
            self._rows, self._lines = [], 0

    def load(self, table: BasketTable, *places: np.ndarray) -> None:
        """Put baskets into the window, with their positions, times and identities."""
        self.window.add(table, Baskets.placed(*(each.astype(np.int64, copy=False) for each in places)))

    def slide(self, end: int) -> None:
        """Make the window end just before a position."""
        if self._removed:
            self._take_out()
        self._load_rows(self._rows)
        self._rows, self._lines = [], 0
        self.retries.start, kept_from = self._rules.start_of(end), self._rules.kept_from(end)
        self.window.slide(kept_from, self.retries.start, end)
        if len(self.partitions) > 1:
            newest = min(kept_from, max(self.partitions.values()))
            self.partitions = {each: last for each, last in self.partitions.items() if last >= newest}

    def _take_out(self) -> None:
        removed, self._removed = self._removed, {}
        sales = np.sort(np.fromiter(removed, np.int64, len(removed)))
        self.window.remove(lambda baskets: among(sales, baskets.identity ^ baskets.time) >= 0)
        rows = [
            row for number, row in enumerate(self._rows) if number >= removed.get(row[2] ^ row[0].time, 0)
        ]
        if len(rows) < len(self._rows):
            self._rows, self._lines = [], 0
            self._load_rows(rows)

    def _load_rows(self, rows: list[Row]) -> None:
        if rows:
            baskets, positions, identities, *_ = zip(*rows, strict=True)
            table = BasketTable.from_baskets(list(baskets))
            table.stores = TextColumn.of([each.store for each in baskets])
            self.load(table, *(np.array(each, np.int64) for each in (positions, table.times, identities)))

    def size(self) -> Size:
        window = self.window
        return Size(
            groups=1,
            baskets=len(window.live) + len(window.ahead) + len(self._rows),
            baseline_baskets=len(window.baseline),
            lines=sum(segment.lines for segment in window.segments) + self._lines,
            bytes=sum(segment.nbytes for segment in window.segments),
        )


def among(ordered: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Each value's index in a sorted array that is not empty, or -1."""
    places = np.searchsorted(ordered, values) % len(ordered)
    return np.where(ordered[places] == values, places, -1)

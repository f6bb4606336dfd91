"""What passes through the pipeline: a row for each basket, while the baskets' lines stay in arrays."""

import struct
from collections.abc import Iterator, Sequence
from itertools import count, repeat
from typing import Any, Self

import msgspec
import numpy as np
from xxhash import xxh3_64_intdigest

from fuimd.messages.message import Message
from fuimd.model.basket import Basket, BasketTable, TextColumn
from fuimd.model.errors import BadMessageError
from fuimd.model.units import NO_TIME

NOWHERE = -1
"""The offset of a basket that is not from today's input topic, and the partition of one from a file."""
LOCAL_TIME, STORE_UNKNOWN = 1, 2
"""A row's flags: its message's time named no zone; it was stored by a release that kept no stores."""
_ROWS_AT_ONCE = 4096


class Lines(msgspec.Struct):
    """Basket b owns the rows of `items`, `quantities` and `amounts` from starts[b] up to starts[b + 1]."""

    starts: np.ndarray
    items: TextColumn
    quantities: np.ndarray
    amounts: np.ndarray
    sold: "Lines | None" = None
    """The same baskets before the catalogue changed their lines, with NaN where they gave no amount."""

    @classmethod
    def of(cls, table: BasketTable) -> Self:
        return cls(table.starts, table.items, table.quantities, table.amounts)

    @classmethod
    def of_baskets(cls, baskets: list[Basket], *, with_sold: bool) -> Self:
        lines = cls.of(BasketTable.from_baskets(baskets))
        if with_sold and any(each.sold is not None for each in baskets):
            lines.sold = cls.of(BasketTable.from_baskets(list(map(_as_sold, baskets))))
        return lines

    @classmethod
    def joined(cls, parts: Sequence["Lines"]) -> "Lines":
        if len(parts) == 1:
            return parts[0]
        return cls(
            starts_of(np.concatenate([each.lengths for each in parts])),
            joined_texts([each.items for each in parts]),
            np.concatenate([each.quantities for each in parts]),
            np.concatenate([each.amounts for each in parts]),
            cls.joined([each.sold or each for each in parts]) if any(each.sold for each in parts) else None,
        )

    @property
    def lengths(self) -> np.ndarray:
        return np.asarray(self.starts[1:] - self.starts[:-1])

    def take(self, baskets: np.ndarray | slice) -> Self:
        firsts, ends = self.starts[:-1][baskets], self.starts[1:][baskets]
        starts = starts_of(ends - firsts)
        lines: Any = slice(firsts[0], ends[-1]) if len(firsts) else slice(0)
        if not isinstance(baskets, slice) and (firsts[1:] != ends[:-1]).any():
            lines = np.repeat(firsts - starts[:-1], ends - firsts) + np.arange(starts[-1])
        items, sold = taken_texts(self.items, lines), self.sold and self.sold.take(baskets)
        return type(self)(starts, items, self.quantities[lines], self.amounts[lines], sold)

    def table(self) -> BasketTable:
        return BasketTable(self.starts, self.items, self.quantities, self.amounts)


class Row(msgspec.Struct, gc=False):
    """All that the stages decide by. Its lines are number `index` in `lines`, or else in `basket`."""

    time: int = NO_TIME
    sale: int = 0
    """A hash of its store and id, or 0 if it has no id. With the time, it tells a retry."""
    store: str | None = None
    key: str | None = None
    """Its window's, which is the value of the --group-by field."""
    revision: int | float | None = None
    flags: int = 0
    size: int = 0
    """How many lines it has."""
    lines: Lines | None = None
    index: int = 0
    partition: int = NOWHERE
    offset: int = NOWHERE
    record: Any = None
    """The input record, for its dead letter."""
    arrived: int = 0
    basket: Basket | None = None
    cancelled: bool = False
    outcome: str | None = None
    """Set if it has no lines to mine: "empty", which includes cancellations, "filtered" or "rejected"."""
    problem: BadMessageError | None = None
    part: int = 0
    parts: int = 1
    """With `part`: its place among the baskets that its record gave."""
    position: int | None = None
    """Its sale's place in the window, once it has one."""
    turn: int = 0
    """Its time as the merge takes it."""
    was_held: bool = False
    keep: int = 0
    """For a revision or cancellation: the position until which it is remembered."""

    @classmethod
    def of(cls, basket: Basket, partition: int = NOWHERE, offset: int = NOWHERE) -> Self:
        size = len(basket.items if basket.lines is None else basket.lines)
        return cls(
            basket.time, 0 if basket.id is None else basket.sale(), basket.store, basket.group,
            basket.revision, basket.is_local_time * LOCAL_TIME, size, None, 0, partition, offset, None, 0,
            basket, basket.cancelled, None if size or basket.lines is not None else "empty",
        )  # fmt: skip

    @classmethod
    def of_message(cls, message: Message, parts: int = 1) -> Self:
        if message.basket is None:
            outcome = "rejected" if message.problem else "filtered" if message.filtered else "empty"
            row = cls(partition=message.partition, offset=message.offset, outcome=outcome)
        else:
            row = cls.of(message.basket, message.partition, message.offset)
        row.record, row.arrived, row.problem = message.source, message.arrived, message.problem
        row.part, row.parts = message.part, parts
        return row

    @property
    def clock(self) -> str:
        """The name of the store whose clock gave it its time."""
        return self.store or self.key or ""

    @property
    def is_revision(self) -> bool:
        """Whether it replaces all that its sale had before. A cancellation does so too."""
        return self.revision is not None or self.cancelled


class Batch(msgspec.Struct, kw_only=True):
    """Accepted rows in columns, as a window takes them."""

    keys: TextColumn
    stores: TextColumn
    positions: np.ndarray
    times: np.ndarray
    sales: np.ndarray
    lines: Lines

    @classmethod
    def of(cls, rows: Sequence[Row], *, with_sold: bool = False, **more: Any) -> Self:
        return cls(
            keys=TextColumn.of([row.key for row in rows]),
            stores=TextColumn.of([row.store for row in rows]),
            positions=column([NOWHERE if row.position is None else row.position for row in rows]),
            times=column([row.time for row in rows]),
            sales=column([row.sale for row in rows]),
            lines=_lines_of(rows, with_sold),
            **more,
        )

    def __len__(self) -> int:
        return len(self.positions)

    def select(self, rows: np.ndarray | slice) -> "Batch":
        return Batch(
            keys=taken_texts(self.keys, rows),
            stores=taken_texts(self.stores, rows),
            positions=self.positions[rows],
            times=self.times[rows],
            sales=self.sales[rows],
            lines=self.lines.take(rows),
        )

    def by_key(self) -> Iterator[tuple[str | None, "Batch"]]:
        codes, keys = self.keys.codes, [*self.keys.values, None]
        if len(self) and codes.min() == codes.max():
            yield keys[codes[0]], self
        elif len(self):
            order = np.argsort(codes, kind="stable")
            for rows in np.split(order, np.flatnonzero(np.diff(codes[order])) + 1):
                yield keys[codes[rows[0]]], self.select(rows)


def joined_batches(parts: Sequence[Batch]) -> Batch:
    return Batch(
        keys=joined_texts([each.keys for each in parts]),
        stores=joined_texts([each.stores for each in parts]),
        positions=np.concatenate([each.positions for each in parts]),
        times=np.concatenate([each.times for each in parts]),
        sales=np.concatenate([each.sales for each in parts]),
        lines=Lines.joined([each.lines for each in parts]),
    )


def rows_of_table(table: BasketTable, lines: Lines | None = None) -> Iterator[Row]:
    """The baskets of a file or a frame, perhaps with other lines.

    Each has its number, from 1, as its offset.
    """
    lines, lengths = lines or Lines.of(table), np.diff(table.starts)
    for first in range(0, len(table), _ROWS_AT_ONCE):
        some = slice(first, first + _ROWS_AT_ONCE)
        sizes = lengths[some].tolist()
        ids, stores, keys = (
            TextColumn(each.codes[some], each.values).decode()
            if each
            else list[str | None]([None]) * len(sizes)
            for each in (table.ids, table.stores, table.groups)
        )
        times = repeat(NO_TIME) if table.times is None else table.times[some].tolist()
        yield from map(
            Row, times, sales_of(stores, ids), stores, keys, repeat(None), repeat(0), sizes, repeat(lines),
            count(first), repeat(NOWHERE), count(first + 1),
        )  # fmt: skip


def sales_of(stores: list[str | None], ids: list[str | None]) -> list[int]:
    """Basket.sale for many at once, or 0 for a basket that has no id."""
    return [
        0
        if each is None
        else xxh3_64_intdigest(f"{store or ''}\0{each}".encode("utf-8", "surrogatepass")) >> 1
        for store, each in zip(stores, ids, strict=True)
    ]


def column(numbers: Sequence[float], kind: str = "q") -> np.ndarray:
    """An array of the `struct` module's kind. That takes half as long as numpy does over a list."""
    array = np.empty(len(numbers), np.int64 if kind == "q" else kind)
    struct.pack_into(f"{len(numbers)}{kind}", array.data, 0, *numbers)
    return array


def starts_of(lengths: np.ndarray) -> np.ndarray:
    starts = np.zeros(len(lengths) + 1, np.int64)
    np.cumsum(lengths, out=starts[1:])
    return starts


def among(ordered: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Each value's index in a sorted array that is not empty, or -1."""
    places = np.searchsorted(ordered, values) % len(ordered)
    return np.where(ordered[places] == values, places, -1)


def taken_texts(texts: TextColumn, rows: np.ndarray | slice) -> TextColumn:
    """Some rows, with only the values that they name."""
    codes, values = texts.codes[rows], texts.values
    numbers = np.zeros(len(values) + 1, np.int32)
    numbers[codes] = 1
    used = np.flatnonzero(numbers[:-1])
    if len(used) == len(values):
        return TextColumn(codes, values)
    numbers[used], numbers[-1] = np.arange(len(used)), -1
    return TextColumn(numbers[codes], [values[code] for code in used.tolist()])


def joined_texts(parts: Sequence[TextColumn]) -> TextColumn:
    every = TextColumn.of([value for each in parts for value in (None, *each.values)])
    firsts = np.cumsum([1, *(len(each.values) + 1 for each in parts)]).tolist()
    codes = [every.codes[each.codes + first] for each, first in zip(parts, firsts, strict=False)]
    return TextColumn(np.concatenate(codes), every.values)


_NO_LINES = Basket([], (), ())


def _lines_of(rows: Sequence[Row], with_sold: bool) -> Lines:
    """Gather the rows' lines, with one pass over each array that holds any."""
    sources = column([id(row.lines) for row in rows])
    order, parts = np.argsort(sources, kind="stable"), list[tuple[np.ndarray, Lines]]()
    indexes = column([row.index for row in rows])
    for own in np.split(order, np.flatnonzero(np.diff(sources[order])) + 1):
        if (lines := rows[own[0]].lines) is not None:
            parts.append((own, lines.take(indexes[own])))
        else:
            baskets = [rows[each].basket or _NO_LINES for each in own.tolist()]
            parts.append((own, Lines.of_baskets(baskets, with_sold=with_sold)))
    if len(parts) == 1:
        return parts[0][1]
    parts.sort(key=lambda each: int(each[0][0]))
    order, lines = np.concatenate([each[0] for each in parts]), Lines.joined([each[1] for each in parts])
    return lines.take(np.argsort(order)) if (np.diff(order) < 0).any() else lines


def _as_sold(basket: Basket) -> Basket:
    if (lines := basket.sold) is None:
        return basket
    amounts = [np.nan if line.amount is None else line.amount for line in lines]
    return Basket([line.item for line in lines], [line.quantity for line in lines], amounts)

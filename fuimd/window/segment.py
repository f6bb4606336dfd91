"""A segment: the fuzzy-lists of a batch of baskets.

A fuzzy item's list is the concatenation of its lists in the window's segments. Segments never
change, so a snapshot shares them with the window rather than copying them.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import count
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from fuimd.model.units import NO_TIME
from fuimd.window.compiled import helper, kernel, span, writeable
from fuimd.window.executors import LOCAL, Executor

MAX_BASKETS = 4096
"""Keeps the work on one segment inside the processor's cache."""
new_batch = count().__next__


class Baskets(NamedTuple):
    """A row per basket. Money is in whole millionths."""

    position: NDArray[np.int64]
    """What the window slides over: the basket's time, or its number in the stream."""
    time: NDArray[np.int64]
    identity: NDArray[np.int64]
    store: NDArray[np.int32]
    """Its store's index in the snapshot's `stores`, or -1 where that is unknown."""
    total: NDArray[np.float64]
    """The sum of its positive amounts."""
    gross: NDArray[np.float64]
    """The sum of its amounts' magnitudes."""
    weight: NDArray[np.float64]
    """The paper's mtfu: the most that any itemset can earn in it."""

    @classmethod
    def placed(
        cls, position: NDArray[np.int64], time: NDArray[np.int64], identity: NDArray[np.int64]
    ) -> Self:
        """The window fills in the stores, and fuzzifying the money."""
        unknown = np.full(len(position), -1, np.int32)
        return cls(position, time, identity, unknown, *np.zeros((3, len(position))))

    def compact(self) -> Self:
        """Equal columns are held once: a time window slides over times, and most sales have no losses."""
        position, time, identity, store, total, gross, weight = self
        time = position if time.tobytes() == position.tobytes() else time
        gross = total if gross.tobytes() == total.tobytes() else gross
        return type(self)(position, time, identity, store, total, gross, weight)


class Entries(NamedTuple):
    """Prices and quantities recur, so an entry has only its basket and the row of its value in a table."""

    basket: NDArray[np.uint16]
    value: NDArray[np.uint16] | NDArray[np.uint32]
    degree: NDArray[np.float64]
    """From here on, the table's columns."""
    amount: NDArray[np.float64]
    leads: NDArray[np.bool_]
    """True for just one of a line's entries, so that per-item sums count the line once."""
    quantity: NDArray[np.float64]
    """The line's quantity, in whole millionths like its amount."""


@dataclass(frozen=True, eq=False)
class Segment:
    """The list of fuzzy_items[i] is entries[starts[i]:starts[i + 1]], in rising basket order."""

    baskets: Baskets
    fuzzy_items: NDArray[np.int32]
    starts: NDArray[np.int32]
    entries: Entries
    batch: int = field(default_factory=new_batch)
    """Of two live segments with one number, the later holds only baskets that the earlier held."""

    @property
    def executor(self) -> Executor:
        return LOCAL

    def __len__(self) -> int:
        return len(self.baskets.position)

    @property
    def list_lengths(self) -> NDArray[np.int32]:
        return self.starts[1:] - self.starts[:-1]

    @cached_property
    def span(self) -> tuple[int, int]:
        """Its least and greatest position."""
        return int(self.baskets.position.min()), int(self.baskets.position.max())

    @cached_property
    def time_span(self) -> tuple[int, ...]:
        """Its earliest and latest time, or nothing if no basket has one."""
        times = self.baskets.time[self.baskets.time != NO_TIME]
        return (int(times.min()), int(times.max())) if len(times) else ()

    @cached_property
    def money(self) -> tuple[float, float]:
        """Its total utility, and the sum of its amounts' magnitudes."""
        return float(self.baskets.total.sum()), float(self.baskets.gross.sum())

    @cached_property
    def lines(self) -> int:
        return int(np.count_nonzero(self.entries.leads.take(self.entries.value)))

    @cached_property
    def nbytes(self) -> int:
        arrays = *self.baskets, self.fuzzy_items, self.starts, *self.entries
        return sum({id(each): each.nbytes for each in arrays}.values())

    def __sizeof__(self) -> int:
        """Dask spills by this."""
        return self.nbytes

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickled, (self.baskets, self.fuzzy_items, self.starts, self.entries, self.batch)

    def entering(self) -> Self:
        """The same under a new batch number, since no search has seen its baskets."""
        return replace(self, batch=new_batch())

    def select(self, keep: NDArray[np.bool_]) -> Self:
        """The segment of the baskets where `keep` is true. It shares this one's table of values."""
        whole, rows = (self.fuzzy_items, self.starts, *self.entries[:2]), keep.nonzero()[0]
        part: _Lists = tuple(map(np.empty_like, whole))
        lists, size = _select(whole, rows, np.empty(len(self), np.int32), part)
        return type(self)(
            Baskets._make([column.take(rows) for column in self.baskets]).compact(),
            part[0][:lists].copy(),
            part[1][: lists + 1].copy(),
            Entries(part[2][:size].copy(), part[3][:size].copy(), *self.entries[2:]),
            self.batch,
        )

    def join(self, later: "Segment") -> "Segment":
        draft = Draft.with_room(len(self.entries.basket) + len(later.entries.basket))
        for each, first in ((self, 0), (later, len(self))):
            rows = np.full(len(each.entries.degree), -1, np.int32)
            _copy(each.fuzzy_items, each.starts, each.entries, first, rows, draft)
        return draft.segment(
            Baskets._make(
                map(np.concatenate, zip(list[Any](self.baskets), list[Any](later.baskets), strict=True))
            )
        )


class Draft(NamedTuple):
    """A segment while it is being built. Kernels fill it with `value_row` and `add_entry`."""

    keys: NDArray[np.int64]
    """Each entry's fuzzy item above its index. Sorting these is stable, and far quicker than argsort."""
    entries: Entries
    buckets: NDArray[np.int32]
    """A hash table of the values' rows, plus one."""
    sizes: NDArray[np.int64]
    """How many entries and values there are so far."""

    @classmethod
    def with_room(cls, size: int) -> Self:
        kinds = (np.uint16, np.uint32, np.float64, np.float64, np.bool_, np.float64)
        entries, buckets = Entries._make([np.empty(size, kind) for kind in kinds]), 2 << size.bit_length()
        return cls(np.empty(size, np.int64), entries, np.zeros(buckets, np.int32), np.zeros(2, np.int64))

    def segment(self, baskets: Baskets) -> Segment:
        size, values = self.sizes.tolist()
        keys = self.keys[:size]
        keys.sort()
        fuzzy_items, starts = np.empty((2, size + 1), np.int32)
        basket, value = (
            np.empty(size, np.uint16),
            np.empty(size, np.uint16 if values <= 1 << 16 else np.uint32),
        )
        lists = _group(keys, self.entries, (fuzzy_items, starts, basket, value))
        entries = Entries._make([basket, value, *(column[:values].copy() for column in self.entries[2:])])
        return Segment(baskets.compact(), fuzzy_items[:lists].copy(), starts[: lists + 1].copy(), entries)


def _unpickled(
    baskets: Baskets, fuzzy_items: NDArray[np.int32], starts: NDArray[np.int32], entries: Entries, batch: int
) -> Segment:
    baskets, entries = Baskets._make(map(writeable, baskets)), Entries._make(map(writeable, entries))
    return Segment(baskets.compact(), writeable(fuzzy_items), writeable(starts), entries, batch)


_Lists = tuple[NDArray[Any], ...]
"""A segment's `fuzzy_items` and `starts`, and its entries' `basket` and `value`."""


@helper
def value_row(draft: Draft, degree: float, amount: float, leads: bool, quantity: float) -> int:
    """Return the row of a value in the draft's table, to which it is added if it is new."""
    table, mask = draft.entries, len(draft.buckets) - 1
    whole = np.int64(min(abs(amount), 4e18)) + np.int64(min(quantity, 1e17)) * 31
    bucket = ((whole ^ whole >> 29 ^ np.int64(degree * 1e9)) & 0x7FFFFFFF) * 0x9E3779B1 >> 24
    while draft.buckets[bucket & mask]:
        row = draft.buckets[bucket & mask] - 1
        is_same = table.amount[row] == amount and table.quantity[row] == quantity
        if is_same and table.degree[row] == degree and table.leads[row] == leads:
            return int(row)
        bucket += 1
    row = draft.sizes[1]
    table.degree[row], table.amount[row], table.leads[row], table.quantity[row] = (
        degree,
        amount,
        leads,
        quantity,
    )
    draft.buckets[bucket & mask] = draft.sizes[1] = row + 1
    return int(row)


@helper
def add_entry(draft: Draft, fuzzy_item: int, basket: int, row: int) -> None:
    entry = draft.sizes[0]
    draft.keys[entry] = np.int64(fuzzy_item) << 32 | entry
    draft.entries.basket[entry], draft.entries.value[entry] = basket, row
    draft.sizes[0] = entry + 1


@kernel
def _copy(
    fuzzy_items: NDArray[np.int32],
    starts: NDArray[np.int32],
    entries: Entries,
    first: int,
    rows: NDArray[np.int32],
    draft: Draft,
) -> None:
    """Add a segment's entries, with its baskets numbered from `first`. `rows` notes its values' new rows."""
    for index in range(len(fuzzy_items)):
        for entry in span(starts[index], starts[index + 1]):
            old = entries.value[entry]
            if rows[old] < 0:
                rows[old] = value_row(
                    draft, entries.degree[old], entries.amount[old], entries.leads[old], entries.quantity[old]
                )
            add_entry(draft, fuzzy_items[index], entries.basket[entry] + first, rows[old])


@kernel
def _group(keys: NDArray[np.int64], entries: Entries, grouped: _Lists) -> int:
    """Write the entries in the order of their keys, and return how many lists they make."""
    fuzzy_items, starts, baskets, values = grouped
    lists, last = 0, -1
    for place in range(len(keys)):
        fuzzy_item, entry = keys[place] >> 32, np.uint64(keys[place] & 0xFFFFFFFF)
        fuzzy_items[lists], starts[lists] = fuzzy_item, place
        lists, last = lists + (fuzzy_item != last), fuzzy_item
        baskets[place], values[place] = entries.basket[entry], entries.value[entry]
    starts[lists] = len(keys)
    return lists


@kernel
def _select(
    whole: _Lists, rows: NDArray[np.intp], numbers: NDArray[np.int32], part: _Lists
) -> tuple[int, int]:
    """Write the entries of the baskets in `rows`, and return how many lists and entries there are."""
    fuzzy_items, starts, baskets, values = whole
    for basket in range(len(numbers)):
        numbers[basket] = -1
    for number in range(len(rows)):
        numbers[rows[number]] = number
    lists = size = part[1][0] = 0
    for index in range(len(fuzzy_items)):
        for entry in span(starts[index], starts[index + 1]):
            part[2][size], part[3][size] = numbers[baskets[entry]], values[entry]
            size += numbers[baskets[entry]] >= 0
        part[0][lists], part[1][lists + 1] = fuzzy_items[index], size
        lists += size > part[1][lists]
    return lists, size

"""A segment: the fuzzy-lists of a batch of baskets.

A fuzzy item's list is the concatenation of its lists in the window's segments. Segments never
change, so a snapshot shares them with the window rather than copying them.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import count
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from fuimd.model.units import NO_TIME
from fuimd.window.compiled import writeable
from fuimd.window.entries import Entries, LooseEntries
from fuimd.window.homes import HERE, Home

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
        time = self.position if np.array_equal(self.time, self.position) else self.time
        gross = self.total if np.array_equal(self.gross, self.total) else self.gross
        return self._replace(time=time, gross=gross)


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
    def home(self) -> Home:
        return HERE

    @classmethod
    def of(cls, baskets: Baskets, fuzzy_items: NDArray[np.int32], entries: LooseEntries) -> Self:
        """Group entries into lists. `fuzzy_items` says which list each one belongs to."""
        # Sorting packed integers is stable, and several times faster than argsort.
        keys = fuzzy_items.astype(np.int64) << 32 | np.arange(len(fuzzy_items))
        keys.sort()
        order, owners = keys & 0xFFFFFFFF, (keys >> 32).astype(np.int32)
        is_boundary = np.ones(len(owners) + 1, np.bool_)
        is_boundary[1:-1] = owners[1:] != owners[:-1]
        starts = np.flatnonzero(is_boundary).astype(np.int32)
        return cls(baskets.compact(), owners[starts[:-1]], starts, Entries.packed(entries, order))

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
        """The segment of the baskets where `keep` is true."""
        kept = np.flatnonzero(keep[self.entries.basket])
        entries = self.entries
        renumbered = (np.cumsum(keep) - 1).astype(np.uint16)
        starts = np.searchsorted(kept, self.starts).astype(np.int32)
        survives = np.append(starts[1:] > starts[:-1], True)
        return type(self)(
            Baskets._make(column[keep] for column in self.baskets).compact(),
            self.fuzzy_items[survives[:-1]],
            starts[survives],
            entries._replace(basket=renumbered[entries.basket.take(kept)], value=entries.value.take(kept)),
            self.batch,
        )

    def join(self, later: Self) -> Self:
        shifted = later.entries.loose()._replace(basket=later.entries.basket + np.uint16(len(self)))
        return self.of(
            Baskets._make(_stacked(self.baskets, later.baskets)),
            np.concatenate([np.repeat(each.fuzzy_items, each.list_lengths) for each in (self, later)]),
            LooseEntries._make(_stacked(self.entries.loose(), shifted)),
        )


def _unpickled(
    baskets: Baskets, fuzzy_items: NDArray[np.int32], starts: NDArray[np.int32], entries: Entries, batch: int
) -> Segment:
    baskets, entries = Baskets._make(map(writeable, baskets)), Entries._make(map(writeable, entries))
    return Segment(baskets.compact(), writeable(fuzzy_items), writeable(starts), entries, batch)


def _stacked(first: Sequence[np.ndarray], second: Sequence[np.ndarray]) -> list[np.ndarray]:
    return [np.concatenate(pair) for pair in zip(first, second, strict=True)]

"""Itemsets as the kernels report them: their columns, their canonical order, and the best ones so far."""

import threading
from collections.abc import Sequence
from typing import NamedTuple, Protocol, Self

import numpy as np
from numpy.typing import NDArray

from fuimd.model.limits import Limits
from fuimd.model.result import sorted_within

# A count alone would not bound memory, since one long basket gives itemsets of a thousand items.
ITEMS_PER_RESULT = 20
_LEAST_ITEM_CAP = 100_000 * ITEMS_PER_RESULT


class Labels(Protocol):
    def __call__(self, items: NDArray[np.intp], /) -> list[tuple[str, str]]:
        """The item and region of each of the search's item numbers."""


class Found(NamedTuple):
    """Itemsets in columns; `items` holds their members one itemset after another."""

    utilities: NDArray[np.float64]
    baskets: NDArray[np.int32]
    lengths: NDArray[np.int32]
    items: NDArray[np.uint32]

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        if len(parts) == 1:
            return parts[0]
        return cls._make(np.concatenate(columns) for columns in zip(NOTHING, *parts, strict=True))

    @property
    def size(self) -> int:
        return len(self.utilities)

    @property
    def starts(self) -> NDArray[np.int64]:
        starts = np.zeros(self.size + 1, np.int64)
        self.lengths.cumsum(out=starts[1:])
        return starts

    def where(self, keep: NDArray[np.bool_]) -> Self:
        items = self.items[np.repeat(keep, self.lengths)]
        return type(self)(self.utilities[keep], self.baskets[keep], self.lengths[keep], items)

    def take(self, order: NDArray[np.intp]) -> Self:
        lengths = self.lengths[order]
        shifts = (self.starts[order] - (np.cumsum(lengths) - lengths)).astype(np.int32)
        places = np.repeat(shifts, lengths)
        places += np.arange(len(places), dtype=np.int32)
        return type(self)(self.utilities[order], self.baskets[order], lengths, self.items[places])


NOTHING = Found(np.zeros(0), np.zeros(0, np.int32), np.zeros(0, np.int32), np.zeros(0, np.uint32))


def number_by_name(found: Found, labels: Labels) -> tuple[list[tuple[str, str]], NDArray[np.uint32]]:
    """Return the labels in use, sorted, and `found.items` as indexes into them."""
    in_use = np.zeros(int(found.items.max(initial=0)) + 1, np.bool_)
    in_use[found.items] = True
    used = np.flatnonzero(in_use)
    names = labels(used)
    order = sorted(range(len(names)), key=names.__getitem__)
    numbers = np.empty(len(in_use), np.uint32)
    numbers[used[order]] = np.arange(len(order))
    return [names[index] for index in order], numbers[found.items]


def sort_members(found: Found) -> Found:
    """Put each itemset's members in rising order."""
    return found._replace(items=sorted_within(found.items, found.lengths))


def ranking(found: Found) -> NDArray[np.intp]:
    """The order by falling utility, then by members. They must be sorted, and numbered by name."""
    order = np.argsort(-found.utilities)
    utilities = found.utilities[order]
    equal = utilities[1:] == utilities[:-1]
    if not equal.any():
        return order
    tied = np.flatnonzero(np.append(equal, False) | np.append(False, equal))
    # Big-endian bytes compare as the lists of numbers do.
    members = found.items.astype(">u4").tobytes()
    starts = 4 * found.starts
    rows = order[tied]
    keys = list(map(members.__getitem__, map(slice, starts[rows].tolist(), starts[rows + 1].tolist())))
    rows = rows[sorted(range(len(keys)), key=keys.__getitem__)]
    order[tied] = rows[np.argsort(-found.utilities[rows], kind="stable")]
    return order


class Best:
    """The best itemsets so far. Safe to share between threads.

    What it finally keeps does not depend on the order in which itemsets arrive, with one
    exception: if more than the cap tie for first place, it keeps the first that it met.
    """

    def __init__(self, threshold: float, limits: Limits, labels: Labels) -> None:
        self.threshold = threshold
        """No itemset under this can be kept any more."""
        self.cutoff = -np.inf
        """The greatest utility that the result cap has turned away."""
        self._top_k = limits.top_k
        self._cap = limits.max_results
        self._item_cap = max(limits.max_results * ITEMS_PER_RESULT, _LEAST_ITEM_CAP)
        self._labels = labels
        self._parts: list[Found] = []
        self._held = self._held_items = 0
        self._lock = threading.Lock()

    def add(self, found: Found, cutoff: float = -np.inf) -> None:
        """Take itemsets in. `cutoff` is that of another collector, if they come from one."""
        with self._lock:
            self._parts.append(found)
            self._held += found.size
            self._held_items += len(found.items)
            wanted = min(self._top_k or self._cap, self._cap)
            if cutoff > self.cutoff or self._held > 1.5 * wanted or self._held_items > 1.5 * self._item_cap:
                self.cutoff = max(self.cutoff, cutoff)
                self._trim()

    def finish(self) -> Found:
        with self._lock:
            self._trim()
            return self._parts[0]

    def _trim(self) -> None:
        found = Found.join(self._parts)
        self._parts.clear()
        if self._top_k and found.size >= self._top_k:
            found = self._keep_top(found, self._top_k)
        found = self._keep_under_cap(found)
        self._parts.append(found)
        self._held, self._held_items = found.size, len(found.items)

    def _keep_top(self, found: Found, k: int) -> Found:
        least = float(np.partition(found.utilities, -k)[-k])
        self.threshold = max(self.threshold, least)
        keep = found.utilities > least
        places = k - int(np.count_nonzero(keep))
        tied = np.flatnonzero(found.utilities == least)
        if len(tied) > places:
            ties = found.take(tied)
            ties = ties._replace(items=number_by_name(ties, self._labels)[1])
            # Equal prices make millions of ties. The first name alone rules most of them out.
            first_names = np.minimum.reduceat(ties.items, ties.starts[:-1])
            close = first_names <= np.partition(first_names, places - 1)[places - 1]
            tied = tied[close][ranking(sort_members(ties.where(close)))[:places]]
        keep[tied] = True
        return found.where(keep)

    def _keep_under_cap(self, found: Found) -> Found:
        fitting = found.size
        if found.size > self._cap or len(found.items) > self._item_cap:
            order = np.argsort(-found.utilities, kind="stable")
            fitting = int(np.searchsorted(np.cumsum(found.lengths[order]), self._item_cap, side="right"))
            fitting = min(fitting, self._cap)
            self.cutoff = max(self.cutoff, float(found.utilities[order[fitting]]))
        if self.cutoff == -np.inf:
            return found
        # Ties at the cutoff all go, so that what stays is the whole answer at a higher threshold.
        self.threshold = max(self.threshold, self.cutoff + 1)
        keep = found.utilities > self.cutoff
        if not keep.any():
            keep[np.flatnonzero(found.utilities == self.cutoff)[:fitting]] = True
        return found.where(keep)

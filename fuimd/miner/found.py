"""Itemsets as the kernels report them, and their canonical order."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol, Self

import numpy as np
from numpy.typing import NDArray

from fuimd.model.result import sorted_within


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

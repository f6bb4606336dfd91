"""The entries of fuzzy-lists, packed: prices and quantities recur, so each entry names a row of a table."""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from fuimd.window.compiled import kernel


class LooseEntries(NamedTuple):
    """A row per entry, while a segment is being built."""

    basket: NDArray[np.uint16]
    degree: NDArray[np.float64]
    amount: NDArray[np.float64]
    leads: NDArray[np.bool_]
    """True for just one of a line's entries, so that per-item sums count the line once."""
    quantity: NDArray[np.float64]
    """The line's quantity, in whole millionths like its amount."""

    @classmethod
    def empty(cls, size: int) -> Self:
        kinds = (np.uint16, np.float64, np.float64, np.bool_, np.float64)
        return cls._make(np.empty(size, kind) for kind in kinds)


class Entries(NamedTuple):
    """`basket` and `value` have a row per entry. The others have a row per distinct value."""

    basket: NDArray[np.uint16]
    value: NDArray[np.uint16] | NDArray[np.uint32]
    degree: NDArray[np.float64]
    amount: NDArray[np.float64]
    leads: NDArray[np.bool_]
    quantity: NDArray[np.float64]

    @classmethod
    def packed(cls, loose: LooseEntries, order: NDArray[np.int64]) -> Self:
        """The loose entries at these indexes."""
        values, firsts = np.empty(len(order), np.uint32), np.empty(len(order), np.int64)
        buckets = np.full(2 << len(order).bit_length(), -1, np.int32)
        firsts = firsts[: _number_values(loose, buckets, values, firsts)]
        narrow = values.astype(np.uint16) if len(firsts) <= 1 << 16 else values
        return cls._make(
            [loose.basket.take(order), narrow.take(order), *(each.take(firsts) for each in loose[1:])]
        )

    def loose(self) -> LooseEntries:
        return LooseEntries._make([self.basket, *(column.take(self.value) for column in self[2:])])


@kernel
def _number_values(
    loose: LooseEntries, buckets: NDArray[np.int32], values: NDArray[np.uint32], firsts: NDArray[np.int64]
) -> int:
    """Number the distinct values, note the first entry with each, and return how many there are."""
    mask, count = len(buckets) - 1, 0
    for entry in range(len(values)):
        degree, amount, leads = loose.degree[entry], loose.amount[entry], loose.leads[entry]
        whole = np.int64(min(abs(amount), 4e18)) + np.int64(min(loose.quantity[entry], 1e17)) * 31
        bucket = ((whole ^ whole >> 29 ^ np.int64(degree * 1e9)) & 0x7FFFFFFF) * 0x9E3779B1 >> 24
        while True:
            value = np.int64(buckets[bucket & mask])
            if value < 0:
                value = buckets[bucket & mask] = np.int64(count)
                firsts[count] = entry
                count += 1
            first = firsts[value]
            if (
                loose.amount[first] == amount
                and loose.degree[first] == degree
                and loose.leads[first] == leads
                and loose.quantity[first] == loose.quantity[entry]
            ):
                break
            bucket += 1
        values[entry] = value
    return count

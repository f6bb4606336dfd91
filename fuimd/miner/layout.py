"""The arrays that the search kernels work on. Money is in millionths throughout.

A node of the search is an itemset, the prefix. It has a row for each basket that it occurs in,
and the row's entries are the basket's fuzzy items that could still extend it, in search order.
"""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from fuimd.window.compiled import Records, records


def _record(**fields: type) -> np.dtype[np.void]:
    return np.dtype(list(fields.items()), align=True)


# degree and amount are the prefix's. bound is the most that any extension can earn in the row.
# A merged row stands for several baskets.
ROW = _record(
    start=np.int32, end=np.int32, baskets=np.int32, degree=np.float64, amount=np.float64, bound=np.float64
)
# degree is capped at the prefix's. bound is that of the child's row, or -1 if nothing can follow.
ENTRY = _record(degree=np.float64, amount=np.float64, bound=np.float64)
# One element of a child's fuzzy-list.
LINK = _record(row=np.int32, entry=np.int32)
# A node still to be searched. It may overwrite the arena from the three tops on.
NODE = _record(
    extension=np.int32, depth=np.int32, first_link=np.int32, links=np.int32, entries=np.int64,
    row_top=np.int32, entry_top=np.int32, link_top=np.int32, bound=np.float64,
)  # fmt: skip
# Per fuzzy item, while one node is extended: first a rough bound, then exact totals for those left.
SCREEN = _record(bound=np.float64, baskets=np.int64)
TALLY = _record(
    utility=np.int64, bound=np.float64, entries=np.int64, baskets=np.int32, open_baskets=np.int32,
    links=np.int32, next_link=np.int32, owner=np.int32,
)  # fmt: skip
FOUND = _record(utility=np.float64, baskets=np.int32, length=np.int32)
RULES = _record(
    threshold=np.float64, floor=np.float64, scale=np.float64, min_baskets=np.int64,
    min_length=np.int64, max_length=np.int64, crisp=np.bool_,
)  # fmt: skip
COUNTS = _record(nodes=np.int64, found=np.int64, found_items=np.int64, visited=np.int64, pruned=np.int64)

MAX_ENTRIES = 2**31 - 2**20
"""Indexes are 32-bit, and numba checks no bounds."""
LONGEST_RANKED = 16
"""Up to this many places left in an itemset, bounds count only the largest remaining amounts."""


class Arena(NamedTuple):
    """The rows of the nodes on the path from the root, stacked. `items` runs beside `entries`."""

    rows: Records
    items: NDArray[np.uint32]
    entries: Records
    links: Records

    @classmethod
    def empty(cls, rows: int, entries: int, links: int) -> Self:
        return cls(
            records(rows, ROW), np.empty(entries, np.uint32), records(entries, ENTRY), records(links, LINK)
        )


class Scratch(NamedTuple):
    """One thread's working memory. `rules` and `counts` hold a single record."""

    rules: Records
    counts: Records
    stack: Records
    prefix: NDArray[np.uint32]
    screens: Records
    tallies: Records
    alive: NDArray[np.uint8]
    touched: NDArray[np.uint32]
    places: NDArray[np.uint32]
    buckets: NDArray[np.int32]
    """A hash table of rows, for merging."""
    largest: NDArray[np.float64]
    found: Records
    found_items: NDArray[np.uint32]

    @classmethod
    def empty(cls, rules: Records, owners: NDArray[np.int32], rows: int) -> Self:
        items = len(owners)
        tallies = records(items, TALLY, zeroed=True)
        tallies["owner"] = owners
        return cls(
            rules=rules.copy(),
            counts=records(1, COUNTS, zeroed=True),
            stack=records(2 * items + 16, NODE),
            prefix=np.empty(items + 1, np.uint32),
            screens=records(items, SCREEN, zeroed=True),
            tallies=tallies,
            alive=np.zeros(items, np.uint8),
            touched=np.empty(items + 1, np.uint32),
            places=np.empty(items + 1, np.uint32),
            buckets=np.empty(4 * rows + 4, np.int32),
            largest=np.empty(LONGEST_RANKED),
            found=records(items + 256, FOUND),
            found_items=np.empty(items + 2048, np.uint32),
        )

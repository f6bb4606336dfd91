"""From a snapshot's fuzzy-lists to the rows that the search starts with."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from fuimd.miner.layout import MAX_ENTRIES, RULES, Arena
from fuimd.model.errors import FuimdError
from fuimd.model.limits import Limits
from fuimd.model.membership import ANY_QUANTITY
from fuimd.window.compiled import Records, kernel, records
from fuimd.window.segment import Entries, Segment
from fuimd.window.snapshot import Snapshot
from fuimd.window.sums import Sums
from fuimd.window.tally import scale_for


class Stock(NamedTuple):
    """The baskets that one search works on: a whole window, or a part of it."""

    segments: Sequence[Segment]
    sums: Sums
    width: int
    crisp: bool
    gross: float

    @classmethod
    def of(cls, snapshot: Snapshot) -> Self:
        membership = snapshot.shapes.membership
        crisp = membership.default == ANY_QUANTITY and not membership.by_item
        return cls(snapshot.segments, snapshot.sums, snapshot.shapes.width, crisp, snapshot.gross)

    @property
    def baskets(self) -> int:
        return sum(map(len, self.segments))


@dataclass(frozen=True, eq=False)
class Problem:
    """What every searcher needs to know. The search numbers its fuzzy items in search order."""

    limits: Limits
    baskets: int
    rules: Records
    fuzzy_items: NDArray[np.intp]
    owners: NDArray[np.int32]
    """The item of each fuzzy item."""


def first_threshold(snapshot: Snapshot, limits: Limits) -> float:
    """The user's threshold or, if higher, a utility that k single items are known to reach."""
    threshold = limits.min_utility.in_millionths(snapshot.total)
    if limits.top_k and limits.min_length == 1:
        sums = snapshot.sums
        eligible = sums.baskets >= limits.min_baskets
        # Each term of a running sum was rounded by up to half a millionth.
        utilities = sums.utility[eligible] - sums.baskets[eligible] - snapshot.gross * 2.0**-40
        if len(utilities) >= limits.top_k:
            return max(threshold, float(np.floor(np.partition(utilities, -limits.top_k)[-limits.top_k])))
    return threshold


def set_threshold(rules: Records, threshold: float, baskets: int) -> None:
    """`floor` is the least true utility that could still be rounded up to the threshold."""
    rules["threshold"] = threshold
    rules["floor"] = threshold * (1 - 2.0**-50) - 0.5 - baskets / rules["scale"]


def pose(stock: Stock, limits: Limits, threshold: float) -> Problem:
    """Choose the fuzzy items that take part, and put them in ascending fuub order."""
    width, sums = stock.width, stock.sums
    rules = records(1, RULES)
    # Utilities are summed as 64-bit integers, in the finest unit that cannot overflow.
    rules["scale"] = scale_for(stock.gross)
    rules["min_baskets"], rules["min_length"] = limits.min_baskets, limits.min_length
    rules["max_length"] = limits.max_length or 2**31
    rules["crisp"] = stock.crisp
    set_threshold(rules, threshold, stock.baskets)
    # Safe because an itemset earns at most the weight of each basket that its items occur in.
    passing = np.flatnonzero(
        (sums.baskets >= limits.min_baskets) & (sums.fuub * (1 + 1e-9) >= rules["floor"][0])
    )
    fuzzy_items = passing[np.argsort(sums.item_fuub[passing // width], kind="stable")]
    owners = (fuzzy_items // width).astype(np.int32)
    return Problem(limits, stock.baskets, rules, fuzzy_items, owners)


def basket_rows(stock: Stock, problem: Problem) -> Arena:
    """A row per basket, with the entries of the chosen fuzzy items in search order."""
    numbers = np.full(len(stock.sums.baskets), -1, np.int32)
    numbers[problem.fuzzy_items] = np.arange(len(problem.fuzzy_items))
    entries = int(stock.sums.baskets[problem.fuzzy_items].sum())
    if entries > MAX_ENTRIES:
        raise FuimdError(
            f"the search would hold {entries:,} entries, and its limit is {MAX_ENTRIES:,}; "
            "use a smaller --window or file, --group-by, or a higher --min-utility"
        )
    arena = Arena.empty(stock.baskets, entries, 0)
    row_top = entry_top = 0
    for segment in stock.segments:
        items = numbers[segment.fuzzy_items]
        lists = np.flatnonzero(items >= 0)
        keys = items[lists].astype(np.int64) << 32 | lists
        keys.sort()
        rows = arena._replace(rows=arena.rows[row_top : row_top + len(segment)])
        entry_top = _transpose(keys, segment.starts, segment.entries, segment.baskets.weight, rows, entry_top)
        row_top += len(segment)
    return arena


@kernel
def _transpose(
    keys: NDArray[np.int64],
    starts: NDArray[np.int32],
    entries: Entries,
    weights: NDArray[np.float64],
    arena: Arena,
    top: int,
) -> int:
    """Deal lists out to their baskets' rows. A key holds an item's number above its list's index."""
    for basket in range(len(weights)):
        row = arena.rows[basket]
        row.end, row.baskets, row.degree, row.amount, row.bound = 0, 1, 1.0, 0.0, weights[basket]
    for key in keys:
        for basket in entries.basket[starts[key & 0xFFFFFFFF] : starts[(key & 0xFFFFFFFF) + 1]]:
            arena.rows[basket].end += 1
    for basket in range(len(weights)):
        row = arena.rows[basket]
        row.start, row.end, top = top, top, top + row.end
    for key in keys:
        for entry in range(starts[key & 0xFFFFFFFF], starts[(key & 0xFFFFFFFF) + 1]):
            row = arena.rows[entries.basket[entry]]
            arena.items[row.end] = key >> 32
            arena.entries[row.end].degree = entries.degree[entries.value[entry]]
            arena.entries[row.end].amount = entries.amount[entries.value[entry]]
            row.end += 1
    return top

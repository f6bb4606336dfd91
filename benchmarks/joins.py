"""The paper's FUIM, compiled: fuzzy-lists joined pair by pair, under its three bounds.

It departs from the paper where that is wrong under the minimum operator: an entry keeps its degree
and plain amount apart. That also spares the join its look-up in the prefix's list.
"""

from typing import Any, NamedTuple

import numba
import numpy as np

from fuimd.model.basket import BasketTable

ENTRY = np.dtype([("basket", "i8"), ("degree", "f8"), ("amount", "f8"), ("own", "f8"), ("rest", "f8")])
LIST = np.dtype([("item", "i8"), ("start", "i8"), ("end", "i8"), ("utility", "f8"), ("rest", "f8")])
_ARENA_ENTRIES = 100_000_000  # Only the part in use takes memory.


class Options(NamedTuple):
    threshold: float
    min_baskets: int = 1
    max_length: int = 0
    use_fuub: bool = True
    use_remaining: bool = True
    use_early_exit: bool = True
    ascending: bool = True


def paper_degrees(quantities: Any) -> Any:
    """A row per quantity: Low, Middle and High."""
    shapes = ([1, 0, 0], [0, 1, 0], [0, 0, 1])
    return np.stack([np.interp(quantities, [1, 6, 11], shape) for shape in shapes], axis=1)


def mine(table: BasketTable, options: Options) -> tuple[int, float, int]:
    """Return the number of HFUIs, the sum of their utilities, and the nodes visited."""
    degrees, items = paper_degrees(table.quantities), table.items.codes
    baskets = np.repeat(np.arange(len(table)), np.diff(table.starts))
    mfu = degrees.max(axis=1) * table.amounts
    fuub = np.bincount(items, np.bincount(baskets, mfu)[baskets])
    ranks = np.argsort(np.argsort(fuub if options.ascending else -fuub))[items]
    lines = np.flatnonzero(fuub[items] >= options.threshold * options.use_fuub)
    lines = lines[np.argsort(baskets[lines] * len(fuub) + ranks[lines])]
    passed = np.cumsum(mfu[lines])
    rest = passed[np.searchsorted(baskets[lines], baskets[lines], side="right") - 1] - passed

    row, region = np.nonzero(degrees[lines])
    fuzzy_items = ranks[lines[row]] * 3 + region
    order = np.argsort(fuzzy_items, kind="stable")
    row, region, fuzzy_items = row[order], region[order], fuzzy_items[order]
    arena = np.empty(_ARENA_ENTRIES, ENTRY)
    first = arena[: len(row)]
    first["basket"], first["degree"], first["rest"] = (
        baskets[lines[row]],
        degrees[lines[row], region],
        rest[row],
    )
    first["amount"] = first["own"] = table.amounts[lines[row]]
    distinct, starts, counts = np.unique(fuzzy_items, return_index=True, return_counts=True)
    lists = np.empty(len(distinct), LIST)
    lists["item"], lists["start"], lists["end"] = distinct // 3, starts, starts + counts
    lists["utility"] = np.add.reduceat(first["degree"] * first["amount"], starts)
    lists["rest"] = np.add.reduceat(first["rest"], starts)
    totals = np.zeros(3)
    _miner(lists[counts >= options.min_baskets], arena, len(row), 1, options, totals)
    return int(totals[0]), float(totals[1]), int(totals[2])


@numba.njit  # type: ignore[untyped-decorator]
def _miner(lists: Any, arena: Any, top: int, length: int, options: Options, totals: Any) -> None:
    extensions = np.empty_like(lists)
    for index in range(len(lists)):
        x = lists[index]
        totals[2] += 1
        if x.utility >= options.threshold - 1e-6:
            totals[0] += 1
            totals[1] += x.utility
        if length == options.max_length or (
            options.use_remaining and x.utility + x.rest < options.threshold - 1e-6
        ):
            continue
        count, end = 0, top
        for y in lists[index + 1 :]:
            if y.item != x.item and _construct(x, y, extensions[count], arena, end, options):
                end = extensions[count].end
                count += 1
        if count:
            _miner(extensions[:count], arena, end, length + 1, options, totals)


@numba.njit(inline="always")  # type: ignore[untyped-decorator]
def _construct(x: Any, y: Any, joined: Any, arena: Any, top: int, options: Options) -> bool:
    if top + x.end - x.start > len(arena):
        raise MemoryError
    joined.item, joined.start, joined.utility, joined.rest = y.item, top, 0.0, 0.0
    bound, cursor = x.utility + x.rest, y.start
    for place in range(x.start, x.end):
        left = arena[place]
        # Gallop, then bisect, so that a short list against a long one costs little.
        step = 1
        while cursor + step < y.end and arena[cursor + step].basket < left.basket:
            cursor, step = cursor + step, step * 2
        high = min(cursor + step, y.end)
        while cursor < high:
            middle = (cursor + high) // 2
            cursor, high = (middle + 1, high) if arena[middle].basket < left.basket else (cursor, middle)
        if cursor < y.end and arena[cursor].basket == left.basket:
            right, entry = arena[cursor], arena[top]
            entry.basket, entry.degree = left.basket, min(left.degree, right.degree)
            entry.amount, entry.own, entry.rest = left.amount + right.own, right.own, right.rest
            joined.utility += entry.degree * entry.amount
            joined.rest += entry.rest
            top += 1
        else:
            bound -= left.degree * left.amount + left.rest
            if options.use_early_exit and bound < options.threshold - 1e-3:
                return False
    joined.end = top
    return bool(top - joined.start >= options.min_baskets)

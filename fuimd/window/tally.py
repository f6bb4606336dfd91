"""Exact totals of given itemsets over given segments, whether or not they pass a threshold.

Totals add across segments. That gives the alerts' baseline, the update of a round, and sums over workers.
Alerts also count an itemset's baskets by range of positions and by store.
"""

from bisect import bisect_right
from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache
from itertools import accumulate, chain, count
from math import floor, log2
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from fuimd.window.compiled import count_bits, helper, kernel, span
from fuimd.window.executors import on_each_executor
from fuimd.window.segment import Entries, Segment

Range = tuple[int, int]
"""The positions from the first up to, but without, the second."""

_ONE = np.uint64(1)


class Wanted(NamedTuple):
    """Itemset i is made of fuzzy_items[slot] for each slot in slots[edges[i]:edges[i + 1]]."""

    fuzzy_items: NDArray[np.int32]
    """Distinct and rising."""
    slots: NDArray[np.int32]
    edges: NDArray[np.int64]

    @classmethod
    def of(cls, members: NDArray[np.integer[Any]], lengths: NDArray[np.integer[Any]]) -> Self:
        """From the itemsets' fuzzy items, one itemset after another."""
        is_wanted = np.zeros(members.max(initial=0) + 1, np.bool_)
        is_wanted[members] = True
        fuzzy_items, edges = is_wanted.nonzero()[0], np.zeros(len(lengths) + 1, np.int64)
        slot_of = np.empty(len(is_wanted), np.int32)
        slot_of[fuzzy_items], edges[1:] = np.arange(len(fuzzy_items)), lengths.cumsum()
        return cls(fuzzy_items.astype(np.int32), slot_of[members], edges)

    @classmethod
    def listed(cls, itemsets: Sequence[Iterable[int]]) -> Self:
        lists = [list(each) for each in itemsets]
        members = sorted(set(chain(*lists)))  # One that the window lacks is negative, and in no basket.
        slots = np.fromiter(map(dict(zip(members, count())).__getitem__, chain(*lists)), np.int32)
        return cls(np.array(members, np.int32), slots, np.array([0, *accumulate(map(len, lists))], np.int64))


class Totals(NamedTuple):
    baskets: NDArray[np.int64]
    utility: NDArray[np.int64]
    """In millionths, times the scale."""

    @classmethod
    def zeros(cls, size: int) -> Self:
        return cls(np.zeros(size, np.int64), np.zeros(size, np.int64))


Tally = Callable[[Wanted, float], Totals]
"""`tally` with its segments given, or something that answers as that would."""


class _Grid(NamedTuple):
    """The ranges' ends cut the positions into bands. Band b runs from edges[b - 1] up to edges[b]."""

    edges: NDArray[np.int64]
    layers: NDArray[np.int32]
    """Bands that lie in the same groups of ranges are counted in one layer."""
    is_in_group: NDArray[np.bool_]
    """By group and layer."""


class _Scratch(NamedTuple):
    """What is known of the wanted members in one segment. A member gets a bitmap when it first needs one."""

    bounds: NDArray[np.int32]
    """Each member's first entry, and the one after its last."""
    row_of: NDArray[np.int32]
    """Each member's row of `words` and `firsts`, or -1. The last element counts the rows in use."""
    words: NDArray[np.uint64]
    firsts: NDArray[np.int32]
    """The entry at which each word starts."""
    joint: NDArray[np.uint64]

    @classmethod
    def with_room(cls, wanted: Wanted, segments: Sequence[Segment]) -> Self:
        members = len(wanted.fuzzy_items)
        rows = min(members, max([len(each.fuzzy_items) for each in segments], default=0))
        shape = rows, (max(map(len, segments), default=0) + 63) // 64
        bounds, row_of = np.empty((members, 2), np.int32), np.empty(members + 1, np.int32)
        return cls(
            bounds,
            row_of,
            np.empty(shape, np.uint64),
            np.empty(shape, np.int32),
            np.empty(shape[1], np.uint64),
        )


def scale_for(gross: float) -> float:
    """The finest power of two by which utilities of up to `gross` millionths still fit 64-bit integers."""
    return min(2.0**40, 2.0 ** floor(log2(2.0**62 / max(gross, 1.0))))


def tally(segments: Sequence[Segment], wanted: Wanted, scale: float) -> Totals:
    """Each basket's share is rounded to 1 / scale of a millionth, as the search rounds it."""
    if not segments or len(wanted.edges) == 1:
        return Totals.zeros(len(wanted.edges) - 1)
    first, *others = on_each_executor(_tally_here, segments, wanted, scale)
    return Totals._make(sum(others, first))


def count_in_ranges(
    segments: Sequence[Segment],
    wanted: Wanted,
    groups: tuple[tuple[Range, ...], ...],
    columns: NDArray[np.int32],
    width: int = 1,
) -> NDArray[np.int32]:
    """Counts by group of ranges, itemset and column. A row after the last itemset counts all baskets.

    A store's baskets go to columns[store], so the last entry is for an unknown store. With the shapes'
    `width`, the wanted members are items in any region, rather than fuzzy items.
    """
    arguments = wanted, _grid_of(groups), columns, width
    first, *others = on_each_executor(_count_here, segments, *arguments) or [_count_here((), *arguments)]
    return sum(others, first)


@lru_cache(maxsize=16)
def _grid_of(groups: tuple[tuple[Range, ...], ...]) -> _Grid:
    edges = sorted({edge for group in groups for each in group for edge in each})
    owners = [[False] * len(groups) for _ in range(len(edges) + 1)]
    for number, group in enumerate(groups):
        for start, end in group:
            for band in range(bisect_right(edges, start), bisect_right(edges, end)):
                owners[band][number] = True
    layer_of: dict[tuple[bool, ...], int] = {}
    layers = [layer_of.setdefault(tuple(each), len(layer_of)) for each in owners]
    return _Grid(np.array(edges, np.int64), np.array(layers, np.int32), np.array(list(layer_of)).T.copy())


def _tally_here(segments: Sequence[Segment], wanted: Wanted, scale: float) -> NDArray[np.int64]:
    totals, scratch = np.zeros((2, len(wanted.edges) - 1), np.int64), _Scratch.with_room(wanted, segments)
    for each in segments:
        _tally(wanted, each.fuzzy_items, each.starts, each.entries, len(each), scale, scratch, totals)
    return totals


def _count_here(
    segments: Sequence[Segment], wanted: Wanted, grid: _Grid, columns: NDArray[np.int32], width: int
) -> NDArray[np.int32]:
    (groups, layers), rows, stores = grid.is_in_group.shape, len(wanted.edges), int(columns.max()) + 1
    counts, scratch = np.zeros((rows, layers * stores), np.int32), _Scratch.with_room(wanted, segments)
    room = np.empty(64 * len(scratch.joint), np.uint32)
    for each in segments:
        cells = room[: len(each)]
        _find_cells(grid, columns, stores, each.baskets.position, each.baskets.store, cells)
        _count(wanted, width, each.fuzzy_items, each.starts, each.entries, cells, scratch, counts)
    by_group = np.zeros((groups, rows, stores), np.int32)
    _add_layers(grid, counts, by_group)
    return by_group


@kernel
def _tally(
    wanted: Wanted,
    fuzzy_items: NDArray[np.int32],
    starts: NDArray[np.int32],
    entries: Entries,
    baskets: int,
    scale: float,
    scratch: _Scratch,
    totals: NDArray[np.int64],
) -> None:
    words = (baskets + 63) // 64
    _locate(wanted, 1, fuzzy_items, starts, scratch)
    for itemset in range(len(wanted.edges) - 1):
        slots, held, utility = wanted.slots[wanted.edges[itemset] : wanted.edges[itemset + 1]], 0, 0
        if len(slots) == 1:
            for entry in span(scratch.bounds[slots[0], 0], scratch.bounds[slots[0], 1]):
                value, held = entries.value[entry], held + 1
                utility += int(np.rint(entries.degree[value] * entries.amount[value] * scale))
        elif _intersect(slots, entries, words, scratch):
            for word in span(0, words):
                left = scratch.joint[word]
                while left:
                    below = (left - _ONE) & ~left
                    left &= left - _ONE
                    degree, amount, held = 1.0, 0.0, held + 1
                    for slot in slots:
                        row = np.uint64(scratch.row_of[slot])
                        place = scratch.firsts[row, word] + count_bits(scratch.words[row, word] & below)
                        value = entries.value[np.uint64(place)]
                        degree = min(degree, entries.degree[value])
                        amount += entries.amount[value]
                    utility += int(np.rint(degree * amount * scale))
        totals[0, itemset] += held
        totals[1, itemset] += utility


@kernel
def _find_cells(
    grid: _Grid,
    columns: NDArray[np.int32],
    width: int,
    positions: NDArray[np.int64],
    stores: NDArray[np.int32],
    cells: NDArray[np.uint32],
) -> None:
    """A basket's cell is its layer × `width` + its store's column."""
    band, edges = 0, grid.edges
    for basket in range(len(positions)):
        # Baskets come nearly in order, so the band is seldom far from the last one's.
        while band < len(edges) and edges[band] <= positions[basket]:
            band += 1
        while band > 0 and positions[basket] < edges[band - 1]:
            band -= 1
        cells[basket] = grid.layers[band] * width + columns[stores[basket]]


@kernel
def _count(
    wanted: Wanted,
    width: int,
    fuzzy_items: NDArray[np.int32],
    starts: NDArray[np.int32],
    entries: Entries,
    cells: NDArray[np.uint32],
    scratch: _Scratch,
    counts: NDArray[np.int32],
) -> None:
    words = (len(cells) + 63) // 64
    for cell in cells:
        counts[len(counts) - 1, cell] += 1
    _locate(wanted, width, fuzzy_items, starts, scratch)
    for itemset in range(len(counts) - 1):
        slots, own = wanted.slots[wanted.edges[itemset] : wanted.edges[itemset + 1]], counts[itemset]
        if len(slots) == 1:
            for entry in span(scratch.bounds[slots[0], 0], scratch.bounds[slots[0], 1]):
                own[cells[entries.basket[entry]]] += width == 1 or entries.leads[entries.value[entry]]
        elif _intersect(slots, entries, words, scratch):
            for word in range(words):
                left = scratch.joint[word]
                while left:
                    own[cells[word * 64 + count_bits((left - _ONE) & ~left)]] += 1
                    left &= left - _ONE


@kernel
def _add_layers(grid: _Grid, counts: NDArray[np.int32], by_group: NDArray[np.int32]) -> None:
    groups, rows, stores = by_group.shape
    for group in range(groups):
        for layer in range(grid.is_in_group.shape[1]):
            for row in range(rows * grid.is_in_group[group, layer]):
                own, total = counts[row, layer * stores :], by_group[group, row]
                for store in span(0, stores):
                    total[store] += own[store]


@helper
def _locate(
    wanted: Wanted, width: int, fuzzy_items: NDArray[np.int32], starts: NDArray[np.int32], scratch: _Scratch
) -> None:
    """Find each member's entries. With a `width` above 1, those are all its regions' entries."""
    index, lists = 0, len(fuzzy_items)
    for slot in range(len(wanted.fuzzy_items)):
        first = wanted.fuzzy_items[slot] * width
        for step in (256, 16, 1):  # The wanted members may be few among the segment's.
            while index + step <= lists and fuzzy_items[np.uint64(index + step - 1)] < first:
                index += step
        scratch.bounds[slot, 0], scratch.row_of[slot] = starts[index], -1
        while index < lists and fuzzy_items[index] < first + width:
            index += 1
        scratch.bounds[slot, 1] = starts[index]
    scratch.row_of[-1] = 0


@helper
def _intersect(slots: NDArray[np.int32], entries: Entries, words: int, scratch: _Scratch) -> bool:
    """Put the baskets that hold every member in `joint`. False if the segment lacks a member."""
    for slot in slots:
        if scratch.bounds[slot, 0] == scratch.bounds[slot, 1]:
            return False
    for word in span(0, words):
        scratch.joint[word] = ~np.uint64(0)
    for slot in slots:
        if scratch.row_of[slot] < 0:
            _map_member(slot, entries, words, scratch)
        bitmap = scratch.words[scratch.row_of[slot]]
        for word in span(0, words):
            scratch.joint[word] &= bitmap[word]
    return True


@helper
def _map_member(slot: int, entries: Entries, words: int, scratch: _Scratch) -> None:
    row = scratch.row_of[slot] = scratch.row_of[-1]
    scratch.row_of[-1] += 1
    bitmap, first = scratch.words[row], np.int64(scratch.bounds[slot, 0])
    for word in span(0, words):
        bitmap[word] = 0
    for entry in span(first, scratch.bounds[slot, 1]):
        basket = np.uint64(entries.basket[entry])
        bitmap[basket >> np.uint64(6)] |= _ONE << (basket & np.uint64(63))
    for word in span(0, words):
        scratch.firsts[row, word] = first
        first += count_bits(bitmap[word])

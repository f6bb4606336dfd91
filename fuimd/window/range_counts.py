"""How many baskets hold given itemsets, by range of positions and by store, in one pass."""

from bisect import bisect_right
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fuimd.window.compiled import count_bits, helper, kernel, span
from fuimd.window.homes import at_each_home
from fuimd.window.segment import Segment
from fuimd.window.tally import Wanted

Range = tuple[int, int]
"""The positions from the first up to, but without, the second."""

_ONE = np.uint64(1)


class _Grid(NamedTuple):
    """The ranges' ends cut the positions into bands. Band b runs from edges[b - 1] up to edges[b]."""

    edges: NDArray[np.int64]
    layers: NDArray[np.int32]
    """Bands that lie in the same groups are counted in one layer. Those in no group have -1."""
    columns: NDArray[np.int32]
    width: int


class _Scratch(NamedTuple):
    """For one segment: each basket's layer, and a bitmap of baskets for each wanted member."""

    layers: NDArray[np.int32]
    words: NDArray[np.uint64]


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
    edges, layers, members = _layered(groups)
    grid = _Grid(edges, layers, columns, width)
    first, *others = at_each_home(_count_here, segments, wanted, grid) or [_count_here((), wanted, grid)]
    counts = sum(others, first)
    return np.array([counts[each].sum(axis=0, dtype=np.int32) for each in members])


@lru_cache(maxsize=16)
def _layered(
    groups: tuple[tuple[Range, ...], ...],
) -> tuple[NDArray[np.int64], NDArray[np.int32], list[list[int]]]:
    """The bands' edges, each band's layer, and each group's layers."""
    edges = sorted({edge for group in groups for each in group for edge in each})
    owners: list[set[int]] = [set() for _ in range(len(edges) + 1)]
    for number, group in enumerate(groups):
        for start, end in group:
            for band in range(bisect_right(edges, start), bisect_right(edges, end)):
                owners[band].add(number)
    kinds = list(dict.fromkeys(frozenset(each) for each in owners if each))
    layers = [kinds.index(frozenset(each)) if each else -1 for each in owners]
    members = [[layer for layer, kind in enumerate(kinds) if number in kind] for number in range(len(groups))]
    return np.array(edges, np.int64), np.array(layers, np.int32), members


def _count_here(segments: Sequence[Segment], wanted: Wanted, grid: _Grid) -> NDArray[np.int32]:
    counts = np.zeros((grid.layers.max() + 1, len(wanted.edges), grid.columns.max() + 1), np.int32)
    longest = max(map(len, segments), default=0)
    words = np.empty((len(wanted.fuzzy_items), (longest + 63) // 64), np.uint64)
    scratch = _Scratch(np.empty(longest, np.int32), words)
    for each in segments:
        lists = each.fuzzy_items, each.starts, each.entries.basket
        _count(wanted, grid, each.baskets.position, each.baskets.store, lists, scratch, counts)
    return counts


@kernel
def _count(
    wanted: Wanted,
    grid: _Grid,
    positions: NDArray[np.int64],
    stores: NDArray[np.int32],
    lists: tuple[NDArray[np.int32], NDArray[np.int32], NDArray[np.uint16]],
    scratch: _Scratch,
    counts: NDArray[np.int32],
) -> None:
    itemsets, band, edges = len(wanted.edges) - 1, 0, grid.edges
    for basket in range(len(positions)):
        # Baskets come nearly in order, so the band is seldom far from the last one's.
        while band < len(edges) and edges[band] <= positions[basket]:
            band += 1
        while band > 0 and positions[basket] < edges[band - 1]:
            band -= 1
        layer = scratch.layers[basket] = grid.layers[band]
        if layer >= 0:
            counts[layer, itemsets, grid.columns[stores[basket]]] += 1
    words = (len(positions) + 63) // 64
    _map_members(wanted.fuzzy_items, grid.width, lists, words, scratch)
    for itemset in range(itemsets):
        slots = wanted.slots[wanted.edges[itemset] : wanted.edges[itemset + 1]]
        for word in span(0, words):
            left = scratch.words[slots[0], word]
            for other in span(1, len(slots)):
                left &= scratch.words[slots[other], word]
            while left:
                basket = np.int64(word) * 64 + count_bits((left - _ONE) & ~left)  # type: ignore[assignment]
                left &= left - _ONE
                counts[scratch.layers[basket], itemset, grid.columns[stores[basket]]] += 1


@helper
def _map_members(
    members: NDArray[np.int32],
    width: int,
    lists: tuple[NDArray[np.int32], NDArray[np.int32], NDArray[np.uint16]],
    words: int,
    scratch: _Scratch,
) -> None:
    """Mark each member's baskets, as far as they are in some range."""
    fuzzy_items, starts, baskets = lists
    index = 0
    for slot in range(len(members)):
        bitmap, first = scratch.words[slot], members[slot] * width
        for word in span(0, words):
            bitmap[word] = 0
        while index < len(fuzzy_items) and fuzzy_items[index] < first:
            index += 1
        while index < len(fuzzy_items) and fuzzy_items[index] < first + width:
            for entry in span(starts[index], starts[index + 1]):
                basket = np.uint64(baskets[entry])
                is_needed = np.uint64(scratch.layers[basket] >= 0)
                bitmap[basket >> np.uint64(6)] |= is_needed << (basket & np.uint64(63))
            index += 1

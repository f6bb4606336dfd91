"""The depth-first search. See layout.py for the arrays, and docs/architecture.md for the method.

Extending a node takes a few passes over its rows, whatever the number of its extensions:
screen the items, copy the entries of those left, tally them exactly, and link the children.
"""

from typing import Any

import numpy as np

from fuimd.miner.layout import LONGEST_RANKED, Arena, Scratch
from fuimd.window.compiled import helper, kernel, prefetch, span

Record = Any
Index = Any
"""An integer of whatever width numba gives it."""
DONE, PAUSED, NEEDS_ROOM = 0, 1, 2
_EPSILON = 2.0**-52
# A first-level node's rows lie all over memory, so they are asked for this many rows early.
_AHEAD = 12


@kernel
def descend(root: Arena, arena: Arena, scratch: Scratch, quota: int) -> int:
    """Search the nodes on the stack until about `quota` entries are read. It can be resumed."""
    rules, counts = scratch.rules[0], scratch.counts[0]
    while counts.nodes:
        node = scratch.stack[counts.nodes - 1]
        if _falls_short(node.bound, node.entries, rules):  # The threshold has risen since.
            counts.nodes -= 1
            counts.pruned += 1
            continue
        if quota <= 0:
            return PAUSED
        if not _fits(node, arena, scratch):
            return NEEDS_ROOM
        quota -= node.entries + 16
        counts.nodes -= 1
        source = root if node.depth <= 1 else arena
        if node.depth:
            scratch.prefix[node.depth - 1] = node.extension
            _project(node, source, arena, scratch)
        _extend(node, source, arena, scratch)
    return DONE


@helper
def _falls_short(bound: float, terms: int, rules: Record) -> bool:
    """Whether a bound is under the threshold even if each of its terms was rounded down."""
    return bool(bound * (1 + (terms + 8) * _EPSILON) < rules.floor)


@helper
def _row_ahead(index: int, node: Record, arena: Arena) -> Record:
    return arena.rows[min(np.int64(index) + _AHEAD, node.row_top + node.links - 1)]


@helper
def _fits(node: Record, arena: Arena, scratch: Scratch) -> bool:
    counts = scratch.counts[0]
    children = min(node.entries, len(scratch.tallies))
    return bool(
        node.row_top + node.links <= len(arena.rows)
        and node.entry_top + node.entries <= len(arena.entries)
        and node.link_top + node.entries <= len(arena.links)
        and counts.nodes + children <= len(scratch.stack)
        and counts.found + children <= len(scratch.found)
        and counts.found_items + children * (node.depth + 1) <= len(scratch.found_items)
    )


@helper
def _project(node: Record, source: Arena, arena: Arena, scratch: Scratch) -> None:
    """Write the node's rows from its fuzzy-list. They still point at the parent's entries."""
    owner = scratch.tallies[node.extension].owner
    for index in range(node.links):
        coming = source.links[node.first_link + min(index + _AHEAD, node.links - 1)]
        prefetch(source.rows, coming.row)
        prefetch(source.entries, coming.entry)
        prefetch(source.items, coming.entry + 1)
        link = source.links[node.first_link + index]
        parent, entry = source.rows[link.row], source.entries[link.entry]
        start = link.entry + 1
        # An itemset holds one region of an item, and an item's regions stand side by side.
        while not scratch.rules[0].crisp and scratch.tallies[source.items[start]].owner == owner:
            start += 1
        row = arena.rows[node.row_top + index]
        row.start, row.end, row.baskets = start, parent.end, parent.baskets
        row.degree, row.amount, row.bound = entry.degree, parent.amount + entry.amount, entry.bound


@helper
def _extend(node: Record, source: Arena, arena: Arena, scratch: Scratch) -> None:
    """Record the node's high extensions, and push those worth extending in turn."""
    depth, first_row, first_link = node.depth, node.row_top, node.link_top
    survivors = _screen(node, source, arena, scratch)
    if survivors:
        rarest = scratch.touched[0]
        for item in scratch.touched[:survivors]:
            rarest = min(rarest, item)
        row_top, entry_top = _compact(node, rarest, source, arena, scratch)
        _tally(first_row, row_top, scratch.rules[0].max_length - depth - 1, arena, scratch)
        # From here on `node` is stale: its children take its place on the stack.
        first_child = scratch.counts[0].nodes
        link_top = _judge(depth, survivors, first_link, scratch)
        for index in range(first_child, scratch.counts[0].nodes):
            child = scratch.stack[index]
            child.row_top, child.entry_top, child.link_top = row_top, entry_top, link_top
        if link_top > first_link:
            _link(first_row, row_top, arena, scratch)


@helper
def _screen(node: Record, source: Arena, arena: Arena, scratch: Scratch) -> int:
    """Mark the items that may be in a high extension, list them in `touched`, and count them.

    Safe because an extension with the item occurs only in rows that hold the item, and earns at
    most a row's bound in each.
    """
    rules, screens, touched = scratch.rules[0], scratch.screens, scratch.touched
    seen = 0
    # Then looking through all items afterwards is quicker than noting each as it comes.
    is_dense = node.entries > 4 * (len(screens) - node.extension)
    for index in span(node.row_top, node.row_top + node.links):
        if node.depth == 1:
            coming = _row_ahead(index, node, arena)
            prefetch(source.items, coming.start)
            prefetch(source.items, coming.end - 1)
        row = arena.rows[index]
        bound, baskets = row.bound, row.baskets
        if is_dense:
            for place in span(row.start, row.end):
                screen = screens[source.items[place]]
                screen.bound += bound
                screen.baskets += baskets
            continue
        for place in span(row.start, row.end):
            item = source.items[place]
            screen = screens[item]
            touched[np.uint64(seen)] = item
            seen += screen.baskets == 0
            screen.bound += bound
            screen.baskets += baskets
    for item in span(node.extension, len(screens) * is_dense):
        touched[np.uint64(seen)] = item
        seen += screens[item].baskets > 0
    survivors = 0
    for index in range(seen):
        item = touched[index]
        screen = screens[item]
        alive = screen.baskets >= rules.min_baskets and not _falls_short(screen.bound, node.entries, rules)
        scratch.alive[item] = alive
        screen.bound, screen.baskets = 0.0, 0
        touched[survivors] = item
        survivors += alive
    scratch.counts[0].pruned += seen - survivors
    return survivors


@helper
def _compact(node: Record, rarest: Index, source: Arena, arena: Arena, scratch: Scratch) -> tuple[int, int]:
    """Give the rows their own copy of the surviving entries. Return the new row and entry tops.

    It never writes ahead of where it reads, so `source` may be the very stretch that it fills.
    """
    merge, alive = scratch.rules[0].crisp and node.links > 1, scratch.alive
    mask = 1
    if merge:
        while mask < 2 * node.links - 1:
            mask = 2 * mask + 1
        for bucket in range(mask + 1):
            scratch.buckets[bucket] = -1
    row_top, entry_top = np.int64(node.row_top), np.int64(node.entry_top)
    for index in span(node.row_top, node.row_top + node.links):
        if node.depth == 1:
            coming = _row_ahead(index, node, arena)
            prefetch(source.items, coming.start)
            for back in (1, 3, 5, 8, 10):  # One in each cache line.
                prefetch(source.entries, max(coming.end - back, coming.start))
        row = arena.rows[index]
        # First only the survivors' places, without a branch that the processor could mispredict.
        kept: Index = 0
        # From the back, since the survivors are mostly common items, which come last.
        place: Index = np.int64(row.end) - 1
        while place >= row.start:
            item = source.items[np.uint64(place)]
            if item < rarest:
                break
            scratch.places[np.uint64(kept)] = place
            kept += np.int64(alive[item])
            place -= 1
        if not kept:
            continue
        fingerprint: Index = 0
        for step in span(0, kept):
            origin, place = scratch.places[np.uint64(kept - 1) - step], np.uint64(entry_top) + step
            item, entry, copy = source.items[origin], source.entries[origin], arena.entries[place]
            arena.items[place] = item
            copy.degree, copy.amount = min(entry.degree, row.degree), entry.amount
            fingerprint = (fingerprint + np.int64(item) + 1) * 0x9E3779B1 & 0x7FFFFFFF
        row.start, row.end = entry_top, entry_top + kept
        if not (merge and _merge(row, row_top, fingerprint >> 7, mask, arena, scratch)):
            arena.rows[row_top] = row
            row_top += 1
            entry_top += kept
    return int(row_top), int(entry_top)


@helper
def _merge(row: Record, index: Index, bucket: int, mask: int, arena: Arena, scratch: Scratch) -> bool:
    """Add the row to an earlier one with the same items, or else note it under `index`.

    Exact when every degree is 1, since utility is then linear in the amounts.
    """
    length = row.end - row.start
    while scratch.buckets[bucket & mask] >= 0:
        twin = arena.rows[scratch.buckets[bucket & mask]]
        if twin.end - twin.start == length:
            same = 0
            while same < length and arena.items[twin.start + same] == arena.items[row.start + same]:
                same += 1
            if same == length:
                twin.amount += row.amount
                twin.baskets += row.baskets
                for step in range(length):
                    arena.entries[twin.start + step].amount += arena.entries[row.start + step].amount
                return True
        bucket += 1
    scratch.buckets[bucket & mask] = index
    return False


@helper
def _tally(first_row: int, row_top: int, places: int, arena: Arena, scratch: Scratch) -> None:
    """Total each extension's exact utility, and a bound on its own extensions by up to `places` items.

    The bound is safe because adding items cannot raise the degree, and adds at most the positive
    amounts that follow in the row, each under its own degree too.
    """
    scale = scratch.rules[0].scale
    for index in span(first_row, row_top):
        row = arena.rows[index]
        prefix_amount, baskets, end = row.amount, row.baskets, row.end
        ranked = places <= LONGEST_RANKED and places < end - row.start - 1
        if ranked:
            for slot in range(places):
                scratch.largest[slot] = 0.0
        rest = fuzzy_rest = gain = fuzzy_gain = 0.0
        owner, following = -1, 0
        for passed in range(end - row.start):
            place = np.uint64(end - 1 - passed)
            entry, tally = arena.entries[place], scratch.tallies[arena.items[place]]
            degree, amount = entry.degree, prefix_amount + entry.amount
            if tally.owner != owner:  # The item passed so far joins the rest once, at its best region.
                rest += _rank(gain, places, scratch) if ranked else gain
                fuzzy_rest += fuzzy_gain
                owner, following = tally.owner, passed
                gain, fuzzy_gain = max(entry.amount, 0.0), 0.0
            fuzzy_gain = max(fuzzy_gain, degree * gain)
            # Integers add up to the same sum in any order of baskets.
            tally.utility += np.int64(np.rint(degree * amount * scale))
            tally.baskets += baskets
            if following and places:
                entry.bound = degree * max(amount, 0.0) + min(degree * rest, fuzzy_rest)
                tally.bound += entry.bound
                tally.open_baskets += baskets
                tally.entries += following
                tally.links += 1
            else:
                entry.bound = -1.0


@helper
def _rank(gain: float, places: int, scratch: Scratch) -> float:
    """Keep the `places` largest gains in rising order, and return how much their sum grew."""
    largest = scratch.largest
    if not places or gain <= largest[0]:
        return 0.0
    growth = gain - largest[0]
    slot = 1
    while slot < places and largest[slot] < gain:
        largest[slot - 1] = largest[slot]
        slot += 1
    largest[slot - 1] = gain
    return float(growth)


@helper
def _judge(depth: int, survivors: int, link_top: int, scratch: Scratch) -> int:
    """Record or push each surviving extension, and reset its tally. Return the new link top."""
    rules, counts = scratch.rules[0], scratch.counts[0]
    counts.visited += survivors
    # Backwards, so that the largest subtrees end up on top of the stack: they raise a threshold soonest.
    for item in scratch.touched[:survivors][::-1]:
        tally = scratch.tallies[item]
        utility = np.rint(tally.utility / rules.scale)
        # Under a millionth, unless the window's total is huge. It keeps a tie in even then.
        error = np.floor(tally.baskets * 0.5 / rules.scale + 2 * _EPSILON * abs(utility))
        if utility + error >= rules.threshold and depth + 1 >= rules.min_length:
            found = scratch.found[counts.found]
            found.utility, found.baskets, found.length = utility, tally.baskets, depth + 1
            for level in range(depth):
                scratch.found_items[counts.found_items + level] = scratch.prefix[level]
            scratch.found_items[counts.found_items + depth] = item
            counts.found += 1
            counts.found_items += depth + 1
        if tally.open_baskets >= rules.min_baskets and not _falls_short(tally.bound, tally.entries, rules):
            child = scratch.stack[counts.nodes]
            child.extension, child.depth, child.bound = item, depth + 1, tally.bound
            child.first_link, child.links, child.entries = link_top, tally.links, tally.entries
            counts.nodes += 1
            tally.next_link = link_top
            link_top += tally.links
        else:
            counts.pruned += tally.links > 0
            tally.next_link = -1
        tally.utility, tally.bound, tally.entries = 0, 0.0, 0
        tally.baskets, tally.open_baskets, tally.links = 0, 0, 0
    return link_top


@helper
def _link(first_row: int, row_top: int, arena: Arena, scratch: Scratch) -> None:
    """Write the fuzzy-lists of the children that were pushed."""
    for index in span(first_row, row_top):
        row = arena.rows[index]
        for place in span(row.start, row.end - 1):
            tally = scratch.tallies[arena.items[place]]
            if tally.next_link >= 0 and arena.entries[place].bound >= 0:
                link = arena.links[np.uint64(tally.next_link)]
                link.row, link.entry = index, place
                tally.next_link += 1

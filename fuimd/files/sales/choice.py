"""The columns of the basket and the item, chosen by their cells as well as by their names."""

from dataclasses import replace

import numpy as np

from fuimd.files.cells.labels import labels, narrowed, words
from fuimd.files.cells.numbers import is_missing
from fuimd.files.grid import Column, Grid
from fuimd.files.left_out.rows import no_id, repeats
from fuimd.files.row_groups import Mask, factorize, pair_keys, run_starts, varies_within
from fuimd.model.text import counted, quoted


class Cells:
    """A grid's columns, each read once. Every read passes over the whole file, so ask for many at a time."""

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self._read: dict[int, Column] = {}
        self._labels: dict[int, Column] = {}

    def get(self, indexes: list[int]) -> list[Column]:
        if unread := sorted(set(indexes) - self._read.keys()):
            self._read.update(zip(unread, self.grid.read(unread), strict=True))
        return [self._read[index] for index in indexes]

    def labels(self, index: int) -> Column:
        if index not in self._labels:
            self._labels[index] = labels(self.get([index])[0])
        return self._labels[index]

    def is_empty(self, index: int) -> bool:
        """Whether the column has rows, and a value in none."""
        values = self.get([index])[0].values
        return bool(values) and all(map(is_missing, values))


def fullest(cells: Cells, candidates: list[int], *, alike: bool) -> int:
    """The first candidate, unless it has gaps and another is filled on more rows.

    With `alike`, that other must group the rows as the first does where both are filled.
    """
    first = cells.labels(candidates[0])
    if len(candidates) == 1 or not (gaps := no_id(first)).any():
        return candidates[0]
    cells.get(candidates)
    best, fewest = candidates[0], np.count_nonzero(gaps)
    for index in candidates[1:]:
        rival = cells.labels(index)
        lacks = no_id(rival)
        both = ~gaps & ~lacks
        # A few gaps are totals and blank rows, and no reason to prefer a worse name.
        if np.count_nonzero(lacks) >= fewest - (0 if gaps.all() else len(gaps) // 100):
            continue
        pair = first.codes[both], rival.codes[both]
        if not alike or not (varies_within(*pair).any() or varies_within(*pair[::-1]).any()):
            best, fewest = index, np.count_nonzero(lacks)
    if best != candidates[0]:
        state = "empty" if gaps.all() else f"empty on {counted(int(gaps.sum()), 'row')}"
        cells.grid.notes.append(
            f"{quoted(first.name)} is {state}, so {quoted(cells.grid.header[best])} is used."
        )
    return best


def keeps_together(column: Column) -> bool:
    """Whether values repeat on adjacent rows. One that comes again here and there is likelier an item's."""
    codes = column.codes[~no_id(column)]
    return int(run_starts(codes).sum()) <= 1.1 * len(column.values) and repeats(column)


def may_be_id_of(ids: Column, titles: Column) -> bool:
    """Whether nearly every title has one id, and there are about as many ids as titles."""
    strays = np.count_nonzero(varies_within(titles.codes, ids.codes))
    return bool(10 * strays <= len(titles.values) <= 3 * len(ids.values))


def is_retitled(ids: Column, titles: Column, baskets: Column, hints: int) -> bool:
    """Whether each id is one item under several titles, and no category. `hints` are those of its name."""
    ids = narrowed(ids)
    rows = np.argsort(ids.codes, kind="stable")
    rows = rows[~no_id(ids)[rows]]
    keys, names = ids.codes[rows], titles.codes[rows]
    changes = np.flatnonzero(run_starts(names) & ~run_starts(keys))
    counts_lines = ids.where(lambda value: value in ("0", "1"))[run_starts(baskets.codes)].all()
    if counts_lines or not len(changes) or not may_be_id_of(ids, titles):
        return False
    pairs = set(zip(names[changes - 1].tolist(), names[changes].tolist(), strict=True))
    alike = [not set(words(titles.values[old])).isdisjoint(words(titles.values[new])) for old, new in pairs]
    # A new title follows the old one for good, and the two never meet in a basket.
    in_turn = len(changes) <= 1.2 * (len(np.unique(names)) - len(np.unique(keys)))
    meet = varies_within(factorize(pair_keys(baskets.codes[rows], keys))[0], names).sum() > len(pairs) / 10
    is_as_fine = len(ids.values) > max(20, 0.8 * len(titles.values))
    return not meet and (is_as_fine or hints + int(in_turn) + int(np.mean(alike) >= 0.5) >= 2)


def names_items(names: Column, baskets: Column) -> bool:
    """Whether a column called Name is the item's. A customer's would be the same throughout a basket."""
    filled = names.where(bool)
    return bool(varies_within(baskets.codes[filled], names.codes[filled]).any())


def with_names_for_gaps(items: Column, names: Column, notes: list[str]) -> tuple[Column, Mask | None]:
    """Let a line without an id go by its name, or by the id that its name has elsewhere. Also mark them."""
    gaps = no_id(items)
    if not gaps.any():
        return items, None
    names = labels(names)
    gaps &= ~names.where(is_missing)
    if not gaps.any():
        return items, None
    known = ~no_id(items)
    code_of = np.arange(len(names.values), dtype=np.int32) + len(items.values)
    sure = np.flatnonzero(known)[~varies_within(names.codes[known], items.codes[known])[names.codes[known]]]
    code_of[names.codes[sure]] = items.codes[sure]
    count = counted(int(gaps.sum()), "row")
    notes.append(f"{quoted(items.name)} is empty on {count}, where {quoted(names.name)} stands in.")
    values = items.values + names.values
    merged = replace(
        items, codes=np.where(gaps, code_of[names.codes], items.codes), load_values=lambda: values
    )
    return merged.recoded(values).take(np.arange(len(gaps))), gaps

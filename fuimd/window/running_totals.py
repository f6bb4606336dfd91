"""Exact totals of some itemsets over a run of segments, kept up as segments come and go."""

from collections.abc import Sequence
from itertools import count

import numpy as np
from numpy.typing import NDArray

from fuimd.window.segment import Segment
from fuimd.window.segment_list import changes
from fuimd.window.tally import Totals, Wanted, tally

Table = NDArray[np.uint32]
"""An itemset per row: its fuzzy items plus one, and then zeros."""

_SPARE_ITEMSETS = 2000


def table_of(members: NDArray[np.integer], lengths: NDArray[np.integer]) -> Table:
    """From the itemsets' fuzzy items, one itemset after another."""
    table = np.zeros((len(lengths), lengths.max(initial=1)), np.uint32)
    table[np.arange(table.shape[1]) < lengths[:, None]] = members + 1
    return table


class RunningTotals:
    """An id that is recycled does no harm: its old entries have all been taken off by then."""

    def __init__(self) -> None:
        self.table: Table = np.zeros((0, 1), np.uint32)
        self.totals = Totals.zeros(0)
        self.scale = 0.0
        self._rows: dict[bytes, int] = {}
        self._wanted: Wanted | None = None
        self._segments: Sequence[Segment] = ()

    def slide(self, segments: Sequence[Segment], scale: float) -> None:
        came, went = changes(self._segments, segments)
        wanted = self._wanted = self._wanted or _wanted(self.table)
        if scale != self.scale or sum(map(len, came + went)) >= sum(map(len, segments)):
            self.totals = tally(segments, wanted, scale)
        else:
            columns = zip(self.totals, tally(came, wanted, scale), tally(went, wanted, scale), strict=True)
            self.totals = Totals._make(old - less + more for old, more, less in columns)
        self._segments, self.scale = segments, scale

    def add(self, tables: Sequence[Table]) -> None:
        """Hold these itemsets too. Those that are new are tallied over all the segments."""
        width = max(each.shape[1] for each in (self.table, *tables))
        table = np.concatenate([_widened(each, width) for each in (self.table[:0], *tables)])
        unknown = {key: row for row, key in enumerate(keys_of(table)) if key not in self._rows}
        if unknown:
            new = table[list(unknown.values())]
            self._rows.update(zip(unknown, count(len(self.table))))
            self.table = np.concatenate([_widened(self.table, width), new])
            fresh = tally(self._segments, _wanted(new), self.scale)
            self.totals = Totals._make(map(np.append, self.totals, fresh))
            self._wanted = None

    def keep_only(self, tables: Sequence[Table]) -> None:
        """They must have been added."""
        rows = {key: self._rows[key] for table in tables for key in keys_of(table)}
        order = np.fromiter(rows.values(), np.intp, len(rows))
        self.table, self.totals = self.table[order], Totals._make(each[order] for each in self.totals)
        self._rows, self._wanted = dict(zip(rows, count())), None

    def tally(self, segments: Sequence[Segment], wanted: Wanted, scale: float) -> Totals:
        """Stands in for `tally` where much the same itemsets are asked for round after round."""
        table = table_of(wanted.fuzzy_items[wanted.slots], np.diff(wanted.edges))
        if segments is not self._segments or scale != self.scale:
            if len(self.table) > _SPARE_ITEMSETS + 4 * len(table):
                self.keep_only([])
            self.slide(segments, scale)
        self.add([table])
        rows = np.fromiter(map(self._rows.__getitem__, keys_of(table)), np.intp, len(table))
        return Totals._make(each[rows] for each in self.totals)


def keys_of(table: Table) -> list[bytes]:
    """numpy drops trailing zeros, so the table's width does not show."""
    keys: list[bytes] = np.ascontiguousarray(table).view(f"S{4 * table.shape[1]}").ravel().tolist()
    return keys


def _widened(table: Table, width: int) -> Table:
    return np.hstack([table, np.zeros((len(table), width - table.shape[1]), np.uint32)])


def _wanted(table: Table) -> Wanted:
    return Wanted.of(table[table > 0] - 1, np.count_nonzero(table, axis=1))

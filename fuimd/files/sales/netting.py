"""Lines to baskets: the catalogue applied, and each item summed within its basket."""

from collections import Counter
from itertools import chain
from typing import NamedTuple, Self

import numpy as np

from fuimd.files.row_groups import (
    Codes,
    Floats,
    Integers,
    Mask,
    Times,
    compact,
    factorize,
    last_filled,
    pair_keys,
    run_starts,
)
from fuimd.model.basket import BasketTable, TextColumn
from fuimd.model.catalogue import EXCLUDED, NOT_BOUGHT, Catalogue
from fuimd.model.units import NO_TIME, ROUNDS_TO_ZERO

_BLOCK_LINES = 1 << 15


class Lines(NamedTuple):
    """A row per line. Baskets will come in the order of their numbers."""

    baskets: Codes
    items: TextColumn
    quantities: Floats
    amounts: Floats

    def take(self, rows: Mask | Integers) -> Self:
        items = TextColumn(self.items.codes[rows], self.items.values)
        return type(self)(self.baskets[rows], items, self.quantities[rows], self.amounts[rows])


def net(lines: Lines, catalogue: Catalogue, names: dict[str, str]) -> tuple[BasketTable, Codes]:
    """Return the table, and the number of each basket that is left in it."""
    left_out: Counter[str] = Counter()
    worth: dict[str, float] = {}
    notes = catalogue.idle_exclusions(chain(lines.items.values, names.values()))
    if catalogue.changes_lines:
        lines = _apply_catalogue(lines, catalogue, names, left_out, worth)
    if np.any(lines.baskets[1:] < lines.baskets[:-1]):
        lines = lines.take(np.argsort(lines.baskets, kind="stable"))
    lines, sources = _sum_repeats(lines)
    bought = lines.quantities > ROUNDS_TO_ZERO
    if not bought.all():
        left_out[NOT_BOUGHT] = int(np.count_nonzero(~bought if sources is None else ~bought[sources]))
        worth[NOT_BOUGHT] = float(np.abs(lines.amounts[~bought]).sum())
        lines = lines.take(bought)
    if catalogue.by_category:
        lines, _ = _sum_repeats(lines._replace(items=_categories(lines.items, catalogue)))
    starts = np.flatnonzero(run_starts(lines.baskets))
    items = take_texts(lines.items)
    table = BasketTable(np.append(starts, len(items.codes)), items, lines.quantities, lines.amounts)
    table.left_out, table.worth_left_out, table.notes = left_out, worth, notes
    if names and not catalogue.by_category:
        table.names = {item: names[item] for item in items.values if item in names}
    return table, lines.baskets[starts]


def take_texts(column: TextColumn, rows: Mask | Integers | slice = slice(None)) -> TextColumn:
    """Keep these rows, and only the values that they hold."""
    codes, used = compact(column.codes[rows], len(column.values))
    return TextColumn(codes, [column.values[code] for code in used])


def time_order(times: Times) -> Integers:
    """Sort baskets stably by time. One without a time stays behind the basket before it."""
    return np.argsort(times[last_filled(times != NO_TIME)], kind="stable")


def _apply_catalogue(
    lines: Lines, catalogue: Catalogue, names: dict[str, str], left_out: Counter[str], worth: dict[str, float]
) -> Lines:
    items = lines.items
    reasons = [
        EXCLUDED if names.get(item) in catalogue.excluded else catalogue.reason_to_leave_out(item)
        for item in items.values
    ]
    if catalogue.prices is not None:
        prices = np.array([catalogue.prices.get(item, np.nan) for item in items.values], np.float64)
        lines = lines._replace(amounts=lines.quantities * prices[items.codes])
    if not any(reasons):
        return lines
    counts = np.bincount(items.codes, minlength=len(reasons)).tolist()
    sums = np.bincount(items.codes, np.abs(lines.amounts), len(reasons)).tolist()
    for reason, count, amount in zip(reasons, counts, sums, strict=True):
        if reason and count:
            left_out[reason] += count
            worth[reason] = worth.get(reason, 0) + amount
    return lines.take(np.array([reason is None for reason in reasons], np.bool_)[items.codes])


def _sum_repeats(lines: Lines) -> tuple[Lines, Codes | None]:
    """Sum each item within its basket. Also return where each line went, if any were summed."""
    if not _has_repeats(lines):
        return lines, None
    sums, first_rows = factorize(pair_keys(lines.baskets, lines.items.codes))
    quantities, amounts = (
        np.bincount(sums, values).astype(np.float64, copy=False)
        for values in (lines.quantities, lines.amounts)
    )
    return lines.take(first_rows)._replace(quantities=quantities, amounts=amounts), sums


def _has_repeats(lines: Lines) -> bool:
    """Look at some whole baskets at a time, which fit the processor's cache. They must be in order."""
    cuts = np.searchsorted(lines.baskets, lines.baskets[_BLOCK_LINES::_BLOCK_LINES])
    blocks = map(pair_keys, np.split(lines.baskets, cuts), np.split(lines.items.codes, cuts))
    # The stable sort is the quick one for keys that are nearly in order.
    return not all(run_starts(np.sort(keys, kind="stable")).all() for keys in blocks)


def _categories(items: TextColumn, catalogue: Catalogue) -> TextColumn:
    categories = TextColumn.of([catalogue.categories.get(item, "") for item in items.values])
    return TextColumn(categories.codes[items.codes], categories.values)

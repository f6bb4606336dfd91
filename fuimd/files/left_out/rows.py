"""Keeps count of the rows that are left out, and finds blanks, totals and repeated headers."""

import re
from collections import Counter
from dataclasses import replace
from functools import cached_property

import numpy as np

from fuimd.files.cells.numbers import rough_numbers
from fuimd.files.grid import Column
from fuimd.files.row_groups import (
    Codes,
    Floats,
    Mask,
    code_count,
    factorize,
    last_filled,
    nearest_filled,
    pair_keys,
    run_starts,
)

BLANK = "blank"
TOTAL = "a total"
HEADER = "a repeated header"
NO_BASKET = "no basket id"
NO_ITEM = "no item"
NO_QUANTITY = "no quantity"
NO_AMOUNT = "no price or amount"

# What databases and data frames write for nothing. NA and "null" may be an item's code or name.
_NO_ITEM = ("", *r"-- NULL NONE \N NaN nan N/A n/a <NA> #N/A #NV #REF! #VALUE!".split())  # noqa: SIM905
_NO_ID = (
    *_NO_ITEM, "null", "Null", "None", "none", "NA", "na", "N/a", "n.a.", "N.A.", "-", "–", "—", "?",
    "#DIV/0!", "#NAME?", "#NUM!",
)  # fmt: skip

_TOTAL = (
    r"(?i)(?:(?:grand|sub|sous|order|receipt|invoice|daily)[- ]?)?"
    r"(?:totals?|totais|totales|totale|totaal|sum|summe|gesamt|gesamtsumme|zwischensumme|итого|合计|合計)"
    r"(?: général| general| geral| generale| due| paid| ttc| ht)?:?"
)
_TOTAL_HINTS = ("tota", "sum", "gesamt", "итого", "合")


class Sieve:
    """Marks the rows to leave out, and counts each under the first reason that fits."""

    def __init__(self, count: int) -> None:
        self.kept = np.ones(count, np.bool_)
        self.dropped: dict[str, Mask] = {}

    def drop(self, rows: Mask, reason: str) -> None:
        if rows.any() and (rows := rows & self.kept).any():
            self.dropped[reason] = self.dropped.get(reason, False) | rows
            self.kept &= ~rows

    def counts(self) -> Counter[str]:
        return Counter({reason: int(np.count_nonzero(rows)) for reason, rows in self.dropped.items()})


def rows_equal(column: Column, *texts: str) -> Mask:
    wanted = frozenset(texts)
    if (column.is_digits and not any(map(str.isdigit, texts))) or wanted.isdisjoint(column.values):
        return np.zeros(len(column.codes), np.bool_)
    return column.where(wanted.__contains__)


def no_id(column: Column) -> Mask:
    return rows_equal(column, *_NO_ID)


def repeats(column: Column) -> bool:
    """Whether some value stands on several rows, as a basket's id does and a row's number does not."""
    return bool(np.bincount(column.codes[~no_id(column)]).max(initial=0) > 1)


def total_rows(column: Column) -> Mask:
    """Mark the rows that say "Total", or the like, in this column."""
    all_values = "" if column.is_digits else column.all_text.lower()
    # Looking for one letter is far quicker than for a word, and ids are mostly digits.
    if not any(hint[0] in all_values and hint in all_values for hint in _TOTAL_HINTS):
        return np.zeros(len(column.codes), np.bool_)
    return column.where(re.compile(_TOTAL).fullmatch)


def fill_receipts_down(receipts: Column, items: Column, notes: list[str]) -> Column:
    """Fill the blanks of a report that gives each number once, on its basket's first line."""
    blank = rows_equal(receipts, "")
    if not blank.any():
        return receipts
    continues = blank & ~rows_equal(items, "") & ~total_rows(items)
    numbered = receipts.codes[~blank]
    source = last_filled(~blank)
    baskets_continued = len(np.unique(source[continues]))
    if len(np.unique(numbered)) < len(numbered) or baskets_continued < max(2, len(numbered) / 4):
        return receipts
    notes.append(f"{receipts.title} is given once per basket, so a blank continues the basket above.")
    return replace(receipts, codes=np.where(continues, receipts.codes[source], receipts.codes))


def drop_other_rows(
    sieve: Sieve, receipts: Column, items: Column, numbers: list[Column]
) -> tuple[Mask, Mask]:
    """Drop blanks, totals and repeated headers.

    The rows without an item and those without a basket are only returned, as a better reason may turn up.
    """
    no_receipt = no_id(receipts)
    no_item = rows_equal(items, *_NO_ITEM)
    says_total = total_rows(items)
    if (no_receipt | no_item | says_total).any():
        blanks = [column.where(lambda value: not value.strip()) for column in numbers]
        sieve.drop(np.logical_and.reduce([no_receipt, no_item, *blanks]), BLANK)
        # Total is also a brand, whose lines have a basket, a quantity and a price.
        sieve.drop(says_total & np.logical_or.reduce([no_receipt, *blanks]), TOTAL)
    sieve.drop(total_rows(receipts), TOTAL)
    if (again := rows_equal(items, items.name)).any():
        sieve.drop(again & rows_equal(receipts, receipts.name), HEADER)
    return no_item, no_receipt


def dated_as_totals(dates: Column) -> Mask:
    """Mark the rows that say "Total" in place of a date. Values of one length, as most times are, cannot."""
    if dates.load_starts and dates.load_starts(len("2026-03-01")):
        return np.zeros(len(dates.codes), np.bool_)
    return total_rows(dates)


class Orders(Sieve):
    """A file's rows grouped by order, before it is known which of them are sales.

    Each figure is worked out when it is first asked for, so a clean file pays for none.
    """

    def __init__(self, columns: dict[str, Column], numeric: dict[str, list[Column]]) -> None:
        super().__init__(len(columns["item"].codes))
        self.columns, self.numeric = columns, numeric

    @cached_property
    def codes(self) -> Codes:
        """Each row's order. Numbers restart, so two runs of one are an order only if time and store agree."""
        receipts = codes = self.columns["basket"].codes
        starts = last_filled(run_starts(receipts))
        for role in ("ts", "store"):
            if column := self.columns.get(role):
                rows = nearest_filled(receipts, column.where(str.strip))
                codes = factorize(pair_keys(codes, column.codes[rows[starts]]))[0]
        return factorize(codes)[0]

    @cached_property
    def first_rows(self) -> Mask:
        firsts = np.zeros(len(self.codes), np.bool_)
        firsts[factorize(self.codes)[1]] = True
        return firsts

    @cached_property
    def quantities(self) -> Floats:
        return self._rough("quantity") if "quantity" in self.numeric else np.ones(len(self.kept))

    @cached_property
    def worth(self) -> Floats:
        """Roughly each row's amount, or NaN."""
        counts = np.where(np.isnan(self.quantities), 1, self.quantities)
        worth = counts * self._rough("unit_price")
        for other in (self._rough("amount"), counts * self._rough("price")):
            worth = np.where(np.isnan(worth), other, worth)
        return worth

    def _rough(self, role: str) -> Floats:
        numbers = np.full(len(self.kept), np.nan)
        for column in self.numeric.get(role, []):
            numbers = np.where(np.isnan(numbers), rough_numbers(column), numbers)
        return numbers

    def sums(self, values: Floats | Mask) -> Floats:
        """Give each row the sum over its order."""
        totals = np.bincount(self.codes, np.nan_to_num(values), code_count(self.codes))
        return totals.astype(np.float64)[self.codes]

    def accompany(self, rows: Mask, goods: Mask) -> bool:
        """Whether most of the rows share their order with goods, as payments do."""
        return bool(rows.any() and (self.sums(goods)[rows] > 0).mean() > 0.5)

    def stated_once(self, filled: Mask) -> bool:
        """Whether a column is the order's: filled once at most, on its first row or else in most orders."""
        if filled.all() or not filled.any() or self.sums(filled).max() > 1:
            return False
        return bool(self.first_rows[filled].all()) or self.in_most(filled)

    def in_most(self, rows: Mask) -> bool:
        return bool((self.sums(rows)[self.first_rows] > 0).mean() > 0.5)

    def filled_in(self, column: Column) -> Column:
        """Fill the column's blanks from other rows of the same order."""
        return replace(column, codes=column.codes[nearest_filled(self.codes, column.where(str.strip))])

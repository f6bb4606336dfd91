"""The numbers of a file's lines, and what they add up to in each basket."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import TypeVar

import numpy as np

from fuimd.files.cells.numbers import rough_numbers
from fuimd.files.grid import Column
from fuimd.files.row_groups import Codes, Floats, Mask, code_count, run_starts, varies_within
from fuimd.files.vocabulary import PERCENT_WORDS
from fuimd.model.text import quoted

Key = TypeVar("Key")
_SAMPLE, _MOST_TERMS = 20, 9


def close(first: Floats, second: Floats) -> Mask:
    """Equal but for a till's rounding."""
    return np.abs(first - second) <= 0.0151 + 0.0005 * np.abs(second)


def share(passed: Mask, among: Mask) -> float:
    return int(np.count_nonzero(passed & among)) / max(1, int(np.count_nonzero(among)))


def signs_that_add_up(base: Floats, terms: dict[Key, Floats], stated: Floats) -> tuple[dict[Key, int], bool]:
    """The fewest terms to add (1) or subtract (-1) that reach the most totals, and whether that is 90%."""
    rows = np.flatnonzero(stated)
    # The sample holds some rows of each term, however rare.
    marks = [rows >= 0, ~close(base, stated)[rows], *(term[rows] != 0 for term in terms.values())]
    rows = np.unique(np.concatenate([rows[each][:_SAMPLE] for each in marks]))
    most = 3 * np.abs(stated[rows]).sum()
    keys = [key for key, term in terms.items() if 0 < np.abs(term[rows]).sum() < most][:_MOST_TERMS]
    choices = np.indices([1] + [3] * len(keys), np.int8).reshape(len(keys) + 1, -1).T[:, 1:] - 1
    values = np.array([terms[key][rows] for key in keys]).reshape(len(keys), len(rows))
    reached = close(base[rows] + choices @ values, stated[rows]).sum(axis=1)
    best = np.lexsort((-choices.sum(axis=1), np.abs(choices).sum(axis=1), -reached))[0]
    signs = {key: sign for key, sign in zip(keys, choices[best].tolist(), strict=True) if sign}
    return signs, bool(reached[best] >= 0.9 * len(rows) > 0)


@dataclass
class Figures:
    """A row per line. A column's name may mislead, so the columns are held against one another."""

    name: str
    baskets: Codes
    items: Codes
    quantities: Floats
    columns: dict[str, Column]
    """The column that plays each role."""
    numbers: dict[str, Floats]
    """The numbers of those columns that can enter an amount."""
    other_totals: list[Column]
    """Further columns that look like a line's total."""
    keys: dict[str, str]
    """Each column's name as the vocabulary spells it."""
    given: dict[str, str]
    notes: list[str]
    applied: dict[str, Floats] = field(default_factory=dict)
    """The discounts and charges that were taken off each line, by role."""

    def title(self, role: str) -> str:
        return quoted(self.columns[role].name)

    def key(self, role: str) -> str:
        return self.keys.get(self.columns[role].name, "")

    def says_percent(self, role: str) -> Mask:
        """Mark the lines whose discount is a percentage by its cell, its header or a column beside it."""
        column, units = self.columns[role], self.columns.get("discount_unit")
        marked = column.where(lambda value: "%" in value)
        if role != "discount_percent" and ("%" in column.name or self.key(role).endswith(PERCENT_WORDS)):
            marked[:] = True
        if units is not None:
            marked |= units.where(
                lambda value: "%" in value or value.strip().lower().startswith(PERCENT_WORDS)
            )
        return marked

    def evidence(self, role: str) -> Floats:
        """A role's numbers, with 0 where there is none."""
        if role not in self.columns:
            return np.zeros(len(self.baskets))
        return np.nan_to_num(
            self.numbers[role] if role in self.numbers else rough_numbers(self.columns[role])
        )

    @cached_property
    def listed(self) -> list[Floats]:
        """What the lines may come to at their stated prices."""
        if "unit_price" in self.numbers:
            return [self.quantities * self.numbers["unit_price"]]
        prices = self.numbers.get("price")
        return [] if prices is None else [self.quantities * prices, prices]

    @cached_property
    def tax_rates(self) -> Floats:
        """As fractions, whether the file has 20 or 0.2."""
        rates = np.abs(self.evidence("tax_rate"))
        return rates / 100 if rates.max(initial=0) >= 1 else rates

    @cached_property
    def siblings(self) -> list[Floats]:
        return list(map(rough_numbers, self.other_totals))

    @cached_property
    def sizes(self) -> Floats:
        return self.sums(np.ones(len(self.baskets)))

    def sums(self, values: Floats) -> Floats:
        return np.bincount(self.baskets, np.nan_to_num(values), code_count(self.baskets)).astype(np.float64)

    def once(self, values: Floats) -> Floats:
        """Each basket's figure, whether it stands on one of its lines or on all."""
        stated = np.nan_to_num(values) != 0
        result = np.zeros(code_count(self.baskets))
        result[self.baskets[stated]] = values[stated]
        return result

    def varies(self, values: Floats) -> bool:
        """Whether some basket has several values other than 0."""
        stated = np.nan_to_num(values) != 0
        return bool(varies_within(self.baskets[stated], values[stated]).any())

    def is_by_basket(self, values: Floats) -> bool:
        """Whether the figures of the first so many lines are their baskets', on one line or on all."""
        baskets, filled = self.baskets[: len(values)], ~np.isnan(values)
        firsts = run_starts(baskets)
        is_placed = not firsts.all() and not 0 < share(filled, ~firsts) < 0.5
        return is_placed and not varies_within(baskets[filled], values[filled]).any()

    def by_basket(self, values: Floats) -> Floats:
        """Each basket's tax or shipping, which may be given by line or for the whole."""
        return self.sums(values) if self.varies(values) else self.once(values)

    def of_basket(self, role: str) -> Floats:
        return self.by_basket(self.evidence(role))

    @cached_property
    def _goods_totals(self) -> list[Floats]:
        """What each basket's goods may come to after discounts, by the file's own totals."""
        if "order_total" not in self.columns:
            return []
        total = self.once(self.evidence("order_total")) - self.of_basket("shipping")
        return [total, total - self.of_basket("tax")]

    @cached_property
    def subtotals(self) -> Floats:
        return self.once(self.evidence("order_subtotal"))

    def agrees(self, amounts: Floats, *, subtotal: bool = True) -> Mask:
        """Mark the baskets whose own total bears these amounts out."""
        targets, sums = list(self._goods_totals), self.sums(amounts)
        if subtotal and "order_subtotal" in self.columns:
            targets.append(self.subtotals)
        return sum((close(sums, target) for target in targets), np.zeros(len(sums), np.bool_))

    def agreement(self, amounts: Floats, among: Mask, *, subtotal: bool = True) -> float:
        return share(self.agrees(amounts, subtotal=subtotal), self.sums(among.astype(np.float64)) > 0)

    def is_nearer_total(self, amounts: Floats, others: Floats, among: Mask) -> bool:
        """Whether the amounts come nearer each marked basket's total than the others, and not past it."""
        if "order_total" not in self.columns:
            return False
        allowed = self.once(self.evidence("order_total")) + self.sums(np.abs(self.evidence("discount")))
        allowed += self.once(np.abs(self.evidence("order_discount")))
        sums, goods = self.sums(amounts), self._goods_totals[-1]
        nearer = (sums <= allowed + 0.015) & (np.abs(goods - sums) < np.abs(goods - self.sums(others)))
        return bool(nearer[self.baskets[among]].all())

    def spread(self, amounts: Floats, by_basket: Floats) -> Floats:
        """Share a figure of each basket among its lines, by their amounts. No line gives more than it has."""
        weights = np.maximum(np.nan_to_num(amounts), 0)
        sums = self.sums(weights)
        parts = np.divide(np.clip(by_basket, 0, sums), sums, out=np.zeros(len(sums)), where=sums > 0)
        shares: Floats = weights * parts[self.baskets]
        return shares

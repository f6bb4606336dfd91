"""Reads the numbers of a file's lines, and tells what they add up to in each basket."""

from dataclasses import replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from fuimd.files.cells.numbers import is_missing, read_numbers, rough_numbers
from fuimd.files.grid import Column, Grid
from fuimd.files.row_groups import Codes, Floats, Mask, code_count, run_starts, varies_within
from fuimd.files.vocabulary import DISCOUNT_PARTS, PERCENT_WORDS, SALES, SUBTOTALS, TAX_PARTS, TOTALS
from fuimd.model.errors import InputError
from fuimd.model.text import quoted

Key = TypeVar("Key")
_SAMPLE, _MOST_TERMS = 20, 9
MONEY_ROLES = ("unit_price", "amount", "price")
DISCOUNT_ROLES = ("discount", "discount_percent", "order_discount")
EVIDENCE_ROLES = ("tax", "tax_rate", "shipping", "order_total", "order_subtotal", "discount_unit")
# Value-added tax is part of a price, and has a few round rates. Sales tax is added, and has many.
VAT_RATES = np.array([2.1, 2.6, 4, 5, 5.5, 6, 7, 7.7, 8, 8.1, 9, 10, 12, 13, 13.5, *range(14, 28)]) / 100
_TOP = 200
_MOST_RATES = 8
_ENOUGH_BASKETS = 3


def close(first: Floats, second: Floats) -> Mask:
    """Mark the figures that are equal but for a till's rounding."""
    return np.abs(first - second) <= 0.0151 + 0.0005 * np.abs(second)


def share(passed: Mask, among: Mask) -> float:
    return int(np.count_nonzero(passed & among)) / max(1, int(np.count_nonzero(among)))


def signs_that_add_up(base: Floats, terms: dict[Key, Floats], stated: Floats) -> tuple[dict[Key, int], bool]:
    """Find the fewest terms to add (1) or subtract (-1) that lead from `base` to the most stated totals.

    Also return whether they reach nine totals in ten.
    """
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


class Figures:
    """The numbers of a file's lines. A column's name may mislead, so they are held against one another."""

    def __init__(
        self, grid: Grid, keys: dict[str, str], given: dict[str, str], baskets: Codes, items: Codes
    ) -> None:
        """`keys` has each column's name as the vocabulary spells it, and `given` the roles of --column."""
        self.name, self.notes, self._comma_separated = grid.name, grid.notes, grid.comma_separated
        self.keys, self.given, self.baskets, self.items = keys, given, baskets, items
        self.applied: dict[str, Floats] = {}
        """The discounts and charges that were taken off each line, by role."""

    def read(self, candidates: dict[str, list[Column]], decimal: str | None) -> None:
        """Choose among the columns that could play each numeric role, best first, and read the numbers."""
        keys, baskets = self.keys, self.baskets
        usable = {
            role: [column for column in columns if _can_play(column, role, bool(self.given.get(role)))]
            for role, columns in candidates.items()
        }
        for roles in (["quantity"], MONEY_ROLES):
            present = [role for role in roles if role in candidates]
            if present and len(baskets) and not any(usable[role] for role in present):
                title = candidates[present[0]][0].title
                raise InputError(f"{self.name}: the column {title} has no values; see --column and --prices")
        if not self.given.get("amount"):
            self._set_basket_totals_aside(usable)
            _prefer_discounted(usable.get("amount", []), keys)
        for column in [each for each in usable.get("tax", []) if _is_tax_rate(each, keys, usable, baskets)]:
            _move(usable, column, "tax", "tax_rate")
        self.columns = columns = {role: each[0] for role, each in usable.items() if each}
        """The column that plays each role."""
        self.other_totals = usable.get("amount", [])[1:]
        """Further columns that look like a line's total."""
        if "unit_price" in columns:
            columns.pop("price", None)
        counted = {
            role: _without_percent(column) if role in DISCOUNT_ROLES else column
            for role, column in columns.items()
            if role in ("quantity", *MONEY_ROLES, *DISCOUNT_ROLES)
        }
        parts = {f"discount {place}": column for place, column in enumerate(_further_discounts(usable, keys))}
        self.numbers = numbers = read_numbers(counted | parts, decimal, self._comma_separated, self.notes)
        """The numbers of those columns that can enter an amount."""
        for part, column in parts.items():
            numbers["discount"] = np.nansum(np.abs([numbers["discount"], numbers.pop(part)]), axis=0)
            self.notes.append(f"{column.title} is added to {self.title('discount')}.")
        taxes = usable.get("tax", [])
        if len(taxes) > 1 and all(keys.get(column.name) in TAX_PARTS for column in taxes):
            numbers["tax"] = np.nansum(list(map(rough_numbers, taxes)), axis=0)
            self.notes.append(f"The tax is {' + '.join(column.title for column in taxes)}.")
        self.quantities = numbers["quantity"] if "quantity" in numbers else np.ones(len(baskets))

    def _set_basket_totals_aside(self, usable: dict[str, list[Column]]) -> None:
        """Take a total that never differs between the lines of a basket as the basket's."""
        totals = usable.get("amount", [])
        for column in totals:
            key = self.keys[column.name]
            if not _is_the_baskets(column, key in TOTALS, usable, self.baskets):
                continue
            _move(usable, column, "amount", "order_subtotal" if key.startswith(SUBTOTALS) else "order_total")
            finding = f"{totals[0].title} is the same on all lines of a basket"
            if not any(usable.get(each) for each in MONEY_ROLES):
                raise InputError(
                    f"{self.name}: {finding}, like the basket's total; "
                    f"give --prices, or --column amount={totals[0].name} if it is the line's"
                )
            if column is totals[0]:
                self.notes.append(f"{finding}, so it is not used.")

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
        """Return a role's numbers, with 0 where there is none."""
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
        """The lines' tax rates as fractions, whether the file has 20 or 0.2."""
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
        """Return each basket's figure, whether it stands on one of its lines or on all."""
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
        """Return each basket's tax or shipping, which may be given by line or for the whole."""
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


def _move(usable: dict[str, list[Column]], column: Column, role: str, other_role: str) -> None:
    usable[role] = [each for each in usable[role] if each is not column]
    usable.setdefault(other_role, []).append(column)


def _can_play(column: Column, role: str, is_given: bool) -> bool:
    if all(map(is_missing, column.values)):
        return False
    if is_given or role in ("quantity", "discount_unit", *MONEY_ROLES):
        return True
    # A column called Discounts may as well hold their names, or yes and no.
    filled = ~column.where(is_missing)
    return bool(np.isnan(rough_numbers(column)[filled]).mean() <= 0.5)


def _is_tax_rate(
    column: Column, keys: dict[str, str], usable: dict[str, list[Column]], baskets: Codes
) -> bool:
    """Under a bare "VAT", 7 and 19 are rates if they stay so whatever the goods come to."""
    if "%" in column.all_text or keys.get(column.name) in SALES.aids["tax_rate"]:
        return True
    money = next((usable[role][0] for role in ("amount", "unit_price", "price") if usable.get(role)), None)
    if money is None or len(column.values) > _MOST_RATES:
        return False
    tax = np.abs(np.nan_to_num(rough_numbers(column)))
    rates = np.unique(tax[tax > 0])
    if not len(rates) or not any(
        np.isclose(rates[:, None], VAT_RATES * scale).any(axis=1).all() for scale in (1, 100)
    ):
        return False
    lines = np.abs(np.nan_to_num(rough_numbers(money)))
    sums = np.bincount(baskets, lines)[baskets]
    if usable.get("amount") and np.any((tax > sums) & (sums > 0)):
        return True
    return all(len(np.unique(each[tax > 0])) > 3 * len(rates) for each in (lines, sums))


def _further_discounts(usable: dict[str, list[Column]], keys: dict[str, str]) -> list[Column]:
    """Return the columns for one kind of discount each, unless the first column holds them already."""
    columns = usable.get("discount", [])
    if len(columns) < 2 or any("%" in column.name + column.all_text for column in columns):
        return []
    first, *others = columns
    is_part = keys.get(first.name) in DISCOUNT_PARTS
    held = np.abs(np.nan_to_num(rough_numbers(first)))
    return [
        column
        for column in others
        if keys.get(column.name) in DISCOUNT_PARTS
        and (is_part or np.any(np.abs(rough_numbers(column)) > held))
    ]


def _prefer_discounted(totals: list[Column], keys: dict[str, str]) -> None:
    """Put a total before a subtotal if it is only ever lower, since it is then after discounts."""
    if len(totals) > 1 and keys.get(totals[0].name) in SUBTOTALS and keys.get(totals[1].name) in TOTALS:
        excess = np.abs(rough_numbers(totals[1])) - np.abs(rough_numbers(totals[0]))
        if np.any(excess < 0) and not np.any(excess > 0):
            totals[:2] = totals[1::-1]


def _without_percent(column: Column) -> Column:
    if "%" not in column.all_text:
        return column
    return replace(column, load_values=lambda: [value.replace("%", "") for value in column.values])


def _is_the_baskets(
    column: Column, says_total: bool, usable: dict[str, list[Column]], baskets: Codes
) -> bool:
    top = np.flatnonzero(baskets[1:_TOP] == baskets[: min(len(baskets), _TOP) - 1])
    texts = ((column.text(row), column.text(row + 1)) for row in top.tolist())
    if any(first != second and not is_missing(first) and not is_missing(second) for first, second in texts):
        return False
    filled, sizes = ~column.where(is_missing), np.bincount(baskets)
    if sizes.max() == 1 or varies_within(baskets[filled], column.codes[filled]).any():
        return False
    prices = usable.get("unit_price") or usable.get("price")
    if not prices:
        # Under a name such as Amount, a few baskets of equal lines prove nothing, nor does a single price.
        return says_total or len(np.unique(column.codes[filled & (sizes > 1)[baskets]])) >= _ENOUGH_BASKETS
    # In a small file, the lines of each basket may be equal by chance, or blank but for one.
    listed = rough_numbers(prices[0]) * (
        rough_numbers(usable["quantity"][0]) if usable.get("quantity") else 1
    )
    stated, telling = rough_numbers(column), filled & (sizes > 1)[baskets]
    if np.allclose(listed[telling], stated[telling]):
        return False
    sums = np.bincount(baskets, np.nan_to_num(listed))[baskets]
    return says_total or bool(np.all(np.abs(stated - sums)[telling] < np.abs(stated - listed)[telling]))

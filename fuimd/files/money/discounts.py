"""Discounts: whether they are amounts or percentages, a line's or a basket's, and taken off already."""

from collections.abc import Callable
from typing import Self

import numpy as np

from fuimd.files.money.figures import Figures, close, share
from fuimd.files.row_groups import Floats, Mask, code_count, run_starts
from fuimd.files.vocabulary import AFTER_DISCOUNT, BEFORE_DISCOUNT, DISCOUNT_AMOUNTS
from fuimd.model.errors import InputError
from fuimd.model.text import quoted

AMOUNT, PER_UNIT, PERCENT, FRACTION = "an amount", "an amount per unit", "a percentage", "a fraction"
# Nobody gives discounts this small as a rule, so 0.15 on a line of 80 is 15%.
_LEAST_USUAL_SHARE = 0.02
# In so many baskets of several lines, it is no accident that only the first has a discount.
_BEYOND_CHANCE = 20


class LineDiscount:
    """A column of discounts, under each meaning that its name and its cells allow."""

    def __init__(self, figures: Figures, role: str) -> None:
        self._figures = figures
        self.role = role
        self._column = figures.columns[role]
        self._values = np.abs(figures.evidence(role))
        self._says_percent = figures.says_percent(role)
        self.rows: Mask = self._values > 0
        self.meanings = [PERCENT, FRACTION] if role == "discount_percent" else [AMOUNT, PER_UNIT]
        if (
            role == "discount"
            and figures.key(role) not in DISCOUNT_AMOUNTS
            and "discount_unit" not in figures.columns
        ):
            self.meanings += [PERCENT, FRACTION]

    @classmethod
    def of(cls, figures: Figures) -> Self | None:
        roles = (role for role in ("discount", "discount_percent") if role in figures.numbers)
        return next((cls(figures, role) for role in roles if figures.evidence(role).any()), None)

    def off(self, gross: Floats, meaning: str) -> Floats:
        """Return what comes off each line. A return's discount has the return's sign."""
        factors = {
            AMOUNT: np.sign(gross),
            PER_UNIT: np.sign(gross) * np.abs(self._figures.quantities),
            PERCENT: gross / 100,
            FRACTION: gross,
        }
        off: Floats = self._values * np.where(self._says_percent, factors[PERCENT], factors[meaning])
        return np.nan_to_num(off)

    def leads(self, gross: Floats, net: Floats) -> str | None:
        """Return the meaning under which the discount leads from one figure to the other, on most lines."""
        known = self.rows & ~np.isnan(gross + net)
        return self._best(lambda meaning: share(close(gross - self.off(gross, meaning), net), known))

    def _best(self, support: Callable[[str], float]) -> str | None:
        best = max(self.meanings, key=support)
        return best if support(best) > 0.5 else None

    def is_taken_off(self, amounts: Floats, role: str) -> bool:
        """Whether the amounts, which come from the column with this role, are net of the discount."""
        figures = self._figures
        listed = figures.listed if role == "amount" else []
        before = [*listed, _at_usual_prices(figures, amounts, self.rows)]
        if any(self.leads(gross, amounts) for gross in (*before, *figures.siblings)):
            return True
        if figures.given.get(self.role) or self._shown_meaning(amounts):
            return False
        if figures.key(role) in AFTER_DISCOUNT or figures.agreement(amounts, self.rows, subtotal=False) > 0.5:
            return True
        if role != "amount" or figures.key(role) in BEFORE_DISCOUNT:
            return False
        return not any(share(close(amounts, gross), self.rows & ~np.isnan(gross)) > 0.5 for gross in before)

    def _shown_meaning(self, gross: Floats) -> str | None:
        figures = self._figures
        tax = figures.evidence("tax")
        for net in (*figures.siblings, *(each - tax for each in figures.siblings)):
            if meaning := self.leads(gross, net):
                return meaning
        return self._best(lambda meaning: figures.agreement(gross - self.off(gross, meaning), self.rows))

    def meaning(self, gross: Floats) -> str:
        """Decide what the discount is: by the other figures if they show it, else by how its values look."""
        bare = self.rows & ~self._says_percent & (np.abs(gross) > 0)
        if not bare.any():
            return PERCENT if self._says_percent.any() else self.meanings[0]
        if shown := self._shown_meaning(gross):
            return shown
        values, sizes = self._values[bare], np.abs(gross[bare])
        if AMOUNT not in self.meanings:
            return FRACTION if values.max() <= 1 and values.min() < 1 else PERCENT
        if PERCENT not in self.meanings or self._figures.given.get(self.role) or values.max() > 100:
            return AMOUNT
        if values.max() < 1 and np.median(values / sizes) < _LEAST_USUAL_SHARE:
            return FRACTION
        if np.any(values > sizes + 0.01):
            return PERCENT
        has_decimals = any("." in value or "," in value for value in self._column.values)
        if not has_decimals and not np.any(values % 5):
            name = self._column.name
            raise InputError(
                f"{self._figures.name}: {quoted(name)} may be an amount or a percentage, and the data does "
                f"not show which; give --column discount={name} or --column discount_percent={name}"
            )
        return AMOUNT

    def is_the_baskets(self, gross: Floats) -> bool:
        """Whether the column holds a whole basket's discount: on its first line only, or on each."""
        figures = self._figures
        if self.role != "discount" or figures.given.get(self.role) or self._says_percent.any():
            return False
        counts = figures.sums(self.rows.astype(np.float64))
        telling = (counts > 0) & (figures.sizes > 1)
        if not telling.any() or figures.varies(self._values):
            return False
        if np.array_equal(~np.isnan(figures.numbers["discount"]), run_starts(figures.baskets)):
            return not figures.siblings and self.meaning(gross) == AMOUNT
        if self._shown_meaning(gross):
            return False
        if np.count_nonzero(telling) >= _BEYOND_CHANCE and run_starts(figures.baskets)[self.rows].all():
            return self.meaning(gross) == AMOUNT
        if figures.agreement(gross - figures.spread(gross, figures.once(self._values)), self.rows) > 0.5:
            return True
        repeats = np.all(counts[telling] == figures.sizes[telling]) and np.count_nonzero(telling) > 1
        return bool(repeats) and self.meaning(gross) == AMOUNT


def net_readings(figures: Figures, discount: LineDiscount | None, gross: list[Floats]) -> list[Floats]:
    """List what the figures may be after discounts, under each meaning, and lastly without any."""
    net = []
    if discount:
        net = [each - discount.off(each, meaning) for each in gross for meaning in discount.meanings]
    if "order_discount" in figures.numbers:
        net += [each - np.abs(figures.evidence("order_discount")) for each in gross]
    return net + gross


def _at_usual_prices(figures: Figures, amounts: Floats, discounted: Mask) -> Floats:
    """Return what each line would come to at the price that its item has where there is no discount."""
    plain = ~discounted & (figures.quantities > 0) & (amounts > 0)
    prices = np.full(code_count(figures.items), np.nan)
    prices[figures.items[plain]] = amounts[plain] / figures.quantities[plain]
    usual: Floats = prices[figures.items] * figures.quantities
    return usual


def basket_discount(figures: Figures, amounts: Floats, stated: Floats, by_lines: Floats) -> Floats:
    """Return each line's share of its basket's `stated` discount, given that `by_lines` came off already."""
    sums, subtotals = figures.sums(amounts), figures.subtotals
    if share(close(sums + stated, subtotals), stated > 0) > 0.5:
        return np.zeros(len(amounts))
    # Where the subtotal is after discounts, a basket whose lines make it up had its discount on shipping.
    is_net = np.any((stated > 0) & close(sums - stated, subtotals) & (subtotals > 0))
    stated = np.where(
        close(sums, subtotals) & (is_net | close(stated, figures.of_basket("shipping"))), 0, stated
    )
    # Some vendors count the lines' discounts in the basket's, and others beside it.
    taken = figures.sums(by_lines)
    readings = [figures.spread(amounts, stated - taken), figures.spread(amounts, stated)]
    if np.any((taken > stated + 0.015) & (stated > 0)):
        readings.reverse()
    if figures.agrees(amounts - readings[0])[stated > 0].all():
        return readings[0]
    # A basket takes the reading that its own total bears out, and failing that the commonest.
    borne = [(figures.agrees(amounts - off), off) for off in readings]
    borne.append((figures.agrees(amounts, subtotal=False), np.zeros(len(amounts))))
    borne.sort(key=lambda each: -share(each[0], stated > 0))
    return np.select([each[figures.baskets] for each, _ in borne], [off for _, off in borne], borne[0][1])

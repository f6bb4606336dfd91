"""A column of totals, which may hold tax and shipping, or have blanks."""

import numpy as np

from fuimd.files.grid import Caution
from fuimd.files.money.discounts import LineDiscount, net_readings
from fuimd.files.money.figures import Figures, close, share
from fuimd.files.money.tax import added_charges
from fuimd.files.row_groups import Floats
from fuimd.files.vocabulary import BEFORE_TAX, SUBTOTALS, TOTALS
from fuimd.model.errors import InputError
from fuimd.model.text import counted, quoted

_NEARLY_ALL = 0.95
# No tax adds more than this. A total beyond it is likelier for a pack, priced by the piece.
_MOST_TAXED = 1.3


def own_totals(figures: Figures, discount: LineDiscount | None) -> Floats:
    """The column's figures as the lines' own: without tax and shipping, and with blanks worked out."""
    totals = figures.numbers["amount"]
    if not figures.given.get("amount"):
        _refuse_counts(figures, totals)
        totals = _without_charges(figures, totals, discount)
    return _with_blanks_filled(figures, totals, discount) if np.isnan(totals).any() else totals


def _refuse_counts(figures: Figures, totals: Floats) -> None:
    prices = figures.numbers.get("unit_price", figures.numbers.get("price"))
    if prices is None or "quantity" in figures.numbers or "quantity" in figures.given:
        return
    if figures.key("amount") == "amount" and not np.any(totals % 1 > 0) and np.any(totals != prices):
        name = figures.columns["amount"].name
        raise InputError(
            f"{figures.name}: {quoted(name)} may be a quantity or a line's total; "
            f"give --column quantity={name} or --column amount={name}"
        )


def _without_charges(figures: Figures, totals: Floats, discount: LineDiscount | None) -> Floats:
    name = figures.columns["amount"].name
    has_charges = bool(figures.columns.keys() & {"tax", "tax_rate", "shipping"})
    if has_charges:
        goods = net_readings(figures, discount, figures.listed + figures.siblings)
        charges, roles = added_charges(figures, totals, goods)
        if roles:
            return _less(figures, totals, charges, roles)
    is_bare = figures.key("amount") in TOTALS and figures.key("amount") not in (*SUBTOTALS, *BEFORE_TAX)
    if (
        is_bare
        and "shipping" in figures.columns
        and not (figures.listed or figures.siblings)
        and figures.sizes.max() == 1
    ):
        # Nothing can confirm it, but an order's Total beside its Shipping holds that, and its tax.
        roles = [role for role in ("tax", "shipping") if role in figures.columns]
        return _less(figures, totals, np.sum([figures.evidence(role) for role in roles], axis=0), roles)
    if figures.key("amount") not in TOTALS or "quantity" not in figures.numbers or not figures.listed:
        return totals
    listed = figures.listed[0]
    sold = (listed > 0) & (totals > 0) & (~discount.rows if discount else True)
    if share(totals > listed + 0.015, sold) < 0.75:
        return totals
    is_an_orders = "unit_price" in figures.numbers and figures.sizes.max() == 1
    if not (has_charges or is_an_orders or np.all(totals[sold] < _MOST_TAXED * listed[sold])):
        return totals
    sums = (
        f"{quoted(name)} comes to {np.nansum(totals):,.2f} and quantity × price to {np.nansum(listed):,.2f}"
    )
    advice = f"It may hold tax or shipping, so it is not used; --column amount={name} would use it"
    figures.notes.append(Caution(f"{sums}. {advice}"))
    del figures.columns["amount"]
    figures.columns.setdefault("unit_price", figures.columns.get("price") or figures.columns["unit_price"])
    figures.columns.pop("price", None)
    return listed


def _less(figures: Figures, totals: Floats, charges: Floats, roles: list[str]) -> Floats:
    name, held = figures.columns["amount"].name, " and ".join(map(figures.title, roles))
    figures.notes.append(
        f"{quoted(name)} holds {held}, now taken off; --column amount={name} takes it whole."
    )
    figures.applied |= dict.fromkeys(roles, charges)
    return totals - charges


def _with_blanks_filled(figures: Figures, totals: Floats, discount: LineDiscount | None) -> Floats:
    """Work out a blank from the price, where the other lines show how."""
    if not figures.listed or "amount" not in figures.columns:
        return totals
    blank, title = np.isnan(totals), figures.title("amount")
    discounted = discount.rows if discount else np.zeros(len(totals), np.bool_)
    fitting = [
        each
        for each in net_readings(figures, discount, figures.listed)
        if share(close(each, totals), ~blank & ~np.isnan(each)) >= _NEARLY_ALL
    ]
    worked_out = np.full(len(totals), np.nan)
    if fitting:
        # Discounts are too few to sway that share, so they are judged apart.
        worked_out = max(fitting, key=lambda each: share(close(each, totals), ~blank & discounted))
    if fitting and discount and (blank & discounted).any():
        if not (~blank & discounted).any():
            gross = fitting[-1]
            worked_out = gross - discount.off(gross, discount.meaning(gross))
        elif share(close(worked_out, totals), ~blank & discounted) < _NEARLY_ALL:
            worked_out = np.where(discounted, np.nan, worked_out)
    if count := int(np.count_nonzero(blank & ~np.isnan(worked_out))):
        figures.notes.append(
            f"{title} is blank on {counted(count, 'line')}, so is worked out from the price, as elsewhere."
        )
    if count := int(np.count_nonzero(blank & np.isnan(worked_out) & ~np.isnan(figures.listed[0]))):
        figures.notes.append(
            f"{title} stays blank on {counted(count, 'line')}, since it is not quantity × price on the "
            f"others; --column amount= takes quantity × price throughout."
        )
    return np.where(blank, worked_out, totals)

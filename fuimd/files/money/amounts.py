"""Works out each line's amount: its own total or its quantity × price, less discounts and tax."""

import shlex

import numpy as np

from fuimd.files.grid import Agreement, Caution
from fuimd.files.money.discounts import LineDiscount, basket_discount, net_readings
from fuimd.files.money.figures import VAT_RATES, Figures, close, share
from fuimd.files.row_groups import Codes, Floats, last_filled, run_starts
from fuimd.files.vocabulary import BEFORE_TAX, SUBTOTALS, TOTALS, WITH_TAX
from fuimd.model.errors import InputError
from fuimd.model.text import counted, quoted
from fuimd.model.units import MAX_AMOUNT

_NEARLY_ALL = 0.95
# No tax adds more than this. A total beyond it is likelier for a pack, priced by the piece.
_MOST_TAXED = 1.3
# How the price grows with the quantity, as a power of it: 0 for a unit price and 1 for a total.
_UNIT_BELOW, _TOTAL_ABOVE = 0.3, 0.7
_CLEAR_MAJORITY = 0.75
_ADDED_RATES = np.concatenate([np.arange(1, 12, 0.125) / 100, VAT_RATES])
_SAMPLE = 2000


def line_amounts(figures: Figures, discount_rows: Floats | None) -> Floats:
    """Return each line's amount, or NaN. `discount_rows` gives each line its basket's rows of discount."""
    discount = LineDiscount.of(figures)
    if "amount" in figures.numbers:
        amounts = own_totals(figures, discount)
    elif "unit_price" in figures.numbers:
        amounts = figures.listed[0]
    elif "price" in figures.numbers:
        amounts = from_prices(figures)
    else:
        return np.full(len(figures.baskets), np.nan)
    role = next(role for role in ("amount", "unit_price", "price") if role in figures.columns)
    if discount or discount_rows is not None or "order_discount" in figures.numbers:
        amounts = _less_discounts(figures, amounts, role, discount, discount_rows)
    if (
        figures.applied.keys().isdisjoint(("tax", "tax_rate"))
        and (tax := included_tax(figures, amounts, role)) is not None
    ):
        _take_note(
            figures, "tax" if "tax" in figures.columns else "tax_rate", "since the prices hold it", tax
        )
        amounts = amounts - tax
    if figures.given.get("order_total") and "order_total" in figures.columns:
        amounts = _scaled_to_totals(figures, amounts)
    if (too_large := (amounts > MAX_AMOUNT) | (amounts < -MAX_AMOUNT)).any():
        raise figures.columns.get("quantity", figures.columns[role]).fault(
            int(np.argmax(too_large)), f"times the unit price is past ±{MAX_AMOUNT:g}"
        )
    return amounts


def _less_discounts(
    figures: Figures, amounts: Floats, role: str, discount: LineDiscount | None, discount_rows: Floats | None
) -> Floats:
    by_lines = np.zeros(len(amounts))
    whole, source = np.abs(figures.evidence("order_discount")), "order_discount"
    if discount and _applies(figures, discount.role):
        if discount.is_taken_off(amounts, role):
            figures.notes.append(
                f"{figures.title(role)} is read as net of {figures.title(discount.role)} already."
            )
            by_lines = discount.off(amounts, discount.meanings[0])
        elif not whole.any() and discount.is_the_baskets(amounts):
            whole = np.abs(figures.evidence(discount.role))
            figures.columns[source] = figures.columns.pop(discount.role)
        else:
            meaning = discount.meaning(amounts)
            by_lines = discount.off(amounts, meaning)
            _take_note(figures, discount.role, f"as {meaning}", by_lines)
            amounts = amounts - by_lines
    if whole.any():
        whole = np.where(
            figures.says_percent(source), whole / 100 * figures.sums(amounts)[figures.baskets], whole
        )
        before = figures.listed + figures.siblings if role == "amount" else []
        if not _applies(figures, source) or any(
            share(close(each - whole, amounts), whole > 0) > 0.5 for each in before
        ):
            return amounts
        stated = figures.sums(whole) if figures.varies(whole) else figures.once(whole)
        if (off := basket_discount(figures, amounts, stated, by_lines)).sum() > 0.005:
            _take_note(figures, source, "spread over each basket's lines", off)
            return amounts - off
    elif discount_rows is not None:
        off = basket_discount(figures, amounts, figures.once(discount_rows), np.zeros(len(amounts)))
        figures.notes.append(
            f"Rows of discount are spread over their baskets' lines: {off.sum():,.2f} in all."
        )
        return amounts - off
    return amounts


def _scaled_to_totals(figures: Figures, amounts: Floats) -> Floats:
    """Scale each order's lines to the total that --column names, less any shipping and tax in it."""
    goods, ours = figures.once(figures.evidence("order_total")), figures.sums(amounts)
    stated = (goods != 0) & (ours != 0)
    if not any(word in figures.key("order_total") for word in SUBTOTALS):
        goods = goods - figures.of_basket("shipping") - figures.of_basket("tax")
    scales = np.abs(np.divide(goods, ours, out=np.ones(len(ours)), where=stated))
    scaled: Floats = amounts * scales[figures.baskets]
    figures.applied["order_total"] = amounts - scaled
    figures.notes.append(Agreement(f"Each order's lines are scaled to its {figures.title('order_total')}."))
    return scaled


def _applies(figures: Figures, role: str) -> bool:
    """Whether a discount comes off. A total that --column names loses only a discount that it names too."""
    if figures.given.get("amount") and not figures.given.get(role):
        name = figures.columns[role].name
        figures.notes.append(f"{figures.title(role)} is not taken off; --column {role}={name} would do that.")
        return False
    return True


def _take_note(figures: Figures, role: str, how: str, off: Floats) -> None:
    figures.applied[role] = off
    switch = "tax" if "tax" in role else "discount"
    taken = f"{figures.title(role)} is taken off, {how}: {np.nansum(off):,.2f} in all"
    figures.notes.append(f"{taken}; --column {switch}= leaves it in.")


def own_totals(figures: Figures, discount: LineDiscount | None) -> Floats:
    """Return the column of totals without tax and shipping, and with its blanks worked out."""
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


def from_prices(figures: Figures) -> Floats:
    """Return each line's total, from a column called price, which may hold that or a unit's price."""
    name, prices, quantities = figures.columns["price"].name, figures.numbers["price"], figures.quantities
    telling = (np.abs(quantities) != 1) & (quantities != 0) & (np.abs(prices) > 0)
    if not telling.any():
        # Both readings agree, however a return is signed.
        return np.where(quantities < 0, -np.abs(prices), quantities * prices)
    powers = _growth_powers(prices, figures.items, quantities)
    if np.count_nonzero(powers < _UNIT_BELOW) > _CLEAR_MAJORITY * len(powers):
        figures.notes.append(f"{quoted(name)} is a unit price: it does not grow with an item's quantity.")
        return quantities * prices
    if np.count_nonzero(powers > _TOTAL_ABOVE) > _CLEAR_MAJORITY * len(powers):
        figures.notes.append(f"{quoted(name)} is the line's total: it grows with an item's quantity.")
        return prices
    for meaning, amounts in {"a unit price": quantities * prices, "the line's total": prices}.items():
        if figures.agreement(amounts, telling) > 0.5:
            figures.notes.append(f"{quoted(name)} is {meaning}: the baskets' totals show it.")
            return amounts
    if figures.is_nearer_total(quantities * prices, prices, telling):
        figures.notes.append(f"{quoted(name)} is a unit price: the baskets' totals show it.")
        return quantities * prices
    raise InputError(
        f"{figures.name}: {quoted(name)} may be a unit price or a line's total, and the data does not "
        f"show which; give --column unit_price={name} or --column amount={name}"
    )


def _growth_powers(prices: Floats, items: Codes, quantities: Floats) -> Floats:
    """Compare each item's median price at each of its quantities with that at its least quantity."""
    usable = np.flatnonzero((prices > 0) & (quantities > 0))
    order = usable[np.lexsort((prices[usable], quantities[usable], items[usable]))]
    starts = np.flatnonzero(run_starts(items[order]) | run_starts(quantities[order].view(np.int64)))
    medians = order[starts + np.diff(starts, append=len(order)) // 2]
    bases = medians[last_filled(run_starts(items[medians]))]
    price_growth, quantity_growth = (
        np.log(each[medians]) - np.log(each[bases]) for each in (prices, quantities)
    )
    # Between near quantities, a rounded cent would pass for growth.
    telling = quantity_growth > 0.05
    powers: Floats = price_growth[telling] / quantity_growth[telling]
    return powers


def added_charges(figures: Figures, totals: Floats, goods: list[Floats]) -> tuple[Floats, list[str]]:
    """Return the tax and shipping by which most totals exceed one of `goods`, and their roles."""
    for roles in (["tax", "shipping"], ["tax"], ["shipping"], ["tax_rate"]):
        if all(role in figures.columns for role in roles):
            charges = np.sum([figures.evidence(role) for role in roles], axis=0)
            if roles == ["tax_rate"]:
                charges = totals * figures.tax_rates / (1 + figures.tax_rates)
            charged = (charges != 0) & ~np.isnan(totals)
            if any(share(close(totals - charges, each), charged) > 0.5 for each in goods):
                return charges, roles
    return np.zeros(len(totals)), []


def included_tax(figures: Figures, amounts: Floats, role: str) -> Floats | None:
    """Return each line's tax, if the prices of the column with this role hold it."""
    if not figures.columns.keys() & {"tax", "tax_rate"}:
        return None
    asked = bool(figures.given.get("tax"))
    if not asked and (figures.key(role) in BEFORE_TAX or figures.given.get("amount")):
        return None
    says_so = asked or figures.key(role) in WITH_TAX
    rates = figures.tax_rates
    by_rate = amounts * rates / (1 + rates)
    if "tax" not in figures.columns:
        if rates.any() and not says_so:
            option = shlex.quote(f"tax={figures.columns['tax_rate'].name}")
            figures.notes.append(
                f"{figures.title('tax_rate')} is not taken off. If prices hold it, give --column {option}."
            )
        return by_rate if says_so else None
    tax = figures.evidence("tax")
    taxed = (tax != 0) & (np.abs(amounts) > 0)
    if not taxed.any():
        return None
    if "order_total" in figures.columns and not figures.varies(tax):
        # The tax is the basket's. It is in the prices if the goods and shipping alone make the total.
        total, whole = figures.once(figures.evidence("order_total")), figures.once(tax)
        sums = figures.sums(amounts)
        if says_so or share(close(sums + figures.of_basket("shipping"), total), whole > 0.02) > 0.5:
            return figures.spread(
                amounts, whole * np.divide(sums, total, out=np.ones(len(sums)), where=total > 0)
            )
        return None
    if says_so:
        return tax
    if rates.any():
        return (
            tax
            if share(close(by_rate, tax), taxed) > max(0.5, share(close(amounts * rates, tax), taxed))
            else None
        )
    sample = np.flatnonzero(taxed)[:_SAMPLE]
    paid, due = amounts[sample], tax[sample]
    within, on_top = _rates_needed(paid - due, due, VAT_RATES), _rates_needed(paid, due, _ADDED_RATES)
    return tax if within < on_top and len(np.unique(paid)) > within else None


def _rates_needed(bases: Floats, tax: Floats, rates: Floats) -> int:
    """Count the rates that it takes to explain nine lines in ten; 4 stands for too many."""
    fits = np.abs(bases[:, None] * rates - tax[:, None]) <= 0.0075
    for count in (1, 2, 3):
        fits = fits[~fits[:, np.argmax(fits.sum(axis=0))]]
        if len(fits) <= len(bases) / 10:
            return count
    return 4

"""Each line's amount: its own total or its quantity × price, less discounts and tax."""

import numpy as np

from fuimd.files.grid import Agreement
from fuimd.files.money.discounts import LineDiscount, basket_discount
from fuimd.files.money.figures import Figures, close, share
from fuimd.files.money.line_totals import own_totals
from fuimd.files.money.price import from_prices
from fuimd.files.money.tax import included_tax
from fuimd.files.row_groups import Floats
from fuimd.files.vocabulary import SUBTOTALS
from fuimd.model.units import MAX_AMOUNT


def line_amounts(figures: Figures, discount_rows: Floats | None) -> Floats:
    """NaN where a line has no amount. `discount_rows` gives each line its basket's rows of discount."""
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
    """The lines' shares of the total that --column names, less any shipping and tax that it holds."""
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
    """A total that was asked for stands as it is, less only what was asked for too."""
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

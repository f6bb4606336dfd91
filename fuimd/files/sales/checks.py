"""The last step of a reading: the amounts are held against the totals that the file itself states.

Warnings then point to what may still make them wrong, where a name says too little to act on.
"""

import re
import shlex
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fuimd.files.cells.labels import labels, name_has
from fuimd.files.cells.numbers import rough_numbers
from fuimd.files.grid import Agreement, Caution, Column
from fuimd.files.left_out.reasons import is_refund, is_set, status_reason
from fuimd.files.money.figures import DISCOUNT_ROLES, MONEY_ROLES, Figures, close, share, signs_that_add_up
from fuimd.files.row_groups import Floats
from fuimd.files.sales.columns import SaleColumns
from fuimd.files.sales.sale_rows import SaleRows
from fuimd.files.vocabulary import (
    AFTER_DISCOUNT,
    BEFORE_TAX,
    DISCOUNT_HINTS,
    FEE_HINTS,
    REVERSAL_HINTS,
    TOTAL_HINTS,
)
from fuimd.model.basket import BasketTable
from fuimd.model.text import counted, quoted

_CHARGES = ("shipping", "tax", *DISCOUNT_ROLES)
_FEE = rf"(?i)\b(?:{'|'.join(FEE_HINTS)})\b"
_MOST_LABELS = 20
_NOTABLE_SHARE = 0.01


class _Finding(NamedTuple):
    """A column's total for each order or line beside ours, and the gaps that no other column explains."""

    column: Column
    by_order: bool
    stated: Floats
    ours: Floats
    gaps: Floats

    def differs(self, *, only_below: bool = False) -> bool:
        gaps = self.gaps[np.abs(self.stated) < np.abs(self.ours)] if only_below else self.gaps
        return bool(np.abs(gaps).sum() > 0.005 * np.abs(self.stated).sum())

    def agrees(self) -> bool:
        return bool(self.stated.any()) and not self.differs()


class Reconciliation:
    """Takes the reading that adds up to a stated total, and warns with both sums where none does."""

    def __init__(self, sales: SaleColumns, rows: SaleRows, figures: Figures, amounts: Floats) -> None:
        self._grid, self._spare = sales.grid, sales.spare
        self._rows, self._figures, self.amounts = rows, figures, amounts
        self._own = figures.columns["amount"].name if "amount" in figures.columns else ""
        self._to_keep = f"--column {shlex.quote(f'amount={self._own}')}"
        self.amount_column: Column | None = None
        """Another column, if its figures were taken as the amounts."""

    def _read(self, indexes: list[int]) -> dict[int, Column]:
        return dict(zip(indexes, map(self._rows.take, self._grid.read(indexes)), strict=True))

    def run(self, *, with_lines: bool) -> None:
        figures, columns = self._figures, self._figures.columns
        totals = [(columns[role], True) for role in ("order_subtotal", "order_total") if role in columns]
        found = self._read(list(filter(self._follows_amounts, self._spare.sales_figures)))
        spare = {column.name: column for column in found.values()}
        for column in [*spare.values(), *figures.other_totals * self._may_be_gross()]:
            if column.name in spare and figures.is_by_basket(rough_numbers(column)):
                totals.append((column, True))
            elif with_lines and self._is_lines_total(column):
                totals.append((column, False))
        before, findings = self.amounts, self._findings(totals)
        findings = findings if self.amounts is before else self._findings(totals)
        agreeing = [each for each in findings if each.agrees()]
        # Beside a total that agrees, a higher one holds charges. A lower one may still show a discount.
        wrong = [each for each in findings if each.differs(only_below=bool(agreeing))]
        figures.notes += map(self._note, (wrong or agreeing)[:1])

    def _findings(self, totals: list[tuple[Column, bool]]) -> list[_Finding]:
        found: list[_Finding] = []
        for column, by_order in totals:
            found.append(self._compare(column, by_order, any(each.agrees() for each in found)))
        return found

    def _note(self, finding: _Finding) -> str:
        column, by_order, stated, ours, gaps = finding
        name, compared = column.title, int(np.count_nonzero(stated))
        count = f"{np.count_nonzero(gaps):,} of {counted(compared, 'order' if by_order else 'line')}"
        if not finding.differs():
            return Agreement(f"The amounts agree with {name}{f', but for {count}' * bool(gaps.any())}.")
        role, to_keep = ("order_total", "--column order_total=") if by_order else ("amount", self._to_keep)
        place = column.place(int(np.argmax((gaps[self._figures.baskets] if by_order else gaps) != 0)))
        return Caution(
            f"the amounts come to {ours[stated != 0].sum():,.2f} where {name} comes to {stated.sum():,.2f}. "
            f"No column explains that in {count}, first at {place}; "
            f"--column {shlex.quote(f'{role}={column.name}')} goes by {name}, and {to_keep} keeps the amounts"
        )

    def _follows_amounts(self, index: int) -> bool:
        """Whether a column's first rows grow with a line's quantity or a basket's lines, as no price does."""
        values = np.abs(self._rows.kept(self._spare.figures[index]))
        baskets, ours = self._figures.baskets[: len(values)], np.abs(self.amounts[: len(values)])
        telling = np.abs(self._figures.quantities[: len(values)]) != 1
        if self._figures.is_by_basket(values):
            ours, telling = (
                np.bincount(baskets, np.nan_to_num(ours))[baskets],
                np.bincount(baskets)[baskets] > 1,
            )
        if self._spare.is_total(index):
            return share((values > ours / 4) & (values < 4 * ours), values > 0) >= 0.75
        near = (values > 0.55 * ours) & (values < 1.8 * ours)
        is_near = min(share(near, values > 0), share(near, (values > 0) & telling)) >= 0.75
        return is_near and bool(np.std((values - ours)[near]) <= np.std(ours[near]) / 2)

    def _may_be_gross(self) -> bool:
        is_net = self._own and self._figures.key("amount") in (*AFTER_DISCOUNT, *BEFORE_TAX)
        return not (is_net or (self._own and self._figures.applied))

    def _is_lines_total(self, column: Column) -> bool:
        """Whether a column may be the lines' totals. One that shows a discount replaces the amounts."""
        ours, values = self.amounts, rough_numbers(column)
        stated, equal = ~np.isnan(values + ours), close(values, ours)
        lower = ~equal & (np.abs(values) < np.abs(ours))
        # What was taxable, or paid by card, is mostly all of a line or nothing.
        if not self._may_be_gross() or (lower.any() and share(values != 0, lower) <= 0.5):
            return False
        is_below = bool(lower.any()) and share(equal | lower, stated) >= 0.95
        is_ours = share(equal, stated) >= 0.2 or (name_has(column.name, TOTAL_HINTS) and not self._own)
        if is_below and is_ours and not any(map(self._figures.given.get, MONEY_ROLES)):
            self.amounts, self.amount_column = np.where(stated, values, ours), column
            less = f"{np.nansum(ours - self.amounts):,.2f} less than the other columns give"
            self._figures.notes.append(f"{column.title} is {less}; {self._to_keep} uses those.")
        return is_below or not self._own

    def _compare(self, column: Column, by_order: bool, only_below: bool) -> _Finding:
        """Try the known charges first, and then every column. One that lowers the total is a discount."""
        figures, amounts = self._figures, np.nan_to_num(self.amounts)
        sums, whole = (figures.sums, figures.by_basket) if by_order else (np.nan_to_num, np.nan_to_num)
        ours, stated = sums(amounts), (figures.once if by_order else np.nan_to_num)(rough_numbers(column))
        # An order's total may hold a row that was left out, such as a tip. A return may have either sign.
        partial = np.isnan(self.amounts) | (self._rows.in_partial_orders() & by_order)
        stated *= (sums(partial.astype(np.float64)) == 0) & (stated * ours >= 0)
        plain = _Finding(
            column, by_order, stated, ours, (stated - ours) * ((stated != 0) & ~close(ours, stated))
        )
        if not plain.gaps.any() or (only_below and not plain.differs(only_below=True)):
            return plain
        known = {role: whole(figures.evidence(role)) for role in _CHARGES if role in figures.columns}
        known |= {f"{role} taken off": sums(off) for role, off in figures.applied.items()}
        known["rate"] = sums(amounts * figures.tax_rates)
        if column is figures.columns.get("order_total"):  # Any other sum may be before discounts.
            known = {key: each for key, each in known.items() if "discount" not in key}
        terms, discounts = {key: np.copysign(each, ours) for key, each in known.items()}, dict[str, Floats]()
        for is_last in (False, True):
            signs, is_sure = signs_that_add_up(ours, terms, stated)
            allowed = (key for key, sign in signs.items() if sign > 0 or key not in known | discounts)
            reached = ours + sum(signs[key] * terms[key] for key in allowed)
            gaps = (stated - reached) * ((stated != 0) & ~close(reached, stated))
            if is_last or not plain._replace(gaps=gaps).differs():
                break
            others = self._read(list(self._spare.figures)).items()
            others = {key: each for key, each in others if each.name != column.name}.items()
            terms |= {each.title: whole(np.abs(rough_numbers(each))) for _, each in others}
            discounts = dict(
                self._discounts([each for key, each in others if key in self._spare.sales_figures])
            )
            terms |= {title: sums(each) for title, each in discounts.items() if title not in terms}
        may_mend = is_sure and not figures.given.get("amount") and "discount" not in figures.given
        for title in [key for key in discounts if may_mend and signs.get(key) == -1]:
            # What lowers every total, and is not called a discount, may as well be a profit or a commission.
            if not terms[title][stated != 0].all() or name_has(title, DISCOUNT_HINTS):
                self.amounts = self.amounts - np.nan_to_num(discounts[title])
                taken = f"is taken off, as {column.title} shows: {terms[title].sum():,.2f} in all"
                figures.notes.append(f"{title} {taken}; --column discount= leaves it in.")
        return plain._replace(gaps=gaps)

    def _discounts(self, columns: list[Column]) -> Iterator[tuple[str, Floats]]:
        """Yield what would come off each line if a column were a discount, in money or in percent."""
        figures, amounts = self._figures, self.amounts
        for column in columns:
            values, title = np.abs(rough_numbers(column)), column.title
            is_whole = figures.is_by_basket(values)
            yield title, figures.spread(amounts, figures.once(values)) if is_whole else values
            yield f"{title} as a percentage", amounts * values / 100


def column_warnings(columns: list[Column], figures: Figures, amounts: Floats) -> Iterator[str]:
    """Warn of columns without a role that seem to hold a refund, a discount or a cancellation."""
    for column in columns:
        if name_has(column.name, REVERSAL_HINTS):
            yield from _reversal(column, amounts)
        elif name_has(column.name, DISCOUNT_HINTS):
            yield from _discount(column, figures, amounts)
        else:
            yield from _status(labels(column), amounts)


def _reversal(column: Column, amounts: Floats) -> Iterator[str]:
    marked = column.where(is_set) & (amounts > 0)
    # What is filled throughout, as "Return policy" is, marks nothing.
    if marked.any() and share(marked, amounts > 0) < 0.5:
        # A 0 that stands once in an order speaks for the blanks below it.
        usual = max((value.strip() for value in column.values if not is_set(value)), key=len, default="")
        yield (
            f"{column.title} is set on {counted(int(marked.sum()), 'line')} counted as sold; "
            f"--where {shlex.quote(f'{column.name}={usual}')} keeps only the others."
        )


def _status(column: Column, amounts: Floats) -> Iterator[str]:
    for code, value in enumerate(column.values if len(column.values) <= _MOST_LABELS else []):
        if (status_reason(value) or is_refund(value)) and (
            count := int(np.count_nonzero((column.codes == code) & (amounts > 0)))
        ):
            yield (
                f"{column.title} says {quoted(value)} on {counted(count, 'line')} counted as sold; "
                f"--where {shlex.quote(f'{column.name}!={value}')} keeps only the others."
            )


def _discount(column: Column, figures: Figures, amounts: Floats) -> Iterator[str]:
    if figures.given.get("discount") == "" and not figures.given.get("discount_percent"):
        return
    rows = np.nan_to_num(rough_numbers(column)) != 0
    if any(share(close(amounts, listed), rows) > 0.5 for listed in figures.listed):
        yield (
            f"{column.title} is not taken off. If it is a line's discount, "
            f"give --column {shlex.quote(f'discount={column.name}')}."
        )


def fee_warnings(table: BasketTable) -> Iterator[str]:
    """Warn of postage that has an id of its own, since it then leads the list by going with everything."""
    text = "\n".join([*table.items.values, *table.names.values()]).lower()
    if table.in_units or not any(hint in text for hint in FEE_HINTS):  # This spares a pass over the lines.
        return
    sums = np.bincount(table.items.codes, np.maximum(table.amounts, 0))
    for code in np.flatnonzero(sums > _NOTABLE_SHARE * sums.sum()).tolist():
        item = table.items.values[code]
        if re.search(_FEE, name := table.names.get(item, item)):
            yield (
                f"{quoted(name)} counts as goods, and is {sums[code] / sums.sum():.0%} of the sales; "
                f"--exclude {shlex.quote(item)} leaves it out."
            )

"""Which rows of a file are goods that were sold."""

from collections.abc import Iterator
from typing import TypeVar

import numpy as np

from fuimd.files.grid import Column
from fuimd.files.left_out import rows
from fuimd.files.left_out.reasons import (
    CANCELLED,
    DISCOUNT,
    FLAG_REASONS,
    VOIDED,
    counted_statuses,
    drop_by_kind,
    drop_by_name,
    drop_by_status,
    refund_rows,
)
from fuimd.files.left_out.rows import Orders
from fuimd.files.money.figures import MONEY_ROLES
from fuimd.files.row_groups import Floats, Mask
from fuimd.files.sales.columns import SaleColumns
from fuimd.model.errors import InputError

NOT_WANTED = "ruled out by --where"
_ORDER_LABELS = ("ts", "time", "store", "group")
_ORDER_FIGURES = ("order_discount", "order_total", "order_subtotal", "shipping")

ByRow = TypeVar("ByRow", Mask, Floats)


class SaleRows:
    """Leaves out the rows that are no sale. Its attributes hold the rows that are left."""

    def __init__(self, sales: SaleColumns) -> None:
        self._sales, notes, columns = sales, sales.grid.notes, sales.labels
        if not len(columns["item"].codes):
            notes.append("There are no rows below the header.")
        columns["basket"] = rows.fill_receipts_down(columns["basket"], columns["item"], notes)
        self.orders = orders = Orders(columns, sales.numeric)
        numbers = [sales.numeric[role][0] for role in ("quantity", *MONEY_ROLES) if role in sales.numeric]
        no_item, no_basket = rows.drop_other_rows(orders, columns["basket"], columns["item"], numbers)
        if "ts" in columns:
            orders.drop(rows.dated_as_totals(columns["ts"]), rows.TOTAL)
        if orders.kept.any() and not (orders.kept & ~no_item & ~no_basket).any():
            reason = rows.NO_ITEM if no_item[orders.kept].all() else rows.NO_BASKET
            problem = f"{sales.grid.name}: no row is a sale ({reason}); see --column."
            raise InputError(f"{problem} {sales.mapping(sales.first_figures())}")
        with_data = np.count_nonzero(orders.kept)
        for column in sales.kinds:
            drop_by_kind(orders, column)
        drop_by_name(orders, sales.without_id, only_totals=sales.given.get("kind") == "")
        unwanted = self._drop_unwanted()
        asked = {column.name: each.wanted for column, each in sales.conditions}
        for column in sales.statuses + ([] if "status" in sales.given else sales.kinds):
            drop_by_status(orders, column, sales.keys[column.name], asked.get(column.name, set()))
        orders.drop(no_item, rows.NO_ITEM)
        has_lost_rows = np.count_nonzero(orders.kept) < with_data
        orders.drop(no_basket, rows.NO_BASKET)
        for column in sales.statuses:
            if sales.keys[column.name] not in FLAG_REASONS:
                notes += counted_statuses(column, orders.kept)

        labels, numeric = dict(columns), dict(sales.numeric)
        if has_lost_rows:  # A row that is gone may be the only one to give its order's date or discount.
            labels |= {role: orders.filled_in(labels[role]) for role in _ORDER_LABELS if role in labels}
            for role in numeric.keys() & _ORDER_FIGURES:
                numeric[role] = [
                    orders.filled_in(column) if orders.stated_once(column.where(str.strip)) else column
                    for column in numeric[role]
                ]
        self._left = np.flatnonzero(orders.kept) if orders.dropped else None
        self.labels = {role: self.take(column) for role, column in labels.items()}
        self.numeric = {role: list(map(self.take, each)) for role, each in numeric.items()}
        self.unwanted = self._if_any(unwanted)
        """Marks the rows that --where rules out, but that first take their share of an order's discount."""
        refunds = [refund_rows(column, sales.keys[column.name]) for column in sales.kinds]
        self.refunds = self._if_any(np.logical_or.reduce(refunds) if refunds else None)
        """Marks the rows that are returns by their kind, whatever their sign."""
        marked = orders.dropped.get(DISCOUNT)
        self.discounts = self._if_any(None if marked is None else orders.sums(np.abs(orders.worth) * marked))
        """Gives each row the sum of its order's rows of discount."""

    def _if_any(self, values: ByRow | None) -> ByRow | None:
        return None if values is None or not values.any() else self.kept(values)

    def kept(self, values: ByRow) -> ByRow:
        """Cut the values of the file's first so many rows down to the rows that are left."""
        return values[self.orders.kept[: len(values)]]

    def take(self, column: Column) -> Column:
        """Cut a column of the file down to the rows that are left."""
        return column if self._left is None else column.take(self._left)

    def in_partial_orders(self) -> Mask:
        """Mark the rows whose order has lost a row."""
        lost = ~self.orders.kept
        return self.kept(self.orders.sums(lost) > 0 if lost.any() else lost)

    def _drop_unwanted(self) -> Mask | None:
        """Drop the rows that --where rules out, and return those of them that must wait."""
        sales, orders = self._sales, self.orders
        if not sales.conditions:
            return None
        failures = [each.fails(column, orders, sales.grid.notes) for column, each in sales.conditions]
        fails: Mask = np.logical_or.reduce(failures)
        later = np.zeros_like(fails)
        if "order_discount" in sales.numeric or DISCOUNT in orders.dropped:
            later = fails & (orders.sums(~fails) > 0) & ~np.isnan(orders.worth)
        orders.drop(fails & ~later, NOT_WANTED)
        return later

    def worth(self) -> Iterator[tuple[str, float]]:
        """Yield roughly what the rows left out for each reason are worth; NaN where the file does not say."""
        for reason, dropped in self.orders.dropped.items():
            worth = self.orders.quantities if self._sales.in_units else self.orders.worth
            yield reason, np.nan if np.isnan(worth).all() else float(np.nansum(np.abs(worth[dropped])))

    def withdrawn(self) -> set[str]:
        """Return the ids of the orders that have a cancelled or voided row."""
        receipts, dropped = self._sales.labels["basket"], self.orders.dropped
        marked = (dropped[reason] for reason in (CANCELLED, VOIDED) if reason in dropped)
        return {receipts.values[code] for each in marked for code in np.unique(receipts.codes[each]).tolist()}

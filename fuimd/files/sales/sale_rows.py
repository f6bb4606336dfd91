"""Which rows of a file are goods that were sold."""

from collections import Counter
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
_OF_THE_ORDER = (
    "ts",
    "time",
    "store",
    "group",
    "order_discount",
    "order_total",
    "order_subtotal",
    "shipping",
)

ByRow = TypeVar("ByRow", Mask, Floats)


class SaleRows:
    """Sieves the rows. Its attributes hold those that are left."""

    def __init__(self, sales: SaleColumns, left_out: Counter[str]) -> None:
        self._sales, self._notes = sales, sales.grid.notes
        columns = sales.labels
        if not len(columns["item"].codes):
            self._notes.append("There are no rows below the header.")
        columns["basket"] = rows.fill_receipts_down(columns["basket"], columns["item"], self._notes)
        self._orders = orders = Orders(columns, sales.numeric)
        self._sieve = sieve = rows.Sieve(len(columns["item"].codes), left_out)
        numbers = [sales.numeric[role][0] for role in ("quantity", *MONEY_ROLES) if role in sales.numeric]
        no_item, no_basket = rows.drop_other_rows(sieve, columns["basket"], columns["item"], numbers)
        if "ts" in columns:
            sieve.drop(rows.dated_as_totals(columns["ts"]), rows.TOTAL)
        if len(sieve.kept) and (sieve.kept & ~no_item & ~no_basket).sum() == 0 and sieve.kept.any():
            reason = rows.NO_ITEM if no_item[sieve.kept].all() else rows.NO_BASKET
            raise InputError(
                f"{sales.grid.name}: no row is a sale ({reason}); see --column. {sales.mapping()}"
            )
        plain = sieve.kept.copy()
        self._drop_what_is_no_goods()
        unwanted = self._drop_unwanted()
        self._drop_what_did_not_stand()
        # The row that is gone may be the only one to give its order's date or discount.
        lost_rows = not np.array_equal(plain, sieve.kept)
        sieve.drop(no_item, rows.NO_ITEM)
        sieve.drop(no_basket, rows.NO_BASKET)
        for column in sales.statuses:
            if sales.keys.get(column.name) not in FLAG_REASONS:
                self._notes += counted_statuses(column, sieve.kept)

        self.labels, self.numeric = dict(columns), dict(sales.numeric)
        self.doubtful = sales.doubtful
        if lost_rows or rows.NO_ITEM in sieve.dropped:
            self._fill_in_orders()
        if not sieve.kept.all():
            kept = np.flatnonzero(sieve.kept)
            self.labels = {role: column.take(kept) for role, column in self.labels.items()}
            self.doubtful = [column.take(kept) for column in self.doubtful]
            self.numeric = {
                role: [column.take(kept) for column in each] for role, each in self.numeric.items()
            }
        self.unwanted = self._if_any(unwanted)
        """Rows that --where rules out, but that must first take their share of an order's discount."""
        refunds = [refund_rows(column, sales.keys.get(column.name, "")) for column in sales.kinds]
        self.refunds = self._if_any(np.logical_or.reduce(refunds) if refunds else None)
        """Rows that are returns by their kind, whatever their sign."""
        discounts = sieve.dropped.get(DISCOUNT)
        self.discounts = self._if_any(
            None if discounts is None else orders.sums(np.abs(orders.worth) * discounts)
        )
        """For each row, the sum of its order's rows of discount."""

    def _if_any(self, values: ByRow | None) -> ByRow | None:
        return None if values is None or not values.any() else self.kept(values)

    def kept(self, values: ByRow) -> ByRow:
        """Of values for the file's first so many rows, those of the rows that are left."""
        return values[self._sieve.kept[: len(values)]]

    def read(self, indexes: list[int]) -> dict[int, Column]:
        """Further columns, of the rows that are left."""
        columns = zip(indexes, self._sales.cells.get(indexes), strict=True)
        return {index: column.take(np.flatnonzero(self._sieve.kept)) for index, column in columns}

    def in_partial_orders(self) -> Mask:
        lost = ~self._sieve.kept
        return self.kept(self._orders.sums(lost) > 0 if lost.any() else lost)

    def _drop_what_is_no_goods(self) -> None:
        for column in self._sales.kinds:
            drop_by_kind(self._sieve, self._orders, column)
        only_totals = self._sales.settings.column.get("kind") == ""
        drop_by_name(self._sieve, self._orders, self._sales.without_id, only_totals=only_totals)

    def _drop_unwanted(self) -> Mask | None:
        sales, orders = self._sales, self._orders
        if not sales.conditions:
            return None
        fails: Mask = np.logical_or.reduce(
            [each.fails(column, orders, self._notes) for column, each in sales.conditions]
        )
        share_a_discount = "order_discount" in sales.numeric or DISCOUNT in self._sieve.dropped
        later = fails & share_a_discount
        if share_a_discount:
            later &= (orders.sums(~fails) > 0) & ~np.isnan(orders.worth)
        self._sieve.drop(fails & ~later, NOT_WANTED)
        return later

    def _drop_what_did_not_stand(self) -> None:
        sales = self._sales
        wanted = {column.name: each.wanted for column, each in sales.conditions}
        for column in sales.statuses + ([] if "status" in sales.settings.column else sales.kinds):
            drop_by_status(
                self._sieve,
                self._orders,
                column,
                sales.keys.get(column.name, ""),
                wanted.get(column.name, set()),
            )

    def _fill_in_orders(self) -> None:
        orders = self._orders
        for role in _OF_THE_ORDER:
            if role in self.labels:
                self.labels[role] = orders.filled_in(self.labels[role])
            elif role in self.numeric:
                self.numeric[role] = [
                    orders.filled_in(column) if orders.stated_once(column.where(str.strip)) else column
                    for column in self.numeric[role]
                ]

    def worth(self) -> dict[str, float]:
        """Roughly what the rows that were left out are worth, by reason; NaN where the file does not say."""
        if not self._sieve.dropped:
            return {}
        worth = np.abs(self._orders.quantities if self._sales.in_units else self._orders.worth)
        return {
            reason: float(np.nansum(worth[dropped])) if not np.isnan(worth).all() else np.nan
            for reason, dropped in self._sieve.dropped.items()
        }

    def withdrawn(self) -> set[str]:
        """The ids of the orders that have a cancelled or voided row."""
        receipts = self._sales.labels["basket"]
        dropped = [
            self._sieve.dropped[reason] for reason in (CANCELLED, VOIDED) if reason in self._sieve.dropped
        ]
        return {
            receipts.values[code] for each in dropped for code in np.unique(receipts.codes[each]).tolist()
        }

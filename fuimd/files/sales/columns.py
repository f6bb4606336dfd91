"""Decides which columns of a sales file to read, and which of them then play each role."""

import re
import shlex
from dataclasses import dataclass, replace
from itertools import chain
from typing import NamedTuple, Self

import numpy as np

from fuimd.files.cells.dates import looks_like_dates
from fuimd.files.cells.labels import joined, labels, name_has, unrounded
from fuimd.files.grid import HEAD_ROWS, Caution, Column, ColumnGrid, Grid
from fuimd.files.left_out.reasons import Condition, conditions
from fuimd.files.left_out.rows import no_id, repeats
from fuimd.files.money.figures import DISCOUNT_ROLES, EVIDENCE_ROLES, MONEY_ROLES
from fuimd.files.roles import Roles, assign_roles, describe, find_columns, listed
from fuimd.files.row_groups import Mask, varies_within
from fuimd.files.sales.choice import (
    Cells,
    Spare,
    fullest,
    is_retitled,
    keeps_together,
    may_be_id_of,
    names_items,
    with_names_for_gaps,
)
from fuimd.files.shapes.lists import ROW_NUMBER, are_bracketed, look_like_lists
from fuimd.files.shapes.wide import as_lines, from_lists
from fuimd.files.vocabulary import DISCOUNT_HINTS, ITEM_ID_HINTS, REVERSAL_HINTS, SALES, STATUS_HINTS
from fuimd.model.catalogue import Catalogue
from fuimd.model.errors import InputError
from fuimd.model.text import quoted
from fuimd.settings.schema import COLUMN_ROLES, Settings

NUMERIC_ROLES = ("quantity", *MONEY_ROLES, *DISCOUNT_ROLES, *EVIDENCE_ROLES)
_LARGE_BASKET = 50
_TITLE_ROLES = ("name", "maybe_name", "items")
_LABEL_ROLES = ("basket", "item", "ts", "time", "store", "till", "name")
_MONEY = re.compile(r"[^\w]{0,3}\d[\d ,.']*[.,]\d\d?(?<![.,]0)\W{0,2}(?:\w{1,3})?")
_DATE = re.compile(r"\d+\.\d+\.\d")


def _given(column: dict[str, str], priced: bool) -> dict[str, str]:
    """--column, with the roles that it or --prices turns off. An empty name is a role turned off."""
    given = dict(column)
    if priced:
        given |= dict.fromkeys(MONEY_ROLES, "")
    elif any(given.get(role) for role in MONEY_ROLES) or {"unit_price", "amount"} <= given.keys():
        # A column that was asked for must not lose to one that was merely recognised.
        given = dict.fromkeys(MONEY_ROLES, "") | given
    if given.keys() & {"discount", "discount_percent"}:
        given = dict.fromkeys(DISCOUNT_ROLES[: 2 if given.get("discount", "given") else 3], "") | given
    if given.get("tax") == "":
        given["tax_rate"] = ""
    return given


class RolePlan:
    """Goes by the header first, so that one pass reads all that a clean file needs."""

    def __init__(self, cells: Cells, settings: Settings, *, priced: bool) -> None:
        self._cells, self._grid, self._group_by = cells, cells.grid, settings.group_by
        self.given = _given(settings.column, priced)
        self.keys = SALES.keys(self._grid.header)
        self.roles = assign_roles(self._grid, SALES, self.given)
        self.is_by_customer = False
        asked = {index for role, indexes in self.roles.items() if self.given.get(role) for index in indexes}
        self._free = {
            role: [index for index in indexes if index not in asked]
            for role, indexes in SALES.candidates(self._grid.header).items()
        }
        named = (indexes for role, indexes in self._free.items() if role != "maybe_basket")
        self.spare = Spare(self._grid, chain(asked, *named))
        if any(self.given.get(role) != "" for role in MONEY_ROLES) and settings.column.get("amount") != "":
            self._find_money()
        self.numeric = {role: indexes for role in NUMERIC_ROLES if (indexes := self._options(role))}
        if not self.numeric.keys() & MONEY_ROLES:
            self.numeric = {role: indexes for role, indexes in self.numeric.items() if role == "quantity"}
        self.statuses = self._options("status") + ([] if "status" in self.given else self._free["flag"])
        self.kinds = self._options("kind")
        self._group = self._group_columns()

    def _find_money(self) -> None:
        """Let the cells show a quantity and a price of unknown names, or a total that is a payout."""
        for role, index in self.spare.product({role: self._options(role) for role in NUMERIC_ROLES}).items():
            if role not in self.given and index not in self._free["price"]:
                self._free[role] = self._free[role] or [index]
                self.roles.setdefault(role, [index])
        if "amount" not in self.given:
            self._free["amount"] = self.spare.without_payout(
                {role: self._options(role) for role in NUMERIC_ROLES}
            )

    def _options(self, role: str) -> list[int]:
        return self.roles.get(role, []) if role in self.given else self._free[role]

    def _group_columns(self) -> list[int]:
        if not self._group_by:
            return []
        known = self.roles.get("store") if self._group_by == "store" else None
        return known or find_columns(self._grid, self._group_by, "--group-by")

    def indexes(self) -> list[int]:
        guesses = [] if "name" in self.roles or "name" in self.given else self._free["maybe_name"][:1]
        if "ts" not in self.roles and "ts" not in self.given:
            guesses = guesses + self._free["maybe_ts"]
        return [
            *chain(*self.roles.values(), *self.numeric.values()),
            *self.statuses,
            *self.kinds,
            *self._group,
            *guesses,
        ]

    def settle(self) -> Roles:
        """Look at the cells, and return the roles that hold ids, names and times."""
        roles = {role: indexes for role, indexes in self.roles.items() if role in _LABEL_ROLES}
        self._settle_times(roles)
        if "basket" not in self.given:
            self._settle_basket(roles)
        if "basket" not in roles:
            times = "+".join(
                self._grid.header[index] for role in ("ts", "time") for index in roles.get(role, [])
            )
            hint = f"; if each basket has a time of its own, give --column basket={times}" if times else ""
            raise InputError(f"{SALES.lack(self._grid, 'basket')}{hint}")
        self._settle_item(roles)
        if "basket" not in self.given:
            self._prefer_groups(roles)
        if "item" not in self.given and "name" not in roles:
            self._prefer_steady_id(roles)
        self.roles |= roles
        return roles | ({"group": self._group} if self._group else {})

    def _settle_times(self, roles: Roles) -> None:
        if "ts" not in roles and "ts" not in self.given:
            for index in self._free["maybe_ts"]:
                if looks_like_dates(self._cells.labels(index)):
                    roles["ts"] = [index]
        if len(roles.get("ts", [])) == 2:
            roles["ts"], roles["time"] = roles["ts"][:1], roles["ts"][1:]
        elif "ts" not in roles and "time" in roles:
            clock = roles.pop("time")
            if "ts" not in self.given:
                roles["ts"] = clock

    def _settle_basket(self, roles: Roles) -> None:
        cells, header = self._cells, self._grid.header
        if "basket" in roles:
            roles["basket"] = [fullest(cells, self._free["basket"], alike=True)]
            if not cells.is_empty(roles["basket"][0]):
                return
        cells.get(self._free["maybe_basket"] + self._free["customer"])
        options, items = self._free["maybe_basket"], roles.get("item") or self._free["items"]
        if items and not (self._free["customer"] and "ts" in roles):
            options = options + [
                key for key in self._groupings() if self._is_like_baskets(key, items[0], roles)
            ]
        for index in options:
            if keeps_together(column := cells.labels(index)):
                roles["basket"] = [index]
                self._grid.notes.append(
                    f"{quoted(column.name)} is read as the basket; see --column basket=NAME."
                )
                return
        if self._free["customer"] and "ts" in roles:
            roles["basket"] = [fullest(cells, self._free["customer"], alike=False), *roles["ts"]]
            self.given["basket"] = "+".join(header[index] for index in roles["basket"])
            self.is_by_customer = True
            self._grid.notes.append(
                "No column names the basket, so a basket is one customer's lines of one date."
            )

    def _groupings(self, *, with_digits: bool = True) -> list[int]:
        heads = self.spare.codes(with_digits=with_digits).items()
        return [key for key, head in heads if keeps_together(head)]

    def _is_like_baskets(self, index: int, item: int, roles: Roles) -> bool:
        """A basket has one time, unlike a customer, and shares items with others, unlike a category."""
        groups, times = self._cells.labels(index).codes, self._cells.get(roles.get("ts", []))
        shares = self.spare.is_id(index) or varies_within(self._cells.labels(item).codes, groups).any()
        return bool(shares) and all(varies_within(groups, each.codes).mean() < 0.1 for each in times)

    def _prefer_groups(self, roles: Roles) -> None:
        """A Transaction ID that differs on every row numbers the lines, if another column groups them."""
        labels, notes, item = self._cells.labels, self._grid.notes, roles["item"][0]
        first = labels(roles["basket"][0])
        if repeats(first.take(np.arange(len(first.codes[:HEAD_ROWS])))) or repeats(first):
            return
        named = self._free["basket"] + self._free["maybe_basket"]
        is_no_sale = no_id(first) | no_id(labels(item))
        coded = self._groupings(with_digits=first.name != ROW_NUMBER)
        for index in dict.fromkeys(named + coded + self._groupings(with_digits=False)):
            rival = labels(index)
            groups = len(rival.values) - ("" in rival.values)
            is_full = groups > max(1, len(rival.codes) / _LARGE_BASKET) and is_no_sale[no_id(rival)].all()
            if not (is_full and keeps_together(rival) and names_items(labels(item), rival)):
                continue
            if index in named or (index in coded and self._is_like_baskets(index, item, roles)):
                roles["basket"] = [index]
                notes.append(f"{quoted(first.name)} differs on every row, so {quoted(rival.name)} is used.")
                return
            option = shlex.quote(f"basket={rival.name}")
            notes.append(Caution(f"every basket has one line; --column {option} would group them"))

    def _prefer_steady_id(self, roles: Roles) -> None:
        """Sellers retitle their goods, so an id that stays the same under several titles is the item."""
        title, labels, spare = roles["item"][0], self._cells.labels, self.spare
        is_title = self.keys[title] == "item" or any(title in self._free[each] for each in _TITLE_ROLES)
        for index, head in spare.codes().items() if is_title else ():
            if index in (*self.indexes(), *roles["basket"]) or not may_be_id_of(head, spare.heads[title]):
                continue
            hints = spare.is_id(index) + name_has(head.name, ITEM_ID_HINTS)
            if is_retitled(labels(index), labels(title), labels(roles["basket"][0]), hints):
                roles |= {"item": [index]} | ({} if "name" in self.given else {"name": [title]})
                change = (
                    f"{quoted(head.name)} stays the same where {quoted(self._grid.header[title])} changes"
                )
                self._grid.notes.append(f"{change}, so it is the item.")
                return

    def _settle_item(self, roles: Roles) -> None:
        cells = self._cells
        names = [index for index in self._options("name") if index not in roles["basket"]]
        if "name" not in self.given and not names:
            baskets = cells.labels(roles["basket"][0])
            for index in self._free["maybe_name"][:1]:
                if names_items(cells.labels(index), baskets) or (
                    "item" not in roles and not repeats(baskets)
                ):
                    names = [index]
        if not names and "item" not in roles and "item" not in self.given:
            # As pizza_name does, and unlike a customer's or a cashier's name.
            guesses = [index for index, key in enumerate(self.keys) if key.endswith("name")]
            cells.get(guesses)
            names = [
                index
                for index in guesses
                if names_items(cells.labels(index), cells.labels(roles["basket"][0]))
            ]
            names *= len(names) == 1
        if not names and "item" not in roles and "item" not in self.given:
            names = [index for index in self._free["items"] if index not in roles["basket"]][:1]
        if "item" not in self.given:
            # An id with gaps is still the better key, since names fill the gaps.
            ids = [index for index in self._free["item"] if index not in names]
            if ids:
                roles["item"] = [fullest(cells, ids, alike=False)]
            if names and (not ids or cells.is_empty(roles["item"][0])):
                if ids:
                    self._grid.notes.append(
                        f"{quoted(self._grid.header[ids[0]])} is empty, so items go by name."
                    )
                roles["item"] = [next((index for index in names if not cells.is_empty(index)), names[0])]
        if "item" not in roles:
            raise SALES.lack(self._grid, "item")
        if "name" not in self.given:
            roles.pop("name", None)
            rest = (index for index in names if index not in roles["item"] and not cells.is_empty(index))
            if (name := next(rest, None)) is not None:
                roles["name"] = [name]


class Needs(NamedTuple):
    """What a command needs of a file. The rest is neither paid for nor checked."""

    amounts: bool = True
    times: bool = False
    time_order: bool = False
    ids: bool = False

    @classmethod
    def of(
        cls,
        *,
        need_amounts: bool = True,
        need_times: bool = False,
        in_time_order: bool = False,
        with_ids: bool = False,
    ) -> Self:
        """Without `need_amounts`, missing prices give amounts of NaN. Each of the others reads the times."""
        return cls(need_amounts, need_times, in_time_order, with_ids)

    @property
    def reads_times(self) -> bool:
        return self.times or self.time_order or self.ids


@dataclass
class SaleColumns:
    grid: Grid
    settings: Settings
    """With the roles that other options turn off, and the basket's key where it was put together."""
    roles: Roles
    labels: dict[str, Column]
    """Ids, names and times, by role. Besides the roles of --column, there may be `group`."""
    numeric: dict[str, list[Column]]
    """The columns that could play each numeric role, best first."""
    indexes: Roles
    """Where those stand in the header."""
    statuses: list[Column]
    kinds: list[Column]
    conditions: list[tuple[Column, Condition]]
    keys: dict[str, str]
    """Each column's name as the vocabulary spells it."""
    without_id: Mask | None
    """The rows whose item goes by its name."""
    in_units: bool
    doubtful: list[Column]
    """Columns without a role, whose names speak of discounts, refunds or statuses."""
    cells: Cells
    spare: Spare
    is_amount_given: bool

    def mapping(self) -> str:
        roles = {role: self.roles[role] for role in COLUMN_ROLES if role in self.roles}
        return f"Columns: {describe(roles, self.grid.header)}."


def read_sales_columns(grid: Grid, settings: Settings, catalogue: Catalogue, needs: Needs) -> SaleColumns:
    if not settings.column.get("item") and not isinstance(grid, ColumnGrid):
        grid = as_lines(grid)
    cells = Cells(grid)
    plan = RolePlan(cells, settings, priced=catalogue.prices is not None)
    asked = conditions(grid, settings.where, plan.roles)
    used = {*plan.indexes(), *asked}
    doubtful = [
        index
        for index, name in enumerate(grid.header)
        if index not in used and name_has(name, (*DISCOUNT_HINTS, *REVERSAL_HINTS, *STATUS_HINTS))
    ]
    if isinstance(grid, ColumnGrid) or "" in (settings.column.get("status"), settings.column.get("kind")):
        doubtful = []
    cells.get([*used, *doubtful])
    if not isinstance(grid, ColumnGrid) and (index := _column_of_lists(cells, plan.roles)) is not None:
        unnamed = replace(
            settings, column={role: name for role, name in settings.column.items() if role != "item"}
        )
        return read_sales_columns(from_lists(grid, index), unnamed, catalogue, needs)
    roles = plan.settle()
    if needs.times and "ts" not in roles:
        raise InputError(
            f"{grid.name}: no date or time column among {listed(grid.header)}; name it with --column ts=NAME"
        )
    columns = {role: _label_column(cells, role, indexes) for role, indexes in roles.items()}
    if plan.is_by_customer:
        columns["basket"] = _blank_where(columns["basket"], no_id(cells.labels(roles["basket"][0])))
    without_id = None
    if "name" in columns:
        columns["item"], without_id = with_names_for_gaps(columns["item"], columns["name"], grid.notes)
    in_units = needs.amounts and catalogue.prices is None and not plan.numeric.keys() & MONEY_ROLES
    if not isinstance(grid, ColumnGrid):
        _mind_unused(cells, plan, in_units and "amount" not in settings.column)
    return SaleColumns(
        grid,
        replace(settings, column=plan.given),
        {role: indexes for role, indexes in roles.items() if role != "group"}
        | {role: indexes[:1] for role, indexes in plan.numeric.items() if role in NUMERIC_ROLES[:4]},
        columns,
        {role: cells.get(indexes) for role, indexes in plan.numeric.items()},
        plan.numeric,
        cells.get(plan.statuses),
        cells.get(plan.kinds),
        list(zip(cells.get(list(asked)), asked.values(), strict=True)),
        dict(zip(grid.header, plan.keys, strict=True)),
        without_id,
        in_units,
        cells.get(doubtful),
        cells,
        plan.spare,
        "amount" in settings.column,
    )


def _label_column(cells: Cells, role: str, indexes: list[int]) -> Column:
    parts = cells.get(indexes)
    if role in ("basket", "item"):
        parts = [unrounded(cells.labels(index)) for index in indexes]
    elif len(parts) > 1:
        parts = list(map(labels, parts))
    return joined(parts, " " if role in ("ts", "name") else "/")


def _blank_where(column: Column, rows: Mask) -> Column:
    if not rows.any():
        return column
    values = [*column.values, ""]
    codes = np.where(rows, np.int32(len(column.values)), column.codes)
    return replace(column, codes=codes, load_values=lambda: values).take(np.arange(len(rows)))


def _column_of_lists(cells: Cells, roles: Roles) -> int | None:
    """The item's column, if each of its cells holds a whole basket."""
    if len(roles.get("item", [])) != 1:
        return None
    index = roles["item"][0]
    values = cells.get([index])[0].values
    if not are_bracketed(values) and ("quantity" in roles or not look_like_lists(values)):
        return None
    return None if any(repeats(cells.labels(each)) for each in roles.get("basket", [])[:1]) else index


def _mind_unused(cells: Cells, plan: RolePlan, would_count_units: bool) -> None:
    """Point to the columns that may be a quantity or a price under a name that is not known."""
    grid, used = cells.grid, set(plan.indexes())
    unused = [index for index, name in enumerate(grid.header) if name and index not in used]
    if "quantity" not in plan.numeric:
        names = listed([grid.header[index] for index in unused])
        hint = f"; if one of {names} is the quantity, give --column quantity=NAME" if unused else ""
        grid.notes.append(f"There is no quantity column, so each row is one unit{hint}.")
    for column in cells.get(unused) if would_count_units else []:
        top = [value.strip() for value in column.values[:200] if len(value) < 30]
        if 4 * sum(bool(_MONEY.fullmatch(value)) and not _DATE.match(value) for value in top) > len(top):
            raise InputError(
                f"{grid.name}: no price or amount column among {listed(grid.header)}, but "
                f"{quoted(column.name)} looks like money; give --column unit_price=NAME, "
                f"--column amount=NAME or --prices FILE, or --column amount= to count units"
            )
    if would_count_units and (numeric := [index for index in unused if index in plan.spare.sales_figures]):
        names = listed([grid.header[index] for index in numeric])
        note = f"If one of {names} is money, give --column unit_price=NAME or --column amount=NAME."
        # Money in whole units has no decimals to show it, but it mostly runs higher than hours and counts.
        is_likely = any(
            plan.spare.is_total(index) or np.any(plan.spare.figures[index] > 60) for index in numeric
        )
        grid.notes.append(Caution(f"utility is units. {note}") if is_likely else note)

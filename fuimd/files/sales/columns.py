"""Decides which columns of a sales file to read, and which of them then play each role."""

import re
import shlex
from dataclasses import replace
from functools import cache
from itertools import chain
from typing import NamedTuple

import numpy as np

from fuimd.files.cells.dates import looks_like_dates
from fuimd.files.cells.labels import joined, labels, name_has, unrounded
from fuimd.files.cells.numbers import is_missing
from fuimd.files.grid import HEAD_ROWS, Caution, Column, Grid
from fuimd.files.left_out.reasons import conditions
from fuimd.files.left_out.rows import no_id, repeats
from fuimd.files.money.figures import DISCOUNT_ROLES, EVIDENCE_ROLES, MONEY_ROLES
from fuimd.files.roles import Roles, assign_roles, describe, find_columns, listed
from fuimd.files.row_groups import Mask, varies_within
from fuimd.files.sales.choice import (
    Spare,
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
from fuimd.model.text import counted
from fuimd.settings.schema import COLUMN_ROLES, Settings

NUMERIC_ROLES = ("quantity", *MONEY_ROLES, *DISCOUNT_ROLES, *EVIDENCE_ROLES)
_SUSPECT_HINTS = (*DISCOUNT_HINTS, *REVERSAL_HINTS, *STATUS_HINTS)
_LARGE_BASKET = 50
_TITLE_ROLES = ("name", "maybe_name", "items")
_LABEL_ROLES = ("basket", "item", "ts", "time", "store", "till", "name")
_MONEY = re.compile(r"[^\w]{0,3}\d[\d ,.']*[.,]\d\d?(?<![.,]0)\W{0,2}(?:\w{1,3})?")
_DATE = re.compile(r"\d+\.\d+\.\d")


def _given(column: dict[str, str], priced: bool) -> dict[str, str]:
    """Return --column with the roles that it or --prices turns off, each under an empty name."""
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


class Wanted(NamedTuple):
    """What a command needs of a file. The rest is neither paid for nor checked."""

    need_amounts: bool = True
    """Without it, missing prices give amounts of NaN."""
    need_times: bool = False
    in_time_order: bool = False
    with_ids: bool = False


def read_sales_columns(grid: Grid, settings: Settings, catalogue: Catalogue, wanted: Wanted) -> "SaleColumns":
    if not settings.column.get("item") and not grid.is_reshaped:
        grid = as_lines(grid)
    sales = SaleColumns(grid, settings, catalogue, wanted)
    if not grid.is_reshaped and (index := sales.column_of_lists()) is not None:
        others = {role: name for role, name in settings.column.items() if role != "item"}
        sales = SaleColumns(from_lists(grid, index), replace(settings, column=others), catalogue, wanted)
    sales.settle()
    return sales


class SaleColumns:
    """A sales file's columns by role.

    It goes by the header first, so that one pass reads all that a clean file needs. `settle` then looks at
    the cells, and fills in `labels`.
    """

    def __init__(self, grid: Grid, settings: Settings, catalogue: Catalogue, wanted: Wanted) -> None:
        self.grid, self.settings, self._wanted = grid, settings, wanted
        self.given = _given(settings.column, priced=catalogue.prices is not None)
        self._keys = SALES.keys(grid.header)
        self.keys = dict(zip(grid.header, self._keys, strict=True))
        """Each column's name as the vocabulary spells it."""
        self.roles = assign_roles(grid, SALES, self.given)
        self.labels: dict[str, Column] = {}
        """The ids, names and times, by role. Besides the roles of --column, there may be `group`."""
        self.without_id: Mask | None = None
        """Marks the rows whose item goes by its name."""
        self._cleaned = cache(lambda index: labels(grid.read([index])[0]))
        self._is_by_customer = False
        asked = {index for role, indexes in self.roles.items() if self.given.get(role) for index in indexes}
        self._free = {
            role: [index for index in indexes if index not in asked]
            for role, indexes in SALES.candidates(self.grid.header).items()
        }
        named = (indexes for role, indexes in self._free.items() if role != "maybe_basket")
        self.spare = Spare(self.grid, chain(asked, *named))
        if any(self.given.get(role) != "" for role in MONEY_ROLES) and settings.column.get("amount") != "":
            self._find_money()
        figures = {role: indexes for role in NUMERIC_ROLES if (indexes := self._options(role))}
        if not (has_money := bool(figures.keys() & MONEY_ROLES)):
            figures = {role: indexes for role, indexes in figures.items() if role == "quantity"}
        self.in_units = wanted.need_amounts and catalogue.prices is None and not has_money
        statuses = self._options("status") + ([] if "status" in self.given else self._free["flag"])
        self._group = self._group_columns(settings.group_by)
        self._others = [*chain(*figures.values()), *statuses, *self._options("kind"), *self._group]
        tested = conditions(grid, settings.where, self.roles)
        used = {*self._used(), *tested}
        suspects = [
            i for i, name in enumerate(grid.header) if i not in used and name_has(name, _SUSPECT_HINTS)
        ]
        if grid.is_reshaped or "" in (settings.column.get("status"), settings.column.get("kind")):
            suspects = []
        grid.read([*used, *suspects])
        self.numeric = {role: grid.read(indexes) for role, indexes in figures.items()}
        """The columns that could play each numeric role, best first."""
        self.statuses, self.kinds = grid.read(statuses), grid.read(self._options("kind"))
        self.conditions = list(zip(grid.read(list(tested)), tested.values(), strict=True))
        self.suspects = grid.read(suspects)
        """The columns without a role whose names speak of discounts, refunds or statuses."""

    def first_figures(self) -> dict[str, Column]:
        return {role: self.numeric[role][0] for role in ("quantity", *MONEY_ROLES) if role in self.numeric}

    def mapping(self, figures: dict[str, Column]) -> str:
        """Say which column plays which role, given the numeric columns that played a part."""
        spelled = {
            role: describe(self.roles[role], self.grid.header) for role in self.labels if role != "group"
        }
        spelled |= {role: column.name or str(self.roles[role][0] + 1) for role, column in figures.items()}
        return f"Columns: {', '.join(f'{role}={spelled[role]}' for role in COLUMN_ROLES if role in spelled)}."

    def _find_money(self) -> None:
        """Let the cells show a quantity and a price of unknown names, or a total that is a payout."""
        for role, index in self.spare.product(self._options).items():
            if role not in self.given and index not in self._free["price"]:
                self._free[role] = self._free[role] or [index]
                self.roles.setdefault(role, [index])
        if "amount" not in self.given:
            self._free["amount"] = self.spare.without_payout(self._options)

    def _options(self, role: str) -> list[int]:
        return self.roles.get(role, []) if role in self.given else self._free[role]

    def _group_columns(self, group_by: str | None) -> list[int]:
        known = self.roles.get("store") if group_by == "store" else None
        return (known or find_columns(self.grid, group_by, "--group-by")) if group_by else []

    def _used(self) -> list[int]:
        """Return the columns that have a role, or may have one by their names."""
        guesses = [] if "name" in self.roles or "name" in self.given else self._free["maybe_name"][:1]
        if "ts" not in self.roles and "ts" not in self.given:
            guesses = guesses + self._free["maybe_ts"]
        return [*chain(*self.roles.values()), *self._others, *guesses]

    def _is_empty(self, index: int) -> bool:
        """Whether the column has rows, and a value in none."""
        (column,) = self.grid.read([index])
        return not column.is_digits and bool(column.values) and all(map(is_missing, column.values))

    def column_of_lists(self) -> int | None:
        """Return the item's column, if each of its cells holds a whole basket."""
        if len(items := self.roles.get("item", [])) != 1:
            return None
        values = self.grid.read(items)[0].values
        if not are_bracketed(values) and ("quantity" in self.roles or not look_like_lists(values)):
            return None
        baskets = map(self._cleaned, self.roles.get("basket", [])[:1])
        return None if any(map(repeats, baskets)) else items[0]

    def settle(self) -> None:
        """Look at the cells, and choose the columns that hold ids, names and times."""
        grid = self.grid
        roles = {role: indexes for role, indexes in self.roles.items() if role in _LABEL_ROLES}
        self._settle_times(roles)
        if "basket" not in self.given:
            self._settle_basket(roles)
        if "basket" not in roles:
            times = "+".join(grid.header[index] for role in ("ts", "time") for index in roles.get(role, []))
            hint = f"; if each basket has a time of its own, give --column basket={times}" if times else ""
            raise InputError(f"{SALES.lack(self.grid, 'basket')}{hint}")
        self._settle_item(roles)
        if "basket" not in self.given:
            self._prefer_groups(roles)
        if "item" not in self.given and "name" not in roles:
            self._prefer_steady_id(roles)
        self.roles |= roles
        if self._wanted.need_times and "ts" not in roles:
            raise InputError(
                f"{grid.name}: no date or time column among {listed(grid.header)}; "
                f"name it with --column ts=NAME"
            )
        roles |= {"group": self._group} if self._group else {}
        columns = self.labels = {role: self._label_column(role, each) for role, each in roles.items()}
        if self._is_by_customer and (unknown := no_id(self._cleaned(roles["basket"][0]))).any():
            columns["basket"] = columns["basket"].patched(unknown, len(columns["basket"].values), [""])
        if "name" in columns:
            columns["item"], self.without_id = with_names_for_gaps(
                columns["item"], columns["name"], grid.notes
            )
        if not grid.is_reshaped:
            self._mind_unused()

    def _label_column(self, role: str, indexes: list[int]) -> Column:
        parts = self.grid.read(indexes)
        if role in ("basket", "item"):
            parts = [unrounded(self._cleaned(index)) for index in indexes]
        elif len(parts) > 1:
            parts = list(map(labels, parts))
        return joined(parts, " " if role in ("ts", "name") else "/")

    def _fullest(self, candidates: list[int], *, alike: bool) -> int:
        """Return the first candidate, unless it has gaps and another is filled on more rows.

        With `alike`, that other must group the rows as the first does where both are filled.
        """
        first = self._cleaned(candidates[0])
        if len(candidates) == 1 or not (gaps := no_id(first)).any():
            return candidates[0]
        self.grid.read(candidates)
        best, fewest = candidates[0], np.count_nonzero(gaps)
        for index in candidates[1:]:
            rival = self._cleaned(index)
            lacks = no_id(rival)
            both = ~gaps & ~lacks
            # A few gaps are totals and blank rows, and no reason to prefer a worse name.
            if np.count_nonzero(lacks) >= fewest - (0 if gaps.all() else len(gaps) // 100):
                continue
            pair = first.codes[both], rival.codes[both]
            if not alike or not (varies_within(*pair).any() or varies_within(*pair[::-1]).any()):
                best, fewest = index, np.count_nonzero(lacks)
        if best != candidates[0]:
            state = "empty" if gaps.all() else f"empty on {counted(int(gaps.sum()), 'row')}"
            self.grid.notes.append(f"{first.title} is {state}, so {self._cleaned(best).title} is used.")
        return best

    def _settle_times(self, roles: Roles) -> None:
        if "ts" not in roles and "ts" not in self.given:
            for index in self._free["maybe_ts"]:
                if looks_like_dates(self._cleaned(index)):
                    roles["ts"] = [index]
        if len(roles.get("ts", [])) == 2:
            roles["ts"], roles["time"] = roles["ts"][:1], roles["ts"][1:]
        elif "ts" not in roles and "time" in roles:
            clock = roles.pop("time")
            if "ts" not in self.given:
                roles["ts"] = clock

    def _settle_basket(self, roles: Roles) -> None:
        if "basket" in roles:
            roles["basket"] = [self._fullest(self._free["basket"], alike=True)]
            if not self._is_empty(roles["basket"][0]):
                return
        self.grid.read(self._free["maybe_basket"] + self._free["customer"])
        options, items = self._free["maybe_basket"], roles.get("item") or self._free["items"]
        if items and not (self._free["customer"] and "ts" in roles):
            options = options + [i for i in self._groupings() if self._is_like_baskets(i, items[0], roles)]
        for index in options:
            if keeps_together(column := self._cleaned(index)):
                roles["basket"] = [index]
                self.grid.notes.append(f"{column.title} is read as the basket; see --column basket=NAME.")
                return
        if self._free["customer"] and "ts" in roles:
            roles["basket"] = [self._fullest(self._free["customer"], alike=False), *roles["ts"]]
            self.given["basket"] = "+".join(self.grid.header[index] for index in roles["basket"])
            self._is_by_customer = True
            self.grid.notes.append(
                "No column names the basket, so a basket is one customer's lines of one date."
            )

    def _groupings(self, *, with_digits: bool = True) -> list[int]:
        heads = self.spare.codes(with_digits=with_digits).items()
        return [key for key, head in heads if keeps_together(head)]

    def _is_like_baskets(self, index: int, item: int, roles: Roles) -> bool:
        """Whether each group has one time, unlike a customer, and shares items, unlike a category."""
        groups, times = self._cleaned(index).codes, self.grid.read(roles.get("ts", []))
        shares = self.spare.is_id(index) or varies_within(self._cleaned(item).codes, groups).any()
        return bool(shares) and all(varies_within(groups, each.codes).mean() < 0.1 for each in times)

    def _prefer_groups(self, roles: Roles) -> None:
        """Replace a basket column that differs on every row, if another column groups the rows."""
        labels, notes, item = self._cleaned, self.grid.notes, roles["item"][0]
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
                notes.append(f"{first.title} differs on every row, so {rival.title} is used.")
                return
            option = shlex.quote(f"basket={rival.name}")
            notes.append(Caution(f"every basket has one line; --column {option} would group them"))

    def _prefer_steady_id(self, roles: Roles) -> None:
        """Sellers retitle their goods, so an id that stays the same under several titles is the item."""
        title, labels, spare = roles["item"][0], self._cleaned, self.spare
        is_title = self._keys[title] == "item" or any(title in self._free[each] for each in _TITLE_ROLES)
        for index, head in spare.codes().items() if is_title else ():
            if index in (*self._used(), *roles["basket"]) or not may_be_id_of(head, spare.heads[title]):
                continue
            hints = spare.is_id(index) + name_has(head.name, ITEM_ID_HINTS)
            if is_retitled(labels(index), labels(title), labels(roles["basket"][0]), hints):
                roles |= {"item": [index]} | ({} if "name" in self.given else {"name": [title]})
                change = f"{head.title} stays the same where {labels(title).title} changes"
                self.grid.notes.append(f"{change}, so it is the item.")
                return

    def _name_columns(self, roles: Roles) -> list[int]:
        """Return the columns that may hold the items' names, best first."""
        names = [index for index in self._options("name") if index not in roles["basket"]]
        baskets = self._cleaned(roles["basket"][0])
        for index in self._free["maybe_name"][:1] if "name" not in self.given and not names else ():
            if names_items(self._cleaned(index), baskets) or ("item" not in roles and not repeats(baskets)):
                return [index]
        if names or "item" in roles or "item" in self.given:
            return names
        # A column such as pizza_name varies within a basket, unlike a customer's or a cashier's name.
        guesses = [index for index, key in enumerate(self._keys) if key.endswith("name")]
        self.grid.read(guesses)
        names = [index for index in guesses if names_items(self._cleaned(index), baskets)]
        return names if len(names) == 1 else [i for i in self._free["items"] if i not in roles["basket"]][:1]

    def _settle_item(self, roles: Roles) -> None:
        names = self._name_columns(roles)
        if "item" not in self.given:
            # An id with gaps is still the better key, since names fill the gaps.
            ids = [index for index in self._free["item"] if index not in names]
            if ids:
                roles["item"] = [self._fullest(ids, alike=False)]
            if names and (not ids or self._is_empty(roles["item"][0])):
                if ids:
                    self.grid.notes.append(f"{self._cleaned(ids[0]).title} is empty, so items go by name.")
                roles["item"] = [next((index for index in names if not self._is_empty(index)), names[0])]
        if "item" not in roles:
            raise SALES.lack(self.grid, "item")
        if "name" not in self.given:
            roles.pop("name", None)
            rest = (index for index in names if index not in roles["item"] and not self._is_empty(index))
            if (name := next(rest, None)) is not None:
                roles["name"] = [name]

    def _mind_unused(self) -> None:
        """Point to the columns that may be a quantity or a price under a name that is not known."""
        grid, used = self.grid, set(self._used())
        would_count_units = self.in_units and "amount" not in self.settings.column
        unused = [index for index, name in enumerate(grid.header) if name and index not in used]
        if "quantity" not in self.numeric:
            names = listed([grid.header[index] for index in unused])
            hint = f"; if one of {names} is the quantity, give --column quantity=NAME" if unused else ""
            grid.notes.append(f"There is no quantity column, so each row is one unit{hint}.")
        for column in self.grid.read(unused) if would_count_units else []:
            top = [value.strip() for value in column.values[:200] if len(value) < 30]
            if 4 * sum(bool(_MONEY.fullmatch(value)) and not _DATE.match(value) for value in top) > len(top):
                raise InputError(
                    f"{grid.name}: no price or amount column among {listed(grid.header)}, but "
                    f"{column.title} looks like money; give --column unit_price=NAME, "
                    f"--column amount=NAME or --prices FILE, or --column amount= to count units"
                )
        if would_count_units and (
            numeric := [index for index in unused if index in self.spare.sales_figures]
        ):
            names = listed([grid.header[index] for index in numeric])
            note = f"If one of {names} is money, give --column unit_price=NAME or --column amount=NAME."
            # Money in whole units has no decimals to show it, but mostly runs higher than hours and counts.
            is_likely = any(self.spare.is_total(i) or np.any(self.spare.figures[i] > 60) for i in numeric)
            grid.notes.append(Caution(f"utility is units. {note}") if is_likely else note)

"""Finds the rows that hold data, but no sale that counts.

They are told by --where, by a column of kinds, by a name such as "Cash" or "VAT 20%", or by a status.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from fuimd.files.cells.labels import labels, letters, words
from fuimd.files.cells.numbers import is_missing
from fuimd.files.grid import Column, Grid
from fuimd.files.left_out.rows import TOTAL, Orders, total_rows
from fuimd.files.money.figures import MONEY_ROLES, close
from fuimd.files.roles import Roles, find_column, listed
from fuimd.files.row_groups import Mask, factorize, pair_keys
from fuimd.files.vocabulary import (
    DRAFT_BESIDE,
    FLAGS,
    KIND_FILLERS,
    KINDS,
    LINE_KINDS,
    NAMED_ROWS,
    NO,
    PRACTICE,
    REFUND_FILLERS,
    REFUND_FLAGS,
    REFUND_KINDS,
    STATUS_NEGATIONS,
    STATUS_STEMS,
    SUMMARY_KINDS,
    YES,
)
from fuimd.model.errors import suggestion
from fuimd.model.text import quoted, tidy

PAYMENT, TAX, DISCOUNT, FEE = "a payment", "tax", "a discount", "shipping or a fee"
_KIND_OF = {word: kind for kind, names in KINDS.items() for word in names}
_KIND_BY_NAME = {
    word.encode(): kind for kind, names in {FEE: KINDS[FEE], **NAMED_ROWS}.items() for word in names
}
_DISCOUNT_WORDS = frozenset(word for word in KINDS[DISCOUNT] if len(word) > 5)
_RATE = re.compile(r"\d+(?:[.,]\d+)? ?%")

Found = list[tuple[str, Mask]]
CANCELLED, VOIDED, DRAFT = "cancelled", "voided", "a draft"
FLAG_REASONS = {name: reason for reason, names in FLAGS.items() for name in names}
_MOST_STATUSES = 12


@dataclass
class Condition:
    """What is asked of one column: one of the wanted values, if any, and none of the unwanted."""

    wanted: set[str] = field(default_factory=set)
    unwanted: set[str] = field(default_factory=set)

    def fails(self, column: Column, orders: Orders, notes: list[str]) -> Mask:
        column = labels(column)
        if orders.stated_once(column.where(bool)):
            column = orders.filled_in(column)
        values = [value.casefold() for value in column.values]
        for value in sorted((self.wanted | self.unwanted) - set(values)):
            notes.append(
                f"--where: {column.title} is never {quoted(value)}{suggestion(value, values) or '.'}"
            )
        fails = [value in self.unwanted or bool(self.wanted and value not in self.wanted) for value in values]
        return np.array(fails, np.bool_)[column.codes]


def conditions(grid: Grid, texts: tuple[str, ...], roles: Roles) -> dict[int, Condition]:
    """Parse --where into a condition for each column's index. A role's name stands for its column."""
    found: dict[int, Condition] = {}
    for text in texts:
        left, _, value = text.partition("=")
        name = left.removesuffix("!").strip()
        is_role = name in roles and name not in map(str.casefold, grid.header)
        index = roles[name][0] if is_role else find_column(grid, name, f"--where {text}")
        condition = found.setdefault(index, Condition())
        (condition.unwanted if left.endswith("!") else condition.wanted).add(tidy(value).casefold())
    return found


def _kind(value: str) -> str | None:
    parts = words(value)
    bare = "".join(part for part in parts if part not in KIND_FILLERS)
    return _KIND_OF.get("".join(parts)) or _KIND_OF.get(bare)


def drop_by_kind(orders: Orders, column: Column) -> None:
    spelled = ["".join(words(value)) for value in column.values]
    kinds = list(map(_kind, column.values))
    if any(word in LINE_KINDS for word in spelled):
        kinds = [TOTAL if word in SUMMARY_KINDS else kind for word, kind in zip(spelled, kinds, strict=True)]
    if not any(kinds):
        return
    goods = np.array([kind is None for kind in kinds])[column.codes]
    for code, kind in enumerate(kinds):
        # Square calls each sale a Payment, and a restaurant's Delivery is a kind of order.
        if kind and orders.accompany(rows := column.codes == code, goods):
            orders.drop(rows, kind)


def is_refund(value: str) -> bool:
    return "".join(part for part in words(value) if part not in REFUND_FILLERS) in REFUND_KINDS


def refund_rows(column: Column, key: str) -> Mask:
    """Mark the rows that give goods back. `key` is the column's name as the vocabulary spells it."""
    says_yes = YES if key in REFUND_FLAGS else ()
    # A column called Refund may as well hold amounts, of which one is 1.
    if says_yes and re.search(r"[2-9]|\d\d|\d[.,]\d", column.all_text):
        says_yes = ()
    return column.where(lambda value: is_refund(value) or "".join(words(value)) in says_yes)


def drop_by_name(orders: Orders, without_id: Mask | None, *, only_totals: bool) -> None:
    """Drop rows called "Cash", "VAT 20%" or "Total" if they behave so, since a greeting card is a Card too.

    `without_id` marks the rows that go by their name, in a file where others have an id.
    """
    items = orders.columns["item"]
    found = [(TOTAL, items.codes == code) for code in np.unique(items.codes[total_rows(items)]).tolist()]
    found += [] if only_totals else _find(orders, without_id)
    found = [(kind, rows & orders.kept) for kind, rows in found]
    if not found:
        return

    def of_kind(*kinds: str) -> Mask:
        marked: Mask = np.logical_or.reduce([rows & (kind in kinds) for kind, rows in found])
        return marked

    goods = orders.kept & ~of_kind(TOTAL, *_KIND_BY_NAME.values())
    charged = orders.kept & ~of_kind(TOTAL, PAYMENT)
    # A total is of the goods, with or without what is added to them.
    summed = [charged, goods, goods | of_kind(DISCOUNT), goods | of_kind(DISCOUNT, TAX)]
    for kind, rows in found:
        if not orders.accompany(rows, goods):
            continue
        if kind == TOTAL:
            is_so = np.logical_or.reduce([_equals(orders, rows, each) for each in summed])[rows].mean() > 0.5
        elif kind == PAYMENT:
            is_so = _are_payments(orders, rows, of_kind(PAYMENT), charged)
        else:
            is_so = not np.any(np.abs(orders.quantities[rows]) > 1)
        if is_so:
            orders.drop(rows, kind)


def _find(orders: Orders, without_id: Mask | None) -> Found:
    """Find the rows whose names are no goods. Postage or a discount with an id of its own stays an item."""
    items, names = orders.columns["item"], orders.columns.get("name")
    spelled = [] if items.is_digits else letters(items)
    by_item = [*_named(items, spelled), *_discounts(orders, spelled)]
    found = [(kind, rows & without_id) for kind, rows in by_item if kind == FEE and without_id is not None]
    by_item = [(kind, rows) for kind, rows in by_item if kind != FEE]
    if names is None:
        return by_item
    if by_item:  # The id TIP may be that of a cue tip.
        by_id = ~names.where(str.strip) | (False if without_id is None else without_id)
        found += [(kind, rows & by_id) for kind, rows in by_item]
    return found + list(_named(names, letters(names), but=FEE))


def _named(column: Column, spelled: list[bytes], but: str = "") -> Iterator[tuple[str, Mask]]:
    """Yield the kind and rows of each value that names no goods, perhaps with a rate or card number."""
    if not _KIND_BY_NAME.keys().isdisjoint(spelled):
        for code, word in enumerate(spelled):
            kind = _KIND_BY_NAME.get(word)
            is_numbered = kind and kind != PAYMENT and re.search(r"\d", _RATE.sub("", column.values[code]))
            if kind and kind != but and not is_numbered:
                yield kind, column.codes == code


def _discounts(orders: Orders, spelled: list[bytes]) -> Found:
    """Yield what would come off each line if a column were a discount, in money or in percent."""
    money = [column for role in MONEY_ROLES for column in orders.numeric.get(role, [])]
    items = orders.columns["item"]
    text = b"\n".join(spelled)
    has_signs = (re.search("[-−(]", column.all_text) for column in money)
    if not any(word.encode() in text for word in _DISCOUNT_WORDS) or not any(has_signs):
        return []
    rows = items.where(lambda value: not _DISCOUNT_WORDS.isdisjoint(words(value)))
    return [(DISCOUNT, rows & (orders.worth < 0) & ~(orders.quantities < 0))]


def _equals(orders: Orders, rows: Mask, others: Mask) -> Mask:
    """Mark every row of the orders in which `rows` come to as much as `others`."""
    worth = np.nan_to_num(orders.worth)
    own = orders.sums(worth * rows)
    equal: Mask = close(np.abs(own), np.abs(orders.sums(worth * (others & ~rows)))) & (own != 0)
    return equal


def _are_payments(orders: Orders, rows: Mask, payments: Mask, charged: Mask) -> bool:
    """Whether most of the rows have no quantity, are negative, or settle their order."""
    quantities = orders.quantities
    if np.any(np.abs(quantities[rows]) > 1):
        return False
    unlike_goods = np.isnan(quantities) | (quantities == 0) | ((orders.worth < 0) & (quantities > 0))
    if unlike_goods[rows].mean() > 0.5:
        return True
    settles = _equals(orders, rows, charged) | _equals(orders, payments, charged)
    # One card may cost what the flowers beside it do.
    return bool(settles[rows].mean() > 0.5 and np.count_nonzero(settles & payments) > 1)


def status_reason(value: str) -> str | None:
    parts = words(value)
    if "".join(parts) in PRACTICE:
        return "training"
    if len(parts) > 4 or any(part in STATUS_NEGATIONS for part in parts):
        return None
    fitting = (reason for reason, stems in STATUS_STEMS.items() if any(w.startswith(stems) for w in parts))
    return next(fitting, None)


def is_set(value: str) -> bool:
    """Whether a flag says yes. A date or a reason does, unless it is all zeros."""
    return not is_missing(value) and "".join(words(value)).strip("0") not in ("", *NO)


def drop_by_status(orders: Orders, column: Column, key: str, wanted: set[str]) -> None:
    """Drop the sales that were cancelled, voided, failed, only drafted or rung up for training.

    `key` is the column's name as the vocabulary spells it. --where asks for the `wanted` values, which stay.
    """
    column = labels(column)
    values = [value for value in column.values if value.casefold() not in wanted]
    if flag := FLAG_REASONS.get(key):
        reasons = dict.fromkeys(filter(is_set, values), flag)
    else:
        reasons = {value: reason for value in values if (reason := status_reason(value))}
        reasons |= {value: DRAFT for value in values if DRAFT_BESIDE.get(value) in column.values}
    for reason in dict.fromkeys(reasons.values()):
        rows = column.where({value for value in reasons if reasons[value] == reason}.__contains__)
        filled = column.where(bool)
        # A void is as often one line's, which may be the first by chance.
        if orders.stated_once(filled) and (reason != VOIDED or orders.in_most(filled)):
            rows = orders.sums(rows) > 0
        orders.drop(rows & ~_reversals(orders, rows), reason)


def _reversals(orders: Orders, rows: Mask) -> Mask:
    """Mark the voids that stand as a line of -1 beside their sale, and so must stay to take it back."""
    if not np.any(orders.quantities[rows] < 0):
        return np.zeros(len(rows), np.bool_)
    lines = factorize(pair_keys(orders.codes, orders.columns["item"].codes))[0]
    return (np.bincount(lines, np.where(rows, np.nan_to_num(orders.quantities), 0)) < 0)[lines]


def counted_statuses(column: Column, kept: Mask) -> list[str]:
    """Return a note of the statuses that count, since no list of words is complete."""
    values = list(filter(None, labels(column.take(np.flatnonzero(kept))).values))
    note = f"These values of {column.title} count as sales: {listed(values)}; --where leaves one out."
    return [note] if 1 < len(values) <= _MOST_STATUSES else []

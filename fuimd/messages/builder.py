"""Turns a standard message, once its types are checked, into a netted basket."""

from array import array
from collections import Counter
from itertools import islice
from math import nan
from typing import Any

from fuimd.messages.shapes.guards import Hints
from fuimd.messages.standard import Labels, extra_label, label, names_no_zone, parse_revision, parse_time
from fuimd.model.basket import Basket, Line
from fuimd.model.catalogue import EXCLUDED, NO_CATEGORY, NOT_BOUGHT, Catalogue
from fuimd.model.errors import BadMessageError
from fuimd.model.text import quoted
from fuimd.model.units import MAX_AMOUNT, MAX_TIME, ROUNDS_TO_ZERO
from fuimd.settings.schema import Settings

ITEMS_KEPT = 500_000


class Words:
    """Keeps each item's latest name and category. Results share the dicts, so those are never replaced."""

    def __init__(self, longest: int = 0) -> None:
        self.names: dict[str, str] = {}
        self.categories: dict[str, str] = {}
        self._longest = longest

    def learn(self, item: str, name: object, category: object) -> None:
        if name is not None and name != self.names.get(item):
            self._put(self.names, item, name)
        if category is not None and category != self.categories.get(item):
            self._put(self.categories, item, category)

    def _put(self, known: dict[str, str], item: str, word: object) -> None:
        if text := extra_label(word, self._longest):
            if len(known) >= ITEMS_KEPT:
                for oldest in list(islice(known, len(known) - ITEMS_KEPT * 9 // 10)):
                    del known[oldest]
            known[item] = text


class Netting:
    """Sums a basket's lines by item under the catalogue, and counts the lines that it leaves out."""

    def __init__(self, catalogue: Catalogue) -> None:
        self.left_out: Counter[str] = Counter()
        self.exclusions_met: set[str] = set()
        self._catalogue = catalogue

    def basket(self, lines: list[Line]) -> Basket:
        catalogue = self._catalogue
        changes_lines, prices = catalogue.changes_lines, catalogue.prices
        sums: dict[str, tuple[float, float, int, str]] = {}
        for line in lines:
            item = mined = line.item
            if changes_lines:
                if reason := self._reason_to_leave_out(line):
                    self.left_out[reason] += 1
                    continue
                if catalogue.by_category:  # A line's own category stands in where the catalogue has none.
                    mined = catalogue.categories.get(item) or line.category or ""
            amount = (line.amount or 0.0) if prices is None else line.quantity * prices[item]
            quantity_so_far, amount_so_far, count, so_far = sums.get(item, (0.0, 0.0, 0, mined))
            sums[item] = (quantity_so_far + line.quantity, amount_so_far + amount, count + 1, so_far or mined)
        quantities: dict[str, float] = {}
        amounts: dict[str, float] = {}
        for quantity, amount, count, mined in sums.values():
            if not mined or quantity <= ROUNDS_TO_ZERO:
                self.left_out[NOT_BOUGHT if mined else NO_CATEGORY] += count
                continue
            quantities[mined] = quantities.get(mined, 0.0) + quantity
            amounts[mined] = amounts.get(mined, 0.0) + amount
        numbers = array("d", quantities.values()), array("d", amounts.values())
        return Basket(list(quantities), *numbers, sold=lines if changes_lines else None)

    def _reason_to_leave_out(self, line: Line) -> str | None:
        """A missing category is judged after the sum, since a void may name none."""
        reason = self._catalogue.reason_to_leave_out(line.item)
        met = self._catalogue.excluded.intersection((line.name, line.category))
        if reason == EXCLUDED or met:
            self.exclusions_met.update(met or (line.item,))
            return EXCLUDED
        return None if reason == NO_CATEGORY else reason


class BasketBuilder:
    def __init__(
        self, settings: Settings, catalogue: Catalogue, hints: Hints, amounts_optional: bool
    ) -> None:
        self.netting = Netting(catalogue)
        self.words = Words(settings.max_name_length)
        self._settings, self._hints = settings, hints
        self._needs_amounts = catalogue.prices is None
        self._amounts_optional = amounts_optional
        self._labels = Labels()
        self._plain = not catalogue.changes_lines
        self._needs_words = catalogue.by_category or bool(catalogue.excluded)
        self._group_attribute = settings.group_by if settings.group_by in ("store", "id") else "group"

    def basket(self, message: Any, record_time: int) -> Basket:
        settings, labels = self._settings, self._labels
        if settings.assemble:
            basket = self._fragment(message)
        elif message.cancelled is True:
            basket = Basket([], (), ())
        else:
            items, quantities, amounts = [], [], []
            all_bought = all_totalled = True
            # One loop is quicker than a comprehension and a check for each column.
            for line in message.items:
                item, quantity, amount = labels[line.item], line.quantity, line.amount
                items.append(item)
                quantities.append(quantity)
                if amount is None:
                    all_totalled = False
                    if line.unit_price is not None:
                        amount = quantity * line.unit_price
                amounts.append(amount)
                if quantity <= ROUNDS_TO_ZERO:
                    all_bought = False
                if line.name is not None or line.category is not None:
                    self.words.learn(item, line.name, line.category)
            if not all_totalled and self._needs_amounts:
                amounts = self._checked(amounts, items)
            distinct = set(items)
            if "" in distinct:
                raise _blank(items)
            if self._plain and all_bought and len(distinct) == len(items):
                # Packed while they are in the cache, the numbers cost little to hold, to copy and to free.
                basket = Basket(items, array("d", quantities), array("d", amounts))
            elif self._needs_words:
                basket = self.netting.basket(list(map(self._line, message.items, items, amounts)))
            else:
                basket = self.netting.basket(list(map(Line, items, quantities, amounts)))
        if message.ts is not None:
            basket.time = parse_time(message.ts, settings.timezone)
            basket.is_local_time = names_no_zone(message.ts)
        elif 0 <= record_time < MAX_TIME:
            basket.time = record_time
        basket.id = (message.id if type(message.id) is str else label(message.id)) or None
        if message.store is not None:
            basket.store = labels[message.store] or None
        if settings.group_by:
            basket.group = label(getattr(message, self._group_attribute))
        if message.revision is not None or message.cancelled or message.global_id:
            self._mark(basket, message)
        if settings.assemble and basket.id is None:
            raise BadMessageError(
                "invalid", "no `id`, which --assemble needs; --field id=PATH names another key"
            )
        return basket

    def _mark(self, basket: Basket, message: Any) -> None:
        if message.cancelled and message.cancelled is not True:
            self._hints.once("cancelled", f"`cancelled` is ignored unless true: {quoted(message.cancelled)}")
        if basket.id is None:
            return
        basket.cancelled, basket.global_id = message.cancelled is True, message.global_id is True
        if message.revision is not None:
            basket.revision = parse_revision(message.revision, self._settings.timezone)
            if basket.revision is None:
                sentence = f"`revision` is ignored unless a number or a time: {quoted(message.revision)}"
                self._hints.once("revision", sentence)

    def _fragment(self, message: Any) -> Basket:
        """Under --assemble, lines stay as they are until their basket closes."""
        items = [self._labels[line.item] for line in message.items]
        if "" in items:
            raise _blank(items)
        amounts = [
            line.quantity * line.unit_price
            if line.amount is None and line.unit_price is not None
            else line.amount
            for line in message.items
        ]
        if amounts and self._needs_amounts:
            amounts = self._checked(amounts, items)
        own_id = extra_label(message.line, self._settings.max_name_length)
        lines = [self._line(*each, own_id) for each in zip(message.items, items, amounts, strict=True)]
        for line in lines:
            self.words.learn(line.item, line.name, line.category)
        if own_id is not None and not lines:
            lines = [Line("", 0.0, 0.0, own_id)]  # The line now holds nothing.
        return Basket([], (), (), lines=lines)

    def _line(self, line: Any, item: str, amount: float | None, line_id: str | None = None) -> Line:
        limit = self._settings.max_name_length
        name, category = extra_label(line.name, limit), extra_label(line.category, limit)
        return Line(item, line.quantity, amount, extra_label(line.line, limit) or line_id, name, category)

    def _checked(self, amounts: list[Any], items: list[str]) -> list[Any]:
        try:
            if max(amounts) > MAX_AMOUNT or min(amounts) < -MAX_AMOUNT:
                raise BadMessageError("invalid", f"a line's quantity × unit_price is past ±{MAX_AMOUNT:g}")
        except TypeError:
            if self._amounts_optional:
                return [nan] * len(amounts)
            item = quoted(items[amounts.index(None)])
            detail = f"item {item} has no amount or unit_price, and --prices gives none"
            raise BadMessageError("invalid", detail) from None
        return amounts


def _blank(items: list[str]) -> BadMessageError:
    return BadMessageError("invalid", f"the item is blank - at `$.items[{items.index('')}].item`")

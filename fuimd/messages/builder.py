"""A standard message, once its types are checked, to a basket."""

from array import array
from math import nan
from typing import Any

from fuimd.messages.netting import Netting
from fuimd.messages.sales.revisions import parse_revision
from fuimd.messages.shapes.hints import Hints
from fuimd.messages.standard import Labels, extra_label, label
from fuimd.messages.timestamps import names_no_zone, parse_time
from fuimd.messages.words import Words
from fuimd.model.basket import Basket, Line
from fuimd.model.catalogue import Catalogue
from fuimd.model.errors import BadMessageError
from fuimd.model.text import quoted
from fuimd.model.units import MAX_AMOUNT, MAX_TIME, ROUNDS_TO_ZERO
from fuimd.settings.schema import Settings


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
        if message.cancelled is True or settings.assemble:
            basket = self._share(message) if settings.assemble else Basket([], (), ())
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

    def _share(self, message: Any) -> Basket:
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

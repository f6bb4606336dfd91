"""Says what a feed looks like, when the settings do not fit it."""

import logging
from collections.abc import Callable, Mapping
from typing import Any

from fuimd.model.basket import Basket
from fuimd.model.text import printable, quoted
from fuimd.model.units import MINUTE

log = logging.getLogger(__name__)

_SAME_SALE_WITHIN = 10 * MINUTE


def _at(value: Any, path: str) -> Any:
    for key in path.split("."):
        value = value[0] if isinstance(value, list) and value else value
        value = value.get(key) if isinstance(value, Mapping) else None
    return value


def _has(value: Any, wrappers: str, *paths: str) -> bool:
    """Whether all the paths lead somewhere, at the top or inside one of the wrappers."""
    inners = [value, *(_at(value, wrapper) for wrapper in wrappers.split())]
    return any(all(_at(inner, path) is not None for path in paths) for inner in inners)


_MARKS: dict[str, Callable[[Any], bool]] = {
    "stripe": lambda value: any(
        _at(value, path) == "checkout.session" for path in ("object", "data.object.object", "data.object")
    ),
    "square": lambda value: (
        _has(value, "order orders", "line_items.total_money.amount")
        or _has(value, "order orders", "lineItems.totalMoney.amount")
        or _has(value, "", "merchant_id", "event_id", "data.object")
    ),
    "shopify": lambda value: _has(
        value, "order orders detail.payload", "line_items.price", "financial_status"
    ),
    "toast": lambda value: _has(value, "details.order", "guid", "checks"),
    "clover": lambda value: _has(value, "elements", "lineItems.elements"),
    "segment": lambda value: _has(value, "batch", "event", "properties"),
    "ga4": lambda value: (
        _has(value, "", "event", "ecommerce")
        or _has(value, "", "events.name", "events.params")
        or _has(value, "", "event_name", "event_timestamp")
    ),
}


def preset_for(value: object) -> str | None:
    """The preset whose vendor's messages look like this one."""
    return next((name for name, fits in _MARKS.items() if fits(value)), None)


def remedy(value: object, transform: str | None, *, assembling: bool) -> str:
    """What to add to the refusal of a message, if its shape tells what would read it."""
    if preset := preset_for(value):
        return "" if preset == transform else f"; this looks like a message for --transform {preset}"
    if transform is None and _has(value, "", "op", "source"):
        return "; this looks like change capture, which --transform and --assemble read"
    if not assembling and _has(value, "", "quantity") and not _has(value, "", "items"):
        return "; this looks like one line of a basket, and --assemble 30s would join such lines"
    return ""


class Hints:
    """Logs each kind of warning once."""

    def __init__(self) -> None:
        self._given: set[str] = set()
        self._recent: dict[tuple[str | None, str], Basket] = {}

    def once(self, kind: str, sentence: str) -> None:
        if kind not in self._given:
            self._given.add(kind)
            log.warning("%s", printable(sentence))

    def watch(self, basket: Basket) -> None:
        """Notice messages that share an id but are no retries."""
        if basket.id is None or basket.revision is not None or not basket.items:
            return
        first = self._recent.setdefault((basket.store, basket.id), basket)
        if (first.items, first.quantities, first.amounts) == (
            basket.items,
            basket.quantities,
            basket.amounts,
        ):
            return
        opening = f"Messages with the id {quoted(basket.id)} hold different lines"
        if len(first.items) == len(basket.items) == 1 and first.items != basket.items:
            if abs(first.time - basket.time) <= _SAME_SALE_WITHIN:
                self.once("lines", f"{opening}: the feed seems to send each line alone. Try --assemble 30s.")
        elif first.time == basket.time and basket.identity():
            self.once(
                "updates",
                f"{opening}, and all but the first count as retries. "
                "If they are updates, give them a `revision`; if they are parts, try --assemble 30s.",
            )

    def stop_watching(self) -> None:
        self._recent.clear()

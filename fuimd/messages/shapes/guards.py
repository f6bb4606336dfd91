"""Notices that the settings do not fit a feed, and says what would."""

import logging
import re
import time
from collections import deque
from collections.abc import Callable, Mapping
from itertools import islice
from math import inf, isfinite, nan
from operator import attrgetter
from typing import Any

from fuimd.messages.shapes.transform import Transform
from fuimd.model.basket import Basket
from fuimd.model.text import counted, printable, quoted
from fuimd.model.units import MINUTE

log = logging.getLogger(__name__)

_SAME_SALE_WITHIN = 10 * MINUTE
_SECONDS_BETWEEN_WARNINGS = 3600
# Tills round each line's discount and tax, in some currencies to whole units.
_ROUNDING_PER_LINE, _ROUNDING_SHARE = 0.01, 0.002
_NEARLY_ALL = 0.9
_FEWEST_JUDGED, _MOST_JUDGED = 10, 1000
_lines_of = attrgetter("items", "quantities", "amounts")
_KEYS_SHOWN, _DEPTH_SHOWN, _CHARACTERS_SHOWN = 8, 4, 300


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
        if _lines_of(first) == _lines_of(basket):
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


class _Guard:
    """On a live feed, a guard logs its first finding at once, and then at most one an hour."""

    def __init__(self, live: bool) -> None:
        self._quiet_until = -inf if live else inf

    def summary(self) -> str:
        raise NotImplementedError

    def _warn(self) -> None:
        if (now := time.monotonic()) >= self._quiet_until:
            self._quiet_until = now + _SECONDS_BETWEEN_WARNINGS
            log.warning("%s", printable(self.summary()))


class SubtotalGuard(_Guard):
    """Counts the orders whose lines add up to the subtotal that they state, and those whose lines do not."""

    def __init__(self, live: bool) -> None:
        super().__init__(live)
        self.counts = {"agrees": 0, "differs": 0}
        self.latest_difference = ""

    def compare(self, message: Any) -> None:
        """The lines count as they were sent, before any price table, exclusion or netting."""
        try:
            stated = nan if isinstance(message.subtotal, bool) else float(message.subtotal)
            ours = sum(
                line.quantity * line.unit_price if line.amount is None else line.amount
                for line in message.items
            )
        except (TypeError, ValueError, OverflowError):  # The subtotal is no number, or a line has no price.
            return
        if message.cancelled is True or not isfinite(stated):
            return
        rounding = max(_ROUNDING_PER_LINE * (len(message.items) + 0.5), _ROUNDING_SHARE * abs(stated))
        if abs(ours - stated) <= rounding:
            self.counts["agrees"] += 1
            return
        self.counts["differs"] += 1
        gap = f"{abs(ours - stated):,.2f} {'more' if ours > stated else 'less'}"
        self.latest_difference = (
            f"the lines of order {quoted(message.id)} add up to {ours:,.2f}, "
            f"which is {gap} than its subtotal of {stated:,.2f}"
        )
        self._warn()

    def summary(self) -> str:
        """A warning if any order has differed, and otherwise nothing."""
        if not (differing := self.counts["differs"]):
            return ""
        return (
            f"In {differing:,} of {counted(sum(self.counts.values()), 'order')}, the amounts that were read "
            f"differ from the order's own subtotal. For example, {self.latest_difference}. "
            "The lines count as they were read; compare that order with its receipt."
        )


class DropGuard(_Guard):
    """Notices when a transform has given nothing for nearly all of the latest messages."""

    def __init__(self, transform: Transform | None, live: bool) -> None:
        super().__init__(live)
        self._transform = transform
        self._latest: deque[bool] = deque(maxlen=_MOST_JUDGED if live else None)
        self._dropped = 0
        self._example: object = None

    def count(self, message: object, *, dropped: bool) -> None:
        latest = self._latest
        self._dropped += dropped - (len(latest) == latest.maxlen and latest[0])
        latest.append(dropped)
        if dropped:
            self._example = message
            if len(latest) >= _FEWEST_JUDGED and self._drops_nearly_all():
                self._warn()

    def summary(self) -> str:
        """A warning with an example if nearly all were dropped, and otherwise nothing."""
        if not (self._transform and self._drops_nearly_all()):
            return ""
        words = set(re.findall(r"\w+", re.sub(r"#.*", "", self._transform.text)))
        example = _outline(self._example, words)
        example = example if len(example) <= _CHARACTERS_SHOWN else example[:_CHARACTERS_SHOWN] + "…"
        return (
            f"--transform {self._transform.source} dropped {self._dropped:,} of "
            f"{counted(len(self._latest), 'message')}. Unless those are no sales, it does not fit this feed. "
            f"For example, it dropped {example}"
        )

    def _drops_nearly_all(self) -> bool:
        return self._dropped >= _NEARLY_ALL * len(self._latest) > 0


def _outline(value: object, words: set[str], depth: int = 0) -> str:
    """Show only the values that the program names, since others may be secrets or customers' details."""
    if not isinstance(value, Mapping | list):
        return quoted(value)
    if depth > _DEPTH_SHOWN:
        return "…"
    if isinstance(value, list):
        return f"[{_outline(value[0], words, depth + 1)}, …]" if value else "[]"
    # Plain values come first, since a state or an event's name is mostly why it was dropped.
    keys = sorted(value, key=lambda key: (key not in words, isinstance(value[key], Mapping | list)))
    shown = (f"{key}: {_outline(value[key], words, depth + 1) if key in words else '…'}" for key in keys)
    return "{" + ", ".join(islice(shown, _KEYS_SHOWN)) + (", …}" if len(keys) > _KEYS_SHOWN else "}")

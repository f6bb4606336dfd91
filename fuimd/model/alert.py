"""An alert, and its JSON record."""

from dataclasses import dataclass
from typing import Any, Literal

from fuimd.model.records import VERSION, item_record, itemset_record, window_record
from fuimd.model.result import FuzzyItem, Itemset, WindowBounds


@dataclass(frozen=True, kw_only=True)
class Alert:
    """A bundle that began to sell clearly faster than in its baseline, or no longer does."""

    id: str
    state: Literal["emerging", "faded"]
    round: int
    key: str | None
    window: WindowBounds
    items: tuple[FuzzyItem, ...]
    utility: float
    baskets: int
    window_baskets: int
    baseline_utility: float
    baseline_baskets: int
    baseline_window_baskets: int
    growth: float | None
    """Its share of baskets over its share in the baseline; None if it did not sell there."""
    p_value: float
    related: tuple[Itemset, ...]
    summary: str
    story: str = ""
    """Shared by the alerts of one cause, for as long as any of them is open."""
    lift: float | None = None
    """How many times as often as by chance its items meet in the window. None for a single item."""
    extra_utility: float = 0.0
    """What it earns above its usual, for as many baskets."""


def alert_record(alert: Alert) -> dict[str, Any]:
    return {
        "version": VERSION,
        "type": "alert",
        **vars(alert),
        "window": window_record(alert.window),
        "items": [item_record(item) for item in alert.items],
        "related": [itemset_record(itemset) for itemset in alert.related],
    }

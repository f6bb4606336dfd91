"""An alert, and its JSON record."""

from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from fuimd.model.notebook import ShownAsTable
from fuimd.model.records import VERSION, item_record, itemset_record, window_record
from fuimd.model.result import FuzzyItem, Itemset, WindowBounds
from fuimd.model.units import iso_time

State = Literal["emerging", "faded", "stopped", "resumed"]
OPENING = ("emerging", "stopped")
Kind = Literal["drop", "rise", "price_cut"]
"""The most pressing comes first. A rise that no price explains is better news than a price cut."""
RiseIn = Literal["shoppers", "quantity"]

PRICE_CUT, PRICE_RISE = 0.9, 1.1
"""From these ratios on, a price has moved."""


class Evidence(NamedTuple):
    """The till's figures for the stretch of the window that an alert rests on, in the alert's stores."""

    start: int | None
    end: int | None
    """In epoch milliseconds. For a count window, they are the window's."""
    window_baskets: int
    """All baskets of the stretch, whatever they hold."""
    joint_baskets: int
    joint_utility: float
    usual_joint_baskets: float
    usual_joint_utility: float
    p_value: float


@dataclass(frozen=True, kw_only=True)
class Alert(ShownAsTable):
    """Goods that began to sell clearly faster than usual, or that stopped selling, or the end of either."""

    id: str
    state: State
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
    """Its fuzzy utility above its usual, for as many baskets."""
    joint_baskets: int = 0
    """The window's baskets that hold all its items, in any quantities."""
    joint_utility: float = 0.0
    """The sum of those items' amounts in those baskets."""
    usual_quantities: tuple[float, ...] = ()
    """The commonest quantities in those baskets, in the order of `items`."""
    usual_joint_baskets: float = 0.0
    usual_joint_utility: float = 0.0
    """With `usual_joint_baskets`: what the baseline gives for as many baskets as the window has."""
    rise: RiseIn | None = None
    """Whether more shoppers buy the goods, or they buy other quantities. None for a drop."""
    stretch: Evidence | None = None
    extra_joint_utility: float = 0.0
    """What the goods earned in the stretch above their usual. It is negative for a drop."""
    price_ratio: float | None = None
    """The amount per unit in the stretch over that in the baseline, where the sales tell both."""
    stores: tuple[str, ...] = ()
    """Those that carry the rise or the drop. It is empty when that is everywhere."""

    @property
    def opens(self) -> bool:
        """Whether it is news of a beginning. The alert that ends it has the same id."""
        return self.state in OPENING

    @property
    def kind(self) -> Kind:
        return kind_of(self.rise, self.price_ratio)


def kind_of(rise: RiseIn | None, price_ratio: float | None) -> Kind:
    if rise is None:
        return "drop"
    return "price_cut" if price_ratio is not None and price_ratio <= PRICE_CUT else "rise"


def alert_record(alert: Alert) -> dict[str, Any]:
    return {
        "version": VERSION,
        "type": "alert",
        **vars(alert),
        "window": window_record(alert.window),
        "items": [item_record(item) for item in alert.items],
        "related": [itemset_record(itemset) for itemset in alert.related],
        "usual_quantities": list(alert.usual_quantities),
        "stretch": alert.stretch and _stretch_record(alert.stretch),
        "stores": list(alert.stores),
    }


def _stretch_record(stretch: Evidence) -> dict[str, Any]:
    start, end = (None if time is None else iso_time(time) for time in (stretch.start, stretch.end))
    return stretch._asdict() | {"start": start, "end": end}

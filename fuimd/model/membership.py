"""Membership functions: how a quantity maps to a degree in each region."""

from dataclasses import dataclass, field
from math import inf
from typing import NamedTuple, Self

from fuimd.model.catalogue import Catalogue

FILE_VERSION = 1
"""The version of the format of membership files."""


class Region(NamedTuple):
    """A trapezoid: 0 up to `start`, 1 from `full_from` to `full_to`, and 0 again from `end`.

    A triangle has full_from == full_to. An open side has both of its points at infinity.
    """

    name: str
    start: float
    full_from: float
    full_to: float
    end: float

    def explain(self) -> str:
        """Say, for a reader who knows no fuzzy sets, which quantities count at all, and which fully."""
        start, low, high, end = (f"{point:.10g}" for point in self[1:])
        if self.full_from == -inf and self.full_to == inf:
            return "any quantity"
        if self.full_from == -inf:
            return f"up to {high}" if end == high else f"under {end}, fully up to {high}"
        if self.full_to == inf:
            return f"{low} or more" if start == low else f"over {start}, fully from {low}"
        core = low if low == high else f"{low} to {high}"
        return core if (start, end) == (low, high) else f"between {start} and {end}, fully at {core}"

    def typical(self, *, has_others: bool) -> str | None:
        """The quantities that count fully, or None where that would tell a reader nothing.

        `has_others` says whether the item is ever bought in another region.
        """
        if self.full_to <= 1 and not has_others:
            return None
        low, high = f"{self.full_from:,.10g}", f"{self.full_to:,.10g}"
        if self.full_to == inf:
            return None if self.full_from == -inf else f"{low} or more"
        if self.full_from == -inf:
            return "about 1" if self.full_to == 1 else f"up to {high}"
        return f"about {low}" if low == high else f"{low} to {high}"


Regions = tuple[Region, ...]

ANY_QUANTITY: Regions = (Region("Any", -inf, -inf, inf, inf),)


def three_regions(low: float, middle: float, high: float) -> Regions:
    """Low, Middle and High, with their peaks at the three quantities."""
    return (
        Region("Low", -inf, -inf, low, middle),
        Region("Middle", low, middle, middle, high),
        Region("High", middle, high, inf, inf),
    )


@dataclass(frozen=True)
class Membership:
    """The regions of every item: its own, else its category's, else the default."""

    default: Regions
    by_category: dict[str, Regions] = field(default_factory=dict)
    by_item: dict[str, Regions] = field(default_factory=dict)

    def resolve(self, catalogue: Catalogue) -> Self:
        """Fold the categories in, so that `regions_of` needs only the name that is mined."""
        if catalogue.by_category:
            return type(self)(self.default, by_item=self.by_category)
        inherited = {
            item: self.by_category[category]
            for item, category in catalogue.categories.items()
            if category in self.by_category
        }
        return type(self)(self.default, by_item=inherited | self.by_item)

    def regions_of(self, item: str) -> Regions:
        return self.by_item.get(item, self.default)


PAPER = Membership(three_regions(1, 6, 11))
CRISP = Membership(ANY_QUANTITY)

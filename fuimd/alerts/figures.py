"""What the till says of some goods in a stretch, beside what is usual."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fuimd.alerts.evidence import Rise
from fuimd.alerts.stores import Columns
from fuimd.alerts.stretches import Stretch
from fuimd.alerts.till import Sales, Till
from fuimd.model.result import FuzzyItem
from fuimd.model.units import MICRO


class Quantities(NamedTuple):
    """The baskets that hold at least, or at most, so much of some of the goods."""

    is_more: bool
    bounds: dict[FuzzyItem, float]
    rise: Rise


@dataclass(frozen=True)
class Figures:
    """They count the baskets that hold all the items in any quantities, unless a name says otherwise."""

    till: Till
    items: Sequence[FuzzyItem]
    stretch: Stretch
    stores: Columns = ()

    @property
    def store_names(self) -> tuple[str, ...]:
        return tuple(self.till.stores[each] for each in self.stores)

    @cached_property
    def rise(self) -> Rise:
        trade = self.till.trade(self.stretch)[:, list(self.stores) or slice(None)]
        now, before = self._sales
        return Rise(len(now.basket), int(trade[0].sum()), len(before.basket), int(trade[1:].sum()))

    @cached_property
    def rise_in_regions(self) -> Rise:
        now, before = self._sales_in_regions
        return self.rise._replace(now=len(now.basket), before=len(before.basket))

    @cached_property
    def utility(self) -> float:
        return float(self._sales[0].amounts.sum()) / MICRO + 0.0

    @cached_property
    def earlier_utility(self) -> float:
        return float(self._sales[1].amounts.sum()) / MICRO + 0.0

    @property
    def usual_utility(self) -> float:
        return round(self.earlier_utility * self.rise.out_of_now / max(self.rise.out_of_before, 1), 6) + 0.0

    @property
    def extra_utility(self) -> float:
        return round(self.utility - self.usual_utility, 6) + 0.0

    @property
    def usual_quantities(self) -> tuple[float, ...]:
        """Of several that are equally common, the least."""
        counts = Counter(map(tuple, (self._sales[0].quantities / MICRO).tolist()))
        return min(counts, key=lambda each: (-counts[each], each), default=())

    @cached_property
    def price_ratio(self) -> float | None:
        """What was paid, over what the same units would cost at each item's mean price in the baseline."""
        now, usual = self._sales[0], 0.0
        baseline = Stretch.whole(self.till.snapshot).earlier
        for item, units in zip(self.items, now.quantities.sum(axis=0).tolist(), strict=True):
            before = self.till.sales([item]).within(baseline, self.stores)
            if (paid := float(before.amounts.sum())) <= 0:
                return None
            usual += units * paid / max(float(before.quantities.sum()), 1.0)
        return round(float(now.amounts.sum()) / usual, 3) + 0.0 if usual else None

    @property
    def quantities(self) -> Quantities | None:
        """The bounds of the regions' quantities, from below or from above, whichever has risen more."""
        held = np.concatenate([each.quantities for each in self._sales_in_regions])
        if not len(held):
            return None
        choices = []
        for sign, bounds in ((1, held.min(axis=0)), (-1, held.max(axis=0))):
            now, before = (sign * each.quantities >= sign * bounds for each in self._sales)
            rise = self.rise._replace(now=int(now.all(axis=1).sum()), before=int(before.all(axis=1).sum()))
            binds = np.flatnonzero(~(now.all(axis=0) & before.all(axis=0))).tolist()
            choices.append(Quantities(sign > 0, {self.items[i]: bounds.item(i) / MICRO for i in binds}, rise))
        best = max(choices, key=lambda each: each.rise.growth)
        return best if best.rise.growth > self.rise.growth else None

    @cached_property
    def _sales(self) -> tuple[Sales, Sales]:
        sales = self.till.sales(self.items)
        return sales.within([self.stretch.now], self.stores), sales.within(self.stretch.earlier, self.stores)

    @cached_property
    def _sales_in_regions(self) -> tuple[Sales, Sales]:
        now, before = (self.till.in_regions(self.items, each) for each in self._sales)
        return now, before

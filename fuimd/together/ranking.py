"""Lowers a floor on utility until the best bundles above it are certain."""

from collections import Counter
from math import inf

import numpy as np

from fuimd.model.result import Bundle
from fuimd.model.units import MICRO
from fuimd.together.levels import Levels, Meeting, Rules
from fuimd.together.regions import Regions

ENTRIES_PER_ITEM = 3
RUNNERS_UP = 100
LIST_BUDGET, ALERTS_BUDGET = 1 << 22, 1 << 17
"""In splits judged. A pair has 4, counted with itself and the empty set, and five items have 32."""
_LEFT_FOR_ALERTS = 10_000
_FIRST_STEP, _LARGEST_STEP = 512, 1 << 16


class Ranking:
    def __init__(self, levels: Levels, regions: Regions, rules: Rules) -> None:
        self.bundles: list[Bundle] = []
        """Those found so far, best first."""
        self._levels, self._regions = levels, regions
        self._min_length = rules.min_length
        self._unpriced: list[Meeting] = []
        self._aside: list[Meeting] = []
        self._parked: set[int] = set()
        self._step = _FIRST_STEP

    def settle_list(self, entries: int) -> bool:
        """Search until no bundle that is left could be listed. False if a budget runs out first."""
        needed = 0.0
        while self._lower_floor(needed, LIST_BUDGET):
            listed = choose(self.bundles, entries)
            needed = needed_for(listed, entries)
            # Entries above all that is left are final, so an item that has its share of them gets no more.
            left = self._most_left()
            final = Counter(
                item.item for each in listed if each.utility * MICRO - 1 > left for item in each.items
            )
            full = {
                self._regions.number_of[item] for item, count in final.items() if count == ENTRIES_PER_ITEM
            }
            self._park(self._parked | full)
        return self._most_left() < needed

    def go_down_to(self, utility: float) -> None:
        """Find every bundle that earns this much, or the best that a small budget allows."""
        budget = self._levels.work + ALERTS_BUDGET
        self._park(set())
        while self._lower_floor(utility, budget):
            pass
        # Where the budget ran out, those that it paid for still wait under the floor.
        self._price(sum(each.gain >= utility for each in self._unpriced[:_LEFT_FOR_ALERTS]))

    def find_all(self, utility: float, budget: int) -> bool:
        """Find every bundle that earns this much, in one step. False if the budget runs out first."""
        self._hold(self._levels.descend(utility, budget))
        if not self._levels.has_left(budget):
            return False
        self._price(max(sum(each.gain >= utility for each in self._unpriced), RUNNERS_UP))
        return True

    def _park(self, items: set[int]) -> None:
        """Leave the bundles with any of these items aside."""
        if items != self._parked:
            self._parked = items
            self._levels.park(items)
            meetings, self._unpriced, self._aside = self._unpriced + self._aside, [], []
            self._hold(meetings)

    def _hold(self, meetings: list[Meeting]) -> None:
        for each in meetings:
            if len(each.items) >= self._min_length:
                (self._unpriced if self._parked.isdisjoint(each.items) else self._aside).append(each)
        self._unpriced.sort(reverse=True)

    def _bounds(self) -> np.ndarray:
        return np.append(self._levels.bounds(), [each.gain for each in self._unpriced[: self._step]])

    def _most_left(self) -> float:
        return float(self._bounds().max(initial=self._levels.cutoff))

    def _lower_floor(self, needed: float, budget: int) -> bool:
        """Take one step down, unless nothing is left above `needed` or the budget is spent."""
        bounds = self._bounds()
        if bounds.max(initial=-inf) < needed or not self._levels.has_left(budget):
            return False
        step, self._step = min(self._step, len(bounds)), min(2 * self._step, _LARGEST_STEP)
        floor = max(needed, np.partition(bounds, -step)[-step])
        self._hold(self._levels.descend(floor, budget))
        # At first some more than are due: they tell early how low the floor must go.
        self._price(max(sum(each.gain >= floor for each in self._unpriced), RUNNERS_UP - len(self.bundles)))
        return True

    def _price(self, due: int) -> None:
        self.bundles += self._regions.best(self._unpriced[:due])
        del self._unpriced[:due]
        self.bundles.sort(key=lambda each: (-each.utility, each.items))


def needed_for(ranked: list[Bundle], entries: int) -> float:
    """What a bundle must earn to have a chance of a place in the list."""
    listed = choose(ranked, entries)
    # A millionth less, since a bundle that ties with the last one may come before it by name.
    return max(listed[-1].utility * MICRO - 1, 0.0) if len(listed) == entries else 0.0


def choose(ranked: list[Bundle], entries: int) -> list[Bundle]:
    """The first ones, but for those with an item that already has its share of the list."""
    listed: list[Bundle] = []
    counts: Counter[str] = Counter()
    for bundle in ranked:
        if len(listed) == entries:
            break
        if all(counts[each.item] < ENTRIES_PER_ITEM for each in bundle.items):
            counts.update(each.item for each in bundle.items)
            listed.append(bundle)
    return listed

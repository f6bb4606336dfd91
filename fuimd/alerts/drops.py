"""Items that have stopped selling, and whether they have come back."""

from collections.abc import Mapping
from math import exp, fsum, log

import numpy as np
from numpy.typing import NDArray

from fuimd.alerts.evidence import Rise
from fuimd.alerts.review import Review, Scope
from fuimd.alerts.screen import Screen
from fuimd.alerts.stores import Columns
from fuimd.alerts.stretches import Stretch
from fuimd.alerts.till import Sales
from fuimd.model.result import FuzzyItem
from fuimd.model.units import MINUTE

LEAST_WEEKS = 3
ANY_QUANTITY = "Any"
_DROP, _BACK = 1 / 4, 1 / 2
"""Parts of the usual share: under the first an item has stopped, and from the second it sells again."""
_SURELY_BACK = 3.0
_STEADY = 2.0
_MAX_SLICES, _LEAST_SLICE = 200, 30 * MINUTE
_MAX_SUSPECTS = 200


def find(review: Review, known: Mapping[str, Columns]) -> dict[FuzzyItem, Scope]:
    """The new drops. `known` has the stores in which each item already has an open one."""
    till, snapshot = review.till, review.till.snapshot
    stretches = [_by_week(review, each) for each in review.due]
    if not stretches or not review.found.window.full:
        return {}
    screen = Screen(till, stretches, _DROP, review.bar, review.least_baskets)
    suspects = screen.drops(np.arange(len(snapshot.names)))
    suspects = [each for each in suspects if known.get(snapshot.names[min(each.members)]) != ()][
        :_MAX_SUSPECTS
    ]
    names = [snapshot.names[min(each.members)] for each in suspects]
    items = [FuzzyItem(name, ANY_QUANTITY, review.names.get(name)) for name in names]
    till.expect(items)
    found: dict[FuzzyItem, Scope] = {}
    for item, suspect in zip(items, suspects, strict=True):
        if item not in found and (scope := _judge(review, item, suspect.stretch, known.get(item.item, ()))):
            found[item] = scope
    return found


def selling_again(review: Review, sales: Sales, stores: Columns, since: int) -> Stretch | None:
    """The shortest stretch from `since` on with half the item's usual share, and surely over a quarter."""
    for stretch in review.stretches:
        if (stretch := _by_week(review, stretch)).now[0] >= since:
            rise = review.till.by_store(sales, stretch).rise(stores)
            low = max(rise.expected * _DROP, 1 / 4)
            if rise.growth >= _BACK and rise.now * log(rise.now / low) - rise.now + low >= _SURELY_BACK:
                return stretch
    return None


def shows(rise: Rise) -> bool:
    return rise.now + 1 <= _DROP * rise.expected


def _judge(review: Review, item: FuzzyItem, stretch: Stretch, told: Columns) -> Scope | None:
    sales = review.till.sales([item])
    if not (lean := _leanest_week(review, sales)):
        return None
    counts = review.till.by_store(sales, stretch)
    apart = counts.fallen_in()
    untold = tuple(each for each in apart if each not in told)
    # Where the stores that stand apart are told already, they account for the chain's drop too.
    for stores in [untold, ()] if untold else [] if apart else [()]:
        weeks, rise, scope = counts.weeks(stores), counts.rise(stores), Scope(stretch, stores)
        if (
            len(weeks) >= LEAST_WEEKS
            and all(each.now < _DROP * each.expected for each in weeks)
            and rise._replace(before=round(rise.before * lean)).chance_of_fall
            <= exp(-review.bar - counts.choices(stores))
            and _is_worth_telling(review, sales, scope)
            and not selling_again(review, sales, stores, stretch.now[0] + 1)
            and _is_new(review, sales, scope)
            and _shows_where_shops_were_open(review, sales, scope)
        ):
            return scope
    return None


def _leanest_week(review: Review, sales: Sales) -> float:
    """The item's share in its leanest earlier window, as a part of its usual one, or 0 if it has no usual.

    A drop must be clear even against that week, so the end of a promotion is none. Goods that only sell
    towards a holiday have no two lean weeks that are alike.
    """
    counts = review.till.by_store(sales, _by_week(review, review.whole))
    shares, usual = sorted(each.before / each.out_of_before for each in counts.weeks()), counts.rise()
    if len(shares) < LEAST_WEEKS or not 0 < shares[1] <= _STEADY * shares[0]:
        return 0.0
    return shares[0] * usual.out_of_before / usual.before


def _is_worth_telling(review: Review, sales: Sales, scope: Scope) -> bool:
    before = sales.within(scope.stretch.earlier, scope.stores)
    missing = -review.till.by_store(sales, scope.stretch).rise(scope.stores).excess
    return bool(missing * before.amounts.sum() / len(before.basket) >= review.floor(scope.stretch))


def _is_new(review: Review, sales: Sales, scope: Scope) -> bool:
    """Whether the item still sold before the stretch.

    A long promotion fills the earlier weeks only some time after its end, which was no drop when it came.
    """
    assert review.rhythm is not None
    first, start = review.found.window.start or 0, scope.stretch.now[0]
    before = review.rhythm.between(min(first, start - review.settings.window.size // 8), start)
    return not shows(review.till.by_store(sales, before).rise(scope.stores))


def _shows_where_shops_were_open(review: Review, sales: Sales, scope: Scope) -> bool:
    """Whether it is still a drop when each store and time of day is compared with itself.

    A share also falls when the one shop that sells the item is offline, or a shop is shut all morning.
    """
    till, ((start, end), earlier) = review.till, scope.stretch
    grain, width = max((end - start) // _MAX_SLICES, _LEAST_SLICE), len(till.stores) + 1

    def cells(first: int, positions: NDArray[np.int64], stores: NDArray[np.int32]) -> NDArray[np.int64]:
        return (positions - first) // grain * width + stores

    sold = np.concatenate([cells(each[0], *sales.within([each], scope.stores)[1:3]) for each in earlier])
    before = np.bincount(np.concatenate([cells(each[0], *till.baskets_in(*each)) for each in earlier]))
    now = np.bincount(cells(start, *till.baskets_in(start, end)), minlength=len(before))
    usual, rise = fsum(now[sold] / before[sold]), till.by_store(sales, scope.stretch).rise(scope.stores)
    return rise.now < _DROP * usual and usual >= rise.expected / 2


def _by_week(review: Review, stretch: Stretch) -> Stretch:
    """The whole window too must be compared with each earlier week, to find the lowest."""
    start, end, _ = review.found.window
    assert review.rhythm is not None
    return review.rhythm.between(start or 0, end or 0) if stretch.is_whole else stretch

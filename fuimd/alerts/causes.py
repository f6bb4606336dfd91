"""Folds the bundles that rose into the few that caused it."""

from abc import ABC, abstractmethod
from collections.abc import Iterable

import numpy as np

from fuimd.alerts.evidence import Rise, joins_more_often
from fuimd.alerts.stores import Columns
from fuimd.alerts.stretches import Stretch
from fuimd.alerts.till import Till
from fuimd.model.units import MICRO
from fuimd.window.snapshot import Snapshot
from fuimd.window.tally import Wanted, scale_for, tally

Members = frozenset[int]
"""A set of fuzzy items."""

_MEMBER_GROWTH = 2
_MEMBER_P_VALUE = 0.01
_MOST_OF_THE_RISE = 2 / 3
_INSEPARABLE = 0.9
_CLOSE = 4
"""Large baskets alone make a grocer's goods meet two or three times as often as their shares would."""


class Comparison(ABC):
    """Bundles in some recent baskets beside some earlier ones."""

    def __init__(self, snapshot: Snapshot) -> None:
        self.snapshot = snapshot
        self._rises: dict[Members, Rise] = {}

    @abstractmethod
    def _count(self, bundles: list[Members]) -> list[Rise]: ...

    def rises(self, bundles: Iterable[Members]) -> list[Rise]:
        bundles = list(bundles)
        if new := [bundle for bundle in dict.fromkeys(bundles) if bundle not in self._rises]:
            self._rises.update(zip(new, self._count(new), strict=True))
        return [self._rises[bundle] for bundle in bundles]

    def explains(self, cause: Members, bundle: Members) -> bool:
        """Whether at least half of the bundle's extra baskets hold the cause too."""
        own, overlap = self.rises([bundle, bundle | cause])
        return overlap.excess >= own.excess / 2

    def has_passenger(self, bundle: Members) -> bool:
        """Whether some member only rides along, as milk does when dinner rolls take off.

        A member earns its place if it nearly always comes with the others, or if it is in most
        of their extra baskets and joins them at least twice as often as it used to.
        """
        if len(bundle) == 1:
            return False
        whole, *others = self.rises([bundle, *(bundle - {member} for member in bundle)])
        return not all(
            whole.now >= _INSEPARABLE * rest.now
            or (
                (whole.surprise >= rest.surprise or whole.excess >= _MOST_OF_THE_RISE * rest.excess)
                and Rise(whole.now, rest.now, whole.before, rest.before).growth >= _MEMBER_GROWTH
                and joins_more_often(whole, rest) <= _MEMBER_P_VALUE
            )
            for rest in others
        )

    def is_close(self, bundle: Members) -> bool:
        """Whether each member is far more often with the others than in any basket.

        A few baskets cannot rule out a passenger in any other way.
        """
        if len(bundle) == 1:
            return True
        whole, *parts = self.rises(
            [bundle, *(each for one in bundle for each in (bundle - {one}, frozenset([one])))]
        )
        return all(
            whole.now * whole.out_of_now >= _CLOSE * rest.now * alone.now
            for rest, alone in zip(parts[::2], parts[1::2], strict=True)
        )

    def cause_of(self, bundle: Members, causes: list[Members], *, may_stand_alone: bool) -> Members | None:
        """The first of `causes` that accounts for the bundle's rise."""
        items = self.items(bundle)
        own, *overlaps = self.rises([bundle, *(bundle | cause for cause in causes)])
        for cause, overlap in zip(causes, overlaps, strict=True):
            if items <= self.items(cause):
                return cause
            if items > self.items(cause):
                # A real combination stands alone, unless it is what drove the cause all along.
                if not may_stand_alone or own.excess >= self.rises([cause])[0].excess / 2:
                    return cause
            elif overlap.excess >= own.excess / 2:
                return cause
        return None

    def items(self, bundle: Members) -> frozenset[int]:
        width = self.snapshot.shapes.width
        return frozenset([member // width for member in bundle])


class WholeWindow(Comparison):
    """The window beside its baseline."""

    def __init__(self, snapshot: Snapshot) -> None:
        super().__init__(snapshot)
        self.baseline_baskets = sum(map(len, snapshot.baseline))
        gross = snapshot.gross + sum(each.money[1] for each in snapshot.baseline)
        self._scale = min(1.0, scale_for(gross))
        self._utilities: dict[Members, tuple[float, float]] = {}

    def _count(self, bundles: list[Members]) -> list[Rise]:
        snapshot, wanted, unit = self.snapshot, Wanted.listed(bundles), self._scale * MICRO
        now, before = snapshot.tally(wanted, self._scale), tally(snapshot.baseline, wanted, self._scale)
        utilities = zip((now.utility / unit).tolist(), (before.utility / unit).tolist(), strict=True)
        self._utilities.update(zip(bundles, utilities, strict=True))
        counts = zip(now.baskets.tolist(), before.baskets.tolist(), strict=True)
        return [Rise(count, snapshot.baskets, usual, self.baseline_baskets) for count, usual in counts]

    def utilities(self, bundle: Members) -> tuple[float, float]:
        """Its fuzzy utility in the window, and in the baseline."""
        self.rises([bundle])
        return self._utilities[bundle]

    def extra_utility(self, bundle: Members) -> float:
        """Its fuzzy utility above what its baseline would give for as many baskets."""
        now, before = self.utilities(bundle)
        return round(now - before * self.snapshot.baskets / max(self.baseline_baskets, 1), 6) + 0.0


class PartOfWindow(Comparison):
    """A stretch beside its earlier weeks, in some stores or in all."""

    def __init__(self, till: Till, stretch: Stretch, stores: Columns) -> None:
        super().__init__(till.snapshot)
        self._till, self._groups = till, ((stretch.now,), stretch.earlier)
        self._is_outside = (np.isin(till.columns, stores, invert=True) & bool(stores)).astype(np.int32)

    def _count(self, bundles: list[Members]) -> list[Rise]:
        counts = self._till.count(Wanted.listed(bundles), self._groups, self._is_outside)
        (*now, out_of_now), (*before, out_of_before) = counts[:, :, 0].tolist()
        return [Rise(a, out_of_now, b, out_of_before) for a, b in zip(now, before, strict=True)]


def fold(comparison: Comparison, risen: list[Members], known: list[Members]) -> dict[Members, list[Members]]:
    """Return the new causes among `risen`, each with its related bundles. `known` have open alerts."""
    comparison.rises([*risen, *(each - {member} for each in risen if len(each) > 1 for member in each)])
    cores = [bundle for bundle in risen if not comparison.has_passenger(bundle)]
    cores = [core for core in cores if not any(core < other for other in cores)]
    surprise = {core: rise.surprise for core, rise in zip(cores, comparison.rises(cores), strict=True)}
    comparison.rises([core | cause for core in cores for cause in known])
    new: dict[Members, list[Members]] = {}
    for core in sorted(cores, key=lambda core: -surprise[core]):
        if comparison.cause_of(core, [*known, *new], may_stand_alone=True) is None:
            new[core] = []
    for bundle in risen if new else ():
        if bundle not in new and (cause := comparison.cause_of(bundle, list(new), may_stand_alone=False)):
            new[cause].append(bundle)
    return new


def fold_variants(
    comparison: Comparison, risen: list[Members], known: list[Members]
) -> dict[Members, list[Members]]:
    """As `fold`, for bundles that are bought together. Their lift has already kept passengers out.

    Only another bundle can be such a one's cause, since two goods that rise together say more than either.
    """
    rises = dict(zip(risen, comparison.rises(risen), strict=True))
    items = {each: comparison.items(each) for each in (*risen, *known)}

    def is_mostly_inside_another(bundle: Members) -> bool:
        least = _MOST_OF_THE_RISE * rises[bundle].excess
        return any(items[bundle] < items[other] and rises[other].excess >= least for other in risen)

    causes = [each for each in known if len(each) > 1]
    new: dict[Members, list[Members]] = {}
    for bundle in sorted(risen, key=lambda each: (is_mostly_inside_another(each), -rises[each].surprise)):
        near = [cause for cause in causes if items[cause] & items[bundle]]
        near.sort(key=lambda cause: -len(items[cause] & items[bundle]))
        comparison.rises([bundle | cause for cause in near])
        if near and (
            len(items[near[0]] & items[bundle]) > 1
            or items[bundle] <= frozenset().union(*map(items.__getitem__, near))
            or any(comparison.explains(cause, bundle) for cause in near)
        ):
            new.get(near[0], []).append(bundle)
        else:
            new[bundle] = []
            causes.append(bundle)
    return new

"""Folds the bundles that rose into the few that caused it."""

from collections.abc import Iterable

from fuimd.alerts.counting import measure
from fuimd.alerts.evidence import Rise, joins_more_often
from fuimd.window.snapshot import Snapshot

Bundle = frozenset[int]
"""A set of fuzzy items."""

_MEMBER_GROWTH = 2
_MEMBER_P_VALUE = 0.01
_MOST_OF_THE_RISE = 2 / 3
_INSEPARABLE = 0.9


class Comparison:
    """Bundles in a window beside its baseline."""

    def __init__(self, snapshot: Snapshot) -> None:
        self.snapshot = snapshot
        self.baseline_baskets = sum(map(len, snapshot.baseline))
        self._rises: dict[Bundle, Rise] = {}

    def rises(self, bundles: Iterable[Bundle]) -> list[Rise]:
        bundles = list(bundles)
        if new := [bundle for bundle in dict.fromkeys(bundles) if bundle not in self._rises]:
            members = [list(bundle) for bundle in new]
            now, before = (
                measure(segments, members)[0].tolist()
                for segments in (self.snapshot.segments, self.snapshot.baseline)
            )
            for bundle, count, baseline in zip(new, now, before, strict=True):
                self._rises[bundle] = Rise(count, self.snapshot.baskets, baseline, self.baseline_baskets)
        return [self._rises[bundle] for bundle in bundles]

    def has_passenger(self, bundle: Bundle) -> bool:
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

    def cause_of(self, bundle: Bundle, causes: list[Bundle], *, may_stand_alone: bool) -> Bundle | None:
        """The first of `causes` that accounts for the bundle's rise."""
        items = self._items(bundle)
        own, *overlaps = self.rises([bundle, *(bundle | cause for cause in causes)])
        for cause, overlap in zip(causes, overlaps, strict=True):
            if items <= self._items(cause):
                return cause
            if items > self._items(cause):
                # A real combination stands alone, unless it is what drove the cause all along.
                if not may_stand_alone or own.excess >= self.rises([cause])[0].excess / 2:
                    return cause
            elif overlap.excess >= own.excess / 2:
                return cause
        return None

    def _items(self, bundle: Bundle) -> set[int]:
        return {member // self.snapshot.shapes.width for member in bundle}


def fold(comparison: Comparison, risen: list[Bundle], known: list[Bundle]) -> dict[Bundle, list[Bundle]]:
    """Return the new causes among `risen`, each with its related bundles. `known` have open alerts."""
    cores = [bundle for bundle in risen if not comparison.has_passenger(bundle)]
    cores = [core for core in cores if not any(core < other for other in cores)]
    surprise = {core: rise.surprise for core, rise in zip(cores, comparison.rises(cores), strict=True)}
    new: dict[Bundle, list[Bundle]] = {}
    for core in sorted(cores, key=lambda core: -surprise[core]):
        if comparison.cause_of(core, [*known, *new], may_stand_alone=True) is None:
            new[core] = []
    for bundle in risen if new else ():
        if bundle not in new and (cause := comparison.cause_of(bundle, list(new), may_stand_alone=False)):
            new[cause].append(bundle)
    return new

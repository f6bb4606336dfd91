"""Opens an alert when a bundle emerges or an item stops selling, and closes it when that is over."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from math import log, sqrt

from msgspec.structs import replace as changed

from fuimd.alerts import drops, stories
from fuimd.alerts.causes import Members, WholeWindow
from fuimd.alerts.evidence import Rise
from fuimd.alerts.figures import Figures
from fuimd.alerts.open_alert import OpenAlert
from fuimd.alerts.review import Review, Scope
from fuimd.alerts.rises import Cause, Rises
from fuimd.alerts.stretches import Rhythm
from fuimd.alerts.till import Lines, Till
from fuimd.alerts.wording import Measure, Wording
from fuimd.model.alert import Alert
from fuimd.model.result import Bundle, Round
from fuimd.model.units import DAY
from fuimd.settings.parsers import Span
from fuimd.settings.schema import Settings
from fuimd.window.snapshot import Snapshot
from fuimd.window.tally import Tally

MAX_RELATED = 20
_STANDS_OUT = -log(0.01)
_PERIODS_WAITED = 2
"""After so many, an item's absence fills a whole earlier week of every stretch, so its drop cannot reopen."""


@dataclass(frozen=True)
class Detector:
    settings: Settings
    every: Span
    rhythm: Callable[[int], Rhythm | None]
    """It gives the stretches of the window that ends at a time."""
    names: Mapping[str, str]
    measure: Measure

    def review(
        self,
        found: Round,
        together: Sequence[Bundle],
        snapshot: Snapshot,
        usual: Tally,
        lines: Lines,
        open_alerts: list[OpenAlert],
    ) -> tuple[list[Alert], list[OpenAlert]]:
        """Return a round's alerts, and those that are open after it.

        `usual` totals over the baseline. Give each round of one window the same `lines`, and it reads less.
        """
        if found.alerting != "on":
            return [], open_alerts
        settings = self.settings
        review = Review(
            found,
            settings,
            self.every,
            self.rhythm(found.window.end or 0),
            Till(snapshot, lines, [store for each in open_alerts for store in each.stores]),
            WholeWindow(snapshot),
            self.names,
            Wording(self.measure, settings.timezone, settings.window.timed, found),
        )
        review.till.expect(item for each in open_alerts for item in each.items)
        fallen, open_drops = _review_drops(review, [each for each in open_alerts if each.kind == "drop"])
        open_rises = [each for each in open_alerts if each.kind != "drop"]
        rises = Rises(review, together, usual, [_cause(review, each) for each in open_rises])
        faded, open_rises = _fade(review, open_rises, {each.members for each in rises.suspects})
        causes = rises.causes([_cause(review, each) for each in open_rises])
        emerged = _opened(review, rises, causes)
        alerts = stories.told([*faded, *emerged], open_rises, review)
        for alert, cause in zip(alerts[len(faded) :], causes, strict=True):
            open_rises.append(OpenAlert.of(alert, by_lift=cause.by_lift, early=cause.stretch is not None))
        alerts.sort(key=lambda each: each.opens and each.kind == "price_cut")
        return [*fallen, *alerts], [*open_drops, *open_rises]


def _cause(review: Review, alert: OpenAlert) -> Cause:
    return Cause(review.members(alert.items), alert.by_lift, review.till.columns_of(alert.stores))


def _opened(review: Review, rises: Rises, causes: list[Cause]) -> list[Alert]:
    review.comparison.rises(
        each for cause in causes for each in (cause.members, *cause.related[:MAX_RELATED])
    )
    review.till.expect(item for cause in causes for item in review.labels(cause.members))
    alerts = []
    for cause in causes:
        items = rises.itemset(cause.members).items
        scope = Scope(cause.stretch, cause.stores) if cause.stretch else rises.clearest(cause.members)
        figures = Figures(review.till, items, *scope)
        alert = review.rise_alert(review.new_id(items), "emerging", figures, review.rise_in(figures))
        alerts.append(replace(alert, related=tuple(map(rises.itemset, cause.related[:MAX_RELATED]))))
    return alerts


def _fade(
    review: Review, open_alerts: list[OpenAlert], suspects: set[Members]
) -> tuple[list[Alert], list[OpenAlert]]:
    """An open alert is measured directly, so leaving the round's lists does not fade it."""
    found, mild = review.found, sqrt(review.settings.alert_growth)
    faded, still_open, bundles = [], [], [review.members(each.items) for each in open_alerts]
    for each, bundle, whole in zip(open_alerts, bundles, review.comparison.rises(bundles), strict=True):
        scope, own = _followed(review, each)
        rises = [whole, own] if each.early else [whole]
        stands_out = any(rise.is_clear(mild, _STANDS_OUT) for rise in rises)
        if own.is_clear(mild, _STANDS_OUT) or (each.rise is None and own.growth >= mild):
            figures = Figures(review.till, each.items, *scope)
            each = each.retold(review.wording, figures, each.rise or review.rise_in(figures))
        if stands_out:
            each = changed(each, extra_utility=review.comparison.extra_utility(bundle))
        if stands_out or bundle in suspects:
            each = changed(each, stood_out=found.window.end)
        elif found.complete and all(rise.growth < mild for rise in rises) and not _waits(review, each):
            figures = Figures(review.till, each.items, review.whole, scope.stores)
            alert = review.rise_alert(each.id, "faded", figures, each.rise or "shoppers")
            faded.append(replace(alert, story=each.story or each.id))
            continue
        still_open.append(each)
    return faded, still_open


def _followed(review: Review, alert: OpenAlert) -> tuple[Scope, Rise]:
    """The stretch since a rise began, the stores that carry it by now, and its rise there."""
    till, growth, stretch = review.till, review.settings.alert_growth, review.since(alert.since)
    counts = till.by_store(till.in_regions(alert.items, till.sales(alert.items)), stretch)
    stores = counts.risen_in(sqrt(growth))
    if not stores and not counts.rise().is_clear(growth, review.bar):
        stores = till.columns_of(alert.stores)
    return Scope(stretch, stores), counts.rise(stores)


def _waits(review: Review, alert: OpenAlert) -> bool:
    """A lunchtime bundle is absent each evening, which is no sign that it has faded."""
    found, settings = review.found, review.settings
    if not (settings.season or (alert.early and review.rhythm)):
        return False
    quiet_for = (found.window.end or 0) - (alert.stood_out or alert.time or 0)
    return not found.baskets or quiet_for <= DAY - (review.every if alert.early else settings.window).size


def _review_drops(review: Review, open_alerts: list[OpenAlert]) -> tuple[list[Alert], list[OpenAlert]]:
    """Drops that are open when --drops is turned off are still followed to their end."""
    till, end = review.till, review.found.window.end or 0
    alerts, still_open = [], []
    known: dict[str, list[tuple[str, ...]]] = {}
    for each in open_alerts:
        (item,), stores, since = each.items, till.columns_of(each.stores), each.since or 0
        known.setdefault(item.item, []).append(each.stores)
        figures = Figures(till, each.items, review.since(since), stores)
        if review.rhythm and (
            back := drops.selling_again(review, till.sales([item]), stores, each.time or 0)
        ):
            alert = review.drop_alert(each.id, "resumed", replace(figures, stretch=back), since)
        elif review.rhythm is None or end - since >= _PERIODS_WAITED * review.rhythm.period:
            alert = review.drop_alert(each.id, "faded", figures, since)
        else:
            # In a short window, the evening's figures do not show the drop.
            still_open.append(
                each.retold(review.wording, figures, None) if drops.shows(figures.rise) else each
            )
            continue
        alerts.append(replace(alert, story=each.story or each.id))
    told = {item: till.columns_of(sum(each, ())) if all(each) else () for item, each in known.items()}
    for item, scope in drops.find(review, told).items() if review.settings.drops else ():
        alert = review.drop_alert(review.new_id([item], "stopped"), "stopped", Figures(till, (item,), *scope))
        # What stops in the same stores within a day has one cause, such as an oven or a delivery.
        alike = (each for each in still_open if each.stores == alert.stores and end - (each.time or 0) < DAY)
        alerts.append(replace(alert, story=next((each.story or each.id for each in alike), alert.id)))
        still_open.append(OpenAlert.of(alerts[-1]))
    return alerts, still_open

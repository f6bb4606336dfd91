"""Mines the rounds that are due, numbers them, and reviews them for alerts."""

import logging
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from typing import Self

from fuimd.alerts.detector import Detector
from fuimd.alerts.till import Lines
from fuimd.alerts.wording import Measure
from fuimd.engine.stages.triggers import Due
from fuimd.engine.state import KeyState
from fuimd.engine.window_rules import WindowRules
from fuimd.miner.incremental import IncrementalSearch
from fuimd.miner.search import Miner
from fuimd.model.alert import Alert
from fuimd.model.result import Effort, Result, Round, advice
from fuimd.settings.schema import Settings
from fuimd.together.finder import Finder, Findings
from fuimd.together.incremental import IncrementalBundles
from fuimd.window.running_totals import RunningTotals
from fuimd.window.snapshot import Snapshot
from fuimd.window.tally import Tally, tally

log = logging.getLogger(__name__)

_PERIOD_SECONDS = 10


class _IncompleteRounds:
    """With a window per store, one cause can spoil hundreds of rounds at once. One line will do."""

    def __init__(self) -> None:
        self._quiet_until: dict[str, float] = {}

    def note(self, found: Round) -> None:
        reason = found.incomplete_reason
        if reason is not None and time.monotonic() >= self._quiet_until.get(reason, 0):
            self._quiet_until[reason] = time.monotonic() + _PERIOD_SECONDS
            of_key = "" if found.key is None else f" of {found.key!r}"
            log.warning("round %d%s is incomplete: %s", found.round, of_key, advice(reason))


@dataclass
class _Carried:
    """What makes a window's next round cheaper. Losing it changes no result."""

    bundles: IncrementalBundles
    itemsets: IncrementalSearch = field(default_factory=IncrementalSearch)
    baseline: RunningTotals = field(default_factory=RunningTotals)
    lines: Lines = field(default_factory=Lines)
    searched: tuple[object, ...] = ()
    found: tuple[Result, Findings] | None = None
    """The answer for what was last `searched`, unless a limit cut it short."""

    def baseline_tally(self, snapshot: Snapshot) -> Tally:
        """Running totals pay where the window moves by little, which a short round shows."""
        if self.itemsets.was_short or self.bundles.was_short:
            return partial(self.baseline.tally, snapshot.baseline)
        self.baseline = RunningTotals()
        return partial(tally, snapshot.baseline)


class Reporter:
    def __init__(
        self,
        miner: Miner,
        finder: Finder,
        detector: Detector | None,
        max_groups: int,
        state: Iterable[KeyState] = (),
    ) -> None:
        self._miner, self._detector, self._max_groups = miner, detector, max_groups
        self._finder = finder
        self._carried: dict[str | None, _Carried] = {}
        self._incomplete = _IncompleteRounds()
        self._keys = {each.key: each for each in state}

    @classmethod
    def of(
        cls,
        settings: Settings,
        rules: WindowRules,
        miner: Miner,
        finder: Finder,
        state: Iterable[KeyState],
        *,
        in_units: bool = False,
    ) -> Self:
        measure: Measure = "units" if in_units else "table" if settings.prices else "sales"
        detector = Detector(settings, rules.every, lru_cache(2)(rules.rhythm), finder.names, measure)
        return cls(miner, finder, detector if rules.baseline else None, rules.max_groups, state)

    def state(self) -> list[KeyState]:
        return list(self._keys.values())

    def report(self, due: Due, cancelled: Callable[[], bool] = lambda: False) -> list[Round | Alert]:
        """Return the round, then its alerts."""
        # It is put back at the end, so a round that is cancelled leaves nothing half updated.
        carried = self._carried.pop(due.key, None) or _Carried(IncrementalBundles(self._finder.threads))
        result, findings = self._search(due, carried, cancelled)
        last = self._keys.pop(due.key, KeyState(due.key, 0))
        found = Round(
            **vars(result),
            round=last.round + 1,
            key=due.key,
            window=due.window,
            late=due.late,
            alerting="off" if self._detector is None else "on" if due.has_baseline else "warming_up",
        )
        self._incomplete.note(found)
        alerts: list[Alert] = []
        open_alerts = last.open_alerts
        if self._detector is not None:
            usual = carried.baseline_tally(due.snapshot)
            alerts, open_alerts = self._detector.review(
                found, findings.for_alerts, due.snapshot, usual, carried.lines, open_alerts
            )
        if result.baskets and (due.key is None or carried.itemsets.is_worth_keeping):
            self._carried[due.key] = carried
        self._keys[due.key] = KeyState(due.key, found.round, open_alerts)
        if len(self._keys) > 2 * self._max_groups:
            del self._keys[next(iter(self._keys))]  # The key that has been silent longest.
        return [found, *alerts]

    def _search(self, due: Due, carried: _Carried, cancelled: Callable[[], bool]) -> tuple[Result, Findings]:
        started, given = time.monotonic(), (due.has_baseline, *due.snapshot.segments)
        if carried.found and given == carried.searched:  # As in each hour of the night.
            result, findings = carried.found
            return replace(result, effort=Effort(time.monotonic() - started)), findings
        # Carried counts take tens of megabytes, which is too much to give each store.
        bundles = carried.bundles if due.key is None else None
        findings = self._finder.find(due.snapshot, cancelled, bundles, is_alerting=due.has_baseline)
        result = self._finder.add_to(self._miner.mine(due.snapshot, cancelled, carried.itemsets), findings)
        effort = result.effort._replace(seconds=time.monotonic() - started)
        result = replace(result, effort=effort, _was_short=carried.itemsets.was_short)
        carried.searched = given
        carried.found = (result, findings) if result.complete and findings.complete else None
        return result, findings

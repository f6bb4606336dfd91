"""The latest rounds and alerts, kept for the page and the metrics."""

import threading
import time
from collections import Counter, deque
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from prometheus_client import Histogram

from fuimd.alerts.open_alert import OpenAlert
from fuimd.daemon.stored.window_log import LastRound
from fuimd.engine.factory import EngineFactory
from fuimd.engine.state import KeyState
from fuimd.model.alert import Alert
from fuimd.model.records import result_header
from fuimd.model.result import Bundle, Itemset, Round
from fuimd.together.partners import PartnerSearch
from fuimd.window.snapshot import Snapshot

# With a window per store there may be thousands of keys, so each keeps less.
BUNDLES_KEPT, BUNDLES_KEPT_PER_GROUP = 1000, 25
TREND_ROUNDS, TREND_ROUNDS_PER_GROUP = 30, 14
RECENT_ALERTS = 200
_ROUND_BUCKETS = (0.005, 0.02, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 300)


@dataclass(frozen=True)
class View:
    """One key's last round."""

    shard: str
    header: dict[str, Any]
    found: int
    best: list[Itemset]
    history: tuple[tuple[NDArray[np.int64], NDArray[np.float64]], ...]
    """For each recent round, the hashes of its best bundles and their utilities."""
    together: tuple[Bundle, ...]
    runners_up: tuple[Bundle, ...]

    def trends(self, itemsets: list[Itemset]) -> list[list[float | None]]:
        rounds = [dict(zip(hashes.tolist(), values.tolist(), strict=True)) for hashes, values in self.history]
        return [[each.get(key) for each in rounds] for key in (hash(itemset.items) for itemset in itemsets)]


class Board:
    """The daemon's observer. Hold `lock` to read it."""

    def __init__(self, factory: EngineFactory) -> None:
        self.factory = factory
        self.lock = threading.Lock()
        self.views: dict[str | None, View] = {}
        self.windows: dict[str | None, PartnerSearch] = {}
        """Each key's baskets as of its last round. Ask one without holding `lock`, so that no round waits."""
        self.recent_alerts: deque[Alert] = deque(maxlen=RECENT_ALERTS)
        self.counts: Counter[str] = Counter()
        self.last_round_at: float | None = None
        self.round_seconds = Histogram(
            "fuimd_round_duration_seconds", "Time to mine one round.", buckets=_ROUND_BUCKETS, registry=None
        )
        self._open: dict[str, list[tuple[str | None, OpenAlert]]] = {}

    def open_alerts(self) -> list[tuple[str | None, OpenAlert]]:
        """Return the open alerts with their keys, newest first."""
        alerts = [each for shard in self._open.values() for each in shard]
        return sorted(alerts, key=lambda each: (-(each[1].time or 0), -each[1].round))

    def committed(self, shard: str, outputs: list[Round | Alert], keys: list[KeyState]) -> None:
        with self.lock:
            self._open[shard] = [(state.key, alert) for state in keys for alert in state.open_alerts]
            for output in outputs:
                if isinstance(output, Round):
                    self._note_round(shard, output)
                else:
                    self.counts[output.state] += 1
                    self.recent_alerts.appendleft(output)

    def window_mined(self, key: str | None, snapshot: Snapshot) -> None:
        search = PartnerSearch(snapshot, self.factory.finder.names, self.factory.settings.min_baskets)
        with self.lock:
            self.windows[key] = search
            if key is not None and not snapshot.baskets:
                del self.windows[key]

    def restored(self, shard: str, rounds: list[LastRound], last_round_at: float | None) -> None:
        with self.lock:
            self.last_round_at = max(filter(None, (self.last_round_at, last_round_at)), default=None)
            for each in rounds:
                self._show(shard, each.round, each.found)

    def released(self, shard: str) -> None:
        with self.lock:
            self._open.pop(shard, None)
            self.views = {key: view for key, view in self.views.items() if view.shard != shard}
            self.windows = {key: each for key, each in self.windows.items() if key in self.views}

    def _note_round(self, shard: str, found: Round) -> None:
        self.last_round_at = time.time()
        self.round_seconds.observe(found.effort.seconds)
        self.counts.update(rounds=1, visited=found.effort.nodes_visited, pruned=found.effort.nodes_pruned)
        if found.incomplete_reason:
            self.counts[found.incomplete_reason] += 1
        self.counts["by_parts" if found._was_short else "full"] += 1
        self.counts["together_incomplete"] += not found.together_complete
        self._show(shard, found, len(found.itemsets))

    def _show(self, shard: str, found: Round, itemsets: int) -> None:
        grouped = found.key is not None
        if grouped and not found.baskets:
            self.views.pop(found.key, None)
            return
        best = found.itemsets[: BUNDLES_KEPT_PER_GROUP if grouped else BUNDLES_KEPT]
        hashes = np.array([hash(each.items) for each in best], np.int64)
        point = hashes, np.array([each.utility for each in best])
        earlier = self.views[found.key].history if found.key in self.views else ()
        history = (*earlier, point)[-(TREND_ROUNDS_PER_GROUP if grouped else TREND_ROUNDS) :]
        runners_up = found._runners_up[: BUNDLES_KEPT_PER_GROUP if grouped else BUNDLES_KEPT]
        self.views[found.key] = View(
            shard, result_header(found), itemsets, best, history, found.together, runners_up
        )

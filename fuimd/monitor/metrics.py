"""Prometheus metrics. They are built at each scrape, so a series goes when its subject does."""

import heapq
import time
from collections.abc import Iterable, Iterator, Mapping
from operator import attrgetter
from typing import Any, get_args

from prometheus_client import CollectorRegistry, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from fuimd import __version__
from fuimd.daemon.status import Status
from fuimd.display.sentences import goods
from fuimd.display.stories import open_stories
from fuimd.engine.clocks.health import Trouble
from fuimd.messages.dead_letters import REASONS
from fuimd.messages.message import OUTCOMES
from fuimd.model.alert import State
from fuimd.model.catalogue import EXCLUDED, NO_CATEGORY, NO_PRICE, NOT_BOUGHT
from fuimd.model.result import FuzzyItem, IncompleteReason, bundle_text
from fuimd.model.text import printable
from fuimd.monitor.board import Board

TOP_BUNDLES = 20
LABELLED_ALERTS = 50
LABELLED_STORES = 50
STORY_MEMBERS = 10
_LABEL_LENGTH, _NEWS_LENGTH = 200, 1000
_LEFT_OUT = {EXCLUDED: "excluded", NO_PRICE: "no_price", NO_CATEGORY: "no_category", NOT_BOUGHT: "not_bought"}


def make_registry(status: Status, board: Board) -> CollectorRegistry:
    registry = CollectorRegistry()
    ProcessCollector(registry=registry)
    registry.register(_Metrics(status, board))
    return registry


class _Metrics(Collector):
    def __init__(self, status: Status, board: Board) -> None:
        self._status, self._board = status, board

    def collect(self) -> Iterable[Metric]:
        with self._board.lock:
            parts = self._intake, self._stores, self._operations, self._rounds, self._business, self._alerts
            return [metric for part in parts for metric in part()]

    def _intake(self) -> Iterator[Metric]:
        status, size, decoder = self._status, self._status.size, self._board.factory.decoder
        outcomes = {each: status.outcomes[each] for each in OUTCOMES}
        yield _counters("messages", "Input messages, by outcome.", "outcome", outcomes)
        refusals = {each: status.refusals[each] for each in REASONS}
        yield _counters("dead_letters", "Messages sent to the dead-letter topic.", "reason", refusals)
        left_out = {label: decoder.left_out[reason] for reason, label in _LEFT_OUT.items()}
        yield _counters("lines_left_out", "Lines left out of baskets, recovery included.", "reason", left_out)
        text = "Orders that state a subtotal, by whether their lines add up to it."
        yield _counters("order_subtotals", text, "result", decoder.subtotals.counts)
        lags = {(str(partition),): lag for partition, lag in status.lag.items()}
        yield _gauges("consumer_lag_messages", "Offsets not yet taken in.", ["partition"], lags)
        behind = None if status.event_time is None else time.time() - status.event_time / 1000
        yield _gauge("event_time_lag_seconds", "How far event time is behind the wall clock.", behind)
        yield _gauge("windows", "Windows held: one, or one per group.", size.groups)
        yield _gauge("window_baskets", "Baskets in the windows, or waiting for the next round.", size.baskets)
        yield _gauge("baseline_baskets", "Baskets held as the alerts' baseline.", size.baseline_baskets)
        yield _gauge("window_lines", "Lines held in windows and baselines.", size.lines)
        yield _gauge("window_memory_bytes", "Size of the fuzzy-lists of windows and baselines.", size.bytes)

    def _stores(self) -> Iterator[Metric]:
        troubles = self._status.troubles
        counts = {(kind,): sum(each.trouble == kind for each in troubles) for kind in get_args(Trouble)}
        yield _gauges("stores_in_trouble", "Stores that are silent, ahead or behind.", ["trouble"], counts)
        named = {(_label(each.store), each.trouble): each.by / 1000 for each in troubles[:LABELLED_STORES]}
        text = f"For up to {LABELLED_STORES} of them: how long it is silent, or how far its times are out."
        yield _gauges("store_trouble_seconds", text, ["store", "trouble"], named)

    def _operations(self) -> Iterator[Metric]:
        status, every = self._status, self._board.factory.rules.every
        yield _gauges("build_info", "The version that runs.", ["version"], {(__version__,): 1})
        yield _gauge("ready", "1 when connected and recovered.", status.ready)
        yield _gauge("standby", "1 when another instance does the work.", status.phase == "standby")
        yield _gauge("recovering", "1 while windows are being rebuilt.", status.phase == "recovering")
        yield _counter("recoveries", "Times that a shard's windows were rebuilt.", status.recoveries)
        yield _gauge("recovery_duration_seconds", "How long the last recovery took.", status.recovery_seconds)
        yield _counter("input_losses", "Recoveries that found needed input gone.", status.input_losses)
        yield _gauge("window_log", "1 when the windows are kept in their own topic.", status.has_window_log)
        stored = {each: status.stored_bytes[each] for each in ("checkpoint", "window_log")}
        yield _counters("stored_bytes", "Bytes written to the topics that hold state.", "topic", stored)
        yield _counter("transaction_errors", "Transactions that failed.", status.transaction_errors)
        yield _gauge("partitions_shared", "1 when instances divide the partitions.", status.shared)
        yield _gauge("split_groups", "Groups whose baskets come on several partitions.", status.split_groups)
        step = every.size / 1000 if every.timed else None
        yield _gauge("round_interval_seconds", "The --every setting, where it is a time.", step)

    def _rounds(self) -> Iterator[Metric]:
        board, counts = self._board, self._board.counts
        yield _counter("rounds", "Rounds published.", counts["rounds"])
        yield _counter("rounds_skipped", "Rounds skipped for a newer one.", self._status.skipped_rounds)
        reasons = {each: counts[each] for each in get_args(IncompleteReason)}
        yield _counters("rounds_incomplete", "Rounds that a budget cut short.", "reason", reasons)
        kinds = {each: counts[each] for each in ("full", "by_parts")}
        yield _counters("searches", "Rounds, by how their window was searched.", "kind", kinds)
        cut_short = counts["together_incomplete"]
        yield _counter("together_incomplete", "Rounds whose list `together` a budget cut short.", cut_short)
        for histogram in board.round_seconds.collect():
            histogram.samples = [each for each in histogram.samples if not each.name.endswith("_created")]
            yield histogram
        yield _gauge(
            "last_round_timestamp_seconds", "When the last round was published.", board.last_round_at
        )
        yield _counter("nodes_visited", "Itemsets whose utility was computed.", counts["visited"])
        yield _counter("nodes_pruned", "Itemsets whose extensions a bound ruled out.", counts["pruned"])

    def _business(self) -> Iterator[Metric]:
        views = self._board.views
        total = sum(view.header["total_utility"] for view in views.values())
        yield _gauge("window_utility", "Total utility of the last rounds' windows.", total)
        yield _gauge("itemsets", "Itemsets in the last rounds.", sum(view.found for view in views.values()))
        candidates = ((key, each) for key, view in views.items() for each in view.best[:TOP_BUNDLES])
        top = heapq.nlargest(TOP_BUNDLES, candidates, key=lambda pair: pair[1].utility)
        labels = ["key", "bundle"]
        utilities = {_labels(key, each.items): each.utility for key, each in reversed(top)}
        yield _gauges(
            "top_bundle_utility", f"Fuzzy utility of the {TOP_BUNDLES} best bundles.", labels, utilities
        )
        baskets = {_labels(key, each.items): each.baskets for key, each in reversed(top)}
        yield _gauges("top_bundle_baskets", "Baskets of the same bundles.", labels, baskets)
        listed = ((key, each) for key, view in views.items() for each in view.together[:TOP_BUNDLES])
        together = heapq.nlargest(TOP_BUNDLES, listed, key=lambda pair: pair[1].utility)[::-1]
        for name, field, text in (
            ("utility", "utility", f"Fuzzy utility of the {TOP_BUNDLES} best bundles bought together."),
            ("baskets", "joint_baskets", "The baskets in which their items meet."),
            ("joint_utility", "joint_utility", "What their items earn in those baskets."),
            ("lift", "lift", "How many times as often as by chance they meet."),
        ):
            # A round that was restored from 0.2.0 lacks the till's figures.
            known = ((key, each) for key, each in together if getattr(each, field) is not None)
            values = {_named(key, each.items): getattr(each, field) for key, each in known}
            yield _gauges(f"together_{name}", text, [*labels, "goods"], values)

    def _alerts(self) -> Iterator[Metric]:
        board, every = self._board, self._board.open_alerts()
        warming = sum(view.header["alerting"] == "warming_up" for view in board.views.values())
        yield _gauge("windows_warming_up", "Windows with too little baseline for alerts.", warming)
        states = {each: board.counts[each] for each in get_args(State)}
        yield _counters("alerts", "Alerts published.", "state", states)
        rises = [(key, each) for key, each in every if each.kind != "drop"]
        yield _gauge("open_alerts", "Bundles that have emerged and not faded.", len(rises))
        yield _gauge(
            "open_drops", "Items that have stopped selling and not resumed.", len(every) - len(rises)
        )
        named = {(*_named(key, each.items), each.id): 1 for key, each in rises[:LABELLED_ALERTS]}
        text = f"The {LABELLED_ALERTS} newest open alerts on rises."
        yield _gauges("emerging_bundle", text, ["key", "bundle", "goods", "id"], named)
        # A story has its strongest alert's figure, since a sum would count an item for each bundle it is in.
        for field, alerts, strongest, what in (
            ("extra_utility", rises, max, "The fuzzy utility above its usual"),
            ("extra_joint_utility", every, _farthest, "The till's money above its usual, or under it,"),
        ):
            heads, members, value = {}, {}, attrgetter(field)
            for key, story in open_stories(alerts)[:LABELLED_ALERTS]:
                which = _label(key or ""), story.id
                heads[*which, story.kind, _label(story.headline)] = strongest(map(value, story.alerts))
                for each in story.alerts[:STORY_MEMBERS]:
                    members[*which, _news_label(each.news)] = value(each)
            text = f"{what} of each of the first {LABELLED_ALERTS} open stories."
            yield _gauges(f"story_{field}", text, ["key", "story", "kind", "headline"], heads)
            text = f"The same for each story's first {STORY_MEMBERS} alerts."
            yield _gauges(f"story_alert_{field}", text, ["key", "story", "news"], members)


def _farthest(amounts: Iterable[float]) -> float:
    return max(amounts, key=abs)


def _labels(key: str | None, items: tuple[FuzzyItem, ...]) -> tuple[str, ...]:
    return _label(key or ""), _label(bundle_text(items))


def _named(key: str | None, items: tuple[FuzzyItem, ...]) -> tuple[str, ...]:
    return *_labels(key, items), _label(goods(items))


def _label(text: str) -> str:
    return printable(text)[:_LABEL_LENGTH]


def _news_label(text: str) -> str:
    """A text that is too long ends with a whole word, so that no number is cut to another."""
    text = printable(text)
    return text if len(text) <= _NEWS_LENGTH else text[:_NEWS_LENGTH].rsplit(" ", 1)[0] + "…"


def _counter(name: str, text: str, value: float) -> Metric:
    return CounterMetricFamily(f"fuimd_{name}", text, value)


def _counters(name: str, text: str, label: str, values: Mapping[str, float]) -> Metric:
    family = CounterMetricFamily(f"fuimd_{name}", text, labels=[label])
    for each, value in values.items():
        family.add_metric([each], value)
    return family


def _gauge(name: str, text: str, value: float | None) -> Metric:
    return _gauges(name, text, [], {} if value is None else {(): value})


def _gauges(name: str, text: str, labels: list[str], values: Mapping[Any, float]) -> Metric:
    family = GaugeMetricFamily(f"fuimd_{name}", text, labels=labels)
    for each, value in values.items():
        family.add_metric(each, value)
    return family

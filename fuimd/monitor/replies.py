"""The JSON API behind the live page."""

from collections.abc import Iterable
from typing import Any

from fuimd import __version__
from fuimd.daemon.status import Status
from fuimd.display.sentences import itemsets_legend
from fuimd.display.together_view import together_view
from fuimd.messages.message import OUTCOMES
from fuimd.model.records import item_record
from fuimd.model.result import FuzzyItem
from fuimd.model.units import DAY, HOUR, MINUTE, SECOND, duration_text, iso_time
from fuimd.monitor.board import Board

MAX_ROWS = 100


def status_reply(status: Status, board: Board) -> dict[str, Any]:
    rules = board.factory.rules
    return {
        "version": __version__,
        "phase": status.phase,
        "ready": status.ready,
        "problem": status.problem,
        "window": str(rules.window),
        "every": str(rules.every),
        "baseline": str(rules.window._replace(size=rules.baseline)) if rules.baseline else None,
        "group_by": rules.group_by,
        "keys": sorted(key for key in board.views if key is not None),
        "messages": {outcome: status.outcomes[outcome] for outcome in OUTCOMES},
        "consumer_lag": sum(status.lag.values()),
        "event_time": None if status.event_time is None else iso_time(status.event_time),
        "stores": [
            {"store": each.store, "trouble": each.trouble, "by": duration_text(_rounded(each.by))}
            for each in status.troubles[:MAX_ROWS]
        ],
        "stores_in_trouble": len(status.troubles),
        "rounds": board.counts["rounds"],
        "skipped_rounds": status.skipped_rounds,
        "last_round_at": board.last_round_at and iso_time(int(board.last_round_at * 1000)),
    }


def _rounded(duration: int) -> int:
    unit = next((each for each in (DAY, HOUR, MINUTE) if duration >= 2 * each), SECOND)
    return round(duration / unit) * unit


def bundles_reply(board: Board, key: str | None, search: str, min_length: int) -> dict[str, Any]:
    view = board.views.get(key)
    if view is None:
        return {"round": None, "found": 0, "kept": 0, "matching": 0, "bundles": []}
    matching = [each for each in view.best if len(each.items) >= min_length and matches(each.items, search)]
    shown = matching[:MAX_ROWS]
    bundles = [
        {
            "items": explained(board, each.items),
            "utility": each.utility,
            "baskets": each.baskets,
            "trend": trend,
        }
        for each, trend in zip(shown, view.trends(shown), strict=True)
    ]
    counts = {"found": view.found, "kept": len(view.best), "matching": len(matching)}
    legend = itemsets_legend(item.region for each in shown for item in each.items)
    return {"round": view.header, **counts, "bundles": bundles, "legend": legend}


def together_reply(board: Board, key: str | None) -> dict[str, Any]:
    view = board.views.get(key)
    if view is None:
        return together_view((), ()) | {"min_lift": None, "together_complete": True, "together_notes": []}
    said = {name: view.header[name] for name in ("min_lift", "together_complete", "together_notes")}
    return together_view(view.together, view.runners_up) | said


def matches(items: Iterable[FuzzyItem], search: str) -> bool:
    text = " ".join(f"{item.item} {item.name or ''}" for item in items).casefold()
    return all(word in text for word in search.casefold().split())


def explained(board: Board, items: Iterable[FuzzyItem]) -> list[dict[str, str]]:
    def quantities(item: FuzzyItem) -> str:
        regions = board.factory.membership.regions_of(item.item)
        return next((region.explain() for region in regions if region.name == item.region), "")

    return [item_record(item) | {"quantities": quantities(item)} for item in items]

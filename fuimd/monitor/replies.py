"""The JSON API behind the live page."""

import threading
from collections.abc import Iterable
from http import HTTPStatus
from typing import Any

from fuimd import __version__
from fuimd.daemon.status import Status
from fuimd.display.sentences import itemsets_legend
from fuimd.display.stories import open_stories
from fuimd.display.views import MOST_SHOWN, pairs_view, partners_view, table_words, together_view
from fuimd.messages.message import OUTCOMES
from fuimd.model.alert import alert_record
from fuimd.model.errors import FuimdError
from fuimd.model.records import item_record
from fuimd.model.result import FuzzyItem
from fuimd.model.units import DAY, HOUR, MINUTE, SECOND, duration_text, iso_time
from fuimd.monitor.board import Board
from fuimd.together.partners import PartnerSearch, UnknownItemError
from fuimd.window.executors import SegmentsLostError

MAX_ROWS = 100
PARTNER_ROUTES = ("/api/items", "/api/partners", "/api/pairs")
_ITEMS_SHOWN = 20
_WAIT_SECONDS = 8
_one_at_a_time = threading.Lock()
"""However many readers ask, they take no more than one core from the rounds."""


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
    matching = [each for each in view.best if len(each.items) >= min_length and _matches(each.items, search)]
    shown = matching[:MAX_ROWS]
    bundles = [
        {
            "items": _explained(board, each.items),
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


def _matches(items: Iterable[FuzzyItem], search: str) -> bool:
    text = " ".join(f"{item.item} {item.name or ''}" for item in items).casefold()
    return all(word in text for word in search.casefold().split())


def _explained(board: Board, items: Iterable[FuzzyItem]) -> list[dict[str, str]]:
    def quantities(item: FuzzyItem) -> str:
        regions = board.factory.membership.regions_of(item.item)
        return next((region.explain() for region in regions if region.name == item.region), "")

    return [item_record(item) | {"quantities": quantities(item)} for item in items]


def alerts_reply(board: Board, key: str | None, search: str) -> dict[str, Any]:
    """Give one key's stories and alerts, or without a key those of all."""
    still_open = [
        {
            "id": alert.id,
            "key": each,
            "round": alert.round,
            "since": None if alert.time is None else iso_time(alert.time),
            "items": _explained(board, alert.items),
            "summary": alert.summary,
            "story": alert.story or alert.id,
            "extra_utility": alert.extra_utility,
            "kind": alert.kind,
            "extra_joint_utility": alert.extra_joint_utility,
        }
        for each, alert in board.open_alerts()
        if key in (None, each) and _matches(alert.items, search)
    ]
    recent = [
        each for each in board.recent_alerts if key in (None, each.key) and _matches(each.items, search)
    ]
    stories = [
        {
            "id": story.id,
            "key": each,
            "kind": story.kind,
            "headline": story.headline,
            "since": min((iso_time(one.time) for one in story.alerts if one.time is not None), default=None),
            "round": min(one.round for one in story.alerts),
            "news": [one.news for one in story.alerts[:MAX_ROWS]],
        }
        for each, story in open_stories(pair for pair in board.open_alerts() if key in (None, pair[0]))
        if any(_matches(alert.items, search) for alert in story.alerts)
    ]
    recent_records = list(map(alert_record, recent[:MAX_ROWS]))
    return {"stories": stories[:MAX_ROWS], "open": still_open[:MAX_ROWS], "recent": recent_records}


def partner_reply(board: Board, route: str, query: dict[str, str]) -> tuple[HTTPStatus, dict[str, Any]]:
    """Answer for any item, by counting the baskets of the last round's window."""
    if route == "/api/partners" and not query.get("item", "").strip():
        return HTTPStatus.BAD_REQUEST, {"error": "give item=, with an item's id or name"}
    with board.lock:
        window = board.windows.get(query.get("key"))
    if window is None:
        return HTTPStatus.NOT_FOUND, {"error": "there is no round of this window yet"}
    if not _one_at_a_time.acquire(timeout=_WAIT_SECONDS):
        return HTTPStatus.SERVICE_UNAVAILABLE, {"error": "too many questions are waiting; ask again later"}
    try:
        return HTTPStatus.OK, _answer(window, route, query)
    except UnknownItemError as error:
        candidates = [each._asdict() for each in error.candidates]
        return HTTPStatus.NOT_FOUND, {"error": str(error), "candidates": candidates}
    except (SegmentsLostError, FuimdError) as error:
        return HTTPStatus.SERVICE_UNAVAILABLE, {"error": str(error)}
    finally:
        _one_at_a_time.release()


def _answer(window: PartnerSearch, route: str, query: dict[str, str]) -> dict[str, Any]:
    if route == "/api/items":
        items = window.matching(query.get("q", ""))
        return {"matching": len(items), "items": [each._asdict() for each in items[:_ITEMS_SHOWN]]}
    if route == "/api/pairs":
        return {"view": pairs_view(window.likeliest_pairs(MOST_SHOWN)), "words": table_words()._asdict()}
    ((goods, partners),) = window.partners([window.find(query["item"])])
    return {
        "baskets": window.baskets,
        "partners_of": goods._asdict(),
        "partners": [each._asdict() for each in partners],
        "view": partners_view(goods, partners, window.baskets),
        "words": table_words()._asdict(),
    }

"""The routes that answer for any item, by counting the baskets of the last round's window."""

import threading
from http import HTTPStatus
from typing import Any

from fuimd.display.partners_view import MOST_SHOWN, pairs_view, partners_view, table_words
from fuimd.model.errors import FuimdError
from fuimd.monitor.board import Board
from fuimd.together.partners import PartnerSearch, UnknownItemError
from fuimd.window.homes import SegmentsLostError

ROUTES = ("/api/items", "/api/partners", "/api/pairs")
_ITEMS_SHOWN = 20
_WAIT_SECONDS = 8
_one_at_a_time = threading.Lock()
"""However many readers ask, they take no more than one core from the rounds."""


def reply(board: Board, route: str, query: dict[str, str]) -> tuple[HTTPStatus, dict[str, Any]]:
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
        return HTTPStatus.NOT_FOUND, {
            "error": str(error),
            "candidates": [each._asdict() for each in error.candidates],
        }
    except (SegmentsLostError, FuimdError) as error:
        return HTTPStatus.SERVICE_UNAVAILABLE, {"error": str(error)}
    finally:
        _one_at_a_time.release()


def _answer(window: PartnerSearch, route: str, query: dict[str, str]) -> dict[str, Any]:
    if route == "/api/items":
        items = window.matching(query.get("q", ""))
        return {"matching": len(items), "items": [each._asdict() for each in items[:_ITEMS_SHOWN]]}
    if route == "/api/pairs":
        return {"view": pairs_view(window.likeliest_pairs(MOST_SHOWN)), "words": table_words()}
    ((goods, partners),) = window.partners([window.find(query["item"])])
    return {
        "baskets": window.baskets,
        "partners_of": goods._asdict(),
        "partners": [each._asdict() for each in partners],
        "view": partners_view(goods, partners, window.baskets),
        "words": table_words(),
    }

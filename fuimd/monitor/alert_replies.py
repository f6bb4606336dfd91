"""The alerts in the JSON API behind the live page."""

from typing import Any

from fuimd.display.stories import open_stories
from fuimd.model.alert import alert_record
from fuimd.model.units import iso_time
from fuimd.monitor.board import Board
from fuimd.monitor.replies import MAX_ROWS, explained, matches


def alerts_reply(board: Board, key: str | None, search: str) -> dict[str, Any]:
    """Without a key, the alerts of all keys."""
    still_open = [
        {
            "id": alert.id,
            "key": each,
            "round": alert.round,
            "since": None if alert.time is None else iso_time(alert.time),
            "items": explained(board, alert.items),
            "summary": alert.summary,
            "story": alert.story or alert.id,
            "extra_utility": alert.extra_utility,
            "kind": alert.kind,
            "extra_joint_utility": alert.extra_joint_utility,
            "stores": alert.stores,
        }
        for each, alert in board.open_alerts()
        if key in (None, each) and matches(alert.items, search)
    ]
    recent = [each for each in board.recent_alerts if key in (None, each.key) and matches(each.items, search)]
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
        if any(matches(alert.items, search) for alert in story.alerts)
    ]
    recent_records = list(map(alert_record, recent[:MAX_ROWS]))
    return {"stories": stories[:MAX_ROWS], "open": still_open[:MAX_ROWS], "recent": recent_records}

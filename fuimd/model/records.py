"""Results, rounds and alerts as the JSON records of docs/records.md."""

from collections.abc import Iterator
from typing import Any

from msgspec.json import encode

from fuimd.model.result import Alert, FuzzyItem, Itemset, Itemsets, Result, Round, WindowBounds
from fuimd.model.units import iso_time

VERSION = 1


def stream_result(result: Result) -> Iterator[bytes]:
    """One record in pieces, so that a large one is never whole in memory."""
    yield _head(result, 1, 1)
    for index, itemset in enumerate(_encode_itemsets(result.itemsets)):
        yield b"," + itemset if index else itemset
    yield b"]}"


def split_result(result: Result, max_bytes: int) -> list[bytes]:
    """Records of at most `max_bytes`, unless a single itemset is larger."""
    room = max_bytes - len(_head(result, 10**9, 10**9)) - 2
    bodies = [bytearray()]
    for itemset in _encode_itemsets(result.itemsets):
        if bodies[-1] and len(bodies[-1]) + len(itemset) >= room:
            bodies.append(bytearray())
        bodies[-1] += b"," + itemset if bodies[-1] else itemset
    parts = len(bodies)
    return [_head(result, part, parts) + bodies.pop(0) + b"]}" for part in range(1, parts + 1)]


def alert_record(alert: Alert) -> dict[str, Any]:
    return {
        "version": VERSION,
        "type": "alert",
        **vars(alert),
        "window": window_record(alert.window),
        "items": [item_record(item) for item in alert.items],
        "related": [itemset_record(itemset) for itemset in alert.related],
    }


def item_record(item: FuzzyItem) -> dict[str, str]:
    return {"item": item.item, "region": item.region} | ({"name": item.name} if item.name else {})


def itemset_record(itemset: Itemset) -> dict[str, Any]:
    items = [item_record(item) for item in itemset.items]
    return {"items": items, "utility": itemset.utility, "baskets": itemset.baskets}


def window_record(window: WindowBounds) -> dict[str, Any]:
    start, end = (None if time is None else iso_time(time) for time in (window.start, window.end))
    return {"start": start, "end": end, "full": window.full}


def result_header(result: Result) -> dict[str, Any]:
    """Every field but the parts and the itemsets."""
    header: dict[str, Any] = {"version": VERSION, "type": "round"}
    if isinstance(result, Round):
        header |= {"round": result.round, "key": result.key, "window": window_record(result.window)}
        header["alerting"] = result.alerting
    fields = "baskets total_utility min_utility min_baskets min_length max_length top_k complete"
    return header | {name: getattr(result, name) for name in [*fields.split(), "incomplete_reason"]}


def _head(result: Result, part: int, parts: int) -> bytes:
    return encode(result_header(result) | {"part": part, "parts": parts, "itemsets": []})[:-2]


def _encode_itemsets(itemsets: Itemsets) -> Iterator[bytes]:
    label = [encode(item_record(item)) for item in itemsets.labels].__getitem__
    for codes, utility, baskets in itemsets.rows():
        items = b",".join(map(label, codes))
        yield b'{"items":[%b],"utility":%b,"baskets":%d}' % (items, encode(utility), baskets)

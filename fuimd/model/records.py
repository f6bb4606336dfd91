"""Results and rounds as the JSON records of docs/records.md."""

from collections.abc import Iterator
from typing import Any

from msgspec.json import encode

from fuimd.model.result import Bundle, FuzzyItem, Itemset, Itemsets, Result, Round, Till, WindowBounds
from fuimd.model.units import iso_time

VERSION = 1
_BETWEEN_LISTS = b'],"itemsets":['


def stream_result(result: Result) -> Iterator[bytes]:
    """One record in pieces, so that a large one is never whole in memory."""
    yield _head(result, 1, 1) + b",".join(_encode_together(result)) + _BETWEEN_LISTS
    for index, itemset in enumerate(_encode_itemsets(result.itemsets)):
        yield b"," + itemset if index else itemset
    yield b"]}"


def split_result(result: Result, max_bytes: int) -> list[bytes]:
    """Records of at most `max_bytes`, unless a single entry is larger. Both lists run on through them."""
    room = max_bytes - len(_head(result, 10**9, 10**9)) - len(_BETWEEN_LISTS) - 2
    bodies = [(bytearray(), bytearray())]
    for which, entries in enumerate((_encode_together(result), _encode_itemsets(result.itemsets))):
        for entry in entries:
            used = len(bodies[-1][0]) + len(bodies[-1][1])
            if used and used + len(entry) >= room:
                bodies.append((bytearray(), bytearray()))
            body = bodies[-1][which]
            body += b"," + entry if body else entry
    parts = len(bodies)
    return [
        _head(result, part, parts) + _BETWEEN_LISTS.join(bodies.pop(0)) + b"]}"
        for part in range(1, parts + 1)
    ]


def item_record(item: FuzzyItem) -> dict[str, str]:
    return {"item": item.item, "region": item.region} | ({"name": item.name} if item.name else {})


def itemset_record(itemset: Itemset) -> dict[str, Any]:
    items = [item_record(item) for item in itemset.items]
    return {"items": items, "utility": itemset.utility, "baskets": itemset.baskets}


def bundle_record(bundle: Bundle) -> dict[str, Any]:
    record = bundle._asdict()
    record["items"] = [
        item_record(item) | ({"quantity": quantity} if quantity else {})
        for item, quantity in zip(bundle.items, record.pop("quantities"), strict=True)
    ]
    if bundle.till:
        record |= bundle.till._asdict()
        for item, baskets in zip(record["items"], record.pop("item_baskets"), strict=True):
            item["baskets"] = baskets
        record["usual_quantities"] = [
            int(each) if each % 1 == 0 else each for each in record["usual_quantities"]
        ]
    return record


def items_of(record: dict[str, Any]) -> tuple[FuzzyItem, ...]:
    return tuple(FuzzyItem(each["item"], each["region"], each.get("name")) for each in record["items"])


def bundle_of(record: dict[str, Any]) -> Bundle:
    """Read an entry of `together` back."""
    items = record["items"]
    figures = (record[name] for name in Bundle._fields[1:-1])
    bundle = Bundle._make([items_of(record), *figures, tuple(each.get("quantity") for each in items)])
    quantities, baskets = tuple(record["usual_quantities"]), tuple(each["baskets"] for each in items)
    return bundle.with_till(Till(record["joint_utility"], quantities, record["commonest_baskets"], baskets))


def window_record(window: WindowBounds) -> dict[str, Any]:
    start, end = (None if time is None else iso_time(time) for time in (window.start, window.end))
    return {"start": start, "end": end, "full": window.full}


def result_header(result: Result) -> dict[str, Any]:
    """Every field but the parts, `together` and `itemsets`."""
    header: dict[str, Any] = {"version": VERSION, "type": "round"}
    if isinstance(result, Round):
        header |= {"round": result.round, "key": result.key, "window": window_record(result.window)}
        header |= {"alerting": result.alerting, "late": result.late}
    fields = "baskets total_utility min_utility min_baskets min_length max_length top_k complete"
    fields += " incomplete_reason min_lift together_complete"
    header |= {name: getattr(result, name) for name in fields.split()}
    header |= {"utility_unit": "units"} if result.in_units else {}
    if result.partners_of:
        header["partners_of"] = result.partners_of._asdict()
        header["partners"] = [each._asdict() for each in result.partners]
    return header | {"together_notes": list(result.together_notes)}


def _head(result: Result, part: int, parts: int) -> bytes:
    return encode(result_header(result) | {"part": part, "parts": parts, "together": []})[:-2]


def _encode_together(result: Result) -> Iterator[bytes]:
    return (encode(bundle_record(each)) for each in result.together)


def _encode_itemsets(itemsets: Itemsets) -> Iterator[bytes]:
    label = [encode(item_record(item)) for item in itemsets.labels].__getitem__
    for codes, utility, baskets in itemsets.rows():
        items = b",".join(map(label, codes))
        yield b'{"items":[%b],"utility":%b,"baskets":%d}' % (items, encode(utility), baskets)

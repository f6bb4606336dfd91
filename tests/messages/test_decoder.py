import json
import logging
from array import array
from unittest.mock import Mock

import pytest
from msgspec.structs import replace

from fuimd.messages.decoder import MessageDecoder
from fuimd.messages.message import Message, RefusalLog
from fuimd.model.basket import Basket, Line
from fuimd.model.catalogue import Catalogue
from fuimd.model.errors import BadMessageError, SettingsError
from fuimd.settings.sources import make_settings
from tests.samples import START, basket, encoded


def netted(items, quantities, amounts, *fields):
    return Basket(items, array("d", quantities), array("d", amounts), *fields)


LINE = {"item": "7", "quantity": 2, "unit_price": 1.25}
PLAIN = {"id": "1", "ts": "2025-01-01T00:00:00Z", "store": "12", "items": [LINE]}
EXPECTED = netted(["7"], [2], [2.5], "1", START, "12")


def decode(message, catalogue=None, **options):
    baskets = MessageDecoder(make_settings(**options), catalogue or Catalogue()).read(encoded(message))
    return baskets and baskets[0]


def with_line(**fields):
    return PLAIN | {"items": [LINE | fields]}


@pytest.mark.parametrize(
    "message",
    [
        PLAIN,
        with_line(quantity="2", unit_price="1.25"),
        with_line(item=7, colour={"unknown": ["field"]}) | {"id": 1, "store": 12, "till": 3},
        with_line(amount=2.5, unit_price=99),
        with_line(amount=None),
        with_line(item="7   ") | {"store": "\u00a012"},
        PLAIN | {"ts": "2025-01-01T01:00:00+01:00"},
        *(
            PLAIN | {"ts": ts}
            for ts in ("2025-01-01t00:00:00.000000123z", START, START / 1000, str(START // 1000))
        ),
        *(
            PLAIN | {"ts": ts}
            for ts in (START * 1000 + 999, START * 10**6 + 999_000, str(START * 1000), str(START * 10**6))
        ),
        {"schema": {"type": "struct"}, "payload": PLAIN},
        {"schema": None, "payload": json.dumps(PLAIN)},
        b"\0\0\0\0\x2a" + encoded(PLAIN),
        b"\xef\xbb\xbf" + encoded(PLAIN),
    ],
)
def test_shapes_that_producers_send(message):
    assert decode(message) == EXPECTED


def test_a_time_without_a_zone_is_in_the_given_one():
    local = replace(EXPECTED, is_local_time=True)
    assert decode(PLAIN | {"ts": "2025-01-01T01:00:00"}, timezone="Europe/Paris") == local
    for ts in ("2025-01-01 00:00:00", "2025-01-01", "20250101"):
        assert decode(PLAIN | {"ts": ts}) == local
    assert decode(PLAIN, timezone="Europe/Paris") == EXPECTED


def test_the_records_time_stands_in():
    assert MessageDecoder(make_settings(), Catalogue()).read(encoded(basket("a")), START)[0].time == START


def test_an_envelope_without_a_payload_is_a_tombstone():
    assert decode({"schema": None, "payload": None}) is None


def test_a_field_mapping():
    order = {"no": 1, "at": START, "line_items": [{"product": {"sku": 7}, "qty": "2", "total": 2.5}]}
    field = {
        "id": "order.no", "ts": "order.at", "store": "shop.id", "item": "order.line_items[].product.sku",
        "quantity": "order.line_items[].qty", "amount": "total",
    }  # fmt: skip
    message = {"order": order, "shop": {"id": "12", "region": "north"}}
    assert decode(message, field=field) == EXPECTED
    assert decode(message, field=field, group_by="shop.region").group == "north"
    assert decode(message, field=field | {"quantity": ""}).quantities.tolist() == [1]
    with pytest.raises(BadMessageError, match=r"no quantity at `order.line_items\[\].count`"):
        decode(message, field=field | {"quantity": "count"})
    with pytest.raises(SettingsError, match="one list"):
        decode(message, field=field | {"amount": "payments[].sum"})


def test_lines_are_netted_priced_and_counted():
    lines = [
        ("a", 3, 3),
        ("a", -1, -1),
        ("b", 0.1, 1),
        ("b", 0.2, 1),
        ("b", -0.3, -2),
        ("c", 1, 5),
        ("bag", 1, 1),
        ("d", 2, 9),
    ]
    message = encoded(
        {"items": [dict(zip(("item", "quantity", "amount"), line, strict=True)) for line in lines]}
    )
    assert decode(message) == netted(["a", "c", "bag", "d"], [2, 1, 1, 2], [2, 5, 1, 9])
    prices, categories = {"a": 10, "b": 1, "d": -1, "bag": 1}, {"a": "food", "b": "food", "d": "food"}
    decoder = MessageDecoder(
        make_settings(), Catalogue(prices, {}, categories, frozenset({"bag"}), by_category=True)
    )
    (found,) = decoder.read(message)
    assert found.sold == [Line(*line) for line in lines]
    assert replace(found, sold=None) == netted(["food"], [4], [18])
    assert decoder.left_out == {"excluded": 1, "not in the price table": 1, "net quantity of 0 or less": 3}


@pytest.mark.parametrize(
    ("message", "reason", "said"),
    [
        (b"", "not_json", "truncated"),
        (b'{"items": [', "not_json", "truncated"),
        (b'{"items": [{"item": "\xff", "quantity": 1, "amount": 1}]}', "not_json", "UTF-8"),
        (b"[" * 100_000, "not_json", "nested"),
        (b"\0\0\0\0\x01\x08milk\x02", "not_json", "Avro or Protobuf"),
        (b"Obj\x01\x04", "not_json", "Avro"),
        (b"\x0a\x04milk\x10\x02", "not_json", "Protobuf"),
        (with_line(amount=float("nan")), "not_json", "no NaN"),
        (with_line(amount="Infinity"), "invalid", "items[0].amount"),
        (with_line(quantity="nan"), "invalid", "items[0].quantity"),
        (with_line(quantity=1e10), "invalid", "absurd"),
        (with_line(quantity=1e9, unit_price=1e9), "invalid", "quantity × unit_price"),
        (with_line(quantity=True), "invalid", "got `bool`"),
        (with_line(item=""), "invalid", "items[0].item"),
        (with_line(item=" "), "invalid", "items[0].item"),
        (with_line(item=None), "invalid", "items[0].item"),
        (with_line(unit_price=None), "invalid", "no amount or unit_price"),
        (with_line(item="x" * 257), "too_large", "--max-name-length"),
        (with_line(item=10**300), "too_large", "digits"),
        (PLAIN | {"items": [LINE] * 10_001}, "too_large", "--max-lines"),
        (b" " * (5 << 20), "too_large", "--max-message-bytes"),
        (PLAIN | {"ts": "yesterday"}, "invalid", "'yesterday'"),
        (PLAIN | {"ts": START * 10}, "invalid", "between 1970 and 2200"),
        (PLAIN | {"ts": -1}, "invalid", "between 1970 and 2200"),
        ({"lines": []}, "invalid", "--field"),
        ([PLAIN], "invalid", "expected an object"),
        (b"null", "invalid", "expected an object"),
    ],
    ids=lambda value: str(value)[-30:],
)
def test_refusals_name_the_cause(message, reason, said):
    with pytest.raises(BadMessageError) as refusal:
        decode(message)
    assert (refusal.value.reason, said in str(refusal.value)) == (reason, True), refusal.value


def test_a_basket_of_5000_lines_is_accepted():
    assert len(decode(basket(*map(str, range(5000)))).items) == 5000


def test_a_flood_of_complaints_is_summed_up(caplog):
    now = [0]
    refusal_log = RefusalLog(lambda: now[0])
    with caplog.at_level(logging.WARNING):
        for number in range(1000):
            refusal_log.note(f"line {number}", BadMessageError("invalid", "bad"))
        now[0] = 61
        refusal_log.note("line 1000", BadMessageError("invalid", "bad"))
    assert caplog.messages[4:] == [
        "line 4 refused (invalid): bad",
        "995 more refused (invalid), and not logged one by one",
        "line 1000 refused (invalid): bad",
    ]


def test_nesting_of_any_depth_is_refused():
    for depth in range(800, 1100):
        with pytest.raises(BadMessageError):
            decode(b"[" * depth + b"]" * depth)


def test_a_message_that_breaks_the_decoder_is_refused_like_any_other():
    decoder = Mock(read=Mock(side_effect=SystemError("a fault in a library")))
    problem = Message.read(decoder, b"{}", 0, 0)[0].problem
    assert (problem.reason, "a fault in a library" in str(problem)) == ("invalid", True)

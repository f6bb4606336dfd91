"""Transforms, envelopes, and the standard message's optional fields."""

import base64
import json

import pytest

from fuimd.messages.decoder import MessageDecoder
from fuimd.messages.standard import basket_message
from fuimd.model.catalogue import Catalogue
from fuimd.model.errors import BadMessageError
from fuimd.settings.sources import make_settings
from tests.samples import START, basket, encoded

TIME = "2025-01-01T00:00:00Z"
PLAIN = basket("a", id="1", ts=TIME)


def read(message, catalogue=None, **options):
    return MessageDecoder(make_settings(**options), catalogue or Catalogue()).read(encoded(message))


@pytest.fixture
def program(tmp_path):
    def write(text, encoding="utf-8"):
        (tmp_path / "own.jq").write_text(text, encoding=encoding)
        return str(tmp_path / "own.jq")

    return write


@pytest.mark.parametrize(
    ("text", "ids"),
    [
        ("empty", []),
        ("null", []),
        (". # as it is", ["1"]),
        ("def id(x): .id = x;\r\nid(2), id(3)", ["2", "3"]),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_program_gives_no_one_or_several_baskets(program, text, ids, encoding):
    assert [each.id for each in read(PLAIN, transform=program(text, encoding))] == ids


@pytest.mark.parametrize(
    ("text", "reason", "said"),
    [
        (".id + 1", "transform", "cannot be added"),
        ('., error("no such till")', "transform", "no such till"),
        ('"stop" | halt_error', "transform", "stop"),
        ("{id}", "invalid", 'gave \'{"id":"1"}\''),
        (".items[0].amount = nan", "invalid", "no amount"),
        ("range(1e9)", "too_large", "100,000"),
    ],
)
def test_a_program_that_fails_refuses_the_whole_message(program, text, reason, said):
    with pytest.raises(BadMessageError) as refusal:
        read(PLAIN, transform=program(text))
    assert (refusal.value.reason, said in str(refusal.value)) == (reason, True), refusal.value


def event(**fields):
    return {"specversion": "1.0", "id": "e", "type": "sale", "time": TIME, **fields}


def test_cloud_events(program):
    timeless = basket("a", id="1")
    for fields in (
        {"data": timeless},
        {"data": json.dumps(timeless)},
        {"data_base64": base64.b64encode(encoded(timeless)).decode()},
    ):
        assert read(event(**fields)) == read(PLAIN)
    assert read(event()) is None
    with pytest.raises(BadMessageError, match="not base64"):
        read(event(data_base64="{}"))
    sales = program('select($envelope.type == "sale")')
    assert (read(event(data=PLAIN), transform=sales), read(event(data=PLAIN, type="x"), transform=sales)) == (
        read(PLAIN),
        [],
    )


def test_paths_may_start_at_a_cloud_event_or_at_its_data():
    whole = {"item": "data.items[].item", "id": "data.id", "ts": "time"}
    assert read(event(data=PLAIN), field=whole) == read(event(data=PLAIN), field={"id": "id"}) == read(PLAIN)


def connect(kind, value, **parameters):
    def struct(**fields):
        return {"type": "struct", "fields": [{"field": key, **each} for key, each in fields.items()]}

    field, is_time = {"name": kind, "parameters": parameters}, "ecimal" not in kind
    schema = struct(ts=field if is_time else {}, items={"items": struct(amount={} if is_time else field)})
    return {"schema": schema, "payload": basket("a", ts=value) if is_time else basket("a", amount=value)}


@pytest.mark.parametrize(
    ("kind", "value", "hours_east"),
    [
        ("org.apache.kafka.connect.data.Timestamp", START, 0),
        ("org.apache.kafka.connect.data.Date", START // 86_400_000, 1),
        ("io.debezium.time.Timestamp", START, 1),
        ("io.debezium.time.MicroTimestamp", START * 1000, 1),
        ("io.debezium.time.NanoTimestamp", START * 10**6, 1),
        ("io.debezium.time.ZonedTimestamp", TIME, 0),
    ],
)
def test_connects_times(kind, value, hours_east):
    assert read(connect(kind, value), timezone="Europe/Paris")[0].time == START - hours_east * 3_600_000


def test_connects_decimals():
    kind = "org.apache.kafka.connect.data.Decimal"
    for value, amount in (("AIc=", 1.35), ("hw==", -1.21), ("1234", -26588.24), (1.35, 1.35)):
        assert list(read(connect(kind, value, scale="2"))[0].amounts) == [amount]
    variable = connect("io.debezium.data.VariableScaleDecimal", {"scale": 1, "value": "AIc="})
    assert list(read(variable)[0].amounts) == [13.5]
    with pytest.raises(BadMessageError, match=r"items\[0\].amount"):
        read(connect(kind, "?", scale="2"))


@pytest.mark.parametrize(
    "odd", [b"[1]", b'{"a": null}', b'"soon"', b"false", b"1e999", b'"caf\xe9"', b"1.5e400"]
)
@pytest.mark.parametrize("key", [b"name", b"category", b"line", b"revision", b"cancelled"])
def test_an_optional_field_of_another_type_is_ignored(key, odd):
    extra = b'"%s": %s, ' % (key, odd)
    message = encoded(PLAIN).replace(b'"id"', extra + b'"id"').replace(b'"item"', extra + b'"item"')
    assert read(message) == read(PLAIN)


def test_an_optional_field_may_be_the_one_to_group_by():
    (grouped,) = read(PLAIN | {"revision": 3}, group_by="revision")
    assert (grouped.group, grouped.revision) == ("3", None)


@pytest.mark.parametrize(("given", "revision"), [(0, 0), ("10", 10), (2**60 + 1, 2**60 + 1), (TIME, START)])
def test_revisions_are_numbers_or_times(given, revision):
    assert read(PLAIN | {"revision": given})[0].revision == revision


def test_a_cancellation_needs_no_lines():
    for message in ({"id": 1, "cancelled": True}, {"id": 1, "cancelled": True, "items": [{"item": "a"}]}):
        assert [(each.cancelled, each.items) for each in read(message)] == [(True, [])]
    for flag, cancelled in ((TIME, True), ("Y", True), (1, True), (None, False), ("no", False), ("0", False)):
        assert read(PLAIN | {"void": flag}, field={"cancelled": "void"})[0].cancelled == cancelled


def test_names_and_categories_go_from_the_encoder_to_the_decoder():
    (sale,) = read(basket("1", "2", "3", "4"))
    words = Catalogue(names={"1": "milk", "3": "bag"}, categories={"1": "dairy", "2": "dairy", "3": "other"})
    message = basket_message(sale, words=words)
    decoder = MessageDecoder(make_settings(), Catalogue(categories={"2": "own"}, by_category=True))
    assert decoder.read(message)[0].items == ["dairy", "own", "other"]
    assert (decoder.words.names, decoder.left_out) == (words.names, {"no category": 1})
    assert read(message, Catalogue(excluded=frozenset({"bag", "dairy"})))[0].items == ["4"]

"""Messages from confluent-kafka's serializers, read by the schemas of a real registry."""

import base64
import json
import random
import ssl
import subprocess
from decimal import Decimal

import pytest
from confluent_kafka.schema_registry import Schema, SchemaReference, SchemaRegistryClient

from benchmarks.serializers import AVRO_LINE, AVRO_TIME, avro_writer, protobuf_writer, record
from fuimd.messages.decoder import MessageDecoder
from fuimd.messages.registry.protobuf import protobuf_reader
from fuimd.messages.registry.wire import RegistryDownError, WireFormat
from fuimd.model.catalogue import Catalogue
from fuimd.model.errors import BadMessageError, SettingsError
from fuimd.settings.sources import make_settings
from tests.feeds.gate import Gate
from tests.samples import START, basket, encoded, program

TIME = "2025-01-01T00:00:00Z"
PLAIN = basket("milk", "tea", amount=123.45, id="r1", ts=TIME, store="s1")


def decoder(url, **options):
    return MessageDecoder(make_settings(schema_registry=url, **options), Catalogue())


def assert_twins(registry, data, message=PLAIN, **options):
    assert decoder(registry.url, **options).read(data) == decoder(None).read(encoded(message))


def lines_of(line):
    return {"type": "array", "items": line}


@pytest.mark.parametrize("writer", [avro_writer, protobuf_writer])
def test_the_standard_shape_with_paths_and_a_transform(registry, writer, tmp_path):
    write = writer(registry.url, writer.__name__)
    free = PLAIN | basket("gift", amount=0)
    for message in (PLAIN, free, PLAIN | {"items": []}):
        assert_twins(registry, write(message), message)
    assert_twins(registry, write(PLAIN), PLAIN | {"id": "s1"}, field={"id": "store"})
    (tmp_path / "own.jq").write_text(".items |= .[:1]")
    assert_twins(registry, write(PLAIN), PLAIN | {"items": PLAIN["items"][:1]}, transform=tmp_path / "own.jq")
    assert_twins(registry, encoded(PLAIN))


@pytest.mark.parametrize(
    ("ts", "time", "amount", "money"),
    [
        ({"logicalType": "timestamp-micros"}, START * 1000, "float", 123.45),
        ({"logicalType": "timestamp-nanos"}, START * 10**6, "string", "123.45"),
        (
            {"connect.name": "io.debezium.time.MicroTimestamp"},
            START * 1000,
            {"type": "bytes", "logicalType": "decimal", "precision": 9, "scale": 2},
            Decimal("123.45"),
        ),
        (
            {},
            START,
            record("Number", scale="int", value="bytes")
            | {"connect.name": "io.debezium.data.VariableScaleDecimal"},
            {"scale": 2, "value": (12345).to_bytes(2)},
        ),
    ],
)
def test_avros_times_decimals_and_unions(registry, ts, time, amount, money):
    line = record("Line", item="string", quantity="int", amount=["null", amount])
    schema = record(
        "Basket", id="string", store="string", ts=["null", {"type": "long", **ts}], items=lines_of(line)
    )
    message = PLAIN | basket("milk", "tea", amount=money, ts=time)
    twin = PLAIN | {"ts": TIME[:-1]} if "connect.name" in ts else PLAIN  # Debezium's has no zone.
    assert_twins(registry, avro_writer(registry.url, "logical", schema)(message), twin)


def test_an_avro_schema_that_refers_to_others(registry):
    client = SchemaRegistryClient({"url": registry.url})
    client.register_schema("parts/line", Schema(json.dumps(AVRO_LINE), "AVRO"))
    text = json.dumps(record("Referring", id="string", store="string", ts=AVRO_TIME, items=lines_of("Line")))
    schema = Schema(text, "AVRO", [SchemaReference("Line", "parts/line", 1)])
    assert_twins(registry, avro_writer(registry.url, "referring", schema)(PLAIN))


def test_a_nested_protobuf_message_that_imports_others(registry):
    files = {
        "line.proto": """syntax = "proto3"; package parts; import "google/protobuf/wrappers.proto";
            message Line { string item = 1; google.protobuf.Int32Value quantity = 2; float unit_price = 3;
                           double amount = 4; repeated Line extras = 5; }""",
        "sale.proto": """syntax = "proto3"; package till; import "line.proto";
            message Other { int32 x = 1; }
            message Events { message Opened {} message Sale { enum Store { none = 0; s1 = 1; }
              string id = 1; int64 ts = 2; Store store = 3; repeated parts.Line items = 4;
              map<string, int32> tags = 5; optional int32 revision = 6; } }""",
    }
    write = protobuf_writer(registry.url, "nested", files, "till.Events.Sale")
    lines = [{"item": "milk", "quantity": 1, "unit_price": 123.45, "extras": [{}]}, PLAIN["items"][1]]
    assert_twins(registry, write(PLAIN | {"ts": START, "items": lines, "tags": {"a": 1}}))
    lines = [lines[0] | {"amount": 100}, lines[0] | {"item": "free", "amount": 0}]
    message = {"id": "r1", "store": "s1", "revision": 0, "items": lines}
    assert_twins(registry, write(message), message)


def test_a_map_that_the_registry_spells_as_entries(registry, tmp_path):
    head = 'syntax = "proto3"; package till; message Line { int32 quantity = 1; double amount = 2; }'
    sale = "message Sale { string id = 1; map<string, Line> lines = 2; map<int32, string> tags = 3; }"
    entries = """message Sale {
          string id = 1; repeated LinesEntry lines = 2; repeated .till.Sale.TagsEntry tags = 3;
          message LinesEntry { option map_entry = true; string key = 1; Line value = 2; }
          message TagsEntry {
            option map_entry = true;  // As in "option map_entry = true;".
            optional int32 key = 1; optional string value = 2;
          }
        }"""
    write = protobuf_writer(registry.url, "maps", {"sale.proto": head + sale}, "till.Sale")
    line = {"quantity": 1, "amount": 123.45}
    data = write({"id": "r1", "lines": {"milk": line, "tea": line}, "tags": {0: "s1", 7: ""}})
    schema = Schema(head + entries, "PROTOBUF")
    number = SchemaRegistryClient({"url": registry.url}).register_schema("entries", schema)
    (program := tmp_path / "sale.jq").write_text(
        '{id, store: .tags["0"], items: (.lines | to_entries | sort_by(.key) | map(.value + {item: .key}))}'
    )
    spelt_out = b"\0" + number.to_bytes(4) + data[5:]
    assert_twins(registry, spelt_out, PLAIN | {"ts": None}, transform=str(program))
    assert protobuf_reader(head + entries, {})(data[5:]) == protobuf_reader(head + sale, {})(data[5:])


def test_protobuf_imports_that_need_no_reference():
    text = """syntax = "proto3"; import "confluent/meta.proto"; import "confluent/type/decimal.proto";
        import "google/type/money.proto";
        message M { confluent.type.Decimal a = 1 [(confluent.field_meta) = {doc: "x"}];
                    google.type.Money b = 2; }"""
    data = b"\0" + b"\x0a\x06\x0a\x02\x30\x39\x18\x02" + b"\x12\x02\x10\x07"
    assert protobuf_reader(text, {})(data) == {"a": 123.45, "b": 7}


@pytest.mark.parametrize("writer", [avro_writer, protobuf_writer])
def test_a_corrupt_message_is_refused_with_the_cause(registry, writer):
    whole, reader, chance = (
        writer(registry.url, writer.__name__)(PLAIN),
        decoder(registry.url),
        random.Random(1),
    )
    for data in (whole[:-3], whole + b"\xff", whole[:3]):
        with pytest.raises(BadMessageError, match="schema id") as refusal:
            reader.read(data)
        assert refusal.value.reason == "corrupt"
    refused = 0
    for _ in range(3000):
        place = chance.randrange(5, len(whole))
        try:
            reader.read(whole[:place] + chance.randbytes(chance.randint(0, 9)) + whole[place + 1 :])
        except BadMessageError:
            refused += 1
    assert refused > 1500


def test_a_flood_of_unknown_ids_does_not_flood_the_registry(registry):
    good, chance, now = avro_writer(registry.url, "flood")(PLAIN), random.Random(2), [0]
    with Gate(registry) as gate:
        wire = WireFormat(make_settings(schema_registry=gate.url), lambda: now[0])
        for schema_id in [9999] * 1000 + [chance.randrange(2**24, 2**32) for _ in range(1000)]:
            with pytest.raises(BadMessageError, match=f"schema id {schema_id}"):
                wire.value(schema_id.to_bytes(5) + b"x")
        assert gate.requests == 20
        with pytest.raises(RegistryDownError, match="slowed"):  # A real id waits its turn.
            wire.value(good)
        now[0] += 1
        assert wire.value(good)["id"] == "r1"


@pytest.mark.parametrize("status", [500, 503, 429, 401, 403, 404, 200])
def test_a_registry_that_fails_refuses_no_message(registry, status):
    good, now = avro_writer(registry.url, "outage")(PLAIN), [0]
    with Gate(registry) as gate:
        wire, gate.status = WireFormat(make_settings(schema_registry=gate.url), lambda: now[0]), status
        for _ in range(100):
            with pytest.raises(RegistryDownError, match=f"answers {status}"):
                wire.value(good)
        assert (gate.requests, str(status) in wire.outage) == (1, True)
        gate.status, now[0] = None, 3
        assert (wire.value(good)["id"], wire.outage) == ("r1", None)
    assert wire.value(good)["id"] == "r1"
    with pytest.raises(RegistryDownError, match="cannot be reached"):
        decoder(gate.url).read(good)


def test_a_password_and_mutual_tls(registry, tmp_path):
    making = "req -x509 -newkey rsa:2048 -nodes -days 2 -subj /CN=gate -addext subjectAltName=IP:127.0.0.1"
    subprocess.run(
        [program("openssl"), *making.split(), "-keyout", "key", "-out", "ca"],
        cwd=tmp_path,
        check=True,
        capture_output=True,
    )
    both = tmp_path / "both"
    both.write_text((tmp_path / "ca").read_text() + (tmp_path / "key").read_text())
    (tmp_path / "password").write_text("pä:ss\n", encoding="utf-8")
    tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH, cafile=tmp_path / "ca")
    tls.load_cert_chain(both)
    tls.verify_mode = ssl.CERT_REQUIRED
    right = {
        "username": "me",
        "password_file": tmp_path / "password",
        "cafile": tmp_path / "ca",
        "certfile": both,
    }
    good = avro_writer(registry.url, "secured")(PLAIN)

    with Gate(
        registry, authorization="Basic " + base64.b64encode("me:pä:ss".encode()).decode(), tls=tls
    ) as gate:

        def read(**changes):
            return decoder(
                gate.url, **{f"schema_registry_{key}": each for key, each in (right | changes).items()}
            ).read(good)

        assert read()[0].id == "r1"
        for change, said in (
            ({"username": "you"}, "401"),
            ({"cafile": None}, "cafile"),
            ({"certfile": None}, "reached"),
        ):
            with pytest.raises(RegistryDownError, match=said):
                read(**change)
    with pytest.raises(SettingsError) as refusal:
        decoder("https://me:secret@127.0.0.1")
    assert "secret" not in str(refusal.value)

"""The unrolled reader against fastavro, on random schemas, values and damage."""

import random
from io import BytesIO
from itertools import count

import fastavro
import pytest

from fuimd.messages.registry.avro import unrolled_reader

PLAIN = {
    "null": lambda chance: None,
    "boolean": lambda chance: chance.random() < 0.5,
    "int": lambda chance: chance.randint(-200, 200),
    "long": lambda chance: chance.randint(-(2**61), 2**61) >> chance.randrange(60),
    "float": lambda chance: chance.randint(-99, 99) / 4,
    "double": lambda chance: chance.random(),
    "string": lambda chance: "é" * chance.choice([0, 1, 31, 32, 200]),
    "bytes": lambda chance: chance.randbytes(chance.choice([0, 63, 64])),
}


def random_type(chance, names, depth=0):
    """A schema, and a maker of its values."""
    kind = (
        chance.choice([*PLAIN, "double", "enum", *["record", "array", "union"] * 3 * (depth < 3)])
        if depth
        else "record"
    )
    if kind in PLAIN:
        return kind, lambda: PLAIN[kind](chance)
    if kind == "enum":
        return {"type": kind, "name": f"E{next(names)}", "symbols": ["a", "b"]}, lambda: chance.choice("ab")
    if kind == "record":
        parts = {
            f"f{number}": random_type(chance, names, depth + 1) for number in range(chance.randint(1, 5))
        }
        fields = [{"name": name, "type": schema} for name, (schema, _) in parts.items()]
        schema = {"type": kind, "name": f"R{next(names)}", "fields": fields}
        return schema, lambda: {name: make() for name, (_, make) in parts.items()}
    inner, make = random_type(chance, names, depth + 1)
    if kind == "array":
        sizes = [0, 1, 2, 70 if depth == 1 else 3]
        # With a field that takes up room, a damaged count cannot make fastavro loop for long.
        fields = [{"name": "on", "type": "boolean"}, {"name": "value", "type": inner}]
        items = {"type": "record", "name": f"I{next(names)}", "fields": fields}
        return {"type": kind, "items": items}, lambda: [
            {"on": True, "value": make()} for _ in range(chance.choice(sizes))
        ]
    if inner == "null" or isinstance(inner, list):
        return inner, make
    return ["null", inner], lambda: make() if chance.random() < 0.7 else None


@pytest.mark.parametrize("seed", range(4))
def test_whatever_it_reads_fastavro_reads_alike(seed):
    chance, damaged_but_read = random.Random(seed), 0
    for _ in range(40):
        given, make = random_type(chance, count())
        schema = fastavro.parse_schema(given, named_schemas=(named := {}))
        read = unrolled_reader(schema, named)
        for _ in range(20):
            fastavro.schemaless_writer(stream := BytesIO(), schema, value := make())
            data = stream.getvalue()
            assert read(data) == value
            place = chance.randint(0, len(data))
            data = data[:place] + chance.randbytes(chance.randint(0, 2)) + data[place + 1 :]
            try:
                found = read(data)
            except Exception:
                continue
            damaged_but_read += 1
            stream = BytesIO(data)
            assert repr(found) == repr(fastavro.schemaless_reader(stream, schema))
            assert stream.tell() == len(data)
    assert damaged_but_read > 20


@pytest.mark.parametrize("kind", ["Node", ["null", "Node"], {"type": "map", "values": "int"}])
def test_unusual_schemas_are_left_to_fastavro(kind):
    given = {"type": "record", "name": "Node", "fields": [{"name": "next", "type": kind}]}
    assert unrolled_reader(fastavro.parse_schema(given, named_schemas=(named := {})), named) is None

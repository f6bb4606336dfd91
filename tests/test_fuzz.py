"""Mutated input gives a result or a clear error. Seeded; `--long` runs far more of it."""

import contextlib
import json
import math
import random

import pytest

import fuimd
from fuimd.daemon.job_topics import Topics
from fuimd.engine.factory import EngineFactory
from fuimd.engine.inline import InlineEngine
from fuimd.engine.window_rules import WindowRules
from fuimd.kafka.clients import Clients
from fuimd.messages.message import Message
from fuimd.model.catalogue import Catalogue
from fuimd.model.records import split_result
from fuimd.settings.schema import SPECS, variable
from fuimd.settings.sources import load_settings, make_settings
from tests.samples import encoded, shop

ODD_VALUES = [
    None,
    True,
    "",
    " ",
    0,
    -1,
    1e-320,
    1e308,
    -1e12,
    10**30,
    10**400,
    "NaN",
    "-inf",
    "1e999",
    "null",
    "²",
    "٣",
    "\0",
    "\ud800",
    "a" * 300,
    [],
    {},
    [[]],
    [None],
    {"a": {}},
    "0001-01-01T00:00:00+23:59",
    "9999-12-31T23:59:59-23:59",
    "2025-02-30",
    "1" * 5000,
    "7d",
    "0s",
    "1e9d",
    "100%",
    "a=b",
    "=",
    "x[].y[]",
    "../..",
    ":",
    "[::1]:0",
    0.5,
    7,
]
ODD_BYTES = [
    b"\0",
    b"\xff",
    b'"',
    b"\\",
    b"\\ud800",
    b"{",
    b"]",
    b"[[[[",
    b"\n",
    b"\r",
    b"=",
    b"-",
    b"e99",
    b"\xef\xbb\xbf",
]


def mutate_value(value, chance):
    if isinstance(value, dict | list) and value and chance.random() < 0.85:
        copy = value.copy()
        key = chance.choice(list(copy) if isinstance(copy, dict) else range(len(copy)))
        if chance.random() < 0.1:
            del copy[key]
        else:
            copy[key] = mutate_value(copy[key], chance)
        return copy
    return chance.choice(ODD_VALUES)


def mutate_bytes(data, chance):
    for _ in range(chance.randint(1, 3)):
        start = chance.randint(0, len(data))
        data = (
            data[:start]
            + chance.choice([*ODD_BYTES, b"", chance.randbytes(2)])
            + data[start + chance.randint(0, 4) :]
        )
    return data


@pytest.mark.parametrize(
    "options",
    [
        {"window": 20, "every": 50},
        {"window": "1h", "every": "30m", "group_by": "store", "timezone": "Asia/Tokyo"},
        {"window": 20, "every": "1h", "group_by": "till", "field": {"item": "items[].item", "ts": "ts"}},
    ],
)
def test_messages_through_the_engine(options, long_run):
    chance, count = random.Random(5), 300_000 if long_run else 3000
    factory = EngineFactory(make_settings(min_baskets=1, top_k=5, **options), Catalogue())
    engine, rounds = InlineEngine(factory), 0
    for offset, message in enumerate(shop(count, stores=3, step=10_000)):
        message = message | {"till": 1}
        message = {"schema": {}, "payload": message} if chance.random() < 0.1 else message
        data = json.dumps(mutate_value(message, chance) if chance.random() < 0.6 else message).encode()
        data = mutate_bytes(data, chance) if chance.random() < 0.3 else data
        (decoded,) = Message.read(factory.decoder, data, 0, offset)
        for output in engine.push(decoded):
            if isinstance(output, fuimd.Round):
                rounds += 1
                assert math.isfinite(json.loads(split_result(output, 10**6)[0])["total_utility"])
        assert "the decoder failed" not in str(decoded.problem)
    list(engine.finish())
    assert rounds > 5
    assert engine.pipeline.outcomes.total() == count


def test_configuration(tmp_path, long_run):
    chance, path, accepted = random.Random(6), tmp_path / "fuimd.toml", 0
    valid = b'version = 1\nwindow = "7d"\ntop_k = 20\nexclude = ["bag"]\n[field]\nitem = "lines[].sku"\n'
    tries = 200_000 if long_run else 1500
    for _ in range(tries):
        name, value = chance.choice(list(SPECS)), chance.choice(ODD_VALUES)
        data, flags, environment = valid, {}, {}
        match chance.randrange(4):
            case 0:
                data = mutate_bytes(valid, chance)
            case 1:
                data = name.encode() + b" = " + encoded(value if value is not None else "") + b"\n"
            case 2:
                flags[name] = [str(value)] if SPECS[name].repeated else str(value)
            case 3:
                environment[variable(name)] = str(value)
        path.write_bytes(data)
        with contextlib.suppress(fuimd.SettingsError):
            settings = load_settings(flags, environment, str(path))
            for check in (WindowRules.of, Topics.of, Clients):
                check(settings)
            settings.limits(streaming=True)
            if not settings.scheduler:
                EngineFactory(settings, Catalogue())
            accepted += 1
    assert 0 < accepted < tries

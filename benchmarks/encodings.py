"""The daemon's intake of the same baskets as JSON, Avro and Protobuf, and through a transform."""

import itertools
import json
import logging
import statistics
import tempfile
import time
from pathlib import Path

from benchmarks.feed import factory_of, years
from benchmarks.intake_rate import rates
from benchmarks.report import Table
from benchmarks.serializers import avro_writer, protobuf_writer
from benchmarks.workloads import Workloads
from deploy.kafka.broker import Broker
from deploy.kafka.registry import Registry
from fuimd.engine.warm import warm_up_engine
from fuimd.kafka.clients import Clients
from fuimd.kafka.writing import send_all
from fuimd.messages.standard import basket_message

_BASKETS = 100_000
_TURNS = 3
_PROGRAM = "{id, ts, store, items: [.items[] | {item, quantity, amount}]}"


def run(workloads: Workloads) -> None:
    logging.getLogger("fuimd").setLevel(logging.ERROR)
    warm_up_engine()
    messages = [basket_message(each) for each in itertools.islice(years(), _BASKETS)]
    with (
        tempfile.TemporaryDirectory() as name,
        Broker(Path(name)) as broker,
        Registry(Path(name)) as registry,
    ):
        clients = Clients(factory_of(bootstrap_servers=broker.address).settings)
        send_all(clients, "json", ((None, each) for each in messages))
        send_all(clients, "revised", ((None, b'{"revision":1,' + each[1:]) for each in messages))
        for topic, writer in (("avro", avro_writer), ("protobuf", protobuf_writer)):
            write = writer(registry.url, topic)
            send_all(clients, topic, [(None, write(json.loads(each))) for each in messages])
        (program := Path(name, "program.jq")).write_text(_PROGRAM)
        feeds = {
            "JSON": {"input_topic": "json"},
            "Avro": {"input_topic": "avro", "schema_registry": registry.url},
            "Protobuf": {"input_topic": "protobuf", "schema_registry": registry.url},
            "JSON with a revision": {"input_topic": "revised"},
            "JSON through a short transform": {"input_topic": "json", "transform": str(program)},
        }
        groups = (f"g{number}" for number in itertools.count())

        def rate(options: dict[str, str]) -> float:
            baskets = _BASKETS // 5 if "transform" in options else _BASKETS
            job = {"bootstrap_servers": broker.address, "group_id": next(groups), **options}
            return rates(baskets, job, time.process_time)[0]

        turns = [list(map(rate, feeds.values())) for _ in range(_TURNS)]
    table = Table("Intake by encoding", "messages", "baskets a CPU second", "ratio to JSON", "its range")
    for index, title in enumerate(feeds):
        ratios = [turn[index] / turn[0] for turn in turns]
        median = statistics.median(turn[index] for turn in turns)
        table.row(title, median, statistics.median(ratios), f"{min(ratios):.2f} to {max(ratios):.2f}")

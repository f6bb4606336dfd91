"""The simulation's cases on a real broker, so that the one in memory stays honest."""

import contextlib
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import count, islice

from confluent_kafka import Producer

from fuimd.daemon.status import Status
from fuimd.daemon.supervisor import Daemon
from fuimd.engine.factory import EngineFactory
from fuimd.model.catalogue import Catalogue
from fuimd.monitor.board import Board
from tests.daemon.harness import by_key, wait_for
from tests.simulation import laws
from tests.simulation.cases import calm, draw
from tests.simulation.world import World, settings_of, value_of


def is_comparable(case):
    """A backlog's rounds do not hang on timing, unless some are skipped."""
    is_plain = case.encoding == "json" and case.may_use_window_log and not case.input_from
    return is_plain and case.options["every_round"] and not case.is_live and len(case.messages) < 300


@contextlib.contextmanager
def running(job, case):
    names = {"group_id": job.name, "input_topic": job.input, "output_topic": job.output}
    settings = settings_of(case.options | names | {"bootstrap_servers": job.config["bootstrap.servers"]})
    factory, stop = EngineFactory(settings, Catalogue(), has_log=True), threading.Event()
    with ThreadPoolExecutor(1) as pool:
        daemon = pool.submit(Daemon(factory, Status(), Board(factory)).run, stop)
        try:
            yield
        finally:
            stop.set()
        daemon.result()


def run_for_real(job, case, expected):
    """With a restart after the first round, and the input trimmed."""
    producer = Producer(job.config | {"enable.idempotence": True})
    for index, each in enumerate(case.messages):
        producer.produce(job.input, value_of(case, index), each.key, each.partition, timestamp=each.arrival)
    assert producer.flush(60) == 0
    with running(job, case):
        wait_for(job.rounds, "the first round", pause=0.3)
    job.delete_consumed_input()
    with running(job, case):
        wait_for(
            lambda: len(job.rounds()) >= expected and job.has_committed_its_input(), "the rounds", pause=0.5
        )
    places = (
        (int(each["source-partition"]), int(each["source-offset"]), each["reason"])
        for _, each in job.dead_letters()
    )
    return by_key(job.rounds()), by_key(job.alerts()), sorted(places)


def test_twenty_cases_agree(new_job, monkeypatch):
    for name in ("freeze", "set_threshold"):
        monkeypatch.setattr(f"gc.{name}", lambda *_: None)
    cases = (
        replace(calm(case), options=case.options | {"idle_timeout": "2s"}) for case in map(draw, count())
    )
    worlds = (World(case).run() for case in cases if is_comparable(case))
    worlds = list(islice((each for each in worlds if laws.published(each)[0]), 20))
    expected = []
    for world in worlds:
        records, letters = laws.published(world)
        rounds = [each for each in records if each["type"] == "round"]
        expected.append((rounds, by_key(each for commit in world.commits for each in commit.alerts), letters))
    jobs = [new_job(each.case.partitions, create_input=False) for each in worlds]
    for job in jobs:  # The sales are old, and so are their records.
        job.create(job.input, job.partitions, {"retention.ms": "-1"})
    with ThreadPoolExecutor(5) as pool:
        found = pool.map(
            run_for_real, jobs, (each.case for each in worlds), (len(each[0]) for each in expected)
        )
        assert [
            each.case.seed
            for each, ours, theirs in zip(worlds, found, expected, strict=True)
            if ours != theirs
        ] == []
    assert sum(len(letters) for *_, letters in expected) > 10
    assert {each.case.partitions for each in worlds} >= {1, 2, 3}

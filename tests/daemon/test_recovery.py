import json
import threading
from collections import Counter
from unittest.mock import Mock

import pytest
from confluent_kafka import Producer, TopicPartition
from kafka import KafkaProducer
from kafka.producer.transaction_manager import TransactionalRequestResult, TransactionManager

from fuimd import service
from fuimd.daemon.stored import checkpoint
from fuimd.settings.sources import make_settings
from tests.alerts.test_detector import planted, season
from tests.daemon.harness import wait_for
from tests.daemon.test_run import BY_COUNT, BY_TIME
from tests.samples import basket, rows, shop


def run_until(job, rounds, *options):
    daemon = job.start(*options, "--every-round")
    job.wait_for_rounds(rounds)
    assert daemon.stop() == 0
    return daemon


def test_alerts_keep_their_id_across_a_restart(new_job, replay):
    job, stream = new_job(), list(season(20, planted({"p1": 1, "p2": 1}, range(12, 15))))
    options = ["--window", "2d", "--every", "1d", "--min-utility", "0.3%"]
    job.send(stream[:5700])
    run_until(job, 14, *options)
    assert [each["state"] for each in job.alerts()] == ["emerging"]
    job.send(stream[5700:])
    daemon = run_until(job, 19, *options)
    assert "recovered shard all" in daemon.log
    assert job.alerts() == [each for each in replay(stream, options) if each["type"] == "alert"]
    assert len(job.alerts()) == 2


@pytest.mark.parametrize(
    ("before", "after", "said"),
    [
        (BY_TIME, ["--window", "5h", "--every", "2h", "--min-utility", "2%"], "window 2h -> 5h"),
        (BY_TIME, [*BY_TIME, "--membership", "crisp"], "membership"),
        (BY_COUNT, ["--window", "400", "--every", "50", "--min-utility", "2%"], "window 100 -> 400"),
    ],
)
def test_changed_settings_rebuild_the_windows(new_job, replay, before, after, said):
    job, stream = new_job(), shop(910)
    job.send(stream[:610])
    count = 10 if before == BY_TIME else 12
    run_until(job, count, *before, "--baseline", "off")
    job.send(stream[610:])
    last_end = job.rounds()[-1]["window"]["end"]
    after = [*after, "--baseline", "off"]
    expected = [
        each for each in replay(stream, after) if last_end < each["window"]["end"] <= "2025-01-01T15:00:00Z"
    ]
    daemon = run_until(job, count + len(expected), *after, *["--reread"] * ("window" in said))
    assert [each | {"round": 0} for each in job.rounds()[count:]] == [
        each | {"round": 0} for each in expected
    ]
    assert "settings changed since the checkpoint" in daemon.log
    assert said in daemon.log


def test_input_that_retention_removed_unread_is_said_and_marks_the_rounds(new_job):
    job, stream = new_job(), shop(430)
    job.send(stream[:250])
    run_until(job, 4, *BY_TIME)
    job.send(stream[250:])
    for deletion in job.admin.delete_records([TopicPartition(job.input, 0, 270)]).values():
        deletion.result(30)
    daemon = run_until(job, 7, *BY_TIME)
    assert "ERROR input lost: retention removed offsets 250 to 269" in daemon.log
    assert [(each["baskets"], each["window"]["full"]) for each in job.rounds()[3:]] == [
        (120, True), (100, False), (100, False), (120, True),
    ]  # fmt: skip


def test_a_topic_recreated_under_a_running_daemon_continues_the_windows(new_job, replay):
    job, stream = new_job(), shop(250)
    job.send(stream[:100])
    daemon = job.start(*BY_COUNT, "--every-round")
    job.wait_for_rounds(2)
    job.recreate_input()
    job.send(stream[100:])
    assert job.wait_for_rounds(5) == replay(stream, BY_COUNT)
    assert "was recreated" in daemon.log
    assert daemon.metric("fuimd_input_losses_total") == 1


def test_a_checkpoint_from_a_newer_version_is_refused(new_job):
    job = new_job()
    job.create(f"{job.name}.checkpoints", config={"cleanup.policy": "compact"})
    producer = Producer(job.config)
    producer.produce(
        f"{job.name}.checkpoints", json.dumps({"version": checkpoint.VERSION + 1}), f"{job.input}/all/0"
    )
    producer.flush()
    daemon = job.start()
    assert daemon.process.wait(180) == 4
    assert "from a newer fuimd" in daemon.log.splitlines()[-1]


def test_two_jobs_in_one_group_keep_apart(new_job):
    jobs = [new_job(), new_job()]
    daemons = [
        job.start(*BY_COUNT, "--every-round", "--group-id", jobs[0].name).wait_until_ready() for job in jobs
    ]
    for job in jobs:
        job.send(shop(150))
    assert jobs[0].wait_for_rounds(3) == jobs[1].wait_for_rounds(3)
    assert not any("input lost" in each.log or "fenced" in each.log for each in daemons)


def test_state_that_is_larger_than_one_record(new_job, replay):
    job, options = new_job(), ["--window", "3000", "--every", "1500", "--min-utility", "1%"]
    stream = [each | {"store": f"{number % 30}" * 100} for number, each in enumerate(shop(4500))]
    for name in ("checkpoints", "windows"):
        job.create(f"{job.name}.{name}", config={"cleanup.policy": "compact", "max.message.bytes": "6000"})
    job.send(stream[:3000])
    run_until(job, 2, *options)
    job.delete_consumed_input()
    job.send(stream[3000:])
    run_until(job, 3, *options)
    assert job.rounds() == replay(stream, options)
    for name in ("checkpoints", "windows"):
        assert any(record.key().endswith(b"/1") for record in job.read(f"{job.name}.{name}"))


def test_a_long_search_keeps_the_membership_and_yields_to_sigterm(new_job):
    job, endless = new_job(), [basket(*map(str, range(300)))] * 3
    job.send(endless)
    daemon = job.start(
        "--window", "3", "--every", "3", "--max-length", "9", "--time-budget", "6s", "--stop-timeout", "3s",
        "--kafka-option", "max_poll_interval_ms=3500",
    )  # fmt: skip
    assert job.wait_for_rounds(1)[0]["incomplete_reason"] == "time_budget"
    job.send(endless)
    wait_for(lambda: daemon.metric("fuimd_messages_total") == 6, "the next round to start")
    assert daemon.stop() == 0
    assert len(job.rounds()) == 1
    assert "passed --time-budget" in daemon.log
    assert "fenced" not in daemon.log
    assert "transaction failed" not in daemon.log


@pytest.mark.parametrize(
    "fault", ["send fails", "commit does nothing", "commit hangs", "commit raises once done"]
)
def test_a_client_that_misreports_a_transaction_loses_and_repeats_nothing(
    new_job, replay, monkeypatch, fault
):
    calls, send, commit = Counter(), KafkaProducer.send, TransactionManager.begin_commit

    def faulty_send(self, topic, *arguments):
        calls[topic] += 1
        if fault == "send fails" and topic == job.output and calls[topic] == 2:
            return Mock(get=Mock(side_effect=OSError("batch expired")))
        return send(self, topic, *arguments)

    def faulty_commit(self):
        calls["commit"] += 1
        if calls["commit"] != 3 or fault == "send fails":
            return commit(self)
        result = TransactionalRequestResult()
        if fault == "commit does nothing":
            result.done()
        elif fault == "commit raises once done":
            # Waiting here would be too early: the caller has yet to wake the sender.
            real = commit(self)

            def wait(timeout_ms):
                if real.wait(timeout_ms):
                    raise OSError("connection lost")
                return False

            result.wait = wait
        return result

    monkeypatch.setattr(KafkaProducer, "send", faulty_send)
    monkeypatch.setattr(TransactionManager, "begin_commit", faulty_commit)
    monkeypatch.setattr("fuimd.daemon.stored.checkpoint_log._READ_SECONDS", 2)
    monkeypatch.setattr("fuimd.daemon.writer.TRANSACTION_SECONDS", 3)
    job, stream, stop = new_job(), shop(250), threading.Event()
    job.send(stream)
    names = [each[2:].replace("-", "_") for each in (job.arguments + BY_COUNT)[::2]]
    options = dict(zip(names, (job.arguments + BY_COUNT)[1::2], strict=True))
    settings = make_settings(**options, every_round=True, http="127.0.0.1:0")
    daemon = service.start(settings, stop)
    try:
        found = job.wait_for_rounds(5)
    finally:
        assert service.wait_for_stop(daemon, stop, settings) == 0
    assert list(map(rows, found)) == list(map(rows, replay(stream, BY_COUNT)))
    assert calls[job.output] == (5 if fault == "commit raises once done" else 6)

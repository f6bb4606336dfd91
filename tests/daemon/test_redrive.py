"""`fuimd redrive` on a real broker, with letters from a real daemon and letters as 0.2.0 wrote them."""

import json
import subprocess
import sys

import pytest
from confluent_kafka import Producer

from fuimd.kafka import receipts, workarounds
from tests.daemon.harness import wait_for
from tests.samples import START, basket, encoded, shop

BY_COUNT = ["--window", "100", "--every", "1", "--every-round"]
BY_TIME = ["--window", "2h", "--every", "1h", "--every-round"]
TEA = encoded(basket("tea"))
DAY = 86_400_000


@pytest.fixture
def job(new_job):
    """A job with two input partitions, whose other topics exist as if it had run."""
    made = new_job(2)
    made.letters = f"{made.output}.dead-letters"
    made.create(made.letters, 2)
    made.create(f"{made.name}.checkpoints", config={"cleanup.policy": "compact"})
    return made


@pytest.fixture
def redrive(cli, job):
    def run(*options, code=0):
        done = cli("redrive", *job.arguments, *options)
        assert done.code == code, done.err
        return done.out if code == 0 else done.err

    return run


def letter(job, offset, value=TEA, *, key=None, at=START, **headers):
    source = {"topic": job.input, "partition": 0, "offset": offset, "timestamp": START + offset}
    source |= {name: headers.pop(name) for name in source if name in headers}
    headers = {"reason": "invalid", "detail": "no items"} | headers
    headers |= {f"source-{name}": text for name, text in source.items()}
    named = [(f"fuimd-{name}", str(text)) for name, text in headers.items()]
    return {"value": value, "key": key, "timestamp": at, "headers": named}


def write(job, records, topic=None):
    producer = Producer(job.config)
    for record in records:
        producer.produce(topic or job.letters, **record)
    assert producer.flush(60) == 0


def sent(job):
    """The source offsets of what has come back to the input."""
    copies = [dict(each.headers())["fuimd-redriven"] for each in job.read(job.input) if each.headers()]
    return [int(each.split(b"/")[1]) for each in copies]


def test_refused_baskets_with_no_id_count_once_however_often_it_runs(job, redrive):
    def window_after_one_more(number):
        """A round follows each basket, and commits the letters so far."""
        job.send([basket("tea")], partition=0)
        return job.wait_for_rounds(number)[number - 1]["baskets"]

    job.send([basket("tea", "milk", "jam", "bread")] * 10 + [b"{broken"], partition=0)
    strict = job.start(*BY_COUNT, "--max-lines", "3")
    assert window_after_one_more(1) == 1
    assert strict.stop() == 0
    daemon = job.start(*BY_COUNT)

    assert redrive("--dry-run") == f"Would send 11 messages to {job.input}: 10 too_large, 1 not_json.\n"
    assert sent(job) == []
    assert redrive("--reason", "too_large").splitlines() == [
        f"Sent 10 messages to {job.input}: 10 too_large.",
        "Left 1 letter alone: 1 with another reason.",
    ]
    assert window_after_one_more(12) == 12

    # The broken one is refused again each time, and each run sends only its newest letter.
    for run in range(2):
        assert redrive().splitlines() == [
            f"Sent 1 message to {job.input}: 1 not_json.",
            f"Left {10 + run} letters alone: {10 + run} sent before.",
        ]
        window_after_one_more(13 + run)
    assert daemon.stop() == 0
    restarted = job.start(*BY_COUNT)  # It reads past the receipts.
    assert window_after_one_more(15) == 15
    assert restarted.metric("fuimd_messages_total", outcome="accepted") == 1
    assert (len(sent(job)), len(job.dead_letters())) == (12, 13)


def test_a_partly_refused_record_goes_back_only_where_its_other_baskets_are_retries(job, redrive, tmp_path):
    (tmp_path / "each.jq").write_text(".[]")
    options, stream = [*BY_TIME, "--transform", tmp_path / "each.jq"], shop(300)
    old, new = {"ts": stream[0]["ts"]}, {"ts": stream[-1]["ts"]}
    with_ids = [basket("tea", id="a", **new), basket("tea", id="b", **old)]
    without_ids, all_late = [basket("jam", **new), basket("jam", **old)], [basket("egg", **old)] * 2
    closing = shop(3, start=START + 301 * 60_000)  # They end a round, which commits the letters.
    job.send([*([each] for each in stream), with_ids, without_ids, all_late, closing], partition=0)
    daemon = job.start(*options, "--idle-timeout", "off")
    wait_for(lambda: len({headers["source-offset"] for _, headers in job.dead_letters()}) == 3, "the letters")

    as_if_by_count = redrive(*options, *BY_COUNT, "--dry-run")
    assert (
        "Held back 2 messages (partition 0 offset 300, partition 0 offset 301): its accepted"
        in as_if_by_count
    )
    assert redrive(*options).splitlines() == [
        f"Sent 2 messages to {job.input}: 2 late.",
        "A late basket will be late again, unless the job's --window was lengthened.",
        "Held back 1 message (partition 0 offset 301): "
        "its accepted baskets would count twice, for lack of an id or a time.",
    ]
    assert sent(job) == [300, 302]
    wait_for(lambda: daemon.metric("fuimd_messages_total", outcome="late") == 7, "the second refusals")
    assert daemon.metric("fuimd_messages_total", outcome="accepted") == 305
    assert daemon.metric("fuimd_messages_total", outcome="duplicate") == 1


def test_both_forms_of_letter_for_a_record_of_several_baskets(job, redrive, tmp_path):
    (tmp_path / "each.jq").write_text(".[]")
    pair, late = encoded([basket("tea"), basket("jam")]), {"reason": "late", "detail": "too old"}
    second = late | {"detail": "basket 2 of the message: too old"}
    write(job, [
        letter(job, 0, pair, baskets=2, refused=2, **late),
        letter(job, 1, pair, baskets=2, refused=1, **late),
        # 0.2.0 wrote a letter for each refused basket, and did not say how many there were.
        letter(job, 2, pair, **late), letter(job, 2, pair, **second),
        letter(job, 3, pair, **late), letter(job, 3, pair, **late),  # A mirror repeated it.
        letter(job, 4, pair, detail="no `store` field, which --group-by needs"),
        letter(job, 5, pair, reason="transform"),
        letter(job, 6, encoded([basket("tea")]), **late),
    ])  # fmt: skip
    assert "these options cannot read it" in redrive(*BY_TIME, "--dry-run")
    assert "Held back 3 messages" in redrive(*BY_TIME, "--transform", tmp_path / "each.jq")
    assert sent(job) == [0, 2, 5, 6]


def test_a_copy_keeps_its_key_partition_time_and_order(job, redrive):
    job.input += ".small"
    job.arguments += ["--input-topic", job.input]
    job.create(job.input, 2, {"max.message.bytes": "20000"})
    write(job, [
        letter(job, 2, b"later", key=b"s1", partition=1, timestamp=START),
        letter(job, 1, b"", key=b"s2", partition=1),
        letter(job, 3, b"from a partition that is gone", partition=7),
        letter(job, 4, truncated="true"),
        letter(job, 5, b"x" * 30_000),
        letter(job, 6, topic="another-input"),
        letter(job, 7, group="another-job"),
        {"value": b"not a letter"},
    ])  # fmt: skip
    assert redrive().splitlines()[1:] == [
        "Held back 1 message (partition 0 offset 4): the letter holds only the start of the message.",
        "Held back 1 message (partition 0 offset 5): "
        "it is past the input's max.message.bytes, or --kafka-option max_request_size.",
        "Left 3 letters alone: 3 not from this job.",
    ]
    copies = [
        (each.key(), each.value(), each.partition(), each.timestamp()[1]) for each in job.read(job.input)
    ]
    assert [each for each in copies if each[0]] == [(b"s2", b"", 1, START + 1), (b"s1", b"later", 1, START)]
    assert [each[1] for each in copies if not each[0]] == [b"from a partition that is gone"]


def test_letters_are_chosen_by_when_they_were_refused(job, redrive):
    write(job, [letter(job, day, at=START + day * DAY) for day in range(5)])
    assert "3 from another time" in redrive("--from", "2025-01-02", "--to", "2025-01-03")
    assert sent(job) == [1, 2]
    redrive("--from", "2025-01-04T19:00", "--timezone", "America/New_York")
    assert sent(job) == [1, 2, 4]


def test_a_letter_is_known_at_another_offset_of_another_topic(job, redrive):
    write(job, [letter(job, 0), letter(job, 1)])
    redrive()
    job.create(copy := f"{job.name}.copy")
    write(job, [letter(job, 2), letter(job, 1), letter(job, 0), letter(job, 0, timestamp=START + DAY)], copy)
    assert "2 sent before" in redrive("--dead-letter-topic", copy)
    assert sent(job) == [0, 1, 0, 2]


def test_a_run_that_is_overtaken_stops_and_sends_nothing(job, redrive, monkeypatch):
    write(job, [letter(job, offset) for offset in range(3)])
    read = receipts.already_sent

    def read_and_be_overtaken(*arguments):
        found = read(*arguments)
        subprocess.run([sys.executable, "-m", "fuimd", "redrive", *job.arguments], check=True)
        return found

    monkeypatch.setattr(receipts, "already_sent", read_and_be_overtaken)
    assert "stopped after 0 messages, since Kafka failed or another redrive took over" in redrive(code=3)
    assert sent(job) == [0, 1, 2]


def test_runs_at_once_and_after_a_kill_send_each_letter_once(job, redrive):
    write(job, [letter(job, offset) for offset in range(3500)])
    killed_in_second_transaction = (
        "import os; from fuimd.kafka import workarounds as w; from fuimd.cli.main import main\n"
        "steps = [w.commit, lambda *_: os.kill(os.getpid(), 9)]\n"
        "w.commit = lambda *arguments: steps.pop(0)(*arguments)\n"
        "main()"
    )
    command = [sys.executable, "-c", killed_in_second_transaction, "redrive", *job.arguments]
    assert subprocess.run(command, check=False).returncode == -9
    assert sent(job) == list(range(1000))

    command = [sys.executable, "-m", "fuimd", "redrive", *job.arguments]
    rivals = [subprocess.Popen(command, stderr=subprocess.PIPE, text=True) for _ in range(3)]
    for rival in rivals:
        errors = rival.communicate(timeout=120)[1]
        assert rival.returncode == 0 or "it is safe to run this again" in errors, errors
    redrive()
    assert sent(job) == list(range(3500))


def test_a_commit_that_did_not_happen_is_not_reported_as_sent(job, redrive, monkeypatch):
    write(job, [letter(job, 0)])
    with monkeypatch.context() as patch:
        patch.setattr(workarounds, "commit", lambda producer, *_: producer.abort_transaction())
        assert "the transaction was not committed" in redrive(code=3)
    redrive()
    assert sent(job) == [0]


def test_what_stops_it_is_named(job, redrive):
    write(job, [letter(job, 0)])
    assert "--reason 'lat': expected one of not_json" in redrive("--reason", "lat", code=2)
    assert "topic typo.checkpoints does not exist" in redrive("--group-id", "typo", code=3)
    job.create(strict := f"{job.name}.strict", config={"message.timestamp.before.max.ms": str(DAY)})
    write(job, [letter(job, 0, topic=strict)])
    assert "raise its message.timestamp.before.max.ms" in redrive("--input-topic", strict, code=3)


@pytest.mark.parametrize(
    ("value", "named"), [(json.dumps({"version": 2, "sent": []}), "has version 2"), ("{", "cannot be read")]
)
def test_nothing_is_sent_past_a_receipt_that_cannot_be_read(job, redrive, value, named):
    write(job, [letter(job, 0)])
    write(job, [{"key": f"redrive:{job.input}/{job.name}/a/0", "value": value}], f"{job.name}.checkpoints")
    assert f"the receipt at {job.name}.checkpoints offset 0 {named}" in redrive(code=4)
    assert sent(job) == []

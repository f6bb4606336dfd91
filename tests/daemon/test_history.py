"""A job's history outlives its input, its settings and its group, on a real broker."""

import json

import pyarrow.compute as pc
import pyarrow.parquet as pq
from confluent_kafka import Producer

from fuimd.demo.grocery import grocery_lines, grocery_table
from fuimd.messages.standard import basket_message
from fuimd.model.units import DAY, iso_time
from tests.daemon.harness import wait_for
from tests.engine.rig import at
from tests.engine.test_changes import revised
from tests.samples import shop

A_DAY = 40
FORTNIGHT = [
    "--window",
    "14d",
    "--every",
    "1d",
    "--baseline",
    "14d",
    "--min-utility",
    "4%",
    "--max-length",
    "2",
]


def unnumbered(records):
    return [
        each | {"round": 0}
        for each in sorted(records, key=lambda each: (each["window"]["end"], each["key"] or ""))
    ]


def rounds_in(records):
    return [each for each in records if each["type"] == "round"]


def run_to_the_end(job, *options):
    daemon = job.start(*options, "--every-round", "--stop-timeout", "100s")  # Time for the last commit.
    daemon.wait_for_log("now running")
    wait_for(
        lambda: daemon.metric("fuimd_windows") and not daemon.metric("fuimd_consumer_lag_messages"), "the end"
    )
    assert daemon.stop() == 0
    wait_for(job.has_committed_its_input, "the last commit")
    return daemon


def test_no_change_of_settings_and_no_new_input_costs_a_sale(new_job, replay, cli, tmp_path):
    for name, text in (("own", "."), ("edited", ". # A comment.")):
        (tmp_path / f"{name}.jq").write_text(text)
    changes = [
        ["--transform", tmp_path / "edited.jq"],
        ["--field", "item=items[].item", "--timezone", "Europe/Paris"],
        ["--assemble", "30s"],
        ["--group-by", "store"],
        ["--window", "500", "--every", "50", "--baseline", "500"],
        "recreated",
        ["--window", "1d", "--baseline", "off"],
        [],
        ["--reread"],
    ]
    job, stream, sent = new_job(), shop(60 * A_DAY, step=DAY // A_DAY, stores=3), 30 * A_DAY + 9
    job.send(stream[:sent])
    run_to_the_end(job, *FORTNIGHT, "--transform", tmp_path / "own.jq")
    checked = cli("check", *job.arguments, *FORTNIGHT, "--group-by", "till")
    assert (checked.code, "a start would stop: --group-by till cannot be served" in checked.out) == (2, True)
    refused = job.start(*FORTNIGHT, "--group-by", "till")
    assert (refused.process.wait(180), "--reread" in refused.log) == (2, True)
    assert (
        "a start would rebuild the windows"
        in cli("check", *job.arguments, *FORTNIGHT, "--group-by", "store").out
    )
    for change in changes:
        options, published = [*FORTNIGHT, *(change if change != "recreated" else [])], len(job.rounds())
        if change == "recreated":
            job.recreate_input()
        elif change != ["--reread"]:
            job.delete_consumed_input()
        job.send(stream[sent : (sent := sent + 3 * A_DAY)])
        run_to_the_end(job, *options)
        found = unnumbered(job.rounds()[published:])
        expected = unnumbered(
            rounds_in(replay(stream[:sent], [each for each in options if each != "--reread"]))
        )
        assert len(found) >= 2, change
        assert [each for each in found if each not in expected] == [], change
    assert [(each["baskets"], each["alerting"]) for each in job.rounds()[-6:]] == [(560, "on")] * 6
    assert job.dead_letters() == []


def test_an_export_and_a_new_group_give_the_same_rounds(new_job, cli, tmp_path):
    old, new, stream = new_job(2), new_job(create_input=False), revised(1400, step=DAY // A_DAY)
    options = [*FORTNIGHT, "--group-by", "store", "--share-partitions", "yes"]
    old.send(stream[:1450])
    run_to_the_end(old, *options)
    old.delete_consumed_input()
    old.send(stream[1450:1520])
    run_to_the_end(old, *options)
    shown = cli("state", *old.arguments).out
    for words in (
        "Shard p1: a window of 14d",
        "Watermark: 2025-02-0",
        ", 0 unread",
        "Window s2: ",
        "was its last",
    ):
        assert words in shown
    export = tmp_path / "backup.jsonl"
    assert cli("state", *old.arguments, "--export", export).code == 0
    (mined,) = cli("mine", export, "--format", "json").records()
    assert mined["baskets"] == sum(
        int(line.split()[2].replace(",", "")) for line in shown.splitlines() if "Window s" in line
    )

    published = len(old.rounds())
    old.send(stream[1520:])
    run_to_the_end(old, *options)
    new.input, new.partitions = old.input, 2
    seeded = [*options, "--input-topic", old.input, "--history", export]
    assert "a start would seed" in cli("check", *new.arguments, *seeded).out
    killed = new.start(*seeded, "--every-round")
    killed.wait_for_log("seed: ")
    killed.kill()
    run_to_the_end(new, *seeded)
    export.unlink()
    run_to_the_end(new, *seeded)
    assert unnumbered(new.rounds()) == unnumbered(old.rounds()[published:]) != []
    assert new.dead_letters() == []


def test_a_damaged_record_costs_only_its_own_baskets_once_the_operator_agrees(new_job):
    job, stream = new_job(), shop(33 * A_DAY, step=DAY // A_DAY)
    job.send(stream[: 30 * A_DAY + 9])
    run_to_the_end(job, *FORTNIGHT)
    job.delete_consumed_input()
    live = {each.key(): each.value() for each in job.read(f"{job.name}.windows") if b"/chunk/" in each.key()}
    key = [each for each, value in live.items() if value][-4]
    producer = Producer(job.config)
    producer.produce(f"{job.name}.windows", live[key][:-9], key)
    producer.flush()
    job.send(stream[30 * A_DAY + 9 :])
    refused, written = job.start(*FORTNIGHT), len(job.read(f"{job.name}.checkpoints"))
    assert refused.process.wait(180) == 4
    assert "has 1 damaged chunk" in refused.log
    assert len(job.read(f"{job.name}.checkpoints")) == written
    run_to_the_end(job, *FORTNIGHT, "--accept", refused.log.split()[-1])
    last = job.rounds()[-1]
    assert (560 - 3 * A_DAY <= last["baskets"] < 560, last["window"]["full"], last["alerting"]) == (
        True,
        False,
        "on",
    )


def test_a_job_seeded_up_to_november_alerts_on_thanksgiving_as_a_replay_does(
    new_job, cli, tmp_path, long_run
):
    """The short run's history begins in September, which is all that the windows can hold."""
    first, november, end = (
        at(f"2017-{day} 00:00") for day in ("01-01" if long_run else "09-15", "11-01", "11-26")
    )
    lines = grocery_lines()
    times = pc.cast(pc.cast(lines["ts"], "timestamp[ms]"), "int64")
    for name, until in (("past", november), ("whole", end)):
        wanted = pc.and_(pc.greater_equal(times, first), pc.less(times, until))
        pq.write_table(lines.filter(wanted), tmp_path / f"{name}.parquet")
    job, options = new_job(), ["--window", "7d", "--every", "1d"]
    job.send(basket_message(each) for each in grocery_table() if november - 3 * DAY <= each.time < end)
    run_to_the_end(job, *options, "--history", tmp_path / "past.parquet")
    replayed = cli("replay", tmp_path / "whole.parquet", *options, "--format", "json").records()

    def thanksgiving(alerts):
        wanted = (each for each in alerts if "2017-11-12" <= each["window"]["end"] < "2017-11-25")
        return [
            (each["window"], each["items"], each["summary"]) for each in wanted if each["state"] == "emerging"
        ]

    assert thanksgiving(job.alerts()) == thanksgiving(each for each in replayed if each["type"] == "alert")
    assert any("CRANBERR" in json.dumps(each).upper() for each in thanksgiving(job.alerts()))
    assert {each["alerting"] for each in job.rounds()} == {"on"}
    assert min(each["window"]["end"] for each in job.rounds() + job.alerts()) == iso_time(november)

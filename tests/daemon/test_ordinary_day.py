"""What happens to a real chain's feed, on a real broker. No good basket may be lost."""

import json
import random
import time
import zlib
from functools import partial

import pytest
from confluent_kafka import Producer

from fuimd.model.units import DAY, MINUTE, SECOND, iso_time
from tests.daemon.harness import by_key, wait_for
from tests.daemon.test_recovery import run_until
from tests.daemon.test_run import BY_TIME
from tests.samples import START, basket, encoded, shop

WEEKLY = ["--window", "7d", "--every", "1d", "--min-utility", "5%"]


def now():
    return time.time_ns() // 1_000_000


def sold(store, at):
    return basket("tea", id=str(at), ts=iso_time(at), store=store)


def test_a_restart_with_a_shorter_step_resumes_after_the_last_published_end(new_job):
    job = new_job()
    job.send(shop(2 * 144 + 2, step=10 * MINUTE))
    run_until(job, 2, *WEEKLY)
    job.send(shop(100, step=SECOND, start=START + 2 * DAY + 11 * MINUTE))
    job.start("--window", "1h", "--every", "10s", "--every-round")
    found = job.wait_for_rounds(2 + 72)[2:74]
    assert [each["window"]["end"] for each in found] == [
        iso_time(START + 2 * DAY + n * 10_000) for n in range(1, 73)
    ]
    assert (found[-1]["baskets"], job.dead_letters()) == (6 + 60, [])


@pytest.mark.parametrize("grouping", [[], ["--group-by", "store"]])
def test_three_baskets_a_month_ahead_are_set_aside_and_no_other(new_job, replay, grouping):
    job, good = new_job(2), shop(1500, step=10 * MINUTE, stores=8)
    wrong = [sold("s1", START + 33 * DAY + number) for number in range(3)]
    job.send([*good[:400], *wrong, *good[400:]])
    daemon = job.start(*WEEKLY, *grouping, "--every-round")
    expected = by_key(each for each in replay(good, [*WEEKLY, *grouping]) if each["round"] <= 10)
    assert by_key(job.wait_for_rounds(len(expected))) == expected
    assert [(value, each["reason"]) for value, each in job.dead_letters()] == [
        (encoded(each), "wrong_clock") for each in wrong
    ]
    assert daemon.metric("fuimd_messages_total", outcome="late") == 0


def test_a_refusal_stands_after_a_restart_with_another_baseline(new_job):
    job, options = new_job(), ["--window", "2m", "--every", "1m", "--min-utility", "5%"]
    daemon = job.start(*options, "--baseline", "10m").wait_until_ready()
    started = now()
    job.send(shop(400, step=SECOND, start=started - 400 * SECOND))
    wait_for(lambda: daemon.metric("fuimd_messages_total") == 400, "the baskets")
    ahead = now() + 10 * MINUTE + 8 * SECOND
    job.send([each | {"id": "x"} for each in shop(3, step=1, start=ahead)])
    wait_for(lambda: len(job.dead_letters()) == 3, "the refusals")
    assert daemon.stop() == 0
    wait_for(lambda: now() > ahead + 3 - 10 * MINUTE, "the wall clock to come near enough")
    daemon = job.start(*options, "--baseline", "20m").wait_until_ready()
    held = wait_for(
        lambda: daemon.metric("fuimd_window_baskets") + daemon.metric("fuimd_baseline_baskets"), "sizes"
    )
    assert (held, len(job.dead_letters())) == (400, 3)
    assert daemon.metric("fuimd_event_time_lag_seconds") > -5


def test_time_waits_for_another_producers_open_transaction(new_job):
    job, stream = new_job(), shop(100, step=100)
    job.send(stream[:15])
    daemon = job.start("--window", "1s", "--every", "1s", "--grace", "0", "--every-round")
    till = Producer(job.config | {"transactional.id": job.name + "-till", "transaction.timeout.ms": 300_000})
    till.init_transactions(60)
    till.begin_transaction()
    till.produce(job.input, encoded(stream[15]))
    till.flush()
    job.send(stream[16:])
    wait_for(lambda: daemon.metric("fuimd_consumer_lag_messages") == 85, "the lag to show them")
    time.sleep(4)
    assert len(job.wait_for_rounds(1)) == 1
    till.commit_transaction(60)
    assert [each["baskets"] for each in job.wait_for_rounds(10)[:10]] == [10] * 10
    assert job.dead_letters() == []


@pytest.mark.parametrize("grouping", [[], ["--group-by", "store"]], ids=["one window", "shared partitions"])
def test_when_a_partition_is_added_the_windows_stay_and_no_number_repeats(new_job, replay, grouping):
    job, stream, options = new_job(2), shop(930, stores=8), [*BY_TIME, *grouping]
    job.send(stream[:450])
    daemon = job.start(*options, "--every-round")
    wait_for(lambda: sum(job.committed().values()) == 450, "the commit")
    assert daemon.metric("fuimd_partitions_shared") == bool(grouping)
    job.delete_consumed_input()
    job.add_partitions(3)
    wait_for(lambda: 'lag_messages{partition="2"}' in daemon.get("/metrics")[1], "the new partition")
    job.send(stream[450:])
    expected = by_key(each for each in replay(stream, options) if each["round"] <= 15)
    assert by_key(job.wait_for_rounds(len(expected))) == expected
    assert job.dead_letters() == []
    if grouping:
        # The shards' own logs are deleted, once one log has all their baskets.
        def shards():
            last = {record.key(): record.value() for record in job.read(f"{job.name}.windows")}
            return {key.split(b"/")[2] for key, value in last.items() if value}

        wait_for(lambda: shards() == {b"all"}, "the old logs to go")
    else:
        assert daemon.metric("fuimd_recoveries_total") == 0


def test_a_store_that_is_offline_for_a_day_is_named_and_then_waited_for_or_counted_late(new_job):
    day = [START + number * 10 * MINUTE for number in range(144)]

    def sales(stores, *days):
        return [sold(store, at + each * DAY) for each in days for at in day for store in stores]

    jobs, options = [new_job(), new_job()], ["--window", "1d", "--every", "1d", "--group-by", "store"]
    daemons = [
        jobs[0].start(*options, "--every-round"),
        jobs[1].start(*options, "--every-round", "--wait-for-store", "2d"),
    ]
    for job, daemon in zip(jobs, daemons, strict=True):
        job.send([*sales("abx", 0), *sales("ab", 1), *sales("ab", 2)[:50]])
        wait_for(
            partial(daemon.metric, "fuimd_store_trouble_seconds", store="x", trouble="silent"), "its name"
        )
        assert [each["store"] for each in json.loads(daemon.get("/api/status")[1])["stores"]] == ["x"]
        job.send([*sales("x", 1), *sales("x", 2)[:25], *sales("abx", 2)[75:], *sales("abx", 3)[:30]])
    found = [
        [(each["baskets"], each["late"]) for each in job.wait_for_rounds(9) if each["key"] == "x"]
        for job in jobs
    ]
    assert found == [[(144, 0), (0, 0), (144, 144)], [(144, 0)] * 3]
    assert jobs[1].dead_letters() == []


def test_with_the_idle_timeout_off_a_stall_closes_no_round(new_job):
    job, stream = new_job(), shop(55, step=100)
    job.send(stream[:15])
    job.start("--window", "1s", "--every", "1s", "--grace", "0", "--every-round", "--idle-timeout", "off")
    job.wait_for_rounds(1)
    time.sleep(6.5)
    job.send(stream[15:])
    assert [each["baskets"] for each in job.wait_for_rounds(5)] == [10] * 5


def test_orders_on_five_partitions_that_are_updated_days_later_are_all_in_their_rounds(new_job):
    job, chance, timed = new_job(5), random.Random(0), []
    for number, each in enumerate(shop(2400, step=DAY // 100, stores=4)):
        time = START + number * DAY // 100
        timed += [(time + bool(n) * chance.randrange(DAY, 4 * DAY), each | {"revision": n}) for n in range(3)]
    timed += [(START + 30 * DAY, sold(f"s{n}", START + 30 * DAY + n) | {"id": f"r{n}0000"}) for n in range(4)]
    for partition in range(5):
        ordered = (each for _, each in sorted(timed, key=lambda each: each[0]))
        job.send([each for each in ordered if zlib.crc32(each["id"].encode()) % 5 == partition], partition)
    job.start("--window", "1d", "--every", "1d", "--baseline", "4d", "--every-round")
    assert [each["baskets"] for each in job.wait_for_rounds(24)[:24]] == [100] * 24
    assert job.dead_letters() == []


def test_a_message_of_300_late_baskets_gives_one_dead_letter(new_job, tmp_path):
    (tmp_path / "split.jq").write_text(".[]")
    job, stream = new_job(), shop(400)
    job.send([stream[:200], shop(300, start=START - 9 * DAY), stream[200:]])
    daemon = job.start(*BY_TIME, "--transform", tmp_path / "split.jq", "--every-round")
    job.wait_for_rounds(6)
    ((_, letter),) = job.dead_letters()
    assert (letter["reason"], letter["baskets"], letter["refused"]) == ("late", "300", "300")
    wait_for(lambda: daemon.metric("fuimd_messages_total", outcome="late") == 300, "each basket's outcome")

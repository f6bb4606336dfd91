import random

import pytest

import fuimd
from fuimd.engine.stages import merge
from fuimd.model.units import DAY, iso_time
from tests.engine.rig import Rig
from tests.samples import START, shop

MORNING = ["10:05", "10:10", "10:20"]


def test_a_partition_with_unread_records_is_waited_for_however_long():
    rig = Rig(2)
    rig.stalled = {1}
    rig.append("10:06", partition=1)
    rig.send(*MORNING, "10:31", "10:45", "11:00", "11:15")
    rig.wait("10m")
    assert rig.rounds == []
    rig.stalled = set()
    rig.wait("8s")
    assert rig.seen()[0] == ("10:30", ["10:05", "10:06", "10:10", "10:20"])


def test_an_empty_partition_holds_rounds_up_only_until_it_is_idle():
    rig = Rig(2)
    rig.send(*MORNING, "10:31")
    rig.wait("4s")
    assert rig.rounds == []
    rig.wait("2s")
    assert rig.seen() == [("10:30", MORNING)]


def test_a_feed_that_wakes_gives_every_partition_time_to_start():
    rig = Rig(2)
    rig.wait("1m")
    rig.send(*MORNING, "10:31", "10:45", "11:00", "11:15", "11:30")
    rig.wait("1s")
    rig.send("10:06", partition=1)
    rig.wait("8s")
    assert rig.seen()[0] == ("10:30", ["10:05", "10:06", "10:10", "10:20"])


def test_a_partition_that_trickles_old_baskets_does_not_hold_the_feed_back():
    rig = Rig(2)
    rig.send(*MORNING, "10:31", "10:32", "10:33")
    for minute in range(10, 20):
        rig.send(f"02-27 10:{minute}", partition=1)
        rig.wait("2s")
    assert rig.stream.merge.positions()[0] >= 4


def test_a_basket_from_next_year_does_not_block_its_partition():
    rig = Rig(2)
    rig.append("10:01", "2026-03-01 10:00", b"bad", b"bad", "10:11", "10:21", "10:31", partition=0)
    rig.append(*MORNING, "10:32", "10:45", "11:00", "11:15", "11:30", "11:45", partition=1)
    rig.wait("8s")
    assert rig.seen()[0] == ("10:30", ["10:01", "10:05", "10:10", "10:11", "10:20", "10:21"])
    assert [reason for _, _, reason in rig.letters] == ["not_json", "not_json", "wrong_clock"]


def test_a_partition_that_runs_ahead_is_held_back_in_bounded_memory():
    rig = Rig(2)
    rig.stalled = {1}
    rig.append("10:00", partition=1)
    rig.append(*shop(3 * merge.MAX_ROWS))
    rig.wait("1m")
    assert len(rig.stream.merge.buffers[0].rows) == merge.MAX_ROWS


def messy(seed):
    """A feed with retries, disorder, late baskets, wrong clocks and garbage."""
    chance, stream = random.Random(seed), []
    for number, each in enumerate(shop(600, seed, stores=5)):
        shift = chance.choice([0] * 30 + [-600_000, -7_200_000, -DAY, DAY, 400 * DAY, 4000 * DAY])
        stream.append(each | {"ts": iso_time(START + number * 60_000 + shift)})
        if chance.random() < 0.1:
            stream.append(chance.choice(stream[-80:]))
    return stream


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("group_by", [None, "store"])
@pytest.mark.parametrize(
    "window",
    [{"window": "1h", "every": "20m", "baseline": "2h"}, {"window": 30, "every": 13, "baseline": 40}],
)
def test_restarts_and_fetch_sizes_change_nothing(seed, group_by, window):
    def run(chance):
        rig = Rig(3, group_by=group_by, min_utility="3%", alert_p_value=0.05, **window)
        for each in messy(seed):
            rig.append(each, *[b"garbage"] * each["id"].endswith("77"), partition=int(each["store"][1]) % 3)
        for _ in range(2):
            while rig.step(chance.randint(1, 60) if chance else 500):
                if chance and rig.state and chance.random() < 0.15:
                    rig.delete_input()
                    rig.restart()
            rig.wait("8s")
        return [fuimd.to_record(each) for each in rig.outputs], sorted(rig.letters)

    records, letters = run(None)
    assert len(records) > 25
    assert letters
    assert run(random.Random(seed)) == (records, letters)


def test_a_backlog_on_many_partitions_gives_the_rounds_of_one():
    stream, options = (
        shop(900, stores=6),
        {"window": "2h", "every": "1h", "min_utility": "2%", "min_baskets": 1},
    )
    rig = Rig(6, **options)
    for each in stream:
        rig.append(each, partition=int(each["store"][1]))
    while rig.step(fetch=7):
        pass
    rig.wait("5m")
    engine = fuimd.Engine(baseline="off", **options)
    expected = [each for one in stream for each in engine.push(one)] + engine.finish()
    assert list(map(fuimd.to_record, rig.rounds)) == list(map(fuimd.to_record, expected))


@pytest.mark.parametrize("restart", [False, True])
def test_a_count_window_keeps_a_late_upload_in_its_order_of_arrival(restart):
    rig = Rig(2, window=4, every=2, baseline=8)
    for partition, times in [(0, [*MORNING, "10:21"]), (1, ["09:01", "09:02"]), (0, ["10:30", "10:31"])]:
        if restart and rig.rounds:
            rig.restart()
        rig.send(*times, partition=partition)
        rig.wait("10s")
    assert rig.seen()[-1][1] == ["09:01", "09:02", "10:30", "10:31"]

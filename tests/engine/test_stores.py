"""No store moves another's time, and stores that go offline."""

import random

import pytest

import fuimd
from fuimd.engine.stages import merge
from fuimd.model.units import DAY, HOUR, MINUTE, SECOND, iso_time
from tests.engine.rig import TODAY, Rig, Stamped, at
from tests.samples import START, basket

WEEK = {"window": "7d", "every": "1d"}
TUMBLING = {"window": "1d", "every": "1d"}


def sold(store, time, number=""):
    return basket("tea", id=f"{time}-{number}", ts=iso_time(time), **({"store": store} if store else {}))


def chain(stores, days, step=20 * MINUTE, start=START):
    """The stores take turns from 8:00 to 20:00."""
    times = [t for t in range(start, start + days * DAY, step) if 8 * HOUR <= t % DAY < 20 * HOUR]
    return [sold(stores[number % len(stores)], time) for number, time in enumerate(times)]


def backlog(messages, partitions=1, restarts=False, **options):
    rig, chance = Rig(partitions, **options), random.Random(1)
    for each in messages:
        store = (each.message if isinstance(each, Stamped) else each).get("store", "a")
        rig.append(each, partition=ord(store[0]) % partitions)
    while rig.step(chance.randint(20, 400)):
        if restarts and rig.state and chance.random() < 0.3:
            rig.delete_input()
            rig.restart()
    rig.wait("20s")
    return rig


def counts(rig, but=None):
    return [
        (each.key, each.window.end, each.baskets) for each in rig.rounds if but is None or each.key != but
    ]


@pytest.mark.parametrize("stores", ["a", "ab", "abcdefg"])
@pytest.mark.parametrize("burst", [3, 60])
@pytest.mark.parametrize("partitions", [1, 2])
@pytest.mark.parametrize("group_by", [None, "store"])
def test_a_store_a_month_ahead_is_set_aside_and_changes_nothing_else(stores, burst, partitions, group_by):
    good = chain(stores, 6)
    wrong = [sold("x", START + 32 * DAY + number * 10 * MINUTE) for number in range(burst)]
    options = {"partitions": partitions, "group_by": group_by, **WEEK}
    rig = backlog([*good[:80], *wrong, *good[80:]], restarts=True, **options)
    assert counts(rig) == counts(backlog(good, **options))
    assert len(rig.rounds) >= 5
    # A partition with no other store waits its turn, which is never taken back.
    assert [reason for *_, reason in rig.letters] in (["wrong_clock"] * burst, [] if stores == "a" else None)


@pytest.mark.parametrize("partitions", [1, 2])
@pytest.mark.parametrize("ahead", [3 * DAY, 30 * DAY])
def test_however_many_baskets_it_sends(partitions, ahead):
    good = chain("abcd", 5)
    wrong = [sold("x", START + 2 * DAY + ahead + n * SECOND) for n in range(merge.MAX_ROWS + 1000)]
    options = {"partitions": partitions, "group_by": "store", **TUMBLING}
    rig = backlog([*good[:50], *wrong, *good[50:]], **options)
    assert counts(rig, but="x") == counts(backlog(good, **options))
    assert "late" not in rig.outcomes


@pytest.mark.parametrize("skew", [9 * MINUTE, 2 * HOUR, -2 * HOUR, -30 * DAY])
@pytest.mark.parametrize("partitions", [1, 3])
def test_a_busy_store_whose_clock_is_always_out(skew, partitions):
    times = range(START, START + 6 * HOUR, 30 * SECOND)
    good = [sold("abcde"[number % 5], time) for number, time in enumerate(times)]
    mixed = [each for one, time in zip(good, times, strict=True) for each in (sold("x", time + skew), one)]
    options = {"partitions": partitions, "group_by": "store", "window": "1h", "every": "1h"}
    rig = backlog(good[:10] + mixed[20:], **options)
    assert counts(rig, but="x")[:25] == counts(backlog(good, **options))[:25]
    assert {rig.logs[partition][offset]["store"] for partition, offset, _ in rig.letters} <= {"x"}
    named = [(each.store, each.trouble) for each in rig.pipeline.troubles()]
    assert named == ([] if 0 < skew < 10 * MINUTE else [("x", "ahead" if skew > 0 else "behind")])


@pytest.mark.parametrize("stores", ["a", "abc"])
def test_even_if_it_is_the_first_to_send(stores):
    good, wrong = chain(stores, 4), [sold("x", START + 30 * DAY + 9 * HOUR, number) for number in range(4)]
    rig = backlog(wrong + good, **WEEK)
    assert counts(rig) == counts(backlog(good, **WEEK))
    assert rig.letters == []


def test_an_engine_whose_other_store_has_closed_for_good_goes_on():
    engine, stream = fuimd.Engine(**TUMBLING), chain("ab", 1) + chain("a", 12, start=START + DAY)
    found = [each.baskets for one in stream for each in engine.push(one)]
    assert found == [36] * 12


def test_a_chain_that_reopens_after_a_month_loses_nothing():
    rig = backlog(chain("abcdefg", 2) + chain("aaaaaaabcdefg", 3, start=START + 40 * DAY), **TUMBLING)
    assert [each.baskets for each in rig.rounds] == [36, 36, 0, 36, 36]
    assert rig.letters == []


def test_live_the_one_store_that_is_open_at_midnight_closes_the_round():
    rig = Rig(now="23:50", **TUMBLING)
    rig.send(*(sold(store, rig.now - 1000) for store in "abcde"))
    while rig.now < at("03-02 00:00") + 10 * SECOND:
        rig.wait("2s")
        rig.send(sold("a", rig.now))
    assert [each.window.end for each in rig.rounds] == [at("03-02 00:00")]


@pytest.mark.parametrize("partitions", [1, 2])
def test_without_stores_a_records_timestamp_vetoes_a_jump(partitions):
    def run(wrong):
        rig = Rig(partitions, **WEEK)
        for number, each in enumerate(chain([None], 6)):
            stamp = at(each["ts"])
            rig.append(Stamped(each, stamp), partition=number % partitions)
            rig.append(
                *(Stamped(sold(None, stamp + 30 * DAY, n), stamp) for n in range(wrong * (number == 80)))
            )
        rig.wait("20s")
        return rig

    assert counts(run(10)) == counts(run(0))
    assert [reason for *_, reason in run(10).letters] == ["wrong_clock"] * 10


@pytest.mark.parametrize("stamp", [lambda time: at(TODAY), lambda time: 0, lambda time: time - HOUR])
def test_but_not_for_old_sales_or_timestamps_that_never_agree(stamp):
    good = chain([None], 6)
    rig = backlog([Stamped(each, stamp(at(each["ts"]))) for each in good], **WEEK)
    assert counts(rig) == counts(backlog(good, **WEEK))
    assert len(rig.rounds) == 5


def offline(days):
    """Store x is offline from the start of day 2, and uploads after this many days."""
    stream = chain("abcx", 6, step=5 * MINUTE)
    cut, back = (START + day * DAY + 9 * HOUR for day in (1, 1 + days))
    return sorted(
        stream, key=lambda e: back if e["store"] == "x" and cut <= at(e["ts"]) < back else at(e["ts"])
    )


def test_each_round_says_how_many_came_late():
    rig = backlog(offline(1), restarts=True, group_by="store", **TUMBLING)
    assert [(each.baskets, each.late) for each in rig.rounds if each.key == "x"] == [
        (36, 0), (3, 0), (36, 33), (36, 0), (36, 0),
    ]  # fmt: skip
    assert {each.late for each in rig.rounds if each.key != "x"} == {0}


@pytest.mark.parametrize("group_by", [None, "store"])
@pytest.mark.parametrize("restarts", [False, True])
def test_rounds_wait_for_a_store_that_is_offline(group_by, restarts):
    options = {"group_by": group_by, **TUMBLING}
    rig = backlog(offline(2), restarts=restarts, wait_for_store="2d", **options)
    assert sorted(counts(rig)) == sorted(counts(backlog(chain("abcx", 6, step=5 * MINUTE), **options)))
    assert rig.letters == []
    if group_by:  # The others did not wait.
        order = [(each.key, each.round) for each in rig.rounds]
        assert order.index(("a", 3)) < order.index(("x", 2))


def test_but_only_for_so_long():
    rig = backlog(offline(3), group_by="store", wait_for_store="2d", **TUMBLING)
    assert [(each.baskets, each.late) for each in rig.rounds if each.key == "x"] == [
        (36, 0), (3, 0), (36, 33), (36, 0), (36, 0),
    ]  # fmt: skip


def test_a_silent_store_is_named_and_a_nights_closure_is_not():
    rig = backlog(chain("abcx", 2), **WEEK)
    rig.wait("1m")
    rig.send(*chain("abc", 1, start=START + 2 * DAY)[:6])
    assert rig.pipeline.troubles() == []
    rig.send(*chain("abc", 1, start=START + 3 * DAY))
    assert [each[:2] for each in rig.pipeline.troubles()] == [("x", "silent")]
    rig.send(sold("x", START + 3 * DAY + 20 * HOUR))
    assert rig.pipeline.troubles() == []


def test_a_store_that_seldom_sells_is_not_silent():
    rare = [sold("once", START + 9 * HOUR), *(sold("weekly", START + day * DAY) for day in range(0, 84, 7))]
    sales = [*rare, *chain("abc", 9, start=START + 75 * DAY), *chain("x", 1, start=START + 75 * DAY)]
    rig = backlog(sorted([*sales, sold("new", START + 80 * DAY)], key=lambda each: each["ts"]), **WEEK)
    assert [each[:2] for each in rig.pipeline.troubles()] == [("x", "silent")]


def test_a_store_that_is_alone_in_its_shard_is_silent_and_waited_for_by_the_others_time():
    rig = backlog(chain("x", 2), group_by="store", wait_for_store="2d", **TUMBLING)
    for days, rounds in ((3.5, 1), (4.5, 2)):
        rig.stream.advance(rig.now, time_elsewhere=START + int(days * DAY))
        rig.step()
        assert [each[:2] for each in rig.pipeline.troubles()] == [("x", "silent")]
        assert len(rig.rounds) == rounds


@pytest.mark.parametrize("stores", ["a", "abc"])
def test_with_the_idle_timeout_off_a_stall_makes_nothing_late(stores):
    stream = [sold(stores[n % len(stores)], START + n * SECOND) for n in range(58)]
    rig = Rig(2, window="10s", every="10s", idle_timeout="off")
    rig.send(*stream[:25])
    rig.wait("5m")
    assert len(rig.rounds) == 2
    rig.send(*stream[25:])
    rig.wait("1m")
    assert ([each.baskets for each in rig.rounds], rig.letters) == ([10] * 5, [])


@pytest.mark.parametrize("door", ["daemon", "engine"])
def test_a_store_that_creeps_ahead_in_small_steps_waits(door):
    good = chain("abc", 4)
    creeping = [sold("x", at(good[50]["ts"]) + number * 10 * MINUTE) for number in range(2000)]
    stream, options = [*good[:51], *creeping, *good[51:]], {"group_by": "store", **TUMBLING}
    if door == "daemon":
        rounds = backlog(stream, **options).rounds
    else:
        engine = fuimd.Engine(**options)
        rounds = [each for one in stream for each in engine.push(one)]
    assert [each.baskets for each in rounds if each.key == "a"][:3] == [12, 12, 12]

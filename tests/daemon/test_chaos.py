"""Real baskets through daemons that are killed, paused and cut off. `make chaos` runs it at full length."""

import json
import random
import signal
import time
from collections import Counter
from datetime import datetime

import pytest

from fuimd.demo.grocery import grocery_table
from fuimd.messages.standard import basket_message
from fuimd.model.units import DAY, iso_time
from tests.daemon.harness import by_key, wait_for
from tests.samples import encoded

BUSY_STORES = 12


@pytest.fixture(scope="module")
def own_broker(make_broker):
    with make_broker() as running:
        yield running


@pytest.fixture(scope="module")
def feed(long_run):
    """The busiest stores' baskets, with retries, late ones, wrong clocks and garbage among them."""
    baskets, chance, messages = list(grocery_table()), random.Random(4), []
    stores = {store for store, _ in Counter(each.store for each in baskets).most_common(BUSY_STORES)}
    last = baskets[0].time + (360 if long_run else 70) * DAY
    for each in (each for each in baskets if each.store in stores and each.time < last):
        message = json.loads(basket_message(each))
        messages.append(message)
        if chance.random() < 0.02:
            shifted = [
                {"id": f"x{each.id}", "ts": iso_time(each.time + days * DAY)} for days in (-2, -20, 1, 365)
            ]
            messages.append(message | chance.choice([{}, {"items": "garbage"}, *shifted]))
    return messages


def outcome(job):
    letters = sorted(
        (each["source-partition"], int(each["source-offset"]), each["reason"], value)
        for value, each in job.dead_letters()
    )
    return by_key(job.rounds()), by_key(job.alerts()), letters


def settle(job, daemons, *, until_idle=True):
    """Wait until all input is read and its output committed. Till idle, merged partitions keep a few."""

    def caught_up():
        working = [each for each in daemons if each.metric("fuimd_ready") and each.metric("fuimd_windows")]
        partitions = sum(each.get("/metrics")[1].count("\nfuimd_consumer_lag_messages{") for each in working)
        lag = sum(each.metric("fuimd_consumer_lag_messages") for each in working)
        return partitions == job.partitions and lag <= (0 if until_idle else 200)

    last = None
    while True:
        wait_for(caught_up, "the daemons to catch up", 240)
        if until_idle:
            wait_for(job.has_committed_its_input, "the last commit", 240, pause=0.5)
        time.sleep(2.5)
        if last == (last := len(job.read(job.output))):
            return


def undisturbed(new_job, broker, partitions, feed, options):
    job = new_job(partitions, broker=broker)
    job.send(feed)
    daemon = job.start(*options)
    settle(job, [daemon])
    assert daemon.stop() == 0
    rounds, alerts, letters = outcome(job)
    assert len(rounds) > 60
    assert {"late", "invalid", "wrong_clock"} <= {reason for _, _, reason, _ in letters}
    return rounds, alerts, letters


def slices(feed, count):
    return [feed[len(feed) * number // count : len(feed) * (number + 1) // count] for number in range(count)]


OPTIONS = [
    "--window",
    "7d",
    "--every",
    "1d",
    "--min-utility",
    "1%",
    "--alert-p-value",
    "1e-3",
    "--every-round",
]


@pytest.fixture(scope="module")
def chain(feed):
    """A feed whose outcome does not hang on how its partitions are merged, and the refusals it must get.

    Store 367 has a second till with a wrong clock, and store "fast" has no other.
    """
    chance, messages, bad = random.Random(5), [], []
    for message in feed:
        if message["id"].startswith("x"):
            continue
        time, more = datetime.fromisoformat(message["ts"]), []
        if 18 <= time.hour < 21 and message["items"] != "garbage" and chance.random() < 0.03:
            store, days = chance.choice([("fast", 30), ("fast", 30), ("367", 365), (message["store"], -20)])
            ts = iso_time(int(time.timestamp()) * 1000 + days * DAY)
            count = chance.randint(3, 8) if days > 0 else 1
            more = [message | {"id": f"x{len(bad) + n}", "store": store, "ts": ts} for n in range(count)]
        if not 500 < len(messages) < len(feed) - 800:
            more = []
        messages += [message, *more]
        bad += [message] * (message["items"] == "garbage") + more
    return messages, sorted(map(encoded, bad))


@pytest.mark.parametrize(
    "grouping", [[], ["--group-by", "store", "--min-utility", "3%"]], ids=["chain", "stores"]
)
def test_kills_lost_input_new_partitions_and_wrong_clocks_change_nothing(
    new_job, own_broker, chain, long_run, grouping
):
    kills, restarts = ((25, 1) if grouping else (100, 3)) if long_run else (4, 0) if grouping else (6, 1)
    # With a shorter timeout, the pauses between slices would be the feed's own silences.
    options = [*OPTIONS, *grouping, "--idle-timeout", "1h"]
    (feed, bad), partitions = chain, [2 + 3 * number // kills for number in range(kills)]
    calm = new_job(partitions[-1], broker=own_broker)
    for calm.partitions, part in zip(partitions, slices(feed, kills), strict=True):
        calm.send(part)
    settle(calm, [calm.start(*options, "--share-partitions", "no")], until_idle=False)
    assert calm.daemons[0].stop() == 0
    expected = outcome(calm)

    job, chance, moments = new_job(partitions[0], broker=own_broker), random.Random(1), Counter()
    restart_at, deleted = chance.sample(range(1, kills), restarts), 0
    for number, part in enumerate(slices(feed, kills)):
        published, daemon = job.rounds(), job.start(*options, "--log-level", "debug")
        if partitions[number] > job.partitions:
            daemon.wait_for_log("running shard")
            job.add_partitions(partitions[number])
        job.send(part)
        # Each day is a transaction. Most lives end in one of the last few that are due.
        reached = max((each["window"]["end"] for each in published), default=feed[0]["ts"])
        sent = min(each["ts"] for each in part[-60:] if not each["id"].startswith("x"))
        days = (datetime.fromisoformat(sent) - datetime.fromisoformat(reached)).days
        cue, count = (
            ("committing", max(1, days + 1 - chance.randrange(3)))
            if number % 4 != 1
            else ("running shard", 1)
        )
        wait_for(lambda: daemon.log.count(cue) >= count, cue, pause=0.002)  # noqa: B023
        if number in restart_at:
            own_broker.stop(kill=chance.random() < 0.5)
            wait_for(lambda: daemon.get("/readyz")[0] == 503, "not ready")  # noqa: B023
            own_broker.start()
            daemon.wait_until_ready()
        time.sleep(chance.uniform(0, 0.1))
        daemon.kill()
        lines = [line for line in daemon.log.splitlines() if "committing" in line or "committed" in line]
        moments["recovery" if not lines else "commit" if "committing" in lines[-1] else "between"] += 1
        deleted = job.delete_consumed_input()
    print(f"\n{kills} kills, during: {dict(moments)}; {restarts} broker restarts; {deleted} offsets deleted")
    settle(job, [job.start(*options)], until_idle=False)
    assert outcome(job) == expected
    assert sorted(value for *_, value in expected[2]) == bad
    assert deleted > len(feed) / 3
    assert not any("input lost" in each.log for each in job.daemons)
    print(f"equal: {len(expected[0])} rounds, {len(expected[1])} alerts, {len(expected[2])} dead letters")


def test_two_instances_that_join_leave_and_die_change_no_stores_rounds(new_job, own_broker, feed, long_run):
    options = [*OPTIONS, "--min-utility", "3%", "--group-by", "store", "--idle-timeout", "1h"]
    expected = undisturbed(new_job, own_broker, 4, feed, options)
    job, chance = new_job(4, broker=own_broker), random.Random(2)
    parts = slices(feed, 16 if long_run else 5)
    job.send(parts.pop(0))
    daemons = [job.start(*options), job.start(*options)]
    wait_for(lambda: all(each.metric("fuimd_windows") for each in daemons), "both to hold windows")
    for number, part in enumerate(parts):
        job.send(part)
        time.sleep(chance.uniform(0, 0.5))
        victim = daemons.pop(chance.randrange(2))
        victim.kill() if number % 2 else victim.stop()
        time.sleep(chance.uniform(0, 4))
        daemons.append(job.start(*options).wait_until_ready())
    settle(job, daemons)
    assert outcome(job) == expected
    print(
        f"\nequal after {len(parts)} departures: {len(expected[0])} rounds, {len(expected[2])} dead letters"
    )


def test_a_standby_takes_over_from_a_zombie_that_is_then_fenced(new_job, own_broker, feed, long_run):
    expected = undisturbed(new_job, own_broker, 3, feed, OPTIONS)
    job, chance = new_job(3, broker=own_broker), random.Random(3)
    job.send(feed)
    daemons = [job.start(*OPTIONS, "--log-level", "debug") for _ in range(2)]
    for _ in range(5 if long_run else 1):
        logged = [len(each.log) for each in daemons]

        def publishing(logged=logged):
            # In a rebalance, the one that publishes may be about to hand over, and would be no zombie.
            settled = any(each.log.rfind("now standby") > each.log.rfind("running shard") for each in daemons)
            return [
                each
                for each, start in zip(daemons, logged, strict=True)
                if settled
                and each.log[max(start, each.log.rfind("running shard")) :].count("published") > 3
                and each.log.rfind("now standby") < each.log.rfind("running shard")
            ]

        (zombie,) = wait_for(publishing, "an instance to publish", pause=0.002)
        other = daemons[1 - daemons.index(zombie)]
        time.sleep(chance.uniform(0, 0.1))
        zombie.process.send_signal(signal.SIGSTOP)
        before = other.log.count("published")
        wait_for(lambda: other.log.count("published") > before + 2, "the standby to take over", pause=0.01)  # noqa: B023
        zombie.process.send_signal(signal.SIGCONT)
        zombie.wait_for_log("fenced")
    settle(job, daemons)
    assert outcome(job) == expected
    wait_for(lambda: sorted(each.metric("fuimd_standby") for each in daemons) == [0, 1], "one standby")
    print(f"\nequal with a zombie: {len(expected[0])} rounds, {len(expected[2])} dead letters")


def test_it_waits_for_a_broker_that_is_down_and_stops_when_told(new_job, own_broker, feed):
    job = new_job(broker=own_broker)
    job.send(feed[:500])
    running = job.start("--window", "100", "--stop-timeout", "2s").wait_until_ready()
    own_broker.stop(kill=True)
    try:
        waiting, told = (
            job.start("--window", "100", "--group-id", f"{job.name}-2"),
            job.start("--stop-timeout", "2s"),
        )
        for daemon in (waiting, told):
            daemon.wait_for_log("cannot reach Kafka")
        assert (waiting.get("/healthz")[0], waiting.get("/readyz")[0]) == (200, 503)
        assert (running.stop(), told.stop()) == (0, 0)
    finally:
        own_broker.start()
    wait_for(lambda: waiting.metric("fuimd_rounds_total"), "a round after the outage")

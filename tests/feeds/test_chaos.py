"""Real baskets as revisions, batches and single lines, through daemons that are killed. See `make chaos`."""

import json
import random
import time
from collections import Counter

import pytest

from fuimd.demo.grocery import grocery_table
from fuimd.messages.standard import basket_message
from fuimd.model.units import DAY, SECOND, iso_time
from tests.daemon.harness import by_key, wait_for

OPTIONS = ["--window", "4d", "--every", "1d", "--baseline", "8d", "--alert-p-value", "1e-3"]
DAEMON = ["--every-round", "--idle-timeout", "1h", "--log-level", "debug"]


@pytest.fixture(scope="module")
def sales(long_run):
    baskets = list(grocery_table())
    stores = {store for store, _ in Counter(each.store for each in baskets).most_common(6)}
    last = baskets[0].time + (300 if long_run else 30) * DAY
    return [
        (each.time, json.loads(basket_message(each)))
        for each in baskets
        if each.store in stores and each.time < last
    ]


def with_revisions(sales, chance):
    """Updates and cancellations up to 9 days late, and so in the baseline; in records of up to 40."""
    timed = []
    for when, sale in sales:
        versions = [
            sale | {"revision": number, "items": sale["items"][number:]}
            for number in range(chance.randint(1, 3))
        ]
        versions += [{"id": sale["id"], "store": sale["store"], "cancelled": True}] * (chance.random() < 0.1)
        versions += versions[:1] * (chance.random() < 0.1)
        chance.shuffle(versions)
        timed += [
            (when + bool(index) * chance.randrange(9 * DAY), each) for index, each in enumerate(versions)
        ]
    messages, records = (
        [each for when, each in sorted(timed, key=lambda each: each[0]) if when <= sales[-1][0]],
        [],
    )
    while messages:
        size = chance.randint(1, 40)
        records.append({"sales": messages[:size]})
        del messages[:size]
    return records


def as_lines(sales, chance):
    """With retries, and corrections that come a day after their basket has closed."""
    timed = []
    for when, sale in sales:
        for number, line in enumerate(sale["items"]):
            sent = when + number * 5 * SECOND
            message = line | {
                "id": sale["id"],
                "store": sale["store"],
                "line": number,
                "ts": iso_time(sent),
                "revision": 1,
            }
            timed += [(sent, message)] * chance.choice([1] * 9 + [2])
            if chance.random() < 0.05:
                change = chance.choice([{"amount": 50}, {"cancelled": True}])
                timed.append((sent + DAY, message | change | {"revision": 2}))
    return [each for when, each in sorted(timed, key=lambda each: each[0]) if when <= sales[-1][0]]


@pytest.mark.parametrize("shape", ["revisions", "lines"])
def test_kills_change_no_round(new_job, replay, sales, long_run, tmp_path, shape):
    chance, kills, job = random.Random(6), 30 if long_run else 3, new_job()
    (tmp_path / "split.jq").write_text(".sales[]")
    if shape == "revisions":
        feed, options = (
            with_revisions(sales, chance),
            ["--transform", tmp_path / "split.jq", "--min-utility", "1%"],
        )
    else:
        feed, options = (
            as_lines(sales, chance),
            ["--assemble", "30s", "--group-by", "store", "--min-utility", "5%"],
        )
    records = replay(feed, [*OPTIONS, *options])
    for number in range(kills):
        job.send(feed[len(feed) * number // kills : len(feed) * (number + 1) // kills])
        daemon, count = job.start(*OPTIONS, *options, *DAEMON), chance.randint(2, 6)
        wait_for(lambda: daemon.log.count("committing") >= count, "a transaction", pause=0.002)  # noqa: B023
        time.sleep(chance.uniform(0, 0.05))
        daemon.kill()
        job.delete_consumed_input()
    job.start(*OPTIONS, *options, *DAEMON)
    # A replay closes its last days when the file ends. The daemon waits for them to pass.
    end = iso_time(sales[-1][0] - 2 * DAY)

    def settled(found, kind):
        return by_key(each for each in found if each["type"] == kind and each["window"]["end"] < end)

    rounds, alerts = settled(records, "round"), settled(records, "alert")
    wait_for(lambda: len(settled(job.rounds(), "round")) >= len(rounds), "the rounds")
    assert (settled(job.rounds(), "round"), settled(job.alerts(), "alert")) == (rounds, alerts)
    assert len(rounds) > 20
    assert not any("input lost" in each.log for each in job.daemons)
    opened = sum(
        b"/open/" in each.key() and bool(each.value()) for each in job.read(f"{job.name}.checkpoints")
    )
    assert opened or shape == "revisions"
    print(f"\n{kills} kills; equal: {len(rounds)} rounds, {len(alerts)} alerts")
    print(f"half-assembled baskets stored: {opened}")

"""Revisions, cancellations and retries in any order, with restarts, against a plain dict."""

import random
from collections import Counter
from math import inf

import pytest

from fuimd.model.catalogue import Catalogue
from fuimd.model.units import HOUR, MINUTE, iso_time
from tests.engine.rig import Rig, at, sale
from tests.samples import basket, first_few_quick

START = at("10:00")
OPTIONS = {"membership": "crisp", "max_length": 1, "idle_timeout": "off"}


def history(chance, number, stores, time):
    """One sale's messages. Each version has an item of its own, so a window shows just which stand."""
    head = {"id": number // stores, "store": f"s{number % stores}", "ts": iso_time(time)}
    revisions = [None] * (chance.random() < 0.5) + sorted(chance.sample(range(9), chance.randint(0, 3)))
    messages = [
        basket(*[f"{number}.{revision}"] * (chance.random() < 0.9), revision=revision, **head)
        for revision in revisions
    ]
    if chance.random() < 0.3:
        messages.append(head | {"cancelled": True, "revision": chance.choice([None, *range(9)])})
    return messages + chance.sample(messages, chance.randint(0, min(2, len(messages))))


def rank(message):
    cancelled = "cancelled" in message
    return (inf if cancelled else -inf) if message["revision"] is None else message["revision"], cancelled


def item_of(message):
    return message["items"][0]["item"] if message.get("items") else None


def held(rig, zone):
    """The items in a part of the windows, as often as they are there."""
    found, windows = Counter(), rig.pipeline.windows
    for key in windows:
        snapshot = rig.pipeline.window_of(key)
        for segment in getattr(windows._open[key].window, zone).segments:
            for fuzzy_item, count in zip(segment.fuzzy_items, segment.list_lengths, strict=True):
                found[snapshot.names[fuzzy_item // snapshot.shapes.width]] += int(count)
    return found


def mined(rounds):
    return Counter(
        each.items[0].item for found in rounds for each in found.itemsets for _ in range(each.baskets)
    )


@pytest.mark.parametrize("seed", first_few_quick(range(24), 2))
def test_a_time_window_and_its_baseline(seed):
    chance, stores, partitions = random.Random(seed), 1 + seed % 3, 1 + seed // 12
    grouping = {"group_by": "store"} if seed % 4 > 1 else {}
    rig = Rig(partitions, baseline="2h", **OPTIONS, **grouping)
    arrivals = []
    for number in range(120):
        time = START + number * 2 * MINUTE
        messages = history(chance, number, stores, time)
        chance.shuffle(messages)
        # The first that comes is in time. The others may find their sale in the baseline.
        for index, message in enumerate(messages):
            may_wait = index and (rank(messages[0])[0] > -inf or item_of(messages[0]))
            arrivals.append((time + chance.randrange(110 if may_wait else 1) * MINUTE, message))
    for time in range(START, START + 6 * HOUR, 10 * MINUTE):
        for store in range(stores):
            arrivals.append((time, basket("tick", id=f"t{time}", ts=iso_time(time), store=f"s{store}")))
    arrivals.sort(key=lambda each: each[0])
    best = {}

    def oracle(start, end):
        return Counter(
            item_of(each) for each in best.values() if item_of(each) and start <= at(each["ts"]) < end
        )

    for _, message in arrivals:
        published = len(rig.rounds)
        rig.send(message, partition=chance.randrange(partitions))
        rig.wait("6s" if partitions > 1 else "0s")
        key = message["store"], message["id"]
        if key not in best or rank(message) > rank(best[key]):
            best[key] = message
        if chance.random() < 0.04:
            rig.restart()
            rig.settle()
        if new := rig.rounds[published:]:
            assert mined(new) == oracle(new[0].window.start, new[0].window.end)
        if rig.rounds and (new or chance.random() < 0.2):
            end = rig.rounds[-1].window.end
            assert held(rig, "baseline") == oracle(end - 3 * HOUR, end - HOUR)
            assert held(rig, "live") + held(rig, "ahead") == oracle(end - HOUR, inf)
    assert len(rig.rounds) >= 10
    assert {reason for *_, reason in rig.letters} <= {"late"}


@pytest.mark.parametrize("seed", first_few_quick(range(16), 2))
def test_a_count_window_keeps_each_sales_place(seed):
    chance, stores = random.Random(seed), 1 + seed % 3
    grouping = {"group_by": "store"} if seed % 4 > 1 else {}
    rig = Rig(window=20, every=7, baseline=20, **OPTIONS, **grouping)
    arrivals = [
        (number + chance.uniform(0, 12), message)
        for number in range(150)
        for message in history(chance, number, stores, START + number)
    ]
    best, places = {}, {}

    def oracle(start, end, keys):
        return Counter(filter(None, (item_of(best[each]) for key in keys for each in places[key][start:end])))

    for _, message in sorted(arrivals, key=lambda each: each[0]):
        published = len(rig.rounds)
        rig.send(message)
        name, key = (message["store"], message["id"]), message["store"] if grouping else None
        if (name not in best or rank(message) > rank(best[name])) and (
            item_of(message) or rank(message)[0] > -inf
        ):
            best[name] = message
            if item_of(message) and name not in places.setdefault(key, []):
                places[key].append(name)
        if chance.random() < 0.05:
            rig.restart()
            rig.settle()
        if rig.rounds[published:]:
            assert mined(rig.rounds[published:]) == oracle(-20, None, [key])
        assert (held(rig, "live"), held(rig, "baseline")) == (
            oracle(-20, None, places),
            oracle(-40, -20, places),
        )
    assert len(rig.rounds) == sum(len(each) // 7 for each in places.values())


def test_outcomes_and_what_published_rounds_keep():
    rig = Rig(**OPTIONS)
    rig.send(sale("10:01", item="first"), "10:02", "10:03", "10:31", "10:32", "10:33")
    rig.send(sale("10:01", item="second", revision=1), sale("10:01", item="first"))
    rig.send({"id": "10:02", "cancelled": True}, "11:01", "11:02", "11:03")
    assert rig.seen() == [
        ("10:30", ["10:02", "10:03", "first"]),
        ("11:00", ["10:03", "10:31", "10:32", "10:33", "second"]),
    ]
    assert rig.outcomes == {"accepted": 9, "revised": 1, "duplicate": 1, "cancelled": 1}


def test_a_revision_may_move_its_sale_and_a_cancellation_need_not_name_the_group():
    rig = Rig(window=5, every=1, group_by="till", **OPTIONS)
    rig.send(
        sale("10:01", till=1, revision=1),
        sale("10:02", till=1),
        sale("10:01", item="moved", till=2, revision=2),
    )
    rig.send({"id": "10:02", "cancelled": True}, sale("10:03", till=1))
    assert held(rig, "live") == {"moved": 1, "10:03": 1}


def test_sales_without_a_time_are_no_retries_and_outlast_a_reread():
    rig = Rig(window=5, every=1, **OPTIONS)
    rig.send(basket("a", id=1), basket("a", id=1))
    rig.restart(reread=True)
    rig.send(basket("b", id=2))
    assert [each.baskets for each in rig.rounds] == [1, 2, 3]


def test_a_sale_without_a_time_is_cancelled_too():
    rig = Rig(window=5, every=1, **OPTIONS)
    rig.send(basket("a", id=1), basket("b", id=2), {"id": 1, "cancelled": True})
    rig.restart()
    rig.send(basket("c", id=2, revision=1))
    assert held(rig, "live") == {"c": 1}


def test_what_has_left_the_baseline_is_forgotten():
    rig = Rig(window=50, every=50, **OPTIONS)
    rig.append(*(basket("a", id=number, revision=1) for number in range(5000)))
    rig.settle()
    rig.restart()
    assert len(rig.pipeline._revisions.sales) < 600
    assert len(rig.chunks) < 8


def test_a_record_of_many_baskets_counts_once_wherever_a_restart_falls(tmp_path):
    (tmp_path / "split.jq").write_text(".[]")
    rig = Rig(window=4, every=2, transform=tmp_path / "split.jq", **OPTIONS)
    sales = [sale(f"10:{minute:02}") for minute in range(12)]
    rig.append([*sales[:3], sales[0], *sales[3:9]], [], sales[9:])
    for _ in range(8):
        rig.step()
        rig.restart()
    assert [sorted(mined([each])) for each in rig.rounds] == [
        [each["id"] for each in sales[max(end - 4, 0) : end]] for end in range(2, 13, 2)
    ]


def test_names_and_categories_come_back_from_the_log():
    rig = Rig(window=5, every=1, **OPTIONS)
    rig.send({"items": [{"item": "1", "quantity": 1, "amount": 2, "name": "Milk", "category": "Dairy"}]})
    rig.delete_input()
    rig.restart()
    rig.send(basket("2"))
    assert [each.items[0].name for each in rig.rounds[-1].itemsets] == ["Milk", None]
    rig.restart(Catalogue(categories={"3": "Bread"}, by_category=True))
    rig.send(basket("3"))
    assert mined(rig.rounds[-1:]) == {"Dairy": 1, "Bread": 1}

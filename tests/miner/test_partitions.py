"""Rounds that are searched by partitions equal a full search, and the oracle."""

import random
from dataclasses import replace
from functools import partial
from math import inf

import pytest

import fuimd
from fuimd.miner import incremental
from fuimd.miner.incremental import IncrementalSearch
from fuimd.miner.search import Miner
from fuimd.model.units import DAY, MINUTE, iso_time
from fuimd.settings.sources import make_settings
from tests import naive
from tests.samples import START, basket, rows, shop
from tests.window.test_sliding import unruly_windows


@pytest.fixture
def always_try(monkeypatch):
    """The clock must not decide what a test covers."""
    monkeypatch.setattr(incremental, "LEAST_SECONDS", 1e-9)
    monkeypatch.setattr(incremental, "PATIENCE", 1e9)
    monkeypatch.setattr(incremental, "_GROWTH", 0)
    monkeypatch.setattr(incremental, "_LEAST_FINDS", 60)
    monkeypatch.setattr("fuimd.window.segment_list._JOIN_UP_TO", 12)


def drifting(chance, number, amounts):
    """The range of goods moves on, so that ids are recycled. Now and then a basket is rich."""
    goods = range(number // 60, number // 60 + 9)
    rich = 25 if chance.random() < 0.01 else 1
    lines = [
        {
            "item": f"p{item}",
            "quantity": chance.choice([1, 1, 2, 3, 7]),
            "amount": rich * chance.choice(amounts),
        }
        for item in chance.sample(goods, chance.randint(1, 4))
    ]
    return {"items": lines}


@pytest.mark.slow
def test_every_round_equals_a_full_search(always_try):
    short = total = 0
    for seed in range(36):
        chance = random.Random(seed)
        options = [
            {"min_utility": "2%"},
            {"min_utility": 40},
            {"top_k": 12},
            {"top_k": 5, "min_utility": "1%"},
        ][seed % 4]
        options |= {
            "min_baskets": chance.choice([1, 3, 6]),
            "min_length": chance.choice([1, 1, 2]),
            "max_length": 3,
        }
        regions = chance.choice(["paper", "crisp"])
        amounts = chance.choice([[1], [1, 2.5, 4.99], [1, 4.99, 7, 0, -0.5, -9]])
        miner = Miner.of(make_settings(threads=1, **options), {}, streaming=True)
        carry, basket_at = IncrementalSearch(), partial(drifting, chance, amounts=amounts)
        for end, (snapshot, live) in enumerate(unruly_windows(chance, regions, basket_at, 200)):  # noqa: B007
            found, full = miner.mine(snapshot, carry=carry), miner.mine(snapshot)
            assert replace(found, effort=full.effort) == full, (seed, end)
            short, total = short + carry.was_short, total + 1
        assert rows(found) == naive.mine(live, membership=regions, **options)
    assert short > total / 2


def short_rounds(stream, **options):
    engine = fuimd.Engine(baseline="off", together=0, min_utility="1%", **options)
    return [each._was_short for one in stream for each in engine.push(one)]


def test_a_window_that_moves_by_most_of_its_length_is_searched_whole(always_try):
    assert not any(short_rounds(shop(1500), window=300, every=150))
    assert all(short_rounds(shop(1500), window=1000, every=50)[-10:])


def test_a_basket_that_swamps_its_part_sends_the_round_to_a_full_search(always_try):
    stream = shop(1100)
    stream[1060] = basket(*(f"rich{number}" for number in range(20)), amount=60)
    assert short_rounds(stream, window=1000, every=50)[-2:] == [True, False]


def test_a_window_that_drains_ends_in_an_empty_round(always_try):
    engine = fuimd.Engine(window="10h", every="1h", top_k=8, baseline="off")
    stream = [*shop(700), *shop(5, start=START + 3 * DAY)]
    found = [each for one in stream for each in engine.push(one)]
    assert any(each._was_short for each in found)
    assert (found[-1].baskets, len(found[-1].itemsets)) == (0, 0)


def revised_and_late(seed):
    """One basket in five is late, and one in ten is followed by a revision or a cancellation."""
    chance, sent = random.Random(seed), []
    for number in range(500):
        time = START + (number - chance.choice([0] * 8 + [20, 100])) * MINUTE
        lines = drifting(chance, number, [1, 4.99, 7, 0, -9])
        sent.append(lines | {"id": number, "store": f"s{number % 2}", "ts": iso_time(time), "revision": 0})
        yield sent[-1]
        if chance.random() < 0.1:
            change = lines if chance.random() < 0.6 else {"cancelled": True}
            yield chance.choice(sent[-150:]) | change | {"revision": number + 1}


@pytest.mark.parametrize(
    "options",
    [
        {"window": "4h", "every": "15m", "min_utility": "2%"},
        {"window": "4h", "every": "15m", "top_k": 12, "group_by": "store"},
        {"window": 200, "every": 12, "min_utility": 40, "max_results": 25},
    ],
)
def test_the_engines_rounds_equal_full_searches_with_late_baskets_and_revisions(
    always_try, monkeypatch, options
):
    def rounds():
        engine = fuimd.Engine(baseline="off", together=0, threads=1, **options)
        found = [each for one in revised_and_late(1) for each in engine.push(one)]
        assert engine.outcomes["revised"] > 10 < engine.outcomes["cancelled"]
        return found

    by_parts = rounds()
    monkeypatch.setattr(incremental, "LEAST_SECONDS", inf)
    full = rounds()
    assert not any(each._was_short for each in full)
    assert sum(each._was_short for each in by_parts) > len(full) / 2
    for found, expected in zip(by_parts, full, strict=True):
        assert replace(found, effort=expected.effort) == expected


def test_partitions_grow_until_they_pay(always_try, monkeypatch):
    """Each of these baskets would swamp an eighth of the window, but not a larger partition."""
    stream = shop(1500)
    for number in range(0, 1500, 100):
        stream[number] = basket(*(f"rich{number}.{item}" for item in range(12)), amount=14)
    options = {"window": 1000, "every": 25}
    assert not any(short_rounds(stream, **options)[-15:])
    monkeypatch.setattr(incremental, "_GROWTH", 2)
    assert all(short_rounds(stream, **options)[-5:])

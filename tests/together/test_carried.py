"""Rounds that are answered from carried counts give what a full search gives."""

import os
import pickle
import random
from collections import Counter
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

import fuimd
from fuimd.model import membership
from fuimd.model.units import DAY, MINUTE, iso_time
from fuimd.settings.sources import make_settings
from fuimd.together import carried_counts as counts
from fuimd.together import incremental
from fuimd.together.finder import Finder
from fuimd.together.incremental import IncrementalBundles
from fuimd.window.fuzzify import Shapes
from fuimd.window.sliding import Window
from tests import naive
from tests.samples import START, basket
from tests.together.test_finder import as_published, entries, kits, options_for, with_postage
from tests.window.test_sliding import add, unruly_windows

SEEDS = 1 if {"NUMBA_DISABLE_JIT", "NUMBA_BOUNDSCHECK"} & set(os.environ) else 12


@pytest.fixture(autouse=True)
def always_try(monkeypatch):
    """The clock must not decide what a test covers."""
    monkeypatch.setattr(incremental, "LEAST_LINES", 0)
    monkeypatch.setattr(incremental, "ROUNDS_AFTER_A_MISS", 0)
    monkeypatch.setattr(counts, "_SPARE_IDS", 4)
    monkeypatch.setattr("fuimd.together.purchases._SPARE_BUNDLES", 2)
    monkeypatch.setattr("fuimd.window.segment_list._JOIN_UP_TO", 12)


def finder_for(alerts=None, **options):
    settings = make_settings(**options, **({"alert_min_utility": alerts} if alerts else {}))
    finder = Finder.of(settings, {}, streaming=True)
    return replace(finder, alert_threshold=settings.alert_min_utility if alerts else None)


def published(findings):
    return findings._replace(runners_up=[each.till for each in findings.listed])


def drifting(seed):
    """Each item takes a new name now and then, so that bundles fade and ids are recycled."""
    stream = kits(seed, 700)
    for number, each in enumerate(stream):
        for line in each["items"]:
            line["item"] += f".{(number + 37 * int(line['item'][1:])) // 400}"
    return stream


@pytest.mark.slow
def test_every_round_equals_the_full_search():
    short, lengths = [], set()
    for seed in range(SEEDS):
        chance, stream, options = random.Random(seed), drifting(seed), options_for(seed)
        regions = options["membership"] = chance.choice(["paper", "crisp"])
        finder = finder_for(chance.choice([None, "0.05%", "3%", 40]), threads=1 + seed % 2, **options)
        carry = IncrementalBundles(finder.threads)
        for end, (snapshot, live) in enumerate(unruly_windows(chance, regions, stream.__getitem__, 250)):  # noqa: B007
            found = finder.find(snapshot, carry=carry)
            assert published(found) == published(finder.find(snapshot)), (seed, end)
            short.append(carry.was_short)
            lengths |= {len(each.items) for each in found.listed if carry.was_short}
        listed = entries(replace(fuimd.mine([basket("tea")]), together=found.listed))
        assert listed == as_published(naive.together(live, **options)), seed
    assert sum(short) > len(short) / 3
    assert max(lengths) >= 3


def short_rounds(stream, finder, size=1000, step=20):
    """Whether each round was short, once it has been held against a full search."""
    window, carry, short = Window(Shapes(membership.PAPER)), IncrementalBundles(1), []
    add(window, stream[: size - step], list(range(size - step)))
    for end in range(size, len(stream) + 1, step):
        add(window, stream[end - step : end], list(range(end - step, end)))
        window.slide(end - size, end - size, end)
        snapshot = window.snapshot()
        assert published(finder.find(snapshot, carry=carry)) == published(finder.find(snapshot)), end
        short.append(carry.was_short)
    return short


@pytest.fixture
def steady(monkeypatch):
    monkeypatch.setattr("fuimd.window.sliding.MAX_BASKETS", 20)
    return [basket("tea", "jam") if number % 10 == 0 else basket(f"p{number % 7}") for number in range(1200)]


def test_a_far_larger_or_richer_basket_than_any_before_is_counted_right(steady):
    steady[1050] = basket("tea", "jam", *(f"p{number}" for number in range(7)), amount=10**7)
    steady[1110] = basket("tea", "jam", *(f"sku{number}" for number in range(300)))
    assert all(short_rounds(steady, finder_for("0.05%"))[1:])


def test_when_the_last_entry_leaves_a_far_poorer_one_takes_its_place(steady):
    steady[:20] = [basket("gin", "tonic", amount=500)] * 20
    assert short_rounds(steady, finder_for(together=1))[:3] == [False, False, True]


def test_rows_that_were_freed_and_given_again_hold_the_right_counts():
    chance, stream, window = random.Random(0), kits(0, 600), Window(Shapes(membership.CRISP))
    add(window, stream, list(range(600)))
    carried = None
    for end in range(100, 600, 25):
        window.slide(end - 100, end - 100, end)
        snapshot = window.snapshot()
        carried = carried or counts.CarriedCounts(snapshot, 3, 2)
        assert carried.slide(snapshot, 1)
        sold = np.flatnonzero(np.isin(carried.ids, np.flatnonzero(snapshot.sums.item_baskets))).tolist()
        pairs = chance.sample(list(combinations(sold, 2)), 6)
        names = [snapshot.names[item] if item < len(snapshot.names) else "" for item in carried.ids]
        held = [{names.index(line["item"]) for line in each["items"]} for each in stream[end - 100 : end]]
        weights = np.zeros((len(pairs), len(carried.baskets)))
        (met,) = carried.companions(np.array(pairs, np.uint32), weights, 2)
        expected = Counter(
            (row, item)
            for row, pair in enumerate(pairs)
            for each in held
            if each >= {*pair}
            for item in each - {*pair}
        )
        assert dict(zip(zip(met.bundle, met.item, strict=True), met.baskets, strict=True)) == {
            cell: count for cell, count in expected.items() if count >= 2
        }
        meetings = Counter(pair for each in held for pair in combinations(sorted(each), 2))
        assert carried.pairs == sum(count >= 2 for count in meetings.values())


def test_a_window_that_stands_still_piles_nothing_up(steady):
    window, finder, carry = Window(Shapes(membership.PAPER)), finder_for(), IncrementalBundles(1)
    add(window, steady, list(range(len(steady))))
    window.slide(0, 0, len(steady))
    snapshot = window.snapshot()
    finder.find(snapshot, carry=carry)
    sizes = []
    for _ in range(150):
        assert finder.find(snapshot, carry=carry).listed
        sizes.append(len(pickle.dumps(carry._counts)))
    assert max(sizes[100:]) <= max(sizes[:100]) * 1.01


def test_a_window_that_moves_by_much_is_searched_whole(steady):
    assert not any(short_rounds(steady, finder_for(), size=400, step=100))


@pytest.mark.parametrize(
    ("module", "limit", "value"), [(counts, "MOST_BYTES", 1000), (incremental, "ALERTS_BUDGET", 4)]
)
def test_past_its_memory_or_near_a_budget_the_search_is_whole(steady, monkeypatch, module, limit, value):
    monkeypatch.setattr(module, limit, value)
    assert not any(short_rounds(steady, finder_for("0.05%")))


def test_the_note_on_a_crowding_item_is_the_same(steady):
    stream = with_postage()
    random.Random(0).shuffle(stream)
    assert not any(short_rounds(stream[:1200], finder_for()))
    assert all(short_rounds(stream[:1200], finder_for("0.05%", together=3))[1:])


@pytest.mark.slow
def test_rounds_and_alerts_are_those_of_an_engine_that_carries_nothing(monkeypatch):
    stream = kits(5, 1500) + kits(6, 500)

    def records():
        engine = fuimd.Engine(window=400, every=20, baseline=800, alert_p_value=1e-3, together=2)
        found = [each for one in stream for each in engine.push(one)]
        return [replace(each, effort=None) if isinstance(each, fuimd.Round) else each for each in found]

    slides, slide = [], counts.CarriedCounts.slide
    monkeypatch.setattr(counts.CarriedCounts, "slide", lambda *given: slides.append(1) or slide(*given))
    carried = records()
    monkeypatch.setattr(incremental, "LEAST_LINES", 1e9)
    assert carried == records()
    assert len(slides) > 40
    assert any(isinstance(each, fuimd.Alert) and len(each.items) > 1 for each in carried)


def test_a_night_without_sales_is_not_searched_again_and_gives_the_same_rounds(monkeypatch):
    stream = [
        each | {"ts": iso_time(START + number // 200 * DAY + number % 200 * MINUTE)}
        for number, each in enumerate(kits(5, 800))
    ]

    monkeypatch.setattr("fuimd.miner.incremental.LEAST_SECONDS", float("inf"))  # Else the clock may decide.

    def rounds():
        engine = fuimd.Engine(window="1d", every="2h", baseline="1d")
        return [each for one in stream for each in engine.push(one) if isinstance(each, fuimd.Round)]

    found = rounds()
    monkeypatch.setattr("fuimd.engine.reporter._Carried.searched", property(lambda _: None, lambda *_: None))
    expected = rounds()
    assert [replace(each, effort=None) for each in found] == [replace(each, effort=None) for each in expected]
    assert all(each.effort.nodes_visited for each in expected)
    assert sum(not each.effort.nodes_visited for each in found) > len(found) / 2

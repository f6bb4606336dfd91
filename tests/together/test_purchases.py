"""The till's figures of each entry, through the features that change how a window is held."""

import copy
import pickle
import random

import pytest

import fuimd
from fuimd.model.records import bundle_of
from fuimd.model.units import iso_time
from fuimd.together import purchases
from tests.recount import Till
from tests.samples import START, basket
from tests.together.test_finder import SEEDS, kits, options_for


def assert_counted(entries, baskets):
    """`entries` are records."""
    till = Till.of(baskets) if entries else None
    for entry in entries:
        items = [each["item"] for each in entry["items"]]
        quantities, count = till.commonest(items)
        assert (entry["joint_baskets"], entry["joint_utility"]) == (
            len(till.holders(items)),
            float(till.earned(items)),
        )
        assert (entry["usual_quantities"], entry["commonest_baskets"]) == (list(quantities), count)
        assert [each["baskets"] for each in entry["items"]] == [len(till.lines[item]) for item in items]
    return len(entries)


def test_equals_the_recount_however_the_work_is_cut_up(monkeypatch):
    monkeypatch.setattr("fuimd.window.sliding.MAX_BASKETS", 64)
    monkeypatch.setattr("fuimd.window.segment_list._JOIN_UP_TO", 0)
    monkeypatch.setattr(purchases, "_BUNDLES_AT_ONCE", 3)
    monkeypatch.setattr(purchases, "_ROWS_BEFORE_MERGING", 10)
    checked = 0
    for seed in range(SEEDS):
        stream = kits(seed)
        checked += assert_counted(
            fuimd.to_record(fuimd.mine(stream, **options_for(seed)))["together"], stream
        )
    assert checked >= SEEDS


def revised_stream(seed):
    """Sales, of which a fifth are later replaced or cancelled."""
    chance, sales, stream = random.Random(seed), kits(seed, 900), []
    for number, each in enumerate(sales):
        stream.append(each | {"id": str(number), "ts": iso_time(START + number * 60_000), "revision": 1})
        if number > 50 and number % 5 == 0:
            earlier = str(number - chance.randrange(1, 50))
            old = next(each for each in stream if each["id"] == earlier)
            change = {"cancelled": True} if number % 15 == 0 else chance.choice(sales)
            stream.append(old | change | {"revision": number})
    return stream


@pytest.mark.parametrize("seed", [1, 5])
def test_each_round_counts_the_sales_as_revised(monkeypatch, seed):
    monkeypatch.setattr("fuimd.together.incremental.LEAST_LINES", 0)
    monkeypatch.setattr("fuimd.together.incremental.ROUNDS_AFTER_A_MISS", 0)
    monkeypatch.setattr("fuimd.window.segment_list._JOIN_UP_TO", 12)
    engine = fuimd.Engine(window="5h", every="10m", grace=0, baseline="off")
    standing, checked = {}, 0
    for message in revised_stream(seed):
        for found in map(fuimd.to_record, engine.push(message)):
            start, end, _ = found["window"].values()
            held = [
                each for each in standing.values() if start <= each["ts"] < end and "cancelled" not in each
            ]
            assert found["baskets"] == len(held)
            checked += assert_counted(found["together"], held)
        standing[message["id"]] = message
    assert checked > 100
    assert min(engine.outcomes["revised"], engine.outcomes["cancelled"]) > 30


def test_a_bundle_is_still_a_tuple_of_seven_and_keeps_its_figures_in_a_copy():
    result = fuimd.mine(
        [basket("tea", "jam", quantity=2, amount=3)] * 40 + [basket("tea")] * 10 + [basket("egg")] * 900
    )
    (bundle,) = result.together
    bare = fuimd.Bundle(*bundle)
    assert (len(bundle), bare == bundle, bare.joint_utility, bare.usual_quantities) == (7, True, None, None)
    (record,) = fuimd.to_record(result)["together"]
    for each in (
        bundle,
        copy.deepcopy(bundle),
        pickle.loads(pickle.dumps(result)).together[0],
        bundle_of(record),
    ):
        assert (each, each.joint_utility, each.usual_quantities, each.item_baskets) == (
            bundle,
            240,
            (2, 2),
            (40, 50),
        )

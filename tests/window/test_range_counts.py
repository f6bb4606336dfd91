"""Counts by range and store, against a loop over the baskets."""

import random

import numpy as np
import pytest

from fuimd.model.basket import Basket, BasketTable, TextColumn
from fuimd.model.membership import PAPER
from fuimd.window.fuzzify import Shapes
from fuimd.window.segment import Baskets
from fuimd.window.sliding import Window
from fuimd.window.tally import Wanted, count_in_ranges

REGIONS = {"Low": range(6), "Middle": range(2, 11), "High": range(7, 99), None: range(99)}


@pytest.mark.parametrize("in_regions", [True, False])
@pytest.mark.parametrize("seed", range(5))
def test_it_counts_as_a_loop_does(seed, in_regions, monkeypatch):
    monkeypatch.setattr("fuimd.window.sliding.MAX_BASKETS", 150)
    monkeypatch.setattr("fuimd.window.segment_list._JOIN_UP_TO", 16)
    chance, stores = random.Random(seed), ["a", "b", "c", None]
    sold = [{item: chance.randint(1, 12) for item in chance.sample("uvwxyz", 3)} for _ in range(500)]
    places = [
        (chance.randrange(number // 5, number // 5 + 20), chance.choice(stores)) for number in range(500)
    ]
    window, positions = Window(Shapes(PAPER)), np.array([each[0] for each in places])
    table = BasketTable.from_baskets([Basket(list(each), list(each.values()), [1] * 3) for each in sold])
    table.stores = TextColumn.of([each[1] for each in places])
    window.add(table, Baskets.placed(positions, positions, positions))
    window.slide(0, 0, 999)
    snapshot = window.snapshot()
    regions = ["Low", "Middle", "High"] if in_regions else [None]
    itemsets = [
        [(item, chance.choice(regions)) for item in chance.sample("uvwxyz", n % 3 + 1)] for n in range(20)
    ]
    width = 1 if in_regions else 3
    wanted = Wanted.listed(
        [[snapshot.find(i, region or "Low") // width for i, region in each] for each in itemsets]
    )
    groups = ((90, 120),), ((100, 120),), ((0, 10), (40, 95)), ((50, 50),), ((200, 300),)
    column_of = {"a": 1, "b": 0, "c": 1, None: 2}
    columns = np.array([column_of[each] for each in (*snapshot.stores, None)], np.int32)

    expected = np.zeros((len(groups), len(itemsets) + 1, 3), int)
    for lines, (position, store) in zip(sold, places, strict=True):
        holds = [all(lines.get(i, -1) in REGIONS[region] for i, region in each) for each in [*itemsets, []]]
        for number, group in enumerate(groups):
            if any(start <= position < end for start, end in group):
                expected[number, :, column_of[store]] += holds
    assert count_in_ranges(snapshot.segments, wanted, groups, columns, width).tolist() == expected.tolist()

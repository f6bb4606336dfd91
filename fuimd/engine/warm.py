"""Loads or compiles the kernels before they are needed."""

import numpy as np

from fuimd.alerts.screen import Screen
from fuimd.alerts.stretches import Stretch
from fuimd.alerts.till import Lines, Till
from fuimd.engine.stages.dedup import warm_up_dedup
from fuimd.miner.search import warm_up_miner
from fuimd.model.basket import Basket, BasketTable
from fuimd.model.membership import PAPER
from fuimd.model.result import FuzzyItem
from fuimd.settings.schema import Settings
from fuimd.together.carried_counts import CarriedCounts
from fuimd.together.finder import Finder
from fuimd.together.levels import Levels
from fuimd.together.partners import PartnerSearch
from fuimd.window.sliding import snapshot_of


def warm_up_engine() -> None:
    warm_up_dedup()
    warm_up_miner()
    # The least that takes every kernel: one pair that is bought together.
    baskets = [Basket(["a", "b"], [1, 1], [1, 1])] * 10 + [Basket(["c"], [1], [1])] * 90
    snapshot = snapshot_of(BasketTable.from_baskets(baskets), PAPER)
    finder = Finder.of(Settings(), {}, streaming=True)
    finder.find(snapshot)
    PartnerSearch(snapshot, {}, None).likeliest_pairs(1)
    counts = CarriedCounts(snapshot, finder.rules.max_length, finder.rules.min_baskets)
    Levels(counts, len(counts.ids), finder.rules, lambda: True)
    (segment,) = snapshot.segments
    segment.join(segment.select(np.arange(len(segment)) < 1))
    till, whole = Till(snapshot, Lines()), Stretch.whole(snapshot)
    till.by_store(till.sales([FuzzyItem("a", "Low")]).within([whole.now]), whole).fallen_in()
    Screen(till, [whole], 2.0, 1.0, 1).rises(np.arange(1), [], bool, 1)

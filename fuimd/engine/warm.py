"""Loads or compiles the kernels before they are needed."""

from fractions import Fraction

from fuimd.engine.stages.dedup import warm_up_dedup
from fuimd.miner.search import Miner
from fuimd.model.basket import Basket, BasketTable
from fuimd.model.limits import Limits, Threshold
from fuimd.model.membership import PAPER
from fuimd.settings.schema import Settings
from fuimd.together.carried_counts import CarriedCounts
from fuimd.together.finder import Finder
from fuimd.together.levels import Levels
from fuimd.together.partners import PartnerSearch
from fuimd.window.sliding import snapshot_of


def warm_up_miner() -> None:
    snapshot = snapshot_of(BasketTable.from_baskets([Basket(["a", "b"], [1, 2], [1, 1])]), PAPER)
    Miner(Limits(Threshold(Fraction(0)))).mine(snapshot)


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

"""Loads or compiles the kernels before they are needed."""

from fractions import Fraction

from fuimd.miner.search import Miner
from fuimd.model.basket import Basket, BasketTable
from fuimd.model.limits import Limits, Threshold
from fuimd.model.membership import PAPER
from fuimd.window.sliding import snapshot_of
from fuimd.window.snapshot import Snapshot


def warm_up_miner() -> Snapshot:
    snapshot = snapshot_of(BasketTable.from_baskets([Basket(["a", "b"], [1, 2], [1, 1])]), PAPER)
    Miner(Limits(Threshold(Fraction(0)))).mine(snapshot)
    return snapshot


def warm_up_engine() -> None:
    from fuimd.alerts.counting import measure

    measure(warm_up_miner().segments, [[0]])

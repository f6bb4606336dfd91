import random
from collections import Counter
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fuimd
from fuimd.messages.decoder import MessageDecoder
from fuimd.model import membership
from fuimd.model.basket import BasketTable
from fuimd.model.catalogue import Catalogue
from fuimd.settings.schema import Settings
from fuimd.window.fuzzify import Shapes
from fuimd.window.segment import Baskets
from fuimd.window.segment_list import changes
from fuimd.window.sliding import Window, snapshot_of
from tests import naive
from tests.miner.test_search import baskets
from tests.samples import PAPER, basket, rows, shop


def table(messages):
    decoder = MessageDecoder(Settings(), Catalogue())
    return BasketTable.from_baskets([decoder.read_value(each)[0] for each in messages])


def add(window, messages, positions):
    window.add(table(messages), Baskets.placed(*np.array([positions] * 3, np.int64)))


def sums(snapshot):
    width = snapshot.shapes.width
    return {
        (snapshot.names[each // width], each % width): (
            *(column[each] for column in snapshot.sums[:3]),
            snapshot.sums.item_fuub[each // width],
        )
        for each in np.flatnonzero(snapshot.sums.baskets)
    }


def test_the_papers_upper_bounds():
    snapshot = snapshot_of(table(PAPER), membership.PAPER)
    bounds = {name: snapshot.sums.item_fuub[item] / 1e6 for item, name in enumerate(snapshot.names)}
    assert bounds == pytest.approx({"A": 225.2, "B": 309.8, "C": 149.4, "D": 216.8, "E": 167.2}, abs=1e-4)


@settings(max_examples=100)
@given(baskets, st.integers(1, 8), st.integers(1, 9), st.sampled_from(["paper", "crisp", "1,4,7"]))
def test_every_round_equals_the_oracle_on_the_last_baskets(stream, size, every, regions):
    options = {"min_utility": "5%", "min_baskets": 1, "membership": regions, "max_length": 5}
    engine, kept = fuimd.Engine(window=size, every=every, baseline="off", **options), []
    for each in stream * 2:
        counts = bool(naive.netted(each))
        kept += [each] * counts
        found = engine.push(each)
        assert len(found) == (counts and len(kept) % every == 0)
        if found:
            assert rows(found[0]) == naive.mine(kept[-size:], **options)
            assert found[0].total_utility == float(naive.total_utility(kept[-size:]))
            assert found[0].window.full == (len(kept) >= size)


def test_after_long_disordered_slides_the_sums_equal_a_fresh_windows():
    chance, window = random.Random(3), Window(Shapes(membership.PAPER))
    stream, held = shop(40_000, products=400), []
    stream[5000] = basket("p1", "p2", amount=987_654_321_987.654, quantity=2)  # Past exact float sums.
    for end in range(800, 40_001, 800):
        batch = [(number + chance.randint(-2000, 2000), stream[number]) for number in range(end - 800, end)]
        add(window, [each for _, each in batch], [position for position, _ in batch])
        held += batch
        window.slide(end - 12_000, end - 9000, end)
    live = [each for position, each in held if 31_000 <= position < 40_000]
    slid, fresh = window.snapshot(), snapshot_of(table(live), membership.PAPER)
    assert sums(slid) == sums(fresh)
    assert (slid.baskets, slid.total) == (fresh.baskets, fresh.total)
    assert len(window.baseline) == sum(28_000 <= position < 31_000 for position, _ in held)


def test_a_snapshot_does_not_change_when_the_window_slides_on():
    window = Window(Shapes(membership.PAPER))
    add(window, PAPER, range(10))
    window.slide(0, 0, 10)
    snapshot = window.snapshot()
    window.slide(10, 10, 10)
    add(window, shop(50), range(10, 60))
    window.slide(10, 10, 60)
    assert sums(snapshot) == sums(snapshot_of(table(PAPER), membership.PAPER))


def test_memory_follows_the_window_under_ever_new_names():
    window = Window(Shapes(membership.PAPER))
    for end in range(10, 5001, 10):
        add(window, [basket(f"new{n}", f"other{n}") for n in range(end - 10, end)], range(end - 10, end))
        window.slide(end - 100, end - 100, end)
    assert len(window.snapshot().names) == 220
    assert len(window.segments) < 10


def test_a_quantity_in_no_region_counts_in_the_total_and_keeps_no_name():
    gapped = membership.Membership((membership.Region("Two", 1, 2, 2, 3),))
    snapshot = snapshot_of(table([basket("a", quantity=5, amount=7), basket("b", quantity=2)]), gapped)
    assert (snapshot.total, list(sums(snapshot))) == (8e6, [("b", 0)])
    assert "a" not in snapshot.names


def unruly_windows(chance, regions, basket_at, size):
    """Yield each snapshot with its baskets. Some come late, some early, and a revision takes some out."""
    window, held = Window(Shapes(getattr(membership, regions.upper()))), {}
    for end in range(10, 700, 10):
        batch = {
            (number + chance.choice([0] * 8 + [-50, 30])) * 1000 + number: basket_at(number)
            for number in range(end - 10, end)
        }
        add(window, list(batch.values()), list(batch))
        held |= batch
        if chance.random() < 0.3:
            revised = chance.sample(sorted(held)[-size:], 3)
            window.remove(lambda baskets, revised=revised: np.isin(baskets.identity, revised))
            held = {position: each for position, each in held.items() if position not in revised}
        start = (end - size) * 1000
        window.slide(start, start, end * 1000)
        yield window.snapshot(), [each for position, each in held.items() if start <= position < end * 1000]


def test_the_noted_changes_add_up_to_the_window_and_leave_out_joins_and_splits(monkeypatch):
    monkeypatch.setattr("fuimd.window.segment_list._JOIN_UP_TO", 40)
    windows = unruly_windows(random.Random(0), "paper", lambda number: basket(f"p{number % 5}"), 250)
    sizes = []
    for (before, _), (now, _) in pairwise(windows):
        came, went = changes(before.segments, now.segments)
        more, less = (
            Counter(identity for segment in each for identity in segment.baskets.identity.tolist())
            for each in ([*before.segments, *came], [*now.segments, *went])
        )
        assert more == less
        sizes.append(sum(map(len, came + went)))
    assert max(sizes[30:]) < 40

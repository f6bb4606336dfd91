import os
import subprocess
import sys
from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fuimd
from tests import naive
from tests.samples import PAPER, basket, rows, shop

PAPER_HFUIS = {
    "{A.Middle, B.Middle, D.Middle}": 97.2,
    "{B.Middle, D.Middle}": 90.8,
    "{B.Middle}": 88.8,
    "{A.Middle, B.Middle}": 82.4,
    "{D.Middle}": 80,
    "{B.Low, C.Middle}": 78,
    "{D.Middle, E.Low}": 73.2,
    "{A.Middle, B.Middle, D.Middle, E.Low}": 70.8,
    "{B.Middle, D.Middle, E.Low}": 66,
    "{A.Middle, D.Middle}": 64.8,
    "{C.Middle}": 64.8,
}


@pytest.mark.parametrize(("threshold", "count"), [(60, 11), (64.8, 11), (64.800001, 9)])
def test_the_papers_table_with_its_ties(threshold, count):
    result = fuimd.mine(PAPER, min_utility=threshold)
    assert [(str(each), each.utility) for each in result.itemsets] == list(PAPER_HFUIS.items())[:count]
    assert (result.baskets, result.total_utility, result.complete) == (10, 511, True)


lines = st.fixed_dictionaries({
    "item": st.sampled_from("abcdefg"),
    "quantity": st.sampled_from([1, 1, 2, 3, 5, 6, 7, 12, 0.35, 2.5, 0, -1]),
    "amount": st.sampled_from([1, 1, 1, 2, 0.1, 0.2, 0.3, 4.99, 17, 250, 0, -0.5, -20]),
})  # fmt: skip
baskets = st.lists(st.fixed_dictionaries({"items": st.lists(lines, max_size=7)}), max_size=14)
limits = st.fixed_dictionaries({
    "min_utility": st.sampled_from([0, 0.3, 1, 2.5, 6, 20, 100, "1%", "12.5%", "40%"]),
    "membership": st.sampled_from(["paper", "crisp", "crisp", "1,4,7", "0.5,2,2.75"]),
    "min_baskets": st.sampled_from([1, 1, 2, 3]),
    "min_length": st.sampled_from([1, 1, 2]),
    "max_length": st.sampled_from([None, None, 2, 3, 4]),
    "top_k": st.sampled_from([None, None, 1, 3, 20]),
})  # fmt: skip


@settings(max_examples=30 if os.environ.get("NUMBA_DISABLE_JIT") else 500)
@given(baskets, limits)
def test_equals_the_oracle(baskets, limits):
    assert rows(fuimd.mine(baskets, **limits)) == naive.mine(baskets, **limits)


@settings(max_examples=100)
@given(baskets, st.sampled_from(["paper", "1,4,7", "2,19,42", "crisp"]), st.integers(0, 10**6))
def test_a_tie_with_the_threshold_is_in(baskets, membership, pick):
    utilities = sorted(value for value, _ in naive.all_itemsets(baskets, membership).values() if value >= 0)
    tie = utilities[pick % len(utilities)] if utilities else Fraction(0)
    threshold = f"{tie * 10**12 // 1}e-12"
    assert rows(fuimd.mine(baskets, min_utility=threshold, membership=membership)) == naive.mine(
        baskets, tie, membership
    )


@pytest.mark.slow
@pytest.mark.parametrize("switch", ["NUMBA_DISABLE_JIT", "NUMBA_BOUNDSCHECK"])
def test_kernels_also_hold_as_plain_python_and_with_checked_indexes(switch, tmp_path):
    chosen = "equals_the_oracle" + (" or thread_count" if switch == "NUMBA_BOUNDSCHECK" else "")
    environment = os.environ | {switch: "1", "NUMBA_CACHE_DIR": str(tmp_path)}
    command = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", __file__, "-k", chosen]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout[-3000:]


@pytest.mark.parametrize("membership", ["paper", "crisp", "1,4,7"])
@pytest.mark.parametrize(
    "limits", [{"min_utility": "0.01%"}, {"min_utility": 0, "top_k": 300, "max_length": 3}]
)
def test_any_thread_count_gives_the_oracles_answer(membership, limits):
    many = shop(150, products=30) * 60  # Past one segment, and long enough for threads to start.
    many = [
        {"items": each["items"] + many[number * 7 % 150]["items"][:2]} for number, each in enumerate(many)
    ]
    expected = naive.mine(many[:150], 0, membership, max_length=limits.get("max_length"))
    floor = float(naive.total_utility(many[:150])) * 1e-4 if "top_k" not in limits else 0
    expected = [(items, count * 60) for items, utility, count in expected if utility >= floor][
        : limits.get("top_k")
    ]
    results = [rows(fuimd.mine(many, membership=membership, threads=count, **limits)) for count in (1, 2, 5)]
    assert results[0] == results[1] == results[2]
    assert [(items, count) for items, _, count in results[0]] == expected


def test_a_long_itemset_limit_is_exact():
    wide = [{"items": [{"item": f"i{n:02}", "quantity": 1, "amount": n + 1} for n in range(22)]}]
    result = fuimd.mine(wide, min_utility=sum(range(4, 23)) - 1, max_length=19)
    assert [each.utility for each in result.itemsets] == [247, 246]


def test_huge_and_tiny_amounts_side_by_side():
    mixed = [basket("gold", amount=1e12)] * 20 + [basket("pin", "nut", amount=0.01, quantity=2)] * 3
    assert rows(fuimd.mine(mixed, min_utility=0.048)) == [
        ((("gold", "Low"),), 2e13, 20),
        ((("nut", "Low"), ("pin", "Low")), 0.048, 3),
    ]


def test_many_small_terms_do_not_lose_a_tie():
    thirds = [basket("a", quantity=2, amount=0.1)] * 30_000
    assert rows(fuimd.mine(thirds, min_utility=1000, membership="1,4,7")) == [
        ((("a", "Low"),), 2000, 30_000),
        ((("a", "Middle"),), 1000, 30_000),
    ]


def test_without_a_threshold_it_shows_the_top_50_under_the_streaming_limits():
    result = fuimd.mine(shop(300))
    assert rows(result) == naive.mine(shop(300), min_baskets=3, max_length=5, top_k=50)
    assert (result.min_baskets, result.max_length, result.top_k) == (3, 5, 50)
    assert result.min_utility == result.itemsets[-1].utility

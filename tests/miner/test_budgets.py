import random
import signal
import subprocess
import sys

import psutil
import pytest

import fuimd
from fuimd.miner import depth_first, found
from tests import naive
from tests.daemon.harness import wait_for
from tests.samples import basket, rows, shop, write_lines


def large_basket(size=60, quantity=1):
    chance = random.Random(1)
    lines = [
        {"item": f"i{n:04}", "quantity": quantity, "amount": chance.randint(100, 999)} for n in range(size)
    ]
    return {"items": lines}


@pytest.mark.parametrize("cap", [1, 7, 50, 400])
def test_past_the_cap_it_gives_the_whole_answer_at_a_higher_threshold(cap):
    result = fuimd.mine(shop(200), min_utility=1, max_results=cap)
    assert (result.complete, result.incomplete_reason) == (False, "result_cap")
    assert rows(result) == naive.mine(shop(200), result.min_utility)
    everything = naive.mine(shop(200), 1)
    assert rows(result) == [row for row in everything if row[1] > everything[cap][1]]


def test_exactly_the_cap_is_complete():
    assert fuimd.mine(shop(50), min_utility=1, max_results=len(naive.mine(shop(50), 1))).complete


@pytest.mark.parametrize(("top_k", "complete"), [(10, True), (11, False)])
def test_top_k_is_complete_unless_it_is_past_the_cap(top_k, complete):
    assert fuimd.mine(shop(200), min_utility=1, top_k=top_k, max_results=10).complete == complete


def test_a_basket_with_2_to_the_60_high_subsets():
    one = large_basket()
    results = [fuimd.mine([one], min_utility=100, max_results=2000, threads=count) for count in (1, 3)]
    assert rows(results[0]) == rows(results[1])
    amounts = sorted(line["amount"] for line in one["items"])
    assert [each.utility for each in results[0].itemsets[:2]] == [sum(amounts), sum(amounts[1:])]
    assert results[0].incomplete_reason == "result_cap"
    assert 1900 < len(results[0].itemsets) <= 2000


def test_ties_at_the_cap_do_not_have_to_be_listed():
    result = fuimd.mine([basket(*map(str, range(60)))], min_utility=1, max_results=5000)
    assert (len(result.itemsets), result.min_utility) == (1 + 60 + 60 * 59 // 2, 58)


def test_when_more_than_the_cap_tie_for_first_place_some_are_kept():
    result = fuimd.mine([basket(*map(str, range(200)))], min_utility=1, max_length=5, max_results=100)
    assert [each.utility for each in result.itemsets] == [5] * 100


def test_top_k_breaks_many_ties_by_name():
    same = [basket(*(f"i{n:02}" for n in range(24)))] * 3
    assert rows(fuimd.mine(same, max_length=4)) == naive.mine(same, max_length=4, top_k=50)


def test_long_itemsets_count_against_the_cap_by_their_length(monkeypatch):
    monkeypatch.setattr(found, "_LEAST_ITEM_CAP", 0)
    result = fuimd.mine([large_basket(100)], min_utility=100, max_results=1000)
    assert 190 < len(result.itemsets) < 210
    assert len(result.itemsets.codes) <= 1000 * found.ITEMS_PER_RESULT


def test_past_the_time_budget_it_gives_the_best_found_with_exact_utilities():
    one = large_basket(400)
    result = fuimd.mine([one], min_utility=100, time_budget="200ms", max_results=100_000, threads=2)
    assert result.incomplete_reason == "time_budget"
    amounts = {line["item"]: line["amount"] for line in one["items"]}
    assert len(result.itemsets) > 0
    assert all(
        each.utility == sum(amounts[item.item] for item in each.items) for each in result.itemsets[:100]
    )


def test_a_path_that_outgrows_its_memory_stops_the_search(monkeypatch):
    monkeypatch.setattr(depth_first, "MAX_PATH_ENTRIES", 5000)
    one = large_basket(400)
    result = fuimd.mine([one], min_utility=sum(line["amount"] for line in one["items"]))
    assert result.incomplete_reason == "memory_limit"


@pytest.mark.slow
@pytest.mark.parametrize("threads", ["1", "3"])
def test_ctrl_c_stops_a_search_that_would_not_end(tmp_path, threads):
    fuimd.mine([basket("a")])  # Fills the compiler's cache.
    path = write_lines(tmp_path / "large.jsonl", [basket(*map(str, range(300)))] * 3)
    command = [sys.executable, "-m", "fuimd", "mine", path, "--max-length", "9", "--threads", threads]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        child = psutil.Process(process.pid)
        wait_for(lambda: child.cpu_times().user > 2, "the search to be under way")
        process.send_signal(signal.SIGINT)
        assert process.wait(30) == 130
        assert process.stderr.read().endswith("error: interrupted\n")

import numpy as np
import pytest
from hypothesis import given, settings

from fuimd.model import membership
from fuimd.window.sliding import snapshot_of
from fuimd.window.tally import Wanted
from tests import naive
from tests.miner.test_search import baskets
from tests.samples import basket, shop
from tests.window.test_sliding import table


def check(messages, max_length=None):
    snapshot = snapshot_of(table(messages), membership.PAPER)
    expected = naive.all_itemsets(messages, max_length=max_length)
    totals = snapshot.tally(
        Wanted.listed([[snapshot.find(*item) for item in each] for each in expected]), 1.0
    )
    found = zip(totals.utility / 1e6, totals.baskets, strict=True)
    assert list(found) == [(float(utility), count) for utility, count in expected.values()]
    return snapshot


@settings(max_examples=60)
@given(baskets)
def test_equals_the_oracle(messages):
    check([each for each in messages if naive.netted(each)])


def test_over_several_segments():
    assert len(check(shop(4500, products=30), max_length=2).segments) == 2


@pytest.mark.slow
def test_a_segment_with_more_distinct_amounts_than_fit_sixteen_bits():
    messages = [basket(*(f"p{item}" for item in range(17))) for _ in range(4000)]
    for number, line in enumerate(line for each in messages for line in each["items"]):
        line["amount"] = number
    assert check(messages, max_length=1).segments[0].entries.value.dtype == np.uint32

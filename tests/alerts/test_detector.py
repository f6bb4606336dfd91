import itertools
import math
import random
from fractions import Fraction

import pytest

import fuimd
from fuimd.alerts.causes import WholeWindow
from fuimd.alerts.evidence import Rise, joins_more_often
from fuimd.alerts.rises import MAX_MEMBERS
from fuimd.model.units import DAY, iso_time
from tests import naive
from tests.samples import START, basket

PER_DAY = 400
OPTIONS = {"window": "2d", "every": "1d", "min_utility": "0.3%"}


def season(days, extra, seed=0):
    """Everyday sales, a third with milk. `extra(day, chance)` adds {item: quantity} to a basket."""
    chance = random.Random(seed)
    for number in range(days * PER_DAY):
        items = {f"p{item}": chance.choice([1, 1, 2]) for item in chance.sample(range(40), 2)}
        items |= {"milk": 1} if chance.random() < 0.33 else {}
        items |= extra(number // PER_DAY, chance) or {}
        lines = [{"item": item, "quantity": quantity, "unit_price": 3} for item, quantity in items.items()]
        yield {"id": str(number), "ts": iso_time(START + number * DAY // PER_DAY), "items": lines}


def planted(items, days, share=0.06):
    return lambda day, chance: day in days and chance.random() < share and items


def play(stream, **options):
    engine = fuimd.Engine(**OPTIONS | options)
    outputs = [each for one in stream for each in engine.push(one)] + engine.finish()
    return [each for each in outputs if isinstance(each, fuimd.Alert)], outputs


def story(alerts):
    return [(each.state, sorted(item.item for item in each.items)) for each in alerts]


def test_steady_sales_raise_nothing():
    assert play(season(25, lambda day, chance: None))[0] == []


@pytest.mark.parametrize("items", [{"p1": 1, "p2": 1}, {"p1": 3, "p2": 2, "p3": 1}])
def test_a_combination_of_common_items_emerges_once_and_fades_once(items):
    alerts, _ = play(season(22, planted(items, range(12, 15))))
    assert story(alerts) == [("emerging", sorted(items)), ("faded", sorted(items))]
    assert alerts[0].id == alerts[1].id
    assert alerts[0].round <= 14


def test_passengers_and_other_regions_fold_into_their_cause():
    def rolls(day, chance):
        return chance.random() < (0.2 if day >= 12 else 0.02) and {"rolls": chance.choice([1, 3])}

    alerts, _ = play(season(15, rolls))
    assert story(alerts) == [("emerging", ["rolls"])]
    assert {"{milk.Low, rolls.Low}", "{rolls.Middle}"} <= set(map(str, alerts[0].related))


def test_two_causes_give_two_alerts():
    first, second = planted({"p1": 1, "p2": 1}, range(12, 15)), planted({"p2": 1, "p9": 1}, range(12, 15))
    alerts, _ = play(season(15, lambda day, chance: first(day, chance) or second(day, chance)))
    assert sorted(story(alerts)) == [("emerging", ["p1", "p2"]), ("emerging", ["p2", "p9"])]


def test_the_evidence_is_exact_and_counts_the_time_under_the_threshold():
    stream = list(season(14, planted({"p1": 1, "p2": 1}, range(12, 14), 0.1)))
    (alert,), outputs = play(stream, min_utility="0.9%")
    key, day = tuple(item[:2] for item in alert.items), alert.round
    assert not any(each.items == alert.items for found in outputs[:11] for each in found.itemsets)
    for first, last, utility, count, total in [
        (day - 2, day, alert.utility, alert.baskets, alert.window_baskets),
        (day - 10, day - 2, alert.baseline_utility, alert.baseline_baskets, alert.baseline_window_baskets),
    ]:
        expected = naive.all_itemsets(stream[first * PER_DAY : last * PER_DAY])[key]
        assert (utility, count, total) == (float(expected[0]), expected[1], (last - first) * PER_DAY)
    assert alert.growth == round(4 * alert.baskets / alert.baseline_baskets, 3)
    assert alert.summary.startswith(f"p1 + p2 is selling {alert.growth:.1f} times as often")


def test_it_is_silent_and_says_so_until_the_baseline_is_whole():
    alerts, outputs = play(season(11, planted({"p1": 1, "p2": 1}, range(4, 6), 0.2)))
    assert alerts == []
    assert [each.alerting for each in outputs] == ["warming_up"] * 9 + ["on"] * 2


def test_leaving_the_top_k_fades_nothing():
    def extra(day, chance):
        if day >= 12 and chance.random() < 0.1:
            return {"rolls": 6}
        return day >= 14 and chance.random() < 0.3 and {f"tv{chance.randrange(3)}": 50}

    alerts, outputs = play(season(16, extra), top_k=3)
    assert all(item.item != "rolls" for each in outputs[-1].itemsets for item in each.items)
    assert [state for state, items in story(alerts) if items == ["rolls"]] == ["emerging"]


def test_an_incomplete_round_fades_nothing():
    alerts, outputs = play(season(20, planted({"rolls": 6}, range(12, 14), 0.2)), max_results=5)
    assert not outputs[-1].complete
    assert story(alerts) == [("emerging", ["rolls"])]


def test_sales_at_the_edge_do_not_flap():
    numbers = itertools.count()

    def extra(day, chance):
        return next(numbers) % PER_DAY < (40 if day < 30 else 75 if day % 2 else 110) and {"rolls": 1}

    alerts, _ = play(season(36, extra), window="1d", baseline="28d")
    assert story(alerts) == [("emerging", ["rolls"])]
    assert alerts[0].round == 31


def test_each_store_has_its_own_alerts():
    steady, rising = season(15, lambda day, chance: None, 1), season(15, planted({"new": 1}, range(12, 15)))
    stream = [
        each for a, b in zip(steady, rising, strict=True) for each in (a | {"store": "a"}, b | {"store": "b"})
    ]
    (alert,), _ = play(stream, group_by="store")
    assert (alert.key, alert.growth, alert.baseline_baskets) == ("b", None, 0)


@pytest.mark.parametrize(("now", "before"), [(5, 0), (12, 3), (40, 100), (300, 700)])
def test_the_p_value_is_the_binomial_tail(now, before):
    trials, chance = now + before, Fraction(1, 5)
    tail = sum(
        math.comb(trials, k) * chance**k * (1 - chance) ** (trials - k) for k in range(now, trials + 1)
    )
    assert Rise(now, 1000, before, 4000).surprise == pytest.approx(-math.log(tail))


def test_fishers_test_on_the_lady_tasting_tea():
    assert joins_more_often(Rise(3, 0, 1, 0), Rise(4, 0, 4, 0)) == pytest.approx(17 / 70)


def test_milk_stays_a_passenger_when_a_promotion_draws_larger_baskets():
    def promotion(day, chance):
        return chance.random() < (0.15 if day >= 12 else 0.03) and {"beef": 1} | (
            {"milk": 1} if chance.random() < (0.6 if day >= 12 else 0.2) else {}
        )

    assert story(play(season(15, promotion))[0]) == [("emerging", ["beef"])]


def test_utilities_beyond_64_bits_of_millionths_are_right():
    stream = [
        basket("gold" if number % (2 if number >= 800 else 20) == 0 else "tea") for number in range(1000)
    ]
    for each in stream:
        each["items"][0]["amount"] = 1e12
    (alert,), _ = play(stream, window=200, every=200)
    assert (alert.utility, alert.baseline_utility) == (100e12, 40e12)


def test_a_kit_of_many_parts_is_one_alert_for_a_bounded_effort(monkeypatch):
    rises, members = WholeWindow._count, []

    def counting(self, bundles):
        members.extend(map(len, bundles))
        return rises(self, bundles)

    monkeypatch.setattr(WholeWindow, "_count", counting)
    kit = basket(*(f"part{number}" for number in range(100)))
    stream = [kit if number >= 400 and number % 4 == 0 else basket("tea") for number in range(500)]
    (alert,), _ = play(stream, window=100, every=100, min_utility=25 * 98, max_length=0, together=0)
    assert len(alert.items) == 100
    assert sum(members) < 2 * MAX_MEMBERS

"""Bundles that are bought together as alerts, stories, and seasons."""

import random
from datetime import UTC, datetime, timedelta

import msgspec
import pytest

import fuimd
from fuimd.alerts.open_alert import OpenAlert
from fuimd.display.stories import stories_of
from tests import naive
from tests.alerts.test_detector import PER_DAY, planted, play, season, story
from tests.samples import basket


def filler(chance):
    """Baskets of all sizes, so that a large one does not by itself give a cook away."""
    return {f"f{item}": 1 for item in chance.sample(range(60), chance.randrange(7))}


def feast(late="gravy"):
    """From day 12, cooks buy some of three goods. From day 14 they buy a fourth."""

    def extra(day, chance):
        cooks = 12 <= day < 17 and chance.random() < 0.2
        goods = {"turkey": 0.45, "stuffing": 0.35, "yams": 0.35, late: 0.35 * (day >= 14)}
        usual = filler(chance) | {item: 1 for item in goods if chance.random() < 0.01}
        return usual | {item: 1 for item, share in goods.items() if cooks and chance.random() < share}

    return extra


def test_a_cheap_pair_is_alerted_though_no_itemset_holds_it_with_its_lift_and_extra_utility():
    stream = list(season(14, planted({"p1": 1, "p2": 1}, range(12, 14), 0.08)))
    (alert,), outputs = play(stream, min_utility=None, top_k=1, together=1)
    assert all(len(each.itemsets[0].items) == 1 for each in outputs if each is not alert)
    window = stream[(alert.round - 2) * PER_DAY : alert.round * PER_DAY]
    held = [set(naive.netted(each)) for each in window]
    lift = sum({"p1", "p2"} <= each for each in held) / naive.expected_baskets(held, ("p1", "p2"))
    assert (story([alert]), alert.lift) == ([("emerging", ["p1", "p2"])], pytest.approx(lift, abs=1e-3))
    assert alert.extra_utility == pytest.approx(alert.utility - alert.baseline_utility / 4)
    assert play(stream, min_utility=None, top_k=1, alert_min_utility="20%")[0] == []


def test_bundles_beyond_the_list_are_candidates():
    rich, cheap = (
        planted({"tv": 9, "cable": 1}, range(99), 0.2),
        planted({"p1": 1, "p2": 1}, range(12, 14), 0.1),
    )
    stream = season(14, lambda day, chance: rich(day, chance) or cheap(day, chance))
    alerts, outputs = play(stream, min_utility=None, top_k=1, together=1)
    assert story(alerts) == [("emerging", ["p1", "p2"])]
    assert not any("p1" in str(each.together[0]) for each in outputs if isinstance(each, fuimd.Round))


def test_the_variants_of_a_kit_are_one_alert_with_no_passenger():
    kit = dict.fromkeys(["egg", "grass", "ribbon", "sweets"], 1)
    sold = planted(kit, range(12, 13), 0.1)
    stream = season(13, lambda day, chance: filler(chance) | (sold(day, chance) or {}))
    (alert,), _ = play(stream, min_utility=None, top_k=1)
    assert story([alert]) == [("emerging", sorted(kit))]
    assert len(alert.related) == 10


def test_one_cause_is_one_story_for_as_long_as_it_is_open_and_another_cause_is_another():
    cooks, offer = feast(), planted({"grapes": 1}, range(12, 16), 0.15)
    alerts, _ = play(season(24, lambda day, chance: cooks(day, chance) | (offer(day, chance) or {})))
    stories = stories_of(each for each in alerts if each.state == "emerging")
    assert [{item.item for each in one.alerts for item in each.items} for one in stories] == [
        {"turkey", "stuffing", "yams", "gravy"},
        {"grapes"},
    ]
    assert len({each.round for each in stories[0].alerts}) > 1
    assert "turkey" in stories[0].headline
    told = {
        state: {each.id: each.story for each in alerts if each.state == state}
        for state in ("emerging", "faded")
    }
    assert told["emerging"] == told["faded"]


def test_an_alert_from_a_checkpoint_of_version_1_is_a_story_of_its_own():
    stored = b'{"id":"abc","items":[["tea","Low",null]],"round":3,"time":null,"summary":"s"}'
    assert [each.id for each in stories_of([msgspec.json.decode(stored, type=OpenAlert)])] == ["abc"]


def cafe(days, extra=lambda moment: ()):
    """Sandwiches at noon and cake at weekends, from before the clocks change.

    It is shut at night and on day 9.
    """
    chance, opening = random.Random(1), datetime(2025, 3, 10)
    for step in range(days * 24 * 120):
        moment = opening + timedelta(seconds=30 * step)
        if 10 <= moment.hour < 16 and (moment - opening).days != 9:
            items = {f"p{chance.randrange(8)}", *(extra(moment) if chance.random() < 0.3 else ())}
            items |= {"sandwich"} if chance.random() < (0.7 if moment.hour == 12 else 0.02) else set()
            items |= {"cake"} if chance.random() < (0.4 if moment.weekday() > 4 else 0.02) else set()
            yield basket(*sorted(items), ts=moment.isoformat())


@pytest.mark.parametrize(("window", "every", "usual"), [("1h", "1h", "sandwich"), ("1d", "1d", "cake")])
def test_a_season_silences_the_rhythm_across_a_change_of_the_clocks(window, every, usual):
    options = {"window": window, "every": every, "timezone": "Europe/Paris", "min_utility": "1%"}
    assert ("emerging", [usual]) in story(play(cafe(7), **options)[0])
    assert play(cafe(25), season="1w", **options)[0] == []


def test_a_lunchtime_bundle_is_one_alert_and_not_one_a_day():
    def offer(moment):
        return ("eclair", "coffee") if moment.hour == 13 and 24 <= moment.day <= 26 else ()

    alerts, _ = play(cafe(19, offer), window="2h", every="1h", season="1w", min_utility="1%")
    assert story(alerts) == [("emerging", ["coffee", "eclair"]), ("faded", ["coffee", "eclair"])]
    assert [datetime.fromtimestamp(each.window.end / 1000, UTC).strftime("%d %H") for each in alerts] == [
        "24 14",
        "27 14",
    ]

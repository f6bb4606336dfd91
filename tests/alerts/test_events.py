"""Stretches, prices, stores and drops, on a chain in which known things happen."""

import dataclasses
from datetime import datetime

import msgspec
import pytest

import fuimd
from fuimd.alerts.detector import Detector
from fuimd.alerts.open_alert import OpenAlert
from fuimd.alerts.till import Lines
from fuimd.display.stories import stories_of
from fuimd.model.units import HOUR
from tests.alerts.chain import EVENTFUL, STORES, adds, alerts_on, at, during, lacks, sales, shut, told


@pytest.fixture(scope="module")
def eventful():
    return alerts_on(sales(9, *EVENTFUL))


def opening(alerts, item):
    (alert,) = (each for each in alerts if each.opens and each.items[0].item == item)
    return alert


@pytest.mark.parametrize(
    ("item", "start", "kind", "stores"),
    [
        ("figs", at(5, 10), "rise", ()),
        ("kites", at(5, 13), "rise", ("north", "quay")),
        ("rolls", at(6, 9), "price_cut", ()),
        ("milk", at(6, 12), "rise", ()),
        ("tea", at(6, 15), "drop", ()),
        ("bread", at(7, 9), "drop", ("east",)),
    ],
)
def test_each_event_is_one_alert_within_hours_that_says_where_and_since_when(
    eventful, item, start, kind, stores
):
    alert = opening(eventful, item)
    assert 0 < alert.window.end - start <= 4 * HOUR
    assert abs(alert.stretch.start - start) <= HOUR
    assert (alert.kind, alert.stores) == (kind, stores)


def test_each_event_ends_once_under_its_own_id_and_nothing_else_is_told(eventful):
    ends = {each.id: each for each in eventful if not each.opens}
    opened = [each for each in eventful if each.opens]
    assert len(opened) == len(EVENTFUL)
    assert [ends[each.id].state for each in opened if each.kind == "drop"] == ["resumed"] * 2
    assert at(7, 11) < ends[opening(eventful, "tea").id].window.end <= at(7, 13)
    assert len(ends) == len(eventful) - len(opened) >= 6


def test_prices_and_quantities_are_told_apart_from_shoppers(eventful):
    figs, rolls, milk = (opening(eventful, each) for each in ("figs", "rolls", "milk"))
    assert (figs.price_ratio, rolls.price_ratio, milk.price_ratio) == (1, 0.6, 1)
    assert (figs.rise, rolls.rise, milk.rise) == ("shoppers", "shoppers", "quantity")
    assert ["price" in each.summary for each in (figs, rolls)] == [False, True]


def test_drops_come_first_and_price_cuts_last(eventful):
    kinds = [each.kind for each in stories_of(each for each in eventful if each.opens)]
    assert list(dict.fromkeys(kinds)) == ["drop", "rise", "price_cut"]


def test_a_price_cut_that_does_not_pay_says_so():
    (alert,) = alerts_on(sales(6, during(at(5, 9), at(6), adds(0.2, "rolls", price=0.1))))
    assert alert.extra_joint_utility < 0
    assert alert.summary.endswith(" less than usual.")


def test_prices_that_are_cut_together_are_one_story():
    cuts = [
        during(at(5, 9), at(6), adds(share, item, price=0.7))
        for share, item in ((0.3, "rolls"), (0.1, "figs"))
    ]
    first, second = alerts_on(sales(6, *cuts))
    assert first.round < second.round
    assert first.story == second.story


def test_without_the_option_no_drop_is_told():
    assert alerts_on(sales(6, during(at(5, 9), at(6), lacks("tea"))), drops="off") == []


def test_the_state_alone_decides_what_comes_next(eventful, monkeypatch):
    """Each round starts from open alerts that were stored, and from no cache."""
    review = Detector.review

    def restarted(self, found, together, snapshot, usual, lines, open_alerts):
        stored = msgspec.json.decode(msgspec.json.encode(open_alerts), type=list[OpenAlert])
        return review(self, found, together, snapshot, usual, Lines(), stored)

    monkeypatch.setattr(Detector, "review", restarted)
    assert alerts_on(sales(9, *EVENTFUL)) == eventful


def test_the_ids_of_items_and_stores_decide_nothing(eventful):
    """Sales that have long expired give them other ids, as a restart does."""
    names = {line["item"] for each in sales(9, *EVENTFUL) for line in each["items"]}
    lines = [{"item": each, "quantity": 1, "amount": 1} for each in sorted(names, reverse=True)]
    stream = list(sales(9, *EVENTFUL))
    first = [
        stream[0] | {"id": f"x{each}", "store": each, "items": lines} for each in sorted(STORES, reverse=True)
    ]
    late = [each for each in alerts_on([*first, *stream]) if each.window.end > at(6)]
    assert late == [each for each in eventful if each.window.end > at(6)]


def test_an_open_alert_of_0_2_0_gets_todays_words_and_fades(monkeypatch):
    review, news = Detector.review, []
    released = ["id", "items", "round", "time", "summary", "story", "extra_utility", "stood_out", "by_lift"]

    def upgraded(self, found, *rest):
        alerts, still_open = review(self, found, *rest)
        if alerts:
            still_open = [
                OpenAlert(**{name: getattr(each, name) for name in released}) for each in still_open
            ]
        news.extend(each.news for each in still_open)
        return alerts, still_open

    monkeypatch.setattr(Detector, "review", upgraded)
    alerts = alerts_on(sales(9, during(at(5), at(6), adds(0.3, "rolls"))), every="1d")
    assert told(alerts) == [("emerging", "rolls"), ("faded", "rolls")]
    assert news[0] == "rolls is selling faster than usual."


def test_a_rise_in_one_store_is_found_though_the_chain_hides_it():
    (alert,) = alerts_on(sales(6, during(at(5, 9), at(6), adds(0.4, "tea"), stores=["mill"])))
    assert told([alert]) == [("emerging", "tea", "mill")]
    assert alert.growth < 1.5


def test_a_mild_rise_everywhere_is_not_laid_on_the_stores_that_lead_by_chance():
    assert alerts_on(sales(6, during(at(5), at(6), adds(0.07, "tea")))) == []


def test_a_lunchtime_rise_is_one_alert_for_all_its_days():
    lunch = during(at(5), at(7), adds(0.5, "tea"), hours=[12])
    alerts = alerts_on(sales(10, lunch))
    assert told(alerts) == [("emerging", "tea"), ("faded", "tea")]
    assert alerts[1].window.end > at(7)


def test_a_rise_that_is_worth_too_little_is_not_told():
    stream = list(sales(6, during(at(5, 9), at(6), adds(0.2, "z"))))
    assert told(alerts_on(stream, top_k=3)) == [("emerging", "z")]
    assert alerts_on(stream, top_k=3, alert_min_utility="5%") == []


def only_at(store, item):
    return during(at(0), at(99), adds(0.8, item), stores=[store])


def mornings(item):
    return during(at(0), at(99), adds(0.6, item), hours=[8, 9, 10])


@pytest.mark.parametrize(
    "events",
    [
        pytest.param([during(at(5), at(6), shut)], id="the chain is closed"),
        pytest.param(
            [only_at("mill", "flour"), during(at(5, 9), at(7), shut, stores=["mill"])],
            id="a store is offline",
        ),
        pytest.param([mornings("buns"), during(at(5), at(5, 11), shut)], id="a morning's input is lost"),
        pytest.param([during(at(2), at(5, 10), adds(0.6, "rolls"))], id="a promotion ends"),
        pytest.param([during(at(2), at(5, 10), adds(0.6, "holly"))], id="a holiday's goods go"),
        pytest.param(
            [during(at(day), at(day + 1), adds(0.02 * 2.5**day, "holly")) for day in range(5)],
            id="they go after a long run-up",
        ),
    ],
)
def test_what_is_no_drop(events):
    assert [each for each in told(alerts_on(sales(7, *events), every="2h")) if each[0] == "stopped"] == []


def test_no_drop_opens_where_input_was_lost(monkeypatch):
    review = Detector.review
    monkeypatch.setattr(
        Detector,
        "review",
        lambda self, found, *rest: review(
            self, dataclasses.replace(found, window=found.window._replace(full=False)), *rest
        ),
    )
    assert alerts_on(sales(6, during(at(5, 9), at(6), lacks("tea")))) == []


def test_goods_that_stop_together_are_one_story_and_the_rest_do_not_rise():
    alerts = alerts_on(sales(6, during(at(5, 9), at(6), lacks("bread", "milk"))))
    assert sorted(told(alerts)) == [("stopped", "bread"), ("stopped", "milk")]
    assert len({each.story for each in alerts}) == 1


def test_a_drop_that_spreads_from_one_store_is_told_again():
    events = (
        during(at(5, 8), at(6), lacks("bread"), stores=["east"]),
        during(at(5, 15), at(6), lacks("bread")),
    )
    assert told(alerts_on(sales(6, *events))) == [("stopped", "bread", "east"), ("stopped", "bread")]


@pytest.mark.parametrize("window", ["1d", "2h"])
def test_an_item_that_never_comes_back_is_closed_once(window):
    stopped, closed = alerts_on(sales(11, during(at(5, 10), at(99), lacks("tea"))), window=window, every="2h")
    assert (stopped.state, closed.state, closed.id) == ("stopped", "faded", stopped.id)
    assert closed.summary.startswith("tea has been all but missing since 10:00 on 6 January")
    assert datetime.fromisoformat(fuimd.to_record(closed)["window"]["end"]).day == 8


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"window": 1000}, "a window of whole weeks"),
        ({"window": "1d"}, "under --window 1d alone"),
        ({"window": "7d", "baseline": "off"}, "--baseline off turns off"),
        ({"window": "1d", "season": "1w", "baseline": "2w"}, "--baseline 21d or more, not 14d"),
    ],
)
def test_drops_need_earlier_weeks(options, words):
    with pytest.raises(fuimd.SettingsError, match=f"--drops on needs .*{words}"):
        fuimd.Engine(drops="on", **options)

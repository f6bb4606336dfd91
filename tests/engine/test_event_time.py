"""Tables of "these messages, then these rounds". A step such as "+5m" lets the wall clock run."""

import pytest

from tests.engine.rig import Rig, at, sale
from tests.samples import basket

MORNING = ["10:05", "10:10", "10:20"]
CASES = {
    "a round closes when time passes its end, which it does not include": (
        {},
        [*MORNING, "10:30"],
        [("10:30", MORNING)],
        [],
    ),
    "the window slides": (
        {},
        [*MORNING, "10:35", "10:50", "11:00", "11:15", "11:30"],
        [
            ("10:30", MORNING),
            ("11:00", [*MORNING, "10:35", "10:50"]),
            ("11:30", ["10:35", "10:50", "11:00", "11:15"]),
        ],
        [],
    ),
    "grace waits for disorder": (
        {"grace": "5m"},
        [*MORNING, "10:34", "10:29", "10:35"],
        [("10:30", [*MORNING, "10:29"])],
        [],
    ),
    "a late basket inside the window counts from the next round": (
        {},
        [*MORNING, "10:31", "10:15", "10:45", "11:00"],
        [("10:30", MORNING), ("11:00", ["10:05", "10:10", "10:15", "10:20", "10:31", "10:45"])],
        [],
    ),
    "a basket that no round can still hold is dead-lettered": (
        {},
        [*MORNING, "10:31", "09:59", "10:00"],
        [("10:30", MORNING)],
        [(4, "late")],
    ),
    "a basket a day ahead neither empties the window nor makes others late": (
        {},
        [*MORNING, "03-02 10:21", "10:25", "10:31"],
        [("10:30", [*MORNING, "10:25"])],
        [],
    ),
    "nor do two": (
        {},
        [*MORNING, "03-02 10:21", "03-02 10:22", "10:25", "10:31"],
        [("10:30", [*MORNING, "10:25"])],
        [],
    ),
    "a basket a year ahead, though before today, is dead-lettered": (
        {},
        [*MORNING, "2026-03-01 10:21", "10:25", "10:31"],
        [("10:30", [*MORNING, "10:25"])],
        [(3, "wrong_clock")],
    ),
    "even as the first of all": (
        {},
        ["2026-03-01 10:00", *MORNING, "10:31"],
        [("10:30", MORNING)],
        [(0, "wrong_clock")],
    ),
    "its retries are no witnesses": (
        {},
        [*MORNING, *["2026-03-01 10:21"] * 3, "10:31"],
        [("10:30", MORNING)],
        [(3, "wrong_clock")],
    ),
    "nor is silence": (
        {},
        [*MORNING, "2026-03-01 10:21", "+1m", "10:25", "10:31"],
        [("10:30", [*MORNING, "10:25"])],
        [],
    ),
    "a whole burst from the future is dead-lettered": (
        {},
        [*MORNING, "2027-01-01 10:00", "2027-01-01 10:01", "2027-01-01 10:02", "10:31"],
        [("10:30", MORNING)],
        [(3, "wrong_clock"), (4, "wrong_clock"), (5, "wrong_clock")],
    ),
    "the first baskets after the night move time on, with one empty round between": (
        {},
        [
            *MORNING,
            "03-02 08:01",
            "03-02 08:02",
            "03-02 08:20",
            "03-02 08:25",
            "03-02 08:30",
            "03-02 08:31",
            "03-02 08:32",
        ],
        [
            ("10:30", MORNING),
            ("11:00", MORNING),
            ("11:30", []),
            ("03-02 08:30", ["03-02 08:01", "03-02 08:02", "03-02 08:20", "03-02 08:25"]),
        ],
        [],
    ),
    "two are enough once the feed is quiet": (
        {},
        [*MORNING, "03-02 08:01", "03-02 08:02", "+8s"],
        [("10:30", MORNING), ("11:00", MORNING), ("11:30", [])],
        [],
    ),
    "a gap of a year loses no basket and gives one empty round": (
        {},
        [*MORNING, "2026-03-01 09:00", "2026-03-01 09:01", "2026-03-01 09:02", "+31m"],
        [
            ("10:30", MORNING),
            ("11:00", MORNING),
            ("11:30", []),
            ("2026-03-01 09:30", ["2026-03-01 09:00", "2026-03-01 09:01", "2026-03-01 09:02"]),
        ],
        [],
    ),
    "a quiet feed of last year's data runs on at the wall clock's pace": (
        {},
        [*MORNING, "+9m", "10:22", "+7m"],
        [],
        [],
    ),
    "and so closes its rounds and drains": (
        {},
        [*MORNING, "+2h"],
        [("10:30", MORNING), ("11:00", MORNING), ("11:30", [])],
        [],
    ),
    "even after a single basket": ({}, ["10:25", "+6m"], [("10:30", ["10:25"])], []),
    "with pauses too": ({}, [*MORNING, "+6m", "+6m"], [("10:30", MORNING)], []),
    "a till a little ahead closes no round early": ({"now": "10:24"}, [*MORNING, "10:33", "10:24"], [], []),
    "but never past the present": ({"now": "10:24"}, ["10:27", "10:28", "10:29", "+5m"], [], []),
}


@pytest.mark.parametrize(("options", "steps", "rounds", "letters"), CASES.values(), ids=CASES)
@pytest.mark.parametrize("restarts", [False, True])
def test_rounds_and_dead_letters(options, steps, rounds, letters, restarts):
    rig = Rig(**options)
    for step in steps:
        rig.wait(step[1:]) if step.startswith("+") else rig.send(step)
        if restarts:
            rig.restart()
    assert rig.seen() == rounds
    assert [letter[1:] for letter in rig.letters] == letters


def test_a_basket_a_day_ahead_counts_on_its_own_day():
    rig = Rig()
    rig.send(*MORNING, "03-02 10:21", "10:25", "03-02 10:31", "03-02 10:32", "03-02 10:33")
    assert rig.seen()[-1] == ("03-02 10:30", ["03-02 10:21"])


def test_a_window_is_full_once_the_feed_has_covered_it():
    rig = Rig()
    rig.send(*MORNING, "10:35", "10:50", "11:00", "11:15", "11:30")
    assert [tuple(each.window) for each in rig.rounds[1:]] == [
        (at("10:00"), at("11:00"), False),
        (at("10:30"), at("11:30"), True),
    ]


def test_an_outage_is_not_silence():
    rig = Rig()
    rig.send(*MORNING)
    rig.connected = False
    rig.wait("2h")
    rig.connected = True
    rig.wait("1m")
    assert rig.rounds == []


@pytest.mark.parametrize("window", [{"window": "1h"}, {"window": 10, "every": 5}])
def test_a_retry_counts_once_and_every_message_has_an_outcome(window):
    rig = Rig(**window)
    first = sale("10:05", id="r1", store="a")
    others = [first | {"store": "b"}, first | {"id": "r2"}, first | {"ts": "2025-03-01T10:06:00Z"}]
    rig.send(first, first, *others, first, None, basket("void", quantity=0), b"{", "10:20", "10:30")
    rig.wait("8s")
    assert rig.rounds[0].baskets == 5
    assert rig.outcomes == {"accepted": 6, "duplicate": 2, "empty": 2, "rejected": 1}


def test_baskets_without_an_id_are_never_retries():
    rig = Rig(window=10, every=3)
    rig.send(*[sale("10:05", id=None)] * 3)
    assert rig.rounds[0].baskets == 3


def test_a_retry_of_a_basket_that_left_a_count_window_is_new():
    rig = Rig(window=2, every=100)
    rig.send("10:01", "10:02", "10:01", "10:03", "10:01", "10:03")
    assert rig.outcomes == {"accepted": 4, "duplicate": 2}


def test_a_count_window_mined_by_the_clock_publishes_its_tail_once():
    rig = Rig(window=2, every="30s")
    rig.send(*MORNING)
    assert rig.rounds == []
    rig.wait("5m")
    assert rig.seen() == [("10:20", ["10:10", "10:20"])]


def test_when_behind_it_skips_to_the_newest_round():
    rig = Rig(window=2, every=1, every_round=False)
    rig.append(*MORNING)
    rig.settle()
    assert (rig.seen(), rig.rounds[0].round, rig.stream.take_skipped_rounds()) == (
        [("10:20", ["10:10", "10:20"])],
        1,
        2,
    )

"""A feed of single lines must give the rounds of the same baskets sent whole."""

import random

import pytest

from fuimd.model.units import SECOND, iso_time
from tests.engine.rig import Rig, at
from tests.samples import rows, shop

START = at("10:00")


def as_lines(baskets, chance):
    """Lines up to 20 seconds apart, with retries, corrections and removals. Baskets overlap."""
    timed = []
    for each in baskets:
        head, steps = {"id": each["id"], "store": each["store"]}, []
        for number, line in enumerate(each["items"]):
            if chance.random() < 0.2:
                steps.append(line | {"line": number, "quantity": 99})
            if chance.random() < 0.2:
                steps += [line | {"line": f"x{number}"}, {"line": f"x{number}", "cancelled": True}]
            steps.append(line | {"line": number})
        time = at(each["ts"])
        for step in reversed(steps):
            timed += [(time, head | step | {"ts": iso_time(time)})] * chance.choice([1, 1, 2])
            time -= chance.randint(1, 20) * SECOND
    return [message for _, message in sorted(timed, key=lambda each: each[0])]


def results(rig):
    return sorted((each.key or "", each.round, each.baskets, rows(each)) for each in rig.rounds)


@pytest.mark.parametrize(
    "options",
    [
        {"window": "20m", "every": "10m", "grace": "5m"},
        {"window": "10m", "every": "10m", "grace": "5m", "group_by": "store"},
        {"window": "20m", "every": "10m", "grace": "5m", "group_by": "store", "wait_for_store": "10m"},
        {"window": 30, "every": 10},
        {"window": 10, "every": 5, "group_by": "store"},
    ],
)
def test_lines_with_restarts_give_the_rounds_of_whole_baskets(options):
    chance, baskets = random.Random(1), shop(150, stores=3, step=17 * SECOND, start=START)
    whole, by_line = Rig(max_length=2, **options), Rig(max_length=2, assemble="30s", **options)
    whole.send(*baskets)
    for message in as_lines(baskets, chance):
        by_line.send(message)
        if chance.random() < 0.05:
            by_line.restart()
    for rig in (whole, by_line):
        rig.wait("45m" if "grace" in options else "1m")
    assert (results(by_line), by_line.letters) == (results(whole), [])
    assert len(whole.rounds) >= 5


def line(time, item, **fields):
    return {"id": "r", "ts": iso_time(at(time)), "item": item, "quantity": 1, "amount": 1, "line": 1} | fields


def others(*times):
    return [line(time, "tick", id=time) for time in times]


@pytest.mark.parametrize("window", [{}, {"window": 10, "every": 4}])
def test_a_change_after_closing_replaces_the_basket(window):
    rig = Rig(assemble="30s", max_length=1, **window)
    rig.send(
        line("10:01", "old"),
        line("10:01", "kept", line=2),
        *others("10:10", "10:20", "10:31", "10:32", "10:33", "10:34"),
    )
    rig.delete_input()
    rig.restart()
    rig.send(
        line("10:01", "new"),
        line("10:01", "kept", line=2),
        *others("10:40", "10:50", "11:01", "11:02", "11:03", "11:04"),
    )
    assert [sorted(each.items[0].item for each in found.itemsets) for found in rig.rounds[:2]] == [
        ["kept", "old", "tick"],
        ["kept", "new", "tick"],
    ]
    assert rig.outcomes["duplicate"] == 1


def test_a_line_that_comes_just_before_its_round_is_in_it():
    rig = Rig(window="30m", assemble="30s", max_length=1)
    rig.send(*others("10:27", "10:28", "10:29", "10:30"), line("10:05", "slow"))
    rig.send(line("2025-03-01T10:30:30", "tick", id="last"), line("10:06", "late", id="other"))
    assert (rig.seen(), [reason for *_, reason in rig.letters]) == ([("10:30", ["slow", "tick"])], ["late"])

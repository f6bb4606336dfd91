"""Polls that are decoded in columns, against the same messages decoded one by one."""

import random

import pytest

from fuimd.engine.stages import decode
from fuimd.model.units import DAY, MINUTE, iso_time
from tests.engine.rig import Rig, Stamped
from tests.samples import START, basket, rows, shop


def messy(seed, stores):
    chance, messages = random.Random(seed), []
    for number, each in enumerate(shop(1500, seed, stores=stores, step=5000)):
        time, line = START + number * 5000, each["items"][0]
        changes = [
            {"id": None}, {"id": number}, {"store": 7}, {"store": " s1"}, {"ts": None}, {"ts": time},
            {"ts": iso_time(time)[:-1]}, {"ts": iso_time(time - 4 * MINUTE)},
            {"ts": iso_time(time + 9 * MINUTE)},
            {"revision": 2}, {"revision": "2025-01-01T10:00:00"}, {"id": "r3", "revision": number + 0.5},
            {"id": f"r{number - 2}", "cancelled": True}, {"items": []},
            {"items": [line, line | {"amount": 0.1}, line | {"item": f" {line['item']} "}]},
            {"items": [line, line | {"quantity": -line["quantity"]}]}, {"items": "garbage"},
            {"items": [line | {"item": 5, "name": f"five {number}"}, line | {"item": "5", "quantity": 0.5}]},
        ]  # fmt: skip
        rare = [{"ts": iso_time(time + days * DAY)} for days in (-1, 30, 9000)]
        rare += [{"ts": "soon"}, basket(" "), basket("a", amount=None), {"cancelled": True}]
        roll = chance.random()
        change = chance.choice(changes) if roll < 0.1 else {}
        change = chance.choice(rare[: 7 if seed % 2 else 3]) if roll < 0.005 else change
        messages.append(Stamped(each | change, time))
        if chance.random() < 0.05:
            messages.append(chance.choice([*messages[-300:][::10], None]))
    return [each if each else Stamped(None, 0) for each in messages]


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("group_by", [None, "store"])
@pytest.mark.parametrize(
    "window",
    [{"window": "20m", "every": "10m", "baseline": "20m"}, {"window": 60, "every": 130, "baseline": 100}],
)
def test_columns_give_what_single_messages_do(monkeypatch, seed, group_by, window):
    for name in ("_REST", "_FIRST_ALONE"):
        monkeypatch.setattr(decode, name, 0)
    in_columns, netted = [], decode._LineColumns.netted
    monkeypatch.setattr(decode._LineColumns, "netted", lambda *parts: in_columns.append(1) or netted(*parts))

    def run(least, chance, *, restarts=False):
        monkeypatch.setattr(decode, "_LEAST_IN_COLUMNS", least)
        rig = Rig(min_utility="2%", together=0, group_by=group_by, timezone="Europe/Paris", **window)
        rig.append(*messy(seed, 3 if group_by else 30 * seed))
        while rig.step(chance.randint(20, 120)):
            if restarts and chance.random() < 0.2:
                rig.restart()
        counts = None if restarts else (rig.outcomes, +rig.factory.decoder.left_out)
        # A name is that of the latest line that was fetched.
        found = [(each.window, each.late, each.total_utility, rows(each)) for each in rig.rounds]
        return found, rig.letters, counts

    expected = run(10**9, random.Random(seed))
    assert not in_columns
    assert len(expected[0]) > 8
    assert run(4, random.Random(seed)) == expected
    assert len(in_columns) > 8
    assert run(4, random.Random(seed), restarts=True)[:2] == expected[:2]

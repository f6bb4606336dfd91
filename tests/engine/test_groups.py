import pytest

import fuimd
from tests import naive
from tests.engine.rig import Rig, sale
from tests.samples import rows, shop


@pytest.mark.parametrize("field", ["store", "channel"])
def test_each_key_has_its_own_window_and_numbers(field):
    stream = [each | {field: each["store"]} for each in shop(120, stores=3)]
    engine = fuimd.Engine(window=10, every=10, group_by=field, min_utility=5, min_baskets=1)
    found = [each for one in stream for each in engine.push(one)]
    for key in ("s0", "s1", "s2"):
        own = [each for each in stream if each["store"] == key]
        expected = [(n + 1, naive.mine(own[10 * n : 10 * n + 10], 5)) for n in range(len(own) // 10)]
        assert [(each.round, rows(each)) for each in found if each.key == key] == expected


def test_an_emptied_store_is_freed_and_keeps_its_numbering():
    rig = Rig(group_by="store")
    rig.send(sale("10:05", store="closing"))
    rig.send(*(sale(f"{hour}:{minute}0", store="open") for hour in (10, 11) for minute in range(6)))
    rig.wait("8s")
    assert rig.pipeline.size().groups == 1
    rig.send(sale("11:55", store="closing"), sale("12:00", store="open"))
    rig.wait("8s")
    assert [(each.round, each.baskets) for each in rig.rounds if each.key == "closing"] == [
        (1, 1), (2, 1), (3, 0), (4, 1),
    ]  # fmt: skip


def test_baskets_past_the_group_limit_or_without_the_field_are_refused():
    rig = Rig(window=5, every=5, group_by="store", max_groups=2)
    rig.send(*(sale("10:05", store=store) for store in ("a", "b", "c", None)), sale("10:06", store="a"))
    assert rig.letters == [(0, 2, "too_many_groups"), (0, 3, "invalid")]
    assert rig.outcomes == {"accepted": 3, "rejected": 2}


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"window": "1h", "every": 100}, "--every must be one too"),
        ({"window": "1h", "every": "2h"}, "baskets would be missed"),
        ({"window": 100, "baseline": "7d"}, "--baseline must be too"),
        ({"min_length": 3, "max_length": 2}, "--min-length 3 is above"),
        ({"group_by": "items"}, "name a field such as store"),
    ],
)
def test_settings_that_conflict(options, complaint):
    with pytest.raises(fuimd.SettingsError, match=complaint):
        fuimd.Engine(**options)

import os
import random
import subprocess
import sys
from pathlib import Path

import pytest

import fuimd
from fuimd.together import counting, counts, levels, ranking, regions
from tests import naive
from tests.samples import basket

SEEDS = 3 if os.environ.get("NUMBA_DISABLE_JIT") else 40


def kits(seed, count=150):
    """Random baskets of very unlike sizes, and some kits that overlap. A few lines lose money."""
    chance = random.Random(seed)
    goods = [f"p{number}" for number in range(chance.choice([8, 14, 22]))]
    sets = [chance.sample(goods, chance.choice([2, 2, 3, 4])) for _ in range(chance.randint(2, 7))]
    amounts = chance.choice([[1], [1, 2.5, 4.99, 17, 0, -0.5], [3, 40, -20]])
    stream = []
    for _ in range(count):
        items = {
            *chance.sample(goods, min(len(goods), chance.choice([1, 1, 1, 1, 1, 2, 2, 3] * 4 + [9, 13])))
        }
        if chance.random() < 0.55:
            items = {*chance.choice(sets), *(items if chance.random() < 0.2 else ())}
        lines = [
            {"item": item, "quantity": chance.choice([1, 1, 1, 2, 7]), "amount": chance.choice(amounts)}
            for item in sorted(items)
        ]
        stream.append({"items": lines})
    return stream


def options_for(seed):
    chance = random.Random(seed)
    choices = {
        "together": [2, 5, 20],
        "min_lift": [1, 1.5, 2, 2],
        "membership": ["paper", "crisp", "1,2,3"],
        "min_baskets": [1, 3, 8],
        "min_length": [1, 1, 1, 3],
        "max_length": [3, 4, 5],
    }
    return {name: chance.choice(values) for name, values in choices.items()}


def entries(result):
    return [
        (tuple(item[:2] for item in each.items), *each[1:3], each.joint_baskets, each.expected_baskets)
        for each in result.together
    ]


def as_published(rows):
    return [(*row[:4], pytest.approx(float(row[4]), rel=1e-5)) for row in rows]


def named(result):
    return [sorted(item.item for item in each.items) for each in result.together]


@pytest.fixture
def small_steps(monkeypatch):
    """Takes small data down the paths of large data."""
    monkeypatch.setattr(counts, "_LINES_FOR_THREADS", 0)
    monkeypatch.setattr("fuimd.together.counts._BASKETS_FOR_THREADS", 0)
    monkeypatch.setattr("fuimd.window.sliding.MAX_BASKETS", 64)
    monkeypatch.setattr("fuimd.window.segment_list._JOIN_UP_TO", 0)
    monkeypatch.setattr(counts, "_BUNDLES_FOR_THREADS", 4)
    monkeypatch.setattr(counting, "_COMPANIONS_AT_ONCE", 5)
    monkeypatch.setattr(ranking, "_FIRST_STEP", 1)
    monkeypatch.setattr(ranking, "RUNNERS_UP", 0)
    monkeypatch.setattr(regions, "_CHOICES_AT_ONCE", 4)


def test_equals_the_oracle(small_steps, monkeypatch):
    lengths = []
    for seed in range(SEEDS):
        monkeypatch.setattr("fuimd.together.index._BITMAP_SHARE", [1, 6, 128][seed % 3])
        stream, options = kits(seed), options_for(seed)
        result = fuimd.mine(stream, threads=1 + seed % 4, **options)
        assert entries(result) == as_published(naive.together(stream, **options)), seed
        assert result.together_complete
        lengths += [len(each.items) for each in result.together]
    assert {2, 3} <= set(lengths)


@pytest.mark.slow
@pytest.mark.parametrize("switch", ["NUMBA_DISABLE_JIT", "NUMBA_BOUNDSCHECK"])
def test_kernels_also_hold_as_plain_python_and_with_checked_indexes(switch, tmp_path):
    environment = os.environ | {switch: "1", "NUMBA_CACHE_DIR": str(tmp_path)}
    command = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", "-k", "equals_the"]
    command += [
        __file__,
        *(str(Path(__file__).with_name(f"test_{each}.py")) for each in ("carried", "purchases", "partners")),
    ]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout[-3000:]


def test_a_sliding_window_gives_the_list_of_its_baskets():
    stream, engine = kits(7, 450), fuimd.Engine(window=150, every=75, baseline="off")
    rounds = [each for one in stream for each in engine.push(one)]
    for number, found in enumerate(rounds[1:]):
        assert found.together
        assert entries(found) == as_published(naive.together(stream[75 * number : 75 * number + 150]))


def unrelated(count, seed=0):
    """Milk is in a third of the baskets, and large baskets make everything meet."""
    chance = random.Random(seed)
    sizes = [1] * 12 + [2, 3, 5, 20, 40]
    goods = [f"p{number}" for number in range(200)]
    picks = (chance.sample(goods, chance.choice(sizes)) for _ in range(count))
    return [[*each, *["milk"] * (chance.random() < 0.2 + len(each) / 50)] for each in picks]


def test_large_baskets_alone_give_nothing_and_a_planted_triple_no_passenger():
    background = unrelated(6000)
    result = fuimd.mine([basket(*each) for each in background])
    assert (result.together, result.together_complete) == ((), True)
    assert "no goods meet 2 times as often" in result.together_notes[0]
    planted = [
        {*each, "p1", "p2", "p3"} if number % 25 == 0 else each for number, each in enumerate(background)
    ]
    assert sorted(named(fuimd.mine([basket(*each) for each in planted]))) == [
        ["p1", "p2"], ["p1", "p2", "p3"], ["p1", "p3"], ["p2", "p3"],
    ]  # fmt: skip


def with_postage():
    posted = [basket("postage", f"book{number % 15}", amount=9) for number in range(900)]
    return [*posted, *[basket("tea", "jam")] * 40, *(basket(f"p{number % 9}") for number in range(3000))]


def test_one_item_takes_three_entries_and_is_named():
    result = fuimd.mine(with_postage())
    assert named(result) == [
        ["book0", "postage"],
        ["book1", "postage"],
        ["book10", "postage"],
        ["jam", "tea"],
    ]
    (note,) = result.together_notes
    assert note.startswith("postage would be in 15 of the 16 best")
    assert note.endswith("--exclude postage.")
    without = fuimd.mine(with_postage(), exclude="postage")
    assert (named(without), without.together_notes) == ([["jam", "tea"]], ())


def test_a_threshold_turns_it_off_unless_it_is_asked_for_and_then_does_not_bind_it():
    stream = with_postage()
    alone = fuimd.mine(stream, min_utility="5%")
    assert (alone.together, alone.min_lift, alone.together_notes) == ((), None, ())
    both = fuimd.mine(stream, min_utility="5%", top_k=1, together=20)
    assert both.together == fuimd.mine(stream).together != ()
    assert fuimd.mine(stream, together=0).together == ()
    assert fuimd.mine(stream, max_results=1).together == both.together


def test_few_baskets_are_said_to_be_too_few():
    result = fuimd.mine([basket("tea", "jam")] * 3 + [basket("egg")] * 3)
    assert result.together == ()
    assert result.together_notes[0].startswith("With only 6 baskets, there are too few")


@pytest.mark.parametrize(
    ("module", "limit", "value"), [(ranking, "LIST_BUDGET", 60), (levels, "MAX_WAITING", 8)]
)
def test_a_spent_budget_is_said_and_leaves_exact_figures(monkeypatch, small_steps, module, limit, value):
    stream = [basket(*"abcdefg")] * 40 + [basket(f"p{number % 9}") for number in range(300)]
    assert fuimd.mine(stream).together_complete
    monkeypatch.setattr(module, limit, value)
    result = fuimd.mine(stream)
    assert (result.complete, result.together_complete) == (True, False)
    assert "stopped early" in result.together_notes[0]
    assert all(each.utility == 40 * len(each.items) for each in result.together)


def test_baskets_of_ten_thousand_lines_leave_the_list_whole():
    giants = [basket(*(f"sku{number}" for number in range(9998)), "tea", "jam")] * 3
    result = fuimd.mine(with_postage() + giants, exclude="postage", max_length=2, top_k=1)
    assert (named(result), result.together_complete) == ([["jam", "tea"]], True)


def test_regions_show_their_quantities_unless_an_item_is_only_bought_singly():
    def sale(cola):
        return {"items": [{"item": "cola", "quantity": cola, "amount": cola}, *basket("rum")["items"]]}

    stream = [sale(3)] * 40 + [sale(1)] * 10 + [sale(8)] * 10 + [basket("egg")] * 300
    (bundle,) = fuimd.mine(stream, membership="fit").together
    assert (str(bundle), bundle.quantities) == ("{cola.Middle, rum.Low}", ("about 3", None))
    assert (bundle.utility, bundle.baskets, bundle.joint_baskets) == (160, 40, 60)
    with pytest.raises(fuimd.SettingsError, match="fuimd fit SALES"):
        fuimd.Engine(membership="fit")

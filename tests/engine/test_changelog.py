"""The changelog's format and size, and restarts from it."""

import random
from array import array
from operator import attrgetter

import numpy as np
import pytest

import fuimd
from fuimd.engine.batch import Row
from fuimd.engine.stages.dedup import Dedup
from fuimd.engine.state.chunk import Chunk, DamagedChunkError
from fuimd.model.basket import Basket
from fuimd.model.catalogue import Catalogue
from fuimd.model.units import DAY, HOUR, MINUTE, SECOND, iso_time
from tests.engine.rig import Rig
from tests.samples import START, basket, shop

BY_TIME = {"window": "2h", "every": "1h", "baseline": "4h", "min_utility": "2%"}
BY_COUNT = {"window": 100, "every": 50, "baseline": 200, "min_utility": "2%"}


def run(stream, rig):
    rig.append(*stream)
    rig.settle()
    return rig


def records(rounds):
    return [fuimd.to_record(each) | {"round": 0} for each in rounds]


@pytest.mark.parametrize("seed", range(20))
def test_a_chunk_gives_back_every_number_exactly(seed):
    chance = random.Random(seed)
    values = chance.choice(
        [[1, 2, 3], [0.01, 19.99, -4.5], [1 / 3, 2], [1e12, -1e12, 1], [3e9, 1], [2e7, -2e7]]
    )
    rows = []
    for number in range(chance.randint(1, 50)):
        items = chance.sample(["a", "b", "é", "\0", "c/d"], chance.randint(1, 5))
        numbers = [array("d", chance.choices(values, k=len(items))) for _ in range(2)]
        each = Basket(items, *numbers, time=chance.choice([-1, START + number]), group=chance.choice("xy"))
        each.store, each.revision = chance.choice([None, "s"]), chance.choice([None, 1, 2**63 - 1, 0.1])
        rows.append(row := Row.of(each, chance.randrange(9), number))
        row.sale, row.position = chance.choice([0, (1 << 63) - 1, 5]), chance.randrange(1 << 42)
    chunk = Chunk.decode(Chunk.of_rows(rows, np.arange(len(rows)), "").encode())
    lines = [(each.items, each.quantities, each.amounts) for each in chunk.lines.table()]
    assert lines == [
        (row.basket.items, list(row.basket.quantities), list(row.basket.amounts)) for row in rows
    ]
    fields = attrgetter("key", "store", "time", "position", "sale", "revision", "partition", "offset")
    assert list(map(fields, chunk.rows())) == list(map(fields, rows))


def test_a_damaged_or_newer_chunk_is_not_read():
    data = Chunk.of_rows([Row.of(Basket(["a"], [1], [1]))], np.arange(1), "").encode()
    for bad in (b"\3" + data[1:], data[:-9] + bytes([data[-9] ^ 1]) + data[-8:], data[:20]):
        with pytest.raises(DamagedChunkError):
            Chunk.decode(bad)


@pytest.mark.parametrize("seed", range(5))
def test_the_dedup_index_is_a_dict_of_the_recent(seed):
    chance, index, oracle = random.Random(seed), Dedup(), {}
    sales = [chance.choice([chance.getrandbits(63), chance.randrange(99) << 8]) + 256 for _ in range(2000)]
    for position in range(5000):
        row, start = Row(0, chance.choice(sales), position=position), position - 700
        index.expire({None: start})
        expected, found = oracle.get(row.sale, -(10**6)), index.position(row)
        assert found == expected if expected >= start else found is None or found < start
        oracle[row.sale] = position
        index.add(row)


@pytest.mark.slow
@pytest.mark.parametrize("window", [BY_TIME, BY_COUNT])
@pytest.mark.parametrize("group_by", [None, "store"])
def test_the_log_is_trimmed_as_the_windows_slide(window, group_by):
    rig, stream = Rig(group_by=group_by, **window | {"min_utility": "50%"}), shop(6000, stores=2)
    for first in range(0, len(stream), 20):
        run(stream[first : first + 20], rig)
    size, logged = rig.pipeline.size(), sum(len(Chunk.decode(each)) for each in rig.chunks.values())
    held = size.baskets + size.baseline_baskets
    assert held <= logged <= held + 600
    assert len(rig.chunks) < 40


def test_a_slow_stores_count_window_does_not_keep_the_busy_ones_baskets():
    rig = Rig(group_by="store", **BY_COUNT | {"min_utility": "50%"})
    run([each | {"store": "busy" if n % 100 else "slow"} for n, each in enumerate(shop(10_000))], rig)
    assert sum(len(Chunk.decode(each)) for each in rig.chunks.values()) < 1200


def test_what_is_written_follows_what_changed():
    rig = Rig(group_by="store", window=100, every=100)
    run([basket("a", store=f"s{number}") for number in range(3000)], rig)
    before = rig.written
    rig.send(basket("b", store="s7"))
    assert rig.written - before + 2 * len(rig.state) < 3000


PRICES = {f"p{number}": number + 0.25 for number in range(11)}
CATEGORIES = {f"p{number}": f"c{number % 4}" for number in range(12)}
CATALOGUES = [
    Catalogue(),
    Catalogue(PRICES),
    Catalogue(excluded=frozenset({"p3"})),
    Catalogue(PRICES | {"p11": 9}, categories=CATEGORIES, by_category=True),
]


@pytest.mark.parametrize("before", CATALOGUES)
@pytest.mark.parametrize("after", CATALOGUES)
def test_a_new_catalogue_and_new_regions_are_applied_to_the_log(before, after):
    # No catalogue empties a basket here, since such a basket is not logged.
    stream = [each | {"items": each["items"] + basket("p0", "p0")["items"]} for each in shop(700)]
    rig = run(stream[:500], Rig(catalogue=before, **BY_TIME))
    rig.delete_input()
    rig.restart(after, membership="1,2,4")
    expected = run(stream, Rig(catalogue=after, membership="1,2,4", **BY_TIME)).rounds
    assert records(run(stream[500:], rig).rounds[8:]) == records(expected[8:])
    assert len(expected) == 11


def test_a_basket_that_a_new_catalogue_empties_leaves_its_window():
    rig = run([basket("bag"), basket("tea"), basket("tea", "bag")], Rig(window=4, every=4))
    rig.restart(Catalogue(excluded=frozenset({"bag"})))
    (found,) = run([basket("tea")], rig).rounds
    assert (found.baskets, found.total_utility, found.window.full) == (3, 3, True)


def test_a_shorter_step_resumes_after_the_last_end_that_was_published():
    rig = run(shop(3 * 24 * 6 + 2, step=10 * MINUTE), Rig(window="7d", every="1d"))
    assert rig.rounds[-1].window.end == START + 3 * DAY
    rig.restart(window="1h", every="10s")
    run([each | {"id": "live"} for each in shop(30, step=SECOND, start=START + 3 * DAY + 11 * MINUTE)], rig)
    assert [each.window.end - START - 3 * DAY for each in rig.rounds[3:]] == [*range(10_000, 680_001, 10_000)]
    assert (rig.rounds[-1].baskets, rig.letters) == (6 + 20, [])


@pytest.mark.parametrize("change", [{"baseline": "3h"}, {"baseline": "8h"}, {"group_by": "store"}])
def test_a_refusal_stands_under_new_settings(change):
    def held(stream):
        rig = run(stream, Rig(now=iso_time(START + 6 * HOUR), **BY_TIME | {"window": "20m", "every": "5m"}))
        rig.now += MINUTE
        rig.restart(**change)
        rig.settle()
        return rig.pipeline.size(), rig.pipeline.time, len(rig.letters)

    good = shop(360, stores=1)
    ahead = [each | {"id": "x"} for each in shop(3, stores=1, step=1, start=START + 6 * HOUR + 615 * SECOND)]
    assert held(good + ahead) == (*held(good)[:2], 3)


@pytest.mark.parametrize(("before", "after"), [(BY_TIME, {"window": "9h"}), (BY_COUNT, {"window": 450})])
def test_with_the_input_gone_a_longer_window_keeps_what_the_log_has_and_is_not_full(before, after):
    stream = shop(1300)
    rig = run(stream[:1000], Rig(**before))
    published = len(rig.rounds)
    rig.delete_input()
    rig.restart(**after)
    found, expected = run(stream[1000:], rig).rounds[published:], run(stream, Rig(**before | after)).rounds
    assert (found[0].baskets, found[0].window.full) == (420 if before is BY_TIME else 350, False)
    assert (found[-1].window, found[-1].itemsets) == (expected[-1].window, expected[-1].itemsets)
    assert found[-1].alerting == "warming_up"

import csv
import io
import random
from itertools import combinations
from math import copysign, log

import pytest

import fuimd
from fuimd.model.basket import Basket, BasketTable
from fuimd.model.membership import PAPER
from fuimd.together import partners
from fuimd.together.partners import PartnerSearch
from fuimd.window.sliding import snapshot_of
from tests.recount import Till
from tests.samples import basket, write_lines
from tests.together.test_finder import SEEDS, kits, unrelated


def search_of(stream, min_baskets=None):
    lines = (
        [[line[name] for line in each["items"]] for name in ("item", "quantity", "amount")] for each in stream
    )
    return PartnerSearch(
        snapshot_of(BasketTable.from_baskets([Basket(*each) for each in lines]), PAPER), {}, min_baskets
    )


def assert_partners(found, expected):
    """`found` are records, and `expected` is what the recount gives."""
    assert [[value for name, value in each.items() if name != "name"] for each in found] == [
        [item, baskets, float(share), pytest.approx(float(lift), abs=5.1e-4), float(amount), sure]
        for item, baskets, share, lift, amount, sure in expected
    ]


@pytest.fixture
def small_steps(monkeypatch):
    monkeypatch.setattr("fuimd.window.sliding.MAX_BASKETS", 64)
    monkeypatch.setattr("fuimd.window.segment_list._JOIN_UP_TO", 0)
    monkeypatch.setattr(partners, "_CELLS_AT_ONCE", 70)


def test_every_item_equals_the_recount(small_steps):
    verdicts = set()
    for seed in range(SEEDS):
        stream, least = kits(seed), [1, 3, 8][seed % 3]
        till, search = Till.of(stream), search_of(stream, least)
        asked = search.best_sellers()
        assert len(asked) == sum(len(each) >= least for each in till.lines.values())
        for (goods, found), (_, best) in zip(search.partners(asked), search.partners(asked, 2), strict=True):
            assert goods.baskets == len(till.lines[goods.item])
            assert_partners([each._asdict() for each in found], till.partners(goods.item, least))
            assert {*best} == {
                each for sure in (True, False) for each in [x for x in found if x.sure is sure][:2]
            }
            verdicts |= {each.sure for each in found}
    assert verdicts == {True, False}


def test_the_likeliest_pairs_have_the_strongest_evidence(small_steps):
    for seed in range(SEEDS // 4):
        till, evidence = Till.of(stream := kits(seed, 40)), {}
        for pair in combinations(till.lines, 2):
            if (joint := len(till.holders(pair))) >= 2:
                usual = joint / till.lift(pair)
                evidence[frozenset(pair)] = copysign(
                    joint * log(joint / usual) - joint + usual, joint - usual
                )
        found = [
            frozenset([first.item, each.item]) for first, each in search_of(stream, 2).likeliest_pairs(5)
        ]
        assert [evidence[each] for each in found] == pytest.approx(
            sorted(evidence.values(), reverse=True)[:5]
        )


def test_large_baskets_alone_make_almost_no_partner_sure():
    search = search_of([basket(*sorted({*each} - {"milk"})) for each in unrelated(6000)])
    found = [each for _, own in search.partners(search.best_sellers()) for each in own]
    assert len(found) > 30_000
    assert sum(each.sure for each in found) <= 2


NAMED = [
    {"items": [{"item": item, "name": name, "quantity": 1, "amount": 2} for item, name in lines]}
    for lines in [[("1", "Crème"), ("2", "=Tea")]] * 30
    + [[("3", "Milk")], [("4", "milk")], [("Milk", "Oat drink")]] * 90
]


@pytest.mark.parametrize(
    ("text", "item"), [("1", "1"), (" CRÈME ", "1"), ("cre\u0300me", "1"), ("Milk", "Milk"), (3, "3")]
)
def test_an_item_is_found_by_id_and_then_by_name(text, item):
    assert fuimd.mine(NAMED, with_=text).partners_of.item == item


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("MILK", "3 items are called 'MILK'; give the id of one: Milk (3); milk (4); Oat drink (Milk)"),
        ("creme", "the nearest is Crème (1)"),
        ("oat", "the nearest is Oat drink (Milk)"),
        ("zzz", "the best sellers are Milk (3); milk (4); Oat drink (Milk); Crème (1); =Tea (2)"),
    ],
)
def test_a_near_miss_or_an_ambiguous_name_gets_the_candidates(cli, tmp_path, text, said):
    done = cli("mine", write_lines(tmp_path / "sales.jsonl", NAMED), "--with", text)
    assert (done.code, done.out) == (2, "")
    assert done.err.endswith(said + "\n")


def test_json_csv_and_python_give_the_same(cli, tmp_path):
    path = write_lines(tmp_path / "sales.jsonl", NAMED)
    (record,) = cli("mine", path, "--with", "crème", "--format", "json").records()
    (plain,) = cli("mine", path, "--format", "json").records()
    assert record == fuimd.to_record(fuimd.mine(path, **{"with": "crème"}))
    assert record.pop("partners_of") == {"item": "1", "name": "Crème", "baskets": 30}
    tea = {
        "item": "2",
        "name": "=Tea",
        "joint_baskets": 30,
        "attach_rate": 1,
        "lift": 542,
        "joint_utility": 120,
    }
    assert (record.pop("partners"), record) == ([tea | {"sure": True}], plain)
    rows = list(csv.reader(io.StringIO(cli("mine", path, "--with", "1", "--format", "csv").out)))
    assert rows == [[*tea, "sure"], ["2", "'=Tea", "30", "1.0", "542.0", "120", "true"]]
    assert "No other item shares enough baskets with it." in cli("mine", path, "--with", "3").out
    assert cli("mine", path, "--with", "1", "--format", "spmf").code == 2
    assert cli("replay", path, "--with", "1").code == 2
    with pytest.raises(fuimd.SettingsError, match="not an option of Engine"):
        fuimd.Engine(with_="1")


def test_a_very_small_shop_still_sees_its_counts_but_only_in_text(cli, tmp_path):
    stream = [basket("tea", "jam")] * 2 + [basket("tea", "egg"), basket("ham")]
    random.Random(0).shuffle(stream)
    path = write_lines(tmp_path / "sales.jsonl", stream)
    assert [
        (each.item, each.joint_baskets, each.sure) for each in fuimd.mine(stream, with_="tea").partners
    ] == [("jam", 2, False)]
    assert fuimd.mine(stream, with_="tea", min_baskets=3).partners == ()
    assert "Could be chance:\n      2   100%       2.7  4.00  jam + tea\n" in cli("mine", path).out
    for options in (["--format", "json"], ["--format", "csv", "--list", "together"], ["--min-length", 3]):
        assert "jam" not in cli("mine", path, *options).out

import pyarrow as pa
import pytest

import fuimd
from tests import naive
from tests.samples import PAPER, basket, rows, write_lines


def test_every_public_name_can_be_imported():
    assert [getattr(fuimd, name).__name__ for name in fuimd.__all__] == fuimd.__all__


@pytest.mark.parametrize("spell", [str, lambda path: path])
def test_mine_reads_a_path(tmp_path, spell):
    path = spell(write_lines(tmp_path / "paper.jsonl", PAPER))
    assert rows(fuimd.mine(path, min_utility=60)) == naive.mine(PAPER, 60)


def test_a_retry_counts_once():
    sale = basket("tea", id="1", ts="2026-03-01T10:00:00Z")
    assert fuimd.mine(iter([sale, sale, {"items": []}]), min_utility=0).baskets == 1


@pytest.mark.parametrize(
    ("baskets", "said"),
    [
        ([basket("a"), basket("a", quantity="many")], r"baskets\[1\].*quantity"),
        (basket("a"), "a list of baskets, got dict"),
        (None, "got NoneType"),
        ("missing.csv", "missing.csv: No such file"),
    ],
)
def test_bad_input_is_named(baskets, said):
    with pytest.raises(fuimd.InputError, match=said):
        fuimd.mine(baskets)


@pytest.mark.parametrize(
    ("call", "said"),
    [
        (lambda: fuimd.mine([], topk=3), "did you mean 'top_k'"),
        (lambda: fuimd.mine([], group_by="store"), "group_by is not an option of mine"),
        (lambda: fuimd.mine([], format="csv"), "format is not an option of mine"),
        (lambda: fuimd.Engine(input_topic="sales"), "input_topic is not an option of Engine"),
        (lambda: fuimd.Engine(column={"item": "sku"}), "column is not an option of Engine"),
    ],
)
def test_an_option_that_would_do_nothing_is_refused(call, said):
    with pytest.raises(fuimd.SettingsError, match=said):
        call()


def test_the_engine_logs_and_counts_a_late_basket(caplog):
    engine = fuimd.Engine(window="1h", every="1h")
    for time in ("10:00", "10:01", "10:02", "07:00"):
        engine.push(basket("tea", ts=f"2026-03-01T{time}:00Z"))
    assert (engine.outcomes["accepted"], engine.outcomes["late"]) == (3, 1)
    assert "basket 3 refused (late)" in caplog.text


def test_names_in_options_are_tidied_as_those_in_baskets_are(tmp_path):
    (tmp_path / "regions.toml").write_text('version = 1\n[items]\n"green\\u00a0tea " = "crisp"\n')
    sale = basket("green\xa0tea", "carrier\xa0bag")
    found = fuimd.mine([sale], min_utility=0, exclude="carrier\xa0bag", membership=tmp_path / "regions.toml")
    assert list(map(str, found.itemsets)) == ["{green tea.Any}"]


def test_a_search_past_32_bit_indexes_is_refused(monkeypatch):
    monkeypatch.setattr("fuimd.miner.problem.MAX_ENTRIES", 10)
    with pytest.raises(fuimd.FuimdError, match="its limit is 10; use a smaller --window"):
        fuimd.mine(PAPER, min_utility=60)


def test_a_frame_in_several_chunks_with_a_missing_value():
    lines = pa.table({"basket": ["1", "2"], "item": ["tea", "jam"], "amount": [3, 4], "store": ["a", None]})
    more = pa.table({"basket": ["3", "4"], "item": ["egg", "tea"], "amount": [5, 6], "store": ["b", "a"]})
    result = fuimd.mine(pa.concat_tables([lines, more]), min_utility=1)
    assert [(str(each), each.utility) for each in result.itemsets] == [
        ("{tea.Low}", 9),
        ("{egg.Low}", 5),
        ("{jam.Low}", 4),
    ]

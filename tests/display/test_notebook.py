import sys
from html.parser import HTMLParser

import pandas
import pytest

import fuimd
from tests.alerts.test_detector import OPTIONS, planted, season
from tests.display.test_together import NASTY
from tests.samples import basket

SALES = [basket(NASTY, "$tea$", quantity=2, amount=3)] * 40 + [
    basket(f"p{number % 9}") for number in range(900)
]


def cells_of(value):
    """The text of each cell that Jupyter would show. Users' text must not have become a tag."""
    tags, texts = [], []
    parser = HTMLParser()
    parser.handle_starttag = lambda tag, _: tags.append(tag)
    parser.handle_data = lambda text: texts.append(text) if tags[-1] == "td" else None
    parser.feed(value._repr_html_())
    assert "table" in tags
    assert not {"img", "script"} & {*tags}
    return texts


def test_a_result_and_its_lists_show_as_tables_and_convert():
    result = fuimd.mine(SALES, with_="$tea$")
    assert {NASTY, f"$tea$ + {NASTY}", f"{NASTY}.Low"} <= {*cells_of(result)}
    assert cells_of(result.partners) == [NASTY, NASTY, "40", "100%", "1,802.0", "240.00", "True"]
    assert cells_of(result.together)[1].startswith("They earn 240.00 together in 40 baskets")
    assert cells_of(result.itemsets)[1:3] == ["192.00", "40"]
    assert fuimd.to_frame(result.partners).to_dict("records") == fuimd.to_record(result)["partners"]
    (row,) = fuimd.to_frame(result.together).itertuples()
    assert (row.items, row.joint_utility, row.usual_quantities, row.item_baskets) == (
        ("$tea$", NASTY),
        240,
        (2, 2),
        (40, 40),
    )
    assert fuimd.to_frame(result.itemsets)["utility"].tolist() == [each.utility for each in result.itemsets]
    empty = fuimd.mine([basket("tea")], with_="tea")
    for name in ("partners", "together", "itemsets"):
        frame = fuimd.to_frame(getattr(empty, name))
        assert (len(frame), list(frame)) == (0, list(fuimd.to_frame(getattr(result, name))))
    assert "They sell 80 units" in cells_of(fuimd.mine([["a", "b"]] * 40 + [["c"]] * 900).together)[1]


def test_rounds_and_alerts_show_as_tables_and_convert():
    engine = fuimd.Engine(**OPTIONS)
    pushes = [
        each for one in season(14, planted({NASTY: 6}, range(12, 14), 0.2)) if (each := engine.push(one))
    ]
    found, alert = pushes[-1]
    assert alert.summary in cells_of(alert)
    assert {"round", "emerging", alert.summary} <= {*cells_of(pushes[-1])}
    assert f"{NASTY}.Middle" in cells_of(found)
    (row,) = fuimd.to_frame([alert]).itertuples()
    assert (row.goods, row.state, row.window_end) == (
        NASTY,
        "emerging",
        pandas.Timestamp("2025-01-14", tz="UTC"),
    )
    assert fuimd.to_frame(each[0] for each in pushes)["baskets"].tolist() == [400] + [800] * 12


def test_to_frame_says_what_it_takes_and_that_it_needs_pandas(monkeypatch):
    result = fuimd.mine(SALES)
    for wrong in (result, [1], result.together[0]):
        with pytest.raises(fuimd.InputError, match="to_frame takes a list"):
            fuimd.to_frame(wrong)
    monkeypatch.setitem(sys.modules, "pandas", None)
    assert cells_of(fuimd.mine(SALES))
    with pytest.raises(fuimd.FuimdError, match="pip install pandas"):
        fuimd.to_frame(result.together)

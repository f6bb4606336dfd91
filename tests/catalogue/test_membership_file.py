from math import inf

import pytest

from fuimd.catalogue.membership_file import load_membership
from fuimd.model.catalogue import Catalogue
from fuimd.model.errors import SettingsError
from fuimd.model.membership import CRISP, PAPER, Region, three_regions

CATEGORIES = {"diesel": "fuel", "petrol": "fuel"}
FILE = """
version = 1
default = [1, 2, 4]
[categories]
fuel = [10, 35.5, 60]
[items]
petrol = "crisp"
[items.eggs]
Few = [-inf, 2, 6]
Box = [2, 6, 12]
Tray = [6, 12, 30, 30]
Crate = [30, 60, 90, inf]
"""


@pytest.fixture
def load(tmp_path):
    def load(text, **catalogue):
        path = tmp_path / "regions.toml"
        path.write_text(text, encoding="utf-8-sig")
        return load_membership(str(path), Catalogue(**catalogue))

    return load


def test_built_in_memberships():
    assert load_membership("Paper", Catalogue()) == load_membership("1, 6, 11", Catalogue()) == PAPER
    assert load_membership("crisp", Catalogue()) == CRISP
    assert load_membership(".25,0.3500004,1", Catalogue()).default == three_regions(0.25, 0.35, 1)


@pytest.mark.parametrize(
    "spec", ["1,6", "1,6,6", "6,1,11", "1,,3", "-1,2,3", "1,1.0000001,2", "1,2,9999999999"]
)
def test_bad_peaks(spec):
    with pytest.raises(SettingsError, match=f"--membership {spec}: "):
        load_membership(spec, Catalogue())


def test_a_misspelt_built_in_is_no_file():
    with pytest.raises(SettingsError, match="no such file; did you mean 'crisp'"):
        load_membership("crips", Catalogue())


def test_an_item_falls_back_to_its_category_and_then_the_default(load):
    membership = load(FILE, categories=CATEGORIES)
    assert membership.regions_of("tea") == three_regions(1, 2, 4)
    assert membership.regions_of("diesel") == three_regions(10, 35.5, 60)
    assert membership.regions_of("petrol") == CRISP.default
    assert membership.regions_of("eggs") == (
        Region("Few", -inf, -inf, 2, 6),
        Region("Box", 2, 6, 6, 12),
        Region("Tray", 6, 12, 30, 30),
        Region("Crate", 30, 60, inf, inf),
    )


def test_a_misspelt_category_is_pointed_out(load, caplog):
    load(FILE, categories={"diesel": "fuels"})
    assert "no item has the category 'fuel'; did you mean 'fuels'?" in caplog.text


def test_categories_keep_their_regions_when_they_are_mined(load):
    assert load(FILE, categories=CATEGORIES, by_category=True).by_item == {
        "fuel": three_regions(10, 35.5, 60)
    }


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("default = [1, 2, 3]", "starts with version = 1"),
        ("version = 2\nshapes = 1", "version 2 is for a newer fuimd"),
        ("version = true", "version True is unknown"),
        ("version = 1\n[item]", "did you mean 'items'"),
        ("version = 1\nitems = 3", "expected a table"),
        ("version = 1\ndefault = [1, 2", "not valid TOML"),
        ("version = 1\ndefault = {}", "default: expected three peaks"),
        ("version = 1\ndefault = [1, 2, inf]", "three rising"),
        ("version = 1\ndefault = [1, 2, nan]", "not within"),
        ("version = 1\ndefault = [1, '2', 3]", "'2' is not a number"),
        ("version = 1\n[items]\n1.5 = [1, 2, 3]", "put quotes around an item"),
        ("version = 1\n[items.tea]\nFew = [1, 2]", "items.'tea', region 'Few': expected a triangle"),
        ("version = 1\n[items.tea]\nFew = [3, 2, 4]", "must not fall"),
        ("version = 1\n[items.tea]\nFew = [1, inf, inf]", "no quantity falls"),
        (FILE, "no item has a category"),
    ],
)
def test_faults(load, text, message):
    with pytest.raises(SettingsError, match=message):
        load(text)


@pytest.mark.parametrize(
    ("regions", "gap"),
    [
        ("{Few = [-inf, 1, 4], Many = [3, 6, inf]}", None),
        ("{Few = [0, 0, 2, 2], Many = [2, 6, inf]}", None),
        ("{Few = [-inf, 1, 4], Many = [4, 6, inf]}", "4"),
        ("{Few = [-inf, 1, 4, 4]}", "4.000001"),
        ("{Many = [1, 6, inf]}", "1"),
    ],
)
def test_a_gap_is_pointed_out_since_its_lines_are_in_no_figure(tmp_path, caplog, regions, gap):
    (tmp_path / "regions.toml").write_text(f"version = 1\n[items]\ntea = {regions}")
    load_membership(str(tmp_path / "regions.toml"), Catalogue())
    assert (f"'tea' has no region for a quantity of {gap}," in caplog.text) if gap else not caplog.text

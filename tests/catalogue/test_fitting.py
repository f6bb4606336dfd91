import random

import pytest

from fuimd.catalogue.fitting import fit_membership
from fuimd.catalogue.membership_file import load_membership
from fuimd.cli import fit
from fuimd.cli.main import make_parser
from fuimd.model.basket import Basket, BasketTable
from fuimd.model.catalogue import Catalogue
from fuimd.model.errors import InputError, SettingsError
from fuimd.model.membership import three_regions
from fuimd.settings.schema import Settings


@pytest.fixture
def fitted(tmp_path):
    """Fit each item's quantities, and read the written file back."""

    def fitted(purchases, **catalogue):
        baskets = [Basket([item], [each], [1.0]) for item, many in purchases.items() for each in many]
        membership = fit_membership(BasketTable.from_baskets(baskets), Catalogue(**catalogue), 20)
        path = tmp_path / "fitted.toml"
        path.write_text(membership.to_toml({item: item for item in purchases}), encoding="utf-8")
        return load_membership(str(path), Catalogue(**catalogue))

    return fitted


@pytest.mark.parametrize(
    ("quantities", "peaks"),
    [
        (range(1, 101), (10, 50, 90)),
        ([1] * 30 + [3] * 40 + [24] * 29 + [80_995], (1, 3, 24)),
        ([1] * 50, (1, 2, 3)),
        ([1] * 95 + [2, 2, 2, 6, 500], (1, 2, 6)),
        ([1] * 15 + [12] * 85, (1, 12, 23)),
        ([0.2] * 10 + [0.35] * 10 + [0.1 + 0.7] * 10, (0.2, 0.35, 0.8)),
    ],
)
def test_peaks(fitted, quantities, peaks):
    assert fitted({"tea": quantities}).by_item == {"tea": three_regions(*peaks)}


def test_thin_data_falls_back_to_the_category_and_then_the_file(fitted):
    purchases = {"diesel": [40] * 10, "petrol": [20] * 5 + [60] * 5, "gum": [1] * 200, "pen": [5]}
    membership = fitted(purchases, categories={"diesel": "fuel", "petrol": "fuel", "pen": "office"})
    assert membership.regions_of("diesel") == three_regions(20, 40, 60)
    assert membership.regions_of("pen") == membership.default == three_regions(1, 40, 60)
    assert membership.regions_of("gum") == three_regions(1, 2, 3)


def test_categories_are_fitted_when_they_are_mined(fitted):
    membership = fitted({"fuel": range(1, 101)}, categories={"diesel": "fuel"}, by_category=True)
    assert membership.by_item == {"fuel": three_regions(10, 50, 90)}


def test_any_name_and_any_quantities_make_a_valid_file(fitted):
    rng = random.Random(1)
    names = ['a"b', "back\\slash", "line\nbreak", "\x1b[31m\x7f", "1.5", "café ☕", "# no", "\u202e"]
    extremes = [6e-7, 1e-6, 0.35, 1, 1, 1, 1e9, 5e9]
    purchases = {name: rng.choices(rng.sample(extremes, 2), k=20) for name in names}
    assert set(fitted(purchases).by_item) == set(names)


def run_fit(*words):
    return fit.main(make_parser().parse_args(["fit", *map(str, words)]), Settings())


def test_the_command_needs_only_quantities(tmp_path, capsys):
    sales, output = tmp_path / "sales.csv", tmp_path / "regions.toml"
    sales.write_text("basket,sku,description,qty,price\n1,7,Tea,2,ask\n2,7,Tea,4,ask\n3,8,Jam,9,ask\n")
    assert run_fit(sales, "--min-purchases", 2) == 0
    printed = capsys.readouterr()
    assert printed.out.endswith('[items]\n"7" = [2, 4, 6]  # Tea: 2 purchases\n')
    assert "1 of 2" in printed.err
    assert run_fit(sales, "--min-purchases", 2, "--output", output) == 0
    assert output.read_text() == printed.out
    with pytest.raises(SettingsError, match="would overwrite the input"):
        run_fit(sales, "--output", sales)
    sales.write_text("basket,item\n")
    with pytest.raises(InputError, match="no baskets"):
        run_fit(sales)

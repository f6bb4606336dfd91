# ruff: noqa: E501
import pytest

from fuimd.catalogue.joining import read_sales
from fuimd.catalogue.loading import load_catalogue
from fuimd.files import open_input
from fuimd.files.report import report
from fuimd.model.errors import InputError, SettingsError
from fuimd.settings.sources import make_settings

SALES = "order,sku,description,qty,amount\n1,A,Tea,2,5\n1,B,Jam,1,3\n2,A,Tea,1,2.5\n"


@pytest.fixture
def join(tmp_path, caplog):
    caplog.set_level("INFO")

    def join(sales=SALES, **options):
        for name in {"prices", "catalogue"} & options.keys():
            (tmp_path / name).write_text(options[name].replace("|", "\n"))
            options[name] = str(tmp_path / name)
        (tmp_path / "sales").write_text(sales.replace("|", "\n"))
        settings = make_settings(**options)
        catalogue, table = read_sales(open_input(str(tmp_path / "sales"), settings), settings)
        report(table, settings.timezone)
        return catalogue, table

    return join


@pytest.mark.parametrize(
    ("sales", "prices"),
    [
        (SALES, "sku,price|A,10|B,1"),
        (SALES, "our_ref,price|A,10|B,1"),
        (SALES, "item,ref,price|7,A,10|8,B,1"),
        (SALES, "name,ref,price|Pot,A,10|Pot,B,1"),
        (SALES, "item,price|Tea,10|Jam,1"),
        ("line,order,dish,qty|1,1,2,2|2,1,1,1|3,2,2,1", "nr,price|1,1|2,10|3,5"),
        ('{"items": [{"item": "A", "quantity": 2}, {"item": "B", "quantity": 1}]}|'
         '{"items": [{"item": "A", "quantity": 1}]}', "ref,price|A,10|B,1"),
    ],
)  # fmt: skip
def test_the_key_is_found_by_its_values(join, sales, prices):
    assert join(sales, prices=prices)[1].amounts.tolist() == [20, 1, 10]


def test_an_option_names_the_key(join, tmp_path):
    prices = "old,new,price|A,B,10|B,A,1"
    assert join(prices=prices, item_key="new")[1].amounts.tolist() == [2, 10, 1]
    assert load_catalogue(make_settings(prices=str(tmp_path / "prices"), item_key="old")).prices["A"] == 10
    with pytest.raises(InputError, match=r"no item column .* --item-key NAME"):
        load_catalogue(make_settings(prices=str(tmp_path / "prices")))
    with pytest.raises(InputError, match="--item-key: no column 'neu'"):
        join(prices=prices, item_key="neu")
    with pytest.raises(SettingsError, match="give one of them"):
        join(item_key="new")


def test_no_baskets_from_a_file_that_has_rows_is_an_error(join):
    with pytest.raises(InputError, match=r"no basket is left.*3 not in the price table \(see --item-key"):
        join(prices="item,price|X,1")
    with pytest.raises(InputError, match=r"no basket is left.*--where: 'sku' is never 'z'"):
        join(where=["sku=Z"])
    assert len(join("order,item\n")[1]) == 0


def test_a_catalogue_leaves_the_amounts_alone(join):
    table = "ref,name,category,price|A,Green tea,drinks,100|B,Fig jam,food,100"
    catalogue, sales = join(catalogue=table)
    assert (catalogue.names["A"], catalogue.prices, sales.amounts.tolist()) == (
        "Green tea",
        None,
        [5, 3, 2.5],
    )
    catalogue, sales = join(catalogue=table, prices="sku,profit,name|A,1,x|B,2,y", level="category")
    assert (sales.items.values, sales.amounts.tolist()) == (["drinks", "food"], [2, 2, 1])
    assert catalogue.names["A"] == "Green tea"


def test_a_catalogue_of_other_items_is_pointed_out(join, caplog):
    join(catalogue="item,name|X,Pie")
    assert "It has none of the items sold, such as 'A'; see --item-key." in caplog.text


def test_mining_categories_needs_categories(join):
    with pytest.raises(SettingsError, match="give --catalogue FILE"):
        join(level="category")
    with pytest.raises(SettingsError, match="prices has none"):
        join(prices="item,price|A,2", level="category")


@pytest.mark.parametrize(
    ("sales", "line"),
    [
        (SALES, "Read 2 baskets of 2 items, worth 10.50."),
        ("order,item,qty|1,a,2.5", "Read 1 basket of 1 item, with 2.5 units. There are no prices, so utility is units."),
        ("order,item,amount|1,a,1200|1,b,-2", "worth 1,200.00. Lines with a negative amount come to another -2.00."),
        ("order,item,amount,date|1,a,1,3/14/26 4:15 PM|2,a,1,12/1/25 9:00 AM", "from 2025-12-01 to 2026-03-14, worth 2.00."),
        ("order,item,qty,amount,date|1,a,1,1,2026-03-01|2,a,-1,-1,2026-03-09", "on 2026-03-01, worth 1.00."),
        ("order,item,amount,date|1,a,1,03/04/2026", "Read 1 basket of 1 item, worth 1.00."),
        ('{"ts": "2026-03-01T10:00:00Z", "items": [{"item": "a", "quantity": 1, "amount": 2}]}', "on 2026-03-01, worth 2.00."),
    ],
)  # fmt: skip
def test_a_read_ends_with_a_line_to_check(join, caplog, sales, line):
    join(sales)
    assert caplog.messages[-1].endswith(line)


@pytest.mark.parametrize(
    ("sales", "said"),
    [
        ("order,item,qty,amount|1,a,2,3000|2,a,-1,-1500", ["come to 1,500.00, and are not taken off."]),
        ("order,item,qty,amount|1,a,1,3|1,b,1,2|1,b,-1,-2", []),
        ("order,item,qty|1,a,2|2,a,-1", []),
    ],
)
def test_returns_that_the_till_would_take_off_are_summed(join, caplog, sales, said):
    join(sales)
    assert [each[each.index("come to") :] for each in caplog.messages if each.startswith("Returns")] == said


@pytest.mark.parametrize(
    ("rows", "options", "warning"),
    [
        ("2,b,6,void", {}, "about 6% of the sales were left out: 6% voided (--column status= keeps them)"),
        ("2,b,4,void", {}, None),
        ("2,b,3,void|n/a,b,3,paid", {}, "3% no basket id (--column basket=NAME takes another column)"),
        ("1,Total,94,paid", {}, None),
        ("2,b,6,paid", {"exclude": ["b"]}, "6% excluded (see --exclude)"),
        ("2,b,1,paid|3,a,1,paid", {"prices": "item,price|a,1"}, "33% not in the price table (see --item-key"),
    ],
)
def test_a_loss_of_over_a_twentieth_is_a_warning(join, caplog, rows, options, warning):
    join(f"order,item,amount,status|1,a,94,paid|{rows}", **options)
    warnings = [record.getMessage() for record in caplog.records if record.levelname == "WARNING"]
    assert [warning in each for each in warnings] == [True] * bool(warning)

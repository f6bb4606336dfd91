# ruff: noqa: E501
import pandas as pd
import pyarrow as pa
import pytest

from fuimd.files import sales_in
from fuimd.model.catalogue import Catalogue
from fuimd.model.errors import InputError
from fuimd.settings.schema import Settings

LISTS = [["oat milk", "jam", "tea"], ["tea"], ["jam", "oat milk"]]
EXPECTED = [dict.fromkeys(each, 1) for each in LISTS]

FILES = {
    "ragged": "oat milk,jam,tea\ntea\njam,oat milk\n",
    "padded": "oat milk;jam;tea\r\ntea;;\r\n\r\njam;oat milk;\r\n",
    "under a title": "March,,\n,,\noat milk,jam,tea\ntea\njam,oat milk\n",
    "in a code fence": "```csv\nsep=,\noat milk,jam,tea\ntea\njam,oat milk\n```\n",
    "one-hot, with remarks": "oat milk,jam,tea,remarks\n1,1,1,late\n0,0,1,\n1,1,0,checked\n",
    "tabs": "oat milk\tjam\ttea\ntea\njam\toat milk",
    "each line in quotes": '"oat milk,jam,tea"\n"tea"\n"jam,oat milk"\n',
    "with ids": "T1,oat milk,jam,tea\nT2,tea\nT3,jam,oat milk\n",
    "numbered columns": "Item(s),Item 1,Item 2,Item 3\n3,oat milk,jam,tea\n1,tea,,\n2,jam,oat milk,\n",
    "numbered columns with ids": "TID,product1,product2,product3\n7,oat milk,jam,tea\n8,tea\n9,jam,oat milk\n",
    "a frame's columns": "0,1,2\noat milk,jam,tea\ntea,,\njam,oat milk,\n",
    "lists in a cell": 'order,items\n1,"oat milk, jam, tea"\n2,tea\n3,"jam, oat milk"\n',
    "lists alone": 'items\n"oat milk,jam,tea"\ntea\n"jam,oat milk"\n',
    "lists under Product": "order,product,total\n1,oat milk|jam|tea,9.5\n2,tea,2\n3,jam|oat milk,7.5\n",
    "Python's lists": "order,product\n1,\"['oat milk', 'jam', 'tea']\"\n2,['tea']\n3,\"['jam', 'oat milk']\"\n",
    "counts, with a row of totals": "giorno,oat milk,jam,tea\nlun,1,1,1\nlun,,,1\nmar,1,1,\nTotal,2,2,2\n,,,\n",
    "across, under remarks": "# Exported: 2026\nBon,Waren\n7,oat milk,jam,tea\n8,tea\n9,jam,oat milk\n",
    "line numbers, and a total": "Sale ID,Docket,item\n1,D7,oat milk\n2,D7,jam\n3,D7,tea\n4,D8,tea\n5,D9,jam\n"
    "6,D9,oat milk\n,,\nTotal,,\n",
    "ones and zeros": "oat milk,jam,tea\n1,1,1\n0,0,1\n1,1,0\n",
    "marks, with ids": "TID,date,oat milk,jam,tea\n1,2026-03-01,t,t,t\n2,2026-03-01,?,?,t\n3,2026-03-02,t,t,?\n",
    "truths": "oat milk;jam;tea\nTRUE;TRUE;TRUE\nFALSE;FALSE;TRUE\nTRUE;TRUE;FALSE\n",
    "customers": "customer,date,item\n1,2026-03-01,oat milk\n1,2026-03-01,jam\n1,2026-03-01,tea\n"
    "1,2026-03-02,tea\n2,2026-03-01,jam\n2,2026-03-01,oat milk\n,2026-03-01,pie\n",
    "rows in quotes": '"order,item"\n"1,oat milk"\n"1,jam"\n"1,tea"\n"2,tea"\n"3,jam"\n"3,oat milk"\n',
    "aligned": 'order  item\n1      "oat milk"\n1      jam\n1      tea\n2      tea\n3      jam\n3      "oat milk"\n',
}


@pytest.mark.parametrize("shape", FILES)
def test_a_file_of_any_shape(read, amounts, shape, both_parsers):
    table = read(FILES[shape])
    assert (amounts(table), table.in_units) == (EXPECTED, True), table.notes


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("1 3 5 7 9\n2 3 6 7 9\n", [dict.fromkeys("13579", 1), dict.fromkeys("23679", 1)]),
        ("Baskets of March\n1 2 3\n2\n", [dict.fromkeys("123", 1), {"2": 1}]),
        ("x,y\nb,c,a\na,b,c,d\nd,a\n", [dict.fromkeys(each, 1) for each in ("xy", "bca", "abcd", "da")]),
        ("a b\nb c a\n", [dict.fromkeys("ab", 1), dict.fromkeys("abc", 1)]),
        ("7:2 8:1.5\n8:3\n", [{"7": 2, "8": 1.5}, {"8": 3}]),
        ("oat milk:2,jam:1\njam:3\n", [{"oat milk": 2, "jam": 1}, {"jam": 3}]),
        ("a\tb:5:2\t3\nb:4:4\n", [{"a": 2, "b": 3}, {"b": 4}]),
        ('receipt,description\n1,a\n2,b\n3,"2 x a, b"\n', [{"a": 1}, {"b": 1}, {"a": 2, "b": 1}]),
        ("order,a,b,c\n1,2,0,0\n2,0,3,1\n", [{"a": 2}, {"b": 3, "c": 1}]),
        (
            'receipt,description,net sales\n1,"2 x a, 1 x b",9.50\n2,3 x b,4.50\n',
            [{"a": 2, "b": 1}, {"b": 3}],
        ),
        (
            "order,item 1,qty 1,amount 1,item 2,qty 2,amount 2\n1,a,2,5,b,1,3\n2,b,2,6,,,\n",
            [{"a": 5, "b": 3}, {"b": 6}],
        ),
        ('order,item,amount\n1,"Mug, blue",5\n2,"Mug, red",6\n', [{"Mug, blue": 5}, {"Mug, red": 6}]),
        (
            "order,item,amount\n1,[A1] Desk [oak],5\n2,[B2] Lamp [red],6\n",
            [{"[A1] Desk [oak]": 5}, {"[B2] Lamp [red]": 6}],
        ),
    ],
)
def test_quantities_and_lookalikes(read, amounts, content, expected):
    assert amounts(read(content)) == expected


@pytest.mark.parametrize(
    "content",
    [
        "1,101\n1,102\n2,103\n",
        "1 101 2\n1 102 1\n2 101 1\n",
        "1,tea\n1,jam\n2,tea\n",
        "A,tea\nA,jam\nB,tea\n",
        "paragon,towar,ilość\n1,tea,2\n1,jam\n2,tea,1\n",
        "Sales of March\n1,101,2\n1,102,1\n2,101,1\n2,103,1\n",
        "Dear all,\nthe export did not run today.\nWe will try it again.\n",
    ],
)
def test_a_table_that_is_not_understood_does_not_pass_for_baskets(read, content):
    with pytest.raises(InputError, match="no basket column"):
        read(content)


def test_a_stray_comma_does_not_pass_for_items_across_the_row(read):
    with pytest.raises(InputError, match="line 2: 3 fields"):
        read("order,item\n1,Mug, blue\n1,Tea\n2,Mug, red\n3,Tea\n")


def test_the_format_can_be_named(read, amounts):
    assert amounts(read("1,101\n1,102\n", input_format="baskets")) == [{"1": 1, "101": 1}, {"1": 1, "102": 1}]
    with pytest.raises(InputError, match="line 3: 'c' is not item:quantity"):
        read("a:1 b:2\nb:1\nc a:2\n")


ONE_HOT = pd.DataFrame([{item: item in each for item in LISTS[0]} for each in LISTS])


@pytest.mark.parametrize(
    "values",
    [
        LISTS,
        tuple(map(frozenset, LISTS)),
        pd.Series(LISTS),
        *([[*each, pad, pad][:3] for each in LISTS] for pad in (None, float("nan"), pd.NA, "None")),
        pd.DataFrame({"order": [1, 2, 3], "item": [[*each, None, None][:3] for each in LISTS]}),
        pd.DataFrame([[*each, None, None][:3] for each in LISTS]),
        pd.DataFrame({"basket": LISTS}),
        pd.DataFrame({"order": [1, 2, 3], "item": LISTS}),
        pa.table({"order": [1, 2, 3], "bought": LISTS}),
        ONE_HOT,
        ONE_HOT.astype(float).rename_axis("InvoiceNo"),
        ONE_HOT.astype(pd.SparseDtype(bool, False)),
    ],
)
def test_pythons_values(amounts, values):
    table = sales_in(values, Settings()).table(Catalogue())
    assert (amounts(table), table.left_out) == (EXPECTED, {})


def test_a_one_hot_frame_with_numbered_items(amounts):
    frame = pd.DataFrame([[True, False, True], [False, True, True]], columns=[10, 11, 12])
    assert amounts(sales_in(frame, Settings()).table(Catalogue())) == [{"10": 1, "12": 1}, {"11": 1, "12": 1}]


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ([["a"], "b"], r"baskets\[1\]: expected a list of items, got str"),
        ([[("a", 2)]], r"baskets\[0\]: expected names or numbers"),
        (pd.DataFrame({"order": [1], "item": [[{"sku": "a"}]]}), "give each line a row of its own"),
    ],
)
def test_values_that_are_no_baskets(values, message):
    with pytest.raises(InputError, match=message):
        sales_in(values, Settings()).table(Catalogue())

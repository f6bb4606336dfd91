"""A folder of lines, orders and products."""

import pytest

from fuimd.files import open_inputs
from fuimd.model.catalogue import Catalogue
from fuimd.model.errors import InputError
from fuimd.model.units import iso_time
from fuimd.settings.sources import make_settings

LINES = "order_id,sku,qty,unit_price|1,a,2,4|1,b,1,9|2,a,1,4|3,b,1,9"


@pytest.fixture
def folder(tmp_path):
    def folder(**files):
        for name, rows in files.items():
            (tmp_path / f"{name}.csv").write_text(rows.replace("|", "\n"))
        return open_inputs([str(tmp_path)], make_settings()).table(Catalogue(), with_ids=True)

    return folder


def test_lines_take_their_orders_time_store_and_status_and_their_products_names(folder, amounts):
    table = folder(
        lines=LINES,
        orders="id,date,store,status|1,2026-02-02,north,paid|2,2026-02-03,south,cancelled|3,2026-02-04,east,",
        products="sku,name,price,quantity,status|a,Oats,99,500,draft|b,Figs,99,0,active",
    )
    assert amounts(table) == [{"a": 8, "b": 9}, {"b": 9}]
    assert [iso_time(int(time))[:10] for time in table.times] == ["2026-02-02", "2026-02-04"]
    assert (table.stores.decode(), table.names) == (["north", "east"], {"a": "Oats", "b": "Figs"})


def test_a_join_never_multiplies_rows_and_counts_the_lines_without_a_match(folder):
    table = folder(lines=LINES, orders="order_id,date|1,2026-02-02|1,2026-02-02|3,2026-02-03|3,2026-02-04")
    assert table.amounts.sum() == 30
    assert "'orders.csv' on 'order_id', for 'date'; 1 line found no match" in table.notes[0]
    assert "differing rows for 1 key" in table.notes[0]


def test_receipt_numbers_that_restart_join_within_their_store(folder, amounts):
    table = folder(
        lines="store,receipt,item,qty,amount|n,1,a,1,4|s,1,b,1,9",
        receipts="store,receipt,status|n,1,paid|s,1,void",
    )
    assert amounts(table) == [{"a": 4}]


def test_months_of_lines_meet_months_of_orders(folder):
    table = folder(
        lines_1="order,item,qty,amount|1,a,1,4",
        lines_2="order,item,qty,amount|2,b,1,9",
        orders_1="order,date|1,2026-01-05",
        orders_2="order,date|2,2026-02-05",
    )
    assert (table.amounts.sum(), table.days) == (13, ("2026-01-05", "2026-02-05"))


def test_orders_with_a_description_and_a_total_are_not_counted_as_sales(folder):
    table = folder(
        lines=LINES, orders="order_id,date,description,total|1,2026-02-02,web,17|2,2026-02-03,web,4"
    )
    assert (len(table), table.amounts.sum()) == (3, 30)


def test_a_table_that_joins_nothing_is_still_refused(folder):
    with pytest.raises(InputError, match=r"staff.csv: no basket column"):
        folder(lines=LINES, staff="badge,role|7,cook")

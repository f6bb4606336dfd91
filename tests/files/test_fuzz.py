"""Damaged files give a sound table or a FuimdError. `--long` runs far more of them."""

import contextlib
import gzip
import io
import random

import numpy as np
import openpyxl
import pyarrow as pa
import pytest
from pyarrow import parquet

from fuimd.catalogue.joining import read_sales
from fuimd.catalogue.loading import load_catalogue
from fuimd.catalogue.membership_file import load_membership
from fuimd.files import open_input, open_inputs
from fuimd.files.formats import delimited
from fuimd.files.report import report
from fuimd.model.catalogue import Catalogue
from fuimd.model.errors import FuimdError
from fuimd.settings.sources import make_settings

SEEDS = range(3)
TEXTS = [
    "basket,item,quantity,unit_price,ts,store\n1,tea,2,1.25,2026-03-01 10:15:00,a\n"
    '1,"jam, red",1,3,2026-03-01 10:16:00,a\n2,tea,-1,1.25,2026-03-02T09:00Z,b\n1,pie,1,2,2026-03-03,a\n',
    "Titel\nBon;Artikel;Menge;Preis;Datum;Uhrzeit\n1;Käse;0,35;1.234,50 €;13.03.26;08:15\n"
    "1;Brot;2;2,10 €;13.03.26;08:16\n2;Brot;1;2,10 €;14 Mar 2026;815\n;Summe;;9;;\n",
    "order_id\tsku\tdescription\tqty\ttotal\tdate\n1\t7\tmug\t1\t$2\t46095\n\t8\t\t2\t$3\t46096\n",
    "item,price,name,category\ntea,1.5,Tea,drinks\njam,(2),Jam,food\n",
    '{"id":"a","ts":1773504900,"items":[{"item":"tea","quantity":2,"amount":3}]}\n' * 2,
    '[\n{"items":[{"item":"tea","quantity":2,"amount":3}]},\n{"item":"tea","price":2}\n]\n',
    "Name,Financial Status,Subtotal,Taxes,Total,Discount Amount,Lineitem quantity,Lineitem name,"
    "Lineitem price,Lineitem sku,Lineitem discount\n#1,paid,8,1,9,3,2,tea,4,T,1\n#1,,,,,,1,jam,3,,0\n"
    "#2,voided,4,0,4,0,1,tea,4,T,0\n",
    "sale,type,item,qty,price,discount,vat,vat %,total\n1,Item,tea,2,6,10%,1.8,20,10.8\n1,Item,jam,1,3,1,,,\n"
    "1,Payment,Cash,,,,,,13\n2,Item,tea,1,6,0,1,20,6\n2,Item,Discount,1,-1,,,,-1\n2,Refund,Card,1,2,,,,2\n",
    "tea,jam,pie\njam\npie,tea\n",
    "a:2 b:1\nb:3\n",
    ",tea,jam\n0,True,False\n1,True,True\n2,0,2\n",
    "order,items,date\n1,\"['tea', 'jam']\",2026-03-01\n2,['tea'],2026-03-02\n",
    "customer,date,item 1,qty 1,item 2,qty 2\n1,2026-03-01,tea,2,jam,1\n2,2026-03-02,tea,1,,\n",
    "@ITEM=1=tea\n1 2:7:3 4\n2 3:3:1 2\n",
]
MEMBERSHIP = (
    'version = 1\ndefault = [1, 6, 11]\n[categories]\nfood = "crisp"\n[items]\ntea = "0.5,1,2"\n'
    "[items.jam]\nFew = [-inf, 2, 6]\nMany = [2, 6, 9.5, inf]\n"
)
PIECES = [
    *"\"',;\t\n\r\0 -+.:/()[]{}=eE0129€é²٣\ufeff\u2028",
    *(
        "nan",
        "inf",
        "1e999",
        "9" * 30,
        "9" * 5000,
        "Total",
        "null",
        "true",
        "PM",
        "0000",
        "1,234",
        "+23:59",
        "may",
    ),
]
OPTIONS = [
    *[{}] * 8,
    *({"encoding": name} for name in ("cp932", "utf-16", "utf-7", "idna", "punycode")),
    *({"input_format": name} for name in ("csv", "jsonl", "spmf", "xlsx", "parquet")),
    {"delimiter": " "},
    {"input_format": "baskets"},
    {"where": ["2!=tea"]},
    {"decimal": ",", "date_order": "mdy"},
    {"timezone": "America/New_York", "group_by": "store"},
    {"column": ["basket=1+5", "item=2", "amount=3", "ts=4+5"]},
    {"column": ["basket=1", "item=1", "quantity=1", "unit_price=1"]},
]


def binary_samples():
    rows = [["basket", "item", "quantity", "amount"], [1, "tea", 2, 1.5], [2, "jam", 1, 3.0]]
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(sheet := io.BytesIO())
    columns = {name: values for name, *values in zip(*rows, strict=True)}
    parquet.write_table(pa.table(columns), table := io.BytesIO(), compression="none")
    return [
        sheet.getvalue(),
        table.getvalue(),
        gzip.compress(TEXTS[0].encode(), mtime=0),
        TEXTS[1].encode("utf-16"),
    ]


def damaged(rng, sample):
    data = bytearray(sample)
    for _ in range(rng.choice([1, 1, 2, 3, 6])):
        at = rng.randrange(len(data) + 1)
        other = rng.randrange(len(data) + 1)
        piece = rng.choice(
            [*[rng.choice(PIECES).encode()] * 4, b"", rng.randbytes(1), data[other : other + 20]]
        )
        data[at : at + rng.choice([0, 1, len(piece), 12])] = piece
    return bytes(data[: rng.choice([*[None] * 9, rng.randrange(len(data) + 1)])])


def outcome(path, settings, needs):
    try:
        table = open_input(path, settings).table(Catalogue(), **needs)
    except FuimdError:
        return None
    assert np.all(np.diff(table.starts) > 0)
    assert np.all(table.quantities > 0)
    assert np.isfinite(table.amounts).all()
    assert all(len(set(basket.items)) == len(basket.items) for basket in table)
    report(table, settings.timezone)
    "".join([*table.items.values, *table.notes]).encode()
    return list(table), table.left_out


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
def test_damaged_files_read_alike_by_both_parsers_or_are_refused(tmp_path, monkeypatch, seed, long_run):
    rng = random.Random(seed)
    samples = [text.encode() for text in TEXTS] * 2 + binary_samples()
    path = tmp_path / "damaged"
    for _ in range(15_000 if long_run else 150):
        path.write_bytes(damaged(rng, rng.choice(samples)))
        options = rng.choice(OPTIONS)
        needs = {need: rng.random() < 0.3 for need in ("need_times", "in_time_order", "with_ids")}
        outcomes = []
        for size in (0, 10**9):
            monkeypatch.setattr(delimited, "ARROW_FROM_BYTES", size)
            outcomes.append(outcome(str(path), make_settings(**options), needs))
        assert outcomes[0] == outcomes[1], (path.read_bytes(), options)
        with contextlib.suppress(FuimdError):
            prices = load_catalogue(make_settings(prices=str(path), **options)).prices
            assert np.isfinite(list((prices or {}).values())).all()
        with contextlib.suppress(FuimdError):
            (other := tmp_path / "other").write_bytes(rng.choice(samples))
            settings = make_settings(**options, **rng.choice([{}, {"prices": str(path)}]))
            read_sales(open_inputs([str(path), str(other)], settings), settings)


@pytest.mark.parametrize("seed", SEEDS)
def test_damaged_membership_files_give_sound_regions_or_are_refused(tmp_path, seed, long_run):
    rng = random.Random(seed)
    path = tmp_path / "damaged.toml"
    for _ in range(10_000 if long_run else 300):
        path.write_bytes(damaged(rng, MEMBERSHIP.encode()))
        with contextlib.suppress(FuimdError):
            membership = load_membership(str(path), Catalogue(categories={"pie": "food"}))
            for regions in (membership.default, *membership.by_item.values()):
                assert regions
                assert all(each.start <= each.full_from <= each.full_to <= each.end for each in regions)

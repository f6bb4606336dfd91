import gzip
import subprocess
import sys
import unicodedata

import pytest

from fuimd.model.errors import InputError, SettingsError

pytestmark = pytest.mark.usefixtures("both_parsers")

HEADER = "basket,item,quantity,unit_price\n"
ROWS = "1,café crème,2,1.25\n1,007,1,3.5\n2,7,3,2\n2,café crème,1,1.25\n"
CLEAN = HEADER + ROWS
EXPECTED = [{"café crème": (2, 2.5), "007": (1, 3.5)}, {"7": (3, 6), "café crème": (1, 1.25)}]


def each_line(change):
    return "".join(change(line) + "\n" for line in CLEAN.splitlines())


SAVED_AS = {
    "clean": CLEAN,
    "utf-8 mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "cp1252": CLEAN.encode("cp1252"),
    "gzip": gzip.compress(CLEAN.encode("utf-16")),
    "gzip in two members": gzip.compress(HEADER.encode()) + gzip.compress(ROWS.encode()) + b"\0\0",
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "dos end mark": CLEAN + "\x1a",
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "pipes": CLEAN.replace(",", "|"),
    "excel's hint": "sep=^\n" + CLEAN.replace(",", "^"),
    "quoted": each_line(lambda line: '"' + line.replace(",", '","') + '"'),
    "quoted after spaces": each_line(lambda line: '"' + line.replace(",", '", "') + '"'),
    "padded": CLEAN.replace(",", " , "),
    "trailing separators": each_line(lambda line: line + ","),
    "trailing separators in rows": HEADER + ROWS.replace("\n", ",\n"),
    "reversed": each_line(lambda line: ",".join(line.split(",")[::-1])),
    "title": 'Sales, March\nItem,"all"\n\n' + CLEAN,
    "group names": "Sale,,Figures,\n" + CLEAN,
    "code fence": f"```csv\n{CLEAN}```\n",
    "capitals and units": "Receipt No.,SKU,QTY (pcs),Unit Price (€)\n" + ROWS,
    "german": "Bon-Nr,Artikel,Menge,Einzelpreis\n" + ROWS,
    "row of units": HEADER + ",,pcs,EUR\n" + ROWS,
    "blank rows": CLEAN.replace("\n2,7", "\n\n  \n,,,\n2,7") + "\n\n",
    "decomposed accents": CLEAN.replace("café crème", unicodedata.normalize("NFD", "café crème"), 1),
    "no-break space and NUL": CLEAN.replace("café crème", "café\xa0crème\0", 1),
    "protected id": CLEAN.replace("007", '="007"'),
    "lines apart": HEADER + "".join(ROWS.splitlines(keepends=True)[index] for index in (0, 2, 1, 3)),
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_a_file_reads_the_same_however_it_is_saved(read, contents, form):
    assert contents(read(SAVED_AS[form])) == EXPECTED


@pytest.mark.parametrize(
    ("item", "encoding"),
    [("Молоко", "cp1251"), ("牛奶饼干", "gbk"), ("お茶です", "cp932"), ("우유 과자", "cp949")],
)
def test_other_code_pages_are_asked_for(read, item, encoding):
    content = f"{HEADER}1,{item},1,2\n".encode(encoding)
    with pytest.raises(InputError, match=r"line 2: .*--encoding"):
        read(content)
    assert read(content, encoding=encoding).items.values == [item]


def test_a_guessed_code_page_is_noted(read):
    assert "cp1252, as in 'café'" in read(CLEAN.encode("cp1252")).notes[0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (",,\n,,\n", "holds no table"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\xff", "is binary"),
        (b"%PDF-1.7\n", "is a PDF"),
        (gzip.compress(CLEAN.encode())[:-9], "cut short"),
        (CLEAN.encode() + b"3,th\xe9,1,2\n", "line 6: byte 0xe9"),
        (CLEAN + "3,tea,1,2,50\n", "line 6: 5 fields"),
        (HEADER + '1,"pizza,1,5\n2,tea,1,2\n3,"cake,1,5\n', "line 2: a quote"),
        (HEADER + '1,"pizza,1,5\n2,nail 2",1,2\n', "line 2: a quote"),
        (HEADER + '1,"pizza,1,5\n2,tea,1,2\n', "line 2: a quote"),
        (
            "Title\n\n" + HEADER + "1,tea,1,2\n\n2,tea,two,2\n",
            "line 6, column 'quantity': 'two' is not a number",
        ),
        (HEADER + '1,"green\ntea",1,2\n2,tea,1,inf\n', "line 4, column 'unit_price'"),
        (HEADER + "1,5.01E+12,1,2\n", "rounded as a number"),
        (HEADER + "1,tea,5012345678900,2\n", "is it a barcode"),
        (HEADER + "1,,1,2\n", r"no row is a sale \(no item\)"),
        (HEADER + "1,tea,,2\n", "'quantity' has no values"),
        ("basket,thing,quantity,amount\n1,tea,1,2\n", "no item column .* --column item=NAME"),
        ("basket,item,cena\n1,tea,1.25\n", "'cena' looks like money; .* --prices"),
        ("basket,item,amount,Amount\n1,tea,1,2\n", "two columns are named 'amount'"),
        (ROWS, "no basket column .* by its number"),
    ],
)
def test_a_fault_names_its_cause_and_place(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_options_are_checked(read):
    with pytest.raises(SettingsError, match="--encoding 'zip' is unknown"):
        read(CLEAN, encoding="zip")
    with pytest.raises(InputError, match="did you mean 'quantity'"):
        read(CLEAN, column=["quantity=quantiy"])
    with pytest.raises(InputError, match="takes one column"):
        read(CLEAN, column=["quantity=3+4"])


@pytest.mark.parametrize("header", ["", "a,b,c,d\n", HEADER])
def test_columns_by_number(read, contents, header):
    table = read(header + ROWS, column=["basket=1", "item=2", "quantity=3", "unit_price=4"])
    assert contents(table) == EXPECTED
    assert not table.left_out


def test_a_headerless_file_with_decimal_commas_is_split_at_semicolons(read, contents):
    table = read("1;tea;2,5\n2;jam;3,5\n", column=["basket=1", "item=2", "amount=3"])
    assert contents(table) == [{"tea": (1, 2.5)}, {"jam": (1, 3.5)}]


def test_quotes_and_line_breaks_within_values(read):
    table = read(HEADER + '1,"tea,\ngreen",1,2\n1,12" pizza,1,2\n1,"7"" nail",1,2\n')
    assert table.items.values == ["tea,\ngreen", '12" pizza', '7" nail']


def test_every_row_that_is_left_out_is_counted(read, contents):
    extra = ",,,\n" + HEADER + "3,,1,2\n,tea,1,2\nNULL,tea,1,2\n3,tea,n/a,2\n3,jam,1\n3,pie,0,2\n"
    table = read(CLEAN + extra + "2,Subtotal,4,\nTotal,,7,\n,TOTAL:,7,13.25\n")
    assert contents(table) == EXPECTED
    assert table.left_out == {
        "blank": 1,
        "a repeated header": 1,
        "no item": 1,
        "no basket id": 2,
        "no quantity": 1,
        "no price or amount": 1,
        "net quantity of 0 or less": 1,
        "a total": 3,
    }


def test_total_is_a_brand_unless_it_sums_its_basket(read):
    rows = "basket,item,quantity,amount\n1,tea,1,2\n1,jam,1,3\n1,Total,2,{}\n"
    assert read(rows.format(5)).items.values == ["tea", "jam"]
    assert read(rows.format(4)).items.values == ["tea", "jam", "Total"]


def test_ids_stay_text(read):
    items = ["007", "7", "7.0", "1.10", "1.1", "NA", "null", "1e5"]
    assert read(HEADER + "".join(f"1,{item},1,2\n" for item in items)).items.values == items


def test_ids_that_were_all_saved_as_floats_lose_their_point(read):
    table = read(HEADER + "150040.0,12.0,1,2\n", with_ids=True)
    assert (table.ids.values, table.items.values) == (["150040"], ["12"])


def test_a_header_alone_is_an_empty_table(read):
    table = read("basket,item,quantity,price,ts,store,description\n", in_time_order=True, with_ids=True)
    assert len(table) == 0
    assert "There are no rows below the header." in table.notes


def test_a_large_file_from_a_pipe_is_read_without_pandas():
    script = (
        "import sys\n"
        "from fuimd.files import open_input\n"
        "from fuimd.model.catalogue import Catalogue\n"
        "from fuimd.settings.schema import Settings\n"
        "table = open_input('-', Settings()).table(Catalogue(), in_time_order=True, with_ids=True)\n"
        "print(len(table), table.amounts.sum(), 'pyarrow' in sys.modules, 'pandas' in sys.modules)\n"
    )
    # Several of pyarrow's blocks, whose dictionaries differ.
    rows = (f"{n // 3},item {n % 1000},2,1.5,2026-03-01 10:15:00,s{n // 3000}\n" for n in range(120_000))
    content = gzip.compress(("basket,item,quantity,unit_price,ts,store\n" + "".join(rows)).encode(), 1)
    done = subprocess.run([sys.executable, "-c", script], input=content, capture_output=True, check=True)
    assert done.stdout.split() == [b"40000", b"360000.0", b"True", b"False"]


@pytest.mark.parametrize("odd", ["", "NA", "Total", " 1", "1.0", "１", "/", ":"])
def test_one_odd_id_among_many_numbers_is_noticed(read, monkeypatch, odd):
    content = "basket,item,amount\n" + "".join(f"{n // 2},{n},1\n" for n in range(400)) + f"{odd},{odd},1\n"
    by_row = read(content, with_ids=True)
    monkeypatch.setattr("fuimd.files.formats.delimited.ARROW_FROM_BYTES", 0)
    by_column = read(content, with_ids=True)
    assert (list(by_column), by_column.left_out) == (list(by_row), by_row.left_out)


def test_a_csv_file_loads_no_other_reader(save):
    script = (
        "import sys\n"
        "from fuimd.catalogue.joining import read_sales\n"
        "from fuimd.files import open_input\n"
        "from fuimd.settings.schema import Settings\n"
        "read_sales(open_input(sys.argv[1], Settings()), Settings())\n"
        "others = ('.combine', '.related', '.workbook', '.json_lines', '.message_table', 'pyarrow')\n"
        "print(*(name for name in sys.modules if name.endswith(others)))\n"
    )
    done = subprocess.run([sys.executable, "-c", script, save(CLEAN)], capture_output=True, text=True)
    assert (done.returncode, done.stdout.strip()) == (0, "")

"""The files that a release is given to read."""

import json
import random

import openpyxl

from tests.samples import START, iso_time

HOUR = 3_600_000
STORES = ("north", "south", "east")
PRICES = {"tea": 3.4, "milk": 1.25, "jam": 4.0, "eggs": 0.3, "ham": 9.0, "fuel": 1.7, "card": 10.0}

CATALOGUE = """item,name,category,price
tea,Green tea,drinks,1.1
milk,Milk,drinks,0.2
jam,=Jam,pantry,1.5
eggs,Eggs,fresh,0.1
ham,Ham,fresh,2.5
fuel,Diesel,fuel,-0.05
card,Gift card,other,0.5
rolls,Rolls,bakery,4
"""

MEMBERSHIP = """version = 1
default = [1, 3, 8]

[categories]
fuel = [2, 5, 9]
drinks = "paper"
fresh = { Some = [-inf, 2, 9], Much = [2, 9, inf] }

[items]
"milk" = [0.5, 1.5, 4]
"card" = "crisp"

[items."eggs"]
Few = [-inf, 1, 3]
Box = [1, 2, 6]
Edge = [3, 3, 4, 4]
Tray = [4, 7, 9, 12]
Crate = [6, 10, inf]
"""


def stream(hours, per_hour, surge=range(0), seed=1):
    """Baskets in time order, from each store in turn. Rolls sell fast in the hours of the surge."""
    chance, baskets = random.Random(seed), []
    for number in range(int(hours * per_hour)):
        lines = [
            {"item": item, "quantity": chance.choice([1, 1, 2, 3, 8]), "unit_price": PRICES[item]}
            for item in chance.sample(sorted(PRICES), chance.randint(1, 3))
        ]
        if chance.random() < (0.8 if number // per_hour in surge else 0.04):
            lines.append({"item": "rolls", "quantity": 1, "amount": 40})
        time = iso_time(START + number * HOUR // per_hour)
        baskets.append({"id": f"r{number}", "ts": time, "store": STORES[number % 3], "items": lines})
    return baskets


def sold_out():
    """With 60 baskets a day, milk is missing for two days, and then sells again."""
    baskets = [each | {"ts": iso_time(START + n * 24 * HOUR // 60)} for n, each in enumerate(stream(8.2, 60))]
    for each in baskets[5 * 60 : 7 * 60]:
        each["items"] = [line | {"item": "jam"} if line["item"] == "milk" else line for line in each["items"]]
    return baskets


def write_files(folder):
    baskets = stream(6.5, 24, surge=range(3, 4))
    few = baskets[:24]
    rows = [[each["id"], each["ts"], each["store"], *line.values()] for each in few for line in each["items"]]
    header = ["basket", "ts", "store", "item", "quantity", "unit_price"]
    nested = [{"order": {"no": each["id"], "lines": each["items"]}} for each in few[:8]]
    # The sixth basket of the second hour is followed by one of the first.
    disordered = [*baskets[:30], baskets[5] | {"id": "slow"}, *baskets[30:56]]
    texts = {
        "stream.jsonl": _json_lines(baskets),
        "nested.jsonl": _json_lines(nested),
        "disordered.jsonl": _json_lines(disordered),
        "sold_out.jsonl": _json_lines(sold_out()),
        "sales.csv": "".join(",".join(map(str, row)) + "\n" for row in [header, *rows]),
        "prices.csv": CATALOGUE,
        "regions.toml": MEMBERSHIP,
        "newer.toml": "version = 999\n",
        "utilities.spmf": "1 2 3:12:2 4 6\n1 3:9:4 5\n2 3 10:8:1 2 5\n",
        "local.csv": "basket,ts,item,quantity,amount\n"
        "1,03/04/2025 10:00,tea,1,2\n2,03/05/2025 11:00,jam,2,5\n",
        "marks.csv": "basket;item;quantity;amount\n1;tea;1;1,250\n2;tea;1;2,500\n",
        "carets.csv": "basket^item^quantity^amount\n1^tea^1^2\n",
    }
    folder.mkdir(parents=True)
    for name, text in texts.items():
        (folder / name).write_text(text, encoding="utf-8")
    (folder / "cyrillic.csv").write_bytes("basket,item,quantity,amount\n1,чай,1,2\n".encode("cp1251"))
    book = openpyxl.Workbook()
    for sheet, part in ((book.active, rows[:5]), (book.create_sheet("June"), rows[5:12])):
        for row in [header, *part]:
            sheet.append(row)
    book.save(folder / "book.xlsx")


def _json_lines(messages):
    return "".join(json.dumps(each, separators=(",", ":")) + "\n" for each in messages)

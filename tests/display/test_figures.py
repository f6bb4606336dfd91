"""Every number that `mine` prints for people is held against a recount of the till's rows."""

import csv
import re
from fractions import Fraction

import pytest

from tests import recount
from tests.recount import Till, assert_says
from tests.samples import write_lines
from tests.together.test_finder import kits


def assert_entry(till, items, sentence, *, in_units=False):
    joint, own = len(till.holders(items)), [len(till.lines[item]) for item in items]
    earned = till.earned(items)
    figures = [abs(earned), joint, till.lift(items)]
    figures += [Fraction(joint, each) for each in (own if len(items) == 2 else [min(own)])]
    quantities, baskets = till.commonest(items)
    if set(quantities) != {1} and baskets > 1:
        figures += [baskets, *(quantities if len(set(quantities)) > 1 else quantities[:1])]
    assert_says(sentence, figures, items)
    assert sentence.split()[1] == ("sell" if in_units else "lose" if earned < 0 else "earn")
    # Each share and quantity must stand by the name of its own item.
    shares = re.findall(r"(?:baskets|those) with (.+?)(?:, and (?=under|over|\d)|\.(?: The|$))", sentence)
    assert shares == (items if len(items) == 2 else [items[own.index(min(own))]])
    if " × " in sentence:
        assert all(f"{float(n):g} × {item}" in sentence for n, item in zip(quantities, items, strict=True))


def assert_row(till, line, asked):
    """A row of partners or, with no item asked about, of pairs."""
    *cells, goods = re.split(r"  +", line.strip(), maxsplit=4)
    items = [asked, goods] if asked else goods.split(" + ")
    joint = len(till.holders(items))
    lift = joint / till.expected(items[:1], items[1:]) if asked else till.lift(items)
    assert_says(
        "; ".join(cells), [joint, Fraction(joint, len(till.lines[items[0]])), lift, till.earned(items)]
    )


def assert_output(till, output, asked=None, *, in_units=False):
    """Return how many lines of each kind were checked. A line of no known kind must hold no number."""
    seen, items, least = dict.fromkeys(("entry", "row", "itemset"), 0), [], None
    baskets = len(till.size)
    for line in output.splitlines():
        if heading := re.fullmatch(r" ?\d+\. (.*)", line):
            items = heading[1].split(" + ")
        elif line.lstrip().startswith("They "):
            assert_entry(till, items, line.strip(), in_units=in_units)
            seen["entry"] += 1
        elif row := re.fullmatch(r" *([-\d,.]+) +([\d,]+)  (\S.*\.(?:Low|Middle|High))", line):
            least, count = till.fuzzy(re.findall(r"(.+?)\.(Low|Middle|High)(?:, |$)", row[3]))
            assert_says(f"{row[1]}; {row[2]}", [least, count])
            seen["itemset"] += 1
        elif re.match(r" *[\d,]+ +(under |over )?\d+% ", line):
            assert_row(till, line, asked)
            seen["row"] += 1
        elif asked and line.startswith(f"{asked} is in"):
            assert_says(line, [len(till.lines[asked]), baskets], [asked])
        elif line.startswith("--format csv gives all"):
            partners = till.partners(asked)
            assert_says(line, [len(partners), sum(each[-1] for each in partners)])
        elif " itemsets from " in line:
            assert_says(line, [seen["itemset"], baskets, till.worth, *filter(None, [till.losses])])
        elif line.startswith("Limits:"):
            assert_says(line, [least if seen["itemset"] == 50 else 0, 3, 5, 50])
        elif line.startswith(("With only", "In these")):
            assert_says(line, [baskets, *[2] * line.startswith("In")])
        elif " best entries, and is shown in at most 3." in line:  # It counts entries, not sales.
            assert output.count(line.partition(" would be in ")[0]) >= 4
        else:
            assert_says(line, [], [asked] if asked else [])
    return seen


@pytest.mark.slow
@pytest.mark.parametrize(
    ("sales", "asked", "said", "first_partners"),
    [
        (
            recount.bakery,
            "TRADITIONAL BAGUETTE",
            "They earn 34,051.20 together in 5,368 baskets, 7.4 times as often as by chance. That is 47% of",
            [("7%", "1.9", "CROISSANT"), ("6%", "1.7", "PAIN AU CHOCOLAT")],
        ),
        (
            recount.chipotle,
            "Chicken Bowl",
            "Bought together",
            [("20%", "5.8", "Chips"), ("18%", "3.1", "Canned Soft Drink")],
        ),
        (
            recount.grocery,
            "FLUID MILK WHITE ONLY",
            "They earn 15,644.96 together in 2,068 baskets",
            [
                ("15%", "1.8", "DAIRY CASE 100% PURE JUICE - O"),
                ("22%", "1.4", "MAINSTREAM WHITE BREAD"),
                ("14%", "1.9", "KIDS CEREAL"),
            ],
        ),
    ],
    ids=["bakery", "chipotle", "grocery"],
)
def test_real_sales(cli, tmp_path, sales, asked, said, first_partners):
    path, rows = sales(tmp_path)
    till, done = Till(rows), cli("mine", path)
    seen = assert_output(till, done.out)
    assert seen["itemset"] == 50
    assert seen["entry"] + seen["row"] >= 2
    assert said in done.out
    check_line = re.sub(r", from .* to [\d-]+", "", done.err[done.err.index("Read ") :].splitlines()[0])
    assert_says(check_line, [len(till.size), len(till.lines), till.worth])
    answer = cli("mine", path, "--with", asked.lower()).out
    assert assert_output(till, answer, asked)["row"] >= 10
    rows = [re.split(r"  +", line.strip()) for line in answer.splitlines()[3:]]
    assert [(row[1], row[2], row[4]) for row in rows[: len(first_partners)]] == first_partners


def test_seeded_sales_with_losses_and_weights(cli, tmp_path):
    outputs, seen = "", []
    for seed in range(16):
        stream = kits(seed, 25 if seed % 4 == 3 else 300)
        for line in (line for each in stream for line in each["items"]):
            line["quantity"] *= 0.375 if line["item"] == "p1" else 1 + seed % 2
        till, path = Till.of(stream), write_lines(tmp_path / "sales.jsonl", stream)
        for asked in (None, min(till.lines)):
            output = cli("mine", path, *(["--with", asked] if asked else [])).out
            seen.append(assert_output(till, output, asked))
            outputs += output
    assert all(sum(each[kind] for each in seen) > 40 for kind in seen[0])
    assert all(
        words in outputs
        for words in ("before losses", "0.375 × p1", "2 of each", "likeliest pairs", "Could be")
    )


def write_rows(path, titles, rows):
    with path.open("w", newline="") as file:
        csv.writer(file).writerows([titles, *rows])
    return path


@pytest.mark.parametrize("way", ["no prices", "profit", "categories"])
def test_units_profit_and_categories(cli, tmp_path, way):
    lines = [
        (number, line["item"], line["quantity"])
        for number, each in enumerate(kits(5, 600))
        for line in each["items"]
    ]
    profit = {item: 40 * int(item[1:]) - 130 for _, item, _ in lines}
    kind = {item: f"c{int(item[1:]) % 11}" for item in profit}
    table = [(item, cents / 100, kind[item]) for item, cents in profit.items()]
    options = ["--prices", write_rows(tmp_path / "prices.csv", ["item", "profit", "category"], table)]
    options = {"no prices": [], "profit": options, "categories": [*options, "--level", "category"]}[way]
    till = Till(
        (
            basket,
            kind[item] if way == "categories" else item,
            n,
            n * (100 if way == "no prices" else profit[item]),
        )
        for basket, item, n in lines
    )
    path, asked = write_rows(tmp_path / "sales.csv", ["basket", "item", "quantity"], lines), min(till.lines)
    assert assert_output(till, cli("mine", path, *options).out, in_units=way == "no prices")["entry"]
    assert assert_output(till, cli("mine", path, *options, "--with", asked).out, asked)["row"]


@pytest.mark.parametrize(
    "sentence",
    ["It earns 1.26 in 3 baskets.", "It earns 1.25.", "It earns 1.25 in 3 of 4.", "1.25 in under 1%"],
)
def test_the_recount_refuses_a_wrong_missing_or_further_number(sentence):
    assert_says("It earns 1.25 in 3 baskets with 7UP.", [Fraction(5, 4), 3], ["7UP"])
    with pytest.raises(AssertionError):
        assert_says(sentence, [Fraction(5, 4), 3])

"""The reading is held against the file's own totals."""

import random

import pytest

from fuimd.files.grid import Agreement, Caution

HEAD = "order,item,qty,unit_price"


def verdicts(table):
    return [note for note in table.notes if isinstance(note, Agreement | Caution)]


def test_the_check_line_says_what_it_agreed_with(cli, save):
    said = cli("mine", save(f"{HEAD},Order subtotal\n1,a,2,3,10\n1,b,1,4,10\n")).err
    assert "worth 10.00. The amounts agree with 'Order subtotal'." in said


def test_a_difference_is_a_warning_with_both_sums_and_both_ways_out(cli, save, read):
    content = f"{HEAD},Order subtotal\n1,a,2,3,10\n1,b,1,4,10\n2,a,1,3,6.3\n2,b,1,4,6.3\n"
    said = cli("mine", save(content)).err
    assert "warning: the amounts come to 17.00 where 'Order subtotal' comes to 16.30" in said
    assert "in 1 of 2 orders" in said and "line 4" in said
    scaled, kept = (read(content, column=[f"order_total={name}"]) for name in ("Order subtotal", ""))
    assert scaled.amounts.tolist() == pytest.approx([6, 4, 2.7, 3.6])
    assert (kept.amounts.sum(), verdicts(kept)) == (17, [])


@pytest.mark.parametrize("seed", range(6))
def test_a_rare_discount_among_columns_of_unknown_names_is_found(read, seed, both_parsers):
    chance, rows, earned = random.Random(seed), [], 0
    for order in range(300):
        lines = [(item, chance.randint(1, 4), 3 + item * 1.35) for item in chance.sample(range(20), 3)]
        listed = sum(count * price for _, count, price in lines)
        off = round(listed * 0.2, 2) if order > 250 and chance.random() < 0.5 else 0
        post, tax = chance.choice([0, 4.9]), round((listed - off) * 0.24, 2)
        own = f"{off},{post},{tax},{listed - off + post + tax:.2f}"
        rows += [f"{order},{item},{count},{price:.2f},{own}" for item, count, price in lines]
        earned += listed - off
    table = read("\n".join([f"{HEAD},Alennus,Toimitus,Vero,Yhteensä", *rows]))
    assert table.amounts.sum() == pytest.approx(earned)
    assert verdicts(table) == ["The amounts agree with 'Yhteensä'."]


def test_a_lines_total_is_checked_beyond_the_first_rows(read):
    rows = [f"{n},a,{n % 3 + 1},2.00,{(n % 3 + 1) * (1.5 if n == 900 else 2)}" for n in range(999)]
    assert read("\n".join([f"{HEAD},Fakturerat", *rows])).amounts.sum() == 999 * 4 - 0.5


@pytest.mark.parametrize(
    ("columns", "rows"),
    [
        ("Line cost,Profit", "1,a,2,5,6,4|1,b,1,4,3,1|2,c,3,2,4,2"),
        ("List price", "1,a,2,5,6|1,b,1,4,4|2,c,3,2,2.5"),
        ("Verotettava", "1,a,2,5,10|1,b,1,4,0|2,c,3,2,6"),
        ("Osasto", "1,a,2,5,7|1,b,1,4,7|2,c,3,2,8"),
    ],
)
def test_other_figures_are_no_totals(read, columns, rows):
    table = read(f"{HEAD},{columns}\n" + rows.replace("|", "\n"))
    assert (table.amounts.sum(), verdicts(table)) == (20, [])


def test_a_profit_of_unknown_name_is_not_taken_for_a_discount(read):
    table = read(f"{HEAD},Osto,Voitto\n1,a,2,5,7,3\n1,b,1,4,3,1\n2,c,3,2,4,2\n")
    assert table.amounts.sum() == 20


def test_an_order_that_lost_a_row_is_not_compared(read):
    table = read(f"{HEAD},Order total\n1,a,2,3,12\n1,b,1,4,12\n1,Tip,1,2,12\n2,a,1,3,7\n2,b,1,4,7\n")
    assert verdicts(table) == ["The amounts agree with 'Order total'."]


def test_a_payout_with_nothing_to_replace_it_is_warned_of(read):
    table = read("Order,Item,Quantity,Net amount,Postage,Fees\n1,a,1,15.36,6,-2.64\n2,b,2,33.63,9,-5.37\n")
    assert "may be a payout, after 'Fees'" in verdicts(table)[0]

"""What the reader cannot settle gets a note, and the option in that note gives the right total."""

import shlex

import pytest

HEAD = "Receipt,Item,Qty,Unit price"
# The file, the total that it is read with, and the total after following the note.
CASES = {
    "a discount of unknown name": (
        f"{HEAD},Happy hour discount\n1,Tea,2,4.00,0\n1,Jam,1,5.00,0.50\n2,Bun,3,1.50,0\n", 17.5, 17,
    ),
    "a status of unknown name": (
        f"{HEAD},Kitchen status\n1,Tea,2,4.00,Served\n1,Jam,1,5.00,Cancelled\n2,Bun,3,1.50,Served\n",
        17.5, 12.5,
    ),
    "a refund on an order's first row": (
        f"{HEAD},Refunded Amount\n1,Tea,2,4.00,0.00\n1,Jam,1,5.00,\n1,Bun,1,1.50,\n"
        "2,Bun,3,1.50,9.50\n2,Jam,1,5.00,\n", 24, 14.5,
    ),
    "a rate that the prices may hold": (f"{HEAD},VAT rate\n1,Tea,2,4.80,20\n2,Bun,3,1.80,20\n", 15, 12.5),
}  # fmt: skip


@pytest.mark.parametrize("case", CASES)
def test_a_note_names_the_option_that_settles_it(read, case):
    content, before, after = CASES[case]
    table = read(content)
    assert table.amounts.sum() == pytest.approx(before)
    name = content.splitlines()[0].split(",")[-1]
    (note,) = (note for note in table.notes if note.startswith(f"'{name}'"))
    option, value = shlex.split(note.partition(" --")[2].rstrip("."))[:2]
    settled = read(content, **{option: [value]})
    assert settled.amounts.sum() == pytest.approx(after)
    assert not any(" give --column " in note or "counted as sold" in note for note in settled.notes)


def test_columns_that_change_nothing_get_no_note(read):
    table = read(
        f"{HEAD},Total,Happy hour discount,Return policy,Refunded,Table type\n"
        "1,Tea,2,4.00,8.00,0,30 days,0.00,Bar\n1,Jam,1,5.00,4.50,0.50,30 days,0.00,Bar\n"
    )
    assert [note for note in table.notes if not note.startswith("Columns: ")] == []


def test_postage_with_an_id_is_pointed_out(read):
    table = read("Invoice,SKU,Description,Qty,Unit price\n1,10,Tea,2,4.00\n1,DOT,DOTCOM POSTAGE,1,2.00\n")
    assert "'DOTCOM POSTAGE' counts as goods, and is 20% of the sales; --exclude DOT" in table.notes[-1]

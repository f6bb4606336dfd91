import csv
import io
import os
import pty
import subprocess
import sys

import pandas as pd
import pytest

import fuimd
from tests import naive
from tests.samples import PAPER, basket, rows, shop, write_lines


@pytest.fixture
def paper(tmp_path):
    return write_lines(tmp_path / "paper.jsonl", PAPER)


def frame(messages):
    columns = {"id": "basket"}
    return pd.json_normalize(messages, "items", [key for key in messages[0] if key != "items"]).rename(
        columns=columns
    )


def test_help_imports_nothing_heavy():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "fuimd", "--help"], capture_output=True, text=True
    )
    assert "replay" in done.stdout
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "argparse" in imported
    assert imported.isdisjoint({"numba", "numpy", "pyarrow", "kafka", "rich"})


def test_mine_gives_the_contracts_record(cli, paper):
    (record,) = cli("mine", paper, "--min-utility", "60", "--format", "json").records()
    assert record["itemsets"][1] == {
        "items": [{"item": "B", "region": "Middle"}, {"item": "D", "region": "Middle"}],
        "utility": 90.8,
        "baskets": 3,
    }
    contract = {"version": 1, "type": "round", "part": 1, "parts": 1, "baskets": 10, "total_utility": 511}
    contract |= {"min_utility": 60, "min_baskets": 1, "max_length": None, "complete": True}
    assert contract.items() <= record.items()
    assert record.keys().isdisjoint({"round", "key", "window"})
    assert record == fuimd.to_record(fuimd.mine(PAPER, min_utility=60))


def test_a_table_a_data_frame_and_messages_give_the_same(cli, tmp_path):
    stream = shop(300, stores=3)
    frame(stream).sample(frac=1, random_state=0).to_csv(tmp_path / "sales.csv", index=False)
    assert rows(fuimd.mine(frame(stream), min_utility="1%")) == naive.mine(stream, "1%")
    options = ["--window", "2h", "--every", "1h", "--group-by", "store", "--format", "json"]
    from_table = cli("replay", tmp_path / "sales.csv", *options).records()
    assert len(from_table) == 15
    assert from_table == cli("replay", write_lines(tmp_path / "sales.jsonl", stream), *options).records()


def test_replay_reports_bad_lines_and_carries_on(cli, tmp_path):
    stream = shop(130)
    path = write_lines(
        tmp_path / "sales.jsonl", [*stream[:125], b"{oops", stream[124], stream[0], *stream[125:]]
    )
    done = cli("replay", path, "--window", "1h", "--every", "1h", "--format", "json")
    assert (done.code, [each["baskets"] for each in done.records()]) == (0, [60, 60, 10])
    assert "sales.jsonl, line 126 refused (not_json)" in done.err
    assert "line 128 refused (late)" in done.err
    assert "130 accepted, 1 duplicate, 0 empty, 1 late, 1 rejected" in done.err


def test_replay_says_when_baskets_are_left_unmined(cli, paper):
    done = cli("replay", paper)
    assert (done.out, "10 baskets came after the last round; a round needs --every 1000" in done.err) == (
        "",
        True,
    )


def test_an_incomplete_result_names_the_options_that_help(cli, paper):
    done = cli("mine", paper, "--min-utility", "1", "--max-results", "3")
    assert "--max-results" in done.err
    assert "--min-baskets" in done.err
    assert "Incomplete: result cap." in done.out


@pytest.mark.parametrize("name", ["=SUM(A1)", "+1", "-1", "@cmd", " =1", "\t=1", "a;=1"])
def test_csv_cells_are_never_formulas(cli, tmp_path, name):
    path = write_lines(tmp_path / "sales.jsonl", [basket(name, store=name)])
    options = ["--window", "1", "--min-baskets", "1", "--group-by", "store", "--format", "csv"]
    (row,) = csv.DictReader(io.StringIO(cli("replay", path, *options).out))
    for cell in (row["key"], row["items"]):
        assert name.strip().split(";")[-1] in cell
        assert not any(part.lstrip().startswith(("=", "+", "-", "@")) for part in cell.split(";"))


def test_spmf_output(cli, tmp_path):
    (tmp_path / "sales.txt").write_text("2 10:9:4 5\n10:1:1\n")
    done = cli(
        "mine", tmp_path / "sales.txt", "--membership", "crisp", "--min-utility", "5", "--format", "spmf"
    )
    assert done.out == "2 10 #UTIL: 9\n10 #UTIL: 6\n"
    assert cli("mine", tmp_path / "sales.txt", "--min-utility", "99", "--format", "spmf").code == 0


def test_spmf_output_orders_padded_ids_by_their_value(cli, tmp_path):
    path = write_lines(tmp_path / "sales.jsonl", [basket("10", "007", "9")])
    options = ["--membership", "crisp", "--min-utility", "0", "--min-length", "3", "--format", "spmf"]
    assert cli("mine", path, *options).out.startswith("007 9 10 #UTIL")


def test_results_show_the_catalogues_names(cli, paper, tmp_path):
    (tmp_path / "names.csv").write_text("item,name,category\nB,Bread,Food\nD,Dates,Food\n")
    options = ["--prices", tmp_path / "names.csv", "--min-utility", "60"]
    assert "Bread.Middle, Dates.Middle" in cli("mine", paper, *options).out
    (found,) = cli(
        "replay", paper, *options, "--level", "category", "--window", 9, "--every", 9, "--format", "json"
    ).records()
    assert {item["item"] for each in found["itemsets"] for item in each["items"]} == {"Food"}


@pytest.mark.slow
@pytest.mark.parametrize("format", ["table", "csv", "spmf", "json"])
def test_on_a_terminal_names_do_not_act_and_progress_shows(tmp_path, format):
    name = "[blink]x\x1b]0;title\x07\x9b2J\u202e"
    path = write_lines(tmp_path / "sales.jsonl", [basket(name)] * 3)
    ours, theirs = pty.openpty()
    command = [sys.executable, "-m", "fuimd", "mine", path, "--format", format]
    with subprocess.Popen(command, stdout=theirs, stderr=theirs, env=os.environ | {"TERM": "xterm"}):
        os.close(theirs)
        shown = b""
        with pytest.raises(OSError, match="Input/output"):  # That is how a terminal ends.
            while chunk := os.read(ours, 4096):
                shown += chunk
    os.close(ours)
    text = shown.decode()
    assert "[blink]x" in text
    assert "Mining" in text
    assert not any(active in text for active in ("\x1b]0", "\x07", "\x9b", "\u202e"))


@pytest.mark.parametrize(
    ("arguments", "code", "said"),
    [
        (["mine", "missing.csv"], 1, "missing.csv"),
        (["mine", "x", "--min-utilty", "1"], 2, "did you mean '--min-utility'?"),
        (["mine", "x", "--window", "7d"], 2, "--window is an option of replay, run"),
        (["mine", "x", "--top-k", "0"], 2, "--top-k is '0': expected a whole number"),
        (["run", "--sasl-password", "hunter2"], 2, "use --sasl-password-file"),
        (["check", "--security-protocol", "SASL_SSL"], 2, "needs --sasl-username"),
        (["check", "--kafka-option", "acks=0"], 2, "fuimd sets this itself"),
        (["check", "--kafka-option", "linger=5"], 2, "did you mean 'linger_ms'?"),
        (["check", "--output-topic", "baskets"], 2, "no other topic may have the same name"),
    ],
)
def test_mistakes_get_a_clear_error(cli, arguments, code, said):
    done = cli(*arguments)
    assert (done.code, done.out) == (code, "")
    assert said in done.err
    assert "hunter2" not in done.err


@pytest.mark.slow
@pytest.mark.parametrize("through_kafka", [False, True])
def test_the_demo_finds_thanksgiving(request, through_kafka):
    route = (
        ["--kafka", "--bootstrap-servers", request.getfixturevalue("broker").address] if through_kafka else []
    )
    command = [sys.executable, "-m", "fuimd", "demo", "--seconds", "0", "--http", "127.0.0.1:0", *route]
    done = subprocess.run(command, capture_output=True, text=True, timeout=200)
    assert done.returncode == 0, done.stderr
    assert "new story: " in done.stdout
    assert "    CRANBERRY SAUCE + STUFFING MIXES is selling" in done.stdout
    assert "FRZN WHIPPED TOPPING + PIES: PUMPKIN/CUSTARD" in done.stdout
    assert all(f"CAN CAR.{region}" in done.stdout for region in ("Middle", "High"))
    assert "58 rounds" in done.stdout
    assert "http://127.0.0.1:" in done.stdout


def test_an_empty_file_is_pointed_out(cli, tmp_path):
    assert "holds no basket" in cli("mine", write_lines(tmp_path / "failed.jsonl", [])).err


def test_an_empty_answer_says_why(cli, tmp_path):
    path = write_lines(tmp_path / "one.jsonl", [basket("tea")])
    assert "--min-baskets 1 shows rarer ones" in cli("mine", path).err
    assert "no basket is left" in cli("mine", path, "--exclude", "tea").err


@pytest.mark.parametrize("command", ["mine", "replay"])
def test_an_exclusion_that_no_message_meets_is_pointed_out(cli, paper, command):
    said = cli(command, paper, "--exclude", "A", "--exclude", "Bag").err
    assert ("'Bag' matches nothing" in said, "'A' matches nothing" in said) == (True, False)


def test_an_exclusion_that_only_unpriced_messages_meet_is_not_idle(cli, tmp_path):
    lines = [{"item": item, "quantity": 1} for item in ("tea", "bag")]
    path = write_lines(tmp_path / "sales.jsonl", [{"items": lines}])
    said = cli("fit", path, "--exclude", "bag", "--exclude", "box").err
    assert ("'box' matches nothing" in said, "'bag' matches nothing" in said) == (True, False)


def test_the_columns_that_are_printed_can_be_given_back(cli, tmp_path):
    (tmp_path / "sales.csv").write_text("ticket,sku,qty,price,store\n1,tea,1,2,a\n2,tea,3,6,a\n")
    arguments = ["replay", tmp_path / "sales.csv", "--group-by", "store", "--window", 2, "--min-baskets", 1]
    first = cli(*arguments)
    printed = first.err.splitlines()[0].removeprefix("Columns: ").removesuffix(".").split(", ")
    assert "price=price" in printed
    assert cli(*arguments, *(f"--column={each}" for each in printed)).out == first.out != ""


def test_fit_keeps_the_file_that_it_replaces(cli, paper, tmp_path):
    (tmp_path / "regions.toml").write_text("# edited")
    for _ in range(2):
        assert cli("fit", paper, "--output", tmp_path / "regions.toml").code == 0
    assert (tmp_path / "regions.toml.bak").read_text() == "# edited"

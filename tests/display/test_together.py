import csv
import io
import json
import re

import pytest
from playwright.sync_api import expect

import fuimd
from fuimd.display.views import together_view
from fuimd.model.records import split_result
from tests.daemon.harness import whole_rounds
from tests.samples import basket, write_lines
from tests.together.test_finder import unrelated, with_postage

NASTY = "</script><img src=x onerror=alert(1)>"


@pytest.fixture
def sales(tmp_path):
    stream = [basket(NASTY, "=tea", amount=2)] * 40 + [basket(f"p{number % 9}") for number in range(900)]
    return write_lines(tmp_path / "sales.jsonl", stream)


def test_the_table_leads_with_a_sentence_for_each_entry(cli, sales):
    lines = cli("mine", sales).out.splitlines()
    assert lines[:2] == ["Bought together", f"1. {NASTY} + =tea"]
    assert lines[2] == (
        "   They earn 160.00 together in 40 baskets, 1,802 times as often as by chance. "
        f"That is 100% of the baskets with {NASTY}, and 100% of those with =tea."
    )
    assert "Bought together" not in cli("mine", sales, "--min-utility", "1").out
    assert "Fuzzy utility" not in cli("mine", sales, "--list", "together", "--min-utility", "1").out


def test_csv_and_spmf_print_the_plain_list_unless_asked(cli, sales):
    for format in ("csv", "spmf"):
        assert (
            cli("mine", sales, "--format", format).out
            == cli("mine", sales, "--format", format, "--together", 0).out
        )
    (row,) = csv.DictReader(io.StringIO(cli("mine", sales, "--format", "csv", "--list", "together").out))
    assert (row["utility"], row["joint_baskets"], row["lift"]) == ("160", "40", "1802.0")
    assert list(row.values())[-3:] == ["160", "1 & 1", "40 & 40"]
    assert cli("mine", sales, "--format", "spmf", "--list", "together").out.endswith("=tea.Low #UTIL: 160\n")
    assert cli("mine", sales, "--list", "together", "--together", 0).code == 2


def test_replay_says_once_that_one_item_would_fill_the_list(cli, tmp_path):
    path = write_lines(tmp_path / "sales.jsonl", with_postage() * 3)
    size = len(with_postage())
    done = cli("replay", path, "--window", size, "--every", size, "--membership", "fit")
    assert (done.out.count("Round "), done.out.count("--exclude postage")) == (3, 1)


def test_both_lists_run_on_through_the_parts_of_a_round():
    engine = fuimd.Engine(window=len(with_postage()), every=len(with_postage()))
    (found,) = [each for one in with_postage() for each in engine.push(one)]
    parts = split_result(found, 1000)
    assert max(map(len, parts)) <= 1000
    records = list(map(json.loads, parts))
    assert [each for record in records for each in record["together"]] == fuimd.to_record(found)["together"]
    assert records[1]["together"]
    assert whole_rounds(records)[0]["itemsets"] == fuimd.to_record(found)["itemsets"]


def test_the_report_opens_alone_with_names_as_text(cli, sales, page, tmp_path):
    report = tmp_path / "report.html"
    report.write_text(cli("mine", sales, "--format", "html").out, "utf-8")
    page.goto(report.as_uri())
    expect(page.locator("#groups .good")).to_have_text([NASTY, "=tea"])
    page.locator("#groups .good", has_text="=tea").click()
    expect(page.locator("#partners h3")).to_have_text("What goes with =tea")
    expect(page.locator("#partners .sure td")).to_have_text([NASTY, "40", "100%", "1,802", "160.00"])
    assert page.locator("img").count() == 0
    in_mail = page.context.browser.new_page(java_script_enabled=False)
    in_mail.goto(report.as_uri())
    expect(in_mail.locator("#together li")).to_contain_text(
        [f"{NASTY} + =tea They earn 160.00 together in 40"], use_inner_text=True
    )


@pytest.mark.parametrize(("membership", "has_regions"), [("paper", True), ("crisp", False)])
def test_the_report_explains_its_own_words(cli, sales, membership, has_regions):
    report = cli("mine", sales, "--format", "html", "--membership", membership).out
    assert "Fuzzy utility is what the goods earn" in report
    assert ("the rough quantity after each name" in report) == has_regions


def opened(page, tmp_path, report):
    (tmp_path / "report.html").write_text(report, "utf-8")
    page.goto((tmp_path / "report.html").as_uri())


def test_the_picker_finds_any_item_and_says_what_was_cut(cli, page, tmp_path, monkeypatch):
    stream = [basket(*each) for each in unrelated(1500)] + [basket("p7", "Rare tea")] * 3 + [basket("once")]
    path = write_lines(tmp_path / "sales.jsonl", stream)
    opened(page, tmp_path, cli("mine", path, "--format", "html").out)
    expect(page.locator("#matches-note")).to_contain_text("of 202 items")
    expect(page.locator("#pairs .unsure tr")).to_have_count(11)
    page.fill("#item", "TEA rare")
    expect(page.locator("#matches button")).to_have_text(["Rare tea3"])
    page.press("#item", "Enter")
    page.locator("#partners td button", has_text="p7").click()
    expect(page.locator("#partners h3")).to_have_text("What goes with p7")
    in_terminal = cli("mine", path, "--with", "p7").out
    for row in page.locator("#partners tr:has(td)").all():
        name, *cells = row.locator("td").all_inner_texts()
        assert re.search(" +".join(map(re.escape, [*cells, name])) + "\n", in_terminal)
    page.set_viewport_size({"width": 360, "height": 800})
    assert page.evaluate("document.documentElement.scrollWidth") <= 360

    monkeypatch.setattr("fuimd.display.html.DATA_BYTES", 20_000)
    report = cli("mine", path, "--format", "html", "--with", "once", "--min-utility", "1%").out
    assert len(report) < 60_000
    opened(page, tmp_path, report)
    expect(page.locator("#matches-note")).to_contain_text("best sellers of 202 items. For another, run")
    expect(page.locator("#matches button").first).to_contain_text("milk")
    expect(page.locator("#partners")).to_contain_text("once is in 1 of 1,504 baskets.")


def test_an_entry_that_was_never_counted_claims_no_money():
    (bundle,) = fuimd.mine([basket("tea", "jam")] * 40 + [basket("egg")] * 900).together
    (entry,) = together_view([fuimd.Bundle(*bundle)], [])["together"]
    assert entry["sentence"] == "Bought together in 40 baskets, 1,802 times as often as by chance."
    assert not {"joint_utility", "worth"} & entry.keys()

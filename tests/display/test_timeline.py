"""A replay for people: as a page, and on a terminal."""

import json
import os
import pty
import re
import subprocess
import sys
from functools import cache

import pytest
from playwright.sync_api import expect

from fuimd.model.units import DAY
from tests.alerts.test_detector import PER_DAY, season
from tests.display.test_together import NASTY, opened
from tests.samples import START, write_lines

DAILY = ["--window", "2d", "--every", "1d", "--min-utility", "0.3%"]


@cache
def promotion():
    """On days 12 and 13 the store NASTY sells its namesake at half the price, and seven times as often."""

    def extra(day, chance):
        return chance.random() < (0.35 if day in (12, 13) else 0.05) and {NASTY: 1}

    stream = [each | {"store": NASTY if number % 4 else "b"} for number, each in enumerate(season(19, extra))]
    for number, each in enumerate(stream):
        if each["items"][-1]["item"] == NASTY and number // PER_DAY in (12, 13):
            each["items"][-1]["unit_price"] = 1.5
            each["items"] = each["items"][: None if each["store"] == NASTY else -1]
    return stream


def data_of(report):
    return json.loads(re.search(r'id="findings">(.*?)</script>', report)[1])


def holders(baskets):
    return sum(any(line["item"] == NASTY for line in each["items"]) for each in baskets)


def test_a_chart_is_a_recount_of_its_stores_sales_as_they_were_revised(cli, tmp_path):
    stream = promotion()
    gone = next(each for each in stream[12 * PER_DAY :] if holders([each]))
    path = write_lines(tmp_path / "sales.jsonl", [*stream, gone | {"revision": 2, "cancelled": True}])
    (story,) = data_of(cli("replay", path, *DAILY, "--group-by", "store", "--format", "html").out)["stories"]
    records = cli("replay", path, *DAILY, "--group-by", "store", "--format", "json").records()
    assert [text for *_, text in story["news"]] == [
        each["summary"] for each in records if each["type"] == "alert"
    ]
    days = [
        [each for each in stream[day * PER_DAY :][:PER_DAY] if each["store"] == NASTY and each is not gone]
        for day in range(19)
    ]
    chart = story["chart"]
    assert (story["key"], chart["first"], chart["bar"], chart["alerted"]) == (
        NASTY,
        START,
        DAY,
        START + 13 * DAY,
    )
    assert chart["sold"] == list(map(holders, days))
    # The baseline is days 3 to 10, in which days 5 and 6 are the weekdays of the promotion.
    assert chart["usual"][12:14] == pytest.approx([holders(days[5]) * 299 / 300, holders(days[6])], abs=0.051)
    assert chart["prices"] == [[12, 0.5], [13, 0.5]]


def test_a_count_window_without_times_is_drawn_by_rounds_and_baskets(cli, page, tmp_path):
    path = write_lines(tmp_path / "sales.jsonl", [{"items": each["items"]} for each in promotion()])
    report = cli(
        "replay", path, "--window", 800, "--every", 400, "--min-utility", "0.3%", "--format", "html"
    ).out
    chart = data_of(report)["stories"][0]["chart"]
    assert (chart["alerted"], chart["bar"]) == (13 * PER_DAY, 80)
    assert chart["sold"] == [
        holders(promotion()[chart["first"] + 80 * bar :][:80]) for bar in range(len(chart["sold"]))
    ]
    opened(page, tmp_path, report)
    expect(page.locator("#stories .period").first).to_contain_text("round 13 – round")


def test_the_page_has_a_timeline_and_a_choice_of_store_with_names_as_text(cli, page, tmp_path):
    path = write_lines(tmp_path / "sales.jsonl", promotion())
    opened(page, tmp_path, cli("replay", path, *DAILY, "--group-by", "store", "--format", "html").out)
    expect(page.locator("#stories h3")).to_have_text([NASTY])
    expect(page.locator("#stories .period")).to_contain_text("14 Jan 2025 – ")
    assert [page.locator(each).count() for each in ("img", ".chart .price", ".chart .alerted")] == [0, 2, 1]
    page.locator("#timeline a").click()
    expect(page.locator("#stories li:target")).to_have_count(1)
    box = page.locator(".chart").bounding_box()
    page.mouse.move(box["x"] + box["width"] * 12.5 / 19, box["y"] + 40)
    expect(page.locator("figcaption")).to_have_text(
        re.compile(r"13 Jan: \d+ baskets, usually \d+, price 50% lower")
    )
    page.select_option("#store", label="b (0)")
    expect(page.locator("#stories")).to_have_text("There is no story to tell.")
    page.select_option("#store", label=f"{NASTY} (1)")
    page.set_viewport_size({"width": 360, "height": 800})
    page.wait_for_function("document.documentElement.scrollWidth <= 360")
    in_mail = page.context.browser.new_page(java_script_enabled=False)
    in_mail.goto(page.url)
    expect(in_mail.locator("#stories li")).to_contain_text([NASTY])


def test_a_page_says_what_it_cut_and_why_it_has_no_story(cli, tmp_path, monkeypatch):
    path = write_lines(tmp_path / "sales.jsonl", promotion())
    assert "No round had a whole baseline" in cli("replay", path, "--window", "7d", "--format", "html").out
    assert cli("replay", path, "--baseline", "off", "--format", "html").code == 2
    monkeypatch.setattr("fuimd.display.html.DATA_BYTES", 100)
    assert "the 0 strongest of 1 stories" in cli("replay", path, *DAILY, "--format", "html").out


def on_a_terminal(*arguments):
    ours, theirs = pty.openpty()
    command, output = [sys.executable, "-m", "fuimd", *map(str, arguments)], b""
    with subprocess.Popen(
        command, stdout=theirs, stderr=theirs, env=os.environ | {"TERM": "xterm"}
    ) as process:
        os.close(theirs)
        with open(ours, "rb", buffering=0) as terminal:
            try:
                while chunk := terminal.read(1 << 16):
                    output += chunk
            except OSError:  # Linux ends a terminal's output so.
                pass
    assert process.returncode == 0
    return output.decode()


@pytest.mark.slow
def test_a_terminal_gets_the_alerts_and_a_summary_and_a_pipe_every_round(cli, tmp_path):
    path = write_lines(tmp_path / "sales.jsonl", promotion())
    shown, piped = on_a_terminal("replay", path, *DAILY), cli("replay", path, *DAILY).out
    assert (shown.count("Round "), piped.count("Round ")) == (0, 19)
    assert shown.count("emerging") == piped.count("emerging") == 1
    assert all(
        words in shown for words in ("Replaying", "19 rounds, and 1 alert in 1 story.", "To see every round")
    )
    assert piped.count("It is not the till's figure.") == 1
    assert on_a_terminal("replay", path, *DAILY, "--list", "itemsets").count("Round ") == 19

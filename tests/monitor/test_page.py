"""The live page, in headless Chromium."""

import contextlib
import json

import pytest
from playwright.sync_api import expect

from fuimd.daemon.status import Status
from fuimd.demo.play import Show
from fuimd.engine.clocks.health import StoreTrouble
from fuimd.engine.factory import EngineFactory
from fuimd.engine.inline import InlineEngine
from fuimd.messages.message import Message
from fuimd.model.catalogue import Catalogue
from fuimd.model.errors import SettingsError
from fuimd.model.units import DAY, HOUR, iso_time
from fuimd.monitor.board import Board
from fuimd.monitor.server import serving
from fuimd.settings.parsers import Address
from fuimd.settings.sources import make_settings
from fuimd.together.partners import PartnerSearch
from tests.alerts.chain import BY_THE_HOUR, DROP_AND_PRICE_CUT, at, sales
from tests.alerts.test_detector import OPTIONS, planted, season
from tests.alerts.test_stories import feast
from tests.daemon.harness import http_get
from tests.recount import Till
from tests.samples import shop
from tests.together.test_finder import kits
from tests.together.test_partners import assert_partners

MARKUP = "<img src=x onerror=alert(1)>"


@contextlib.contextmanager
def site(stream, **options):
    factory = EngineFactory(make_settings(**OPTIONS | options), Catalogue())
    board, status = Board(factory), Status(phase="running")
    engine = InlineEngine(factory, wanted=lambda due: board.window_mined(due.key, due.snapshot) or True)
    for number, each in enumerate(stream):
        if outputs := list(engine.push(Message(0, number, factory.decoder.read_value(each)[0]))):
            board.committed("all", outputs, engine.reporter.state())
    status.outcomes = engine.pipeline.outcomes
    with serving(Address("127.0.0.1", 0), status, board) as url:
        yield url, status, board


def test_bundles_alerts_and_search_with_markup_as_text(page):
    with site(season(15, planted({MARKUP: 6}, range(12, 15), 0.2))) as (url, status, _):
        page.goto(url)
        first = page.locator("#bundles tr").first
        expect(first).to_contain_text(f"{MARKUP}Middle")
        expect(page.locator("#legend")).to_contain_text("It is not the till's figure.")
        expect(page.locator("#open li")).to_contain_text([MARKUP])
        expect(page.locator("#recent")).to_contain_text(f"{MARKUP} has taken off")
        expect(page.locator("#regions")).to_contain_text("Lowunder 6, fully up to 1Middlebetween")
        expect(page.locator("#health")).to_contain_text("6,000")
        assert page.locator("main img").count() == 0
        assert first.locator(".sparkline path").get_attribute("d").count("L") == 1

        page.fill("#search", "MILK p17")
        expect(page.locator("#bundles tr").first).to_contain_text("p17")
        assert all("milk" in row and "p17" in row for row in page.locator("#bundles tr").all_inner_texts())
        page.fill("#search", "caviar")
        expect(page.locator("#footnote")).to_have_text("No bundle matches.")

        status.phase, status.problem = "connecting", "Kafka does not answer"
        expect(page.locator("#health")).to_contain_text("Kafka does not answer")
    expect(page.locator("#phase")).to_have_text("Not reachable")


@pytest.mark.parametrize(("window", "shown"), [("2d", "1 Jan 2025 – 2 Jan 2025"), ("1d", "2 Jan 2025")])
def test_a_window_of_whole_days_is_shown_up_to_its_last_day(page, window, shown):
    with site(shop(60, step=3_600_000), window=window, every="1d") as (url, _, _):
        page.goto(url)
        expect(page.locator("#figures dd").first).to_have_text(shown)


def test_stores_in_trouble_and_late_baskets_are_shown(page):
    stream = shop(80, step=3_600_000)
    with site([*stream[:60], stream[0] | {"id": "x"}, *stream[60:]], window="1d", every="1d") as (
        url,
        status,
        _,
    ):
        status.troubles = [StoreTrouble(MARKUP, "ahead", 30 * DAY + 5)]
        status.troubles += [StoreTrouble(f"s{number}", "silent", DAY + 2 * HOUR) for number in range(12)]
        page.goto(url)
        expect(page.locator("#health")).to_contain_text(
            f"Store {MARKUP}clock 30d aheadStore s0silent for 26h"
        )
        expect(page.locator("#health")).to_contain_text("More stores in trouble3")
        expect(page.locator("#notice")).to_contain_text("too late to count, since the round before: 1.")


def test_the_store_picker_and_warming_up(page):
    stream = [
        each | {"store": MARKUP if int(each["id"]) % 4 else "s&key=1"} for each in season(4, lambda *_: None)
    ]
    with site(stream, group_by="store") as (url, _, _):
        page.goto(url)
        expect(page.locator("#key option")).to_have_count(2)
        for store, baskets in [(MARKUP, "600"), ("s&key=1", "200")]:
            page.select_option("#key", label=store)
            expect(page.locator("#figures dd").nth(1)).to_have_text(baskets)
            page.locator("#matches button", has_text="milk").click()
            expect(page.locator("#partners")).to_contain_text(f" of {baskets} baskets.")
        expect(page.locator("#pairs")).to_contain_text("Could be chance")
        expect(page.locator("#open")).to_contain_text("Warming up")


def test_routes_before_the_first_round_and_after_a_shard_has_gone(page):
    with site(season(3, lambda *_: None)) as (url, status, board):
        assert json.loads(http_get(url + "api/bundles?min_length=2")[1])["bundles"][0]["items"][1]
        board.released("all")
        page.goto(url)
        expect(page.locator("#footnote")).to_have_text("Waiting for the next round.")
        assert "fuimd_top_bundle_utility{" not in http_get(url + "metrics")[1]
        assert [http_get(url + path)[0] for path in ("page/../board.py", "api/bundles?min_length=x")] == [
            404,
            400,
        ]
        status.beat -= 1000
        assert http_get(url + "healthz") == (503, "the loop has stalled\n")
        taken = Address("127.0.0.1", int(url.split(":")[2][:-1]))
        with pytest.raises(SettingsError, match="cannot listen"), serving(taken, status, board):
            pass


def test_what_goes_with_an_item_and_a_story(page):
    cooks, pair = feast(), planted({MARKUP: 1, "jam": 6}, range(99), 0.1)
    with site(season(16, lambda day, chance: cooks(day, chance) | (pair(day, chance) or {}))) as (url, _, _):
        page.goto(url)
        first = page.locator("#together li").first
        expect(first).to_contain_text(f"{MARKUP}+jamThey earn 1,680.00 together in 80 baskets")
        expect(page.locator("#groups .group")).to_have_count(2)
        page.locator("#groups .good", has_text=MARKUP).click()
        expect(page.locator("#partners h3")).to_have_text(f"What goes with {MARKUP}")
        expect(page.locator("#partners .sure tr").nth(1)).to_contain_text("jam80100%")
        page.fill("#item", "MILK")
        page.press("#item", "Enter")
        expect(page.locator("#partners")).to_contain_text("Nothing is sure to go with it.")
        expect(page.locator("#open li")).to_have_count(1)
        expect(page.locator("#open h3")).to_contain_text("turkey")
        assert page.locator("main img").count() == 0
        page.set_viewport_size({"width": 360, "height": 800})
        assert page.evaluate("document.documentElement.scrollWidth") <= 360


def test_a_drop_and_a_price_cut_are_marked_and_the_drop_resumes(page):
    stream, options = list(sales(6, *DROP_AND_PRICE_CUT)), dict.fromkeys(OPTIONS) | BY_THE_HOUR
    with site([each for each in stream if each["ts"] < iso_time(at(5, 15))], **options) as (url, _, _):
        page.goto(url)
        expect(page.locator("#open h3")).to_have_text(["tea", "rolls"])
        expect(page.locator("#open .badge")).to_have_text(["Stopped selling", "Price cut"])
        expect(page.locator("#open li").last).to_contain_text("40%")
        expect(page.locator("#recent .badge.bad")).to_have_text("stopped")
    with site(stream, **options) as (url, _, _):
        page.goto(url)
        expect(page.locator("#open h3")).to_have_text(["rolls"])
        expect(page.locator("#recent li").first).to_contain_text("resumed")
        expect(page.locator("#recent li").first).to_contain_text("tea")


@pytest.mark.slow
def test_the_demo_without_a_broker_answers_what_goes_with_an_item():
    options = {"window": "28d", "every": "28d", "baseline": "off", "http": "127.0.0.1:0"}
    with Show(make_settings(**options), 0).in_process() as url:
        assert json.loads(http_get(url + "api/partners?item=fluid+milk+white+only")[1])["partners"]


def test_partners_are_those_of_the_last_round_and_are_counted_outside_the_lock(monkeypatch):
    stream = kits(3, 420)
    with site(stream, window=200, every=100, baseline="off") as (url, _, board):
        count, was_free = PartnerSearch.partners, []

        def watched(*arguments):
            was_free.append(not board.lock.locked())
            return count(*arguments)

        monkeypatch.setattr(PartnerSearch, "partners", watched)
        answer = json.loads(http_get(url + "api/partners?item=P1")[1])
        assert_partners(answer["partners"], Till.of(stream[200:400]).partners("p1"))
        assert (answer["baskets"], bool(answer["partners"]), was_free) == (200, True, [True])
        assert json.loads(http_get(url + "api/items?q=p1")[1])["items"][0] == answer["partners_of"]
        code, body = http_get(url + "api/partners?item=p")
        assert (code, len(json.loads(body)["candidates"])) == (404, 8)
        assert [http_get(url + "api/partners" + each)[0] for each in ("", "?item=p1&key=x", "?item=%00")] == [
            400,
            404,
            404,
        ]
        board.released("all")
        assert http_get(url + "api/items")[0] == 404

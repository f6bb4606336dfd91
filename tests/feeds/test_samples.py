import json
import random

import pytest

import fuimd
from fuimd.cli.main import make_parser
from fuimd.messages.decoder import MessageDecoder
from fuimd.model.catalogue import Catalogue
from fuimd.model.errors import BadMessageError
from fuimd.settings.schema import PRESETS
from fuimd.settings.sources import make_settings
from tests.feeds.cases import CASES, EVERY_ITEM, SAMPLES, summary
from tests.samples import basket, write_lines
from tests.test_fuzz import mutate_bytes, mutate_value


def mined(cli, path, *options):
    done = cli("mine", path, *options, *EVERY_ITEM, "--format", "json")
    assert done.code == 0, done.err
    return done.records()[0]


def first_sample(preset):
    return SAMPLES / next(name for name in CASES if name.startswith(preset))


@pytest.mark.parametrize("name", CASES)
def test_each_feed_gives_its_answer_in_either_order_and_sent_twice(cli, tmp_path, name):
    options, answer = CASES[name]
    assert summary(mined(cli, SAMPLES / name, *options)) == answer
    assert "For example" not in cli("mine", SAMPLES / name, *options).err  # Neither guard speaks.
    lines = (SAMPLES / name).read_bytes().splitlines()
    # Lines without an id cannot be told from their retries.
    again = lines[::-1] + ([] if name.startswith("one_line") else lines)
    assert summary(mined(cli, write_lines(tmp_path / name, again), *options)) == answer


@pytest.mark.parametrize("preset", PRESETS)
def test_a_preset_is_named_printed_and_adapted(cli, tmp_path, preset):
    path = first_sample(preset)
    refused = cli("mine", path)
    assert (refused.code, f"--transform {preset}" in refused.err) == (1, True), refused.err
    (tmp_path / "own.jq").write_text(cli("preset", preset).out)
    (tmp_path / "own.toml").write_text('transform = "own.jq"')
    (tmp_path / "preset.toml").write_text(f'transform = "{preset}"')
    for config in ("own.toml", "preset.toml"):
        assert summary(mined(cli, path, "--config", tmp_path / config)) == CASES[path.name][1]
    assert preset in cli("preset").out


@pytest.mark.parametrize("preset", PRESETS)
def test_another_vendors_feed_is_never_read_as_sales(cli, preset):
    for other in set(PRESETS) - {preset}:
        done = cli("mine", first_sample(other), "--transform", preset, "--format", "json")
        assert f"--transform {other}" in done.err or done.records()[0]["baskets"] == 0


def test_dicts_from_python_take_the_same_path_and_bring_their_names():
    orders = map(json.loads, (SAMPLES / "shopify_orders.jsonl").read_text().splitlines())
    record = fuimd.to_record(fuimd.mine(orders, transform="shopify", membership="crisp", min_utility=0))
    assert summary(record) == CASES["shopify_orders.jsonl"][1]
    names = {item["item"]: item["name"] for each in record["itemsets"] for item in each["items"]}
    assert (names["MUG-01"], names["46100204"]) == ("Stone Mug", "Tea Tin")


def test_a_program_that_does_not_compile_stops_the_start(cli, tmp_path):
    (tmp_path / "bad.jq").write_text("{id,\n items: [.lines[] | ]}")
    for command in (["mine", SAMPLES / "tender_lines.jsonl"], ["check"]):
        done = cli(*command, "--transform", tmp_path / "bad.jq")
        assert (done.code, "line 2" in done.err) == (2, True), done.err
    typo = cli("mine", SAMPLES / "tender_lines.jsonl", "--transform", "shopfy")
    assert (typo.code, "did you mean 'shopify'" in typo.err) == (2, True)


def test_a_path_that_matches_nothing_is_named(cli):
    paths = ["item=line_items[].title", "unit_price=price", "ts=craeted_at", "store=location_id"]
    said = cli("mine", SAMPLES / "shopify_orders.jsonl", *(f"--field={each}" for each in paths)).err
    assert "--field ts=craeted_at has matched nothing; did you mean 'created_at'?" in said
    assert said.count("has matched nothing") == 1  # A key that holds null has matched.
    assert "--transform shopify" in said


def test_a_feed_of_single_lines_is_recognised(cli, tmp_path):
    assert "--assemble" in cli("mine", SAMPLES / "one_line_per_message.jsonl").err
    assert "change capture" in cli("mine", SAMPLES / "debezium_order_lines.jsonl").err
    path = write_lines(tmp_path / "lines.jsonl", [basket(item, id=1, ts=1e9) for item in "ab"])
    assert "each line alone" in cli("mine", path).err
    assert summary(mined(cli, path, "--assemble", "30s")) == (1, 2, 2)
    timeless = write_lines(
        tmp_path / "timeless.jsonl", [basket(item, id=id) for id, item in ("1a", "2b", "1c")]
    )
    assert summary(mined(cli, timeless, "--assemble", "30s")) == (2, 3, 3)
    replayed = cli("replay", timeless, "--assemble", "30s", "--window", "1", *EVERY_ITEM, "--format", "json")
    assert [summary(each) for each in replayed.records() if each["type"] == "round"] == [(1, 2, 2), (1, 1, 1)]
    retried = write_lines(tmp_path / "retries.jsonl", [basket("a", id=1, ts=1e9)] * 2)
    assert "--assemble" not in cli("mine", retried).err


@pytest.mark.parametrize("name", CASES)
def test_damaged_messages_are_read_or_refused(name, long_run):
    given = vars(make_parser().parse_args(["run", *CASES[name][0]]))
    settings = make_settings(**{key: given[key] for key in ("transform", "field", "assemble")})
    decoder, chance, fates = MessageDecoder(settings, Catalogue()), random.Random(3), set()
    for line in (SAMPLES / name).read_text().splitlines() * (3000 if long_run else 40):
        data = json.dumps(mutate_value(json.loads(line), chance)).encode()
        try:
            baskets = decoder.read(mutate_bytes(data, chance) if chance.random() < 0.2 else data)
        except BadMessageError:
            fates.add("refused")
        else:
            fates.add("read")
            assert all(abs(amount) <= 1e13 for each in baskets or () for amount in each.amounts)
    assert fates == {"read", "refused"}

"""Vendors' feeds, Avro and Protobuf through the daemon, on a real broker."""

import json
import threading

import pytest

from benchmarks.serializers import AVRO, avro_writer, protobuf_writer
from fuimd.cli.main import make_parser
from fuimd.messages.shapes.transform import preset_text
from fuimd.service import start
from fuimd.settings.schema import SPECS
from fuimd.settings.sources import load_settings
from tests.daemon.harness import wait_for
from tests.feeds.cases import CASES, EVERY_ITEM, EXAMPLES, SAMPLES, summary
from tests.feeds.gate import Gate
from tests.samples import basket, rows, shop

AT_ONCE = 7


def lines_of(name):
    return (SAMPLES / name).read_bytes().splitlines()


def settings_of(*arguments):
    given = vars(make_parser().parse_args(["run", *arguments, "--http", "127.0.0.1:0"]))
    return load_settings({key: given[key] for key in given.keys() & SPECS}, {})


def named(record):
    return [(each["items"], each["utility"], each["baskets"]) for each in record["itemsets"]]


@pytest.mark.parametrize("first", range(0, len(CASES), AT_ONCE))
def test_each_feed_gives_the_baskets_that_mine_finds(new_job, cli, first):
    """The daemons are threads here, which saves starting Python for each. More at once slow one another."""
    jobs, running, stop = (
        {name: new_job() for name in list(CASES)[first : first + AT_ONCE]},
        [],
        threading.Event(),
    )
    window = ["--window", "100", "--every", "1s", "--idle-timeout", "1s"]
    try:
        for name, job in jobs.items():
            job.send(lines_of(name))
            # Else the test would wait 30 seconds for the last basket to close.
            options = [each.replace("30s", "1s") for each in CASES[name][0]]
            running.append(start(settings_of(*job.arguments, *window, *options, *EVERY_ITEM), stop))
        for name, job in jobs.items():
            options, answer = CASES[name]
            (mined,) = cli("mine", SAMPLES / name, *options, *EVERY_ITEM, "--format", "json").records()
            wait_for(lambda: [summary(each) for each in job.rounds()[-1:]] == [answer], name)  # noqa: B023
            assert named(job.rounds()[-1]) == named(mined)
    finally:
        stop.set()
        for each in running:
            each.result(60)


def test_each_feed_through_replay(cli):
    for name, (options, answer) in CASES.items():
        window = ["--window", "100", "--every", "2"] if "ga4" in name else ["--window", "1d", "--every", "1d"]
        done = cli("replay", SAMPLES / name, *options, *window, *EVERY_ITEM, "--format", "json")
        assert [summary(each) for each in done.records() if each["baskets"]] == [answer], name


def test_check_shows_messages_beside_their_baskets(new_job, cli):
    job = new_job()
    job.send(lines_of("square_orders.jsonl"))
    unread = cli("check", *job.arguments)
    assert (unread.code, "--transform square" in unread.out) == (1, True)
    read = cli("check", *job.arguments, "--transform", "square")
    assert read.code == 0
    for said in (
        "(Cortado) for 7.5",
        'from {"order":{"id":"oK1w',
        "cancels that sale",
        "dropped by the transform",
    ):
        assert said in read.out


def test_check_and_the_daemon_tell_of_a_wrong_subtotal_and_of_a_feed_that_is_dropped(new_job, cli):
    job, orders = new_job(), list(map(json.loads, lines_of("shopify_orders.jsonl")))
    job.send(orders[:2])
    options = [*job.arguments, "--transform", "shopify"]
    assert "agree with the order's own subtotal, in 2 orders" in cli("check", *options).out
    job.send([orders[0] | {"id": 9, "subtotal_price": "20.00"}, *[orders[0] | {"test": True}] * 40])
    said = cli("check", *options).out
    difference = "the lines of order 9 add up to 28.35, which is 8.35 more than its subtotal of 20.00"
    assert f"warn partition 0 offset 2: {difference}" in said
    assert "warn In 1 of 3 orders" in said
    assert "warn --transform shopify dropped 40 of 43 messages" in said
    daemon = job.start("--transform", "shopify", "--window", "100", "--every", "100")
    daemon.wait_for_log(difference)
    daemon.wait_for_log("test: True")
    counts = [daemon.metric("fuimd_order_subtotals_total", result=each) for each in ("agrees", "differs")]
    assert counts == [2, 1]
    assert daemon.stop() == 0


def test_avro_and_protobuf_give_their_json_twins_rounds_through_an_outage(new_job, registry, replay, cli):
    job, window = new_job(), ["--window", "60", "--every", "30", "--every-round"]
    baskets = shop(300, stores=2)
    for line in (line for each in baskets for line in each["items"]):
        line["amount"] = line.pop("unit_price") * line["quantity"]
    grown = AVRO | {"fields": [{"name": "till", "type": "int", "default": 0}, *AVRO["fields"]]}
    writers = [
        avro_writer(registry.url, "a"),
        protobuf_writer(registry.url, "b"),
        avro_writer(registry.url, "a", grown),
    ]
    messages = [writers[number // 100](each) for number, each in enumerate(baskets)]
    expected = replay(baskets, window[:4])

    with Gate(registry) as gate:
        job.send([*messages[:95], (987_654).to_bytes(5) + b"x", messages[0][:-2]])
        daemon = job.start(*window, "--schema-registry", gate.url)
        wait_for(lambda: len(job.dead_letters()) == 2, "the dead letters")
        gate.status = 503
        job.send(messages[95:])
        wait_for(lambda: "answers 503" in daemon.get("/readyz")[1], "the outage to show")
        assert (daemon.get("/readyz")[0], daemon.get("/healthz")[0]) == (503, 200)
        assert json.loads(daemon.get("/api/status")[1])["messages"]["accepted"] == 100
        assert cli("check", *job.arguments, "--schema-registry", gate.url).code == 1
        gate.status = None
        assert job.wait_for_rounds(10) == [each for each in expected if each["type"] == "round"]
        daemon.wait_until_ready()
        assert gate.requests < 30
        assert '"item":"p' in cli("check", *job.arguments, "--schema-registry", gate.url).out
    assert [each["reason"] for _, each in job.dead_letters()] == ["unknown_schema", "corrupt"]


def test_a_backlog_of_avro_and_protobuf_gives_its_json_twins_rounds(new_job, registry, replay):
    """Past the first 5,000 messages, a backlog is read in blocks."""
    job, window, baskets = new_job(), ["--window", "1d", "--every", "1d"], shop(14_000, stores=2, step=20_007)
    for line in (line for each in baskets for line in each["items"]):
        line["amount"] = line.pop("unit_price") * line["quantity"]
    writers = [avro_writer(registry.url, "a"), protobuf_writer(registry.url, "b")]
    job.send([writers[number % 2](each) for number, each in enumerate(baskets)])
    job.start(*window, "--every-round", "--schema-registry", registry.url)
    assert job.wait_for_rounds(3) == replay(baskets, window)[:3]


def test_feed_sends_names_and_a_transform_filters_and_fails(new_job, cli, tmp_path):
    job = new_job()
    (tmp_path / "own.jq").write_text('select(.id != "skip") | if .id == "bad" then error("no till") end')
    job.send([{"id": "skip"}, {"id": "bad"}])
    assert cli("feed", EXAMPLES / "bakery.csv", *job.arguments[:2], "--input-topic", job.input).code == 0
    daemon = job.start("--window", "20", "--every", "20", "--transform", tmp_path / "own.jq")
    found = job.wait_for_rounds(1)[0]
    assert rows(found)
    assert "Croissant" in {item["name"] for each in found["itemsets"] for item in each["items"]}
    wait_for(lambda: "Croissant" in daemon.get("/api/bundles")[1], "the page's round")
    wait_for(lambda: daemon.metric("fuimd_messages_total", outcome="filtered") == 1, "the count")
    ((_, headers),) = wait_for(job.dead_letters, "the dead letter")
    assert (headers["reason"], "no till" in headers["detail"]) == ("transform", True)


def test_revisions_outlive_the_merging_of_shards(new_job):
    job, stores = new_job(2), ["s1", "s4"]

    def sales(*versions):
        return [
            basket(item, id=id, store=store, revision=revision)
            for store in stores
            for id, revision, item in versions
        ]

    job.send([{"id": 9, "store": store, "cancelled": True} for store in stores])
    job.send(sales((1, 1, "old"), (1, 2, "a"), (2, 1, "old"), (3, 1, "c")))
    options = ["--window", "9", "--every", "3", "--group-by", "store", "--share-partitions", "yes"]
    daemon = job.start(*options, *EVERY_ITEM, "--every-round")
    job.wait_for_rounds(2)
    job.add_partitions(3)
    daemon.wait_for_log("shard all")
    job.send(sales((1, 1, "old"), (9, 1, "old"), (2, 2, "b"), (4, 1, "d"), (5, 1, "e"), (6, 1, "f")))
    last = [each for each in job.wait_for_rounds(4) if each["round"] == 2]
    assert [sorted(items[0][0] for items, *_ in rows(each)) for each in last] == [list("abcdef")] * 2


def shopify_order(id, store, hour, sku):
    times = {"created_at": "2026-05-04T09:00:00Z", "updated_at": f"2026-05-04T{hour}:00:00Z"}
    return {
        "id": id,
        "location_id": store,
        "line_items": [{"sku": sku, "price": "2", "quantity": 1}],
        **times,
    }


def sold(job, key=None):
    """The items of a key's last round."""
    last = [each for each in job.rounds() if each["key"] == key][-1:]
    return "".join(sorted(items[0][0] for each in last for items, *_ in rows(each)))


def test_a_message_without_a_store_reaches_that_stores_window_after_a_restart(new_job):
    job = new_job()
    options = ["--transform", "shopify", "--group-by", "store", "--window", "9", "--every", "1", *EVERY_ITEM]
    job.send([shopify_order(id, 71, 10, sku) for id, sku in enumerate("ab")])
    daemon = job.start(*options)
    wait_for(lambda: sold(job, "71") == "ab", "both orders")
    assert daemon.stop() == 0
    job.send([{"id": 1}, shopify_order(0, None, 10, "a"), shopify_order(2, 71, 10, "c")])
    job.start(*options)
    wait_for(lambda: sold(job, "71") == "ac", "the deletion")
    assert not job.dead_letters()


def test_revisions_rank_against_orders_that_were_stored_under_their_store(new_job, monkeypatch):
    """Release 0.2.0 had no global ids."""
    job, stop = new_job(), threading.Event()
    options = ["--transform", "shopify", "--window", "9", "--every", "1", *EVERY_ITEM]
    released = preset_text("shopify").replace(".global_id = true", ".")
    monkeypatch.setattr("fuimd.messages.shapes.transform.preset_text", lambda name: released)
    job.send([shopify_order(id, 71, 11, sku) for id, sku in enumerate("ab")])
    running = start(settings_of(*job.arguments, *options), stop)
    try:
        wait_for(lambda: sold(job) == "ab", "both orders")
    finally:
        stop.set()
        running.result(60)
    job.send([shopify_order(0, 71, 10, "x"), shopify_order(1, 71, 12, "c"), shopify_order(2, 71, 11, "d")])
    job.start(*options)
    wait_for(lambda: sold(job) == "acd", "the older revision refused, and the newer one taken")

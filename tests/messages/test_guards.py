"""The two checks on a transform: an order's own subtotal, and the share of messages that are dropped."""

import pytest

from fuimd.messages.decoder import MessageDecoder
from fuimd.model.catalogue import Catalogue
from fuimd.settings.sources import make_settings
from tests.samples import basket, encoded, write_lines

VIEW = {"type": "track", "event": "Product Viewed", "writeKey": "s3cret", "context": {"ip": "10.0.0.1"}}
SALE = {"event": "Order Completed", "properties": {"products": [{"sku": "a", "price": 2}]}}


@pytest.mark.parametrize(
    ("subtotal", "counts"),
    [
        (6, (1, 0)),
        ("6.02", (1, 0)),
        (6.03, (0, 1)),
        (0, (0, 1)),
        (None, (0, 0)),
        ("n/a", (0, 0)),
        ([], (0, 0)),
    ],
)
def test_a_subtotal_is_compared_before_the_catalogue_changes_lines(subtotal, counts):
    decoder = MessageDecoder(make_settings(field={"subtotal": "net"}), Catalogue(prices={"a": 1}))
    decoder.read(encoded(basket("a", "b", amount=3, net=subtotal)))
    assert tuple(decoder.subtotals.counts.values()) == counts


def test_a_plain_message_may_use_the_word_for_something_else():
    decoder = MessageDecoder(make_settings(field={"id": "no"}), Catalogue())
    decoder.read(encoded(basket("a", no=1, subtotal=9)))
    assert decoder.subtotals.counts == {"agrees": 0, "differs": 0}


@pytest.mark.parametrize("command", [["mine"], ["replay", "--window", "1"]])
def test_a_file_sums_up_its_subtotals(cli, tmp_path, command):
    path = write_lines(tmp_path / "a.jsonl", [basket("a", amount=3, id=net, net=net) for net in (3, 4, 5)])
    done = cli(*command, path, "--field", "subtotal=net")
    assert (done.code, "In 2 of 3 orders" in done.err) == (0, True)
    assert "order 5 add up to 3.00, which is 2.00 less than its subtotal of 5.00" in done.err


@pytest.mark.parametrize(("views", "sales", "warns"), [(2, 0, True), (18, 2, True), (18, 3, False)])
def test_mine_warns_where_nearly_all_is_dropped(cli, tmp_path, views, sales, warns):
    path = write_lines(tmp_path / "a.jsonl", [VIEW] * views + [SALE] * sales)
    said = cli("mine", path, "--transform", "segment").err
    assert said.count("it dropped {type: 'track', event: 'Product Viewed', writeKey: …, context: …}") == warns


def test_a_feed_that_turns_bad_is_noticed_once(caplog):
    decoder = MessageDecoder(make_settings(transform="segment"), Catalogue())
    for message in [SALE] * 1500 + [VIEW] * 899:
        decoder.read(encoded(message))
    assert not caplog.messages
    for _ in range(50):
        decoder.read(encoded(VIEW))
    assert [each.partition(".")[0] for each in caplog.messages] == [
        "--transform segment dropped 900 of 1,000 messages"
    ]

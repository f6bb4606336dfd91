"""What the vendors document beyond the sample feeds: wrappers, included tax and whole-unit currencies."""

import pytest

from fuimd.messages.decoder import MessageDecoder
from fuimd.model.catalogue import Catalogue
from fuimd.model.errors import BadMessageError
from fuimd.settings.sources import make_settings
from tests.samples import START, encoded

TIME = "2025-01-01T00:00:00Z"
GONE = "cancelled"


def decoder_for(preset):
    return MessageDecoder(make_settings(transform=preset), Catalogue())


def read(preset, message):
    return decoder_for(preset).read(encoded(message))


def shopify(line=(), **order):
    mug = {"sku": "a", "quantity": 4, "price": "12.00", "discount_allocations": [{"amount": "8.00"}]}
    mug |= {"tax_lines": [{"price": "4.00"}], **dict(line)}
    return {"id": 820982911946154508, "created_at": TIME, "updated_at": TIME, "line_items": [mug], **order}


def custom_line(title, price, **order):
    """A Shopify order with a second line, which has no product."""
    order = shopify(**order)
    order["line_items"].append({"title": title, "price": price, "quantity": 1, "taxable": False})
    return order


ONE_REFUNDED = [{"refund_line_items": [{"line_item_id": 1, "quantity": 1}]}]


def square(currency="USD", **line):
    amounts = {"total_money": 1200, "total_tax_money": 150, "total_service_charge_money": 50}
    money = {key: {"amount": amount, "currency": currency} for key, amount in amounts.items()}
    return {
        "id": "o",
        "state": "COMPLETED",
        "line_items": [{"name": "a", "quantity": "1.5", **money, **line}],
    }


def usd(cents):
    return {"amount": cents, "currency": "USD"}


def square_open(paid, status="CAPTURED", **order):
    tender = {"created_at": TIME, "amount_money": usd(paid), "card_details": {"status": status}}
    return square() | {"state": "OPEN", "total_money": usd(1200), "tenders": [tender], **order}


CAMEL_CASE = {"id": "o", "state": "COMPLETED", "version": "3", "locationId": "L", "lineItems": [
    {"name": "a", "quantity": "1", "totalMoney": usd("1200"), "totalTaxMoney": usd("200")}]}  # fmt: skip


def square_webhook(state):
    notice = {"order_id": "o", "state": state, "version": 2}
    return {"event_id": "e", "type": "order.updated", "data": {"object": {"order_updated": notice}}}


def toast(**selection):
    sold = {"item": {"guid": "a"}, "quantity": 2, "price": 10, "tax": 1, "taxInclusion": "INCLUDED"}
    return {
        "guid": "o",
        "openedDate": "2025-01-01T00:00:00.000+0000",
        "checks": [{"selections": [sold | selection]}],
    }


def listed(*elements):
    return {"elements": list(elements)}


def clover(*lines, **order):
    return {"id": "o", "paymentState": "PAID", "lineItems": listed(*lines), **order}


# The two salads of Clover's guide to order totals.
EXTRAS = {"modifications": listed({"amount": 100}, {"amount": 100})}
CAESAR = {"name": "a", "price": 1200, "discounts": listed({"amount": -100}), **EXTRAS}
GREEK = {"name": "b", "price": 1000, "discounts": listed({"percentage": 25}), **EXTRAS}


def stripe(currency="usd", product="a", **session):
    line = {"quantity": 1, "amount_subtotal": 1200, "amount_tax": 200, "amount_total": 1200}
    lines = {"data": [line | {"price": {"product": product, "tax_behavior": "inclusive"}}]}
    return {"object": "checkout.session", "id": "o", "status": "complete", "currency": currency,
            "line_items": lines, **session}  # fmt: skip


def segment(event="Order Completed", **properties):
    products = [{"product_id": "a", "price": "15", "quantity": 2}, {"sku": "b", "price": 10}]
    return {
        "type": "track",
        "event": event,
        "properties": {"order_id": "o", "products": products, **properties},
    }


GA4 = {"transaction_id": "o", "items": [{"item_name": "a", "price": 4, "discount": 2, "quantity": 3}]}


@pytest.mark.parametrize(
    ("preset", "message", "baskets"),
    [
        ("shopify", shopify(), [{"a": 40}]),
        ("shopify", shopify(taxes_included=True), [{"a": 36}]),
        ("shopify", shopify({"current_quantity": 1}), [{"a": 10}]),
        ("shopify", shopify({"sku": "", "variant_id": 7}), [{"7": 40}]),
        ("shopify", shopify({"gift_card": True}), [{}]),
        ("shopify", shopify({"price": "1200"}, currency="JPY"), [{"a": 4792}]),
        ("shopify", shopify(test=True), []),
        ("shopify", {"detail": {"payload": shopify(cancelled_at=TIME)}}, [GONE]),
        ("shopify", {"orders": [shopify(), shopify()]}, [{"a": 40}, {"a": 40}]),
        ("shopify", shopify({"id": 1}, refunds=ONE_REFUNDED * 2), [{"a": 20}]),
        ("shopify", shopify({"id": 1, "current_quantity": 3}, refunds=ONE_REFUNDED), [{"a": 30}]),
        ("shopify", shopify(financial_status="refunded"), [GONE]),
        ("shopify", shopify({"tip_payment_gateway": None}, total_tip_received="2.00"), [{"a": 40}]),
        ("shopify", custom_line("Trinkgeld", "2.00", total_tip_received="2.00"), [{"a": 40}]),
        ("shopify", custom_line("Engraving", "5.00", total_tip_received="2.00"), [{"a": 40, "Engraving": 5}]),
        ("shopify", {"detail": {"payload": {"id": 6}}}, [GONE]),
        ("shopify", {"id": 5, "order_id": 6, "refund_line_items": []}, []),
        ("shopify", shopify(order_id=6, tracking_number="1"), []),
        ("square", square_open(1200), [{"a": 10}]),
        ("square", square_open(600), []),
        ("square", square_open(1200, "VOIDED"), []),
        ("square", square_open(1200, net_amount_due_money=usd(100)), []),
        ("square", square_open(0, tenders=[], net_amount_due_money=usd(0)), []),
        ("square", {"result": {"orders": [CAMEL_CASE]}}, [{"a": 10}]),
        ("square", square(), [{"a": 10}]),
        ("square", {"orders": [square("JPY")]}, [{"a": 1000}]),
        ("square", square(item_type="GIFT_CARD"), [{}]),
        ("square", square_webhook("CANCELED"), [GONE]),
        ("square", square_webhook("OPEN"), []),
        ("toast", [toast(), toast(deferred=True)], [{"a": 10}, {}]),
        ("toast", toast(item=None, displayName="Open food"), [{"Open food": 10}]),
        (
            "toast",
            {"eventCategory": "order_updated", "details": {"order": toast() | {"deleted": True}}},
            [GONE],
        ),
        ("toast", toast(refundDetails={"refundAmount": 5}), [{"a": 5}]),
        ("toast", toast(modifiers=[{"refundDetails": {"refundAmount": 1}}]), [{"a": 9}]),
        ("toast", {"eventCategory": "stock", "details": {}}, []),
        ("clover", listed(clover(CAESAR, GREEK)), [{"a": 13, "b": 9}]),
        ("clover", clover(CAESAR, GREEK, discounts=listed({"amount": -1100})), [{"a": 6.5, "b": 4.5}]),
        ("clover", clover(CAESAR | {"refunded": True}, GREEK, currency="JPY"), [{"b": 900}]),
        ("clover", clover(GREEK | {"taxRates": listed({"rate": 2_000_000})}, isVat=True), [{"b": 7.5}]),
        ("clover", clover(GREEK | {"taxRates": listed({"rate": 2_000_000})}), [{"b": 9}]),
        (
            "clover",
            clover(GREEK, discounts=listed({"percentage": 12, "percentageDecimal": 125_000})),
            [{"b": 7.875}],
        ),
        ("clover", clover(GREEK | {"taxRates": listed({"taxAmount": 25})}), [{"b": 9}]),
        ("clover", {"id": "o", "deletedTimestamp": START}, [GONE]),
        ("clover", clover(GREEK, paymentState="OPEN", state="open"), []),
        ("clover", clover(GREEK, paymentState="REFUNDED"), [GONE]),
        ("stripe", {"object": "event", "created": 1e9, "data": {"object": stripe()}}, [{"a": 10}]),
        ("stripe", {"object": "list", "data": [stripe("jpy"), stripe("kwd")]}, [{"a": 1000}, {"a": 1}]),
        ("stripe", stripe(product={"id": "b"}), [{"b": 10}]),
        ("stripe", stripe(payment_status="unpaid"), []),
        ("stripe", {"object": "event", "data": {"object": {"object": "charge"}}}, []),
        ("segment", {"batch": [{"type": "identify"}, segment()]}, [{"a": 30, "b": 10}]),
        ("segment", segment(discount=4), [{"a": 27, "b": 9}]),
        ("segment", segment(discount=4, subtotal=40), [{"a": 30, "b": 10}]),
        ("segment", segment("Order Cancelled"), [GONE]),
        ("segment", segment("completedOrder"), [{"a": 30, "b": 10}]),
        ("segment", segment("refunded_order", products=[]), [GONE]),
        ("segment", segment("Order Refunded"), []),
        ("segment", segment("Checkout Step Completed"), []),
        ("ga4", {"events": [{"name": "login"}, {"name": "purchase", "params": GA4}]}, [{"a": 12}]),
        ("ga4", {"event_name": "purchase", "event_timestamp": str(START * 1000), **GA4}, [{"a": 12}]),
        ("ga4", {"event": "refund", "ecommerce": {"transaction_id": "o"}}, [GONE]),
        ("ga4", {"event": "refund", "ecommerce": GA4}, []),
        ("ga4", {"ecommerce": None}, []),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_the_goods_earned(preset, message, baskets):
    assert [
        GONE
        if each.cancelled
        else {item: round(amount, 6) for item, amount in zip(each.items, each.amounts, strict=True)}
        for each in read(preset, message)
    ] == baskets


@pytest.mark.parametrize(
    ("preset", "message", "said"),
    [
        ("square", square_webhook("COMPLETED"), "RetrieveOrder"),
        ("clover", {"appId": "a", "merchants": {"m": []}}, "only ids"),
        ("clover", {"id": "o", "state": "locked", "total": 100}, "expand"),
        ("stripe", stripe(line_items=None), "lacks line items"),
        ("stripe", stripe(line_items={"has_more": True, "data": []}), "lacks line items"),
    ],
)
def test_a_sale_without_its_lines_is_refused_and_not_dropped(preset, message, said):
    with pytest.raises(BadMessageError, match=said):
        read(preset, message)


def toast_check(amount):
    order = toast(refundDetails={"refundAmount": 5})
    (check,) = order["checks"]
    check["selections"].append({"selectionType": "TOAST_CARD_SELL", "price": 25})
    check["appliedServiceCharges"] = [{"chargeAmount": 3}, {"chargeAmount": 7, "gratuity": True}]
    check["amount"] = amount
    return order


TAXED = GREEK | {"taxRates": listed({"rate": 1_000_000}, {"taxAmount": 10})}
SQUARE_EXTRAS = {
    "total_tax_money": usd(150),
    "total_service_charge_money": usd(50),
    "total_tip_money": usd(300),
}
STRIPE_EXTRAS = {
    "total_details": {"amount_tax": 300},
    "shipping_cost": {"amount_total": 600, "amount_tax": 100},
}


@pytest.mark.parametrize(
    ("preset", "stating", "right"),
    [
        ("shopify", lambda sum: shopify(subtotal_price=str(sum), taxes_included=True), 40),
        ("shopify", lambda sum: shopify({"gift_card": True}, subtotal_price=str(sum)), 40),
        ("shopify", lambda sum: shopify({"current_quantity": 1}, subtotal_price=str(sum)), 40),
        ("shopify", lambda sum: shopify({"current_quantity": 1}, current_subtotal_price=str(sum)), 10),
        ("shopify", lambda sum: custom_line("Tip", "2.00", subtotal_price=str(sum)), 40),
        ("square", lambda sum: square() | SQUARE_EXTRAS | {"total_money": usd(sum * 100)}, 15),
        ("toast", toast_check, 38),
        ("clover", lambda sum: clover(TAXED, total=sum * 100), 10),
        ("clover", lambda sum: clover(TAXED, CAESAR | {"isRevenue": False}, isVat=True, total=sum * 100), 22),
        ("stripe", lambda sum: stripe(amount_total=sum * 100, **STRIPE_EXTRAS), 18),
        ("segment", lambda sum: segment(subtotal=sum), 40),
        ("ga4", lambda sum: {"event": "purchase", "ecommerce": GA4 | {"value": sum}}, 12),
        ("ga4", lambda sum: {"event": "purchase", "ecommerce": GA4 | {"value": sum, "shipping": "5"}}, 17),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_orders_own_sum_is_compared_with_ours(preset, stating, right):
    decoder = decoder_for(preset)
    decoder.read(encoded(stating(right)))
    assert decoder.subtotals.counts == {"agrees": 1, "differs": 0}
    decoder.read(encoded(stating(right + 1)))
    assert "which is 1.00 less than" in decoder.subtotals.summary()


def test_a_refund_at_toast_takes_back_whole_units():
    kept = [read("toast", toast(refundDetails={"refundAmount": each}))[0].quantities for each in (1, 5, 10)]
    assert list(map(list, kept)) == [[2], [1], []]


def test_a_paid_order_at_square_stays_in_place_when_it_is_fulfilled():
    closed = {"state": "COMPLETED", "closed_at": "2025-01-03T00:00:00Z", "fulfillments": [{}]}
    assert [read("square", square_open(1200, **each))[0].time for each in ({}, closed)] == [START, START]


def test_long_ids_times_and_stores_survive():
    assert [(each.id, each.time) for each in read("shopify", shopify())] == [("820982911946154508", START)]
    (order,) = read(
        "toast", {"eventCategory": "order_updated", "details": {"restaurantGuid": "r", "order": toast()}}
    )
    assert (order.store, order.time) == ("r", START)
    assert read("clover", clover(GREEK, href="https://example.com/v3/merchants/M1/orders/o"))[0].store == "M1"
    request = {"timestamp_micros": START * 1000, "events": [{"name": "purchase", "params": GA4}]}
    assert read("ga4", request)[0].time == START

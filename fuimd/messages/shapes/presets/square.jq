# Square orders, as RetrieveOrder and SearchOrders return them. An order is a sale once it is paid.

# Money is in the currency's smallest unit. The Node SDK's big integers are often written as text.
def money: (.amount // 0 | tonumber) / (if .currency | IN("JPY", "KRW", "VND", "CLP") then 1 else 100 end);
def total(values): [values] | add // 0;

# That SDK also names the fields in camelCase.
def snake_case:
  walk(if type == "object" then with_entries(
    .key |= (explode | map(if 65 <= . and . <= 90 then 95, . + 32 end) | implode)) end);

# A webhook names an order and its state, but holds none of its lines.
def from_webhook:
  .data.object | (.order_created // .order_updated // empty)
  | if .state == "COMPLETED"
    then error("Square's webhooks hold no line items; send the order that RetrieveOrder returns")
    else .id = .order_id end;

def payments: .tenders[]? | select(.card_details.status | IN("VOIDED", "FAILED") | not);

# An order with a fulfilment, such as a payment link's, stays OPEN after it is paid.
def is_paid:
  any(payments; true)
  and if .net_amount_due_money then (.net_amount_due_money | money) <= 0
      else total(payments.amount_money | money) > (.total_money | money) - 0.001 end;

# The total holds all tax, whether it was added to the price or included in it.
def earned:
  (.total_money | money)
  - total((.total_tax_money // .line_items[]?.total_tax_money), .total_service_charge_money, .total_tip_money | money);

if .event_id then from_webhook else (.result // .) | (.orders // [.order // .])[] end
| if .locationId or .totalMoney or (.lineItems | type) == "array" then snake_case end
| if .state then . else error("this is no Square order: it has no state") end
| select(.state == "COMPLETED" or .state == "CANCELED" or (.state == "OPEN" and is_paid))
| {
    id,
    # Such an order is dated by its payment, so that it does not move when it is closed, perhaps days later.
    ts: ((select(.state == "OPEN" or (.fulfillments | length) > 0) | [payments.created_at] | max)
         // .closed_at // .created_at),
    store: .location_id,
    revision: (.version // .updated_at),
    cancelled: (.state == "CANCELED"),
    subtotal: (if .total_money then earned - total(.line_items[]? | select(.item_type == "GIFT_CARD") | earned)
               else null end),
    items: [
      .line_items[]?
      | select(.item_type != "GIFT_CARD")
      | {
          item: (.catalog_object_id // .name // "Custom amount"),
          name: ([.name, (.variation_name | select(. != "Regular")) | values] | join(", ")),
          quantity,
          amount: earned
        }
    ]
  }

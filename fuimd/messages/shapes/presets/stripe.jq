# Stripe Checkout Sessions with their line_items expanded: bare, in a list or in an event.

# Amounts are in the currency's smallest unit.
def unit:
  if IN("bif", "clp", "djf", "gnf", "jpy", "kmf", "krw", "mga", "pyg", "rwf", "ugx", "vnd", "vuv", "xaf",
        "xof", "xpf") then 1
  elif IN("bhd", "jod", "kwd", "omr", "tnd") then 1000
  else 100 end;

if .object then . else error("this is no Stripe object: it has no `object`") end
# A session is created up to a day before it is paid, so an event's own time is better.
| if .object == "event" then .data.object + ({created} | map_values(values)) elif .object == "list" then .data[] end
| select(.object == "checkout.session" and .status == "complete" and .payment_status != "unpaid")
| select(.mode != "setup")
| if .line_items == null or .line_items.has_more
  then error("the session lacks line items; retrieve it with all of its line_items, which no webhook holds") end
| (.currency | ascii_downcase | unit) as $unit
| {
    id,
    ts: .created,
    # With a revision, a session counts once, whatever the times of the events that carry it.
    revision: 0,
    # The tax on shipping is in the session's tax, and in the shipping's total too.
    subtotal: (
      if .amount_total and .total_details then
        (.amount_total - (.total_details.amount_tax // 0)
         - if .shipping_cost.amount_total then .shipping_cost | .amount_total - (.amount_tax // 0)
           else .total_details.amount_shipping // 0 end) / $unit
      else null end
    ),
    items: [
      .line_items.data[]
      | {
          item: ((.price.product | .id? // .) // .description),
          name: .description,
          quantity: (.quantity // 1),
          # The total holds all tax, whether it was added to the price or included in it.
          amount: ((.amount_total - (.amount_tax // 0)) / $unit)
        }
    ]
  }

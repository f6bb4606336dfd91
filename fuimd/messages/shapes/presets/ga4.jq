# Google Analytics 4 events: a data layer push, a Measurement Protocol request or a row of the BigQuery export.
# A purchase is a sale, and a refund that lists no items takes all of it back.

def number: tonumber? // 0;

# Google asks for a value without tax and shipping, but many shops send it with them.
def subtotal:
  ([.items[] | (.price | number) * (.quantity // 1 | number)] | add // 0) as $listed
  | [(.value // .purchase_revenue | tonumber?)
     - (0, (.tax // .tax_value | number)) - (0, (.shipping // .shipping_value | number))]
  | min_by(. - $listed | fabs);

if .events then .timestamp_micros as $sent | .events[] | .params + {event: .name, micros: (.timestamp_micros // $sent)}
elif .event_name then .ecommerce + {event: .event_name, micros: .event_timestamp, items}
elif has("event") or has("ecommerce") then (.ecommerce // .) + {event}
else error("this is no GA4 event: it has no event name") end
| {id: (.transaction_id | if . == "(not set)" then null end), ts: (.micros | if . then tonumber / 1000 end)} +
  if .event == "purchase" then
    {
      # With a revision, a transaction counts once, even if its page is loaded twice.
      revision: 0,
      subtotal: subtotal,
      items: [
        .items[]
        | {
            item: ((.item_id | select(IN("", "(not set)") | not)) // .item_name),
            name: .item_name,
            category: .item_category,
            quantity: (.quantity // 1),
            # The discount is already off the price.
            unit_price: .price
          }
      ]
    }
  elif .event == "refund" and (.items | length) == 0 then {cancelled: true}
  else empty end

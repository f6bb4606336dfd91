# Segment's e-commerce events, one or a batch. Order Completed is a sale.
# Order Cancelled takes it back, and so does an Order Refunded that lists no products.

def line_total: (.price | tonumber) * (.quantity // 1 | tonumber);

(.batch // [.])[]
| if .type or .event then . else error("this is no Segment call: it has no type") end
# Segment takes an event's two words in either order and any case, with a space, an underscore or neither.
| (.event // "" | ascii_downcase | split(" ") | join("") | split("_") | join("")
   | if startswith("order") then .[5:] elif endswith("order") then .[:-5] else empty end) as $event
| select(($event | IN("completed", "cancelled", "canceled"))
         or ($event == "refunded" and (.properties.products | length) == 0))
| (.timestamp // .originalTimestamp) as $ts
| .messageId as $message
| .properties
| {id: (.order_id // .orderId // $message), ts: $ts} +
  if $event != "completed" then {cancelled: true} else
    # The order's discount is shared among its lines. The subtotal is after it, and before tax and shipping.
    ([.products[] | line_total] | add // 0) as $listed
    | (.discount // 0 | tonumber) as $discount
    | (if $discount > 0 and $listed > 0 then (.subtotal // ($listed - $discount) | tonumber) / $listed else 1 end
       | [0, ., 1] | sort[1]) as $share
    | {
        # With a revision, an order counts once, even if its page is loaded twice.
        revision: 0,
        subtotal,
        items: [
          .products[]
          | {
              item: ((.sku | select(. != "")) // .product_id // .id // .name),
              name,
              category,
              quantity: (.quantity // 1),
              amount: (line_total * $share)
            }
        ]
      }
  end

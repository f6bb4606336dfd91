# Shopify orders: the body of an orders/* webhook, bare or from EventBridge, or a reply of the REST Admin API.

def total(amounts): [amounts | values | tonumber] | add // 0;

# A tip is a line with no product. Where it names no payment gateway, its title or its amount tells it.
def is_tip($tips):
  (.tip_payment_gateway // .tip_payment_method) != null
  or (.product_id == null and .variant_id == null and (.sku // "") == ""
      and (.title == "Tip"
           or ($tips > 0 and (.taxable or .requires_shipping | not)
               and (has("tip_payment_gateway") or (.price | tonumber) * .quantity == $tips))));

# Prices, discounts and taxes are for the units ordered, of which some may since have been refunded or removed.
def priced($order):
  .id as $id
  | total($order.refunds[]?.refund_line_items[]? | select($id != null and .line_item_id == $id).quantity) as $refunded
  | .kept = ([.current_quantity // .quantity, .quantity - $refunded] | min)
  | total(.discount_allocations // [{amount: .total_discount}] | .[].amount) as $discount
  | .paid = (.price | tonumber) * .quantity - $discount
  | .earned = if .gift_card then 0
              else (.paid - total(select($order.taxes_included).tax_lines[]?.price)) * .kept / .quantity end;

def order:
  . as $order
  | [.line_items[] | select(.quantity > 0 and (is_tip(total($order.total_tip_received)) | not)) | priced($order)]
    as $lines
  | {
      id,
      ts: .created_at,
      store: .location_id,
      revision: .updated_at,
      cancelled: (.cancelled_at != null or (.financial_status | IN("voided", "refunded"))),
      # Shopify's subtotals hold gift cards and included tax. Only the current one is net of refunds.
      subtotal: (
        if .current_subtotal_price
        then total(.current_subtotal_price) - total($lines[] | .paid * .kept / .quantity - .earned)
        elif .subtotal_price then total(.subtotal_price) - total($lines[] | .paid - .earned)
        else null end
      ),
      items: [
        $lines[]
        | select(.gift_card | not)
        | {
            item: ((.sku | select(. != "")) // .variant_id // .title),
            name: (.name // .title),
            quantity: .kept,
            amount: .earned
          }
      ]
    };

(.detail.payload // .order // .) | (.orders // [.])[]
# An edit, a refund or a fulfilment is also sent as orders/updated. A checkout or a draft is no order yet.
| select((.test or .order_edit or .abandoned_checkout_url or .invoice_url or (.order_id and .id)) | not)
| if .line_items then order
  # The body of orders/delete is the id alone.
  elif .id and keys - ["admin_graphql_api_id"] == ["id"] then {id, cancelled: true}
  else error("this is no Shopify order: it has no line_items") end
| .global_id = true

# Toast orders: an orders webhook, one order of the orders API, or a list of them.
# An order is one basket, however its checks are split.

def total(values): [values] | add // 0;
def stands: (.voided or .deleted) | not;

# Gift cards and payments on account are not goods.
def is_goods: (.deferred or (.selectionType // "" | test("^TOAST_CARD|^HOUSE_ACCOUNT|^SPECIAL"))) | not;

# A refund leaves the price and the quantity as they were. That of an item includes its modifiers'.
def refunded: .refundDetails.refundAmount // total(.modifiers[]? | refunded);

# Its share of the price tells how many units went back, unless it is only a part of one.
def units_kept:
  (.quantity // 1) as $sold
  | if .refunded > 0 and .price > 0 then
      ($sold * (1 - .refunded / .price) * 100 | round / 100)
      | if $sold == ($sold | floor) then ceil end
    else $sold end;

(arrays[], objects)
| select(.eventCategory == null or .details.order)
| .details.restaurantGuid as $restaurant
| (.details.order // .)
| if .checks then . else error("this is no Toast order: it has no checks") end
# An order of excess food records a day's waste.
| select((.createdInTestMode or .excessFood) | not)
| [.checks[] | select(stands)] as $checks
| [$checks[].selections[]? | select(stands) | . + {is_goods: is_goods, refunded: refunded}] as $selections
| {
    id: .guid,
    # Only the webhook names the restaurant, and the API may send the same order.
    global_id: true,
    ts: .openedDate,
    store: $restaurant,
    revision: .modifiedDate,
    cancelled: (stands | not),
    # A check's amount holds its service charges but for gratuities, and is before refunds.
    subtotal: (
      if all($checks[]; .amount != null) then
        total($checks[] | .amount - total(.appliedServiceCharges[]? | select(.gratuity | not).chargeAmount))
        - total($selections[] | if .is_goods then .refunded else .price end)
      else null end
    ),
    items: [
      $selections[]
      | select(.is_goods)
      | {
          item: (.item.guid // .displayName),
          name: .displayName,
          quantity: units_kept,
          # The price is the line's total with its modifiers, after all discounts and before tax.
          amount: (if .price then .price - .refunded else null end)
        }
    ]
  }

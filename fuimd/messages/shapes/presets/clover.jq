# Clover orders from the REST API, one or a page of them. Ask for them with
# expand=lineItems,lineItems.modifications,lineItems.discounts,lineItems.taxRates,discounts,serviceCharge

def total(values): [values] | add // 0;

# A percentage is a whole number. One such as 12.5 is in percentageDecimal, times 10,000.
def percent: if (.percentageDecimal // 0) > 0 then .percentageDecimal / 1e4 else .percentage // 0 end;

# Percentages come off first, and then fixed amounts, which Clover gives as negative numbers.
def discounted($cents):
  [$cents * (1 - total(.discounts.elements[]? | percent) / 100)
   - total(.discounts.elements[]? | select(percent == 0) | .amount // 0 | fabs), 0] | max;

# Goods sold by measure have a unitQty, in thousandths.
def quantity: (.unitQty // 1000) / 1000;
def cents: discounted(.price * quantity + total(.modifications.elements[]? | .amount // 0));

# A rate of 1% is 100,000.
def tax_rate: total(.taxRates.elements[]? | .rate // 0) / 1e7;
# A flat tax, such as a deposit, is so many cents for each unit.
def flat_tax: total(.taxRates.elements[]? | .taxAmount // 0) * quantity;

def is_goods: (.refunded or .isOrderFee or .isRevenue == false) | not;

if .merchants then error("Clover's webhooks hold only ids; send the order that the REST API returns") end
| (.elements // [.])[]
| select(.testMode | not)
| (.deletedTimestamp // .deletedTime // 0) as $deleted
| ($deleted != 0 or (.paymentState | IN("REFUNDED", "CREDITED"))) as $cancelled
| if .state or .paymentState or $cancelled then . else error("this is no Clover order: it has no state") end
| select($cancelled or .state == "locked" or (.paymentState | IN("PAID", "PARTIALLY_REFUNDED")))
| if .lineItems or $cancelled or .total == 0 then . else error("the order has no lineItems; expand them") end
| [.lineItems.elements[]? | select(.exchanged | not)] as $lines
# The order's own discounts are shared among its lines.
| total($lines[] | cents) as $subtotal
| (if $subtotal > 0 then discounted($subtotal) / $subtotal else 1 end) as $share
| (if .currency | IN("JPY", "KRW", "VND", "CLP") then 1 else 100 end) as $unit
| .isVat as $taxes_included
| def before_tax: if $taxes_included then ([cents * $share - flat_tax, 0] | max) / (1 + tax_rate) else cents * $share end;
  def with_tax: if $taxes_included then cents * $share else cents * $share * (1 + tax_rate) + flat_tax end;
  {
    id,
    # The merchant is named only in some replies.
    global_id: true,
    ts: (.clientCreatedTime // .createdTime),
    store: (.merchant.id // (.href // "" | capture("/merchants/(?<id>[^/]+)").id) // null),
    revision: (if $deleted != 0 and .modifiedTime then [.modifiedTime, $deleted] | max else .modifiedTime end),
    cancelled: $cancelled,
    # Clover states only a total. It gives a subtotal where all else that it holds is known.
    subtotal: (
      if .total and (.serviceCharge or .taxRemoved or any(.lineItems.elements[]?; .refunded or .exchanged) | not)
         and ($taxes_included or all($lines[]; .taxRates))
      then (.total - total($lines[] | with_tax - if is_goods then before_tax else 0 end)) / $unit
      else null end
    ),
    items: [
      $lines[]
      | select(is_goods)
      | {
          item: (.item.id // .name // "Custom item"),
          name,
          quantity: quantity,
          amount: (before_tax / $unit)
        }
    ]
  }

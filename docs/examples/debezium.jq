# Debezium's changes to a table of order lines. Use it with --assemble.
select(.op != "t" and .op != "m")
| .source.lsn as $position
| def line($cancelled): {
    id: .order_id,
    ts: .created_at,
    line: .id,
    revision: $position,
    cancelled: $cancelled,
    items: [{item: .sku, quantity, unit_price}]
  };
  # A row leaves its order when it is deleted, and when an update moves it to another.
  (select(.before.order_id != null and .before.order_id != .after.order_id) | .before | line(true)),
  (.after | values | line(false)),
  (select(.op == "d" and .before.order_id == null) | error("a delete has no order_id; set REPLICA IDENTITY FULL"))

"""The commands that a release is asked to run."""

import re

MINE = "mine sales.csv --format json"
FEW = f"{MINE} --min-utility 7%"
ALL = "--min-utility 1 --format json"
REPLAY = "replay stream.jsonl --format json --top-k 2"
HOURLY = f"{REPLAY} --window 1h --every 1h"
ALERTING = f"{HOURLY} --baseline 2h"
SEASONAL = "--window 1d --every 1d --season 1d --baseline 3d --alert-p-value 1e-3"

# Name: (command, the form of its output).
PLAIN = {
    "defaults of mine": (MINE, "json"),
    "defaults of a count window": (f"{REPLAY} --window 150", "json"),
    "defaults of a time window": (f"{REPLAY} --window 2h", "json"),
    "csv of mine": ("mine sales.csv --format csv --top-k 12 --prices prices.csv", "csv"),
    "csv of replay": ("replay sales.csv --format csv --top-k 2 --window 8 --every 4 --group-by store", "csv"),
    "spmf": ("mine sales.csv --format spmf --top-k 4", "lines"),
    "crisp spmf": ("mine utilities.spmf --format spmf --min-utility 6 --membership crisp", "lines"),
    "peaks": (f"{FEW} --membership 1,2,4", "json"),
    "membership file": (f"mine stream.jsonl {ALL} --max-length 1 --prices prices.csv --membership regions.toml", "json"),  # noqa: E501
    "fit": ("fit stream.jsonl --prices prices.csv --min-purchases 42", "toml"),
    "configuration file with every setting": ("fit sales.csv --config every.toml", "toml"),
    "partners as csv": ("mine sales.csv --format csv --with tea", "csv"),
    "version": ("--version", None),
    "no command": ("", None),
    "unknown flag": (f"{MINE} --no-such-flag", None),
    "missing file": ("mine missing.csv", None),
    "missing catalogue": (f"{MINE} --prices missing.csv", None),
    "newer configuration": (f"{MINE} --config newer.toml", None),
    "newer membership": (f"{MINE} --membership newer.toml", None),
    "no usable message": ("replay nested.jsonl --max-message-bytes 5", None),
}  # fmt: skip

# Setting: (command, value). The recording checks that each makes a difference.
EFFECTS = {
    "min_utility": (MINE, 60),
    "top_k": (MINE, 3),
    "min_baskets": (FEW, 4),
    "min_length": (FEW, 2),
    "max_length": (FEW, 1),
    "membership": (FEW, "crisp"),
    "max_results": (FEW, 1),
    "time_budget": (FEW, "soon"),
    "threads": (FEW, 0),
    "prices": (FEW, "prices.csv"),
    "level": (f"{FEW} --prices prices.csv", "category"),
    "exclude": (FEW, ["card", "ham"]),
    "timezone": (f"replay local.csv {ALL} --window 1 --date-order dmy", "Asia/Tokyo"),
    "encoding": (f"mine cyrillic.csv {ALL}", "cp1251"),
    "decimal": (f"mine marks.csv {ALL}", "."),
    "column": (FEW, {"basket": "store+basket", "item": "store"}),
    "input_format": (FEW, "parquet"),
    "delimiter": (f"mine carets.csv {ALL}", "^"),
    "date_order": (f"replay local.csv {ALL} --window 1", "mdy"),
    "sheet": (f"mine book.xlsx {ALL} --max-length 1", "June"),
    "field": (
        f"mine nested.jsonl {ALL} --max-length 1",
        {"item": "order.lines[].item", "quantity": "", "amount": "order.lines[].unit_price"},
    ),
    "max_message_bytes": (HOURLY, 180),
    "max_lines": (HOURLY, 2),
    "max_name_length": (HOURLY, 4),
    "window": (REPLAY + " --every 50", 100),
    "every": (REPLAY + " --window 100", "2h"),
    "grace": ("replay disordered.jsonl --format json --top-k 2 --window 1h --every 1h", "20m"),
    "group_by": (f"{REPLAY} --window 30 --every 30", "store"),
    "max_groups": (f"{REPLAY} --window 30 --every 30 --group-by store", 2),
    "baseline": (f"{HOURLY} --alert-p-value 1e-3", "2h"),
    "alert_growth": (f"{ALERTING} --alert-p-value 0.5 --top-k 5", 1.1),
    "alert_p_value": (f"{ALERTING} --alert-growth 3", 1e-2),
    "format": ("mine sales.csv --top-k 2", "json"),
    "with": (FEW, "tea"),
    "from": (FEW, "2025-01-01T00:20"),
    "to": (FEW, "2025-01-01T00:40"),
    "drops": (f"replay sold_out.jsonl --format json --top-k 1 {SEASONAL}", "on"),
}

# Values for the settings whose documented default is not one.
_EXAMPLES = {
    "min_utility": "0.2%", "top_k": 20, "min_baskets": 2, "max_length": "none", "max_results": 500,
    "membership": "regions.toml", "time_budget": "1h30m", "threads": 1, "scheduler": "tcp://127.0.0.1:8786",
    "prices": "prices.csv", "exclude": ["Gift card", "fuel"], "timezone": "Europe/Paris",
    "encoding": "cp1252",
    "decimal": ".", "column": {"basket": "store", "quantity": "5"}, "input_format": "csv", "delimiter": ",",
    "date_order": "ymd", "sheet": "June", "field": {"id": "order.no", "item": "order.lines[].item"},
    "window": "2w", "every": "1d", "grace": "500ms", "group_by": "store", "baseline": "off",
    "security_protocol": "SASL_SSL", "sasl_mechanism": "SCRAM-SHA-512", "sasl_username": "fuimd",
    "sasl_password": "example", "sasl_password_file": "password", "ssl_cafile": "ca.pem",
    "ssl_certfile": "client.pem", "ssl_keyfile": "client.key", "ssl_password": "example",
    "ssl_password_file": "password", "kafka_option": {"compression_type": "gzip", "linger_ms": 5},
    "alert_topic": "news", "dead_letter_topic": "refused", "checkpoint_topic": "state", "every_round": True,
    "together": 5, "list": "itemsets", "day_start": "04:00", "season": "1w", "transform": "shopify",
    "assemble": "30s", "catalogue": "prices.csv", "item_key": "item", "where": ["store!=east"],
    "schema_registry": "https://registry.invalid", "schema_registry_username": "fuimd",
    "schema_registry_password": "example", "schema_registry_password_file": "password",
    "schema_registry_cafile": "ca.pem", "schema_registry_certfile": "client.pem",
    "oauth_token_url": "https://login.invalid/token", "oauth_parameter": {"scope": "kafka"},
    "oauth_extension": {"logicalCluster": "lkc-1"},
    "with": "tea", "from": "2024-03-01", "to": "2026-03-01T14:00", "drops": "off", "history": "sales.csv",
    "accept": ["0123abcd"],
}  # fmt: skip


def every_setting(checkout):
    """A value for each setting in the release's manual."""
    manual = (checkout / "docs/configuration.md").read_text(encoding="utf-8")
    defaults = dict(re.findall(r"^\| `([a-z_]+)` \| (?:`([^`|]+)`|[^|]*) \|", manual, re.MULTILINE))
    values = {name: _EXAMPLES.get(name, default) for name, default in defaults.items()}
    if lacking := [name for name, value in values.items() if value == ""]:
        raise SystemExit(f"add an example of {', '.join(lacking)} to {__file__}")
    return values

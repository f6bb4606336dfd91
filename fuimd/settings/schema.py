"""Every setting, once: its default, its parser, its help and the commands that take it.

Flags, FUIMD_* variables, the TOML file, the Python API and docs/configuration.md all derive from this table.
"""

import dataclasses
import os
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, tzinfo
from fractions import Fraction
from typing import Any, NamedTuple

from fuimd.model.errors import SettingsError
from fuimd.model.limits import Limits, Threshold
from fuimd.model.period import Period, parse_moment
from fuimd.settings import parsers as v
from fuimd.settings.parsers import Address, Span

COLUMN_ROLES = (
    "basket", "item", "quantity", "unit_price", "amount", "price", "discount", "discount_percent",
    "order_discount", "order_total", "tax", "ts", "time", "store", "till", "name", "status", "kind",
)  # fmt: skip
FIELD_ROLES = (
    "id", "ts", "store", "revision", "cancelled", "subtotal", "items",
    "item", "quantity", "unit_price", "amount", "name", "category", "line",
)  # fmt: skip
PRESETS = ("shopify", "square", "toast", "clover", "stripe", "segment", "ga4")
_MECHANISMS = ("PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "OAUTHBEARER", "AWS_MSK_IAM", "GSSAPI")


class Section(NamedTuple):
    title: str
    commands: tuple[str, ...]


JOB_COMMANDS = ("run", "check", "state", "redrive")
"""They work on one job, so the same options must suit them all."""
_DAEMON = (*JOB_COMMANDS, "demo")
SEARCH = Section("Search", ("mine", "replay", *_DAEMON))
ITEMS = Section("Items and their files", ("mine", "replay", "feed", "fit", *JOB_COMMANDS))
FILES = Section("Files", ITEMS.commands)
MESSAGES = Section("Messages", ITEMS.commands)
WINDOW = Section("Window", ("replay", *_DAEMON))
GROUPS = Section("Groups", ("replay", "feed", *JOB_COMMANDS))
ALERTS = Section("Alerts", WINDOW.commands)
CONNECTION = Section("Kafka connection", ("feed", *_DAEMON))
DAEMON = Section("Daemon", _DAEMON)
PARTNERS = Section("Partners", ("mine",))
PERIOD = Section("Period", ("mine", "replay", "fit", "redrive"))
REGISTRY = Section("Schema Registry", JOB_COMMANDS)
OUTPUT = Section("Output", ("mine", "replay"))


class Spec(NamedTuple):
    section: Section
    parse: Callable[[object], Any]
    default: str | None
    metavar: str | None
    """None for a switch."""
    help: str
    repeated: bool = False
    secret: bool = False
    """Never shown, and not a flag: other users can read a process's arguments."""
    path: bool = False
    """In a configuration file, the value is relative to that file."""


def setting(*parts: Any, **traits: Any) -> Any:
    spec = Spec(*parts, **traits)

    def default() -> Any:
        if spec.default is not None:
            return spec.parse(spec.default)
        return spec.parse([]) if spec.repeated else None

    return dataclasses.field(default_factory=default, repr=not spec.secret, metadata={"spec": spec})


@dataclass(frozen=True)
class Settings:
    """Parsed settings. None stands for a default that depends on other settings.

    Python keeps the words `with` and `from` for itself, so their fields end in an underscore.
    """

    # fmt: off
    min_utility: Threshold | None = setting(
        SEARCH, v.threshold, None, "AMOUNT",
        "Least fuzzy utility: an amount (60) or a share of the total (0.1%). Without it, the top 50.")
    top_k: int | None = setting(SEARCH, v.whole(1), None, "K", "Keep only the K best itemsets.")
    min_baskets: int | None = setting(
        SEARCH, v.whole(1), None, "N",
        "Least number of baskets. Default: 3, but 1 for mine with a threshold.")
    min_length: int = setting(SEARCH, v.whole(1), "1", "N", "Least number of items.")
    max_length: int | None = setting(
        SEARCH, v.length_limit, None, "N",
        "Most items, or none. Default: 5, but none for mine with a threshold.")
    together: int | None = setting(
        SEARCH, v.whole(0, 10_000), None, "N",
        "List N bundles whose items meet far more often than chance; 0 for none. "
        "Default: 20, but 0 for mine with a threshold.")
    min_lift: float = setting(
        SEARCH, v.number(1, 1e6, or_equal=True), "2", "TIMES",
        "How many times as often as by chance those items must meet.")
    membership: str = setting(
        SEARCH, v.membership, "paper", "SPEC",
        "The regions: paper, crisp, three peaks a,b,c, a membership file, or fit "
        "to fit them to the sales file.", path=True)
    max_results: int | None = setting(
        SEARCH, v.whole(1, 50_000_000), None, "N",
        "Past N itemsets, keep the best. Default: 1000000 for mine, else 100000.")
    time_budget: int | None = setting(
        SEARCH, v.positive_duration, None, "TIME",
        "Stop a search after this long, with the best found. Default: 5m for mine, else 1m.")
    threads: int | None = setting(
        SEARCH, v.whole(1, 1024), None, "N", "Threads per search. Default: one per core.")
    scheduler: str | None = setting(
        SEARCH, v.text, None, "URL",
        "Keep the baskets on the workers of this Dask scheduler, and search them there.")

    with_: str | None = setting(
        PARTNERS, v.text, None, "ITEM", "List what goes with this item: its id or name, in any letter case.")
    from_: date | None = setting(
        PERIOD, parse_moment, None, "WHEN",
        "Start at this date or time in --timezone, such as 2026-03-01 or 2026-03-01T14:00.")
    to: date | None = setting(
        PERIOD, parse_moment, None, "WHEN", "End with this date, or just before this time.")

    prices: str | None = setting(
        ITEMS, v.text, None, "FILE", "A table of item, with price, name or category.", path=True)
    catalogue: str | None = setting(
        ITEMS, v.text, None, "FILE", "A table of item, with name or category. Its prices are not used.",
        path=True)
    item_key: str | None = setting(
        ITEMS, v.text, None, "NAME",
        "The column of --prices or --catalogue that holds the sales' items. Default: found.")
    level: str = setting(
        ITEMS, v.choice("item", "category"), "item", "LEVEL", "What to mine: item or category.")
    exclude: tuple[str, ...] = setting(
        ITEMS, v.texts, None, "ITEM", "Leave out an item, by id, name or category.", repeated=True)
    timezone: tzinfo = setting(ITEMS, v.zone, "UTC", "ZONE", "The shop's time zone.")

    column: dict[str, str] = setting(
        FILES, v.pairs(COLUMN_ROLES), None, "ROLE=NAME",
        f"A column, by name or number; join several with +. Roles: {', '.join(COLUMN_ROLES)}.",
        repeated=True)
    where: tuple[str, ...] = setting(
        FILES, v.conditions, None, "COLUMN=VALUE", "Keep the rows with this value, or with != the others.",
        repeated=True)
    input_format: str | None = setting(
        FILES, v.choice("csv", "jsonl", "parquet", "xlsx", "spmf", "baskets"), None, "FORMAT",
        "csv, jsonl, parquet, xlsx, spmf or baskets. Default: told from the content.")
    encoding: str | None = setting(
        ITEMS, v.text, None, "NAME", "Files' text encoding, such as cp1252. Default: detected.")
    delimiter: str | None = setting(
        FILES, v.delimiter, None, "CHAR", "The field separator, or tab. Default: detected.")
    decimal: str | None = setting(
        ITEMS, v.choice(".", ","), None, "CHAR", "Files' decimal mark. Default: told from the data.")
    date_order: str | None = setting(
        FILES, v.choice("dmy", "mdy", "ymd"), None, "ORDER",
        "dmy, mdy or ymd. Default: told from the data.")
    sheet: str | None = setting(FILES, v.text, None, "NAME", "The sheet of a workbook.")

    field: dict[str, str] = setting(
        MESSAGES, v.pairs(FIELD_ROLES), None, "ROLE=PATH",
        f"Where a message keeps a value, such as item=order.lines[].sku. "
        f"Roles: {', '.join(FIELD_ROLES)}.", repeated=True)
    transform: str | None = setting(
        MESSAGES, v.text, None, "PRESET|FILE",
        f"A jq program that makes standard messages: a file, or one of {', '.join(PRESETS)}.", path=True)
    assemble: int | None = setting(
        MESSAGES, v.positive_duration, None, "DURATION",
        "Join messages of one store and id into a basket, which closes after this long with no new line.")
    max_message_bytes: int = setting(
        MESSAGES, v.whole(1), "4194304", "N", "Refuse larger messages.")
    max_lines: int = setting(
        MESSAGES, v.whole(1), "10000", "N", "Refuse messages with more lines.")
    max_name_length: int = setting(
        MESSAGES, v.whole(1, 10_000), "256", "N", "Refuse messages with a longer item, id or key.")

    schema_registry: str | None = setting(
        REGISTRY, v.text, None, "URL", "Read Avro and Protobuf by this registry's schemas.")
    schema_registry_username: str | None = setting(
        REGISTRY, v.text, None, "NAME", "The user or API key, for basic authentication.")
    schema_registry_password: str | None = setting(
        REGISTRY, v.secret, None, "SECRET", "That user's password.", secret=True)
    schema_registry_password_file: str | None = setting(
        REGISTRY, v.text, None, "FILE", "A file that holds that password.", path=True)
    schema_registry_cafile: str | None = setting(
        REGISTRY, v.text, None, "FILE", "The authorities to trust for the registry, in PEM.", path=True)
    schema_registry_certfile: str | None = setting(
        REGISTRY, v.text, None, "FILE", "A certificate and its key in one PEM, for mutual TLS.", path=True)

    window: Span = setting(
        WINDOW, v.span, "10000", "SIZE", "The last N baskets (10000) or a stretch of time (7d).")
    every: Span | None = setting(
        WINDOW, v.span, None, "STEP",
        "A round per N baskets (1000) or per stretch of time (1d). Default: a tenth of a count "
        "window; for a time window 1d, 1h, 1m or 1s, the longest that is shorter than it.")
    day_start: int | None = setting(
        WINDOW, v.time_of_day, None, "HH:MM",
        "End rounds of a day or more at this time in --timezone, and weeks on Monday. "
        "Default: days end at midnight UTC.")
    group_by: str | None = setting(
        GROUPS, v.text, None, "FIELD", "Keep a window per value of this field, such as store.")
    max_groups: int = setting(
        GROUPS, v.whole(1), "20000", "N", "Refuse baskets that would open more windows.")
    grace: int = setting(
        WINDOW, v.duration, "30s", "TIME", "How long a time window waits for baskets out of order.")
    idle_timeout: int = setting(
        WINDOW, v.duration_or_off, "5s", "TIME",
        "The silence after which a partition, or the whole feed, counts as idle. "
        "With off, time never runs on without baskets.")
    wait_for_store: int = setting(
        WINDOW, v.duration_or_off, "off", "TIME",
        "Close a store's rounds by its own baskets' time, or this long after the chain's.")

    baseline: Span | None = setting(
        ALERTS, v.span_or_off, None, "SIZE",
        "The stretch before the window that alerts compare with, or off. Default: 4 windows, or 4 seasons.")
    season: int | None = setting(
        ALERTS, v.whole_days, None, "TIME",
        "Compare the window with the same stretch of earlier days (1d) or weeks (1w).")
    alert_min_utility: Threshold = setting(
        ALERTS, v.threshold, "0.05%", "AMOUNT", "What goods that are bought together must earn for an alert.")
    alert_growth: float = setting(
        ALERTS, v.number(1, 1e6), "2", "TIMES",
        "How many times its baseline share of baskets a bundle must reach.")
    alert_p_value: float = setting(
        ALERTS, v.number(0, 1), "1e-6", "P", "How unlikely the rise must be by chance alone.")
    drops: bool | None = setting(
        ALERTS, v.switch, None, "on|off",
        "Also alert when an item stops selling, with the states stopped and resumed. "
        "It needs a window of whole weeks, or --season. Default: off, but on in the demo.")

    bootstrap_servers: tuple[str, ...] = setting(
        CONNECTION, v.servers, "127.0.0.1:9092", "HOSTS", "Brokers, with commas between them.")
    input_topic: str = setting(CONNECTION, v.topic, "baskets", "TOPIC", "The topic of baskets.")
    security_protocol: str = setting(
        CONNECTION, v.choice("PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL"), "PLAINTEXT", "NAME",
        "PLAINTEXT, SSL, SASL_PLAINTEXT or SASL_SSL.")
    sasl_mechanism: str = setting(
        CONNECTION, v.choice(*_MECHANISMS), "PLAIN", "NAME", f"One of {', '.join(_MECHANISMS)}.")
    sasl_username: str | None = setting(
        CONNECTION, v.text, None, "NAME", "The SASL user, or the OAuth client's id.")
    sasl_password: str | None = setting(
        CONNECTION, v.secret, None, "SECRET", "The SASL password, or the OAuth client's secret.", secret=True)
    sasl_password_file: str | None = setting(
        CONNECTION, v.text, None, "FILE", "A file that holds that password or secret.", path=True)
    oauth_token_url: str | None = setting(
        CONNECTION, v.text, None, "URL", "Where OAUTHBEARER gets its tokens.")
    oauth_parameter: dict[str, str] = setting(
        CONNECTION, v.exact_pairs, None, "KEY=VALUE",
        "Sent to the token server, such as scope=kafka.", repeated=True)
    oauth_extension: dict[str, str] = setting(
        CONNECTION, v.exact_pairs, None, "KEY=VALUE",
        "Sent to the broker with the token, such as logicalCluster=lkc-1.", repeated=True)
    ssl_cafile: str | None = setting(
        CONNECTION, v.text, None, "FILE", "The authorities to trust, in PEM.", path=True)
    ssl_certfile: str | None = setting(
        CONNECTION, v.text, None, "FILE", "The client's certificate, for mutual TLS.", path=True)
    ssl_keyfile: str | None = setting(
        CONNECTION, v.text, None, "FILE", "The client's private key.", path=True)
    ssl_password: str | None = setting(
        CONNECTION, v.secret, None, "SECRET", "The private key's password.", secret=True)
    ssl_password_file: str | None = setting(
        CONNECTION, v.text, None, "FILE", "A file that holds the key's password.", path=True)
    kafka_option: dict[str, str] = setting(
        CONNECTION, v.pairs(), None, "KEY=VALUE",
        "Another kafka-python setting, for each client that knows it.", repeated=True)

    output_topic: str = setting(DAEMON, v.topic, "bundles", "TOPIC", "The topic for rounds.")
    alert_topic: str | None = setting(
        DAEMON, v.topic, None, "TOPIC", "The topic for alerts. Default: OUTPUT_TOPIC.alerts.")
    dead_letter_topic: str | None = setting(
        DAEMON, v.topic, None, "TOPIC",
        "The topic for refused messages. Default: OUTPUT_TOPIC.dead-letters.")
    checkpoint_topic: str | None = setting(
        DAEMON, v.topic, None, "TOPIC",
        "The compacted topic for checkpoints. Default: GROUP_ID.checkpoints.")
    group_id: str = setting(
        DAEMON, v.topic, "fuimd", "NAME", "The consumer group. Instances of one job share it.")
    every_round: bool = setting(
        DAEMON, v.switch, "false", None, "When behind, pause the input rather than skip rounds.")
    share_partitions: str = setting(
        DAEMON, v.choice("auto", "yes", "no"), "auto", "WHEN",
        "Whether instances divide the partitions, which needs a topic keyed by the --group-by "
        "field: auto, yes or no.")
    history: str | None = setting(
        DAEMON, v.text, None, "FILE",
        "Fill a new job's windows from past sales: a file or folder that replay reads.", path=True)
    reread: bool = setting(
        DAEMON, v.switch, "false", None,
        "Judge what the input still holds afresh, once. Older baskets are kept.")
    accept: tuple[str, ...] = setting(
        DAEMON, v.texts, None, "CODE",
        "Start though something is lost or in doubt. The refusal says what, and gives the code.",
        repeated=True)
    session_timeout: int = setting(
        DAEMON, v.positive_duration, "10s", "TIME", "The silence after which an instance is replaced.")
    stop_timeout: int = setting(
        DAEMON, v.positive_duration, "10s", "TIME", "The longest that stopping may take.")
    http: Address = setting(
        DAEMON, v.address, "127.0.0.1:9464", "HOST:PORT", "Where to serve metrics and the page.")
    log_format: str = setting(DAEMON, v.choice("text", "json"), "text", "FORMAT", "text or json.")
    log_level: str = setting(
        DAEMON, v.choice("debug", "info", "warning", "error"), "info", "LEVEL",
        "debug, info, warning or error.")

    format: str = setting(
        OUTPUT, v.choice("table", "json", "csv", "spmf", "html"), "table", "FORMAT",
        "table, json, csv or html, or for mine also spmf.")
    list: str | None = setting(
        OUTPUT, v.choice("together", "itemsets"), None, "LIST",
        "Print one list: together or itemsets. Default: itemsets in csv and spmf, else both.")
    # fmt: on

    def limits(self, *, streaming: bool) -> Limits:
        """The limits of a search, with the defaults that depend on the command filled in."""
        guarded = streaming or self.min_utility is None
        max_length = self.max_length
        if max_length is None and guarded:
            max_length = max(5, self.min_length)
        if max_length and max_length < self.min_length:
            raise SettingsError(f"--min-length {self.min_length} is above --max-length {max_length}")
        return Limits(
            min_utility=self.min_utility or Threshold(Fraction(0)),
            top_k=self.top_k or (50 if self.min_utility is None else None),
            min_baskets=self.min_baskets or (3 if guarded else 1),
            min_length=self.min_length,
            max_length=max_length or None,
            max_results=self.max_results or (100_000 if streaming else 1_000_000),
            time_budget=(self.time_budget or (60_000 if streaming else 300_000)) / 1000,
        )

    def period(self) -> Period | None:
        return Period.of(self.from_, self.to, self.timezone, self.day_start)

    def thread_count(self) -> int:
        usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        return self.threads or usable or 1


SPECS: dict[str, Spec] = {
    each.name.removesuffix("_"): each.metadata["spec"] for each in dataclasses.fields(Settings)
}


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def variable(name: str) -> str:
    return "FUIMD_" + name.upper()

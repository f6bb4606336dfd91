"""Every setting, once: its default, its parser, its help and the commands that take it.

Flags, FUIMD_* variables, the TOML file, the Python API and docs/configuration.md all derive
from this table.
"""

import dataclasses
import os
from collections.abc import Callable
from dataclasses import dataclass
from datetime import tzinfo
from fractions import Fraction
from typing import Any, NamedTuple

from fuimd.model.errors import SettingsError
from fuimd.model.limits import Limits, Threshold
from fuimd.settings import values as v
from fuimd.settings.values import Address, Span

COLUMN_ROLES = (
    "basket", "item", "quantity", "unit_price", "amount", "price", "ts", "time", "store", "till", "name",
)  # fmt: skip
FIELD_ROLES = ("id", "ts", "store", "items", "item", "quantity", "unit_price", "amount")


class Section(NamedTuple):
    title: str
    commands: tuple[str, ...]


_DAEMON = ("run", "check", "demo")
SEARCH = Section("Search", ("mine", "replay", *_DAEMON))
ITEMS = Section("Items and their files", ("mine", "replay", "feed", "fit", "run", "check"))
FILES = Section("Files", ("mine", "replay", "feed", "fit"))
MESSAGES = Section("Messages", ITEMS.commands)
WINDOW = Section("Window", ("replay", *_DAEMON))
GROUPS = Section("Groups", ("replay", "feed", "run", "check"))
ALERTS = Section("Alerts", WINDOW.commands)
CONNECTION = Section("Kafka connection", ("feed", *_DAEMON))
DAEMON = Section("Daemon", _DAEMON)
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


def _setting(*parts: Any, **traits: Any) -> Any:
    spec = Spec(*parts, **traits)

    def default() -> Any:
        if spec.default is not None:
            return spec.parse(spec.default)
        return spec.parse([]) if spec.repeated else None

    return dataclasses.field(default_factory=default, repr=not spec.secret, metadata={"spec": spec})


@dataclass(frozen=True)
class Settings:
    """Parsed settings. None stands for a default that depends on other settings."""

    # fmt: off
    min_utility: Threshold | None = _setting(
        SEARCH, v.threshold, None, "AMOUNT",
        "Least utility: an amount (60) or a share of the total (0.1%). Without it, the top 50.")
    top_k: int | None = _setting(SEARCH, v.whole(1), None, "K", "Keep only the K best itemsets.")
    min_baskets: int | None = _setting(
        SEARCH, v.whole(1), None, "N",
        "Least number of baskets. Default: 3, but 1 for mine with a threshold.")
    min_length: int = _setting(SEARCH, v.whole(1), "1", "N", "Least number of items.")
    max_length: int | None = _setting(
        SEARCH, v.length_limit, None, "N",
        "Most items, or none. Default: 5, but none for mine with a threshold.")
    membership: str = _setting(
        SEARCH, v.membership, "paper", "SPEC",
        "The regions: paper, crisp, three peaks a,b,c, or a membership file.", path=True)
    max_results: int | None = _setting(
        SEARCH, v.whole(1, 50_000_000), None, "N",
        "Past N itemsets, keep the best. Default: 1000000 for mine, else 100000.")
    time_budget: int | None = _setting(
        SEARCH, v.positive_duration, None, "TIME",
        "Stop a search after this long, with the best found. Default: 5m for mine, else 1m.")
    threads: int | None = _setting(
        SEARCH, v.whole(1, 1024), None, "N", "Threads per search. Default: one per core.")
    scheduler: str | None = _setting(
        SEARCH, v.text, None, "URL", "Search on the workers of this Dask scheduler.")

    prices: str | None = _setting(
        ITEMS, v.text, None, "FILE", "A table of item, with price, name or category.", path=True)
    level: str = _setting(
        ITEMS, v.choice("item", "category"), "item", "LEVEL", "What to mine: item or category.")
    exclude: tuple[str, ...] = _setting(
        ITEMS, v.texts, None, "ITEM", "Leave out an item, by id, name or category.", repeated=True)
    timezone: tzinfo = _setting(ITEMS, v.zone, "UTC", "ZONE", "The zone of times that name none.")

    column: dict[str, str] = _setting(
        FILES, v.pairs(COLUMN_ROLES), None, "ROLE=NAME",
        f"A column, by name or number; join several with +. Roles: {', '.join(COLUMN_ROLES)}.",
        repeated=True)
    input_format: str | None = _setting(
        FILES, v.choice("csv", "jsonl", "parquet", "xlsx", "spmf"), None, "FORMAT",
        "csv, jsonl, parquet, xlsx or spmf. Default: told from the content.")
    encoding: str | None = _setting(
        ITEMS, v.text, None, "NAME", "Files' text encoding, such as cp1252. Default: detected.")
    delimiter: str | None = _setting(
        FILES, v.delimiter, None, "CHAR", "The field separator, or tab. Default: detected.")
    decimal: str | None = _setting(
        ITEMS, v.choice(".", ","), None, "CHAR", "Files' decimal mark. Default: told from the data.")
    date_order: str | None = _setting(
        FILES, v.choice("dmy", "mdy", "ymd"), None, "ORDER",
        "dmy, mdy or ymd. Default: told from the data.")
    sheet: str | None = _setting(FILES, v.text, None, "NAME", "The sheet of a workbook.")

    field: dict[str, str] = _setting(
        MESSAGES, v.pairs(FIELD_ROLES), None, "ROLE=PATH",
        f"Where a message keeps a value, such as item=order.lines[].sku. "
        f"Roles: {', '.join(FIELD_ROLES)}.", repeated=True)
    max_message_bytes: int = _setting(
        MESSAGES, v.whole(1), "4194304", "N", "Refuse larger messages.")
    max_lines: int = _setting(
        MESSAGES, v.whole(1), "10000", "N", "Refuse messages with more lines.")
    max_name_length: int = _setting(
        MESSAGES, v.whole(1, 10_000), "256", "N", "Refuse messages with a longer item, id or key.")

    window: Span = _setting(
        WINDOW, v.span, "10000", "SIZE", "The last N baskets (10000) or a stretch of time (7d).")
    every: Span | None = _setting(
        WINDOW, v.span, None, "STEP",
        "A round per N baskets (1000) or per stretch of time (1d). Default: a tenth of a count "
        "window; for a time window 1d, 1h, 1m or 1s, the longest that is shorter than it.")
    group_by: str | None = _setting(
        GROUPS, v.text, None, "FIELD", "Keep a window per value of this field, such as store.")
    max_groups: int = _setting(
        GROUPS, v.whole(1), "20000", "N", "Refuse baskets that would open more windows.")
    grace: int = _setting(
        WINDOW, v.duration, "30s", "TIME", "How long a time window waits for baskets out of order.")
    idle_timeout: int = _setting(
        WINDOW, v.positive_duration, "5s", "TIME",
        "The silence after which a partition, or the whole feed, counts as idle.")

    baseline: Span | None = _setting(
        ALERTS, v.span_or_off, None, "SIZE",
        "The stretch before the window that alerts compare with, or off. Default: 4 windows.")
    alert_growth: float = _setting(
        ALERTS, v.number(1, 1e6), "2", "TIMES",
        "How many times its baseline share of baskets a bundle must reach.")
    alert_p_value: float = _setting(
        ALERTS, v.number(0, 1), "1e-6", "P", "How unlikely the rise must be by chance alone.")

    bootstrap_servers: tuple[str, ...] = _setting(
        CONNECTION, v.servers, "127.0.0.1:9092", "HOSTS", "Brokers, with commas between them.")
    input_topic: str = _setting(CONNECTION, v.topic, "baskets", "TOPIC", "The topic of baskets.")
    security_protocol: str = _setting(
        CONNECTION, v.choice("PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL"), "PLAINTEXT", "NAME",
        "PLAINTEXT, SSL, SASL_PLAINTEXT or SASL_SSL.")
    sasl_mechanism: str = _setting(
        CONNECTION, v.choice("PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"), "PLAIN", "NAME",
        "PLAIN, SCRAM-SHA-256 or SCRAM-SHA-512.")
    sasl_username: str | None = _setting(CONNECTION, v.text, None, "NAME", "The SASL user.")
    sasl_password: str | None = _setting(
        CONNECTION, v.secret, None, "SECRET", "The SASL password.", secret=True)
    sasl_password_file: str | None = _setting(
        CONNECTION, v.text, None, "FILE", "A file that holds the SASL password.", path=True)
    ssl_cafile: str | None = _setting(
        CONNECTION, v.text, None, "FILE", "The authorities to trust, in PEM.", path=True)
    ssl_certfile: str | None = _setting(
        CONNECTION, v.text, None, "FILE", "The client's certificate, for mutual TLS.", path=True)
    ssl_keyfile: str | None = _setting(
        CONNECTION, v.text, None, "FILE", "The client's private key.", path=True)
    ssl_password: str | None = _setting(
        CONNECTION, v.secret, None, "SECRET", "The private key's password.", secret=True)
    ssl_password_file: str | None = _setting(
        CONNECTION, v.text, None, "FILE", "A file that holds the key's password.", path=True)
    kafka_option: dict[str, str] = _setting(
        CONNECTION, v.pairs(), None, "KEY=VALUE",
        "Another kafka-python setting, for each client that knows it.", repeated=True)

    output_topic: str = _setting(DAEMON, v.topic, "bundles", "TOPIC", "The topic for rounds.")
    alert_topic: str | None = _setting(
        DAEMON, v.topic, None, "TOPIC", "The topic for alerts. Default: OUTPUT_TOPIC.alerts.")
    dead_letter_topic: str | None = _setting(
        DAEMON, v.topic, None, "TOPIC",
        "The topic for refused messages. Default: OUTPUT_TOPIC.dead-letters.")
    checkpoint_topic: str | None = _setting(
        DAEMON, v.topic, None, "TOPIC",
        "The compacted topic for checkpoints. Default: GROUP_ID.checkpoints.")
    group_id: str = _setting(
        DAEMON, v.topic, "fuimd", "NAME", "The consumer group. Instances of one job share it.")
    every_round: bool = _setting(
        DAEMON, v.switch, "false", None, "When behind, pause the input rather than skip rounds.")
    share_partitions: str = _setting(
        DAEMON, v.choice("auto", "yes", "no"), "auto", "WHEN",
        "Whether instances divide the partitions, which needs a topic keyed by the --group-by "
        "field: auto, yes or no.")
    session_timeout: int = _setting(
        DAEMON, v.positive_duration, "10s", "TIME", "The silence after which an instance is replaced.")
    stop_timeout: int = _setting(
        DAEMON, v.positive_duration, "10s", "TIME", "The longest that stopping may take.")
    http: Address = _setting(
        DAEMON, v.address, "127.0.0.1:9464", "HOST:PORT", "Where to serve metrics and the page.")
    log_format: str = _setting(DAEMON, v.choice("text", "json"), "text", "FORMAT", "text or json.")
    log_level: str = _setting(
        DAEMON, v.choice("debug", "info", "warning", "error"), "info", "LEVEL",
        "debug, info, warning or error.")

    format: str = _setting(
        OUTPUT, v.choice("table", "json", "csv", "spmf"), "table", "FORMAT",
        "table, json, csv or spmf.")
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

    def thread_count(self) -> int:
        usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        return self.threads or usable or 1


SPECS: dict[str, Spec] = {each.name: each.metadata["spec"] for each in dataclasses.fields(Settings)}


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def variable(name: str) -> str:
    return "FUIMD_" + name.upper()

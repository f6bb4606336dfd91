"""The daemon's topics, instances and logs."""

from dataclasses import dataclass

from fuimd.settings import parsers as v
from fuimd.settings.parsers import Address
from fuimd.settings.spec import (
    DAEMON,
    setting,
)


@dataclass(frozen=True)
class DaemonSettings:
    # fmt: off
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
    # fmt: on

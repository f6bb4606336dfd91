"""How messages are read."""

from dataclasses import dataclass

from fuimd.settings import parsers as v
from fuimd.settings.spec import (
    JOB_COMMANDS,
    MESSAGES,
    Section,
    setting,
)

FIELD_ROLES = (
    "id", "ts", "store", "revision", "cancelled", "subtotal", "items",
    "item", "quantity", "unit_price", "amount", "name", "category", "line",
)  # fmt: skip
PRESETS = ("shopify", "square", "toast", "clover", "stripe", "segment", "ga4")
REGISTRY = Section("Schema Registry", JOB_COMMANDS)


@dataclass(frozen=True)
class MessagesSettings:
    # fmt: off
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
    # fmt: on

"""The checkpoint's format, which is JSON, and the settings that it records because results depend on them."""

import hashlib
from array import array
from typing import Any, NamedTuple

import msgspec

from fuimd.engine.factory import EngineFactory
from fuimd.engine.rebuild import Layout
from fuimd.engine.state import Details, PipelineState
from fuimd.engine.window_rules import LocalClock
from fuimd.model.errors import FuimdError
from fuimd.settings import parsers
from fuimd.settings.schema import PRESETS

VERSION = 3
READ_MESSAGES = frozenset({"field", "transform", "assemble"})
"""These decide what a message says."""
REACH = frozenset({"window", "baseline", "season"})
"""These decide how far back the windows reach."""


class CheckpointError(FuimdError):
    """A checkpoint or the window log cannot be read."""

    exit_code = 4


class LogPlace(msgspec.Struct, frozen=True):
    """Where a shard's windows are. A log that is made anew has a new id, so the old one stays whole."""

    partition: int
    id: str
    in_checkpoint_topic: bool = False
    """It is there if the job may not use the window log's own topic."""


class Checkpoint(msgspec.Struct, kw_only=True):
    version: int = VERSION
    token: str
    """Unique to one transaction, so that reading it back proves the commit."""
    shard: str
    topic_id: str
    input_partitions: int | None
    """How many the input had when the shard was opened, if that is known."""
    settings: dict[str, str]
    pipeline: PipelineState = msgspec.field(name="intake")
    log: LogPlace | None = None
    last_round_at: float | None = None
    began_with_version_1: bool = False
    own_topic_id: str | None = None
    """The id of the topic that it was written to. On a mirror, the topic that it is read from has another."""
    has_reread: bool = False
    """Whether --reread was set, so that it does not act again."""


class Saved(NamedTuple):
    checkpoint: Checkpoint
    details: Details


class _Versioned(msgspec.Struct):
    version: int


encode = msgspec.json.Encoder(enc_hook=array.tolist).encode


def version_of(data: bytes, place: str) -> int:
    version: int = decode(data, _Versioned, place).version
    if version > VERSION:
        raise CheckpointError(
            f"{place} has version {version}, from a newer fuimd; this one reads up to version {VERSION}. "
            "Upgrade fuimd, or start afresh with another --group-id"
        )
    return version


def decode(data: bytes, kind: Any, place: str) -> Any:
    try:
        return msgspec.json.decode(data, type=kind)
    except (msgspec.MsgspecError, UnicodeDecodeError) as error:
        raise CheckpointError(f"{place} is not a fuimd checkpoint: {error}") from None


def fingerprint(factory: EngineFactory) -> dict[str, str]:
    """The settings that results depend on, as text."""
    settings, rules, catalogue, shapes = factory.settings, factory.rules, factory.catalogue, factory.shapes
    limits, transform = factory.miner.limits, factory.decoder.transform
    values: dict[str, object] = {
        "window": rules.window,
        "every": rules.every,
        "baseline": rules.window._replace(size=rules.baseline),
        "field": ", ".join(f"{role}={path}" for role, path in sorted(settings.field.items())),
        "min_utility": f"{float(limits.min_utility.value):.15g}{'%' if limits.min_utility.percent else ''}",
        "membership": _digest([repr(shapes.membership.default), shapes.of_item, shapes.points.tobytes()]),
        "catalogue": _digest([catalogue.prices, catalogue.categories, sorted(catalogue.excluded)]),
    }
    values |= {"season": rules.season, "day_start": rules.day_start}
    # A preset goes by its name, so that a mended one is no change of settings.
    program = transform and (transform.source if transform.source in PRESETS else _digest(transform.text))
    values |= {"transform": program, "assemble": settings.assemble}
    for name in ("top_k", "min_baskets", "min_length", "max_length"):
        values[name] = getattr(limits, name)
    plain = "group_by timezone level grace share_partitions max_message_bytes max_lines max_name_length"
    for name in plain.split():
        values[name] = getattr(settings, name)
    return {name: str(value) for name, value in values.items()}


def _digest(value: object) -> str:
    return hashlib.sha256(msgspec.json.encode(value)).hexdigest()[:12]


def changed_settings(before: dict[str, str], now: dict[str, str]) -> list[str]:
    """Name the settings that differ. One that the checkpoint does not know counts as unset there."""
    return [name for name, value in now.items() if before.get(name, "None") != value]


def layout_of(settings: dict[str, str]) -> Layout:
    group_by = settings.get("group_by", "None")
    local = LocalClock(parsers.zone(settings.get("timezone", "UTC")))
    return Layout(not settings.get("window", "").isdigit(), None if group_by == "None" else group_by, local)

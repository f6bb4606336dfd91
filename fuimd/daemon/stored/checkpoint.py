"""The checkpoint's format: JSON, with the details as entries of their own."""

from array import array
from typing import Any, NamedTuple

import msgspec

from fuimd.engine.state import Details, PipelineState
from fuimd.model.errors import FuimdError

VERSION = 3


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
    """That of the topic that it was written to. A mirror's differs."""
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

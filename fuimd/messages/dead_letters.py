"""Dead letters as they are read back, and whether one may safely be sent again."""

import hashlib
import heapq
import re
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import groupby
from typing import Any, Self

from fuimd.messages.decoder import MessageDecoder
from fuimd.model.basket import Basket
from fuimd.model.errors import BadMessageError
from fuimd.model.units import NO_TIME

_OF_ONE_BASKET = ("late", "wrong_clock", "too_many_groups")
REASONS = ("not_json", "invalid", "transform", "unknown_schema", "corrupt", "too_large", *_OF_ONE_BASKET)
# How 0.2.0 worded its other refusals of one basket, as against a whole message.
_DETAIL_OF_ONE_BASKET = re.compile(r"basket \d+ of the message: |no `.*, which .* needs$|its basket would ")


@dataclass(slots=True)
class Letter:
    """A refused message, with the place and time that it had in the input."""

    topic: str
    partition: int
    offset: int
    timestamp: int
    key: bytes | None
    value: bytes
    reason: str
    group: str | None
    is_truncated: bool
    baskets: int | None
    """How many baskets the message held. It is None where 0.2.0 may have refused just some of them."""
    refused: int
    details: set[str]

    @classmethod
    def read(cls, record: Any) -> Self | None:
        """Return None for a record that is not a dead letter."""
        headers = {name: (value or b"").decode(errors="replace") for name, value in record.headers}
        try:
            reason, detail = headers["fuimd-reason"], headers["fuimd-detail"]
            group = headers.get("fuimd-group")
            partition, offset, timestamp = (
                int(headers[f"fuimd-source-{name}"]) for name in ("partition", "offset", "timestamp")
            )
            is_sure = group or not (reason in _OF_ONE_BASKET or _DETAIL_OF_ONE_BASKET.match(detail))
            baskets = int(headers.get("fuimd-baskets", 1)) if is_sure or "fuimd-baskets" in headers else None
            return cls(
                headers["fuimd-source-topic"], partition, offset, timestamp, record.key, record.value or b"",
                reason, group, "fuimd-truncated" in headers, baskets, int(headers.get("fuimd-refused", 1)),
                {detail},
            )  # fmt: skip
        except (KeyError, ValueError):
            return None

    def identity(self) -> str:
        """Name the message for a receipt. The letter's own offset is left out, since a mirror changes it."""
        place = f"{self.partition}/{self.offset}/{self.timestamp}/{self.key!r}/".encode()
        return hashlib.blake2b(place + self.value, digest_size=10).hexdigest()

    def join(self, other: "Letter") -> None:
        """Take in another letter for the same message: a mirror's repeat, or 0.2.0's for another basket."""
        self.details |= other.details
        if self.baskets is None:
            self.refused = len(self.details)


def in_input_order(letters: Iterable[Letter]) -> Iterable[Letter]:
    """Keep each partition's order, and advance all together, so that none makes another's baskets late."""
    ordered = sorted(letters, key=lambda each: (each.partition, each.offset))
    partitions = [list(own) for _, own in groupby(ordered, lambda each: each.partition)]
    return heapq.merge(*partitions, key=lambda each: each.timestamp)


@dataclass(frozen=True)
class Judge:
    """Tells which letters must be held back, by the job's settings and its input topic's."""

    decoder: MessageDecoder
    is_time_window: bool
    keeps_timestamps: bool
    max_bytes: int

    def objection(self, letter: Letter) -> str | None:
        if letter.is_truncated:
            return "the letter holds only the start of the message"
        if len(letter.value) > self.max_bytes:
            return "it is past the input's max.message.bytes, or --kafka-option max_request_size"
        if letter.baskets is not None and letter.refused >= letter.baskets:
            return None
        try:
            baskets = self.decoder.read(letter.value, letter.timestamp if self.keeps_timestamps else NO_TIME)
        except BadMessageError:
            return "some of its baskets may have been accepted, and these options cannot read it to tell"
        if letter.baskets is None and letter.refused >= len(baskets or ()):
            return None
        if not self.is_time_window:
            return "its accepted baskets may count twice in a window of the last N baskets"
        if not _are_known_as_retries(baskets or ()):
            return "its accepted baskets would count twice, for lack of an id or a time"
        return None


def _are_known_as_retries(baskets: Iterable[Basket]) -> bool:
    return all(each.identity() and all(line.id for line in each.lines or ()) for each in baskets)

"""What a restart needs besides the baskets. These types are part of the checkpoint's format."""

from collections import defaultdict
from typing import Any, NamedTuple

import msgspec

from fuimd.alerts.open_alert import OpenAlert
from fuimd.messages.assembly import Assembly
from fuimd.model.basket import Basket


class ClockState(msgspec.Struct):
    time: int | None = None
    """Event time: how far the feed has provably come."""
    anchor: int | None = None
    """The same, by baskets alone. A quiet feed's time runs on from here."""
    votes: list[int] = []
    silence: int = 0
    stamps_agree: bool = False
    """Whether the last vote was no later than its record's own timestamp."""


class VotesState(msgspec.Struct):
    voters: list[str] = msgspec.field(default_factory=list, name="seats")
    """The stores that have a say in the time, by when they last sent."""
    odometer: int = 0
    """Time passed, summed from small steps of the stores' clocks, so that no wrong setting shows in it."""
    witnessed: int = 0
    """Time passed by the wall clock, while the input could be read."""
    alone_since: int = 0
    alone_for: int = 0
    """With `alone_since`: the last sender's baskets in a row, and the time of the first."""


class StoreState(msgspec.Struct, omit_defaults=True, gc=False):
    time: int
    """That of its last basket which had a vote."""
    partition: int = 0
    group: str | None = None
    heard: int = 0
    seen: int = 0
    """With `heard`: the odometer, and the witnessed time, at that basket."""
    jumped_to: int = msgspec.field(default=0, name="leap")
    """Where its clock last jumped to."""
    reach: int = 0
    """The time of its last basket that was not far ahead."""
    skew: int = 0
    """How far its clock was last seen to be ahead, or with a minus sign behind."""
    noticed: int = 0
    """The chain's time when that was."""
    behind: int = 0
    """How many baskets in a row were behind."""
    pause: int = 0
    """Its longest usual gap between baskets."""
    probation: int = 0
    """How many more baskets it must send, with no long gap, before its silence is news."""
    since: int = 0
    """The time of its first basket, if that is known."""


class GroupState(msgspec.Struct, omit_defaults=True):
    since: int | None = None
    """The time of the key's earliest basket."""
    late: int = 0
    """Baskets refused as late since its last round."""
    pending: int = 0
    """Baskets since its last round."""
    showing: bool = False
    """Whether its last round held baskets."""
    partitions: dict[int, int] = {}
    """The last position that each partition gave. Empty if the key has no window now."""
    added: int = 0
    first: int = 0
    """A count window's baskets are at the positions from `first` up to `added`."""
    closed: int = 0
    """Its last round's end, where that is ahead of the other keys'."""
    time: int = 0
    """That of its last basket."""


Bookmark = tuple[int, int]
"""A record's timestamp, and a hash of its key and value. A mirror keeps both."""


class PartitionState(msgspec.Struct, kw_only=True, omit_defaults=True):
    position: int
    """The offset up to which its records are handled."""
    bookmarks: list[Bookmark] | None = None
    """Those of the last few such records. None if a release that kept none has handled them."""
    last_store: str | None = None
    has_several_stores: bool = False
    part: int = 0
    """From version 2: how many baskets of the record at `position` are handled too."""
    start: int = 0
    """From versions 1 and 2: the first offset that the windows' baskets came from."""


class SaleState(msgspec.Struct, array_like=True, frozen=True, gc=False):
    """From version 2: the message that stands for a sale, whose hash is `key`."""

    key: int
    revision: int | float | None
    cancelled: bool
    group: str | None
    position: int | None
    """The sale's place in its window, if it has had one."""
    keep: int
    """It is remembered until this position has left the baseline."""
    partition: int


class ClosedState(msgspec.Struct, array_like=True, frozen=True, gc=False):
    """An assembled basket, packed, until the position `keep` has left the window."""

    key: int
    group: str | None
    keep: int
    partition: int
    assembly: bytes


class Source(msgspec.Struct):
    """As much of an input record as its dead letter needs."""

    topic: str
    partition: int
    offset: int
    timestamp: int
    key: bytes | None
    value: bytes


class HeldState(msgspec.Struct):
    """A row in quarantine. Version 1 has no `basket`, and version 2 no `sale`."""

    partition: int
    offset: int
    basket: Basket | None = None
    source: Source | None = None
    part: int = 0
    parts: int = 1
    sale: int | None = None
    flags: int = 0
    has_letter: bool = False
    """Whether another basket of its record has been refused, so that the record has its dead letter."""


class Seed(msgspec.Struct, frozen=True):
    """The windows were filled up to `until` from another source, so the input's earlier sales are in them."""

    until: int = 0
    by_id: bool = False
    """Whether the two have the same ids. If so, a sale that the source lacked can be told, and is taken."""


class Spare(msgspec.Struct, frozen=True):
    """After a change of settings, the changelog reaches back this far until a time on the wall clock."""

    reach: int = 0
    until: int = 0


class PipelineState(msgspec.Struct, kw_only=True):
    """The part that is small, and written whole in each transaction."""

    clock: ClockState = msgspec.field(default_factory=ClockState)
    quorum: VotesState = msgspec.field(default_factory=VotesState)
    clock_flags: int = 0
    """Those of the last row that had a vote, which tell whether event time hangs on --timezone."""
    last_end: int | None = None
    """Every key's rounds are closed up to this time."""
    provisional: bool = True
    """Whether no round has closed yet, so that `last_end` may still move back."""
    kept_from: int = 0
    """Baskets before this are dropped: a time, or a position counted from a count window's end."""
    lost_until: int | None = None
    """Baskets before this time may be missing."""
    gap_until: int = 0
    """The same, for a loss that leaves the baseline fit for use."""
    partitions: dict[int, PartitionState] = {}
    held: list[HeldState] = []
    catalogue: str = ""
    """A digest of the catalogue under which the held baskets were netted."""
    seed: Seed = Seed()
    spare: Spare = Spare()
    serial: int = 0
    """That of the changelog's next row."""
    latest: int = 0
    """The latest time of any of its rows."""
    origins_from: int = 0
    """The offsets of the rows before this serial are those of an earlier input topic."""
    chunk_runs: list[tuple[int, int]] = []
    """The numbers of the changelog's chunks, as runs [first, end)."""
    chunks: tuple[int, int] = (0, 0)
    """From version 2: the count and the sum of those numbers."""
    cuts: list[dict[int, int]] = []
    """From versions 1 and 2, with no changelog: the partitions' positions at a count window's last rounds."""


class KeyState(msgspec.Struct, omit_defaults=True):
    key: str | None
    round: int
    open_alerts: list[OpenAlert] = []


Details = defaultdict[str, dict[str, Any]]
"""The state that grows with the chain, by kind and name. It is written entry by entry, as it changes.

Among changes, None removes an entry. The name of the key None is "".
"""
DETAIL_TYPES: dict[str, Any] = {
    "group": GroupState,
    "key": KeyState,
    "store": StoreState,
    "open": Assembly,
    "closed": list[ClosedState],
    "seeded": int,  # A store's own Seed.until.
    "skipped": list[int],  # From versions 1 and 2: runs of offsets that were refused or were retries.
    "sales": list[SaleState],
}


class Stored(NamedTuple):
    """All that a pipeline is made from. In a snapshot, the details and chunks are those that changed."""

    state: PipelineState
    details: Details
    chunks: dict[int, Any]
    """The changelog, by number. In a snapshot, None deletes one."""


def no_details() -> Details:
    return defaultdict(dict)

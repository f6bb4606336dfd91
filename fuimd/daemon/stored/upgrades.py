"""Reads what earlier releases stored.

fuimd 0.1.0 wrote checkpoints of version 1, with all state in one value and no baskets. fuimd 0.2.0 wrote
chunks of version 1, and kept the revisions and refusals in checkpoints of version 2.
"""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable
from itertools import accumulate, chain
from typing import Any

import msgspec
import numpy as np
from xxhash import xxh3_64_intdigest

from fuimd.daemon.job_topics import Topics
from fuimd.daemon.stored.checkpoint import Checkpoint, CheckpointError, Saved, decode
from fuimd.engine import state
from fuimd.engine.batch import NOWHERE, STORE_UNKNOWN, Lines, Row, column, starts_of
from fuimd.engine.state import Details, SaleState
from fuimd.engine.state.chunk import Chunk, unpacked
from fuimd.kafka import topics
from fuimd.kafka.clients import Clients
from fuimd.kafka.errors import explaining
from fuimd.model.basket import TextColumn
from fuimd.settings import parsers


class _Group(msgspec.Struct):
    key: str | None
    since: int | None = None
    pending: int = 0
    showing: bool = False
    partitions: list[int] = []


class _Partition(msgspec.Struct):
    start: int
    position: int
    skipped: list[int] = []


class _Intake(msgspec.Struct):
    clock: state.ClockState
    next_end: int | None
    lost_until: int | None
    groups: list[_Group]
    partitions: dict[int, _Partition]
    cuts: list[dict[int, int]] = []


class _Checkpoint(msgspec.Struct):
    token: str
    shard: str
    topic_id: str
    settings: dict[str, str]
    intake: _Intake
    keys: list[state.KeyState]


def owns_version_1(clients: Clients, admin: Any, names: Topics, group: str) -> bool:
    """Tell whether checkpoints of version 1, which name no group, may be this job's: it must have run."""
    if names.checkpoint == f"{group}.checkpoints":
        return True
    with explaining(f"read topic {names.input} in group {group}"):
        if any(each.topic == names.input for each in admin.list_group_offsets(group)[group]):
            return True
    # The offsets of a group that has stopped expire, but its rounds still show that it ran.
    output = topics.describe(admin, names.output)
    return bool(output and any(topics.offset_ranges(clients, names.output, output.partitions)[1].values()))


def migrated_checkpoint(data: bytes, place: str) -> Saved:
    old: _Checkpoint = decode(data, _Checkpoint, place)
    try:
        window, every = (parsers.span(old.settings[name]) for name in ("window", "every"))
        baseline = old.settings["baseline"]
        reach = window.size + (0 if baseline.rstrip("ms") == "0" else parsers.span_or_off(baseline).size)
    except (KeyError, ValueError) as error:
        raise CheckpointError(f"{place} is not a fuimd checkpoint: its settings fail on {error}") from None
    intake, details = old.intake, state.no_details()
    last_end = None if intake.next_end is None else intake.next_end - every.size
    details["skipped"] = {f"{number}/0": each.skipped for number, each in intake.partitions.items()}
    details["key"] = {each.key or "": each for each in old.keys}
    details["group"] = {
        each.key or "": state.GroupState(
            each.since, 0, each.pending, each.showing, dict.fromkeys(each.partitions, 0)
        )
        for each in intake.groups
    }
    partitions = intake.partitions.items()
    checkpoint = Checkpoint(
        version=1,
        began_with_version_1=True,
        token=old.token,
        shard=old.shard,
        topic_id=old.topic_id,
        input_partitions=None,
        settings=old.settings,
        pipeline=state.PipelineState(
            clock=intake.clock,
            last_end=last_end,
            provisional=last_end is None,
            kept_from=((last_end or 0) if window.timed else 0) - reach,
            lost_until=intake.lost_until,
            partitions={
                n: state.PartitionState(start=each.start, position=each.position) for n, each in partitions
            },
            cuts=intake.cuts,
        ),
    )
    return Saved(checkpoint, details)


class _Lines(msgspec.Struct):
    lengths: np.ndarray
    items: list[str]
    codes: np.ndarray
    quantities: np.ndarray
    amounts: np.ndarray

    def today(self, sold: "_Lines | None" = None) -> Lines:
        items = TextColumn(self.codes.astype(np.int32), self.items)
        return Lines(
            starts_of(self.lengths), items, self.quantities, self.amounts, sold.today() if sold else None
        )


class OldChunk(msgspec.Struct, kw_only=True):
    keys: list[str | None]
    key_codes: np.ndarray
    positions: np.ndarray
    times: np.ndarray
    identities: np.ndarray
    lines: _Lines
    catalogue: str = ""
    sold: _Lines | None = None
    revisions: np.ndarray | None = None
    """A hash of each basket's revision. The checkpoint says which one stands."""
    names: dict[str, str] = {}
    categories: dict[str, str] = {}

    @classmethod
    def decode(cls, data: bytes) -> "OldChunk":
        return unpacked(data, 1, cls)  # type: ignore[no-any-return]


def migrated_chunks(chunks: dict[int, bytes], details: Details, group_by: str | None) -> dict[int, bytes]:
    """Today's chunks of the baskets that stand, and one more of the sales that have no basket now."""
    sales: dict[int, SaleState] = {each.key: each for each in chain(*details["sales"].values())}
    new, serial, placed = dict[int, bytes](), 0, set[int]()

    def add(rows: list[Row], catalogue: str = "", **words: dict[str, str]) -> None:
        nonlocal serial
        if rows:
            chunk = Chunk.of_rows(rows, np.arange(serial, serial := serial + len(rows)), catalogue)
            new[len(new)] = msgspec.structs.replace(chunk, **words).encode()

    for _, data in sorted(chunks.items()):
        old, rows = OldChunk.decode(data), []
        lines = old.lines.today(old.sold)
        marks = column([0] * len(old.times)) if old.revisions is None else old.revisions
        columns = old.times, old.identities, old.key_codes, old.positions, marks
        for index, (time, identity, code, position, mark) in enumerate(np.stack(columns, 1).tolist()):
            key, known = old.keys[code], sales.get(sale := identity and identity ^ time)
            store, flags = (key, 0) if group_by == "store" else (None, STORE_UNKNOWN)
            row = Row(time, sale, store, key, None, flags, 0, lines, index, position=position)
            if known and mark == _mark(known):
                row.revision, row.keep = known.revision, known.keep
                placed.add(sale)
            rows += [row] if not known or mark == _mark(known) else []
        add(rows, old.catalogue, names=old.names, categories=old.categories)
    add([_without_basket(each, group_by) for each in sales.values() if each.key not in placed])
    return new


def _mark(sale: SaleState) -> int:
    return xxh3_64_intdigest(repr((sale.revision, sale.cancelled)).encode()) >> 2 | 1


def _without_basket(sale: SaleState, group_by: str | None) -> Row:
    row = Row(sale=sale.key, key=sale.group, revision=sale.revision, cancelled=sale.cancelled, offset=NOWHERE)
    row.store = sale.group if group_by == "store" else None
    row.position, row.keep = sale.position, max(sale.keep, 0)
    return row


def refusals(details: Details) -> Callable[[Row], bool]:
    """Tells the rows that were refused or were retries, for a job that kept its baskets only in the input."""
    edges = defaultdict[tuple[int, int], list[int]](list)
    for name, distances in details["skipped"].items():
        partition, _, part, *_ = map(int, f"{name}/0".split("/"))
        edges[partition, part] += accumulate(distances)
    for each in edges.values():
        each.sort()
    return lambda row: bisect_right(edges.get((row.partition, row.part), ()), row.offset) % 2 == 1

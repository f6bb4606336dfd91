"""Reads what fuimd 0.2.0 stored: chunks of version 1, with the revisions and refusals in the checkpoint."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable
from itertools import accumulate, chain

import msgspec
import numpy as np
from xxhash import xxh3_64_intdigest

from fuimd.engine.batch import NOWHERE, STORE_UNKNOWN, Lines, Row, column, starts_of
from fuimd.engine.state import Details, SaleState
from fuimd.engine.state.chunk import Chunk, unpacked
from fuimd.model.basket import TextColumn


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


def migrated(chunks: dict[int, bytes], details: Details, group_by: str | None) -> dict[int, bytes]:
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
        lines, marks = (
            old.lines.today(old.sold),
            column([0] * len(old.times)) if old.revisions is None else old.revisions,
        )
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
    row.store, row.position, row.keep = (
        sale.group if group_by == "store" else None,
        sale.position,
        max(sale.keep, 0),
    )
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

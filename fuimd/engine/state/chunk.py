"""A chunk: rows in columns, as they were accepted. It is the changelog's format."""

import dataclasses
from collections.abc import Sequence
from typing import Any, Self

import msgspec
import numpy as np
import zstandard

from fuimd.engine.batch import NOWHERE, Batch, Lines, Row, column, starts_of, taken_texts
from fuimd.model.basket import TextColumn
from fuimd.model.catalogue import Catalogue

VERSION = 2


class DamagedChunkError(Exception):
    pass


class Revised(msgspec.Struct):
    """The chunk's revisions and cancellations. Each replaces all earlier rows of its sale."""

    rows: np.ndarray
    revisions: list[int | float | None]
    cancelled: np.ndarray
    keeps: np.ndarray


class Chunk(Batch, kw_only=True, omit_defaults=True):
    """Each array has an entry for each row. A row with no place has the position -1."""

    serials: np.ndarray
    """The order in which the rows were accepted."""
    partitions: np.ndarray
    offsets: np.ndarray
    flags: np.ndarray
    revised: Revised | None = None
    holds: list[tuple[str | None, int]] = msgspec.field(default_factory=list)
    """It is needed until each of these keys has dropped all up to this position."""
    latest: int = 0
    """The latest time of any row that had been accepted when it was made."""
    catalogue: str = ""
    """A digest of the catalogue that made the lines. Empty if it changes none."""
    names: dict[str, str] = msgspec.field(default_factory=dict)
    categories: dict[str, str] = msgspec.field(default_factory=dict)
    """With `names`: what the messages have called its items."""

    @classmethod
    def of_rows(cls, rows: Sequence[Row], serials: np.ndarray, catalogue: str) -> Self:
        numbers = [number for number, row in enumerate(rows) if row.revision is not None or row.cancelled]
        own = [rows[number] for number in numbers]
        revised = Revised(
            column(numbers),
            [row.revision for row in own],
            column([row.cancelled for row in own]),
            column([row.keep for row in own]),
        )
        return cls.of(
            rows,
            with_sold=bool(catalogue),
            serials=serials,
            partitions=column([row.partition for row in rows]),
            offsets=column([row.offset for row in rows]),
            flags=column([row.flags for row in rows]),
            revised=revised if numbers else None,
            catalogue=catalogue,
        )

    def rows(self) -> list[Row]:
        rows = list(map(
            Row, self.times.tolist(), self.sales.tolist(), self.stores.decode(), self.keys.decode(),
            [None] * len(self), self.flags.tolist(), (self.lines.sold or self.lines).lengths.tolist(),
            [self.lines] * len(self), range(len(self)), self.partitions.tolist(), self.offsets.tolist(),
        ))  # fmt: skip
        for row, position in zip(rows, self.positions.tolist(), strict=True):
            row.position = None if position == NOWHERE else position
            row.outcome = None if row.size else "empty"
        if own := self.revised:
            fields = zip(own.revisions, map(bool, own.cancelled.tolist()), own.keeps.tolist(), strict=True)
            for number, each in zip(own.rows.tolist(), fields, strict=True):
                rows[number].revision, rows[number].cancelled, rows[number].keep = each
        return rows

    def encode(self) -> bytes:
        """A byte with the version, then MessagePack under Zstandard."""
        packed = msgspec.msgpack.encode(self, enc_hook=_narrowed)
        return bytes([VERSION]) + zstandard.ZstdCompressor(1, write_checksum=True).compress(packed)

    @classmethod
    def decode(cls, data: bytes) -> Self:
        return unpacked(data, VERSION, cls)  # type: ignore[no-any-return]


def unpacked(data: bytes, version: int, kind: Any) -> Any:
    if data[:1] != bytes([version]):
        raise DamagedChunkError(f"it does not have version {version}")
    try:
        return msgspec.msgpack.decode(zstandard.decompress(data[1:]), type=kind, dec_hook=_widened)
    except (zstandard.ZstdError, msgspec.MsgspecError) as error:
        raise DamagedChunkError(str(error)) from None


def repriced(lines: Lines, catalogue: Catalogue, names: dict[str, str], categories: dict[str, str]) -> Lines:
    """The same baskets under another catalogue, which may leave some of them with no line."""
    from fuimd.files.sales import netting  # It brings the file reader, which is slow to load.

    sold, has_prices = lines.sold or lines, catalogue.prices is not None
    catalogue = dataclasses.replace(
        catalogue, names=names | catalogue.names, categories=categories | catalogue.categories
    )
    owners = np.repeat(np.arange(len(sold.starts) - 1, dtype=np.int32), sold.lengths)
    items = TextColumn(sold.items.codes.astype(np.int32), sold.items.values)
    loose = netting.Lines(owners, items, sold.quantities, sold.amounts)
    if not has_prices:  # A basket with a line that has no amount would be refused.
        loose = loose.take(~np.isin(owners, owners[np.isnan(sold.amounts)]))
    table, left = netting.net(loose, catalogue, {})
    lengths = np.zeros(len(sold.starts) - 1, np.int64)
    lengths[left] = np.diff(table.starts)
    items = taken_texts(table.items, slice(None))
    return Lines(
        starts_of(lengths), items, table.quantities, table.amounts, sold if catalogue.changes_lines else None
    )


def _narrowed(array: np.ndarray) -> tuple[str, int, int, bytes]:
    """(type, base, scale, bytes): each value is (base + number) ÷ scale. Scale 0 marks whole numbers."""
    scale = 0
    if array.dtype.kind == "f":
        with np.errstate(invalid="ignore"):
            for scale in (1, 100):
                if ((whole := np.rint(array * scale).astype(np.int32)) / scale == array).all():
                    array = whole
                    break
            else:
                return "<f8", 0, 1, array.astype("<f8", copy=False).tobytes()
    base, top = (int(array.min()), int(array.max())) if len(array) else (0, 0)
    kind = np.min_scalar_type(top - base).newbyteorder("<")
    return kind.str, base, scale, (array.astype(np.int64, copy=False) - base).astype(kind).tobytes()


def _widened(_: type, packed: Any) -> np.ndarray:
    kind, base, scale, data = packed
    numbers = np.frombuffer(data, kind)
    if numbers.dtype.kind == "f":
        return numbers
    whole = numbers.astype(np.int64) + base
    return np.asarray(whole / scale if scale else whole)

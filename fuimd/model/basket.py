"""Baskets after netting: each item stands once, with a quantity above 0."""

from array import array
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import count
from typing import Any, Self

import msgspec
import numpy as np
from numpy.typing import NDArray
from xxhash import xxh3_64_intdigest

from fuimd.model.units import NO_TIME


class Line(msgspec.Struct, array_like=True, frozen=True, gc=False):
    """A line as it was sent, before netting."""

    item: str
    quantity: float
    amount: float | None
    id: str | None = None
    name: str | None = None
    category: str | None = None


class Basket(msgspec.Struct, gc=False):
    """One basket. Its three sequences run in parallel, and are empty if netting left nothing."""

    items: list[str]
    quantities: Sequence[float]
    amounts: Sequence[float]
    id: str | None = None
    time: int = NO_TIME
    store: str | None = None
    group: str | None = None
    """The value of the --group-by field."""
    revision: int | float | None = None
    cancelled: bool = False
    lines: list[Line] | None = None
    """Under --assemble a message is a fragment of a basket. Its lines are here, and not in the sequences."""
    sold: list[Line] | None = None
    """Its lines before the catalogue, where that changes lines."""
    global_id: bool = False
    """Whether the id is unique across stores, so that it tells the sale even in a message without a store."""
    is_local_time: bool = False
    """Whether its message's time named no zone, and so was read in --timezone."""

    def sale(self) -> int:
        """A 63-bit hash of the store and id, which all revisions share. It is the same in every process."""
        store = "" if self.global_id else self.store or ""
        return xxh3_64_intdigest(f"{store}\0{self.id}".encode(errors="surrogatepass")) >> 1

    def identity(self) -> int:
        """A hash that a retry shares with its original; 0 where a retry cannot be told."""
        if self.id is None or self.time == NO_TIME:
            return 0
        return self.sale() ^ self.time


@dataclass(frozen=True)
class TextColumn:
    """A column of text, as indexes into its distinct values. A code of -1 is a missing value."""

    codes: NDArray[np.int32]
    values: list[str]

    @classmethod
    def of(cls, texts: Sequence[str | None]) -> Self:
        code_of = defaultdict[Any, int](count().__next__, {None: -1})
        return cls(np.fromiter(map(code_of.__getitem__, texts), np.int32, len(texts)), [*code_of][1:])

    def decode(self) -> list[str | None]:
        values = self.values
        return [values[code] if code >= 0 else None for code in self.codes.tolist()]


@dataclass
class BasketTable:
    """Many baskets in columns. Basket b owns the lines from starts[b] up to starts[b + 1].

    No basket is empty. `items`, `quantities` and `amounts` have a row per line; `times`, `ids`,
    `stores` and `groups` have a row per basket, and are None where the source lacks them.
    """

    starts: NDArray[np.int64]
    items: TextColumn
    quantities: NDArray[np.float64]
    amounts: NDArray[np.float64]
    times: NDArray[np.int64] | None = None
    ids: TextColumn | None = None
    stores: TextColumn | None = None
    groups: TextColumn | None = None
    names: dict[str, str] = field(default_factory=dict)
    """Items' readable names, where the source gives them."""
    left_out: Counter[str] = field(default_factory=Counter)
    """How many of the source's lines were left out, by reason."""
    notes: list[str] = field(default_factory=list)
    """What the reader decided, such as the column mapping, in sentences for the user."""
    worth_left_out: dict[str, float] = field(default_factory=dict)
    """Roughly what those lines are worth, by reason, where that is known."""
    in_units: bool = False
    """Whether the source has no prices, so that each amount is a quantity."""
    days: tuple[str, str] | None = None
    """The first and last date, as the source has them, in ISO form."""
    ids_are_rows: bool = False
    """Whether the ids only number the source's rows, and so mean nothing in another file."""
    withdrawn: set[str] = field(default_factory=set)
    """The ids of baskets that the source has as cancelled, which an older file may hold as sold."""

    @classmethod
    def from_baskets(cls, baskets: list[Basket]) -> Self:
        """Put the baskets' lines and times into columns."""
        quantities, amounts, starts = array("d"), array("d"), [0]
        items: list[str] = []
        for basket in baskets:
            items += basket.items
            quantities.extend(basket.quantities)
            amounts.extend(basket.amounts)
            starts.append(len(items))
        return cls(
            starts=np.array(starts, np.int64),
            items=TextColumn.of(items),
            quantities=np.array(quantities),
            amounts=np.array(amounts),
            times=np.array([basket.time for basket in baskets], np.int64),
        )

    def __len__(self) -> int:
        return len(self.starts) - 1

    def lines_by_item(self) -> Counter[str]:
        counts = np.bincount(self.items.codes, minlength=len(self.items.values))
        return Counter(dict(zip(self.items.values, counts.tolist(), strict=True)))

    def money(self) -> tuple[float, float]:
        """The sums of the positive amounts, and of the negative ones."""
        return float(np.maximum(self.amounts, 0).sum()), float(np.minimum(self.amounts, 0).sum())

    def __iter__(self) -> Iterator[Basket]:
        starts = self.starts.tolist()
        times = [NO_TIME] * len(self) if self.times is None else self.times.tolist()
        ids, stores, groups = (
            [None] * len(self) if column is None else column.decode()
            for column in (self.ids, self.stores, self.groups)
        )
        for index in range(len(self)):
            lines = slice(starts[index], starts[index + 1])
            yield Basket(
                [self.items.values[code] for code in self.items.codes[lines].tolist()],
                self.quantities[lines].tolist(),
                self.amounts[lines].tolist(),
                ids[index],
                times[index],
                stores[index],
                groups[index],
            )

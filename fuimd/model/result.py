"""What a search finds, and what the daemon publishes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple, Self, overload

import numpy as np
from numpy.typing import NDArray

from fuimd.model.notebook import ShownAsTable

IncompleteReason = Literal["result_cap", "time_budget", "memory_limit"]

_ADVICE: dict[IncompleteReason, str] = {
    "result_cap": "it passed --max-results, so only the best are kept",
    "time_budget": "it passed --time-budget, so these are the best found so far",
    "memory_limit": "a very long basket filled its memory, so these are the best found so far",
}


class FuzzyItem(NamedTuple):
    """An item with a region, such as milk.Low."""

    item: str
    region: str
    name: str | None = None
    """The item's readable name, where one is known."""

    def __str__(self) -> str:
        return f"{self.name or self.item}.{self.region}"


class Itemset(NamedTuple):
    """A bundle, with its fuzzy utility and the number of baskets that it occurs in."""

    items: tuple[FuzzyItem, ...]
    utility: float
    baskets: int

    def __str__(self) -> str:
        return bundle_text(self.items)


class Till(NamedTuple):
    """What the till would say of a bundle's joint baskets. Its tuples are in the order of the items."""

    joint_utility: float
    """The sum of the items' amounts in those baskets."""
    usual_quantities: tuple[float, ...]
    """The commonest quantities in those baskets. In a tie, they are the least."""
    commonest_baskets: int
    """How many of those baskets hold just these quantities."""
    item_baskets: tuple[int, ...]
    """Each item's own baskets, with or without the others."""


class _RankedBundle(NamedTuple):
    items: tuple[FuzzyItem, ...]
    utility: float
    baskets: int
    lift: float
    """`joint_baskets` ÷ `expected_baskets`."""
    joint_baskets: int
    """The baskets that hold all the items, in any quantities."""
    expected_baskets: float
    """How many would by chance, given the sizes of the baskets."""
    quantities: tuple[str | None, ...]
    """What each item's region stands for, such as "about 3". None where the item is only bought singly."""


class Bundle(_RankedBundle):
    """Items that are bought together, in the regions in which they have the most fuzzy utility.

    Programs unpack this tuple, so it cannot grow. As in `os.stat_result`, later fields are only attributes.
    They are None where nothing was counted, as in a round that version 0.2.0 stored.
    """

    till: Till | None = None

    @property
    def joint_utility(self) -> float | None:
        return self.till.joint_utility if self.till else None

    @property
    def usual_quantities(self) -> tuple[float, ...] | None:
        return self.till.usual_quantities if self.till else None

    @property
    def item_baskets(self) -> tuple[int, ...] | None:
        return self.till.item_baskets if self.till else None

    def with_till(self, till: Till | None) -> Self:
        bundle = type(self)(*self)
        bundle.till = till
        return bundle

    def __str__(self) -> str:
        return bundle_text(self.items)


class Goods(NamedTuple):
    """An item in any quantity, with the baskets that hold it. Where it has no name, its id serves."""

    item: str
    name: str
    baskets: int

    def __str__(self) -> str:
        return self.item if self.name == self.item else f"{self.name} ({self.item})"


class Partner(NamedTuple):
    """An item that shares baskets with the one that was asked about."""

    item: str
    name: str
    joint_baskets: int
    attach_rate: float
    """The share of the asked item's baskets that hold this one too, from 0 to 1."""
    lift: float
    """How many times as often as by chance it is in those baskets."""
    joint_utility: float
    """The sum of both items' amounts in the baskets that hold both."""
    sure: bool
    """Whether chance is ruled out."""


def bundle_text(items: Sequence[FuzzyItem]) -> str:
    return "{" + ", ".join(map(str, items)) + "}"


@dataclass(frozen=True, eq=False, repr=False)
class Itemsets(Sequence[Itemset], ShownAsTable):
    """Itemsets in columns, since a million tuples would take a gigabyte.

    Itemset i is made of labels[code] for each code in codes[starts[i]:starts[i + 1]].
    """

    labels: list[FuzzyItem]
    codes: NDArray[np.int32]
    starts: NDArray[np.int64]
    utilities: NDArray[np.float64]
    baskets: NDArray[np.int64]

    @classmethod
    def of(cls, itemsets: Sequence[Itemset | Bundle]) -> Self:
        labels = sorted({item for each in itemsets for item in each.items})
        code_of = {label: code for code, label in enumerate(labels)}
        return cls(
            labels,
            np.array([code_of[item] for each in itemsets for item in each.items], np.int32),
            np.cumsum([0, *(len(each.items) for each in itemsets)], dtype=np.int64),
            np.array([each.utility for each in itemsets], np.float64),
            np.array([each.baskets for each in itemsets], np.int64),
        )

    def __len__(self) -> int:
        return len(self.utilities)

    @overload
    def __getitem__(self, index: int) -> Itemset: ...
    @overload
    def __getitem__(self, index: slice) -> list[Itemset]: ...
    def __getitem__(self, index: int | slice) -> Itemset | list[Itemset]:
        row = range(len(self))[index]
        if isinstance(row, range):
            return [self[each] for each in row]
        codes = self.codes[self.starts[row] : self.starts[row + 1]].tolist()
        items = tuple(self.labels[code] for code in codes)
        return Itemset(items, float(self.utilities[row]), int(self.baskets[row]))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sequence) and list(self) == list(other)

    def __repr__(self) -> str:
        return f"<{len(self)} itemsets>"

    def relabelled(self, order: list[int]) -> Self:
        """The same itemsets, with the labels, and so each one's members, in another order."""
        codes = sorted_within(np.argsort(order)[self.codes], np.diff(self.starts))
        return replace(self, labels=[self.labels[code] for code in order], codes=codes.view(np.int32))

    def rows(self) -> Iterator[tuple[list[int], float, int]]:
        """Yield each itemset's codes, utility and baskets, without building its tuple."""
        for first in range(0, len(self), 4096):
            chunk = slice(first, first + 4096)
            starts = self.starts[first : first + 4097]
            codes = self.codes[starts[0] : starts[-1]].tolist()
            edges = (starts - starts[0]).tolist()
            members = map(codes.__getitem__, map(slice, edges, edges[1:]))
            yield from zip(members, self.utilities[chunk].tolist(), self.baskets[chunk].tolist(), strict=True)


def sorted_within(numbers: NDArray[np.integer[Any]], lengths: NDArray[np.integer[Any]]) -> NDArray[np.uint32]:
    """Sort each of the runs, of these lengths, that `numbers` is made of."""
    keys = np.repeat(np.arange(len(lengths), dtype=np.int64) << 32, lengths)
    keys |= numbers
    keys.sort()
    return keys.astype(np.uint32)


class Effort(NamedTuple):
    """What a search cost. Nodes vary with threads' timing when a threshold rises."""

    seconds: float = 0.0
    nodes_visited: int = 0
    """Itemsets whose exact utility was computed."""
    nodes_pruned: int = 0
    """Itemsets whose extensions a bound ruled out."""


@dataclass(frozen=True, kw_only=True)
class Result(ShownAsTable):
    """One search: its itemsets by falling utility, and the limits that it ran under."""

    itemsets: Itemsets
    baskets: int
    total_utility: float
    min_utility: float
    """The threshold that took effect: top-k and the result cap raise it."""
    min_baskets: int
    min_length: int
    max_length: int | None
    top_k: int | None
    incomplete_reason: IncompleteReason | None
    effort: Effort
    in_units: bool = False
    """Whether the sales had no prices, so that each unit counts 1."""
    together: tuple[Bundle, ...] = ()
    """The bundles with the most fuzzy utility among those whose items meet far more often than chance."""
    min_lift: float | None = None
    """None if that list is turned off."""
    together_complete: bool = True
    together_notes: tuple[str, ...] = ()
    partners_of: Goods | None = None
    """The item that was asked about, if one was."""
    partners: tuple[Partner, ...] = ()
    """All that share enough baskets with it, best first."""
    _losses: float = field(default=0.0, repr=False, compare=False)
    """The size of the negative amounts, which `total_utility` leaves out."""
    _runners_up: tuple[Bundle, ...] = field(default=(), repr=False, compare=False)
    """More that are bought together, for the page."""
    _was_short: bool = field(default=False, repr=False, compare=False)
    """Whether it was searched by partitions, for the metrics."""

    @property
    def complete(self) -> bool:
        return self.incomplete_reason is None


def advice(reason: IncompleteReason) -> str:
    """Why a search is incomplete, and which options would help."""
    return f"{_ADVICE[reason]}. Raise --min-baskets or --min-utility, or lower --max-length"


class WindowBounds(NamedTuple):
    """In epoch milliseconds. For a count window, its earliest and latest basket, if they have times."""

    start: int | None
    end: int | None
    full: bool


@dataclass(frozen=True, kw_only=True)
class Round(Result):
    """One search over one window. Rounds are numbered from 1 for each key."""

    round: int
    key: str | None
    window: WindowBounds
    alerting: Literal["on", "warming_up", "off"]
    late: int = 0
    """How many of the key's baskets were refused as late since its round before."""

"""Makes one table of several files, each of which was read by itself, with its ids.

Exports overlap at their ends, but receipt numbers also restart. To tell the two apart, baskets are numbered
through the files, end to end. `Matches` looks at one id at a time, so a cluster can share the ids out, and
only `Verdict` needs to hear of them all.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from xxhash import xxh3_64_intdigest

from fuimd.files.grid import Caution
from fuimd.files.left_out.reasons import CANCELLED
from fuimd.files.row_groups import Integers, Mask, Times, run_starts
from fuimd.files.sales.netting import Lines, net, take_texts, time_order
from fuimd.model.basket import Basket, BasketTable, TextColumn
from fuimd.model.catalogue import Catalogue
from fuimd.model.errors import InputError
from fuimd.model.text import counted
from fuimd.model.units import MINUTE, NO_TIME

_QUARTER_HOUR = 15 * MINUTE

Hashes = NDArray[np.uint64]
Numbers = NDArray[np.int64]
FilePair = tuple[int, int]
_MOST_NOTES = 20
REPEATED = "in another file too"


class Heads(NamedTuple):
    """What files are compared by. There is a row for each basket that has an id, in rising order."""

    basket: Numbers
    id: Hashes
    store: Hashes
    time: Times
    content: Hashes

    @classmethod
    def of(cls, table: BasketTable, first: int) -> Self:
        """`first` is the number of the table's first basket."""
        if table.ids is None or table.ids_are_rows or not len(table):
            numbers, none = np.zeros(0, np.int64), hashes([])
            return cls(numbers, none, none, numbers, none)
        lines = _mixed(hashes(table.items.values)[table.items.codes] ^ table.quantities.view(np.uint64))
        ids, stores = (
            hashes([*each.values, ""])[each.codes] if each else hashes([""]).repeat(len(table))
            for each in (table.ids, table.stores)
        )
        times = np.full(len(table), NO_TIME) if table.times is None else table.times
        contents = np.add.reduceat(lines, table.starts[:-1])
        return cls(first + np.arange(len(table)), ids, stores, times, contents).where(table.ids.codes >= 0)

    @classmethod
    def joined(cls, some: Iterable[Self]) -> Self:
        return cls._make(map(np.concatenate, zip(*some, strict=True)))

    def where(self, rows: Mask | NDArray[np.intp]) -> Self:
        return type(self)._make(column[rows] for column in self)


class Evidence(NamedTuple):
    """For each pair of files, how many baskets match, and how many of those have the same lines."""

    matches: Counter[FilePair]
    alike: Counter[FilePair]
    seams: list[tuple[int, FilePair, bool]]
    """Each basket that opens its file and matches the one before it, and whether it has a time of day."""


class Matches:
    """Each basket that agrees with one of an earlier file in id, store and time."""

    def __init__(self, heads: Heads, starts: Numbers) -> None:
        """`starts` has the number of each file's first basket."""
        files = np.searchsorted(starts, heads.basket, side="right") - 1
        _, firsts, ids = np.unique(heads.id, return_index=True, return_inverse=True)
        comes_again = files[firsts][ids] < files
        shared = np.flatnonzero(np.isin(ids, ids[comes_again]))
        # One export may give seconds, and a spreadsheet's copy of it only minutes.
        minutes = (heads.time[shared] // MINUTE).view(np.uint64)
        keys = _mixed(_mixed(_mixed(heads.id[shared]) ^ heads.store[shared]) ^ minutes)
        earlier, later = (shared[each] for each in _paired(keys, files[shared]))
        self._unmatched = int(comes_again.sum()) - len(later)
        self._earlier, self._later = heads.basket[earlier], heads.basket[later]
        self._alike = heads.content[earlier] == heads.content[later]
        self._has_clock = (heads.time[later] != NO_TIME) & (heads.time[later] % _QUARTER_HOUR != 0)
        pairs, self._pair_of = np.unique(files[earlier] * len(starts) + files[later], return_inverse=True)
        self._pairs: list[FilePair] = [divmod(each, len(starts)) for each in pairs.tolist()]

    def evidence(self) -> Evidence:
        matches, alike = Counter[FilePair](), Counter[FilePair]()
        for counter, pairs in ((matches, self._pair_of), (alike, self._pair_of[self._alike])):
            counter.update(dict(zip(self._pairs, np.bincount(pairs).tolist(), strict=False)))
        seams = [
            (int(self._later[row]), self._pairs[self._pair_of[row]], bool(self._has_clock[row]))
            for row in np.flatnonzero(self._later == self._earlier + 1)
        ]
        return Evidence(matches, alike, seams)

    def repeated(self, verdict: "Verdict") -> Numbers:
        """Return the baskets that a later file holds too, since that file has the last word."""
        return self._earlier[self._is_repeat(verdict) & ~np.isin(self._later, list(verdict.leaders))]

    def reused(self, verdict: "Verdict") -> int:
        """Count the baskets that share their id with a different one in an earlier file."""
        others = ~self._is_repeat(verdict) & ~np.isin(self._later, list(verdict.leaders))
        return self._unmatched + int(others.sum())

    def _is_repeat(self, verdict: "Verdict") -> Mask:
        overlaps = np.array([each in verdict.overlapping for each in self._pairs], np.bool_)
        return np.asarray(overlaps[self._pair_of] | self._has_clock)


class Verdict(NamedTuple):
    """Which pairs of files overlap, and which baskets were cut in two."""

    overlapping: set[FilePair]
    leaders: dict[int, int]
    """Where a file was cut within an order, the basket that the next file's first one continues."""

    @classmethod
    def of(cls, evidence: Iterable[Evidence], sizes: list[int], ends: Sequence[Sequence[Basket]]) -> Self:
        """`sizes` has each file's number of baskets, and `ends` its first and last one."""
        total = Evidence(Counter(), Counter(), [])
        for each in evidence:
            total.matches.update(each.matches)
            total.alike.update(each.alike)
            total.seams.extend(each.seams)
        leaders: dict[int, int] = {}
        for later, (before, after), has_clock in sorted(total.seams):
            # The one id that two files share ends the first and starts the second, among other baskets.
            goes_on = total.matches[before, after] == 1 and sizes[before] > 1
            if (has_clock or goes_on) and set(ends[before][-1].items).isdisjoint(ends[after][0].items):
                leaders[later] = leaders.get(later - 1, later - 1)
        # Where numbers restart, a few baskets agree by chance. In an overlap, a few were edited.
        return cls({pair for pair, count in total.matches.items() if 2 * total.alike[pair] >= count}, leaders)


def _paired(keys: Hashes, files: NDArray[np.intp]) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Give each row the first row of an earlier file that has its key, and has not been given yet."""
    order = np.argsort(keys, kind="stable")
    opens, files = run_starts(keys[order]), files[order]
    runs = np.cumsum(opens)
    # Unless a file has the key twice, that is the row before it.
    is_crowded = np.isin(runs, runs[~opens & ~run_starts(files)])
    later = np.flatnonzero(~opens & ~is_crowded)
    found: list[tuple[int, int]] = []
    waiting: dict[int, list[int]] = defaultdict(list)
    for row in np.flatnonzero(is_crowded).tolist():
        before = waiting[runs[row]]
        if before and files[before[0]] < files[row]:
            found.append((before.pop(0), row))
        before.append(row)
    more = np.array(found, np.intp).reshape(-1, 2)
    return order[np.append(later - 1, more[:, 0])], order[np.append(later, more[:, 1])]


def hashes(texts: Collection[str]) -> Hashes:
    """Hash each text, to the same number in every process."""
    each = (xxh3_64_intdigest(text.encode(errors="surrogatepass")) for text in texts)
    return np.fromiter(each, np.uint64, len(texts))


def _mixed(values: Hashes) -> Hashes:
    """SplitMix64's last step, after which sums and differences of the values tell nothing."""
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        values = (values ^ values >> np.uint64(shift)) * np.uint64(factor)
    return values ^ values >> np.uint64(31)


@dataclass
class FileMetadata:
    """What several files say besides their baskets. It is small, and adds up from file to file."""

    sizes: list[int] = field(default_factory=list)
    """Each file's number of baskets."""
    notes: dict[str, list[str]] = field(default_factory=dict)
    names: dict[str, str] = field(default_factory=dict)
    withdrawn: set[str] = field(default_factory=set)
    _ends: list[BasketTable] = field(default_factory=list)
    """Each file's first and last basket."""
    _kinds: dict[bool, str] = field(default_factory=dict)
    _named: set[tuple[str, str]] = field(default_factory=set)
    _days: list[str] = field(default_factory=list)
    _left_out: Counter[str] = field(default_factory=Counter)
    _worth: dict[str, float] = field(default_factory=dict)

    @classmethod
    def of(cls, tables: Mapping[str, BasketTable]) -> Self:
        metadata = cls()
        for name, table in tables.items():
            kinds = {table.in_units: name} if len(table) else {}
            own = cls([len(table)], {name: table.notes}, table.names, table.withdrawn, [_ends(table)], kinds)
            own._named, own._days = set(table.names.items()), list(table.days or ())
            own.leave_out(table.left_out, table.worth_left_out)
            metadata.add(own)
        return metadata

    def add(self, later: Self) -> None:
        self.sizes += later.sizes
        self.notes |= later.notes
        self.names |= later.names
        self.withdrawn |= later.withdrawn
        self._ends += later._ends
        self._kinds |= later._kinds
        self._named |= later._named
        self._days += later._days
        self.leave_out(later._left_out, later._worth)

    def leave_out(self, lines: Counter[str], worths: Mapping[str, float]) -> None:
        self._left_out += lines
        for reason, worth in worths.items():
            self._worth[reason] = self._worth.get(reason, 0) + worth

    def check_units(self) -> None:
        if len(kinds := self._kinds) > 1:
            raise InputError(
                f"{kinds[False]} has prices and {kinds[True]} has none; read them apart, or give --prices"
            )

    def starts(self) -> Numbers:
        """Return the number of each file's first basket."""
        return np.cumsum([0, *self.sizes[:-1]], dtype=np.int64)

    def ids_for_names(self) -> dict[str, str]:
        """Map names to ids, for an item that goes by its name in one file and has an id in another."""
        ids = defaultdict(list)
        for item, name in self._named:
            ids[name].append(item)
        return {name: items[0] for name, items in ids.items() if len(items) == 1}

    def ends(self, id_of: Mapping[str, str]) -> list[list[Basket]]:
        return [list(each) for each in with_ids_for_names(self._ends, id_of)]

    def describe(self, table: BasketTable) -> None:
        """Put the metadata on the table of all the files."""
        table.in_units = True in self._kinds
        table.days = (min(self._days), max(self._days)) if self._days else None
        table.names, table.left_out, table.worth_left_out = self.names, self._left_out, self._worth

    def notes_for(self, repeated: int, reused: int) -> list[str]:
        """Return the notes of the whole, given how many baskets were repeated, and how many reused an id."""
        twice = f"; {counted(repeated, 'basket')} stood in several, counted once" * bool(repeated)
        again = f"Ids come again in other files, for different baskets ({reused:,}). All of those count."
        return [
            *self._notes_once(),
            f"Read {len(self.sizes):,} files as one{twice}.",
            *[again] * bool(reused),
        ]

    def _notes_once(self) -> list[str]:
        """Return each note once, under its file's name unless all the files have it."""
        files = defaultdict(list)
        for name, own in self.notes.items():
            for note in dict.fromkeys(own):
                files[note].append(name)
        notes = [
            note
            if len(names) == len(self.notes)
            else (Caution if isinstance(note, Caution) else str)(
                f"{names[0]}{f' and {len(names) - 1:,} more' * (len(names) > 1)}: {note}"
            )
            for note, names in files.items()
            # An exclusion has done its work if any one file has the item.
            if len(names) == len(self.notes) or not note.startswith("--")
        ]
        notes.sort(key=lambda note: not isinstance(note, Caution))
        more = [f"There are {len(notes) - _MOST_NOTES:,} more notes; read a file alone to see its own."]
        return notes if len(notes) <= _MOST_NOTES + 1 else notes[:_MOST_NOTES] + more


def _ends(table: BasketTable) -> BasketTable:
    baskets = []
    for row in (0, len(table) - 1) if len(table) else ():
        lines = slice(table.starts[row], table.starts[row + 1])
        items = [table.items.values[code] for code in table.items.codes[lines].tolist()]
        baskets.append(Basket(items, table.quantities[lines].tolist(), table.amounts[lines].tolist()))
    ends = BasketTable.from_baskets(baskets)
    ends.names = {item: table.names[item] for item in ends.items.values if item in table.names}
    return ends


class Changes(NamedTuple):
    """What each file must change for the sake of the others. Baskets go by their numbers in all the files."""

    repeated: Numbers
    withdrawn: set[str]
    """The ids of orders that another file has as cancelled."""
    tails: dict[int, tuple[int, Basket]]
    """Each basket that only continues another, with that one's number and its own lines."""


def combine(tables: Mapping[str, BasketTable], *, in_time_order: bool = False) -> BasketTable:
    """Join the files' tables, which stand under their names, oldest first. An order counts only once."""
    metadata = FileMetadata.of(tables)
    metadata.check_units()
    id_of, starts = metadata.ids_for_names(), metadata.starts()
    parts, ends = with_ids_for_names(tables.values(), id_of), metadata.ends(id_of)
    matches = Matches(heads_of(parts, 0), starts)
    verdict = Verdict.of([matches.evidence()], metadata.sizes, ends)
    repeated, reused = matches.repeated(verdict), matches.reused(verdict)
    changes = Changes(repeated, set() if reused else metadata.withdrawn, tails_of(verdict, starts, ends))
    table = settled(parts, 0, changes, in_time_order=in_time_order)
    metadata.leave_out(table.left_out, table.worth_left_out)
    metadata.describe(table)
    table.notes = metadata.notes_for(len(repeated), reused)
    return table


def with_ids_for_names(parts: Iterable[BasketTable], id_of: Mapping[str, str]) -> list[BasketTable]:
    renamed = []
    for part in parts:
        items = [item if item in part.names else id_of.get(item, item) for item in part.items.values]
        renamed.append(replace(part, items=TextColumn(part.items.codes, items)))
    return renamed


def heads_of(parts: list[BasketTable], first: int) -> Heads:
    return Heads.joined(map(Heads.of, parts, np.cumsum([first, *map(len, parts)]).tolist()))


def tails_of(verdict: Verdict, starts: Numbers, ends: list[list[Basket]]) -> dict[int, tuple[int, Basket]]:
    return {
        later: (leader, ends[int(np.searchsorted(starts, later, side="right")) - 1][0])
        for later, leader in verdict.leaders.items()
    }


def settled(parts: list[BasketTable], first: int, changes: Changes, *, in_time_order: bool) -> BasketTable:
    """Apply the changes to neighbouring files, which start at basket `first`, and make one table of them."""
    numbers = first + np.arange(sum(map(len, parts)))
    repeated = np.isin(numbers, changes.repeated)
    withdrawn = ~repeated & np.concatenate([_has_id(part, changes.withdrawn) for part in parts])
    tails = [
        (leader - first, basket)
        for later, (leader, basket) in changes.tails.items()
        if 0 <= leader - first < len(numbers)
        and not withdrawn[leader - first]
        and later not in changes.repeated
    ]
    whole = _end_to_end([*parts, replace(BasketTable.from_baskets([each for _, each in tails]), times=None)])
    leaders = np.append(numbers - first, np.array([leader for leader, _ in tails], np.int64))
    stays = np.append(
        ~repeated & ~withdrawn & ~np.isin(numbers, list(changes.tails)), np.ones(len(tails), bool)
    )

    order: Integers = (
        time_order(whole.times) if in_time_order and whole.times is not None else np.arange(len(whole))
    )
    sizes = np.diff(whole.starts)
    ranks = np.repeat(np.argsort(order).astype(np.int32)[leaders], sizes)
    lines = Lines(ranks, whole.items, whole.quantities, whole.amounts)
    table, kept_ranks = net(lines if stays.all() else lines.take(np.repeat(stays, sizes)), Catalogue(), {})
    kept = order[kept_ranks]
    table.times = None if whole.times is None else whole.times[kept]
    columns = whole.ids, whole.stores, whole.groups
    table.ids, table.stores, table.groups = (each and take_texts(each, kept) for each in columns)
    sizes = sizes[: len(numbers)]
    cancelled = np.flatnonzero(np.repeat(withdrawn, sizes))
    table.left_out += Counter({REPEATED: int(sizes[repeated].sum()), CANCELLED: len(cancelled)})
    table.worth_left_out[CANCELLED] = float(whole.amounts[cancelled].sum())
    return table


def _has_id(table: BasketTable, ids: set[str]) -> np.ndarray:
    if table.ids is None or table.ids_are_rows or not ids:
        return np.zeros(len(table), np.bool_)
    return np.array([*(value in ids for value in table.ids.values), False])[table.ids.codes]


def _end_to_end(parts: list[BasketTable]) -> BasketTable:
    sizes = list(map(len, parts))
    table = BasketTable(
        np.concatenate([[0], *(np.diff(part.starts) for part in parts)]).cumsum(),
        _texts([part.items for part in parts], sizes),
        np.concatenate([part.quantities for part in parts]),
        np.concatenate([part.amounts for part in parts]),
    )
    if any(part.times is not None for part in parts):
        table.times = np.concatenate(
            [np.full(len(part), NO_TIME) if part.times is None else part.times for part in parts]
        )
    for name in ("ids", "stores", "groups"):
        columns = [getattr(part, name) for part in parts]
        setattr(table, name, _texts(columns, sizes) if any(columns) else None)
    return table


def _texts(columns: Sequence[TextColumn | None], sizes: list[int]) -> TextColumn:
    code_of: dict[str, int] = {}
    codes = []
    for column, size in zip(columns, sizes, strict=True):
        column = column or TextColumn(np.full(size, -1, np.int32), [])
        numbers = [code_of.setdefault(value, len(code_of)) for value in column.values]
        codes.append(np.array([*numbers, -1], np.int32)[column.codes])
    return TextColumn(np.concatenate(codes), list(code_of))

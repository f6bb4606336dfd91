"""What several files say besides their baskets. It is small, and adds up from file to file."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Self

import msgspec
import numpy as np

from fuimd.files.grid import Caution
from fuimd.files.overlap import Numbers
from fuimd.model.basket import Basket, BasketTable
from fuimd.model.errors import InputError
from fuimd.model.text import counted

_MOST_NOTES = 20


@dataclass
class FileMetadata:
    sizes: list[int] = field(default_factory=list)
    """Each file's number of baskets."""
    notes: dict[str, list[str]] = field(default_factory=dict)
    names: dict[str, str] = field(default_factory=dict)
    withdrawn: set[str] = field(default_factory=set)
    _ends: list[list[Basket]] = field(default_factory=list)
    _unnamed_in_ends: list[set[str]] = field(default_factory=list)
    _kinds: dict[bool, str] = field(default_factory=dict)
    _named: set[tuple[str, str]] = field(default_factory=set)
    _days: list[str] = field(default_factory=list)
    _left_out: Counter[str] = field(default_factory=Counter)
    _worth: dict[str, float] = field(default_factory=dict)

    @classmethod
    def of(cls, tables: Mapping[str, BasketTable]) -> Self:
        metadata = cls()
        for name, table in tables.items():
            ends = [_basket(table, 0), _basket(table, len(table) - 1)] if len(table) else []
            metadata.add(
                cls(
                    [len(table)],
                    {name: table.notes},
                    table.names,
                    table.withdrawn,
                    [ends],
                    [{item for each in ends for item in each.items if item not in table.names}],
                    {table.in_units: name} if len(table) else {},
                    set(table.names.items()),
                    list(table.days or ()),
                    table.left_out,
                    table.worth_left_out,
                )
            )
        return metadata

    def add(self, later: Self) -> None:
        self.sizes += later.sizes
        self.notes |= later.notes
        self.names |= later.names
        self.withdrawn |= later.withdrawn
        self._ends += later._ends
        self._unnamed_in_ends += later._unnamed_in_ends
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
        """The number of each file's first basket."""
        return np.cumsum([0, *self.sizes[:-1]], dtype=np.int64)

    def ids_for_names(self) -> dict[str, str]:
        """An item without an id in one file goes by its name there, and may have an id in the next."""
        ids = defaultdict(list)
        for item, name in self._named:
            ids[name].append(item)
        return {name: items[0] for name, items in ids.items() if len(items) == 1}

    def ends(self, id_of: Mapping[str, str]) -> list[list[Basket]]:
        """Each file's first and last basket."""
        return [
            [
                msgspec.structs.replace(
                    each, items=[id_of.get(item, item) if item in unnamed else item for item in each.items]
                )
                for each in ends
            ]
            for ends, unnamed in zip(self._ends, self._unnamed_in_ends, strict=True)
        ]

    def describe(self, table: BasketTable) -> None:
        """Put them on the table of all the files."""
        table.in_units = True in self._kinds
        table.days = (min(self._days), max(self._days)) if self._days else None
        table.names, table.left_out, table.worth_left_out = self.names, self._left_out, self._worth

    def told(self, repeated: int, reused: int) -> list[str]:
        twice = f"; {counted(repeated, 'basket')} stood in several, counted once" * bool(repeated)
        again = f"Ids come again in other files, for different baskets ({reused:,}). All of those count."
        return [
            *self._notes_once(),
            f"Read {len(self.sizes):,} files as one{twice}.",
            *[again] * bool(reused),
        ]

    def _notes_once(self) -> list[str]:
        """Each note once, under its file's name unless all the files have it."""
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


def _basket(table: BasketTable, row: int) -> Basket:
    lines = slice(table.starts[row], table.starts[row + 1])
    items = [table.items.values[code] for code in table.items.codes[lines].tolist()]
    return Basket(items, table.quantities[lines].tolist(), table.amounts[lines].tolist())

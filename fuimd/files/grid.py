"""Rows and columns of cells, whichever format they came from."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, time, timedelta
from functools import cached_property
from typing import Self

import numpy as np

from fuimd.files.row_groups import Codes, Integers, Mask, code_count, compact
from fuimd.model.errors import InputError
from fuimd.model.text import quoted

HEAD_ROWS = 200
Place = Callable[[int], str]
"""Names the file and the line of a row, for a message."""


class StoredNumber(str):
    """The text of a cell that its file stores as a number, so that its point is a decimal point."""


class Caution(str):
    """A note that is logged as a warning."""


class Agreement(str):
    """A note on a total that bears the reading out, which ends the check line."""


@dataclass(frozen=True)
class Column:
    """Cells as indexes into their values, so that each value is cleaned once. A blank is ""."""

    name: str
    codes: Codes
    load_values: Callable[[], list[str]]
    place: Place
    is_distinct: bool = False
    """Whether no value can stand twice. In typed cells, 7 and "7" differ yet read alike."""
    load_starts: Callable[[int], list[str] | None] | None = None
    """A quick way to the distinct first characters of the values, where the format has one."""
    is_digits: bool = False
    """Whether every value is known to be digits alone. Such ids are clean, and need never become strings."""

    @property
    def title(self) -> str:
        return quoted(self.name)

    @cached_property
    def values(self) -> list[str]:
        return self.load_values()

    @cached_property
    def all_text(self) -> str:
        """The values, each between line breaks. One search of this spares a clean column a step per value."""
        return "\n".join(["", *self.values, ""])

    def text(self, row: int) -> str:
        return self.values[int(self.codes[row])]

    def texts(self) -> list[str]:
        return [self.values[code] for code in self.codes.tolist()]

    def where(self, test: Callable[[str], object]) -> Mask:
        """Mark the rows whose value passes the test."""
        passed = np.fromiter(map(bool, map(test, self.values)), np.bool_, len(self.values))
        return passed[self.codes] if passed.any() else np.zeros(len(self.codes), np.bool_)

    def take(self, rows: Integers) -> Self:
        """Keep these rows, and only the values that they hold."""
        codes, kept = compact(self.codes[rows], code_count(self.codes))
        return replace(
            self,
            codes=codes,
            load_values=lambda: [self.values[code] for code in kept],
            place=lambda row: self.place(int(rows[row])),
            load_starts=None,
        )

    def recoded(self, texts: list[str]) -> Self:
        """Replace each value by its counterpart in `texts`, merging those that become equal."""
        merged = column_of(self.name, texts, self.place)
        return type(self)(self.name, merged.codes[self.codes], merged.load_values, self.place, True)

    def patched(self, rows: Mask, codes: Codes | int, more: list[str]) -> Self:
        """Give the marked rows other codes, which index this column's values and then `more`."""
        values = self.values + more
        merged = replace(self, codes=np.where(rows, codes, self.codes)).recoded(values)
        return merged.take(np.arange(len(rows)))

    def fault(self, row: int, problem: str) -> InputError:
        return InputError(
            f"{self.place(row)}, column {quoted(self.name)}: {quoted(self.text(row))} {problem}"
        )

    def fault_in_value(self, code: int, problem: str) -> InputError:
        return self.fault(int(np.argmax(self.codes == code)), problem)


class Grid:
    """Columns under a header. Each format has a subclass, which loads the columns that are asked for."""

    is_reshaped = False
    """Whether the rows are lines that were made from a row per basket."""

    def __init__(self, name: str, header: list[str], notes: list[str], comma_separated: bool = False) -> None:
        """A file without a header has its columns' numbers for names."""
        self.name, self.header, self.notes, self.comma_separated = name, header, notes, comma_separated
        self._columns: dict[int, Column] = {}

    @staticmethod
    def of(name: str, columns: list[Column], notes: list[str], comma_separated: bool) -> "Grid":
        grid = Grid(name, [column.name for column in columns], notes, comma_separated)
        grid._columns = dict(enumerate(columns))
        return grid

    def read(self, indexes: Sequence[int] | None = None) -> list[Column]:
        """Return these columns, or all. A load passes over the whole file, so ask for many at a time."""
        indexes = range(len(self.header)) if indexes is None else indexes
        if unread := sorted(set(indexes) - self._columns.keys()):
            self._columns.update(zip(unread, self._load(unread), strict=True))
        return [self._columns[index] for index in indexes]

    def _load(self, indexes: list[int]) -> list[Column]:
        raise NotImplementedError

    def head(self) -> list[Column]:
        """Return the first rows of every column, without the cost of the rest."""
        return [column.take(np.arange(len(column.codes[:HEAD_ROWS]))) for column in self.read()]


class RowGrid(Grid):
    """A grid of rows that are Python values already."""

    def __init__(self, name: str, header: list[str], rows: Sequence[Sequence[object]], place: Place) -> None:
        super().__init__(name, header, [])
        self._rows, self._place = rows, place

    def _load(self, indexes: list[int]) -> list[Column]:
        return [column_of(self.header[i], [row[i] for row in self._rows], self._place) for i in indexes]

    def head(self) -> list[Column]:
        return RowGrid(self.name, self.header, self._rows[:HEAD_ROWS], self._place).read()


def counting_from(first: int, prefix: str) -> Place:
    return lambda row: f"{prefix} {first + row}"


def column_of(name: str, cells: Iterable[object], place: Place) -> Column:
    code_of: dict[object, int] = {}
    codes = np.array([code_of.setdefault(cell, len(code_of)) for cell in cells], np.int32)
    return Column(name, codes, lambda: list(map(cell_text, code_of)), place)


def cell_text(cell: object) -> str:
    if isinstance(cell, str):
        return cell
    if cell is None or type(cell).__name__ == "NAType" or cell != cell:
        return ""
    if isinstance(cell, float):
        # Past 2**53 a float has lost digits. Its exponent form is refused where an id is wanted.
        exact = cell.is_integer() and abs(cell) <= 2**53
        return StoredNumber(int(cell) if exact else f"{cell:.16E}" if abs(cell) > 2**53 else cell)
    if isinstance(cell, datetime) and cell.time() == time() and cell.tzinfo is None:
        return cell.date().isoformat()
    if isinstance(cell, timedelta):
        return str(cell).removeprefix("0 days ")
    return str(cell)

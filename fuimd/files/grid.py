"""Rows and columns of cells, whichever format they came from."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, time, timedelta
from functools import cached_property
from typing import Protocol, Self

import numpy as np

from fuimd.files.row_groups import Codes, Integers, Mask, code_count, compact
from fuimd.model.errors import InputError
from fuimd.model.text import quoted

HEAD_ROWS = 200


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
    place: Callable[[int], str]
    """Names the file and the line of a row."""
    is_distinct: bool = False
    """Whether no value can stand twice. In typed cells, 7 and "7" differ yet read alike."""
    load_starts: Callable[[int], list[str] | None] | None = None
    """A quick way to the distinct first characters of the values, where the format has one."""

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
        return type(self)(
            self.name,
            codes,
            lambda: [self.values[code] for code in kept],
            lambda row: self.place(int(rows[row])),
            self.is_distinct,
        )

    def recoded(self, texts: list[str]) -> Self:
        """Replace each value by its counterpart in `texts`, merging those that become equal."""
        merged = column_of(self.name, texts, self.place)
        return type(self)(self.name, merged.codes[self.codes], merged.load_values, self.place, True)

    def fault(self, row: int, problem: str) -> InputError:
        return InputError(
            f"{self.place(row)}, column {quoted(self.name)}: {quoted(self.text(row))} {problem}"
        )

    def fault_in_value(self, code: int, problem: str) -> InputError:
        return self.fault(int(np.argmax(self.codes == code)), problem)


class Grid(Protocol):
    name: str
    header: list[str]
    """The columns' names; their numbers where the file has no header."""
    notes: list[str]
    comma_separated: bool

    def read(self, indexes: list[int]) -> list[Column]: ...

    def head(self) -> list[Column]:
        """The first rows of every column, without the cost of the rest."""


@dataclass
class RowGrid:
    """Rows of Python values."""

    name: str
    header: list[str]
    rows: Sequence[Sequence[object]]
    place: Callable[[int], str]
    notes: list[str] = field(default_factory=list)
    comma_separated: bool = False

    def read(self, indexes: list[int]) -> list[Column]:
        return [
            column_of(self.header[each], [row[each] for row in self.rows], self.place) for each in indexes
        ]

    def head(self) -> list[Column]:
        return replace(self, rows=self.rows[:HEAD_ROWS]).read(list(range(len(self.header))))


class LoadedGrid:
    """Columns that are read already."""

    def __init__(
        self, name: str, columns: list[Column], notes: list[str], comma_separated: bool = False
    ) -> None:
        self.name = name
        self.header = [column.name for column in columns]
        self.notes = notes
        self.comma_separated = comma_separated
        self._columns = columns

    def read(self, indexes: list[int]) -> list[Column]:
        return [self._columns[index] for index in indexes]

    def head(self) -> list[Column]:
        return [column.take(np.arange(len(column.codes[:HEAD_ROWS]))) for column in self._columns]


class ColumnGrid(LoadedGrid):
    """Lines that were made from a row per basket."""


def column_of(name: str, cells: Iterable[object], place: Callable[[int], str]) -> Column:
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

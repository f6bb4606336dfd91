"""Sales from one file, from several, or from Python's own values, behind one interface.

Most runs read one CSV file, so the other readers are imported only when they are needed.
"""

import logging
import os
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

from fuimd.files.formats.delimited import DelimitedGrid
from fuimd.files.formats.source import Source, preview
from fuimd.files.grid import Grid
from fuimd.files.roles import Vocabulary, listed
from fuimd.files.sales.columns import Wanted
from fuimd.files.sales.line_table import sales_table
from fuimd.files.sales.spmf import SPMF_START, spmf_table
from fuimd.files.shapes.lists import TOP_BYTES, holds_basket_lists, lists_grid, text_lists_grid
from fuimd.files.shapes.wide import items_across
from fuimd.files.vocabulary import SALES
from fuimd.model.basket import BasketTable
from fuimd.model.catalogue import Catalogue
from fuimd.model.errors import InputError
from fuimd.model.text import counted
from fuimd.settings.schema import Settings

_JSON_START = re.compile(r'[\s\[]*+\{\s*+(?:["}]|\Z)|\s*+\[[\s\]]*+\Z')
# Stray lines above the first object, such as a comment, are then refused by themselves.
_JSON_LINE = re.compile(r'^\{ ?"[^"\n]{1,100}" ?:', re.MULTILINE)
log = logging.getLogger(__name__)

_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_DATA_FILE = re.compile(
    r"\.(?:csv|tsv|txt|dat|spmf|jsonl?|ndjson|parquet|pq|xls[xmb]?|ods|gz)$", re.IGNORECASE
)


@dataclass(frozen=True)
class Sales:
    """Any source of sales, and the settings that it is read with."""

    name: str
    settings: Settings
    is_messages: bool

    def table(self, catalogue: Catalogue, **wanted: bool) -> BasketTable:
        """Read the sales into netted baskets, with the catalogue applied. The keywords are `Wanted`'s."""
        return self.read(catalogue, Wanted(**wanted))

    def read(self, catalogue: Catalogue, wanted: Wanted) -> BasketTable:
        raise NotImplementedError

    def sales_grid(self) -> Grid | None:
        """Return the rows and columns, unless the format has none. Of several files, they are the first's."""
        raise NotImplementedError

    def with_columns(self, roles: Mapping[str, str]) -> Self:
        """Return the same sales, to be read as if --column gave these roles too."""
        return replace(self, settings=replace(self.settings, column={**self.settings.column, **roles}))


@dataclass(frozen=True)
class InputFile(Sales):
    """A file or standard input. A pipe's messages can be read only once."""

    source: Source
    format: str

    @classmethod
    def of(cls, source: Source, settings: Settings) -> Self:
        found = settings.input_format or _detect_format(source, settings)
        return cls(source.name, settings, found == "jsonl", source, found)

    def messages(self) -> Iterator[tuple[int, bytes]]:
        """Stream the line number and UTF-8 bytes of each message of a JSON Lines file."""
        from fuimd.files.formats.json_lines import read_messages

        if not self.is_messages:
            raise InputError(f"{self.name} is not JSON Lines")
        _refuse_conditions(self.name, self.settings)
        return read_messages(self.source, self.settings)

    def read(self, catalogue: Catalogue, wanted: Wanted) -> BasketTable:
        try:
            if self.is_messages:
                return _message_table(self.name, [self], catalogue, wanted)
            if grid := self.sales_grid():
                return sales_table(grid, self.settings, catalogue, wanted)
            _refuse_conditions(self.name, self.settings)
            return spmf_table(self.source, self.settings, catalogue, wanted)
        except MemoryError:
            raise InputError(f"{self.name} does not fit in memory; split it") from None

    def sales_grid(self) -> Grid | None:
        if self.format in ("jsonl", "spmf"):
            return None
        grid, given = self.grid(SALES), self.settings.column
        if isinstance(grid, DelimitedGrid):
            if not given.get("item") and (wide := grid.widened()) and (lines := items_across(wide)):
                return lines
            is_table = given.get("basket") or given.get("item") or SALES.fits(grid.header, given)
            if self.format == "baskets" or (not is_table and holds_basket_lists(grid.text(TOP_BYTES))):
                return text_lists_grid(self.name, grid.text(), self.settings.delimiter, grid.encoding_notes)
        return grid

    def grid(self, vocabulary: Vocabulary) -> Grid:
        """Return the file as rows and columns, under the header that the vocabulary recognises."""
        if self.format == "parquet":
            from fuimd.files.formats.arrow_tables import parquet_grid

            return parquet_grid(self.source)
        if self.format == "xlsx":
            from fuimd.files.formats.workbook import workbook_grid

            return workbook_grid(self.source, self.settings, vocabulary)
        if self.is_messages:
            from fuimd.files.formats.json_lines import record_grid

            return record_grid(self.name, self.messages())
        return DelimitedGrid(self.source, self.settings, vocabulary)


def _message_table(name: str, files: list[InputFile], catalogue: Catalogue, wanted: Wanted) -> BasketTable:
    from fuimd.files.sales.message_table import message_table

    streams = ((file.name, file.messages()) for file in files)
    return message_table(name, streams, files[0].settings, catalogue, wanted)


def _refuse_conditions(name: str, settings: Settings) -> None:
    if settings.where:
        raise InputError(f"{name} has no columns for --where to test")


def _detect_format(source: Source, settings: Settings) -> str:
    if source.head.startswith(b"PAR1") and b"\0" in source.head:
        return "parquet"
    if source.head.startswith(_WORKBOOK_MARKS):
        return "xlsx"
    text = preview(source.head, settings.encoding)
    if _JSON_START.match(text) or _JSON_LINE.search(text):
        return "jsonl"
    if SPMF_START.match(text):
        return "spmf"
    named_json = source.name.lower().removesuffix(".gz").endswith((".jsonl", ".ndjson", ".json"))
    return "jsonl" if named_json and ("{" in text or not re.search("[,;\t]", text)) else "csv"


@dataclass(frozen=True)
class InputFiles(Sales):
    """Several files, read as one."""

    opened: list[InputFile]

    @property
    def files(self) -> list[InputFile]:
        return [replace(file, settings=self.settings) for file in self.opened]

    def messages(self) -> Iterator[tuple[int, bytes]]:
        """Stream the files' messages in turn. Their lines are numbered on, as if they were one file."""
        before = number = 0
        for file in self.files:
            log.info("Line %s is the first of %s.", f"{before + 1:,}", file.name)
            for line, message in file.messages():
                yield (number := before + line), message
            before = number

    def read(self, catalogue: Catalogue, wanted: Wanted) -> BasketTable:
        if self.is_messages:  # They are one stream, since a basket may be revised in a later file.
            return _message_table(self.name, self.files, catalogue, wanted)
        wanted = wanted._replace(with_ids=True)  # Ids and times show which orders two files both hold.
        tables = ((file.name, file.read(catalogue, wanted)) for file in self.files)
        return self.or_joined(lambda: _combined(dict(tables), wanted), catalogue, wanted)

    def or_joined(self, read: Callable[[], BasketTable], catalogue: Catalogue, wanted: Wanted) -> BasketTable:
        """Files that cannot each be read, or whose columns differ, may be the tables of one database."""
        try:
            table = read()
            if not any(": Columns: " in note for note in table.notes) or not (grids := self._related()):
                return table
        except InputError:
            if not (grids := self._related()):
                raise
        tables = {grid.name: sales_table(grid, self.settings, catalogue, wanted) for grid in grids}
        return _combined(tables, wanted) if len(tables) > 1 else tables[grids[0].name]

    def _related(self) -> list[Grid]:
        from fuimd.files.shapes.related import join_related

        grids = [grid for file in self.files if (grid := file.sales_grid())]
        return join_related(grids, self.settings.column) if len(grids) == len(self.opened) else []

    def sales_grid(self) -> Grid | None:
        return self.files[0].sales_grid()


def _combined(tables: dict[str, BasketTable], wanted: Wanted) -> BasketTable:
    from fuimd.files.combine import combine

    return combine(tables, in_time_order=wanted.in_time_order)


@dataclass(frozen=True)
class Values(Sales):
    """A data frame, or a list of baskets that are lists of items or dicts shaped like messages."""

    values: Any

    def read(self, catalogue: Catalogue, wanted: Wanted) -> BasketTable:
        if grid := self.sales_grid():
            return sales_table(grid, self.settings, catalogue, wanted)
        from fuimd.files.sales.message_table import table_from_dicts

        _refuse_conditions("a list of dicts", self.settings)
        return table_from_dicts(self.values, self.settings, catalogue)

    def sales_grid(self) -> Grid | None:
        if isinstance(self.values, list):
            return None if self.is_messages else lists_grid(self.values)
        from fuimd.files.formats.arrow_tables import frame_grid

        return frame_grid(self.values)


def open_input(path: str, settings: Settings) -> InputFile:
    """Open a file, or standard input for "-". Compression and format are told from the content."""
    return InputFile.of(Source(path), settings)


def open_inputs(paths: Sequence[str], settings: Settings) -> InputFile | InputFiles:
    """Open files and folders as one input."""
    found: dict[str, str] = {}
    for path in paths:
        for each in _files_in(path, settings) if os.path.isdir(path) else [path]:
            found.setdefault(os.path.realpath(each), each)  # A file that is named twice is read once.
    files = [open_input(path, settings) for path in found.values()]
    if len(files) == 1:
        return files[0]
    name = paths[0] if len(paths) == 1 else f"{paths[0]} and {counted(len(files) - 1, 'other file')}"
    return InputFiles(name, settings, all(file.is_messages for file in files), files)


def _files_in(folder: str, settings: Settings) -> list[str]:
    """List a folder's data files by name, with 2 before 10, and without the tables of items."""
    tables = {os.path.realpath(path) for path in (settings.prices, settings.catalogue) if path}
    paths = [
        str(path)
        for path in Path(folder).rglob("*")
        if path.is_file()
        and os.path.realpath(path) not in tables
        and not any(part.startswith((".", "_", "~$")) for part in path.relative_to(folder).parts)
    ]
    paths.sort(key=lambda path: re.sub(r"[0-9]+", lambda number: number[0].zfill(20), path))
    if others := [os.path.basename(path) for path in paths if not _DATA_FILE.search(path)]:
        log.info("%s: skipped %s; name a file to have it read.", folder, listed(others))
    if len(others) == len(paths):
        raise InputError(f"{folder} is a folder without a file of sales")
    return list(filter(_DATA_FILE.search, paths))


def sales_in(baskets: Any, settings: Settings) -> Sales:
    """Open whatever `fuimd.mine` is given."""
    if isinstance(baskets, str | os.PathLike):
        return open_inputs([os.fspath(baskets)], settings)
    if hasattr(baskets, "columns"):
        return Values("the data frame", settings, False, baskets)
    if not isinstance(baskets, Iterable) or isinstance(baskets, Mapping | bytes):
        raise InputError(f"expected a path, a DataFrame or a list of baskets, got {type(baskets).__name__}")
    values = list(baskets)
    if values and all(isinstance(each, str | os.PathLike) for each in values):
        return open_inputs(list(map(os.fspath, values)), settings)
    first = values[0] if values else {}
    is_messages = isinstance(first, Mapping | str | bytes) or not isinstance(first, Iterable)
    return Values("the input", settings, is_messages, values)

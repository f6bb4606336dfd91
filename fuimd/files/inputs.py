"""Sales from one file, from several, or from Python's own values, behind one interface."""

import logging
import os
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Protocol

from fuimd.files.combine import combine
from fuimd.files.formats.delimited import DelimitedGrid
from fuimd.files.formats.json_lines import read_messages, record_grid
from fuimd.files.formats.source import Source, preview
from fuimd.files.formats.workbook import WORKBOOK_MARKS, workbook_grid
from fuimd.files.grid import Grid
from fuimd.files.roles import Vocabulary, listed
from fuimd.files.sales.columns import Needs
from fuimd.files.sales.line_table import sales_table
from fuimd.files.sales.spmf import SPMF_START, spmf_table
from fuimd.files.shapes.lists import TOP_BYTES, holds_basket_lists, lists_grid, text_lists_grid
from fuimd.files.shapes.related import join_related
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

_DATA_FILE = re.compile(
    r"\.(?:csv|tsv|txt|dat|spmf|jsonl?|ndjson|parquet|pq|xls[xmb]?|ods|gz)$", re.IGNORECASE
)


class InputFile:
    """A file or standard input. A pipe's messages can be read only once."""

    def __init__(self, source: Source, settings: Settings) -> None:
        self.name = source.name
        self._source = source
        self.settings = settings
        self._format = settings.input_format or _detect_format(source, settings)

    @property
    def is_messages(self) -> bool:
        return self._format == "jsonl"

    def messages(self) -> Iterator[tuple[int, bytes]]:
        """Stream the line number and UTF-8 bytes of each message of a JSON Lines file."""
        if not self.is_messages:
            raise InputError(f"{self.name} is not JSON Lines")
        refuse_conditions(self.name, self.settings)
        return read_messages(self._source, self.settings)

    def table(self, catalogue: Catalogue, **wanted: bool) -> BasketTable:
        """Read the file into netted baskets, with the catalogue applied. For `wanted`, see `Needs.of`."""
        needs = Needs.of(**wanted)
        if self._format in ("jsonl", "spmf"):
            refuse_conditions(self.name, self.settings)
        try:
            if self.is_messages:
                # The decoders are slow to import, and a table does without them.
                from fuimd.files.sales.message_table import message_table

                return message_table(self.name, self.messages(), self.settings, catalogue, needs)
            if grid := self.sales_grid():
                return sales_table(grid, self.settings, catalogue, needs)
            return spmf_table(self._source, self.settings, catalogue, needs)
        except MemoryError:
            raise InputError(f"{self.name} does not fit in memory; split it") from None

    def using(self, settings: Settings) -> "InputFile":
        return InputFile(self._source, settings)

    def sales_grid(self) -> Grid | None:
        """The sales as rows and columns, unless the format has none."""
        if self._format in ("jsonl", "spmf"):
            return None
        grid, given = self.grid(SALES), self.settings.column
        if isinstance(grid, DelimitedGrid):
            if not given.get("item") and (wide := grid.widened()) and (lines := items_across(wide)):
                return lines
            is_table = given.get("basket") or given.get("item") or SALES.fits(grid.header, given)
            if self._format == "baskets" or (not is_table and holds_basket_lists(grid.text(TOP_BYTES))):
                return text_lists_grid(self.name, grid.text(), self.settings.delimiter, grid.encoding_notes)
        return grid

    def grid(self, vocabulary: Vocabulary) -> Grid:
        """The file as rows and columns, under the header that the vocabulary recognises."""
        if self._format == "parquet":
            # pyarrow is slow to import, and small text files do without it.
            from fuimd.files.formats.arrow_tables import parquet_grid

            return parquet_grid(self._source)
        if self._format == "xlsx":
            return workbook_grid(self._source, self.settings, vocabulary)
        if self.is_messages:
            return record_grid(self.name, self.messages())
        return DelimitedGrid(self._source, self.settings, vocabulary)


def refuse_conditions(name: str, settings: Settings) -> None:
    if settings.where:
        raise InputError(f"{name} has no columns for --where to test")


def _detect_format(source: Source, settings: Settings) -> str:
    if source.head.startswith(b"PAR1") and b"\0" in source.head:
        return "parquet"
    if source.head.startswith(WORKBOOK_MARKS):
        return "xlsx"
    text = preview(source.head, settings.encoding)
    if _JSON_START.match(text) or _JSON_LINE.search(text):
        return "jsonl"
    if SPMF_START.match(text):
        return "spmf"
    named_json = source.name.lower().removesuffix(".gz").endswith((".jsonl", ".ndjson", ".json"))
    return "jsonl" if named_json and ("{" in text or not re.search("[,;\t]", text)) else "csv"


class Sales(Protocol):
    @property
    def name(self) -> str: ...

    @property
    def is_messages(self) -> bool: ...

    def table(self, catalogue: Catalogue, **wanted: bool) -> BasketTable: ...

    def sales_grid(self) -> Grid | None:
        """The rows and columns, if there are any; of several files, the first's."""

    def using(self, settings: Settings) -> "Sales":
        """The same sales, read with other settings."""


@dataclass(frozen=True)
class InputFiles:
    """Several files, read as one."""

    name: str
    files: list[InputFile]

    @property
    def is_messages(self) -> bool:
        return all(file.is_messages for file in self.files)

    def messages(self) -> Iterator[tuple[int, bytes]]:
        """Stream the files' messages in turn. Their lines are numbered on, as if they were one file."""
        before = number = 0
        for file in self.files:
            log.info("Line %s is the first of %s.", f"{before + 1:,}", file.name)
            for line, message in file.messages():
                yield (number := before + line), message
            before = number

    def table(self, catalogue: Catalogue, **wanted: bool) -> BasketTable:
        if self.is_messages:
            return self._message_table(catalogue, Needs.of(**wanted))
        # Ids and times show which orders two files both hold.
        asked, in_order = wanted | {"with_ids": True}, wanted.get("in_time_order", False)
        tables = ((file.name, file.table(catalogue, **asked)) for file in self.files)
        return self.or_joined(lambda: combine(dict(tables), in_time_order=in_order), catalogue, wanted)

    def or_joined(self, read: Callable[[], BasketTable], catalogue: Catalogue, wanted: Any) -> BasketTable:
        """Files that cannot each be read, or whose columns differ, may be the tables of one database."""
        settings, needs = self.files[0].settings, Needs.of(**wanted | {"with_ids": True})
        try:
            table = read()
            if not any(": Columns: " in note for note in table.notes) or not (grids := self._related()):
                return table
        except InputError:
            if not (grids := self._related()):
                raise
        tables = {grid.name: sales_table(grid, settings, catalogue, needs) for grid in grids}
        return combine(tables, in_time_order=needs.time_order) if len(tables) > 1 else tables[grids[0].name]

    def _related(self) -> list[Grid]:
        grids = [grid for file in self.files if (grid := file.sales_grid())]
        return join_related(grids, self.files[0].settings.column) if len(grids) == len(self.files) else []

    def _message_table(self, catalogue: Catalogue, needs: Needs) -> BasketTable:
        """Messages are one stream, since a basket may be revised in a later file."""
        from fuimd.files.sales.message_table import message_table

        current = self.files[0]

        def messages() -> Iterator[tuple[int, bytes]]:
            nonlocal current
            for current in self.files:
                yield from current.messages()

        try:
            return message_table(self.name, messages(), current.settings, catalogue, needs)
        except InputError as error:
            raise InputError(str(error).replace(f"{self.name}, line", f"{current.name}, line", 1)) from None

    def sales_grid(self) -> Grid | None:
        return self.files[0].sales_grid()

    def using(self, settings: Settings) -> "InputFiles":
        return replace(self, files=[file.using(settings) for file in self.files])


@dataclass(frozen=True)
class Values:
    """A data frame, or a list of baskets that are lists of items or dicts shaped like messages."""

    values: Any
    settings: Settings
    name: str = "the input"

    @property
    def is_messages(self) -> bool:
        if not isinstance(self.values, list):
            return False
        first = self.values[0] if self.values else {}
        return isinstance(first, Mapping | str | bytes) or not isinstance(first, Iterable)

    def table(self, catalogue: Catalogue, **wanted: bool) -> BasketTable:
        if grid := self.sales_grid():
            return sales_table(grid, self.settings, catalogue, Needs.of(**wanted))
        from fuimd.files.sales.message_table import table_from_dicts

        refuse_conditions("a list of dicts", self.settings)
        return table_from_dicts(self.values, self.settings, catalogue)

    def sales_grid(self) -> Grid | None:
        if isinstance(self.values, list):
            return None if self.is_messages else lists_grid(self.values)
        from fuimd.files.formats.arrow_tables import frame_grid

        return frame_grid(self.values)

    def using(self, settings: Settings) -> "Values":
        return replace(self, settings=settings)


def open_input(path: str, settings: Settings) -> InputFile:
    """Open a file, or standard input for "-". Compression and format are told from the content."""
    return InputFile(Source(path), settings)


def open_inputs(paths: Sequence[str], settings: Settings) -> InputFile | InputFiles:
    """Open files and folders as one input."""
    files = [open_input(path, settings) for path in file_paths(paths, settings)]
    if len(files) == 1:
        return files[0]
    return InputFiles(
        paths[0] if len(paths) == 1 else f"{paths[0]} and {counted(len(files) - 1, 'other file')}", files
    )


def file_paths(paths: Sequence[str], settings: Settings) -> list[str]:
    """The paths, each once, with each folder replaced by its data files."""
    found: dict[str, str] = {}
    for path in paths:
        for each in _files_in(path, settings) if os.path.isdir(path) else [path]:
            found.setdefault(os.path.realpath(each), each)
    return list(found.values())


def _files_in(folder: str, settings: Settings) -> list[str]:
    """In the order of their names, with 2 before 10. The item tables may lie among the sales."""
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
    """Whatever `fuimd.mine` is given."""
    if isinstance(baskets, str | os.PathLike):
        return open_inputs([os.fspath(baskets)], settings)
    if hasattr(baskets, "columns"):
        return Values(baskets, settings, "the data frame")
    if not isinstance(baskets, Iterable) or isinstance(baskets, Mapping | bytes):
        raise InputError(f"expected a path, a DataFrame or a list of baskets, got {type(baskets).__name__}")
    values = list(baskets)
    if values and all(isinstance(each, str | os.PathLike) for each in values):
        return open_inputs(list(map(os.fspath, values)), settings)
    return Values(values, settings)

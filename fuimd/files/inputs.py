"""Sales from one file, from several, or from Python's own values, behind one interface."""

import logging
import os
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Protocol

from fuimd.files.combine import combine
from fuimd.files.formats.source import Source
from fuimd.files.grid import Grid
from fuimd.files.input_file import InputFile, refuse_conditions
from fuimd.files.roles import listed
from fuimd.files.sales.line_table import sales_table
from fuimd.files.sales.needed_columns import Needs
from fuimd.files.shapes.basket_lists import lists_grid
from fuimd.files.shapes.related import join_related
from fuimd.model.basket import BasketTable
from fuimd.model.catalogue import Catalogue
from fuimd.model.errors import InputError
from fuimd.model.text import counted
from fuimd.settings.schema import Settings

log = logging.getLogger(__name__)

_DATA_FILE = re.compile(
    r"\.(?:csv|tsv|txt|dat|spmf|jsonl?|ndjson|parquet|pq|xls[xmb]?|ods|gz)$", re.IGNORECASE
)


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

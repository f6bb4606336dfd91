"""One entry to every format."""

import re
from collections.abc import Iterator

from fuimd.files.formats.delimited import DelimitedGrid
from fuimd.files.formats.encoding import preview
from fuimd.files.formats.json_lines import read_messages, record_grid
from fuimd.files.formats.source import Source
from fuimd.files.formats.workbook import WORKBOOK_MARKS, workbook_grid
from fuimd.files.grid import Grid
from fuimd.files.roles import Vocabulary
from fuimd.files.sales.line_table import sales_table
from fuimd.files.sales.needed_columns import Needs
from fuimd.files.sales.spmf import SPMF_START, spmf_table
from fuimd.files.shapes.basket_lists import TOP_BYTES, holds_basket_lists, text_lists_grid
from fuimd.files.shapes.wide import items_across
from fuimd.files.vocabulary import SALES
from fuimd.model.basket import BasketTable
from fuimd.model.catalogue import Catalogue
from fuimd.model.errors import InputError
from fuimd.settings.schema import Settings

_JSON_START = re.compile(r'[\s\[]*+\{\s*+(?:["}]|\Z)|\s*+\[[\s\]]*+\Z')
# Stray lines above the first object, such as a comment, are then refused by themselves.
_JSON_LINE = re.compile(r'^\{ ?"[^"\n]{1,100}" ?:', re.MULTILINE)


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

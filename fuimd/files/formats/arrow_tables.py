"""Parquet files and data frames."""

import json
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from itertools import islice
from typing import Any

import pyarrow as pa

from fuimd.files.formats.arrow_csv import codes_of
from fuimd.files.formats.source import Source
from fuimd.files.grid import HEAD_ROWS, Column, Grid, RowGrid, StoredNumber, cell_text
from fuimd.model.errors import InputError
from fuimd.model.text import quoted

_FAULTS = (pa.ArrowException, OSError, ValueError, OverflowError)


@dataclass
class _ArrowGrid:
    name: str
    header: list[str]
    fetch: Callable[[int, int | None], Any]
    """Gives one column, or so many of its first rows, as a chunked array."""
    notes: list[str] = field(default_factory=list)
    comma_separated: bool = False

    def read(self, indexes: list[int]) -> list[Column]:
        return list(map(self._column, indexes))

    def head(self) -> list[Column]:
        texts = [["?"] * HEAD_ROWS for _ in self.header]
        for index in range(len(texts)):
            with suppress(InputError):  # A column that cannot be read is no evidence.
                texts[index] = self._column(index, HEAD_ROWS).texts()
        return RowGrid(self.name, self.header, list(zip(*texts, strict=False)), self._place).head()

    def _column(self, index: int, rows: int | None = None) -> Column:
        try:
            cells = self.fetch(index, rows)
            cells.validate(full=True)
            if pa.types.is_dictionary(cells.type):
                cells = cells.cast(cells.type.value_type)
            if hasattr(cells.type, "value_type"):
                cells = _list_texts(cells)
            if pa.types.is_nested(cells.type):
                raise ValueError("its cells hold several fields; give each a column of its own")
            if pa.types.is_null(cells.type) or pa.types.is_string_view(cells.type):
                cells = cells.cast(pa.large_string())
            encoded = cells.dictionary_encode(null_encoding="encode")
        except _FAULTS as error:
            raise self._fault(index, error) from None
        load_values = partial(self._texts, index, encoded.chunks[0].dictionary) if len(cells) else list
        return Column(self.header[index], codes_of(encoded), load_values, self._place)

    def _texts(self, index: int, values: Any) -> list[str]:
        kind = values.type
        try:
            if pa.types.is_timestamp(kind) and kind.tz:
                values = values.cast(pa.timestamp(kind.unit)).cast(pa.string())
                return [text + "Z" if text else "" for text in values.to_pylist()]
            # By way of text, a 32-bit 1.1 stays 1.1.
            texts = [text or "" for text in values.cast(pa.large_string()).to_pylist()]
        except _FAULTS as error:
            raise self._fault(index, error) from None
        if pa.types.is_floating(kind):
            return [text and cell_text(float(text)) for text in texts]
        return list(map(StoredNumber, texts)) if pa.types.is_decimal(kind) else texts

    def _place(self, row: int) -> str:
        return f"{self.name}, row {row + 1}"

    def _fault(self, index: int, error: Exception) -> InputError:
        return InputError(f"{self.name}: column {quoted(self.header[index])} cannot be read: {error}")


def _list_texts(cells: Any) -> Any:
    """A column of lists, written out as a text file would hold them."""
    if pa.types.is_nested(cells.type.value_type):
        raise ValueError("its lists hold more than names or numbers; give each line a row of its own")
    lists = ([cell_text(each) for each in cell or [] if each is not None] for cell in cells.to_pylist())
    return pa.chunked_array([[json.dumps(each, ensure_ascii=False) for each in lists]], pa.large_string())


def parquet_grid(source: Source) -> Grid:
    from pyarrow import parquet

    data = source.read()
    try:
        file = parquet.ParquetFile(pa.BufferReader(data))
        names = file.schema_arrow.names
        rows = file.metadata.num_rows
    except _FAULTS as error:
        raise InputError(f"{source.name} is not a whole Parquet file: {error}") from None

    def fetch(index: int, most: int | None) -> Any:
        first = list(islice(file.iter_batches(most, columns=[names[index]]), 1)) if most else []
        same_name = pa.Table.from_batches(first) if first else file.read([names[index]])
        cells = same_name.column(names[:index].count(names[index]))
        if len(cells) != rows and not first:
            raise ValueError(f"it has {len(cells):,} of the file's {rows:,} rows")
        return cells

    return _ArrowGrid(source.name, names, fetch)


def frame_grid(frame: Any) -> Grid:
    name = "the data frame"
    if hasattr(frame, "iloc") and hasattr(frame, "columns"):
        if any(level is not None and level not in frame.columns for level in frame.index.names):
            frame = frame.reset_index(allow_duplicates=True)
        return _ArrowGrid(name, list(map(str, frame.columns)), lambda i, n: _from_pandas(frame.iloc[:n, i]))
    try:
        table = frame.to_arrow() if hasattr(frame, "to_arrow") else pa.table(frame)
    except (*_FAULTS, TypeError):
        raise InputError(
            f"expected a pandas or polars DataFrame or a pyarrow Table, got {type(frame).__name__}"
        ) from None
    return _ArrowGrid(name, table.column_names, lambda index, rows: table.column(index)[:rows])


def _from_pandas(series: Any) -> Any:
    if hasattr(series, "sparse"):
        series = series.sparse.to_dense()
    try:
        cells = pa.array(series, from_pandas=True)
    except (pa.ArrowException, OverflowError):
        # A column of mixed types, such as stock codes 71053 and "85123A".
        blanks = series.isna().tolist()
        cells = pa.array(
            ["" if blank else cell_text(cell) for cell, blank in zip(series, blanks, strict=True)]
        )
    return cells if isinstance(cells, pa.ChunkedArray) else pa.chunked_array([cells])

"""The grids that pyarrow reads: large CSV files, Parquet files and data frames."""

import json
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from itertools import islice
from mmap import mmap
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import csv

from fuimd.files.formats.source import Source
from fuimd.files.grid import HEAD_ROWS, Column, Grid, RowGrid, StoredNumber, cell_text
from fuimd.files.row_groups import Codes
from fuimd.model.errors import InputError
from fuimd.model.text import quoted

_BLOCK_BYTES = 4 << 20
_COUNTED_BYTES = 1 << 18
_SPACED_QUOTE = re.compile('\n +"')
_FAULTS = (pa.ArrowException, OSError, ValueError, OverflowError)


def read_regular(
    data: bytes | mmap,
    body: range,
    delimiter: str,
    header: list[str],
    indexes: list[int],
    place: Callable[[int], str],
) -> list[Column] | None:
    """Read the rows in the bytes of `body`, or return None if they need a closer look."""
    offset, end = body.start, body.stop
    has_quotes = data.find(b'"', offset) >= 0
    names = [str(index) for index in range(len(header))]
    wanted = [names[index] for index in indexes]
    try:
        table = csv.read_csv(
            pa.BufferReader(pa.py_buffer(data).slice(offset, end - offset)),
            csv.ReadOptions(column_names=names, block_size=_BLOCK_BYTES),
            csv.ParseOptions(delimiter=delimiter, newlines_in_values=has_quotes, ignore_empty_lines=False),
            csv.ConvertOptions(
                include_columns=wanted,
                column_types=dict.fromkeys(wanted, pa.dictionary(pa.int32(), pa.string())),
                check_utf8=False,
            ),
        )
    except pa.ArrowInvalid:
        return None
    if has_quotes and table.num_rows != _count_lines(data, body):
        return None  # A value spans lines, or a stray quote has swallowed some.
    columns = []
    for index, column in zip(indexes, table.unify_dictionaries().columns, strict=True):
        values = column.chunk(0).dictionary
        starts = partial(_starts, values)
        columns.append(Column(header[index], codes_of(column), values.to_pylist, place, True, starts))
    if has_quotes and any(_SPACED_QUOTE.search("\n".join(["", *column.values])) for column in columns):
        return None  # pyarrow takes a quote after a space as text.
    return columns


def _starts(values: Any, length: int) -> list[str] | None:
    """The distinct starts of values that are all equally long, without making a string of each."""
    _, offsets, data = values.buffers()
    widths = np.diff(np.frombuffer(offsets, np.int32, len(values) + 1))
    if values.offset or not len(widths) or not length <= widths.min() == widths.max():
        return None
    starts = np.ndarray(len(values), f"S{length}", data, strides=(int(widths[0]),))
    changes = np.append(True, starts[1:] != starts[:-1])
    return [start.decode(errors="replace") for start in set(starts[changes].tolist())]


def _count_lines(data: bytes | mmap, body: range) -> int:
    content = np.frombuffer(data, np.uint8)[body.start : body.stop]
    blocks = (content[start : start + _COUNTED_BYTES] for start in range(0, len(content), _COUNTED_BYTES))
    return 1 + sum(int(np.count_nonzero(block == ord("\n"))) for block in blocks)


def codes_of(column: Any) -> Codes:
    """The indexes of a chunked dictionary column. DLPack, unlike to_numpy, does not import pandas."""
    chunks = [np.from_dlpack(chunk.indices) for chunk in column.chunks if len(chunk)]
    return np.concatenate([np.empty(0, np.int32), *chunks], dtype=np.int32)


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

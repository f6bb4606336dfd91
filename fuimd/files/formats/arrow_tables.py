"""The grids that pyarrow reads: large CSV files, Parquet files and data frames."""

import json
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from itertools import islice
from mmap import mmap
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray
from pyarrow import csv

from fuimd.files.formats.source import Source
from fuimd.files.grid import HEAD_ROWS, Column, Grid, Place, RowGrid, StoredNumber, cell_text, counting_from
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
    place: Place,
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
        text, widths = _packed(values)
        starts = partial(_starts, text, widths)
        is_digits = bool(widths.all() and np.all(text[:100] - ord("0") < 10) and np.all(text - ord("0") < 10))
        columns.append(
            Column(header[index], _codes(column), values.to_pylist, place, True, starts, is_digits)
        )
    if has_quotes and any(not each.is_digits and _SPACED_QUOTE.search(each.all_text) for each in columns):
        return None  # pyarrow takes a quote after a space as text.
    return columns


def _packed(values: Any) -> tuple[NDArray[np.uint8], Codes]:
    """Return the bytes of an array of strings, end to end, and the length of each string."""
    _, offsets, data = values.buffers()
    ends = np.frombuffer(offsets, np.int32)[values.offset : values.offset + len(values) + 1]
    return np.frombuffer(data or b"", np.uint8)[ends[0] : ends[-1]], np.diff(ends)


def _starts(text: NDArray[np.uint8], widths: Codes, length: int) -> list[str] | None:
    """Return the distinct starts of values that are all equally long, without making a string of each."""
    if not len(widths) or not length <= widths.min() == widths.max():
        return None
    starts = np.ndarray(len(widths), f"S{length}", text, strides=(int(widths[0]),))
    changes = np.append(True, starts[1:] != starts[:-1])
    return [start.decode(errors="replace") for start in set(starts[changes].tolist())]


def _count_lines(data: bytes | mmap, body: range) -> int:
    content = np.frombuffer(data, np.uint8)[body.start : body.stop]
    blocks = (content[start : start + _COUNTED_BYTES] for start in range(0, len(content), _COUNTED_BYTES))
    return 1 + sum(int(np.count_nonzero(block == ord("\n"))) for block in blocks)


def _codes(column: Any) -> Codes:
    """Return a chunked dictionary column's indexes. DLPack, unlike to_numpy, does not import pandas."""
    chunks = [np.from_dlpack(chunk.indices) for chunk in column.chunks if len(chunk)]
    return np.concatenate([np.empty(0, np.int32), *chunks], dtype=np.int32)


class _ArrowGrid(Grid):
    def __init__(self, name: str, header: list[str], fetch: Callable[[int, int | None], Any]) -> None:
        """`fetch` gives one column, or so many of its first rows, as a chunked array."""
        super().__init__(name, header, [])
        self._fetch = fetch

    def _load(self, indexes: list[int]) -> list[Column]:
        return list(map(self._column, indexes))

    def head(self) -> list[Column]:
        texts = [["?"] * HEAD_ROWS for _ in self.header]
        for index in range(len(texts)):
            with suppress(InputError):  # A column that cannot be read is no evidence.
                texts[index] = self._column(index, HEAD_ROWS).texts()
        return RowGrid(self.name, self.header, list(zip(*texts, strict=False)), str).head()

    def _column(self, index: int, rows: int | None = None) -> Column:
        problem = f"{self.name}: column {quoted(self.header[index])} cannot be read"
        with _refused_as(problem):
            cells = self._fetch(index, rows)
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
        load_values = partial(_texts, encoded.chunks[0].dictionary, problem) if len(cells) else list
        return Column(self.header[index], _codes(encoded), load_values, counting_from(1, f"{self.name}, row"))


@contextmanager
def _refused_as(problem: str) -> Iterator[None]:
    try:
        yield
    except _FAULTS as error:
        raise InputError(f"{problem}: {error}") from None


def _texts(values: Any, problem: str) -> list[str]:
    kind = values.type
    with _refused_as(problem):
        if pa.types.is_timestamp(kind) and kind.tz:
            values = values.cast(pa.timestamp(kind.unit)).cast(pa.string())
            return [text + "Z" if text else "" for text in values.to_pylist()]
        # By way of text, a 32-bit 1.1 stays 1.1.
        texts = [text or "" for text in values.cast(pa.large_string()).to_pylist()]
    if pa.types.is_floating(kind):
        return [text and cell_text(float(text)) for text in texts]
    return list(map(StoredNumber, texts)) if pa.types.is_decimal(kind) else texts


def _list_texts(cells: Any) -> Any:
    """Write out a column of lists as a text file would hold them."""
    if pa.types.is_nested(cells.type.value_type):
        raise ValueError("its lists hold more than names or numbers; give each line a row of its own")
    lists = ([cell_text(each) for each in cell or [] if each is not None] for cell in cells.to_pylist())
    return pa.chunked_array([[json.dumps(each, ensure_ascii=False) for each in lists]], pa.large_string())


def parquet_grid(source: Source) -> Grid:
    from pyarrow import parquet

    data = source.read()
    with _refused_as(f"{source.name} is not a whole Parquet file"):
        file = parquet.ParquetFile(pa.BufferReader(data))
        names, rows = file.schema_arrow.names, file.metadata.num_rows

    def fetch(index: int, most: int | None) -> Any:
        first = list(islice(file.iter_batches(most, columns=[names[index]]), 1)) if most else []
        same_name = pa.Table.from_batches(first) if first else file.read([names[index]])
        cells = same_name.column(names[:index].count(names[index]))
        if len(cells) != rows and not first:
            raise ValueError(f"it has {len(cells):,} of the file's {rows:,} rows")
        return cells

    return _ArrowGrid(source.name, names, fetch)


def frame_grid(frame: Any, name: str = "the data frame") -> Grid:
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

"""CSV and its kin. pyarrow reads a large regular file; the csv module reads any other."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import islice
from typing import Any, NamedTuple

from fuimd.files.formats.header import TOP_ROWS, Layout, find_layout
from fuimd.files.formats.source import Source, to_utf8
from fuimd.files.grid import HEAD_ROWS, Column, Grid, RowGrid, column_of, counting_from
from fuimd.files.roles import Vocabulary
from fuimd.model.errors import InputError, SettingsError
from fuimd.model.text import counted, quoted
from fuimd.settings.schema import Settings

# Below this size, importing pyarrow takes longer than reading without it.
ARROW_FROM_BYTES = 400_000
_TOP_BYTES = 1 << 17
_DELIMITERS = ",;\t|"
_EXCEL_HINT = re.compile(rb'"?sep=([ -~\t])"?[\r\n]', re.IGNORECASE)


class _Start(NamedTuple):
    delimiter: str
    layout: Layout
    lines_above: int
    """How many lines stand above the first row of data."""
    evenness: int
    """Rises with the number of top rows that split into equally many fields."""
    is_wrapped: bool
    """Whether whole rows stand in one pair of quotes, as a spreadsheet saves those that it did not split."""


class DelimitedGrid(Grid):
    def __init__(self, source: Source, settings: Settings, vocabulary: Vocabulary) -> None:
        self.encoding_notes: list[str] = []
        mapped = None if settings.encoding else source.map_ascii()
        self._data = mapped or to_utf8(source.read(), source.name, settings.encoding, self.encoding_notes)
        self._end = len(self._data)
        # DOS programs end a file with Ctrl-Z.
        while self._end and self._data[self._end - 1] in b"\r\n\x1a":
            self._end -= 1
        if settings.delimiter in ('"', "\r", "\n", "\0"):
            raise SettingsError(f"--delimiter {settings.delimiter!r} cannot separate fields")
        hint = _EXCEL_HINT.match(self._data)
        delimiters = settings.delimiter or (hint and hint[1].decode().strip('"')) or _DELIMITERS
        top = self._data[: min(self._end, _TOP_BYTES)].splitlines(keepends=True)
        starts = [start for each in delimiters if (start := _find_start(top, each, vocabulary, settings))]
        if not starts:
            problem = "holds no table" if any(map(bytes.strip, top)) else "is empty"
            raise InputError(f"{source.name} {problem}")
        best = max(starts, key=lambda start: (start.layout.score * (start.layout.score > 1), start.evenness))
        if delimiters == _DELIMITERS and best.layout.score < 2:
            best = _less_usual_start(top, vocabulary, settings) or best
        self._delimiter, layout, self._lines_above, _, self._is_wrapped = best
        self._offset = sum(map(len, top[: self._lines_above]))
        self._place = counting_from(self._lines_above + 1, f"{source.name}, line")
        super().__init__(
            source.name, layout.header, self.encoding_notes + layout.notes, best.delimiter == ","
        )

    def text(self, most_bytes: int | None = None) -> str:
        """Return the file's text, or its start, for a shape that is no table."""
        return self._data[: min(self._end, most_bytes or self._end)].decode(errors="ignore")

    def widened(self) -> Grid | None:
        """Return the table with a column for each cell, if its first rows run on past a header."""
        with suppress(csv.Error):
            if self.header[:1] != ["1"] and any(len(row) > len(self.header) for row in self._split(2048)):
                rows = [self.header, *self._split(self._end)]
                width = max(map(len, rows))
                header, *rows = (row + [""] * (width - len(row)) for row in rows)
                grid = RowGrid(self.name, header, rows, self._place)
                grid.notes = self.notes
                return grid
        return None

    def _split(self, most_bytes: int) -> Any:
        text = self._data[self._offset : min(self._end, self._offset + most_bytes)].decode(errors="ignore")
        return csv_rows(io.StringIO(text, newline=""), self._delimiter)

    def _load(self, indexes: list[int]) -> list[Column]:
        if len(self._data) >= ARROW_FROM_BYTES and self._delimiter != " " and not self._is_wrapped:
            from fuimd.files.formats.arrow_tables import read_regular

            body = range(self._offset, self._end)
            columns = read_regular(self._data, body, self._delimiter, self.header, indexes, self._place)
            if columns is not None:
                return columns
        return self._read_by_row(indexes)

    def head(self) -> list[Column]:
        rows: list[list[str]] = []
        with suppress(InputError, UnicodeDecodeError):  # The last row may be cut off.
            rows.extend(row for _, row in islice(self._rows(self._offset + _TOP_BYTES), HEAD_ROWS))
        return RowGrid(self.name, self.header, rows, str).head()

    def _read_by_row(self, indexes: list[int]) -> list[Column]:
        name, lines = self.name, []
        cells: list[list[str]] = [[] for _ in indexes]
        # Sharing equal texts keeps a large file's cells from filling the memory.
        shared: dict[str, str] = {}
        for line, row in self._rows(self._end):
            lines.append(line)
            for column, index in zip(cells, indexes, strict=True):
                column.append(shared.setdefault(row[index], row[index]))
        return [
            column_of(self.header[index], column, lambda row: f"{name}, line {lines[row]}")
            for column, index in zip(cells, indexes, strict=True)
        ]

    def _rows(self, end: int) -> Iterator[tuple[int, list[str]]]:
        """Yield each row at the header's width at least, with the number of its first line."""
        body = self._data[self._offset : min(end, self._end)].splitlines(keepends=True)
        reader = csv_rows(map(bytes.decode, body), self._delimiter)
        width = len(self.header)
        named = max((index + 1 for index, name in enumerate(self.header) if name), default=0)
        short: list[int] = []
        done = 0
        try:
            for row in reader:
                line = self._lines_above + done + 1
                if reader.line_num > done + 1:
                    self._check_quotes(body[done : reader.line_num], line)
                done = reader.line_num
                if self._is_wrapped:
                    row = _unwrapped(row, self._delimiter)
                if len(row) != width:
                    if "".join(row[width:]).strip():
                        raise InputError(
                            f"{self.name}, line {line}: {len(row)} fields, where the table has {width}; "
                            f"put quotes around a value that holds {self._delimiter!r}, or set --delimiter"
                        )
                    if 1 < len(row) < named:
                        short.append(line)
                    row += [""] * (width - len(row))
                yield line, row
        except csv.Error as error:
            raise InputError(f"{self._place(done)}: {error}; is a quote left open?") from None
        if short and end == self._end and not any("last fields" in note for note in self.notes):
            self.notes.append(
                f"The last fields are missing, and read as blank, in {counted(len(short), 'row')}, "
                f"first at line {short[0]}."
            )

    def _check_quotes(self, lines: list[bytes], line: int) -> None:
        """A value may span lines, but a stray quote must not swallow whole rows."""
        separators = len(self.header) - 1
        swallows = all(each.count(self._delimiter.encode()) >= separators for each in lines if each.strip())
        try:
            list(csv_rows(map(bytes.decode, lines), self._delimiter, strict=True))
        except csv.Error:
            swallows = True
        if swallows:
            raise InputError(
                f"{self.name}, line {line}: a quote in {quoted(lines[0].decode().strip())} is not closed "
                f'on its line; write a quote inside a quoted value as ""'
            )


def csv_rows(lines: Iterable[str], delimiter: str, *, strict: bool = False) -> Any:
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


def _unwrapped(row: list[str], delimiter: str) -> list[str]:
    if not row or delimiter not in row[0] or any(row[1:]):
        return row
    return list(next(csv_rows([row[0]], delimiter)))


def _less_usual_start(top: list[bytes], vocabulary: Vocabulary, settings: Settings) -> _Start | None:
    """Try rows in quotes, and spaces. Any title splits at spaces, so the header must be beyond doubt."""
    for delimiter, is_wrapped in [*((each, True) for each in _DELIMITERS), (" ", False)]:
        start = _find_start(top, delimiter, vocabulary, settings, is_wrapped)
        is_known = start and (is_wrapped or vocabulary.fits(start.layout.header, settings.column))
        if start and is_known and start.layout.score > 1:
            return start
    return None


def _find_start(
    top: list[bytes], delimiter: str, vocabulary: Vocabulary, settings: Settings, is_wrapped: bool = False
) -> _Start | None:
    text = io.StringIO(b"".join(top).decode(errors="ignore"), newline="")
    reader = csv_rows(text, delimiter)
    rows, lines_above = [], [0]
    with suppress(csv.Error):  # The rows so far show the layout; reading the rest reports the fault.
        for row in islice(filter(None, reader), TOP_ROWS):
            rows.append(_unwrapped(row, delimiter) if is_wrapped else row)
            lines_above.append(reader.line_num)
    if not any(cell.strip().strip(_DELIMITERS) for row in rows for cell in row):
        return None
    layout = find_layout(rows, vocabulary, settings.column)
    widths = Counter(len(row) for row in rows if len(row) > 1)
    # A decimal comma splits every row evenly too, so the comma loses a tie.
    evenness = 2 * max(widths.values(), default=0) - (delimiter == "," and bool(widths))
    return _Start(delimiter, layout, lines_above[layout.first_row], evenness, is_wrapped)

"""One large Parquet file, read by workers.

Its rows are dealt out by receipt number, so a basket's lines meet in one part wherever they stand. Each part
is then read as a file is. The reader decides much by looking at the rows, so the parts must all decide alike.
"""

import re
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from pyarrow import parquet

from fuimd.cluster.reading.held_table import (
    Batch,
    HeldTable,
    ReadHereError,
    SharedFile,
    Steps,
    metadata_of,
    runs_of,
)
from fuimd.files.cells.labels import ids
from fuimd.files.combine import hashes
from fuimd.files.formats.arrow_tables import frame_grid
from fuimd.files.grid import Caution
from fuimd.files.roles import describe
from fuimd.files.sales.columns import Wanted, read_sales_columns
from fuimd.files.sales.line_table import sales_table
from fuimd.model.catalogue import Catalogue
from fuimd.model.errors import InputError
from fuimd.settings.schema import Settings

PART_ROWS = 2_000_000
_FIGURE = re.compile(r"(?<!\S)\d[\d,.]*%?(?: (?:line|basket|value|row)s?\b)?")
_FINDING = re.compile(r"Found |Basket |Joined lines |The amounts agree |--|.* are two items,")
"""Notes on single baskets or items, which one part may have and another lack."""


class _Terms(NamedTuple):
    file: SharedFile
    settings: Settings
    wanted: Wanted


class _Key(NamedTuple):
    column: int
    spelled: str


def row_groups(path: str) -> list[int]:
    """Return the number of rows in each row group, or [] if it is no Parquet file."""
    try:
        metadata = parquet.read_metadata(path)
    except (pa.ArrowException, OSError):
        return []
    return [metadata.row_group(number).num_rows for number in range(metadata.num_row_groups)]


def read_parquet(
    steps: Steps, file: SharedFile, settings: Settings, catalogue: Catalogue, wanted: Wanted
) -> HeldTable:
    rows, terms = row_groups(file.path), _Terms(file, settings, wanted)
    count = -(-sum(rows) // PART_ROWS)
    steps.total = 2 * count
    shared = steps.task(Catalogue, *vars(catalogue).values())
    try:
        key = steps.task(_find_key, terms, shared).result()
        hands = [steps.task(_deal, file, run, key, count) for run in runs_of(rows, PART_ROWS)]
        batches = steps.dealt(_read_part, hands, count, terms, shared, key)
        metadata = metadata_of(steps, batches)
    except InputError:
        # A whole read names the row, and may settle what a part leaves in doubt.
        raise ReadHereError(f"{file.name} cannot be read in parts") from None
    notes = _agreed(file.name, list(metadata.notes.values()))
    table = HeldTable.of(steps, batches, metadata, counted=True)
    table.notes = notes
    return table


def _agreed(name: str, parts: list[list[str]]) -> list[str]:
    """Merge the parts' notes, which must show the same decisions. Figures that differ are one part's."""
    decisions = [{_FIGURE.sub("", note) for note in notes if not _FINDING.match(note)} for notes in parts]
    # Where a name stands in for an id, the id may be in another part.
    if any(each != decisions[0] for each in decisions) or any("stands in" in each for each in decisions[0]):
        raise ReadHereError(f"the parts of {name} would not all be read alike")
    told: dict[str, str] = {}
    for note in (note for notes in parts for note in notes):
        if not _FIGURE.search(note) and all(note in notes for notes in parts):
            told[note] = note
        elif not note.startswith("--"):  # An exclusion has done its work if any one part has the item.
            kind = re.sub("'.*?'", "", _FIGURE.sub("", note))
            kept_as = Caution if isinstance(note, Caution) else str
            told.setdefault(kind, kept_as(f"In one of {len(parts):,} parts: {note}"))
        elif all(any(each.startswith(note.split(";")[0].rstrip(".")) for each in notes) for notes in parts):
            told.setdefault(note.split(";")[0].rstrip("."), note)
    return list(told.values())


def _rows(file: SharedFile, groups: slice) -> Any:
    try:
        with parquet.ParquetFile(file.checked_path()) as opened:
            return opened.read_row_groups(range(groups.start, groups.stop), use_threads=False)
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{file.name}: {error}") from None


def _find_key(terms: _Terms, catalogue: Catalogue) -> _Key:
    grid = frame_grid(_rows(terms.file, slice(0, 1)), terms.file.name)
    sales = read_sales_columns(grid, terms.settings, catalogue, terms.wanted)
    if sales.grid.is_reshaped or not sales.roles.get("basket"):
        raise ReadHereError(f"{terms.file.name} has no column of receipt numbers to part it by")
    return _Key(sales.roles["basket"][0], describe(sales.roles["basket"], grid.header))


def _deal(file: SharedFile, groups: slice, key: _Key, count: int) -> list[bytes]:
    table = _rows(file, groups)
    receipts = ids(frame_grid(table, file.name).read([key.column])[0])
    if "" in receipts.values and np.count_nonzero(receipts.where(bool)) < len(receipts.values):
        raise ReadHereError(f"{file.name} gives a receipt number only on its basket's first line")
    keys = hashes([each.removesuffix(".0") for each in receipts.values])
    shares, options = (keys % np.uint64(count))[receipts.codes], pa.ipc.IpcWriteOptions(compression="lz4")
    hands = []
    for number in range(count):
        sink = pa.BufferOutputStream()
        with pa.ipc.new_stream(sink, table.schema, options=options) as stream:
            stream.write_table(table.filter(shares == number))
        hands.append(sink.getvalue().to_pybytes())
    return hands


def _read_part(
    pieces: tuple[bytes, ...], number: int, terms: _Terms, catalogue: Catalogue, key: _Key
) -> Batch:
    rows = pa.concat_tables([pa.ipc.open_stream(each).read_all() for each in pieces])
    table = sales_table(frame_grid(rows, terms.file.name), terms.settings, catalogue, terms.wanted)
    if not any(f"Columns: basket={key.spelled}," in note for note in table.notes):
        raise ReadHereError(f"the parts of {terms.file.name} would not all be read alike")
    return Batch({str(number): table})

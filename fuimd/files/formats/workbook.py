"""Spreadsheets, as calamine reads them."""

import io
import re
import zipfile
from collections.abc import Sequence

from python_calamine import CalamineWorkbook, SheetTypeEnum

from fuimd.files.formats.header import TOP_ROWS, find_layout
from fuimd.files.formats.source import Source
from fuimd.files.grid import Grid, RowGrid, cell_text, counting_from
from fuimd.files.roles import Vocabulary, listed
from fuimd.model.errors import FuimdError, InputError
from fuimd.model.text import quoted
from fuimd.settings.schema import Settings

_MOST_CELLS = 100_000_000
_FAR_CELL = re.compile(rb'c r="(?:[A-Z]{2}|[A-Z]\d{8})')
_FILLED_CELL = re.compile(rb'c r="([A-Z]{1,9})(\d{1,18})"[^<>]*+(?<!/)>')

Rows = Sequence[Sequence[object]]


def workbook_grid(source: Source, settings: Settings, vocabulary: Vocabulary) -> Grid:
    """Read the sheet that --sheet names, or else the only one that holds such a table."""
    sheets = _read_sheets(source, settings.sheet)
    grids = {}
    for sheet, rows in sheets.items():
        top = [list(map(cell_text, row)) for row in rows[:TOP_ROWS]]
        if any(cell.strip() for row in top for cell in row):
            layout = find_layout(top, vocabulary, settings.column)
            name = f"{source.name}, sheet {quoted(sheet)}"
            place = counting_from(layout.first_row + 1, f"{name}, row")
            grids[sheet] = RowGrid(name, layout.header, rows[layout.first_row :], place)
            grids[sheet].notes += layout.notes
    if not grids:
        raise InputError(
            f"{source.name} is empty" + (f" in sheet {settings.sheet!r}" if settings.sheet else "")
        )
    fitting = [
        sheet
        for sheet, grid in grids.items()
        if vocabulary.score(grid.header, settings.column) >= 2
        and vocabulary.fits(grid.header, settings.column)
    ] or list(grids)
    if len(fitting) > 1:
        raise InputError(f"{source.name} has the sheets {listed(fitting)}; {vocabulary.sheet_remedy}")
    if len(grids) > 1:
        grids[fitting[0]].notes.append(f"Read the sheet {quoted(fitting[0])}; --sheet names another.")
    return grids[fitting[0]]


def _read_sheets(source: Source, wanted: str | None) -> dict[str, Rows]:
    data = source.read()
    try:
        if data.startswith(b"PK\x03\x04"):
            _check_extent(source.name, data)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        names = [sheet.name for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        chosen = [name for name in names if wanted is None or name.strip().casefold() == wanted.casefold()]
        if wanted and not chosen:
            raise InputError(f"{source.name}: --sheet {quoted(wanted)} is not among {listed(names)}")
        return {name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in chosen}
    except (FuimdError, KeyboardInterrupt, SystemExit, MemoryError):
        raise
    except BaseException as error:  # A panic in calamine's Rust is no Exception.
        raise InputError(
            f"{source.name} cannot be read as a workbook ({error}); unpack a zip archive, and save a "
            f"protected or damaged workbook again as xlsx or CSV"
        ) from None


def _check_extent(name: str, data: bytes) -> None:
    """calamine allocates a sheet's whole rectangle, and aborts the process if it cannot."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        for member in archive.namelist():
            if "worksheets/" not in member or not _FAR_CELL.search(sheet := archive.read(member)):
                continue
            letters, height = {b"A"}, 0
            for cell in _FILLED_CELL.finditer(sheet):
                letters.add(cell[1])
                height = max(height, int(cell[2]))
            last = max(letters, key=lambda column: (len(column), column))
            width = sum((letter - ord("@")) * 26**power for power, letter in enumerate(last[::-1]))
            if width * height > _MOST_CELLS:
                raise InputError(
                    f"{name}: a sheet reaches to cell {last.decode()}{height}; "
                    f"delete the stray cells, or save the table as CSV"
                )

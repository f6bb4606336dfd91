"""The catalogue that --prices, --catalogue, --level and --exclude describe."""

import contextlib
import logging
from typing import TYPE_CHECKING

from fuimd.model.catalogue import Catalogue
from fuimd.model.errors import InputError, SettingsError
from fuimd.model.text import printable, quoted, tidy
from fuimd.settings.schema import Settings

if TYPE_CHECKING:
    from fuimd.catalogue.price_table import ItemTable

log = logging.getLogger(__name__)


def load_catalogue(settings: Settings) -> Catalogue:
    """Read the item tables, if any. What the reader left out or chose is logged as a warning."""
    tables = open_tables(settings)
    catalogue = catalogue_of(tables, settings)
    log_notes(tables)
    return catalogue


def open_tables(settings: Settings) -> list["ItemTable"]:
    if settings.prices is None and settings.catalogue is None:
        if settings.item_key:
            raise SettingsError("--item-key names a column of --prices or --catalogue; give one of them")
        return []
    # Without a table, the daemon starts without the file reader.
    from fuimd.catalogue.price_table import ItemTable
    from fuimd.files.roles import find_column

    paths = [(settings.prices, True), (settings.catalogue, False)]
    tables = [ItemTable(path, settings, with_prices=with_prices) for path, with_prices in paths if path]
    if key := settings.item_key:
        for table in tables:
            # Of two tables, one may call its key otherwise.
            with contextlib.suppress(InputError) if len(tables) > 1 else contextlib.nullcontext():
                table.key = find_column(table.grid, key, "--item-key")
        if all(table.key is None for table in tables):
            raise InputError(
                f"--item-key: neither {settings.prices} nor {settings.catalogue} has a column {quoted(key)}"
            )
    return tables


def catalogue_of(tables: list["ItemTable"], settings: Settings) -> Catalogue:
    """Read the tables into one catalogue. The names and categories of --catalogue win over --prices'."""
    prices, names, categories = None, dict[str, str](), dict[str, str]()
    for part in (table.read() for table in tables):
        prices = prices or part.prices
        names |= part.names
        categories |= part.categories
    excluded = frozenset(map(tidy, settings.exclude))
    return Catalogue(prices, names, categories, excluded, by_category=settings.level == "category")


def log_notes(tables: list["ItemTable"]) -> None:
    for table in tables:
        for note in table.notes:
            log.warning("%s", printable(f"{table.grid.name}: {note}"))

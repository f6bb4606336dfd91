"""Sales read together with their item tables, whose key is found by its values where its name misleads."""

from collections import Counter

import numpy as np

from fuimd.catalogue.loading import catalogue_of, log_notes, open_tables
from fuimd.catalogue.price_table import ItemTable
from fuimd.files import Sales
from fuimd.files.cells.labels import labels
from fuimd.files.inputs import Values
from fuimd.files.money.figures import MONEY_ROLES
from fuimd.files.report import require_baskets
from fuimd.files.roles import plain_name
from fuimd.files.vocabulary import SALES
from fuimd.model.basket import BasketTable
from fuimd.model.catalogue import NO_CATEGORY, NO_PRICE, Catalogue
from fuimd.model.errors import InputError, SettingsError
from fuimd.model.text import quoted
from fuimd.settings.schema import Settings

_NO_ITEM_ROLES = (SALES.names.keys() - {"item", "name"}) | {"customer"}


def read_sales(sales: Sales, settings: Settings, **wanted: bool) -> tuple[Catalogue, BasketTable]:
    """Read the sales whole. The keywords are those of `Wanted`."""
    tables = open_tables(settings)

    def read(source: Sales) -> tuple[Catalogue, BasketTable]:
        catalogue = catalogue_of(tables, settings)
        if catalogue.by_category and not catalogue.categories and not source.is_messages:
            lack = f"{tables[-1].grid.name} has none" if tables else "give --catalogue FILE"
            raise SettingsError(f"--level category needs a table with the columns item and category: {lack}")
        return catalogue, source.table(catalogue, **wanted)

    try:
        catalogue, table = read(sales)
    except InputError:
        if not (better := _matched(sales, tables)):
            raise
    else:
        is_mismatched = any(_is_stranger(each, catalogue, table) for each in tables)
        better = _matched(sales, tables) if is_mismatched else None
    if better:
        catalogue, table = read(better)
    for each in tables:
        if len(table) and not catalogue.by_category and each.items.isdisjoint(table.items.values):
            each.notes.append(
                f"It has none of the items sold, such as {quoted(table.items.values[0])}; see --item-key."
            )
    log_notes(tables)
    if not isinstance(sales, Values):  # A program may well pass a slice of its sales that holds nothing.
        require_baskets(sales.name, table)
    return catalogue, table


def _is_stranger(items: ItemTable, catalogue: Catalogue, table: BasketTable) -> bool:
    """Whether the item table knows fewer than half of the lines."""
    sold = table.lines_by_item()
    known = sum(count for item, count in sold.items() if catalogue.by_category or item in items.items)
    return 2 * known < table.left_out[NO_PRICE] + table.left_out[NO_CATEGORY] + sold.total()


def _best_key(table: ItemTable, sold: Counter[str], settings: Settings) -> tuple[float, int]:
    """Return the share of the sold lines that the table's best column holds, and that column."""
    is_named = settings.item_key and table.key is not None
    shares = {
        index: sum(sold[value] for value in values) / max(1, sold.total())
        for index, values in table.possible_keys.items()
        if not is_named or index == table.key
    }
    best = max(shares, key=shares.__getitem__, default=0)
    return shares.get(best, 0), best


def _matched(sales: Sales, tables: list[ItemTable]) -> Sales | None:
    """Key each table by its column of the sales' items. Return the sales to read again, if that helps."""
    if not tables:
        return None
    settings, unpriced = sales.settings, sales.with_columns(dict.fromkeys(MONEY_ROLES, ""))
    try:
        sold = unpriced.table(Catalogue(), need_amounts=False).lines_by_item()
    except InputError:
        sold = Counter()
    can_choose = "item" not in settings.column and _best_key(tables[0], sold, settings)[0] < 0.5
    if can_choose and (column := _item_column(sales, tables[0], settings)):
        name, sold = column
        sales = sales.with_columns({"item": name})
    keys = [(table, *_best_key(table, sold, settings)) for table in tables]
    for table, share, key in keys:
        if share > 0:
            table.key = key
    return sales if any(share > 0 for _, share, _ in keys) else None


def _item_column(sales: Sales, table: ItemTable, settings: Settings) -> tuple[str, Counter[str]] | None:
    """Return the column of the sales whose values the table lists, with how often each is sold."""
    try:
        grid = sales.sales_grid()
        if grid is None:
            return None
        candidates = SALES.candidates(grid.header)
        taken = {index for role in _NO_ITEM_ROLES for index in candidates[role]}
        columns = grid.read([index for index, name in enumerate(grid.header) if name and index not in taken])
    except InputError:
        return None
    found = []
    for column in map(labels, columns):
        counts = np.bincount(column.codes, minlength=len(column.values)).tolist()
        sold = Counter(dict(zip(column.values, counts, strict=True)))
        share, key = _best_key(table, sold, settings)
        same_name = plain_name(column.name) == plain_name(table.grid.header[key])
        # Small numbers match by chance: a line's own number, or any count beside a known item column.
        by_chance = all(map(str.isdigit, column.values)) and (
            candidates["item"] or len(sold) == len(column.codes)
        )
        if share > 0.5 and (same_name or not by_chance):
            found.append((same_name, share, column.name, sold))
    return max(found, key=lambda each: each[:2])[2:] if found else None

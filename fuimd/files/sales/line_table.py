"""A grid with a row per line of sale, as a table of baskets."""

import numpy as np

from fuimd.files.cells.dates import day_range, read_moments
from fuimd.files.cells.labels import labels, twins
from fuimd.files.grid import Column, Grid
from fuimd.files.left_out import rows
from fuimd.files.money.amounts import line_amounts
from fuimd.files.money.figures import MONEY_ROLES, Figures
from fuimd.files.row_groups import Codes, Floats, Integers, Times, code_count, pair_keys, run_starts
from fuimd.files.sales.basket_key import basket_numbers
from fuimd.files.sales.checks import Reconciliation, column_warnings, fee_warnings
from fuimd.files.sales.columns import SaleColumns, Wanted, read_sales_columns
from fuimd.files.sales.netting import Lines, net, take_texts, time_order
from fuimd.files.sales.sale_rows import NOT_WANTED, SaleRows
from fuimd.files.shapes.lists import ROW_NUMBER
from fuimd.model.basket import BasketTable, TextColumn
from fuimd.model.catalogue import Catalogue
from fuimd.model.text import quoted
from fuimd.model.units import MAX_TIME, NO_TIME
from fuimd.settings.schema import Settings

_ENOUGH_LINES, _NEARLY_ALL = 20, 0.8


def sales_table(grid: Grid, settings: Settings, catalogue: Catalogue, wanted: Wanted) -> BasketTable:
    above = len(grid.notes)
    sales = read_sales_columns(grid, settings, catalogue, wanted)
    grid, kept_rows = sales.grid, SaleRows(sales)
    columns, items = kept_rows.labels, kept_rows.labels["item"]
    baskets = basket_numbers(columns, settings, grid.notes, is_given="basket" in sales.given)
    quantities, amounts, used = _numbers(sales, kept_rows, baskets)
    if not grid.is_reshaped:
        grid.notes.insert(above, sales.mapping(used))

    sieve = rows.Sieve(len(baskets))
    if kept_rows.unwanted is not None:
        sieve.drop(kept_rows.unwanted, NOT_WANTED)
    sieve.drop(np.isnan(quantities), rows.NO_QUANTITY)
    if sales.in_units:
        amounts = quantities
    elif wanted.need_amounts and catalogue.prices is None:
        sieve.drop(np.isnan(amounts), rows.NO_AMOUNT)

    reads_times = "ts" in columns and (wanted.need_times or wanted.in_time_order or wanted.with_ids)
    times = _basket_times(grid, columns, baskets, settings, wanted) if reads_times else None
    order: Integers = np.arange(code_count(baskets))
    ranks = baskets
    if times is not None and wanted.in_time_order:
        order = time_order(times)
        ranks = np.argsort(order).astype(np.int32)[baskets]
    lines = Lines(ranks, TextColumn(items.codes, items.values), quantities, amounts)
    names = _usual_names(items, labels(columns["name"])) if "name" in columns else {}
    if sales.without_id is not None:
        names = {item: name for item, name in names.items() if item != name}
    table, kept_ranks = net(lines if sieve.kept.all() else lines.take(sieve.kept), catalogue, names)

    kept = order[kept_ranks]
    table.times = None if times is None else times[kept]
    if wanted.with_ids:
        table.ids = _per_basket(columns["basket"], baskets, kept)
        table.stores = _per_basket(labels(columns["store"]), baskets, kept) if "store" in columns else None
        table.ids_are_rows = columns["basket"].name == ROW_NUMBER
        table.withdrawn = kept_rows.withdrawn() - set(table.ids.values)
    if "group" in columns:
        table.groups = _per_basket(labels(columns["group"]), baskets, kept)
    if "ts" in columns:
        table.days = _days(columns["ts"], baskets, kept, settings)
    table.in_units = sales.in_units
    table.left_out = kept_rows.orders.counts() + sieve.counts() + table.left_out
    # A ledger's fees and holds have neither a quantity nor an amount, and are no lost sales.
    worths = np.where(np.isnan(quantities), np.nan_to_num(amounts), amounts) if sales.kinds else amounts
    late = {reason: float(np.abs(worths[dropped]).sum()) for reason, dropped in sieve.dropped.items()}
    for reason, worth in [*kept_rows.worth(), *late.items()]:
        table.worth_left_out[reason] = table.worth_left_out.get(reason, 0) + worth
    if pair := twins(items):
        grid.notes.append(
            f"{quoted(pair[0])} and {quoted(pair[1])} are two items, since ids stay as written."
        )
    table.notes = [*grid.notes, *table.notes, *fee_warnings(table)]
    return table


def _numbers(
    sales: SaleColumns, kept_rows: SaleRows, baskets: Codes
) -> tuple[Floats, Floats, dict[str, Column]]:
    """Return each row's quantity and amount, or NaN, and the columns that played a part in them."""
    grid, items = sales.grid, kept_rows.labels["item"].codes
    figures = Figures(grid, sales.keys, sales.given, baskets, items)
    figures.read(kept_rows.numeric, sales.settings.decimal)
    check = Reconciliation(sales, kept_rows, figures, line_amounts(figures, kept_rows.discounts))
    if figures.columns.keys() & MONEY_ROLES and "order_total" not in figures.given:
        check.run(with_lines="amount" not in sales.settings.column)
    quantities, amounts = figures.quantities, check.amounts
    if len(quantities) >= _ENOUGH_LINES and np.mean(quantities < 0) > _NEARLY_ALL:
        grid.notes.append(
            "Nearly all quantities are negative, as in a stock ledger, so those are read as the sales."
        )
        quantities, amounts = -quantities, -amounts if np.nansum(amounts) < 0 else amounts
    if (refunds := kept_rows.refunds) is not None:
        quantities, amounts = (np.where(refunds, -np.abs(each), each) for each in (quantities, amounts))
    suspects = [*map(kept_rows.take, sales.suspects), *kept_rows.numeric.get("discount", [])[1:]]
    grid.notes += column_warnings(suspects, figures, amounts)
    roles = ("quantity", *MONEY_ROLES, *figures.applied)
    used = {role: column for role, column in figures.columns.items() if role in roles}
    if rates := used.pop("tax_rate", None):  # --column tax= takes rates too.
        used["tax"] = rates
    return quantities, amounts, used | ({"amount": check.amount_column} if check.amount_column else {})


def _days(dates: Column, baskets: Codes, kept: Integers, settings: Settings) -> tuple[str, str] | None:
    if len(kept) < code_count(baskets):
        is_kept = np.zeros(code_count(baskets), np.bool_)
        is_kept[kept] = True
        starts = np.flatnonzero(run_starts(baskets))
        dates = dates.take(starts[is_kept[baskets[starts]]])
    return day_range(dates, settings)


def _basket_times(
    grid: Grid, columns: dict[str, Column], baskets: Codes, settings: Settings, wanted: Wanted
) -> Times | None:
    """Return the time of each basket's earliest line."""
    moments = read_moments(columns["ts"], columns.get("time"), settings)
    if not moments.has_dates:
        if wanted.need_times:
            raise columns["ts"].fault(
                int(np.argmax(moments.known)), "has no date; give --column ts=DATE+TIME"
            )
        grid.notes.append(f"{quoted(columns['ts'].name)} has no dates, so the baskets have no times.")
        return None
    grid.notes += moments.notes
    times = np.full(code_count(baskets), MAX_TIME)
    np.minimum.at(times, baskets, np.where(moments.known, moments.instants(settings.timezone), MAX_TIME))
    untimed = times == MAX_TIME
    if wanted.need_times and untimed.any():
        raise columns["ts"].fault(int(np.argmax(untimed[baskets])), "leaves its basket without a time")
    return np.where(untimed, NO_TIME, times)


def _per_basket(column: Column, baskets: Codes, kept: Integers) -> TextColumn:
    """Return the first value that each kept basket has in the column."""
    filled = np.flatnonzero(column.where(bool))
    first_rows = np.full(code_count(baskets), len(baskets))
    np.minimum.at(first_rows, baskets[filled], filled)
    return take_texts(TextColumn(np.append(column.codes, np.int32(-1)), column.values), first_rows[kept])


def _usual_names(items: Column, names: Column) -> dict[str, str]:
    """Return each item's most frequent name, since stock notes such as "damaged" share the column."""
    named = names.where(bool)
    item_codes, name_codes = items.codes[named], names.codes[named]
    keys, counts = np.unique(pair_keys(item_codes, name_codes), return_counts=True)
    item_of, name_of = np.divmod(keys, code_count(name_codes))
    order = np.lexsort((-counts, item_of))
    best = order[run_starts(item_of[order])]
    pairs = zip(item_of[best].tolist(), name_of[best].tolist(), strict=True)
    return {items.values[item]: names.values[name] for item, name in pairs}

"""Tables with a row per basket, turned into a row per line."""

import re
from collections import defaultdict
from dataclasses import replace

import numpy as np

from fuimd.files.cells.labels import name_has
from fuimd.files.cells.numbers import is_missing, rough_numbers
from fuimd.files.grid import Caution, Column, Grid, column_of
from fuimd.files.left_out.rows import repeats, total_rows
from fuimd.files.roles import listed
from fuimd.files.row_groups import Integers
from fuimd.files.shapes.lists import (
    are_bracketed,
    lines_of,
    look_like_lists,
    reshaped,
    row_numbers,
    split_cells,
)
from fuimd.files.vocabulary import NO, OTHER_ID_HINTS, SALES, YES
from fuimd.model.text import quoted

_NUMBERED = re.compile(r"(.*?)[\W_]*(\d{1,4})")
_COUNT = re.compile(r"-?\d{1,6}(?:\.\d+)?(?:e[-+]0\d)?")
_OF_A_BASKET = ("basket", "maybe_basket", "customer", "ts", "maybe_ts", "time", "store", "till", "status",
                "kind", "amount", "order_total", "quantity", "tax", "discount")  # fmt: skip


def as_lines(grid: Grid) -> Grid:
    """Reshape a grid that has a column per item, a column per place in the basket, or a column of lists."""
    candidates = SALES.candidates(grid.header)
    places = _numbered_columns(grid.header)
    has_item = bool(SALES.candidates(list(places))["item"])
    if lines := items_across(grid):
        return lines
    if candidates["item"] and not has_item:
        return grid
    columns = grid.read()
    if not columns or not len(columns[0].codes):
        return grid
    if lines := _from_one_hot(grid, columns):
        return lines
    if has_item:
        return _from_places(grid, columns, places)
    if all(name.isdigit() for name in grid.header if name) and len(places.get("", [])) > 1:
        slots = [columns[index] for index in places[""]]
        if all(np.isnan(rough_numbers(column)).all() for column in slots) and any(
            column.where(is_missing).any() for column in slots
        ):
            return _from_places(grid, columns, {"item": places[""]})
    for index in candidates["items"] or range(len(columns)):
        values = columns[index].values
        if are_bracketed(values):
            return from_lists(grid, index)
        if index in candidates["items"] and not _are_counts(values):
            # Under "Goods", there is a row per line if receipts repeat, or a quantity stands beside one name.
            by_line = any(
                repeats(columns[each]) for each in candidates["basket"] + candidates["maybe_basket"]
            )
            by_line |= bool(candidates["quantity"]) and max(map(len, split_cells(values))) < 2
            return grid if by_line and not look_like_lists(values) else from_lists(grid, index)
    is_alone = len(columns) == 1 and grid.header != ["1"]
    return from_lists(grid, 0) if is_alone and look_like_lists(columns[0].values) else grid


def items_across(grid: Grid) -> Grid | None:
    """Make lines of rows that run on past a short header, such as "Receipt, Items"."""
    start = max((index for index, name in enumerate(grid.header) if name), default=0) or 1
    roles = {role for role, found in SALES.candidates(grid.header[start : start + 1]).items() if found}
    if start + 1 >= len(grid.header) or roles - {"item", "items", "name", "maybe_name"}:
        return None
    heads = [{each for each in column.values if not is_missing(each)} for column in grid.head()]
    later = set().union(*heads[start + 1 :])
    receipts = set().union(*heads[:start])
    is_numbered = 2 * sum(any(map(str.isdigit, each)) for each in receipts) > len(receipts)
    # An item may stand in any place. The end of a name with a stray comma stays behind.
    if not is_numbered or 5 * len(heads[start] & later) <= len(later) or later & {*grid.header}:
        return None
    if 5 * len(receipts & later) > len(later):  # These are items' numbers throughout.
        return None
    columns = grid.read()
    named = [index for index in range(start) if grid.header[index]]
    if len(named) == 1 and not any(SALES.candidates(grid.header[:start])[role] for role in _OF_A_BASKET):
        columns[named[0]] = replace(columns[named[0]], name="basket")
    return _from_places(grid, columns, {"item": list(range(start, len(columns)))})


def _numbered_columns(header: list[str]) -> dict[str, list[int]]:
    """Columns such as "Item 1" and "Item 2", under their common name."""
    groups = defaultdict(list)
    for index, name in enumerate(header):
        if match := _NUMBERED.fullmatch(name[:100]):
            groups[match[1]].append(index)
    return {stem: indexes for stem, indexes in groups.items() if len(indexes) > 1}


def _are_counts(values: list[str]) -> bool:
    return all(is_missing(value) or _COUNT.fullmatch(value.strip()) for value in values)


def _units(value: str) -> str | None:
    """Return the quantity that a cell of a one-hot table stands for, with "" for none."""
    word = value.strip().lower()
    if word in NO or is_missing(word):
        return ""
    if _COUNT.fullmatch(word):
        return word if float(word) else ""
    return "1" if word in YES else None


def _is_no_count(column: Column, height: int) -> bool:
    """Whether a column is filled on most rows and runs higher than units do, like a total or an hour."""
    stated = (numbers := rough_numbers(column))[numbers > 0]
    return 2 < len(stated) >= 0.75 * height and (
        stated.mean() > (8 if len(stated) < 50 else 2.5) or name_has(column.name, OTHER_ID_HINTS)
    )


def _from_one_hot(grid: Grid, columns: list[Column]) -> Grid | None:
    is_sale = np.any([column.where(str.strip) for column in columns], axis=0) & ~total_rows(columns[0])
    candidates, height = SALES.candidates(grid.header), int(is_sale.sum())
    described = {index for role in _OF_A_BASKET for index in candidates[role]}
    named, own, remarks, texts = [], [], [], 0
    for index, column in enumerate(columns):
        units = set(map(_units, column.values))
        is_id = index == 0 and len(np.unique(column.codes[is_sale])) == height > 2
        if not column.name or is_id or (index in described and not units <= {"", "1"}):
            own.append(column)
        elif (None in units and not any(units)) or _is_no_count(column, height):
            remarks.append(column.name)
            texts += any(each[:1].isalpha() for each in column.values)
        else:
            named.append(column)
    if len(named) < max(2, texts + 1) or any(None in map(_units, column.values) for column in named):
        return None
    bought = [np.flatnonzero(column.where(_units) & is_sale) for column in named]
    counts = [
        _units(column.values[code])
        for column, rows in zip(named, bought, strict=True)
        for code in column.codes[rows].tolist()
    ]
    density = 0.9 if candidates["amount"] and candidates["ts"] + candidates["time"] else 0.75
    most = density * height * len(named)
    # A table of figures has few zeros, and has no header if it is numbers throughout.
    if set(counts) - {"1", "1.0"} and (len(counts) > most or grid.header[0] == "1"):
        return None
    # With so many columns of text, one may name the items, unless the rest look like nothing else.
    are_lines = _numbered_columns(grid.header) or any(repeats(columns[each]) for each in candidates["basket"])
    if len(named) < 3 * len(remarks) and (are_lines or len(counts) > most):
        return None
    if usual := [each.name for each in named if each.where(_units)[is_sale].all() and len(each.values) > 2]:
        grid.notes.append(Caution(f"{listed(usual)} is in every basket; if it is no item, --exclude it"))
    sources = np.concatenate(bought)
    order = np.argsort(sources, kind="stable")
    codes = np.repeat(np.arange(len(named), dtype=np.int32), list(map(len, bought)))[order]
    sources = sources[order]
    place = columns[0].take(sources).place
    items = Column("item", codes, lambda: [column.name for column in named], place)
    quantities = column_of("quantity", counts, place).take(order)
    note = (
        f"Read as a basket per row, with a column for each item{f' but {listed(remarks)}' * bool(remarks)}."
    )
    return _lines(grid, own, sources, [items.take(np.arange(len(codes))), quantities], note)


def _from_places(grid: Grid, columns: list[Column], places: dict[str, list[int]]) -> Grid:
    stems = list(places)
    item = stems[SALES.candidates(stems)["item"][0]]
    width, height = len(places[item]), len(columns[0].codes)
    sources = np.repeat(np.arange(height), width)
    stacked = {
        stem: _interleaved(stem, [columns[index] for index in indexes])
        for stem, indexes in places.items()
        if len(indexes) == width
    }
    filled = np.flatnonzero(~stacked[item].where(is_missing))
    names = listed([grid.header[each] or str(each + 1) for each in places[item][:2]])
    note = f"Read as a basket per row, with its items in {names} and so on."
    return _lines(grid, columns, sources[filled], [column.take(filled) for column in stacked.values()], note)


def _interleaved(name: str, columns: list[Column]) -> Column:
    offsets = np.cumsum([0, *(len(column.values) for column in columns[:-1])])
    codes = (np.column_stack([column.codes for column in columns]) + offsets).ravel().astype(np.int32)
    values = [value for column in columns for value in column.values]
    stacked = Column(name, codes, lambda: values, lambda row: columns[0].place(row // len(columns)))
    return stacked.recoded(values)


def from_lists(grid: Grid, index: int) -> Grid:
    """Return the grid with a row for each element of the lists in one column."""
    columns = grid.read()
    cells = columns[index]
    lists = split_cells(cells.values)
    sources, items, quantities = lines_of([lists[code] for code in cells.codes.tolist()], cells.place)
    note = f"Read as a basket per row, with its items listed in {quoted(cells.name)}."
    columns[index] = replace(cells, name="")
    return _lines(grid, columns, sources, [items, quantities], note)


def _lines(grid: Grid, columns: list[Column], sources: Integers, own: list[Column], note: str) -> Grid:
    """Put the lines' own columns beside those of their baskets, which keep their numbers."""
    candidates = SALES.candidates([column.name for column in columns])
    # A basket's own count or total says nothing of any one line.
    hidden = {
        index for role in ("item", "quantity", "unit_price", "amount", "price") for index in candidates[role]
    }
    kept = [
        replace(column.take(sources), name="" if index in hidden else column.name)
        for index, column in enumerate(columns)
    ]
    if not candidates["basket"]:
        kept.append(row_numbers(sources, own[0].place))
    return reshaped(grid.name, kept + own, [*grid.notes, note], grid.comma_separated)

"""A table of items with their prices, names or categories."""

from dataclasses import replace
from functools import cached_property
from math import isnan
from typing import TypeVar

import numpy as np

from fuimd.files.cells.labels import ids, labels
from fuimd.files.cells.numbers import read_numbers
from fuimd.files.formats.source import Source, is_utf8
from fuimd.files.grid import Column
from fuimd.files.inputs import InputFile
from fuimd.files.left_out import rows
from fuimd.files.roles import Roles, assign_roles, describe, listed
from fuimd.files.vocabulary import CATALOGUE
from fuimd.model.catalogue import Catalogue
from fuimd.model.errors import InputError
from fuimd.model.text import counted, quoted
from fuimd.settings.schema import Settings

Value = TypeVar("Value", str, float)


class ItemTable:
    """The file of --prices or, without `with_prices`, of --catalogue."""

    def __init__(self, path: str, settings: Settings, *, with_prices: bool) -> None:
        source = Source(path)
        # The file options describe the sales. Of those, a price table borrows only what it cannot tell.
        encoding = settings.encoding if settings.encoding and not is_utf8(source.read()) else None
        own = replace(settings, column={}, input_format=None, delimiter=None, sheet=None, encoding=encoding)
        self.grid = InputFile.of(source, own).grid(CATALOGUE)
        self.key: int | None = None
        """The column of the items, where its name does not tell."""
        self.notes: list[str] = []
        """What the last read chose or left out, in sentences for the user."""
        self.items: set[str] = set()
        self._decimal = settings.decimal
        self._with_prices = with_prices

    def read(self) -> Catalogue:
        grid = self.grid
        self.notes = list(grid.notes)
        roles = self._choose_roles()
        columns = dict(zip(roles, grid.read([indexes[0] for indexes in roles.values()]), strict=True))
        columns = _item_rows(grid.name, columns, self.notes)
        items = columns["item"]
        self.items = set(items.values)
        prices = self._prices(items, columns["price"]) if "price" in columns else None
        names = zip(items.texts(), labels(columns["name"]).texts(), strict=True) if "name" in columns else ()
        categories = {}
        if "category" in columns:
            column = labels(columns["category"])
            categories = _by_item(items, column, [text or None for text in column.texts()])
        return Catalogue(prices, {item: name for item, name in dict(names).items() if name}, categories)

    def _prices(self, items: Column, column: Column) -> dict[str, float]:
        numbers = read_numbers({"price": column}, self._decimal, self.grid.comma_separated, [])["price"]
        prices = _by_item(items, column, [None if isnan(price) else price for price in numbers.tolist()])
        if not prices:
            raise InputError(f"{self.grid.name}: the column {column.title} has no values")
        if unpriced := len(items.values) - len(prices):
            self.notes.append(f"No price for {counted(unpriced, 'item')}, whose lines will be left out.")
        return prices

    def _choose_roles(self) -> Roles:
        grid = self.grid
        if grid.header == ["1", "2"]:
            return {"item": [0], "price" if self._with_prices else "name": [1]}
        given = {} if self._with_prices else {"price": ""}
        if self.key is not None:
            given["item"] = str(self.key + 1)
        found = assign_roles(grid, CATALOGUE, given)
        if "item" not in found:
            raise CATALOGUE.lack(grid, "item")
        roles = {role: found[role] for role in CATALOGUE.names if role in found}
        if len(roles) == 1:
            wanted = "price, name or category" if self._with_prices else "name or category"
            raise InputError(
                f"{grid.name}: no {wanted} column among {listed(grid.header)}; give one of them such a name"
            )
        used = [indexes[0] for indexes in roles.values()]
        unused = [index for index, name in enumerate(grid.header) if name and index not in used]
        candidates = CATALOGUE.candidates(grid.header)
        rivals = candidates["category"] + candidates["price"] * self._with_prices
        lacks_prices = self._with_prices and "price" not in roles
        if unused and (lacks_prices or not set(rivals).isdisjoint(unused)):
            prices = " There is no price column, so the sales' own amounts count." * lacks_prices
            others = listed([grid.header[index] for index in unused])
            mapping = ", ".join(f"{role}={describe(each, grid.header)}" for role, each in roles.items())
            self.notes.append(f"Columns: {mapping}; not used: {others}.{prices}")
        return roles

    @cached_property
    def possible_keys(self) -> dict[int, set[str]]:
        """The values of each column that could be the key: it is no price, and hardly repeats itself."""
        prices = CATALOGUE.candidates(self.grid.header)["price"]
        indexes = [index for index in range(len(self.grid.header)) if index not in prices]
        columns = dict(zip(indexes, map(labels, self.grid.read(indexes)), strict=True))
        return {
            index: set(column.values) - {""}
            for index, column in columns.items()
            if len(column.values) >= 0.9 * np.count_nonzero(column.where(bool))
        }


def _item_rows(name: str, columns: dict[str, Column], notes: list[str]) -> dict[str, Column]:
    items = columns["item"] = ids(columns["item"])
    others = [column for role, column in columns.items() if role != "item"]
    sieve = rows.Sieve(len(items.codes))
    no_item = rows.rows_equal(items, "")
    sieve.kept &= ~no_item | np.logical_or.reduce([column.where(str.strip) for column in others])
    sieve.drop(no_item, rows.NO_ITEM)
    sieve.drop(rows.rows_equal(items, items.name) & rows.rows_equal(others[0], others[0].name), rows.HEADER)
    if not sieve.kept.any():
        raise InputError(f"{name} lists no items")
    notes += [f"Left out {counted(count, 'row')}: {reason}." for reason, count in sieve.counts().items()]
    return {role: column.take(np.flatnonzero(sieve.kept)) for role, column in columns.items()}


def _by_item(items: Column, column: Column, values: list[Value | None]) -> dict[str, Value]:
    found: dict[str, Value] = {}
    for row, (item, value) in enumerate(zip(items.texts(), values, strict=True)):
        if value is not None and found.setdefault(item, value) != value:
            raise column.fault(row, f"contradicts {quoted(found[item])}, given above for {quoted(item)}")
    return found

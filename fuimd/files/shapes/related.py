"""Tables that belong together, as in a database: lines of sale, their orders and their products."""

from collections import defaultdict
from dataclasses import replace
from pathlib import Path

from fuimd.files.cells.labels import ids, joined
from fuimd.files.grid import Caution, Column, Grid
from fuimd.files.left_out.rows import repeats
from fuimd.files.roles import listed, plain_name
from fuimd.files.vocabulary import CATALOGUE, ID_WORDS, SALES, SUBTOTALS
from fuimd.model.text import counted, quoted

_PRICES, _OF_AN_ORDER = ("unit_price", "price"), ("ts", "store", "status")


class _Table:
    """The files that have one header, end to end."""

    def __init__(self, grids: list[Grid], given: dict[str, str]) -> None:
        self.grids, self.header, self.title = grids, grids[0].header, Path(grids[0].name).name
        self.names = list(map(plain_name, self.header))
        asked = {
            role: [self.names.index(key)] for role in given if (key := plain_name(given[role])) in self.names
        }
        self.roles = SALES.candidates(self.header) | asked

    def of(self, *roles: str) -> list[int]:
        return [index for role in roles for index in self.roles[role]]

    def holds_lines(self) -> bool:
        """Orders may have a description or a count too, but not both, and they have a row each."""
        if not self.of("basket") or bool(self.of("item")) == bool(self.of("quantity")):
            return bool(self.of("basket") and self.of("item"))
        (receipts,) = self.grids[0].read(self.of("basket")[:1])
        return repeats(receipts) or not self.of(*_OF_AN_ORDER)

    def key_for(self, lines: "_Table", role: str) -> list[tuple[int, int]]:
        """Return the columns of the lines and of this table that name the same basket, or the same item."""
        unknown = sorted(set(range(len(lines.header))) - set(lines.of(*lines.roles)))
        pairs = [(own, key) for own in lines.of(role) or unknown for key in range(len(self.header))]
        matches = [(own, key) for own, key in pairs if lines.names[own] == self.names[key]]
        # A bare "id" is what the file's name says, as in orders.csv, or else that of goods with a price.
        is_goods = role == "item" and lines.of(role) and self.of(*_PRICES)
        stem = plain_name(self.title)[:4]
        bare = [(own, key) for own, key in pairs if self.names[key] in ID_WORDS]
        matches += [(own, key) for own, key in bare if is_goods or stem in lines.names[own]]
        matches += [(own, key) for own, key in pairs if key in self.of(role) and lines.of(role)]
        # A table with both a basket and an item holds sales of its own, unless the lines lack their times.
        if not matches or (self.of("basket") and (role == "item" or (self.of("item") and lines.of("ts")))):
            return []
        # Receipt numbers restart, so a store or a till that both tables name is part of the key.
        places = (zip(lines.of(each)[:1], self.of(each), strict=False) for each in ("store", "till"))
        return [matches[0], *(pair for each in places for pair in each)]

    def titles(self, lines: "_Table", role: str) -> dict[int, str]:
        """Name the columns to join. An order's total must not pass for a line's, nor stock for a quantity."""
        if role == "basket":
            hidden = self.of("basket", "maybe_basket", "item", "items", "maybe_name", "quantity", *_PRICES)
            known = {"order total": self.of("amount"), "order discount": self.of("discount")}
            known["order subtotal"] = [each for each in self.of("amount") if self.names[each] in SUBTOTALS]
            known["order status"] = [each for each in self.of("status") if self.names[each] in lines.names]
        else:
            hidden, names = self.of(*self.roles), CATALOGUE.candidates(self.header)["name"]
            known = {"product name": [] if lines.of("name") else names[:1]}
            known["unit price"] = [] if lines.of("amount", *_PRICES) else self.of(*_PRICES)[:1]
        new = (index for index, name in enumerate(self.names) if name and name not in lines.names)
        renamed = {index: f"{name} ({self.header[index]})" for name in known for index in known[name]}
        return {index: self.header[index] for index in new if index not in hidden} | renamed

    def rank(self) -> tuple[bool, bool, int]:
        """Payments and shipments name the order too, but say less of it."""
        return not self.of("ts"), bool(self.of("kind")), -len(self.of(*_OF_AN_ORDER, *_PRICES))


def join_related(grids: list[Grid], given: dict[str, str]) -> list[Grid]:
    """Return each file of lines with its orders' and products' columns, or [] if nothing joins."""
    by_header = defaultdict(list)
    for grid in grids:
        by_header[tuple(grid.header)].append(grid)
    tables = [_Table(each, given) for each in by_header.values()]
    others = sorted((table for table in tables if not table.holds_lines()), key=_Table.rank)
    results: list[Grid] = []
    used = []
    for lines, grid in ((table, grid) for table in tables if table not in others for grid in table.grids):
        columns = grid.read()
        for role in ("basket", "item"):
            joins = (each for each in others if _join(lines, each, role, columns, grid.notes))
            used.append(next(joins, None))
        results.append(Grid.of(grid.name, columns, grid.notes, grid.comma_separated))
    if results and (skipped := [table.title for table in others if table not in used]):
        results[0].notes.append(Caution(f"skipped {listed(skipped)}: no lines of sale, nor joined to any"))
    return results if any(used) else []


def _join(lines: _Table, table: _Table, role: str, columns: list[Column], notes: list[str]) -> bool:
    """Add the table's columns, if it knows some of the lines. Each line takes one row at most."""
    if not (key := table.key_for(lines, role)):
        return False
    ours, titles = joined([ids(columns[own]) for own, _ in key], "/"), table.titles(lines, role)
    rows: dict[str, list[str]] = {}
    conflicts = set()
    for grid in table.grids:
        read = grid.read([*(index for _, index in key), *titles])
        theirs = [joined(list(map(ids, read[: len(key)])), "/"), *read[len(key) :]]
        for value, *cells in zip(*(each.texts() for each in theirs), strict=True):
            if value and rows.setdefault(value, cells) != cells:
                rows[value] = cells
                conflicts.add(value)
    if rows.keys().isdisjoint(ours.values):
        return False
    if not lines.of(role):
        columns[key[0][0]] = replace(columns[key[0][0]], name=f"{role} ({ours.name})")
    for place, title in enumerate(titles.values()):
        texts = [rows[each][place] if each in rows else "" for each in ours.values]
        columns.append(replace(ours.recoded(texts), name=title))
    unmatched = int(ours.where(lambda value: value and value not in rows).sum())
    gained, lost = listed([*titles.values()]) or "nothing", counted(unmatched, "line")
    note = f"Joined {quoted(table.title)} on {ours.title}, for {gained}; {lost} found no match."
    repeated = f" It has differing rows for {counted(len(conflicts), 'key')}; the last is used."
    notes.append(Caution(note + repeated * bool(conflicts)) if unmatched or conflicts else note)
    return True

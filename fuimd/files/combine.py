"""The tables of several files as one. Each was read by itself, with its ids."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fuimd.files.left_out.statuses import CANCELLED
from fuimd.files.metadata import FileMetadata
from fuimd.files.overlap import Heads, Matches, Numbers, Verdict
from fuimd.files.row_groups import Integers, compact
from fuimd.files.sales.netting import Lines, net, time_order
from fuimd.model.basket import Basket, BasketTable, TextColumn
from fuimd.model.catalogue import Catalogue
from fuimd.model.units import NO_TIME

REPEATED = "in another file too"


class Changes(NamedTuple):
    """What other files change in some. Baskets go by their numbers among all the files."""

    repeated: Numbers
    withdrawn: set[str]
    """The ids of orders that another file has as cancelled."""
    tails: dict[int, tuple[int, Basket]]
    """Each basket that only continues another, with that one's number and its own lines."""


def combine(tables: Mapping[str, BasketTable], *, in_time_order: bool = False) -> BasketTable:
    """`tables` holds each file's under its name, oldest first. An order that several hold counts once."""
    metadata = FileMetadata.of(tables)
    metadata.check_units()
    id_of, starts = metadata.ids_for_names(), metadata.starts()
    parts, ends = with_ids_for_names(list(tables.values()), id_of), metadata.ends(id_of)
    matches = Matches(heads_of(parts, 0), starts)
    verdict = Verdict.of([matches.evidence()], metadata.sizes, ends)
    repeated, reused = matches.repeated(verdict), matches.reused(verdict)
    changes = Changes(repeated, set() if reused else metadata.withdrawn, tails_of(verdict, starts, ends))
    table = settled(parts, 0, changes, in_time_order=in_time_order)
    metadata.leave_out(table.left_out, table.worth_left_out)
    metadata.describe(table)
    table.notes = metadata.told(len(repeated), reused)
    return table


def with_ids_for_names(parts: list[BasketTable], id_of: Mapping[str, str]) -> list[BasketTable]:
    return [
        replace(
            part,
            items=TextColumn(
                part.items.codes,
                [item if item in part.names else id_of.get(item, item) for item in part.items.values],
            ),
        )
        for part in parts
    ]


def heads_of(parts: list[BasketTable], first: int) -> Heads:
    return Heads.joined(map(Heads.of, parts, np.cumsum([first, *map(len, parts)]).tolist()))


def tails_of(verdict: Verdict, starts: Numbers, ends: list[list[Basket]]) -> dict[int, tuple[int, Basket]]:
    return {
        later: (leader, ends[int(np.searchsorted(starts, later, side="right")) - 1][0])
        for later, leader in verdict.leaders.items()
    }


def settled(parts: list[BasketTable], first: int, changes: Changes, *, in_time_order: bool) -> BasketTable:
    """Neighbouring files as one table, with the lines that this leaves out. They start at basket `first`."""
    numbers = first + np.arange(sum(map(len, parts)))
    repeated = np.isin(numbers, changes.repeated)
    withdrawn = ~repeated & np.concatenate([_has_id(part, changes.withdrawn) for part in parts])
    tails = [
        (leader - first, basket)
        for later, (leader, basket) in changes.tails.items()
        if 0 <= leader - first < len(numbers)
        and not withdrawn[leader - first]
        and later not in changes.repeated
    ]
    whole = _end_to_end([*parts, replace(BasketTable.from_baskets([each for _, each in tails]), times=None)])
    leaders = np.append(numbers - first, np.array([leader for leader, _ in tails], np.int64))
    stays = np.append(
        ~repeated & ~withdrawn & ~np.isin(numbers, list(changes.tails)), np.ones(len(tails), bool)
    )

    order: Integers = (
        time_order(whole.times) if in_time_order and whole.times is not None else np.arange(len(whole))
    )
    sizes = np.diff(whole.starts)
    ranks = np.repeat(np.argsort(order).astype(np.int32)[leaders], sizes)
    lines = Lines(ranks, whole.items, whole.quantities, whole.amounts)
    table, kept_ranks = net(lines if stays.all() else lines.take(np.repeat(stays, sizes)), Catalogue(), {})
    kept = order[kept_ranks]
    table.times = None if whole.times is None else whole.times[kept]
    table.ids, table.stores, table.groups = (
        _take(each, kept) for each in (whole.ids, whole.stores, whole.groups)
    )
    sizes = sizes[: len(numbers)]
    cancelled = np.flatnonzero(np.repeat(withdrawn, sizes))
    table.left_out += Counter({REPEATED: int(sizes[repeated].sum()), CANCELLED: len(cancelled)})
    table.worth_left_out[CANCELLED] = float(whole.amounts[cancelled].sum())
    return table


def _has_id(table: BasketTable, ids: set[str]) -> np.ndarray:
    if table.ids is None or table.ids_are_rows or not ids:
        return np.zeros(len(table), np.bool_)
    return np.array([*(value in ids for value in table.ids.values), False])[table.ids.codes]


def _end_to_end(parts: list[BasketTable]) -> BasketTable:
    sizes = list(map(len, parts))
    table = BasketTable(
        np.concatenate([[0], *(np.diff(part.starts) for part in parts)]).cumsum(),
        _texts([part.items for part in parts], sizes),
        np.concatenate([part.quantities for part in parts]),
        np.concatenate([part.amounts for part in parts]),
    )
    if any(part.times is not None for part in parts):
        table.times = np.concatenate(
            [np.full(len(part), NO_TIME) if part.times is None else part.times for part in parts]
        )
    for name in ("ids", "stores", "groups"):
        columns = [getattr(part, name) for part in parts]
        setattr(table, name, _texts(columns, sizes) if any(columns) else None)
    return table


def _texts(columns: Sequence[TextColumn | None], sizes: list[int]) -> TextColumn:
    code_of: dict[str, int] = {}
    codes = [
        np.array([*(code_of.setdefault(value, len(code_of)) for value in column.values), -1], np.int32)[
            column.codes
        ]
        if column
        else np.full(size, -1, np.int32)
        for column, size in zip(columns, sizes, strict=True)
    ]
    return TextColumn(np.concatenate(codes), list(code_of))


def _take(column: TextColumn | None, rows: Integers) -> TextColumn | None:
    if column is None:
        return None
    codes = column.codes[rows]
    codes[codes >= 0], used = compact(codes[codes >= 0], len(column.values))
    return TextColumn(codes, [column.values[code] for code in used])

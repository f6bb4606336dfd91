"""SPMF's utility format: a basket per line, as items:total:utilities. PAMI writes it with tabs."""

import re

import numpy as np

from fuimd.files.formats.source import Source, to_utf8
from fuimd.files.grid import column_of
from fuimd.files.sales.columns import Wanted
from fuimd.files.sales.netting import Lines, net
from fuimd.model.basket import BasketTable, TextColumn
from fuimd.model.catalogue import Catalogue
from fuimd.model.errors import InputError
from fuimd.model.text import quoted
from fuimd.model.units import MAX_AMOUNT
from fuimd.settings.schema import Settings

SPMF_START = re.compile(
    r"\s*+(?:[#%][^\r\n]*+\s++)*+(?:@CONVERTED_FROM|@ITEM=|"
    r"(?:\d[\d \t]*+|[a-zA-Z]\w*+(?:\t\w++)*+): *+[-\d.]++ *+:[-\d. \t]++(?:[\r\n]|\Z))"
)
_ITEM_NAME = re.compile(r"@ITEM=([^=]+)=(.+)")


def spmf_table(source: Source, settings: Settings, catalogue: Catalogue, wanted: Wanted) -> BasketTable:
    name = source.name
    if wanted.need_times or settings.group_by:
        raise InputError(
            f"{name}: SPMF's format has no times or stores; use a count window without --group-by"
        )
    notes = ["Read as SPMF's utility format: every quantity is 1."]
    names: dict[str, str] = {}
    items: list[str] = []
    amounts: list[float] = []
    sizes: dict[int, int] = {}
    for number, raw in enumerate(to_utf8(source.read(), name, settings.encoding, notes).splitlines(), 1):
        line = raw.decode().strip()
        if named := _ITEM_NAME.fullmatch(line):
            names[named[1]] = named[2]
        elif line and line[0] not in "#%@":
            line_items, line_amounts = _parse(line, f"{name}, line {number}")
            items += line_items
            amounts += line_amounts
            sizes[number] = len(line_items)
    baskets = np.repeat(np.arange(len(sizes), dtype=np.int32), list(sizes.values()))
    column = column_of("item", items, str)
    lines = Lines(baskets, TextColumn(column.codes, column.values), np.ones(len(items)), np.array(amounts))
    table, kept = net(lines, catalogue, names)
    if wanted.with_ids:
        table.ids = TextColumn(kept.astype(np.int32), list(map(str, sizes)))
        table.ids_are_rows = True
    table.notes[:0] = notes
    return table


def _parse(line: str, place: str) -> tuple[list[str], list[float]]:
    try:
        items_text, total, utilities = line.split(":")
        float(total)
        items, amounts = items_text.split(), list(map(float, utilities.split()))
    except ValueError:
        raise InputError(f"{place}: {quoted(line)} is not items:total:utilities") from None
    if len(items) != len(amounts):
        raise InputError(f"{place}: the items number {len(items)}, but their utilities {len(amounts)}")
    if not all(abs(amount) <= MAX_AMOUNT for amount in amounts):
        raise InputError(f"{place}: a utility is not a number within ±{MAX_AMOUNT:g}")
    return items, amounts

"""A basket's items in one cell: "tea, jam", ['tea', 'jam'] or "2 x tea; 1 x jam"."""

import re
from collections.abc import Callable, Sequence
from itertools import chain

import numpy as np

from fuimd.files.cells.numbers import is_missing
from fuimd.files.grid import Column, column_of
from fuimd.files.row_groups import Integers

_BRACKETED = re.compile(r"\s*(?:\[[^][]*\]|\[\s*['\"].*['\"]\s*\]|\{.*\}|\(\s*['\"].*\))\s*", re.DOTALL)
_ELEMENT = re.compile(r""""((?:[^"\\]|\\.)*)"|'((?:[^'\\]|\\.)*)'|([^,\s][^,]*)""", re.DOTALL)
_COUNT = r"(?P<count>-?\d+(?:\.\d+)?)"
_WITH_COUNT = [
    re.compile(pattern)
    for pattern in (
        rf"(?P<item>[^:]+):\s*{_COUNT}",
        rf"{_COUNT} ?[xX×] (?P<item>\D.*)",
        rf"(?P<item>.+) [x×] ?{_COUNT}",
    )
]
_COUNT_FIRST = _WITH_COUNT[1]
ROW_NUMBER = "basket (row)"
_SEPARATORS = "\n|;,"
_SAMPLE = 200


def are_bracketed(values: list[str]) -> bool:
    filled = list(filter(None, values[:_SAMPLE]))
    return bool(filled) and all(map(_BRACKETED.fullmatch, filled))


def look_like_lists(values: list[str]) -> bool:
    """Names have commas too, but the parts of a list have counts, or also stand first or alone."""
    lists = split_cells(values[:_SAMPLE])
    others = {part for each in lists for part in each[1:]}
    if not others:
        return False
    if any(all(map(pattern.fullmatch, chain.from_iterable(lists))) for pattern in _WITH_COUNT):
        return True
    lists = [
        [match["item"] if (match := _COUNT_FIRST.fullmatch(part)) else part for part in each]
        for each in lists
    ]
    alone = {each[0] for each in lists if len(each) == 1}
    if any(len(alone.intersection(each)) > 1 for each in lists):
        return True
    mostly_several = 2 * sum(len(each) > 1 for each in lists) >= len(lists)
    return mostly_several and not others.isdisjoint(each[0] for each in lists if each)


def split_cells(values: list[str]) -> list[list[str]]:
    if are_bracketed(values):
        return [
            [
                re.sub(r"\\(.)", r"\1", "".join(groups)).strip()
                for groups in _ELEMENT.findall(value.strip()[1:-1])
            ]
            for value in values
        ]
    text = "".join(values)
    separator = next((each for each in _SEPARATORS if each in text), None)
    if separator is None and not re.fullmatch(r"[\d\s]*|(?:\s*+[^\s:]++:[\d.]++)*+\s*", " ".join(values)):
        separator = ","  # Each cell is one name, whatever its spaces.
    return [[part.strip() for part in value.split(separator) if part.strip()] for value in values]


def lines_of(
    lists: Sequence[Sequence[object]], place: Callable[[int], str]
) -> tuple[Integers, Column, Column]:
    """A line per element: the list that it comes from, its item and its quantity."""
    sources = np.repeat(np.arange(len(lists)), np.fromiter(map(len, lists), np.int64, len(lists)))
    places = sources
    cells = column_of("item", chain.from_iterable(lists), lambda row: place(int(places[row])))
    if (padding := cells.where(is_missing)).any():  # Short lists are filled up with NaN or None.
        sources, cells = sources[~padding], cells.take(np.flatnonzero(~padding))
    items, counts = cells.values, ["1"] * len(cells.values)
    for pattern in _WITH_COUNT:
        matches = list(map(pattern.fullmatch, items))
        # "2 x tea" may stand beside a bare "jam". The other forms could be part of a name.
        if all(matches) or (pattern is _COUNT_FIRST and any(matches)):
            counts = [each["count"] if each else "1" for each in matches]
            items = [each["item"] if each else item for each, item in zip(matches, items, strict=True)]
            break
    quantities = Column("quantity", cells.codes, lambda: counts, cells.place)
    return sources, cells.recoded(items), quantities.recoded(counts)


def row_numbers(sources: Integers, count: int, place: Callable[[int], str]) -> Column:
    """Basket ids for baskets that have none: their rows' numbers, from 1."""
    return Column(
        ROW_NUMBER, sources.astype(np.int32), lambda: list(map(str, range(1, count + 1))), place, True
    )

"""Reads baskets that are lists of items.

A list may fill one cell, as "tea, jam", ['tea', 'jam'] or "2 x tea; 1 x jam". It may also fill a line of a
file without a header, as FIMI's item numbers, item:quantity pairs, or names between commas.
"""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import chain, pairwise

import numpy as np

from fuimd.files.cells.numbers import is_missing
from fuimd.files.formats.delimited import csv_rows
from fuimd.files.grid import Column, Grid, Place, column_of, counting_from
from fuimd.files.roles import listed
from fuimd.files.row_groups import Integers, code_count
from fuimd.files.vocabulary import NO, SALES, YES
from fuimd.model.errors import InputError
from fuimd.model.text import quoted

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
TOP_BYTES = 1 << 16
_FIGURE = re.compile(r"\W{0,3}\d[\d\W]*")
_PAIR = re.compile(r"[^:]*[^:\s]: ?\d+(?:\.\d+)?")
_NO_BASKET = ("# ", "% ", "@", "```", "sep=", '"sep=')
_YES_OR_NO = frozenset(YES + NO)

Rows = list[list[str]]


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


def lines_of(lists: Sequence[Sequence[object]], place: Place) -> tuple[Integers, Column, Column]:
    """Make a line of each element, and return the list that it comes from, its item and its quantity."""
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


def row_numbers(sources: Integers, place: Place) -> Column:
    """Make ids for baskets that have none, from their rows' numbers."""
    numbers = range(1, code_count(sources) + 1)
    return Column(ROW_NUMBER, sources.astype(np.int32), lambda: list(map(str, numbers)), place, True)


def reshaped(name: str, columns: list[Column], notes: list[str], comma_separated: bool) -> Grid:
    grid = Grid.of(name, columns, notes, comma_separated)
    grid.is_reshaped = True
    return grid


def holds_basket_lists(top: str) -> bool:
    """Whether the start of a file is a basket per line. A table without a header must not pass for that."""
    try:
        whole_lines = top[: top.rfind("\n") + 1 or None] if len(top) > TOP_BYTES / 2 else top
        rows = list(filter(None, _rows(whole_lines, None)))
    except csv.Error:
        return False
    cells = [cell for row in rows for cell in row]
    if len(rows) < 2 or len(cells) == len(rows) or SALES.score(rows[0], {}) >= 2:
        return False
    if all(map(_PAIR.fullmatch, rows[0] + rows[1])):
        return True
    if 2 * sum(cell.lower() in _YES_OR_NO for cell in cells) > len(cells) or _has_header(rows):
        return False
    widths = Counter(map(len, rows))
    # A title or a total does not make a table ragged.
    is_ragged = len(widths) > 1 and widths.most_common(1)[0][1] < max(3, 0.9 * len(rows))
    if all(cell.isascii() and cell.isdigit() and len(cell) < 19 for cell in cells):
        rising = all(int(a) < int(b) for row in rows for a, b in pairwise(row))
        return is_ragged or (rising and (max(widths) > 4 or _values_cross(rows)))
    rows = _without_ids(rows)
    cells = [cell for row in rows for cell in row]
    if 10 * sum(bool(_FIGURE.fullmatch(cell[:100])) for cell in cells) > len(cells):
        return False
    is_prose = any(cell.endswith((".", "!", "?", ":")) for cell in cells) and not _delimiter(top)
    return not is_prose and (_values_cross(rows) or (is_ragged and len(widths) > 2))


def _has_header(rows: Rows) -> bool:
    """Whether the first row reads like "Items" or "Item 1, Item 2", and names nothing that was bought."""
    candidates = SALES.candidates([re.sub(r"\W*\d+$", "", cell) for cell in rows[0]])
    below = {cell for row in rows[1:] for cell in row}
    return bool(candidates["item"] or candidates["items"]) and below.isdisjoint(rows[0])


def _values_cross(rows: Rows) -> bool:
    """Whether many values stand in several places of a row. In a table, a value keeps to its column."""
    places = Counter(cell for cell, _ in {(cell, index) for row in rows for index, cell in enumerate(row)})
    return 5 * sum(count > 1 for count in places.values()) >= len(places)


def _without_ids(rows: Rows) -> Rows:
    """Drop a first cell that numbers the basket, as in "T100, tea, jam"."""
    firsts = [row[0] for row in rows if row]
    others = {cell for row in rows for cell in row[1:]}
    numbered = all(re.fullmatch(r"[A-Za-z#]{0,5}-?\d+", cell) for cell in firsts)
    are_ids = numbered and len(set(firsts)) == len(firsts) > 1 and others.isdisjoint(firsts)
    if are_ids and all(len(row) != 1 for row in rows) and not any(map(str.isdigit, others)):
        return [row[1:] for row in rows]
    return rows


def _delimiter(text: str) -> str | None:
    best = max("\t;,|", key=text[:TOP_BYTES].count)
    return best if best in text[:TOP_BYTES] else None


def _rows(text: str, delimiter: str | None) -> Rows:
    """Return a list for each line, which is empty for a blank line, a comment or a title."""
    lines = ["" if line.startswith(_NO_BASKET) else line for line in re.split(r"\r\n?|\n", text)]
    delimiter = delimiter or _delimiter("\n".join(lines[:2000]))
    if delimiter in (None, " "):
        rows = [line.split() for line in lines]
        title = next(filter(None, rows), [])
        if _are_codes([row for row in rows[:50] if row][1:]) and not _are_codes([title]):
            title.clear()
        return rows
    cells: Rows = []
    reader = csv_rows((line + "\n" for line in lines), delimiter, strict=True)
    for row in reader:
        cells += [row] + [[]] * (reader.line_num - len(cells) - 1)
    if all(len(row) <= 1 for row in cells):  # Each line stands in quotes.
        cells = [row and row[0].split(delimiter) for row in cells]
    rows = [[cell.strip() for cell in row if not is_missing(cell)] for row in cells]
    if len(rows) > 2 and _is_title(cells, rows):
        rows[0] = []
    return rows


def _are_codes(rows: Rows) -> bool:
    return len(rows) > 0 and all(cell.isdigit() or _PAIR.fullmatch(cell) for row in rows for cell in row)


def _is_title(cells: Rows, rows: Rows) -> bool:
    """Whether the first row numbers a data frame's columns, or is a lone text that stands apart."""
    if rows[0] == list(map(str, range(len(rows[0])))):
        return not all(map(str.isdigit, rows[1])) or any(map(is_missing, chain(*cells)))
    if len(rows[0]) != 1 or any(rows[0][0] in row for row in rows[1:]):
        return False
    only_one_padded = len(cells[0]) > 1 and all(row[-1] for row in cells[1:] if row)
    return only_one_padded or (not rows[1] and any(map(all, pairwise(rows))))


def text_lists_grid(name: str, text: str, delimiter: str | None, notes: list[str]) -> Grid:
    try:
        rows = _rows(text, delimiter)
    except csv.Error as error:
        raise InputError(f"{name}: {error}; is a quote left open?") from None
    start = listed(next(filter(None, rows), [])[:3])
    notes = [
        *notes,
        f"Read as a basket per line, starting with {start}; for a table, give --column basket=N.",
    ]
    if (items := _without_ids(rows)) is not rows:
        notes.append("The first value of each line is read as the basket's number.")
    pairs = [":" in cell and bool(_PAIR.fullmatch(cell)) for cell in next(filter(None, items), [])]
    if pairs and all(pairs):
        for number, row in enumerate(items, 1):
            if stray := next((cell for cell in row if not _PAIR.fullmatch(cell)), None):
                raise InputError(f"{name}, line {number}: {quoted(stray)} is not item:quantity")
    return _grid(name, items, counting_from(1, f"{name}, line"), notes)


def lists_grid(baskets: Iterable[object]) -> Grid:
    """Read baskets that are Python's lists of items."""
    lists = []
    for index, basket in enumerate(baskets):
        if isinstance(basket, str | bytes | dict) or not isinstance(basket, Iterable):
            raise InputError(f"baskets[{index}]: expected a list of items, got {type(basket).__name__}")
        lists.append(sorted(basket, key=str) if isinstance(basket, set | frozenset) else list(basket))
        for item in lists[-1]:
            if not isinstance(item, str) and isinstance(item, Iterable):
                raise InputError(f"baskets[{index}]: expected names or numbers of items, got {quoted(item)}")
    return _grid("the baskets", lists, lambda row: f"baskets[{row}]", [])


def _grid(name: str, lists: Sequence[Sequence[object]], place: Place, notes: list[str]) -> Grid:
    sources, items, quantities = lines_of(lists, place)
    counts, filled = np.bincount(items.codes, minlength=1), sum(map(bool, lists))
    if filled > 4 and counts.max() >= filled - 1:
        usual = quoted(items.values[int(counts.argmax())])
        notes = [*notes, f"{usual} is in nearly every basket; if it is a remark and no item, --exclude it."]
    return reshaped(name, [row_numbers(sources, items.place), items, quantities], notes, True)

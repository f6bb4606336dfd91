"""Where a table starts: below any title, with or without a header."""

import re
from collections import Counter
from collections.abc import Mapping
from itertools import pairwise
from typing import NamedTuple

from fuimd.files.cells.labels import clean_label
from fuimd.files.roles import Vocabulary
from fuimd.model.text import counted

TOP_ROWS = 60
_DIGIT = re.compile(r"\d")
_NUMBER = re.compile(r"\W*\d[\d\W]*")


class Layout(NamedTuple):
    header: list[str]
    first_row: int
    """The index of the first row of data."""
    score: int
    """How many of the header's names are known."""
    notes: list[str]


def find_layout(rows: list[list[str]], vocabulary: Vocabulary, given: Mapping[str, str]) -> Layout:
    """Choose the header among a file's top rows, of which one at least is not blank."""
    filled = [sum(bool(cell.strip()) for cell in row) for row in rows]
    scores = [vocabulary.score(row, given) for row in rows]
    start = scores.index(max(scores))
    has_header = scores[start] >= 2
    if not has_header:
        usual = Counter(filter(None, filled)).most_common(1)[0][0]
        # A title fills a cell or two. A row of data may have gaps, but not that many.
        start = next(index for index, count in enumerate(filled) if count >= usual or count > 2)
        # A short header may stand over rows that each hold a receipt's number and then its items.
        tabular = [index for index, count in enumerate(filled) if count > 1]
        for top, below in pairwise(tabular):
            if _DIGIT.search(next(filter(str.strip, rows[below]))):
                is_short = (
                    filled[top] < max(filled[below:])
                    and len({filled[each] for each in tabular if each > top}) > 1
                )
                start = top if is_short and not _DIGIT.search("".join(rows[top])) else start
                break
        has_header = _is_header(rows[start], rows[start + 1 :], scores[start], given)
    notes = []
    if skipped := sum(map(bool, filled[:start])):
        notes.append(f"Skipped {counted(skipped, 'line')} above the table.")
    if has_header:
        return Layout(list(map(clean_label, rows[start])), start + 1, scores[start], notes)
    notes.append("The file has no header: its first row is data.")
    width = max(map(len, rows[start : start + 2]))
    return Layout([str(number + 1) for number in range(width)], start, 0, notes)


def _is_header(row: list[str], below: list[list[str]], score: int, given: Mapping[str, str]) -> bool:
    """Judge a row with hardly a known name by how it differs from the rows below."""
    for index, cell in enumerate(row):
        cells = [other[index] for other in below if index < len(other) and other[index].strip()]
        numbers = sum(bool(_NUMBER.fullmatch(other[:100])) for other in cells)
        if cell.strip() and not _DIGIT.search(cell) and numbers > len(cells) / 2:
            return not any(_NUMBER.fullmatch(other[:100]) for other in row)
    if any(_NUMBER.fullmatch(cell[:100]) for cell in row):
        return False
    parts = [part for spec in given.values() if spec for part in spec.split("+")]
    return score > 0 or not (parts and all(map(str.isdigit, parts)))

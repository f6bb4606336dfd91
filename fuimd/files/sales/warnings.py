"""Notes on what may make the total wrong, where a name says too little to act on."""

import re
import shlex
from collections.abc import Iterator

import numpy as np

from fuimd.files.cells.labels import labels, name_has
from fuimd.files.cells.numbers import rough_numbers
from fuimd.files.grid import Column
from fuimd.files.left_out.kinds import is_refund
from fuimd.files.left_out.statuses import is_set, status_reason
from fuimd.files.money.figures import Figures, close, share
from fuimd.files.row_groups import Floats
from fuimd.files.vocabulary import DISCOUNT_HINTS, FEE_HINTS, REVERSAL_HINTS, STATUS_HINTS
from fuimd.model.basket import BasketTable
from fuimd.model.text import counted, quoted

_FEE = rf"(?i)\b(?:{'|'.join(FEE_HINTS)})\b"
_MOST_LABELS = 20
_NOTABLE_SHARE = 0.01


def is_doubtful(name: str) -> bool:
    """Whether a column without a role is worth a look."""
    return name_has(name, (*DISCOUNT_HINTS, *REVERSAL_HINTS, *STATUS_HINTS))


def column_warnings(columns: list[Column], figures: Figures, amounts: Floats) -> Iterator[str]:
    """`columns` have no role, and hold the rows that count as sales."""
    for column in columns:
        if name_has(column.name, REVERSAL_HINTS):
            yield from _reversal(column, amounts)
        elif name_has(column.name, DISCOUNT_HINTS):
            yield from _discount(column, figures, amounts)
        else:
            yield from _status(labels(column), amounts)


def _reversal(column: Column, amounts: Floats) -> Iterator[str]:
    marked = column.where(is_set) & (amounts > 0)
    # What is filled throughout, as "Return policy" is, marks nothing.
    if marked.any() and share(marked, amounts > 0) < 0.5:
        # A 0 that stands once in an order speaks for the blanks below it.
        usual = max((value.strip() for value in column.values if not is_set(value)), key=len, default="")
        yield (
            f"{quoted(column.name)} is set on {counted(int(marked.sum()), 'line')} counted as sold; "
            f"--where {shlex.quote(f'{column.name}={usual}')} keeps only the others."
        )


def _status(column: Column, amounts: Floats) -> Iterator[str]:
    for code, value in enumerate(column.values if len(column.values) <= _MOST_LABELS else []):
        if (status_reason(value) or is_refund(value)) and (
            count := int(np.count_nonzero((column.codes == code) & (amounts > 0)))
        ):
            yield (
                f"{quoted(column.name)} says {quoted(value)} on {counted(count, 'line')} counted as sold; "
                f"--where {shlex.quote(f'{column.name}!={value}')} keeps only the others."
            )


def _discount(column: Column, figures: Figures, amounts: Floats) -> Iterator[str]:
    if figures.given.get("discount") == "" and not figures.given.get("discount_percent"):
        return
    rows = np.nan_to_num(rough_numbers(column)) != 0
    if any(share(close(amounts, listed), rows) > 0.5 for listed in figures.listed):
        yield (
            f"{quoted(column.name)} is not taken off. If it is a line's discount, "
            f"give --column {shlex.quote(f'discount={column.name}')}."
        )


def fee_warnings(table: BasketTable) -> Iterator[str]:
    """Postage with an id of its own stays an item, and then leads the list by going with everything."""
    if table.in_units:
        return
    sums = np.bincount(table.items.codes, np.maximum(table.amounts, 0))
    for code in np.flatnonzero(sums > _NOTABLE_SHARE * sums.sum()).tolist():
        item = table.items.values[code]
        if re.search(_FEE, name := table.names.get(item, item)):
            yield (
                f"{quoted(name)} counts as goods, and is {sums[code] / sums.sum():.0%} of the sales; "
                f"--exclude {shlex.quote(item)} leaves it out."
            )

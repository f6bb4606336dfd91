"""What the user is told after a read, to hold against the till's own report."""

import logging
from collections.abc import Mapping
from datetime import datetime, tzinfo

import numpy as np

from fuimd.files.grid import Agreement, Caution
from fuimd.files.left_out import rows
from fuimd.files.left_out.reasons import DISCOUNT, PAYMENT
from fuimd.files.row_groups import Times
from fuimd.files.sales.sale_rows import NOT_WANTED
from fuimd.files.vocabulary import KINDS, STATUS_STEMS
from fuimd.model.basket import BasketTable
from fuimd.model.catalogue import EXCLUDED, NO_CATEGORY, NO_PRICE, NOT_BOUGHT
from fuimd.model.errors import InputError
from fuimd.model.text import counted
from fuimd.model.units import NO_TIME, SECOND

log = logging.getLogger(__name__)

_NOTABLE_SHARE = 0.05
# The reasons that take sales away, and what changes each. The others drop what only repeats the sales.
_REMEDIES = {
    **dict.fromkeys(KINDS.keys() - {PAYMENT, DISCOUNT, rows.TOTAL}, "--column kind= keeps them"),
    **dict.fromkeys(STATUS_STEMS, "--column status= keeps them"),
    rows.NO_BASKET: "--column basket=NAME takes another column",
    rows.NO_ITEM: "--column item=NAME takes another column",
    rows.NO_QUANTITY: "--column quantity=NAME takes another column",
    rows.NO_AMOUNT: "see --column amount=NAME, --column unit_price=NAME and --prices",
    NOT_WANTED: "see --where",
    EXCLUDED: "see --exclude",
    NO_PRICE: "see --item-key, or give the table as --catalogue to keep the sales' own amounts",
    NO_CATEGORY: "see --item-key, or give --level item",
    NOT_BOUGHT: "these are returns, and take back only what their own basket holds",
}


def report(table: BasketTable, zone: tzinfo) -> None:
    for note in table.notes:
        if not isinstance(note, Caution | Agreement):
            log.info("%s", note)
    if any(table.left_out.values()):
        log.info("Left out %s.", reasons(table.left_out))
    if (returned := table.worth_left_out.get(NOT_BOUGHT, 0)) > 0.005 and not table.in_units:
        log.info(
            "Returns of goods from other baskets come to %s, and are not taken off.",
            f"{returned:,.2f}",
        )
    cautions = (note for note in table.notes if isinstance(note, Caution))
    for text in filter(None, [*cautions, loss_warning(table)]):
        log.warning("%s", text)
    total, loss = table.money()
    if table.in_units:
        units = f"{total:,.3f}".rstrip("0").rstrip(".")
        worth = f", with {units} units. There are no prices, so utility is units"
    else:
        worth = "" if np.isnan(total) else f", worth {total:,.2f}"
    dates = f", {dated(*days)}" if (days := table.days or days_of(table.times, zone)) else ""
    line = [
        f"Read {counted(len(table), 'basket')} of {counted(len(table.items.values), 'item')}{dates}{worth}."
    ]
    if loss < -0.005:
        line.append(f"Lines with a negative amount come to another {loss:,.2f}.")
    log.info("%s", " ".join(line + [note for note in table.notes if isinstance(note, Agreement)]))


def reasons(left_out: Mapping[str, int]) -> str:
    each = "; ".join(f"{count:,} {reason}" for reason, count in left_out.items() if count)
    return f"{counted(sum(left_out.values()), 'line')}: {each}"


def dated(*days: str) -> str:
    return f"on {days[0]}" if days[0] == days[-1] else f"from {days[0]} to {days[-1]}"


def days_of(times: Times | None, zone: tzinfo) -> list[str]:
    """Return the first and the last day of the times, if any is known."""
    if times is None or not len(times := times[times != NO_TIME]):
        return []
    ends = (datetime.fromtimestamp(int(time) / SECOND, zone) for time in (times.min(), times.max()))
    return [end.date().isoformat() for end in ends]


def loss_warning(table: BasketTable) -> str | None:
    """Warn if the lines left out were worth much. A line of unknown worth counts as an average one."""
    lost = {reason: count for reason, count in table.left_out.items() if count and reason in _REMEDIES}
    if not lost:
        return None
    kept, lines = sum(map(abs, table.money())), table.lines_by_item().total()
    if by_count := not kept > 0:
        kept = lines
    worth = {}
    for reason, count in lost.items():
        known = table.worth_left_out.get(reason, np.nan)
        worth[reason] = count * kept / max(1, lines) if by_count or np.isnan(known) else known
    whole = kept + sum(worth.values())
    if sum(worth.values()) <= _NOTABLE_SHARE * whole:
        return None
    largest = sorted(worth, key=worth.__getitem__, reverse=True)
    each = "; ".join(
        f"{worth[reason] / whole:.0%} {reason} ({_REMEDIES[reason]})"
        for reason in largest
        if worth[reason] >= 0.01 * whole or reason == largest[0]
    )
    return f"lines worth about {1 - kept / whole:.0%} of the sales were left out: {each}"


def require_baskets(name: str, table: BasketTable) -> None:
    """Rows that give no basket at all were misread, or wrongly filtered."""
    lost = {reason: count for reason, count in table.left_out.items() if count and reason != rows.BLANK}
    if lost and not len(table):
        remedy = _REMEDIES.get(max(lost, key=lost.__getitem__), "see --column")
        problem = f"{name}: no basket is left, after leaving out {reasons(lost)} ({remedy})."
        raise InputError(" ".join([problem, *table.notes]))

"""The baskets of the period that --from and --to ask for, and the line that says what was left out."""

import logging
from dataclasses import replace
from datetime import tzinfo

import numpy as np

from fuimd.display.sentences import money, units
from fuimd.files.report import dated, days_of
from fuimd.files.row_groups import Mask
from fuimd.files.sales.netting import take_texts
from fuimd.model.basket import BasketTable, TextColumn
from fuimd.model.errors import InputError
from fuimd.model.period import Period
from fuimd.model.text import counted
from fuimd.model.units import NO_TIME

log = logging.getLogger(__name__)


def within(
    table: BasketTable, period: Period | None, zone: tzinfo, name: str, *, with_baseline: bool = False
) -> BasketTable:
    """Return the period's baskets, and `with_baseline` the earlier ones too. An empty period is an error."""
    if period is None:
        return table
    times = np.full(len(table), NO_TIME) if table.times is None else table.times
    is_timed = times != NO_TIME
    is_earlier, is_later = is_timed & (times < period.start), times >= period.end
    is_inside = is_timed & ~is_earlier & ~is_later

    def days(chosen: Mask) -> str:
        return dated(*days_of(times[chosen], zone))

    def worth(chosen: Mask) -> str:
        total = float(np.maximum(table.amounts, 0)[np.repeat(chosen, np.diff(table.starts))].sum())
        amount = f"with {units(round(total, 3))} units" if table.in_units else f"worth {money(total)}"
        return counted(int(chosen.sum()), "basket") + ("" if np.isnan(total) else f" {amount}")

    if not is_inside.any():
        own = f"its baskets are {days(is_timed)}, in {zone}" if is_timed.any() else "none has a time"
        raise InputError(f"{name} has no basket in the period {period.options}: {own}")
    parts = {"before it": is_earlier & (not with_baseline), "after it": is_later, "with no time": ~is_timed}
    left_out = (
        "; ".join(f"{worth(chosen)} {why}" for why, chosen in parts.items() if chosen.any()) or "nothing"
    )
    log.info(
        "The period %s has %s, %s. Left out: %s.", period.options, worth(is_inside), days(is_inside), left_out
    )
    if with_baseline and is_earlier.any():
        log.info("Before it, only to fill the first windows and their baselines: %s.", worth(is_earlier))
    return _chosen(table, is_inside | is_earlier & with_baseline)


def _chosen(table: BasketTable, keep: Mask) -> BasketTable:
    def cut(column: TextColumn | None) -> TextColumn | None:
        return column and TextColumn(column.codes[keep], column.values)

    lengths = np.diff(table.starts)
    lines = np.repeat(keep, lengths)
    return replace(
        table,
        starts=np.append(0, np.cumsum(lengths[keep])),
        items=take_texts(table.items, lines),
        quantities=table.quantities[lines],
        amounts=table.amounts[lines],
        times=None if table.times is None else table.times[keep],
        ids=cut(table.ids),
        stores=cut(table.stores),
        groups=cut(table.groups),
        days=None,
    )

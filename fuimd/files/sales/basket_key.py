"""Which lines make one basket, given that receipt numbers restart per store, till or day."""

import unicodedata

import numpy as np

from fuimd.files.cells.dates import Moments, read_moments
from fuimd.files.cells.labels import labels
from fuimd.files.grid import Column
from fuimd.files.row_groups import (
    Codes,
    Integers,
    factorize,
    last_filled,
    nearest_filled,
    pair_keys,
    run_starts,
    varies_within,
)
from fuimd.model.errors import InputError
from fuimd.model.text import counted, quoted
from fuimd.model.units import DAY, HOUR, MINUTE
from fuimd.settings.schema import Settings

# A basket may straddle midnight, but none stays open through a pause this long.
_NEW_VISIT = 4 * HOUR
_NOTABLE_PAUSE = 30 * MINUTE


def basket_numbers(
    columns: dict[str, Column], settings: Settings, notes: list[str], *, is_given: bool
) -> Codes:
    """Return each line's basket, numbered by first appearance.

    It starts from the receipt numbers, and parts those that other columns show to be reused. A key that
    `is_given` by --column is kept as it is, with a note where it looks wrong.
    """
    key = _BasketKey(columns["basket"], settings, notes, is_given)
    for role in ("store", "till"):
        if role in columns:
            key.part_by_place(columns[role])
    if "ts" in columns:
        key.part_by_time(columns["ts"], columns.get("time"))
    return key.finish(columns.get("time") or columns.get("ts"))


class _BasketKey:
    def __init__(self, receipts: Column, settings: Settings, notes: list[str], is_given: bool) -> None:
        self.receipts, self.settings, self.notes, self._is_given = receipts, settings, notes, is_given
        self._codes, self._name = receipts.codes, receipts.name

    def part_by_place(self, places: Column) -> None:
        """Part the lines of one number in different stores, or at different tills."""
        if not varies_within(self._codes, places.codes).any():
            return
        places = labels(places)
        folded = [unicodedata.normalize("NFKC", value).casefold().rstrip(".") for value in places.values]
        places = places.recoded(folded)
        codes = places.codes[nearest_filled(self._codes, places.where(bool))]
        if reused := int(varies_within(self._codes, codes).sum()):
            self._part(codes, f"{counted(reused, 'value')} of {quoted(self._name)} in several", places)

    def part_by_time(self, dates: Column, clocks: Column | None) -> None:
        """Part the lines of one number on different days. Only such numbers' times are parsed."""
        varies = varies_within(self._codes, dates.codes)
        if clocks is not None:
            varies |= varies_within(self._codes, clocks.codes)
        if not varies.any():
            return
        rows = np.flatnonzero(varies[self._codes])
        time_name = dates.name + (f"+{clocks.name}" if clocks else "")
        advice = f"if numbers are reused, give --column basket={self._name}+{time_name}"
        try:
            moments = read_moments(dates.take(rows), clocks and clocks.take(rows), self.settings)
            if len(moments.under) > 1:
                # The other dates may show the order of day and month.
                moments = read_moments(dates, clocks, self.settings).take(rows)
            visits = self._visits(rows, moments, advice)
        except InputError as error:
            if self._is_given:
                self.notes.append(f"The times could not confirm the basket key: {error}.")
                return
            raise InputError(
                f"{error}. One {quoted(self._name)} has several times: {advice}, "
                f"and if not, --column basket={self._name}"
            ) from None
        if reused := len(np.unique(self._codes[rows[visits > 0]])):
            parts = np.zeros(len(self._codes), np.int64)
            parts[rows] = visits
            self._part(parts, f"{counted(reused, 'value')} of {quoted(self._name)} on several days of", dates)

    def finish(self, times: Column | None) -> Codes:
        codes, _ = factorize(self._codes)
        apart = np.count_nonzero(np.bincount(codes[1:][codes[1:] < codes[:-1]]))
        # Lines that agree in their time of day are one basket, wherever they stand.
        if apart and not (times and ":" in times.text(0)):
            self.notes.append(
                f"Joined lines that stand apart in the file, in {counted(int(apart), 'basket')}. If the "
                f"numbers restart, add the column that tells them apart: --column basket={self._name}+NAME."
            )
        return codes

    def _part(self, parts: Integers, finding: str, column: Column) -> None:
        """Note the finding, and part the baskets unless --column gives their key."""
        finding, finer = f"Found {finding} {column.title}", f"{self._name}+{column.name}"
        if self._is_given:
            advice = f"--column basket={finer} would part them"
            self.notes.append(f"{finding}. Each is one basket, as --column says; {advice}.")
            return
        self.notes.append(f"{finding}, so a basket is {finer}; --column basket={self._name} would join them.")
        self._codes, self._name = factorize(pair_keys(self._codes, parts))[0], finer

    def _visits(self, rows: Integers, moments: Moments, advice: str) -> Integers:
        """Number the separate visits that each receipt's rows belong to, from 0."""
        receipts = self._codes[rows]
        source = nearest_filled(receipts, moments.known)
        outcomes = []
        for date_order, wall in moments.under.items():
            times = moments.instants(self.settings.timezone, date_order)[source]
            order = np.lexsort((times, receipts))
            opens = run_starts(receipts[order])
            pauses = np.where(opens, 0, np.diff(times[order], prepend=0))
            new_visit = pauses >= _NEW_VISIT
            # Long pauses within a day, with none across days, may as well be open tabs.
            new_visit &= np.any(new_visit & run_starts(wall[source][order] // DAY))
            running = np.cumsum(new_visit)
            visits = np.empty(len(rows), np.int64)
            visits[order] = running - running[last_filled(opens)]
            outcomes.append(factorize(pair_keys(receipts, visits))[0])
            if not np.array_equal(outcomes[0], outcomes[-1]):
                raise moments.ambiguity()
        pauses[new_visit] = 0
        longest = int(order[np.argmax(pauses)])
        if pauses.max() >= _NEW_VISIT and not self._is_given:
            raise self.receipts.fault(int(rows[longest]), "comes again hours later on the same day")
        if pauses.max() >= _NOTABLE_PAUSE:
            self.notes.append(
                f"Basket {quoted(self.receipts.text(int(rows[longest])))} has lines "
                f"{pauses.max() // MINUTE:,} minutes apart; {advice}."
            )
        return visits

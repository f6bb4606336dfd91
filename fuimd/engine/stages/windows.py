"""A sliding window for each key. Accepted rows wait here until there are enough to fuzzify at once."""

from collections.abc import Callable, Iterable, Iterator
from copy import copy
from typing import NamedTuple, Self

import numpy as np

from fuimd.engine.batch import Batch, Row, among, column
from fuimd.engine.state import Details, GroupState, PipelineState
from fuimd.engine.window_rules import WindowRules
from fuimd.window.segment import Baskets
from fuimd.window.sliding import Window

_SIEVE = 1 << 18

Retraction = tuple[int, str | None, int]
"""A sale, and the key and position of a basket of it that was taken out."""


class Size(NamedTuple):
    groups: int = 0
    baskets: int = 0
    baseline_baskets: int = 0
    lines: int = 0
    bytes: int = 0

    @classmethod
    def total(cls, sizes: Iterable[Self]) -> Self:
        return cls(*map(sum, zip(*sizes, strict=True)))


class _Keyed:
    def __init__(self, key: str | None, state: GroupState, window: Window) -> None:
        self.key, self.state, self.window = key, state, window
        self.waiting: list[Row] = []
        self.retracted: dict[int, int] = {}
        """The sales to take out, each with the number of rows that were waiting by then."""


class KeyedWindows:
    def __init__(self, rules: WindowRules, new_window: Callable[[], Window]) -> None:
        self.states: dict[str | None, GroupState] = {}
        """They outlast the keys' windows."""
        self._rules, self._new_window, self._is_timed = rules, new_window, rules.window.timed
        self._open: dict[str | None, _Keyed] = {}
        self._changed: set[str | None] = set()
        self._retractions: list[Retraction] = []
        self._lost_until = self._gap_until = 0

    def snapshot(self, state: PipelineState, changes: Details) -> None:
        """All but the baskets, which are in the changelog."""
        state.lost_until, state.gap_until = self._lost_until or None, self._gap_until
        changed, self._changed = self._changed, set()
        for key in changed:
            changes["group"][key or ""] = saved = copy(self.states.get(key))
            if saved:
                saved.partitions = saved.partitions.copy()

    def restore(self, state: PipelineState, details: Details) -> None:
        self._lost_until, self._gap_until = state.lost_until or 0, state.gap_until
        for name, saved in details["group"].items():
            self.states[name or None] = own = copy(saved)
            if not self._is_timed:  # The oldest chunks hold only some of the baskets of their time.
                own.first = max(own.first, own.added + state.kept_from)
            own.partitions = saved.partitions.copy()
            if own.partitions or own.showing:
                self._begin(name or None)
        self._changed = set(self.states)

    def __contains__(self, key: str | None) -> bool:
        return key in self._open

    def __iter__(self) -> Iterator[str | None]:
        return iter(self._open)

    def __len__(self) -> int:
        return len(self._open)

    def has_room_for(self, key: str | None) -> bool:
        return key in self._open or len(self._open) < self._rules.max_groups

    def add(self, row: Row) -> GroupState:
        """Give the row its position, unless it has one since it takes its sale's place."""
        keyed = self._open.get(row.key) or self._begin(row.key)
        state = keyed.state
        keyed.waiting.append(row)
        if row.position is None:
            row.position = state.partitions[row.partition] = row.time if self._is_timed else state.added
            state.time = row.time
            state.added += 1
            state.pending += 1
            if state.since is None or row.time < state.since:
                state.since = row.time
        elif not state.partitions:
            state.partitions[row.partition] = row.position
        self._changed.add(row.key)
        return state

    def load(self, key: str | None, batch: Batch) -> None:
        """Put one key's baskets straight into its window."""
        if not (has_lines := batch.lines.lengths > 0).all():  # A new catalogue may leave a basket empty.
            batch = batch.select(np.flatnonzero(has_lines))
        table = batch.lines.table()
        table.stores = batch.stores
        identities = np.where(batch.sales != 0, batch.sales ^ batch.times, 0)
        window = (self._open.get(key) or self._begin(key)).window
        window.add(table, Baskets.placed(batch.positions, batch.times, identities))

    def retract(self, sale: int, keys: Iterable[str | None]) -> None:
        """Take out all the baskets that a sale has had in these windows."""
        for keyed in filter(None, map(self._open.get, keys)):
            keyed.retracted[sale] = len(keyed.waiting)
            if self._rules.every.timed and not self._is_timed:  # It gets a round for the change.
                keyed.state.pending = keyed.state.pending or 1
                self._changed.add(keyed.key)

    def take_retractions(self) -> list[Retraction]:
        self.flush([key for key, keyed in self._open.items() if keyed.retracted])
        taken, self._retractions = self._retractions, []
        return taken

    def holds(self, row: Row) -> bool:
        """Whether the window or its baseline has a basket with this row's sale and time."""
        if (keyed := self._open.get(row.key)) is None:
            return False
        if len(keyed.waiting) > 64:
            self.flush([row.key])
        near = (
            each for each in keyed.window.segments if each.time_span[:1] <= (row.time,) <= each.time_span[1:]
        )
        return any((each.sale, each.time) == (row.sale, row.time) for each in keyed.waiting) or any(
            row.sale ^ row.time in each.baskets.identity for each in near
        )

    def take_packed(self, batch: Batch | None) -> None:
        """The batch ends with the last row that was added.

        If it is one window's, that saves packing twice.
        """
        if batch and not self._rules.group_by and (keyed := self._open.get(None)) and keyed.waiting:
            newest = slice(len(batch) - len(keyed.waiting), None)
            # A cancellation in between has no place, or else it has made the window take the rows before it.
            if newest.start >= 0 and batch.positions[newest].min() >= 0:
                self.load(None, batch.select(newest) if newest.start else batch)
                keyed.waiting = []

    def earliest_time(self, key: str | None) -> int:
        segments = self._open[key].window.segments if key in self._open else []
        return min((time for each in segments for time in each.time_span), default=0)

    def first(self, key: str | None) -> int:
        return self.states[key].first if key in self.states else 0

    def flush(self, keys: Iterable[str | None]) -> None:
        rows = []
        for key in keys:
            keyed = self._open[key]
            if keyed.retracted:
                self._take_out(key, keyed)
            rows += keyed.waiting
            keyed.waiting = []
        for key, batch in Batch.of(rows).by_key() if rows else ():
            self.load(key, batch)

    def slide(self, key: str | None, end: int) -> Window:
        """Make a window end just before a position."""
        self.flush([key])
        keyed, kept_from = self._open[key], self._rules.kept_from(end)
        keyed.window.slide(kept_from, self._rules.start_of(end), end)
        if len(partitions := keyed.state.partitions) > 1:
            newest = min(kept_from, max(partitions.values()))
            keyed.state.partitions = {each: last for each, last in partitions.items() if last >= newest}
        return keyed.window

    def note_round(self, key: str | None, *, is_showing: bool) -> int:
        """Return how many baskets came late since the key's last round, if this one is published."""
        state = self.states[key]
        late = state.late if is_showing or state.showing else 0
        state.pending, state.showing, state.late = 0, is_showing, state.late - late
        self._changed.add(key)
        return late

    def note_closed(self, key: str | None, end: int) -> None:
        self.states[key].closed = end
        self._changed.add(key)

    def note_late(self, key: str | None) -> None:
        if key in self.states or len(self.states) < 4 * self._rules.max_groups:
            self.states.setdefault(key, GroupState()).late += 1
            self._changed.add(key)

    def note_loss(self, until: int) -> None:
        """Baskets before this time may be missing."""
        self._lost_until = max(self._lost_until, until)

    def is_whole_from(self, time: int | None, *, as_baseline: bool = False) -> bool:
        """Alerts go by shares of baskets, so a baseline can do with a gap in it."""
        return time is None or time >= max(self._lost_until, 0 if as_baseline else self._gap_until)

    def retire(self, key: str | None) -> None:
        """Free a window that has emptied."""
        state = self._open.pop(key).state
        self.states[key] = GroupState(state.since, state.late, added=state.added)
        if len(self.states) > 2 * self._rules.max_groups:
            self._changed |= self.states.keys() - self._open.keys()
            self.states = {each: keyed.state for each, keyed in self._open.items()}

    def size(self) -> Size:
        return Size.total(
            Size(
                groups=1,
                baskets=len(each.window.live) + len(each.window.ahead) + len(each.waiting),
                baseline_baskets=len(each.window.baseline),
                lines=sum([part.lines for part in each.window.segments] + [row.size for row in each.waiting]),
                bytes=sum(segment.nbytes for segment in each.window.segments),
            )
            for each in self._open.values()
        )

    def _begin(self, key: str | None) -> _Keyed:
        self._open[key] = keyed = _Keyed(key, self.states.setdefault(key, GroupState()), self._new_window())
        return keyed

    def _take_out(self, key: str | None, keyed: _Keyed) -> None:
        retracted, keyed.retracted = keyed.retracted, {}
        sales, sieve = np.sort(column(list(retracted))), np.zeros(_SIEVE, np.bool_)
        sieve[sales % _SIEVE] = True

        def choose(baskets: Baskets) -> np.ndarray:
            # The whole window is looked through, so a cheap test comes first.
            own = baskets.identity ^ baskets.time
            chosen = sieve[own & _SIEVE - 1]
            chosen[chosen] = among(sales, own[chosen]) >= 0
            return np.asarray(chosen)

        for each in keyed.window.remove(choose):
            places = zip((each.identity ^ each.time).tolist(), each.position.tolist(), strict=True)
            self._retractions += [(sale, key, position) for sale, position in places]
        waiting, keyed.waiting = keyed.waiting, []
        for number, row in enumerate(waiting):
            if number >= retracted.get(row.sale, 0):
                keyed.waiting.append(row)
            else:
                self._retractions.append((row.sale, key, row.position or 0))

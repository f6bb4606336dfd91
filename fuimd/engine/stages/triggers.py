"""When rounds close: one policy for count windows, and one for time windows."""

from collections.abc import Callable
from math import inf
from typing import NamedTuple

from fuimd.engine.stages.watermark import GuardedWatermark
from fuimd.engine.stages.windows import KeyedWindows
from fuimd.engine.state import GroupState, PipelineState
from fuimd.engine.window_rules import WindowRules
from fuimd.model.result import WindowBounds
from fuimd.model.units import NO_TIME
from fuimd.window.snapshot import Snapshot

_NO_STATE = GroupState()


class Due(NamedTuple):
    """A round that is ready to be mined."""

    key: str | None
    window: WindowBounds
    snapshot: Snapshot
    has_baseline: bool
    late: int = 0


class CountTrigger:
    """Windows of the last N baskets, mined after every M baskets or by the clock."""

    start = surely_open_from = closed_until = NO_TIME
    """No basket is late for them."""

    def __init__(self, rules: WindowRules, windows: KeyedWindows) -> None:
        self.is_filled = False
        """Whether a round must close before the next basket is added."""
        self._rules, self._windows = rules, windows
        self.notes_from = inf if rules.every.timed else rules.every.size
        """It need not be told of a basket while fewer have come since the key's last round."""
        self._due_keys: set[str | None] = set()
        self._last_time: int | None = None
        self.due_at = self._usual_due_at = 0 if rules.every.timed else inf

    def snapshot(self, state: PipelineState) -> None:
        state.last_end = self._last_time

    def restore(self, state: PipelineState) -> None:
        self._last_time = state.last_end
        for key in self._windows:  # A record of many baskets may have left a round due.
            self.note(key, self._windows.states[key])

    def end(self, key: str | None) -> int:
        """Where a key's window ends between rounds. Where the key is not known, the furthest end."""
        if key is None and self._rules.group_by:
            return max((each.added for each in self._windows.states.values()), default=0)
        return self._windows.states.get(key, _NO_STATE).added

    settled = end

    def needs(self, time: int | None, now: int | None) -> None:
        """Their rounds wait for no basket."""

    def note(self, key: str | None, state: GroupState) -> None:
        """A basket was added."""
        if state.pending >= self.notes_from:
            self._due_keys.add(key)
            self.is_filled, self.due_at = True, 0

    def finish(self) -> None:
        if self._rules.every.timed:
            self._make_all_due()

    def due(self, time: int | None, now: int | None) -> list[Due]:
        time = time if now is None else now
        if self._rules.every.timed and time is not None:
            if self._last_time is not None and time >= self._rules.end_after(self._last_time):
                self._make_all_due()
            self._last_time = time
        keys, self._due_keys, self.is_filled = self._due_keys, set(), False
        self.due_at = self._usual_due_at
        return list(map(self._close, sorted(keys, key=str)))

    def _make_all_due(self) -> None:
        self._due_keys = {key for key in self._windows if self._windows.states[key].pending}

    def _close(self, key: str | None) -> Due:
        rules, windows, state = self._rules, self._windows, self._windows.states[key]
        window = windows.slide(key, state.added)
        windows.note_round(key, is_showing=True)
        start, end = window.live.time_span()
        full = rules.start_of(state.added) >= state.first and windows.is_whole_from(start)
        has_baseline = rules.kept_from(state.added) >= state.first and windows.is_whole_from(
            window.baseline.time_span()[0], as_baseline=True
        )
        return Due(key, WindowBounds(start, end, full), window.snapshot(), full and has_baseline)


class TimeTrigger:
    """Windows of [start, end), which close by the chain's watermark, less --wait-for-store.

    With that option, a key's round closes sooner if its own stores have passed the end.
    """

    is_filled = False

    def __init__(self, rules: WindowRules, windows: KeyedWindows, watermark: GuardedWatermark) -> None:
        self.last_end: int | None = None
        """Every key's rounds are closed up to this time."""
        self.is_provisional = True
        """Whether no round has closed yet, so that `last_end` may still move back."""
        self._furthest = 0
        """How far any key's rounds were closed at the start, as after shards were joined."""
        self.start = self._next_end = 0
        """With `_next_end`: the bounds of the first window that is open for all keys."""
        self.surely_open_from: float = inf
        """No key's window is closed to a basket from this time on."""
        self.due_at: float = 0
        """No round is due before the watermark has come this far."""
        self._rules, self._windows, self._watermark = rules, windows, watermark
        self._wait = rules.wait_for_store
        self.notes_from = 0 if self._wait else inf
        self._stirred: set[str | None] = set()
        """The keys that may have had a basket past their next end."""

    def snapshot(self, state: PipelineState) -> None:
        state.last_end, state.provisional = self.last_end, self.is_provisional

    def restore(self, state: PipelineState) -> None:
        self.is_provisional, self._stirred = state.provisional, set(self._windows if self._wait else ())
        self._furthest = max((each.closed for each in self._windows.states.values()), default=0)
        if state.last_end is not None:
            self._close_up_to(state.last_end)

    def begin(self, earliest: int) -> None:
        self._close_up_to(self._rules.end_up_to(earliest - self._rules.grace - self._wait))

    def begin_again(self) -> None:
        self.last_end, self.start, self.surely_open_from = None, 0, inf

    @property
    def closed_until(self) -> int:
        return NO_TIME if self.last_end is None else self.last_end

    def settled(self, key: str | None) -> int:
        """The end that all windows have reached. Before the first round, time may still move back."""
        return 0 if self.is_provisional else self.last_end or 0

    def end(self, key: str | None) -> int:
        return max(self.settled(key), self._windows.states.get(key, _NO_STATE).closed)

    def open_from(self, key: str | None) -> int:
        """The start of the first window that a key's basket can still count in."""
        closed = self._windows.states.get(key, _NO_STATE).closed
        if closed <= (self.last_end or 0):
            return self.start
        return self._rules.start_of(self._rules.end_after(closed))

    def note(self, key: str | None, state: GroupState) -> None:
        if self._wait:
            self._stirred.add(key)

    def finish(self) -> None:
        self._wait = 0
        self._stirred.clear()
        if (time := self._watermark.clock.time) is not None:
            # Baskets that wait ahead get their rounds too, so that none goes unmined.
            latest = max([time, *(span[1] for span in self._spans_ahead(list(self._windows)))])
            self._watermark.clock.move_to(self._rules.end_after(latest) + self._rules.grace)

    def needs(self, time: int | None, now: int | None) -> Callable[[str | None, int], bool] | None:
        """Tells, by key and time, the baskets that a round is about to close without. None if none is."""
        if time is None or time < self.due_at:
            return None
        chain = self._chain(time, now)
        keys = (key for key in self._stirred if key in self._windows and self._own_end(key, chain))
        before = {key: self._windows.states[key].time - self._rules.grace for key in keys}
        watermark = chain - self._wait
        for_all = watermark if self.last_end is not None and self._next_end <= watermark else 0
        return (lambda key, time: time < max(for_all, before.get(key, 0))) if for_all or before else None

    def due(self, time: int | None, now: int | None) -> list[Due]:
        if self.last_end is None or time is None:
            return []
        chain, windows = self._chain(time, now), self._windows
        watermark = chain - self._wait
        while (end := self._next_end) <= watermark:
            self.is_provisional = False
            self._close_up_to(end)
            keys = [key for key in sorted(windows, key=str) if windows.states[key].closed < end]
            windows.flush(keys)
            if dues := [due for key in keys if (due := self._close(key, end))]:
                return dues
            # Every window is empty, so skip to the next one that holds a basket.
            upcoming = [windows.states[key].closed for key in windows if windows.states[key].closed >= end]
            upcoming += [span[0] for span in self._spans_ahead(list(windows))]
            self._close_up_to(max(end, self._rules.end_up_to(min([watermark, *upcoming]))))
        return [due for key in sorted(self._stirred, key=str) if (due := self._close_early(key, chain))]

    def _chain(self, time: int, now: int | None) -> int:
        """A till that is a little ahead must not close a round before its end has really come."""
        return min(time, now or time) - self._rules.grace

    def _close_up_to(self, end: int) -> None:
        self.last_end, self._next_end = end, self._rules.end_after(end)
        self.start = self._rules.start_of(self._next_end)
        is_even = not (self._wait or self._furthest > end)
        self.surely_open_from = self.start if is_even else inf
        self.due_at = 0 if self._wait else self._next_end + self._rules.grace

    def _spans_ahead(self, keys: list[str | None]) -> list[tuple[int, int]]:
        return [each.span for key in keys for each in self._windows.slide(key, self.end(key)).ahead.segments]

    def _own_end(self, key: str | None, chain: int) -> int | None:
        """The key's next end, if both the chain and all its own stores have passed it."""
        rules, state = self._rules, self._windows.states[key]
        end = rules.end_after(max(self.last_end or 0, state.closed))
        if state.time - rules.grace < end or chain < end:
            return None
        is_shared = rules.group_by != "store"
        waits = is_shared and self._watermark.waits_for_a_store(key, end + rules.grace, chain - self._wait)
        return None if waits else end

    def _close_early(self, key: str | None, chain: int) -> Due | None:
        rules, windows = self._rules, self._windows
        while key in windows and (end := self._own_end(key, chain)):
            self.is_provisional = False
            windows.note_closed(key, end)
            if due := self._close(key, end):
                return due
            if rules.group_by == "store":
                own = windows.states[key].time - rules.grace
                upcoming = min([own, chain, *(span[0] for span in self._spans_ahead([key]))])
                windows.note_closed(key, max(end, rules.end_up_to(upcoming)))
        state = windows.states.get(key, _NO_STATE)
        if state.time - rules.grace < rules.end_after(max(self.last_end or 0, state.closed)):
            self._stirred.discard(key)
        return None

    def _close(self, key: str | None, end: int) -> Due | None:
        """A key's round. A window that has drained gives one empty round, and then none."""
        rules, windows, state = self._rules, self._windows, self._windows.states[key]
        window, was_showing = windows.slide(key, end), state.showing
        late = windows.note_round(key, is_showing=bool(window.live.segments))
        if not window.segments and state.closed < end:
            windows.retire(key)
        if not (was_showing or window.live.segments):
            return None
        start, since = rules.start_of(end), end if state.since is None else state.since
        full = since <= start and windows.is_whole_from(start)
        stretches = [
            each
            for each in rules.baseline_of(end)
            if since <= each[0] and windows.is_whole_from(each[0], as_baseline=True)
        ]
        snapshot = window.snapshot(stretches if rules.season else None)
        # A shop that was shut in every earlier season gives nothing to compare with.
        has_baseline = bool(snapshot.baseline if rules.season else stretches)
        return Due(key, WindowBounds(start, end, full), snapshot, has_baseline, late)

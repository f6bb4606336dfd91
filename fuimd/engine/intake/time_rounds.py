"""When the rounds of time windows close. Their windows are [start, end), where the rules put them."""

from collections.abc import Callable

from fuimd.engine.due import Due
from fuimd.engine.intake.base import Intake
from fuimd.engine.intake.group import Group
from fuimd.engine.window_rules import WindowRules
from fuimd.messages.sales.assembly import Assembly
from fuimd.model.result import WindowBounds
from fuimd.window.sliding import Window


class TimeRounds(Intake):
    """All keys' rounds close by the chain's time, less --wait-for-store. With that option, a key's round
    closes sooner if its own stores have passed the end.
    """

    def __init__(self, rules: WindowRules, new_window: Callable[[], Window]) -> None:
        super().__init__(rules, new_window)
        self._wait = rules.wait_for_store
        self._next_end = self._start = 0
        """With `_start`: the bounds of the first window that is open for all keys."""
        self._stirred: set[str | None] = set()
        """The keys that have had a basket past their next end."""
        self._laggards: dict[str | None, str] = {}

    def resume(self) -> None:
        if self.last_end is not None:
            self._close_up_to(self.last_end)
        self._stirred = set(self.groups) if self._wait else set()

    def end_of(self, group: Group) -> int:
        # A window cannot slide back, and before the first round, time still may.
        return 0 if self.provisional else max(self.last_end or 0, group.closed)

    def next_due(self, now: int | None) -> list[Due]:
        if self.last_end is None or self.clock.time is None:
            return []
        # A till that is a little ahead must not close a round before its end has really come.
        chain = min(self.clock.time, now or self.clock.time) - self.rules.grace
        watermark = chain - self._wait
        if self.assembling:
            self._close_assemblies(
                (lambda each: each.last < watermark) if self._next_end <= watermark else None
            )
        while (end := self._next_end) <= watermark:
            self.provisional = False
            self._close_up_to(end)
            keys = [key for key in sorted(self.groups, key=str) if self.groups[key].closed < end]
            if dues := [due for key in keys if (due := self._close(key, end))]:
                return dues
            # Every window is empty, so skip to the next one that holds a basket.
            upcoming = [group.closed for group in self.groups.values() if group.closed >= end]
            upcoming += [span[0] for span in self._spans_ahead(list(self.groups))]
            self._close_up_to(max(end, self._end_at_or_before(min([watermark, *upcoming]))))
        if not self._stirred:
            return []
        return [due for key in sorted(self._stirred, key=str) if (due := self._close_early(key, chain))]

    def _close_assemblies(self, is_needed: Callable[[Assembly], bool] | None) -> None:
        """Those that are complete, and those that a round needs though their till is behind the clock."""
        if self.assembling:
            if is_needed:
                self.assembling.assembler.cut_short(is_needed)
            while assembly := self.assembling.close_next(self._assembly_time()):
                if self._wait:
                    self._stirred.add(assembly.group)

    def _open_from(self, group: Group | None) -> int:
        """The start of the first window that a basket can still count in."""
        if group is None or group.closed <= (self.last_end or 0):
            return self._start
        return self.rules.start_of(self.rules.end_after(group.closed))

    def _end_at_or_before(self, time: int) -> int:
        return self.rules.end_before(self.rules.end_after(time))

    def _close_up_to(self, end: int) -> None:
        self.last_end, self._next_end = end, self.rules.end_after(end)
        self._start = self.rules.start_of(self._next_end)
        if self.journal and not self.provisional:
            self.journal.expire(None, self.rules.kept_from(end))

    def _spans_ahead(self, keys: list[str | None]) -> list[tuple[int, int]]:
        for key in keys:
            self.slide(key, self.groups[key])
        return [segment.span for key in keys for segment in self.groups[key].window.ahead.segments]

    def _close_early(self, key: str | None, chain: int) -> Due | None:
        while group := self.groups.get(key):
            end = self.rules.end_after(max(self.last_end or 0, group.closed))
            own = group.time - self.rules.grace
            if own < end:
                break
            if chain < end or self._waits_for_a_store(key, end + self.rules.grace, chain - self._wait):
                return None
            self._close_assemblies(lambda each: each.group == key and each.last < own)  # noqa: B023
            self.provisional, group.closed = False, end
            if due := self._close(key, end):
                return due
            if self.rules.group_by == "store":
                upcoming = min([own, chain, *(span[0] for span in self._spans_ahead([key]))])
                group.closed = max(end, self._end_at_or_before(upcoming))
        self._stirred.discard(key)
        return None

    def _waits_for_a_store(self, key: str | None, needed: int, given_up: int) -> bool:
        """Where stores share a window, it waits for the slowest."""
        if self.rules.group_by == "store":
            return False
        stores = self.quorum.stores
        laggard = stores.get(self._laggards.get(key, ""))
        if laggard and laggard.group == key and given_up <= laggard.time < needed:
            return True
        for name, store in stores.items():
            if store.group == key and given_up <= store.time < needed:
                self._laggards[key] = name
                return True
        self._laggards.pop(key, None)
        return False

    def _close(self, key: str | None, end: int) -> Due | None:
        """A key's round. A window that has drained gives one empty round, and then none."""
        group = self.groups[key]
        group.slide(end)
        was_showing, group.showing, group.pending = group.showing, bool(group.window.live.segments), 0
        self.changed.add(key)
        start, since = self.rules.start_of(end), self.since.get(key, end)
        if not group.window.segments and group.closed < end:
            self._retire(key)
        if not (was_showing or group.showing):
            return None
        full = since <= start and self._is_whole_from(start)
        stretches = [
            each for each in self.rules.baseline_of(end) if since <= each[0] and self._is_whole_from(each[0])
        ]
        snapshot = group.window.snapshot(stretches if self.rules.season else None)
        # A shop that was shut in every earlier season gives nothing to compare with.
        has_baseline = bool(snapshot.baseline if self.rules.season else stretches)
        return Due(key, WindowBounds(start, end, full), snapshot, has_baseline, self.late.pop(key, 0))

    def _retire(self, key: str | None) -> None:
        del self.groups[key]
        if len(self.since) > 2 * self.rules.max_groups:
            self.changed |= self.since.keys() - self.groups.keys()
            self.since = {each: since for each, since in self.since.items() if each in self.groups}

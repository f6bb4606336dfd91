"""Windows of the last N baskets, mined after every M baskets or by the clock."""

from collections.abc import Callable
from math import inf

import numpy as np

from fuimd.engine.blocks.block import Block
from fuimd.engine.clocks.event_clock import WITNESSES
from fuimd.engine.due import Due
from fuimd.engine.intake.base import Intake, store_of
from fuimd.engine.intake.group import Group
from fuimd.engine.window_rules import WindowRules
from fuimd.messages.message import Message
from fuimd.model.basket import Basket
from fuimd.model.result import WindowBounds
from fuimd.model.units import NO_TIME
from fuimd.window.sliding import Window


class CountIntake(Intake):
    """No basket is refused for its time here, so the stores' votes serve only to name those in trouble."""

    def __init__(self, rules: WindowRules, new_window: Callable[[], Window]) -> None:
        super().__init__(rules, new_window)
        self._baskets_per_round = inf if rules.every.timed else rules.every.size
        self._due_keys: list[str | None] = []
        self._is_quiet = False

    def _add_new(self, message: Message, basket: Basket, identity: int, now: int | None) -> None:
        is_update = basket.revision is not None and self._is_update(basket)
        group = self._accept(message, basket, identity, now)
        if (time := basket.time) != NO_TIME and not is_update:
            self.clock.observe(time)
            if (now is not None or self.assembling) and (name := store_of(basket)):
                chain = self.quorum.agreed if self.quorum.seats else time
                self.quorum.hear(name, time, chain, patient=False).partition = message.partition
        self.may_be_due = group is not None and group.pending >= self._baskets_per_round
        if self.may_be_due:
            self._due_keys.append(basket.group)
        elif self.assembling:
            self.may_be_due, self._is_quiet = True, False

    def room_for(self, times: np.ndarray, now: int) -> int:
        to_next_round = self._baskets_per_round - self.groups[None].pending
        return int(max(0, min(len(times), self.rules.window.size, to_next_round)))

    def hear_run(self, block: Block, numbers: np.ndarray, now: int) -> int:
        """No round hangs on the clocks here, so each store's last basket will do."""
        times = block.times[numbers].tolist()
        for time in times[-WITNESSES:]:
            self.clock.observe(time)
        last = dict(zip(map(block.stores.__getitem__, numbers.tolist()), times, strict=True))
        for time, name in sorted((time, name) for name, time in last.items() if name):
            chain = self.quorum.agreed if self.quorum.seats else time
            self.quorum.hear(name, time, chain, patient=False).partition = block.records[0].partition
        self.may_be_due = self.groups[None].pending + len(numbers) >= self._baskets_per_round
        if self.may_be_due:
            self._due_keys.append(None)
        return len(numbers)

    def next_due(self, now: int | None) -> list[Due]:
        while self.assembling and not self._due_keys:
            if not (assembly := self.assembling.close_next(inf if self._is_quiet else self._assembly_time())):
                break
            if (group := self.groups.get(assembly.group)) and group.pending >= self._baskets_per_round:
                self._due_keys.append(assembly.group)
        time = self.clock.time if now is None else now
        if self.rules.every.timed and time is not None:
            if self.last_end is not None and time >= self.rules.end_after(self.last_end):
                self._make_all_due()
            self.last_end = time
        if not self._due_keys:
            return []
        keys, self._due_keys = self._due_keys, []
        return [self._close(key, self.groups[key]) for key in keys]

    def run_on(self, now: int, time_elsewhere: int | None) -> None:
        """A count window does not drain, but its open baskets close."""
        self._is_quiet = bool(self.assembling and self.clock.silence >= self.assembling.gap)

    def keep_pace(self) -> None:
        """Its rounds do not wait for event time."""

    def resume(self) -> None:
        """Nothing follows."""

    def finish(self) -> None:
        self._is_quiet = True
        if self.rules.every.timed:
            while self.assembling and self.assembling.close_next(inf):
                pass
            self._make_all_due()

    def end_of(self, group: Group) -> int:
        return group.added

    def slide(self, key: str | None, group: Group) -> None:
        super().slide(key, group)
        if self.journal:
            self.journal.expire(key, self.rules.kept_from(group.added))

    def _assembly_time(self) -> int:
        """Nothing guards this window's clock from a wrong till, so take a time that can also go back."""
        if len(self.quorum.seats) > 1:
            return self.quorum.agreed
        return min(self.clock.votes, default=0)

    def _make_all_due(self) -> None:
        self._due_keys = sorted((key for key, group in self.groups.items() if group.pending), key=str)

    def _close(self, key: str | None, group: Group) -> Due:
        self.slide(key, group)
        group.pending, group.showing = 0, True
        self.changed.add(key)
        start, end = group.window.live.time_span()
        full = self.rules.start_of(group.added) >= group.first and self._is_whole_from(start)
        has_baseline = self.rules.kept_from(group.added) >= group.first and self._is_whole_from(
            group.window.baseline.time_span()[0]
        )
        return Due(key, WindowBounds(start, end, full), group.window.snapshot(), full and has_baseline)

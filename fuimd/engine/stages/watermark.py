"""Tells the time from first-hand sales, and keeps baskets from a wrong clock in quarantine."""

from collections import deque
from collections.abc import Sequence
from itertools import chain

from fuimd.engine.batch import Batch, Row
from fuimd.engine.clocks.event_clock import FUTURE_TOLERANCE, HORIZON, WITNESSES, EventClock
from fuimd.engine.clocks.health import StoreTrouble, troubles
from fuimd.engine.clocks.store_votes import StoreVotes
from fuimd.engine.state import ClockState, Details, HeldState, PipelineState, Source
from fuimd.engine.window_rules import WindowRules
from fuimd.model.basket import Basket
from fuimd.model.errors import BadMessageError
from fuimd.model.units import NO_TIME, iso_time

# The quarantine is saved whole in each checkpoint.
_MAX_HELD, _MAX_HELD_BYTES = 1000, 4 << 20


class Watermark:
    """A count window's watermark. It refuses nothing, so the stores' votes only name those in trouble.

    A method that returns rows gives those that may go on, or that are refused and so have a `problem`.
    `now` is the wall clock, or None where there is none, as in a replay.
    """

    def __init__(self, rules: WindowRules, *, assembles: bool) -> None:
        self.clock = EventClock(rules.window.size if rules.window.timed else rules.every.size)
        pace = self.clock if rules.window.timed else EventClock(1 << 62)
        self._votes = StoreVotes(pace.small_step, rules.grace, 2 * rules.max_groups)
        self._rules, self._assembles = rules, assembles
        # Where no round hangs on the time, each store's last row and the last few times will do.
        self._last_rows: dict[str | None, Row] = {}
        self._last_times: deque[int] = deque(maxlen=2 * WITNESSES)
        self._note_time = self.clock.observe if assembles or rules.every.timed else self._last_times.append
        self._elsewhere = self._flags = 0
        self.held: list[Row] = []

    def snapshot(self, state: PipelineState, changes: Details) -> None:
        self._count_last_votes()
        state.clock, (state.quorum, changes["store"]) = self.clock.snapshot(), self._votes.snapshot()
        state.held, state.clock_flags = list(map(_saved, self.held)), self._flags

    def restore(self, state: PipelineState, details: Details, held: list[Row]) -> None:
        self.clock.restore(state.clock)
        self._votes.restore(state.quorum, details["store"])
        self.held, self._flags = held, state.clock_flags

    def observe(
        self, row: Row, is_known: bool, start: int, now: int | None, limit: int
    ) -> Sequence[Row] | None:
        """Return None if just this row goes on, as most do.

        A row that `is_known` is an update or a retry. Those before `start` are late. See Merge.limit.
        """
        if row.time != NO_TIME and not is_known:
            self._last_rows[row.store or row.key] = row
            self._note_time(row.time)
        return None

    def holds_copy_of(self, row: Row) -> bool:
        mark = row.sale, row.time, row.revision
        return any((each.sale, each.time, each.revision) == mark for each in self.held)

    @property
    def time(self) -> int | None:
        self._count_last_votes()
        return self.clock.time

    @property
    def assembly_time(self) -> int:
        """Nothing guards this window's clock from a wrong till, so take a time that can also go back."""
        self._count_last_votes()
        return self._votes.agreed if len(self._votes.voters) > 1 else min(self.clock.votes, default=0)

    def tick(self, duration: int) -> None:
        """So much wall-clock time has passed while the input could be read."""
        self.clock.tick(duration)
        self._votes.tick(duration)
        self._count_last_votes()

    def keep_pace(self) -> None:
        """There is no backlog, though baskets may be coming."""

    def run_on(self, now: int, elsewhere: int | None, has_begun: bool) -> Sequence[Row]:
        """All input is read, and the feed has gone quiet. Other shards have come as far as `elsewhere`."""
        self._elsewhere = max(self._elsewhere, elsewhere or 0)
        return ()

    def finish(self) -> Sequence[Row]:
        """The input has ended."""
        return ()

    def troubles(self) -> list[StoreTrouble]:
        self._count_last_votes()
        window = self._rules.window
        own = self.clock.anchor if window.timed or not self._votes.voters else self._votes.agreed
        # A store that has a partition to itself is silent by the other partitions' time.
        time = max(own or 0, self._elsewhere)
        return troubles(self._votes.stores, time, window.size if window.timed else None)

    def _count_last_votes(self) -> None:
        while self._last_times:
            self.clock.observe(self._last_times.popleft())
        rows, self._last_rows = self._last_rows, {}
        self._flags = next((row.flags for row in rows.values()), self._flags)
        for row in sorted((row for name, row in rows.items() if name), key=lambda row: row.time):
            agreed = self._votes.agreed if self._votes.voters else row.time
            self._votes.hear(row.clock, row, agreed, patient=False)


class GuardedWatermark(Watermark):
    """A time window's watermark. Rounds close by it, so it moves only on good evidence."""

    def __init__(self, rules: WindowRules, *, assembles: bool) -> None:
        super().__init__(rules, assembles=assembles)
        self._laggards: dict[str | None, str] = {}

    def observe(
        self, row: Row, is_known: bool, start: int, now: int | None, limit: int
    ) -> Sequence[Row] | None:
        time = row.time
        if time == NO_TIME:
            row.problem = BadMessageError("invalid", "no `ts`, which a time window needs")
        elif now is not None and time > now + FUTURE_TOLERANCE:
            self._refuse(row, now, "in the future; check the till's clock and --timezone")
        elif time < start:
            pass
        elif is_known or (self.held and not self._assembles and self._holds_sale_of(row)):
            if self._is_far_ahead(row):
                return self._hold(row)
        else:
            before, is_near = self.clock.time, self._vote(row, now, limit)
            if not is_near:
                passed = self._hold(row)
                return [*passed, *self._release()] if self.clock.time != before else passed
            if self.held:
                return [*self._release(contradicted_by=row), row]
        return None

    def doubts(self, row: Row) -> bool:
        """Whether the one store that has sent so far is not this row's. If so, that one may be wrong."""
        return len(self._votes.voters) == 1 and row.clock not in self._votes.voters

    def hold_objection(self, row: Row, start: int, accepted: int) -> list[Row]:
        """Hold a row that is late only by the first store's word.

        Once such rows outvote that store, time starts again, and they are returned to be observed anew.
        """
        self.held.append(row)
        objections = [each for each in self.held if each.time < start]
        is_outvoted = len({each.clock for each in objections}) > 1 or len(objections) > max(
            accepted, WITNESSES
        )
        if not is_outvoted and len(self.held) < _MAX_HELD:
            return []
        self.held = [each for each in self.held if each.time >= start]
        self.clock.restore(ClockState())
        return objections

    def note_late(self, row: Row, start: int) -> None:
        self._votes.hear_late(row.clock, row.time, max(self.clock.anchor or 0, start))

    def waits_for_a_store(self, key: str | None, needed: int, given_up: int) -> bool:
        """Whether one of the stores that share a window is short of a time, and not yet given up."""
        stores = self._votes.stores
        for name in chain([self._laggards.pop(key, "")], stores):  # It is mostly the same as last time.
            if (store := stores.get(name)) and store.group == key and given_up <= store.time < needed:
                self._laggards[key] = name
                return True
        return False

    @property
    def assembly_time(self) -> int:
        return self.clock.time or 0

    def keep_pace(self) -> None:
        if self._rules.runs_on and len(self._votes.voters) > 1 and self.clock.time is not None:
            self.clock.trust(self._votes.with_silent_clocks_running(self._rules.idle_timeout))

    def run_on(self, now: int, elsewhere: int | None, has_begun: bool) -> Sequence[Row]:
        super().run_on(now, elsewhere, has_begun)
        self._votes.give_up_on_the_other()
        if len(self._votes.voters) < 2:
            self.clock.trust_latest(2)
        elif self._rules.runs_on or self.clock.time is None:
            self.clock.trust(self._votes.last_word(self.clock.anchor))
        if self._rules.runs_on:
            self.clock.run_on(now)
        if elsewhere is not None and has_begun:
            self.clock.move_to(elsewhere)
        return self._release_all()

    def finish(self) -> Sequence[Row]:
        self.clock.trust_latest(1)
        return self._release_all()

    def _vote(self, row: Row, now: int | None, limit: int) -> bool:
        """Count the basket's time as evidence, and return whether it is near enough to go on."""
        clock, votes, name, time = self.clock, self._votes, row.store or row.key or "", row.time
        store, self._flags = votes.hear(name, row, clock.anchor or time, now is not None), row.flags
        if len(votes.voters) > 1:
            clock.observe_among(time, votes.agreed if votes.agreed < limit else limit)
        else:
            clock.observe(time, NO_TIME if row.record is None else row.record.timestamp, limit)
        # A store that got far ahead by trading day after day is not wrong: the others are delayed.
        if clock.time is None or (time > clock.time + HORIZON and time > store.reach + HORIZON):
            return False
        store.reach = time if name else 0
        return True

    def _is_far_ahead(self, row: Row) -> bool:
        store = self._votes.stores.get(row.clock)
        return (
            self.clock.time is None or row.time > max(self.clock.time, store.reach if store else 0) + HORIZON
        )

    def _holds_sale_of(self, row: Row) -> bool:
        return row.revision is not None and any(each.sale == row.sale for each in self.held)

    def _hold(self, row: Row) -> Sequence[Row]:
        self.held.append(row)
        if len(self.held) < _MAX_HELD and sum(map(_bytes, self.held)) < _MAX_HELD_BYTES:
            return ()
        # Waiting for their own day loses none of them, and moves no one's time.
        if row.clock and (store := self._votes.stores.get(row.clock)):
            store.reach = row.time
        return self._release_all()

    def _release_all(self) -> list[Row]:
        held, self.held = self.held, []
        for row in held:
            row.was_held = True
        return held

    def _release(self, contradicted_by: Row | None = None) -> list[Row]:
        """Let those go on that time has come near. A later basket that is near contradicts the rest."""
        time, passed = self.clock.time, []
        held, self.held = self.held, []
        for row in held:
            if time is None:
                self.held.append(row)
            elif row.time <= time + HORIZON:
                passed.append(row)
            elif contradicted_by is None or _records_vouch_for(row, contradicted_by):
                self.held.append(row)
            else:
                self._refuse(row, time, "far ahead of the feed; check the till's clock")
                passed.append(row)
        return passed

    def _refuse(self, row: Row, right_time: int, why: str) -> None:
        row.problem = BadMessageError("wrong_clock", f"ts {iso_time(row.time)} is {why}")
        self._votes.note_ahead(row.clock, row.time, right_time)


def _written(row: Row) -> int:
    return NO_TIME if row.record is None else int(row.record.timestamp)


def _bytes(row: Row) -> int:
    return 0 if row.record is None else len(row.record.value)


def _records_vouch_for(held: Row, later: Row) -> bool:
    """Whether both records were written after the held basket's time, and its own within days.

    It is then the later basket that is old, or from a clock that is behind.
    """
    return (
        held.time - FUTURE_TOLERANCE <= min(_written(held), _written(later))
        and _written(held) <= held.time + HORIZON
    )


def _saved(row: Row) -> HeldState:
    basket, source = row.basket, None
    if basket is None:
        lines = next(iter(Batch.of([row]).lines.table()))
        basket = Basket(lines.items, lines.quantities, lines.amounts, None, row.time, row.store, row.key)
        basket.revision = row.revision
    if each := row.record:
        source = Source(each.topic, each.partition, each.offset, each.timestamp, each.key, each.value)
    return HeldState(row.partition, row.offset, basket, source, row.part, row.parts, row.sale, row.flags)

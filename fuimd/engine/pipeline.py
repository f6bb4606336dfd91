"""Takes each row through the stages that decide its fate, from the merge to the rounds that fall due.

    revise → dedup → watermark → assemble → keyed windows + changelog → trigger

No stage knows of another's state, and there is no I/O here.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial

import msgspec

from fuimd.engine.batch import Row
from fuimd.engine.clocks.event_clock import HORIZON
from fuimd.engine.clocks.health import StoreTrouble
from fuimd.engine.stages.assembly import Assembling
from fuimd.engine.stages.dedup import Dedup
from fuimd.engine.stages.revisions import Revisions, Standing
from fuimd.engine.stages.triggers import CountTrigger, Due, TimeTrigger
from fuimd.engine.stages.watermark import GuardedWatermark, Watermark
from fuimd.engine.stages.windows import KeyedWindows, Size
from fuimd.engine.state import Details, PipelineState, Seed, Spare, Stored, no_details
from fuimd.engine.state.changelog import Changelog
from fuimd.engine.window_rules import WindowRules
from fuimd.messages.decoder import MessageDecoder
from fuimd.messages.message import OUTCOMES
from fuimd.model.errors import BadMessageError
from fuimd.model.text import quoted
from fuimd.model.units import MAX_TIME, NO_TIME, iso_time
from fuimd.settings.schema import Settings
from fuimd.window.sliding import Window
from fuimd.window.snapshot import Snapshot

_BATCH_LINES = 50_000
"""Rows are packed and fuzzified once about so many lines have come."""
_KEYS_PER_BATCH, _MOST_BATCHES = 32, 16
"""Each key's share of a batch has a fixed cost, so with many keys the windows take several at once."""


class DeadLetter(msgspec.Struct):
    """A record has one, for the first of its baskets that is refused."""

    row: Row
    problem: BadMessageError
    others: int = 0
    """How many more of its baskets were refused."""

    @property
    def detail(self) -> str:
        which = f"basket {self.row.part + 1} of the message: " if self.row.part else ""
        others = f"; {self.others:,} more of its baskets are refused too" if self.others else ""
        return f"{which}{self.problem}{others}"


class Pipeline:
    """Call `offer` for each row. Whenever that returns true, call `due` until it returns nothing.

    `now` is the wall clock, or None where there is none, as in a replay.
    """

    def __init__(
        self,
        rules: WindowRules,
        settings: Settings,
        decoder: MessageDecoder,
        new_window: Callable[[], Window],
        changelog: Changelog | None,
    ) -> None:
        self.rules, self._changelog, self._is_grouped = rules, changelog, bool(rules.group_by)
        self._is_timed = rules.window.timed
        self._revisions, self._dedup, self.windows = Revisions(), Dedup(), KeyedWindows(rules, new_window)
        self._trigger: CountTrigger | TimeTrigger
        self._watermark: Watermark
        if rules.window.timed:
            self._watermark = GuardedWatermark(rules, assembles=bool(settings.assemble))
            self._trigger = TimeTrigger(rules, self.windows, self._watermark)
        else:
            self._watermark = Watermark(rules, assembles=bool(settings.assemble))
            self._trigger = CountTrigger(rules, self.windows)
        self._clock = self._watermark.clock
        self._new_assembly = partial(Assembling, settings.max_lines, decoder, self._start)
        self._assembly = self._new_assembly(settings.assemble) if settings.assemble else None
        self._outcomes = dict.fromkeys(OUTCOMES, 0)
        self.dead_letters: list[DeadLetter] = []
        self._lettered: dict[tuple[int, int], DeadLetter | None] = {}
        """The records of several baskets that have a dead letter."""
        self._seed, self._seeded_stores, self._spare = Seed(), dict[str, int](), Spare()
        self._seeded_until = self._kept_from = self._lines = self._batches = 0
        self._has_unrevised = False
        """Whether the windows may hold sales that the revision index does not know."""

    @property
    def time(self) -> int | None:
        return self._watermark.time

    @property
    def outcomes(self) -> Counter[str]:
        return +Counter(self._outcomes)

    @property
    def closed_until(self) -> int:
        return self._trigger.closed_until

    @property
    def unsent_bytes(self) -> int:
        return self._changelog.unsent_bytes if self._changelog else 0

    def offer(self, row: Row, now: int | None = None, limit: int = MAX_TIME) -> bool:
        """Decide a row's fate, and return whether a round may be due. Merge.limit says what `limit` is."""
        known = self._standing(row) if row.sale in self._revisions.sales or row.basket else None
        if known and known.outranks(row):
            self._outcomes["duplicate"] += 1
        elif row.outcome:
            self._take_without_lines(row, known, now)
        elif row.key is None and self._is_grouped and not row.cancelled:
            self._refuse(row, "invalid", f"no `{self.rules.group_by}` field, which --group-by needs")
        else:
            earlier, watermark = self._dedup.position(row) if row.sale else None, self._watermark
            may_be_a_copy = earlier is not None or watermark.held or self._seeded_until
            if may_be_a_copy and self._is_copy(row, known, earlier):
                self._outcomes["duplicate"] += 1
            else:
                is_known = known is not None or (earlier is not None and row.revision is not None)
                is_known = self._assembly.knows(row) if self._assembly else is_known
                if (rows := watermark.observe(row, is_known, self._trigger.start, now, limit)) is None:
                    self._admit(row, known, now)
                else:
                    self._admit_all(rows, now)
        self._lines += row.size + 1
        if self._lines >= _BATCH_LINES:
            self._settle()
        return (self._clock.time or 0) >= self._trigger.due_at or self._assembly is not None

    def backfill(self, row: Row) -> None:
        """Take a row that was judged before, or elsewhere. It closes no round and gives no dead letter.

        One that has a position keeps it.
        """
        known = self._standing(row) if row.sale else None
        if known and known.outranks(row):
            return
        if row.outcome or (self._is_timed and row.time < self.horizon(row.key)):
            if row.is_revision:
                self._withdraw(row, known, None)
        elif self._assembly and row.basket and row.basket.lines is not None:  # A line from the quarantine.
            self._assemble(self._assembly, row, None)
        elif row.position is not None or not (
            row.sale and self._is_copy(row, known, self._dedup.position(row))
        ):
            self._store(row, known)
        self._lines += row.size + 1
        if self._lines >= _BATCH_LINES:
            self._settle()

    def is_known(self, row: Row) -> bool:
        """Whether the row's sale has been taken already, so that the row is an update or a retry."""
        if self._assembly:
            return self._assembly.knows(row)
        known, earlier = self._revisions.sales.get(row.sale), self._dedup.position(row) if row.sale else None
        return bool(known and known.keep >= self.horizon(known.key)) or (
            earlier is not None and earlier >= self._retries_from(row.key)
        )

    def due(self, now: int | None) -> list[Due]:
        """The rounds of the next step, one for each key that has one."""
        if self._assembly:
            self.close_baskets(for_a_round=True)  # These may bring a store's own round due.
            if is_needed := self._trigger.needs(self._clock.time, now):
                self._assembly.cut_short(is_needed)
                self.close_baskets()
        return self._trigger.due(self._clock.time, now)

    def close_baskets(self, *, for_a_round: bool = False) -> None:
        """Take in the assembled baskets that are complete, or only so many that a count window is due."""
        while self._assembly and not (for_a_round and self._trigger.is_filled):
            if not (row := self._assembly.close_next(self._watermark.assembly_time, self._keep_of_basket)):
                break
            self._take_basket(row)

    def tick(self, duration: int) -> None:
        """So much wall-clock time has passed while the input could be read."""
        self._watermark.tick(duration)

    def catch_up(self, now: int, *, is_drained: bool, elsewhere: int | None) -> None:
        """There is no backlog. If the feed has also gone quiet, time runs on."""
        self._watermark.keep_pace()
        if is_drained and self._clock.silence >= self.rules.idle_timeout:
            self._admit_all(self._watermark.run_on(now, elsewhere, self.closed_until != NO_TIME), now)
            if self._assembly and not self._is_timed and self._clock.silence >= self._assembly.gap:
                self._assembly.hurry()  # A count window does not drain, but its open baskets close.

    def finish(self) -> None:
        """The input has ended: make its last rounds due."""
        self._admit_all(self._watermark.finish(), None)
        if self._assembly:
            self._assembly.hurry()
            self.close_baskets(for_a_round=True)
        self._trigger.finish()

    def take_dead_letters(self) -> list[DeadLetter]:
        """Call it between records."""
        letters, self.dead_letters = self.dead_letters, []
        if self._lettered:
            places = ((row.partition, row.record.offset) for row in self._watermark.held if row.record)
            self._lettered = {place: None for place in places if place in self._lettered}
        return letters

    def take_outcomes(self) -> Counter[str]:
        outcomes, self._outcomes = self.outcomes, dict.fromkeys(OUTCOMES, 0)
        return outcomes

    def note_loss(self, until: int) -> None:
        self.windows.note_loss(until)

    def size(self) -> Size:
        return self.windows.size()

    def troubles(self) -> list[StoreTrouble]:
        return self._watermark.troubles()

    def unmined(self) -> int:
        """How many baskets have come since their key's last round."""
        return sum(each.pending for each in self.windows.states.values())

    def window_of(self, key: str | None) -> Snapshot:
        return self.windows.slide(key, self._trigger.end(key)).snapshot()

    def snapshot(self, now: int) -> Stored:
        """The state, with the details and chunks that have changed since the last one."""
        assert self._changelog
        if now >= self._spare.until:
            self._spare = Spare()
        if self._seed.until + HORIZON < (self._clock.time or 0):
            self._seeded_until = 0  # From now on, a sale that old is late like any other.
        self._changelog.note_retractions(self.windows.take_retractions())
        self._changelog.expire(self.horizon)
        if self._is_timed:
            self._kept_from = max(self._kept_from, self.horizon(None))
        else:
            self._kept_from = self.horizon(None) - self._trigger.settled(None)
        state = PipelineState(kept_from=self._kept_from, seed=self._seed, spare=self._spare)
        changes = self._changes(state)
        changes["seeded"] = self._seeded_stores.copy()
        for each in state.held:
            each.has_letter = (
                each.source is not None and (each.partition, each.source.offset) in self._lettered
            )
        return Stored(state, changes, self._changelog.snapshot(state))

    def _changes(self, state: PipelineState) -> Details:
        changes = no_details()
        self._watermark.snapshot(state, changes)
        self.windows.snapshot(state, changes)
        self._trigger.snapshot(state)
        if self._assembly:
            self._assembly.snapshot(changes)
        return changes

    def restore(self, stored: Stored) -> int:
        """Nothing is judged again. Return how many baskets are put back."""
        (state, details, chunks), changelog, count = stored, self._changelog, 0
        assert changelog
        self._seed, self._seeded_stores, self._spare = state.seed, dict(details["seeded"]), state.spare
        self._kept_from, is_spent = state.kept_from, state.seed.until + HORIZON < (state.clock.time or 0)
        self._seeded_until = 0 if is_spent else state.seed.until
        self.windows.restore(state, details)
        self._trigger.restore(state)
        if self._is_timed and state.kept_from > max(0, self.rules.kept_from(self._trigger.settled(None))):
            self.windows.note_loss(state.kept_from)  # The window or its baseline is longer than it was.
        self._revisions.restore(changelog.restore(state, chunks))
        for batch in changelog.standing(chunks, self._floor):
            count += len(batch)
            if not self._has_unrevised:
                self._has_unrevised = not self._revisions.sales.keys() >= set(batch.sales.tolist()) - {0}
            for key, own in batch.by_key():
                self.windows.load(key, own)
                self._dedup.restore(key, own, self._retries_from(key))
        self._slide_all()
        self._watermark.restore(
            state, details, [changelog.held(each, state.catalogue) for each in state.held]
        )
        lettered = (each.source for each in state.held if each.has_letter)
        self._lettered = {(each.partition, each.offset): None for each in lettered if each}
        if self._assembly:
            self._assembly.restore(details)
        elif details["open"]:  # --assemble is no longer set, so no more of their lines will come.
            (assembly := self._new_assembly(0)).restore(details)
            assembly.hurry()
            while row := assembly.close_next(0, self._keep_of_basket):
                self._take_basket(row)
        return count

    # From here on, the steps of `offer` in their order.

    def _standing(self, row: Row) -> Standing | None:
        """The message that stands for the row's sale. A row that does not name its store takes that one's."""
        if (basket := row.basket) and basket.global_id and basket.store:
            # Release 0.2.0 kept such a sale under its store, and so does a file.
            scoped = msgspec.structs.replace(
                row, sale=msgspec.structs.replace(basket, global_id=False).sale()
            )
            if scoped.sale in self._revisions.sales or self._dedup.position(scoped) is not None:
                row.sale = scoped.sale
        known = self._revisions.sales.get(row.sale)
        if known is None or known.keep < self.horizon(known.key):
            return None
        row.store = row.store or known.store
        row.key = known.key if row.key is None else row.key
        return known

    def _take_without_lines(self, row: Row, known: Standing | None, now: int | None) -> None:
        if row.problem:
            self._refuse(row, row.problem.reason, str(row.problem))
        elif row.is_revision:
            is_revised = not row.cancelled and (known or self.windows.holds(row))
            self._outcomes["cancelled" if row.cancelled else "revised" if is_revised else "empty"] += 1
            self._withdraw(row, known, now)
        else:
            self._outcomes[row.outcome or "empty"] += 1

    def _is_copy(self, row: Row, known: Standing | None, earlier: int | None) -> bool:
        """Whether it repeats a basket of the window, of the quarantine, or of the windows' seed."""
        is_seeded = NO_TIME < row.time < self._seeded_until
        if (
            is_seeded
            and (known is None or known.position is None)
            and row.time < self._seeded_stores.get(row.clock, MAX_TIME)
        ):
            if earlier is not None:
                return row.revision is None
            kept_from = self.horizon(row.key) if self._is_timed else self.windows.earliest_time(row.key)
            if not self._seed.by_id or row.time < kept_from:
                return True
        if row.time == NO_TIME or not row.sale or (row.basket and row.basket.lines is not None):
            return False
        if row.revision is None and earlier is not None and earlier >= self._retries_from(row.key):
            return True
        return self._watermark.holds_copy_of(row)

    def _admit_all(self, rows: Sequence[Row], now: int | None) -> None:
        """Their sales may have been revised while they were in quarantine."""
        for row in rows:
            if (known := self._standing(row)) and known.outranks(row) and not row.problem:
                self._outcomes["duplicate"] += 1
            else:
                self._admit(row, known, now)

    def _admit(self, row: Row, known: Standing | None, now: int | None) -> None:
        if row.problem:
            self._refuse(row, row.problem.reason, str(row.problem))
        elif row.time < self._trigger.surely_open_from and self._is_turned_away(row, known, now):
            pass
        elif self._is_grouped and not self.windows.has_room_for(row.key):
            limit = f"--max-groups {self.rules.max_groups}"
            self._refuse(row, "too_many_groups", f"{quoted(row.key)} would be past {limit}")
        elif self._assembly and row.basket and row.basket.lines is not None:
            self._assemble(self._assembly, row, now)
        else:
            self._outcomes["revised" if self._store(row, known) else "accepted"] += 1

    def _is_turned_away(self, row: Row, known: Standing | None, now: int | None) -> bool:
        """For a time window: refuse or hold a row that is before every window that is still open."""
        trigger, watermark = self._trigger, self._watermark
        assert isinstance(trigger, TimeTrigger)
        assert isinstance(watermark, GuardedWatermark)
        if trigger.last_end is None:
            trigger.begin(min(self._clock.votes, default=row.time))
        if row.time >= (start := trigger.open_from(row.key)) or row.time < self._seeded_until:
            return False
        if trigger.is_provisional and watermark.doubts(row) and not row.was_held:
            accepted = sum(each.added for each in self.windows.states.values())
            if objections := watermark.hold_objection(row, start, accepted):
                trigger.begin_again()
            for each in objections:
                rows = watermark.observe(each, False, trigger.start, now, MAX_TIME)
                self._admit_all([each] if rows is None else rows, now)
            return True
        if self._assembly:
            if self._assembly.holds(row):
                return False
        elif row.revision is not None and (known or self.windows.holds(row)):
            if row.time >= self.horizon(row.key):
                return False
            self._withdraw(msgspec.structs.replace(row, lines=None, basket=None, size=0), known, now)
        self._refuse(
            row, "late", f"ts {iso_time(row.time)} is before the window, which starts at {iso_time(start)}"
        )
        watermark.note_late(row, start)
        self.windows.note_late(row.key)
        return True

    def _assemble(self, assembly: Assembling, row: Row, now: int | None) -> None:
        try:
            is_news = assembly.add(row, self._watermark.assembly_time, now)
        except BadMessageError as error:
            self._refuse(row, error.reason, str(error))
        else:
            self._outcomes["duplicate" if not is_news else "cancelled" if row.cancelled else "accepted"] += 1

    def _keep_of_basket(self, row: Row) -> int:
        place = row.time if self._is_timed else self._place(row, self._standing(row))
        return self._trigger.end(row.key) if place is None else place

    def _take_basket(self, row: Row) -> None:
        known = self._standing(row)
        if row.outcome or (row.key is None and self._is_grouped):
            if row.is_revision:
                self._withdraw(row, known, None)
        elif not self._is_copy(row, known, self._dedup.position(row)):
            self._store(row, known)

    def _store(self, row: Row, known: Standing | None) -> bool:
        """The one door into the windows and the changelog. Return whether the row took its sale's place."""
        if row.revision is None:
            self._has_unrevised = self._has_unrevised or row.sale != 0
        elif known or self._has_unrevised:
            if row.position is None and (place := self._place(row, known)) is not None:
                row.position = row.time if self._is_timed else place
            self._retract(row, known)
        has_place = row.position is not None
        if (state := self.windows.add(row)).pending >= self._trigger.notes_from:
            self._trigger.note(row.key, state)
        if row.sale:
            self._dedup.add(row)
        if row.revision is not None:
            self._remember(row, known, None)
        row.record = None
        if self._changelog:
            self._changelog.append(row)
        return has_place

    def _withdraw(self, row: Row, known: Standing | None, now: int | None) -> None:
        """Take a sale out. It keeps its place, for a higher revision."""
        row.position = self._place(row, known) if row.position is None else row.position
        row.record = row.lines = row.basket = None
        self._retract(row, known)
        self._remember(row, known, now)
        if self._changelog:
            self._changelog.append(row)

    def _place(self, row: Row, known: Standing | None) -> int | None:
        """The position that the row's sale has in the row's window, if it has one."""
        if known:
            return known.position if known.key == row.key else None
        position = self._dedup.position(row) if self._has_unrevised else None
        return position if position is not None and position >= self._retries_from(row.key) else None

    def _retract(self, row: Row, known: Standing | None) -> None:
        if known or self._has_unrevised:
            is_anywhere = row.key is None and self._is_grouped
            keys = {*self.windows} if is_anywhere else {row.key, (known or row).key}
            self.windows.retract(row.sale, keys)

    def _remember(self, row: Row, known: Standing | None, now: int | None) -> None:
        if not self._is_timed:
            row.keep = max(row.keep, self._trigger.end(row.key)) if row.position is None else row.position
        elif row.position is not None and not (known or self._has_unrevised):
            row.keep = row.keep or row.position
        elif not row.keep:
            time = self._clock.time or (now or MAX_TIME if row.time == NO_TIME else row.time)
            # A time that no window has judged could keep it for ever.
            own = min(row.time, time + HORIZON) if row.position is None else row.position
            row.keep = max(own, time, known.keep if known else 0)
        self._revisions.add(row)

    def _refuse(self, row: Row, reason: str, detail: str) -> None:
        self._outcomes["late" if reason == "late" else "rejected"] += 1
        place = row.partition, row.record.offset if row.record else row.offset
        if place not in self._lettered:
            self.dead_letters.append(DeadLetter(row, BadMessageError(reason, detail)))
            self._lettered |= {place: self.dead_letters[-1]} if row.parts > 1 else {}
        elif letter := self._lettered[place]:
            letter.others += 1

    def _settle(self) -> None:
        """Pack and fuzzify the rows that wait, and forget what has expired."""
        retractions = self.windows.take_retractions()
        if self._changelog:
            self._changelog.note_retractions(retractions)
            self.windows.take_packed(self._changelog.seal())
            self._changelog.expire(self.horizon)
        else:  # Nothing stores the changes, which must not grow with the stream.
            self._changes(PipelineState())
        self._lines, self._batches = 0, self._batches + 1
        if self._batches >= min(len(self.windows) // _KEYS_PER_BATCH, _MOST_BATCHES):
            self._batches = 0
            self._slide_all()
        self._revisions.expire(self.horizon)

    def _slide_all(self) -> None:
        self.windows.flush(self.windows)
        for key in self.windows:
            self.windows.slide(key, self._trigger.end(key))
        self._dedup.expire({key: self._retries_from(key) for key in self.windows})

    # Positions, from the latest to the earliest.

    def _start(self, key: str | None) -> int:
        return self.rules.start_of(self._trigger.settled(key))

    def _retries_from(self, key: str | None) -> int:
        """A retry is told while its original is in the window. The input may repeat any of a seed."""
        if self._seeded_until and self._is_timed:
            return self.horizon(key)
        return self.rules.start_of(self._trigger.end(key))

    def _floor(self, key: str | None) -> int:
        """Where a window's baseline starts, or else the changelog, if that is whole from later on."""
        whole_from = self._kept_from if self._is_timed else self.windows.first(key)
        return max(whole_from, self.rules.kept_from(self._trigger.end(key)))

    def horizon(self, key: str | None) -> int:
        """The changelog and the revision index keep nothing from before this."""
        end = self._trigger.settled(key)
        return min(self.rules.kept_from(end), end - self._spare.reach)

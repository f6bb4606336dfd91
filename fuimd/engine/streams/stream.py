"""The engine's intake side for a partitioned log: merging, recovery, silence and back-pressure."""

from collections import Counter, deque
from dataclasses import dataclass

from fuimd.engine.blocks.runs import LEAST_RUN, take_run
from fuimd.engine.clocks.health import StoreTrouble, troubles
from fuimd.engine.due import Due
from fuimd.engine.factory import EngineFactory
from fuimd.engine.kept import saving
from fuimd.engine.kept.journal import Journal
from fuimd.engine.kept.loading import Loader, digest
from fuimd.engine.kept.rereading import Rereading, Start, handled_parts, pass_handled_parts
from fuimd.engine.kept.skipped import Skipped
from fuimd.engine.state import Details, IntakeState
from fuimd.engine.streams.merge import Merger
from fuimd.messages.message import Message
from fuimd.model.units import SECOND

MAX_DEAD_LETTERS = 2_000
MAX_DEAD_LETTER_BYTES = 16 << 20
MAX_UNSENT_LOG_BYTES = 16 << 20
_MAX_CUTS = 200
_LONGEST_TICK = 2 * SECOND


@dataclass(frozen=True)
class Batch:
    """What one transaction is made from."""

    dues: list[Due]
    dead_letters: list[Message]
    state: IntakeState
    changes: Details
    """In a stream's first batch, all the details."""
    chunks: dict[int, bytes | None]
    """For the window log, by number. None deletes one."""


class Stream:
    def __init__(self, factory: EngineFactory, start: Start, now: int, *, with_log: bool) -> None:
        self.intake = intake = factory.intake()
        self.journal = Journal(
            factory.rules, digest(factory.catalogue), factory.decoder.words, writes=with_log
        )
        intake.journal = self.journal
        intake.skipped = Skipped()
        self.merger = Merger(start.offsets, intake, now)
        self.recovering = True
        self.skipped_rounds = self.baskets_from_log = 0
        self.dues: dict[str | None, Due] = {}
        self._every_round = factory.settings.every_round
        self._lost = set(start.lost)
        self._last_tick, self._baskets_seen = now, 0
        self._letters_counted = self._letter_bytes = self._elsewhere = 0
        self._known_from, self._parts = start.offsets, handled_parts(start)
        self._cuts: deque[dict[int, int]] = deque(maxlen=0 if with_log else _MAX_CUTS)
        if state := start.state:
            saving.restore(intake, state, start.details)
            self._known_from = {number: each.known_from for number, each in state.partitions.items()}
            self._cuts += state.cuts
        self._rereading = None if start.logs is not None else Rereading(intake, start)
        if state and start.logs is not None:
            loader = Loader(intake, state, factory.catalogue)
            loader.load(start.logs)
            saving.settle(intake, start.details)
            self.baskets_from_log = loader.baskets

    @property
    def is_blocked(self) -> bool:
        """Whether it takes no more input until a batch is taken."""
        return (
            (self._every_round and bool(self.dues))
            or len(self.intake.refused) >= MAX_DEAD_LETTERS
            or self._letter_bytes >= MAX_DEAD_LETTER_BYTES
            or (self.journal.unsent_bytes >= MAX_UNSENT_LOG_BYTES and not self.recovering)
        )

    def wants_a_block(self, records: int) -> bool:
        """Whether so many records may go to the lane as a block. Merging needs them one by one."""
        return records >= LEAST_RUN and len(self.merger.lanes) == 1 and not (self.recovering or self._lost)

    def receive(self, partition: int, messages: list[Message], now: int) -> None:
        baskets = (each.basket for each in messages if each.basket is not None)
        if partition in self._lost and (times := [each.time for each in baskets][:3]):
            # What was lost came before the first baskets that are left, of which one may be misdated.
            self._lost.remove(partition)
            first = times[0] if times[0] <= max(times[1:], default=times[0]) else min(times)
            self.intake.lost_until = max(self.intake.lost_until or 0, first)
        self.merger.receive(partition, messages, now)

    def advance(self, now: int, *, connected: bool = True, time_elsewhere: int | None = None) -> None:
        """Take in all the messages that may be taken, and collect the rounds that fall due."""
        intake, clock = self.intake, self.intake.clock
        # Silence counts only while it is witnessed: not in an outage, nor while the process is paused.
        if connected and not self.recovering:
            tick = min(max(now - self._last_tick, 0), _LONGEST_TICK)
            clock.silence += tick
            intake.quorum.witnessed += tick
        self._last_tick = now
        if self.recovering and not self._recover(now):
            return
        if not self._collect(now) or self.is_blocked:
            return
        for message in self.merger.release():
            intake.add(message, now)
            if (intake.may_be_due or intake.refused) and not self._collect(now):
                break
        else:
            self._take_blocks(now)
        if self._baskets_seen != intake.new_baskets:
            self._baskets_seen, clock.silence = intake.new_baskets, 0
        lanes = self.merger.lanes.values()
        if connected and not any(lane.queue or lane.blocks or lane.is_behind for lane in lanes):
            intake.keep_pace()
            if clock.silence >= intake.rules.idle_timeout and all(lane.drained_at for lane in lanes):
                intake.run_on(now, time_elsewhere)
                self._elsewhere = max(self._elsewhere, time_elsewhere or 0)
            self._collect(now)

    def take_batch(self) -> Batch:
        """Hand over all output so far, with the state that goes with it."""
        chunks = self.journal.take()
        state, changes = saving.save(self.intake, self.positions(), self._known_from)
        for number, lane in self.merger.lanes.items():
            state.partitions[number].part = lane.queue[0].part if lane.queue else 0
        while self._cuts and all(
            offset <= state.partitions[each].start for each, offset in self._cuts[0].items()
        ):
            self._cuts.popleft()
        state.cuts = list(self._cuts)
        batch = Batch(list(self.dues.values()), self.intake.refused, state, changes, chunks)
        self.dues, self.intake.refused = {}, []
        self._letters_counted = self._letter_bytes = 0
        return batch

    def troubles(self) -> list[StoreTrouble]:
        intake, window = self.intake, self.intake.rules.window
        own = intake.clock.anchor if window.timed or not intake.quorum.seats else intake.quorum.agreed
        # A store that has a partition to itself is silent by the other partitions' time.
        return troubles(
            intake.quorum.stores, max(own or 0, self._elsewhere), window.size if window.timed else None
        )

    def positions(self) -> dict[int, int]:
        return {partition: lane.position for partition, lane in self.merger.lanes.items()}

    def _take_blocks(self, now: int) -> None:
        intake, blocks, singly = self.intake, next(iter(self.merger.lanes.values())).blocks, 0
        while blocks:
            if singly or not take_run(intake, blocks[0], now):
                # Looking for a run takes a while, so it is not done at every message.
                singly = (singly or LEAST_RUN // 2) - 1
                intake.add(blocks[0].take(), now)
            if not blocks[0]:
                blocks.popleft()
            if (intake.may_be_due or intake.refused) and not self._collect(now):
                return

    def _collect(self, now: int) -> bool:
        """Return whether there is room to go on."""
        while not (self._every_round and self.dues) and (dues := self.intake.next_due(now)):
            if len(self.merger.lanes) > 1 and not self.intake.rules.window.timed:
                self._cuts.append(self.positions())
            for due in dues:
                skipped = self.dues.pop(due.key, None)
                self.skipped_rounds += skipped is not None
                self.dues[due.key] = due._replace(late=due.late + skipped.late) if skipped else due
        refused = self.intake.refused
        while self._letters_counted < len(refused):
            self._letter_bytes += refused[self._letters_counted].size
            self._letters_counted += 1
        return not (refused or self.dues) or not self.is_blocked

    def _recover(self, now: int) -> bool:
        intake = self.intake
        if self._rereading:
            if not self._rereading.advance(self.merger, now):
                return False
            self._rereading = None
        elif not pass_handled_parts(self.merger, self._parts, lambda message: None):
            return False
        if self._lost and intake.clock.time is not None:
            intake.lost_until = max(intake.lost_until or 0, intake.clock.time + 1)
        intake.outcomes = Counter()
        self.recovering = False
        self._baskets_seen = intake.new_baskets
        return True

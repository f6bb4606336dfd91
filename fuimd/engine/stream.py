"""The pipeline over a partitioned log: decoding, merging, silence and back-pressure."""

from dataclasses import dataclass
from typing import Any

from fuimd.engine.batch import Row
from fuimd.engine.pipeline import DeadLetter, Pipeline
from fuimd.engine.stages.merge import Merge
from fuimd.engine.stages.triggers import Due
from fuimd.engine.state import PartitionState, Stored
from fuimd.model.units import SECOND

MAX_DEAD_LETTERS = 2_000
MAX_DEAD_LETTER_BYTES = 16 << 20
MAX_UNSENT_LOG_BYTES = 16 << 20
_LONGEST_TICK = 2 * SECOND


@dataclass(frozen=True)
class Output:
    """What one transaction is made from."""

    dues: list[Due]
    dead_letters: list[DeadLetter]
    changes: Stored
    """In a stream's first output, all the details."""


class Stream:
    """It stops only between records, so that a checkpoint never falls inside one."""

    def __init__(
        self,
        pipeline: Pipeline,
        partitions: dict[int, PartitionState],
        now: int,
        *,
        every_round: bool,
        lost: frozenset[int] = frozenset(),
    ) -> None:
        """In the `lost` partitions, messages were removed before they were read."""
        self.pipeline, self.merge = pipeline, Merge(pipeline.rules, partitions, now)
        self.dues: dict[object, Due] = {}
        self._every_round, self._lost, self._last_tick = every_round, set(lost), now
        self._skipped_rounds = self._letters_counted = self._letter_bytes = 0
        if lost and pipeline.time is not None:
            pipeline.note_loss(pipeline.time + 1)

    @property
    def is_blocked(self) -> bool:
        """Whether it takes no more input until its output is taken."""
        return (
            (self._every_round and bool(self.dues))
            or len(self.pipeline.dead_letters) >= MAX_DEAD_LETTERS
            or self._letter_bytes >= MAX_DEAD_LETTER_BYTES
            or self.pipeline.unsent_bytes >= MAX_UNSENT_LOG_BYTES
        )

    def receive(self, rows: list[Row], records: list[Any], now: int) -> None:
        partition = records[0].partition
        if partition in self._lost and (times := [row.time for row in rows if not row.outcome][:3]):
            # What was lost came before the first baskets that are left, of which one may be misdated.
            self._lost.remove(partition)
            self.pipeline.note_loss(times[0] if times[0] <= max(times[1:], default=times[0]) else min(times))
        self.merge.receive(rows, records, now, self.pipeline.is_known)

    def advance(self, now: int, *, connected: bool = True, time_elsewhere: int | None = None) -> None:
        """Take in all the rows that may be taken, and collect the rounds that fall due."""
        # Silence counts only while it is witnessed: not in an outage, nor while the process is paused.
        self.pipeline.tick(min(max(now - self._last_tick, 0), _LONGEST_TICK) if connected else 0)
        self._last_tick = now
        while self._collect(now) and self._take_rows(now):
            pass
        buffers = self.merge.buffers.values()
        if connected and not self.is_blocked and not any(each.rows or each.is_behind for each in buffers):
            is_drained = all(each.drained_at for each in buffers)
            self.pipeline.catch_up(now, is_drained=is_drained, elsewhere=time_elsewhere)
            self._collect(now)

    def take_output(self, now: int) -> Output:
        """Hand over all output so far, with the state that goes with it."""
        letters, changes = self.pipeline.take_dead_letters(), self.pipeline.snapshot(now)
        changes.state.partitions = self.merge.snapshot()
        dues, self.dues = list(self.dues.values()), {}
        self._letters_counted = self._letter_bytes = 0
        return Output(dues, letters, changes)

    def take_skipped_rounds(self) -> int:
        skipped, self._skipped_rounds = self._skipped_rounds, 0
        return skipped

    def _take_rows(self, now: int) -> bool:
        """Return true to be called again, since a round has closed, which may change the merge's order."""
        pipeline, merge = self.pipeline, self.merge
        offer, letters, closed = pipeline.offer, pipeline.dead_letters, pipeline.closed_until
        must_look = False
        for row in merge.release(closed, pipeline.is_known):
            if offer(row, now, merge.limit) or len(letters) > self._letters_counted or must_look:
                must_look = row.part + 1 < row.parts
                has_room = self._collect(now, in_a_record=must_look)
                if not must_look and (not has_room or pipeline.closed_until != closed):
                    return has_room
        return False

    def _collect(self, now: int, *, in_a_record: bool = False) -> bool:
        """Return whether there is room to go on."""
        while (in_a_record or not (self._every_round and self.dues)) and (dues := self.pipeline.due(now)):
            for due in dues:
                place = len(self.dues) if self._every_round else due.key
                skipped = self.dues.pop(place, None)
                self._skipped_rounds += skipped is not None
                self.dues[place] = due._replace(late=due.late + skipped.late) if skipped else due
        letters = self.pipeline.dead_letters
        self._letter_bytes += sum(len(each.row.record.value) for each in letters[self._letters_counted :])
        self._letters_counted = len(letters)
        return not self.is_blocked

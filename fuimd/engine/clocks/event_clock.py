"""Event time. It never goes back, so it moves only on good evidence."""

from collections import deque

from fuimd.engine.state import ClockState
from fuimd.model.units import DAY, MAX_TIME, MINUTE, NO_TIME

WITNESSES = 3
"""How many baskets in a row it takes to move time by more than a small step, where one store sends."""
FUTURE_TOLERANCE = 10 * MINUTE
HORIZON = 7 * DAY
"""A basket up to this far ahead of the feed waits for its window. One further ahead is held."""
_LONGEST_STEP = 15 * MINUTE


class EventClock:
    def __init__(self, window: int) -> None:
        self.time: int | None = None
        self.anchor: int | None = None
        self.silence = 0
        """How long no first-hand sale has come, by the wall clock."""
        self.small_step = min(window // 4, _LONGEST_STEP)
        self.votes: deque[int] = deque(maxlen=WITNESSES)
        self._stamps_agree = False

    def restore(self, state: ClockState) -> None:
        self.time, self.anchor, self.silence = state.time, state.anchor, state.silence
        self.votes, self._stamps_agree = deque(state.votes, WITNESSES), state.stamps_agree

    def snapshot(self) -> ClockState:
        return ClockState(self.time, self.anchor, list(self.votes), self.silence, self._stamps_agree)

    def tick(self, duration: int) -> None:
        self.silence += duration

    def observe(self, time: int, written: int = NO_TIME, limit: int = MAX_TIME) -> None:
        """Take a vote where there is no other store to ask. `written` is its record's timestamp.

        Time does not pass `limit`, whatever the vote.
        """
        self.silence = 0
        agrees = time <= written + FUTURE_TOLERANCE
        is_jump = self.time is None or time > self.time + self.small_step
        # A basket that was in the future when it was written is no witness, unless all of them are so.
        if is_jump and self._stamps_agree and not agrees and written != NO_TIME:
            return
        self._stamps_agree = agrees
        self.votes.append(time)
        if not is_jump:
            self.trust(time if time < limit else limit)
        elif len(self.votes) == WITNESSES:
            self.trust(min(*self.votes, limit))
            for vote in sorted(self.votes):
                if self.time is not None and vote <= self.time + self.small_step:
                    self.trust(min(vote, limit))

    def observe_among(self, time: int, agreed: int) -> None:
        """Take a vote while several stores send, most of which have reached `agreed`."""
        self.silence = 0
        self.votes.append(time)
        if agreed != self.anchor and (self.time is not None or len(self.votes) == WITNESSES):
            self.trust(agreed)

    def trust_latest(self, witnesses: int) -> None:
        """No more votes are coming, so fewer will do."""
        if self.votes:
            self.trust(min(list(self.votes)[-witnesses:]))

    def run_on(self, now: int) -> None:
        """Let as much time pass as the silence has lasted, but never past `now`."""
        if self.anchor is not None:
            self.move_to(min(self.anchor + self.silence, now))

    def move_to(self, time: int) -> None:
        if self.time is None or time > self.time:
            self.time = time

    def trust(self, time: int) -> None:
        if self.anchor is None or time > self.anchor:
            self.anchor = time
            if self.time is None or time > self.time:
                self.time = time

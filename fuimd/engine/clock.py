"""Event time, told from the baskets of tills whose clocks cannot be trusted."""

from collections import deque

from fuimd.engine.state import ClockState
from fuimd.model.units import MINUTE

WITNESSES = 3
"""How many baskets in a row it takes to move time by more than a small step."""
_LONGEST_STEP = 15 * MINUTE


class EventClock:
    def __init__(self, window: int) -> None:
        self.time: int | None = None
        self.silence = 0
        """How long no new basket has come. The caller keeps it up to date."""
        self._anchor: int | None = None
        self._votes: deque[int] = deque(maxlen=WITNESSES)
        self._small_step = min(window // 4, _LONGEST_STEP)

    def restore(self, state: ClockState) -> None:
        self.time, self._anchor, self.silence = state.time, state.anchor, state.silence
        self._votes.extend(state.votes)

    def state(self) -> ClockState:
        return ClockState(self.time, self._anchor, list(self._votes), self.silence)

    def observe(self, time: int) -> None:
        self._votes.append(time)
        if self.time is not None and self.time <= time <= self.time + self._small_step:
            self.time = self._anchor = time
        elif self.time is not None and time < self.time:
            self._trust(time)
        elif len(self._votes) == WITNESSES:
            self._trust(min(self._votes))
            for vote in sorted(self._votes):
                if self.time is not None and vote <= self.time + self._small_step:
                    self._trust(vote)

    def run_on(self, now: int) -> None:
        """Let as much time pass as the silence has lasted, but never past `now`."""
        if self._votes:
            # No more witnesses are coming, so two will do.
            self._trust(min(list(self._votes)[-2:]))
        if self._anchor is not None:
            self.move_to(min(self._anchor + self.silence, now))

    def trust_last(self) -> None:
        """The feed has ended, so nothing can contradict its last basket."""
        if self._votes:
            self._trust(self._votes[-1])

    def move_to(self, time: int) -> None:
        if self.time is None or time > self.time:
            self.time = time

    def _trust(self, time: int) -> None:
        if self._anchor is None or time > self._anchor:
            self._anchor = time
            self.move_to(time)

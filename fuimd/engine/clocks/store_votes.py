"""The time that most stores agree on. A store has one vote, however many baskets it sends."""

from bisect import bisect_left, insort
from copy import copy
from itertools import islice

from fuimd.engine.batch import Row
from fuimd.engine.clocks.event_clock import FUTURE_TOLERANCE, HORIZON, WITNESSES
from fuimd.engine.state import StoreState, VotesState
from fuimd.model.units import DAY

VOTERS = 21
"""The stores that sent last have the vote. So few are as quick to sort in a list as in a SortedList."""
_PATIENCE = 4
"""A store loses its vote once others have taken this many small steps without it."""
_LAST_PATIENCE = 100
_LONGEST_SOLO = 100_000
_LONGEST_PAUSE = 3 * DAY
_PROBATION = 10


class StoreVotes:
    """Baskets that name no store count as those of one store, named ""."""

    def __init__(self, small_step: int, disorder: int, limit: int) -> None:
        self.stores: dict[str, StoreState] = {}
        self._changed: set[str] = set()
        self.voters: dict[str, StoreState] = {}
        self.agreed = 0
        """The time that more than half of the voters have reached."""
        self._witnessed = 0
        self._small_step, self._disorder, self._limit = small_step, disorder, limit
        self._times: list[int] = []
        self._odometer = self._alone_since = self._alone_for = 0
        self._last: StoreState | None = None

    def restore(self, state: VotesState, stores: dict[str, StoreState]) -> None:
        self.stores = {name: copy(store) for name, store in stores.items()}
        self.voters = {name: self.stores[name] for name in state.voters if name in stores}
        self._times = sorted(store.time for store in self.voters.values())
        self.agreed = self._times[(len(self._times) - 1) // 2] if self._times else 0
        self._last = next(reversed(self.voters.values()), None)
        self._odometer, self._witnessed = state.odometer, state.witnessed
        self._alone_since, self._alone_for = state.alone_since, state.alone_for
        self._changed = set(stores)

    def snapshot(self) -> tuple[VotesState, dict[str, StoreState | None]]:
        """With the stores that have changed since the last one."""
        changed, self._changed = self._changed, set()
        state = VotesState(
            [*self.voters], self._odometer, self._witnessed, self._alone_since, self._alone_for
        )
        return state, {name: copy(self.stores.get(name)) for name in changed}

    def tick(self, duration: int) -> None:
        self._witnessed += duration

    def hear(self, name: str, row: Row, chain: int, patient: bool) -> StoreState:
        """Count a basket's vote. `chain` is the time that was agreed before it.

        A caller is `patient` if it will call `give_up_on_the_other` once it has read all input.
        """
        # This runs for every sale, so it does without min and max, and sets only what has changed.
        time, voters, times, small_step = row.time, self.voters, self._times, self._small_step
        if (store := voters.pop(name, None)) is not None:
            del times[bisect_left(times, store.time)]
        else:
            store = self.stores.get(name) or self._meet(name, time)
        if store.partition != row.partition or store.group != row.key:
            store.partition, store.group = row.partition, row.key
        step, heard = time - store.time, self._odometer
        if step > small_step:
            store.jumped_to = time
        if step > _LONGEST_PAUSE:
            store.probation = _PROBATION
        elif step > store.pause:
            store.pause = step
        if store.probation:
            store.probation -= 1
        if store.skew:
            # It stays ahead for as long as the chain does not catch up with it between two baskets.
            store.skew, store.noticed = store.skew if step >= 0 and store.time > chain else 0, chain
        if time < chain:
            self._note_behind(store, time, chain, time < chain - FUTURE_TOLERANCE)
        else:
            if store.behind:
                store.behind = 0
            if (own := store.heard + (step if step < small_step else small_step)) > heard:
                self._odometer = heard = own
            if times and times[-1] > time + self._disorder:
                self._note_those_ahead(time)
        store.time, store.heard, store.seen = time, heard, self._witnessed
        voters[name] = store
        insort(times, time)
        self._changed.add(name)
        if store is self._last and step <= HORIZON:
            self._alone_for += 1
            if self._alone_for > _LONGEST_SOLO or not (patient or len(voters) < 2 or self._was_a_chain()):
                self.give_up_on_the_other()
        else:
            self._last, self._alone_since, self._alone_for = store, time, 1
        # Two voters stay, since one store cannot outvote even one other.
        while (count := len(times)) > 2:
            oldest = next(iter(voters))
            if count <= VOTERS and heard - voters[oldest].heard <= _PATIENCE * small_step:
                break
            del times[bisect_left(times, voters.pop(oldest).time)]
        self.agreed = times[(count - 1) // 2]
        return store

    def give_up_on_the_other(self) -> None:
        """A store that has traded alone for a week is a single shop."""
        if len(self.voters) == 2 and self._last and self._last.time - self._alone_since > HORIZON:
            name, other = next(iter(self.voters.items()))
            if self._odometer - other.heard > _LAST_PATIENCE * self._small_step:
                self._take_vote_from(name)

    def hear_late(self, name: str, time: int, chain: int) -> None:
        """A late basket has no vote, and a store that sends only those must not hold time back."""
        store = self.stores.get(name) or self._meet(name, time)
        self._note_behind(store, time, chain, True)
        self._changed.add(name)
        if store.behind >= WITNESSES and name in self.voters and len(self.voters) > 1:
            self._take_vote_from(name)

    def note_ahead(self, name: str, time: int, right_time: int) -> None:
        store = self.stores.get(name) or self._meet(name, right_time)
        store.skew, store.noticed = time - right_time, right_time
        self._changed.add(name)

    def _take_vote_from(self, name: str) -> None:
        store = self.voters.pop(name)
        del self._times[bisect_left(self._times, store.time)]
        self.agreed = self._times[(len(self._times) - 1) // 2]
        if store is self._last:
            self._last = None

    def with_silent_clocks_running(self, idle_timeout: int) -> int:
        """The agreed time, if the clock of each store that has gone quiet has run on since."""
        waits = ((store.time, self._witnessed - store.seen) for store in self.voters.values())
        times = sorted(time + waited if waited >= idle_timeout else time for time, waited in waits)
        return min(times[(len(times) - 1) // 2], self._times[-1])

    def last_word(self, chain: int | None) -> int:
        """The feed is quiet. Two stores that none has contradicted will do, or one that made no jump."""
        sound = sorted((each.time, each.jumped_to) for each in self.voters.values() if each.skew <= 0)
        time = max([self.agreed, chain or 0, *(time for time, _ in sound[-2:-1])])
        return max(time, sound[-1][0]) if sound and sound[-1][1] <= time + self._small_step else time

    def _was_a_chain(self) -> bool:
        """Whether several others sent until lately. They are then delayed, rather than closed for good."""
        recent = (each for each in self.stores.values() if each.time >= self._alone_since - HORIZON)
        return len(list(islice(recent, 3))) == 3

    def _meet(self, name: str, time: int) -> StoreState:
        if len(self.stores) >= self._limit + VOTERS:
            without_vote = sorted(
                (each.time, key) for key, each in self.stores.items() if key not in self.voters
            )
            for _, key in without_vote[: len(without_vote) // 4 + 1]:
                del self.stores[key]
                self._changed.add(key)
        store = self.stores[name] = StoreState(time, heard=self._odometer, jumped_to=time, since=time)
        store.probation = _PROBATION
        return store

    def _note_those_ahead(self, time: int) -> None:
        for name, store in self.voters.items():
            if store.time > time + self._disorder and store.skew <= 0:
                store.skew, store.noticed = store.time - time, time
                self._changed.add(name)

    def _note_behind(self, store: StoreState, time: int, chain: int, clearly: bool) -> None:
        store.behind = store.behind + 1 if clearly else 0
        if store.behind >= WITNESSES:
            store.skew, store.noticed = time - chain, chain
